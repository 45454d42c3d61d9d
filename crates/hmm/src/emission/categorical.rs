//! The emission of a symbol from a finite alphabet.

use crate::{AsSlice, Emission, Error, Guess, Learn, ProbabilityVector, Result, Rules};
use linalg_types::internal::check;

/// A symbol from 0 to S − 1, each with its own probability.
#[derive(Clone, Debug, PartialEq)]
pub struct Categorical(ProbabilityVector);

impl Categorical {
    /// From the probability of each symbol.
    ///
    /// # Errors
    /// As for [`ProbabilityVector::new`].
    pub fn new(probabilities: impl AsSlice<f64>) -> Result<Self> {
        ProbabilityVector::new(probabilities).map(Self)
    }

    /// The probability of each symbol.
    pub fn probabilities(&self) -> &ProbabilityVector {
        &self.0
    }
}

pub fn unknown_symbol() -> Error {
    check::out_of_range("observation", "less than the number of symbols")
}

impl Emission for Categorical {
    type Observation = usize;

    #[inline]
    fn log_density(&self, &symbol: &usize) -> Result<f64> {
        self.0.get(symbol).map(|probability| probability.ln()).ok_or_else(unknown_symbol)
    }

    fn size(&self) -> usize {
        self.0.len()
    }

    fn symbol_probabilities(&self) -> Option<&[f64]> {
        Some(&self.0)
    }
}

impl Learn for Categorical {
    fn statistics(&self) -> usize {
        self.0.len()
    }

    #[inline]
    fn accumulate(&self, &symbol: &usize, weight: f64, sums: &mut [f64]) {
        sums.get_mut(symbol).into_iter().for_each(|count| *count += weight);
    }

    fn refit(&self, sums: &[f64], rules: &mut Rules) -> Result<Self> {
        rules.frequencies(&self.0, sums).map(Self)
    }

    fn parameters(&self, _: &Rules) -> usize {
        crate::learn::free_probabilities(&self.0)
    }
}

/// The symbols run up to the largest in the data, unless [their number](crate::BaumWelch::symbols) is given. States are
/// ordered by their mean symbol.
impl Guess for Categorical {
    const COUNTS_SYMBOLS: bool = true;

    fn guess(data: &[&usize]) -> Result<Self> {
        Self::guess_within(data, None)
    }

    fn guess_within(data: &[&usize], symbols: Option<usize>) -> Result<Self> {
        let seen = || data.iter().map(|symbol| symbol.saturating_add(1)).max().unwrap_or(0);
        let (name, symbols) = symbols.map_or_else(|| ("observations", seen()), |n| ("symbols", n));
        check::holdable(name, [symbols, 128])?;
        ProbabilityVector::uniform(symbols).map(Self)
    }

    fn location(&self) -> f64 {
        self.0.iter().enumerate().map(|(symbol, p)| symbol as f64 * p).sum()
    }
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [] Categorical, |this| {
        probabilities: List<f64> = &this.0[..],
    } => Self::new(probabilities)
}
