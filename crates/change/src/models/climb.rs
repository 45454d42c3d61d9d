//! The ascent of the likelihood of one change, by turns in the two models and in the time.

use crate::{Error, ErrorKind, Result};
use hmm::internal::Seen;
use hmm::{BaumWelch, Fit, Guess, Hmm, Parameters, ProbabilityVector};
use linalg_types::internal::{check, most_probable};
use std::ops::Range;

/// The times from which the search starts, the starts of each of its first fits, and the most times that it moves.
const SPLITS: usize = 5;
const STARTS: usize = 2;
const MOVES: usize = 20;

/// A nominal and a changed model, with their curve over the times that are allowed, and its top.
#[derive(Clone)]
pub struct Pair<E> {
    pub models: [Hmm<E>; 2],
    curve: Vec<f64>,
    pub time: usize,
    pub log_likelihood: f64,
}

/// The search on one series.
pub struct Climb<'a, 'b, E: Guess> {
    learner: &'a BaumWelch<'b>,
    series: &'a [Seen<'a, E::Observation>],
    /// The observed steps, from the first time that is allowed to just past the last.
    times: &'a [usize],
    /// The fit with no change.
    single: &'a Fit<E>,
}

impl<'a, 'b, E: Guess<Observation: Sync>> Climb<'a, 'b, E> {
    pub fn new(
        learner: &'a BaumWelch<'b>,
        series: &'a [Seen<'a, E::Observation>],
        times: &'a [usize],
        single: &'a Fit<E>,
    ) -> Self {
        Self { learner, series, times, single }
    }

    fn allowed(&self) -> Range<usize> {
        self.times[0]..self.times[self.times.len() - 1]
    }

    /// The log of a pair's likelihood over the single model's.
    pub fn ratio(&self, pair: &Pair<E>) -> f64 {
        (pair.log_likelihood - self.single.log_likelihood()).max(0.0)
    }

    /// The likeliest pair from several starts.
    pub fn search(&self) -> Result<Pair<E>> {
        let (single, last) = (self.single.model(), self.times.len() - 1);
        let mut afresh = self.learner.clone().starts(STARTS);
        if E::COUNTS_SYMBOLS {
            afresh = afresh.symbols(single.emissions()[0].size());
        }
        let mut best = self.refit([single; 2], self.times[last / 2]).map(|pair| self.run(pair));
        for split in 0..SPLITS {
            let sides = self.sides(self.times[last * (2 * split + 1) / (2 * SPLITS)]);
            let Ok(pair) = self.pair(sides.map(|side| afresh.fit_states(single.states(), &[side])))
            else {
                continue;
            };
            let pair = self.run(pair);
            if !best.as_ref().is_ok_and(|best| best.log_likelihood >= pair.log_likelihood) {
                best = Ok(pair);
            }
        }
        best
    }

    /// The log-likelihood of each allowed time, with the models fitted to it, less the largest. It is the upper envelope of
    /// the curves of fits that are ever further from the best time. The pair becomes any better one that this finds.
    pub fn profile(&self, best: &mut Pair<E>) -> Vec<f64> {
        let (start, allowed) = (best.clone(), self.allowed());
        let mut profile = start.curve.clone();
        for direction in [-1, 1] {
            let mut models = start.models.clone();
            let distances =
                std::iter::successors(Some(1), |&distance| Some(distance + 1 + distance / 3));
            let times =
                distances.map_while(|distance| start.time.checked_add_signed(direction * distance));
            for time in times.take_while(|time| allowed.contains(time)) {
                let Ok(pair) = self.refit(models.each_ref(), time) else { continue };
                profile.iter_mut().zip(&pair.curve).for_each(|(top, log)| *top = top.max(*log));
                models = pair.models.clone();
                if pair.log_likelihood > best.log_likelihood {
                    *best = pair;
                }
            }
        }
        *best = self.run(best.clone());
        profile
            .iter()
            .zip(&best.curve)
            .map(|(top, log)| top.max(*log) - best.log_likelihood)
            .collect()
    }

    fn sides(&self, time: usize) -> [&[Seen<'a, E::Observation>]; 2] {
        self.series.split_at(time + 1).into()
    }

    /// Refuses a state that has collapsed, unless the single model has one too.
    fn pair(&self, [nominal, changed]: [Result<Fit<E>>; 2]) -> Result<Pair<E>> {
        let fits = [nominal?, changed?];
        if self.single.aic().is_finite() && fits.iter().any(|fit| fit.aic().is_infinite()) {
            return Err(Error::new("likelihood", ErrorKind::Unbounded));
        }
        let models = fits.map(|fit| fit.model().clone());
        let whole =
            hmm::change_point(&models[0], &models[1], self.series.iter().map(|y| Seen(y.0)))?;
        let curve = whole.log_likelihoods()[self.allowed()].to_vec();
        let best = most_probable(&curve);
        check::representable("observations", &[curve[best]])?;
        Ok(Pair { models, time: self.times[0] + best, log_likelihood: curve[best], curve })
    }

    fn refit(&self, models: [&Hmm<E>; 2], time: usize) -> Result<Pair<E>> {
        let restarted = |model: &Hmm<E>| {
            let anywhere = ProbabilityVector::uniform(model.states())?;
            Hmm::new(anywhere, model.transitions().clone(), model.emissions().to_vec())
        };
        let [before, after] = self.sides(time);
        let nominal = self.learner.fit(&restarted(models[0])?, &[before]);
        // The changed model takes over in whatever state the chain is in.
        let learner = self.learner.clone().hold(Parameters::Initial);
        self.pair([nominal, learner.fit(&restarted(models[1])?, &[after])])
    }

    fn run(&self, mut pair: Pair<E>) -> Pair<E> {
        for _ in 0..MOVES {
            let next = self.refit(pair.models.each_ref(), pair.time).ok();
            let Some(next) = next.filter(|next| next.log_likelihood > pair.log_likelihood) else {
                break;
            };
            let has_settled = next.time == pair.time;
            pair = next;
            if has_settled {
                break;
            }
        }
        pair
    }
}
