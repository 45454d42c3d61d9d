//! The cost of changes that several components share.

use super::Cost;
use crate::Result;
use crate::points::{Point, component};
use linalg_types::internal::check;

/// Changes that the components of a vector share. A segment costs the sum of their costs.
///
/// Each component may have gaps of its own. Its parameters carry its index, as in `mean[1]`.
///
/// ```
/// use change::{Components, Mean, Partition};
///
/// // A temperature and a pressure, each weighed by its own noise.
/// let cost = Components::new([Mean::with_variance(0.01)?, Mean::with_variance(100.0)?]);
/// let log = [[20.1, 101_320.0], [19.9, f64::NAN], [20.0, 101_310.0], [20.1, 101_400.0], [19.9, 101_410.0]];
/// let found = Partition::with_penalty(10.0).fit(&cost, log)?;
/// assert_eq!(found.changes(), [2]);
/// assert_eq!(found.segments()[0].parameter("mean[1]")?, 101_315.0);
/// # Ok::<(), change::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Components<C>(Vec<C>);

impl<C: Cost<Observation = f64> + Clone> Components<C> {
    /// From the cost of each component.
    pub fn new(costs: impl IntoIterator<Item = C>) -> Self {
        Self(costs.into_iter().collect())
    }

    /// Each cost as `change` gives it, or as it is.
    fn map(&self, change: impl Fn(usize, &C) -> Option<C>) -> Self {
        let changed = |(index, cost)| change(index, cost).unwrap_or_else(|| cost.clone());
        Self::new(self.0.iter().enumerate().map(changed))
    }
}

impl<C: Cost<Observation = f64> + Clone> Cost for Components<C> {
    type Observation = [f64];
    /// It is `None` for a component that has not been observed.
    type Summary = Vec<Option<C::Summary>>;

    const MIN_LENGTH: usize = C::MIN_LENGTH;

    fn add(&self, summaries: &mut Self::Summary, step: usize, y: &[f64]) {
        summaries.resize(self.0.len(), None);
        for ((cost, summary), y) in self.0.iter().zip(summaries).zip(y) {
            if !y.is_nan() {
                cost.add(summary.get_or_insert_default(), step, y);
            }
        }
    }

    fn cost(&self, summaries: &Self::Summary) -> f64 {
        let each = self.0.iter().zip(summaries).map(|(cost, summary)| match summary {
            Some(summary) => cost.cost(summary),
            // Where one value is too few, so is none, or the cost would be finite and then infinite.
            None if C::MIN_LENGTH > 1 => f64::INFINITY,
            None => 0.0,
        });
        each.sum()
    }

    fn slack(&self) -> f64 {
        self.0.iter().map(C::slack).sum()
    }

    fn parameters(&self, summaries: &Self::Summary, first_step: usize) -> Vec<(String, f64)> {
        let mut all = Vec::new();
        for (index, (cost, summary)) in self.0.iter().zip(summaries).enumerate() {
            let own = summary.iter().flat_map(|summary| cost.parameters(summary, first_step));
            all.extend(own.map(|(name, value)| (format!("{name}[{index}]"), value)));
        }
        all
    }

    fn check(&self, y: &[f64]) -> Result<()> {
        check::count("observations", "entries", self.0.len(), y.len())?;
        self.0.iter().zip(y).filter(|(_, y)| !y.is_nan()).try_for_each(|(cost, y)| cost.check(y))
    }

    fn prepared(&self, points: &[Point<[f64]>]) -> Option<Self> {
        Some(self.map(|index, cost| cost.prepared(&component(points, index))))
    }

    fn calibrated(&self, segments: &[&Self::Summary]) -> Option<Self> {
        Some(self.map(|index, cost| {
            cost.calibrated(&Vec::from_iter(segments.iter().filter_map(|all| all[index].as_ref())))
        }))
    }
}
