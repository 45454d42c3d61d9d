//! A whole series as one normal vector, which shares no recursion with the crate.

use std::f64::consts::TAU;
use timeseries::nalgebra::{DMatrix, DVector};

pub struct Dense {
    pub mean: DVector<f64>,
    pub covariance: DMatrix<f64>,
}

impl Dense {
    /// w = Σ φⱼ w₋ⱼ + e + Σ θⱼ e₋ⱼ, from its response to one shock.
    pub fn arma(phi: &[f64], theta: &[f64], variance: f64, len: usize) -> Self {
        let mut psi = [&[1.0], theta, &[0.0; 3000]].concat();
        for k in 1..psi.len() {
            psi[k] += phi.iter().zip(psi[..k].iter().rev()).map(|(a, b)| a * b).sum::<f64>();
        }
        let at =
            |lag: usize| variance * psi.iter().zip(&psi[lag..]).map(|(a, b)| a * b).sum::<f64>();
        let lags = Vec::from_iter((0..len).map(at));
        Self {
            mean: DVector::zeros(len),
            covariance: DMatrix::from_fn(len, len, |i, j| lags[i.abs_diff(j)]),
        }
    }

    /// The series that follows these first values, if its differences at their number of steps have this law.
    pub fn summed(self, first: &[f64]) -> Self {
        let (lag, len) = (first.len(), self.mean.len());
        let sums = DMatrix::from_fn(len, len, |i, j| f64::from(j <= i && (i - j) % lag == 0));
        let mean = &sums * self.mean + DVector::from_fn(len, |i, _| first[i % lag]);
        Self { mean, covariance: &sums * self.covariance * sums.transpose() }
    }

    /// Conditions on each value that is not NaN, and gives their log-density.
    pub fn observe(&mut self, values: &[f64]) -> f64 {
        let mut total = 0.0;
        for (i, y) in values.iter().enumerate().filter(|(_, y)| !y.is_nan()) {
            let (column, error) = (self.covariance.column(i).into_owned(), y - self.mean[i]);
            total -= 0.5 * ((TAU * column[i]).ln() + error * error / column[i]);
            self.mean.axpy(error / column[i], &column, 1.0);
            self.covariance.ger(-1.0 / column[i], &column, &column, 1.0);
        }
        total
    }

    /// The means and the standard deviations of these entries.
    pub fn at(&self, entries: impl IntoIterator<Item = usize>) -> (Vec<f64>, Vec<f64>) {
        entries.into_iter().map(|i| (self.mean[i], self.covariance[(i, i)].sqrt())).unzip()
    }
}

/// Asserts that a move of a tenth of a standard error, in any parameter that has one, loses likelihood on both sides.
#[track_caller]
pub fn assert_is_top(fit: &timeseries::Fit, log_likelihood: impl Fn(&[f64]) -> f64) {
    let top = log_likelihood(fit.parameters().as_slice());
    assert!((top - fit.log_likelihood()).abs() < 1e-7, "{top} is not {}", fit.log_likelihood());
    for (i, error) in
        crate::std_errors(fit).into_iter().enumerate().filter(|(_, error)| *error > 0.0)
    {
        for step in [-0.1 * error, 0.1 * error] {
            let mut moved = fit.parameters().clone();
            moved[i] += step;
            assert!(log_likelihood(moved.as_slice()) < top - 0.003, "{}", fit.names()[i]);
        }
    }
}
