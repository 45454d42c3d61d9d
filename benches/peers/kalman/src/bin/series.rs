//! The log-likelihood of one series and of many.

use estimation_benches::harness::{serve, unknown};
use kalman_peers::rows;

fn main() -> anyhow::Result<()> {
    serve(|job, size| match (job, size) {
        ("kalman/series", "4x2") => rows::series::<4, 2>(),
        ("kalman/series", "12x6") => rows::series::<12, 6>(),
        ("kalman/many", "4x2") => rows::many::<4, 2>(),
        _ => unknown(job, size),
    })
}
