//! The forward and backward steps, in arithmetic that cannot underflow.

use crate::emission::checked_log_density;
use crate::extended::ExtendedRange;
use crate::{Emission, Result, StochasticMatrix};
use std::{f64::consts::LN_2, ops::Range};

/// A sum of probabilities that reaches this is not changed by the terms that underflowed.
pub(crate) const FLOOR: f64 = 1e-150;

/// A weight of at most about 1 for each state: a forward variable p or a backward variable v.
#[derive(Clone, Debug)]
pub struct Weights {
    values: Vec<ExtendedRange>,
    next: Vec<ExtendedRange>,
    plain: Vec<f64>,
}

impl Weights {
    pub fn new(values: &[f64]) -> Self {
        let values: Vec<_> = values.iter().map(|&value| value.into()).collect();
        Self { next: values.clone(), plain: vec![0.0; values.len()], values }
    }

    pub fn values(&self) -> &[ExtendedRange] {
        &self.values
    }

    pub fn set(&mut self, values: impl IntoIterator<Item = ExtendedRange>) {
        self.values.iter_mut().zip(values).for_each(|(slot, value)| *slot = value);
    }

    pub fn write_to(&self, out: &mut [f64]) {
        out.iter_mut().zip(&self.values).for_each(|(out, value)| *out = value.to_f64());
    }

    /// Multiplies by the densities of an observation and scales the sum to 1. It returns the log of
    /// that sum. If this is −∞, or there is an error, nothing changes.
    ///
    /// # Errors
    /// If an emission refuses the observation.
    pub fn weigh<E: Emission>(&mut self, laws: &[E], y: Option<&E::Observation>) -> Result<f64> {
        for ((log, law), value) in self.plain.iter_mut().zip(laws).zip(&self.values) {
            let found = checked_log_density(law, y)?;
            *log = if value.is_zero() { f64::NEG_INFINITY } else { found };
        }
        let shift = self.plain.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        if shift == f64::NEG_INFINITY {
            return Ok(shift);
        }
        for ((next, &value), log) in self.next.iter_mut().zip(&self.values).zip(&self.plain) {
            *next = value * ExtendedRange::exp(log - shift);
        }
        // A huge exponent would swallow the carries of the sum, so it is set aside.
        let top = self.next.iter().map(|next| next.exponent).fold(f64::MIN, f64::max);
        let top = if top < -1e9 { top } else { 0.0 };
        self.next.iter_mut().for_each(|next| next.exponent -= top);
        let total: ExtendedRange = self.next.iter().copied().sum();
        self.values.iter_mut().zip(&self.next).for_each(|(value, &next)| *value = next / total);
        Ok(shift + top * LN_2 + total.ln())
    }

    /// p ← p π.
    pub fn advance(&mut self, transition: &StochasticMatrix) {
        self.plain.fill(0.0);
        for (i, (value, row)) in self.values.iter().zip(transition.rows()).enumerate() {
            let (weight, targets) = (value.to_f64(), transition.targets(i));
            if weight > FLOOR * FLOOR {
                let sums = self.plain[targets.clone()].iter_mut().zip(&row[targets]);
                sums.for_each(|(sum, entry)| *sum += weight * entry);
            }
        }
        self.keep_sums(|j| transition.sources(j), |j, i| transition[(i, j)]);
    }

    /// v ← π v.
    pub fn retreat(&mut self, transition: &StochasticMatrix) {
        for (i, (sum, row)) in self.plain.iter_mut().zip(transition.rows()).enumerate() {
            *sum = transition.targets(i).map(|j| row[j] * self.values[j].to_f64()).sum();
        }
        self.keep_sums(|i| transition.targets(i), |i, j| transition[(i, j)]);
    }

    /// Takes the plain sums as the new values, and works out again those that are too small to trust.
    fn keep_sums(
        &mut self,
        span: impl Fn(usize) -> Range<usize>,
        entry: impl Fn(usize, usize) -> f64,
    ) {
        for (i, (next, &sum)) in self.next.iter_mut().zip(&self.plain).enumerate() {
            let terms = span(i).map(|j| (self.values[j], entry(i, j)));
            let terms = terms.filter(|&(_, entry)| entry > 0.0).map(|(v, entry)| v * entry.into());
            *next = if sum >= FLOOR { sum.into() } else { terms.sum() };
        }
        std::mem::swap(&mut self.values, &mut self.next);
    }

    /// From this filtered law and the smoothed law of the next state, passes each
    /// P(now = i, next = j | all the data) that may not be zero to `each`. It advances the weights.
    pub fn pairs(
        &mut self,
        transition: &StochasticMatrix,
        smoothed_next: &[f64],
        mut each: impl FnMut(usize, usize, f64),
    ) {
        self.advance(transition);
        let (filtered, predicted) = (&self.next, &self.values);
        for j in (0..predicted.len()).filter(|&j| smoothed_next[j] > 0.0) {
            for i in transition.sources(j).filter(|&i| transition[(i, j)] > 0.0) {
                let share = filtered[i] * transition[(i, j)].into() / predicted[j];
                each(i, j, share.to_f64() * smoothed_next[j]);
            }
        }
    }
}
