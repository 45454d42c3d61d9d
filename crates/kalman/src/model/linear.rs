//! A whole linear model, and which of its parts applies at each step.

#[cfg(feature = "serde")]
mod stored;

use crate::nalgebra::U1;
use crate::recursion::{Diffuse, budget, mask};
use crate::{
    CorrelatedTransition, Gaussian, Matrix, Real, Result, Schedule, Sensor, Size, Transition,
};
use linalg_types::internal::{Isa, Temp, check};

/// A linear Gaussian state-space model: a prior, transitions and sensors.
///
/// The prior is the law of the state at step 0, before observation 0. Transition k leads from step
/// k to step k + 1. Each part is one value for all steps or a `Vec`: T − 1 transitions and T sensors
/// for T observations. The [crate's front page](crate) has an example.
#[derive(Clone, Debug, PartialEq)]
pub struct LinearModel<T: Real, N: Size, M: Size> {
    prior: Gaussian<T, N>,
    transitions: Schedule<Transition<T, N>>,
    sensors: Schedule<Sensor<T, N, M>>,
    correlations: Option<Schedule<CorrelatedTransition<T, N, M>>>,
    /// B u, for each transition.
    controls: Option<Schedule<Temp<T, N, U1>>>,
    /// 1 for each component that starts diffuse.
    pub(crate) diffuse: Temp<T, N, U1>,
}

impl<T: Real, N: Size, M: Size> LinearModel<T, N, M> {
    /// From the prior, a transition or a `Vec` of them, and a sensor or a `Vec` of them.
    ///
    /// # Errors
    /// If the sizes of the parts, or the lengths of the two lists, disagree.
    pub fn new(
        prior: Gaussian<T, N>,
        transitions: impl Into<Schedule<Transition<T, N>>>,
        sensors: impl Into<Schedule<Sensor<T, N, M>>>,
    ) -> Result<Self> {
        let (transitions, sensors) = (transitions.into(), sensors.into());
        transitions.check(|each| check::count("transition", "rows", prior.dim(), each.dim()))?;
        sensors.check(|each| {
            each.check_state(prior.dim())?;
            check::count("sensor", "rows", sensors.values()[0].dim(), each.dim())
        })?;
        let diffuse = Temp::zeros(prior.covariance().size(), U1);
        Self { prior, transitions, sensors, correlations: None, controls: None, diffuse }
            .consistent()
    }

    /// The same model with nothing known of the listed components at step 0. The others keep their
    /// law under the prior.
    ///
    /// Results are the exact limits as their prior variance κ grows. The log-likelihood is that of
    /// ln L + (q/2) ln κ, where the observations determine q directions of the start. It is Durbin and Koopman's.
    ///
    /// Whatever has a limit is returned, even if part of the start is determined late or never. An estimate
    /// or a forecast that has none is an error where it is read. An observation with no innovation meets no gate.
    ///
    /// # Errors
    /// If a component does not exist.
    pub fn with_diffuse_start(self, components: impl IntoIterator<Item = usize>) -> Result<Self> {
        Ok(Self { diffuse: mask(self.diffuse.rows(), components)?, ..self })
    }

    /// The components that start diffuse, for which [`prior`](Self::prior) has no meaning.
    pub fn diffuse_components(&self) -> impl Iterator<Item = usize> {
        (0..self.diffuse.len()).filter(|&i| self.diffuse[i] > T::zero())
    }

    /// The same model with Cov(Wₖ, Vₖ) = S, where Wₖ is the noise of transition k and Vₖ that of
    /// observation k. Pass one matrix, or a `Vec` of T − 1. At run-time sizes each is a `DMatrix`.
    ///
    /// # Errors
    /// If the size of S or the length of the list is wrong, S is not finite, or `[Q S; S' R]` is
    /// not positive semidefinite.
    pub fn with_correlation(
        mut self,
        cross_covariances: impl Into<Schedule<Matrix<T, N, M>>>,
    ) -> Result<Self> {
        let cross = cross_covariances.into();
        let of_sensors = self.sensors.steps().map(|steps| steps.saturating_sub(1));
        let steps = self.transitions.steps().or(of_sensors).or(cross.steps());
        if let (Some(expected), Some(found)) = (steps, cross.steps()) {
            check::count("correlations", "steps", expected, found)?;
        }
        self.correlations = Some(Schedule::try_from_fn(steps, |k| {
            let transition = entry("transitions", &self.transitions, k)?.clone();
            let cross = entry("correlations", &cross, k)?.clone();
            CorrelatedTransition::new(transition, self.sensor(k)?.clone(), cross)
        })?);
        self.consistent()
    }

    /// The same model with B uₖ added to the offset of transition k, for T − 1 inputs.
    ///
    /// # Errors
    /// If B or an input has the wrong size or is not finite, or the number of inputs disagrees with
    /// another list of the model.
    #[cfg(feature = "alloc")]
    pub fn with_control<U: Size>(
        mut self,
        control_matrix: impl crate::AsMatrix<T, N, U>,
        inputs: impl IntoIterator<Item: crate::AsVector<T, U>>,
    ) -> Result<Self> {
        use super::transition::add_control;
        use crate::AsSlice;
        let zero = Temp::zeros(self.prior.covariance().size(), U1);
        let control_matrix = &check::shaped("control matrix", control_matrix, zero.len(), None)?;
        let inputs = inputs.into_iter();
        check::recordable(&inputs, zero.len())?;
        let controls = inputs.enumerate().map(|(k, input)| {
            add_control(&zero, control_matrix, input.entries()).map_err(|error| error.at_step(k))
        });
        self.controls = Some(Schedule::PerStep(controls.collect::<Result<_>>()?));
        self.consistent()
    }

    /// The law of the state at step 0.
    pub fn prior(&self) -> &Gaussian<T, N> {
        &self.prior
    }

    /// The transitions, without the effects of correlation and control.
    pub fn transitions(&self) -> &Schedule<Transition<T, N>> {
        &self.transitions
    }

    /// The sensors.
    pub fn sensors(&self) -> &Schedule<Sensor<T, N, M>> {
        &self.sensors
    }

    /// The number of observations that the model's lists call for, if it has any.
    pub fn steps(&self) -> Option<usize> {
        steps_of(self.sensors.steps(), &self.lists())
    }

    /// B u for each transition, if there are inputs.
    #[cfg(feature = "alloc")]
    pub(crate) fn controls(&self) -> &[Temp<T, N, U1>] {
        self.controls.as_ref().map_or(&[], Schedule::values)
    }

    fn lists(&self) -> [List; 3] {
        [
            ("transitions", self.transitions.steps()),
            ("correlations", self.correlations.as_ref().and_then(Schedule::steps)),
            ("inputs", self.controls.as_ref().and_then(Schedule::steps)),
        ]
    }

    fn consistent(self) -> Result<Self> {
        self.check_steps(None).map(|()| self)
    }

    /// Whether the covariances follow the same recursion at every complete observation.
    pub(crate) fn is_constant(&self) -> bool {
        let correlations = self.correlations.as_ref().and_then(Schedule::steps);
        self.transitions.steps().or(self.sensors.steps()).or(correlations).is_none()
    }

    /// Whether a constant gain could save time. Its step takes m², which is more than a long list of
    /// independent readings takes without it.
    pub(crate) fn settles(&self) -> bool {
        #[cfg(feature = "alloc")]
        if self
            .sensors
            .get(0)
            .is_some_and(|it| it.affine.independent.get().is_some() && it.dim() > 64)
        {
            return false;
        }
        self.is_constant()
    }

    /// The same model, with the length of an observation known only at run time.
    #[cfg(feature = "alloc")]
    #[doc(hidden)]
    pub fn with_run_time_sensors(&self) -> LinearModel<T, N, crate::nalgebra::Dyn> {
        LinearModel {
            prior: self.prior.clone(),
            transitions: self.transitions.clone(),
            sensors: self.sensors.map(Sensor::to_run_time_rows),
            correlations: self
                .correlations
                .as_ref()
                .map(|all| all.map(CorrelatedTransition::to_run_time_rows)),
            controls: self.controls.clone(),
            diffuse: self.diffuse.clone(),
        }
    }

    /// Whether the offset of a transition changes from step to step even if its matrices do not.
    pub(crate) fn has_inputs(&self) -> bool {
        self.correlations.is_some() || self.controls.is_some()
    }

    /// The transition out of a step whose observation was `y`. Its offset is put in `offset`.
    ///
    /// `spare` holds the transition if it had to be built.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn leaving<'a>(
        &'a self,
        isa: impl Isa,
        step: usize,
        y: &Temp<T, M, U1>,
        offset: &mut Temp<T, N, U1>,
        spare: &'a mut Option<Transition<T, N>>,
    ) -> Result<&'a Transition<T, N>> {
        let mut transition = entry("transitions", &self.transitions, step)?;
        offset.as_mut_slice().copy_from_slice(transition.offset().as_slice());
        if let Some(correlations) = &self.correlations {
            let correlated = entry("correlations", correlations, step)?;
            if y.as_slice().iter().any(|y| y.is_missing()) {
                transition = spare.insert(correlated.given(&*y.clone())?);
                *offset = Temp::copy(transition.offset());
            } else {
                transition = &correlated.complete.transition;
                let centred = self.sensor(step)?.affine.centred(y.as_slice());
                *offset = correlated.complete.offset(isa, &centred);
            }
        }
        if let Some(controls) = &self.controls {
            let control = entry("inputs", controls, step)?;
            *offset = Temp::vector(offset.rows(), |i| offset[i] + control[i]);
        }
        Ok(transition)
    }

    /// The start, if it is diffuse, with all the sensors known in advance.
    pub(crate) fn diffuse_start(&self) -> Option<Diffuse<T, N>> {
        self.diffuse_components().next()?;
        let mut start = Diffuse::new(self.prior(), &self.diffuse);
        let stand_in = self.stand_in();
        stand_in.iter().for_each(|variances| start.spread_out(variances));
        for (step, sensor) in self.sensors().values().iter().enumerate() {
            let before = self.transitions().get(step.saturating_sub(1));
            let variance = |i| before.map_or(T::zero(), |transition| transition.noise()[(i, i)]);
            let own = Temp::vector(self.diffuse.rows(), variance);
            start.learn(&sensor.affine, stand_in.as_ref().unwrap_or(&own));
        }
        if let (Some(_), Some(transition)) = (stand_in, self.transitions().get(0)) {
            (0..self.diffuse.len()).for_each(|_| start.see_through(transition.affine.linear()));
        }
        Some(start)
    }

    /// The first noise that reaches each component, if a reading has some of its own but far less than that.
    ///
    /// Given the unknowns, such a reading would show its own noise exactly, through a gain that is far too large.
    pub(crate) fn stand_in(&self) -> Option<Temp<T, N, U1>> {
        let (transition, n) = (self.transitions().get(0)?, self.diffuse.rows());
        let own = Temp::vector(n, |i| transition.noise()[(i, i)]);
        let mut first = own.clone();
        for _ in 0..n.value() {
            let mut next = first.clone();
            transition.affine.linear().for_each_entry(|i, j, entry| {
                next[i] += if first[i] == T::zero() { entry * entry * first[j] } else { T::zero() }
            });
            if core::mem::replace(&mut first, next) == first {
                break;
            }
        }
        let is_faint = |sensor: &Sensor<T, N, M>, i: usize| {
            let seen = |of: &Temp<T, N, U1>| {
                let terms = (0..n.value()).map(|j| sensor.matrix()[(i, j)].powi(2) * of[j]);
                terms.fold(sensor.noise()[(i, i)], |sum, term| sum + term)
            };
            seen(&own) > T::zero() && seen(&own) * budget() < seen(&first)
        };
        let mut sensors = self.sensors().values().iter();
        let is_needed = sensors.any(|sensor| (0..sensor.dim()).any(|i| is_faint(sensor, i)));
        (is_needed && check::all_finite(first.as_slice())).then_some(first)
    }

    /// The transition of a constant model after a complete observation.
    pub(crate) fn usual_transition(&self) -> &Transition<T, N> {
        match &self.correlations {
            Some(correlations) => &correlations.values()[0].complete.transition,
            None => &self.transitions.values()[0],
        }
    }
}

/// What the smoothers need of a model.
#[doc(hidden)]
#[allow(clippy::missing_errors_doc)]
impl<T: Real, N: Size, M: Size> LinearModel<T, N, M> {
    pub fn check_steps(&self, steps: Option<usize>) -> Result<()> {
        check_lists(steps, self.sensors.steps(), &self.lists())
    }

    pub fn has_exact_sensor(&self) -> bool {
        self.sensors.values().iter().any(|each| each.noise().rank() < each.dim())
    }

    pub fn is_correlated(&self) -> bool {
        self.correlations.is_some()
    }

    /// S of a step, if the noise is correlated.
    pub fn correlation(&self, step: usize) -> Option<&Matrix<T, N, M>> {
        Some(self.correlations.as_ref()?.get(step)?.cross_covariance())
    }

    #[inline(always)]
    pub fn sensor(&self, step: usize) -> Result<&Sensor<T, N, M>> {
        entry("sensors", &self.sensors, step)
    }

    /// The whole transition out of a step. The observation matters only if the noise is correlated.
    pub fn transition_after(&self, step: usize, y: &[T]) -> Result<Transition<T, N>> {
        let transition = match &self.correlations {
            Some(correlations) => entry("correlations", correlations, step)?.given(y)?,
            None => entry("transitions", &self.transitions, step)?.clone(),
        };
        let Some(controls) = &self.controls else { return Ok(transition) };
        let control = entry("inputs", controls, step)?;
        let offset = Temp::vector(control.rows(), |i| transition.offset()[i] + control[i]);
        transition.with_offset(offset.as_slice())
    }

    /// The same inputs and diffuse start, with other parts of the same sizes. It must not be correlated.
    pub fn with_parts(
        &self,
        prior: Gaussian<T, N>,
        transitions: Schedule<Transition<T, N>>,
        sensors: Schedule<Sensor<T, N, M>>,
    ) -> Self {
        let (controls, diffuse) = (self.controls.clone(), self.diffuse.clone());
        Self { prior, transitions, sensors, correlations: None, controls, diffuse }
    }
}

/// A part that has an entry for each transition, with its length if it is a list.
pub(crate) type List = (&'static str, Option<usize>);

pub(crate) fn steps_of(sensors: Option<usize>, lists: &[List]) -> Option<usize> {
    sensors.or(lists.iter().find_map(|(_, len)| Some((*len)? + 1)))
}

/// Checks that the lists suit a series of this many observations, or each other if that is not known.
pub(crate) fn check_lists(
    steps: Option<usize>,
    sensors: Option<usize>,
    lists: &[List],
) -> Result<()> {
    let Some(steps) = steps.or(steps_of(sensors, lists)) else { return Ok(()) };
    check::count("sensors", "steps", steps, sensors.unwrap_or(steps))?;
    let between = steps.saturating_sub(1);
    lists
        .iter()
        .try_for_each(|&(name, len)| check::count(name, "steps", between, len.unwrap_or(between)))
}

#[inline(always)]
pub(crate) fn entry<'a, V>(
    name: &'static str,
    schedule: &'a Schedule<V>,
    step: usize,
) -> Result<&'a V> {
    let too_short = || check::dimension(name, "steps", step + 1, schedule.values().len());
    schedule.get(step).ok_or_else(too_short)
}
