//! Viterbi's algorithm on the likelier states alone, with a bound on what the others could have reached.

use super::{DEEP, Path};
use crate::pass::{Evidence, Scale, impossible, in_blocks, largest};
use crate::{Emission, Hmm, IntoObservation, Result};
use linalg_types::internal::markov::{Compressed, padded_len};
use linalg_types::internal::simd::Doubles;
use linalg_types::internal::{LogSum, check};

const NONE: f64 = f64::NEG_INFINITY;

/// [`viterbi`](super::viterbi), which at each step drops the states whose log-probability is more than `width` below
/// the best. A step then costs a density for each state, but follows and stores only the states that are kept.
///
/// A path that was dropped might have won in the end. The search carries an upper bound on all such paths, and
/// [`Path::may_be_cut`] is false only if that proves the result to be the best. The proof needs data that tell the
/// states well apart. If it fails, try a wider beam, and see whether the path changes.
///
/// ```
/// use hmm::{Hmm, Normal, ProbabilityVector, StochasticMatrix};
///
/// let stay = StochasticMatrix::from_rows([[1.0, 0.0], [0.0, 1.0]])?;
/// let model = Hmm::new(ProbabilityVector::uniform(2)?, stay, [Normal::new(0.0, 1.0)?, Normal::new(8.0, 1.0)?])?;
///
/// let path = hmm::viterbi_beam(&model, [0.0, 1.0, 0.0], 10.0)?;
/// assert!(path.states() == [0, 0, 0] && !path.may_be_cut());
///
/// // State 1 is dropped at once, and would have won.
/// let path = hmm::viterbi_beam(&model, [0.0, 8.0, 8.0], 10.0)?;
/// assert!(path.states() == [0, 0, 0] && path.may_be_cut());
/// # Ok::<(), hmm::Error>(())
/// ```
///
/// # Errors
/// If the width is negative or NaN, or so narrow that no path is left. Also as for [`filter`](crate::filter).
pub fn viterbi_beam<E: Emission>(
    model: &Hmm<E>,
    observations: impl IntoIterator<Item: IntoObservation<E::Observation>>,
    width: f64,
) -> Result<Path> {
    if !(width >= 0.0) {
        return Err(check::out_of_range("width", "zero or more"));
    }
    let observations = observations.into_iter().map(IntoObservation::into_held);
    check::recordable(&observations, 1)?;
    let (mut beam, mut evidence) = (Beam::new(model.initial()), Evidence::new(Scale::Log));
    let (mut entrances, padded) = (Vec::new(), padded_len(model.states()));
    in_blocks(model, observations, |first, block, transitions| {
        evidence.load(model, first, block)?;
        for k in 0..block.len() {
            let (row, states) =
                (k * padded..(k + 1) * padded, beam.tokens.iter().map(|it| it.state as usize));
            if states.clone().all(|state| evidence.values[row.start + state] < DEEP) {
                evidence.shift_among(k, model.states(), states);
            }
            beam.offset.add(evidence.shift(k..k + 1));
            beam.update(first + k, &mut evidence.values[row], &entrances, width)?;
            if k < transitions {
                let moves = model.transition(first + k)?.compressed();
                if entrances.is_empty() || model.steps().is_some() {
                    entrances = likeliest_entrances(moves);
                }
                beam.predict(moves);
            }
        }
        Ok(())
    })?;
    beam.finish()
}

/// For each state, the log of the likeliest move into it.
fn likeliest_entrances(moves: &Compressed) -> Vec<f64> {
    let mut most = vec![0.0; moves.dim()];
    moves.entries().for_each(|(_, j, pi)| most[j] = f64::larger(pi, most[j]));
    most.into_iter().map(f64::ln).collect()
}

/// The paths that end in one state.
#[derive(Clone, Copy)]
struct Token {
    state: u32,
    /// The best of those that were never dropped: its score, and the place of its predecessor in the step before.
    score: f64,
    from: u32,
    /// No path that was ever dropped has a higher score.
    bound: f64,
}

struct Beam {
    /// By rising state after an update, so that a tie goes to the lower.
    tokens: Vec<Token>,
    next: Vec<Token>,
    /// For each state, its place in `next` during a prediction.
    places: Vec<u32>,
    /// No path that ends in a state with no token has a higher score.
    outside: f64,
    /// What all the scores are to be raised by.
    offset: LogSum,
    /// The state and the predecessor of each token that was kept, and where each step's begin.
    trail: Vec<[u32; 2]>,
    starts: Vec<usize>,
}

impl Beam {
    fn new(initial: &[f64]) -> Self {
        let possible = (0..).zip(initial).filter(|&(_, &p)| p > 0.0);
        let token = |(state, p): (u32, &f64)| Token { state, score: p.ln(), from: 0, bound: NONE };
        Self {
            tokens: possible.map(token).collect(),
            next: Vec::new(),
            places: vec![u32::MAX; initial.len()],
            outside: NONE,
            offset: LogSum::default(),
            trail: Vec::new(),
            starts: Vec::new(),
        }
    }

    /// Takes in log-densities, which it overwrites, and drops the tokens that fall behind.
    fn update(
        &mut self,
        step: usize,
        logs: &mut [f64],
        entrances: &[f64],
        width: f64,
    ) -> Result<()> {
        for token in &mut self.tokens {
            let state = token.state as usize;
            let log = std::mem::replace(&mut logs[state], NONE);
            let returning = entrances.get(state).map_or(NONE, |entrance| self.outside + entrance);
            token.score += log;
            token.bound = f64::larger(token.bound, returning) + log;
        }
        logs.iter_mut().zip(entrances).for_each(|(log, entrance)| *log += entrance);
        self.outside = (self.outside + largest(logs, NONE)).smaller(1e300);

        let top = self.tokens.iter().map(|token| token.score).fold(NONE, f64::larger);
        if top == NONE {
            let narrow =
                check::out_of_range("width", "enough to keep a possible path").at_step(step);
            return Err(if self.bound() > NONE { narrow } else { impossible(step) });
        }
        self.offset.add(top);
        self.outside -= top;
        self.tokens.retain_mut(|token| {
            (token.score, token.bound) = (token.score - top, token.bound - top);
            let is_kept = token.score >= -width && token.score > NONE;
            if !is_kept {
                self.outside = f64::larger(self.outside, f64::larger(token.score, token.bound));
            }
            is_kept
        });
        self.tokens.sort_unstable_by_key(|token| token.state);
        self.starts.push(self.trail.len());
        self.trail.extend(self.tokens.iter().map(|token| [token.state, token.from]));
        Ok(())
    }

    fn predict(&mut self, moves: &Compressed) {
        self.next.clear();
        for (from, token) in (0..).zip(&self.tokens) {
            for (j, pi) in moves.row(token.state as usize) {
                if self.places[j] == u32::MAX {
                    self.places[j] = self.next.len() as u32;
                    self.next.push(Token { state: j as u32, score: NONE, from, bound: NONE });
                }
                let (next, log) = (&mut self.next[self.places[j] as usize], pi.ln());
                next.bound = f64::larger(token.bound + log, next.bound);
                if token.score + log > next.score {
                    (next.score, next.from) = (token.score + log, from);
                }
            }
        }
        self.next.iter().for_each(|token| self.places[token.state as usize] = u32::MAX);
        std::mem::swap(&mut self.tokens, &mut self.next);
    }

    /// The highest score that a dropped path may have.
    fn bound(&self) -> f64 {
        self.tokens.iter().map(|token| token.bound).fold(self.outside, f64::larger)
    }

    fn finish(self) -> Result<Path> {
        // The best score is zero.
        let mut place = self.tokens.iter().position(|token| token.score == 0.0).unwrap_or(0);
        let mut states = vec![0; self.starts.len()];
        for (slot, start) in states.iter_mut().zip(&self.starts).rev() {
            [*slot, place] = self.trail[start + place].map(|index| index as usize);
        }
        let log_probability = self.offset.value();
        check::representable("observations", &[log_probability])?;
        Ok(Path { states, log_probability, may_be_cut: self.bound() > 0.0 })
    }
}
