//! Models of a time series that are described in a line, and fitted from the data alone.
//!
//! | The series | Model |
//! |---|---|
//! | Is to be forecast from its own past, and perhaps from regressors | [`Arima`], or [`AutoArima`] to choose the orders |
//! | Is a sum of parts that you want to see: a trend, seasons, a cycle, a break | [`Structural`] |
//! | Is one of several that move together | [`Factors`] |
//! | Is one of thousands, each with a fit of its own | [`Many`], with any of those |
//!
//! The data may be in any units, and NaN is a missing value. Each model maximises the exact Gaussian likelihood, and
//! gives a [`Fit`].
//!
//! ```
//! use timeseries::Arima;
//!
//! // A random walk with a drift. Its steps have the mean 2 and the variance 1/2.
//! let mut fit = Arima::new(0, 1, 0).constant(true).fit([10.0, 11.0, 13.0, 16.0, 18.0])?;
//! println!("{fit}");
//! assert!((fit.parameter("drift")? - 2.0).abs() < 1e-12);
//!
//! // One more reading, with no refit. Two steps later the variance is 1.
//! fit.append([21.0])?;
//! let (low, high) = fit.forecast(2)?.interval(1, 0.95)?;
//! assert!((low - (25.0 - 1.959964)).abs() < 1e-6 && (high - (25.0 + 1.959964)).abs() < 1e-6);
//! # Ok::<(), timeseries::Error>(())
//! ```
//!
//! Every fit is a [`kalman::LinearModel`], which [`Fit::model`] hands over for whatever [`kalman`] and [`smoothing`]
//! can do with one.
//!
//! # Features
//!
//! - `rayon`: [`Many`] runs on several threads.
//! - `serde`: a [`Fit`] can be stored.

// Each layer knows only those that are listed before it.
mod observations;
mod polynomial;
mod process;
mod regressors;
mod scout;
mod system;

mod result;

mod many;

mod arima;
mod factors;
mod structural;

pub use arima::{Arima, AutoArima};
pub use estimation_core::{Estimate, LikelihoodFit};
pub use factors::Factors;
pub use linalg_types::{AsSlice, Error, ErrorKind, Result, Series, Stop, nalgebra};
pub use many::{Many, Model};
pub use regressors::Intervention;
pub use result::{Band, Fit, Residuals, Test};
pub use structural::Structural;
pub use {kalman, smoothing};

/// The form that every model here takes.
type Linear = kalman::LinearModel<f64, nalgebra::Dyn, nalgebra::Dyn>;

/// The default cap on the steps of a search.
const MAX_ITERATIONS: usize = 1000;
