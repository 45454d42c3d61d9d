//! The costs of a change in mean, and in mean and variance.

use super::{Cost, named, pooled_precision};
use crate::Result;
use crate::points::{Point, resolution};
use crate::search::{Table, envelope};
use linalg_types::internal::check;

/// Sums about a segment's first value. That lies within the segment's own scatter, so an offset cancels nothing.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sums {
    origin: f64,
    count: f64,
    sum: f64,
    squares: f64,
}

impl Sums {
    #[inline]
    fn add(&mut self, y: f64) {
        if self.count == 0.0 {
            self.origin = y;
        }
        let d = y - self.origin;
        self.count += 1.0;
        self.sum += d;
        self.squares += d * d;
    }

    fn mean(&self) -> f64 {
        self.origin + self.sum / self.count
    }

    /// Σ (y − ȳ)².
    #[inline]
    fn scatter(&self) -> f64 {
        self.squares - self.sum * (self.sum / self.count.max(1.0))
    }
}

/// A change in mean. A segment costs Σ (y − ȳ)², and has the parameter `mean`.
///
/// The search takes nearly linear time, however long the segments are. Only on a smooth curve with next to no noise does
/// the time of a step grow with its segment.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mean {
    precision: f64,
}

impl Mean {
    /// The plain sum of squares, so that a penalty is in the squared units of the data.
    pub fn new() -> Self {
        Self { precision: 1.0 }
    }

    /// The sum of squares over the variance of the noise, so that a penalty has no unit.
    ///
    /// # Errors
    /// If the variance is not positive and finite.
    pub fn with_variance(variance: f64) -> Result<Self> {
        precision(variance).map(|precision| Self { precision })
    }
}

pub(super) fn precision(variance: f64) -> Result<f64> {
    check::positive("variance", variance)?;
    check::representable("variance", &[variance.recip()]).map(|()| variance.recip())
}

impl Default for Mean {
    fn default() -> Self {
        Self::new()
    }
}

impl Cost for Mean {
    type Observation = f64;
    type Summary = Sums;

    #[inline]
    fn add(&self, sums: &mut Sums, _: usize, &y: &f64) {
        sums.add(y);
    }

    #[inline]
    fn cost(&self, sums: &Sums) -> f64 {
        self.precision * sums.scatter()
    }

    fn slack(&self) -> f64 {
        0.0
    }

    fn parameters(&self, sums: &Sums, _: usize) -> Vec<(String, f64)> {
        named([("mean", sums.mean())])
    }

    fn calibrated(&self, segments: &[&Sums]) -> Option<Self> {
        let residuals = segments.iter().map(|sums| (sums.scatter(), sums.count - 1.0));
        Some(Self { precision: pooled_precision(residuals) })
    }

    fn fill(&self, points: &[Point<f64>], table: &mut Table) -> Result<()> {
        envelope::fill_squares(points, self.precision, table)
    }
}

/// A change in mean, in variance or in both. A segment of n values costs n ln v, where v is Σ (y − ȳ)² / n, and has the
/// parameters `mean` and `variance`.
///
/// A segment has at least two values. Two that happen to be close look like a calm spell, so ask for a
/// [minimum length](crate::Partition::min_length) of 5 or so.
///
/// A constant stretch would cost −∞. So the likelihood is maximised over the variances of at least δ² / 12, which is that of
/// rounding to δ, the least gap between two values of the series. The parameter `variance` is v all the same.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MeanAndVariance {
    floor: f64,
}

impl MeanAndVariance {
    /// The cost. It has no options.
    pub fn new() -> Self {
        Self { floor: f64::MIN_POSITIVE }
    }
}

impl Default for MeanAndVariance {
    fn default() -> Self {
        Self::new()
    }
}

/// −2 ln L − n ln 2πe for n normal residuals with this sum of squares, at the likeliest variance that is not below the floor.
#[inline]
pub fn normal_cost(count: f64, squares: f64, floor: f64) -> f64 {
    match squares / count {
        variance if variance < floor => count * (floor.ln() - 1.0) + squares / floor,
        variance => count * variance.ln(),
    }
}

impl Cost for MeanAndVariance {
    type Observation = f64;
    type Summary = Sums;

    const MIN_LENGTH: usize = 2;

    #[inline]
    fn add(&self, sums: &mut Sums, _: usize, &y: &f64) {
        sums.add(y);
    }

    #[inline]
    fn cost(&self, sums: &Sums) -> f64 {
        match sums.count {
            ..2.0 => f64::INFINITY,
            count => normal_cost(count, sums.scatter(), self.floor),
        }
    }

    fn slack(&self) -> f64 {
        0.0
    }

    fn parameters(&self, sums: &Sums, _: usize) -> Vec<(String, f64)> {
        named([("mean", sums.mean()), ("variance", sums.scatter() / sums.count)])
    }

    fn prepared(&self, points: &[Point<f64>]) -> Option<Self> {
        let gap = resolution(points.iter().map(|point| *point.1), 0.0).unwrap_or(1.0);
        Some(Self { floor: (gap * gap / 12.0).max(f64::MIN_POSITIVE) })
    }
}
