//! The extended and unscented filters, one call at a time.

use super::method::Linearised;
use super::{Dynamics, Extended, Method, Observer, Unscented};
use crate::nalgebra::U1;
use crate::recursion::{Angles, NoTrace, State, Trace};
use crate::{AsVector, Gaussian, Innovation, Real, Result, Size, Vector};
use linalg_types::dispatch;
use linalg_types::internal::{Portable, Temp, check};

/// The extended Kalman filter. See [`NonlinearFilter`].
pub type ExtendedFilter<T, N> = NonlinearFilter<T, N, Extended>;

/// The unscented Kalman filter. See [`NonlinearFilter`].
pub type UnscentedFilter<T, N> = NonlinearFilter<T, N, Unscented>;

/// The running estimate of a state under a nonlinear model: an [`ExtendedFilter`] or an [`UnscentedFilter`].
///
/// It works as a [`KalmanFilter`](crate::KalmanFilter) does, and takes any mix of linear and nonlinear
/// transitions and sensors. For a whole series, see [`NonlinearModel`](crate::NonlinearModel).
///
/// ```
/// use kalman::nalgebra::Vector4;
/// use kalman::{Covariance, Gaussian, NonlinearSensor, Transition, UnscentedFilter};
///
/// // A radar at the origin measures range and bearing. The state is (x, y, ẋ, ẏ).
/// let polar = |s: &Vector4<f64>| [s.x.hypot(s.y), s.y.atan2(s.x)];
/// let radar = NonlinearSensor::new(polar, Covariance::from_std_devs([1.0, 0.001])?).with_angles([1])?;
///
/// let prior = Gaussian::new([-1000.0, 3.0, 0.0, -1.0], Covariance::from_std_devs([5.0, 5.0, 1.0, 1.0])?)?;
/// let mut filter = UnscentedFilter::new(prior);
/// filter.predict(&Transition::constant_velocity(1.0, [0.1, 0.1])?)?;
///
/// // The bearing has crossed from +π to −π.
/// let innovation = filter.update(&radar, polar(&Vector4::new(-1000.0, -2.0, 0.0, 0.0)))?;
/// assert!((innovation.residual()[1] - 0.004).abs() < 1e-6);
/// # Ok::<(), kalman::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct NonlinearFilter<T: Real, N: Size, K> {
    pub(super) state: State<T, N>,
    pub(super) angles: Angles<T, N>,
    method: K,
    /// Whether a linear sensor has, since the last prediction, read an angle on another turn than the
    /// mean is now on.
    has_crossed: bool,
}

impl<T: Real, N: Size, K: Method> NonlinearFilter<T, N, K> {
    /// A filter whose estimate is the prior.
    pub fn new(prior: Gaussian<T, N>) -> Self
    where
        K: Default,
    {
        Self::with_method(prior, K::default())
    }

    /// The same, with sigma points of your choice.
    pub fn with_method(prior: Gaussian<T, N>, method: K) -> Self {
        Self { state: State::new(&prior), angles: Angles::NONE, method, has_crossed: false }
    }

    /// The same filter, whose listed components are angles in radians. They are kept in [−π, π].
    ///
    /// - A row of a linear [`Sensor`](crate::Sensor) is an angle too if its loadings on these
    ///   components are whole numbers, not all zero: a heading, a heading plus a bias, or the
    ///   difference of two. Its residual goes the short way round.
    /// - A row with other loadings, such as one in degrees, is not wrapped. A reading that lies 5
    ///   standard deviations off, and nearer to another turn of the angle, is refused.
    /// - A [`NonlinearSensor`](crate::NonlinearSensor) lists its own angles.
    /// - A transition sees each angle in [−π, π]. A linear one that is not the same on every turn, such
    ///   as θ ← 0.9 θ, is refused by `predict` just after a linear sensor has read across ±π.
    ///
    /// ```
    /// use kalman::{Covariance, ExtendedFilter, Gaussian, Sensor};
    ///
    /// let compass = Sensor::new([[1.0]], Covariance::from_variances([0.01])?)?;
    /// let mut filter = ExtendedFilter::new(Gaussian::scalar(3.1_f64, 0.01)?).with_angles([0])?;
    /// let innovation = filter.update(&compass, -3.1)?;
    /// assert!((innovation.residual()[0] - (std::f64::consts::TAU - 6.2)).abs() < 1e-14);
    /// # Ok::<(), kalman::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a component does not exist.
    pub fn with_angles(mut self, components: impl IntoIterator<Item = usize>) -> Result<Self> {
        self.angles = Angles::new(self.state.mean.rows(), components)?;
        self.angles.wrap(&mut self.state.mean);
        Ok(self)
    }

    /// Moves the estimate one step on.
    ///
    /// # Errors
    /// If a function returns the wrong size or a number that is not finite, and as for
    /// [`KalmanFilter::predict`](crate::KalmanFilter::predict).
    #[inline]
    pub fn predict(&mut self, transition: &impl Dynamics<T, N>) -> Result<()> {
        self.check_crossing(transition)?;
        self.predict_into(transition, &mut NoTrace)
    }

    /// A [`CorrelatedTransition`](crate::CorrelatedTransition) folds y − H X into a plain transition,
    /// where it can no longer be wrapped.
    #[inline(always)]
    pub(super) fn check_crossing(&self, transition: &impl Dynamics<T, N>) -> Result<()> {
        let depends_on_turn = |matrix| !self.angles.commute_with(matrix);
        if self.has_crossed && transition.loadings().is_some_and(depends_on_turn) {
            let requirement = "the same on every turn of an angle that has crossed ±π; for \
                correlated noise, use `Dynamics::given`";
            return Err(check::out_of_range("transition", requirement));
        }
        Ok(())
    }

    /// Takes in an observation. A NaN in it is a missing component.
    ///
    /// # Errors
    /// If a function returns the wrong size or a number that is not finite, and as for
    /// [`KalmanFilter::update`](crate::KalmanFilter::update).
    #[inline]
    pub fn update<M: Size>(
        &mut self,
        sensor: &impl Observer<T, N, M>,
        observation: impl AsVector<T, M>,
    ) -> Result<Innovation<T, M>> {
        let y =
            check::length("observation", observation.entries(), sensor.noise().covariance.size())?;
        self.update_into(sensor, &y, &mut NoTrace)
    }

    #[inline]
    pub(super) fn predict_into(
        &mut self,
        transition: &impl Dynamics<T, N>,
        trace: &mut impl Trace<T, N>,
    ) -> Result<()> {
        let Self { state, angles, method, has_crossed } = self;
        check::count("transition", "rows", state.mean.len(), transition.noise().covariance.dim())?;
        transition.check_turns(angles, state)?;
        dispatch!(|isa| {
            let mut near = Linearised::blank(transition, state.mean.rows());
            method.linearise(isa, transition, (angles, angles), state, &mut near)?;
            angles.wrap(&mut near.value);
            let linear = near.with(transition.noise());
            state.predict(isa, linear, state.bound(isa, linear), near.value.clone(), trace)
        })?;
        *has_crossed = false;
        Ok(())
    }

    #[inline]
    pub(super) fn update_into<M: Size>(
        &mut self,
        sensor: &impl Observer<T, N, M>,
        y: &Temp<T, M, U1>,
        trace: &mut impl Trace<T, N>,
    ) -> Result<Innovation<T, M>> {
        let Self { state, angles, method, has_crossed } = self;
        if y.as_slice().iter().all(|y| y.is_missing()) {
            return Ok(Innovation::none(y.rows()));
        }
        sensor.check_turns(angles, state, y.as_slice())?;
        let sensed = sensor.angles(angles);
        let mut is_across = false;
        let innovation = dispatch!(|isa| {
            let mut near = Linearised::blank(sensor, state.mean.rows());
            method.linearise(isa, sensor, (angles, &sensed), state, &mut near)?;
            let mut residual = Temp::vector(y.rows(), |i| y[i] - near.value[i]);
            is_across = sensed.wrap(&mut residual);
            let linear = near.with(sensor.noise());
            state.update(isa, linear, sensor.gate(), y.as_slice(), residual, trace)
        });
        if angles.wrap(&mut state.mean) || is_across {
            let is_taken = innovation.as_ref().is_ok_and(|innovation| !innovation.is_rejected());
            *has_crossed |= is_taken && sensor.loadings().is_some();
        }
        innovation
    }

    /// The law of what the sensor would read now, noise included.
    ///
    /// # Errors
    /// As for [`update`](Self::update).
    pub fn expected<M: Size>(&self, sensor: &impl Observer<T, N, M>) -> Result<Gaussian<T, M>> {
        expected((&self.method, &self.angles), sensor, &self.state)
    }

    /// The mean of the estimate. It costs nothing to read.
    #[inline]
    pub fn mean(&self) -> &Vector<T, N> {
        &self.state.mean
    }

    /// The approximate law of the state given the observations so far.
    pub fn estimate(&self) -> Gaussian<T, N> {
        self.state.estimate()
    }
}

pub(super) fn expected<T: Real, N: Size, M: Size>(
    (method, angles): (&impl Method, &Angles<T, N>),
    sensor: &impl Observer<T, N, M>,
    state: &State<T, N>,
) -> Result<Gaussian<T, M>> {
    let mut near = Linearised::blank(sensor, state.mean.rows());
    let sensed = sensor.angles(angles);
    method.linearise(Portable, sensor, (angles, &sensed), state, &mut near)?;
    sensed.wrap(&mut near.value);
    state.image(near.with(sensor.noise()), &near.value)
}

#[cfg(feature = "serde")]
mod stored {
    use super::*;
    use linalg_types::internal::stored::List;

    linalg_types::stored! {
        [N: Size] [T: Real, K: Method] NonlinearFilter<T, N, K>, |this| {
            estimate: State<T, N> = &this.state,
            angles: List<usize> = this.angles.listed(),
            method: K = &this.method,
        } => struct Fields
    }

    impl<T: Real, K: Method, N: Size> Fields<T, K, N> {
        fn load(self) -> Result<NonlinearFilter<T, N, K>> {
            let Self { mut estimate, angles, method } = self;
            estimate.square_up();
            Ok(NonlinearFilter {
                angles: Angles::new(estimate.mean.rows(), angles.0)?,
                state: estimate.proper()?,
                method,
                has_crossed: false,
            })
        }
    }
}
