//! Vector registers and instruction sets: the only intrinsics in the workspace.
//!
//! An algorithm is written once, generic over the instruction set, and inlined into a
//! [`dispatch!`](crate::dispatch), which compiles it for each of them.

#[macro_use]
mod lanes;
#[macro_use]
mod registers;

mod batch;
mod choice;
mod doubles;
mod prefetch;
#[cfg(all(feature = "std", target_arch = "x86_64"))]
mod x86;
#[cfg(all(feature = "std", target_arch = "x86_64"))]
mod x86_doubles;

pub use batch::Batch;
pub use choice::InstructionSet;
pub use doubles::{Both, Doubles, TWO_TO_52};
pub(crate) use lanes::may_use;
pub use lanes::{Element, Lanes};
pub use prefetch::prefetch;
pub use registers::{Portable, Registers};
