//! Dense, random hidden Markov models, and series drawn from them.

use super::dense::noise;
use super::{STEPS, generator, normal};
use hmm::nalgebra::{Const, SVector};
use hmm::{Categorical, Gaussian, Hmm, ProbabilityVector, Result, StochasticMatrix};
use rand::{RngExt, rngs::StdRng};

/// The size of the alphabet.
pub const SYMBOLS: usize = 16;

fn laws(count: usize, len: usize, rng: &mut StdRng) -> Result<Vec<ProbabilityVector>> {
    let mut weights = || Vec::from_iter((0..len).map(|_| rng.random_range(0.05..1.0)));
    (0..count).map(|_| ProbabilityVector::from_weights(weights())).collect()
}

/// An initial law, transitions, and a path.
fn chain(
    states: usize,
    steps: usize,
    rng: &mut StdRng,
) -> Result<(ProbabilityVector, StochasticMatrix, Vec<usize>)> {
    let (initial, rows) = (laws(1, states, rng)?.remove(0), laws(states, states, rng)?);
    let path = std::iter::successors(Some(initial.sample(rng)), |&i| Some(rows[i].sample(rng)));
    let path = path.take(steps).collect();
    Ok((initial, StochasticMatrix::from_rows(rows)?, path))
}

/// A model with this many states, and its symbols.
pub fn problem(states: usize) -> Result<(Hmm<Categorical>, Vec<usize>)> {
    let Labelled { model, symbols, .. } = labelled(states, STEPS)?;
    Ok((model, symbols))
}

/// A model, its symbols, and the states that emitted them.
#[allow(missing_docs)]
pub struct Labelled {
    pub model: Hmm<Categorical>,
    pub symbols: Vec<usize>,
    pub path: Vec<usize>,
}

/// With this many states and steps.
pub fn labelled(states: usize, steps: usize) -> Result<Labelled> {
    let rng = &mut generator();
    let (initial, moves, path) = chain(states, steps, rng)?;
    let emissions = laws(states, SYMBOLS, rng)?;
    let symbols = path.iter().map(|&state| emissions[state].sample(rng)).collect();
    let emissions = emissions.into_iter().map(Categorical::new).collect::<Result<Vec<_>>>()?;
    Ok(Labelled { model: Hmm::new(initial, moves, emissions)?, symbols, path })
}

/// A chain whose states emit normal vectors of D components.
#[allow(missing_docs)]
pub struct Regimes<const D: usize> {
    pub initial: ProbabilityVector,
    pub moves: StochasticMatrix,
    /// Where a fit starts: near the true emissions.
    pub start: Vec<Gaussian<f64, Const<D>>>,
    pub series: Vec<SVector<f64, D>>,
}

impl<const D: usize> Regimes<D> {
    /// With this many states and steps.
    pub fn new(states: usize, steps: usize) -> Result<Self> {
        let rng = &mut generator();
        let (initial, moves, path) = chain(states, steps, rng)?;
        let (mut truth, mut start) = (Vec::new(), Vec::new());
        for _ in 0..states {
            let mean = normal::<D, 1>(rng) * 2.0;
            let covariance = noise(D, rng)?.covariance().to_fixed_size()?;
            start.push(Gaussian::new(mean + normal::<D, 1>(rng) * 0.3, covariance.scaled(1.5)?)?);
            truth.push(Gaussian::new(mean, covariance)?);
        }
        let series = path.into_iter().map(|state| truth[state].sample(rng)).collect();
        Ok(Self { initial, moves, start, series })
    }
}
