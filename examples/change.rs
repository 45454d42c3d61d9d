//! When did the Nile's flow drop?
//!
//! The yearly flows at Aswan of 1871 to 1970 (Cobb 1978, public domain) are in units of 10⁸ m³.

use anyhow::{Result, ensure};
use hmm::{Hmm, Normal, ProbabilityVector, StochasticMatrix};

fn main() -> Result<()> {
    let flows = include_str!("data/nile.txt").split_whitespace().map(str::parse);
    let flows: Vec<f64> = flows.collect::<Result<_, _>>()?;

    // Before and after the change, the river has one state.
    let around = |mean| {
        Hmm::new(
            ProbabilityVector::uniform(1)?,
            StochasticMatrix::new([[1.0]])?,
            [Normal::new(mean, 125.0 * 125.0)?],
        )
    };
    let change = hmm::change_point(&around(1100.0)?, &around(850.0)?, &flows)?;

    let posterior = change.posterior(vec![1.0; flows.len()])?;
    for step in posterior.credible_set(0.95)? {
        println!(
            "the last year of high flow is {} with probability {:.3}",
            1871 + step,
            posterior[step]
        );
    }

    // Cobb finds the same year.
    ensure!(1871 + change.last_nominal_step() == 1898);
    Ok(())
}
