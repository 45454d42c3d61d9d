//! The extended and unscented filters, one call at a time.

use super::method::Linearised;
use super::{Dynamics, Extended, Iterated, Method, Observer, Unscented};
use crate::nalgebra::U1;
use crate::online::Lockout;
use crate::recursion::{Angles, Gate, NoTrace, State, Trace};
use crate::{
    AsMatrix, AsVector, Gaussian, Innovation, Matrix, Preview, Real, Result, Size, Vector,
};
use linalg_types::dispatch;
use linalg_types::internal::{Isa, Portable, Temp, check};

/// The extended Kalman filter. See [`NonlinearFilter`].
pub type ExtendedFilter<T, N> = NonlinearFilter<T, N, Extended>;

/// The unscented Kalman filter. See [`NonlinearFilter`].
pub type UnscentedFilter<T, N> = NonlinearFilter<T, N, Unscented>;

/// The iterated extended Kalman filter. See [`Iterated`] and [`NonlinearFilter`].
pub type IteratedFilter<T, N> = NonlinearFilter<T, N, Iterated>;

/// The running estimate of a state under a nonlinear model: an [`ExtendedFilter`], an [`UnscentedFilter`] or an
/// [`IteratedFilter`].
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
    pub(crate) state: State<T, N>,
    pub(crate) angles: Angles<T, N>,
    pub(super) method: K,
    /// Whether a linear sensor has, since the last prediction, read an angle on another turn than the
    /// mean is now on.
    pub(super) has_crossed: bool,
}

impl<T: Real, N: Size, K: Method> NonlinearFilter<T, N, K> {
    /// A filter whose estimate is the prior.
    pub fn new(prior: Gaussian<T, N>) -> Self
    where
        K: Default,
    {
        Self::with_method(prior, K::default())
    }

    /// The same, with a method whose settings you have chosen.
    pub fn with_method(prior: Gaussian<T, N>, method: K) -> Self {
        Self { state: State::started(&prior), angles: Angles::NONE, method, has_crossed: false }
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
        self.check_crossing(transition, &self.angles)?;
        self.predict_into(transition, &mut NoTrace)
    }

    /// A [`CorrelatedTransition`](crate::CorrelatedTransition) folds y − H X into a plain transition,
    /// where it can no longer be wrapped.
    #[inline(always)]
    pub(crate) fn check_crossing<B: Size>(
        &self,
        transition: &impl Dynamics<T, B>,
        angles: &Angles<T, B>,
    ) -> Result<()> {
        let depends_on_turn = |matrix| !angles.commute_with(matrix);
        if self.has_crossed && transition.affine().is_some_and(|it| depends_on_turn(&it.matrix)) {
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
        self.update_into((sensor, sensor.gate()), &y, &mut NoTrace)
    }

    /// The same, but after too many rejections in a row the gate lets go. See [`Lockout`].
    ///
    /// # Errors
    /// As for [`update`](Self::update).
    pub fn update_or_recover<M: Size>(
        &mut self,
        sensor: &impl Observer<T, N, M>,
        observation: impl AsVector<T, M>,
        lockout: &mut Lockout,
    ) -> Result<Innovation<T, M>> {
        let innovation = self.update(sensor, &observation)?;
        Ok(lockout.hear(innovation, self, |filter, residual| {
            let y = Temp::from_slice(residual.shape_generic().0, U1, observation.entries());
            filter
                .sensed(sensor, y.as_slice())
                .is_ok_and(|near| filter.state.loosen(near.of(sensor), y.as_slice(), residual))
                && filter.update_into((sensor, &Gate::OPEN), &y, &mut NoTrace).is_ok()
        }))
    }

    #[inline]
    pub(super) fn predict_into(
        &mut self,
        transition: &impl Dynamics<T, N>,
        trace: &mut impl Trace<T, N>,
    ) -> Result<()> {
        dispatch!(|isa| self.predict_on(isa, transition, trace))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn predict_on(
        &mut self,
        isa: impl Isa,
        transition: &impl Dynamics<T, N>,
        trace: &mut impl Trace<T, N>,
    ) -> Result<()> {
        let Self { state, angles, method, has_crossed } = self;
        check::count("transition", "rows", state.mean.len(), transition.noise().covariance.dim())?;
        transition.check_turns(angles, state)?;
        let mut near = Linearised::blank(transition, state.mean.rows());
        method.linearise(isa, transition, (angles, angles), state, &mut near)?;
        angles.wrap(&mut near.value);
        state.predict(isa, near.of(transition), near.value.clone(), trace)?;
        *has_crossed = false;
        Ok(())
    }

    #[inline]
    pub(super) fn update_into<M: Size>(
        &mut self,
        sensor: (&impl Observer<T, N, M>, &Gate<T>),
        y: &Temp<T, M, U1>,
        trace: &mut impl Trace<T, N>,
    ) -> Result<Innovation<T, M>> {
        dispatch!(|isa| self.update_on(isa, sensor, y, trace))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn update_on<M: Size>(
        &mut self,
        isa: impl Isa,
        (sensor, gate): (&impl Observer<T, N, M>, &Gate<T>),
        y: &Temp<T, M, U1>,
        trace: &mut impl Trace<T, N>,
    ) -> Result<Innovation<T, M>> {
        let Self { state, angles, method, .. } = self;
        if y.as_slice().iter().all(|y| y.is_missing()) {
            return Ok(Innovation::none(y.rows()));
        }
        sensor.check_turns(angles, state, y.as_slice())?;
        let mut near = Linearised::blank(sensor, state.mean.rows());
        method.sense(
            isa,
            (sensor, y.as_slice()),
            (angles, &sensor.angles(angles)),
            state,
            &mut near,
        )?;
        let (linear, residual) = (near.of(sensor), near.residual.clone());
        let innovation = state.update(isa, linear, gate, y.as_slice(), residual, trace)?;
        if !innovation.rejected {
            self.wrap_corrected(near.is_across, sensor.affine().is_some());
        }
        Ok(Innovation { stop: near.stop, ..innovation })
    }

    /// Takes on the estimate of a filter with the same angles and method.
    #[inline(always)]
    pub(crate) fn copy_from(&mut self, other: &Self) {
        self.state.copy_from(&other.state);
        self.has_crossed = other.has_crossed;
    }

    /// Brings the angles back into [−π, π] after an update.
    #[inline(always)]
    pub(super) fn wrap_corrected(&mut self, is_across: bool, is_linear: bool) {
        if self.angles.wrap(&mut self.state.mean) || is_across {
            self.has_crossed |= is_linear;
        }
    }

    /// The sensor as an update with this reading would see it.
    fn sensed<M: Size>(
        &self,
        sensor: &impl Observer<T, N, M>,
        y: &[T],
    ) -> Result<Linearised<T, N, M>> {
        let mut near = Linearised::blank(sensor, self.state.mean.rows());
        check::observation("observation", y, near.value.len())?;
        let angles = (&self.angles, &sensor.angles(&self.angles));
        self.method.sense(Portable, (sensor, y), angles, &self.state, &mut near).map(|()| near)
    }

    /// Prepares to try observations from this sensor without taking them.
    ///
    /// # Errors
    /// If a function returns the wrong size or a number that is not finite, or the prediction overflows.
    pub fn preview<M: Size>(&self, sensor: &impl Observer<T, N, M>) -> Result<Preview<T, M>> {
        let near = foreseen((&self.method, &self.angles), sensor, &self.state)?;
        let linear = near.of(sensor);
        self.state.preview((linear, sensor.gate()), &near.value, sensor.angles(&self.angles))
    }

    /// As [`KalmanFilter::gain`](crate::KalmanFilter::gain). That of an iterated update depends on the observation.
    ///
    /// # Errors
    /// As for [`update`](Self::update).
    pub fn gain<M: Size>(
        &self,
        sensor: &impl Observer<T, N, M>,
        observation: impl AsVector<T, M>,
    ) -> Result<Matrix<T, N, M>> {
        let y = observation.entries();
        self.state.gain(self.sensed(sensor, y)?.of(sensor), y)
    }

    /// The law of what the sensor would read now, noise included.
    ///
    /// A [`Gaussian`] knows nothing of angles, so its distances and densities are wrong across ±π. To score an
    /// observation, use [`preview`](Self::preview).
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

    /// A copy of the covariance P. It costs no factorisation.
    pub fn covariance(&self) -> Matrix<T, N, N> {
        self.state.covariance()
    }

    /// The approximate law of the state given the observations so far.
    pub fn estimate(&self) -> Gaussian<T, N> {
        self.state.estimate()
    }

    /// As [`KalmanFilter::marginal`](crate::KalmanFilter::marginal).
    ///
    /// # Errors
    /// If a component does not exist.
    pub fn marginal<B: Size>(&self, components: impl AsVector<usize, B>) -> Result<Gaussian<T, B>> {
        Ok(self.state.marginal(components.entries())?.estimate())
    }

    /// Replaces the mean, and keeps the covariance. Angles are brought into [−π, π].
    ///
    /// # Errors
    /// If the mean has the wrong length or is not finite.
    pub fn set_mean(&mut self, mean: impl AsVector<T, N>) -> Result<()> {
        self.state.set_mean(mean.entries())?;
        self.angles.wrap(&mut self.state.mean);
        Ok(())
    }

    /// As [`KalmanFilter::reset`](crate::KalmanFilter::reset). For an angle, m − shift goes the short way round.
    ///
    /// # Errors
    /// If an argument has the wrong size or is not finite, or the estimate overflows.
    pub fn reset(
        &mut self,
        shift: impl AsVector<T, N>,
        jacobian: impl AsMatrix<T, N, N>,
    ) -> Result<()> {
        self.state.reset(shift.entries(), jacobian, |state| _ = self.angles.wrap(state))
    }
}

/// The sensor near the estimate, before its reading is known.
pub(super) fn foreseen<T: Real, N: Size, M: Size>(
    (method, angles): (&impl Method, &Angles<T, N>),
    sensor: &impl Observer<T, N, M>,
    state: &State<T, N>,
) -> Result<Linearised<T, N, M>> {
    let mut near = Linearised::blank(sensor, state.mean.rows());
    let sensed = sensor.angles(angles);
    method.linearise(Portable, sensor, (angles, &sensed), state, &mut near)?;
    sensed.wrap(&mut near.value);
    Ok(near)
}

pub(super) fn expected<T: Real, N: Size, M: Size>(
    approximation: (&impl Method, &Angles<T, N>),
    sensor: &impl Observer<T, N, M>,
    state: &State<T, N>,
) -> Result<Gaussian<T, M>> {
    let near = foreseen(approximation, sensor, state)?;
    state.image(near.of(sensor), &near.value)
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
            let Self { estimate, angles, method } = self;
            Ok(NonlinearFilter {
                angles: Angles::new(estimate.mean.rows(), angles.0)?,
                state: estimate.proper()?,
                method,
                has_crossed: false,
            })
        }
    }
}
