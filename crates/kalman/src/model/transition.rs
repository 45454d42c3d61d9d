//! The state equation, X ← F X + f + W.

use crate::nalgebra::U1;
use crate::recursion::{Affine, NoiseTerm, Taylor};
use crate::{AsMatrix, AsVector, Covariance, Matrix, Real, Result, Size, Vector};
use linalg_types::internal::{Temp, add_mul, check};

/// One step of the state: X ← F X + f + W, where W has mean zero and covariance Q.
#[derive(Clone, Debug, PartialEq)]
pub struct Transition<T: Real, N: Size> {
    pub(crate) affine: Affine<T, N, N>,
}

impl<T: Real, N: Size> Transition<T, N> {
    /// From F and Q, with no offset.
    ///
    /// # Errors
    /// If F is not finite, or its shape is not that of Q.
    #[inline]
    pub fn new(matrix: impl AsMatrix<T, N, N>, noise: Covariance<T, N>) -> Result<Self> {
        let shape = check::fitting("transition matrix", &matrix, noise.dim(), noise.dim())?;
        let (offset, precisions) = (Temp::zeros(noise.size(), U1), noise.precisions());
        let taylor = Taylor::find(noise.size(), |i, j| matrix.entry(i, j));
        let noise = NoiseTerm { covariance: noise, precisions };
        Ok(Self { affine: Affine::shaped(taylor, Temp::read(&matrix, shape), offset, noise) })
    }

    #[inline]
    pub(crate) fn from_parts(
        matrix: Temp<T, N, N>,
        offset: Temp<T, N, U1>,
        noise: Covariance<T, N>,
    ) -> Self {
        Self { affine: Affine::transition(matrix, offset, NoiseTerm::new(noise)) }
    }

    /// The same transition with the offset f.
    ///
    /// # Errors
    /// If the offset has the wrong length or is not finite.
    pub fn with_offset(mut self, offset: impl AsVector<T, N>) -> Result<Self> {
        self.affine.offset =
            check::vector("transition offset", offset.entries(), self.noise().size())?;
        Ok(self)
    }

    /// A copy with another F. It keeps f and Q.
    ///
    /// # Errors
    /// As for [`new`](Self::new).
    #[inline]
    pub fn with_matrix(&self, matrix: impl AsMatrix<T, N, N>) -> Result<Self> {
        let matrix = check::shaped("transition matrix", matrix, self.dim(), self.dim())?;
        let Affine { offset, noise, .. } = &self.affine;
        Ok(Self { affine: Affine::transition(matrix, offset.clone(), noise.clone()) })
    }

    /// A copy with another Q. It keeps F and f.
    ///
    /// # Errors
    /// If the new Q is of another size.
    #[inline]
    pub fn with_noise(&self, noise: Covariance<T, N>) -> Result<Self> {
        check::count("noise", "rows", self.dim(), noise.dim())?;
        Ok(Self::from_parts(self.affine.matrix.clone(), self.affine.offset.clone(), noise))
    }

    /// This transition under a control input: B u is added to the offset.
    ///
    /// ```
    /// use kalman::{Covariance, Gaussian, KalmanFilter, Transition};
    ///
    /// let coast = Transition::new([[1.0]], Covariance::from_variances([0.1])?)?;
    /// let mut filter = KalmanFilter::new(Gaussian::scalar(1.0, 1.0)?);
    /// filter.predict(&coast.controlled([[0.5]], 4.0)?)?;
    /// assert_eq!(filter.mean()[0], 3.0);
    /// # Ok::<(), kalman::Error>(())
    /// ```
    ///
    /// # Errors
    /// If B or u has the wrong size or is not finite, or B u overflows.
    pub fn controlled<U: Size>(
        &self,
        control_matrix: impl AsMatrix<T, N, U>,
        input: impl AsVector<T, U>,
    ) -> Result<Self> {
        let matrix = check::shaped("control matrix", control_matrix, self.dim(), None)?;
        let offset = add_control(&self.affine.offset, &matrix, input.entries())?;
        Ok(self.shifted(offset))
    }

    /// A copy with another offset, which the caller has checked.
    pub(crate) fn shifted(&self, offset: Temp<T, N, U1>) -> Self {
        let mut shifted = self.clone();
        shifted.affine.offset = offset;
        shifted
    }

    /// The number of components of the state.
    #[inline(always)]
    pub fn dim(&self) -> usize {
        self.noise().dim()
    }

    /// The matrix F.
    #[inline(always)]
    pub fn matrix(&self) -> &Matrix<T, N, N> {
        &self.affine.matrix
    }

    /// The offset f.
    #[inline(always)]
    pub fn offset(&self) -> &Vector<T, N> {
        &self.affine.offset
    }

    /// The covariance Q.
    #[inline(always)]
    pub fn noise(&self) -> &Covariance<T, N> {
        self.affine.covariance()
    }
}

/// offset + B u, with u checked.
pub(crate) fn add_control<T: Real, N: Size, U: Size>(
    offset: &Vector<T, N>,
    b: &Matrix<T, N, U>,
    input: &[T],
) -> Result<Temp<T, N, U1>> {
    let sum = add_mul(offset, b, &*check::vector("input", input, b.shape_generic().1)?);
    check::representable("input", sum.as_slice()).map(|()| sum)
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [N: Size] [T: Real] Transition<T, N>, |this| {
        matrix: Temp<T, N, N> = &this.affine.matrix,
        offset: List<T> = this.offset().as_slice(),
        noise: Covariance<T, N> = this.noise(),
    } => Self::new(matrix, noise)?.with_offset(&offset[..])
}
