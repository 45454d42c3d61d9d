//! The result of a least-squares fit, and what can be read from it.

#[cfg(feature = "serde")]
mod stored;

use crate::estimate::number;
use crate::information::covariance;
use crate::labels::Labels;
use crate::nalgebra::{DMatrix, DVector, Dyn};
use crate::noise::Whitener;
use crate::robust::Weighted;
use crate::{AsSlice, Covariance, Estimate, Gaussian, Real, Result, Stop};
use core::{fmt, ops::Deref};
use linalg_types::internal::fitting::quantile;
use linalg_types::internal::{Temp, check};

/// A least-squares fit, linear or not. It prints as a table.
///
/// It dereferences to an [`Estimate`], for the parameters, their covariance and their intervals.
#[derive(Clone, Debug, PartialEq)]
pub struct Fit<T: Real> {
    pub(crate) estimate: Estimate<T>,
    residuals: DVector<T>,
    chi_squared: T,
    freedom: usize,
    noise_scale: T,
    log_likelihood: T,
    pub(crate) stop: Stop,
    pub(crate) iterations: usize,
    pub(crate) linear: bool,
    pub(crate) on_bounds: Vec<usize>,
    weights: Option<DVector<T>>,
}

/// What a solver found, before any estimate of the noise.
pub(crate) struct Solved<T: Real> {
    pub parameters: Vec<T>,
    /// A factor of the covariance.
    pub root: Temp<T, Dyn, Dyn>,
    /// Zero where a measurement is missing.
    pub residuals: Vec<T>,
    /// The whitened sums of squares of the data and of the prior.
    pub misfit: T,
    pub prior_misfit: T,
    /// The degrees of freedom that the parameters use up: none under a prior.
    pub used: usize,
}

/// Checks the measurements, and counts those that are not missing.
pub(crate) fn count_observed<T: Real>(z: &[T]) -> Result<usize> {
    let mut observed = z.len();
    if !check::all_finite(z) {
        if let Some(row) = z.iter().position(|z| z.abs() == T::INF) {
            check::finite("measurements", &z[row..=row]).map_err(|error| error.at_step(row))?;
        }
        observed -= z.iter().filter(|z| z.is_missing()).count();
    }
    check::not_empty("measurements", z.len()).map(|()| observed)
}

/// Checks a prior against the rest of a problem.
pub(crate) fn check_prior<T: Real>(
    prior: Option<&Gaussian<T, Dyn>>,
    n: usize,
    estimated: bool,
) -> Result<()> {
    let Some(prior) = prior else { return Ok(()) };
    check::count("prior", "components", n, prior.dim())?;
    if estimated {
        Err(check::out_of_range("noise", "known, not estimated, when there is a prior"))
    } else {
        Ok(())
    }
}

/// That of residuals whose whitened squares have this sum, where ln det R is `volume`.
pub(crate) fn log_likelihood(misfit: f64, volume: f64, observed: usize, estimated: bool) -> f64 {
    let count = observed as f64;
    // The maximum over the scale too, which divides by the count.
    let misfit = if estimated { count * (1.0 + (misfit / count).ln()) } else { misfit };
    -0.5 * (misfit + volume + count * core::f64::consts::TAU.ln())
}

impl<T: Real> Fit<T> {
    pub(crate) fn new(
        mut solved: Solved<T>,
        (measurements, whitener): (&[T], &Whitener<T>),
        observed: usize,
        estimated: bool,
        weighted: Option<Weighted<T>>,
    ) -> Result<Self> {
        let (freedom, mut noise_scale) = (observed.saturating_sub(solved.used), T::one());
        if estimated {
            if freedom == 0 {
                return Err(check::out_of_range(
                    "measurements",
                    "more than the parameters, to estimate the noise",
                ));
            }
            let variance = solved.misfit / T::of_count(freedom);
            let largest = |all: &[T]| all.iter().fold(T::zero(), |most, x| most.max(x.abs()));
            let is_exact =
                |size: T| size == T::zero() || largest(&solved.residuals) <= T::NEGLIGIBLE * size;
            if variance < T::TINY && !is_exact(largest(measurements)) {
                return Err(check::out_of_range(
                    "measurements",
                    "large enough for their variance not to underflow",
                ));
            }
            noise_scale = weighted.as_ref().map_or(variance, |it| it.noise_scale);
            let factor = weighted.as_ref().map_or(variance, |it| it.variance).sqrt();
            solved.root.apply(|entry| *entry *= factor);
        }
        let chi_squared = solved.misfit + solved.prior_misfit;
        for values in [&solved.parameters[..], &solved.residuals, &[chi_squared]] {
            check::representable("measurements", values)?;
        }
        let volume = whitener.log_determinant(observed);
        let law = Gaussian::new(solved.parameters, covariance(&solved.root)?)?;
        Ok(Self {
            estimate: Estimate {
                law,
                student: estimated.then_some(freedom),
                labels: Labels::default(),
            },
            residuals: DVector::from_vec(solved.residuals),
            chi_squared,
            freedom,
            noise_scale,
            log_likelihood: T::of(log_likelihood(
                solved.misfit.as_f64(),
                volume,
                observed,
                estimated,
            )),
            stop: Stop::Converged,
            iterations: 0,
            linear: true,
            on_bounds: Vec::new(),
            weights: weighted.map(|it| DVector::from_vec(it.weights)),
        })
    }

    /// The measurements less their fitted values, with zero where one is missing.
    pub fn residuals(&self) -> &DVector<T> {
        &self.residuals
    }

    /// For a fit under a robust [`Loss`](crate::Loss), the weight that each row ended with: 1 if it counts in full,
    /// near 0 for an outlier, and 0 if it is missing.
    ///
    /// Such a fit is the ordinary one whose variances are divided by these weights. Its
    /// [`chi_squared`](Self::chi_squared) and its [`log_likelihood`](Self::log_likelihood) are those of that fit, and
    /// so is its covariance if the noise is known. Under estimated noise the covariance is Huber's.
    pub fn weights(&self) -> Option<&DVector<T>> {
        self.weights.as_ref()
    }

    /// r' R⁻¹ r, for the noise as it was given. Under a prior it includes the squared Mahalanobis
    /// distance from the prior. With [`Noise::estimated`](crate::Noise::estimated) it is the residual
    /// sum of squares.
    pub fn chi_squared(&self) -> T {
        self.chi_squared
    }

    /// The number of measurements, less the rank of the model if there is no prior. A parameter on a
    /// bound takes none.
    pub fn degrees_of_freedom(&self) -> usize {
        self.freedom
    }

    /// The chance of a χ² at least this large if the model and the noise are right. There is no
    /// such test if the noise was estimated, the loss is robust, or no degree of freedom is left.
    pub fn p_value(&self) -> Option<T> {
        let testable =
            self.estimate.student.is_none() && self.freedom > 0 && self.weights.is_none();
        testable.then(|| {
            T::of(quantile::chi_squared_tail(self.freedom as f64, self.chi_squared.as_f64()))
        })
    }

    /// The factor by which the given variances were multiplied: 1 for known noise, and otherwise χ²
    /// over its degrees of freedom. With [`Noise::estimated`](crate::Noise::estimated) it is the
    /// unbiased estimate of the variance. A robust fit estimates it from the median size of the residuals.
    pub fn noise_scale(&self) -> T {
        self.noise_scale
    }

    /// ln p(z | θ̂). Estimated noise is taken at its most likely level, so a perfect fit gives +∞.
    pub fn log_likelihood(&self) -> T {
        self.log_likelihood
    }

    /// The parameters that ended exactly on a [bound](crate::NonlinearLeastSquares::bound). The
    /// normal law does not describe their error: the covariance treats them as fixed, with variance zero.
    pub fn on_bounds(&self) -> Vec<usize> {
        self.on_bounds.clone()
    }

    /// Why the search stopped. An ordinary linear fit is always [`Stop::Converged`].
    pub fn stop(&self) -> Stop {
        self.stop
    }

    /// The number of steps that the search took, which is 0 for an ordinary linear fit.
    pub fn iterations(&self) -> usize {
        self.iterations
    }

    /// The estimate of regressors · θ, with its variance: the noise-free response of a linear model.
    /// For a nonlinear one, see [`Estimate::propagate`].
    ///
    /// # Errors
    /// If the fit is nonlinear, or the regressors have the wrong length or are not finite.
    pub fn predict(&self, regressors: impl AsSlice<T>) -> Result<Estimate<T>> {
        self.predict_measurement(regressors, T::zero())
    }

    /// Like [`Fit::predict`], for a new measurement whose noise has this variance. It is multiplied
    /// by [`Fit::noise_scale`], so pass 1 after [`Noise::estimated`](crate::Noise::estimated).
    ///
    /// # Errors
    /// The same, or if the variance is negative.
    pub fn predict_measurement(
        &self,
        regressors: impl AsSlice<T>,
        variance: T,
    ) -> Result<Estimate<T>> {
        if !self.linear {
            return Err(check::out_of_range("fit", "linear: for a nonlinear one, use `propagate`"));
        }
        let row = check::vector("regressors", regressors.entries(), Dyn(self.law.dim()))?;
        let row = DMatrix::from_row_slice(1, row.len(), row.as_slice());
        self.measured(&self.law.affine(row, vec![T::zero()])?, variance)
    }

    /// The response, with independent noise on each component.
    fn measured(&self, response: &Gaussian<T, Dyn>, variance: T) -> Result<Estimate<T>> {
        check::non_negative("variance", variance)?;
        let variances = vec![variance * self.noise_scale; response.dim()];
        let noise =
            Gaussian::new(vec![T::zero(); response.dim()], Covariance::from_variances(variances)?)?;
        Ok(self.with_law(response.plus(&noise)?))
    }
}

impl Fit<f64> {
    /// Like [`Fit::predict_measurement`], for a response g(θ) that need not be linear.
    ///
    /// # Errors
    /// As for [`Estimate::propagate`], or if the variance is negative.
    pub fn propagate_measurement<V: AsSlice<f64>>(
        &self,
        function: impl Fn(&[f64]) -> V,
        variance: f64,
    ) -> Result<Estimate<f64>> {
        self.measured(self.propagate(function)?.gaussian(), variance)
    }
}

impl<T: Real> Deref for Fit<T> {
    type Target = Estimate<T>;

    fn deref(&self) -> &Self::Target {
        &self.estimate
    }
}

impl<T: Real> fmt::Display for Fit<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{}χ² {} on {} degrees of freedom",
            self.estimate,
            number(self.chi_squared),
            self.freedom
        )?;
        if let Some(p) = self.p_value() {
            write!(f, ", p = {:.3}", p.as_f64())?;
        } else if self.student.is_some() {
            write!(f, ", estimated noise scale {}", number(self.noise_scale))?;
        }
        if !self.on_bounds.is_empty() {
            write!(f, "\non a bound: parameters {}", self.labels.list(&self.on_bounds))?;
        }
        write!(f, "\nlog-likelihood {}", number(self.log_likelihood))?;
        if self.iterations > 0 || self.stop != Stop::Converged {
            write!(f, ", {} after {} iterations", self.stop, self.iterations)?;
        }
        Ok(())
    }
}
