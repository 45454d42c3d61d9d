//! What a model lays out for the kernels when it is first used, and keeps.

use super::{Scale, is_moderate};
use crate::{AsObservation, Emission, Hmm, Observation, Schedule, StochasticMatrix};
use linalg_types::internal::markov::padded_len;
use linalg_types::internal::storage::Aligned;
use std::{fmt, sync::OnceLock};

/// The dense kernels are about this many times as fast, entry for entry, as those that skip the zeros.
const DENSE_SPEED: usize = 4;

/// Each is kept on both scales.
#[derive(Clone, Default)]
pub struct Tables {
    symbols: [OnceLock<Option<Symbols>>; 2],
    operators: [[OnceLock<Aligned>; 2]; 2],
}

impl<E> Hmm<E> {
    /// The matrix for the dense kernels, if it is constant and they are the quicker.
    #[inline]
    pub(crate) fn operator(&self, direction: Direction, scale: Scale) -> Option<&[f64]> {
        let Schedule::Constant(matrix) = self.transitions() else { return None };
        let (states, entries) = (matrix.dim(), matrix.compressed().values().len());
        let slot = &self.tables.operators[direction as usize][scale as usize];
        let is_dense = states <= 16 || DENSE_SPEED * entries > states.saturating_mul(states);
        is_dense.then(|| &**slot.get_or_init(|| operator(matrix, direction, scale)))
    }
}

impl<E: Emission> Hmm<E> {
    /// The densities of each symbol, if the emissions are categorical.
    #[inline]
    pub(super) fn symbols(&self, scale: Scale) -> Option<&Symbols> {
        let laws =
            || self.emissions().iter().map(E::symbol_probabilities).collect::<Option<Vec<_>>>();
        let slot = &self.tables.symbols[scale as usize];
        slot.get_or_init(|| Some(Symbols::new(&laws()?, scale))).as_ref()
    }
}

/// Which way a matrix is applied.
#[derive(Clone, Copy, PartialEq)]
pub enum Direction {
    Forward,
    Backward,
}

/// The padded rows of the matrix, or going backward its columns.
///
/// The padding repeats the last column, so that it never looks like a state in trouble.
fn operator(matrix: &StochasticMatrix, direction: Direction, scale: Scale) -> Aligned {
    let (states, width, mut entries) = (matrix.dim(), padded_len(matrix.dim()), Aligned::default());
    entries.resize(width * width, scale.of(0.0));
    for (i, j, probability) in matrix.entries() {
        let at = if direction == Direction::Forward { i * width + j } else { j * width + i };
        entries[at] = scale.of(probability);
    }
    for row in entries.chunks_exact_mut(width) {
        let last = row[states - 1];
        row[states..].fill(last);
    }
    entries
}

/// A padded vector of densities for each symbol, and one more for a missing observation.
#[derive(Clone)]
pub struct Symbols {
    values: Aligned,
    symbols: usize,
    pub moderate: bool,
}

impl Symbols {
    fn new(laws: &[&[f64]], scale: Scale) -> Self {
        let (symbols, width, mut values) =
            (laws[0].len(), padded_len(laws.len()), Aligned::default());
        values.resize((symbols + 1) * width, scale.of(0.0));
        for (state, law) in laws.iter().enumerate() {
            let column = values.chunks_exact_mut(width).zip(law.iter().chain(&[1.0]));
            column.for_each(|(vector, &p)| vector[state] = scale.of(p));
        }
        Self { values, symbols, moderate: laws.iter().all(|law| is_moderate(law)) }
    }

    /// Copies vectors of `pieces` times `W` numbers. An error is the place of an unknown symbol.
    #[inline(always)]
    pub fn look_up<const W: usize, O: Observation + ?Sized>(
        &self,
        block: &[impl AsObservation<O>],
        out: &mut [f64],
        pieces: usize,
    ) -> Result<(), usize> {
        let (table, out) = (self.values.as_chunks::<W>().0, out.as_chunks_mut::<W>().0);
        for (k, (y, out)) in block.iter().zip(out.chunks_exact_mut(pieces)).enumerate() {
            let row = match y.observed().map(O::symbol) {
                Some(symbol) if symbol >= self.symbols => return Err(k),
                symbol => symbol.unwrap_or(self.symbols),
            };
            out.copy_from_slice(&table[row * pieces..][..pieces]);
        }
        Ok(())
    }
}

/// The tables follow from the rest, so they never tell two models apart.
impl PartialEq for Tables {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl fmt::Debug for Tables {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}
