//! The exact best partition of a series.

mod count;
pub(crate) mod curve;
pub(crate) mod envelope;
pub(crate) mod inequality;
pub(crate) mod parabola;
mod stride;
mod table;

pub(crate) use table::Table;

use crate::{Cost, IntoObservation, Result, Segmentation, points};
use linalg_types::internal::check;

/// The search for the partition of a series whose segments cost the least. It is exact, and its memory is linear.
///
/// ```
/// use change::{Mean, Partition};
///
/// let series = [1.0, 3.0, 2.0, 8.0, f64::NAN, 10.0, 5.0, 5.0];
/// let found = Partition::with_penalty(6.0).fit(&Mean::new(), series)?;
/// assert_eq!((found.changes(), found.cost()), (&[2, 5][..], 4.0));
/// assert_eq!(found.segments()[1].parameter("mean")?, 9.0);
///
/// let found = Partition::with_changes(1).min_length(3).fit(&Mean::new(), series)?;
/// assert_eq!(found.changes(), [2]);
/// # Ok::<(), change::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Partition {
    aim: Aim,
    min_length: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Aim {
    Penalty(f64),
    Changes(usize),
}

impl Partition {
    /// Each change adds this to the cost.
    ///
    /// For n independent observations, and segments of p parameters whose cost is −2 ln L, (p + 2) ln n seldom finds a change
    /// that is not there. For a plain sum of squares, multiply that by the variance of the noise.
    pub fn with_penalty(penalty: f64) -> Self {
        Self { aim: Aim::Penalty(penalty), min_length: 1 }
    }

    /// There are just this many changes.
    pub fn with_changes(changes: usize) -> Self {
        Self { aim: Aim::Changes(changes), min_length: 1 }
    }

    /// The fewest observations in a segment. Missing ones do not count. The default is 1.
    pub fn min_length(self, min_length: usize) -> Self {
        Self { min_length, ..self }
    }

    /// Finds the partition.
    ///
    /// # Errors
    /// - If the penalty is negative or not finite.
    /// - `TooFewObservations`, if there are not enough for one segment, or for that many changes.
    /// - If an observation is infinite, or the cost refuses it. The error has the step.
    /// - If a cost overflows, or no partition has a finite one.
    pub fn fit<C: Cost>(
        &self,
        cost: &C,
        observations: impl IntoIterator<Item: IntoObservation<C::Observation>>,
    ) -> Result<Segmentation> {
        let (aim, min_length) = (self.aim, self.min_length.max(C::MIN_LENGTH));
        let series = check::listed(observations.into_iter().map(IntoObservation::into_held), 8)?;
        let points = &points::observed(&series, |y| cost.check(y))?;
        let prepared = cost.prepared(points);
        let cost = prepared.as_ref().unwrap_or(cost);
        let ends = match aim {
            Aim::Penalty(penalty) => {
                check::non_negative("penalty", penalty)?;
                check::enough("observations", points.len(), min_length)?;
                let mut table = Table::penalised(points.len(), min_length, penalty);
                cost.fill(points, &mut table)?;
                table.ends()?
            }
            Aim::Changes(changes) => {
                let needed = changes.saturating_add(1).saturating_mul(min_length);
                check::enough("observations", points.len(), needed)?;
                count::ends(cost, points, min_length, changes)?
            }
        };
        Segmentation::new(cost, points, series.len(), min_length, &ends)
    }
}
