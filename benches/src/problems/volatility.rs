//! The bootstrap filter on a stochastic-volatility model.

use super::generator;
use anyhow::Result;
use rand::{RngExt, rngs::StdRng};
use rand_distr::StandardNormal;
use smoothing::particles::{Bootstrap, Closures};

/// The number of returns.
pub const STEPS: usize = 200;

/// The mean of the log-variance, which is an AR(1) process.
pub const MEAN: f64 = -1.02;
/// Its persistence.
pub const PERSISTENCE: f64 = 0.9702;
/// The standard deviation of its noise.
pub const NOISE: f64 = 0.178;

fn next(x: f64, noise: f64) -> f64 {
    MEAN + PERSISTENCE * (x - MEAN) + NOISE * noise
}

/// Returns drawn from the model, and the generator that goes on to drive the filter.
pub struct Problem {
    /// The observations.
    pub returns: Vec<f64>,
    rng: StdRng,
}

impl Default for Problem {
    fn default() -> Self {
        let (mut rng, mut x) = (generator(), MEAN);
        let returns = Vec::from_iter((0..STEPS).map(|_| {
            x = next(x, rng.sample(StandardNormal));
            (x / 2.0).exp() * rng.sample::<f64, _>(StandardNormal)
        }));
        Self { returns, rng }
    }
}

impl Problem {
    /// One pass of the filter, with fresh draws.
    pub fn log_likelihood(&mut self, particles: usize) -> Result<f64> {
        let (spread, constant) =
            (NOISE / (1.0 - PERSISTENCE * PERSISTENCE).sqrt(), std::f64::consts::TAU.ln());
        let model = Closures::new(
            move |rng| MEAN + spread * rng.sample::<f64, _>(StandardNormal),
            |_, &x, rng| next(x, rng.sample(StandardNormal)),
            move |_, &x, y: &f64| -0.5 * (constant + x + y * y * (-x).exp()),
        );
        Ok(Bootstrap::new(particles).log_likelihood(&model, &self.returns, &mut self.rng)?)
    }
}
