//! The most probable path.

mod beam;
mod choices;
mod scores;
mod trace_back;

pub use beam::viterbi_beam;

use crate::buffer::Buffer;
use crate::emission::checked_log_density;
use crate::pass::{Direction, Evidence, Scale, impossible, in_blocks};
use crate::seen::seen;
use crate::{AsObservation, Emission, Hmm, IntoObservation, Result, Sequence};
use choices::Choices;
use linalg_types::internal::markov::padded_len;
use linalg_types::internal::storage::reserve;
use linalg_types::internal::{LogSum, check, most_probable};
use scores::Scores;
use std::ops::Range;

/// Scores that fall this far at once would have lost digits that decide between paths.
const DEEP: f64 = -1e5;

/// A sequence of states with its score: the result of [`viterbi`].
#[derive(Clone, Debug, PartialEq)]
pub struct Path {
    states: Vec<usize>,
    log_probability: f64,
    may_be_cut: bool,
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

    /// Whether a [beam](viterbi_beam) may have cut a more probable path. If not, this is sure to be the best.
    pub fn may_be_cut(&self) -> bool {
        self.may_be_cut
    }
}

/// The most probable path of states. A tie goes to the lower state.
///
/// # Errors
/// As for [`filter`](crate::filter).
pub fn viterbi<E: Emission>(
    model: &Hmm<E>,
    observations: impl IntoIterator<Item: IntoObservation<E::Observation>>,
) -> Result<Path> {
    let observations = observations.into_iter().map(IntoObservation::into_held);
    let operator = |direction| model.operator(direction, Scale::Log);
    match operator(Direction::Forward).zip(operator(Direction::Backward)) {
        Some(matrices) => decode(model, observations, Scores::new(model.states(), matrices)),
        None => decode(model, observations, Choices::new(model)),
    }
}

/// The most probable path of each of several sequences, which all start from the initial law.
///
/// # Errors
/// As for [`viterbi`]. The error names the sequence.
pub fn viterbi_many<E: Emission>(
    model: &Hmm<E>,
    sequences: impl IntoIterator<Item: Sequence<E::Observation>>,
) -> Result<Vec<Path>> {
    let paths = sequences.into_iter().map(|sequence| viterbi(model, seen(&sequence.held())));
    paths.enumerate().map(|(index, path)| path.map_err(|error| error.in_series(index))).collect()
}

/// ln p(states, observations) for a path of your own. It is −∞ if the model rules that out.
///
/// # Errors
/// If the two lists differ in length, a state does not exist, and as for
/// [`log_likelihood`](crate::log_likelihood).
pub fn path_log_probability<E: Emission>(
    model: &Hmm<E>,
    observations: impl IntoIterator<Item: IntoObservation<E::Observation>>,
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
        score.add(
            checked_log_density(&model.emissions()[state], y.into_held().observed())
                .map_err(here)?,
        );
        steps += 1;
    }
    let least = observations.next().map_or(0, |_| observations.size_hint().0.saturating_add(1));
    check::count("states", "steps", steps.saturating_add(least), states.len())?;
    Ok(score.value())
}

/// What the forward pass keeps of each step, in rows, so that the best paths can be followed back.
trait Trellis {
    /// Takes these steps of the block at step `first`, and adds a row for each.
    fn advance(
        &mut self,
        first: usize,
        steps: Range<usize>,
        evidence: &mut Evidence,
        best: &mut Best,
    ) -> Result<()>;

    fn rows(&self) -> usize;

    /// Fills in the states of the rows from `first`, given the state that follows them. It returns the first.
    fn walk_back(&self, first: usize, state: usize, path: &mut [usize]) -> usize;

    fn drop_first(&mut self, rows: usize);
}

/// The score of the best path into each state at the next step.
struct Best {
    /// A padded vector, and as much scratch space. The offset is to be added.
    scores: Buffer,
    offset: LogSum,
}

fn decode<E: Emission>(
    model: &Hmm<E>,
    observations: impl Iterator<Item: AsObservation<E::Observation>>,
    mut trellis: impl Trellis,
) -> Result<Path> {
    let (states, width) = (model.states(), padded_len(model.states()));
    check::recordable(&observations, 1)?;
    // The steps on which all paths that can still win agree.
    let mut path = Vec::new();
    reserve(&mut path, observations.size_hint().0);
    let scores = Buffer::filled(2 * width, f64::NEG_INFINITY);
    let mut best = Best { scores, offset: LogSum::default() };
    best.scores.iter_mut().zip(model.initial().iter()).for_each(|(score, p)| *score = p.ln());
    let mut evidence = Evidence::new(Scale::Log);
    // The search for agreement is put off, since it costs as much as many steps, unless the rows are huge.
    let least_rows = (16384 / width).max(1024).min(((1 << 27) / width).max(16));
    let mut patience = least_rows;

    in_blocks(model, observations, |first, block, transitions| {
        evidence.load(model, first, block)?;
        trellis.advance(first, 0..transitions, &mut evidence, &mut best)?;
        let (scores, is_last) = (&mut best.scores[..states], transitions < block.len());
        if is_last {
            evidence.shift_among(transitions, states, alive(scores));
        }
        best.offset.add(evidence.shift(0..block.len()));
        if is_last {
            let logs = evidence.of(transitions..block.len(), width);
            scores.iter_mut().zip(logs).for_each(|(score, log)| *score += log);
            let state = most_probable(scores);
            if scores[state] == f64::NEG_INFINITY {
                return Err(impossible(first + transitions));
            }
            best.offset.add(scores[state]);
            emit(&trellis, trellis.rows(), state, &mut path);
            path.push(state);
        } else if trellis.rows() >= patience {
            let (rows, state) = agreement(&trellis, scores);
            emit(&trellis, rows, state, &mut path);
            trellis.drop_first(rows);
            patience = least_rows.max(2 * trellis.rows());
        }
        Ok(())
    })?;
    let log_probability = best.offset.value();
    check::representable("observations", &[log_probability])?;
    Ok(Path { states: path, log_probability, may_be_cut: false })
}

/// The states that some path can reach.
fn alive(scores: &[f64]) -> impl Iterator<Item = usize> {
    (0..scores.len()).filter(|&state| scores[state] > f64::NEG_INFINITY)
}

/// The number of rows on which all surviving paths agree, and the state that follows those.
fn agreement(trellis: &impl Trellis, scores: &[f64]) -> (usize, usize) {
    let mut survivors = Vec::from_iter(alive(scores));
    let mut row = trellis.rows();
    while survivors.len() > 1 && row > 0 {
        row -= 1;
        survivors.iter_mut().for_each(|state| *state = trellis.walk_back(row, *state, &mut [0]));
        survivors.sort_unstable();
        survivors.dedup();
    }
    (row, survivors[0])
}

/// Adds the first rows to the path, given the state that follows them.
fn emit(trellis: &impl Trellis, rows: usize, state: usize, path: &mut Vec<usize>) {
    let before = path.len();
    path.resize(before + rows, 0);
    trellis.walk_back(0, state, &mut path[before..]);
}
