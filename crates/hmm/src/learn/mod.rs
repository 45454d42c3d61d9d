//! Fitting a model to data.

mod ascent;
mod baum_welch;
mod candidates;
mod chart;
mod cluster;
mod constant;
mod counts;
mod data;
mod fit;
mod labelled;
mod rules;
mod search;
mod start;
mod survey;
mod task;

pub use baum_welch::{BaumWelch, fit};
pub use candidates::Candidates;
use constant::Levels;
pub(crate) use constant::NEUTRAL_VARIANCE;
pub use counts::{ExpectedCounts, expected_counts};
use data::Data;
pub use fit::{Fit, Update};
pub use rules::{Parameters, Rules};
pub(crate) use start::Starter;
use survey::{Piece, Survey};
pub(crate) use task::Task;

use crate::{AsObservation, Emission, Error, ErrorKind, Result};

/// An expected count below this says nothing: it is near the limit of the smoothed laws' accuracy.
pub(crate) const NEGLIGIBLE_WEIGHT: f64 = 1e-120;

/// An emission family that [`BaumWelch`] can fit.
///
/// The family names a few sums over the observations, and says how its parameters follow from them.
/// These methods are for the fit to call, with as many `sums` as [`statistics`](Self::statistics)
/// asks for, and with observations that [`log_density`](Emission::log_density) has accepted.
///
/// Sums of your own must add: those of two sets of data are merged by adding them. A family may also hold
/// built-in laws, and give each a stretch of the sums. Pass that stretch and the rules on to its
/// `accumulate` and `refit`, and it keeps its accuracy, its floors and its reports. The numbers in that
/// stretch are its own affair. `refit` may be called more than once in an iteration, and its result may be
/// dropped, so it should have no other effect.
///
/// `refit` only ever gets true sums. [Acceleration](BaumWelch::accelerate) extrapolates the chain, the built-in
/// laws and what comes from [`Rules::frequencies`], while other parameters of your own take plain updates.
///
/// ```
/// # use hmm::{BaumWelch, Emission, Hmm, Learn, ProbabilityVector, Result, Rules, StochasticMatrix};
/// #[derive(Clone)]
/// struct Exponential(f64);
/// # impl Emission for Exponential {
/// #     type Observation = f64;
/// #     fn log_density(&self, wait: &f64) -> Result<f64> { Ok(self.0.ln() - self.0 * wait) }
/// # }
///
/// impl Learn for Exponential {
///     fn statistics(&self) -> usize { 2 }
///     fn parameters(&self, _: &Rules) -> usize { 1 }
///
///     fn accumulate(&self, wait: &f64, weight: f64, sums: &mut [f64]) {
///         sums[0] += weight;
///         sums[1] += weight * wait;
///     }
///
///     fn refit(&self, sums: &[f64], _: &mut Rules) -> Result<Self> {
///         Ok(Self(sums[0] / sums[1]))
///     }
/// }
///
/// let start = Hmm::new(ProbabilityVector::uniform(1)?, StochasticMatrix::from_rows([[1.0]])?, [Exponential(1.0)])?;
/// let fit = BaumWelch::new().fit(&start, &[[1.0, 3.0, 8.0]])?;
/// assert!((fit.model().emissions()[0].0 - 0.25).abs() < 1e-15);
/// # Ok::<(), hmm::Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "Baum-Welch cannot fit `{Self}`",
    note = "use a family of `hmm`, or implement `Learn`"
)]
pub trait Learn: Emission + Clone + Send + Sync {
    /// The number of sums. They start at zero.
    fn statistics(&self) -> usize;

    /// Adds an observation, which came from this law with probability `weight`, to the sums.
    fn accumulate(&self, observation: &Self::Observation, weight: f64, sums: &mut [f64]);

    /// The law with the largest weighted likelihood. It is not called if the weights are all zero.
    ///
    /// # Errors
    /// If there is no such law.
    fn refit(&self, sums: &[f64], rules: &mut Rules) -> Result<Self>;

    /// The number of parameters that a refit may change, for AIC and BIC.
    fn parameters(&self, rules: &Rules) -> usize;

    /// `accumulate` for a block of observations. The weights and the sums go law after law.
    #[doc(hidden)]
    fn accumulate_block(
        laws: &[Self],
        block: &[impl AsObservation<Self::Observation>],
        weights: &[f64],
        sums: &mut [f64],
    ) {
        for ((law, sums), weights) in parts_mut(laws, sums).zip(weights.chunks_exact(block.len())) {
            for (y, &weight) in block.iter().zip(weights).filter(|(_, weight)| **weight > 0.0) {
                y.observed().into_iter().for_each(|y| law.accumulate(y, weight, sums));
            }
        }
    }
}

/// An emission family that can be fitted with no start, as by [`fit`].
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be fitted with no start",
    note = "name a family, as in `hmm::fit::<Normal>`, or give a start to `BaumWelch::fit`"
)]
pub trait Guess: Learn {
    /// Whether the statistics are the counts of the symbols, whose probabilities the law lists.
    #[doc(hidden)]
    const COUNTS_SYMBOLS: bool = false;

    /// Whether a few far values are the law's own tails, and must not draw a starting state to themselves.
    #[doc(hidden)]
    const EXPECTS_OUTLIERS: bool = false;

    /// Any law that could have produced all of this data. It is refitted to each state's share.
    ///
    /// A [`Mixture`](crate::Mixture) of one law within it then gets all its components.
    ///
    /// # Errors
    /// If there is no such law.
    fn guess(data: &[&Self::Observation]) -> Result<Self>;

    /// A number, such as the mean, by which the fitted states are put in rising order.
    fn location(&self) -> f64;

    /// A guess that has this many symbols, if it has an alphabet and that is known.
    #[doc(hidden)]
    fn guess_within(data: &[&Self::Observation], _symbols: Option<usize>) -> Result<Self> {
        Self::guess(data)
    }

    /// A law that mostly fits the `members` of the data.
    #[doc(hidden)]
    fn start(
        data: &[&Self::Observation],
        members: &[usize],
        starter: &mut Starter,
    ) -> Result<Self> {
        starter.lean(&starter.guess(data)?, data, members)
    }
}

pub(crate) fn unbounded() -> Error {
    Error::new("likelihood", ErrorKind::Unbounded)
}

pub(crate) fn free_probabilities(law: &[f64]) -> usize {
    law.iter().filter(|&&p| p > 0.0).count() - 1
}

pub(crate) fn add(sums: &mut [f64], other: &[f64]) {
    sums.iter_mut().zip(other).for_each(|(sum, other)| *sum += other);
}

/// Each law with its own sums.
pub(crate) fn parts<'a, E: Learn>(
    laws: &'a [E],
    mut sums: &'a [f64],
) -> impl Iterator<Item = (&'a E, &'a [f64])> {
    laws.iter().map_while(move |law| Some((law, sums.split_off(..law.statistics())?)))
}

pub(crate) fn parts_mut<'a, E: Learn>(
    laws: &'a [E],
    mut sums: &'a mut [f64],
) -> impl Iterator<Item = (&'a E, &'a mut [f64])> {
    laws.iter().map_while(move |law| Some((law, sums.split_off_mut(..law.statistics())?)))
}
