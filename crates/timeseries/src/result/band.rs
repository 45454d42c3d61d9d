//! A normal law for each step: a forecast, a component, or a series with its gaps filled.

use crate::Result;
use crate::nalgebra::Dyn;
use crate::observations::column;
use core::fmt;
use kalman::Gaussian;
use linalg_types::internal::check;

/// A mean and a standard deviation for each step, with the intervals that follow. It prints as a table.
///
/// Where the data do not determine a value, such as on a day of the week that was never observed, the mean is NaN and
/// the standard deviation is infinite.
///
/// That of a [factor model](crate::Factors) holds all its series, step after step. Choose one with [`series`](Self::series).
#[derive(Clone, Debug)]
pub struct Band {
    means: Vec<f64>,
    std_devs: Vec<f64>,
    width: usize,
}

impl Band {
    pub(super) fn new(width: usize) -> Self {
        Self { means: Vec::new(), std_devs: Vec::new(), width }
    }

    /// Adds one value. A NaN in either number leaves it undefined.
    pub(super) fn push(&mut self, mean: f64, variance: f64) {
        let is_defined = !(mean.is_nan() || variance.is_nan());
        self.means.push(if is_defined { mean } else { f64::NAN });
        self.std_devs.push(if is_defined { variance.sqrt() } else { f64::INFINITY });
    }

    /// Adds a step.
    pub(super) fn push_law(&mut self, law: Option<&Gaussian<f64, Dyn>>) {
        for i in 0..self.width {
            match law {
                Some(law) => self.push(law.mean()[i], law.covariance()[(i, i)]),
                None => self.push(f64::NAN, f64::NAN),
            }
        }
    }

    /// The number of steps.
    pub fn len(&self) -> usize {
        self.means.len() / self.width
    }

    /// Whether there are no steps.
    pub fn is_empty(&self) -> bool {
        self.means.is_empty()
    }

    /// The mean at each step.
    pub fn means(&self) -> &[f64] {
        &self.means
    }

    /// The standard deviation at each step.
    pub fn std_devs(&self) -> &[f64] {
        &self.std_devs
    }

    /// The central interval that holds the value at a step with this probability.
    ///
    /// # Errors
    /// If there is no such step, its value is not determined, the probability is outside (0, 1), or there are
    /// several series.
    pub fn interval(&self, step: usize, probability: f64) -> Result<(f64, f64)> {
        check_single(self.width)?;
        check::index("step", step, self.len()).map_err(|error| error.at_step(step))?;
        if self.means[step].is_nan() {
            return Err(check::rank_deficient("what is known of the value", 0, 1).at_step(step));
        }
        Gaussian::scalar(self.means[step], self.std_devs[step].powi(2))?.interval(0, probability)
    }

    /// That of one of several series, counted from 0.
    ///
    /// # Errors
    /// If there is no such series.
    pub fn series(&self, series: usize) -> Result<Self> {
        let means = one_of(&self.means, series, self.width)?;
        Ok(Self { means, std_devs: one_of(&self.std_devs, series, self.width)?, width: 1 })
    }
}

/// One of this many series, if it exists.
pub(super) fn one_of(values: &[f64], series: usize, width: usize) -> Result<Vec<f64>> {
    check::index("series", series, width)?;
    Ok(column(values, series, width))
}

pub(super) fn check_single(width: usize) -> Result<()> {
    if width == 1 {
        Ok(())
    } else {
        Err(check::out_of_range("series", "chosen first, with `series`"))
    }
}

impl fmt::Display for Band {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut line = |step: &str, [a, b, c, d]: [&str; 4]| {
            writeln!(f, "{step:>9} {a:>14} {b:>14} {c:>14} {d:>14}")
        };
        for series in 0..self.width {
            let band = self.series(series).map_err(|_| fmt::Error)?;
            let head = if self.width == 1 { "step".into() } else { format!("series {series}") };
            line(&head, ["mean", "std. dev.", "2.5%", "97.5%"])?;
            for step in 0..band.len() {
                let (low, high) =
                    band.interval(step, 0.95).unwrap_or((-f64::INFINITY, f64::INFINITY));
                let numbers = [band.means[step], band.std_devs[step], low, high];
                let numbers = numbers.map(estimation_core::internal::number);
                line(&step.to_string(), numbers.each_ref().map(String::as_str))?;
            }
        }
        Ok(())
    }
}
