//! Copies between a small matrix of run-time size and the top left corner of one of fixed size.

use crate::internal::Temp;
use crate::internal::simd::{Lanes, Registers};
use crate::{Real, Size};

/// A copy, with more rows and columns, of a matrix that has this shape.
/// New entries are zero, but for `one` on the diagonal of new columns.
#[inline(always)]
pub fn pad<I: Registers, T: Real, R: Size, C: Size>(
    _: I,
    (rows, columns): (R, C),
    (entries, (height, width)): (&[T], (usize, usize)),
    one: T,
) -> Temp<T, R, C> {
    #[inline(always)]
    unsafe fn piece<T, V: Lanes<T>>(to: *mut T, column: &[T], i: usize) {
        // SAFETY: the caller supplies a register's worth, and the load stops at the column's end.
        unsafe {
            V::load_first(column.as_ptr().wrapping_add(i), column.len().saturating_sub(i))
                .store(to.add(i))
        }
    }
    if (height, width) == (rows.value(), columns.value()) {
        return Temp::from_slice(rows, columns, entries);
    }
    let mut out = Temp::from_fn(rows, columns, |i, j| if i == j { one } else { T::zero() });
    for j in 0..columns.value() {
        if j < width {
            let (to, from) = (out.col_mut(j).as_mut_ptr(), &entries[j * height..][..height]);
            // SAFETY: the column has `rows` entries, and `I` vouches for the instructions.
            unsafe { cover!(I, T, R, 0, rows.value(), |i| piece(to, from, i)) }
        }
    }
    out
}

/// Overwrites a matrix with the corner of a larger one.
#[inline(always)]
pub fn crop<I: Registers, T: Real, R: Size, C: Size>(
    _: I,
    larger: &Temp<T, R, C>,
    out: &mut Temp<T, impl Size, impl Size>,
) {
    #[inline(always)]
    unsafe fn piece<T, V: Lanes<T>>(from: *const T, column: &mut [T], i: usize) {
        let count = column.len().saturating_sub(i);
        // SAFETY: the caller supplies a register's worth, and the store stops at the column's end.
        unsafe { V::load(from.add(i)).store_first(column.as_mut_ptr().wrapping_add(i), count) }
    }
    // A load cannot take its value straight from a partial store, so whole ones are better.
    if larger.shape() == out.shape() {
        return out.as_mut_slice().copy_from_slice(larger.as_slice());
    }
    for j in 0..larger.ncols() {
        if j < out.ncols() {
            let (from, to) = (larger.col(j).as_ptr(), out.col_mut(j));
            // SAFETY: the column has that many entries, and `I` vouches for the instructions.
            unsafe { cover!(I, T, R, 0, larger.nrows(), |i| piece(from, to, i)) }
        }
    }
}
