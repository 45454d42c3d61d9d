//! A whole nonlinear model, and its loop over a series.

use super::map::Map;
use super::{
    Dynamics, Extended, Method, NonlinearFilter, NonlinearSensor, NonlinearTransition, Observer,
    Unscented,
};
use crate::model::{List, check_lists, entry, steps_of};
use crate::rand::Rng;
use crate::recursion::{Angles, State, Trace};

use crate::nalgebra::U1;
use crate::series::{Listener, Model, Outcome, Run, exact_len, from_deviance};
use crate::{
    AsSlice, AsVector, Error, Gaussian, Matrix, Real, Result, Schedule, Sensor, Size, Transition,
    Vector,
};
use linalg_types::internal::{LogSum, Portable, Temp, check};

/// A transition or a sensor of any kind, or a `Vec` with one for each step.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a transition or a sensor, or a list of them",
    note = "pass one by value, or a `Vec` with one for each step"
)]
pub trait IntoSchedule {
    /// The part for one step.
    type Part;

    /// The same parts, as a schedule.
    fn into_schedule(self) -> Schedule<Self::Part>;
}

macro_rules! into_schedule {
    ($([$($generics:tt)*] $from:ty => $part:ty;)*) => {$(
        impl<$($generics)*> IntoSchedule for $from {
            type Part = $part;

            fn into_schedule(self) -> Schedule<$part> {
                self.into()
            }
        }
    )*};
}
into_schedule! {
    [T: Real, N: Size] Transition<T, N> => Self;
    [T: Real, N: Size, M: Size] Sensor<T, N, M> => Self;
    [T: Real, N: Size, F, J] NonlinearTransition<T, N, F, J> => Self;
    [T: Real, N: Size, M: Size, F, J] NonlinearSensor<T, N, M, F, J> => Self;
    [T: Real] super::CoordinatedTurn<T> => Self;
    [V] Schedule<V> => V;
}
#[cfg(feature = "alloc")]
into_schedule! {
    [V] alloc::vec::Vec<V> => V;
}
#[cfg(feature = "std")]
into_schedule! {
    [T: Real, N: Size] super::AnySensor<T, N> => Self;
}

/// A state-space model whose transitions or sensors may be nonlinear.
///
/// Choose an approximation with [`extended`](Self::extended) or [`unscented`](Self::unscented). The model then
/// goes wherever a [`LinearModel`](crate::LinearModel) does, a smoother included.
///
/// ```
/// use kalman::nalgebra::Vector1;
/// use kalman::{Covariance, Gaussian, NonlinearModel, NonlinearSensor, Transition};
///
/// let double = Transition::new([[2.0]], Covariance::from_variances([0.0])?)?;
/// let square = NonlinearSensor::new(|x: &Vector1<f64>| x[0] * x[0], Covariance::from_variances([1.0])?);
/// let model = NonlinearModel::new(Gaussian::scalar(1.0, 1.0)?, double, square)?.extended();
///
/// // The tangent at the predicted mean of 2 has slope 4, so the gain is 16/65.
/// let filtered = kalman::filter(&model, [f64::NAN, 5.0])?;
/// assert!((filtered.at(1)?.mean()[0] - 2.246154).abs() < 1e-6);
/// # Ok::<(), kalman::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct NonlinearModel<T: Real, N: Size, M: Size, D, S, K = ()> {
    prior: Gaussian<T, N>,
    transitions: Schedule<D>,
    sensors: Schedule<S>,
    correlations: Option<Schedule<Matrix<T, N, M>>>,
    angles: Angles<T, N>,
    method: K,
}

impl<T: Real, N: Size, M: Size, D: Dynamics<T, N>, S: Observer<T, N, M>>
    NonlinearModel<T, N, M, D, S>
{
    /// From the prior, a transition or a `Vec` of T − 1, and a sensor or a `Vec` of T.
    ///
    /// # Errors
    /// If the sizes of the noises, or the lengths of the two lists, disagree.
    pub fn new(
        prior: Gaussian<T, N>,
        transitions: impl IntoSchedule<Part = D>,
        sensors: impl IntoSchedule<Part = S>,
    ) -> Result<Self> {
        let (transitions, sensors) = (transitions.into_schedule(), sensors.into_schedule());
        let rows = |sensor: &S| sensor.noise().covariance.dim();
        transitions.check(|each| {
            check::count("transition", "rows", prior.dim(), each.noise().covariance.dim())
        })?;
        sensors
            .check(|each| check::count("sensor", "rows", rows(&sensors.values()[0]), rows(each)))?;
        Self { prior, transitions, sensors, correlations: None, angles: Angles::NONE, method: () }
            .consistent()
    }
}

impl<T: Real, N: Size, M: Size, D: Dynamics<T, N>, S: Observer<T, N, M>, K>
    NonlinearModel<T, N, M, D, S, K>
{
    /// As [`LinearModel::with_correlation`](crate::LinearModel::with_correlation). Each matrix is
    /// checked when its step is reached.
    ///
    /// # Errors
    /// If the length of the list is wrong.
    pub fn with_correlation(
        self,
        cross_covariances: impl Into<Schedule<Matrix<T, N, M>>>,
    ) -> Result<Self> {
        Self { correlations: Some(cross_covariances.into()), ..self }.consistent()
    }

    /// As [`NonlinearFilter::with_angles`].
    ///
    /// # Errors
    /// If a component does not exist.
    pub fn with_angles(self, components: impl IntoIterator<Item = usize>) -> Result<Self> {
        Ok(Self { angles: Angles::new(self.prior.covariance().size(), components)?, ..self })
    }

    /// The model as the extended filter sees it.
    #[must_use]
    pub fn extended(self) -> NonlinearModel<T, N, M, D, S, Extended> {
        self.with_method(Extended)
    }

    /// The model as the unscented filter sees it, with the default sigma points.
    #[must_use]
    pub fn unscented(self) -> NonlinearModel<T, N, M, D, S, Unscented> {
        self.with_method(Unscented::default())
    }

    /// The same, with sigma points of your choice, or as the [`Iterated`](crate::Iterated) filter sees it.
    #[must_use]
    pub fn with_method<L: Method>(self, method: L) -> NonlinearModel<T, N, M, D, S, L> {
        let Self { prior, transitions, sensors, correlations, angles, .. } = self;
        NonlinearModel { prior, transitions, sensors, correlations, angles, method }
    }

    /// The number of observations that the model's lists call for, if it has any.
    pub fn steps(&self) -> Option<usize> {
        steps_of(self.sensors.steps(), &self.lists())
    }

    /// Draws the state after a step with this state and observation, or else the first.
    #[doc(hidden)]
    pub fn draw_state<R: Rng + ?Sized>(
        &self,
        after: Option<(usize, &Vector<T, N>, &[T])>,
        rng: &mut R,
    ) -> Result<Vector<T, N>> {
        let Some((k, x, y)) = after else {
            let mut first = Temp::copy(&self.prior.sample(rng));
            self.angles.wrap(&mut first);
            return Ok(first.to_matrix());
        };
        match (entry("transitions", &self.transitions, k)?, &self.correlations) {
            (plain, None) => draw(plain, (&self.angles, &self.angles), x, rng),
            (plain, Some(cross)) => {
                let (sensor, cross) =
                    (entry("sensors", &self.sensors, k)?, entry("correlations", cross, k)?);
                draw(&plain.given(sensor, cross, y)?, (&self.angles, &self.angles), x, rng)
            }
        }
    }

    /// Draws a step's observation.
    #[doc(hidden)]
    pub fn draw_reading<R: Rng + ?Sized>(
        &self,
        step: usize,
        x: &Vector<T, N>,
        rng: &mut R,
    ) -> Result<Vector<T, M>> {
        let sensor = entry("sensors", &self.sensors, step)?;
        draw(sensor, (&self.angles, &sensor.angles(&self.angles)), x, rng)
    }

    fn lists(&self) -> [List; 2] {
        [
            ("transitions", self.transitions.steps()),
            ("correlations", self.correlations.as_ref().and_then(Schedule::steps)),
        ]
    }

    fn check_steps(&self, steps: Option<usize>) -> Result<()> {
        check_lists(steps, self.sensors.steps(), &self.lists())
    }

    fn consistent(self) -> Result<Self> {
        self.check_steps(None).map(|()| self)
    }
}

impl<T: Real, N: Size, M: Size, D: Dynamics<T, N>, S: Observer<T, N, M>, K: Method + Copy>
    Model<T, N, M> for NonlinearModel<T, N, M, D, S, K>
{
}

impl<T: Real, N: Size, M: Size, D: Dynamics<T, N>, S: Observer<T, N, M>, K: Method + Copy>
    Run<T, N, M> for NonlinearModel<T, N, M, D, S, K>
{
    fn sizes(&self) -> (N, M) {
        let m = self.sensors.values().first().map(|sensor| sensor.noise().covariance.size());
        (self.prior.covariance().size(), m.unwrap_or(M::from_usize(M::FIXED.unwrap_or(0))))
    }

    fn angles(&self) -> Angles<T, N> {
        self.angles.clone()
    }

    fn is_gated(&self) -> bool {
        self.sensors.values().iter().any(|sensor| !sensor.gate().is_open())
    }

    fn expected(&self, step: usize, state: &State<T, N>) -> Result<Gaussian<T, M>> {
        super::filter::expected(
            (&self.method, &self.angles),
            entry("sensors", &self.sensors, step)?,
            state,
        )
    }

    fn run(
        &self,
        observations: impl Iterator<Item: AsVector<T, M>>,
        trace: &mut impl Trace<T, N>,
        listener: &mut impl Listener<T, N, M>,
    ) -> Result<Outcome<T, N>> {
        self.check_steps(exact_len(&observations))?;
        let mut filter = NonlinearFilter::with_method(self.prior.clone(), self.method);
        filter.angles = self.angles();
        filter.angles.wrap(&mut filter.state.mean);
        let (mut deviance, mut last, mut steps) = (LogSum::default(), None::<Temp<T, M, U1>>, 0);
        for (step, observation) in observations.enumerate() {
            if let Some(y) = &last {
                let mut predict =
                    |k| match (entry("transitions", &self.transitions, k)?, &self.correlations) {
                        (plain, None) => filter.predict_into(plain, trace),
                        (plain, Some(cross)) => {
                            let (sensor, cross) = (
                                entry("sensors", &self.sensors, k)?,
                                entry("correlations", cross, k)?,
                            );
                            filter.predict_into(&plain.given(sensor, cross, y.as_slice())?, trace)
                        }
                    };
                predict(step - 1).map_err(|error| error.at_step(step - 1))?;
            }
            let here = |error: Error| error.at_step(step);
            let sensor = entry("sensors", &self.sensors, step).map_err(here)?;
            let y = check::length("observation", observation.entries(), self.sizes().1)
                .map_err(here)?;
            let innovation =
                filter.update_into((sensor, sensor.gate()), &y, trace).map_err(here)?;
            innovation.add_to(&mut deviance);
            listener.hear(step, &filter.state, Some(&innovation)).map_err(here)?;
            (last, steps) = (Some(innovation.taken(y)), step + 1);
        }
        self.check_steps(Some(steps))?;
        Ok(Outcome { last: last.map(|_| filter.state), log_likelihood: from_deviance(&deviance)? })
    }
}

fn draw<T: Real, N: Size, M: Size, R: Rng + ?Sized>(
    map: &impl Map<T, N, M>,
    (own, angles): (&Angles<T, N>, &Angles<T, M>),
    x: &Vector<T, N>,
    rng: &mut R,
) -> Result<Vector<T, M>> {
    let noise = map.noise().covariance.clone();
    let mut value = Temp::zeros(noise.size(), U1);
    map.value(Portable, own, x, &mut value)?;
    value = Temp::copy(&Gaussian::from_parts(&value, noise).sample(rng));
    angles.wrap(&mut value);
    check::representable("function", value.as_slice()).map(|()| value.to_matrix())
}
