//! What the options of a fit mean for each refit.

use super::{Learn, NEGLIGIBLE_WEIGHT, parts, unbounded};
use crate::{ProbabilityVector, Result};
use linalg_types::internal::check;

/// A group of parameters that a fit can [hold](crate::BaumWelch::hold) fixed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Parameters {
    /// The initial law.
    Initial,
    /// The transition matrix.
    Transitions,
    /// All parameters of the emissions.
    Emissions,
    /// The means of normal emissions.
    Means,
    /// The variances or covariances of normal emissions.
    Covariances,
    /// The weights of mixtures.
    MixtureWeights,
}

/// The options of a fit, as [`Learn::refit`] sees them.
#[derive(Clone, Debug)]
pub struct Rules {
    pub(super) held: Vec<Parameters>,
    pub(super) pseudo_count: f64,
    pub(super) relative_floor: Option<f64>,
    /// The variance of each component over all the data, or zero if it is constant.
    variances: Vec<f64>,
    /// Whether a floor has been hit since this was last cleared.
    pub(super) hit: bool,
}

impl Rules {
    pub(super) fn new() -> Self {
        Self {
            held: vec![],
            pseudo_count: 0.0,
            relative_floor: None,
            variances: vec![],
            hit: false,
        }
    }

    /// Whether this group of parameters must stay as it is.
    pub fn holds(&self, group: Parameters) -> bool {
        self.held.contains(&group)
    }

    /// The law that is proportional to the counts plus the pseudo-count. A zero in the `current` law
    /// stays zero, and with no counts at all the law stays as it is.
    ///
    /// # Errors
    /// If the lists differ in length, or a count is negative or not finite.
    pub fn frequencies(&self, current: &[f64], counts: &[f64]) -> Result<ProbabilityVector> {
        check::count("counts", "entries", current.len(), counts.len())?;
        let weight =
            |(&p, count): (&f64, &f64)| if p > 0.0 { count + self.pseudo_count } else { 0.0 };
        let weights: Vec<f64> = current.iter().zip(counts).map(weight).collect();
        match weights.iter().sum() {
            0.0..NEGLIGIBLE_WEIGHT => ProbabilityVector::new(current),
            _ => ProbabilityVector::from_weights(weights),
        }
    }

    pub(crate) fn unless_held(&self, group: Parameters, parameters: usize) -> usize {
        if self.holds(group) { 0 } else { parameters }
    }

    /// These rules, with floors on the scale of the data that the laws have gathered between them.
    pub(super) fn scaled_to<E: Learn>(&self, laws: &[E], sums: &[f64]) -> Result<Self> {
        check::representable("observations", sums)?;
        let mut pooled = Vec::new();
        parts(laws, sums).for_each(|(law, sums)| law.pool(sums, &mut pooled));
        let variance = |[weight, mean, scatter]: [f64; 3]| match scatter / weight {
            variance if variance > rounding(mean) => variance,
            _ => 0.0,
        };
        let variances: Vec<f64> = pooled.into_iter().map(variance).collect();
        check::representable("observations", &variances)?;
        Ok(Self { variances, ..self.clone() })
    }

    /// Refits a law, unless no data bear on it.
    pub(crate) fn refit<E: Learn>(&mut self, law: &E, weight: f64, sums: &[f64]) -> Result<E> {
        if weight < NEGLIGIBLE_WEIGHT { Ok(law.clone()) } else { law.refit(sums, self) }
    }

    fn floor(&self, component: usize, own: f64) -> f64 {
        let all = self.variances.get(component).copied().unwrap_or(0.0);
        // The default always stays far below a state's own variance, unless that has collapsed.
        self.relative_floor
            .map_or((1e-6 * own).clamp(1e-24 * all, 1e-12 * all), |fraction| fraction * all)
    }

    /// The least variance of a component, given the others, if its own mean and variance are these.
    pub(crate) fn least_variance(&self, component: usize, mean: f64, variance: f64) -> f64 {
        self.floor(component, variance).max(rounding(mean))
    }

    /// Notes a collapse. With no floor to stop it, the likelihood has no maximum.
    pub(crate) fn hit_floor(&mut self, component: usize) -> Result<()> {
        self.hit = true;
        if self.floor(component, 0.0) > 0.0 { Ok(()) } else { Err(unbounded()) }
    }

    pub(crate) fn floored(&mut self, component: usize, mean: f64, variance: f64) -> Result<f64> {
        let least = self.least_variance(component, mean, variance);
        if variance > least { Ok(variance) } else { self.hit_floor(component).map(|()| least) }
    }
}

/// The variance that rounding alone gives to numbers of this size.
fn rounding(size: f64) -> f64 {
    (f64::EPSILON * size).powi(2)
}
