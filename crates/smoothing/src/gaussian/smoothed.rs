//! The result of a Gaussian smoother.

use crate::{Matrix, Real, Result, Size, Trajectory};
use core::ops::Deref;
use kalman::internal::Summary;
use linalg_types::internal::check;
use linalg_types::internal::storage::Stack;

/// A smoothed series: at each step, the law of the state given all the observations.
///
/// It dereferences to a [`Trajectory`], for `at`, `marginal`, `iter` and `means`.
#[derive(Clone, Debug)]
pub struct Smoothed<T: Real, N: Size> {
    pub(crate) estimates: Trajectory<T, N>,
    /// Those of the steps from the last that has a wide factor on.
    pub(crate) lag_one: Stack<T, N, N>,
    pub(crate) summary: Summary<T, N>,
}

impl<T: Real, N: Size> Smoothed<T, N> {
    /// Cov(Xₖ₊₁, Xₖ) given all the observations, for k = `step`. Its rows belong to the later state.
    ///
    /// # Errors
    /// If the series has no step after this one, or either of the two has an undefined component.
    pub fn lag_one_covariance(&self, step: usize) -> Result<Matrix<T, N, N>> {
        check::index("step", step, self.len().saturating_sub(1))
            .map_err(|error| error.at_step(step))?;
        (step..step + 2).try_for_each(|step| self.check_defined(step, 0..self.size().value()))?;
        let wide = self.estimates.wide();
        let lag_one = match (step + 1).checked_sub(wide.steps().max(1)) {
            Some(index) => self.lag_one.get(index),
            None => wide.lag_one(step, self.size()),
        };
        Ok(lag_one.into_matrix())
    }

    /// The log-density of all the observations.
    pub fn log_likelihood(&self) -> T {
        self.summary.log_likelihood
    }

    /// The steps whose observations a gate rejected, in order.
    pub fn rejected(&self) -> &[usize] {
        &self.summary.rejected
    }

    pub(crate) fn resize(&mut self, n: N, steps: usize) {
        self.estimates.resize(n, steps);
        self.lag_one.resize(n, n, steps.saturating_sub(1));
    }
}

/// An empty result, for [`rts_into`](crate::rts_into).
impl<T: Real, N: Size> Default for Smoothed<T, N> {
    fn default() -> Self {
        Self {
            estimates: Trajectory::default(),
            lag_one: Stack::default(),
            summary: Summary::default(),
        }
    }
}

impl<T: Real, N: Size> Deref for Smoothed<T, N> {
    type Target = Trajectory<T, N>;

    fn deref(&self) -> &Self::Target {
        &self.estimates
    }
}
