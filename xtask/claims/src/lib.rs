//! Each claim is a Monte Carlo study that shows a property which the theory promises.
//!
//! It is a crate of its own so that it alone is optimised in a debug build.
#![allow(missing_docs, clippy::missing_errors_doc)]

mod across;
mod bayes;
mod chains;
mod changes;
mod filters;
mod finite;
mod fixed;
mod forecasts;
mod lab;
mod plot;

pub use lab::{Finding, Lab, worst};
pub use plot::{Mark, Plot};
use sim::Result;

pub type Claim = fn(&mut Lab) -> Result<()>;

pub const CLAIMS: [(&str, Claim); 18] = [
    ("level", fixed::level),
    ("ml-variance", fixed::variance),
    ("gauss-markov", fixed::gauss_markov_bound),
    ("nonlinear-ml", fixed::nonlinear),
    ("bayes", bayes::priors),
    ("coverage", fixed::coverage),
    ("recursive", fixed::recursive),
    ("kalman", filters::consistency),
    ("smoother", filters::smoother),
    ("detector", finite::detector),
    ("learning", finite::learning),
    ("change-time", finite::change_time),
    ("across", across::same_answers),
    ("multiple-model", filters::modes),
    ("forecasts", forecasts::coverage),
    ("hmm-fit", chains::error_bars),
    ("alarms", changes::alarms),
    ("changes", changes::offline),
];
