//! The online Kalman filter at run-time sizes, against a loop on `DMatrix` and statsmodels.

mod textbook;

use anyhow::Result;
use estimation_benches::harness::{Contest, Side, pair, serve};
use estimation_benches::problems::{STEPS, dense::Dense};
use kalman::KalmanFilter;
use std::hint::black_box;

fn main() -> Result<()> {
    serve(|_, size| {
        let (n, m) = pair(size)?;
        step(n, m)
    })
}

fn step(n: usize, m: usize) -> Result<Contest> {
    let is_large = n > 30;
    let steps = if is_large { STEPS / 50 } else { STEPS };
    let problem = Dense::new(n, m, steps, 0.0)?;
    let python = Vec::from_iter(is_large.then(|| problem.statsmodels("state_space.every_gain")));

    let own = problem.clone();
    let work = move || textbook::filter(black_box(&own));
    let peer = Side::new("DMatrix loop", work, |(x, p)| Ok([x.as_slice(), p.as_slice()].concat()))?;

    let work = move || {
        let Dense { start, transition, sensor, series, .. } = black_box(&problem);
        let mut filter = KalmanFilter::new(start.clone());
        for y in series.as_slice().chunks_exact(m) {
            filter.predict(transition)?;
            filter.update(sensor, y)?;
        }
        Ok(filter.estimate())
    };
    let ours = Side::new("ours", work, |law| {
        Ok([law.mean().as_slice(), law.covariance().matrix().as_slice()].concat())
    })?;
    Ok(Contest { python, ..Contest::new(steps, ours, vec![peer]) })
}
