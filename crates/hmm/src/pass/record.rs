//! What the forward pass leaves for the backward one.

use crate::weights::{Weights, flatten};
use linalg_types::internal::dense::elementwise::sum_over;
use linalg_types::internal::markov::padded_len;
use linalg_types::internal::storage::reserve;

/// What the forward pass leaves: for each step, a multiple of the filtered law.
///
/// After a plain step, the vector times the transition matrix is accurate in every entry. After an
/// extended step the vector holds mantissas, and the exponents are kept beside it. The last step is
/// plain, and sums to 1.
#[derive(Clone, Debug, Default)]
pub struct Record {
    /// One padded vector for each step.
    pub values: Vec<f64>,
    pub extended: Vec<bool>,
    pub states: usize,
    /// A padded vector for each step from `first_extended` to the last extended one.
    exponents: Vec<f64>,
    first_extended: usize,
}

impl Record {
    /// Empties the record, and makes room for this many steps if that much can be had.
    pub fn reset(&mut self, states: usize, steps: usize) {
        self.states = states;
        self.values.clear();
        self.extended.clear();
        self.exponents.clear();
        reserve(&mut self.values, steps.saturating_mul(padded_len(states)));
        reserve(&mut self.extended, steps);
    }

    pub fn len(&self) -> usize {
        self.extended.len()
    }

    pub fn width(&self) -> usize {
        padded_len(self.states)
    }

    pub fn push_plain(&mut self, vectors: &[f64]) {
        self.values.extend_from_slice(vectors);
        self.extended.resize(self.values.len() / self.width(), false);
    }

    pub fn push_last(&mut self, law: &Weights) {
        self.extended.push(false);
        self.values.resize(self.len() * self.width(), 0.0);
        law.write_to(self.at_mut(self.len() - 1));
    }

    pub fn push_extended(&mut self, (values, exponents): (&[f64], &[f64])) {
        let width = self.width();
        if self.exponents.is_empty() {
            self.first_extended = self.len();
            reserve(&mut self.exponents, (self.extended.capacity() - self.first_extended) * width);
        }
        self.exponents.resize((self.len() - self.first_extended) * width, 0.0);
        self.exponents.extend_from_slice(exponents);
        self.extended.push(true);
        self.values.extend_from_slice(values);
    }

    pub fn at(&self, step: usize) -> &[f64] {
        &self.values[step * self.width()..][..self.states]
    }

    pub fn at_mut(&mut self, step: usize) -> &mut [f64] {
        &mut self.values[step * padded_len(self.states)..][..self.states]
    }

    fn exponents(&self, step: usize) -> &[f64] {
        &self.exponents[(step - self.first_extended) * self.width()..][..self.width()]
    }

    /// Puts the vector of a step of either kind in `law`.
    pub fn read(&self, step: usize, law: &mut Weights) {
        match self.extended[step] {
            true => law.load(&self.values[step * self.width()..], self.exponents(step)),
            false => law.reset(self.at(step)),
        }
    }

    /// Turns each vector into plain probabilities.
    pub fn normalise(&mut self) {
        let (mut law, mut exponents) = (vec![0.0; self.states], vec![0.0; self.states]);
        for step in 0..self.len() {
            if self.extended[step] {
                let top = super::largest(self.exponents(step), f64::MIN);
                exponents
                    .iter_mut()
                    .zip(self.exponents(step))
                    .for_each(|(new, old)| *new = old - top);
                flatten(self.at(step), &exponents, &mut law);
                self.at_mut(step).copy_from_slice(&law);
            }
            normalise(self.at_mut(step));
        }
    }
}

/// Scales weights to sum to 1, and returns what they summed to.
#[inline]
pub fn normalise(weights: &mut [f64]) -> f64 {
    let total = match weights.len() {
        ..16 => weights.iter().sum(),
        _ => sum_over(weights, weights, |weight, _| weight),
    };
    weights.iter_mut().for_each(|weight| *weight /= total);
    total
}
