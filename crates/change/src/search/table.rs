//! The recursion that every search solves, F(t) = min over s of entry(s) + cost(s..t), and its solution.

use crate::{Error, ErrorKind, Result};

/// A sum of costs in twice the digits. One segment that has to cost 1e18 then hides no later penalty.
#[derive(Clone, Copy, Debug)]
pub struct Total {
    high: f64,
    low: f64,
}

impl Total {
    pub const ZERO: Self = Self { high: 0.0, low: 0.0 };
    /// That of a partition that does not exist.
    pub const NEVER: Self = Self { high: f64::INFINITY, low: 0.0 };

    #[inline]
    pub fn plus(self, term: f64) -> Self {
        let high = self.high + term;
        let taken = high - self.high;
        let lost = (self.high - (high - taken)) + (term - taken);
        Self { high, low: if high.is_finite() { self.low + lost } else { 0.0 } }
    }

    #[inline]
    pub fn above(self, other: Self) -> f64 {
        (self.high - other.high) + (self.low - other.low)
    }

    #[inline]
    pub fn is_finite(self) -> bool {
        self.high.is_finite()
    }
}

/// The best last segment so far for one end.
pub struct Best {
    start: usize,
    entry: Total,
    cost: f64,
}

impl Best {
    pub const NONE: Self = Self { start: 0, entry: Total::NEVER, cost: 0.0 };

    /// Entries and costs are compared apart, so that a large part that two segments share rounds nothing.
    #[inline]
    pub fn offer(&mut self, start: usize, entry: Total, cost: f64) {
        if entry.above(self.entry) < self.cost - cost {
            *self = Self { start, entry, cost };
        }
    }
}

/// F(t), the least cost of the first t points, and the s at which their last segment starts.
#[derive(Debug)]
pub struct Table {
    pub min_length: usize,
    entry: Entry,
    /// F(t) is at t & mask. With a penalty, only the latest are needed.
    best: Vec<Total>,
    mask: usize,
    /// The number of t that are recorded.
    len: usize,
    /// Each t at which the start becomes another, and that start.
    starts: Vec<(usize, usize)>,
}

/// What the points before a segment cost.
#[derive(Debug)]
enum Entry {
    /// F(s) and a penalty.
    Penalty(f64),
    /// F(s) of the table with one change fewer.
    After(Vec<Total>),
}

impl Table {
    fn new(points: usize, min_length: usize, entry: Entry) -> Self {
        let ring = (min_length + 1).next_power_of_two();
        let (len, mask) = match entry {
            Entry::Penalty(_) => (ring, ring - 1),
            Entry::After(_) => (points + 1, usize::MAX),
        };
        Self {
            min_length,
            entry,
            best: vec![Total::NEVER; len],
            mask,
            len: min_length,
            starts: vec![(0, 0)],
        }
    }

    /// The table of the partitions that pay a penalty for each change.
    pub fn penalised(points: usize, min_length: usize, penalty: f64) -> Self {
        Self::new(points, min_length, Entry::Penalty(penalty))
    }

    /// The table of the partitions with no change.
    pub fn unchanged(points: usize, min_length: usize) -> Self {
        let mut entries = vec![Total::NEVER; points + 1];
        entries[0] = Total::ZERO;
        Self::new(points, min_length, Entry::After(entries))
    }

    /// The table of those with one change more than this full one has.
    pub fn next(self) -> Self {
        Self::new(self.best.len() - 1, self.min_length, Entry::After(self.best))
    }

    #[inline]
    pub fn entry(&self, start: usize) -> Total {
        match &self.entry {
            Entry::Penalty(_) if start == 0 => Total::ZERO,
            Entry::Penalty(penalty) => self.best[start & self.mask].plus(*penalty),
            Entry::After(best) => best[start],
        }
    }

    pub fn penalty(&self) -> Option<f64> {
        match self.entry {
            Entry::Penalty(penalty) => Some(penalty),
            Entry::After(_) => None,
        }
    }

    /// Records the next t. They run from the minimum length.
    #[inline]
    pub fn push(&mut self, best: Best) {
        if best.start != self.holder().0 {
            self.starts.push((self.len, best.start));
        }
        self.push_run(1, best.entry.plus(best.cost));
    }

    /// Records several ends that keep the latest start, with F for the last of them alone.
    #[inline]
    pub fn push_run(&mut self, len: usize, last: Total) {
        self.len += len;
        self.best[(self.len - 1) & self.mask] = last;
    }

    /// The latest start, and the number of ends for which it has been the best.
    #[inline]
    pub fn holder(&self) -> (usize, usize) {
        let (since, start) = self.starts[self.starts.len() - 1];
        (start, self.len - since)
    }

    pub fn start(&self, end: usize) -> usize {
        self.starts[self.starts.partition_point(|&(since, _)| since <= end) - 1].1
    }

    /// Refuses a full table that has no partition of all the points.
    pub fn check(&self) -> Result<()> {
        match self.best[(self.len - 1) & self.mask].is_finite() {
            true => Ok(()),
            false => Err(no_partition()),
        }
    }

    /// Where the segments of a full penalised table end.
    pub fn ends(&self) -> Result<Vec<usize>> {
        self.check()?;
        let earlier = |&end: &usize| Some(self.start(end)).filter(|&start| start > 0);
        let mut ends = Vec::from_iter(std::iter::successors(Some(self.len - 1), earlier));
        ends.reverse();
        Ok(ends)
    }
}

/// Every partition has a segment whose cost is infinite.
pub fn no_partition() -> Error {
    Error::out_of_range("observations", "enough for every segment to have a finite cost")
}

/// Refuses NaN and −∞. They come from an overflow, or from a cost of the user's.
#[inline]
pub fn checked(cost: f64) -> Result<f64> {
    if cost > f64::NEG_INFINITY { Ok(cost) } else { Err(Error::new("cost", ErrorKind::NotFinite)) }
}
