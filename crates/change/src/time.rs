//! The law of the time of one change.

use crate::Result;
use linalg_types::internal::check;

/// A step whose log-likelihood is this far below the best adds nothing to a sum with it.
const NEGLIGIBLE: f64 = -50.0;

/// The posterior of a change's last old step, from a flat prior.
#[derive(Clone, Debug, PartialEq)]
pub struct Time {
    estimate: usize,
    /// Rising steps, each with a weight in proportion to its probability.
    weights: Vec<(usize, f64)>,
}

impl Time {
    /// From the estimate, and runs of steps that share a log-likelihood, which is given less the largest.
    pub fn new(estimate: usize, runs: impl Iterator<Item = (std::ops::Range<usize>, f64)>) -> Self {
        let mut weights = Vec::new();
        for (steps, log) in runs.filter(|&(_, log)| log > NEGLIGIBLE) {
            let weight = log.exp();
            weights.extend(steps.map(|step| (step, weight)));
        }
        Self { estimate, weights }
    }

    pub fn estimate(&self) -> usize {
        self.estimate
    }

    /// The first and the last step of the interval that leaves out equal tails at most. It holds the estimate.
    pub fn interval(&self, probability: f64) -> Result<(usize, usize)> {
        let total: f64 = self.weights.iter().map(|(_, weight)| weight).sum();
        let tail = 0.5 * (1.0 - check::level(probability)?) * total;
        let edge = |steps: &mut dyn Iterator<Item = &(usize, f64)>| {
            let mut sum = 0.0;
            for &(step, weight) in steps {
                sum += weight;
                if sum > tail {
                    return step;
                }
            }
            self.estimate
        };
        let (first, last) = (edge(&mut self.weights.iter()), edge(&mut self.weights.iter().rev()));
        Ok((first.min(self.estimate), last.max(self.estimate)))
    }
}
