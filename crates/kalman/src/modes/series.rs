//! The multiple-model filter over a whole series.

use super::filter::checked_chain;
use super::{ModeSensors, ModeTransitions, MultipleModelFilter};
use crate::nalgebra::{Dyn, MatrixView, U1};
use crate::series::from_deviance;
use crate::{AsMatrix, AsVector, Method, Real, Result, Size, Trajectory};
use alloc::vec::Vec;
use core::ops::Deref;
use linalg_types::internal::storage::Stack;
use linalg_types::internal::{LogSum, check};

/// What [`filter_modes`] has found: at each step, the law of the state and of the mode, given the observations so far.
///
/// It dereferences to a [`Trajectory`] of the mixtures' moments, for `at`, `marginal`, `iter` and `means`.
#[derive(Clone, Debug)]
pub struct FilteredModes<T: Real, N: Size, K: Size> {
    estimates: Trajectory<T, N>,
    probabilities: Stack<T, K, U1>,
    log_likelihood: T,
    rejected: Vec<usize>,
}

impl<T: Real, N: Size, K: Size> FilteredModes<T, N, K> {
    /// The probabilities of the modes, one column for each step.
    pub fn probabilities(&self) -> MatrixView<'_, T, K, Dyn> {
        MatrixView::from_slice_generic(
            self.probabilities.as_slice(),
            self.probabilities.shape().0,
            Dyn(self.len()),
        )
    }

    /// The sum of the log-densities of the observations that were taken.
    pub fn log_likelihood(&self) -> T {
        self.log_likelihood
    }

    /// The steps whose observation the gates rejected.
    pub fn rejected(&self) -> &[usize] {
        &self.rejected
    }
}

impl<T: Real, N: Size, K: Size> Deref for FilteredModes<T, N, K> {
    type Target = Trajectory<T, N>;

    fn deref(&self) -> &Trajectory<T, N> {
        &self.estimates
    }
}

/// Runs a copy of a [`MultipleModelFilter`] over a series, which starts with an update.
///
/// The chain, the transitions and the sensors are the same at every step. If they change, drive the filter yourself.
///
/// ```
/// use kalman::{Covariance, Gaussian, MultipleModelFilter, Sensor, Transition};
///
/// let start = MultipleModelFilter::new(Gaussian::scalar(0.0, 1.0)?, [0.9, 0.1])?;
/// let modes = [Transition::random_walk(1.0, 0.01)?, Transition::random_walk(1.0, 100.0)?];
/// let sensor = Sensor::new([[1.0]], Covariance::from_variances([1.0])?)?;
///
/// let readings = [0.1, -0.4, 0.2, 12.0, 12.3];
/// let filtered = kalman::filter_modes(&start, [[0.9, 0.1], [0.9, 0.1]], &modes, &sensor, readings)?;
/// let jumps = filtered.probabilities().row(1).map(|probability| probability > 0.5);
/// assert_eq!(jumps.as_slice(), [false, false, false, true, false]);
/// # Ok::<(), kalman::Error>(())
/// ```
///
/// # Errors
/// As for the filter's `predict`, `update` and `estimate`. The error names the step.
pub fn filter_modes<T: Real, N: Size, M: Size, K: Size, A: Method>(
    start: &MultipleModelFilter<T, N, K, A>,
    switching: impl AsMatrix<T, K, K>,
    transitions: impl ModeTransitions<T, N>,
    sensors: impl ModeSensors<T, N, M>,
    observations: impl IntoIterator<Item: AsVector<T, M>>,
) -> Result<FilteredModes<T, N, K>> {
    let (n, k) = (start.filters[0].state.mean.rows(), start.filters.size());
    let observations = observations.into_iter();
    check::recordable(&observations, n.value() * (n.value() + 1) + k.value())?;
    // A series that is too short to use them must not hide a fault in these.
    transitions.check("transitions", k.value()).and(sensors.check("sensors", k.value()))?;
    let switching = checked_chain(switching, k)?;

    let (mut estimates, mut probabilities) = (Trajectory::default(), Stack::default());
    estimates.reset(n, observations.size_hint().0);
    probabilities.reset(k, U1, observations.size_hint().0);
    let (mut filter, mut deviance, mut rejected) = (start.clone(), LogSum::default(), Vec::new());
    for (step, y) in observations.enumerate() {
        if let Some(before) = step.checked_sub(1) {
            filter.predict(&switching, &transitions).map_err(|error| error.at_step(before))?;
        }
        let innovations = filter.update(&sensors, y).map_err(|error| error.at_step(step))?;
        match innovations.is_rejected() {
            true => rejected.push(step),
            false => deviance.add(-2.0 * innovations.log_density().as_f64()),
        }
        let mixture = filter.mixture().map_err(|error| error.at_step(step))?;
        estimates.push(&mixture.mean, &mixture.spread);
        probabilities.push(&filter.probabilities());
    }
    Ok(FilteredModes {
        estimates,
        probabilities,
        log_likelihood: from_deviance(&deviance)?,
        rejected,
    })
}
