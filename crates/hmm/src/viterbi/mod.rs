//! The most probable path.

mod trace_back;

use crate::emission::checked_log_density;
use crate::pass::{Evidence, Operator, Scale, impossible, in_blocks};
use crate::{AsObservation, Emission, Hmm, Result};
use linalg_types::internal::markov::{BEST, Stretch, padded_len};
use linalg_types::internal::storage::{Aligned, reserve};
use linalg_types::internal::{LogSum, check, most_probable};
use trace_back::trace_back;

/// Scores that fall this far within a block would have lost digits that decide between paths.
const DEEP: f64 = -1e5;

/// A sequence of states with its score: the result of [`viterbi`].
#[derive(Clone, Debug, PartialEq)]
pub struct Path {
    states: Vec<usize>,
    log_probability: f64,
}

impl Path {
    /// The state at each step.
    pub fn states(&self) -> &[usize] {
        &self.states
    }

    /// ln p(states, observations). Less the log-likelihood, it is the path's posterior log-probability.
    pub fn log_probability(&self) -> f64 {
        self.log_probability
    }
}

/// The most probable path of states. A tie goes to the lower state.
///
/// # Errors
/// As for [`filter`](crate::filter).
pub fn viterbi<E: Emission>(
    model: &Hmm<E>,
    observations: impl IntoIterator<Item: AsObservation<E::Observation>>,
) -> Result<Path> {
    let (observations, mut decoder) = (observations.into_iter(), Decoder::new(model));
    check::recordable(&observations, 1)?;
    reserve(&mut decoder.path, observations.size_hint().0);
    let (mut evidence, width) = (Evidence::new(Scale::Log), padded_len(model.states()));
    let last = in_blocks(model, observations, |first, block| {
        evidence.load(model, first, block)?;
        for (k, logs) in evidence.values.chunks(model.stretch(block.len()) * width).enumerate() {
            decoder.advance(first + k, logs)?;
        }
        decoder.offset.add(evidence.shift(0..block.len()));
        decoder.settle()
    })?;
    if let Some((step, y)) = last {
        evidence.load(model, step, &[y])?;
        let scores = decoder.best.iter().zip(evidence.values.iter()).map(|(a, b)| a + b);
        let scores: Vec<f64> = scores.collect();
        let state = most_probable(&scores);
        if scores[state] == f64::NEG_INFINITY {
            return Err(impossible(step));
        }
        decoder.offset.add(scores[state] + evidence.shift(0..1));
        decoder.emit(step - decoder.path.len(), state)?;
        decoder.path.push(state);
    }
    let log_probability = decoder.offset.value();
    check::representable("observations", &[log_probability])?;
    Ok(Path { states: decoder.path, log_probability })
}

/// ln p(states, observations) for a path of your own. It is −∞ if the model rules that out.
///
/// # Errors
/// If the two lists differ in length, a state does not exist, and as for
/// [`log_likelihood`](crate::log_likelihood).
pub fn path_log_probability<E: Emission>(
    model: &Hmm<E>,
    observations: impl IntoIterator<Item: AsObservation<E::Observation>>,
    states: &[usize],
) -> Result<f64> {
    let (mut observations, mut score, mut steps) = (observations.into_iter(), LogSum::default(), 0);
    model.check_steps(states.len())?;
    for (&state, y) in states.iter().zip(observations.by_ref()) {
        let here = |error: crate::Error| error.at_step(steps);
        check::index("states", state, model.states()).map_err(here)?;
        score.add_log(match steps.checked_sub(1) {
            Some(before) => model.transition(before)?[(states[before], state)],
            None => model.initial()[state],
        });
        score.add(checked_log_density(&model.emissions()[state], y.observed()).map_err(here)?);
        steps += 1;
    }
    let least = observations.next().map_or(0, |_| observations.size_hint().0.saturating_add(1));
    check::count("states", "steps", steps.saturating_add(least), states.len())?;
    Ok(score.value())
}

/// The forward pass keeps only the scores, and the walk back finds each step's one predecessor.
struct Decoder<'a, E> {
    model: &'a Hmm<E>,
    /// The score of the best path into each state at the next step, less `offset`.
    best: Aligned,
    offset: LogSum,
    /// The steps on which all paths that can still win agree.
    path: Vec<usize>,
    /// A padded vector of scores for each step since.
    scores: Aligned,
    /// The length of `scores` at which to look for more agreement.
    patience: usize,
    forward: Operator,
    backward: Operator,
}

impl<'a, E> Decoder<'a, E> {
    fn new(model: &'a Hmm<E>) -> Self {
        let mut best = Aligned::default();
        best.resize(2 * padded_len(model.states()), f64::NEG_INFINITY);
        best.iter_mut().zip(model.initial().iter()).for_each(|(best, p)| *best = p.ln());
        Self {
            model,
            best,
            offset: LogSum::default(),
            path: Vec::new(),
            scores: Aligned::default(),
            patience: 0,
            forward: Operator::forward(Scale::Log),
            backward: Operator::backward(Scale::Log),
        }
    }

    /// Takes the steps from `first` that have these log-densities and share a transition.
    fn advance(&mut self, first: usize, logs: &[f64]) -> Result<()> {
        let (states, width) = (self.model.states(), padded_len(self.model.states()));
        self.forward.load(self.model, first)?;
        let held = self.scores.len();
        self.scores.resize(held + logs.len(), 0.0);
        let before = if logs.len() > width { self.best.to_vec() } else { Vec::new() };
        let (matrix, out) = (&self.forward.entries, &mut self.scores[held..]);
        Stretch { states, matrix, state: &mut self.best, weights: logs, out }
            .run::<BEST>((0.0, 0.0));

        let top = self.best[most_probable(&self.best[..states])];
        if top < DEEP && logs.len() > width {
            self.best.copy_from_slice(&before);
            self.scores.resize(held, 0.0);
            return (first..)
                .zip(logs.chunks(width))
                .try_for_each(|(k, logs)| self.advance(k, logs));
        } else if top == f64::NEG_INFINITY {
            return Err(impossible(first));
        }
        self.best.iter_mut().for_each(|best| *best -= top);
        self.offset.add(top);
        Ok(())
    }

    /// Moves the steps on which all surviving paths agree out of `scores`, which so stays small.
    fn settle(&mut self) -> Result<()> {
        let width = padded_len(self.model.states());
        if self.scores.len() < self.patience.max(16384).max(1024 * width) {
            return Ok(());
        }
        let mut row = self.scores.len() / width - 1;
        let alive = |&i: &usize| self.scores[row * width + i] > f64::NEG_INFINITY;
        let mut survivors: Vec<usize> = (0..self.model.states()).filter(alive).collect();
        while survivors.len() > 1 && row > 0 {
            row -= 1;
            self.backward.load(self.model, self.path.len() + row)?;
            let scores = &self.scores[row * width..][..width];
            for state in &mut survivors {
                *state = trace_back(&self.backward.entries, scores, *state, &mut [0]);
            }
            survivors.sort_unstable();
            survivors.dedup();
        }
        self.emit(row, survivors[0])?;
        self.scores.copy_within(row * width.., 0);
        self.scores.resize(self.scores.len() - row * width, 0.0);
        self.patience = 2 * self.scores.len();
        Ok(())
    }

    /// Adds the first rows of `scores` to the path, given the state that follows them.
    fn emit(&mut self, rows: usize, mut state: usize) -> Result<()> {
        let (first, width) = (self.path.len(), padded_len(self.model.states()));
        self.path.resize(first + rows, 0);
        let len = self.model.stretch(rows).max(1);
        let stretches = self.path[first..].chunks_mut(len).zip(self.scores.chunks(len * width));
        for (k, (path, scores)) in stretches.enumerate().rev() {
            self.backward.load(self.model, first + k)?;
            state = trace_back(&self.backward.entries, scores, state, path);
        }
        Ok(())
    }
}
