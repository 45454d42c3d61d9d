//! Tallies that count the runs between edges.

use super::{Measured, Tally};
use crate::{Error, ErrorKind, Result};
use linalg_types::internal::check;
use std::ops::Range;

/// How many values fell below the first edge, and then from each edge up to the next.
#[derive(Clone, Debug, PartialEq)]
struct Bins {
    below: u64,
    edges: Vec<(f64, u64)>,
}

impl Bins {
    fn new(name: &'static str, edges: Vec<f64>) -> Result<Self> {
        check::not_empty(name, edges.len()).and(check::finite(name, &edges))?;
        if !edges.is_sorted_by(|a, b| a < b) {
            return Err(check::out_of_range(name, "rising"));
        }
        Ok(Self { below: 0, edges: edges.into_iter().map(|edge| (edge, 0)).collect() })
    }

    fn add(&mut self, value: f64) {
        match self.edges.partition_point(|&(edge, _)| edge <= value).checked_sub(1) {
            Some(bin) => self.edges[bin].1 = self.edges[bin].1.saturating_add(1),
            None => self.below = self.below.saturating_add(1),
        }
    }

    /// The values at or above an edge.
    fn from(&self, edge: usize) -> u64 {
        self.edges.iter().skip(edge).fold(0, |sum, bin| sum.saturating_add(bin.1))
    }

    fn total(&self) -> u64 {
        self.below.saturating_add(self.from(0))
    }

    fn merge(&mut self, other: &Self) -> Result<()> {
        if !self.edges.iter().map(|bin| bin.0).eq(other.edges.iter().map(|bin| bin.0)) {
            return Err(check::out_of_range("other", "counted between the same edges"));
        }
        self.below = self.below.saturating_add(other.below);
        self.edges
            .iter_mut()
            .zip(&other.edges)
            .for_each(|(own, other)| own.1 = own.1.saturating_add(other.1));
        Ok(())
    }
}

fn comparable(value: f64) -> Result<()> {
    if value.is_nan() { Err(Error::new("outcome", ErrorKind::NotFinite)) } else { Ok(()) }
}

/// The density of a number that each run returns: count / (runs × bin width).
#[derive(Clone, Debug, PartialEq)]
pub struct Histogram(Bins);

impl Histogram {
    /// Splits a range into bins of equal width.
    ///
    /// # Errors
    /// If the range is empty or not finite, or there are no bins or too many to hold.
    pub fn new(range: Range<f64>, bins: usize) -> Result<Self> {
        check::not_empty("bins", bins).and(check::holdable("bins", [bins, 1024]))?;
        let edge = |k: usize| range.start + (range.end - range.start) * (k as f64 / bins as f64);
        Bins::new("range", (0..=bins).map(edge).collect()).map(Self)
    }

    /// Each bin with its density. Runs outside the range count toward the total, and not in any bin.
    pub fn densities(&self) -> impl Iterator<Item = (Range<f64>, Measured)> {
        let total = self.0.total();
        self.0.edges.windows(2).filter_map(move |pair| {
            let [(low, count), (high, _)] = [pair[0], pair[1]];
            Some((low..high, Measured::share(count, total).ok()?.times((high - low).recip())))
        })
    }

    /// The number of runs outside the range.
    pub fn outside(&self) -> u64 {
        self.0.below.saturating_add(self.0.edges.last().map_or(0, |bin| bin.1))
    }
}

impl Tally for Histogram {
    type Outcome = f64;

    fn check(&self, &value: &f64) -> Result<()> {
        comparable(value)
    }

    fn add(&mut self, value: f64) -> Result<()> {
        self.0.add(value);
        Ok(())
    }

    fn merge(&mut self, other: &Self) -> Result<()> {
        self.0.merge(&other.0)
    }
}

/// A detector's error rates at several thresholds.
///
/// Each run returns whether the signal was present, and a score. The detector says "present" if the
/// score is at least the threshold. A rate is asked for by its threshold's index, and fails if there is
/// no such threshold or no run of the kind that it needs.
#[derive(Clone, Debug, PartialEq)]
pub struct Roc {
    absent: Bins,
    present: Bins,
}

#[allow(clippy::missing_errors_doc)]
impl Roc {
    /// For these thresholds.
    ///
    /// # Errors
    /// If there are none, or they are not finite and rising.
    pub fn new(thresholds: impl IntoIterator<Item = f64>) -> Result<Self> {
        let bins = Bins::new("thresholds", thresholds.into_iter().collect())?;
        Ok(Self { absent: bins.clone(), present: bins })
    }

    /// The false alarms and the misses.
    fn mistakes(&self, threshold: usize) -> Result<[u64; 2]> {
        check::index("threshold", threshold, self.absent.edges.len())?;
        Ok([self.absent.from(threshold), self.present.total() - self.present.from(threshold)])
    }

    /// How often it says "present" when the signal is absent.
    pub fn false_alarm_rate(&self, threshold: usize) -> Result<Measured> {
        Measured::share(self.mistakes(threshold)?[0], self.absent.total())
    }

    /// How often it says "absent" when the signal is present.
    pub fn miss_rate(&self, threshold: usize) -> Result<Measured> {
        Measured::share(self.mistakes(threshold)?[1], self.present.total())
    }

    /// How often it is wrong either way.
    pub fn error_rate(&self, threshold: usize) -> Result<Measured> {
        let [alarms, misses] = self.mistakes(threshold)?;
        Measured::share(
            alarms.saturating_add(misses),
            self.absent.total().saturating_add(self.present.total()),
        )
    }

    /// The ROC curve: the rates of false alarm and of detection, at each threshold.
    pub fn curve(&self) -> Result<Vec<(f64, f64)>> {
        let point = |k| Ok((self.false_alarm_rate(k)?.value, 1.0 - self.miss_rate(k)?.value));
        (0..self.absent.edges.len()).map(point).collect()
    }
}

impl Tally for Roc {
    type Outcome = (bool, f64);

    fn check(&self, &(_, score): &(bool, f64)) -> Result<()> {
        comparable(score)
    }

    fn add(&mut self, (present, score): (bool, f64)) -> Result<()> {
        if present { &mut self.present } else { &mut self.absent }.add(score);
        Ok(())
    }

    fn merge(&mut self, other: &Self) -> Result<()> {
        self.absent.merge(&other.absent).and(self.present.merge(&other.present))
    }
}

#[cfg(feature = "serde")]
mod stored {
    use super::*;
    use linalg_types::internal::stored::List;

    linalg_types::stored! {
        [] Bins, |this| {
            edges: List<f64> = Vec::from_iter(this.edges.iter().map(|bin| bin.0)),
            counts: List<u64> = Vec::from_iter([this.below].into_iter().chain(this.edges.iter().map(|bin| bin.1))),
        } => struct BinsFields
    }

    impl BinsFields {
        fn load(self) -> Result<Bins> {
            let Self { edges, counts } = self;
            check::count("counts", "entries", edges.len() + 1, counts.len())?;
            let mut bins = Bins { below: counts[0], ..Bins::new("edges", edges.0)? };
            bins.edges.iter_mut().zip(&counts[1..]).for_each(|(bin, &count)| bin.1 = count);
            Ok(bins)
        }
    }

    linalg_types::stored! {
        [] Histogram, |this| {
            bins: Bins = &this.0,
        } => Ok(Self(bins))
    }

    linalg_types::stored! {
        [] Roc, |this| {
            absent: Bins = &this.absent,
            present: Bins = &this.present,
        } => struct RocFields
    }

    impl RocFields {
        fn load(self) -> Result<Roc> {
            let Self { absent, present } = self;
            absent.clone().merge(&present).map(|()| Roc { absent, present })
        }
    }
}
