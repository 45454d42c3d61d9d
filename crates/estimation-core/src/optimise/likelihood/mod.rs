//! Maximum likelihood for any function.

mod ascent;
mod frame;
mod line;
mod model;
mod model_fit;
mod restated;
mod result;
mod search;
mod secant;
mod section;
mod surface;
mod survey;

pub use restated::Restated;
pub use result::LikelihoodFit;
pub use search::{Likelihood, Slopes, sandwich};

use super::options::Options;
use crate::{AsSlice, Error, ErrorKind, Estimate, Result};
use core::fmt;

const NAME: &str = "log-likelihood";
const UNBOUNDED: Error = Error::new(NAME, ErrorKind::Unbounded);

/// Maximises any log-likelihood (ML) or log-posterior (MAP), with bounds on the parameters.
///
/// The covariance is the inverse of the observed information, −∇² ln p at the maximum. The function
/// should be smooth, and a sum over the data rather than a mean, since steps are sized by its unit.
///
/// ```
/// use estimation_core::MaximumLikelihood;
///
/// // The mean and the variance of normal readings.
/// let readings = [1.0, 2.0, 4.0, 5.0];
/// let log_likelihood = |p: &[f64]| readings.iter().map(|x| -0.5 * ((x - p[0]).powi(2) / p[1] + p[1].ln())).sum();
/// let fit = MaximumLikelihood::new(log_likelihood).bound(1, 0.0..).fit([0.0, 1.0])?;
///
/// assert!((fit.parameters()[1] - 2.5).abs() < 1e-8);
/// assert!((fit.estimate()?.covariance()[(1, 1)] - 2.0 * 2.5 * 2.5 / 4.0).abs() < 1e-5);
/// # Ok::<(), estimation_core::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct MaximumLikelihood<F, G = fn(&[f64]) -> Vec<f64>, O = Options<'static>> {
    log_likelihood: F,
    gradient: Option<G>,
    options: O,
}

impl<'a, F: Fn(&[f64]) -> f64> MaximumLikelihood<F, fn(&[f64]) -> Vec<f64>, Options<'a>> {
    /// From the function to maximise. Outside its domain it may return NaN or −∞, which shortens
    /// the step.
    pub fn new(log_likelihood: F) -> Self {
        Self { log_likelihood, gradient: None, options: Options::new(1000) }
    }

    /// Supplies the gradient, with an entry for each parameter. With many parameters the search is then far
    /// quicker. It is compared with the function at the start, and again at the end.
    ///
    /// ```
    /// use estimation_core::MaximumLikelihood;
    ///
    /// // The rate of Poisson counts that add up to 12 in 4 hours.
    /// let search = MaximumLikelihood::new(|p| 12.0 * p[0].ln() - 4.0 * p[0]).names(["rate"]);
    /// let fit = search.clone().with_gradient(|p| [12.0 / p[0] - 4.0]).fit([1.0])?;
    /// assert!((fit.parameters()[0] - 3.0).abs() < 1e-8);
    ///
    /// let error = search.with_gradient(|p| [12.0 / p[0] + 4.0]).fit([1.0]).unwrap_err();
    /// assert!(error.to_string().starts_with("gradient of parameter `rate`"));
    /// # Ok::<(), estimation_core::Error>(())
    /// ```
    pub fn with_gradient<V: AsSlice<f64>, G: Fn(&[f64]) -> V>(
        self,
        gradient: G,
    ) -> MaximumLikelihood<F, G, Options<'a>> {
        let Self { log_likelihood, options, .. } = self;
        MaximumLikelihood { log_likelihood, gradient: Some(gradient), options }
    }
}

impl<'a, V: AsSlice<f64>, F: Fn(&[f64]) -> f64, G: Fn(&[f64]) -> V>
    MaximumLikelihood<F, G, Options<'a>>
{
    crate::search_options!("1,000");

    /// Searches from a start for the nearest maximum.
    ///
    /// It has [converged](crate::Stop::Converged) if the curvature shows next to nothing left to gain, and
    /// no higher point lies across any direction that is level. That includes a function that only
    /// approaches its highest value, as a log-variance goes to −∞. A maximum on the edge of the
    /// domain is approached but reported as [stalled](crate::Stop::Stalled): declare the edge as a bound.
    ///
    /// # Errors
    /// - If the start is outside the bounds, or the function is not finite there. If every parameter is held, or
    ///   a name is given twice. [`Error::parameter`] says which is at fault.
    /// - If a supplied gradient has the wrong length, holds a NaN, or is not the function's.
    /// - If the function has no maximum ([`Unbounded`](crate::ErrorKind::Unbounded)): it rises without end, or
    ///   toward 0 as it does for classes that are perfectly separated.
    pub fn fit(&self, start: impl AsSlice<f64>) -> Result<LikelihoodFit> {
        let plan = self.options.plan(start.entries())?;
        self.with_likelihood(|likelihood| likelihood.fit(&plan))
    }

    /// The values of one parameter that a likelihood-ratio test would accept, with the others fitted again at each.
    ///
    /// Unlike an interval from a standard error, it follows the shape of the likelihood, and stays within the
    /// bounds. An end is the bound itself, which may be infinite, if the data do not rule that out. It takes
    /// about a dozen searches.
    ///
    /// ```
    /// use estimation_core::MaximumLikelihood;
    ///
    /// // No event in 4 hours. The estimate is on its bound, and has no standard error.
    /// let search = MaximumLikelihood::new(|p| -4.0 * p[0]).bound(0, 0.0..);
    /// let (low, high) = search.profile_interval(&search.fit([1.0])?, 0, 0.95)?;
    /// assert!(low == 0.0 && (high - 3.841459 / 8.0).abs() < 1e-6);
    /// # Ok::<(), estimation_core::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the parameter does not exist, the probability is outside (0, 1), or a higher point than the fit's
    /// turns up. Also as for [`fit`](Self::fit).
    pub fn profile_interval(
        &self,
        fit: &LikelihoodFit,
        parameter: usize,
        probability: f64,
    ) -> Result<(f64, f64)> {
        let plan = self.options.plan(fit.parameters().as_slice())?;
        self.with_likelihood(|it| it.profile_interval(&plan, fit, parameter, probability))
    }

    /// The fit's estimate with the sandwich covariance, which holds even if the law of the data is not the model's.
    ///
    /// `terms` gives the independent parts that add up to the function: one for each observation, or for each
    /// cluster. With sᵢ their slopes and A the observed information, the covariance is A⁻¹ (Σ sᵢ sᵢ') A⁻¹.
    ///
    /// ```
    /// use estimation_core::MaximumLikelihood;
    ///
    /// // Counts that scatter more than Poisson's law allows: the variance of their mean is Σ (y − 5)² / 16.
    /// let terms = |p: &[f64]| [0.0, 1.0, 9.0, 10.0].map(|y| y * p[0].ln() - p[0]);
    /// let search = MaximumLikelihood::new(|p| terms(p).iter().sum());
    /// let estimate = search.sandwich(&search.fit([1.0])?, terms)?;
    /// assert!((estimate.covariance()[(0, 0)] - 82.0 / 16.0).abs() < 1e-5);
    /// # Ok::<(), estimation_core::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the fit has no [`estimate`](LikelihoodFit::estimate), or the terms are not finite at and around it.
    pub fn sandwich<W: AsSlice<f64>>(
        &self,
        fit: &LikelihoodFit,
        terms: impl Fn(&[f64]) -> W,
    ) -> Result<Estimate<f64>> {
        sandwich(&self.options, fit, &|theta| Ok(terms(theta).entries().to_vec()))
    }

    fn with_likelihood<O>(&self, work: impl FnOnce(Likelihood) -> O) -> O {
        let supplied = self.gradient.as_ref().map(|of| |x: &[f64]| of(x).entries().to_vec());
        let slopes = supplied.as_ref().map_or(Slopes::None, |gradient| Slopes::Supplied(gradient));
        work(Likelihood { value: &self.log_likelihood, slopes })
    }
}

impl<F, G> fmt::Debug for MaximumLikelihood<F, G, Options<'_>> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MaximumLikelihood").field("options", &self.options).finish_non_exhaustive()
    }
}
