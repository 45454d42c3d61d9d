//! One matrix for each step of a series, in one buffer.

use super::{Temp, reserve};
use crate::internal::simd::prefetch;
use crate::{Matrix, Real, Size};
use alloc::vec::Vec;

/// Matrices of one shape, end to end in one buffer.
#[derive(Clone, Debug)]
pub struct Stack<T: Real, R: Size, C: Size> {
    entries: Vec<T>,
    shape: (R, C),
}

impl<T: Real, R: Size, C: Size> Stack<T, R, C> {
    /// Empties the stack and makes room for `count` matrices, if that much can be had.
    pub fn reset(&mut self, rows: R, columns: C, count: usize) {
        self.shape = (rows, columns);
        self.entries.clear();
        let len = count.saturating_mul(self.stride());
        reserve(&mut self.entries, len);
    }

    /// Holds `count` matrices with arbitrary entries.
    pub fn resize(&mut self, rows: R, columns: C, count: usize) {
        self.shape = (rows, columns);
        let len = count * self.stride();
        reserve(&mut self.entries, len);
        self.entries.resize(len, T::zero());
    }

    #[inline(always)]
    fn stride(&self) -> usize {
        self.shape.0.value() * self.shape.1.value()
    }

    #[inline(always)]
    pub fn shape(&self) -> (R, C) {
        self.shape
    }

    pub fn as_slice(&self) -> &[T] {
        &self.entries
    }

    #[inline(always)]
    pub fn push(&mut self, matrix: &Matrix<T, R, C>) {
        self.entries.extend_from_slice(matrix.as_slice());
    }

    /// Puts this many matrices of zeros at the front.
    pub fn prepend(&mut self, count: usize) {
        self.entries.splice(..0, core::iter::repeat_n(T::zero(), count * self.stride()));
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> Temp<T, R, C> {
        let entries = &self.entries[index * self.stride()..][..self.stride()];
        Temp::from_slice(self.shape.0, self.shape.1, entries)
    }

    /// Like `get`, for a reader that goes backwards, which the processor does not foresee.
    #[inline(always)]
    pub fn get_going_back(&self, index: usize) -> Temp<T, R, C> {
        prefetch(&self.entries[index.saturating_sub(2) * self.stride()..][..self.stride()]);
        self.get(index)
    }

    #[inline(always)]
    pub fn set(&mut self, index: usize, matrix: &Matrix<T, R, C>) {
        self.entries_mut(index).copy_from_slice(matrix.as_slice());
    }

    #[inline(always)]
    pub fn entries_mut(&mut self, index: usize) -> &mut [T] {
        let stride = self.stride();
        &mut self.entries[index * stride..][..stride]
    }
}

impl<T: Real, R: Size, C: Size> Default for Stack<T, R, C> {
    fn default() -> Self {
        let rows = R::from_usize(R::try_to_usize().unwrap_or(0));
        let columns = C::from_usize(C::try_to_usize().unwrap_or(0));
        Self { entries: Vec::new(), shape: (rows, columns) }
    }
}
