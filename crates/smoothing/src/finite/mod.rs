//! Smoothers for hidden Markov models.
//!
//! None of them can underflow. [`smooth`] is the one that runs on the vector kernels.
//!
//! ```
//! use smoothing::finite::{backward_kernel, forward_backward, forward_kernel};
//! use smoothing::hmm::{Categorical, Hmm, ProbabilityVector, StochasticMatrix};
//!
//! let swap = StochasticMatrix::from_rows([[0.8, 0.2], [0.4, 0.6]])?;
//! let seen = [Categorical::new([1.0, 0.0])?, Categorical::new([0.0, 1.0])?];
//! let (model, symbols) = (Hmm::new(ProbabilityVector::uniform(2)?, swap, seen)?, [None, Some(1)]);
//! for smoothed in [forward_backward(&model, symbols)?, backward_kernel(&model, symbols)?, forward_kernel(&model, symbols)?] {
//!     assert!((smoothed.at(0)?[0] - 0.25).abs() < 1e-15); // 0.2 / (0.2 + 0.6)
//! }
//! # Ok::<(), smoothing::Error>(())
//! ```

mod chain;
mod online;
mod passes;

pub use chain::Chain;
pub use hmm::{Smoothed, smooth};
pub use online::FixedLagSmoother;
pub use passes::BackwardFunction;

use crate::{AsObservation, Result};
use hmm::internal::Seen;
use hmm::{Emission, Hmm, IntoObservation};
use linalg_types::internal::check;
use passes::held;

/// Each filtered law times the backward function.
///
/// # Errors
/// As for [`hmm::filter`].
pub fn forward_backward<E: Emission>(
    model: &Hmm<E>,
    observations: impl IntoIterator<Item: IntoObservation<E::Observation>>,
) -> Result<Smoothed> {
    let (series, states) = (check::listed(held(observations), 2 * model.states())?, model.states());
    let (mut logs, log_likelihood) =
        passes::forward(model, series.iter().map(|y| Seen(y.observed())))?;
    passes::backward(model, &series, |step, function, _, _| {
        let terms = logs[step * states..].iter_mut().zip(function.values());
        terms.for_each(|(log, value)| *log += value.ln());
    })?;
    let mut smoothed = Smoothed::zeros(states, series.len(), log_likelihood);
    for (step, logs) in logs.chunks_exact(states).enumerate() {
        smoothed.at_mut(step).copy_from_slice(logs);
        passes::from_logs(smoothed.at_mut(step));
    }
    Ok(smoothed)
}

/// The marginals of the [backward chain](Chain::backward).
///
/// # Errors
/// As for [`hmm::filter`].
pub fn backward_kernel<E: Emission>(
    model: &Hmm<E>,
    observations: impl IntoIterator<Item: IntoObservation<E::Observation>>,
) -> Result<Smoothed> {
    Ok(Chain::backward(model, observations)?.smoothed())
}

/// The marginals of the [forward chain](Chain::forward). No filter is run.
///
/// # Errors
/// As for [`hmm::filter`].
pub fn forward_kernel<E: Emission>(
    model: &Hmm<E>,
    observations: impl IntoIterator<Item: IntoObservation<E::Observation>>,
) -> Result<Smoothed> {
    Ok(Chain::forward(model, observations)?.smoothed())
}
