//! The emission of one normal number.

use super::{columns, moments};
use crate::learn::{NEGLIGIBLE_WEIGHT, NEUTRAL_VARIANCE, unbounded};
use crate::{AsObservation, Emission, Guess, Learn, Parameters, Result, Rules};
use linalg_types::dispatch;
use linalg_types::internal::{check, simd::Doubles};
use std::{f64::consts::TAU, slice};

/// A number with the law N(mean, variance).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Normal {
    mean: f64,
    variance: f64,
    /// 1 / √(2 variance).
    sharpness: f64,
    /// The log-density at the mean.
    peak: f64,
}

impl Normal {
    /// From the mean and the variance, not the standard deviation.
    ///
    /// # Errors
    /// If either is not finite, or the variance is not positive.
    pub fn new(mean: f64, variance: f64) -> Result<Self> {
        check::finite("mean", &[mean])?;
        if variance < 0.0 {
            return Err(check::not_a_covariance("variance", "it is negative"));
        }
        check::positive("variance", variance)?;
        let (sharpness, peak) =
            (0.5_f64.sqrt() / variance.sqrt(), -0.5 * (TAU.ln() + variance.ln()));
        Ok(Self { mean, variance, sharpness, peak })
    }

    /// The mean.
    pub fn mean(&self) -> f64 {
        self.mean
    }

    /// The variance.
    pub fn variance(&self) -> f64 {
        self.variance
    }

    #[inline(always)]
    pub(super) fn at(&self, y: f64) -> f64 {
        let distance = self.distance(y);
        self.peak - distance * distance
    }

    /// The root of what the log-density falls short of its peak.
    #[inline(always)]
    pub(super) fn distance<V: Doubles>(&self, y: V) -> V {
        (y - y.splat(self.mean)) * y.splat(self.sharpness)
    }

    /// The mean and the variance of the numbers that are not NaN. That of a constant is exactly zero.
    pub(super) fn spread(values: &[f64]) -> Result<[f64; 2]> {
        let origin = values.iter().copied().find(|y| !y.is_nan());
        let origin =
            origin.ok_or(check::dimension("observations", "values of a component", 1, 0))?;
        let [count, mean, scatter] =
            dispatch!(|isa| moments::of(isa.four(), values, &vec![1.0; values.len()], origin));
        check::representable("observations", &[mean, scatter])?;
        Ok([origin + mean, scatter / count])
    }

    /// The law that fits one component's sums.
    fn fitted(&self, component: usize, sums: &[f64], rules: &Rules) -> Result<Self> {
        if let Some(value) = rules.constant(component) {
            rules.notes().spared += self.parameters(rules);
            return Self::new(value, NEUTRAL_VARIANCE);
        }
        if sums[0] < NEGLIGIBLE_WEIGHT || rules.only_sets_aside() {
            return Ok(*self);
        }
        let (mean, variance) =
            rules.mean_and_variance(component, (self.mean, self.variance), sums)?;
        Self::new(mean, variance)
    }
}

impl Emission for Normal {
    type Observation = f64;

    #[inline]
    fn log_density(&self, &y: &f64) -> Result<f64> {
        check::observation("observation", &[y], 1)?;
        Ok(if y.is_nan() { 0.0 } else { self.at(y) })
    }

    fn block(laws: &[Self], block: &[impl AsObservation<f64>], out: &mut [f64]) {
        let values = columns(block, 1, slice::from_ref);
        dispatch!(|_isa| for (law, out) in laws.iter().zip(out.chunks_exact_mut(block.len())) {
            out.iter_mut().zip(&values).for_each(|(out, &y)| *out = law.at(y));
        });
    }
}

impl Learn for Normal {
    fn statistics(&self) -> usize {
        moments::len(1)
    }

    fn accumulate(&self, y: &f64, weight: f64, sums: &mut [f64]) {
        if !y.is_nan() {
            moments::merge(sums, &[weight, y - self.mean, 0.0], 1);
        }
    }

    fn refit(&self, sums: &[f64], rules: &mut Rules) -> Result<Self> {
        let component = rules.enter(&[self.mean], &sums[..moments::len(1)]);
        component.map_or(Ok(*self), |component| self.fitted(component, sums, rules))
    }

    fn parameters(&self, rules: &Rules) -> usize {
        rules.unless_held(Parameters::Means, 1) + rules.unless_held(Parameters::Covariances, 1)
    }

    fn accumulate_block(
        laws: &[Self],
        block: &[impl AsObservation<f64>],
        weights: &[f64],
        sums: &mut [f64],
    ) {
        let (values, weights) =
            (columns(block, 1, slice::from_ref), weights.chunks_exact(block.len()));
        let each = laws.iter().zip(weights).zip(sums.chunks_exact_mut(moments::len(1)));
        dispatch!(|isa| for ((law, weights), sums) in each {
            moments::merge(sums, &moments::of(isa.four(), &values, weights, law.mean), 1);
        });
    }
}

impl Guess for Normal {
    fn guess(data: &[&f64]) -> Result<Self> {
        let [mean, variance] = Self::spread(&columns(data, 1, slice::from_ref))?;
        if variance > 0.0 { Self::new(mean, variance) } else { Err(unbounded()) }
    }

    fn location(&self) -> f64 {
        self.mean
    }
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [] Normal, |this| {
        mean: f64 = this.mean,
        variance: f64 = this.variance,
    } => Self::new(mean, variance)
}
