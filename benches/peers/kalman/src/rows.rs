//! The rows that set our linear filter beside the peers' loops, at any fixed size.

use crate::loops::{Moments, Square, flat, moments, sides, smoother};
use anyhow::Result;
use estimation_benches::harness::{Contest, Side};
use estimation_benches::problems::{STEPS, state_space::Problem};
use kalman::{Gaussian, nalgebra::Const};
use std::hint::black_box;

/// No peer computes a likelihood, so it is worked out from their estimates, free of charge.
fn likelihoods<const N: usize, const M: usize>(
    problem: &Problem<N, M>,
    len: usize,
    estimates: &[Moments<N>],
) -> Result<Vec<f64>> {
    let Problem { start, transition, sensor, series, .. } = problem;
    let f = transition.matrix();
    let h = sensor.matrix();
    let mut sums = vec![0.0; series.len() / len];
    for (k, y) in series.iter().enumerate().filter(|(_, y)| !y[0].is_nan()) {
        let (m, p) = if k % len == 0 { moments(start) } else { estimates[k - 1] };
        let predicted = f * p * f.transpose() + transition.noise().matrix();
        let s = h * predicted * h.transpose() + sensor.noise().matrix();
        sums[k / len] += Gaussian::new(h * f * m, kalman::Covariance::new(s)?)?.log_density(y)?;
    }
    Ok(sums)
}

/// `kalman/step`: online predictions and updates.
pub fn step<const N: usize, const M: usize>() -> Result<Contest>
where
    Const<M>: Square,
{
    let problem = Problem::<N, M>::new(STEPS, 0.0)?;
    let peers = sides::<N, M, false>(&problem, STEPS, |estimates| flat(estimates.last().copied()))?;
    let work = move || Ok(black_box(&problem).online()?);
    let ours = Side::new("ours", work, |filter| flat([moments(&filter.estimate())]))?;
    Ok(Contest::new(STEPS, ours, peers))
}

/// `kalman/series`: the log-likelihood of one long series.
pub fn series<const N: usize, const M: usize>() -> Result<Contest>
where
    Const<M>: Square,
{
    let problem = Problem::<N, M>::new(STEPS, 0.0)?;
    let peers =
        sides::<N, M, false>(&problem, STEPS, |estimates| likelihoods(&problem, STEPS, estimates))?;
    let work = move || Ok(kalman::log_likelihood(black_box(&problem.model), &problem.series)?);
    Ok(Contest::new(STEPS, Side::new("ours", work, |sum| Ok(vec![sum]))?, peers))
}

/// `kalman/many`: the log-likelihoods of many short series with gaps.
pub fn many<const N: usize, const M: usize>() -> Result<Contest>
where
    Const<M>: Square,
{
    let count = 4096;
    let len = 256;
    let problem = Problem::<N, M>::new(count * len, 0.1)?;
    let peers =
        sides::<N, M, true>(&problem, len, |estimates| likelihoods(&problem, len, estimates))?;
    let work = move || {
        let series = Vec::from_iter(problem.series.chunks(len));
        Ok(kalman::log_likelihood_many(black_box(&problem.model), &series))
    };
    let ours = Side::new("ours", work, |sums| Ok(sums.into_iter().collect::<Result<_, _>>()?))?;
    Ok(Contest::new(count * len, ours, peers))
}

/// `smoothing/rts`: the filter and the smoother on a series with gaps.
pub fn rts<const N: usize, const M: usize>() -> Result<Contest>
where
    Const<M>: Square,
{
    let problem = Problem::<N, M>::new(STEPS, 0.1)?;
    let peer = smoother(problem.clone())?;
    let work = move || Ok(smoothing::smooth(black_box(&problem.model), &problem.series)?);
    let ours = Side::new("ours", work, |smoothed| flat(smoothed.iter().map(|law| moments(&law))))?;
    Ok(Contest::new(STEPS, ours, vec![peer]))
}
