//! The results of studies.

use super::{Errors, Tally};
use crate::{Covariance, Result, Size};
use linalg_types::internal::check;
use std::fmt;
use std::ops::{Deref, Range};

/// The failures whose messages are kept. The rest are only counted.
const KEPT: usize = 10;

/// A tally, with the runs that went into it and those that failed. It dereferences to the tally.
#[derive(Clone, Debug, PartialEq)]
pub struct Study<T> {
    seed: u64,
    /// In order, and with gaps between them.
    ranges: Vec<Range<u64>>,
    failed: u64,
    failures: Vec<(u64, String)>,
    tally: T,
}

impl<T> Study<T> {
    /// The number of runs, the failed ones included.
    pub fn runs(&self) -> u64 {
        self.ranges
            .iter()
            .fold(0, |sum, range| sum.saturating_add(range.end.saturating_sub(range.start)))
    }

    /// The number of runs that failed. They are in none of the figures, which may flatter the estimator.
    pub fn failed(&self) -> u64 {
        self.failed
    }

    /// The first ten failures, each with the number of its run.
    pub fn failures(&self) -> &[(u64, String)] {
        &self.failures
    }

    fn heading(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "{} runs from seed {}, of which {} failed",
            self.runs(),
            self.seed,
            self.failed
        )?;
        self.failures
            .iter()
            .take(3)
            .try_for_each(|(run, message)| writeln!(f, "  run {run}: {message}"))
    }
}

impl<T: Tally> Study<T> {
    pub(super) fn new(seed: u64, runs: Range<u64>, tally: T) -> Self {
        Self { seed, ranges: vec![runs], failed: 0, failures: Vec::new(), tally }
    }

    pub(super) fn record(&mut self, run: u64, outcome: Result<T::Outcome>) -> Result<()> {
        match outcome {
            Ok(outcome) => return self.tally.add(outcome),
            Err(error) if self.failures.len() < KEPT => {
                self.failures.push((run, error.to_string()))
            }
            Err(_) => {}
        }
        self.failed += 1;
        Ok(())
    }

    /// Adds other runs of the same study. The figures are those of one study of them all, to rounding.
    ///
    /// # Errors
    /// If the seeds differ, a run is in both, or the tallies do not match. Nothing then changes.
    pub fn merge(&mut self, other: &Self) -> Result<()> {
        let mut merged = self.clone();
        merged.absorb(other).map(|()| *self = merged)
    }

    /// The study of all these parts. The same parts in the same order give the same bits.
    ///
    /// # Errors
    /// If there are none, and as for [`merge`](Self::merge).
    pub fn merged(parts: impl IntoIterator<Item = Self>) -> Result<Self> {
        let mut parts = parts.into_iter();
        let mut whole = parts.next().ok_or(check::dimension("parts", "entries", 1, 0))?;
        parts.try_for_each(|part| whole.absorb(&part)).map(|()| whole)
    }

    pub(super) fn absorb(&mut self, other: &Self) -> Result<()> {
        self.ranges.extend_from_slice(&other.ranges);
        self.ranges.sort_by_key(|range| (range.start, range.end));
        if self.seed != other.seed || self.ranges.windows(2).any(|pair| pair[0].end > pair[1].start)
        {
            return Err(check::out_of_range("other", "other runs from the same seed"));
        }
        self.ranges.dedup_by(|later, earlier| {
            let joined = earlier.end == later.start;
            earlier.end = if joined { later.end } else { earlier.end };
            joined
        });
        self.failed = self.failed.saturating_add(other.failed);
        self.failures.extend_from_slice(&other.failures);
        self.failures.sort();
        self.failures.truncate(KEPT);
        self.tally.merge(&other.tally)
    }
}

impl Study<Errors> {
    /// The table of this study, with each component's bound and [efficiency](Errors::efficiency).
    ///
    /// # Errors
    /// If the bound is for another number of components.
    pub fn against_bound<N: Size>(
        &self,
        bound: &Covariance<f64, N>,
    ) -> Result<impl fmt::Display + use<N>> {
        struct Table(Study<Errors>, Vec<f64>);
        impl fmt::Display for Table {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.heading(f).and_then(|()| self.0.table(&self.1, f))
            }
        }
        check::count("bound", "components", self.dim(), bound.dim())?;
        Ok(Table(self.clone(), bound.variances().as_slice().to_vec()))
    }
}

impl<T> Deref for Study<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.tally
    }
}

impl<T: fmt::Display> fmt::Display for Study<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.heading(f).and_then(|()| self.tally.fmt(f))
    }
}

/// A study at each sample size: the result of [`MonteCarlo::sweep`](crate::MonteCarlo::sweep).
///
/// It prints as a table. An estimator is consistent if its MSE falls to zero, and for a regular
/// problem N times the MSE levels off.
#[derive(Clone, Debug, PartialEq)]
pub struct Sweep(pub(super) Vec<(usize, Study<Errors>)>);

impl Sweep {
    /// Each size with its study, in the order given.
    pub fn studies(&self) -> &[(usize, Study<Errors>)] {
        &self.0
    }
}

impl fmt::Display for Sweep {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:>9} {:>24} {:>24} {:>9}", "N", "MSE", "N × MSE", "failed")?;
        for (size, study) in &self.0 {
            let [mse, scaled] = [1.0, *size as f64]
                .map(|n| study.mse().map_or("-".to_owned(), |mse| mse.times(n).to_string()));
            write!(f, "\n{size:>9} {mse:>24} {scaled:>24} {:>9}", study.failed)?;
        }
        Ok(())
    }
}

#[cfg(feature = "serde")]
mod stored {
    use super::*;
    use linalg_types::internal::stored::{List, expect};

    linalg_types::stored! {
        [] [T: Sized] Study<T>, |this| {
            seed: u64 = this.seed,
            runs: List<Range<u64>> = &this.ranges,
            failed: u64 = this.failed,
            first_failures: List<(u64, String)> = &this.failures,
            tally: T = &this.tally,
        } => struct Fields
    }

    impl<T> Fields<T> {
        fn load(self) -> Result<Study<T>> {
            let Self { seed, runs, failed, first_failures, tally } = self;
            let ends = runs.iter().flat_map(|range| [range.start, range.end]);
            expect(
                !runs.is_empty() && ends.is_sorted_by(|a, b| a < b),
                "runs",
                "in order, with gaps between them",
            )?;
            let study = Study { seed, ranges: runs.0, failed, failures: first_failures.0, tally };
            let fits =
                failed <= study.runs() && study.failures.len() as u64 == failed.min(KEPT as u64);
            expect(fits, "failed", "at most the runs, with the first ten listed").map(|()| study)
        }
    }

    linalg_types::stored! {
        [] Sweep, |this| {
            studies: List<(usize, Study<Errors>)> = &this.0,
        } => Ok(Self(studies.0))
    }
}
