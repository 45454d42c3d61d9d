use crate::nalgebra::U1;
use crate::{Covariance, Real, Size, Vector};
use linalg_types::internal::{LogSum, Temp};

/// How an observation differed from its prediction: the residual e = y − h − H m, with covariance
/// S = H P H' + R.
///
/// A missing component has residual zero and variance zero, and counts for nothing.
#[derive(Clone, Debug)]
pub struct Innovation<T: Real, M: Size> {
    pub(crate) residual: Temp<T, M, U1>,
    pub(crate) covariance: Temp<T, M, M>,
    /// The variance of each component given those before it.
    pub(crate) variances: Temp<T, M, U1>,
    pub(crate) nis: T,
}

impl<T: Real, M: Size> Innovation<T, M> {
    /// For an observation that is wholly missing.
    #[inline(always)]
    pub(crate) fn none(m: M) -> Self {
        let (residual, variances) = (Temp::zeros(m, U1), Temp::zeros(m, U1));
        Self { residual, covariance: Temp::zeros(m, m), variances, nis: T::zero() }
    }

    /// The residual e.
    pub fn residual(&self) -> &Vector<T, M> {
        &self.residual
    }

    /// The covariance S.
    pub fn covariance(&self) -> Covariance<T, M> {
        Covariance::from_computed(&self.covariance)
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
        let mut sum = self.nis.as_f64();
        for &variance in self.variances.as_slice() {
            if variance > T::zero() {
                deviance.add_log(variance.as_f64());
                sum += LN_TWO_PI;
            }
        }
        deviance.add(sum);
    }
}

pub(crate) const LN_TWO_PI: f64 = 1.837_877_066_409_345_6;
