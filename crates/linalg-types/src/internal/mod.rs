//! What the estimation crates share and users do not call. Nothing here is a stable API.
#![allow(missing_docs, clippy::missing_errors_doc)]

#[cfg(feature = "std")]
mod callback;
pub mod check;
#[cfg(feature = "std")]
mod climb;
pub mod decompose;
#[cfg(feature = "std")]
mod iterations;
#[allow(unsafe_code)]
pub mod kernel;
mod log_sum;
pub(crate) mod pool;
pub mod quantile;
pub(crate) mod rounded;
mod spread;
#[cfg(feature = "alloc")]
mod stack;
#[cfg(feature = "serde")]
pub mod stored;
mod temp;

pub use crate::error::Defect;
#[cfg(feature = "alloc")]
pub use crate::probability::{draw, most_probable};
#[cfg(feature = "std")]
pub use callback::{Callback, Caller};
#[cfg(feature = "std")]
pub use climb::{Bar, Climb, Next};
#[cfg(feature = "std")]
pub use iterations::{History, Iterations};
pub use kernel::{Isa, add_mul, add_mul_t, mul, mul_t, sub_mul, sub_mul_t};
pub use log_sum::LogSum;
pub use spread::Spread;
#[cfg(feature = "alloc")]
pub use stack::Stack;
pub use temp::Temp;
