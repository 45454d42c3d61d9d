//! The bootstrap filter on a stochastic-volatility model, against particles.

use crate::contest::{Contest, Side};
use crate::python::Job;
use anyhow::Result;
use estimation_benches::generator;
use rand::RngExt;
use rand_distr::StandardNormal;
use serde_json::json;
use smoothing::particles::{Bootstrap, Closures};

const STEPS: usize = 200;

/// The log-variance is an AR(1) process with this mean, persistence and noise.
const MEAN: f64 = -1.02;
const PERSISTENCE: f64 = 0.9702;
const NOISE: f64 = 0.178;

fn next(x: f64, noise: f64) -> f64 {
    MEAN + PERSISTENCE * (x - MEAN) + NOISE * noise
}

pub fn filter(particles: usize) -> Result<Contest> {
    let (mut rng, mut x) = (generator(), MEAN);
    let returns = Vec::from_iter((0..STEPS).map(|_| {
        x = next(x, rng.sample(StandardNormal));
        (x / 2.0).exp() * rng.sample::<f64, _>(StandardNormal)
    }));
    let data = json!({
        "model": { "mu": MEAN, "rho": PERSISTENCE, "sigma": NOISE },
        "particles": particles,
        "observations": returns,
    });
    let (spread, constant) =
        (NOISE / (1.0 - PERSISTENCE * PERSISTENCE).sqrt(), std::f64::consts::TAU.ln());
    let model = Closures::new(
        move |rng| MEAN + spread * rng.sample::<f64, _>(StandardNormal),
        |_, &x, rng| next(x, rng.sample(StandardNormal)),
        move |_, &x, y: &f64| -0.5 * (constant + x + y * y * (-x).exp()),
    );
    let work = move || Ok(Bootstrap::new(particles).log_likelihood(&model, &returns, &mut rng)?);
    let ours = Side::new("ours", work, |log_likelihood| Ok(vec![log_likelihood]))?;
    // Both answers are random. This is about 0.4 in the log-likelihood.
    let (python, tolerance) = (vec![Job("particles", data)], Some(2e-3));
    Ok(Contest { python, tolerance, ..Contest::new(STEPS * particles, ours, vec![]) })
}
