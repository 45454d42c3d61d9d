//! Kernels and factorisations for dense matrices.
//!
//! Matrices keep nalgebra's layout, with no padding. A column is covered by registers of falling
//! width (12 = 8 + 4, 7 = 4 + 2 + 1), so no load is masked and each load matches an earlier store.
//! At fixed sizes the loops unroll and small matrices stay in registers.

#[allow(unsafe_code)]
mod columns;
#[cfg(compact)]
#[allow(unsafe_code)]
mod compact;
pub mod decompose;
#[cfg(feature = "alloc")]
#[allow(unsafe_code)]
pub mod doubled;
pub mod elementwise;
mod isa;
#[cfg(feature = "alloc")]
pub mod lines;
mod mixture;
#[allow(unsafe_code)]
mod padding;
#[allow(unsafe_code)]
mod product;
pub mod rounded;
mod scatter;
#[cfg(feature = "alloc")]
#[allow(unsafe_code)]
mod sparse;
mod spread;

pub use isa::{Isa, add_mul, add_mul_t, mul, mul_t, sub_mul, sub_mul_t};
pub use mixture::Mixture;
pub use padding::{crop, pad};
#[cfg(feature = "alloc")]
pub use product::{add_mul_t_slices, mul_slices, mul_upper_slices};
pub use scatter::Scatter;
#[cfg(feature = "alloc")]
pub use sparse::{Run, Sparse, Terms, combine_columns, subtract_outer, subtract_square};
pub use spread::Spread;
