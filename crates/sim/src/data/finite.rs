//! Hidden Markov models as processes.

use super::{Process, probability};
use crate::Result;
use crate::nalgebra::DVector;
use crate::rand::{Rng, RngExt};
use hmm::{
    Categorical, DiagonalNormal, Emission, Hmm, Mixture, MultivariateNormal, Normal, Poisson,
    ProbabilityVector, StochasticMatrix,
};
use linalg_types::internal::{check, draw};
use rand_distr::StandardNormal;

/// An emission family that can be drawn from.
pub trait Draw: Emission {
    /// An owned observation.
    type Value: Clone;

    /// Draws one.
    ///
    /// # Errors
    /// If it is too large to represent.
    fn draw<R: Rng + ?Sized>(&self, rng: &mut R) -> Result<Self::Value>;
}

macro_rules! draws {
    ($([$($generics:tt)*] $family:ty => $value:ty, |$law:ident, $rng:ident| $body:expr;)*) => {$(
        impl<$($generics)*> Draw for $family {
            type Value = $value;

            fn draw<R: Rng + ?Sized>(&self, $rng: &mut R) -> Result<$value> {
                let $law = self;
                $body
            }
        }
    )*};
}
draws! {
    [] Categorical => usize, |law, rng| Ok(law.probabilities().sample(rng));
    [] Poisson => usize, |law, rng| match rand_distr::Poisson::new(law.rate()) {
        Ok(counts) if law.rate() < 1e15 => Ok(rng.sample(counts) as usize),
        _ if law.rate() == 0.0 => Ok(0),
        _ => Err(check::out_of_range("rate", "less than 1e15, to be drawn from")),
    };
    [] Normal => f64, |law, rng| Ok(law.mean() + law.variance().sqrt() * rng.sample::<f64, _>(StandardNormal));
    [] DiagonalNormal => DVector<f64>, |law, rng| {
        law.components().iter().map(|one| one.draw(rng)).collect::<Result<_>>().map(DVector::from_vec)
    };
    [] MultivariateNormal => DVector<f64>, |law, rng| Ok(law.gaussian().sample(rng));
    [E: Draw] Mixture<E> => E::Value, |law, rng| law.components()[law.weights().sample(rng)].draw(rng);
}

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
        let row = self.transition(step)?.rows().nth(state);
        Ok(draw(row.ok_or(check::out_of_range("state", "one of the model's"))?, rng))
    }

    fn steps(&self) -> Option<usize> {
        Hmm::steps(self)
    }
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
