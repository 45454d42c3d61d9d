//! The emission of a yes or a no.

use crate::{Emission, Guess, Learn, Result, Rules};
use linalg_types::internal::check;

/// An outcome that is 1 with some probability, and otherwise 0. The data may be `true` and `false` as well.
///
/// ```
/// use hmm::Bernoulli;
///
/// let fit = hmm::fit::<Bernoulli>(1, &[[true, false, false, false]])?;
/// assert!((fit.model().emissions()[0].probability() - 0.25).abs() < 1e-15);
/// # Ok::<(), hmm::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bernoulli([f64; 2]);

impl Bernoulli {
    /// From the probability of 1.
    ///
    /// # Errors
    /// If it is outside [0, 1].
    pub fn new(probability: f64) -> Result<Self> {
        match probability {
            0.0..=1.0 => Ok(Self([1.0 - probability, probability])),
            _ => Err(check::not_a_probability("probability", "it is not between 0 and 1")),
        }
    }

    /// The probability of 1.
    pub fn probability(&self) -> f64 {
        self.0[1]
    }
}

impl Emission for Bernoulli {
    type Observation = usize;

    #[inline]
    fn log_density(&self, &outcome: &usize) -> Result<f64> {
        match outcome {
            0 => Ok((-self.0[1]).ln_1p()),
            1 => Ok(self.0[1].ln()),
            _ => Err(check::out_of_range("observation", "0 or 1")),
        }
    }

    fn symbol_probabilities(&self) -> Option<&[f64]> {
        Some(&self.0)
    }
}

impl Learn for Bernoulli {
    fn statistics(&self) -> usize {
        2
    }

    #[inline]
    fn accumulate(&self, &outcome: &usize, weight: f64, sums: &mut [f64]) {
        sums[outcome.min(1)] += weight;
    }

    fn refit(&self, sums: &[f64], rules: &mut Rules) -> Result<Self> {
        let law = rules.frequencies(&self.0, sums)?;
        // Rounding must not rule out a 0 that has been seen.
        Self::new(if law[0] > 0.0 { law[1].min(1.0_f64.next_down()) } else { 1.0 })
    }

    fn parameters(&self, _: &Rules) -> usize {
        crate::learn::free_probabilities(&self.0)
    }
}

impl Guess for Bernoulli {
    fn guess(_: &[&usize]) -> Result<Self> {
        Self::new(0.5)
    }

    fn location(&self) -> f64 {
        self.0[1]
    }
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [] Bernoulli, |this| {
        probability: f64 = this.0[1],
    } => Self::new(probability)
}
