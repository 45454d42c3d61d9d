//! Where a search may go: within the user's bounds, and behind the walls that it has met.

use super::wall::Wall;
use super::{Column, axis};
use crate::Result;
use crate::labels::Labels;
use core::ops::{Bound, RangeBounds};
use linalg_types::internal::check;

/// The ranges of parameters, as they were given.
#[derive(Clone, Debug, Default)]
pub(super) struct Bounds(Vec<(usize, [f64; 2])>);

impl Bounds {
    pub fn add(&mut self, parameter: usize, range: impl RangeBounds<f64>) {
        let end = |bound: Bound<&f64>, none: f64| match bound {
            Bound::Included(&end) | Bound::Excluded(&end) => end,
            Bound::Unbounded => none,
        };
        let low = end(range.start_bound(), -f64::INFINITY);
        self.0.push((parameter, [low, end(range.end_bound(), f64::INFINITY)]));
    }

    /// Checks a start, and gives the region around it.
    pub fn around(&self, start: &[f64], labels: &Labels) -> Result<Region> {
        let n = start.len();
        for i in 0..n {
            check::finite("start", &start[i..=i]).map_err(|error| labels.blame(i, error))?;
        }
        let mut region = Region::everywhere(n);
        for &(i, [low, high]) in &self.0 {
            check::index("bounded parameter", i, n)?;
            let refuse =
                |name, requirement| Err(labels.blame(i, check::out_of_range(name, requirement)));
            if !(low <= high) {
                return refuse("bounds", "numbers, with the lower one first");
            }
            if !(low..=high).contains(&start[i]) {
                return refuse("start", "inside its bounds");
            }
            region.low[i] = region.low[i].max(low);
            region.high[i] = region.high[i].min(high);
        }
        Ok(region)
    }
}

#[derive(Clone, PartialEq)]
pub(super) struct Region {
    pub low: Vec<f64>,
    pub high: Vec<f64>,
    /// The oblique ones. A wall across a single parameter is kept as a bound.
    walls: Vec<Wall>,
}

/// What a side of the region asks of a step p: normal · p ≤ room.
pub(super) struct Limit {
    pub normal: Column,
    pub room: f64,
    /// The parameter and its bound, unless the side is oblique.
    pub bound: Option<(usize, f64)>,
}

impl Region {
    pub fn everywhere(n: usize) -> Self {
        Self { low: vec![-f64::INFINITY; n], high: vec![f64::INFINITY; n], walls: Vec::new() }
    }

    /// Leaves a parameter no room.
    pub fn fix(&mut self, i: usize, value: f64) {
        (self.low[i], self.high[i]) = (value, value);
    }

    /// The bounds of some of the parameters.
    pub fn select(&self, parameters: &[usize]) -> Self {
        let pick = |ends: &[f64]| parameters.iter().map(|&i| ends[i]).collect();
        Self { low: pick(&self.low), high: pick(&self.high), walls: Vec::new() }
    }

    /// Whether x is finite and within the bounds.
    pub fn contains(&self, x: &[f64]) -> bool {
        (0..x.len()).all(|i| x[i].is_finite() && self.low[i] <= x[i] && x[i] <= self.high[i])
    }

    pub fn is_on_bound(&self, x: &[f64], i: usize) -> bool {
        x[i] == self.low[i] || x[i] == self.high[i]
    }

    pub fn on_bounds(&self, x: &[f64]) -> Vec<usize> {
        (0..x.len()).filter(|&i| self.is_on_bound(x, i)).collect()
    }

    /// Whether the walls have taken nothing from these bounds but their very ends, as ln 0 does.
    pub fn is_all_but(&self, bounds: &Self) -> bool {
        let is_kept = |i: usize| {
            self.low[i] <= bounds.low[i].next_up() && self.high[i] >= bounds.high[i].next_down()
        };
        self.walls.is_empty() && (0..self.low.len()).all(is_kept)
    }

    pub fn width(&self, i: usize) -> f64 {
        self.high[i] - self.low[i]
    }

    pub fn clamp(&self, x: Column) -> Column {
        x.map_with_location(|i, _, x| x.clamp(self.low[i], self.high[i]))
    }

    pub fn limits(&self, x: &Column) -> Vec<Limit> {
        let mut limits = Vec::new();
        for i in 0..x.len() {
            for (sign, end) in [(-1.0, self.low[i]), (1.0, self.high[i])] {
                let room = sign * (end - x[i]);
                if room.is_finite() {
                    let normal = axis(x.len(), i) * sign;
                    limits.push(Limit { normal, room, bound: Some((i, end)) });
                }
            }
        }
        limits.extend(self.walls.iter().map(|Wall { normal, point }| Limit {
            normal: normal.clone(),
            room: normal.dot(&(point - x)).max(0.0),
            bound: None,
        }));
        limits
    }

    /// Where a step ends: exactly on the bounds among the limits that it has met.
    pub fn end_of<'a>(
        &self,
        x: &Column,
        step: &Column,
        met: impl IntoIterator<Item = &'a Limit>,
    ) -> Column {
        let mut end = self.clamp(x + step);
        met.into_iter().filter_map(|limit| limit.bound).for_each(|(i, bound)| end[i] = bound);
        end
    }

    /// Keeps later steps behind a wall that was met on the way from x.
    pub fn learn(&mut self, wall: Wall, x: &Column) {
        match wall.parameter() {
            Some(i) if wall.normal[i] > 0.0 => self.high[i] = wall.point[i].max(x[i]),
            Some(i) => self.low[i] = wall.point[i].min(x[i]),
            None => {
                // The latest tangents of a curved wall are the ones that matter.
                if self.walls.len() > 4 * x.len() {
                    self.walls.remove(0);
                }
                self.walls.push(wall);
            }
        }
    }
}
