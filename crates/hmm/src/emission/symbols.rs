//! The categorical emission, for symbols that are held in narrow integers.

use crate::{
    AsSlice, Categorical, Emission, Guess, Learn, Observation, ProbabilityVector, Result, Rules,
};
use std::marker::PhantomData;

/// A [`Categorical`] whose symbols are `u8`, `u16`, `u32` or `u64`, so that such data go in as they are.
///
/// It is a type of its own so that a bare `[0, 1, 1]` can go on meaning `usize` to a `Categorical`. It is stored as one.
///
/// ```
/// use hmm::Symbols;
///
/// let text: &[u8] = b"abababab";
/// let fit = hmm::fit::<Symbols<u8>>(2, &[text])?;
/// assert_eq!(hmm::viterbi(fit.model(), text)?.states(), [0, 1, 0, 1, 0, 1, 0, 1]);
/// # Ok::<(), hmm::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Symbols<S>(Categorical, PhantomData<S>);

/// An integer that names a symbol.
pub trait Symbol: Observation + Clone + Send + Sync {}
impl Symbol for u8 {}
impl Symbol for u16 {}
impl Symbol for u32 {}
impl Symbol for u64 {}

impl<S> Symbols<S> {
    /// From the probability of each symbol.
    ///
    /// # Errors
    /// As for [`ProbabilityVector::new`].
    pub fn new(probabilities: impl AsSlice<f64>) -> Result<Self> {
        Categorical::new(probabilities).map(Self::from)
    }

    /// The probability of each symbol.
    pub fn probabilities(&self) -> &ProbabilityVector {
        self.0.probabilities()
    }
}

impl<S> From<Categorical> for Symbols<S> {
    fn from(law: Categorical) -> Self {
        Self(law, PhantomData)
    }
}

impl<S: Symbol> Emission for Symbols<S> {
    type Observation = S;

    #[inline]
    fn log_density(&self, y: &S) -> Result<f64> {
        self.0.log_density(&y.symbol())
    }

    fn size(&self) -> usize {
        self.0.size()
    }

    fn symbol_probabilities(&self) -> Option<&[f64]> {
        self.0.symbol_probabilities()
    }
}

impl<S: Symbol> Learn for Symbols<S> {
    fn statistics(&self) -> usize {
        self.0.statistics()
    }

    #[inline]
    fn accumulate(&self, y: &S, weight: f64, sums: &mut [f64]) {
        self.0.accumulate(&y.symbol(), weight, sums);
    }

    fn refit(&self, sums: &[f64], rules: &mut Rules) -> Result<Self> {
        self.0.refit(sums, rules).map(Self::from)
    }

    fn parameters(&self, rules: &Rules) -> usize {
        self.0.parameters(rules)
    }
}

impl<S: Symbol> Guess for Symbols<S> {
    const COUNTS_SYMBOLS: bool = true;

    fn guess(data: &[&S]) -> Result<Self> {
        Self::guess_within(data, None)
    }

    fn location(&self) -> f64 {
        self.0.location()
    }

    fn guess_within(data: &[&S], symbols: Option<usize>) -> Result<Self> {
        let largest = data.iter().map(|y| y.symbol()).max();
        Categorical::guess_within(largest.as_ref().as_slice(), symbols).map(Self::from)
    }
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [S] Symbols<S>, |this| {
        probabilities: List<f64> = &this.probabilities()[..],
    } => Self::new(probabilities)
}
