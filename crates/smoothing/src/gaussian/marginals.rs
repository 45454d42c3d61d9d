//! Smoothed means and variances alone, in memory that is linear in the size of the state.

use super::taped::{Columns, Keep, Recording, smooth_states};
use crate::nalgebra::Dyn;
use crate::{Matrix, Real, Result, Size};
use kalman::internal::Summary;
use kalman::{AsVector, LinearModel};
use linalg_types::internal::dense::{Run, lines::Lines};
use linalg_types::internal::{Temp, check};

/// The smoothed mean and variance of each component at each step: the result of [`smooth_marginals`].
///
/// A component that a diffuse start leaves undefined has the mean NaN and an infinite variance.
#[derive(Clone, Debug)]
pub struct Marginals<T: Real, N: Size> {
    means: Temp<T, N, Dyn>,
    variances: Temp<T, N, Dyn>,
    summary: Summary<T, N>,
}

impl<T: Real, N: Size> Marginals<T, N> {
    /// The means, one column for each step.
    pub fn means(&self) -> &Matrix<T, N, Dyn> {
        &self.means
    }

    /// The variances, one column for each step.
    pub fn variances(&self) -> &Matrix<T, N, Dyn> {
        &self.variances
    }

    /// The log-density of all the observations.
    pub fn log_likelihood(&self) -> T {
        self.summary.log_likelihood
    }

    /// The steps whose observations a gate rejected, in order.
    pub fn rejected(&self) -> &[usize] {
        &self.summary.rejected
    }

    /// With a sketch there are no variances.
    fn new<M: Size>(
        model: &LinearModel<T, N, M>,
        observations: impl Iterator<Item: AsVector<T, M>>,
        columns: Columns,
    ) -> Result<Self> {
        let n = model.prior().covariance().size();
        check::recordable(&observations, 2 * n.value() + model.sensor(0).map_or(0, |it| it.dim()))?;
        let mut recording = Recording::for_states(model);
        let summary = recording.run(&mut observations.peekable(), |_| false)?.unwrap_or_default();
        let steps = recording.stepper.done();
        let variances = Temp::zeros(n, Dyn(if columns == Columns::Sketch { 0 } else { steps }));
        let mut found = Self { means: Temp::zeros(n, Dyn(steps)), variances, summary };
        smooth_states(recording, steps, None, columns, &mut found)?;

        let mut defined = found.means.len();
        for step in 0..steps {
            for i in found.summary.undefined(step) {
                found.means[(i, step)] = T::of(f64::NAN);
                found
                    .variances
                    .get_mut((i, step))
                    .into_iter()
                    .for_each(|variance| *variance = T::INF);
                defined -= 1;
            }
        }
        if defined == 0 { found.summary.check_defined().map(|()| found) } else { Ok(found) }
    }
}

impl<T: Real, N: Size> Keep<T> for Marginals<T, N> {
    fn law(&mut self, step: usize, mean: &[T], (lines, first): (&Lines<T>, usize), _: &[Run]) {
        self.means.col_mut(step).copy_from_slice(mean);
        if step < self.variances.ncols() {
            let variances = self.variances.col_mut(step).iter_mut();
            variances.zip(first..).for_each(|(variance, i)| *variance = lines.bound(i));
        }
    }
}

/// The smoothed means and variances, without the covariances.
///
/// It keeps 2 n numbers for each step, where [`smooth`](super::smooth) keeps 2 n², so it suits long series
/// with a long season.
///
/// ```
/// use smoothing::kalman::Component;
///
/// // A random walk that is seen exactly at both ends: a Brownian bridge.
/// let bridge = smoothing::smooth_marginals(&Component::level(1.0)?.model(0.0)?, [1.0, f64::NAN, 5.0])?;
/// assert!((bridge.means()[(0, 1)] - 3.0).abs() < 1e-14);
/// assert!((bridge.variances()[(0, 1)] - 0.5).abs() < 1e-14);
/// # Ok::<(), smoothing::Error>(())
/// ```
///
/// # Errors
/// As for [`smooth`](super::smooth).
pub fn smooth_marginals<T: Real, N: Size, M: Size>(
    model: &LinearModel<T, N, M>,
    observations: impl IntoIterator<Item: AsVector<T, M>>,
) -> Result<Marginals<T, N>> {
    Marginals::new(model, observations.into_iter(), Columns::Remaining)
}

/// The smoothed means alone, one column for each step. That of an undefined component is NaN.
///
/// It is the quickest smoother of a large model whose Q has a low rank, and the leanest of any.
///
/// ```
/// use smoothing::kalman::Component;
///
/// // An unknown level that moves as much as the noise: the first reading gets 2/3 of the weight.
/// let means = smoothing::smooth_means(&Component::level(1.0)?.model(1.0)?, [0.0_f64, 3.0])?;
/// assert!((means[(0, 0)] - 1.0).abs() < 1e-14);
/// # Ok::<(), smoothing::Error>(())
/// ```
///
/// # Errors
/// As for [`smooth`](super::smooth).
pub fn smooth_means<T: Real, N: Size, M: Size>(
    model: &LinearModel<T, N, M>,
    observations: impl IntoIterator<Item: AsVector<T, M>>,
) -> Result<Matrix<T, N, Dyn>> {
    Ok(Marginals::new(model, observations.into_iter(), Columns::Sketch)?.means.into_matrix())
}
