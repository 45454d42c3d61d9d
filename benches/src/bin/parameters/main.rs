//! Estimates of a fixed parameter: a curve fit, and recursive least squares.

mod curve;
mod recursive;

use estimation_benches::harness::{number, serve, unknown};

fn main() -> anyhow::Result<()> {
    serve(|job, size| match (job, size) {
        ("fit/curve", _) => curve::contest(number(size)?),
        ("estimation/recursive", "4") => recursive::contest::<4>(),
        ("estimation/recursive", "10") => recursive::contest::<10>(),
        _ => unknown(job, size),
    })
}
