//! The search that `detect` runs, and the price that it puts on changes.

use crate::points::Point;
use crate::search::{Table, curve, inequality};
use crate::{Cost, Result};

/// Anything shorter is a burst of outliers.
const MIN_LENGTH: usize = 4;

/// A pass looks at no more than about this many segments, unless that leaves too few candidates.
const EFFORT: usize = 1 << 21;
const FEWEST_CANDIDATES: usize = 32;

pub fn min_length(points: usize) -> usize {
    (points / 3).clamp(2, MIN_LENGTH).min(points.div_ceil(2))
}

/// The ends of the best partition. In a long series the candidates are thinned, and each change is then moved to its best
/// place between its neighbours.
pub fn ends<C: Cost>(
    cost: &C,
    points: &[Point<C::Observation>],
    penalty: f64,
) -> Result<Vec<usize>> {
    let most = (EFFORT / points.len()).max(FEWEST_CANDIDATES);
    let min_length = min_length(points.len());
    let mut table = Table::penalised(points.len(), min_length, penalty);
    inequality::fill(cost, points, &mut table, most)?;
    let (mut ends, mut start) = (table.ends()?, 0);
    if points.len() > most {
        for k in 0..ends.len() - 1 {
            let costs = curve::costs(
                cost,
                &points[start..ends[k + 1]],
                min_length,
                [&Default::default(); 2],
            )?;
            ends[k] = curve::lowest(&costs).map_or(ends[k], |place| start + place);
            start = ends[k];
        }
    }
    Ok(ends)
}

/// The price, in −2 ln L, of each of this many changes among so many points, if each brings this many parameters.
///
/// With L points to a change, 2 (ln L + 1) names its place, and ln L pays for one parameter. Further ones raise the price as
/// they raise the far tail of χ².
pub fn price(points: usize, changes: usize, freedom: usize) -> f64 {
    let one = 3.0 * (points as f64 / changes.max(1) as f64).ln() + 2.0;
    let further = (freedom - 1) as f64;
    one + further + (2.0 * further * one).sqrt()
}
