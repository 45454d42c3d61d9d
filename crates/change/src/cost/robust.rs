//! The cost of a change in level among outliers.

use super::{Cost, named, pooled_precision};
use crate::Result;
use crate::points::Point;
use crate::search::parabola::{Parabola, capped_squares, offset};
use crate::search::{Table, envelope};
use linalg_types::internal::check;

/// A change in level among outliers. A segment costs the least Σ min((y − μ)², reach²) over μ, its parameter `level`.
///
/// A value further than the reach from the level costs the same however far it is. So a burst of outliers becomes a
/// segment only if it is longer than 2 penalty / reach². About three standard deviations of the noise is a good reach,
/// and the penalty is in the squared units of the data. The search is exact. It is nearly linear in time for a penalty
/// of the usual size, and quadratic for a number of changes that no such penalty gives.
///
/// ```
/// use change::{Partition, Robust};
///
/// let series = [0.1, -0.2, 9999.0, 0.1, 5.2, 4.9, -9999.0, 4.9];
/// let found = Partition::with_penalty(12.0).fit(&Robust::new(3.0)?, series)?;
/// assert_eq!(found.changes(), [3]);
/// assert!((found.segments()[1].parameter("level")? - 5.0).abs() < 1e-14);
/// # Ok::<(), change::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Robust {
    reach: f64,
    precision: f64,
}

/// A segment's values.
#[derive(Clone, Debug, Default)]
pub struct Values(Vec<f64>);

impl Robust {
    /// From the distance beyond which a value is an outlier.
    ///
    /// # Errors
    /// If it is not positive, or its square is not finite.
    pub fn new(reach: f64) -> Result<Self> {
        check::positive("reach", reach)?;
        check::representable("reach", &[reach * reach]).map(|()| Self { reach, precision: 1.0 })
    }

    /// The piece of the cost, as a function of μ, that has its minimum. Its weight is the number of values within reach.
    fn fitted(&self, values: &Values) -> Parabola {
        let mut sorted = values.0.clone();
        sorted.sort_unstable_by(f64::total_cmp);
        let origin =
            sorted.first().zip(sorted.last()).map_or(0.0, |(&least, &most)| offset(least, most));
        sorted.iter_mut().for_each(|y| *y -= origin);
        let curves = capped_squares(&sorted, self.reach).map(|(_, curve)| curve);
        let order = |a: &Parabola, b: &Parabola| a.low.total_cmp(&b.low);
        let best = curves.filter(|curve| curve.weight > 0.0).min_by(order).unwrap_or_default();
        Parabola { centre: origin + best.centre, ..best }
    }
}

impl Cost for Robust {
    type Observation = f64;
    type Summary = Values;

    const SWEEPS_EXACTLY: bool = false;

    fn add(&self, values: &mut Values, _: usize, &y: &f64) {
        values.0.push(y);
    }

    fn cost(&self, values: &Values) -> f64 {
        self.precision * self.fitted(values).low
    }

    fn slack(&self) -> f64 {
        0.0
    }

    fn parameters(&self, values: &Values, _: usize) -> Vec<(String, f64)> {
        named([("level", self.fitted(values).centre)])
    }

    /// The distance between two values must be finite.
    fn check(&self, y: &f64) -> Result<()> {
        check::representable("observations", &[4.0 * y])
    }

    fn calibrated(&self, segments: &[&Values]) -> Option<Self> {
        let residuals = segments.iter().map(|values| {
            let level = self.fitted(values).centre;
            let within = values.0.iter().map(|y| y - level).filter(|d| d.abs() <= self.reach);
            within.fold((0.0, -1.0), |(squares, freedom), d| (squares + d * d, freedom + 1.0))
        });
        Some(Self { precision: pooled_precision(residuals), ..*self })
    }

    fn fill(&self, points: &[Point<f64>], table: &mut Table) -> Result<()> {
        envelope::fill_capped(points, self.reach, table)
    }

    /// The least cost over a few levels within four standard errors of the fitted one, which takes linear time.
    fn sweep<'a>(
        &self,
        points: impl ExactSizeIterator<Item = Point<'a, f64>>,
        fitted: &Values,
    ) -> Vec<f64> {
        let fitted = self.fitted(fitted);
        let spacing = 0.5 / (self.precision.sqrt() * fitted.weight.sqrt());
        let mut sums = [0.0; 17];
        let costs = points.map(|(_, y)| {
            for (k, sum) in (-8..).zip(&mut sums) {
                let distance = (y - fitted.centre - f64::from(k) * spacing).abs();
                *sum += distance.min(self.reach).powi(2);
            }
            self.precision * sums.into_iter().fold(f64::INFINITY, f64::min)
        });
        costs.collect()
    }
}
