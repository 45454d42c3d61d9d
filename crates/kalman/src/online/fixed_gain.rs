//! The filter that is given its gain K, and keeps no covariance.

use crate::nalgebra::U1;
use crate::{AsMatrix, AsVector, Real, Result, Sensor, Size, Transition, Vector};
use linalg_types::internal::{Portable, Temp, add_mul, check};

/// A filter for small devices, which keeps a mean and no covariance.
///
/// With the [`filter_gain`](crate::SteadyState::filter_gain) of a constant model it becomes the Kalman
/// filter once the start is forgotten. A missing component corrects nothing, and the gain stays as
/// it is, so after a gap it is less accurate than the Kalman filter for a while.
///
/// ```
/// use kalman::{Covariance, FixedGainFilter, Sensor, Transition};
///
/// // An alpha-beta tracker.
/// let sensor = Sensor::new([[1.0, 0.0]], Covariance::from_variances([1.0])?)?;
/// let mut filter = FixedGainFilter::new([0.0, 1.0], [[0.5], [0.25]])?;
/// filter.predict(&Transition::constant_velocity(1.0, 0.1)?)?;
/// filter.update(&sensor, 3.0)?;
/// assert_eq!(filter.mean().as_slice(), [2.0, 1.5]);
/// # Ok::<(), kalman::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct FixedGainFilter<T: Real, N: Size, M: Size> {
    mean: Temp<T, N, U1>,
    gain: Temp<T, N, M>,
}

impl<T: Real, N: Size, M: Size> FixedGainFilter<T, N, M> {
    /// From the first mean and the filter gain K.
    ///
    /// # Errors
    /// If the sizes disagree, or an entry is not finite.
    pub fn new(mean: impl AsVector<T, N>, gain: impl AsMatrix<T, N, M>) -> Result<Self> {
        let gain = check::copied("gain", gain)?;
        Ok(Self { mean: check::vector("mean", mean.entries(), gain.rows())?, gain })
    }

    /// m ← F m + f.
    ///
    /// # Errors
    /// If the transition is for a state of another size, or the mean overflows.
    pub fn predict(&mut self, transition: &Transition<T, N>) -> Result<()> {
        check::count("transition", "rows", self.mean.len(), transition.dim())?;
        self.move_to("transition", add_mul(transition.offset(), transition.matrix(), &self.mean))
    }

    /// m ← m + K e. It returns the residual e, which is zero in a missing component.
    ///
    /// # Errors
    /// If the sizes disagree, the observation is infinite, or the mean overflows. A gate is an error
    /// too, since there is no covariance to judge by.
    pub fn update(
        &mut self,
        sensor: &Sensor<T, N, M>,
        observation: impl AsVector<T, M>,
    ) -> Result<Vector<T, M>> {
        let y = observation.entries();
        sensor.check_state(self.mean.len()).and(sensor.check_no_gate())?;
        check::count("sensor", "rows", self.gain.ncols(), sensor.dim())?;
        check::observation("observation", y, sensor.dim())?;
        let mut residual = sensor.affine.residual(Portable, y, &self.mean);
        residual.zero_rows(|i| y[i].is_missing());
        self.move_to("observation", add_mul(&self.mean, &self.gain, &residual))
            .map(|()| residual.to_matrix())
    }

    fn move_to(&mut self, name: &'static str, mean: Temp<T, N, U1>) -> Result<()> {
        check::representable(name, mean.as_slice()).map(|()| self.mean = mean)
    }

    /// The estimate of the state.
    pub fn mean(&self) -> &Vector<T, N> {
        &self.mean
    }
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [N: Size, M: Size] [T: Real] FixedGainFilter<T, N, M>, |this| {
        mean: List<T> = this.mean.as_slice(),
        gain: Temp<T, N, M> = &this.gain,
    } => Self::new(&mean[..], gain)
}
