//! The emission of a count that scatters more than a Poisson one.

use super::special::{LIMITING_SHAPE, climbed, digamma_gaps, stirling_error};
use crate::learn::parts_mut;
use crate::{AsObservation, Emission, Guess, Learn, Normal, Result, Rules};
use linalg_types::internal::check;
use linalg_types::internal::fitting::quantile::{self, log_gap};
use std::f64::consts::TAU;

/// A count with mean μ and variance μ + μ² / r, where r is the shape. It is accurate for counts of any size.
///
/// It is a Poisson count whose rate has a gamma law. R calls the shape `size`, and SciPy's `nbinom` has n = r and
/// p = r / (r + μ). Where the data scatter no more than Poisson counts, a fit raises r until it makes no difference.
///
/// ```
/// use hmm::{Emission, NegativeBinomial};
///
/// let geometric = NegativeBinomial::new(1.0, 1.0)?;
/// assert!((geometric.log_density(&2)? - 0.125_f64.ln()).abs() < 1e-14);
/// # Ok::<(), hmm::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct NegativeBinomial {
    mean: f64,
    shape: f64,
    shape_error: f64,
}

impl NegativeBinomial {
    /// From the mean, which may be zero, and the shape.
    ///
    /// # Errors
    /// If either is not finite, the mean is negative, or the shape is not positive.
    pub fn new(mean: f64, shape: f64) -> Result<Self> {
        check::non_negative("mean", mean).and(check::positive("shape", shape))?;
        let shape_error = stirling_error(shape);
        check::representable("shape", &[mean + shape, mean / shape, shape_error])?;
        Ok(Self { mean, shape, shape_error })
    }

    /// The mean, μ.
    pub fn mean(&self) -> f64 {
        self.mean
    }

    /// The shape, r.
    pub fn shape(&self) -> f64 {
        self.shape
    }

    /// The log-probability of a whole number, which need not fit a `usize`.
    ///
    /// With Stirling's formula, the large terms cancel before they are rounded.
    #[doc(hidden)]
    pub fn at(&self, y: f64) -> f64 {
        let (mu, r) = (self.mean, self.shape);
        if y == 0.0 {
            return -r * (mu / r).ln_1p();
        }
        let (ratio, excess) = ((y + r) / (r + mu), (y - mu) / (r + mu));
        let gaps = r * log_gap(ratio, excess) + y * log_gap(ratio * mu / y, -excess * r / y);
        let errors = stirling_error(y + r) - self.shape_error - quantile::stirling_error(y);
        errors - gaps + 0.5 * (r / (y + r) / (TAU * y)).ln()
    }
}

/// The distinct counts of a block, and each step's place among them. A missing count has no place there.
fn distinct(block: &[impl AsObservation<usize>]) -> (Vec<usize>, Vec<usize>) {
    let mut counts = Vec::from_iter(block.iter().filter_map(|y| y.observed().copied()));
    counts.sort_unstable();
    counts.dedup();
    let place =
        |y: Option<&usize>| y.and_then(|y| counts.binary_search(y).ok()).unwrap_or(usize::MAX);
    let places = block.iter().map(|y| place(y.observed())).collect();
    (counts, places)
}

impl Emission for NegativeBinomial {
    type Observation = usize;

    fn log_density(&self, &count: &usize) -> Result<f64> {
        Ok(self.at(count as f64))
    }

    fn block(laws: &[Self], block: &[impl AsObservation<usize>], out: &mut [f64]) {
        let (counts, places) = distinct(block);
        for (law, out) in laws.iter().zip(out.chunks_exact_mut(block.len())) {
            let logs = Vec::from_iter(counts.iter().map(|&count| law.at(count as f64)));
            out.iter_mut().zip(&places).for_each(|(out, &at)| *out = *logs.get(at).unwrap_or(&0.0));
        }
    }
}

/// The statistics are the sums of 1, of y, and of the parts of the derivatives by ln r that depend on y.
impl Learn for NegativeBinomial {
    fn statistics(&self) -> usize {
        4
    }

    fn accumulate(&self, &count: &usize, weight: f64, sums: &mut [f64]) {
        let [first, second] = digamma_gaps(self.shape, count as f64);
        let terms = [1.0, count as f64, first, second];
        sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += weight * term);
    }

    /// The likeliest mean does not depend on the shape, so the shape climbs the profile likelihood.
    fn refit(&self, sums: &[f64], rules: &mut Rules) -> Result<Self> {
        if !rules.fits() {
            return Ok(*self);
        }
        let (count, mean, r) = (sums[0], sums[1] / sums[0], self.shape);
        let slope = sums[2] - count * r * (mean / r).ln_1p();
        let curvature = slope + sums[3] + count * r * mean / (r + mean);
        let shape = climbed(r, [slope, curvature], LIMITING_SHAPE * mean.max(1.0), rules);
        let mean = rules.lifted(self.mean, mean, count);
        Self::new(rules.mixed_frequency(self.mean, mean, count * r / (r + mean)), shape)
    }

    fn parameters(&self, _: &Rules) -> usize {
        2
    }

    fn accumulate_block(
        laws: &[Self],
        block: &[impl AsObservation<usize>],
        weights: &[f64],
        sums: &mut [f64],
    ) {
        let (counts, places) = distinct(block);
        for ((law, sums), weights) in parts_mut(laws, sums).zip(weights.chunks_exact(block.len())) {
            let mut totals = vec![0.0; counts.len()];
            for (&at, weight) in places.iter().zip(weights) {
                totals.get_mut(at).into_iter().for_each(|total| *total += weight);
            }
            for (count, total) in counts.iter().zip(totals).filter(|&(_, total)| total > 0.0) {
                law.accumulate(count, total, sums);
            }
        }
    }
}

impl Guess for NegativeBinomial {
    fn guess(data: &[&usize]) -> Result<Self> {
        let [mean, variance] = Normal::spread(&Vec::from_iter(data.iter().map(|&&y| y as f64)))?;
        let mean = mean.max(f64::EPSILON);
        Self::new(mean, mean * mean / (variance - mean).max(0.1 * mean))
    }

    fn location(&self) -> f64 {
        self.mean
    }
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [] NegativeBinomial, |this| {
        mean: f64 = this.mean,
        shape: f64 = this.shape,
    } => Self::new(mean, shape)
}
