//! The working matrix that fixed and run-time sizes share.

use super::pool;
use crate::{AsMatrix, Matrix, Real, Size, size::Buffer};
use core::fmt;
use core::ops::{Deref, DerefMut};
use nalgebra::U1;

/// A working matrix: on the stack at fixed sizes, and in a reused buffer at run-time sizes.
///
/// It lets one generic source pass matrices by value without allocating at every step.
///
/// A debug build gives each inlined copy a stack slot of its own. So there, whatever makes a matrix is not inlined.
#[repr(transparent)]
pub struct Temp<T: Real, R: Size, C: Size>(Matrix<T, R, C>);

impl<T: Real, R: Size, C: Size> Temp<T, R, C> {
    /// A matrix whose entries are arbitrary, for a caller that writes them all.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn unset(rows: R, columns: C) -> Self {
        Self(nalgebra::Matrix::from_data(Buffer::build(rows, columns, pool::take)))
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn zeros(rows: R, columns: C) -> Self {
        let mut out = Self::unset(rows, columns);
        out.as_mut_slice().fill(T::zero());
        out
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn from_fn(rows: R, columns: C, mut entry: impl FnMut(usize, usize) -> T) -> Self {
        let mut out = Self::unset(rows, columns);
        for j in 0..columns.value() {
            for (i, slot) in out.col_mut(j).iter_mut().enumerate() {
                *slot = entry(i, j);
            }
        }
        out
    }

    /// From exactly rows × columns entries, column by column.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn from_slice(rows: R, columns: C, entries: &[T]) -> Self {
        let mut out = Self::unset(rows, columns);
        out.as_mut_slice().copy_from_slice(entries);
        out
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn copy(matrix: &Matrix<T, R, C>) -> Self {
        let (rows, columns) = matrix.shape_generic();
        Self::from_slice(rows, columns, matrix.as_slice())
    }

    /// A copy of an argument, whose shape has been checked.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn read(matrix: &impl AsMatrix<T, R, C>, (rows, columns): (R, C)) -> Self {
        match matrix.column_major() {
            Some(entries) => Self::from_slice(rows, columns, entries),
            None => Self::from_fn(rows, columns, |i, j| matrix.entry(i, j)),
        }
    }

    /// The absolute values of the entries.
    pub fn magnitudes(matrix: &Matrix<T, R, C>) -> Self {
        let mut out = Self::copy(matrix);
        make_positive(out.as_mut_slice());
        out
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn transposed(matrix: &Matrix<T, C, R>) -> Self {
        let (columns, rows) = matrix.shape_generic();
        Self::from_fn(rows, columns, |i, j| matrix[(j, i)])
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn to_matrix(&self) -> Matrix<T, R, C> {
        self.0.clone()
    }

    /// A copy whose sizes are of other types, which must allow them.
    pub fn recast<A: Size, B: Size>(&self) -> Temp<T, A, B> {
        Temp::from_slice(A::from_usize(self.nrows()), B::from_usize(self.ncols()), self.as_slice())
    }

    /// Like `to_matrix`, with no copy at run-time sizes.
    pub fn into_matrix(mut self) -> Matrix<T, R, C> {
        let (rows, columns) = (R::FIXED.unwrap_or(0), C::FIXED.unwrap_or(0));
        let empty = Buffer::build(R::from_usize(rows), C::from_usize(columns), pool::take);
        core::mem::replace(&mut self.0, nalgebra::Matrix::from_data(empty))
    }

    #[inline(always)]
    pub fn rows(&self) -> R {
        self.shape_generic().0
    }

    #[inline(always)]
    pub fn col(&self, j: usize) -> &[T] {
        &self.as_slice()[j * self.nrows()..][..self.nrows()]
    }

    #[inline(always)]
    pub fn col_mut(&mut self, j: usize) -> &mut [T] {
        let rows = self.nrows();
        &mut self.as_mut_slice()[j * rows..][..rows]
    }

    #[inline(always)]
    pub fn zero_rows(&mut self, chosen: impl Fn(usize) -> bool) {
        for i in 0..self.nrows() {
            if chosen(i) {
                (0..self.ncols()).for_each(|j| self[(i, j)] = T::zero());
            }
        }
    }

    #[inline(always)]
    pub fn zero_columns(&mut self, chosen: impl Fn(usize) -> bool) {
        for j in 0..self.ncols() {
            if chosen(j) {
                self.col_mut(j).fill(T::zero());
            }
        }
    }

    #[inline(always)]
    pub fn squared_norm(&self) -> T {
        self.as_slice().iter().fold(T::zero(), |sum, &entry| sum + entry * entry)
    }

    pub fn row_length(&self, i: usize) -> T {
        (0..self.ncols()).fold(T::zero(), |sum, j| sum + self[(i, j)] * self[(i, j)]).sqrt()
    }

    /// The length of each row: the standard deviations, if the matrix is a factor.
    pub fn row_lengths(&self) -> Temp<T, R, U1> {
        let mut lengths = self.row_squares();
        take_roots(lengths.as_mut_slice());
        lengths
    }

    /// The squared length of each row: the variances, if the matrix is a factor.
    pub fn row_squares(&self) -> Temp<T, R, U1> {
        let mut sums = Temp::zeros(self.rows(), U1);
        add_squares(sums.as_mut_slice(), self.as_slice(), self.ncols());
        sums
    }
}

#[cfg_attr(compact, inline(never))]
#[cfg_attr(not(compact), inline(always))]
fn make_positive<T: Real>(entries: &mut [T]) {
    entries.iter_mut().for_each(|entry| *entry = entry.abs());
}

#[cfg_attr(compact, inline(never))]
#[cfg_attr(not(compact), inline(always))]
fn take_roots<T: Real>(entries: &mut [T]) {
    entries.iter_mut().for_each(|entry| *entry = entry.sqrt());
}

#[cfg_attr(compact, inline(never))]
#[cfg_attr(not(compact), inline(always))]
fn add_squares<T: Real>(sums: &mut [T], matrix: &[T], columns: usize) {
    for j in 0..columns {
        let column = &matrix[j * sums.len()..][..sums.len()];
        sums.iter_mut().zip(column).for_each(|(sum, &x)| *sum += x * x);
    }
}

impl<T: Real, N: Size> Temp<T, N, U1> {
    #[inline(always)]
    pub fn vector(n: N, mut entry: impl FnMut(usize) -> T) -> Self {
        Self::from_fn(n, U1, |i, _| entry(i))
    }
}

impl<T: Real, N: Size> Temp<T, N, N> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn diagonal(n: N, entry: impl Fn(usize) -> T) -> Self {
        if const { N::FIXED.is_some() } {
            return Self::from_fn(n, n, |i, j| if i == j { entry(i) } else { T::zero() });
        }
        let mut out = Self::zeros(n, n);
        (0..n.value()).for_each(|i| out[(i, i)] = entry(i));
        out
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn identity(n: N) -> Self {
        Self::diagonal(n, |_| T::one())
    }

    /// Copies the lower half over the upper.
    pub fn mirror(&mut self) {
        let (n, entries) = (self.nrows(), self.as_mut_slice());
        for j in 1..n {
            let (left, column) = entries.split_at_mut(j * n);
            column
                .iter_mut()
                .zip(left.chunks_exact(n))
                .for_each(|(entry, other)| *entry = other[j]);
        }
    }
}

impl<T: Real, R: Size, C: Size> Clone for Temp<T, R, C> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn clone(&self) -> Self {
        Self::copy(self)
    }
}

impl<T: Real, R: Size, C: Size> PartialEq for Temp<T, R, C> {
    fn eq(&self, other: &Self) -> bool {
        self.shape() == other.shape() && self.as_slice() == other.as_slice()
    }
}

/// Lists the rows.
impl<T: Real, R: Size, C: Size> fmt::Debug for Temp<T, R, C> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("[")?;
        for (i, j) in (0..self.nrows()).flat_map(|i| (0..self.ncols()).map(move |j| (i, j))) {
            f.write_str(if j > 0 {
                ", "
            } else if i > 0 {
                "; "
            } else {
                ""
            })?;
            fmt::Debug::fmt(&self[(i, j)], f)?;
        }
        f.write_str("]")
    }
}

impl<T: Real, R: Size, C: Size> Drop for Temp<T, R, C> {
    #[inline(always)]
    fn drop(&mut self) {
        self.0.data.release(pool::give);
    }
}

impl<T: Real, R: Size, C: Size> Deref for Temp<T, R, C> {
    type Target = Matrix<T, R, C>;

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

impl<T: Real, R: Size, C: Size> DerefMut for Temp<T, R, C> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}
