//! The densities of a block of observations, laid out for the kernels.

use super::{MODERATE, Scale};
use crate::buffer::Buffer;
use crate::emission::{log_densities, log_density_row, refusal};
use crate::weights::{Densities, Weights};
use crate::{AsObservation, Emission, Hmm, Result};
use linalg_types::dispatch;
use linalg_types::internal::dense::elementwise::{exp, sum_over};
use linalg_types::internal::markov::padded_len;
use linalg_types::internal::simd::Doubles;
use std::ops::Range;

/// The densities of a block of observations, one padded vector for each step.
pub struct Evidence {
    pub values: Buffer,
    /// Whether no density is tiny without being zero. A zero in `values` is then a true one.
    pub moderate: bool,
    scale: Scale,
    /// The log of what each step's densities were divided by, to bring the largest to 1.
    shifts: Vec<f64>,
    /// The log-densities, unless they came from a table of symbols.
    logs: Vec<f64>,
    /// The distances within `logs` from one state to the next, and from one step to the next.
    strides: [usize; 2],
    /// The densities of one state.
    column: Buffer,
}

impl Evidence {
    pub fn new(scale: Scale) -> Self {
        let (values, column, shifts, logs) = Default::default();
        Self { values, moderate: true, scale, shifts, logs, strides: [0; 2], column }
    }

    /// The sum of the shifts of these steps of the block.
    pub fn shift(&self, steps: Range<usize>) -> f64 {
        self.shifts.get(steps).map_or(0.0, |shifts| sum_over(shifts, shifts, |shift, _| shift))
    }

    /// [`Weights::weigh`] for a step of a block of plain densities.
    pub fn weigh(&self, step: usize, law: &mut Weights) -> f64 {
        let Densities { numbers, strides, shifts, .. } =
            self.exact(step..step + 1, padded_len(law.states()));
        let log_sum = law.weigh_with(shifts.is_some(), |out| match strides[0] {
            1 => out.copy_from_slice(&numbers[..out.len()]),
            stride => {
                out.iter_mut().zip(numbers.iter().step_by(stride)).for_each(|(out, g)| *out = *g)
            }
        });
        // Logs are given as they are.
        log_sum + if shifts.is_some() { 0.0 } else { self.shift(step..step + 1) }
    }

    /// These steps of a block of plain densities, with nothing lost to underflow. The [`shift`](Self::shift) applies.
    pub fn exact(&self, steps: Range<usize>, width: usize) -> Densities<'_> {
        let (numbers, strides, shifts) = match self.moderate || self.logs.is_empty() {
            true => (&self.values[..], [1, width], None),
            false => (&self.logs[..], self.strides, Some(&self.shifts[steps.clone()])),
        };
        Densities {
            numbers: &numbers[steps.start * strides[1]..],
            strides,
            shifts,
            steps: steps.len(),
        }
    }

    /// The padded vectors of these steps of the block.
    pub fn of(&self, steps: Range<usize>, width: usize) -> &[f64] {
        &self.values[steps.start * width..steps.end * width]
    }

    /// Shifts the logs of a step by the largest among these states alone. One that is ruled out may have rounded
    /// away their differences, or the scores that they are added to.
    pub fn shift_among(&mut self, step: usize, states: usize, alive: impl Iterator<Item = usize>) {
        if self.logs.is_empty() {
            return;
        }
        let log = |state: usize| self.logs[step * self.strides[1] + state * self.strides[0]];
        let shift = alive.map(log).fold(f64::MIN, f64::larger);
        let out = &mut self.values[step * padded_len(states)..][..states];
        out.iter_mut()
            .enumerate()
            .for_each(|(state, out)| *out = (log(state) - shift).smaller(1e300));
        self.shifts[step] = shift;
    }

    /// Holds a block that starts at step `first`. All calls must be for one model.
    pub fn load<E: Emission>(
        &mut self,
        model: &Hmm<E>,
        first: usize,
        block: &[impl AsObservation<E::Observation>],
    ) -> Result<()> {
        let (states, width) = (model.states(), padded_len(model.states()));
        self.values.resize(block.len() * width, self.scale.of(0.0));
        if let Some(table) = model.symbols(self.scale) {
            self.moderate = table.moderate;
            let found = dispatch!(|_isa| match width {
                2 => table.look_up::<2, _>(block, &mut self.values, 1),
                4 => table.look_up::<4, _>(block, &mut self.values, 1),
                _ => table.look_up::<8, _>(block, &mut self.values, width / 8),
            });
            let refused = |k: usize| {
                block[k].observed().map(|y| refusal(model.emissions(), y).at_step(first + k))
            };
            return found.err().and_then(refused).map_or(Ok(()), Err);
        }
        self.logs.resize(block.len() * states, 0.0);
        self.shifts.clear();
        // Finite, so that a step that no state can emit stays at −∞.
        self.shifts.resize(block.len(), f64::MIN);
        // Emissions vectorise over the steps, if there are enough.
        if block.len() >= 8 && !(E::COMES_IN_ROWS && states >= 8) {
            self.strides = [block.len(), 1];
            log_densities(model.emissions(), first, block, &mut self.logs)?;
            dispatch!(|isa| self.rescale_by_state(isa.four(), width));
            return Ok(());
        }
        self.strides = [1, states];
        for ((step, y), logs) in (first..).zip(block).zip(self.logs.chunks_exact_mut(states)) {
            log_density_row(model.emissions(), y.observed(), logs).map_err(|e| e.at_step(step))?;
        }
        dispatch!(|isa| self.rescale_by_step(isa.four(), states));
        Ok(())
    }

    #[inline(always)]
    fn rescale_by_state(&mut self, zero: impl Doubles, width: usize) {
        let (shifts, mut moderate) = (self.shifts.as_mut_slice(), true);
        for logs in self.logs.chunks_exact(shifts.len()) {
            shifts.iter_mut().zip(logs).for_each(|(shift, &log)| *shift = f64::larger(log, *shift));
        }
        self.column.resize(shifts.len(), 0.0);
        for (state, logs) in self.logs.chunks_exact(shifts.len()).enumerate() {
            moderate &= shifted(zero, logs, shifts.iter().copied(), self.scale, &mut self.column);
            let steps = self.values.chunks_exact_mut(width);
            steps.zip(self.column.iter()).for_each(|(step, g)| step[state] = *g);
        }
        self.moderate = moderate;
    }

    #[inline(always)]
    fn rescale_by_step(&mut self, zero: impl Doubles, states: usize) {
        self.moderate = true;
        let steps =
            self.logs.chunks_exact(states).zip(self.values.chunks_exact_mut(padded_len(states)));
        for ((logs, out), shift) in steps.zip(&mut self.shifts) {
            *shift = super::largest(logs, *shift);
            self.moderate &= shifted(zero, logs, (0..states).map(|_| *shift), self.scale, out);
        }
    }
}

/// Writes each density over its shift, and says whether all are moderate.
#[inline(always)]
fn shifted<V: Doubles>(
    zero: V,
    logs: &[f64],
    shifts: impl Iterator<Item = f64>,
    scale: Scale,
    out: &mut [f64],
) -> bool {
    let (out, mut tiny, least) = (&mut out[..logs.len()], false, MODERATE.ln());
    for ((out, log), shift) in out.iter_mut().zip(logs).zip(shifts) {
        tiny |= (*log > f64::NEG_INFINITY) & (log - shift < least);
        *out = log - shift;
    }
    if scale == Scale::Plain {
        let mut registers = out.chunks_exact_mut(V::WIDTH);
        for logs in &mut registers {
            exp(zero.load(logs)).store(logs);
        }
        registers.into_remainder().iter_mut().for_each(|log| *log = exp(*log));
    }
    !tiny
}
