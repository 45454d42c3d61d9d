//! Vector registers and instruction sets: the only intrinsics in the workspace.
//!
//! An algorithm is written once, generic over the instruction set, and inlined into a
//! [`dispatch!`](crate::dispatch), which compiles it for each of them.

#[macro_use]
mod doubles;
#[macro_use]
mod lanes;
#[macro_use]
mod registers;

mod batch;
mod choice;
#[cfg(neon)]
mod neon;
mod prefetch;
#[cfg(all(x86_vectors, avx512_stand_in))]
mod stand_in;
#[cfg(x86_vectors)]
mod x86;
#[cfg(x86_vectors)]
mod x86_doubles;

pub use batch::Batch;
pub use choice::{InstructionSet, ONLY};
pub use doubles::{Both, Doubles, TWO_TO_52};
pub(crate) use lanes::may_use;
pub use lanes::{Element, Lanes};
pub use prefetch::prefetch;
pub use registers::{Portable, Registers};
