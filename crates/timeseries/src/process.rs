//! An ARIMA process with known coefficients, and its state-space form.

use crate::nalgebra::{DMatrix, DVector, Dyn};
use crate::{Linear, Result, polynomial};
use kalman::{Covariance, Gaussian, Sensor, Transition};
use linalg_types::internal::check;

/// Δ(B) y = constant + θ(B) u, where φ(B) u is white noise. B is the lag, and each polynomial starts with its 1.
#[derive(Clone, Debug)]
pub struct Process {
    pub differences: Vec<f64>,
    pub autoregressive: Vec<f64>,
    pub moving_average: Vec<f64>,
    pub constant: f64,
    pub variance: f64,
}

impl Process {
    /// The state is the last few y, which start diffuse, and then u with its own last few.
    pub fn model(&self) -> Result<Linear> {
        let (d, p, q) = (
            self.differences.len() - 1,
            self.autoregressive.len() - 1,
            self.moving_average.len() - 1,
        );
        let n = d + p.max(q + 1);
        check::holdable("orders", [n, n, 8])?;

        let mut h = DMatrix::zeros(1, n);
        (0..d).for_each(|j| h[j] = -self.differences[j + 1]);
        (0..=q).for_each(|j| h[d + j] = self.moving_average[j]);

        let mut f = DMatrix::from_fn(n, n, |i, j| f64::from(i == j + 1 && i != d));
        (0..p).for_each(|j| f[(d, d + j)] = -self.autoregressive[j + 1]);
        let (mut offset, mut variances) = (DVector::zeros(n), DVector::zeros(n));
        if d > 0 {
            f.set_row(0, &h.row(0));
            offset[0] = self.constant;
        }
        variances[d] = self.variance;

        let prior = Gaussian::new(DVector::zeros(n), self.stationary(d, n)?)?;
        let transition = Transition::new(f, Covariance::from_variances(variances)?)?;
        let sensor = Sensor::new(h, Covariance::<f64, Dyn>::from_variances(vec![0.0])?)?;
        Linear::new(
            prior,
            transition.with_offset(offset)?,
            sensor.with_offset(vec![self.constant])?,
        )?
        .with_diffuse_start(0..d)
    }

    /// The law of the u in states `first..n`, each regressed on those before it (Levinson and Durbin).
    ///
    /// That gives the factor itself, so a root near the unit circle cancels no digits.
    fn stationary(&self, first: usize, n: usize) -> Result<Covariance<f64, Dyn>> {
        let reflections = polynomial::reflections(&self.autoregressive)
            .ok_or(check::no_steady_state("autoregressive", "a mode does not decay"))?;
        let (mut factor, mut predictor) = (DMatrix::zeros(n, n), vec![1.0]);
        for (order, i) in (first..n).enumerate() {
            let explained: f64 =
                reflections.iter().skip(order).map(|k| (1.0 - k) * (1.0 + k)).product();
            factor[(i, i)] = (self.variance / explained).sqrt();
            for j in first..i {
                let terms = (1..predictor.len()).map(|lag| predictor[lag] * factor[(i - lag, j)]);
                factor[(i, j)] = -terms.sum::<f64>();
            }
            if let Some(&reflection) = reflections.get(order) {
                polynomial::step_up(&mut predictor, reflection);
            }
        }
        Covariance::from_triangle(&factor).checked("autoregressive")
    }
}
