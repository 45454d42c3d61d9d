//! First guesses, from clusters in the data.

use super::{Guess, Learn, Rules};
use crate::rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};
use crate::{AsObservation, Hmm, Observation, ProbabilityVector, Result, Series, StochasticMatrix};
use linalg_types::internal::{check, most_probable};

/// The weight that a starting law gives to the data outside its cluster, so that it rules none out.
const BACKGROUND: f64 = 0.02;

/// The source of the starts of one fit.
pub struct Starter {
    rng: Xoshiro256PlusPlus,
    components: usize,
    rules: Rules,
}

/// The observations that are not missing, in order, after checking them.
pub fn observed<E: Guess>(
    sequences: &[impl Series<Item: AsObservation<E::Observation>>],
) -> Result<Vec<&E::Observation>> {
    let data = Vec::from_iter(
        sequences.iter().flat_map(Series::steps).filter_map(AsObservation::observed),
    );
    check::not_empty("observations", data.len())?;
    let law = E::guess(&data)?;
    for (index, series) in sequences.iter().enumerate() {
        for (step, y) in series.steps().iter().enumerate() {
            let log = crate::emission::checked_log_density(&law, y.observed());
            log.map_err(|error| error.at_step(step).in_series(index))?;
        }
    }
    Ok(data)
}

impl Starter {
    pub(super) fn new(seed: u64, components: usize, rules: &Rules) -> Self {
        Self { rng: Xoshiro256PlusPlus::seed_from_u64(seed), components, rules: rules.clone() }
    }

    /// A label for each observation. Even attempts cluster single observations. Odd ones cluster short
    /// windows, which finds states that differ in spread or in frequencies more than in level.
    pub(super) fn labels<O: Observation + ?Sized>(
        &mut self,
        data: &[&O],
        states: usize,
        attempt: usize,
    ) -> Vec<usize> {
        let window = if attempt.is_multiple_of(2) { 1 } else { 2 << self.rng.random_range(0..4) };
        let rounds = if attempt < 2 { 10 } else { self.rng.random_range(0..3) };
        self.cluster(data, states, window.min(data.len() / (4 * states)).max(1), rounds)
    }

    /// A model with no structural zeros, whose states lean to the observations with their label.
    pub(super) fn model<E: Guess>(
        &mut self,
        data: &[&E::Observation],
        labels: &[usize],
        states: usize,
    ) -> Result<Hmm<E>> {
        let mut moves = vec![vec![1.0; states]; states];
        labels.windows(2).for_each(|pair| moves[pair[0]][pair[1]] += 1.0);
        let rows = moves.into_iter().map(ProbabilityVector::from_weights);
        let transition = StochasticMatrix::from_rows(rows.collect::<Result<Vec<_>>>()?)?;
        let groups = groups(labels, states, |k| k);
        let emissions = groups.iter().map(|members| E::start(data, members, self));
        Hmm::new(
            ProbabilityVector::uniform(states)?,
            transition,
            emissions.collect::<Result<Vec<_>>>()?,
        )
    }

    /// Splits a state's members among the components of its mixture.
    pub(crate) fn components<O: Observation + ?Sized>(
        &mut self,
        data: &[&O],
        members: &[usize],
    ) -> Vec<Vec<usize>> {
        let own: Vec<&O> = members.iter().map(|&k| data[k]).collect();
        groups(&self.cluster(&own, self.components, 1, 3), self.components, |k| members[k])
    }

    /// Refits a law to the members, and slightly to all the data.
    pub(super) fn lean<E: Learn>(
        &self,
        law: &E,
        data: &[&E::Observation],
        members: &[usize],
    ) -> Result<E> {
        let mut weights =
            vec![BACKGROUND * members.len().max(1) as f64 / data.len() as f64; data.len()];
        members.iter().for_each(|&k| weights[k] = 1.0);
        let laws = std::slice::from_ref(law);
        let sums = |weights: &[f64]| {
            let mut sums = vec![0.0; law.statistics()];
            let blocks = data.chunks(256).zip(weights.chunks(256));
            blocks
                .for_each(|(block, weights)| E::accumulate_block(laws, block, weights, &mut sums));
            sums
        };
        law.refit(&sums(&weights), &mut self.rules.scaled_to(laws, &sums(&vec![1.0; data.len()]))?)
    }

    /// k-means on the windows, from centres that are drawn far apart.
    fn cluster<O: Observation + ?Sized>(
        &mut self,
        data: &[&O],
        clusters: usize,
        window: usize,
        rounds: usize,
    ) -> Vec<usize> {
        let points = features(data, window);
        let (mut centres, mut nearest) = (Vec::new(), vec![f64::MAX; points.len()]);
        while centres.len() < clusters {
            // The weights are all zero once the distinct points run out.
            let Ok(law) = ProbabilityVector::from_weights(&nearest) else { break };
            let centre = points[law.sample(&mut self.rng)].clone();
            nearest
                .iter_mut()
                .zip(&points)
                .for_each(|(d, point)| *d = d.min(distance(point, &centre)));
            centres.push(centre);
        }
        let mut labels: Vec<usize> =
            points.iter().map(|_| self.rng.random_range(0..clusters)).collect();
        for _ in (0..=rounds).filter(|_| centres.len() == clusters).collect::<Vec<_>>() {
            for (label, point) in labels.iter_mut().zip(&points) {
                *label =
                    most_probable(&Vec::from_iter(centres.iter().map(|c| -distance(point, c))));
            }
            for (centre, members) in centres.iter_mut().zip(groups(&labels, clusters, |k| k)) {
                for j in (0..centre.len()).filter(|_| !members.is_empty()) {
                    centre[j] =
                        members.iter().map(|&k| points[k][j]).sum::<f64>() / members.len() as f64;
                }
            }
        }
        (0..data.len()).map(|k| labels[k / window]).collect()
    }
}

fn groups(labels: &[usize], count: usize, member: impl Fn(usize) -> usize) -> Vec<Vec<usize>> {
    let mut groups = vec![Vec::new(); count];
    labels.iter().enumerate().for_each(|(k, &label)| groups[label].push(member(k)));
    groups
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}

/// For each window, the means of the standardised coordinates, and of their sizes if it is long.
fn features<O: Observation + ?Sized>(data: &[&O], window: usize) -> Vec<Vec<f64>> {
    let mut values = Vec::new();
    data.iter().for_each(|y| y.coordinates(&mut values));
    let dim = values.len() / data.len().max(1);
    let mut points = vec![vec![0.0; dim * window.min(2)]; data.len().div_ceil(window)];
    for j in 0..dim {
        let seen = || values[j..].iter().step_by(dim).enumerate().filter(|(_, y)| !y.is_nan());
        let count = seen().count() as f64;
        let mean = seen().map(|(_, y)| y / count).sum::<f64>();
        let spread = seen().map(|(_, y)| (y - mean).abs() / count).sum::<f64>();
        for (k, y) in seen().filter(|_| spread > 0.0) {
            let (point, term) = (&mut points[k / window], (y - mean) / spread / window as f64);
            point[j] += term;
            point.get_mut(dim + j).into_iter().for_each(|size| *size += term.abs());
        }
    }
    points
}
