//! Hidden Markov models as processes.

use super::{Process, probability};
use crate::nalgebra::DVector;
use crate::rand::{Rng, RngExt};
use crate::{Error, ErrorKind, Result};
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
    /// If it is too large to represent, as is a count above `usize::MAX`.
    fn draw<R: Rng + ?Sized>(&self, rng: &mut R) -> Result<Self::Value>;
}

impl Draw for Categorical {
    type Value = usize;

    fn draw<R: Rng + ?Sized>(&self, rng: &mut R) -> Result<usize> {
        Ok(self.probabilities().sample(rng))
    }
}

impl Draw for Poisson {
    type Value = usize;

    fn draw<R: Rng + ?Sized>(&self, rng: &mut R) -> Result<usize> {
        poisson(self.rate(), rng)
    }
}

/// A Poisson count in an integer type of any width.
fn poisson<C: TryFrom<u64>, R: Rng + ?Sized>(rate: f64, rng: &mut R) -> Result<C> {
    let count = match rand_distr::Poisson::new(rate) {
        Ok(counts) if rate < 1e15 => rng.sample(counts) as u64,
        _ if rate == 0.0 => 0,
        _ => return Err(check::out_of_range("rate", "less than 1e15, to be drawn from")),
    };
    C::try_from(count).map_err(|_| Error::new("rate", ErrorKind::Overflow))
}

impl Draw for Normal {
    type Value = f64;

    fn draw<R: Rng + ?Sized>(&self, rng: &mut R) -> Result<f64> {
        Ok(self.mean() + self.variance().sqrt() * rng.sample::<f64, _>(StandardNormal))
    }
}

impl Draw for DiagonalNormal {
    type Value = DVector<f64>;

    fn draw<R: Rng + ?Sized>(&self, rng: &mut R) -> Result<DVector<f64>> {
        let components = self.components().iter().map(|one| one.draw(rng));
        components.collect::<Result<_>>().map(DVector::from_vec)
    }
}

impl Draw for MultivariateNormal {
    type Value = DVector<f64>;

    fn draw<R: Rng + ?Sized>(&self, rng: &mut R) -> Result<DVector<f64>> {
        Ok(self.gaussian().sample(rng))
    }
}

impl<E: Draw> Draw for Mixture<E> {
    type Value = E::Value;

    fn draw<R: Rng + ?Sized>(&self, rng: &mut R) -> Result<E::Value> {
        self.components()[self.weights().sample(rng)].draw(rng)
    }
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rand::SeedableRng;

    #[test]
    fn a_count_is_exact_in_32_bits_or_is_an_error() {
        let rng = |seed| crate::Generator::seed_from_u64(seed);
        let (rate, mut refused) = (f64::from(u32::MAX), 0);
        for seed in 0..40 {
            let wide: u64 = poisson(rate, &mut rng(seed)).unwrap();
            assert!((wide as f64 - rate).abs() < 5.0 * rate.sqrt());
            let narrow = poisson::<u32, _>(rate, &mut rng(seed)).map_err(|error| error.kind());
            assert_eq!(narrow, u32::try_from(wide).or(Err(ErrorKind::Overflow)));
            refused += usize::from(narrow.is_err());
        }
        assert!((10..30).contains(&refused));
    }
}
