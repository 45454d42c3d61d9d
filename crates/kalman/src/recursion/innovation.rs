//! What an update reports: the residual e, its covariance S, and its likelihood.

use super::Gate;
use crate::nalgebra::U1;
use crate::{Covariance, Real, Size, Stop, Vector};
use linalg_types::internal::{LogSum, Temp, decompose, mul_t};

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
    pub(crate) recovered: bool,
    pub(crate) stop: Stop,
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
        let (rejected, recovered, stop) = (false, false, Stop::Converged);
        Self { residual, covariance, variances, excess: None, nis, rejected, recovered, stop }
    }

    /// From the triangle Λ of S. It also gives Λ⁻¹ e, unless the observation is impossible: a component that is known
    /// exactly may be off only by the rounding of the `terms` in its prediction.
    pub(crate) fn from_root(
        residual: Temp<T, M, U1>,
        root: &Temp<T, M, M>,
        y: &[T],
        terms: impl Fn(usize) -> T,
    ) -> (Self, Option<Temp<T, M, U1>>) {
        let slack = |i: usize| T::EPS.sqrt() * (y[i].abs().max(T::zero()) + terms(i));
        let white = decompose::whiten(root, &residual, slack);
        let variances = Temp::vector(root.rows(), |i| root[(i, i)] * root[(i, i)]);
        let covariance = if y.len() == 1 { variances.recast() } else { mul_t(root, root) };
        let nis = white.as_ref().map_or(T::INF, |white| white.squared_norm().min(T::INF));
        (Self::new(residual, covariance, variances, nis), white)
    }

    /// The same innovation, moved field by field. If a rare path hands its result over so, the usual path's can stay in
    /// registers.
    #[inline(always)]
    pub(crate) fn piecewise(self) -> Self {
        let Self { residual, covariance, variances, excess, nis, rejected, recovered, stop } =
            &self;
        Self {
            excess: *excess,
            rejected: *rejected,
            recovered: *recovered,
            stop: *stop,
            ..Self::new(residual.clone(), covariance.clone(), variances.clone(), *nis)
        }
    }

    /// Takes the gate's verdict.
    pub(crate) fn judge(&mut self, gate: &Gate<T>) {
        self.rejected = !gate.is_open() && !gate.admits(self.nis, self.degrees_of_freedom());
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

    /// Whether the gate would have rejected the observation, and a [`Lockout`](crate::Lockout) let it in. The rest
    /// of the innovation describes it as it was first seen.
    pub fn is_recovery(&self) -> bool {
        self.recovered
    }

    /// Why an [`Iterated`](crate::Iterated) update ended. Any other has always converged.
    pub fn stop(&self) -> Stop {
        self.stop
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

    /// What the observation adds to the log-likelihood of a series: its [`log_density`](Self::log_density), or zero
    /// if it was rejected.
    ///
    /// Do not compare models or tracks by it, since the one that rejects would win. Use `log_density`.
    pub fn log_likelihood(&self) -> T {
        if self.rejected { T::zero() } else { self.log_density() }
    }

    /// The log-density of the observation given the earlier ones, whether or not it was rejected. It is −∞ for
    /// one that is impossible.
    pub fn log_density(&self) -> T {
        if size_of::<T::Precise>() < size_of::<f64>() {
            let observed = self.variances.iter().filter(|&&variance| variance > T::zero());
            let rest = self.nis + self.excess.unwrap_or(T::zero());
            return T::of(-0.5) * observed.fold(rest, |sum, d| sum + d.ln() + T::of(LN_TWO_PI));
        }
        let mut deviance = LogSum::default();
        self.add_deviance(&mut deviance);
        T::of(-0.5 * deviance.value())
    }

    /// Adds −2 times the log-likelihood.
    #[inline(always)]
    pub(crate) fn add_to(&self, deviance: &mut LogSum) {
        if !self.rejected {
            self.add_deviance(deviance);
        }
    }

    #[inline(always)]
    fn add_deviance(&self, deviance: &mut LogSum) {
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
