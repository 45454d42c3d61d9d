//! The Kalman filter, one call at a time.

use crate::recursion::{NoTrace, State};
use crate::{AsVector, Gaussian, Innovation, Real, Result, Sensor, Size, Transition, Vector};
use linalg_types::dispatch;
use linalg_types::internal::{add_mul, check};

/// The running estimate of a state. It holds no model: each call brings its own.
///
/// Call [`predict`](Self::predict) and [`update`](Self::update) in any order. A call that fails
/// leaves the filter as it was. At fixed sizes nothing is allocated, and at run-time sizes the
/// first steps' buffers are reused. The [crate's front page](crate) has an example.
#[derive(Clone, Debug)]
pub struct KalmanFilter<T: Real, N: Size> {
    pub(crate) state: State<T, N>,
}

impl<T: Real, N: Size> KalmanFilter<T, N> {
    /// A filter whose estimate is the prior.
    pub fn new(prior: Gaussian<T, N>) -> Self {
        Self { state: State::new(&prior) }
    }

    /// Moves the estimate one step on: m ← F m + f and P ← F P F' + Q.
    ///
    /// # Errors
    /// If the transition is for a state of another size, or the estimate overflows.
    #[inline]
    pub fn predict(&mut self, transition: &Transition<T, N>) -> Result<()> {
        check::count("transition", "rows", self.mean().len(), transition.dim())?;
        let Transition { affine, bound } = transition;
        let state = &mut self.state;
        dispatch!(|isa| state.predict_linear(isa, affine, bound, &affine.offset, &mut NoTrace))
    }

    /// Takes in an observation: with K = P H' S⁻¹, m ← m + K e and P ← P − K H P. A NaN in the
    /// observation is a missing component.
    ///
    /// # Errors
    /// If the sizes disagree, the observation is infinite, a sensor with no noise contradicts what
    /// is known exactly, or the estimate overflows.
    #[inline]
    pub fn update<M: Size>(
        &mut self,
        sensor: &Sensor<T, N, M>,
        observation: impl AsVector<T, M>,
    ) -> Result<Innovation<T, M>> {
        sensor.check_state(self.mean().len())?;
        check::count("observation", "entries", sensor.dim(), observation.entries().len())?;
        self.update_checked(sensor, observation.entries())
    }

    #[inline]
    fn update_checked<M: Size>(
        &mut self,
        sensor: &Sensor<T, N, M>,
        y: &[T],
    ) -> Result<Innovation<T, M>> {
        let Sensor { affine, gate } = sensor;
        let state = &mut self.state;
        dispatch!(|isa| state.update_linear(isa, affine, gate, &y[..sensor.dim()], &mut NoTrace))
    }

    /// The law of what the sensor would read now, noise included.
    ///
    /// # Errors
    /// If the sensor is for a state of another size, or the result overflows.
    pub fn expected<M: Size>(&self, sensor: &Sensor<T, N, M>) -> Result<Gaussian<T, M>> {
        sensor.check_state(self.mean().len())?;
        self.state
            .image(sensor.affine.linear(), &add_mul(sensor.offset(), sensor.matrix(), self.mean()))
    }

    /// The mean of the estimate. It costs nothing to read.
    #[inline]
    pub fn mean(&self) -> &Vector<T, N> {
        &self.state.mean
    }

    /// The law of the state given the observations so far. It costs one factorisation.
    pub fn estimate(&self) -> Gaussian<T, N> {
        self.state.estimate()
    }
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [N: Size] [T: Real] KalmanFilter<T, N>, |this| {
        estimate: State<T, N> = &this.state,
    } => Ok(Self { state: estimate.proper()? })
}
