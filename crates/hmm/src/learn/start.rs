//! First guesses, from clusters in the data.

use super::cluster::{cluster, groups};
use super::{Data, Guess, Learn, Levels, Rules, Survey, Task};
use crate::rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};
use crate::{Hmm, Observation, ProbabilityVector, Result, StochasticMatrix};
use linalg_types::internal::check;
use std::{ops::Range, slice};

/// The weight that a starting law gives to the data outside its cluster, so that it rules none out.
const BACKGROUND: f64 = 0.02;

/// The source of the starts of one fit.
pub struct Starter {
    rng: Xoshiro256PlusPlus,
    components: usize,
    symbols: Option<usize>,
    clips: bool,
    /// With the floors and the constants of all the data.
    rules: Rules,
}

impl Starter {
    pub(super) fn new<E: Guess>(
        data: &[&E::Observation],
        seed: u64,
        components: usize,
        symbols: Option<usize>,
        rules: &Rules,
    ) -> Result<Self> {
        let laws = [E::guess_within(data, symbols)?];
        let sums = sums(&laws[0], data, &vec![1.0; data.len()])?;
        let (weights, mut rules) = ([data.len() as f64], rules.clone());
        let survey = Survey::of(&laws, &weights, &sums);
        let levels = Levels::of(&laws, &weights, &sums, data.iter().copied());
        rules.constants = levels.constants(&survey, &rules);
        rules.scale_to(&survey)?;
        Ok(Self {
            rng: Xoshiro256PlusPlus::seed_from_u64(seed),
            components,
            symbols,
            clips: E::EXPECTS_OUTLIERS,
            rules,
        })
    }

    pub(super) fn guess<E: Guess>(&self, data: &[&E::Observation]) -> Result<E> {
        E::guess_within(data, self.symbols)
    }

    /// A label for each observation. Even attempts cluster single observations. Odd ones cluster short
    /// windows, which finds states that differ in spread or in frequencies more than in level.
    pub(super) fn labels<O: Observation + ?Sized>(
        &mut self,
        data: &Data<'_, O>,
        states: usize,
        attempt: usize,
    ) -> Vec<usize> {
        let window = if attempt.is_multiple_of(2) { 1 } else { 2 << self.rng.random_range(0..4) };
        let rounds = if attempt < 2 { 10 } else { self.rng.random_range(0..3) };
        let windows = data.windows(window.min(data.values.len() / (4 * states)).max(1));
        cluster(&data.values, &windows, states, rounds, self.clips, &mut self.rng)
    }

    /// Labels from a short clustering of single observations, which differs much from call to call.
    pub(super) fn rough_labels<O: Observation + ?Sized>(
        &mut self,
        data: &Data<'_, O>,
        states: usize,
    ) -> Vec<usize> {
        let rounds = self.rng.random_range(0..3);
        cluster(&data.values, &data.windows(1), states, rounds, self.clips, &mut self.rng)
    }

    /// A random number whose logarithm is uniform.
    pub(super) fn factor(&mut self, range: Range<f64>) -> f64 {
        range.start * (range.end / range.start).powf(self.rng.random())
    }

    /// A model with no structural zeros, whose states lean to the observations with their label.
    pub(super) fn model<E: Guess>(
        &mut self,
        data: &Data<'_, E::Observation>,
        labels: &[usize],
        states: usize,
    ) -> Result<Hmm<E>> {
        let mut moves = vec![vec![1.0; states]; states];
        for k in data.spans.iter().flat_map(|span| span.clone().skip(1)) {
            let (from, to) = (labels[k - 1], labels[k]);
            // The same label on both sides of a gap suggests a stay. Two labels name no one move.
            if from == to || data.steps[k] == data.steps[k - 1] + 1 {
                moves[from][to] += 1.0;
            }
        }
        let rows = moves.into_iter().map(ProbabilityVector::from_weights);
        let transition = StochasticMatrix::from_rows(rows.collect::<Result<Vec<_>>>()?)?;
        let emissions = self.laws("states", &data.values, &groups(labels, states, |k| k))?;
        Hmm::new(ProbabilityVector::uniform(states)?, transition, emissions)
    }

    /// A law for each group, if that many can be held.
    pub(crate) fn laws<E: Guess>(
        &mut self,
        name: &'static str,
        data: &[&E::Observation],
        groups: &[Vec<usize>],
    ) -> Result<Vec<E>> {
        let law = |members: &Vec<usize>| {
            let law = E::start(data, members, self)?;
            check::holdable(name, [groups.len(), law.statistics()]).map(|()| law)
        };
        groups.iter().map(law).collect()
    }

    /// Splits a state's members among the components of its mixture.
    pub(crate) fn components<O: Observation + ?Sized>(
        &mut self,
        data: &[&O],
        members: &[usize],
    ) -> Vec<Vec<usize>> {
        let own: Vec<&O> = members.iter().map(|&k| data[k]).collect();
        let windows = Vec::from_iter((0..own.len()).map(|k| k..k + 1));
        let labels = cluster(&own, &windows, self.components, 3, self.clips, &mut self.rng);
        groups(&labels, self.components, |k| members[k])
    }

    /// Refits a guess to the members, and slightly to all the data. A mixture within it gets its components.
    pub(super) fn lean<E: Learn>(
        &mut self,
        guess: &E,
        data: &[&E::Observation],
        members: &[usize],
    ) -> Result<E> {
        let own = leaning_sums(guess, data, members)?;
        let mut rules = self.rules.to(Task::Collect);
        let law = guess.refit(&own, &mut rules)?;
        if rules.notes().mixtures.is_empty() {
            return Ok(law);
        }
        check::holdable("components", [self.components, own.len()])?;
        let mut parts = Vec::new();
        for members in self.components(data, members) {
            let mut rules = self.rules.to(Task::Collect);
            guess.refit(&leaning_sums(guess, data, &members)?, &mut rules)?;
            parts.push(std::mem::take(&mut rules.notes().mixtures));
        }
        guess.refit(&own, &mut self.rules.to(Task::Split(parts)))
    }
}

fn leaning_sums<E: Learn>(
    law: &E,
    data: &[&E::Observation],
    members: &[usize],
) -> Result<Vec<f64>> {
    let background = BACKGROUND * members.len().max(1) as f64 / data.len() as f64;
    let mut weights = vec![background; data.len()];
    members.iter().for_each(|&k| weights[k] = 1.0);
    sums(law, data, &weights)
}

fn sums<E: Learn>(law: &E, data: &[&E::Observation], weights: &[f64]) -> Result<Vec<f64>> {
    check::holdable("statistics", [law.statistics()])?;
    let mut sums = vec![0.0; law.statistics()];
    for (block, weights) in data.chunks(256).zip(weights.chunks(256)) {
        E::accumulate_block(slice::from_ref(law), block, weights, &mut sums);
    }
    check::representable("observations", &sums).map(|()| sums)
}
