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

use crate::internal::Temp;
use crate::{Matrix, Real, Size, dispatch};
use alloc::vec::Vec;
use core::ops::Range;
use kernels::padding;

/// Where a line starts, and a bound on its squared length. The bound is zero only if the line is.
#[derive(Clone, Copy, Debug)]
struct Line<T> {
    at: usize,
    bound: T,
}

/// A list of lines of one width.
#[derive(Debug)]
pub struct Lines<T> {
    /// Slots of `stride` entries from `origin` on, which is aligned. Each is zero beyond `width`.
    data: Vec<T>,
    origin: usize,
    stride: usize,
    width: usize,
    lines: Vec<Line<T>>,
    /// The slots that hold no line.
    free: Vec<usize>,
    /// Scratch.
    terms: Vec<(usize, T)>,
    starts: Vec<usize>,
    spare: Vec<Line<T>>,
}

impl<T: Real> Lines<T> {
    /// No lines and no columns, with room for this many of each.
    pub fn with_room(lines: usize, width: usize) -> Self {
        let stride = width.max(1).next_multiple_of(padding::<T>());
        let data = alloc::vec![T::zero(); lines * stride + padding::<T>()];
        let origin = data.as_ptr().align_offset(64) % padding::<T>();
        Self {
            data,
            origin,
            stride,
            width: 0,
            lines: Vec::with_capacity(lines),
            free: (0..lines).rev().map(|slot| origin + slot * stride).collect(),
            terms: Vec::new(),
            starts: Vec::new(),
            spare: Vec::new(),
        }
    }

    /// The rows of a square factor, without its columns of zeros.
    pub fn from_factor<N: Size>(factor: &Matrix<T, N, N>) -> Self {
        let n = factor.nrows();
        let mut lines = Self::with_room(n + 8, 2 * n + 8);
        (0..n).for_each(|_| lines.push_zero());
        let columns = factor.as_slice().chunks_exact(n.max(1));
        for column in columns.filter(|column| column.iter().any(|&entry| entry != T::zero())) {
            lines.push_column(column);
        }
        lines
    }

    /// The number of lines.
    #[inline]
    pub fn count(&self) -> usize {
        self.lines.len()
    }

    /// The number of columns.
    #[inline]
    pub fn width(&self) -> usize {
        self.width
    }

    #[inline]
    pub fn line(&self, i: usize) -> &[T] {
        &self.data[self.lines[i].at..][..self.width]
    }

    /// A bound on the squared length of a line, which is exact if no column has gone since it was measured.
    #[inline]
    pub fn bound(&self, i: usize) -> T {
        self.lines[i].bound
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
    fn moved(&self, lines: usize, width: usize) -> Self {
        let mut copy = Self::with_room(lines, width);
        copy.width = self.width;
        for i in 0..self.count() {
            copy.push(self.line(i), self.bound(i));
        }
        copy
    }

    /// A free slot, with whatever it last held.
    #[inline]
    fn slot(&mut self) -> usize {
        if self.free.is_empty() {
            *self = self.moved(self.count() + self.count() / 2 + 4, self.stride);
        }
        self.free.pop().unwrap_or(self.origin)
    }

    /// Appends a line that starts with these entries, whose squared length is at most `bound`.
    #[inline]
    pub fn push(&mut self, entries: &[T], bound: T) {
        let at = self.slot();
        let (start, rest) = self.data[at..][..self.width].split_at_mut(entries.len());
        start.copy_from_slice(entries);
        rest.fill(T::zero());
        self.lines.push(Line { at, bound });
    }

    #[inline]
    pub fn push_zero(&mut self) {
        self.push(&[], T::zero());
    }

    /// Appends Σ weight × line, over lines of `from` if it is given and else of this list, and returns the sum
    /// of the terms' bounds.
    #[inline]
    pub fn push_sum(&mut self, from: Option<&Self>, terms: impl Iterator<Item = (usize, T)>) -> T {
        let at = self.slot();
        let (lines, mut size) = (from.map_or(&self.lines, |from| &from.lines), T::zero());
        self.terms.clear();
        terms.for_each(|(i, weight)| {
            if weight != T::zero() && lines[i].bound != T::zero() {
                self.terms.push((lines[i].at, weight));
                size += weight * (weight * lines[i].bound);
            }
        });
        let bound = self.write_sum(at, from);
        self.lines.push(Line { at, bound });
        size
    }

    fn write_sum(&mut self, at: usize, from: Option<&Self>) -> T {
        assert!(from.is_none_or(|from| from.width == self.width));
        let (out, from) = ((&mut self.data[..], at), from.map(|from| &from.data[..]));
        let square = dispatch!(|isa| kernels::sum(isa, out, from, &self.terms, self.width));
        self.settled(at, square)
    }

    /// The bound of a line with this squared length. One that has underflowed is cleared.
    #[inline(always)]
    fn settled(&mut self, at: usize, square: T) -> T {
        if square == T::zero() {
            self.data[at..][..self.width].fill(T::zero());
        }
        square
    }

    /// Makes the bounds of these lines exact.
    pub fn measure(&mut self, lines: Range<usize>) {
        dispatch!(|isa| for i in lines {
            let Line { at, bound } = self.lines[i];
            if bound != T::zero() {
                let square = kernels::square(isa, &self.data[at..], self.width);
                self.lines[i].bound = self.settled(at, square);
            }
        })
    }

    /// Sets an entry that was zero.
    #[inline]
    pub fn set(&mut self, i: usize, column: usize, value: T) {
        let line = &mut self.lines[i];
        if value * value != T::zero() {
            self.data[line.at..][..self.width][column] = value;
            line.bound += value * value;
        }
    }

    #[inline]
    pub fn clear(&mut self, i: usize) {
        self.lines[i].bound = self.settled(self.lines[i].at, T::zero());
    }

    /// Appends columns of zeros, or drops the last ones.
    #[inline]
    pub fn set_width(&mut self, width: usize) {
        if width > self.stride {
            *self = self.moved(self.count() + self.free.len(), width + width / 2);
        }
        for column in width..self.width {
            let slots = self.data[self.origin + column..].iter_mut().step_by(self.stride);
            slots.for_each(|entry| *entry = T::zero());
        }
        self.width = width;
    }

    /// Appends a column with these entries in the first lines.
    pub fn push_column(&mut self, entries: &[T]) {
        self.set_width(self.width + 1);
        entries.iter().enumerate().for_each(|(i, &entry)| self.set(i, self.width - 1, entry));
    }

    /// Takes out the last column, which has an entry for each line.
    #[inline]
    pub fn pop_column(&mut self, entries: &mut [T]) {
        let last = self.width - 1;
        entries
            .iter_mut()
            .zip(&self.lines)
            .for_each(|(entry, line)| *entry = self.data[line.at + last]);
        self.set_width(last);
    }

    /// Keeps the first lines.
    #[inline]
    pub fn truncate(&mut self, count: usize) {
        self.free.extend(self.lines.drain(count..).map(|line| line.at));
    }

    #[inline]
    pub fn swap(&mut self, i: usize, j: usize) {
        self.lines.swap(i, j);
    }

    /// Moves the last `count` lines in front of line `to`.
    pub fn bring_forward(&mut self, count: usize, to: usize) {
        self.lines[to..].rotate_right(count);
    }

    /// Of the lines from `first` on, keeps those at these offsets, in this order. The others are the `dropped`.
    #[inline]
    pub fn rearrange(&mut self, first: usize, kept: &[usize], dropped: &[usize]) {
        let lines = &self.lines[first..];
        assert!(kept.len() + dropped.len() == lines.len());
        self.free.extend(dropped.iter().map(|&i| lines[i].at));
        self.spare.clear();
        self.spare.extend(kept.iter().map(|&i| lines[i]));
        self.lines.truncate(first);
        self.lines.extend_from_slice(&self.spare);
    }

    /// Puts the last line in the place of line i.
    pub fn replace(&mut self, i: usize) {
        self.free.push(self.lines.swap_remove(i).at);
    }
}

impl<T: Real> Clone for Lines<T> {
    fn clone(&self) -> Self {
        self.moved(self.count() + 8, self.stride)
    }
}
