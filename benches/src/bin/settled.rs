//! The log-likelihood of a dense model, against statsmodels. Both sides reuse a settled gain.

use anyhow::Result;
use estimation_benches::harness::{Contest, Side, serve, unknown};
use estimation_benches::problems::{STEPS, dense::Dense, state_space::Problem};
use std::hint::black_box;

fn main() -> Result<()> {
    serve(|job, size| match size {
        "4x2" => series::<4, 2>(),
        "12x6" => series::<12, 6>(),
        _ => unknown(job, size),
    })
}

fn series<const N: usize, const M: usize>() -> Result<Contest> {
    let python = vec![Dense::new(N, M, STEPS, 0.0)?.statsmodels("state_space.likelihood")];
    let problem = Problem::<N, M>::new(STEPS, 0.0)?;
    let work = move || Ok(kalman::log_likelihood(black_box(&problem.model), &problem.series)?);
    let ours = Side::new("ours", work, |sum| Ok(vec![sum]))?;
    Ok(Contest { python, ..Contest::new(STEPS, ours, vec![]) })
}
