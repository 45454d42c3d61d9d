//! The loops that add lines up and measure them.

use super::super::{Line, Sums};
use super::{add_line, clear, room};
use crate::internal::simd::{Lanes, Registers};
use crate::{Real, Size};
use nalgebra::Dyn;

/// Writes sum k to slot k of `outs`, and its squared length to its bound. The terms are
/// `lines` of `from`, or else of `data`. The rest of each slot's first `used` entries is cleared, and so is
/// a sum whose square has underflowed.
#[inline(always)]
pub fn sums<I: Registers, T: Real>(
    isa: I,
    (data, outs, used): (&mut [T], &mut [Line<T>], usize),
    (from, lines): (Option<&[T]>, &[Line<T>]),
    terms: impl Sums<T>,
    len: usize,
) {
    #[inline(always)]
    unsafe fn panel<T: Real, V: Lanes<T>, const COUNT: usize>(
        (data, outs): (*mut T, &mut [Line<T>]),
        (from, last, lines): (*const T, usize, &[Line<T>]),
        terms: &impl Sums<T>,
    ) {
        for (k, out) in outs.iter_mut().enumerate() {
            // SAFETY: the caller supplies the panel of each result, and of any line that starts by `last`.
            unsafe {
                let (mut sums, mut squares) = ([V::splat(T::zero()); COUNT], V::splat(T::zero()));
                for part in terms.parts(k) {
                    for (i, weight) in part {
                        assert!(lines[i].at <= last);
                        add_line(&mut sums, weight, from.add(lines[i].at));
                    }
                }
                for r in 0..COUNT {
                    sums[r].store(data.add(out.at + r * V::WIDTH));
                    squares = squares.add_product(sums[r], sums[r]);
                }
                out.bound += squares.sum();
            }
        }
    }
    let (len, last) = room::<T, I::Wide<T>>(from.unwrap_or(data), len);
    for out in outs.iter_mut() {
        clear(isa, &mut data[out.at..][..used], len);
        out.bound = T::zero();
    }
    let to = data.as_mut_ptr();
    let from = from.map_or(to.cast_const(), <[T]>::as_ptr);
    // SAFETY: the room was just checked, and `I` vouches for the instructions.
    unsafe {
        panels!(I::Wide<T>, len, |i| panel((to.add(i), outs), (from.add(i), last, lines), &terms))
    }
    for out in outs.iter().filter(|out| out.bound == T::zero()) {
        clear(isa, &mut data[out.at..][..len], 0);
    }
}

/// Makes the bound of each line its squared length. Each has only zeros after its first `len` entries.
#[inline(always)]
pub fn measure<I: Registers, T: Real>(isa: I, data: &mut [T], lines: &mut [Line<T>], len: usize) {
    let (len, last) = room::<T, I::Wide<T>>(data, len);
    for line in lines.iter_mut().filter(|line| line.bound != T::zero()) {
        assert!(line.at <= last);
        // SAFETY: the room was just checked, and `I` vouches for the instructions.
        unsafe {
            let (mut squares, entries) =
                (<I::Wide<T>>::splat(T::zero()), data.as_ptr().add(line.at));
            let mut at = 0;
            while at < len {
                let x = <I::Wide<T>>::load(entries.add(at));
                (squares, at) = (squares.add_product(x, x), at + <I::Wide<T>>::WIDTH);
            }
            line.bound = squares.sum();
        }
        if line.bound == T::zero() {
            clear(isa, &mut data[line.at..][..len], 0);
        }
    }
}

/// Adds an offset to some means, and raises each `extent` to the size that its mean had before. If a sum would
/// not be finite it changes nothing, and says so.
#[inline(always)]
pub fn add_offset<I: Registers, T: Real>(
    _: I,
    means: &mut [T],
    offset: &[T],
    extents: &mut [T],
) -> bool {
    #[inline(always)]
    unsafe fn check<T: Real, V: Lanes<T>>(mean: *const T, offset: *const T, all: &mut bool) {
        // SAFETY: the caller supplies a register's worth at both pointers.
        unsafe {
            let sum = V::load(mean).add(V::load(offset));
            *all &= sum.sub(sum).above(-T::one()) == (1 << V::WIDTH) - 1;
        }
    }
    #[inline(always)]
    unsafe fn add<T: Real, V: Lanes<T>>(mean: *mut T, offset: *const T, extent: *mut T) {
        // SAFETY: the caller supplies a register's worth at each pointer.
        unsafe {
            let old = V::load(mean);
            old.max(V::splat(T::zero()).sub(old)).max(V::load(extent)).store(extent);
            old.add(V::load(offset)).store(mean);
        }
    }
    let (n, mut is_finite) = (means.len(), true);
    let (m, f, e) = (means.as_mut_ptr(), offset[..n].as_ptr(), extents[..n].as_mut_ptr());
    // SAFETY: each has n entries, and `I` vouches for the instructions.
    unsafe {
        cover!(I, T, Dyn, 0, n, |i| check(m.add(i), f.add(i), &mut is_finite));
        if is_finite {
            cover!(I, T, Dyn, 0, n, |i| add(m.add(i), f.add(i), e.add(i)));
        }
    }
    is_finite
}
