//! What is read off a posterior.

use super::Posterior;
use crate::nalgebra::{DMatrix, DVector, Dyn};
use crate::{Covariance, Result, optimise};
use linalg_types::internal::check;

impl Posterior {
    /// The points that have any weight.
    fn weighted(&self) -> impl Iterator<Item = (&[f64], f64)> {
        let points = self.points.as_slice().chunks(self.points.nrows());
        points.zip(self.weights.iter().copied()).filter(|&(_, weight)| weight > 0.0)
    }

    /// The posterior mean, which is the MMSE estimate.
    pub fn mean(&self) -> DVector<f64> {
        // About the mode, so that a large offset costs no digits.
        self.mode.map_with_location(|i, _, mode| {
            mode + self.weighted().map(|(x, weight)| weight * (x[i] - mode)).sum::<f64>()
        })
    }

    /// The median of each component.
    pub fn median(&self) -> DVector<f64> {
        DVector::from_fn(self.mode.len(), |i, _| self.quantiles(i, [0.5])[0])
    }

    /// The MAP estimate: the densest point, refined by a local search.
    pub fn mode(&self) -> &DVector<f64> {
        &self.mode
    }

    /// The posterior covariance.
    ///
    /// # Errors
    /// If it overflows.
    pub fn covariance(&self) -> Result<Covariance<f64, Dyn>> {
        let (mean, n) = (self.mean(), self.mode.len());
        let mut lower = DMatrix::zeros(n, n);
        for (x, weight) in self.weighted() {
            for (i, j) in (0..n).flat_map(|j| (j..n).map(move |i| (i, j))) {
                lower[(i, j)] += weight * (x[i] - mean[i]) * (x[j] - mean[j]);
            }
        }
        Covariance::from_computed(&lower).checked("posterior")
    }

    /// The credible interval that holds one component with the given probability, with equal tails.
    ///
    /// # Errors
    /// If the component does not exist, or the probability is outside (0, 1).
    pub fn interval(&self, component: usize, probability: f64) -> Result<(f64, f64)> {
        check::index("component", component, self.mode.len())?;
        let tail = (1.0 - check::level(probability)?) / 2.0;
        Ok(self.quantiles(component, [tail, 1.0 - tail]).into())
    }

    /// On a grid, the weight of a cell is spread evenly over it.
    fn quantiles<const K: usize>(&self, component: usize, levels: [f64; K]) -> [f64; K] {
        let mut atoms: Vec<(f64, f64)> =
            self.weighted().map(|(x, weight)| (x[component], weight)).collect();
        atoms.sort_by(|a, b| a.0.total_cmp(&b.0));
        let side = self.cell.as_ref().map_or(0.0, |cell| cell[component]);
        levels.map(|mut level| {
            let mut found = 0.0;
            for same in atoms.chunk_by(|a, b| a.0 == b.0) {
                let weight: f64 = same.iter().map(|atom| atom.1).sum();
                found = same[0].0 + side * ((level / weight).min(1.0) - 0.5);
                level -= weight;
                if level <= 0.0 {
                    break;
                }
            }
            found
        })
    }

    /// ln p(z), the log of the integral of the density that was given.
    pub fn log_evidence(&self) -> f64 {
        self.log_evidence
    }

    /// For importance sampling, the number of exact draws that the weighted ones are worth: 1 / Σ w².
    pub fn effective_sample_size(&self) -> Option<f64> {
        self.cell
            .is_none()
            .then(|| self.weights.iter().map(|weight| weight * weight).sum::<f64>().recip())
    }

    /// The Bayes estimate for any cost: the decision that minimises the posterior expectation of
    /// `cost(decision, θ)`. The search is local, from the best of the mean, the median and the mode.
    ///
    /// # Errors
    /// If the expected cost is not finite at any of those three, or falls without end.
    pub fn minimise(&self, cost: impl Fn(&[f64], &[f64]) -> f64) -> Result<DVector<f64>> {
        let risk = |decision: &DVector<f64>| {
            self.weighted().map(|(x, weight)| weight * cost(decision.as_slice(), x)).sum::<f64>()
        };
        let starts =
            [self.mean(), self.median(), self.mode.clone()].map(|start| (risk(&start), start));
        let best = starts
            .into_iter()
            .filter(|(risk, _)| risk.is_finite())
            .min_by(|a, b| a.0.total_cmp(&b.0));
        let (_, start) = best.ok_or(crate::Error::new("cost", crate::ErrorKind::NotFinite))?;
        let spread = self.covariance()?.std_devs();
        let scale =
            spread.zip_map(&start, |spread, x| spread.max(1e-8 * x.abs()).max(f64::MIN_POSITIVE));
        let decision = optimise::minimise(risk, start.clone(), &scale);
        let near = (0..scale.len()).all(|i| (decision[i] - start[i]).abs() < 1e30 * scale[i]);
        if near { Ok(decision) } else { Err(check::out_of_range("cost", "bounded below")) }
    }
}
