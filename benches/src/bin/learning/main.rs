//! Baum-Welch, against Python's libraries.

mod dense;
mod left_to_right;

use estimation_benches::harness::{number, serve, unknown};

/// Enough to spread each side's cost per call thin.
const ITERATIONS: usize = 4;

fn main() -> anyhow::Result<()> {
    serve(|job, size| match job {
        "hmm/baum-welch" => dense::scalars(number(size)?),
        "hmm/baum-welch-8d" => dense::vectors(number(size)?),
        "hmm/left-to-right" => left_to_right::contest(number(size)?),
        _ => unknown(job, size),
    })
}
