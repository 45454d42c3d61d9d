//! The observation equation, Y = H X + h + V.

use crate::nalgebra::U1;
use crate::recursion::{Affine, Gate, NoiseTerm};
use crate::{AsMatrix, AsVector, Covariance, Matrix, Real, Result, Size, Vector};
use linalg_types::internal::{Temp, check};

/// How M numbers are observed from a state of N: Y = H X + h + V, where V has mean zero and
/// covariance R.
#[derive(Clone, Debug, PartialEq)]
pub struct Sensor<T: Real, N: Size, M: Size> {
    pub(crate) affine: Affine<T, N, M>,
    pub(crate) gate: Gate<T>,
}

impl<T: Real, N: Size, M: Size> Sensor<T, N, M> {
    /// From H and R, with no offset.
    ///
    /// # Errors
    /// If H is not finite, or does not have one row for each row of R.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn new(matrix: impl AsMatrix<T, M, N>, noise: Covariance<T, M>) -> Result<Self> {
        Ok(Self::from_parts(check::shaped("sensor matrix", matrix, noise.dim(), None)?, noise))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn from_parts(matrix: Temp<T, M, N>, noise: Covariance<T, M>) -> Self {
        let offset = Temp::zeros(noise.size(), U1);
        Self { affine: Affine::sensor(matrix, offset, NoiseTerm::new(noise)), gate: Gate::OPEN }
    }

    /// The same sensor with a gate that a good observation passes with this probability.
    ///
    /// An observation whose NIS is above the χ² quantile is rejected whole, and counts as missing.
    /// [`Innovation::is_rejected`](crate::Innovation::is_rejected) reports it online, and
    /// `Filtered::rejected` for a series. A filter that has lost its target rejects everything until
    /// its covariance has grown, unless it is given a [`Lockout`](crate::Lockout).
    ///
    /// ```
    /// use kalman::{Covariance, Gaussian, KalmanFilter, Sensor};
    ///
    /// let sensor = Sensor::new([[1.0]], Covariance::from_variances([3.0])?)?.with_gate(0.95)?;
    /// let mut filter = KalmanFilter::new(Gaussian::scalar(0.0, 1.0)?);
    /// assert!(filter.update(&sensor, 3.93)?.is_rejected()); // 1.96 standard deviations is 3.92.
    /// assert!(!filter.update(&sensor, 3.91)?.is_rejected());
    /// # Ok::<(), kalman::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the probability is outside (0, 1).
    #[inline]
    pub fn with_gate(self, probability: T) -> Result<Self> {
        Ok(Self { gate: Gate::new(probability)?, ..self })
    }

    /// The same sensor with the offset h.
    ///
    /// # Errors
    /// If the offset has the wrong length or is not finite.
    pub fn with_offset(mut self, offset: impl AsVector<T, M>) -> Result<Self> {
        self.affine.offset = check::vector("sensor offset", offset.entries(), self.noise().size())?;
        Ok(self)
    }

    /// A copy with another R, as for a fix that states its own accuracy. It keeps H, h and the gate.
    ///
    /// ```
    /// use kalman::{Covariance, Gaussian, KalmanFilter, Sensor};
    ///
    /// let gps = Sensor::new([[1.0]], Covariance::from_variances([1.0])?)?.with_gate(0.99)?;
    /// let mut filter = KalmanFilter::new(Gaussian::scalar(0.0, 1.0)?);
    /// let innovation = filter.update(&gps.with_noise(Covariance::from_variances([3.0])?)?, 6.0)?;
    /// assert!(innovation.nis() == 9.0 && innovation.is_rejected());
    /// # Ok::<(), kalman::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the new R is of another size.
    #[inline]
    pub fn with_noise(&self, noise: Covariance<T, M>) -> Result<Self> {
        check::count("noise", "rows", self.dim(), noise.dim())?;
        Ok(self.rebuilt(self.affine.matrix.clone(), NoiseTerm::new(noise)))
    }

    /// A copy with another H. It keeps h, R and the gate.
    ///
    /// # Errors
    /// As for [`new`](Self::new).
    #[inline]
    pub fn with_matrix(&self, matrix: impl AsMatrix<T, M, N>) -> Result<Self> {
        let matrix = check::shaped("sensor matrix", matrix, self.dim(), None)?;
        Ok(self.rebuilt(matrix, self.affine.noise.clone()))
    }

    #[inline(always)]
    fn rebuilt(&self, matrix: Temp<T, M, N>, noise: NoiseTerm<T, M>) -> Self {
        Self { affine: Affine::sensor(matrix, self.affine.offset.clone(), noise), gate: self.gate }
    }

    /// The number of components of an observation.
    #[inline(always)]
    pub fn dim(&self) -> usize {
        self.noise().dim()
    }

    /// The matrix H.
    #[inline(always)]
    pub fn matrix(&self) -> &Matrix<T, M, N> {
        &self.affine.matrix
    }

    /// The offset h.
    #[inline(always)]
    pub fn offset(&self) -> &Vector<T, M> {
        &self.affine.offset
    }

    /// The covariance R.
    #[inline(always)]
    pub fn noise(&self) -> &Covariance<T, M> {
        self.affine.covariance()
    }

    #[inline(always)]
    pub(crate) fn check_state(&self, n: usize) -> Result<()> {
        check::count("sensor", "columns", n, self.affine.matrix.ncols())
    }

    /// The same sensor with a run-time length, so that sensors of different lengths can share a list. Its observations are
    /// slices or `Vec`s.
    #[cfg(feature = "alloc")]
    pub fn to_run_time_rows(&self) -> Sensor<T, N, crate::nalgebra::Dyn> {
        let Affine { matrix, offset, .. } = &self.affine;
        let noise = NoiseTerm::new(self.noise().to_run_time_size());
        let affine = Affine::sensor(matrix.recast(), offset.recast(), noise);
        Sensor { affine, gate: self.gate }
    }

    /// Whether its rows are taken in groups, as many independent ones are.
    #[cfg(feature = "alloc")]
    #[doc(hidden)]
    pub fn has_independent_rows(&self) -> bool {
        self.affine.independent.get().is_some()
    }

    pub(crate) fn check_no_gate(&self) -> Result<()> {
        if self.gate.is_open() {
            Ok(())
        } else {
            Err(check::out_of_range("sensor", "without a gate"))
        }
    }
}

#[cfg(feature = "serde")]
mod stored {
    use super::*;
    use linalg_types::internal::stored::List;

    linalg_types::stored! {
        [N: Size, M: Size] [T: Real] Sensor<T, N, M>, |this| {
            matrix: Temp<T, M, N> = &this.affine.matrix,
            offset: List<T> = this.offset().as_slice(),
            noise: Covariance<T, M> = this.noise(),
            gate: Option<T> = (!this.gate.is_open()).then_some(this.gate.probability),
        } => struct Fields
    }

    impl<T: Real, N: Size, M: Size> Fields<T, N, M> {
        fn load(self) -> Result<Sensor<T, N, M>> {
            let Self { matrix, offset, noise, gate } = self;
            gate.into_iter()
                .try_fold(Sensor::new(matrix, noise)?.with_offset(&offset[..])?, Sensor::with_gate)
        }
    }
}
