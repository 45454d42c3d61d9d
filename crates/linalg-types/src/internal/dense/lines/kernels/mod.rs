//! The loops under [`Lines`](super::Lines), on lines that lie anywhere in one buffer.
//!
//! Each loop runs over whole registers, so a line must be followed by room up to the next multiple of
//! their width. That room is checked here. What it holds is the caller's concern.

use crate::Real;
use crate::internal::simd::{Lanes, Registers};

/// The most entries in a register.
pub const fn padding<T>() -> usize {
    64 / size_of::<T>()
}

/// A length, rounded up to whole registers of any kind.
#[inline(always)]
pub const fn padded<T>(len: usize) -> usize {
    (len + padding::<T>() - 1) & !(padding::<T>() - 1)
}

mod reflections;
mod sums;

pub use reflections::{aim, reflect, reflect_across};
pub use sums::{add_offset, measure, sums};

/// `len` rounded up to whole registers, and the last place in `data` at which that much can start.
#[inline(always)]
fn room<T, V: Lanes<T>>(data: &[T], len: usize) -> (usize, usize) {
    let len = (len + V::WIDTH - 1) & !(V::WIDTH - 1);
    (len, data[len..].len())
}

/// sums += weight × the registers from `line` on.
#[inline(always)]
unsafe fn add_line<T: Real, V: Lanes<T>, const COUNT: usize>(
    sums: &mut [V; COUNT],
    weight: T,
    line: *const T,
) {
    for r in 0..COUNT {
        // SAFETY: the caller supplies the registers.
        sums[r] = unsafe { sums[r].add_product(V::splat(weight), V::load(line.add(r * V::WIDTH))) };
    }
}

/// Clears a slot from the register that starts at `from` on.
#[inline(always)]
pub fn clear<I: Registers, T: Real>(_: I, slot: &mut [T], from: usize) {
    // The compiler would otherwise call `memset`, which takes longer than these few registers.
    let zero = core::hint::black_box(T::zero());
    for register in slot[from..].chunks_exact_mut(<I::Wide<T>>::WIDTH) {
        // SAFETY: the chunk is a register's worth, and `I` vouches for the instructions.
        unsafe { <I::Wide<T>>::splat(zero).store(register.as_mut_ptr()) }
    }
}
