//! Is my estimator any good, and how far is it from the best possible?
//!
//! Write one experiment as a closure: draw data, estimate, and hand back the estimate with the truth.
//! [`MonteCarlo`] repeats it, and reports each figure with its standard error.
//!
//! ```
//! use sim::{Covariance, Measurements, MonteCarlo, Trial};
//!
//! // The mean of 4 readings, each of variance 1. Its Cramér-Rao bound is 1/4.
//! let readings = Measurements::level(4, 1.0)?;
//! let study = MonteCarlo::new(2000).seed(7).run(|rng| Ok(Trial::new(readings.draw(3.0, rng)?.mean(), 3.0)))?;
//!
//! let bound = Covariance::from_variances([0.25])?;
//! let efficiency = study.efficiency(0, &bound)?;
//! assert!((efficiency.value - 1.0).abs() < 3.0 * efficiency.std_error);
//! println!("{}", study.against_bound(&bound)?);
//! # Ok::<(), sim::Error>(())
//! ```
//!
//! # Studies
//!
//! | To find | Run | And return |
//! |---|---|---|
//! | Bias, covariance, MSE, coverage, efficiency | [`MonteCarlo::run`] | a [`Trial`] |
//! | The same over sample sizes | [`MonteCarlo::sweep`] | a [`Trial`] |
//! | Which of several estimators is best | [`MonteCarlo::tally`] with a [`Comparison`] | a trial for each |
//! | A density | `tally` with a [`Histogram`] | a number |
//! | A detector's error rates | `tally` with a [`Roc`] | the truth and a score |
//! | A filter's RMSE and NEES at each step | `tally` with a [`Tracking`] | a [`Track`] |
//! | Any other expectations | `tally` with [`Means`] | some numbers |
//! | The outcomes themselves | `tally` with [`Draws`] | anything |
//!
//! Only [`Draws`] grows with the number of runs. A pair of tallies is a tally.
//!
//! # Data
//!
//! [`Measurements`] draws from a linear model. [`series`] and [`steps`] draw from any [`Process`]: the
//! models of `kalman` and `hmm` as they are, a [`Changing`] one, or a [`SwitchingRegression`]. [`Faults`]
//! adds gaps and outliers.
//!
//! # Features
//!
//! - `kalman`, `hmm` (default): data from those crates' models, and the crates as re-exports.
//! - `rayon`: runs on several threads, with the same result to the last bit.
//! - `serde`: a [`Study`] can be stored, and merged with others elsewhere.
#![cfg_attr(not(feature = "hmm"), allow(rustdoc::broken_intra_doc_links))]

mod data;
mod study;

pub use data::{Fault, Faults, Faulty, Measurements, Process, Sample, Shape, series, steps};
#[cfg(feature = "kalman")]
pub use kalman;
pub use linalg_types::{
    AsMatrix, AsSlice, AsVector, Covariance, Error, ErrorKind, Gaussian, Real, Result, Size,
    nalgebra, rand,
};
pub use study::{
    Comparison, Draws, Errors, Generator, Histogram, Means, Measured, MonteCarlo, Roc, Study,
    Sweep, Tally, Track, Tracking, Trial,
};
#[cfg(feature = "hmm")]
pub use {
    data::{Changing, Draw, SwitchingRegression, level_in_noise},
    hmm,
};
