//! Operations on each column of a matrix. [`Isa`](super::Isa) says what they compute.

use crate::internal::Temp;
use crate::internal::simd::{Lanes, Registers};
use crate::{Matrix, Real, Size, Vector};
use nalgebra::U1;

#[inline(always)]
pub fn scale_columns<I: Registers, T: Real, R: Size, C: Size>(
    _: I,
    a: &Matrix<T, R, C>,
    scale: &Vector<T, C>,
) -> Temp<T, R, C> {
    #[inline(always)]
    unsafe fn piece<T, V: Lanes<T>>(out: *mut T, a: *const T, by: T) {
        // SAFETY: the caller supplies a register's worth at both pointers.
        unsafe { V::load(a).mul(V::splat(by)).store(out) }
    }
    let (rows, columns) = a.shape_generic();
    let mut out = Temp::<T, R, C>::unset(rows, columns);
    for j in 0..columns.value() {
        let (to, from) = (out.col_mut(j).as_mut_ptr(), a.as_slice()[j * rows.value()..].as_ptr());
        // SAFETY: both columns have `rows` entries, and `I` vouches for the instructions.
        unsafe { cover!(I, T, R, 0, rows.value(), |i| piece(to.add(i), from.add(i), scale[j])) }
    }
    out
}

#[inline(always)]
pub fn add_scaled<I: Registers, T: Real, R: Size, C: Size>(
    _: I,
    c: &Matrix<T, R, C>,
    weight: T,
    a: &Matrix<T, R, C>,
) -> Temp<T, R, C> {
    #[inline(always)]
    unsafe fn piece<T, V: Lanes<T>>(out: *mut T, c: *const T, a: *const T, weight: T) {
        // SAFETY: the caller supplies a register's worth at each pointer.
        unsafe { V::load(c).add_product(V::load(a), V::splat(weight)).store(out) }
    }
    let (mut out, rows) =
        (Temp::<T, R, C>::unset(c.shape_generic().0, c.shape_generic().1), a.nrows());
    assert!(c.shape() == a.shape());
    for j in 0..a.ncols() {
        let to = out.col_mut(j).as_mut_ptr();
        let (c, a) = (c.as_slice()[j * rows..].as_ptr(), a.as_slice()[j * rows..].as_ptr());
        // SAFETY: each column has `rows` entries, and `I` vouches for the instructions.
        unsafe { cover!(I, T, R, 0, rows, |i| piece(to.add(i), c.add(i), a.add(i), weight)) }
    }
    out
}

#[inline(always)]
pub fn add_row_squares<I: Registers, T: Real, R: Size, C: Size>(
    _: I,
    c: &Vector<T, R>,
    a: &Matrix<T, R, C>,
    weights: &Vector<T, C>,
) -> Temp<T, R, U1> {
    #[inline(always)]
    unsafe fn piece<T, V: Lanes<T>>(sum: *mut T, a: *const T, weight: T) {
        // SAFETY: the caller supplies a register's worth at both pointers.
        unsafe { V::load(sum).add_product(V::load(a).mul(V::splat(weight)), V::load(a)).store(sum) }
    }
    let (mut out, rows) = (Temp::copy(c), a.nrows());
    assert!(c.len() == rows);
    for j in 0..a.ncols() {
        let (to, from) = (out.as_mut_slice().as_mut_ptr(), a.as_slice()[j * rows..].as_ptr());
        // SAFETY: both columns have `rows` entries, and `I` vouches for the instructions.
        unsafe { cover!(I, T, R, 0, rows, |i| piece(to.add(i), from.add(i), weights[j])) }
    }
    out
}
