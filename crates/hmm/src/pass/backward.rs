//! The smoothed laws γ, from the forward record α alone.
//!
//! With p = αₖ π and r = γₖ₊₁ / p, the pair (i, j) has probability αₖ(i) π(i, j) r(j), and γₖ is its sum
//! over j. The scale of α cancels, and γ is a probability, so what underflows here is truly negligible.

use super::record::normalise;
use super::{Direction, Record, Scale, block_len};
use crate::buffer::Buffer;
use crate::weights::{Weights, divide};
use crate::{Hmm, Result};
use linalg_types::dispatch;
use linalg_types::internal::dense::{add_mul_t_slices, mul_slices};
use linalg_types::internal::markov::{BACKWARD, Moves, Stretch, padded_len};
use std::ops::Range;

/// The backward pass of one model, with buffers that serve any number of series.
pub struct Backward<'a, E> {
    model: &'a Hmm<E>,
    /// The matrix of a dense chain, each way.
    dense: Option<(&'a [f64], &'a [f64])>,
    state: Buffer,
    predicted: Buffer,
    weights: Buffer,
    ratios: Buffer,
    extended: Weights,
    /// The sums of α(i) r(j) over dense steps, and of the pairs' probabilities over the others. They are empty unless
    /// moves are counted.
    products: Buffer,
    pairs: Vec<f64>,
}

impl<'a, E> Backward<'a, E> {
    pub fn new(model: &'a Hmm<E>, count_moves: bool) -> Self {
        let width = padded_len(model.states());
        let operator = |direction| model.operator(direction, Scale::Plain);
        let dense = operator(Direction::Forward).zip(operator(Direction::Backward));
        let products = if count_moves && dense.is_some() { width * width } else { 0 };
        Self {
            model,
            dense,
            state: Buffer::filled(2 * width, 0.0),
            predicted: Buffer::default(),
            weights: Buffer::default(),
            ratios: Buffer::default(),
            extended: Weights::new(model.initial()),
            products: Buffer::filled(products, 0.0),
            pairs: vec![0.0; if count_moves { model.possible_moves() } else { 0 }],
        }
    }

    /// The expected number of each possible move in all the series so far, if they were counted. They come in the order
    /// of the entries, matrix after matrix.
    pub fn into_moves(mut self) -> Vec<f64> {
        if !self.products.is_empty() {
            let (width, matrix) =
                (padded_len(self.model.states()), &self.model.transitions().values()[0]);
            for (sum, (i, j, pi)) in self.pairs.iter_mut().zip(matrix.entries()) {
                *sum += self.products[i * width + j] * pi;
            }
        }
        self.pairs
    }

    /// Overwrites the record with the smoothed laws.
    pub fn run(&mut self, record: &mut Record) -> Result<()> {
        let most = if self.dense.is_some() { block_len(self.model.states()) } else { 0 };
        let mut end = record.len().saturating_sub(1);
        let mut counted = 0..self.pairs.len();
        while end > 0 {
            let kinds = record.extended[end.saturating_sub(most)..end].iter().rev();
            let plain = kinds.take_while(|&&extended| !extended).count();
            let start = end - plain.max(1);
            if let Some(dense) = self.dense.filter(|_| plain > 0) {
                self.dense_steps(dense, record, start..end);
            } else {
                let moves = self.model.moves(start)?;
                counted.start = counted.end.saturating_sub(moves.entries.values().len());
                self.single_step(moves, record, start, counted.clone());
                if self.model.steps().is_some() {
                    counted.end = counted.start;
                }
            }
            normalise(record.at_mut(start));
            end = start;
        }
        Ok(())
    }

    fn single_step(
        &mut self,
        moves: Moves,
        record: &mut Record,
        step: usize,
        counted: Range<usize>,
    ) {
        let (width, pairs) = (record.width(), &mut self.pairs[counted]);
        if record.extended[step] {
            record.read(step, &mut self.extended);
        }
        let (law, later) = record.values[step * width..].split_at_mut(width);
        if record.extended[step] {
            return self.extended.smooth(moves, later, law, pairs);
        }
        let ratios = &mut self.state[..width];
        moves.multiply(law, ratios);
        divide(later, ratios);
        for (i, alpha) in law[..record.states].iter_mut().enumerate().filter(|(_, it)| **it > 0.0) {
            let weight = *alpha;
            *alpha = moves.sum_row(i, pairs, |j, pi| pi * ratios[j] * weight);
        }
    }

    /// Runs on r itself: rₖ = (αₖ / pₖ) ∘ (π rₖ₊₁), so that no division lies on the path between steps.
    fn dense_steps(
        &mut self,
        (forward, matrix): (&[f64], &[f64]),
        record: &mut Record,
        steps: Range<usize>,
    ) {
        let (states, width) = (record.states, record.width());
        let len = steps.len() * width;
        let (laws, next) = record.values[steps.start * width..].split_at_mut(len);
        let Self { predicted, weights, ratios, state, .. } = self;
        for buffer in [&mut *predicted, weights, ratios] {
            buffer.resize(len, 0.0);
        }
        mul_slices(predicted, forward, laws, width);
        weights[..len - width].copy_from_slice(&laws[width..]);
        weights[len - width..].fill(1.0);
        dispatch!(|_isa| for (weight, &p) in weights.iter_mut().zip(predicted.iter()) {
            *weight = if p > 0.0 { *weight / p } else { 0.0 };
        });

        state[..width].copy_from_slice(&next[..width]);
        Stretch { states, matrix, state, weights, out: ratios }.run::<BACKWARD>((0.0, 0.0));
        if !self.products.is_empty() {
            add_mul_t_slices(&mut self.products, ratios, laws, width);
        }
        let (first, rest) = laws.split_at_mut(width);
        first.iter_mut().zip(state.iter()).for_each(|(law, v)| *law *= v);
        dispatch!(|_isa| for ((law, r), p) in
            rest.iter_mut().zip(ratios.iter()).zip(predicted.iter())
        {
            *law = r * p;
        });
    }
}
