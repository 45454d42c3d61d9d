//! What the forward pass leaves for the backward one.

use crate::extended::ExtendedRange;
use crate::weights::Weights;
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
    /// For each step from `first_extended` to the last extended one.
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

    pub fn push_extended(&mut self, law: &Weights) {
        if self.exponents.is_empty() {
            self.first_extended = self.len();
            reserve(
                &mut self.exponents,
                (self.extended.capacity() - self.first_extended) * self.states,
            );
        }
        self.exponents.resize((self.len() - self.first_extended) * self.states, 0.0);
        self.exponents.extend(law.values().iter().map(|value| value.exponent));
        self.extended.push(true);
        self.values.extend(law.values().iter().map(|value| value.mantissa));
        self.values.resize(self.len() * self.width(), 0.0);
    }

    pub fn at(&self, step: usize) -> &[f64] {
        &self.values[step * self.width()..][..self.states]
    }

    pub fn at_mut(&mut self, step: usize) -> &mut [f64] {
        &mut self.values[step * padded_len(self.states)..][..self.states]
    }

    /// Puts the vector of a step of either kind in `law`.
    pub fn read(&self, step: usize, law: &mut Weights) {
        let exponent = |i| match self.extended[step] {
            true => self.exponents[(step - self.first_extended) * self.states + i],
            false => 0.0,
        };
        law.set(
            self.at(step)
                .iter()
                .enumerate()
                .map(|(i, &value)| ExtendedRange::new(value, exponent(i))),
        );
    }

    /// Turns each vector into plain probabilities.
    pub fn normalise(&mut self) {
        let mut law = Weights::new(&vec![0.0; self.states]);
        for step in 0..self.len() {
            if self.extended[step] {
                self.read(step, &mut law);
                law.write_to(self.at_mut(step));
            } else {
                normalise(self.at_mut(step));
            }
        }
    }
}

/// Scales weights to sum to 1, and returns what they summed to.
#[inline]
pub fn normalise(weights: &mut [f64]) -> f64 {
    let total: f64 = weights.iter().sum();
    weights.iter_mut().for_each(|weight| *weight /= total);
    total
}
