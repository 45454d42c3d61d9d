//! The confidence region of a Gaussian law.

use crate::internal::{Temp, decompose};
use crate::{AsVector, Gaussian, Matrix, Real, Result, Size, Vector};

/// A confidence region: the points x with (x − m)' P⁻¹ (x − m) at most a threshold.
///
/// ```
/// use linalg_types::{Covariance, Gaussian};
///
/// let law = Gaussian::new([0.0_f64, 0.0], Covariance::from_std_devs([1.0, 3.0])?)?;
/// let region = law.ellipsoid(0.95)?;
/// // In two dimensions the threshold is −2 ln(1 − p).
/// assert!((region.semi_axes()[0] - 3.0 * (-2.0 * 0.05_f64.ln()).sqrt()).abs() < 1e-12);
/// assert!(region.contains([0.0, 7.0])? && !region.contains([3.0, 0.0])?);
/// # Ok::<(), linalg_types::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Ellipsoid<T: Real, N: Size> {
    law: Gaussian<T, N>,
    threshold: T,
    semi_axes: Vector<T, N>,
    directions: Matrix<T, N, N>,
}

impl<T: Real, N: Size> Ellipsoid<T, N> {
    #[doc(hidden)]
    pub fn new(law: Gaussian<T, N>, threshold: T) -> Self {
        let (lengths, directions) = decompose::principal_axes(law.covariance().factor());
        let semi_axes = Temp::vector(lengths.rows(), |i| lengths[i] * threshold.sqrt());
        Self {
            law,
            threshold,
            semi_axes: semi_axes.to_matrix(),
            directions: directions.to_matrix(),
        }
    }

    /// The centre m.
    pub fn centre(&self) -> &Vector<T, N> {
        self.law.mean()
    }

    /// The half-lengths of the axes, longest first. A singular law has some of length zero.
    pub fn semi_axes(&self) -> &Vector<T, N> {
        &self.semi_axes
    }

    /// The unit directions of the axes, as columns, in the order of [`Ellipsoid::semi_axes`].
    pub fn directions(&self) -> &Matrix<T, N, N> {
        &self.directions
    }

    /// The squared Mahalanobis distance of the surface.
    pub fn threshold(&self) -> T {
        self.threshold
    }

    /// Whether the point lies in the region.
    ///
    /// # Errors
    /// If the point has the wrong length or is not finite.
    pub fn contains(&self, point: impl AsVector<T, N>) -> Result<bool> {
        Ok(self.law.mahalanobis_squared(point)? <= self.threshold)
    }
}
