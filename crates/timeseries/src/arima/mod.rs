//! Seasonal ARIMA models, with regressors.

mod auto;
mod data;
mod filled;
mod likelihood;
mod orders;
mod schur;
mod search;
mod unit_roots;

pub use auto::AutoArima;

use crate::many::Fits;
use crate::observations::{NAME, Observations, check_series};
use crate::polynomial::{autoregressive, moving_average};
use crate::process::Process;
use crate::regressors::{Regressor, regressor_options};
use crate::result::{Counts, spread};
use crate::system::{Coefficient, Dynamics, Effect, System};
use crate::{AsSlice, Error, ErrorKind, Fit, MAX_ITERATIONS, Result};
use data::Data;
use estimation_core::internal::Restated;
use likelihood::Likelihood;
use linalg_types::internal::check;
use orders::Orders;
use search::Summit;

/// A seasonal ARIMA model, or a regression whose errors follow one.
///
/// With B the lag, s the period and e white noise,
///
/// ```text
/// w = (1 − B)ᵈ (1 − Bˢ)ᴰ (y − x'β)
/// (1 − φ₁ B − …) (1 − Φ₁ Bˢ − …) (w − c) = (1 + θ₁ B + …) (1 + Θ₁ Bˢ + …) e
/// ```
///
/// The parameters are `mean` or `drift` (c), the regressors' names (β), `ar1`, `ma1`, `sar1`, `sma1` and so on, and
/// `variance`. The signs are those of R, Stata and statsmodels.
///
/// ```
/// use timeseries::Arima;
///
/// // The airline model, on a trend and a season with some irregular readings.
/// let months = (0..72).map(|k| f64::from(100 + 2 * k + 10 * (k % 12) + k * k % 7));
/// let fit = Arima::new(0, 1, 1).seasonal(0, 1, 1, 12).fit(months)?;
/// println!("{fit}\n{}", fit.residuals()?);
///
/// let (low, high) = fit.forecast(12)?.interval(0, 0.95)?;
/// assert!(low < 248.0 && 248.0 < high && high - low < 10.0);
/// # Ok::<(), timeseries::Error>(())
/// ```
///
/// # The likelihood
///
/// It is the exact one of the differenced series w. With gaps, it is that of the observations given the first d + s D
/// that determine the start, so a gap costs only the values in it.
///
/// The state of [`Fit::model`] is the last d + s D values of y − x'β, which start diffuse, and then the ARMA part. If
/// those first values are observed, its log-likelihood is the fit's less (d + s D) ln(2π) / 2.
///
/// # The search
///
/// It keeps the autoregression stationary and the moving average invertible. A moving average can end on the unit
/// circle, as that of a series with a fixed season does. [`on_bounds`](crate::LikelihoodFit::on_bounds) then has the
/// coefficient, and the standard errors take the root as fixed.
///
/// A model with both parts often has several maxima, so the search tries several starts. They are the same in every
/// run.
#[derive(Clone, Debug)]
#[must_use]
pub struct Arima {
    orders: Orders,
    constant: Option<bool>,
    regressors: Vec<Regressor>,
    max_iterations: usize,
}

impl Arima {
    /// With p autoregressive terms, d differences and q moving-average terms.
    pub fn new(p: usize, d: usize, q: usize) -> Self {
        let orders = Orders { ar: p, differences: d, ma: q, period: 1, ..Orders::default() };
        Self { orders, constant: None, regressors: Vec::new(), max_iterations: MAX_ITERATIONS }
    }

    /// Multiplies it by a part with these orders in the lag of a whole period.
    pub fn seasonal(mut self, p: usize, d: usize, q: usize, period: usize) -> Self {
        self.orders = Orders {
            seasonal_ar: p,
            seasonal_differences: d,
            seasonal_ma: q,
            period,
            ..self.orders
        };
        self
    }

    /// Whether the differenced series has a mean. By default it has one only if there are no differences.
    ///
    /// After differences it is named `drift`. With d = 1 that is the growth in a step, and with D = 1 in a period.
    pub fn constant(self, has_constant: bool) -> Self {
        Self { constant: Some(has_constant), ..self }
    }

    regressor_options!();

    /// Caps the number of steps from each start. The default is 1,000.
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self { max_iterations, ..self }
    }

    /// Fits it to a series of numbers.
    ///
    /// # Errors
    /// - [`NothingObserved`](ErrorKind::NothingObserved), or
    ///   [`TooFewObservations`](ErrorKind::TooFewObservations) unless the differences leave more values than
    ///   there are parameters, and more than s P and s Q.
    /// - [`NoVariation`](ErrorKind::NoVariation) if the series is constant, or the differences and the
    ///   regressors leave nothing of it.
    /// - [`RankDeficient`](ErrorKind::RankDeficient) if a regressor is a combination of those before it, once
    ///   all are differenced. The error names it.
    /// - [`TooLarge`](ErrorKind::TooLarge) if the period or the orders need more than 4,096 states.
    /// - If a seasonal part has a period under 2, a number is infinite, a regressor is shorter than the series, or
    ///   a name is given twice.
    pub fn fit(&self, series: impl IntoIterator<Item: AsSlice<f64>>) -> Result<Fit> {
        self.fit_to(Observations::read(series, Some(1))?)
    }

    fn with(mut self, regressor: Regressor) -> Self {
        self.regressors.push(regressor);
        self
    }

    fn has_constant(&self) -> bool {
        self.constant.unwrap_or(self.orders.lost() == 0)
    }

    /// The number of coefficients c and β.
    fn linear(&self) -> usize {
        usize::from(self.has_constant()) + self.regressors.len()
    }

    /// The number of coefficients, and the variance.
    fn parameter_count(&self) -> usize {
        self.linear() + self.orders.len() + 1
    }

    /// The fewest observations that the orders take.
    fn needed(&self) -> usize {
        let Orders { seasonal_ar, seasonal_ma, period, .. } = self.orders;
        self.orders.lost() + self.parameter_count().max(period * seasonal_ar.max(seasonal_ma)) + 1
    }

    fn data(&self, series: &[f64]) -> Result<Data> {
        self.orders.check()?;
        check_series(series, self.needed())?;
        Data::new(series, self.orders, self.has_constant(), &self.regressors)
    }

    fn counts(&self, data: &Data) -> Counts {
        let (parameters, whitening) = (self.parameter_count(), self.orders.len());
        Counts { parameters, values: data.count, steps: data.count, whitening }
    }

    fn names(&self) -> Vec<String> {
        let constant = if self.orders.lost() == 0 { "mean" } else { "drift" };
        let mut names = Vec::from_iter(self.has_constant().then(|| constant.to_owned()));
        names.extend(self.regressors.iter().map(|regressor| regressor.name.clone()));
        for (part, len) in ["ar", "ma", "sar", "sma"].into_iter().zip(self.orders.lengths()) {
            names.extend((1..=len).map(|lag| format!("{part}{lag}")));
        }
        names.push("variance".into());
        names
    }

    /// The parameters of the table, with c, β and the variance at their best for a point of the search.
    fn parameters(&self, likelihood: &Likelihood, point: &[f64]) -> Vec<f64> {
        let Some(linear) = likelihood.regression(&self.orders.reflections(point)) else {
            return vec![f64::NAN; self.linear() + point.len() + 1];
        };
        let negated = |part: &[f64]| Vec::from_iter(part.iter().map(|reflection| -reflection));
        let reflections = self.orders.reflections(point);
        let [ar, ma, seasonal_ar, seasonal_ma] = self.orders.split(&reflections);
        let ordinary = [autoregressive(&negated(ar)), moving_average(ma)].concat();
        let seasonal =
            [autoregressive(&negated(seasonal_ar)), moving_average(seasonal_ma)].concat();
        [linear.coefficients, ordinary, seasonal, vec![linear.variance]].concat()
    }

    /// The fit at the top of the hill that a start is on.
    fn fit_from(&self, start: Vec<f64>, data: &Data, observations: Observations) -> Result<Fit> {
        let likelihood = &Likelihood { data, orders: self.orders };
        let Summit { ref point, on_bounds, search } =
            search::maximise(likelihood, start, self.max_iterations)?;
        let reflections = self.orders.reflections(point);
        let linear =
            likelihood.regression(&reflections).ok_or(Error::new(NAME, ErrorKind::Overflow))?;
        let counts = self.counts(data);

        // The search is on the profile. To what its errors do to c, β and the variance, add their own errors.
        let (k, n) = (self.linear(), counts.parameters);
        let mut root = spread(search.as_ref(), n, |point| self.parameters(likelihood, point));
        root.view_mut((0, point.len()), (k, k)).copy_from(&linear.root);
        root[(n - 1, n - 1)] = linear.variance * (2.0 / counts.values as f64).sqrt();
        let table = Restated {
            names: self.names(),
            parameters: self.parameters(likelihood, point),
            held: Vec::new(),
            on_bounds: on_bounds.iter().map(|i| k + i).collect(),
            log_likelihood: linear.log_likelihood,
            root,
        };

        let first = usize::from(self.has_constant());
        let effect = |(regressor, parameter): (&Regressor, usize)| {
            let coefficient = Coefficient::Known(linear.coefficients[parameter]);
            Effect { regressor: regressor.clone(), coefficient, parameter }
        };
        let process = Process {
            constant: if self.has_constant() { linear.coefficients[0] } else { 0.0 },
            variance: linear.variance,
            ..self.orders.process(&reflections)
        };
        let effects = self.regressors.iter().zip(first..).map(effect).collect();
        Ok(Fit {
            title: self.orders.to_string(),
            orders: Some(self.orders.to_array()),
            search: table.after(search.as_ref())?,
            counts,
            system: System { dynamics: Dynamics::Arima(process), effects, parts: Vec::new() },
            observations,
        })
    }
}

impl Fits for Arima {
    fn fit_to(&self, observations: Observations) -> Result<Fit> {
        check::count("observation", "entries", 1, observations.width)?;
        let data = self.data(&observations.values)?;
        let likelihood = Likelihood { data: &data, orders: self.orders };
        let start =
            search::explore(&likelihood, search::cancelling(&self.orders), self.max_iterations);
        self.fit_from(start, &data, observations)
    }
}
