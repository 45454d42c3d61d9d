//! What the estimation crates share and users do not call. Nothing here is a stable API.
//!
//! Each part uses only those that are listed before it: [`simd`], [`storage`], [`check`], `stored`,
//! [`dense`], `markov` and [`fitting`]. The names that nearly every file needs are repeated here.
#![allow(missing_docs, clippy::missing_errors_doc)]

// Its macros serve the kernels.
#[macro_use]
#[allow(unsafe_code)]
pub mod simd;

pub mod check;
pub mod dense;
pub mod fitting;
#[cfg(feature = "alloc")]
#[allow(unsafe_code)]
pub mod markov;
pub mod storage;
#[cfg(feature = "serde")]
pub mod stored;

pub use crate::error::Defect;
#[cfg(feature = "alloc")]
pub use crate::probability::{draw, most_probable};
pub use dense::{Isa, Spread, add_mul, add_mul_t, decompose, mul, mul_t, sub_mul, sub_mul_t};
pub use fitting::LogSum;
pub use simd::Portable;
pub use storage::Temp;

/// Whether the build is for bare metal, and optimised for size. All sizes then share one copy of each common loop, and
/// filters keep to the factored form. The tests choose it with `--cfg compact`.
pub const IS_COMPACT: bool = cfg!(compact);
