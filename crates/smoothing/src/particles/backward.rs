//! The record of a filtered series, and the two ways back through it.

use super::cloud::normalise;
use super::{Cloud, TransitionDensity};
use crate::rand::{Rng, RngExt};
use crate::{Error, ErrorKind, Result};
use linalg_types::internal::check;
use rand_distr::{Distribution, weighted::WeightedAliasIndex};

/// The Metropolis moves that each path makes at each step.
const MOVES: usize = 4;

/// The filtered cloud of each step: the result of [`Bootstrap::filter`](super::Bootstrap::filter).
#[derive(Clone, Debug)]
pub struct Filtered<S> {
    /// The particles in each step. The lists go step after step.
    count: usize,
    particles: Vec<S>,
    weights: Vec<f64>,
    parents: Vec<usize>,
    pub(super) log_likelihood: f64,
}

/// The same particles, weighted by all the observations: the result of [`Filtered::smooth`].
#[derive(Clone, Debug)]
pub struct Smoothed<'a, S> {
    filtered: &'a Filtered<S>,
    weights: Vec<f64>,
}

impl<S: Clone> Filtered<S> {
    pub(super) fn new(count: usize) -> Self {
        Self {
            count,
            particles: Vec::new(),
            weights: Vec::new(),
            parents: Vec::new(),
            log_likelihood: 0.0,
        }
    }

    pub(super) fn push(&mut self, cloud: Cloud<S>, parents: &[usize]) {
        self.particles.extend_from_slice(cloud.particles);
        self.weights.extend_from_slice(cloud.weights);
        self.parents.extend((0..self.count).map(|i| parents.get(i).copied().unwrap_or(i)));
    }

    /// The number of steps.
    pub fn len(&self) -> usize {
        self.particles.len() / self.count
    }

    /// Whether there are no steps.
    pub fn is_empty(&self) -> bool {
        self.particles.is_empty()
    }

    /// The law of a step's state given the observations through it.
    ///
    /// # Errors
    /// If the series has no such step.
    pub fn at(&self, step: usize) -> Result<Cloud<'_, S>> {
        self.cloud(step, &self.weights)
    }

    fn cloud<'a>(&'a self, step: usize, weights: &'a [f64]) -> Result<Cloud<'a, S>> {
        check::index("step", step, self.len()).map_err(|error| error.at_step(step))?;
        let span = step * self.count..(step + 1) * self.count;
        Ok(Cloud { particles: &self.particles[span.clone()], weights: &weights[span] })
    }

    /// The estimated log-likelihood of the series.
    pub fn log_likelihood(&self) -> f64 {
        self.log_likelihood
    }

    /// The law of each state given all the observations, by the backward kernel on the particles.
    ///
    /// It costs N² densities for each step. With many particles, average over
    /// [`sample_paths`](Self::sample_paths) instead.
    ///
    /// # Errors
    /// If the density fails, is NaN or +∞, or is zero for a move that the model drew.
    pub fn smooth(&self, model: &impl TransitionDensity<State = S>) -> Result<Smoothed<'_, S>> {
        let (mut weights, mut logs) = (self.weights.clone(), vec![0.0; self.count]);
        let mut kernel = logs.clone();
        for step in (0..self.len().saturating_sub(1)).rev() {
            let (now, next, here) =
                (self.at(step)?, self.at(step + 1)?, |error: Error| error.at_step(step));
            let (sums, later) = weights[step * self.count..].split_at_mut(self.count);
            let own = Vec::from_iter(now.weights.iter().map(|weight| weight.ln()));
            sums.fill(0.0);
            for (to, &weight) in
                next.particles.iter().zip(&*later).filter(|(_, weight)| **weight > 0.0)
            {
                for ((log, from), own) in logs.iter_mut().zip(now.particles).zip(&own) {
                    *log = own + model.log_transition(step, from, to).map_err(here)?;
                }
                if normalise("log_transition", &logs, &mut kernel).map_err(here)?
                    == f64::NEG_INFINITY
                {
                    return Err(undrawable(step));
                }
                sums.iter_mut().zip(&kernel).for_each(|(sum, p)| *sum += weight * p);
            }
        }
        Ok(Smoothed { filtered: self, weights })
    }

    /// Draws whole paths given all the observations, each in the order of time.
    ///
    /// Going backwards, a path starts at its particle's own parent, and makes a few Metropolis moves
    /// toward the backward kernel. A step so costs O(N + paths), and needs no bound on the density.
    ///
    /// # Errors
    /// If the paths are too many to hold, and as for [`smooth`](Self::smooth).
    pub fn sample_paths<R: Rng + ?Sized>(
        &self,
        model: &impl TransitionDensity<State = S>,
        count: usize,
        rng: &mut R,
    ) -> Result<Vec<Vec<S>>> {
        check::holdable("count", [count, self.len() + 4, 1 + size_of::<S>() / 8])?;
        let mut paths: Vec<(usize, Vec<S>)> =
            (0..count).map(|_| (0, Vec::with_capacity(self.len()))).collect();
        for step in (0..self.len()).rev() {
            let Cloud { particles, weights } = self.at(step)?;
            let invalid = Error::new("log_transition", ErrorKind::NotFinite).at_step(step);
            let proposal = WeightedAliasIndex::new(weights.to_vec()).map_err(|_| invalid)?;
            for (index, path) in &mut paths {
                *index = match path.last() {
                    None => proposal.sample(rng),
                    Some(to) => {
                        let density = |i: usize| match model.log_transition(step, &particles[i], to)
                        {
                            Ok(log) if !(log < f64::INFINITY) => Err(invalid),
                            found => found.map_err(|error| error.at_step(step)),
                        };
                        let parent = self.parents[(step + 1) * self.count + *index];
                        let mut current = (parent, density(parent)?);
                        if current.1 == f64::NEG_INFINITY {
                            return Err(undrawable(step));
                        }
                        for _ in 0..MOVES {
                            let other = proposal.sample(rng);
                            let log = density(other)?;
                            if rng.random::<f64>() < (log - current.1).exp() {
                                current = (other, log);
                            }
                        }
                        current.0
                    }
                };
                path.push(particles[*index].clone());
            }
        }
        Ok(paths.into_iter().map(|(_, path)| path.into_iter().rev().collect()).collect())
    }
}

impl<S: Clone> Smoothed<'_, S> {
    /// The number of steps.
    pub fn len(&self) -> usize {
        self.filtered.len()
    }

    /// Whether there are no steps.
    pub fn is_empty(&self) -> bool {
        self.filtered.is_empty()
    }

    /// The law of a step's state given all the observations.
    ///
    /// # Errors
    /// If the series has no such step.
    pub fn at(&self, step: usize) -> Result<Cloud<'_, S>> {
        self.filtered.cloud(step, &self.weights)
    }
}

fn undrawable(step: usize) -> Error {
    check::out_of_range("log_transition", "finite for a move that was drawn").at_step(step)
}
