//! Every decomposition that the workspace uses.
//!
//! All of them take singular input, end in a bounded number of steps whatever the input, and judge
//! a number against the terms that made it, never against an absolute threshold.
//!
//! A *triangle* is a lower-triangular factor with a non-negative diagonal, in which a zero on the
//! diagonal has only zeros below it.

mod axes;
#[cfg(feature = "alloc")]
mod blocked;
mod cholesky;
mod eigen;
#[allow(unsafe_code)]
mod eliminate;
#[cfg(feature = "alloc")]
#[allow(unsafe_code)]
mod householder;
mod regress;
mod rotate;
mod solve;
#[cfg(feature = "alloc")]
#[allow(unsafe_code)]
mod strip;

pub use axes::principal_axes;
#[cfg(feature = "alloc")]
pub use blocked::{inverse_transposed, square};
pub use cholesky::{cholesky, cholesky_in_order, cholesky_of_definite, cholesky_of_remainder};
pub use eigen::symmetric_eigen;
pub use eliminate::{Decorrelation, decorrelate};
#[cfg(feature = "alloc")]
pub use householder::triangle_of_columns;
pub use regress::{Regression, regress};
pub use rotate::{
    Conditioned, Rotation, absorb, absorb_or_drop, cancelled, clean, condition, is_singular,
    propagate, sources, triangle, without_rows, without_rows_keeping_pivots,
};
pub use solve::{inverse, is_diagonal, precisions, solve, solve_transposed, whiten};

/// Up to this many columns, taking a matrix in strips does not pay.
pub const NARROW: usize = 32;

/// Whether a matrix is so small that looking for its zeros takes longer than multiplying by them.
#[inline(always)]
fn is_tiny<N: crate::Size>() -> bool {
    const { matches!(N::FIXED, Some(..=4)) }
}
