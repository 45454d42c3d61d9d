//! Symmetric elimination in vector registers, with no square root and no pivoting.

use crate::internal::simd::{Lanes, Registers};
use crate::internal::{Isa, Temp};
use crate::{Matrix, Real, Size};
use nalgebra::U1;

/// W' S W = diag(d), with W unit upper triangular, so that S⁻¹ = W diag(1/d) W'.
///
/// If e has covariance S, the components of W' e are independent, with variances d.
pub struct Decorrelation<T: Real, N: Size> {
    pub transform: Temp<T, N, N>,
    pub variances: Temp<T, N, U1>,
    pub reciprocals: Temp<T, N, U1>,
}

impl<T: Real, N: Size> Decorrelation<T, N> {
    /// The diagonal of S⁻¹, if S is definite.
    #[inline(always)]
    pub fn precisions(&self, isa: impl Isa) -> Option<Temp<T, N, U1>> {
        let zeros = Temp::zeros(self.variances.rows(), U1);
        let precisions = isa.add_row_squares(&zeros, &self.transform, &self.reciprocals);
        let reciprocals = self.reciprocals.as_slice().iter();
        reciprocals.fold(true, |all, &r| all & (r > T::zero())).then_some(precisions)
    }
}

/// Diagonalises a symmetric matrix. The caller must judge the result.
#[inline(always)]
pub fn decorrelate<T: Real, N: Size>(
    isa: impl Registers,
    s: &Matrix<T, N, N>,
) -> Decorrelation<T, N> {
    apart_if_debug!(isa, |isa| eliminate(isa, s))
}

#[inline(always)]
fn eliminate<I: Registers, T: Real, N: Size>(_: I, s: &Matrix<T, N, N>) -> Decorrelation<T, N> {
    /// From the piece at row i of column k, subtracts a multiple of each earlier column's, in both
    /// matrices.
    #[inline(always)]
    unsafe fn piece<T: Copy, V: Lanes<T>>(
        matrices: [*mut T; 2],
        n: usize,
        at: (usize, usize),
        by: &[T],
    ) {
        let ([a, b], (i, k)) = (matrices, at);
        // SAFETY: the caller supplies a register's worth at row i of columns 0 to k.
        unsafe {
            let (mut first, mut second) = (V::load(a.add(k * n + i)), V::load(b.add(k * n + i)));
            for j in 0..k {
                first = first.sub_product(V::load(a.add(j * n + i)), V::splat(by[j]));
                second = second.sub_product(V::load(b.add(j * n + i)), V::splat(by[j]));
            }
            first.store(a.add(k * n + i));
            second.store(b.add(k * n + i));
        }
    }
    let (size, n) = (s.shape_generic().0, s.nrows());
    assert!(s.ncols() == n);
    let (mut rest, mut transform) = (Temp::copy(s), Temp::identity(size));
    let (mut variances, mut reciprocals) = (Temp::unset(size, U1), Temp::unset(size, U1));
    let mut by = Temp::<T, N, U1>::unset(size, U1);
    for k in 0..n {
        for j in 0..k {
            by[j] = rest[(k, j)] * reciprocals[j];
        }
        let both = [rest.as_mut_slice().as_mut_ptr(), transform.as_mut_slice().as_mut_ptr()];
        // SAFETY: both matrices are n × n, and `I` vouches for the instructions.
        unsafe { cover!(I, T, N, 0, n, |i| piece(both, n, (i, k), by.as_slice())) }
        variances[k] = rest[(k, k)];
        reciprocals[k] = variances[k].recip();
    }
    Decorrelation { transform, variances, reciprocals }
}
