//! Linear functions of some unknowns, and least squares in them, with a running estimate of rounding error.

mod loadings;
mod waiting;

pub use loadings::{Loading, Loadings};
pub use waiting::{Row, Waiting};
