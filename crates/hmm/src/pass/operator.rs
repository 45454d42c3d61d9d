//! A transition matrix, laid out for the kernels.

use super::{Scale, is_moderate};
use crate::{Hmm, Result};
use linalg_types::internal::markov::padded_len;
use linalg_types::internal::storage::Aligned;

/// The transition matrix of one step, laid out for the kernels.
///
/// The padding repeats the last column, so that it never looks like a state in trouble.
pub struct Operator {
    pub entries: Aligned,
    /// Whether no probability is tiny without being zero.
    pub moderate: bool,
    scale: Scale,
    transposed: bool,
    loaded: Option<usize>,
}

impl Operator {
    pub fn forward(scale: Scale) -> Self {
        Self { entries: Aligned::default(), moderate: true, scale, transposed: false, loaded: None }
    }

    pub fn backward(scale: Scale) -> Self {
        Self { transposed: true, ..Self::forward(scale) }
    }

    /// Holds the transition out of a step. All calls must be for one model.
    pub fn load<E>(&mut self, model: &Hmm<E>, step: usize) -> Result<()> {
        let index = Some(model.transitions().steps().map_or(0, |_| step));
        if self.loaded != index {
            let (matrix, states) = (model.transition(step)?, model.states());
            let width = padded_len(states);
            self.entries.resize(width * width, self.scale.of(0.0));
            for (i, row) in self.entries.chunks_exact_mut(width).take(states).enumerate() {
                for j in 0..states {
                    row[j] = self.scale.of(matrix[if self.transposed { (j, i) } else { (i, j) }]);
                }
                let last = row[states - 1];
                row[states..].fill(last);
            }
            (self.moderate, self.loaded) = (matrix.rows().all(is_moderate), index);
        }
        Ok(())
    }
}
