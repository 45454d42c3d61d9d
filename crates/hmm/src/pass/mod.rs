//! The passes over a whole series, which work a block of steps at a time on the vector kernels.

mod backward;
mod evidence;
mod forward;
mod operator;
mod record;

pub use backward::Backward;
pub use evidence::{Evidence, SymbolTables};
pub use forward::Forward;
pub use operator::Operator;
pub use record::{Record, normalise};

use crate::{Error, ErrorKind, Hmm, Result};
use linalg_types::internal::markov::padded_len;

/// Factors of at least this size cannot take a number from `FLOOR` to underflow in one step.
const MODERATE: f64 = 1e-75;

/// Whether a table holds probabilities or their logs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scale {
    Plain,
    Log,
}

impl Scale {
    #[inline]
    fn of(self, probability: f64) -> f64 {
        if self == Self::Log { probability.ln() } else { probability }
    }
}

fn is_moderate(probabilities: &[f64]) -> bool {
    probabilities.iter().all(|&p| p == 0.0 || p >= MODERATE)
}

/// The number of steps in a block, whose tables should stay in cache.
pub fn block_len(states: usize) -> usize {
    (4096 / padded_len(states)).clamp(64, 256)
}

pub fn impossible(step: usize) -> Error {
    Error::new("observation", ErrorKind::ImpossibleObservation).at_step(step)
}

/// Passes each block of observations to `each` with its first step. The last observation has no
/// transition after it, so it is returned instead, with its step.
pub fn in_blocks<E, Y>(
    model: &Hmm<E>,
    mut observations: impl Iterator<Item = Y>,
    mut each: impl FnMut(usize, &[Y]) -> Result<()>,
) -> Result<Option<(usize, Y)>> {
    let (least, most) = observations.size_hint();
    if most == Some(least) {
        model.check_steps(least)?;
    }
    let (len, mut step) = (block_len(model.states()), 0);
    let mut block = Vec::with_capacity(len.min(least) + 1);
    block.extend(observations.next());
    loop {
        block.extend(observations.by_ref().take(len));
        let Some(last) = block.pop() else { return model.check_steps(0).map(|()| None) };
        if !block.is_empty() {
            each(step, &block)?;
        }
        step += block.len();
        if block.len() < len {
            return model.check_steps(step + 1).map(|()| Some((step, last)));
        }
        block.clear();
        block.push(last);
    }
}
