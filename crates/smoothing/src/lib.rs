//! Smoothing: the law of each past state given *all* the observations.
//!
//! A filter's estimate at step k uses observations 0 to k. The Rauch-Tung-Striebel smoother, [`rts`],
//! walks the filter's record backwards and brings in the rest. With G = Pₖ F' (Pₖ₊₁⁻)⁻¹,
//!
//! ```text
//! mₖ|ₙ = mₖ + G (mₖ₊₁|ₙ − mₖ₊₁⁻)
//! Pₖ|ₙ = Pₖ + G (Pₖ₊₁|ₙ − Pₖ₊₁⁻) G'
//! Cov(Xₖ₊₁, Xₖ | all) = Pₖ₊₁|ₙ G'
//! ```
//!
//! It reads only the record, so it serves every model that the filter takes: per-step matrices,
//! gaps, correlated noise and singular covariances. [`smooth`] filters and smooths in one call, in
//! less time and memory, when the filtered estimates are not wanted.
//!
//! ```
//! # #[cfg(feature = "kalman")] {
//! use smoothing::kalman::{self, Covariance, Gaussian, LinearModel, Sensor, Transition};
//! use smoothing::nalgebra::{self, matrix};
//!
//! // A random walk that starts at 0 and is seen, without noise, only at step 2.
//! let walk = Transition::new(matrix![1.0], Covariance::from_variances([1.0])?)?;
//! let exact = Sensor::new(matrix![1.0], Covariance::from_variances([0.0])?)?;
//! let model = LinearModel::new(Gaussian::scalar(0.0, 0.0)?, walk, exact)?;
//!
//! let smoothed = smoothing::rts(&kalman::filter(&model, [f64::NAN, f64::NAN, 4.0])?)?;
//! let middle = smoothed.at(1)?; // a Brownian bridge: N(2, 1/2)
//! assert!((middle.mean()[0] - 2.0).abs() < 1e-14);
//! assert!((middle.covariance()[(0, 0)] - 0.5).abs() < 1e-14);
//! # }
//! # Ok::<(), smoothing::Error>(())
//! ```
//!
//! # Features
//!
//! - `kalman` (default): smoothers for Gaussian models, and the `kalman` crate as a re-export.
#![cfg_attr(not(feature = "kalman"), allow(rustdoc::broken_intra_doc_links))]

#[cfg(feature = "kalman")]
mod in_place;
#[cfg(feature = "kalman")]
mod rts;
#[cfg(feature = "kalman")]
mod smoothed;

pub use linalg_types::{
    Covariance, Error, ErrorKind, Gaussian, Matrix, Real, Result, Size, Trajectory, Vector,
    nalgebra,
};
#[cfg(feature = "kalman")]
pub use {
    in_place::smooth,
    kalman,
    rts::{rts, rts_into},
    smoothed::Smoothed,
};
