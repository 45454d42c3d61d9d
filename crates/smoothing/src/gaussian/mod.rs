//! Smoothers for Gaussian models.
//!
//! The backward kernel is the Rauch-Tung-Striebel smoother. With G = Pₖ F' (Pₖ₊₁⁻)⁻¹,
//!
//! ```text
//! mₖ|ₙ = mₖ + G (mₖ₊₁|ₙ − mₖ₊₁⁻)
//! Pₖ|ₙ = Pₖ + G (Pₖ₊₁|ₙ − Pₖ₊₁⁻) G'
//! Cov(Xₖ₊₁, Xₖ | all) = Pₖ₊₁|ₙ G'
//! ```
//!
//! It reads only the filter's record, so it serves every model that a filter takes, nonlinear ones
//! included. The other two forms go through the [`BackwardFunction`], and take every linear model.
//!
//! ```
//! use smoothing::gaussian::{backward_kernel, forward_backward, forward_kernel};
//! use smoothing::kalman::Component;
//!
//! // An unknown level that moves as much as the noise: the first reading gets 2/3 of the weight.
//! let (model, readings) = (Component::level(1.0)?.model(1.0)?, [0.0_f64, 3.0]);
//! for smoothed in [forward_backward(&model, readings)?, backward_kernel(&model, readings)?, forward_kernel(&model, readings)?] {
//!     assert!((smoothed.means()[0] - 1.0).abs() < 1e-14);
//! }
//! # Ok::<(), smoothing::Error>(())
//! ```

mod backward;
mod chain;
mod em;
pub mod fixed_size;
mod forms;
mod in_place;
mod marginals;
mod noises;
mod online;
mod rows;
mod rts;
mod smoothed;
mod taped;

pub use backward::BackwardFunction;
pub use chain::Chain;
pub use em::{Em, Fit, Parameters};
pub use forms::{backward_kernel, forward_backward, forward_kernel};
pub use in_place::smooth;
pub use marginals::{Marginals, smooth_marginals, smooth_means};
pub use noises::{Noises, SmoothedNoise, smooth_noises};
pub use online::{FixedLagSmoother, FixedPointSmoother};
pub use rts::{rts, rts_into};
pub use smoothed::Smoothed;
