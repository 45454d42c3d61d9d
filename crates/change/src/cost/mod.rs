//! What a segment costs.

mod components;
mod mean;
mod poisson;
mod robust;
mod trend;

pub use components::Components;
pub(crate) use mean::normal_cost;
pub use mean::{Mean, MeanAndVariance};
pub use poisson::Rate;
pub(crate) use poisson::deviance;
pub use robust::Robust;
pub(crate) use trend::Line;
pub use trend::Trend;

use crate::points::Point;
use crate::search::{Table, inequality};
use crate::{Observation, Result};

/// How badly one segment fits: −2 times its maximised log-likelihood, give or take a term for each observation.
///
/// A cost keeps a summary of a segment, which takes the observations one at a time. They come in either order, and a
/// missing one never comes. The [intervals](crate::Segmentation::interval) of the changes take the cost for −2 ln L.
///
/// ```
/// use change::{Cost, Partition};
///
/// /// Waiting times, whose summary is their number and their sum.
/// struct Exponential;
///
/// impl Cost for Exponential {
///     type Observation = f64;
///     type Summary = (f64, f64);
///
///     fn add(&self, (n, sum): &mut (f64, f64), _step: usize, wait: &f64) {
///         *n += 1.0;
///         *sum += wait;
///     }
///
///     fn cost(&self, &(n, sum): &(f64, f64)) -> f64 {
///         2.0 * n * (sum / n).ln()
///     }
///
///     fn slack(&self) -> f64 {
///         0.0
///     }
/// }
///
/// let found = Partition::with_penalty(5.0).fit(&Exponential, [1.0, 2.0, 0.5, 40.0, 25.0, 60.0])?;
/// assert_eq!(found.changes(), [2]);
/// # Ok::<(), change::Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not the cost of a segment",
    note = "pass `&Mean::new()`, `&Trend::new()` or another cost first, and then the series"
)]
pub trait Cost: Sized {
    /// What is observed: `f64`, `[f64]`, `usize`, or a type of your own.
    type Observation: Observation + ?Sized;

    /// What is kept of a segment. The default is that of no observations.
    type Summary: Clone + Default;

    /// Adds the observation of a step to a summary.
    fn add(&self, summary: &mut Self::Summary, step: usize, observation: &Self::Observation);

    /// The cost of a segment. It may be +∞ while the segment is too short to fit, but not once it has been finite.
    fn cost(&self, summary: &Self::Summary) -> f64;

    /// The most by which cutting a segment in two can raise its cost. It is 0 for a maximised likelihood.
    ///
    /// The search prunes by it. The default is +∞, which is right for any cost, prunes nothing, and takes quadratic time.
    fn slack(&self) -> f64 {
        f64::INFINITY
    }

    /// The names and the values of the parameters of a segment that starts at this step. By default there are none.
    fn parameters(&self, _summary: &Self::Summary, _first_step: usize) -> Vec<(String, f64)> {
        Vec::new()
    }

    /// Refuses an observation that the cost cannot take. An infinity is refused before it gets here.
    ///
    /// # Errors
    /// By default, none.
    fn check(&self, _observation: &Self::Observation) -> Result<()> {
        Ok(())
    }

    /// No fewer observations have a finite cost.
    #[doc(hidden)]
    const MIN_LENGTH: usize = 1;

    /// Whether `sweep` is exact.
    #[doc(hidden)]
    const SWEEPS_EXACTLY: bool = true;

    /// The cost as it applies to this series, if it depends on the series.
    #[doc(hidden)]
    fn prepared(&self, _points: &[Point<Self::Observation>]) -> Option<Self> {
        None
    }

    /// The cost as −2 ln L, if that takes a variance from the residuals of the segments.
    #[doc(hidden)]
    fn calibrated(&self, _segments: &[&Self::Summary]) -> Option<Self> {
        None
    }

    /// Finds the best last segment for every end.
    #[doc(hidden)]
    fn fill(&self, points: &[Point<Self::Observation>], table: &mut Table) -> Result<()> {
        inequality::fill(self, points, table, usize::MAX)
    }

    /// The costs of the first point, of the first two, and so on. Those that matter are like the `fitted` segment.
    #[doc(hidden)]
    fn sweep<'a>(
        &self,
        points: impl ExactSizeIterator<Item = Point<'a, Self::Observation>>,
        _fitted: &Self::Summary,
    ) -> Vec<f64>
    where
        Self::Observation: 'a,
    {
        let (mut summary, mut costs) = (Self::Summary::default(), vec![0.0; points.len()]);
        for (cost, (step, y)) in costs.iter_mut().zip(points) {
            self.add(&mut summary, step, y);
            *cost = self.cost(&summary);
        }
        costs
    }
}

pub(crate) fn summarise<C: Cost>(cost: &C, points: &[Point<C::Observation>]) -> C::Summary {
    let mut summary = C::Summary::default();
    points.iter().for_each(|&(step, y)| cost.add(&mut summary, step, y));
    summary
}

pub(crate) fn named<const N: usize>(parameters: [(&str, f64); N]) -> Vec<(String, f64)> {
    parameters.map(|(name, value)| (name.to_owned(), value)).into()
}

/// One over the pooled variance, from each segment's sum of squares and degrees of freedom. It is finite.
fn pooled_precision(segments: impl Iterator<Item = (f64, f64)>) -> f64 {
    let (squares, freedom) = segments.fold((0.0, 0.0), |(a, b), (c, d)| (a + c, b + d.max(0.0)));
    (freedom.max(1.0) / squares).min(f64::MAX)
}
