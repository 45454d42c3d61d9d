//! Structural models: a series as the sum of a trend, seasons, cycles, regressors and noise.

mod problem;
mod report;
mod search;
mod terms;

use crate::many::Fits;
use crate::observations::Observations;
use crate::regressors::{Regressor, regressor_options};
use crate::{AsSlice, Fit, MAX_ITERATIONS, Result};
use core::ops::RangeInclusive;
use kalman::Component;
use linalg_types::internal::check;
use std::sync::Arc;
use terms::{Own, Term, Trend};

/// A series as the sum of parts that each move in their own way, seen in white noise.
///
/// ```
/// use timeseries::Structural;
///
/// // A line with a season of four steps, and readings that are off by up to 1.
/// let readings = (0..40).map(|k| f64::from(2 * k + [5, 0, -5, 0][k as usize % 4]) + f64::from(k * k).sin());
/// let fit = Structural::new().trend().seasonal(4).fit(readings)?;
/// println!("{fit}");
///
/// let components = fit.components()?;
/// assert!((components["slope"].means()[39] - 2.0).abs() < 0.05);
/// let (low, high) = components["season 4"].interval(0, 0.95)?;
/// assert!(low < 5.0 && 5.0 < high);
/// # Ok::<(), timeseries::Error>(())
/// ```
///
/// | Part | Parameters | [Components](Fit::components) |
/// |---|---|---|
/// | Always | `noise variance` | |
/// | [`level`](Self::level) | `level variance` | `level` |
/// | [`trend`](Self::trend) | Those, and `slope variance` | `level`, `slope` |
/// | [`damped_trend`](Self::damped_trend) | Those, and `slope damping` | `level`, `slope` |
/// | [`seasonal`](Self::seasonal), [`harmonics`](Self::harmonics) | `season 12 variance`, by the period | `season 12` |
/// | [`cycle`](Self::cycle) | `cycle variance`, `cycle period`, `cycle damping` | `cycle`, and then `cycle 2` |
/// | [`arma`](Self::arma) | `arma variance`, `arma ar1`, `arma ma1` and so on | `arma` |
/// | [`regressor`](Self::regressor), [`intervention`](Self::intervention) | Its name, say `price` | `price`, the effect on the series |
/// | [`drifting_regressor`](Self::drifting_regressor) | `price variance` | `price`, and `price coefficient` |
///
/// Each variance is that of the noise that moves the part in one step. It is often best at 0, and the part is then
/// fixed. [`hold`](Self::hold) makes it so in advance.
///
/// The parts are those of [`kalman::Component`], and the state of [`Fit::model`] has the trend's first, and then the others in
/// order. The log-likelihood is the exact diffuse one, with ln 2π for every observation. A regressor's coefficient is a
/// state too, so forecasts allow for its error.
#[derive(Clone, Debug)]
#[must_use]
pub struct Structural {
    trend: Option<Trend>,
    terms: Vec<Term>,
    held: Vec<(String, f64)>,
    max_iterations: usize,
}

impl Default for Structural {
    fn default() -> Self {
        Self::new()
    }
}

impl Structural {
    /// With no parts yet. It has no mean until it has a level or a trend.
    pub fn new() -> Self {
        Self { trend: None, terms: Vec::new(), held: Vec::new(), max_iterations: MAX_ITERATIONS }
    }

    /// A level that is a random walk, in the place of any trend.
    pub fn level(self) -> Self {
        Self { trend: Some(Trend::Level), ..self }
    }

    /// A level with a slope, each a random walk.
    pub fn trend(self) -> Self {
        Self { trend: Some(Trend::Linear), ..self }
    }

    /// A level with a slope that decays, so that forecasts level off.
    pub fn damped_trend(self) -> Self {
        Self { trend: Some(Trend::Damped), ..self }
    }

    /// A season with a value of its own for each step of the period.
    pub fn seasonal(self, period: usize) -> Self {
        self.and(Term::Seasonal(period))
    }

    /// A smooth season, as the first `count` harmonics of a period that need not be whole, such as 365.25.
    ///
    /// A harmonic that another season has too is left to the one with the shorter period. So a week of hours may go
    /// with a day of hours.
    pub fn harmonics(self, period: f64, count: usize) -> Self {
        self.and(Term::Harmonics { period, count })
    }

    /// A stationary wave, whose period is fitted within a range of steps, such as `6.0..=40.0`.
    pub fn cycle(self, periods: RangeInclusive<f64>) -> Self {
        self.and(Term::Cycle(periods))
    }

    /// A stationary and invertible ARMA part. If q is p or more it can stand for the noise too, so
    /// [`hold`](Self::hold) that at 0.
    pub fn arma(self, p: usize, q: usize) -> Self {
        self.and(Term::Arma { p, q })
    }

    regressor_options!();

    /// A [`regressor`](Self::regressor) whose coefficient is a random walk.
    pub fn drifting_regressor(self, name: &str, values: impl AsSlice<f64>) -> Self {
        self.and(Term::Regressor {
            regressor: Regressor::new(name, values.entries()),
            drifts: true,
        })
    }

    /// A part of your own, as a function of its parameters. Each has a name, a start and a range.
    ///
    /// The table puts the part's name before theirs. The function must always give the same states, and no regressor.
    ///
    /// ```
    /// use timeseries::Structural;
    /// use timeseries::kalman::{Component, Covariance, Transition};
    ///
    /// // The response to a shock before step 0, which fades at a rate that is not known.
    /// let fading = |p: &[f64]| {
    ///     let transition = Transition::new([[p[0]]], Covariance::from_variances([0.0])?)?;
    ///     Component::block(transition, [1.0], None)
    /// };
    /// let readings = (0..40).map(|k| 100.0 * 0.8_f64.powi(k) + f64::from(k % 2) / 100.0);
    /// let fit = Structural::new().component("shock", [("rate", 0.5, 0.0..=1.0)], fading).fit(readings)?;
    /// assert!((fit.parameter("shock rate")? - 0.8).abs() < 1e-3);
    /// # Ok::<(), timeseries::Error>(())
    /// ```
    pub fn component<'a>(
        self,
        name: &str,
        parameters: impl IntoIterator<Item = (&'a str, f64, RangeInclusive<f64>)>,
        build: impl Fn(&[f64]) -> Result<Component<f64>> + Send + Sync + 'static,
    ) -> Self {
        let parameters =
            parameters.into_iter().map(|(name, start, range)| (name.into(), start, range));
        self.and(Term::Own(Own {
            name: name.into(),
            parameters: parameters.collect(),
            build: Arc::new(build),
        }))
    }

    /// Keeps the parameter with this name at a value.
    ///
    /// `trend().hold("level variance", 0.0)` is a smooth trend, `trend().hold("slope variance", 0.0)` a random walk with a
    /// drift, and `level().hold("level variance", 0.0)` a mean. A regressor's coefficient cannot be held, nor
    /// one of several autoregressive or moving-average coefficients.
    pub fn hold(mut self, name: &str, value: f64) -> Self {
        self.held.push((name.into(), value));
        self
    }

    /// Caps the number of steps from each start. The default is 1,000.
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self { max_iterations, ..self }
    }

    /// Fits it to a series of numbers.
    ///
    /// # Errors
    /// - [`NothingObserved`](crate::ErrorKind::NothingObserved), or
    ///   [`TooFewObservations`](crate::ErrorKind::TooFewObservations) if there are fewer than the parameters and the
    ///   diffuse states together.
    /// - [`NoVariation`](crate::ErrorKind::NoVariation) if the series is constant, or fixed parts reproduce it.
    /// - [`RankDeficient`](crate::ErrorKind::RankDeficient) if a regressor cannot be told from the other parts. The
    ///   error names it.
    /// - [`TooLarge`](crate::ErrorKind::TooLarge) if the parts need more than 4,096 states.
    /// - If there is no part, a period is under 2 or under twice the number of its harmonics, a number is
    ///   infinite, a regressor is shorter than the series, a name is given twice, or a parameter cannot be held so.
    pub fn fit(&self, series: impl IntoIterator<Item: AsSlice<f64>>) -> Result<Fit> {
        self.fit_to(Observations::read(series, Some(1))?)
    }

    fn and(mut self, term: Term) -> Self {
        self.terms.push(term);
        self
    }

    fn with(self, regressor: Regressor) -> Self {
        self.and(Term::Regressor { regressor, drifts: false })
    }
}

impl Fits for Structural {
    fn fit_to(&self, observations: Observations) -> Result<Fit> {
        check::count("observation", "entries", 1, observations.width)?;
        let problem = problem::Problem::new(self, &observations.values)?;
        problem.finish(search::maximise(&problem, self.max_iterations)?, observations.clone())
    }
}
