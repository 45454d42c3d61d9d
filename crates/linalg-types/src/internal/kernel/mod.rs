//! The vector kernels, and the only `unsafe` code in the workspace.
//!
//! Matrices keep nalgebra's layout, with no padding. A column is covered by registers of falling
//! width (12 = 8 + 4, 7 = 4 + 2 + 1), so no load is masked and each load matches an earlier store.
//! At fixed sizes the loops unroll and small matrices stay in registers.
//!
//! An algorithm is written once, generic over [`Isa`] and inlined into a
//! [`dispatch!`](crate::dispatch), which compiles it for each instruction set.

#[macro_use]
mod lanes;
#[macro_use]
mod registers;

#[cfg(feature = "alloc")]
mod aligned;
mod batch;
#[cfg(feature = "alloc")]
pub mod chain;
mod choice;
mod columns;
#[cfg(feature = "alloc")]
pub mod doubled;
pub mod elementwise;
mod eliminate;
#[cfg(feature = "alloc")]
mod householder;
mod isa;
#[cfg(feature = "alloc")]
mod memory;
mod padding;
mod prefetch;
mod product;
#[cfg(feature = "alloc")]
mod trace_back;
mod view;
#[cfg(all(feature = "std", target_arch = "x86_64"))]
mod x86;

#[cfg(feature = "alloc")]
pub use aligned::Aligned;
pub use batch::Batch;
pub use choice::InstructionSet;
pub use eliminate::{Decorrelation, decorrelate};
#[cfg(feature = "alloc")]
pub use householder::triangle_of_columns;
pub use isa::{Isa, add_mul, add_mul_t, mul, mul_t, sub_mul, sub_mul_t};
pub use lanes::{Element, Lanes};
#[cfg(feature = "alloc")]
pub use memory::reserve;
pub use padding::{crop, padded};
pub use prefetch::prefetch;
#[cfg(feature = "alloc")]
pub use product::{add_mul_t_slices, mul_slices, mul_upper_slices};
pub use registers::{Portable, Registers};
#[cfg(feature = "alloc")]
pub use trace_back::trace_back;
pub use view::column_major;
#[cfg(all(feature = "std", target_arch = "x86_64"))]
pub use x86::{Avx2, Avx512};
