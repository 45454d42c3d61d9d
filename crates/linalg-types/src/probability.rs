//! The law of a finite state.

use crate::internal::dense::rounded::is_rounded_one;
use crate::internal::{Defect, check};
use crate::{AsSlice, Result, StochasticMatrix};
use alloc::{vec, vec::Vec};
use core::{fmt, ops::Deref};
use rand::{Rng, RngExt};
use rand_distr::Distribution;

/// The law of a finite state: numbers that are not negative and sum to 1. Zeros are valid.
///
/// It dereferences to a slice.
///
/// ```
/// use linalg_types::ProbabilityVector;
///
/// let law = ProbabilityVector::from_weights([1.0, 5.0, 0.0, 2.0])?;
/// assert_eq!(law[1], 0.625);
/// assert_eq!(law.credible_set(0.8)?, [1, 3]);
/// assert!(ProbabilityVector::new([0.5, 0.6]).is_err());
/// # Ok::<(), linalg_types::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct ProbabilityVector(Vec<f64>);

impl ProbabilityVector {
    /// From probabilities, which may have gone through `f32` or been printed to 7 digits.
    ///
    /// They are kept as given if they sum to 1 within 1e-8. If n of them do so within
    /// 2.5e-6 + 5e-8 n, and at most 5e-4, they are divided by their sum.
    ///
    /// # Errors
    /// If there are none, one is negative or NaN, or the sum is further from 1.
    /// [`from_weights`](Self::from_weights) takes any sum.
    pub fn new(probabilities: impl AsSlice<f64>) -> Result<Self> {
        let entries = probabilities.entries();
        let sum = total("probabilities", entries)?;
        if is_one(sum) {
            Ok(Self(entries.to_vec()))
        } else if is_rounded_one(sum, entries.len()) {
            Self::from_weights(entries)
        } else {
            Err(check::defective_probability("probabilities", "the sum is not 1", Defect::Sum(sum)))
        }
    }

    /// The law that is proportional to the weights.
    ///
    /// # Errors
    /// If there are none, one is negative or not finite, or all are zero.
    pub fn from_weights(weights: impl AsSlice<f64>) -> Result<Self> {
        let mut weights = weights.entries().to_vec();
        total("weights", &weights)?;
        scale_to_one(&mut weights).map(|()| Self(weights))
    }

    /// Equal probabilities on this many states.
    ///
    /// # Errors
    /// If there are no states, or too many to hold.
    pub fn uniform(states: usize) -> Result<Self> {
        check::not_empty("states", states)?;
        check::holdable("states", [states])?;
        Ok(Self(vec![1.0 / states as f64; states]))
    }

    /// From probabilities that are valid but for rounding.
    #[doc(hidden)]
    pub fn from_computed(probabilities: Vec<f64>) -> Self {
        Self(probabilities)
    }

    /// The state with the largest probability, or the first of them.
    pub fn most_probable(&self) -> usize {
        most_probable(self)
    }

    /// The fewest states that together hold at least the given probability, in rising order.
    ///
    /// # Errors
    /// If the probability is outside (0, 1).
    pub fn credible_set(&self, probability: f64) -> Result<Vec<usize>> {
        let mut wanted = check::level(probability)?;
        // A set that falls short only by rounding is enough.
        let slack = wanted * f64::EPSILON * (4.0 + self.len() as f64);
        let mut states: Vec<usize> = (0..self.len()).filter(|&i| self[i] > 0.0).collect();
        states.sort_by(|&i, &j| self[j].total_cmp(&self[i]));
        states.retain(|&i| {
            let needed = wanted > slack;
            wanted -= self[i];
            needed
        });
        states.sort_unstable();
        Ok(states)
    }

    /// The law of the state after this many transitions, p πⁿ.
    ///
    /// # Errors
    /// If the matrix is for another number of states.
    pub fn forecast(&self, transition: &StochasticMatrix, steps: usize) -> Result<Self> {
        check::count("transition", "states", self.len(), transition.dim())?;
        Ok(Self(transition.advance(self.0.clone(), steps)))
    }

    /// One state, drawn from this law.
    pub fn sample<R: Rng + ?Sized>(&self, rng: &mut R) -> usize {
        draw(self, rng)
    }
}

/// The sum of a list of weights that holds nothing negative and no NaN.
pub(crate) fn total(name: &'static str, weights: &[f64]) -> Result<f64> {
    check::not_empty(name, weights.len())?;
    if !weights.iter().all(|&weight| weight >= 0.0) {
        return Err(check::not_a_probability(name, "an entry is negative or NaN"));
    }
    Ok(weights.iter().sum())
}

/// Divides weights that are not negative by their sum.
pub(crate) fn scale_to_one(weights: &mut [f64]) -> Result<()> {
    if weights.iter().all(|&weight| weight == 0.0) {
        return Err(check::not_a_probability("weights", "all are zero"));
    }
    check::finite("weights", weights)?;
    let largest = weights[most_probable(weights)];
    let sum: f64 = weights.iter().map(|weight| weight / largest).sum();
    weights.iter_mut().for_each(|weight| *weight = *weight / largest / sum);
    Ok(())
}

/// Whether a sum is so near 1 that its terms can be kept as they are.
pub(crate) fn is_one(sum: f64) -> bool {
    (sum - 1.0).abs() <= 1e-8
}

/// The index of the first largest entry.
pub fn most_probable(values: &[f64]) -> usize {
    (0..values.len()).fold(0, |best, i| if values[i] > values[best] { i } else { best })
}

/// An index drawn with these probabilities. Rounding never leads to one whose probability is zero.
pub fn draw<R: Rng + ?Sized>(probabilities: &[f64], rng: &mut R) -> usize {
    let mut rest: f64 = rng.random();
    let reached = probabilities.iter().position(|probability| {
        rest -= probability;
        rest < 0.0
    });
    reached.unwrap_or_else(|| most_probable(probabilities))
}

impl Deref for ProbabilityVector {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        &self.0
    }
}

impl AsSlice<f64> for ProbabilityVector {
    fn entries(&self) -> &[f64] {
        self
    }
}

impl Distribution<usize> for ProbabilityVector {
    fn sample<R: Rng + ?Sized>(&self, rng: &mut R) -> usize {
        draw(self, rng)
    }
}

/// Prints a list, at the precision asked for.
impl fmt::Display for ProbabilityVector {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&self.0, f)
    }
}

#[cfg(feature = "serde")]
crate::stored! {
    [] ProbabilityVector, |this| {
        probabilities: List<f64> = &this.0,
    } => Self::new(probabilities)
}
