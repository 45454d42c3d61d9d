//! Noise as the recursion needs it, and the borrowed view through which it sees any model.

use crate::nalgebra::U1;
use crate::{Covariance, Matrix, Real, Size, Vector};
use linalg_types::internal::{Temp, decompose};

/// A covariance, with the diagonal of its inverse.
#[derive(Clone, Debug, PartialEq)]
pub struct NoiseTerm<T: Real, M: Size> {
    pub covariance: Covariance<T, M>,
    pub precisions: Temp<T, M, U1>,
}

impl<T: Real, M: Size> NoiseTerm<T, M> {
    pub fn new(covariance: Covariance<T, M>) -> Self {
        Self { precisions: covariance.precisions(), covariance }
    }

    /// This noise, added to the image of a state under a matrix.
    #[inline(always)]
    pub fn after<'a, N: Size>(&'a self, matrix: &'a Matrix<T, M, N>) -> Linear<'a, T, N, M> {
        let (noise, factor) = (self.covariance.matrix(), self.covariance.factor());
        Linear { matrix, noise, factor, extra: None, precisions: &self.precisions }
    }
}

/// One step's matrix and noise: F and Q, or H and R.
#[derive(Clone, Copy)]
pub struct Linear<'a, T: Real, N: Size, M: Size> {
    pub matrix: &'a Matrix<T, M, N>,
    /// The whole covariance: L L' for the `factor` L, plus E E' if there is an `extra` factor E.
    pub noise: &'a Matrix<T, M, M>,
    pub factor: &'a Matrix<T, M, M>,
    pub extra: Option<&'a Temp<T, M, N>>,
    /// Bounds on the diagonal of the whole covariance's inverse.
    pub precisions: &'a Vector<T, M>,
}

impl<T: Real, N: Size, M: Size> Linear<'_, T, N, M> {
    /// The triangle of the whole covariance.
    pub fn noise_factor(&self) -> Temp<T, M, M> {
        let mut factor = Temp::copy(self.factor);
        if let Some(extra) = self.extra {
            decompose::absorb(&mut factor, extra.clone(), |_| {});
        }
        factor
    }
}
