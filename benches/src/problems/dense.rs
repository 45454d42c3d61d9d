//! A dense, random, stable state-space model at run-time sizes, with data drawn from it.

use super::{generator, normal_matrix};
use crate::harness::python::{Job, rows};
use kalman::nalgebra::{DMatrix, DVector, Dyn};
use kalman::{Covariance, Gaussian, Result, Sensor, Transition};
use rand::{RngExt, rngs::StdRng};
use serde_json::json;

/// The model and its series.
#[derive(Clone)]
#[allow(missing_docs)]
pub struct Dense {
    /// The law of the state one step before the first observation, where online loops start.
    pub start: Gaussian<f64, Dyn>,
    /// `start` after one prediction, where whole-series calls start.
    pub prior: Gaussian<f64, Dyn>,
    pub transition: Transition<f64, Dyn>,
    pub sensor: Sensor<f64, Dyn, Dyn>,
    /// A column for each step.
    pub series: DMatrix<f64>,
}

/// A law of mean zero, with a random covariance that is well conditioned.
pub(super) fn noise(n: usize, rng: &mut StdRng) -> Result<Gaussian<f64, Dyn>> {
    let root = normal_matrix(n, n, rng);
    let matrix = &root * root.transpose() / n as f64 + DMatrix::identity(n, n) * 0.1;
    Gaussian::new(DVector::zeros(n), Covariance::new(matrix)?)
}

/// A random matrix with a spectral radius of about 0.9.
pub fn stable(n: usize, rng: &mut StdRng) -> DMatrix<f64> {
    let f = normal_matrix(n, n, rng);
    // The norm of the 64th power estimates the spectral radius.
    let power = (0..6).fold(f.clone(), |power, _| &power * &power);
    f * (0.9 / power.norm().powf(1.0 / 64.0))
}

impl Dense {
    /// With n states, and `steps` rows of m components, each row missing with the given probability.
    pub fn new(n: usize, m: usize, steps: usize, missing: f64) -> Result<Self> {
        let rng = &mut generator();
        let f = stable(n, rng);
        let h = normal_matrix(m, n, rng);
        let start = noise(n, rng)?;
        let w = noise(n, rng)?;
        let v = noise(m, rng)?;

        let mut state = start.sample(rng);
        let mut series = DMatrix::zeros(m, steps);
        for mut y in series.column_iter_mut() {
            state = &f * state + w.sample(rng);
            y.copy_from(&(&h * &state + v.sample(rng)));
            if rng.random_bool(missing) {
                y.fill(f64::NAN);
            }
        }
        let prior = start.affine(&f, DVector::zeros(n))?.plus(&w)?;
        let transition = Transition::new(f, w.covariance().clone())?;
        let sensor = Sensor::new(h, v.covariance().clone())?;
        Ok(Self { start, prior, transition, sensor, series })
    }

    /// The problem for one of the functions that call statsmodels.
    pub fn statsmodels(&self, function: &'static str) -> Job {
        let problem = json!({
            "diffuse": 0,
            "mean": self.prior.mean().as_slice(),
            "covariance": rows(self.prior.covariance().matrix()),
            "transition": rows(self.transition.matrix()),
            "noise_factor": rows(self.transition.noise().factor()),
            "design": rows(self.sensor.matrix()),
            "obs_cov": rows(self.sensor.noise().matrix()),
            "observations": rows(&self.series.transpose()),
        });
        Job { package: "statsmodels", function, problem }
    }
}
