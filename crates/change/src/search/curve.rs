//! The cost of one change at each place between its neighbours.

use super::table::checked;
use crate::points::Point;
use crate::{Cost, Result};
use std::ops::Range;

/// The points of each segment, from where they end.
pub fn segments(ends: &[usize]) -> impl Iterator<Item = Range<usize>> + Clone {
    ends.iter().scan(0, |start, &end| Some(std::mem::replace(start, end)..end))
}

/// Entry t is the cost of the first t points and of the rest, or +∞ if either is too short.
pub fn costs<C: Cost>(
    cost: &C,
    points: &[Point<C::Observation>],
    min_length: usize,
    fitted: [&C::Summary; 2],
) -> Result<Vec<f64>> {
    let len = points.len();
    let before = cost.sweep(points[..len - min_length].iter().copied(), fitted[0]);
    let mut costs = cost.sweep(points.iter().rev().copied(), fitted[1]);
    costs.reverse();
    costs.truncate(len + 1 - min_length);
    costs[..min_length].fill(f64::INFINITY);
    costs[min_length..]
        .iter_mut()
        .zip(&before[min_length - 1..])
        .for_each(|(cost, before)| *cost += before);
    costs.iter().try_for_each(|&cost| checked(cost).map(drop))?;
    Ok(costs)
}

/// The place of the first of the lowest costs, if it is finite.
pub fn lowest(costs: &[f64]) -> Option<usize> {
    let (mut least, mut found) = (f64::INFINITY, None);
    for (place, &cost) in costs.iter().enumerate() {
        if cost < least {
            (least, found) = (cost, Some(place));
        }
    }
    found
}
