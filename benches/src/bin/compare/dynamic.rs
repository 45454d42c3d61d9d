//! The Kalman filter at run-time sizes, against the textbook equations on `DMatrix`.

use crate::Entry;
use crate::contest::{Contest, Side};
use anyhow::{Context, Result};
use estimation_benches::{STEPS, state_space::Problem};
use kalman::nalgebra::{DMatrix, DVector, Dyn, SMatrix};
use kalman::{KalmanFilter, Sensor, Transition};
use std::hint::black_box;

pub fn entries() -> Vec<Entry> {
    vec![
        ("kalman/dynamic/4x2".into(), || dynamic::<4, 2>(STEPS)),
        ("kalman/dynamic/64x16".into(), || dynamic::<64, 16>(STEPS / 50)),
    ]
}

fn heap<const R: usize, const C: usize>(matrix: &SMatrix<f64, R, C>) -> DMatrix<f64> {
    DMatrix::from_column_slice(R, C, matrix.as_slice())
}

fn dynamic<const N: usize, const M: usize>(steps: usize) -> Result<Contest> {
    let Problem { start, transition, sensor, series, .. } = Problem::<N, M>::new(steps, 0.0)?;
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
    Ok(Contest { units: steps, ours, peers: vec![peer] })
}
