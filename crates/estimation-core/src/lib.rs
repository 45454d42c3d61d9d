//! Estimators of a fixed parameter θ, with the means to judge them.
//!
//! | You have | Use | You get |
//! |---|---|---|
//! | z = H θ + noise | [`gauss_markov`], [`LeastSquares`] | BLUE and ML; with a prior, MAP and MMSE |
//! | The same, as a stream | [`RecursiveLeastSquares`] | The same, in constant memory |
//! | z = h(θ) + noise | [`NonlinearLeastSquares`] | ML and MAP, within bounds |
//! | Either, with outliers | [`Loss`] | Huber, soft L1 and Cauchy fits, with each row's weight |
//! | Any log-likelihood or log-posterior | [`MaximumLikelihood`] | ML and MAP, within bounds |
//! | Any prior and likelihood | [`Posterior`] | MMSE, median, MAP, the evidence |
//! | Means and covariances alone | [`LinearEstimator`] | LMMSE |
//! | A model, and no data yet | [`FisherInformation`] | Cramér-Rao and Van Trees bounds |
//!
//! # A linear model
//!
//! With noise of covariance R, the Gauss-Markov estimate is (H' R⁻¹ H)⁻¹ H' R⁻¹ z, with covariance
//! (H' R⁻¹ H)⁻¹. No unbiased linear estimate does better, whatever the law of the noise. Say whether
//! the noise is known or is to be estimated from the residuals:
//!
//! ```
//! use estimation_core::{Noise, gauss_markov};
//!
//! // A line through four points.
//! let h = [[1.0, 0.0], [1.0, 1.0], [1.0, 2.0], [1.0, 3.0]];
//! let fit = gauss_markov(h, [1.0_f64, 3.0, 4.0, 8.0], Noise::estimated())?;
//! println!("{fit}");
//!
//! assert!((fit.parameters()[1] - 2.2).abs() < 1e-15);
//! assert!((fit.std_errors()[1] - 0.18_f64.sqrt()).abs() < 1e-15);
//! let (low, high) = fit.interval(1, 0.95)?; // Student's t, with 2 degrees of freedom
//! assert!(((high - low) / 2.0 - 4.302653 * 0.18_f64.sqrt()).abs() < 1e-6);
//! # Ok::<(), estimation_core::Error>(())
//! ```
//!
//! # A nonlinear model
//!
//! Give the function and a start. The derivatives are worked out for you.
//!
//! ```
//! use estimation_core::{Noise, NonlinearLeastSquares};
//!
//! let decay = |p: &[f64]| [0.0, 1.0, 2.0, 3.0].map(|t| p[0] * (-p[1] * t).exp());
//! let fit = NonlinearLeastSquares::new(decay, [8.0, 4.0, 2.0, 1.0], Noise::std_dev(0.1)).fit([1.0, 0.1])?;
//!
//! let half_life = fit.propagate(|p| 2_f64.ln() / p[1])?; // the delta method
//! assert!((half_life.parameters()[0] - 1.0).abs() < 1e-12);
//! assert!((half_life.std_errors()[0] - 0.025336).abs() < 1e-6);
//! # Ok::<(), estimation_core::Error>(())
//! ```
//!
//! A NaN in the measurements is a missing value, and the rest of its row is not looked at. The linear
//! estimators take `f32` and `f64`, and the others `f64`.
//!
//! # Features
//!
//! - `std` (default): everything. Implies `alloc`.
//! - `alloc`: run-time sizes. With neither, [`RecursiveLeastSquares`] and [`LinearEstimator`] remain,
//!   and need no heap.
//! - `serde`: fits and recursive estimators can be stored. Implies `alloc`.
#![cfg_attr(not(feature = "std"), no_std)]
#![cfg_attr(not(feature = "std"), allow(rustdoc::broken_intra_doc_links))]

pub mod fixed_size;
mod information;
mod lmmse;
mod measurement;
mod recursive;

#[cfg(feature = "std")]
mod bayes;
#[cfg(feature = "std")]
mod bounds;
#[cfg(feature = "std")]
mod estimate;
#[cfg(feature = "std")]
mod fit;
#[cfg(feature = "std")]
mod labels;
#[cfg(feature = "std")]
mod linear;
#[cfg(feature = "std")]
mod noise;
#[cfg(feature = "std")]
mod optimise;
#[cfg(feature = "std")]
mod robust;
#[cfg(feature = "std")]
mod sandwich;

pub use linalg_types::{
    AsMatrix, AsSlice, AsVector, Covariance, Ellipsoid, Error, ErrorKind, Gaussian, Matrix,
    Progress, Real, Result, Size, Stop, Vector, nalgebra, rand,
};
#[cfg(feature = "std")]
pub use {
    bayes::{Posterior, Proposal},
    bounds::FisherInformation,
    estimate::Estimate,
    fit::Fit,
    linear::{LeastSquares, gauss_markov},
    noise::Noise,
    optimise::{LikelihoodFit, MaximumLikelihood, NonlinearLeastSquares},
    robust::Loss,
};
pub use {lmmse::LinearEstimator, measurement::Measurement, recursive::RecursiveLeastSquares};

/// What the other crates need of the searches. Nothing here is a stable API.
#[cfg(feature = "std")]
#[doc(hidden)]
pub mod internal {
    pub use crate::estimate::number;
    pub use crate::labels::blame;
    pub use crate::optimise::{Likelihood, Options, Plan, Restated, Slopes, sandwich};
}
