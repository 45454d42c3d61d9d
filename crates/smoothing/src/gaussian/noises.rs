//! The smoothed noises of the state and of the observations.

use super::taped::{self, Noise, NoiseLaw, Recording};
use crate::nalgebra::Dyn;
use crate::{Matrix, Real, Result, Size};
use kalman::internal::{Purpose, Run};
use kalman::{AsVector, LinearModel};
use linalg_types::internal::{Temp, check};

/// One noise given all the observations, with a row for each component and a column for each step.
#[derive(Clone, Debug)]
pub struct SmoothedNoise<T: Real, K: Size> {
    means: Temp<T, K, Dyn>,
    variances: Temp<T, K, Dyn>,
    variances_of_means: Temp<T, K, Dyn>,
}

impl<T: Real, K: Size> SmoothedNoise<T, K> {
    fn zeros(rows: K, steps: usize) -> Self {
        let zeros = || Temp::zeros(rows, Dyn(steps));
        Self { means: zeros(), variances: zeros(), variances_of_means: zeros() }
    }

    fn set(&mut self, at: (usize, usize), law: NoiseLaw<T>) {
        self.means[at] = law.mean;
        self.variances[at] = law.remaining;
        self.variances_of_means[at] = law.explained;
    }

    /// The expected noise.
    pub fn means(&self) -> &Matrix<T, K, Dyn> {
        &self.means
    }

    /// The variance of the noise about that mean.
    pub fn variances(&self) -> &Matrix<T, K, Dyn> {
        &self.variances
    }

    /// The variance of the mean itself, over the series that the model could give. With
    /// [`variances`](Self::variances) it adds up to the diagonal of Q or of R.
    pub fn variances_of_means(&self) -> &Matrix<T, K, Dyn> {
        &self.variances_of_means
    }

    /// The auxiliary residuals: each mean over its own standard deviation. Under the model they are standard
    /// normal, though not independent. One of which the observations say nothing is zero.
    pub fn standardised(&self) -> Matrix<T, K, Dyn> {
        let entry = |i, step| match self.variances_of_means[(i, step)] {
            variance if variance > T::zero() => self.means[(i, step)] / variance.sqrt(),
            _ => T::zero(),
        };
        Temp::from_fn(self.means.rows(), Dyn(self.means.ncols()), entry).into_matrix()
    }
}

/// The result of [`smooth_noises`].
#[derive(Clone, Debug)]
pub struct Noises<T: Real, N: Size, M: Size> {
    state: SmoothedNoise<T, N>,
    observation: SmoothedNoise<T, M>,
}

impl<T: Real, N: Size, M: Size> Noises<T, N, M> {
    /// W, whose column k is the noise of the transition from step k to k + 1. A large residual is a break.
    pub fn state(&self) -> &SmoothedNoise<T, N> {
        &self.state
    }

    /// V, whose column k is the noise of observation k. A large residual is an outlier.
    pub fn observation(&self) -> &SmoothedNoise<T, M> {
        &self.observation
    }
}

/// The smoothed noises of the state and of the observations, which locate breaks and outliers.
///
/// ```
/// use smoothing::kalman::Component;
///
/// // One reading is off, and later the level jumps.
/// let readings = [0.0_f64, 0.0, 6.0, 0.0, 0.0, 0.0, 5.0, 5.0, 5.0, 5.0];
/// let noises = smoothing::smooth_noises(&Component::level(0.1)?.model(1.0)?, readings)?;
/// assert_eq!(noises.observation().standardised().iamax_full(), (0, 2));
/// assert_eq!(noises.state().standardised().iamax_full(), (0, 5)); // from step 5 to step 6
/// # Ok::<(), smoothing::Error>(())
/// ```
///
/// An observation that a gate rejects counts as missing.
///
/// # Errors
/// As for [`kalman::filter`].
pub fn smooth_noises<T: Real, N: Size, M: Size>(
    model: &LinearModel<T, N, M>,
    observations: impl IntoIterator<Item: AsVector<T, M>>,
) -> Result<Noises<T, N, M>> {
    let (observations, (n, m)) = (observations.into_iter(), model.sizes());
    check::recordable(&observations, 3 * n.value() + 4 * m.value())?;
    let mut recording = Recording::new(model, Purpose::Noises, None);
    recording.run(&mut observations.peekable(), |_| false)?;
    let steps = recording.stepper.done();
    let state = SmoothedNoise::zeros(n, steps.saturating_sub(1));
    let mut noises = Noises { state, observation: SmoothedNoise::zeros(m, steps) };
    let mut keep = |noise, at, law| match noise {
        Noise::State => noises.state.set(at, law),
        Noise::Observation => noises.observation.set(at, law),
    };
    taped::smooth_noises(recording, &mut keep).map(|()| noises)
}
