//! How a figure is judged.

use crate::Plot;
use sim::{Comparison, Error, ErrorKind, Generator, Measured, MonteCarlo, Result, Study, Tally};

/// The standard errors that a figure may be off. A normal one is further off once in 150,000 times.
/// There are under 150 comparisons, which leaves a factor of ten for skew before one seed in 100 fails.
const LIMIT: f64 = 4.5;

/// Enough to tell a variance that is 20% off.
pub const RUNS: u64 = 6000;

/// The larger of two errors. Unlike `f64::max`, it keeps a NaN, which then fails its check.
pub fn worst(a: f64, b: f64) -> f64 {
    if a.is_nan() || a > b { a } else { b }
}

/// One row of the table.
#[derive(Debug)]
pub struct Finding {
    pub name: String,
    pub error: f64,
    pub tolerance: f64,
    pub note: String,
    /// Whether the tolerance comes from a standard error.
    pub is_statistical: bool,
}

impl Finding {
    pub fn passed(&self) -> bool {
        self.error < self.tolerance && self.tolerance.is_finite()
    }
}

/// What one claim works with, and what it has found.
pub struct Lab {
    seed: u64,
    /// The number of the claim's next block of runs. No two studies share a generator.
    block: u64,
    /// Whether the claim must use a plausibly wrong estimator in place of the library's.
    pub faulty: bool,
    pub findings: Vec<Finding>,
    pub plots: Vec<Plot>,
}

impl Lab {
    pub fn new(seed: u64, claim: usize) -> Self {
        Self {
            seed,
            block: (claim as u64) << 8,
            faulty: false,
            findings: Vec::new(),
            plots: Vec::new(),
        }
    }

    pub fn with_faults(self) -> Self {
        Self { faulty: true, ..self }
    }

    /// The right choice, or the wrong one if faults are on.
    pub fn pick<V>(&self, right: V, wrong: V) -> V {
        if self.faulty { wrong } else { right }
    }

    pub fn plan(&mut self, runs: u64) -> MonteCarlo<'static> {
        self.block += 1;
        MonteCarlo::part(self.block << 32..(self.block << 32) + runs).seed(self.seed)
    }

    /// A generator for one worked example.
    pub fn generator(&mut self) -> Generator {
        self.plan(1).generator(self.block << 32)
    }

    /// A study in which no run may fail.
    pub fn study<T: Tally>(
        &mut self,
        runs: u64,
        empty: T,
        experiment: impl Fn(&mut Generator) -> Result<T::Outcome> + Sync,
    ) -> Result<Study<T>> {
        let plan = self.plan(runs);
        // Without the closure's type, the loop and its threads are compiled once for each tally.
        let experiment: &(dyn Fn(&mut Generator) -> Result<T::Outcome> + Sync) = &experiment;
        let study = plan.tally(empty, experiment)?;
        match study.failures().first() {
            Some(&(run, _)) => Err(experiment(&mut plan.generator(run))
                .err()
                .unwrap_or(Error::new("a run", ErrorKind::NotFinite))),
            None => Ok(study),
        }
    }

    fn report(
        &mut self,
        name: &str,
        (error, tolerance): (f64, f64),
        note: String,
        is_statistical: bool,
    ) {
        self.findings.push(Finding {
            name: name.to_owned(),
            error,
            tolerance,
            note,
            is_statistical,
        });
    }

    /// Each figure equals its theory. The row shows the one that is furthest off.
    pub fn agree<'a>(
        &mut self,
        name: &str,
        figures: impl IntoIterator<Item = (&'a str, Measured, f64)>,
    ) {
        let distance = |(_, found, theory): &(&str, Measured, f64)| {
            ((found.value - theory) / found.std_error).abs()
        };
        let (what, found, theory) = figures
            .into_iter()
            .max_by(|a, b| distance(a).total_cmp(&distance(b)))
            .expect("a figure");
        let sizes = ((found.value - theory).abs(), LIMIT * found.std_error);
        self.report(name, sizes, format!("{what} {found}, in theory {theory:.4}"), true);
    }

    /// One estimator has the lower MSE beyond doubt. The row's error is the ratio of the two.
    pub fn beats(
        &mut self,
        name: &str,
        study: &Comparison,
        [better, worse]: [&str; 2],
    ) -> Result<()> {
        let (own, other) = (study.errors(better)?.mse()?, study.errors(worse)?.mse()?);
        let margin = LIMIT * study.mse_difference(worse, better)?.std_error / other.value;
        let clean = study.failures_of(better)? + study.failures_of(worse)? == 0;
        let sizes = (if clean { own.value / other.value } else { f64::INFINITY }, 1.0 - margin);
        self.report(name, sizes, format!("MSE of {better} {own}, of {worse} {other}"), true);
        Ok(())
    }

    /// No figure is below zero beyond doubt. The row shows the nearest to that.
    pub fn none_negative(
        &mut self,
        name: &str,
        what: &str,
        figures: impl IntoIterator<Item = Measured>,
    ) {
        let lowest = figures
            .into_iter()
            .min_by(|a, b| (a.value / a.std_error).total_cmp(&(b.value / b.std_error)))
            .expect("a figure");
        self.report(
            name,
            (worst(-lowest.value, 0.0), LIMIT * lowest.std_error),
            format!("{what} {lowest}"),
            true,
        );
    }

    /// An identity that holds in every run, so that only arithmetic can spoil it.
    pub fn exact(&mut self, name: &str, error: f64, tolerance: f64, note: &str) {
        self.report(name, (error, tolerance), note.to_owned(), false);
    }
}
