//! Structured state-space models, against statsmodels: their likelihood, smoothing and fits.

mod fits;
mod models;

use anyhow::Result;
use estimation_benches::harness::{Agreement, Contest, Side, number, serve, unknown};
use kalman::nalgebra::Dyn;
use kalman::{Gradient, Slopes};
use models::Structured;
use serde_json::json;
use std::hint::black_box;

/// Means and variances are compared at every step, and whole covariances at about this many.
const COVARIANCES_COMPARED: usize = 50;

fn main() -> Result<()> {
    serve(|job, size| match job {
        "structured/likelihood" => likelihood(model(job, size)?),
        "structured/smooth" => smooth(model(job, size)?, false),
        "structured/read" => smooth(model(job, size)?, true),
        "fit/gradient" => gradient(model(job, size)?),
        "fit/state-space" => match size.split_once('-') {
            None if size == "monthly" => fits::seasonal(12),
            None if size == "factors" => fits::factor(26),
            Some(("period", period)) => fits::seasonal(number(period)?),
            Some(("series", series)) => fits::factor(number(series)?),
            _ => unknown(job, size),
        },
        _ => unknown(job, size),
    })
}

fn model(job: &str, size: &str) -> Result<Structured> {
    Ok(match size.split_once('-') {
        None if size == "monthly" => Structured::seasonal(12),
        None if size == "weekly" => Structured::seasonal(52),
        None if size == "airline" => Structured::airline(12),
        None if size == "factors" => Structured::factors(4, 100),
        Some(("period", period)) => Structured::seasonal(number(period)?),
        Some(("regressors", period)) => Structured::with_regressors(number(period)?),
        Some(("harmonics", count)) => Structured::harmonics(number(count)?),
        Some(("airline", period)) => Structured::airline(number(period)?),
        Some(("series", series)) => Structured::factors(4, number(series)?),
        _ => return unknown(job, size),
    })
}

fn likelihood(structured: Structured) -> Result<Contest> {
    let series = structured.draw();
    let steps = series.len();
    let python = vec![structured.statsmodels("state_space.likelihood", &series)];
    let matrices = structured.matrices();
    let work = move || Ok(kalman::log_likelihood(&black_box(&matrices).model()?, &series)?);
    let ours = Side::new("ours", work, |sum| Ok(vec![sum]))?;
    Ok(Contest { python, ..Contest::new(steps, ours, vec![]) })
}

/// Both sides also give the slope by a common factor of Q. The peer's is a difference, outside its timing.
fn gradient(structured: Structured) -> Result<Contest> {
    const STEP: f64 = 1e-4;
    let series = structured.draw();
    let steps = series.len();
    let at = |factor: f64| {
        kalman::log_likelihood(&structured.matrices().with_noise_times(factor).model()?, &series)
    };
    let difference = (at(1.0 + STEP)? - at(1.0 - STEP)?) / (2.0 * STEP);
    let (matrices, own) = (structured.matrices(), series.clone());
    let work = move || Ok(kalman::log_likelihood(&black_box(&matrices).model()?, &own)?);
    let peer = Side::new("the likelihood alone", work, |sum| Ok(vec![sum, difference]))?;

    let (matrices, q) = (structured.matrices(), &structured.g * structured.g.transpose());
    let work =
        move || Ok(kalman::log_likelihood_gradient(&black_box(&matrices).model()?, &series)?);
    let ours = Side::new("ours", work, |found: Gradient<f64, Dyn, Dyn>| {
        let by_noise = found.transitions().values().iter().map(Slopes::noise);
        Ok(vec![found.log_likelihood(), by_noise.map(|slopes| slopes.dot(&q)).sum()])
    })?;
    let agreement = Agreement::Optimum { objective: 1e-8, parameters: 1e-5 };
    Ok(Contest { agreement, ..Contest::new(steps, ours, vec![peer]) })
}

/// If `reads`, the timing also takes each step's whole law out of the result.
fn smooth(structured: Structured, reads: bool) -> Result<Contest> {
    let series = structured.draw();
    let steps = series.len();
    let stride = steps.div_ceil(COVARIANCES_COMPARED);
    let mut job = structured.statsmodels("state_space.smooth", &series);
    job.problem["stride"] = json!(stride);

    let matrices = structured.matrices();
    let work = move || {
        let smoothed = smoothing::smooth(&black_box(&matrices).model()?, &series)?;
        smoothed.iter().take(if reads { steps } else { 0 }).for_each(|law| _ = black_box(law));
        Ok(smoothed)
    };
    let ours = Side::new("ours", work, |smoothed| {
        let mut means = Vec::new();
        let mut variances = Vec::new();
        let mut covariances = Vec::new();
        for (step, law) in smoothed.iter().enumerate() {
            means.extend(law.mean());
            variances.extend(&law.covariance().variances());
            if step % stride == 0 {
                covariances.extend(law.covariance().matrix());
            }
        }
        Ok([means, variances, covariances].concat())
    })?;
    Ok(Contest { python: vec![job], ..Contest::new(steps, ours, vec![]) })
}
