//! The densities of a block of observations, laid out for the kernels.

use super::{MODERATE, Scale, is_moderate};
use crate::emission::{log_densities, unknown_symbol};
use crate::{AsObservation, Emission, Hmm, Observation, Result};
use linalg_types::dispatch;
use linalg_types::internal::dense::elementwise::{exp, sum_over};
use linalg_types::internal::markov::padded_len;
use linalg_types::internal::storage::Aligned;
use std::{fmt, ops::Range, sync::OnceLock};

/// The densities of a block of observations, one padded vector for each step.
pub struct Evidence {
    pub values: Aligned,
    /// Whether no density is tiny without being zero. A zero in `values` is then a true one.
    pub moderate: bool,
    scale: Scale,
    /// The log of what each step's densities were divided by, to bring the largest to 1.
    shifts: Vec<f64>,
    /// State by state, since emissions vectorise over the steps.
    logs: Vec<f64>,
}

impl Evidence {
    pub fn new(scale: Scale) -> Self {
        Self { values: Aligned::default(), moderate: true, scale, shifts: vec![], logs: vec![] }
    }

    /// The sum of the shifts of these steps of the block.
    pub fn shift(&self, steps: Range<usize>) -> f64 {
        self.shifts.get(steps).map_or(0.0, |shifts| sum_over(shifts, shifts, |shift, _| shift))
    }

    /// Holds a block that starts at step `first`. All calls must be for one model.
    pub fn load<E: Emission>(
        &mut self,
        model: &Hmm<E>,
        first: usize,
        block: &[impl AsObservation<E::Observation>],
    ) -> Result<()> {
        let width = padded_len(model.states());
        self.values.resize(block.len() * width, self.scale.of(0.0));
        if let Some(table) = model.tables.get(model.emissions(), self.scale) {
            self.moderate = table.moderate;
            let found = dispatch!(|_isa| match width {
                2 => table.look_up::<2, _>(block, &mut self.values, 1),
                4 => table.look_up::<4, _>(block, &mut self.values, 1),
                _ => table.look_up::<8, _>(block, &mut self.values, width / 8),
            });
            return found.map_err(|k| unknown_symbol().at_step(first + k));
        }
        self.logs.resize(block.len() * model.states(), 0.0);
        log_densities(model.emissions(), first, block, &mut self.logs)?;
        self.shifts.clear();
        // Finite, so that a step that no state can emit stays at −∞.
        self.shifts.resize(block.len(), f64::MIN);
        dispatch!(|_isa| self.rescale(width));
        Ok(())
    }

    #[inline(always)]
    fn rescale(&mut self, width: usize) {
        let (shifts, mut tiny, least) = (self.shifts.as_mut_slice(), false, MODERATE.ln());
        for logs in self.logs.chunks_exact(shifts.len()) {
            for (shift, &log) in shifts.iter_mut().zip(logs) {
                *shift = if log > *shift { log } else { *shift };
            }
        }
        for (state, logs) in self.logs.chunks_exact_mut(shifts.len()).enumerate() {
            for (log, shift) in logs.iter_mut().zip(&*shifts) {
                tiny |= (*log > f64::NEG_INFINITY) & (*log - shift < least);
                *log -= shift;
            }
            if self.scale == Scale::Plain {
                logs.iter_mut().for_each(|log| *log = exp(*log));
            }
            self.values.chunks_exact_mut(width).zip(logs).for_each(|(step, g)| step[state] = *g);
        }
        self.moderate = !tiny;
    }
}

/// A padded vector of densities for each symbol, and one more for a missing observation.
#[derive(Clone)]
struct Table {
    values: Aligned,
    symbols: usize,
    moderate: bool,
}

impl Table {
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
    fn look_up<const W: usize, O: Observation + ?Sized>(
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

/// The tables of a model with categorical emissions, on each scale, built when first used.
#[derive(Clone, Default)]
pub struct SymbolTables([OnceLock<Option<Table>>; 2]);

impl SymbolTables {
    fn get<E: Emission>(&self, emissions: &[E], scale: Scale) -> Option<&Table> {
        let laws = || emissions.iter().map(E::symbol_probabilities).collect::<Option<Vec<_>>>();
        self.0[scale as usize].get_or_init(|| Some(Table::new(&laws()?, scale))).as_ref()
    }
}

/// The tables follow from the emissions, so they never tell two models apart.
impl PartialEq for SymbolTables {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl fmt::Debug for SymbolTables {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("..")
    }
}
