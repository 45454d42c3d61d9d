//! Operations on whole columns, and the symmetric elimination that is built from them.

use super::isa::Registers;
use super::lanes::Lanes;
use crate::internal::Temp;
use crate::{Matrix, Real, Size, Vector};
use nalgebra::U1;

/// W' S W = diag(d), with W unit upper triangular, so that S⁻¹ = W diag(1/d) W'.
///
/// If e has covariance S, the components of W' e are independent, with variances d.
pub struct Decorrelation<T: Real, N: Size> {
    pub transform: Temp<T, N, N>,
    pub variances: Temp<T, N, U1>,
    pub reciprocals: Temp<T, N, U1>,
}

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

#[inline(always)]
pub fn decorrelate<I: Registers, T: Real, N: Size>(
    _: I,
    s: &Matrix<T, N, N>,
) -> Decorrelation<T, N> {
    /// Subtracts a multiple of the piece at `from` from the piece at `to`, in both matrices.
    #[inline(always)]
    unsafe fn piece<T: Copy, V: Lanes<T>>(matrices: [*mut T; 2], to: usize, from: usize, by: T) {
        for matrix in matrices {
            // SAFETY: the caller supplies a register's worth at both offsets.
            unsafe {
                let (target, source) = (V::load(matrix.add(to)), V::load(matrix.add(from)));
                target.sub_product(source, V::splat(by)).store(matrix.add(to));
            }
        }
    }
    let (size, n) = (s.shape_generic().0, s.nrows());
    assert!(s.ncols() == n);
    let (mut rest, mut transform) = (Temp::copy(s), Temp::identity(size));
    let (mut variances, mut reciprocals) = (Temp::unset(size, U1), Temp::unset(size, U1));
    for j in 0..n {
        variances[j] = rest[(j, j)];
        reciprocals[j] = variances[j].recip();
        for k in j + 1..n {
            let by = rest[(k, j)] * reciprocals[j];
            let both = [rest.as_mut_slice().as_mut_ptr(), transform.as_mut_slice().as_mut_ptr()];
            // SAFETY: both matrices are n × n, and `I` vouches for the instructions.
            unsafe { cover!(I, T, N, 0, n, |i| piece(both, k * n + i, j * n + i, by)) }
        }
    }
    Decorrelation { transform, variances, reciprocals }
}
