//! What is known of a segment's parameters, in a form that each observation updates.

use crate::points::{observed, resolution};
use crate::{Error, ErrorKind, IntoObservation, Observation, Result};
use hmm::NegativeBinomial;
use linalg_types::dispatch;
use linalg_types::internal::check;
use linalg_types::internal::dense::elementwise::{ln, ln_1p};
use std::f64::consts::TAU;

/// A law of a segment's parameters that keeps its form when it is conditioned on an observation.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a prior of a segment's parameters",
    note = "pass a `NormalGamma` or a `PoissonGamma`, which `like` makes from a few values"
)]
pub trait Conjugate: Clone {
    /// What is observed: `f64`, `[f64]`, `usize`, or a type of your own.
    type Observation: Observation + ?Sized;

    /// Becomes the posterior, and returns the log-density that it gave the observation before. That is never a missing one.
    ///
    /// # Errors
    /// If the value is no valid observation. What is then left of `self` is not used.
    fn observe(&mut self, observation: &Self::Observation) -> Result<f64>;

    /// `observe` for each law. A type can override it to work on several at once.
    #[doc(hidden)]
    fn observe_each(
        laws: &mut [Self],
        observation: &Self::Observation,
        logs: &mut [f64],
    ) -> Result<()> {
        for (law, log) in laws.iter_mut().zip(logs) {
            *log = law.observe(observation)?;
        }
        Ok(())
    }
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
        let mut values = values(sample, 2)?;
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

    /// Becomes the posterior, and returns what Student's density takes of the law before.
    #[inline(always)]
    fn absorb(&mut self, y: f64) -> [f64; 3] {
        let Self { mean, count, shape, rate, rounding } = *self;
        let (error, gain) = (y - mean, (count + 1.0).recip());
        let scatter = 0.5 * (count * gain * error * error + rounding);
        self.mean += gain * error;
        self.count += 1.0;
        self.shape += 0.5;
        self.rate += scatter;
        [shape, count * gain / rate, scatter / rate]
    }

    /// An observation that is not finite, or is too large, shows in the rate.
    #[inline]
    fn check_absorbed(&self, y: f64) -> Result<()> {
        if self.rate.is_finite() {
            return Ok(());
        }
        check::observation("observation", &[y], 1)?;
        Err(Error::new("observation", ErrorKind::Overflow))
    }
}

/// The log of Γ(a + ½) / Γ(a) √(precision / 2π) (1 + excess)^−(a + ½).
#[inline(always)]
fn student(a: f64, precision: f64, excess: f64) -> f64 {
    /// Of Stirling's series for ln Γ(a + ½) − ln Γ(a) − ½ ln a, in odd powers of 1 / a. From a = 8 on, the rest is below ε.
    const TERMS: [f64; 8] = [
        -1.0 / 8.0,
        1.0 / 192.0,
        -1.0 / 640.0,
        17.0 / 14_336.0,
        -31.0 / 18_432.0,
        691.0 / 180_224.0,
        -5461.0 / 425_984.0,
        929_569.0 / 15_728_640.0,
    ];
    let (mut above, mut below) = (1.0, 1.0);
    for k in 0..8 {
        above *= a + f64::from(k);
        below *= a + (f64::from(k) + 0.5);
    }
    let (far, factor) = if a < 8.0 { (a + 8.0, above / below) } else { (a, 1.0) };
    let r = far.recip();
    let series = r * TERMS.iter().rev().fold(0.0, |sum, term| sum * (r * r) + term);
    0.5 * ln(far * factor * factor / TAU * precision) + series - (a + 0.5) * ln_1p(excess)
}

impl Conjugate for NormalGamma {
    type Observation = f64;

    fn observe(&mut self, &y: &f64) -> Result<f64> {
        let [shape, precision, excess] = self.absorb(y);
        self.check_absorbed(y).map(|()| student(shape, precision, excess))
    }

    fn observe_each(laws: &mut [Self], &y: &f64, logs: &mut [f64]) -> Result<()> {
        const WIDTH: usize = 16;
        dispatch!(|_isa| for (laws, logs) in laws.chunks_mut(WIDTH).zip(logs.chunks_mut(WIDTH)) {
            let [mut shapes, mut precisions, mut excesses, mut out] = [[1.0; WIDTH]; 4];
            for (i, law) in laws.iter_mut().enumerate() {
                [shapes[i], precisions[i], excesses[i]] = law.absorb(y);
            }
            for i in 0..WIDTH {
                out[i] = student(shapes[i], precisions[i], excesses[i]);
            }
            logs.copy_from_slice(&out[..logs.len()]);
        });
        laws.iter().try_for_each(|law| law.check_absorbed(y))
    }
}

/// Poisson counts whose mean is not known. It has a gamma law with a shape and a rate.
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
    /// If the sample has no count.
    pub fn like(sample: impl IntoIterator<Item: IntoObservation<usize>>) -> Result<Self> {
        let counts = values(sample, 1)?;
        let mean = counts.iter().map(|&count| count as f64).sum::<f64>() / counts.len() as f64;
        Self::new(1.0, if mean > 0.0 { mean.recip() } else { 1.0 })
    }

    /// The estimate of the mean count.
    pub fn mean(&self) -> f64 {
        self.shape / self.rate
    }
}

impl Conjugate for PoissonGamma {
    type Observation = usize;

    fn observe(&mut self, &count: &usize) -> Result<f64> {
        let y = count as f64;
        let log = NegativeBinomial::new(self.mean(), self.shape)?.at(y);
        *self = Self::new(self.shape + y, self.rate + 1.0)?;
        Ok(log)
    }
}

/// The values of a sample, which must have this many.
fn values<O: Observation + Copy>(
    sample: impl IntoIterator<Item: IntoObservation<O>>,
    needed: usize,
) -> Result<Vec<O>> {
    let sample = check::listed(sample.into_iter().map(IntoObservation::into_held), 4)?;
    let points = observed(&sample, |_| Ok(()))?;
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
