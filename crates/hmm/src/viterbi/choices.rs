//! The trellis of a chain that is sparse, or changes from step to step. It keeps each state's choice of predecessor,
//! in as few bytes as will hold it: as a rule, one.

use super::{Best, DEEP, Trellis, alive};
use crate::pass::{Evidence, impossible, largest};
use crate::{Hmm, Result};
use linalg_types::dispatch;
use linalg_types::internal::markov::padded_len;
use std::ops::Range;

pub struct Choices<'a, E> {
    model: &'a Hmm<E>,
    /// The step of the first row.
    first: usize,
    /// A row has the lowest byte of each state's choice, then the next byte of each, and so on.
    rows: Vec<u8>,
    bytes: usize,
    latest: Vec<u32>,
}

impl<'a, E> Choices<'a, E> {
    pub fn new(model: &'a Hmm<E>) -> Self {
        let choices = model.moves(0).map_or(1, |moves| moves.choices());
        let bytes = (choices.saturating_sub(1).checked_ilog(256).unwrap_or(0) + 1) as usize;
        Self {
            model,
            first: 0,
            rows: Vec::new(),
            bytes,
            latest: vec![0; padded_len(model.states())],
        }
    }

    fn row_len(&self) -> usize {
        self.bytes * self.latest.len()
    }
}

/// Writes the sums of the scores and the logs, less the largest, which it returns.
fn weigh(scores: &[f64], logs: &[f64], out: &mut [f64]) -> f64 {
    dispatch!(|_isa| {
        out.iter_mut().zip(scores).zip(logs).for_each(|((x, p), g)| *x = p + g);
        let top = largest(out, f64::NEG_INFINITY);
        out.iter_mut().for_each(|x| *x -= top);
        top
    })
}

impl<E> Trellis for Choices<'_, E> {
    fn advance(
        &mut self,
        first: usize,
        steps: Range<usize>,
        evidence: &mut Evidence,
        best: &mut Best,
    ) -> Result<()> {
        let (states, width) = (self.model.states(), self.latest.len());
        let (scores, weighed) = best.scores.split_at_mut(width);
        for (k, step) in steps.map(|k| (k, first + k)) {
            let mut top = weigh(scores, evidence.of(k..k + 1, width), weighed);
            if top < DEEP {
                evidence.shift_among(k, states, alive(&scores[..states]));
                top = weigh(scores, evidence.of(k..k + 1, width), weighed);
            }
            if top == f64::NEG_INFINITY {
                return Err(impossible(step));
            }
            best.offset.add(top);
            self.model.moves(step)?.maximise(weighed, scores, &mut self.latest);
            for byte in 0..self.bytes {
                self.rows.extend(self.latest.iter().map(|choice| (choice >> (8 * byte)) as u8));
            }
        }
        Ok(())
    }

    fn rows(&self) -> usize {
        self.rows.len() / self.row_len()
    }

    fn walk_back(&self, first: usize, mut state: usize, path: &mut [usize]) -> usize {
        for (row, slot) in (first..first + path.len()).zip(path).rev() {
            let byte = |n: usize| self.rows[(row * self.bytes + n) * self.latest.len() + state];
            let choice = (0..self.bytes).map(|n| usize::from(byte(n)) << (8 * n)).sum();
            // Each row was made with its matrix.
            state = self.model.moves(self.first + row).map_or(0, |it| it.source(state, choice));
            *slot = state;
        }
        state
    }

    fn drop_first(&mut self, rows: usize) {
        self.rows.drain(..rows * self.row_len());
        self.first += rows;
    }
}
