//! Random models, and answers that share no recursion with the crate.
#![allow(dead_code)]

use hmm::rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};
use hmm::{
    Emission, Guess, Hmm, Learn, Normal, ProbabilityVector, Result, Rules, Schedule,
    StochasticMatrix,
};

pub type Rng = Xoshiro256PlusPlus;

pub fn rng(seed: u64) -> Rng {
    Rng::seed_from_u64(seed)
}

/// A law in which each entry but one is multiplied by `small` with probability 0.4.
pub fn law(rng: &mut Rng, len: usize, small: f64) -> ProbabilityVector {
    let kept = rng.random_range(0..len);
    let weight = |i| {
        rng.random_range(0.1..1.0) * if i != kept && rng.random_bool(0.4) { small } else { 1.0 }
    };
    ProbabilityVector::from_weights(Vec::from_iter((0..len).map(weight))).unwrap()
}

/// With `steps`, the transitions change at every step.
pub fn model<E: Emission>(
    rng: &mut Rng,
    emissions: Vec<E>,
    small: f64,
    steps: Option<usize>,
) -> Hmm<E> {
    let (states, initial) = (emissions.len(), law(rng, emissions.len(), small));
    let mut matrix =
        || StochasticMatrix::from_rows((0..states).map(|_| law(rng, states, small))).unwrap();
    let transitions = match steps {
        Some(steps) => Schedule::PerStep((1..steps).map(|_| matrix()).collect()),
        None => Schedule::Constant(matrix()),
    };
    Hmm::new(initial, transitions, emissions).unwrap()
}

pub fn chain<E: Emission, const K: usize>(
    initial: [f64; K],
    rows: [[f64; K]; K],
    laws: [E; K],
) -> Hmm<E> {
    let transition = StochasticMatrix::from_rows(rows).unwrap();
    Hmm::new(ProbabilityVector::new(initial).unwrap(), transition, laws).unwrap()
}

pub fn log_sum(logs: impl IntoIterator<Item = f64>) -> f64 {
    let logs = Vec::from_iter(logs);
    let top = logs.iter().copied().fold(f64::MIN, f64::max);
    top + logs.iter().map(|log| (log - top).exp()).sum::<f64>().ln()
}

/// Every path with its log-probability, from `start(state)`, `moves(step, from, to)` and
/// `density(step, state)`. Only the density is a log.
pub fn paths(
    (states, steps): (usize, usize),
    start: impl Fn(usize) -> f64,
    moves: impl Fn(usize, usize, usize) -> f64,
    density: impl Fn(usize, usize) -> f64,
) -> Vec<(Vec<usize>, f64)> {
    let scored = |code: usize| {
        let path = Vec::from_iter((0..steps).map(|k| code / states.pow(k as u32) % states));
        let moved: f64 = (1..steps).map(|k| moves(k - 1, path[k - 1], path[k]).ln()).sum();
        let score =
            start(path[0]).ln() + moved + (0..steps).map(|k| density(k, path[k])).sum::<f64>();
        (path, score)
    };
    (0..states.pow(steps as u32)).map(scored).collect()
}

pub fn paths_of<E>(
    model: &Hmm<E>,
    steps: usize,
    density: impl Fn(usize, usize) -> f64,
) -> Vec<(Vec<usize>, f64)> {
    let moves = |k, i, j| model.transition(k).unwrap()[(i, j)];
    paths((model.states(), steps), |i| model.initial()[i], moves, density)
}

/// The posterior probability that the path has a property.
pub fn share(paths: &[(Vec<usize>, f64)], property: impl Fn(&[usize]) -> bool) -> f64 {
    let chosen = paths.iter().filter(|(path, _)| property(path)).map(|path| path.1);
    (log_sum(chosen) - log_sum(paths.iter().map(|path| path.1))).exp()
}

pub fn normal_log_density(y: f64, mean: f64, variance: f64) -> f64 {
    let log = -0.5 * ((y - mean).powi(2) / variance + (std::f64::consts::TAU * variance).ln());
    if y.is_nan() { 0.0 } else { log }
}

#[track_caller]
pub fn close(found: f64, expected: f64, tolerance: f64) {
    let near =
        (found - expected).abs() <= tolerance * expected.abs().max(1.0) && expected.is_finite();
    assert!(found == expected || near, "{found} is not {expected}");
}

/// A generator whose numbers are easy to repeat in another language.
pub struct Lcg(pub u64);

impl Lcg {
    pub fn uniform(&mut self) -> f64 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        ((self.0 >> 11) as f64 + 0.5) / (1_u64 << 53) as f64
    }

    pub fn normal(&mut self) -> f64 {
        (0..12).map(|_| self.uniform()).sum::<f64>() - 6.0
    }
}

/// A family of a user's own that forwards every documented method.
#[derive(Clone, Debug, PartialEq)]
pub struct Wrapped<E>(pub E);

impl<E: Emission> Emission for Wrapped<E> {
    type Observation = E::Observation;

    fn log_density(&self, y: &E::Observation) -> Result<f64> {
        self.0.log_density(y)
    }
}

impl<E: Learn> Learn for Wrapped<E> {
    fn statistics(&self) -> usize {
        self.0.statistics()
    }

    fn parameters(&self, rules: &Rules) -> usize {
        self.0.parameters(rules)
    }

    fn accumulate(&self, y: &E::Observation, weight: f64, sums: &mut [f64]) {
        self.0.accumulate(y, weight, sums)
    }

    fn refit(&self, sums: &[f64], rules: &mut Rules) -> Result<Self> {
        self.0.refit(sums, rules).map(Self)
    }
}

impl<E: Guess> Guess for Wrapped<E> {
    fn guess(data: &[&E::Observation]) -> Result<Self> {
        E::guess(data).map(Self)
    }

    fn location(&self) -> f64 {
        self.0.location()
    }
}

pub fn alone<E: Emission>(law: E) -> Hmm<E> {
    chain([1.0], [[1.0]], [law])
}

pub fn normal(mean: f64, variance: f64) -> Normal {
    Normal::new(mean, variance).unwrap()
}

/// A series from `tests/data`.
pub fn data<T: std::str::FromStr<Err: std::fmt::Debug>>(name: &str) -> Vec<T> {
    let path = format!("{}/tests/data/{name}.txt", env!("CARGO_MANIFEST_DIR"));
    let text = std::fs::read_to_string(path).unwrap();
    text.split_whitespace().map(|number| number.parse().unwrap()).collect()
}

#[track_caller]
pub fn all_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    found.iter().zip(expected).for_each(|(&found, &expected)| close(found, expected, tolerance));
}
