//! A matrix, seen as a slice or by its diagonal.

use super::Temp;
use crate::{Matrix, Real, Size};
use nalgebra::{Dim, RawStorage, U1};

/// The entries of any matrix or view, column by column, if they are stored so.
pub fn column_major<T, R: Dim, C: Dim>(
    matrix: &nalgebra::Matrix<T, R, C, impl RawStorage<T, R, C>>,
) -> Option<&[T]> {
    // SAFETY: with these strides the entries lie end to end, and all belong to the matrix.
    (!matrix.is_empty() && matrix.strides() == (1, matrix.nrows()))
        .then(|| unsafe { core::slice::from_raw_parts(matrix.as_ptr(), matrix.len()) })
}

/// The diagonal of a square matrix.
#[inline(always)]
pub fn diagonal<T: Real, N: Size>(matrix: &Matrix<T, N, N>) -> Temp<T, N, U1> {
    Temp::vector(matrix.shape_generic().0, |i| match const { matches!(N::FIXED, Some(..=2 | 4)) } {
        true => matrix[(i, i)],
        // The compiler would otherwise use AVX-512's gather, or wide loads that span two recent stores and wait for
        // both. Either is slower than one load for each entry.
        // SAFETY: it reads through a reference.
        false => unsafe { core::ptr::read_volatile(&matrix[(i, i)]) },
    })
}
