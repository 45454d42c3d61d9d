//! One type for sensors of every kind and length.

use super::map::Map;
use super::{NonlinearSensor, Observer};
use crate::nalgebra::{Dyn, U1};
use crate::recursion::{Affine, Angles, Gate, NoiseTerm, State};
use crate::{Covariance, Real, Result, Sensor, Size, Vector};
use core::fmt;
use linalg_types::internal::{Isa, Portable, Temp, check};
use std::sync::Arc;

/// A [`Sensor`] or a [`NonlinearSensor`] of any length, so that unlike ones can share a list.
///
/// It goes wherever a [`NonlinearSensor`] does, and acts as the sensor that it was made from. Its observations have a
/// run-time length, so pass them as slices or `Vec`s. A function must own what it captures, as a `move` closure does.
///
/// ```
/// use kalman::nalgebra::Vector2;
/// use kalman::{AnySensor, Covariance, ExtendedFilter, Gaussian, NonlinearSensor, Sensor};
///
/// let fix = Sensor::new([[1.0, 0.0], [0.0, 1.0]], Covariance::from_variances([2.0, 2.0])?)?;
/// let range = NonlinearSensor::new(|x: &Vector2<f64>| x.norm(), Covariance::from_variances([1.0])?);
/// let sensors = [AnySensor::from(fix), AnySensor::from(range)];
///
/// let mut filter = ExtendedFilter::new(Gaussian::new([0.0, 0.0], Covariance::from_variances([2.0, 2.0])?)?);
/// for (source, reading) in [(0, vec![6.0, 8.0]), (1, vec![15.0])] {
///     filter.update(&sensors[source], reading)?;
/// }
/// assert!((filter.mean() - Vector2::new(6.0, 8.0)).norm() < 1e-6);
/// # Ok::<(), kalman::Error>(())
/// ```
///
/// For a [`KalmanFilter`](crate::KalmanFilter), linear sensors share a list through [`Sensor::to_run_time_rows`].
#[derive(Clone)]
pub struct AnySensor<T: Real, N: Size>(Kind<T, N>);

#[derive(Clone)]
enum Kind<T: Real, N: Size> {
    Linear(Sensor<T, N, Dyn>),
    Nonlinear {
        functions: Arc<dyn Functions<T, N> + Send + Sync>,
        noise: NoiseTerm<T, Dyn>,
        angles: Angles<T, Dyn>,
        gate: Gate<T>,
    },
}

/// The functions of a nonlinear sensor, without its length in their types.
trait Functions<T: Real, N: Size> {
    fn write_value(&self, x: &Vector<T, N>, out: &mut [T]) -> Result<()>;
    fn write_jacobian(&self, x: &Vector<T, N>, out: &mut Temp<T, Dyn, N>) -> Result<()>;
    fn is_jacobian_given(&self) -> bool;
}

impl<T: Real, N: Size, M: Size, F, J> Functions<T, N> for NonlinearSensor<T, N, M, F, J>
where
    Self: Map<T, N, M>,
{
    fn write_value(&self, x: &Vector<T, N>, out: &mut [T]) -> Result<()> {
        let mut value = Temp::zeros(self.noise().covariance.size(), U1);
        self.value(Portable, &Angles::NONE, x, &mut value)?;
        out.copy_from_slice(value.as_slice());
        Ok(())
    }

    fn write_jacobian(&self, x: &Vector<T, N>, out: &mut Temp<T, Dyn, N>) -> Result<()> {
        let mut matrix = Temp::zeros(self.noise().covariance.size(), x.shape_generic().0);
        self.jacobian(x, &mut matrix)?;
        *out = matrix.recast();
        Ok(())
    }

    fn is_jacobian_given(&self) -> bool {
        self.has_jacobian()
    }
}

impl<T: Real, N: Size, M: Size> From<Sensor<T, N, M>> for AnySensor<T, N> {
    fn from(sensor: Sensor<T, N, M>) -> Self {
        Self(Kind::Linear(sensor.to_run_time_rows()))
    }
}

impl<T: Real, N: Size, M: Size, F, J> From<NonlinearSensor<T, N, M, F, J>> for AnySensor<T, N>
where
    NonlinearSensor<T, N, M, F, J>: Map<T, N, M> + Send + Sync + 'static,
{
    fn from(sensor: NonlinearSensor<T, N, M, F, J>) -> Self {
        let (noise, own) =
            (sensor.noise().covariance.to_run_time_size(), sensor.angles(&Angles::NONE));
        Self(Kind::Nonlinear {
            angles: Angles::from_fn(noise.size(), |i| own.contains(i)),
            noise: NoiseTerm::new(noise),
            gate: *sensor.gate(),
            functions: Arc::new(sensor),
        })
    }
}

impl<T: Real, N: Size> AnySensor<T, N> {
    /// The number of components of an observation.
    pub fn dim(&self) -> usize {
        self.noise().covariance.dim()
    }

    /// A copy with another R. It keeps all else.
    ///
    /// # Errors
    /// If the new R is of another size.
    pub fn with_noise<M: Size>(&self, noise: Covariance<T, M>) -> Result<Self> {
        check::count("noise", "rows", self.dim(), noise.dim())?;
        let (new, mut copy) = (noise.to_run_time_size(), self.clone());
        match &mut copy.0 {
            Kind::Linear(sensor) => *sensor = sensor.with_noise(new)?,
            Kind::Nonlinear { noise, .. } => *noise = NoiseTerm::new(new),
        }
        Ok(copy)
    }
}

impl<T: Real, N: Size> fmt::Debug for AnySensor<T, N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AnySensor").field("noise", &self.noise().covariance).finish_non_exhaustive()
    }
}

impl<T: Real, N: Size> Map<T, N, Dyn> for AnySensor<T, N> {
    fn value(
        &self,
        isa: impl Isa,
        angles: &Angles<T, N>,
        x: &Vector<T, N>,
        out: &mut Temp<T, Dyn, U1>,
    ) -> Result<()> {
        match &self.0 {
            Kind::Linear(sensor) => sensor.value(isa, angles, x, out),
            Kind::Nonlinear { functions, .. } => functions.write_value(x, out.as_mut_slice()),
        }
    }

    fn jacobian(&self, x: &Vector<T, N>, out: &mut Temp<T, Dyn, N>) -> Result<()> {
        match &self.0 {
            Kind::Linear(sensor) => sensor.jacobian(x, out),
            Kind::Nonlinear { functions, .. } => functions.write_jacobian(x, out),
        }
    }

    fn has_jacobian(&self) -> bool {
        match &self.0 {
            Kind::Linear(_) => true,
            Kind::Nonlinear { functions, .. } => functions.is_jacobian_given(),
        }
    }

    fn noise(&self) -> &NoiseTerm<T, Dyn> {
        match &self.0 {
            Kind::Linear(sensor) => Map::noise(sensor),
            Kind::Nonlinear { noise, .. } => noise,
        }
    }

    fn affine(&self) -> Option<&Affine<T, N, Dyn>> {
        match &self.0 {
            Kind::Linear(sensor) => sensor.affine(),
            Kind::Nonlinear { .. } => None,
        }
    }
}

impl<T: Real, N: Size> Observer<T, N, Dyn> for AnySensor<T, N> {
    fn gate(&self) -> &Gate<T> {
        match &self.0 {
            Kind::Linear(sensor) => sensor.gate(),
            Kind::Nonlinear { gate, .. } => gate,
        }
    }

    fn angles(&self, of_state: &Angles<T, N>) -> Angles<T, Dyn> {
        match &self.0 {
            Kind::Linear(sensor) => sensor.angles(of_state),
            Kind::Nonlinear { angles, .. } => angles.clone(),
        }
    }

    fn check_turns(&self, angles: &Angles<T, N>, state: &State<T, N>, y: &[T]) -> Result<()> {
        match &self.0 {
            Kind::Linear(sensor) => sensor.check_turns(angles, state, y),
            Kind::Nonlinear { .. } => Ok(()),
        }
    }
}
