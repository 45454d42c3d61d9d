use crate::nalgebra::U1;
use crate::{AsVector, Covariance, Matrix, Real, Result, Size, Vector};
use linalg_types::internal::{Isa, Temp, check};

/// How M numbers are observed from a state of N: Y = H X + h + V, where V has mean zero and
/// covariance R.
#[derive(Clone, Debug, PartialEq)]
pub struct Sensor<T: Real, N: Size, M: Size> {
    matrix: Temp<T, M, N>,
    offset: Temp<T, M, U1>,
    noise: Covariance<T, M>,
    /// The diagonal of R⁻¹.
    pub(crate) precisions: Temp<T, M, U1>,
}

impl<T: Real, N: Size, M: Size> Sensor<T, N, M> {
    /// From H and R, with no offset.
    ///
    /// # Errors
    /// If H is not finite, or does not have one row for each row of R.
    pub fn new(matrix: Matrix<T, M, N>, noise: Covariance<T, M>) -> Result<Self> {
        check::matrix("sensor matrix", &matrix, noise.dim(), matrix.ncols())?;
        let offset = Temp::zeros(noise.size(), U1);
        Ok(Self { matrix: Temp::copy(&matrix), offset, precisions: noise.precisions(), noise })
    }

    /// The same sensor with the offset h.
    ///
    /// # Errors
    /// If the offset has the wrong length or is not finite.
    pub fn with_offset(mut self, offset: impl AsVector<T, M>) -> Result<Self> {
        self.offset = check::vector("sensor offset", offset.entries(), self.noise.size())?;
        Ok(self)
    }

    /// The number of components of an observation.
    #[inline(always)]
    pub fn dim(&self) -> usize {
        self.noise.dim()
    }

    /// The matrix H.
    #[inline(always)]
    pub fn matrix(&self) -> &Matrix<T, M, N> {
        &self.matrix
    }

    /// The offset h.
    #[inline(always)]
    pub fn offset(&self) -> &Vector<T, M> {
        &self.offset
    }

    /// The covariance R.
    #[inline(always)]
    pub fn noise(&self) -> &Covariance<T, M> {
        &self.noise
    }

    #[inline(always)]
    pub(crate) fn check_state(&self, n: usize) -> Result<()> {
        check::count("sensor", "columns", n, self.matrix.ncols())
    }

    /// y − h, for an observation of the right length.
    #[inline(always)]
    pub(crate) fn centred(&self, y: &[T]) -> Temp<T, M, U1> {
        Temp::vector(self.noise.size(), |i| y[i] - self.offset[i])
    }

    /// y − h − H x.
    #[inline(always)]
    pub(crate) fn residual(&self, isa: impl Isa, y: &[T], x: &Vector<T, N>) -> Temp<T, M, U1> {
        isa.sub_mul(&self.centred(y), &self.matrix, x)
    }
}
