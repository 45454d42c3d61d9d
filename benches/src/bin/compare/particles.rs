//! The bootstrap filter on a stochastic-volatility model, against particles.

use crate::contest::{Contest, Side};
use crate::python::Job;
use anyhow::Result;
use estimation_benches::volatility::{MEAN, NOISE, PERSISTENCE, Problem, STEPS};
use serde_json::json;

pub fn filter(particles: usize) -> Result<Contest> {
    let mut problem = Problem::default();
    let data = json!({
        "model": { "mu": MEAN, "rho": PERSISTENCE, "sigma": NOISE },
        "particles": particles,
        "observations": problem.returns,
    });
    let work = move || problem.log_likelihood(particles);
    let ours = Side::new("ours", work, |log_likelihood| Ok(vec![log_likelihood]))?;
    // Both answers are random. This is about 0.4 in the log-likelihood.
    let (python, tolerance) = (vec![Job("particles", data)], Some(2e-3));
    Ok(Contest { python, tolerance, ..Contest::new(STEPS * particles, ours, vec![]) })
}
