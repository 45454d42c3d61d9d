//! What is known of a segment's parameters, in a form that each observation updates.

use crate::cost::check_count;
use crate::points::{observed, resolution};
use crate::{Error, ErrorKind, IntoObservation, Observation, Result};
use hmm::{Emission, NegativeBinomial};
use linalg_types::internal::check;
use std::f64::consts::TAU;

/// A law of a segment's parameters that keeps its form when it is conditioned on an observation.
pub trait Conjugate: Clone {
    /// What is observed: `f64`, `[f64]`, `usize`, or a type of your own.
    type Observation: Observation + ?Sized;

    /// Becomes the posterior, and returns the log-density that it gave the observation before. That is never a missing one.
    ///
    /// # Errors
    /// If the value is no valid observation. What is then left of `self` is not used.
    fn observe(&mut self, observation: &Self::Observation) -> Result<f64>;
}

/// Normal numbers whose mean and variance are not known.
///
/// The precision τ has a gamma law with a shape and a rate. Given τ, the mean is normal with the precision count × τ.
///
/// ```
/// use change::{Conjugate, NormalGamma};
///
/// // With a shape of ½, a new value has Cauchy's law.
/// let mut law = NormalGamma::new(0.0, 1.0, 0.5, 0.25)?;
/// assert!((law.observe(&1.0)? + std::f64::consts::TAU.ln()).abs() < 1e-13);
/// assert_eq!(law.mean(), 0.5);
/// # Ok::<(), change::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct NormalGamma {
    mean: f64,
    count: f64,
    shape: f64,
    rate: f64,
    /// The square of the largest error of rounding.
    rounding: f64,
}

impl NormalGamma {
    /// From the four parameters.
    ///
    /// # Errors
    /// If one is not finite, or one of the last three is not positive.
    pub fn new(mean: f64, count: f64, shape: f64, rate: f64) -> Result<Self> {
        check::finite("mean", &[mean]).and(check::positive("count", count))?;
        check::positive("shape", shape).and(check::positive("rate", rate))?;
        Ok(Self { mean, count, shape, rate, rounding: 0.0 })
    }

    /// The same law, for readings that are rounded to multiples of this. Each then adds (resolution / 2)² to its squared
    /// residual, so that a run of equal ones is not taken for a segment with no noise. The variance includes that.
    ///
    /// # Errors
    /// If it is negative, or its square is not finite.
    pub fn with_resolution(self, resolution: f64) -> Result<Self> {
        check::non_negative("resolution", resolution)?;
        self.with_rounding(resolution * resolution / 4.0)
    }

    fn with_rounding(self, rounding: f64) -> Result<Self> {
        check::non_negative("resolution", rounding).map(|()| Self { rounding, ..self })
    }

    /// A weak prior in the units of a sample, such as the first readings. Its mean is worth a tenth of an observation, and its
    /// variance two. If values recur, the least gap between two is taken for the [resolution](Self::with_resolution).
    ///
    /// # Errors
    /// If the sample has fewer than two values, does not vary, or holds an infinity.
    pub fn like(sample: impl IntoIterator<Item: IntoObservation<f64>>) -> Result<Self> {
        let mut values = values(sample, 2, |_| Ok(()))?;
        let count = values.len() as f64;
        let mean = values[0] + values.iter().map(|y| y - values[0]).sum::<f64>() / count;
        let variance = values.iter().map(|y| (y - mean).powi(2)).sum::<f64>() / count;
        check::representable("sample", &[variance])?;
        if variance == 0.0 {
            return Err(Error::new("sample", ErrorKind::NoVariation));
        }
        values.sort_unstable_by(f64::total_cmp);
        let has_ties = values.windows(2).any(|pair| pair[0] == pair[1]);
        let resolution = resolution(values.into_iter(), 0.0).filter(|_| has_ties);
        Self::new(mean, 0.1, 1.0, variance)?.with_resolution(resolution.unwrap_or(0.0))
    }

    /// The estimate of the mean.
    pub fn mean(&self) -> f64 {
        self.mean
    }

    /// The estimate of the variance, which is one over the mean precision.
    pub fn variance(&self) -> f64 {
        self.rate / self.shape
    }
}

/// Γ(a + ½) / Γ(a), as the square of a factor and the log of the rest.
#[inline]
fn gamma_ratio(a: f64) -> (f64, f64) {
    let (mut far, mut above, mut below) = (a, 1.0, 1.0);
    while far < 15.0 {
        above *= far;
        below *= far + 0.5;
        far += 1.0;
    }
    let (r, factor) = (far.recip(), above / below);
    let terms = [-31.0 / 18432.0, 17.0 / 14336.0, -1.0 / 640.0, 1.0 / 192.0, -1.0 / 8.0];
    (far * factor * factor, r * terms.iter().fold(0.0, |sum, term| sum * (r * r) + term))
}

impl Conjugate for NormalGamma {
    type Observation = f64;

    #[inline]
    fn observe(&mut self, &y: &f64) -> Result<f64> {
        let Self { mean, count, shape, rate, rounding } = *self;
        let (error, gain) = (y - mean, (count + 1.0).recip());
        let scatter = 0.5 * (count * gain * error * error + rounding);
        *self = Self {
            mean: mean + gain * error,
            count: count + 1.0,
            shape: shape + 0.5,
            rate: rate + scatter,
            rounding,
        };
        if !self.rate.is_finite() {
            check::observation("observation", &[y], 1)?;
            return Err(Error::new("observation", ErrorKind::Overflow));
        }
        // Student's law.
        let (squared_factor, rest) = gamma_ratio(shape);
        let peak = 0.5 * (squared_factor * count * gain / (TAU * rate)).ln() + rest;
        Ok(peak - self.shape * (scatter / rate).ln_1p())
    }
}

/// Poisson counts, passed as `f64`, whose mean is not known. It has a gamma law with a shape and a rate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PoissonGamma {
    shape: f64,
    rate: f64,
}

impl PoissonGamma {
    /// The law after `shape` events in `rate` steps.
    ///
    /// # Errors
    /// If either is not positive and finite, or their ratio is not.
    pub fn new(shape: f64, rate: f64) -> Result<Self> {
        check::positive("shape", shape).and(check::positive("rate", rate))?;
        check::positive("rate", shape / rate).map(|()| Self { shape, rate })
    }

    /// A weak prior on the scale of a sample, such as the first counts. It is worth one event.
    ///
    /// # Errors
    /// If the sample is empty, or holds something other than a count.
    pub fn like(sample: impl IntoIterator<Item: IntoObservation<f64>>) -> Result<Self> {
        let counts = values(sample, 1, |&y| check_count("sample", y))?;
        let mean = counts.iter().sum::<f64>() / counts.len() as f64;
        Self::new(1.0, if mean > 0.0 { mean.recip() } else { 1.0 })
    }

    /// The estimate of the mean count.
    pub fn mean(&self) -> f64 {
        self.shape / self.rate
    }
}

impl Conjugate for PoissonGamma {
    type Observation = f64;

    fn observe(&mut self, &y: &f64) -> Result<f64> {
        check_count("observation", y)?;
        let log = NegativeBinomial::new(self.mean(), self.shape)?.log_density(&(y as usize))?;
        *self = Self::new(self.shape + y, self.rate + 1.0)?;
        Ok(log)
    }
}

/// The values of a sample, which must have this many.
fn values(
    sample: impl IntoIterator<Item: IntoObservation<f64>>,
    needed: usize,
    accept: impl Fn(&f64) -> Result<()>,
) -> Result<Vec<f64>> {
    let sample = check::listed(sample.into_iter().map(IntoObservation::into_held), 4)?;
    let points = observed(&sample, accept)?;
    check::enough("sample", points.len(), needed)?;
    Ok(points.iter().map(|point| *point.1).collect())
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [] NormalGamma, |this| {
        mean: f64 = this.mean,
        count: f64 = this.count,
        shape: f64 = this.shape,
        rate: f64 = this.rate,
        rounding: f64 = this.rounding,
    } => Self::new(mean, count, shape, rate)?.with_rounding(rounding)
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [] PoissonGamma, |this| {
        shape: f64 = this.shape,
        rate: f64 = this.rate,
    } => Self::new(shape, rate)
}
