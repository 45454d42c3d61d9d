//! The Kalman filter against statsmodels, and at run-time sizes against the textbook equations on
//! `DMatrix`.

use crate::contest::{Contest, Side};
use crate::python::{Job, rows};
use anyhow::{Context, Result};
use estimation_benches::{STEPS, state_space::Problem};
use kalman::nalgebra::{DMatrix, DVector, Dyn, SMatrix};
use kalman::{KalmanFilter, Sensor, Transition};
use serde_json::{Value, json};
use std::hint::black_box;

fn heap<const R: usize, const C: usize>(matrix: &SMatrix<f64, R, C>) -> DMatrix<f64> {
    DMatrix::from_column_slice(R, C, matrix.as_slice())
}

/// Both of its filters, since either can be the faster. The shortcut reuses a settled gain.
fn statsmodels<const N: usize, const M: usize>(
    problem: &Problem<N, M>,
    shortcut: bool,
) -> Vec<Job> {
    let Problem { transition, sensor, model, series, .. } = problem;
    let data = |univariate| {
        json!({
            "univariate": univariate,
            "shortcut": shortcut,
            "mean": model.prior().mean().as_slice(),
            "covariance": rows(model.prior().covariance().matrix()),
            "transition": rows(transition.matrix()),
            "state_cov": rows(transition.noise().matrix()),
            "design": rows(sensor.matrix()),
            "obs_cov": rows(sensor.noise().matrix()),
            "observations": Value::from_iter(series.iter().map(|y| y.as_slice())),
        })
    };
    [false, true].map(|univariate| Job("statsmodels", data(univariate))).into()
}

pub fn series<const N: usize, const M: usize>() -> Result<Contest> {
    let problem = Problem::<N, M>::new(STEPS, 0.0)?;
    let python = statsmodels(&problem, true);
    let work = move || Ok(kalman::log_likelihood(black_box(&problem.model), &problem.series)?);
    let ours = Side::new("ours", work, |sum| Ok(vec![sum]))?;
    Ok(Contest { python, ..Contest::new(STEPS, ours, vec![]) })
}

pub fn step<const N: usize, const M: usize>() -> Result<Contest> {
    let (large, steps) = if N > 30 { (true, STEPS / 50) } else { (false, STEPS) };
    let problem = Problem::<N, M>::new(steps, 0.0)?;
    let python = if large { statsmodels(&problem, false) } else { Vec::new() };
    let Problem { start, transition, sensor, series, .. } = problem;
    let series = Vec::from_iter(series.iter().map(|y| DVector::from_column_slice(y.as_slice())));
    let [f, q] = [transition.matrix(), transition.noise().matrix()].map(heap);
    let (h, r, start) =
        (heap(sensor.matrix()), heap(sensor.noise().matrix()), start.to_run_time_size());

    let transition = Transition::<f64, Dyn>::new(f.clone(), transition.noise().to_run_time_size())?;
    let sensor = Sensor::<f64, Dyn, Dyn>::new(h.clone(), sensor.noise().to_run_time_size())?;
    let (prior, own) = (start.clone(), series.clone());
    let work = move || {
        let mut filter = KalmanFilter::new(prior.clone());
        for y in black_box(&own) {
            filter.predict(&transition)?;
            filter.update(&sensor, y)?;
        }
        Ok(filter.estimate())
    };
    let ours = Side::new("ours", work, |law| {
        Ok([law.mean().as_slice(), law.covariance().matrix().as_slice()].concat())
    })?;

    let (ft, ht) = (f.transpose(), h.transpose());
    #[allow(clippy::disallowed_methods, reason = "this is the peer")]
    let work = move || {
        let (mut m, mut p) = (start.mean().clone(), start.covariance().matrix().clone());
        for y in black_box(&series) {
            (m, p) = (&f * m, &f * p * &ft + &q);
            let cross = &p * &ht;
            let gain = &cross * (&h * &cross + &r).try_inverse().context("S is singular")?;
            m += &gain * (y - &h * &m);
            p -= gain * (&h * &p);
        }
        Ok((m, p))
    };
    let peer = Side::new("DMatrix loop", work, |(m, p)| Ok([m.as_slice(), p.as_slice()].concat()))?;
    Ok(Contest { python, ..Contest::new(steps, ours, vec![peer]) })
}
