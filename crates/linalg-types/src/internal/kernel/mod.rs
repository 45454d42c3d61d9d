//! The vector kernels, and the only `unsafe` code in the workspace.
//!
//! Matrices keep nalgebra's layout, with no padding. A column is covered by registers of falling
//! width (12 = 8 + 4, 7 = 4 + 2 + 1), so no load is masked and each load matches an earlier store.
//! At fixed sizes the loops unroll and small matrices stay in registers.
//!
//! An algorithm is written once, generic over [`Isa`] and inlined into a
//! [`dispatch!`](crate::dispatch), which compiles it for each instruction set.

mod batch;
mod isa;
#[macro_use]
mod lanes;
#[cfg(feature = "alloc")]
pub mod chain;
#[cfg(feature = "alloc")]
pub mod doubled;
pub mod elementwise;
mod eliminate;
#[cfg(feature = "alloc")]
mod householder;
mod memory;
mod padding;
mod product;
#[cfg(feature = "alloc")]
mod trace_back;
#[cfg(all(feature = "std", target_arch = "x86_64"))]
mod x86;

pub use batch::Batch;
pub use eliminate::Decorrelation;
#[cfg(feature = "alloc")]
pub use householder::triangle_of_columns;
pub use isa::{InstructionSet, Isa, Portable, Registers};
pub use lanes::{Element, Lanes};
#[cfg(feature = "alloc")]
pub use memory::reserve;
pub use memory::{column_major, prefetch};
pub use padding::{crop, padded};
pub use product::{add_mul, add_mul_t, mul, mul_t, sub_mul, sub_mul_t};
#[cfg(feature = "alloc")]
pub use product::{add_mul_t_slices, mul_slices, mul_upper_slices};
#[cfg(feature = "alloc")]
pub use trace_back::trace_back;
#[cfg(all(feature = "std", target_arch = "x86_64"))]
pub use x86::{Avx2, Avx512};
