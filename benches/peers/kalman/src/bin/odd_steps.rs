//! The online Kalman filter, at the sizes in between.

use estimation_benches::harness::{serve, unknown};
use kalman_peers::rows;

fn main() -> anyhow::Result<()> {
    serve(|job, size| match (job, size) {
        ("kalman/step", "3x1") => rows::step::<3, 1>(),
        ("kalman/step", "5x2") => rows::step::<5, 2>(),
        ("kalman/step", "9x4") => rows::step::<9, 4>(),
        _ => unknown(job, size),
    })
}
