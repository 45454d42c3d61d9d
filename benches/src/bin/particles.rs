//! The bootstrap filter on a stochastic-volatility model, against particles.

use anyhow::Result;
use estimation_benches::harness::{Agreement, Contest, Side, number, python::Job, serve};
use estimation_benches::problems::volatility::{MEAN, NOISE, PERSISTENCE, Problem, STEPS};
use serde_json::json;

fn main() -> Result<()> {
    serve(|_, size| filter(number(size)?))
}

fn filter(particles: usize) -> Result<Contest> {
    let mut problem = Problem::default();
    let data = json!({
        "model": { "mu": MEAN, "rho": PERSISTENCE, "sigma": NOISE },
        "particles": particles,
        "observations": problem.returns,
    });
    let work = move || problem.log_likelihood(particles);
    let ours = Side::new("ours", work, |log_likelihood| Ok(vec![log_likelihood]))?;
    let python =
        vec![Job { package: "particles", function: "volatility.bootstrap", problem: data }];
    // Both answers are random. This is about 0.4 in the log-likelihood.
    let agreement = Agreement::Within(2e-3);
    Ok(Contest { python, agreement, ..Contest::new(STEPS * particles, ours, vec![]) })
}
