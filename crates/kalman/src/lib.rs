//! The Kalman filter, right by default.
//!
//! The model is a hidden state X, seen through observations Y:
//!
//! ```text
//! X₀ ~ prior
//! Xₖ₊₁ = F Xₖ + f + Wₖ     Cov Wₖ = Q      a Transition
//! Yₖ   = H Xₖ + h + Vₖ     Cov Vₖ = R      a Sensor
//! ```
//!
//! Any of these may change from step to step, Q, R and the prior may be singular, and W may be
//! correlated with V ([`CorrelatedTransition`]). A NaN in an observation is a missing component.
//!
//! There is no numerical option to choose. The filter runs the fast covariance recursion while
//! that is accurate, and moves to square-root factors before any step that would lose digits.
//!
//! Nor is there a sparse twin of any call. At run-time sizes, zeros in F, a low rank in Q, and a diagonal R with
//! many rows are found when the model is built, and a step then costs much less than n³.
//!
//! # Online
//!
//! A [`KalmanFilter`] takes predictions and updates in any order, from any mix of sensors.
//!
//! ```
//! use kalman::{Covariance, Gaussian, KalmanFilter, Sensor, Transition};
//!
//! // The state is a position and a velocity.
//! let motion = Transition::new([[1.0, 1.0], [0.0, 1.0]], Covariance::from_variances([0.0, 1.0])?)?;
//! let gps = Sensor::new([[1.0, 0.0]], Covariance::from_variances([2.0])?)?;
//!
//! let mut filter = KalmanFilter::new(Gaussian::new([0.0, 1.0], Covariance::from_variances([1.0, 1.0])?)?);
//! filter.predict(&motion)?;
//! let innovation = filter.update(&gps, 3.0_f64)?;
//!
//! assert!((innovation.nis() - 1.0).abs() < 1e-14); // (3 − 1)² / 4
//! assert!((filter.mean()[0] - 2.0).abs() < 1e-14);
//! # Ok::<(), kalman::Error>(())
//! ```
//!
//! # A whole series
//!
//! A [`LinearModel`] goes to [`filter`], whose result a smoother takes, or to [`log_likelihood`].
//! The prior is the law of X₀ before Y₀ is seen, so T observations take T − 1 transitions.
//!
//! ```
//! use kalman::{Covariance, Gaussian, LinearModel, Sensor, Transition};
//!
//! let unit = Covariance::from_variances([1.0])?;
//! let walk = Transition::new([[1.0]], unit.clone())?;
//! let model = LinearModel::new(Gaussian::scalar(0.0, 1.0)?, walk, Sensor::new([[1.0]], unit)?)?;
//!
//! let filtered = kalman::filter(&model, [2.0, f64::NAN])?;
//! assert!((filtered.at(1)?.covariance()[(0, 0)] - 1.5).abs() < 1e-14);
//! assert!((filtered.log_likelihood() + 2.265512).abs() < 1e-6);
//! # Ok::<(), kalman::Error>(())
//! ```
//!
//! # Tracking
//!
//! Models are cheap to build, so make a new one whenever dt or R changes.
//!
//! ```
//! use kalman::nalgebra::Matrix2x4;
//! use kalman::{Covariance, Gaussian, KalmanFilter, Sensor, Transition};
//!
//! let gps = Sensor::new(Matrix2x4::identity(), Covariance::from_variances([1.0; 2])?)?.with_gate(0.999)?;
//! let mut track = KalmanFilter::new(Gaussian::new([0.0_f64, 0.0, 1.0, 0.0], Covariance::from_variances([1.0; 4])?)?);
//!
//! // Half a second later there are two detections, each with a variance of 4.
//! track.predict(&Transition::constant_velocity(0.5, 0.1)?)?;
//! let gps = gps.with_noise(Covariance::from_variances([4.0; 2])?)?;
//! let (a, b) = ([9.0, 2.0], [0.5, 0.0]);
//!
//! let preview = track.preview(&gps)?;
//! track.update(&gps, if preview.nis(a)? < preview.nis(b)? { a } else { b })?;
//! assert_eq!(track.mean()[0], 0.5);
//! # Ok::<(), kalman::Error>(())
//! ```
//!
//! | For | See |
//! |---|---|
//! | Motion models | [`Transition::constant_velocity`], [`Transition::coordinated_turn`], [`CoordinatedTurn`] |
//! | A target that manoeuvres | [`MultipleModelFilter`], [`filter_modes`] |
//! | An error state | [`KalmanFilter::reset`], [`KalmanFilter::set_mean`] |
//! | Landmarks that come and go | [`KalmanFilter::append_from`], [`KalmanFilter::predict_block`] |
//! | A cold start with a nonlinear sensor | [`IteratedFilter`] |
//! | Outliers, and real jumps | [`Sensor::with_gate`], [`Lockout`] |
//! | Readings that come late | [`Timeline`] |
//! | A list of unlike sensors | [`AnySensor`], [`Sensor::to_run_time_rows`] |
//! | A filter in a struct, as `KalmanFilter<f64, 4>` | [`fixed_size`] |
//!
//! # What else there is
//!
//! | For | See |
//! |---|---|
//! | A model in continuous time | [`ContinuousModel`] |
//! | Levels, trends, seasons, cycles, regressors and ARMA | [`Component`]. The `timeseries` crate fits them in one call. |
//! | A start of which nothing is known | [`LinearModel::with_diffuse_start`], [`DiffuseFilter`] |
//! | Nonlinear models, with angles | [`ExtendedFilter`], [`UnscentedFilter`], [`NonlinearModel`] |
//! | Many sensors | [`Information`] |
//! | Many series | [`log_likelihood_many`], [`filter_many`] |
//! | The steady state | [`SteadyState`], [`FixedGainFilter`], [`Transition::stationary`] |
//! | The future | [`forecast`] |
//! | Unknown parameters | `MaximumLikelihood`, with the `fit` feature; [`log_likelihood_gradient`] |
//! | Whether the model suits the data | [`diagnostics`] |
//!
//! # Features
//!
//! - `std` (default): vector instructions chosen at run time, and [`AnySensor`]. Implies `alloc`.
//! - `alloc`: run-time sizes, per-step models, [`Timeline`] and [`filter`]. With neither, the crate needs no heap.
//! - `fit`: maximum likelihood, through `estimation-core`. Implies `std`.
//! - `rayon`: many series on several threads. Implies `std`.
//! - `serde`: models, fits and running filters can be stored. Implies `alloc`.
#![cfg_attr(not(feature = "std"), no_std)]
#![cfg_attr(not(feature = "std"), allow(rustdoc::broken_intra_doc_links))]

#[cfg(feature = "alloc")]
extern crate alloc;

// Each layer knows only those that are listed before it.
mod recursion;

mod model;

mod series;

#[cfg(feature = "alloc")]
mod gradient;

pub mod diagnostics;
#[cfg(feature = "fit")]
mod fit;
mod nonlinear;
mod online;

mod modes;

pub mod fixed_size;

pub use linalg_types::{
    AsMatrix, AsSlice, AsVector, Covariance, Ellipsoid, Error, ErrorKind, Gaussian, Matrix, Real,
    Result, Schedule, Series, Size, Stop, Vector, nalgebra, rand,
};
pub use model::{
    ContinuousModel, CorrelatedTransition, LinearModel, Sensor, SteadyState, Transition,
};
pub use modes::{ModeInnovations, ModeSensors, ModeTransitions, MultipleModelFilter};
#[cfg(feature = "std")]
pub use nonlinear::AnySensor;
pub use nonlinear::{
    CoordinatedTurn, Dynamics, Extended, ExtendedFilter, IntoSchedule, Iterated, IteratedFilter,
    Method, NonlinearFilter, NonlinearModel, NonlinearSensor, NonlinearTransition, Observer,
    Unscented, UnscentedFilter,
};
pub use online::{DiffuseFilter, FixedGainFilter, Information, KalmanFilter, Lockout};
pub use recursion::{Innovation, Preview};
pub use series::{Model, log_likelihood};
#[cfg(feature = "fit")]
pub use {
    estimation_core::{Estimate, LikelihoodFit, Progress},
    fit::{Fit, MaximumLikelihood},
};
#[cfg(feature = "alloc")]
pub use {
    gradient::{Gradient, Slopes, log_likelihood_gradient},
    linalg_types::Trajectory,
    model::Component,
    modes::{FilteredModes, filter_modes},
    online::Timeline,
    series::{Filtered, Forecast, filter, filter_into, filter_many, forecast, log_likelihood_many},
};

/// What the smoothers need of the filter. Nothing here is a stable API.
#[cfg(feature = "alloc")]
#[doc(hidden)]
pub mod internal {
    pub use crate::nonlinear::recording::{Ended, Recording};
    pub use crate::recursion::{Event, Link, Pattern, Tape};
    pub use crate::series::{
        Purpose, Run, Sink, Stepper, Summary, exact_len, filter_linked, filter_to, summarise,
    };
}
