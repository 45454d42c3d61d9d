//! The passes over a whole series, which work a block of steps at a time on the vector kernels.

mod backward;
mod evidence;
mod forward;
mod record;
mod tables;

pub use backward::Backward;
pub use evidence::Evidence;
pub use forward::Forward;
pub use record::{Record, normalise};
pub use tables::{Direction, Tables};

use crate::{Error, ErrorKind, Hmm, Result};
use linalg_types::internal::dense::elementwise::largest_over;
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

/// The largest of some numbers, and at least `least`.
#[inline(always)]
pub fn largest(values: &[f64], least: f64) -> f64 {
    largest_over(values, least, |value| value)
}

/// The number of steps in a block, whose tables should stay in cache.
#[inline]
pub fn block_len(states: usize) -> usize {
    match padded_len(states) {
        ..=16 => 256,
        width @ ..=256 => (4096 / width).max(64),
        width => (16384 / width).max(1),
    }
}

pub fn impossible(step: usize) -> Error {
    Error::new("observation", ErrorKind::ImpossibleObservation).at_step(step)
}

/// Passes each block of observations to `each`, with its first step and the number of transitions that leave its
/// steps. That is one short in the last block.
pub fn in_blocks<E, Y>(
    model: &Hmm<E>,
    mut observations: impl Iterator<Item = Y>,
    mut each: impl FnMut(usize, &[Y], usize) -> Result<()>,
) -> Result<()> {
    let (least, most) = observations.size_hint();
    if most == Some(least) {
        model.check_steps(least)?;
    }
    let (len, mut step) = (block_len(model.states()), 0);
    let mut block = Vec::with_capacity(len.min(least) + 1);
    loop {
        block.extend(observations.by_ref().take(len + 1 - block.len()));
        if block.len() <= len {
            model.check_steps(step + block.len())?;
            return if block.is_empty() { Ok(()) } else { each(step, &block, block.len() - 1) };
        }
        each(step, &block[..len], len)?;
        step += len;
        block.drain(..len);
    }
}
