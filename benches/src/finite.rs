//! A dense, random hidden Markov model, and a series drawn from it.

use crate::{STEPS, generator};
use hmm::{Categorical, Hmm, ProbabilityVector, Result, StochasticMatrix};
use rand::RngExt;

/// The size of the alphabet.
pub const SYMBOLS: usize = 16;

/// A model with this many states, and its symbols.
pub fn problem(states: usize) -> Result<(Hmm<Categorical>, Vec<usize>)> {
    let rng = &mut generator();
    let mut laws = |count: usize, len: usize| {
        let mut weights = || Vec::from_iter((0..len).map(|_| rng.random_range(0.05..1.0)));
        (0..count).map(|_| ProbabilityVector::from_weights(weights())).collect::<Result<Vec<_>>>()
    };
    let (initial, rows) = (laws(1, states)?.remove(0), laws(states, states)?);
    let emissions = laws(states, SYMBOLS)?;
    let path = std::iter::successors(Some(initial.sample(rng)), |&i| Some(rows[i].sample(rng)));
    let path: Vec<usize> = path.take(STEPS).collect();
    let symbols = path.into_iter().map(|state| emissions[state].sample(rng)).collect();
    let emissions = emissions.into_iter().map(Categorical::new).collect::<Result<Vec<_>>>()?;
    Ok((Hmm::new(initial, StochasticMatrix::from_rows(rows)?, emissions)?, symbols))
}
