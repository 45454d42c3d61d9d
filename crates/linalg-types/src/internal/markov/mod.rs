//! The kernels of a finite chain.
//!
//! Unlike the other kernels, these work on vectors that are padded to whole registers.

mod compressed;
pub mod extended;
#[cfg(feature = "std")]
mod moves;
#[cfg(feature = "std")]
mod slices;
mod stretch;

pub use compressed::Compressed;
pub use extended::ExtendedRange;
pub use stretch::{BACKWARD, BEST, FORWARD, Stretch};
#[cfg(feature = "std")]
pub use {
    moves::{Layout, Moves},
    slices::Slices,
};

/// The padded length of a vector over this many states. It is the same on every instruction set.
#[inline(always)]
pub const fn padded_len(states: usize) -> usize {
    match states {
        0..=2 => 2,
        3..=4 => 4,
        _ => states.next_multiple_of(8),
    }
}
