//! The types of fixed size, with plain numbers for the sizes: `RecursiveLeastSquares<f64, 4>` is the crate's
//! `RecursiveLeastSquares<f64, Const<4>>`.
//!
//! ```
//! use estimation_core::fixed_size::{Covariance, Gaussian, Measurement, RecursiveLeastSquares};
//!
//! let prior: Gaussian<f64, 1> = Gaussian::new([0.0], Covariance::from_variances([1.0])?)?;
//! let mut level: RecursiveLeastSquares<f64, 1> = RecursiveLeastSquares::from_prior(prior);
//! level.update(&Measurement::scalar([1.0], 4.0, 1.0)?)?;
//! assert!((level.parameters()?[0] - 2.0).abs() < 1e-14);
//! # Ok::<(), estimation_core::Error>(())
//! ```

use crate::nalgebra::Const;
#[doc(inline)]
pub use linalg_types::fixed_size::{Covariance, Gaussian};

linalg_types::fixed_sizes! {
    LinearEstimator<N, M>;
    Measurement<N, M>;
    RecursiveLeastSquares<N>;
}
