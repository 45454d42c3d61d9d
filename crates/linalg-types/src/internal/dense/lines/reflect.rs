//! Householder's reflections of the sources, which leave the law of the lines as it is.
//!
//! Each one pivots on about the largest entry of its line. So, as with plane rotations, a source of size 1e6
//! does not swamp one of size 1e-6.

use super::Lines;
use super::kernels::{self, padding};
use crate::internal::{Isa, Temp};
use crate::{Real, Size, dispatch};
use alloc::vec::Vec;
use core::ops::Range;

/// On the first `len` sources: I − `weight` v v', after which the `pivot` is multiplied by `sign` and
/// changes places with the last.
#[derive(Clone, Copy, Debug)]
pub struct Reflection<T> {
    pub len: usize,
    pub(super) pivot: usize,
    pub(super) weight: T,
    pub(super) sign: T,
}

/// Reflections in the order in which they were made.
#[derive(Clone, Debug)]
pub struct Reflections<T> {
    /// Each with the end of its vector.
    list: Vec<(Reflection<T>, usize)>,
    vectors: Vec<T>,
}

impl<T: Real> Reflections<T> {
    #[inline]
    pub fn count(&self) -> usize {
        self.list.len()
    }

    /// The numbers that they take.
    #[inline]
    pub fn room(&self) -> usize {
        self.list.last().map_or(0, |last| last.1)
    }

    /// Keeps the first ones.
    #[inline]
    pub fn truncate(&mut self, count: usize) {
        self.list.truncate(count);
    }

    #[inline(always)]
    fn get(&self, index: usize) -> (&Reflection<T>, &[T]) {
        let (reflection, end) = &self.list[index];
        (reflection, &self.vectors[end - reflection.len.next_multiple_of(padding::<T>())..*end])
    }

    /// Gathers the first `len` entries of a line into the last of them, unless they are all zero.
    #[inline(always)]
    fn aim(&mut self, isa: impl Isa, line: &mut [T], len: usize) -> bool {
        let (start, end) = (self.room(), self.room() + len.next_multiple_of(padding::<T>()));
        if self.vectors.len() < end {
            self.vectors.resize(end + 512, T::zero());
        }
        let found = kernels::aim(isa, line, len, &mut self.vectors[start..end]);
        self.list.extend(found.map(|reflection| (reflection, end)));
        found.is_some()
    }
}

impl<T> Default for Reflections<T> {
    fn default() -> Self {
        Self { list: Vec::new(), vectors: Vec::new() }
    }
}

impl<T: Real> Lines<T> {
    /// Lists where those of these lines start that are not zero.
    #[inline(always)]
    fn list_starts(&mut self, lines: Range<usize>) {
        self.starts.clear();
        let live = self.lines[lines].iter().filter(|line| line.bound != T::zero());
        self.starts.extend(live.map(|line| line.at));
    }

    /// Makes a triangle of these lines, and returns the number of its columns. They are the last ones, in
    /// reverse order. Other lines are left for [`follow`](Self::follow).
    ///
    /// A line gets no column if what the earlier ones leave of its squared length is at most its `floor`.
    /// `found` hears of each line that gets one.
    pub fn triangularise(
        &mut self,
        lines: Range<usize>,
        floor: impl Fn(usize) -> T,
        mut found: impl FnMut(usize),
        log: &mut Reflections<T>,
    ) -> usize {
        self.list_starts(lines.clone());
        let (mut len, mut later) = (self.width, &self.starts[..]);
        let live = lines.filter(|&i| self.lines[i].bound != T::zero());
        dispatch!(|isa| for i in live {
            let (line, floor) = (&mut self.data[later[0]..], floor(i));
            later = &later[1..];
            if floor > T::zero() && line[..len].iter().fold(T::zero(), |s, &x| s + x * x) <= floor {
                line[..len].fill(T::zero());
            } else if log.aim(isa, line, len) {
                kernels::reflect(isa, &mut self.data, later, log.get(log.count() - 1));
                found(i);
                len -= 1;
            }
        });
        self.width - len
    }

    /// Takes these lines through the reflections from the `first` on.
    pub fn follow(&mut self, lines: Range<usize>, log: &Reflections<T>, first: usize) {
        self.list_starts(lines);
        dispatch!(|isa| for index in first..log.count() {
            kernels::reflect(isa, &mut self.data, &self.starts, log.get(index));
        })
    }

    /// Leaves no more columns than lines, and returns how many of the first ones it has dropped. Line i then
    /// has entries in the last i + 1 columns at most.
    pub fn compress(&mut self, log: &mut Reflections<T>) -> usize {
        let (kept, width) =
            (self.triangularise(0..self.count(), |_| T::zero(), |_| {}, log), self.width);
        for slot in self.data[self.origin..].chunks_exact_mut(self.stride) {
            slot.copy_within(width - kept..width, 0);
            slot[kept..width].fill(T::zero());
        }
        self.width = kept;
        width - kept
    }

    /// The lines' [triangle](crate::internal::decompose). If `is_cleaned`, a pivot that is only rounding error is
    /// left out.
    pub fn into_triangle<N: Size>(mut self, n: N, is_cleaned: bool) -> Temp<T, N, N> {
        self.measure(0..n.value());
        let share = if is_cleaned { T::NEGLIGIBLE * T::NEGLIGIBLE } else { T::zero() };
        let (floors, mut pivots) = (Temp::vector(n, |i| self.bound(i) * share), Vec::new());
        self.triangularise(
            0..n.value(),
            |i| floors[i],
            |i| pivots.push(i),
            &mut Reflections::default(),
        );
        let mut triangle = Temp::zeros(n, n);
        for (j, column) in pivots.into_iter().zip((0..self.width).rev()) {
            (j..n.value()).for_each(|i| triangle[(i, j)] = self.line(i)[column]);
        }
        triangle
    }

    /// Undoes some reflections, where the lines from `first` on are the sources themselves, with these `means`.
    /// The means must be followed by a register's worth of zeros.
    pub fn undo(
        &mut self,
        first: usize,
        means: &mut [T],
        log: &Reflections<T>,
        which: Range<usize>,
    ) {
        dispatch!(|isa| for index in which.rev() {
            let (&Reflection { len, pivot, weight, sign }, v) = log.get(index);
            let lines = &mut self.lines[first..][..len];
            lines.swap(pivot, len - 1);
            means.swap(pivot, len - 1);
            if sign < T::zero() {
                self.data[lines[pivot].at..][..self.width].iter_mut().for_each(|x| *x = -*x);
                means[pivot] = -means[pivot];
            }
            self.terms.clear();
            self.terms.extend(lines.iter_mut().zip(v).map(|(line, &entry)| {
                // A source's own variance is 1, and no smoothed one is more.
                line.bound = T::one();
                (line.at, entry)
            }));
            kernels::reflect_across(isa, &mut self.data, &self.terms, weight, self.width);
            let in_place = Reflection { len, pivot: len - 1, weight, sign: T::one() };
            kernels::reflect(isa, means, &[0], (&in_place, v));
        })
    }
}

/// Reflects the first `len` rows of a matrix into a triangle, which is left upside down in the last of them.
///
/// The columns are `stride` apart, and each has room for whole registers, as has the scratch `v`. Returns the
/// number of rows of the triangle, which has none for the last column.
pub fn gather_columns<T: Real>(matrix: &mut [T], stride: usize, len: usize, v: &mut [T]) -> usize {
    let (columns, mut left) = (matrix.len() / stride, len);
    dispatch!(|isa| for j in 0..columns - 1 {
        let Some(reflection) = kernels::aim(isa, &mut matrix[j * stride..], left, v) else {
            continue;
        };
        for first in (j + 1..columns).step_by(6) {
            let starts: [usize; 6] = core::array::from_fn(|k| (first + k) * stride);
            kernels::reflect(isa, matrix, &starts[..(columns - first).min(6)], (&reflection, v));
        }
        left -= 1;
    });
    len - left
}
