//! The emission of a positive amount.

use super::special::{digamma_excess, stirling_error};
use super::{columns, moments};
use crate::learn::{parts_mut, unbounded};
use crate::{AsObservation, Emission, Guess, Learn, Normal, Result, Rules};
use linalg_types::dispatch;
use linalg_types::internal::check;
use linalg_types::internal::dense::elementwise::sum_over;
use std::{f64::consts::TAU, slice};

/// Up to this shape, the difference of two logs has all the digits that the density needs.
const BROAD: f64 = 1e3;

/// A positive number with a density in proportion to y^(shape − 1) e^(−y / scale), such as a step length or a wait.
///
/// Zero is outside its support, and is refused. Mark it as missing, or give half the resolution of the measurement.
///
/// ```
/// use hmm::{Emission, Gamma};
///
/// let exponential = Gamma::new(1.0, 2.0)?;
/// assert!((exponential.log_density(&6.0)? + 3.0 + 2.0_f64.ln()).abs() < 1e-14);
/// # Ok::<(), hmm::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gamma {
    shape: f64,
    scale: f64,
    mean: f64,
    ln_mean: f64,
    /// The log-density of ln y at the mean.
    peak: f64,
}

impl Gamma {
    /// From the shape and the scale, whose product is the mean.
    ///
    /// # Errors
    /// If either is not positive and finite.
    pub fn new(shape: f64, scale: f64) -> Result<Self> {
        check::positive("shape", shape).and(check::positive("scale", scale))?;
        let (mean, peak) = (shape * scale, 0.5 * (shape / TAU).ln() - stirling_error(shape));
        check::representable("scale", &[mean.ln(), peak])?;
        Ok(Self { shape, scale, mean, ln_mean: mean.ln(), peak })
    }

    /// The shape. With 1 the law is exponential.
    pub fn shape(&self) -> f64 {
        self.shape
    }

    /// The scale, which is one over the rate.
    pub fn scale(&self) -> f64 {
        self.scale
    }

    /// r − 1 − ln r, where r is y over the mean. It is never negative.
    #[inline(always)]
    fn gap(&self, y: f64, ln_y: f64) -> f64 {
        let excess = (y - self.mean) / self.mean;
        excess
            - if self.shape > BROAD && excess.abs() < 0.5 {
                excess.ln_1p()
            } else {
                ln_y - self.ln_mean
            }
    }

    #[inline(always)]
    fn at(&self, y: f64, ln_y: f64) -> f64 {
        self.peak - ln_y - self.shape * self.gap(y, ln_y)
    }
}

/// The values of a block and their logs. What is missing or outside the support becomes NaN.
fn with_logs(block: &[impl AsObservation<f64>]) -> (Vec<f64>, Vec<f64>) {
    let values = columns(block, 1, slice::from_ref).into_iter();
    values.map(|y| if y > 0.0 { (y, y.ln()) } else { (f64::NAN, f64::NAN) }).unzip()
}

/// The shape k at which ln k − ψ(k) is this, by Newton's method on 1 / k.
fn likeliest_shape(gap: f64) -> f64 {
    let start = (3.0 - gap + ((gap - 3.0).powi(2) + 24.0 * gap).sqrt()) / (12.0 * gap);
    (0..5).fold(start, |k, _| {
        let [first, second] = digamma_excess(k);
        (k.recip() + (first + gap) / (k * k * second)).recip()
    })
}

impl Emission for Gamma {
    type Observation = f64;

    #[inline]
    fn log_density(&self, &y: &f64) -> Result<f64> {
        if y.is_nan() {
            return Ok(0.0);
        }
        check::finite("observation", &[y])?;
        let positive = "more than zero: mark a zero as missing, or give half the resolution";
        if y > 0.0 {
            Ok(self.at(y, y.ln()))
        } else {
            Err(check::out_of_range("observation", positive))
        }
    }

    fn block(laws: &[Self], block: &[impl AsObservation<f64>], out: &mut [f64]) {
        let (values, logs) = with_logs(block);
        dispatch!(|_isa| for (law, out) in laws.iter().zip(out.chunks_exact_mut(block.len())) {
            out.iter_mut()
                .zip(&values)
                .zip(&logs)
                .for_each(|((out, &y), &log)| *out = law.at(y, log));
        });
    }
}

/// The statistics are the moments, and the sum of the gaps.
impl Learn for Gamma {
    fn statistics(&self) -> usize {
        moments::len(1) + 1
    }

    fn accumulate(&self, &y: &f64, weight: f64, sums: &mut [f64]) {
        if y > 0.0 {
            moments::merge(&mut sums[..3], &[weight, y - self.mean, 0.0], 1);
            sums[3] += weight * self.gap(y, y.ln());
        }
    }

    fn refit(&self, sums: &[f64], rules: &mut Rules) -> Result<Self> {
        let Some(component) = rules.enter_to_fit(self.mean, &sums[..3]) else { return Ok(*self) };
        // From a mean that is far too large the new one is seen with few digits, or none.
        let (count, mean) = (sums[0], (self.mean + sums[1]).max(f64::EPSILON * self.mean));
        // The log of the mean less the mean of the logs. Where rounding hides that, the variance stands in.
        let (gap, spread) = (sums[3] / count, sums[2] / count / (mean * mean));
        let within = gap - self.gap(mean, mean.ln());
        let shape =
            if within > 1e-12 * (1.0 + gap) { likeliest_shape(within) } else { spread.recip() };
        let variance = mean * mean / shape;
        let floored = rules.floored(component, mean, variance)?;
        let shape = match floored > variance {
            true => mean * mean / floored,
            false => rules.mixed_spread(self.shape, shape, count / 2.0),
        };
        Self::new(shape, rules.mixed_spread(self.mean, mean, count * self.shape) / shape)
    }

    fn parameters(&self, _: &Rules) -> usize {
        2
    }

    fn accumulate_block(
        laws: &[Self],
        block: &[impl AsObservation<f64>],
        weights: &[f64],
        sums: &mut [f64],
    ) {
        let ((values, logs), mut gaps) = (with_logs(block), vec![0.0; block.len()]);
        let each = parts_mut(laws, sums).zip(weights.chunks_exact(block.len()));
        dispatch!(|isa| for ((law, sums), weights) in each {
            moments::merge(&mut sums[..3], &moments::of(isa.four(), &values, weights, law.mean), 1);
            gaps.iter_mut()
                .zip(&values)
                .zip(&logs)
                .for_each(|((gap, &y), &log)| *gap = law.gap(y, log));
            sums[3] +=
                sum_over(
                    &gaps,
                    weights,
                    |gap, w| if gap.is_nan() || w == 0.0 { 0.0 } else { w * gap },
                );
        });
    }
}

impl Guess for Gamma {
    fn guess(data: &[&f64]) -> Result<Self> {
        let values = with_logs(data).0;
        if values.iter().any(|y| y.is_nan()) {
            // Any law will do to say where the value is that it refuses.
            return Self::new(1.0, 1.0);
        }
        let [mean, variance] = Normal::spread(&values)?;
        if variance > 0.0 {
            Self::new(mean * mean / variance, variance / mean)
        } else {
            Err(unbounded())
        }
    }

    fn location(&self) -> f64 {
        self.mean
    }
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [] Gamma, |this| {
        shape: f64 = this.shape,
        scale: f64 = this.scale,
    } => Self::new(shape, scale)
}
