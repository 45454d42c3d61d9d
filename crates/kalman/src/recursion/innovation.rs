//! What an update reports: the residual e, its covariance S, and its likelihood.

use crate::nalgebra::U1;
use crate::{Covariance, Real, Size, Vector};
use linalg_types::internal::{LogSum, Temp, decompose};

/// How an observation differed from its prediction: the residual e = y − h − H m, with covariance
/// S = H P H' + R.
///
/// A missing component has residual zero and variance zero, and counts for nothing.
#[derive(Clone, Debug)]
pub struct Innovation<T: Real, M: Size> {
    pub(crate) residual: Temp<T, M, U1>,
    /// S. With an `excess` it is [H L  σ] instead, for R = diag(σ²), so that nothing takes m² numbers.
    pub(crate) covariance: Temp<T, M, M>,
    /// The variance of each component given those before it. With an `excess`, one that has noise has σ².
    pub(crate) variances: Temp<T, M, U1>,
    /// ln det S, less the logs of the `variances`.
    pub(crate) excess: Option<T>,
    pub(crate) nis: T,
    pub(crate) rejected: bool,
}

impl<T: Real, M: Size> Innovation<T, M> {
    /// For an observation that is wholly missing.
    #[inline(always)]
    pub(crate) fn none(m: M) -> Self {
        Self::new(Temp::zeros(m, U1), Temp::zeros(m, m), Temp::zeros(m, U1), T::zero())
    }

    #[inline(always)]
    pub(crate) fn new(
        residual: Temp<T, M, U1>,
        covariance: Temp<T, M, M>,
        variances: Temp<T, M, U1>,
        nis: T,
    ) -> Self {
        Self { residual, covariance, variances, excess: None, nis, rejected: false }
    }

    /// The triangle of S, if that is held as [H L  σ].
    fn root(&self) -> Option<Temp<T, M, M>> {
        self.excess?;
        let (mut image, last) = (self.covariance.clone(), self.covariance.ncols() - 1);
        let mut root = Temp::diagonal(image.rows(), |i| image[(i, last)]);
        image.col_mut(last).fill(T::zero());
        decompose::absorb_or_drop(&mut root, image);
        Some(root)
    }

    /// The residual e.
    pub fn residual(&self) -> &Vector<T, M> {
        &self.residual
    }

    /// The covariance S.
    pub fn covariance(&self) -> Covariance<T, M> {
        match self.root() {
            Some(root) => Covariance::from_triangle(&root),
            None => Covariance::from_computed(&self.covariance),
        }
    }

    /// L⁻¹ e, where L is the Cholesky factor of S. Under the model its components are independent and
    /// standard normal. One that is missing, or known exactly, is zero.
    pub fn standardised(&self) -> Vector<T, M> {
        let mut white = self.residual.clone();
        let factor = self.root().unwrap_or_else(|| {
            let mut factor = Temp::<T, M, M>::copy(self.covariance().factor());
            // The filter's own pivots keep the digits that S has lost.
            (0..white.len()).for_each(|i| factor[(i, i)] = self.variances[i].sqrt());
            factor
        });
        decompose::solve(&factor, white.as_mut_slice());
        white.to_matrix()
    }

    /// Whether the sensor's [gate](crate::Sensor::with_gate) rejected the observation. The estimate
    /// is then unchanged, and the log-likelihood is zero.
    pub fn is_rejected(&self) -> bool {
        self.rejected
    }

    /// The observation as the filter took it: missing, if it was rejected.
    #[inline(always)]
    pub(crate) fn taken(&self, y: Temp<T, M, U1>) -> Temp<T, M, U1> {
        if self.rejected { Temp::vector(y.rows(), |_| T::of(f64::NAN)) } else { y }
    }

    /// The same, written over an earlier one.
    #[inline(always)]
    pub(crate) fn keep_taken(&self, y: &[T], kept: &mut Temp<T, M, U1>) {
        match self.rejected {
            true => kept.as_mut_slice().fill(T::of(f64::NAN)),
            false => kept.as_mut_slice().copy_from_slice(y),
        }
    }

    /// The normalised innovation squared, e' S⁻¹ e. Under the model it is χ² with
    /// [`degrees_of_freedom`](Self::degrees_of_freedom).
    pub fn nis(&self) -> T {
        self.nis
    }

    /// The number of components that were observed and not already known exactly.
    pub fn degrees_of_freedom(&self) -> usize {
        self.variances.iter().filter(|&&variance| variance > T::zero()).count()
    }

    /// The log-density of the observation given the earlier ones. The sum over a series is the
    /// log-likelihood.
    pub fn log_likelihood(&self) -> T {
        let mut deviance = LogSum::default();
        self.add_to(&mut deviance);
        T::of(-0.5 * deviance.value())
    }

    /// Adds −2 times the log-likelihood.
    #[inline(always)]
    pub(crate) fn add_to(&self, deviance: &mut LogSum) {
        if self.rejected {
            return;
        }
        let mut sum = self.excess.map_or(self.nis.as_f64(), |more| (self.nis + more).as_f64());
        for &variance in self.variances.as_slice() {
            if variance > T::zero() {
                deviance.add_log(variance.as_f64());
                sum += LN_TWO_PI;
            }
        }
        deviance.add(sum);
    }
}

#[cfg(feature = "alloc")]
impl<T: Real> super::Number<T> {
    /// As [`Innovation::add_to`].
    #[inline(always)]
    pub fn add_to(&self, deviance: &mut LogSum) {
        deviance.add_log(self.variance.as_f64());
        deviance.add(self.nis.as_f64() + LN_TWO_PI);
    }

    pub fn innovation<M: Size>(&self) -> Innovation<T, M> {
        let m = M::from_usize(1);
        let (residual, variances) =
            (Temp::vector(m, |_| self.residual), Temp::vector(m, |_| self.variance));
        Innovation::new(residual, variances.recast(), variances, self.nis)
    }
}

pub(crate) const LN_TWO_PI: f64 = 1.837_877_066_409_345_6;
