//! A caller's matrix, seen as a slice.

use nalgebra::{Dim, RawStorage};

/// The entries of any matrix or view, column by column, if they are stored so.
pub fn column_major<T, R: Dim, C: Dim>(
    matrix: &nalgebra::Matrix<T, R, C, impl RawStorage<T, R, C>>,
) -> Option<&[T]> {
    // SAFETY: with these strides the entries lie end to end, and all belong to the matrix.
    (!matrix.is_empty() && matrix.strides() == (1, matrix.nrows()))
        .then(|| unsafe { core::slice::from_raw_parts(matrix.as_ptr(), matrix.len()) })
}
