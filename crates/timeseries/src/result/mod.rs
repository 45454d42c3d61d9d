//! The one result of every model, and what can be read from it.

mod band;
mod residuals;
mod smoothed;
#[cfg(feature = "serde")]
mod stored;

pub use band::Band;
pub use residuals::{Residuals, Test};

use crate::nalgebra::{DMatrix, DVector, Dyn};
use crate::observations::Observations;
use crate::regressors::Source;
use crate::system::System;
use crate::{AsSlice, LikelihoodFit, Result};
use core::fmt;
use core::ops::Deref;
use kalman::LinearModel;
use linalg_types::internal::check;

/// A fitted model, with its series. It prints as a table.
///
/// It dereferences to a [`LikelihoodFit`], for each [`parameter`](LikelihoodFit::parameter) by name, the log-likelihood and
/// why the search stopped. Their standard errors come from the observed information.
///
/// Forecasts and bands take the parameters as known, so they are a little narrow after a short series.
#[derive(Clone, Debug)]
pub struct Fit {
    pub(crate) title: String,
    /// p, d, q, P, D, Q and the period.
    pub(crate) orders: Option<[usize; 7]>,
    pub(crate) search: LikelihoodFit,
    pub(crate) counts: Counts,
    pub(crate) system: System,
    pub(crate) observations: Observations,
}

/// What the criteria and the tests are corrected by.
#[derive(Clone, Copy, Debug)]
pub struct Counts {
    pub parameters: usize,
    /// The numbers and the steps that the likelihood is of.
    pub values: usize,
    pub steps: usize,
    /// The parameters that were free to make the residuals look white.
    pub whitening: usize,
}

impl Counts {
    pub fn aic(&self, log_likelihood: f64) -> f64 {
        2.0 * (self.parameters as f64 - log_likelihood)
    }

    pub fn aicc(&self, log_likelihood: f64) -> f64 {
        let (k, n) = (self.parameters as f64, self.values as f64);
        self.aic(log_likelihood) + 2.0 * k * (k + 1.0) / (n - k - 1.0).max(0.0)
    }
}

impl Fit {
    /// The (p, d, q) and the seasonal (P, D, Q, period) of an ARIMA model.
    pub fn orders(&self) -> Option<([usize; 3], [usize; 4])> {
        self.orders.map(|[p, d, q, seasonal @ ..]| ([p, d, q], seasonal))
    }

    /// The number k of parameters that were not held. In a structural model each diffuse state counts as one.
    pub fn free_parameters(&self) -> usize {
        self.counts.parameters
    }

    /// Akaike's criterion, 2 k − 2 ln L. Lower is better.
    ///
    /// Compare only fits to the same data that have the same differences, or the same diffuse parts.
    pub fn aic(&self) -> f64 {
        self.counts.aic(self.log_likelihood())
    }

    /// The AIC plus 2 k (k + 1) / (N − k − 1), which matters in a short series. N counts the observed values, less
    /// those that an ARIMA model's differences take. It is infinite unless N is more than k + 1.
    pub fn aicc(&self) -> f64 {
        self.counts.aicc(self.log_likelihood())
    }

    /// Schwarz's criterion, k ln N − 2 ln L. Here N counts each step of several series once.
    pub fn bic(&self) -> f64 {
        self.counts.parameters as f64 * (self.counts.steps as f64).ln()
            - 2.0 * self.log_likelihood()
    }

    /// The state-space form at the fitted parameters, in the units of the data.
    ///
    /// With regressors it has a sensor for each step of the series and of the `horizon` after it. Otherwise it is
    /// constant, and suits any length. Each model's page says what its states are.
    ///
    /// Its observations have a run-time length, so pass a single series as `series.chunks(1)`.
    ///
    /// ```
    /// use timeseries::{Structural, smoothing};
    ///
    /// // With no noise, the level is the series.
    /// let series = [3.0, 5.0, f64::NAN, 9.0, 8.0];
    /// let fit = Structural::new().level().hold("noise variance", 0.0).fit(series)?;
    /// let levels = smoothing::smooth_means(&fit.model(0)?, series.chunks(1))?;
    /// assert!((levels[2] - 7.0).abs() < 1e-12);
    /// # Ok::<(), timeseries::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a regressor is not known that far.
    pub fn model(&self, horizon: usize) -> Result<LinearModel<f64, Dyn, Dyn>> {
        check::holdable("horizon", [horizon])?;
        self.system.check(&self.observations.values, horizon)?;
        self.system.model(self.observations.steps() + horizon)
    }

    /// The law of each of the next observations, its noise included. Entry 0 is one step after the series.
    ///
    /// # Errors
    /// If a regressor is not known that far: see [`extend_regressor`](Self::extend_regressor). Also if the result
    /// is too large to hold.
    pub fn forecast(&self, horizon: usize) -> Result<Band> {
        let forecast = kalman::forecast(&self.model(horizon)?, &self.observations.rows(), horizon)?;
        let mut band = Band::new(self.observations.width);
        for step in 0..horizon {
            band.push_law(forecast.observations().at(step).ok().as_ref());
        }
        Ok(band)
    }

    /// Adds observations to the end of the series, with no refit.
    ///
    /// Forecasts, components and residuals then use them. The parameters, the log-likelihood and the criteria remain
    /// those of the fit.
    ///
    /// # Errors
    /// If an observation is infinite or of the wrong length, or a regressor is not known that far.
    pub fn append(&mut self, observations: impl IntoIterator<Item: AsSlice<f64>>) -> Result<()> {
        let new = Observations::read(observations, Some(self.observations.width))?;
        let values = &mut self.observations.values;
        let before = values.len();
        values.extend(new.values);
        self.system.check(values, 0).inspect_err(|_| values.truncate(before))
    }

    /// Adds values to the end of a regressor, for a forecast or for new observations.
    ///
    /// ```
    /// use timeseries::Arima;
    ///
    /// // Sales are about 2 for each degree.
    /// let model = Arima::new(0, 0, 0).constant(false).regressor("heat", [10.0, 10.0, 20.0, 20.0]);
    /// let mut fit = model.fit([19.0, 21.0, 41.0, 39.0])?;
    /// assert!(fit.forecast(1).is_err());
    ///
    /// fit.extend_regressor("heat", [30.0])?;
    /// assert!((fit.forecast(1)?.means()[0] - 60.0).abs() < 1e-12);
    /// # Ok::<(), timeseries::Error>(())
    /// ```
    ///
    /// # Errors
    /// If no regressor has this name, or a value is infinite.
    pub fn extend_regressor(&mut self, name: &str, values: impl AsSlice<f64>) -> Result<()> {
        let values = values.entries();
        check::observation("values", values, values.len())?;
        let effect = self.system.effects.iter_mut().find(|effect| effect.regressor.name == name);
        match effect.map(|effect| &mut effect.regressor.source) {
            Some(Source::Values(own)) => own.extend_from_slice(values),
            _ => return Err(check::out_of_range("name", "that of a regressor")),
        }
        Ok(())
    }

    /// The errors of the forecasts one step ahead, with tests of the model.
    ///
    /// # Errors
    /// If the filter overflows on observations that were appended.
    pub fn residuals(&self) -> Result<Residuals> {
        Residuals::new(&self.model(0)?, &self.observations, self.counts.whitening)
    }
}

impl Deref for Fit {
    type Target = LikelihoodFit;

    fn deref(&self) -> &LikelihoodFit {
        &self.search
    }
}

impl fmt::Display for Fit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}\n{}", self.title, self.search)?;
        write!(f, "AIC {:.2}, AICc {:.2}, BIC {:.2}", self.aic(), self.aicc(), self.bic())
    }
}

/// A factor of the covariance of `len` functions of a search's parameters, by the delta method.
///
/// It is square, and its columns after those of the search are zero.
pub fn spread(
    search: Option<&LikelihoodFit>,
    len: usize,
    functions: impl Fn(&[f64]) -> Vec<f64>,
) -> DMatrix<f64> {
    /// A share of a standard error.
    const STEP: f64 = 1e-4;
    let mut root = DMatrix::zeros(len, len);
    let Some(estimate) = search.and_then(|search| search.estimate().ok()) else { return root };
    for (j, axis) in estimate.covariance().factor().column_iter().enumerate() {
        let at =
            |step: f64| DVector::from(functions((estimate.parameters() + axis * step).as_slice()));
        root.set_column(j, &((at(STEP) - at(-STEP)) / (2.0 * STEP)));
    }
    root
}
