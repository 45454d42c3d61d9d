//! The search for a given number of changes.

use super::curve::{self, segments};
use super::table::{Table, Total, no_partition};
use crate::cost::summarise;
use crate::points::Point;
use crate::{Cost, Result};

/// The ends of the segments of the best partition with this many changes.
pub fn ends<C: Cost>(
    cost: &C,
    points: &[Point<C::Observation>],
    min_length: usize,
    changes: usize,
) -> Result<Vec<usize>> {
    let is_direct = changes == 0 || changes == 1 && C::SWEEPS_EXACTLY;
    if !is_direct && let Some(ends) = by_penalty(cost, points, min_length, changes)? {
        return Ok(ends);
    }
    by_halves(cost, points, min_length, changes)
}

/// The best partition for a penalty is also the best with its own number of changes. This looks for a penalty that gives the
/// number wanted, by trying the one at which the nearest partitions with fewer and with more are tied. It takes a few passes
/// however many the changes, but some numbers are the best for no penalty.
fn by_penalty<C: Cost>(
    cost: &C,
    points: &[Point<C::Observation>],
    min_length: usize,
    changes: usize,
) -> Result<Option<Vec<usize>>> {
    let total = |ends: &[usize]| {
        let costs = segments(ends).map(|span| cost.cost(&summarise(cost, &points[span])));
        costs.fold(Total::ZERO, Total::plus)
    };
    let mut fewer = (0, total(&[points.len()]));
    let mut more = (usize::MAX, Total::ZERO);
    let mut penalty: f64 = 0.0;
    while penalty.is_finite() {
        let mut table = Table::penalised(points.len(), min_length, penalty);
        cost.fill(points, &mut table)?;
        let ends = table.ends()?;
        let found = (ends.len() - 1, total(&ends));
        match found.0 {
            // A penalty that dwarfs the partition's cost may have rounded away its differences from others.
            count if count == changes => {
                return Ok((penalty <= 1e8 * found.1.above(Total::ZERO).abs()).then_some(ends));
            }
            count if count > changes && count < more.0 => more = found,
            count if count > fewer.0 && count < changes && more.0 < usize::MAX => fewer = found,
            _ => break,
        }
        penalty = fewer.1.above(more.1) / (more.0 - fewer.0) as f64;
    }
    Ok(None)
}

/// Fills a table for each number of changes in turn, and follows only the middle change through them. The two sides of it
/// are then searched in the same way. That takes twice the passes of keeping every table, and memory for two.
fn by_halves<C: Cost>(
    cost: &C,
    points: &[Point<C::Observation>],
    min_length: usize,
    changes: usize,
) -> Result<Vec<usize>> {
    let (len, middle) = (points.len(), changes.div_ceil(2));
    if changes == 0 {
        return Ok(vec![len]);
    }
    if changes == 1 && C::SWEEPS_EXACTLY {
        let costs = curve::costs(cost, points, min_length, [&Default::default(); 2])?;
        return Ok(vec![curve::lowest(&costs).ok_or_else(no_partition)?, len]);
    }
    let (mut table, mut cuts) = (Table::unchanged(len, min_length), Vec::new());
    cost.fill(points, &mut table)?;
    for change in 1..=changes {
        table = table.next();
        cost.fill(points, &mut table)?;
        if change == middle {
            cuts = (0..=len).map(|end| table.start(end)).collect();
        } else if change > middle {
            cuts = (0..=len).map(|end| cuts[table.start(end)]).collect();
        }
    }
    table.check()?;
    let cut = cuts[len];
    drop((table, cuts));
    let mut ends = by_halves(cost, &points[..cut], min_length, middle - 1)?;
    let later = by_halves(cost, &points[cut..], min_length, changes - middle)?;
    ends.extend(later.iter().map(|end| cut + end));
    Ok(ends)
}
