//! The Kalman filter, one call at a time.

use super::Lockout;
use crate::recursion::{Angles, Gate, NoTrace, State};
use crate::{
    AsMatrix, AsVector, Gaussian, Innovation, Matrix, Preview, Real, Result, Sensor, Size,
    Transition, Vector,
};
use linalg_types::dispatch;
use linalg_types::internal::{Temp, add_mul, check};

/// The running estimate of a state. It holds no model: each call brings its own.
///
/// Call [`predict`](Self::predict) and [`update`](Self::update) in any order. A call that fails
/// leaves the filter as it was. At fixed sizes nothing is allocated, and at run-time sizes the
/// first steps' buffers are reused. The [crate's front page](crate) has an example.
///
/// `N` is a type, such as `U4` or `Dyn`. To write `KalmanFilter<f64, 4>`, import it from [`fixed_size`](crate::fixed_size).
#[derive(Clone, Debug)]
pub struct KalmanFilter<T: Real, N: Size> {
    pub(crate) state: State<T, N>,
}

impl<T: Real, N: Size> KalmanFilter<T, N> {
    /// A filter whose estimate is the prior.
    pub fn new(prior: Gaussian<T, N>) -> Self {
        Self { state: State::started(&prior) }
    }

    /// Moves the estimate one step on: m ← F m + f and P ← F P F' + Q.
    ///
    /// # Errors
    /// If the transition is for a state of another size, or the estimate overflows.
    #[inline]
    pub fn predict(&mut self, transition: &Transition<T, N>) -> Result<()> {
        check::count("transition", "rows", self.mean().len(), transition.dim())?;
        let Transition { affine } = transition;
        let state = &mut self.state;
        dispatch!(|isa| state.predict_linear(isa, affine, &affine.offset, &mut NoTrace))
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

    /// The same, but after too many rejections in a row the gate lets go. See [`Lockout`].
    ///
    /// # Errors
    /// As for [`update`](Self::update).
    pub fn update_or_recover<M: Size>(
        &mut self,
        sensor: &Sensor<T, N, M>,
        observation: impl AsVector<T, M>,
        lockout: &mut Lockout,
    ) -> Result<Innovation<T, M>> {
        let innovation = self.update(sensor, &observation)?;
        let (y, linear) = (observation.entries(), sensor.affine.linear());
        Ok(lockout.hear(innovation, &mut self.state, |state, residual| {
            state.loosen(linear, y, residual)
                && state
                    .update_factored(linear, &Gate::OPEN, y, Temp::copy(residual), &mut NoTrace)
                    .is_ok()
        }))
    }

    /// Prepares to try observations from this sensor without taking them.
    ///
    /// # Errors
    /// If the sensor is for a state of another size, or its prediction overflows.
    #[inline]
    pub fn preview<M: Size>(&self, sensor: &Sensor<T, N, M>) -> Result<Preview<T, M>> {
        sensor.check_state(self.mean().len())?;
        let mean = add_mul(sensor.offset(), sensor.matrix(), self.mean());
        self.state.preview((sensor.affine.linear(), &sensor.gate), &mean, Angles::NONE)
    }

    /// The gain K = P H' S⁻¹ with which [`update`](Self::update) would take this observation, so call it first. Only
    /// the observation's gaps matter: their columns are zero.
    ///
    /// The step K e is accurate beside the estimate's own standard deviations. Along a direction that is still a million
    /// times vaguer than the sensor, and that the sensor does not see, K itself has few right digits.
    ///
    /// ```
    /// use kalman::{Covariance, Gaussian, KalmanFilter, Sensor};
    ///
    /// let sensor = Sensor::new([[1.0]], Covariance::from_variances([9.0])?)?;
    /// let filter = KalmanFilter::new(Gaussian::scalar(0.0_f64, 16.0)?);
    /// assert!((filter.gain(&sensor, 1.0)?[0] - 0.64).abs() < 1e-15);
    /// # Ok::<(), kalman::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the sizes disagree, the observation is infinite, or the gain overflows.
    pub fn gain<M: Size>(
        &self,
        sensor: &Sensor<T, N, M>,
        observation: impl AsVector<T, M>,
    ) -> Result<Matrix<T, N, M>> {
        sensor.check_state(self.mean().len())?;
        self.state.gain(sensor.affine.linear(), observation.entries())
    }

    /// The law of what the sensor would read now, noise included. To score an observation, use
    /// [`preview`](Self::preview), which is quicker and knows of gaps and of the gate.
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

    /// A copy of the covariance P. It costs no factorisation.
    pub fn covariance(&self) -> Matrix<T, N, N> {
        self.state.covariance()
    }

    /// The law of the state given the observations so far. It costs one factorisation.
    pub fn estimate(&self) -> Gaussian<T, N> {
        self.state.estimate()
    }

    /// The law of the listed components alone, in the order listed. It costs little, however many others there are.
    ///
    /// # Errors
    /// If a component does not exist.
    pub fn marginal<K: Size>(&self, components: impl AsVector<usize, K>) -> Result<Gaussian<T, K>> {
        Ok(self.state.marginal(components.entries())?.estimate())
    }

    /// Replaces the mean, and keeps the covariance.
    ///
    /// # Errors
    /// If the mean has the wrong length or is not finite.
    pub fn set_mean(&mut self, mean: impl AsVector<T, N>) -> Result<()> {
        self.state.set_mean(mean.entries())
    }

    /// Resets an error state, once `shift` has been moved from it into the nominal state: X ← J (X − shift). So
    /// m ← J (m − shift) and P ← J P J'.
    ///
    /// If J is the identity, [`set_mean`](Self::set_mean) is quicker.
    ///
    /// ```
    /// use kalman::{Covariance, Gaussian, KalmanFilter, nalgebra::{self, matrix}};
    ///
    /// let mut filter = KalmanFilter::new(Gaussian::new([3.0, 1.0], Covariance::from_variances([1.0, 4.0])?)?);
    /// let error = *filter.mean();
    /// filter.reset(error, [[1.0, 0.5], [0.0, 1.0]])?;
    /// assert_eq!(filter.mean().as_slice(), [0.0, 0.0]);
    /// assert_eq!(filter.covariance(), matrix![2.0, 2.0; 2.0, 4.0]);
    /// # Ok::<(), kalman::Error>(())
    /// ```
    ///
    /// # Errors
    /// If an argument has the wrong size or is not finite, or the estimate overflows.
    pub fn reset(
        &mut self,
        shift: impl AsVector<T, N>,
        jacobian: impl AsMatrix<T, N, N>,
    ) -> Result<()> {
        self.state.reset(shift.entries(), jacobian, |_| {})
    }
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [N: Size] [T: Real] KalmanFilter<T, N>, |this| {
        estimate: State<T, N> = &this.state,
    } => Ok(Self { state: estimate.proper()? })
}
