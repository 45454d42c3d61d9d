//! The loop over a whole series, and what it leaves: a likelihood, a record or a forecast.

#[cfg(feature = "alloc")]
mod forecast;
#[cfg(feature = "alloc")]
mod frame;
#[cfg(feature = "alloc")]
mod many;
mod pass;
#[cfg(feature = "alloc")]
mod record;
mod run;
mod settled;
#[cfg(feature = "alloc")]
mod stepper;

pub use run::{Listener, Model, Outcome, Run, exact_len, from_deviance, log_likelihood};
#[cfg(feature = "alloc")]
pub use {
    forecast::{Forecast, forecast},
    many::{filter_many, log_likelihood_many},
    record::{Filtered, Sink, Summary, filter, filter_into, filter_linked, filter_to},
    run::Hear,
    stepper::{Purpose, Stepper, summarise},
};
