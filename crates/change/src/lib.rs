//! Changes in a series when nobody knows the laws: several of them, and online.
//!
//! **A change is the last step of the old segment**, and steps count from 0. NaN is a missing value.
//!
//! | To | Call |
//! |---|---|
//! | Find the changes in a real series, with no options | [`detect`] |
//! | Find the exact best partition, for a penalty or a number of changes | [`Partition`] |
//! | Fit and test one change between two hidden Markov models | [`TwoModels`] |
//! | Raise an alarm online, between known laws, at a stated false-alarm rate | [`Monitor`] |
//! | Follow the time since the last change online, with laws that are not known | [`RunLength`] |
//!
//! ```
//! // Pascals. The pressure holds, and after step 59 it leaks away.
//! let leak = |k: f64| 101_325.0 + 5.0 * (k * k).sin() - if k < 60.0 { 0.0 } else { 2.0 * k - 100.0 };
//! let found = change::detect((0..100).map(|k| leak(k as f64)))?;
//! println!("{found}");
//!
//! assert_eq!(found.changes(), [59]);
//! assert!((found.segments()[1].parameter("slope")? + 2.0).abs() < 0.1);
//! # Ok::<(), change::Error>(())
//! ```
//!
//! # Costs
//!
//! A [`Partition`] minimises the sum of its segments' costs. None of these loses digits to an offset.
//!
//! | A change in | Cost | Time, for n steps in segments of length L |
//! |---|---|---|
//! | The mean | [`Mean`] | n ln L, unless the data are a smooth curve |
//! | The level, among outliers | [`Robust`] | About n, with a penalty |
//! | The mean or the variance | [`MeanAndVariance`] | n L |
//! | The rate of counts | [`Rate`] | n L |
//! | A straight line | [`Trend`] | n L |
//! | Several components at once | [`Components`] of any of those | n L, and n L² with `Robust` |
//! | Anything else | Your own [`Cost`] | n L, or n² if it cannot be pruned |
//!
//! # Features
//!
//! - `serde`: a running [`Monitor`] or [`RunLength`] can be stored.

mod cost;
mod detect;
mod models;
mod online;
mod points;
mod search;
mod segmentation;
mod time;

pub use cost::{Components, Cost, Mean, MeanAndVariance, Rate, Robust, Trend};
pub use detect::{Detection, detect};
pub use hmm;
#[doc(inline)]
pub use hmm::internal::Draw;
pub use linalg_types::{
    AsObservation, Error, ErrorKind, IntoObservation, Observation, Result, Sequence, nalgebra, rand,
};
pub use models::{ModelChange, TwoModels};
pub use online::{Alarm, Conjugate, Monitor, NormalGamma, PoissonGamma, Rule, RunLength};
pub use search::Partition;
pub use segmentation::{Segment, Segmentation};
