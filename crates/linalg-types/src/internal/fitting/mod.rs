//! What fits share: sums of log-likelihoods, stopping rules, acceleration, callbacks and quantiles.

#[cfg(feature = "std")]
mod callback;
#[cfg(feature = "std")]
mod climb;
#[cfg(feature = "std")]
mod iterations;
mod log_sum;
#[cfg(feature = "std")]
mod mixer;
pub mod quantile;

pub use log_sum::LogSum;
#[cfg(feature = "std")]
pub use {
    callback::{Callback, Caller},
    climb::{Bar, Climb, Next},
    iterations::{History, Iterations, criteria},
    mixer::Step,
};
