//! Hidden Markov models as processes.

use super::{Draw, Process, probability};
use crate::Result;
use crate::rand::Rng;
use hmm::{Hmm, Normal, ProbabilityVector, StochasticMatrix};
use linalg_types::internal::check;

impl<E: Draw> Process for Hmm<E> {
    type State = usize;
    type Observation = E::Value;

    fn draw_initial<R: Rng + ?Sized>(&self, rng: &mut R) -> Result<usize> {
        Ok(self.initial().sample(rng))
    }

    fn draw_observation<R: Rng + ?Sized>(
        &self,
        _: usize,
        &state: &usize,
        rng: &mut R,
    ) -> Result<E::Value> {
        check::index("state", state, self.states())?;
        self.emissions()[state].draw(rng)
    }

    fn draw_next<R: Rng + ?Sized>(
        &self,
        step: usize,
        &(state, _): &(usize, E::Value),
        rng: &mut R,
    ) -> Result<usize> {
        next_state(self, step, state, rng)
    }

    fn steps(&self) -> Option<usize> {
        Hmm::steps(self)
    }
}

pub(super) fn next_state<E, R: Rng + ?Sized>(
    model: &Hmm<E>,
    step: usize,
    state: usize,
    rng: &mut R,
) -> Result<usize> {
    let transition = model.transition(step)?;
    check::index("state", state, model.states()).map(|()| transition.draw_after(state, rng))
}

/// One hidden Markov model that gives way to another, as [`hmm::change_point`] supposes.
#[derive(Clone, Copy, Debug)]
pub struct Changing<'a, E> {
    models: [&'a Hmm<E>; 2],
    last_nominal_step: usize,
}

impl<'a, E: Draw> Changing<'a, E> {
    /// The nominal model holds through this step. The transition out of it is already the changed one's.
    ///
    /// # Errors
    /// If the models differ in their number of states, or in the lengths of their lists.
    pub fn new(nominal: &'a Hmm<E>, changed: &'a Hmm<E>, last_nominal_step: usize) -> Result<Self> {
        check::count("changed", "states", nominal.states(), changed.states())?;
        nominal.steps().into_iter().try_for_each(|steps| changed.check_steps(steps))?;
        Ok(Self { models: [nominal, changed], last_nominal_step })
    }
}

impl<E: Draw> Process for Changing<'_, E> {
    type State = usize;
    type Observation = E::Value;

    fn draw_initial<R: Rng + ?Sized>(&self, rng: &mut R) -> Result<usize> {
        self.models[0].draw_initial(rng)
    }

    fn draw_observation<R: Rng + ?Sized>(
        &self,
        step: usize,
        state: &usize,
        rng: &mut R,
    ) -> Result<E::Value> {
        self.models[usize::from(step > self.last_nominal_step)].draw_observation(step, state, rng)
    }

    fn draw_next<R: Rng + ?Sized>(
        &self,
        step: usize,
        now: &(usize, E::Value),
        rng: &mut R,
    ) -> Result<usize> {
        self.models[usize::from(step >= self.last_nominal_step)].draw_next(step, now, rng)
    }

    fn steps(&self) -> Option<usize> {
        self.models.iter().find_map(|model| model.steps())
    }
}

/// The model behind [`hmm::BinaryDetector::level_in_noise`]: a level of 0 in state 0 and of `level`
/// in state 1, in white noise. The states last one more step with the probabilities of `persistence`.
///
/// # Errors
/// If a probability is outside [0, 1], the level is not finite, or the variance is not positive.
pub fn level_in_noise(
    level: f64,
    variance: f64,
    probability_of_0: f64,
    persistence: [f64; 2],
) -> Result<Hmm<Normal>> {
    let (p, [a, b]) = (probability("probability_of_0", probability_of_0)?, persistence);
    let transition = StochasticMatrix::from_rows([[a, 1.0 - a], [1.0 - b, b]])?;
    Hmm::new(
        ProbabilityVector::new([p, 1.0 - p])?,
        transition,
        [Normal::new(0.0, variance)?, Normal::new(level, variance)?],
    )
}
