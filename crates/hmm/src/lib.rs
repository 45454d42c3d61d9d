//! Hidden Markov models, never wrong from underflow.
//!
//! A hidden state X moves among K values, and is seen through observations Y:
//!
//! ```text
//! P(X₀ = i)            = ν(i)       a ProbabilityVector
//! P(Xₖ₊₁ = j | Xₖ = i) = π(i, j)    a StochasticMatrix, or one for each step
//! p(Yₖ | Xₖ = i)       = gᵢ(Yₖ)     an Emission for each state
//! ```
//!
//! There is no scaled mode and no log mode. The recursions run on vectors of plain probabilities,
//! and give each state an exponent of its own before a probability that could matter would underflow.
//! Time and memory follow the entries of π that are not zero, and [`StochasticMatrix::from_entries`] takes just those.
//!
//! # Inference
//!
//! | To get | Call |
//! |---|---|
//! | ln p(Y₀ … Yₙ) | [`log_likelihood`], and [`log_likelihood_many`] |
//! | The law of Xₖ given the data **up to step k** | [`filter`], or [`HmmFilter`] online |
//! | The law of Xₖ given **all** the data | [`smooth`] |
//! | The joint law of Xₖ and Xₖ₊₁ given all the data | [`pairwise`] |
//! | The most probable **path** | [`viterbi`], [`viterbi_many`], [`viterbi_beam`], and [`path_log_probability`] for any other |
//! | The most probable state at each step | [`Marginals::pointwise_states`] |
//! | The law of a future state, and of a future observation | [`ProbabilityVector::forecast`], [`forecast`] |
//!
//! ```
//! use hmm::{Categorical, Hmm, ProbabilityVector, StochasticMatrix};
//!
//! // A fair coin (state 0) is now and then swapped for one that nearly always shows 1.
//! let swap = StochasticMatrix::from_rows([[0.9, 0.1], [0.1, 0.9]])?;
//! let coins = [Categorical::new([0.5, 0.5])?, Categorical::new([0.1, 0.9])?];
//! let model = Hmm::new(ProbabilityVector::uniform(2)?, swap, coins)?;
//!
//! let tosses = [0, 1, 0, 0, 1, 1, 1, 1, 1, 1];
//! assert_eq!(hmm::viterbi(&model, tosses)?.states(), [0, 0, 0, 0, 1, 1, 1, 1, 1, 1]);
//! assert!((hmm::filter(&model, tosses)?.at(0)?[0] - 0.5 / 0.6).abs() < 1e-15);
//!
//! // `None` is a missing symbol or count, and NaN a missing number.
//! assert!((hmm::log_likelihood(&model, [None, Some(1)])? - 0.7_f64.ln()).abs() < 1e-15);
//! # Ok::<(), hmm::Error>(())
//! ```
//!
//! # Emissions
//!
//! | Observations | Families |
//! |---|---|
//! | Symbols, and yes or no | [`Categorical`], [`Symbols`] for bytes, [`Bernoulli`] |
//! | Counts | [`Poisson`], [`NegativeBinomial`] |
//! | Numbers, amounts and angles | [`Normal`], [`StudentT`], [`Gamma`], [`VonMises`] |
//! | Vectors | [`DiagonalNormal`], [`MultivariateNormal`], a [`Product`] of unlike families |
//! | A number with covariates, or with its own past | [`Regression`] |
//! | Anything else | A [`Mixture`], [log-densities from elsewhere](Hmm::tabulated), or your own [`Emission`] |
//!
//! Covariates may also govern the transitions, in a [`CovariateHmm`].
//!
//! # Learning
//!
//! [`fit`] needs only the data and a number of states. [`BaumWelch`] has the options, and also fits
//! from a start of your own or from known states.
//!
//! ```
//! use hmm::Poisson;
//!
//! let counts = [1, 3, 2, 2, 31, 29, 33, 27, 0, 4, 2, 2];
//! let fit = hmm::fit::<Poisson>(2, &[counts])?;
//! let [calm, busy] = fit.model().emissions() else { unreachable!() };
//! assert!((calm.rate() - 2.0).abs() < 1e-6 && (busy.rate() - 30.0).abs() < 1e-6);
//! # Ok::<(), hmm::Error>(())
//! ```
//!
//! A fit takes a list of sequences, so a single one goes in brackets of its own:
//!
//! ```compile_fail,E0277
//! hmm::fit::<hmm::Poisson>(2, &[1, 3, 2, 2, 31, 29]);
//! ```
//!
//! [`BaumWelch::compare_states`] chooses the number of states, and [`pseudo_residuals`] shows what a model misses.
//!
//! # Detection
//!
//! [`BinaryDetector`] decides between two states online. [`change_point`] finds the step at which
//! one model gave way to another. If the models are not known, use the crate `estimation-change`.
//!
//! # Features
//!
//! - `fit`: direct maximum likelihood, with standard errors, a stationary start, tied parameters and covariates.
//!   `Refinement` fits all of a given model, and `MaximumLikelihood` one of your own design.
//! - `rayon`: learning runs in parallel over sequences, with the same result to the last bit.
//! - `serde`: models, fits, expected counts and running filters can be stored.

mod buffer;
mod change;
mod covariates;
mod detector;
#[cfg(feature = "fit")]
mod direct;
mod emission;
mod learn;
mod model;
mod online;
mod pass;
mod posterior;
mod predictive;
mod seen;
mod univariate;
mod viterbi;
#[allow(missing_docs)]
mod weights;

pub use change::{ChangePoint, change_point};
pub use covariates::{CovariateHmm, Logit};
pub use detector::BinaryDetector;
pub use emission::{
    Bernoulli, Categorical, DiagonalNormal, Emission, Gamma, Mixture, MultivariateNormal,
    NegativeBinomial, Normal, Poisson, Product, Regression, StudentT, Symbols, Tabulated, VonMises,
};
pub use learn::{
    BaumWelch, Candidates, ExpectedCounts, Fit, Guess, Learn, Parameters, Rules, Update,
    expected_counts, fit,
};
pub use linalg_types::{
    AsMatrix, AsObservation, AsSlice, AsVector, Covariance, Error, ErrorKind, Gaussian,
    IntoObservation, Observation, ProbabilityVector, Progress, Result, Schedule, Sequence, Series,
    Size, StochasticMatrix, Stop, nalgebra, rand,
};
pub use model::Hmm;
pub use online::HmmFilter;
pub use posterior::{
    Filtered, Marginals, Pairwise, Smoothed, filter, log_likelihood, log_likelihood_many, pairwise,
    smooth,
};
pub use predictive::{forecast, pseudo_residuals, pseudo_residuals_of};
pub use univariate::Univariate;
pub use viterbi::{Path, path_log_probability, viterbi, viterbi_beam, viterbi_many};
#[cfg(feature = "fit")]
pub use {
    direct::{DirectFit, MaximumLikelihood, Parametric, Refinement},
    estimation_core::{Estimate, LikelihoodFit},
};

/// The forward and backward steps and the samplers, for the sibling crates. Nothing here is a stable API.
#[doc(hidden)]
pub mod internal {
    pub use crate::emission::checked_log_density;
    #[cfg(feature = "_draw")]
    pub use crate::emission::draw::{Draw, Entries, side_by_side};
    pub use crate::seen::Seen;
    pub use crate::weights::Weights;
}
