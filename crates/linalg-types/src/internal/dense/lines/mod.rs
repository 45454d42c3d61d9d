//! A factor that is held line by line, and may have any number of columns.
//!
//! Each line is a random variable, and each column an independent standard normal *source*. A line can be
//! moved without being copied, a sum of lines costs only its terms, and a new source is a new column.

mod factors;
#[allow(unsafe_code)]
mod kernels;
mod reflect;

pub use factors::Factors;
pub use reflect::{Reflection, Reflections, gather_columns};

use crate::internal::{Isa, Temp};
use crate::{Matrix, Real, Size, dispatch};
use alloc::vec::Vec;
use core::ops::Range;
use kernels::padding;

/// Some terms of a sum of lines: the index of each, and its weight.
pub trait Terms<T>: Iterator<Item = (usize, T)> + Clone {}
impl<T, I: Iterator<Item = (usize, T)> + Clone> Terms<T> for I {}

/// Where a line starts, and a bound on its squared length. The bound is zero only if the line is.
#[derive(Clone, Copy, Debug)]
struct Line<T> {
    at: usize,
    bound: T,
}

impl<T: Real> Line<T> {
    /// One of which nothing is known.
    fn at(at: usize) -> Self {
        Self { at, bound: T::INF }
    }
}

/// A list of lines of one width.
#[derive(Debug)]
pub struct Lines<T> {
    /// Aligned slots of `stride` entries. A line's is zero beyond `width`.
    data: Vec<T>,
    stride: usize,
    width: usize,
    /// Every slot. The first `count` hold the lines, and the others are free.
    slots: Vec<Line<T>>,
    count: usize,
    /// Scratch, as long as `slots`.
    spare: Vec<Line<T>>,
}

impl<T: Real> Lines<T> {
    /// No lines and no columns, with room for this many of each.
    pub fn with_room(lines: usize, width: usize) -> Self {
        let stride = width.max(1).next_multiple_of(padding::<T>());
        let data = alloc::vec![T::zero(); lines * stride + padding::<T>()];
        let origin = data.as_ptr().align_offset(64) % padding::<T>();
        let slots =
            Vec::from_iter((0..lines).map(|i| Line { at: origin + i * stride, bound: T::zero() }));
        Self { data, stride, width: 0, spare: slots.clone(), slots, count: 0 }
    }

    /// Leaves no lines and no columns, and room for this many of each. The memory stays if it is about right.
    pub fn reset(&mut self, lines: usize, width: usize) {
        if self.slots.len() < lines || !(width..2 * width + 16).contains(&self.stride) {
            *self = Self::with_room(lines, width);
        }
        (self.count, self.width) = (0, 0);
    }

    /// Becomes the rows of a square factor, without its columns of zeros. It must have no lines.
    pub fn set_factor<N: Size>(&mut self, factor: &Matrix<T, N, N>) {
        (0..factor.nrows()).for_each(|_| self.push(&[], T::zero()));
        let columns = factor.as_slice().chunks_exact(factor.nrows().max(1));
        for column in columns.filter(|column| column.iter().any(|&entry| entry != T::zero())) {
            self.push_column(column);
        }
    }

    /// Becomes a copy of another list.
    pub fn copy_from(&mut self, other: &Self) {
        self.reset(other.slots.len(), other.stride);
        self.width = other.width;
        (0..other.count).for_each(|i| self.push(other.line(i), other.bound(i)));
    }

    /// The numbers that it has room for.
    pub fn room(&self) -> usize {
        self.data.len()
    }

    /// The rows of a matrix, just as they are.
    pub fn from_rows<R: Size, C: Size>(matrix: &Matrix<T, R, C>) -> Self {
        let (rows, (count, width)) = (Temp::<T, C, R>::transposed(matrix), matrix.shape());
        let mut lines = Self { width, ..Self::with_room(count + 8, width) };
        (0..count).for_each(|i| lines.push(rows.col(i), T::INF));
        lines.measure(0..count);
        lines
    }

    /// The number of lines.
    #[inline(always)]
    pub fn count(&self) -> usize {
        self.count
    }

    /// The number of columns.
    #[inline(always)]
    pub fn width(&self) -> usize {
        self.width
    }

    #[inline(always)]
    pub fn line(&self, i: usize) -> &[T] {
        &self.data[self.slots[i].at..][..self.width]
    }

    /// A bound on the squared length of a line, which is exact if no column has gone since it was measured.
    #[inline(always)]
    pub fn bound(&self, i: usize) -> T {
        self.slots[i].bound
    }

    /// The sum of the bounds of weight × line.
    #[inline(always)]
    pub fn bound_of_terms(&self, terms: impl Terms<T>) -> T {
        terms.fold(T::zero(), |sum, (i, weight)| sum + weight * (weight * self.bound(i)))
    }

    /// The lines as the rows of a matrix with at least as many columns.
    pub fn to_matrix<R: Size, C: Size>(&self, rows: R, columns: C) -> Temp<T, R, C> {
        let mut matrix = Temp::zeros(rows, columns);
        for i in 0..rows.value() {
            self.line(i).iter().enumerate().for_each(|(j, &entry)| matrix[(i, j)] = entry);
        }
        matrix
    }

    /// A copy with room for this many lines and columns.
    #[cold]
    fn moved(&self, lines: usize, width: usize) -> Self {
        let mut copy = Self { width: self.width, ..Self::with_room(lines, width) };
        (0..self.count).for_each(|i| copy.push(self.line(i), self.bound(i)));
        copy
    }

    /// Where the next line will start. Its slot has whatever it last held.
    #[inline(always)]
    fn next_slot(&mut self) -> usize {
        if self.count == self.slots.len() {
            *self = self.moved(self.count + self.count / 2 + 4, self.stride);
        }
        self.slots[self.count].at
    }

    /// Appends a line that starts with these entries, whose squared length is at most `bound`.
    pub fn push(&mut self, entries: &[T], bound: T) {
        let at = self.next_slot();
        let (start, rest) = self.data[at..][..self.stride].split_at_mut(entries.len());
        start.copy_from_slice(entries);
        rest.fill(T::zero());
        self.slots[self.count].bound = bound;
        self.count += 1;
    }

    #[inline(always)]
    pub fn push_zero(&mut self, isa: impl Isa) {
        let at = self.next_slot();
        kernels::clear(isa, &mut self.data[at..][..self.stride], 0);
        self.slots[self.count].bound = T::zero();
        self.count += 1;
    }

    /// Appends Σ weight × line, over lines of `from` if it is given and else of this list.
    #[inline(always)]
    pub fn push_sum<const PARTS: usize>(
        &mut self,
        isa: impl Isa,
        from: Option<&Self>,
        terms: [impl Terms<T>; PARTS],
    ) {
        let at = self.next_slot();
        assert!(from.is_none_or(|from| from.width == self.width));
        let lines = match from {
            Some(from) => (Some(&from.data[..]), &from.slots[..from.count]),
            None => (None, &self.slots[..self.count]),
        };
        let square = kernels::sum(isa, (&mut self.data, at, self.stride), lines, terms, self.width);
        self.count += 1;
        self.set_square(isa, self.count - 1, square);
    }

    /// Sets the bound of a line. One that has underflowed is cleared.
    #[inline(always)]
    fn set_square(&mut self, isa: impl Isa, i: usize, square: T) {
        self.slots[i].bound = square;
        if square == T::zero() {
            kernels::clear(isa, &mut self.data[self.slots[i].at..][..self.stride], 0);
        }
    }

    #[inline(always)]
    pub fn clear(&mut self, isa: impl Isa, i: usize) {
        if self.bound(i) != T::zero() {
            self.set_square(isa, i, T::zero());
        }
    }

    /// Makes the bounds of these lines exact.
    pub fn measure(&mut self, lines: Range<usize>) {
        dispatch!(|isa| for i in lines {
            if self.bound(i) != T::zero() {
                let square = kernels::square(isa, &self.data[self.slots[i].at..], self.width);
                self.set_square(isa, i, square);
            }
        })
    }

    /// Sets an entry that was zero.
    #[inline(always)]
    pub fn set(&mut self, i: usize, column: usize, value: T) {
        let line = &mut self.slots[i];
        if value * value != T::zero() {
            self.data[line.at + column] = value;
            line.bound += value * value;
        }
    }

    /// Appends columns of zeros, or drops the last ones.
    #[inline(always)]
    pub fn set_width(&mut self, width: usize) {
        if width > self.stride {
            *self = self.moved(self.slots.len(), width + width / 2);
        } else if width < self.width {
            self.drop_columns(width);
        }
        self.width = width;
    }

    fn drop_columns(&mut self, kept: usize) {
        for line in &self.slots[..self.count] {
            self.data[line.at..][kept..self.width].fill(T::zero());
        }
    }

    /// Appends a column with these entries in the first lines.
    pub fn push_column(&mut self, entries: &[T]) {
        self.set_width(self.width + 1);
        entries.iter().enumerate().for_each(|(i, &entry)| self.set(i, self.width - 1, entry));
    }

    /// Takes out the last column, and gives its entry in each line.
    #[inline(always)]
    pub fn pop_column(&mut self, entries: &mut [T]) {
        self.width -= 1;
        let column = &mut self.data[self.width..];
        for (entry, line) in entries[..self.count].iter_mut().zip(&self.slots) {
            *entry = core::mem::replace(&mut column[line.at], T::zero());
        }
    }

    /// Keeps the first lines.
    #[inline(always)]
    pub fn truncate(&mut self, count: usize) {
        self.count = self.count.min(count);
    }

    /// Moves the last `count` lines in front of line `to`.
    #[inline]
    pub fn bring_forward(&mut self, count: usize, to: usize) {
        self.slots[to..self.count].rotate_right(count);
    }

    /// Puts the lines from `first` on in this order, which must have each of their offsets once, and keeps `kept`.
    #[inline(always)]
    pub fn rearrange(&mut self, first: usize, order: &[usize], kept: usize) {
        let (lines, spare) = (&mut self.slots[first..self.count], &mut self.spare[..order.len()]);
        spare.iter_mut().zip(order).for_each(|(line, &i)| *line = lines[i]);
        lines.copy_from_slice(spare);
        self.count = first + kept;
    }

    /// Puts the last line in the place of line i.
    pub fn replace(&mut self, i: usize) {
        self.count -= 1;
        self.slots.swap(i, self.count);
    }
}
