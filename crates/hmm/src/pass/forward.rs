//! The forward recursion: x = p ∘ g, then p ← x π.
//!
//! A plain step is kept only if every entry of the new p is above `FLOOR`, or is certain to be a true
//! zero. Whatever underflowed in x then cannot matter, now or later. A step that fails this test is
//! tried again with p scaled up, and then with extended numbers.

use super::record::normalise;
use super::{Direction, Evidence, MODERATE, Record, Scale, impossible, in_blocks};
use crate::buffer::Buffer;
use crate::weights::{FLOOR, Weights};
use crate::{AsObservation, Emission, Hmm, Result};
use linalg_types::dispatch;
use linalg_types::internal::markov::{FORWARD, Moves, Stretch, padded_len};
use linalg_types::internal::{LogSum, check};
use std::ops::Range;

/// The most extended steps that are taken before plain numbers are tried again.
const RUN: usize = 64;

/// The forward pass of one model, with buffers that serve any number of series.
pub struct Forward<'a, E> {
    model: &'a Hmm<E>,
    /// The predicted law p.
    law: Weights,
    /// The log of what p has been divided by.
    scale: LogSum,
    evidence: Evidence,
    filtered: Buffer,
}

impl<'a, E: Emission> Forward<'a, E> {
    pub fn new(model: &'a Hmm<E>) -> Self {
        Self {
            model,
            law: Weights::new(model.initial()),
            scale: LogSum::default(),
            evidence: Evidence::new(Scale::Plain),
            filtered: Buffer::default(),
        }
    }

    /// Filters a series, and returns its log-likelihood.
    pub fn run(
        &mut self,
        observations: impl Iterator<Item: AsObservation<E::Observation>>,
        mut record: Option<&mut Record>,
    ) -> Result<f64> {
        let model = self.model;
        if let Some(record) = &mut record {
            check::recordable(&observations, padded_len(model.states()))?;
            record.reset(model.states(), observations.size_hint().0);
        }
        self.scale = LogSum::default();
        self.law.reset(model.initial());
        in_blocks(model, observations, |first, block, transitions| {
            self.evidence.load(model, first, block)?;
            self.take_block(first, transitions, &mut record)?;
            if transitions < block.len() {
                self.weigh(first, transitions)?;
                record.iter_mut().for_each(|record| record.push_last(&self.law));
            }
            Ok(())
        })?;
        let log_likelihood = self.scale.value();
        check::representable("observations", &[log_likelihood]).map(|()| log_likelihood)
    }

    /// Takes this many steps of the block at step `first`.
    fn take_block(
        &mut self,
        first: usize,
        len: usize,
        record: &mut Option<&mut Record>,
    ) -> Result<()> {
        let mut done = 0;
        while done < len {
            let (taken, total) = self.plain_steps(first, done..len)?;
            if taken > 0 {
                record.iter_mut().for_each(|record| record.push_plain(&self.filtered));
                done += taken;
            } else if total >= 0.5 {
                self.weigh(first, done)?;
                let filtered = self.law.widened();
                record.iter_mut().for_each(|record| record.push_extended(filtered));
                let moves = self.model.moves(first + done)?;
                self.law.advance(moves);
                done += 1;
                // Where one step has not brought plain numbers back, the next few will hardly do so.
                if self.model.steps().is_none() {
                    let g = self
                        .evidence
                        .exact(done..len.min(done + RUN), padded_len(self.model.states()));
                    let (taken, log) = self
                        .law
                        .run(moves, g, |x| record.iter_mut().for_each(|it| it.push_extended(x)));
                    self.scale.add(log + self.evidence.shift(done..done + taken));
                    done += taken;
                }
            }
        }
        Ok(())
    }

    /// Takes as many of these steps of the block as plain numbers allow, and scales p to sum to 1. It returns their
    /// number, and what p summed to.
    fn plain_steps(&mut self, first: usize, steps: Range<usize>) -> Result<(usize, f64)> {
        let (model, states, width) =
            (self.model, self.model.states(), padded_len(self.model.states()));
        let Some(state) = self.law.lend() else { return Ok((0, 1.0)) };
        self.filtered.resize(steps.len() * width, 0.0);
        let weights = self.evidence.of(steps.clone(), width);
        let forbidden = |moves: Moves| match self.evidence.moderate && moves.least >= MODERATE {
            true => (0.0, FLOOR),
            false => (-1.0, FLOOR),
        };
        let mut taken = 0;
        if let Some(matrix) = model.operator(Direction::Forward, Scale::Plain) {
            let chain = Stretch { states, matrix, state, weights, out: &mut self.filtered };
            taken = chain.run::<FORWARD>(forbidden(model.transition(0)?.moves(false)));
        } else {
            for (x, g) in self.filtered.chunks_exact_mut(width).zip(weights.chunks_exact(width)) {
                let moves = model.moves(first + steps.start + taken)?;
                if !plain_step(moves, state, g, x, forbidden(moves)) {
                    break;
                }
                taken += 1;
            }
        }
        self.filtered.resize(taken * width, 0.0);

        let total = normalise(&mut state[..states]);
        if total == 0.0 {
            let is_possible = |x: &&[f64]| x.iter().any(|&p| p > 0.0);
            let possible = self.filtered.chunks_exact(width).take_while(is_possible).count();
            return Err(impossible(first + steps.start + possible));
        }
        self.law.resume();
        self.scale.add_log(total);
        self.scale.add(self.evidence.shift(steps.start..steps.start + taken));
        Ok((taken, total))
    }

    fn weigh(&mut self, first: usize, step: usize) -> Result<()> {
        let log_sum = self.evidence.weigh(step, &mut self.law);
        self.scale.add(log_sum);
        if log_sum == f64::NEG_INFINITY { Err(impossible(first + step)) } else { Ok(()) }
    }
}

/// One step of a [`Stretch`], through the nonzeros alone. It says whether the step was kept.
fn plain_step(
    moves: Moves,
    state: &mut [f64],
    g: &[f64],
    x: &mut [f64],
    (low, high): (f64, f64),
) -> bool {
    let (p, next) = state.split_at_mut(x.len());
    dispatch!(|_isa| {
        x.iter_mut().zip(&*p).zip(g).for_each(|((x, p), g)| *x = p * g);
        moves.multiply(x, next);
        let sums = next[..moves.entries.dim()].iter();
        let holds = sums.fold(true, |all, &sum| all & !((sum > low) & (sum < high)));
        if holds {
            p.copy_from_slice(next);
        }
        holds
    })
}
