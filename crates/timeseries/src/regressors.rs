//! Known inputs of a model: named columns, and interventions.

use crate::{Error, Result};
use linalg_types::internal::check;

/// An event at a known step, counted from 0, whose size is fitted. Forecasts carry it on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Intervention {
    /// An outlier: 1 at that step alone. The parameter is named as in `pulse 28`.
    Pulse(usize),
    /// A break in the level: 1 from that step on. The parameter is named as in `shift 28`.
    Shift(usize),
    /// A break in the slope: 1 at that step, then 2, 3 and so on. The parameter is named as in `ramp 28`.
    Ramp(usize),
}

impl Intervention {
    pub(crate) fn kind_and_step(self) -> (&'static str, usize) {
        match self {
            Self::Pulse(step) => ("pulse", step),
            Self::Shift(step) => ("shift", step),
            Self::Ramp(step) => ("ramp", step),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Regressor {
    pub name: String,
    pub source: Source,
}

#[derive(Clone, Debug)]
pub enum Source {
    Values(Vec<f64>),
    Event(Intervention),
}

impl Regressor {
    pub fn new(name: &str, values: &[f64]) -> Self {
        Self { name: name.into(), source: Source::Values(values.to_vec()) }
    }

    pub fn of(event: Intervention) -> Self {
        let (kind, step) = event.kind_and_step();
        Self { name: format!("{kind} {step}"), source: Source::Event(event) }
    }

    /// Its value at a step, or NaN if that is not known.
    pub fn at(&self, step: usize) -> f64 {
        match self.source {
            Source::Values(ref values) => values.get(step).copied().unwrap_or(f64::NAN),
            Source::Event(Intervention::Pulse(first)) => f64::from(step == first),
            Source::Event(Intervention::Shift(first)) => f64::from(step >= first),
            Source::Event(Intervention::Ramp(first)) => (step + 1).saturating_sub(first) as f64,
        }
    }

    /// Its values beside a series, and missing where that is.
    pub fn beside(&self, series: &[f64]) -> Vec<f64> {
        series
            .iter()
            .enumerate()
            .map(|(step, y)| if y.is_nan() { *y } else { self.at(step) })
            .collect()
    }

    /// Checks that it is known wherever the series is observed, and for the `horizon` steps after that.
    /// An error is placed at the `parameter` that is its coefficient.
    pub fn check(&self, parameter: usize, series: &[f64], horizon: usize) -> Result<()> {
        let Source::Values(values) = &self.source else { return Ok(()) };
        let steps = series.len().saturating_add(horizon);
        let name = if horizon > 0 { "future regressor" } else { "regressor" };
        let is_needed = |step: usize| series.get(step).map_or(step < steps, |y| !y.is_nan());
        let checked = || {
            check::count(name, "values", steps, values.len().min(steps))?;
            let mut known =
                values.iter().enumerate().filter(|&(step, x)| !x.is_nan() || is_needed(step));
            known.try_for_each(|(_, &x)| check::finite(name, &[x]))
        };
        checked().map_err(|error| self.blame(parameter, error))
    }

    pub fn blame(&self, parameter: usize, error: Error) -> Error {
        estimation_core::internal::blame(parameter, &self.name, error)
    }
}

/// The builder methods of a model that has a method `with(self, Regressor)`.
macro_rules! regressor_options {
    () => {
        /// Adds a known input, with a value for each step from 0. Its coefficient is fitted, and has its name.
        ///
        /// The values may go on past the series, for its forecasts. [`Fit::extend_regressor`](crate::Fit::extend_regressor)
        /// supplies those later. A value may be NaN where the series is.
        pub fn regressor(self, name: &str, values: impl $crate::AsSlice<f64>) -> Self {
            self.with($crate::regressors::Regressor::new(name, values.entries()))
        }

        /// Adds an outlier or a break at a known step.
        pub fn intervention(self, intervention: $crate::Intervention) -> Self {
            self.with($crate::regressors::Regressor::of(intervention))
        }
    };
}
pub(crate) use regressor_options;
