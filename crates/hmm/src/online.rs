//! The filter of a finite state, one call at a time.

use crate::pass::normalise;
use crate::weights::{Weights, possible};
use crate::{
    AsObservation, Emission, IntoObservation, ProbabilityVector, Result, StochasticMatrix,
};
use linalg_types::internal::check;
use linalg_types::internal::markov::Moves;

/// The running law of a finite state. It holds no model: each call brings its own.
///
/// Call [`predict`](Self::predict) and [`update`](Self::update) in any order. Neither allocates, except
/// that a matrix of more than four states lays itself out when it is first used. A call that fails leaves the filter as it was.
/// However improbable a state becomes, it can return.
///
/// ```
/// use hmm::{HmmFilter, Normal, ProbabilityVector, StochasticMatrix};
///
/// let stay = StochasticMatrix::from_rows([[1.0, 0.0], [0.0, 1.0]])?;
/// let levels = [Normal::new(0.0, 1.0)?, Normal::new(100.0, 1.0)?];
///
/// let mut filter = HmmFilter::new(ProbabilityVector::uniform(2)?);
/// filter.update(&levels, 0.0)?; // State 1 falls to e⁻⁵⁰⁰⁰ …
/// filter.predict(&stay)?;
/// filter.update(&levels, 100.0)?; // … and comes back.
/// assert!((filter.probabilities()[1] - 0.5).abs() < 1e-15);
/// # Ok::<(), hmm::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct HmmFilter {
    law: Weights,
    /// A copy, for when the law is not in plain numbers that sum to 1.
    probabilities: Vec<f64>,
    uses_copy: bool,
}

impl HmmFilter {
    /// A filter whose estimate is the initial law.
    pub fn new(initial: ProbabilityVector) -> Self {
        Self { law: Weights::new(&initial), probabilities: initial.to_vec(), uses_copy: true }
    }

    /// Moves the estimate one step on: p ← p π.
    ///
    /// # Errors
    /// If the matrix is for another number of states.
    #[inline]
    pub fn predict(&mut self, transition: &StochasticMatrix) -> Result<()> {
        check::count("transition", "states", self.law.states(), transition.dim())?;
        self.advance(transition.moves(true));
        Ok(())
    }

    #[inline(always)]
    pub(crate) fn advance(&mut self, moves: Moves) {
        let total = self.law.advance(moves);
        // The rows of a matrix may be a little further from 1 than rounding puts them.
        self.uses_copy = !total.is_some_and(|total| (total - 1.0).abs() <= 1e-15);
        if self.uses_copy {
            self.copy_law();
        }
    }

    #[inline(never)]
    fn copy_law(&mut self) {
        self.law.write_to(&mut self.probabilities);
        normalise(&mut self.probabilities);
    }

    /// Takes in an observation: p ← p ∘ g, scaled to sum to 1.
    ///
    /// It returns the log-density of the observation given the earlier ones. The sum over a series
    /// is the log-likelihood.
    ///
    /// # Errors
    /// If there is not one emission for each state, one of them refuses the observation, or no state
    /// that is still possible can emit it.
    #[inline]
    pub fn update<E: Emission>(
        &mut self,
        emissions: &[E],
        observation: impl IntoObservation<E::Observation>,
    ) -> Result<f64> {
        check::count("emissions", "states", self.law.states(), emissions.len())?;
        let observation = observation.into_held();
        let y = observation.observed();
        let Some(total) = y.and_then(|y| self.law.weigh_ordinary(emissions, y)) else {
            return self.finish_update(emissions, y);
        };
        self.uses_copy = false;
        Ok(total.ln())
    }

    #[inline(never)]
    fn finish_update<E: Emission>(
        &mut self,
        emissions: &[E],
        y: Option<&E::Observation>,
    ) -> Result<f64> {
        let log_likelihood = self.law.finish_weighing(emissions, y).and_then(possible)?;
        self.uses_copy = true;
        self.law.write_to(&mut self.probabilities);
        Ok(log_likelihood)
    }

    /// The probability of each state. It costs nothing to read.
    #[inline]
    pub fn probabilities(&self) -> &[f64] {
        let law = if self.uses_copy { &self.probabilities } else { self.law.raw().0 };
        &law[..self.law.states()]
    }

    /// The law of the state given the observations so far.
    pub fn estimate(&self) -> ProbabilityVector {
        ProbabilityVector::from_computed(self.probabilities().to_vec())
    }
}

#[cfg(feature = "serde")]
mod stored {
    use super::*;
    use linalg_types::internal::markov::ExtendedRange;
    use linalg_types::internal::stored::{List, Number, expect};

    linalg_types::stored! {
        [] HmmFilter, |this| {
            probabilities: List<f64> = this.probabilities(),
            mantissas: List<f64> = Vec::from_iter(this.law.values().map(|value| value.mantissa)),
            binary_exponents: List<Number> = Vec::from_iter(this.law.values().map(|value| Number(value.exponent))),
        } => struct Fields
    }

    impl Fields {
        fn load(self) -> Result<HmmFilter> {
            let Self { probabilities, mantissas, binary_exponents } = self;
            let mut filter = HmmFilter::new(ProbabilityVector::new(probabilities)?);
            let mut plain = mantissas.amounts("mantissas", filter.law.states())?;
            check::count("binary_exponents", "entries", plain.len(), binary_exponents.len())?;
            let whole = binary_exponents.iter().all(|&Number(n)| n < 1000.0 && n == n.floor());
            expect(whole, "binary_exponents", "whole numbers below 1,000")?;
            filter.law.set(
                plain.iter().zip(&binary_exponents[..]).map(|(&m, n)| ExtendedRange::new(m, n.0)),
            );
            filter.law.write_to(&mut plain);
            let total = normalise(&mut plain);
            let agree = plain.iter().zip(&filter.probabilities).all(|(a, b)| (a - b).abs() < 1e-7);
            expect(agree && (1e-9..1e9).contains(&total), "mantissas", "those of the probabilities")
                .map(|()| filter)
        }
    }
}
