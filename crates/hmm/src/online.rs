//! The filter of a finite state, one call at a time.

use crate::pass::normalise;
use crate::weights::Weights;
use crate::{
    AsObservation, Emission, Error, ErrorKind, ProbabilityVector, Result, StochasticMatrix,
};
use linalg_types::internal::check;

/// The running law of a finite state. It holds no model: each call brings its own.
///
/// Call [`predict`](Self::predict) and [`update`](Self::update) in any order. Neither allocates,
/// and a call that fails leaves the filter as it was. However improbable a state becomes, it can
/// return.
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
    probabilities: Vec<f64>,
}

impl HmmFilter {
    /// A filter whose estimate is the initial law.
    pub fn new(initial: ProbabilityVector) -> Self {
        Self { law: Weights::new(&initial), probabilities: initial.to_vec() }
    }

    /// Moves the estimate one step on: p ← p π.
    ///
    /// # Errors
    /// If the matrix is for another number of states.
    pub fn predict(&mut self, transition: &StochasticMatrix) -> Result<()> {
        check::count("transition", "states", self.probabilities.len(), transition.dim())?;
        self.law.advance(transition);
        self.law.write_to(&mut self.probabilities);
        normalise(&mut self.probabilities);
        Ok(())
    }

    /// Takes in an observation: p ← p ∘ g, scaled to sum to 1.
    ///
    /// It returns the log-density of the observation given the earlier ones. The sum over a series
    /// is the log-likelihood.
    ///
    /// # Errors
    /// If there is not one emission for each state, one of them refuses the observation, or no state
    /// that is still possible can emit it.
    pub fn update<E: Emission>(
        &mut self,
        emissions: &[E],
        observation: impl AsObservation<E::Observation>,
    ) -> Result<f64> {
        check::count("emissions", "states", self.probabilities.len(), emissions.len())?;
        let log_likelihood = self.law.weigh(emissions, observation.observed())?;
        if log_likelihood == f64::NEG_INFINITY {
            return Err(Error::new("observation", ErrorKind::ImpossibleObservation));
        }
        self.law.write_to(&mut self.probabilities);
        Ok(log_likelihood)
    }

    /// The probability of each state. It costs nothing to read.
    pub fn probabilities(&self) -> &[f64] {
        &self.probabilities
    }

    /// The law of the state given the observations so far.
    pub fn estimate(&self) -> ProbabilityVector {
        ProbabilityVector::from_computed(self.probabilities.clone())
    }
}

#[cfg(feature = "serde")]
mod stored {
    use super::*;
    use linalg_types::internal::stored::{List, Number, expect};

    linalg_types::stored! {
        [] HmmFilter, |this| {
            probabilities: List<f64> = &this.probabilities,
            mantissas: List<f64> = Vec::from_iter(this.law.values().iter().map(|value| value.mantissa)),
            binary_exponents: List<Number> = Vec::from_iter(this.law.values().iter().map(|value| Number(value.exponent))),
        } => struct Fields
    }

    impl Fields {
        fn load(self) -> Result<HmmFilter> {
            let Self { probabilities, mantissas, binary_exponents } = self;
            let mut filter = HmmFilter::new(ProbabilityVector::new(probabilities)?);
            let mut plain = mantissas.amounts("mantissas", filter.probabilities.len())?;
            check::count("binary_exponents", "entries", plain.len(), binary_exponents.len())?;
            let whole = binary_exponents.iter().all(|&Number(n)| n < 1000.0 && n == n.floor());
            expect(whole, "binary_exponents", "whole numbers below 1,000")?;
            filter.law.set(
                plain
                    .iter()
                    .zip(&binary_exponents[..])
                    .map(|(&m, n)| crate::extended::ExtendedRange::new(m, n.0)),
            );
            filter.law.write_to(&mut plain);
            let total = normalise(&mut plain);
            let agree = plain.iter().zip(&filter.probabilities).all(|(a, b)| (a - b).abs() < 1e-7);
            expect(agree && (1e-9..1e9).contains(&total), "mantissas", "those of the probabilities")
                .map(|()| filter)
        }
    }
}
