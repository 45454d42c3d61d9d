//! The errors of one estimator.

use super::means::summable;
use super::moments::Moments;
use super::{Means, Measured, Tally};
use crate::{AsSlice, Covariance, Error, ErrorKind, Gaussian, Result, Size};
use linalg_types::internal::check;
use std::fmt;

/// What one run found: an estimate beside the truth.
#[derive(Clone, Debug, PartialEq)]
pub struct Trial {
    estimate: Vec<f64>,
    truth: Vec<f64>,
    intervals: Vec<(f64, f64)>,
    region: Option<bool>,
}

impl Trial {
    /// From two numbers, or two vectors of one length. A study takes up to 181 components.
    pub fn new(estimate: impl AsSlice<f64>, truth: impl AsSlice<f64>) -> Self {
        Self {
            estimate: estimate.entries().to_vec(),
            truth: truth.entries().to_vec(),
            intervals: Vec::new(),
            region: None,
        }
    }

    /// From an estimate with its covariance. Its intervals and its ellipsoid have this probability.
    ///
    /// They follow the normal law. A fit that estimated its noise has wider ones of its own: pass those
    /// to [`with_intervals`](Self::with_intervals).
    ///
    /// # Errors
    /// If the probability is outside (0, 1), or the truth has the wrong length or is not finite.
    pub fn from_gaussian<N: Size>(
        estimate: &Gaussian<f64, N>,
        truth: impl AsSlice<f64>,
        probability: f64,
    ) -> Result<Self> {
        let intervals = (0..estimate.dim())
            .map(|i| estimate.interval(i, probability))
            .collect::<Result<Vec<_>>>()?;
        let inside = estimate.ellipsoid(probability)?.contains(truth.entries())?;
        Ok(Self::new(estimate.mean().as_slice(), truth)
            .with_intervals(intervals)
            .with_region(inside))
    }

    /// The same trial with an interval for each component, whose coverage is then measured.
    #[must_use]
    pub fn with_intervals(self, intervals: impl IntoIterator<Item = (f64, f64)>) -> Self {
        Self { intervals: intervals.into_iter().collect(), ..self }
    }

    /// The same trial, saying whether a region for all components together holds the truth.
    #[must_use]
    pub fn with_region(self, holds_truth: bool) -> Self {
        Self { region: Some(holds_truth), ..self }
    }

    fn errors(&self) -> Vec<f64> {
        self.estimate.iter().zip(&self.truth).map(|(estimate, truth)| estimate - truth).collect()
    }

    pub(super) fn squared_error(&self) -> f64 {
        self.errors().iter().map(|error| error * error).sum()
    }
}

/// The moments of an estimator's error θ̂ − θ. It prints as a table.
///
/// Each method fails if its component does not exist, or if no trial gave what it needs.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Errors {
    errors: Means,
    /// The square of each component, and then their sum.
    squares: Means,
    /// Row by row, the lower triangle.
    pairs: Vec<Moments>,
    intervals: Means,
    region: Means,
}

#[allow(clippy::missing_errors_doc)]
impl Errors {
    /// The number of components.
    pub fn dim(&self) -> usize {
        self.errors.len()
    }

    /// The mean error of a component.
    pub fn bias(&self, component: usize) -> Result<Measured> {
        check::index("component", component, self.dim()).and_then(|()| self.errors.mean(component))
    }

    /// The covariance of the errors of two components, with the number of runs as its divisor.
    pub fn covariance(&self, first: usize, second: usize) -> Result<Measured> {
        let (i, j) = (first.max(second), first.min(second));
        check::index("component", i, self.dim())?;
        let at = i * (i + 1) / 2 + j;
        check::index("component", at, self.pairs.len()).map(|()| self.pairs[at].covariance())
    }

    /// The mean of |θ̂ − θ|², which is the trace of the covariance plus the squared bias.
    pub fn mse(&self) -> Result<Measured> {
        check::not_empty("trials", self.dim()).and_then(|()| self.squares.mean(self.dim()))
    }

    /// The mean squared error of one component.
    pub fn component_mse(&self, component: usize) -> Result<Measured> {
        check::index("component", component, self.dim()).and_then(|()| self.squares.mean(component))
    }

    /// How often a component's interval held the truth.
    pub fn coverage(&self, component: usize) -> Result<Measured> {
        check::not_empty("intervals", self.intervals.len())
            .and_then(|()| self.intervals.mean(component))
    }

    /// How often the region held the truth.
    pub fn region_coverage(&self) -> Result<Measured> {
        check::not_empty("regions", self.region.len()).and_then(|()| self.region.mean(0))
    }

    /// A bound's variance over a component's MSE. It is 1 for an efficient estimator, and can exceed
    /// that only for a biased one at a fixed θ. The bound is Cramér-Rao's, or with a prior Van Trees's.
    pub fn efficiency<N: Size>(
        &self,
        component: usize,
        bound: &Covariance<f64, N>,
    ) -> Result<Measured> {
        check::count("bound", "components", self.dim(), bound.dim())?;
        check::index("component", component, self.dim())?;
        self.ratio(component, bound[(component, component)])
    }

    fn ratio(&self, component: usize, bound: f64) -> Result<Measured> {
        let mse = self.component_mse(component)?;
        check::positive("the MSE", mse.value)?;
        Ok(mse.times(mse.value.recip()).times(bound / mse.value))
    }

    pub(super) fn table(&self, bounds: &[f64], f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cell =
            |figure: Result<Measured>| figure.map_or("-".to_owned(), |figure| figure.to_string());
        let mut rows = vec![
            ["component", "bias", "variance", "MSE", "coverage", "bound", "efficiency"]
                .map(String::from),
        ];
        for i in 0..self.dim() {
            let [bias, variance, mse, coverage] =
                [self.bias(i), self.covariance(i, i), self.component_mse(i), self.coverage(i)]
                    .map(cell);
            let (bound, efficiency) = bounds
                .get(i)
                .map(|&bound| (format!("{bound:.4e}"), cell(self.ratio(i, bound))))
                .unwrap_or_default();
            rows.push([i.to_string(), bias, variance, mse, coverage, bound, efficiency]);
        }
        let used = |column: &usize| {
            rows[1..].iter().any(|row| !["", "-"].contains(&row[*column].as_str()))
        };
        for row in &rows {
            for column in (0..row.len()).filter(used) {
                let width = rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
                write!(f, "{:>1$}", row[column], width + if column > 0 { 3 } else { 0 })?;
            }
            writeln!(f)?;
        }
        write!(f, "total MSE {}", cell(self.mse()))?;
        self.region_coverage()
            .iter()
            .try_for_each(|coverage| write!(f, ", coverage of the region {coverage}"))
    }
}

impl Tally for Errors {
    type Outcome = Trial;

    fn check(&self, trial: &Trial) -> Result<()> {
        let n = trial.truth.len();
        check::not_empty("truth", n).and(check::count(
            "estimate",
            "entries",
            n,
            trial.estimate.len(),
        ))?;
        check::finite("truth", &trial.truth).and(check::holdable("estimate", [n, n, 4096]))?;
        if !trial.intervals.is_empty() {
            check::count("intervals", "entries", n, trial.intervals.len())?;
        }
        if trial.intervals.iter().any(|(low, high)| low.is_nan() || high.is_nan()) {
            return Err(Error::new("intervals", ErrorKind::NotFinite));
        }
        summable("estimate", &trial.errors(), 4)
    }

    fn add(&mut self, trial: Trial) -> Result<()> {
        let errors = trial.errors();
        self.errors.add(errors.clone())?;
        self.squares.add(
            errors.iter().map(|error| error * error).chain([trial.squared_error()]).collect(),
        )?;
        let pairs = (0..errors.len()).flat_map(|i| (0..=i).map(move |j| (i, j)));
        self.pairs.resize(pairs.clone().count(), Moments::default());
        self.pairs
            .iter_mut()
            .zip(pairs)
            .for_each(|(pair, (i, j))| pair.merge(&Moments::of(errors[i], errors[j])));
        let held = trial
            .intervals
            .iter()
            .zip(&trial.truth)
            .map(|((low, high), truth)| f64::from((low..=high).contains(&truth)));
        self.intervals
            .add(held.collect())
            .and(self.region.add(trial.region.map(f64::from).into_iter().collect()))
    }

    fn merge(&mut self, other: &Self) -> Result<()> {
        self.errors.merge(&other.errors).and(self.squares.merge(&other.squares))?;
        self.pairs.resize(self.pairs.len().max(other.pairs.len()), Moments::default());
        self.pairs.iter_mut().zip(&other.pairs).for_each(|(pair, other)| pair.merge(other));
        self.intervals.merge(&other.intervals).and(self.region.merge(&other.region))
    }
}

impl fmt::Display for Errors {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.table(&[], f)
    }
}

#[cfg(feature = "serde")]
mod stored {
    use super::*;
    use linalg_types::internal::stored::{List, expect};

    linalg_types::stored! {
        [] Errors, |this| {
            errors: Means = &this.errors,
            squared_errors: Means = &this.squares,
            pairs: List<Moments> = &this.pairs,
            interval_coverage: Means = &this.intervals,
            region_coverage: Means = &this.region,
        } => struct Fields
    }

    impl Fields {
        fn load(self) -> Result<Errors> {
            let Self { errors, squared_errors, pairs, interval_coverage, region_coverage } = self;
            let n = errors.len();
            let squares = squared_errors;
            let intervals = interval_coverage;
            let region = region_coverage;
            check::count("squared_errors", "entries", n + n.min(1), squares.len())?;
            check::count("pairs", "entries", n.saturating_mul(n + 1) / 2, pairs.len())?;
            expect(
                [0, n].contains(&intervals.len()) && region.len() <= 1,
                "coverage",
                "given for all components or none",
            )?;
            let same =
                [&squares, &intervals, &region].iter().all(|part| part.count() == errors.count());
            expect(same, "count", "the same in every part")?;
            Ok(Errors { errors, squares, pairs: pairs.0, intervals, region })
        }
    }
}
