//! A factor that is held line by line, and may have any number of columns.
//!
//! Each line is a random variable, and each column an independent standard normal *source*. A line can be
//! moved without being copied, a sum of lines costs only its terms, and a new source is a new column.

mod factors;
#[allow(unsafe_code)]
mod kernels;
mod reflect;

pub use factors::Factors;
pub use kernels::add_offset;
pub use reflect::{Reflection, Reflections, gather_columns};

use super::{Run, Terms};
use crate::internal::{Isa, Temp};
use crate::{Matrix, Real, Size, dispatch};
use alloc::vec::Vec;
use core::ops::Range;
use kernels::{padded, padding};

/// A function that gives the terms of each of several sums, in one or more parts.
pub trait Sums<T> {
    fn parts(&self, k: usize) -> impl Iterator<Item: Terms<T>>;
}

impl<T, P: Terms<T>, F: Fn(usize) -> [P; PARTS], const PARTS: usize> Sums<T> for F {
    #[inline(always)]
    fn parts(&self, k: usize) -> impl Iterator<Item: Terms<T>> {
        self(k).into_iter()
    }
}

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
    /// The most that `width` has been, in whole registers. Every slot is zero beyond it.
    used: usize,
    /// Every slot. The first `count` hold the lines, and the others are free.
    slots: Vec<Line<T>>,
    count: usize,
    /// Scratch, as long as `slots`.
    spare: Vec<Line<T>>,
}

impl<T: Real> Lines<T> {
    /// No lines and no columns, with room for this many of each.
    pub fn with_room(lines: usize, width: usize) -> Self {
        let stride = padded::<T>(width.max(1));
        let data = alloc::vec![T::zero(); lines * stride + padding::<T>()];
        let origin = data.as_ptr().align_offset(64) % padding::<T>();
        let slots =
            Vec::from_iter((0..lines).map(|i| Line { at: origin + i * stride, bound: T::zero() }));
        Self { data, stride, width: 0, used: 0, spare: slots.clone(), slots, count: 0 }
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
        self.set_width(other.width);
        (0..other.count).for_each(|i| self.push(other.line(i), other.bound(i)));
    }

    /// The numbers that it has room for.
    pub fn room(&self) -> usize {
        self.data.len()
    }

    /// The rows of a matrix, just as they are.
    pub fn from_rows<R: Size, C: Size>(matrix: &Matrix<T, R, C>) -> Self {
        let (rows, (count, width)) = (Temp::<T, C, R>::transposed(matrix), matrix.shape());
        let mut lines = Self::with_room(count + 8, width);
        lines.set_width(width);
        (0..count).for_each(|i| lines.push(rows.col(i), T::INF));
        lines.measure_all();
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
        let mut copy = Self::with_room(lines, width);
        copy.set_width(self.width);
        (0..self.count).for_each(|i| copy.push(self.line(i), self.bound(i)));
        copy
    }

    /// Makes room for more lines.
    #[inline(always)]
    fn reserve(&mut self, more: usize) {
        if self.count + more > self.slots.len() {
            *self = self.moved(self.count + self.count / 2 + more + 4, self.stride);
        }
    }

    /// Where the next line will start. Its slot has whatever it last held.
    #[inline(always)]
    fn next_slot(&mut self) -> usize {
        self.reserve(1);
        self.slots[self.count].at
    }

    /// Appends a line that starts with these entries, whose squared length is at most `bound`.
    pub fn push(&mut self, entries: &[T], bound: T) {
        let at = self.next_slot();
        let (start, rest) = self.data[at..][..self.used].split_at_mut(entries.len());
        start.copy_from_slice(entries);
        rest.fill(T::zero());
        self.slots[self.count].bound = bound;
        self.count += 1;
    }

    #[inline(always)]
    pub fn push_zero(&mut self, isa: impl Isa) {
        let at = self.next_slot();
        kernels::clear(isa, &mut self.data[at..][..self.used], 0);
        self.slots[self.count].bound = T::zero();
        self.count += 1;
    }

    /// Appends Σ weight × line over these terms.
    #[inline(always)]
    pub fn push_sum(&mut self, isa: impl Isa, terms: impl Terms<T>) {
        self.push_sums(isa, None, 1, |_| [terms.clone()]);
    }

    /// Appends `count` sums, over lines of `from` if it is given and else over those that this list has so far.
    #[inline(always)]
    pub fn push_sums(
        &mut self,
        isa: impl Isa,
        from: Option<&Self>,
        count: usize,
        terms: impl Sums<T>,
    ) {
        self.reserve(count);
        assert!(from.is_none_or(|from| from.width == self.width));
        let (own, outs) = self.slots.split_at_mut(self.count);
        let lines = match from {
            Some(from) => (Some(&from.data[..]), &from.slots[..from.count]),
            None => (None, &*own),
        };
        kernels::sums(
            isa,
            (&mut self.data, &mut outs[..count], self.used),
            lines,
            terms,
            self.width,
        );
        self.count += count;
    }

    #[inline(always)]
    pub fn clear(&mut self, isa: impl Isa, i: usize) {
        let line = &mut self.slots[i];
        line.bound = T::zero();
        kernels::clear(isa, &mut self.data[line.at..][..self.used], 0);
    }

    /// Makes the bounds of these lines exact. One whose square has underflowed is cleared.
    #[inline(always)]
    pub fn measure(&mut self, isa: impl Isa, lines: Range<usize>) {
        kernels::measure(isa, &mut self.data, &mut self.slots[lines], self.width);
    }

    /// The same for every line, outside a dispatch.
    pub fn measure_all(&mut self) {
        dispatch!(|isa| self.measure(isa, 0..self.count))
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

    /// Adds to an entry that is too small to count in the bound.
    #[inline(always)]
    pub fn nudge(&mut self, i: usize, column: usize, by: T) {
        self.data[self.slots[i].at..][..self.width][column] += by;
    }

    /// Appends columns of zeros, or drops the last ones.
    #[inline(always)]
    pub fn set_width(&mut self, width: usize) {
        if width > self.stride {
            *self = self.moved(self.slots.len(), width + width / 2);
        } else if width < self.width {
            self.drop_columns(width);
        }
        (self.width, self.used) = (width, self.used.max(padded::<T>(width)));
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

    /// Takes some lines out.
    #[inline]
    pub fn remove(&mut self, lines: Range<usize>) {
        self.slots[lines.start..self.count].rotate_left(lines.len());
        self.count -= lines.len();
    }

    /// Moves the last `count` lines in front of line `to`.
    #[inline]
    pub fn bring_forward(&mut self, count: usize, to: usize) {
        self.slots[to..self.count].rotate_right(count);
    }

    /// Moves the lines from `first` on by these runs, which must permute them, and keeps `kept`.
    #[inline(always)]
    pub fn rearrange(&mut self, first: usize, runs: &[Run], kept: usize) {
        let lines = &mut self.slots[first..self.count];
        let old = &mut self.spare[..lines.len()];
        old.copy_from_slice(lines);
        Run::copy_all(runs, old, lines);
        self.count = first + kept;
    }

    /// Puts the last line in the place of line i.
    pub fn replace(&mut self, i: usize) {
        self.count -= 1;
        self.slots.swap(i, self.count);
    }
}
