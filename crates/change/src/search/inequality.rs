//! The search for any cost, pruned by inequality (Killick, Fearnhead and Eckley 2012).
//!
//! If entry(s) + cost(s..t) exceeds entry(t) by more than the cost's slack, a segment that starts at s never again beats one
//! that starts at t. But it is only dropped once that one is long enough to stand in for it.

use super::table::{Best, Table, Total, checked};
use crate::points::Point;
use crate::{Cost, Result};

/// A place where the last segment may start.
struct Candidate<S> {
    start: usize,
    entry: Total,
    summary: S,
    /// It is +∞ while the segment is too short.
    cost: f64,
    /// The first later start that always does better.
    beaten_by: usize,
}

/// Fills the table. It is exact unless there are more than the `most` candidates, which are then thinned.
pub fn fill<C: Cost>(
    cost: &C,
    points: &[Point<C::Observation>],
    table: &mut Table,
    most: usize,
) -> Result<()> {
    let (slack, mut entry) = (cost.slack(), table.entry(0));
    let mut candidates: Vec<Candidate<C::Summary>> = Vec::new();
    for (end, &(step, y)) in (1..).zip(points) {
        if entry.is_finite() {
            let (summary, cost) = (Default::default(), f64::INFINITY);
            candidates.push(Candidate {
                start: end - 1,
                entry,
                summary,
                cost,
                beaten_by: usize::MAX,
            });
        }
        // The latest start that is allowed. Every earlier one is too.
        let (mut best, mut latest) = (Best::NONE, 0);
        for each in &mut candidates {
            cost.add(&mut each.summary, step, y);
            if end - each.start >= table.min_length {
                each.cost = checked(cost.cost(&each.summary))?;
                best.offer(each.start, each.entry, each.cost);
                latest = if each.cost < f64::INFINITY { each.start } else { latest };
            }
        }
        if end >= table.min_length {
            table.push(best);
        }

        entry = table.entry(end);
        candidates.retain_mut(|each| {
            if each.cost >= entry.above(each.entry) + slack && each.cost < f64::INFINITY {
                each.beaten_by = each.beaten_by.min(end);
            }
            each.beaten_by > latest
        });
        if candidates.len() > most {
            thin(&mut candidates, end, most / 2);
        }
    }
    Ok(())
}

/// Sorts the candidates into classes by the logarithm of their age, and keeps the best of each.
fn thin<S>(candidates: &mut Vec<Candidate<S>>, end: usize, classes: usize) {
    let log_age = |each: &Candidate<S>| ((end - each.start) as f64).ln();
    let width = log_age(&candidates[0]) / classes as f64;
    let class = |each: &Candidate<S>| (log_age(each) / width) as usize;
    candidates.dedup_by(|later, kept| {
        let is_rival = later.cost.is_finite() && class(later) == class(kept);
        if is_rival && later.entry.above(kept.entry) < kept.cost - later.cost {
            std::mem::swap(later, kept);
        }
        is_rival
    });
}
