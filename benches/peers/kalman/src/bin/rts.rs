//! The Rauch-Tung-Striebel smoother.

use estimation_benches::harness::{serve, unknown};
use kalman_peers::rows;

fn main() -> anyhow::Result<()> {
    serve(|job, size| match (job, size) {
        ("smoothing/rts", "4x2") => rows::rts::<4, 2>(),
        ("smoothing/rts", "12x6") => rows::rts::<12, 6>(),
        _ => unknown(job, size),
    })
}
