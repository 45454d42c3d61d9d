//! Probability laws that are valid by construction, and the types that the estimation crates share.
//!
//! A [`Covariance`] is checked once, when it is built, and a [`Gaussian`] is a mean with a
//! covariance. Both work at fixed sizes (`Const<N>`, no heap) and run-time sizes (`Dyn`), in `f32`
//! and `f64`. A singular covariance is ordinary input. [`ProbabilityVector`] and
//! [`StochasticMatrix`] do the same for a finite state.
//!
//! ```
//! use linalg_types::{Covariance, Gaussian};
//!
//! let law = Gaussian::new([1.0_f64, 2.0], Covariance::new([[4.0, 2.0], [2.0, 3.0]])?)?;
//!
//! // The first component, once the second is known to be 5: N(1 + 2/3 · 3, 4 − 4/3).
//! let first = law.given([1], [5.0])?.marginal([0])?;
//! assert!((first.mean()[0] - 3.0).abs() < 1e-14);
//! assert!((first.covariance()[(0, 0)] - 8.0 / 3.0).abs() < 1e-14);
//!
//! let (low, high) = law.interval(0, 0.95)?;
//! assert!((high - low - 2.0 * 2.0 * 1.959964).abs() < 1e-5);
//! # Ok::<(), linalg_types::Error>(())
//! ```
//!
//! # Features
//!
//! - `std` (default): vector instructions chosen at run time. Implies `alloc`.
//! - `alloc`: run-time sizes, stored series and finite laws. With neither, the crate needs no heap.
//! - `serde`: laws can be stored, and are checked when they are loaded. Implies `alloc`.
#![cfg_attr(not(feature = "std"), no_std)]

#[cfg(feature = "alloc")]
extern crate alloc;

mod as_matrix;
mod covariance;
mod ellipsoid;
mod error;
pub mod fixed_size;
mod gaussian;
#[doc(hidden)]
pub mod internal;
#[cfg(feature = "alloc")]
mod observation;
#[cfg(feature = "alloc")]
mod probability;
mod real;
mod schedule;
#[cfg(feature = "alloc")]
mod sequence;
mod series;
mod size;
#[cfg(feature = "alloc")]
mod stochastic;
mod stop;
#[cfg(feature = "alloc")]
mod trajectory;

pub use as_matrix::AsMatrix;
pub use covariance::Covariance;
pub use ellipsoid::Ellipsoid;
pub use error::{Error, ErrorKind, Result};
pub use gaussian::Gaussian;
pub use real::Real;
pub use schedule::Schedule;
pub use series::Series;
pub use size::{AsSlice, AsVector, Matrix, Size, Vector};
pub use stop::{Progress, Stop};
pub use {nalgebra, rand};
#[cfg(feature = "alloc")]
pub use {
    observation::{AsObservation, Observation},
    probability::ProbabilityVector,
    sequence::{IntoObservation, Sequence},
    stochastic::StochasticMatrix,
    trajectory::Trajectory,
};
