//! Weighted particles, and the scaling of their weights.

use crate::{Error, ErrorKind, Result};
use linalg_types::dispatch;
use linalg_types::internal::dense::elementwise::{exp, largest_over, sum_over};

/// Weighted particles that stand for the law of one step's state.
#[derive(Debug)]
pub struct Cloud<'a, S> {
    pub(super) particles: &'a [S],
    pub(super) weights: &'a [f64],
}

impl<S> Clone for Cloud<'_, S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S> Copy for Cloud<'_, S> {}

impl<'a, S> Cloud<'a, S> {
    /// The particles.
    pub fn particles(self) -> &'a [S] {
        self.particles
    }

    /// Their weights, which sum to 1.
    pub fn weights(self) -> &'a [f64] {
        self.weights
    }

    /// The expectation of a function of the state.
    pub fn mean(self, function: impl Fn(&S) -> f64) -> f64 {
        let alive = self.particles.iter().zip(self.weights).filter(|(_, weight)| **weight > 0.0);
        alive.map(|(particle, weight)| weight * function(particle)).sum()
    }

    /// 1 / Σ w², the number of independent draws that the cloud is worth. Near 1, trust nothing.
    pub fn effective_sample_size(self) -> f64 {
        dispatch!(|_isa| sum_over(self.weights, self.weights, |a, b| a * b)).recip()
    }
}

/// Writes the weights that these logs stand for, and returns the log of their sum, which may be −∞.
pub(super) fn normalise(name: &'static str, logs: &[f64], weights: &mut [f64]) -> Result<f64> {
    let (top, total) = dispatch!(|_isa| {
        let top = largest_over(logs, f64::MIN, |log| log);
        weights.iter_mut().zip(logs).for_each(|(weight, log)| *weight = exp(log - top));
        let total = sum_over(weights, weights, |weight, _| weight);
        let scale = total.max(1.0).recip();
        weights.iter_mut().for_each(|weight| *weight *= scale);
        (
            top,
            if logs.iter().fold(true, |all, &log| all & (log < f64::INFINITY)) {
                total
            } else {
                f64::NAN
            },
        )
    });
    if total.is_nan() { Err(Error::new(name, ErrorKind::NotFinite)) } else { Ok(top + total.ln()) }
}
