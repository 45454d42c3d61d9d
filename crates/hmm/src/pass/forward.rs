//! The forward recursion: x = p ∘ g, then p ← x π.
//!
//! A plain step is kept only if every entry of the new p is above `FLOOR`, or is certain to be a true
//! zero. Whatever underflowed in x then cannot matter, now or later. A step that fails this test is
//! tried again with p scaled up, and then with extended numbers.

use super::record::normalise;
use super::{Evidence, Operator, Record, Scale, impossible, in_blocks};
use crate::weights::{FLOOR, Weights};
use crate::{AsObservation, Emission, Hmm, Result};
use linalg_types::internal::markov::{FORWARD, Stretch, padded_len};
use linalg_types::internal::storage::Aligned;
use linalg_types::internal::{LogSum, check};

/// The forward pass of one model, with buffers that serve any number of series.
pub struct Forward<'a, E> {
    model: &'a Hmm<E>,
    /// The predicted law p is in `plain` if this holds, and in `extended` if not.
    is_plain: bool,
    plain: Aligned,
    extended: Weights,
    /// The log of what p has been divided by.
    scale: LogSum,
    evidence: Evidence,
    transition: Operator,
    filtered: Aligned,
}

impl<'a, E: Emission> Forward<'a, E> {
    pub fn new(model: &'a Hmm<E>) -> Self {
        let mut plain = Aligned::default();
        plain.resize(2 * padded_len(model.states()), 0.0);
        Self {
            model,
            is_plain: false,
            plain,
            extended: Weights::new(model.initial()),
            scale: LogSum::default(),
            evidence: Evidence::new(Scale::Plain),
            transition: Operator::forward(Scale::Plain),
            filtered: Aligned::default(),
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
        self.extended.set(model.initial().iter().map(|&p| p.into()));
        self.try_plain();

        let last = in_blocks(model, observations, |first, block| {
            self.evidence.load(model, first, block)?;
            let mut done = 0;
            while done < block.len() {
                if self.is_plain {
                    let most = model.stretch(block.len() - done);
                    let taken = self.plain_steps(first, done, most)?;
                    record.iter_mut().for_each(|record| record.push_plain(&self.filtered));
                    done += taken;
                    let total = normalise(&mut self.plain[..model.states()]);
                    self.scale.add_log(total);
                    if taken > 0 || total < 0.5 {
                        continue;
                    }
                }
                self.extended_update(first + done, block[done].observed())?;
                record.iter_mut().for_each(|record| record.push_extended(&self.extended));
                self.extended.advance(model.transition(first + done)?);
                self.try_plain();
                done += 1;
            }
            Ok(())
        })?;
        if let Some((step, y)) = last {
            self.extended_update(step, y.observed())?;
            if let Some(record) = record {
                let law = &mut self.plain[..record.width()];
                law.fill(0.0);
                self.extended.write_to(law);
                record.push_plain(law);
            }
        }
        let log_likelihood = self.scale.value();
        check::representable("observations", &[log_likelihood]).map(|()| log_likelihood)
    }

    /// Takes up to `most` steps from place `from` of the block at step `first`, and counts them.
    fn plain_steps(&mut self, first: usize, from: usize, most: usize) -> Result<usize> {
        let (states, width) = (self.model.states(), padded_len(self.model.states()));
        self.transition.load(self.model, first + from)?;
        self.filtered.resize(most * width, 0.0);
        let zeros_are_true = self.evidence.moderate && self.transition.moderate;
        let chain = Stretch {
            states,
            matrix: &self.transition.entries,
            state: &mut self.plain,
            weights: &self.evidence.values[from * width..][..most * width],
            out: &mut self.filtered,
        };
        let taken = chain.run::<FORWARD>((if zeros_are_true { 0.0 } else { -1.0 }, FLOOR));
        self.filtered.resize(taken * width, 0.0);

        let is_zero = |vector: &[f64]| vector.iter().all(|&p| p == 0.0);
        if is_zero(&self.plain[..states]) {
            let possible = self.filtered.chunks_exact(width).take_while(|x| !is_zero(x)).count();
            return Err(impossible(first + from + possible));
        }
        self.scale.add(self.evidence.shift(from..from + taken));
        Ok(taken)
    }

    fn extended_update(&mut self, step: usize, y: Option<&E::Observation>) -> Result<()> {
        if self.is_plain {
            self.extended.set(self.plain.iter().map(|&p| p.into()));
        }
        match self.extended.weigh(self.model.emissions(), y) {
            Ok(f64::NEG_INFINITY) => Err(impossible(step)),
            found => found.map(|log| self.scale.add(log)).map_err(|error| error.at_step(step)),
        }
    }

    fn try_plain(&mut self) {
        self.is_plain = self.extended.values().iter().all(|p| p.is_zero() || p.to_f64() >= FLOOR);
        if self.is_plain {
            self.extended.write_to(&mut self.plain);
        }
    }
}
