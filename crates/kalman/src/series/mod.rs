//! The loop over a whole series, and what it leaves: a likelihood, a record or a forecast.

#[cfg(feature = "alloc")]
mod forecast;
#[cfg(feature = "alloc")]
mod frame;
#[cfg(feature = "alloc")]
mod links;
#[cfg(feature = "alloc")]
mod many;
#[cfg(feature = "alloc")]
mod opening;
mod pass;
#[cfg(feature = "alloc")]
mod record;
mod run;
mod settled;
#[cfg(feature = "alloc")]
mod stepper;
#[cfg(feature = "alloc")]
mod summary;

pub use run::{Listener, Model, Outcome, Run, exact_len, from_deviance, log_likelihood};
#[cfg(feature = "alloc")]
pub use {
    forecast::{Forecast, forecast},
    links::{Sink, filter_to},
    many::{filter_many, log_likelihood_many},
    record::{Filtered, filter, filter_into, filter_linked},
    stepper::{Purpose, Stepper, summarise},
    summary::Summary,
};
