//! Smoothing: the law of each past state given *all* the observations.
//!
//! On any state space, with transition kernels Qₖ and likelihoods gₖ, the filter μ runs forwards and
//! the backward function v runs backwards:
//!
//! ```text
//! μₖ ∝ gₖ · (μₖ₋₁ Qₖ)          vₙ = 1,   vₖ₋₁ = Qₖ (gₖ vₖ)
//! ```
//!
//! Three forms lead from these to the same smoother μₖ|ₙ. Each is a function of the same name in
//! [`gaussian`] and in [`finite`].
//!
//! | Form | Passes | Recursion |
//! |---|---|---|
//! | `forward_backward` | μ and v, independently | μₖ\|ₙ ∝ vₖ μₖ |
//! | `backward_kernel` | μ, then backwards | μₖ₋₁\|ₙ = μₖ\|ₙ Bₖ, with Bₖ(x', dx) ∝ qₖ(x' \| x) μₖ₋₁(dx) |
//! | `forward_kernel` | v, then forwards | μₖ\|ₙ = μₖ₋₁\|ₙ Aₖ, with Aₖ(x, dx') ∝ Qₖ(x, dx') gₖ(x') vₖ(x') |
//!
//! **If you do not care which, call [`smooth`]**, or [`finite::smooth`]. They are the backward kernel
//! at its fastest, and take every model.
//!
//! ```
//! # #[cfg(feature = "kalman")] {
//! use smoothing::kalman::{Covariance, Gaussian, LinearModel, Sensor, Transition};
//!
//! // A random walk that starts at 0 and is seen, without noise, only at step 2.
//! let exact = Sensor::new([[1.0]], Covariance::from_variances([0.0])?)?;
//! let model = LinearModel::new(Gaussian::scalar(0.0, 0.0)?, Transition::random_walk(1.0, 1.0)?, exact)?;
//!
//! let middle = smoothing::smooth(&model, [f64::NAN, f64::NAN, 4.0])?.at(1)?; // a Brownian bridge
//! assert!((middle.mean()[0] - 2.0).abs() < 1e-14);
//! assert!((middle.covariance()[(0, 0)] - 0.5).abs() < 1e-14);
//! # }
//! # Ok::<(), smoothing::Error>(())
//! ```
//!
//! # What else there is
//!
//! | For | See |
//! |---|---|
//! | Means, or means and variances, of a long series in little memory | [`smooth_means`], [`smooth_marginals`] |
//! | Smoothed noises, and the residuals that locate outliers and breaks | [`smooth_noises`] |
//! | Draws of whole paths, and the kernels A and B themselves | [`gaussian::Chain`], [`finite::Chain`] |
//! | Smoothing online | [`gaussian::FixedLagSmoother`], [`gaussian::FixedPointSmoother`], [`finite::FixedLagSmoother`] |
//! | Extended and unscented smoothing | [`smooth`] or [`rts`], with a [`kalman::NonlinearModel`] |
//! | A state space of your own | [`particles`] |
//! | Learning a linear model | [`gaussian::Em`] |
//!
//! # Features
//!
//! - `kalman` (default): [`gaussian`], and the `kalman` crate as a re-export.
//! - `hmm` (default): [`finite`], and the `hmm` crate as a re-export.
//! - `serde`: models, fits and a running particle filter can be stored.
#![cfg_attr(not(all(feature = "kalman", feature = "hmm")), allow(rustdoc::broken_intra_doc_links))]

#[cfg(feature = "hmm")]
pub mod finite;
#[cfg(feature = "kalman")]
pub mod gaussian;
pub mod particles;

#[cfg(feature = "hmm")]
pub use hmm;
pub use linalg_types::{
    AsMatrix, AsObservation, AsSlice, AsVector, Covariance, Error, ErrorKind, Gaussian, Matrix,
    Observation, ProbabilityVector, Progress, Real, Result, Series, Size, StochasticMatrix, Stop,
    Trajectory, Vector, nalgebra, rand,
};
#[cfg(feature = "kalman")]
pub use {
    gaussian::{Smoothed, rts, rts_into, smooth, smooth_marginals, smooth_means, smooth_noises},
    kalman,
};
