//! What an iterative fit reports as it runs, and why it stopped.

use core::fmt;

/// Why an iterative fit stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "snake_case")
)]
#[non_exhaustive]
pub enum Stop {
    /// It met its tolerance: what is left to gain is small.
    Converged,
    /// It used all the iterations that it was allowed. The result is the best so far.
    ReachedCap,
    /// No step improves the fit, yet the tolerance is not met. The objective may be noisy or not
    /// smooth, or a supplied derivative may be wrong.
    Stalled,
    /// The caller's callback asked it to stop. The result is the best so far.
    Interrupted,
}

/// What a callback is told after each iteration of a fit.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The number of iterations done.
    pub iteration: usize,
    /// The log-likelihood of the current model.
    pub log_likelihood: f64,
    /// What this iteration added to it.
    pub change: f64,
}

impl Progress {
    #[doc(hidden)]
    pub fn new(iteration: usize, log_likelihood: f64, change: f64) -> Self {
        Self { iteration, log_likelihood, change }
    }
}

impl fmt::Display for Stop {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Converged => "converged",
            Self::ReachedCap => "reached the cap",
            Self::Stalled => "stalled",
            Self::Interrupted => "interrupted",
        })
    }
}
