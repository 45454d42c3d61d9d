//! The trellis of a dense chain. It keeps only the scores, and the walk back finds each step's one predecessor.

use super::trace_back::trace_back;
use super::{Best, DEEP, Trellis, alive};
use crate::Result;
use crate::buffer::Buffer;
use crate::pass::{Evidence, impossible, largest};
use linalg_types::internal::markov::{BEST, Stretch, padded_len};
use std::ops::Range;

pub struct Scores<'a> {
    states: usize,
    /// The logs of the matrix, each way.
    forward: &'a [f64],
    backward: &'a [f64],
    /// A padded vector for each row.
    rows: Buffer,
    /// The best scores before a block.
    before: Buffer,
}

impl<'a> Scores<'a> {
    pub fn new(states: usize, (forward, backward): (&'a [f64], &'a [f64])) -> Self {
        let before = Buffer::filled(padded_len(states), 0.0);
        Self { states, forward, backward, rows: Buffer::default(), before }
    }
}

impl Trellis for Scores<'_> {
    fn advance(
        &mut self,
        first: usize,
        mut steps: Range<usize>,
        evidence: &mut Evidence,
        best: &mut Best,
    ) -> Result<()> {
        let (states, width, held) = (self.states, padded_len(self.states), self.rows.len());
        if steps.len() == 1 {
            evidence.shift_among(steps.start, states, alive(&best.scores[..states]));
        }
        let logs = evidence.of(steps.clone(), width);
        self.rows.resize(held + logs.len(), 0.0);
        self.before.copy_from_slice(&best.scores[..width]);
        let (matrix, out) = (self.forward, &mut self.rows[held..]);
        Stretch { states, matrix, state: &mut best.scores, weights: logs, out }
            .run::<BEST>((0.0, 0.0));

        let top = largest(&best.scores[..states], f64::NEG_INFINITY);
        if top < DEEP && logs.len() > width {
            best.scores[..width].copy_from_slice(&self.before);
            self.rows.resize(held, 0.0);
            return steps.try_for_each(|k| self.advance(first, k..k + 1, evidence, best));
        } else if top == f64::NEG_INFINITY {
            return Err(impossible(first + steps.start));
        }
        best.scores[..width].iter_mut().for_each(|score| *score -= top);
        best.offset.add(top);
        Ok(())
    }

    fn rows(&self) -> usize {
        self.rows.len() / padded_len(self.states)
    }

    fn walk_back(&self, first: usize, state: usize, path: &mut [usize]) -> usize {
        let width = padded_len(self.states);
        trace_back(self.backward, &self.rows[first * width..][..path.len() * width], state, path)
    }

    fn drop_first(&mut self, rows: usize) {
        let len = rows * padded_len(self.states);
        self.rows.copy_within(len.., 0);
        self.rows.resize(self.rows.len() - len, 0.0);
    }
}
