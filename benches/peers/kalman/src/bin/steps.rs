//! The online Kalman filter, at the sizes that have goals.

use estimation_benches::harness::{serve, unknown};
use kalman_peers::rows;

fn main() -> anyhow::Result<()> {
    serve(|job, size| match (job, size) {
        ("kalman/step", "2x1") => rows::step::<2, 1>(),
        ("kalman/step", "4x2") => rows::step::<4, 2>(),
        ("kalman/step", "6x3") => rows::step::<6, 3>(),
        ("kalman/step", "12x6") => rows::step::<12, 6>(),
        _ => unknown(job, size),
    })
}
