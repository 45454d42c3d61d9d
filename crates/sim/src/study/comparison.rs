//! The tally that compares several estimators on the same draws.

use super::{Errors, Means, Measured, Tally, Trial};
use crate::Result;
use linalg_types::internal::check;
use std::fmt;

/// Several estimators on the same draws. Each run returns one result for each, in order.
///
/// A difference between two of them is far better known than either's own MSE. One estimator's
/// failure does not take the run away from the others. The table counts it, with the first reason.
///
/// ```
/// use sim::{Comparison, Measurements, MonteCarlo, Trial};
///
/// let readings = Measurements::level(4, 1.0)?;
/// let study = MonteCarlo::new(2000).tally(Comparison::new(["mean", "first"]), |rng| {
///     let z = readings.draw(0.0, rng)?;
///     Ok(vec![Ok(Trial::new(z.mean(), 0.0)), Ok(Trial::new(z[0], 0.0))])
/// })?;
/// let gain = study.mse_difference("first", "mean")?;
/// assert!((gain.value - 0.75).abs() < 3.0 * gain.std_error);
/// # Ok::<(), sim::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Comparison(Vec<Entry>);

#[derive(Clone, Debug, PartialEq)]
struct Entry {
    name: String,
    errors: Errors,
    failed: u64,
    first_failure: Option<String>,
    /// Its squared error less that of each estimator, over the runs in which neither failed.
    differences: Vec<Means>,
}

impl Comparison {
    /// For the estimators with these names. If there are too many to hold a difference for each pair, the
    /// study fails with [`TooLarge`](crate::ErrorKind::TooLarge).
    pub fn new(names: impl IntoIterator<Item: Into<String>>) -> Self {
        let names: Vec<String> = names.into_iter().map(Into::into).collect();
        let pairs = holdable(names.len()).map_or(0, |()| names.len());
        let differences = vec![Means::default(); pairs];
        let entry = |name| Entry {
            name,
            errors: Errors::default(),
            failed: 0,
            first_failure: None,
            differences: differences.clone(),
        };
        Self(names.into_iter().map(entry).collect())
    }

    fn index(&self, name: &str) -> Result<usize> {
        self.0
            .iter()
            .position(|entry| entry.name == name)
            .ok_or(check::out_of_range("name", "that of an estimator"))
    }

    /// The errors of one estimator.
    ///
    /// # Errors
    /// If none has this name.
    pub fn errors(&self, name: &str) -> Result<&Errors> {
        Ok(&self.0[self.index(name)?].errors)
    }

    /// The number of runs in which one estimator failed.
    ///
    /// # Errors
    /// If none has this name.
    pub fn failures_of(&self, name: &str) -> Result<u64> {
        Ok(self.0[self.index(name)?].failed)
    }

    /// The MSE of the first less that of the second, over the runs in which neither failed.
    ///
    /// # Errors
    /// If a name is unknown, or there is no such run.
    pub fn mse_difference(&self, first: &str, second: &str) -> Result<Measured> {
        let difference = self.0[self.index(first)?].differences.get(self.index(second)?);
        difference.and_then(|difference| difference.mean(0).ok()).ok_or(check::dimension(
            "the two",
            "runs in common",
            1,
            0,
        ))
    }
}

fn holdable(estimators: usize) -> Result<()> {
    check::holdable("names", [estimators, estimators, 8])
}

impl Tally for Comparison {
    type Outcome = Vec<Result<Trial>>;

    fn add(&mut self, trials: Self::Outcome) -> Result<()> {
        holdable(self.0.len())?;
        check::count("outcome", "trials", self.0.len(), trials.len())?;
        let trials =
            Vec::from_iter(trials.into_iter().map(|trial| {
                trial.and_then(|trial| Errors::default().check(&trial).map(|()| trial))
            }));
        let squares = Vec::from_iter(
            trials.iter().map(|trial| trial.as_ref().ok().map(Trial::squared_error)),
        );
        for ((entry, trial), own) in self.0.iter_mut().zip(trials).zip(&squares) {
            match trial {
                Ok(trial) => entry.errors.add(trial)?,
                Err(error) => {
                    entry.failed += 1;
                    entry.first_failure.get_or_insert_with(|| error.to_string());
                }
            }
            for (difference, other) in entry.differences.iter_mut().zip(&squares) {
                own.zip(*other)
                    .into_iter()
                    .try_for_each(|(own, other)| difference.add(vec![own - other]))?;
            }
        }
        Ok(())
    }

    fn merge(&mut self, other: &Self) -> Result<()> {
        if !self.0.iter().map(|entry| &entry.name).eq(other.0.iter().map(|entry| &entry.name)) {
            return Err(check::out_of_range("other", "a comparison of the same estimators"));
        }
        for (entry, other) in self.0.iter_mut().zip(&other.0) {
            entry.failed = entry.failed.saturating_add(other.failed);
            entry.first_failure =
                entry.first_failure.take().or_else(|| other.first_failure.clone());
            entry.errors.merge(&other.errors)?;
            entry
                .differences
                .iter_mut()
                .zip(&other.differences)
                .try_for_each(|(own, other)| own.merge(other))?;
        }
        Ok(())
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:16} {:>24} {:>24} {:>9}", "estimator", "MSE", "less the first's", "failed")?;
        for Entry { name, errors, failed, first_failure, .. } in &self.0 {
            let figures = [errors.mse(), self.mse_difference(name, &self.0[0].name)];
            let [mse, excess] =
                figures.map(|figure| figure.map_or("-".to_owned(), |figure| figure.to_string()));
            write!(f, "\n{name:16} {mse:>24} {excess:>24} {failed:>9}")?;
            first_failure.iter().try_for_each(|reason| write!(f, "  first {reason}"))?;
        }
        Ok(())
    }
}

#[cfg(feature = "serde")]
mod stored {
    use super::*;
    use linalg_types::internal::stored::List;

    linalg_types::stored! {
        [] Entry, |this| {
            name: String = &this.name,
            errors: Errors = &this.errors,
            failed: u64 = this.failed,
            first_failure: Option<String> = &this.first_failure,
            squared_error_differences: List<Means> = &this.differences,
        } => Ok(Self { name, errors, failed, first_failure, differences: squared_error_differences.0 })
    }

    linalg_types::stored! {
        [] Comparison, |this| {
            estimators: List<Entry> = &this.0,
        } => struct Fields
    }

    impl Fields {
        fn load(self) -> Result<Comparison> {
            let Self { estimators } = self;
            let count = |entry: &Entry| {
                check::count(
                    "squared_error_differences",
                    "entries",
                    estimators.len(),
                    entry.differences.len(),
                )
            };
            estimators.iter().try_for_each(count)?;
            Ok(Comparison(estimators.0))
        }
    }
}
