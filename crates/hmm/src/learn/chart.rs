//! The coordinates in which updates are mixed.
//!
//! Under [`Task::Mix`], each built-in law passes each parameter that it has refitted through the rules, which
//! write it down, and shift it if there are shifts. So the same refit first describes the update and then
//! builds the mixed model. A family of the user's own sees only true sums, and its own parameters take the
//! plain update.

use super::{Rules, Task};
use crate::{ProbabilityVector, Result};

/// The most by which mixing may multiply a positive number. A law with next to no weight has no say in the
/// mixing, so its shifts may be wild, and the likelihood would not show it.
const GROWTH: f64 = 10.0;

/// The parameters of one refit, in the order in which they came.
#[derive(Debug, Default)]
pub(crate) struct Chart {
    pub from: Vec<f64>,
    pub to: Vec<f64>,
    /// One over the standard error that each would have if the states were seen.
    pub weights: Vec<f64>,
    /// What to add to each. It is empty for the plain update.
    pub shifts: Vec<f64>,
    /// The log of the prior that the pseudo-counts stand for, at the old model and at the new.
    pub old_prior: f64,
    pub new_prior: f64,
}

impl Rules {
    pub(crate) fn mixes(&self) -> bool {
        matches!(self.task, Task::Mix)
    }

    /// Writes down the update of a coordinate, and returns its shift.
    fn shift(&self, from: f64, to: f64, weight: f64) -> f64 {
        let chart = &mut self.notes().chart;
        let shift = chart.shifts.get(chart.to.len()).copied();
        chart.from.push(from);
        chart.to.push(to);
        chart.weights.push(weight);
        shift.unwrap_or(0.0)
    }

    /// The new value of a mean, or the like, of this many observations. It shifts by at most their standard
    /// deviation.
    pub(crate) fn mixed(&self, old: f64, new: f64, count: f64, std_dev: f64) -> f64 {
        match self.mixes() {
            true => new + self.shift(old, new, count.sqrt() / std_dev).max(-std_dev).min(std_dev),
            false => new,
        }
    }

    /// What multiplies a positive number, whose log is the coordinate and has this information.
    fn growth(&self, old: f64, new: f64, information: f64) -> f64 {
        self.shift(old.ln(), new.ln(), information.sqrt()).exp().min(GROWTH)
    }

    /// The new value of a variance, a pivot or a shape.
    pub(crate) fn mixed_spread(&self, old: f64, new: f64, information: f64) -> f64 {
        if !self.mixes() {
            return new;
        }
        new * self.growth(old, new, information).max(GROWTH.recip())
    }

    /// The new value of a probability or a rate, from this many observations. Mixing neither makes a zero nor
    /// removes one, and does not let what the update raises fall far.
    pub(crate) fn mixed_frequency(&self, old: f64, new: f64, count: f64) -> f64 {
        if !self.mixes() {
            return new;
        }
        if old == 0.0 || new == 0.0 {
            // It keeps its place, so that one which underflows does not move the rest.
            self.shift(0.0, 0.0, 0.0);
            return new;
        }
        let least = if new > old { new / GROWTH } else { new.min(f64::MIN_POSITIVE) };
        (new * self.growth(old, new, count * new)).max(least)
    }

    /// The same for a whole law.
    pub(super) fn mixed_law(
        &self,
        old: &[f64],
        new: ProbabilityVector,
        count: f64,
    ) -> Result<ProbabilityVector> {
        let mixed = old.iter().zip(new.iter()).map(|(&p, &q)| self.mixed_frequency(p, q, count));
        let mixed = Vec::from_iter(mixed);
        let law = if mixed == new[..] { new } else { ProbabilityVector::from_weights(mixed)? };
        if self.pseudo_count > 0.0 {
            let prior = |law: &[f64]| -> f64 {
                law.iter().filter(|&&p| p > 0.0).map(|p| self.pseudo_count * p.ln()).sum()
            };
            let chart = &mut self.notes().chart;
            chart.old_prior += prior(old);
            chart.new_prior += prior(&law);
        }
        Ok(law)
    }
}
