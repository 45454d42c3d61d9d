//! The best linear estimator, from means and covariances alone.

use crate::nalgebra::U1;
use crate::{AsMatrix, AsVector, Covariance, Gaussian, Matrix, Real, Result, Size, Vector};
use linalg_types::internal::{Temp, add_mul, check, decompose};

/// The best linear estimate of θ from z (LMMSE, or Bayesian BLUE), from their moments alone.
///
/// With K = Cov(θ, z) Cov(z)⁻¹ it is E θ + K (z − E z). No linear estimate has a smaller mean squared
/// error, whatever the joint law. Either covariance may be singular.
///
/// ```
/// use estimation_core::{Gaussian, LinearEstimator};
///
/// // θ is uniform on (0, 1), and z = θ².
/// let (theta, z) = (Gaussian::scalar(0.5, 1.0 / 12.0)?, Gaussian::scalar(1.0 / 3.0, 4.0 / 45.0)?);
/// let estimator = LinearEstimator::new(&theta, &z, [[1.0_f64 / 12.0]])?;
/// assert!((estimator.estimate(1.0)?[0] - 1.125).abs() < 1e-14);
/// assert!((estimator.error_covariance()[(0, 0)] - 1.0 / 192.0).abs() < 1e-15);
/// # Ok::<(), estimation_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct LinearEstimator<T: Real, N: Size, M: Size> {
    mean: Temp<T, N, U1>,
    expected: Temp<T, M, U1>,
    gain: Temp<T, N, M>,
    error: Covariance<T, N>,
}

impl<T: Real, N: Size, M: Size> LinearEstimator<T, N, M> {
    /// From the mean and covariance of θ, those of z, and Cov(θ, z). The laws need not be Gaussian.
    ///
    /// # Errors
    /// If the cross-covariance has the wrong shape or is not finite, or no joint law has these moments,
    /// even to 7 digits.
    pub fn new(
        parameter: &Gaussian<T, N>,
        data: &Gaussian<T, M>,
        cross_covariance: impl AsMatrix<T, N, M>,
    ) -> Result<Self> {
        let cross_covariance =
            &check::shaped("cross-covariance", cross_covariance, parameter.dim(), data.dim())?;
        let split = decompose::regress(parameter.covariance(), data.covariance(), cross_covariance)
            .map_err(|defect| {
                let reason = "the joint matrix has a negative eigenvalue";
                check::defective_covariance("cross-covariance", reason, defect)
            })?;
        let (mean, expected) = (Temp::copy(parameter.mean()), Temp::copy(data.mean()));
        Ok(Self { mean, expected, gain: split.gain, error: Covariance::from_triangle(&split.rest) })
    }

    /// The estimate for this z.
    ///
    /// # Errors
    /// If z has the wrong length or is not finite, or the estimate overflows.
    pub fn estimate(&self, data: impl AsVector<T, M>) -> Result<Vector<T, N>> {
        let z = check::vector("data", data.entries(), self.expected.rows())?;
        let estimate =
            add_mul(&self.mean, &self.gain, &Temp::vector(z.rows(), |i| z[i] - self.expected[i]));
        check::representable("data", estimate.as_slice()).map(|()| estimate.to_matrix())
    }

    /// The gain K.
    pub fn gain(&self) -> &Matrix<T, N, M> {
        &self.gain
    }

    /// The covariance of the estimate's error, over θ and z.
    pub fn error_covariance(&self) -> &Covariance<T, N> {
        &self.error
    }
}

#[cfg(feature = "serde")]
mod stored {
    use super::*;
    use linalg_types::internal::stored::List;

    linalg_types::stored! {
        [N: Size, M: Size] [T: Real] LinearEstimator<T, N, M>, |this| {
            parameter_mean: List<T> = this.mean.as_slice(),
            data_mean: List<T> = this.expected.as_slice(),
            gain: Temp<T, N, M> = &this.gain,
            error_covariance: Covariance<T, N> = &this.error,
        } => struct Fields
    }

    impl<T: Real, N: Size, M: Size> Fields<T, N, M> {
        fn load(self) -> Result<LinearEstimator<T, N, M>> {
            let Self { parameter_mean, data_mean, gain, error_covariance } = self;
            let (n, m) = gain.shape_generic();
            let error = error_covariance;
            check::count("gain", "rows", error.dim(), n.value())?;
            Ok(LinearEstimator {
                mean: parameter_mean.vector("parameter_mean", n)?,
                expected: data_mean.vector("data_mean", m)?,
                gain,
                error,
            })
        }
    }
}
