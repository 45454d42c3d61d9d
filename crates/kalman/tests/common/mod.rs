//! Models that several test files use.
#![allow(dead_code)]

use kalman::nalgebra::{self, U2, U3, matrix};
use kalman::{Covariance, Gaussian, LinearModel, Matrix, Real, Result, Sensor, Transition};

pub const NAN: f64 = f64::NAN;

/// An unstable transition, which the sensor below can follow.
pub fn transition<T: Real>() -> Result<Transition<T, U3>> {
    let noise = matrix![1.0, 0.2, 0.0; 0.2, 0.5, 0.0; 0.0, 0.0, 0.3].map(T::of);
    Transition::new(
        matrix![1.2, 0.5, 0.0; -0.3, 0.9, 0.4; 0.0, 0.2, 1.0].map(T::of),
        Covariance::new(noise)?,
    )
}

pub fn sensor<T: Real>() -> Result<Sensor<T, U3, U2>> {
    let noise = Covariance::new(matrix![2.0, 0.5; 0.5, 1.0].map(T::of))?;
    Sensor::new(matrix![1.0, 0.0, 0.5; 0.0, 1.0, -1.0].map(T::of), noise)
}

pub fn cross() -> Matrix<f64, U3, U2> {
    matrix![0.5, 0.1; 0.0, 0.3; -0.2, 0.0]
}

pub fn prior<T: Real>(variance: f64) -> Result<Gaussian<T, U3>> {
    Gaussian::new(
        [1.0, -2.0, 0.5].map(T::of),
        Covariance::from_variances([variance, 2.0, 3.0].map(T::of))?,
    )
}

pub fn model<T: Real>() -> Result<LinearModel<T, U3, U2>> {
    LinearModel::new(prior(1.0)?, transition()?, sensor()?)
}

/// Rows with gaps in whole and in part, which differ from one `seed` to the next.
pub fn series(seed: usize, steps: usize) -> Vec<[f64; 2]> {
    let value = |k: usize, period| {
        if (k + seed) % period == 3 { NAN } else { ((k * k + seed + period) as f64).sin() }
    };
    (0..steps)
        .map(|k| if (k + seed) % 11 == 5 { [NAN; 2] } else { [value(k, 7), value(k, 9)] })
        .collect()
}

#[track_caller]
pub fn close(found: &[f64], expected: &[f64], tolerance: f64) {
    let near = |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance * b.abs().max(1.0);
    assert!(
        found.len() == expected.len() && found.iter().zip(expected).all(near),
        "{found:?} is not {expected:?}"
    );
}

/// The mean, and then the covariance.
pub fn flat<N: kalman::Size>(law: &Gaussian<f64, N>) -> Vec<f64> {
    [law.mean().as_slice(), law.covariance().matrix().as_slice()].concat()
}
