//! The smoothed laws γ, from the forward record α alone.
//!
//! With p = αₖ π and r = γₖ₊₁ / p, the pair (i, j) has probability αₖ(i) π(i, j) r(j), and γₖ is its sum
//! over j. The scale of α cancels, and γ is a probability, so what underflows here is truly negligible.

use super::record::normalise;
use super::{Operator, Record, Scale, block_len};
use crate::weights::Weights;
use crate::{Hmm, Result};
use linalg_types::dispatch;
use linalg_types::internal::dense::{add_mul_t_slices, mul_slices};
use linalg_types::internal::markov::{BACKWARD, Stretch, padded_len};
use linalg_types::internal::storage::Aligned;
use std::ops::Range;

/// The backward pass of one model, with buffers that serve any number of series.
pub struct Backward<'a, E> {
    model: &'a Hmm<E>,
    forward: Operator,
    backward: Operator,
    state: Aligned,
    predicted: Aligned,
    weights: Aligned,
    ratios: Aligned,
    extended: Weights,
    /// The sums of α(i) r(j) over plain steps, and of the pairs' probabilities over extended ones.
    /// They are empty unless moves are counted.
    products: Aligned,
    pairs: Vec<f64>,
}

impl<'a, E> Backward<'a, E> {
    /// Only a constant model can count its moves.
    pub fn new(model: &'a Hmm<E>, count_moves: bool) -> Self {
        let (mut state, mut products) = (Aligned::default(), Aligned::default());
        let width = padded_len(model.states());
        state.resize(2 * width, 0.0);
        products.resize(if count_moves { width * width } else { 0 }, 0.0);
        Self {
            model,
            forward: Operator::forward(Scale::Plain),
            backward: Operator::backward(Scale::Plain),
            state,
            predicted: Aligned::default(),
            weights: Aligned::default(),
            ratios: Aligned::default(),
            extended: Weights::new(model.initial()),
            pairs: products.to_vec(),
            products,
        }
    }

    /// The expected number of moves from i to j in all the series so far, if they were counted.
    pub fn moves(&self, i: usize, j: usize) -> f64 {
        let (at, transitions) = (i * padded_len(self.model.states()) + j, self.model.transitions());
        self.pairs
            .get(at)
            .map_or(0.0, |sum| sum + self.products[at] * transitions.values()[0][(i, j)])
    }

    /// Overwrites the record with the smoothed laws.
    pub fn run(&mut self, record: &mut Record) -> Result<()> {
        let most = self.model.stretch(block_len(self.model.states()));
        let mut end = record.len().saturating_sub(1);
        while end > 0 {
            let kinds = record.extended[end.saturating_sub(most)..end].iter().rev();
            let plain = kinds.take_while(|&&extended| !extended).count();
            let start = end - plain.max(1);
            match plain {
                0 => self.extended_step(record, start)?,
                _ => self.plain_steps(record, start..end)?,
            }
            normalise(record.at_mut(start));
            end = start;
        }
        Ok(())
    }

    fn extended_step(&mut self, record: &mut Record, step: usize) -> Result<()> {
        let (width, law) = (record.width(), &mut self.state[..record.states]);
        law.fill(0.0);
        record.read(step, &mut self.extended);
        self.extended.pairs(self.model.transition(step)?, record.at(step + 1), |i, j, pair| {
            law[i] += pair;
            self.pairs.get_mut(i * width + j).into_iter().for_each(|sum| *sum += pair);
        });
        record.at_mut(step).copy_from_slice(law);
        Ok(())
    }

    /// Runs on r itself: rₖ = (αₖ / pₖ) ∘ (π rₖ₊₁), so that no division lies on the path between steps.
    fn plain_steps(&mut self, record: &mut Record, steps: Range<usize>) -> Result<()> {
        let (states, width) = (record.states, record.width());
        self.forward.load(self.model, steps.start)?;
        self.backward.load(self.model, steps.start)?;
        let len = steps.len() * width;
        let (laws, next) = record.values[steps.start * width..].split_at_mut(len);
        let Self { predicted, weights, ratios, state, .. } = self;
        for buffer in [&mut *predicted, weights, ratios] {
            buffer.resize(len, 0.0);
        }
        mul_slices(predicted, &self.forward.entries, laws, width);
        weights[..len - width].copy_from_slice(&laws[width..]);
        weights[len - width..].fill(1.0);
        dispatch!(|_isa| for (weight, &p) in weights.iter_mut().zip(predicted.iter()) {
            *weight = if p > 0.0 { *weight / p } else { 0.0 };
        });

        state[..width].copy_from_slice(&next[..width]);
        let matrix = &self.backward.entries;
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
        Ok(())
    }
}
