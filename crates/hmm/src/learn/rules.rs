//! What the options of a fit mean for each refit.

use super::task::Notes;
use super::{NEGLIGIBLE_WEIGHT, Survey, Task, unbounded};
use crate::{ProbabilityVector, Result};
use linalg_types::internal::check;
use std::sync::{Arc, Mutex};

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
    /// The means of normal emissions, the centres of Student ones, and the coefficients of regressions.
    Means,
    /// The variances or covariances of normal emissions and regressions, and the scales of Student ones.
    Covariances,
    /// The weights of mixtures.
    MixtureWeights,
}

/// The options of a fit, as [`Learn::refit`](crate::Learn::refit) sees them.
#[derive(Clone, Debug)]
pub struct Rules {
    pub(super) held: Vec<Parameters>,
    pub(super) pseudo_count: f64,
    pub(super) relative_floor: Option<f64>,
    /// The variance of each component over all the data, or zero if it is constant.
    pub(super) variances: Vec<f64>,
    /// The components that are set aside, with their values.
    pub(super) constants: Vec<(usize, f64)>,
    pub(crate) task: Task,
    pub(super) notes: Arc<Mutex<Notes>>,
}

impl Rules {
    pub(super) fn new() -> Self {
        Self {
            held: vec![],
            pseudo_count: 0.0,
            relative_floor: None,
            variances: vec![],
            constants: vec![],
            task: Task::Fit,
            notes: Arc::default(),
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
        let total: f64 = weights.iter().sum();
        if (0.0..NEGLIGIBLE_WEIGHT).contains(&total) || self.only_sets_aside() {
            return ProbabilityVector::new(current);
        }
        let law = ProbabilityVector::from_weights(weights)?;
        if self.mixes() {
            return self.mixed_law(current, law, total);
        }
        if !matches!(self.task, Task::Lift { .. }) {
            return Ok(law);
        }
        let lifted =
            current.iter().zip(law.iter()).map(|(&old, &new)| self.lifted(old, new, total));
        ProbabilityVector::from_weights(Vec::from_iter(lifted))
    }

    pub(crate) fn unless_held(&self, group: Parameters, parameters: usize) -> usize {
        if self.holds(group) { 0 } else { parameters }
    }

    /// Puts the floors on the scale of the data that the surveyed laws have gathered between them.
    pub(super) fn scale_to(&mut self, survey: &Survey) -> Result<()> {
        let variance = |[weight, mean, scatter]: [f64; 3]| match scatter / weight {
            variance if variance > rounding(mean) => variance,
            _ => 0.0,
        };
        self.variances = survey.pooled().into_iter().map(variance).collect();
        check::representable("observations", &self.variances)
    }

    /// The value of a component that is set aside.
    pub(crate) fn constant(&self, component: usize) -> Option<f64> {
        self.constants.iter().find(|(j, _)| *j == component).map(|&(_, value)| value)
    }

    /// The floor of a component with this variance of its own, given a fraction or by default.
    fn floor(&self, fraction: Option<f64>, component: usize, own: f64) -> f64 {
        let all = self.variances.get(component).copied().unwrap_or(0.0);
        // The default always stays far below a state's own variance, unless that has collapsed.
        fraction.map_or((1e-6 * own).clamp(1e-24 * all, 1e-12 * all), |fraction| fraction * all)
    }

    /// The least variance of a component, given the others, if its own mean and variance are these.
    pub(crate) fn least_variance(&self, component: usize, mean: f64, variance: f64) -> f64 {
        self.floor(self.relative_floor, component, variance).max(rounding(mean))
    }

    /// The same by default. Anything less is a collapse, whatever the floor.
    pub(crate) fn vanishing_variance(&self, component: usize, mean: f64, variance: f64) -> f64 {
        self.floor(None, component, variance).max(rounding(mean))
    }

    /// Notes that a variance is too small. With no floor to stop it, the likelihood has no maximum.
    pub(crate) fn hit_floor(&self, component: usize, collapsed: bool) -> Result<()> {
        let mut notes = self.notes();
        notes.floors_hit += 1;
        notes.collapsed |= collapsed;
        if self.floor(self.relative_floor, component, 0.0) > 0.0 {
            Ok(())
        } else {
            Err(unbounded())
        }
    }

    /// The new mean and variance of a component, from its moments about the old mean.
    pub(crate) fn mean_and_variance(
        &self,
        component: usize,
        (old_mean, old_variance): (f64, f64),
        moments: &[f64],
    ) -> Result<(f64, f64)> {
        let shift = if self.holds(Parameters::Means) { 0.0 } else { moments[1] };
        let (count, mean, bias) = (moments[0], old_mean + shift, moments[1] - shift);
        let sample = moments[2] / count + bias * bias;
        let variance = self.variance(component, mean, old_variance, sample, count)?;
        match self.holds(Parameters::Means) {
            true => Ok((mean, variance)),
            false => Ok((self.mixed(old_mean, mean, count, variance.sqrt()), variance)),
        }
    }

    /// The new variance of a component with this mean, from that of this many observations.
    pub(crate) fn variance(
        &self,
        component: usize,
        mean: f64,
        old: f64,
        mut new: f64,
        count: f64,
    ) -> Result<f64> {
        if self.holds(Parameters::Covariances) {
            return Ok(old);
        }
        if self.mixes() && new > self.least_variance(component, mean, new) {
            new = self.mixed_spread(old, new, count / 2.0);
        }
        self.floored(component, mean, new)
    }

    pub(crate) fn floored(&self, component: usize, mean: f64, variance: f64) -> Result<f64> {
        let least = self.least_variance(component, mean, variance);
        if variance > least {
            return Ok(variance);
        }
        let collapsed = variance <= self.vanishing_variance(component, mean, variance);
        self.hit_floor(component, collapsed).map(|()| least)
    }
}

/// The variance that rounding alone gives to numbers of this size.
fn rounding(size: f64) -> f64 {
    (f64::EPSILON * size).powi(2)
}
