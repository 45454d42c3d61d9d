//! The errors of the forecasts one step ahead, and tests of whether they are as the model says.

use super::band::{check_single, one_of};
use crate::observations::{Observations, moments, observed};
use crate::{Error, ErrorKind, Linear, Result};
use core::fmt;
use kalman::diagnostics;
use linalg_types::internal::check;
use linalg_types::internal::fitting::quantile;

const NAME: &str = "residuals";

/// The errors of the forecasts one step ahead. It prints as the three tests.
///
/// Under the model the standardised ones are independent and standard normal. A residual is NaN where the observation
/// is missing, or where it went to determine the start, as the first 13 of the airline model do.
///
/// Those of a [factor model](crate::Factors) hold all its series, step after step. Choose one with [`series`](Self::series).
///
/// ```
/// use timeseries::Arima;
///
/// // A wave is no white noise.
/// let wave = (0..60).map(|step| f64::from(step).sin());
/// let residuals = Arima::new(0, 0, 0).fit(wave)?.residuals()?;
/// assert!(residuals.whiteness(10)?.p_value() < 1e-9);
/// # Ok::<(), timeseries::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Residuals {
    errors: Vec<f64>,
    standardised: Vec<f64>,
    width: usize,
    /// The degrees of freedom that the fit took from their correlations.
    fitted: usize,
}

/// The outcome of a test of a model's residuals.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Test {
    statistic: f64,
    freedom: usize,
    p_value: f64,
}

impl Residuals {
    pub(super) fn new(model: &Linear, observations: &Observations, fitted: usize) -> Result<Self> {
        let width = observations.width;
        let mut errors = vec![f64::NAN; observations.values.len()];
        let mut standardised = errors.clone();
        for (step, innovation) in
            diagnostics::innovations(model, &observations.rows())?.iter().enumerate()
        {
            let Some(innovation) = innovation else { continue };
            let std_devs = innovation.covariance().std_devs();
            for (i, at) in (step * width..).take(width).enumerate() {
                if !observations.values[at].is_nan() {
                    errors[at] = innovation.residual()[i];
                    standardised[at] = errors[at] / std_devs[i];
                }
            }
        }
        Ok(Self { errors, standardised, width, fitted })
    }

    /// Each observation less its forecast, in the units of the data.
    pub fn errors(&self) -> &[f64] {
        &self.errors
    }

    /// Each error over its standard deviation. The tests are of these.
    pub fn standardised(&self) -> &[f64] {
        &self.standardised
    }

    /// Those of one of several series, counted from 0.
    ///
    /// # Errors
    /// If there is no such series.
    pub fn series(&self, series: usize) -> Result<Self> {
        let errors = one_of(&self.errors, series, self.width)?;
        let standardised = one_of(&self.standardised, series, self.width)?;
        Ok(Self { errors, standardised, width: 1, fitted: self.fitted })
    }

    /// Ljung and Box's test that they are uncorrelated at lags 1 to `lags`. Take 10, or two periods of a season.
    ///
    /// The degrees of freedom are the lags less the ARMA coefficients. For a structural model they are the lags less
    /// all but one of the parameters that were searched for (Harvey). A factor model's are not corrected, which errs
    /// on the side of passing it.
    ///
    /// # Errors
    /// If that leaves no degree of freedom, the residuals are too few or do not vary, or there are several series.
    pub fn whiteness(&self, lags: usize) -> Result<Test> {
        self.values(2)?;
        let column = self.standardised.iter().map(|&e| Some(e).filter(|e| !e.is_nan()));
        let test = diagnostics::ljung_box(vec![column.collect()], lags)?;
        match test.degrees_of_freedom().saturating_sub(self.fitted) {
            0 => Err(check::out_of_range("lags", "more than the number of fitted coefficients")),
            freedom => Ok(Test::chi_squared(test.statistic(), freedom)),
        }
    }

    /// Jarque and Bera's test that their skewness and kurtosis are those of a normal law.
    ///
    /// # Errors
    /// If they are too few or do not vary, or there are several series.
    pub fn normality(&self) -> Result<Test> {
        let values = self.values(3)?;
        let ((mean, variance), n) = (moments(&values), values.len() as f64);
        let moment = |power| {
            values.iter().map(|e| ((e - mean) / variance.sqrt()).powi(power)).sum::<f64>() / n
        };
        let statistic = n * (moment(3).powi(2) / 6.0 + (moment(4) - 3.0).powi(2) / 24.0);
        Ok(Test::chi_squared(statistic, 2))
    }

    /// The two-sided F test that the last third of them has the variance of the first third. The statistic is the ratio
    /// of the two sums of squares, so above 1 the variance has grown.
    ///
    /// # Errors
    /// If they are too few or do not vary, or there are several series.
    pub fn equal_variance(&self) -> Result<Test> {
        let values = self.values(3)?;
        let third = (values.len() + 1) / 3;
        let squares = |part: &[f64]| part.iter().map(|e| e * e).sum::<f64>();
        let statistic = squares(&values[values.len() - third..]) / squares(&values[..third]);
        if statistic.is_nan() {
            return Err(Error::new(NAME, ErrorKind::NoVariation));
        }
        let (h, larger) = (third as f64, statistic.max(statistic.recip()));
        let p_value = (2.0 * quantile::studentised_tail(h, h, h * larger)).min(1.0);
        Ok(Test { statistic, freedom: third, p_value })
    }

    /// The standardised residuals with no gaps, if a test can use them.
    fn values(&self, needed: usize) -> Result<Vec<f64>> {
        check_single(self.width)?;
        let values = Vec::from_iter(observed(&self.standardised));
        check::enough(NAME, values.len(), needed)?;
        let variance = moments(&values).1;
        check::representable(NAME, &[variance])?;
        if variance > 0.0 { Ok(values) } else { Err(Error::new(NAME, ErrorKind::NoVariation)) }
    }
}

impl fmt::Display for Residuals {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for series in 0..self.width {
            let one = self.series(series).map_err(|_| fmt::Error)?;
            if self.width > 1 {
                writeln!(f, "series {series}")?;
            }
            // Enough for two years of months, in a series that has room for them.
            let lags = (observed(&one.errors).count() / 5).min(24).max(one.fitted + 3);
            let tests = [
                (format!("whiteness to lag {lags}"), one.whiteness(lags)),
                ("normality".into(), one.normality()),
                ("equal variance".into(), one.equal_variance()),
            ];
            for (name, test) in tests {
                writeln!(
                    f,
                    "{name}: {}",
                    test.map_or_else(|error| error.to_string(), |it| it.to_string())
                )?;
            }
        }
        Ok(())
    }
}

impl Test {
    fn chi_squared(statistic: f64, freedom: usize) -> Self {
        Self { statistic, freedom, p_value: quantile::chi_squared_tail(freedom as f64, statistic) }
    }

    /// The value.
    pub fn statistic(&self) -> f64 {
        self.statistic
    }

    /// The degrees of freedom of its χ² law, or of each side of its F law.
    pub fn degrees_of_freedom(&self) -> usize {
        self.freedom
    }

    /// The chance of a value at least this extreme under the model. A small one speaks against the model.
    pub fn p_value(&self) -> f64 {
        self.p_value
    }
}

impl fmt::Display for Test {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { statistic, freedom, p_value } = self;
        write!(f, "{statistic:.2} on {freedom} degrees of freedom, p = {p_value:.3}")
    }
}
