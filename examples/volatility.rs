//! The volatility of US growth as a hidden state that drifts, followed by particles.
//!
//! The data are the quarterly growth of real GDP, in percent a year, from the second quarter of 1959
//! to the third of 2009 (FRED, public domain).

use anyhow::{Result, ensure};
use hmm::{Hmm, Normal, ProbabilityVector, StochasticMatrix};
use rand_distr::StandardNormal;
use smoothing::particles::{Bootstrap, Closures, Generator};
use smoothing::rand::{RngExt, SeedableRng};

/// The state x is the log of the variance of growth. Given one, the next is normal around this.
fn pull(x: f64) -> f64 {
    2.0 + 0.95 * (x - 2.0)
}

fn main() -> Result<()> {
    let growth = include_str!("data/us-growth.txt").split_whitespace().map(str::parse);
    let growth: Vec<f64> = growth.collect::<Result<_, _>>()?;

    let model = Closures::new(
        |rng| 2.0 + rng.sample::<f64, _>(StandardNormal),
        |_, &x, rng| pull(x) + 0.3 * rng.sample::<f64, _>(StandardNormal),
        |_, &x, y: &f64| -0.5 * (std::f64::consts::TAU.ln() + x + (y - 3.1).powi(2) * (-x).exp()),
    )
    .with_density(|_, &from, to| -0.5 * ((to - pull(from)) / 0.3).powi(2));

    let rng = &mut Generator::seed_from_u64(7);
    let filtered = Bootstrap::new(3000).filter(&model, &growth, rng)?;
    let paths = filtered.sample_paths(&model, 200, rng)?;
    for step in (3..growth.len()).step_by(20) {
        let volatility = paths.iter().map(|path| (path[step] / 2.0).exp()).sum::<f64>() / 200.0;
        println!("{}: growth varies by {volatility:.1}", 1960 + step / 4);
    }

    // With one dimension, a chain on a fine grid gives the likelihood with no sampling.
    let grid = Vec::from_iter((0..60).map(|i| -3.0 + f64::from(i) / 6.0));
    let bell = |mean: f64, spread: f64| {
        ProbabilityVector::from_weights(Vec::from_iter(
            grid.iter().map(|x| (-0.5 * ((x - mean) / spread).powi(2)).exp()),
        ))
    };
    let moves = grid.iter().map(|&x| bell(pull(x), 0.3)).collect::<Result<Vec<_>, _>>()?;
    let laws = grid.iter().map(|x| Normal::new(3.1, x.exp())).collect::<Result<Vec<_>, _>>()?;
    let exact = hmm::log_likelihood(
        &Hmm::new(bell(2.0, 1.0)?, StochasticMatrix::from_rows(moves)?, laws)?,
        &growth,
    )?;
    println!(
        "log-likelihood {:.2} by particles, and {exact:.2} on a grid",
        filtered.log_likelihood()
    );
    ensure!((filtered.log_likelihood() - exact).abs() < 0.5);
    Ok(())
}
