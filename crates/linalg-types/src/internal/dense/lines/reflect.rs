//! Householder's reflections of the sources, which leave the law of the lines as it is.
//!
//! Each one pivots on about the largest entry of its line. So, as with plane rotations, a source of size 1e6
//! does not swamp one of size 1e-6.

use super::kernels::{self, padded};
use super::{Line, Lines};
use crate::internal::{Isa, Temp};
use crate::{Real, Size, dispatch};
use alloc::vec::Vec;
use core::ops::Range;

/// The reflection that gathers a line x into its `pivot`, on the first `len` sources. The pivot then takes the
/// sign that makes x positive, and changes places with the last of them.
///
/// It is I − v v' / (|x| |vₚ|), where v is x with `length` added at the pivot.
#[derive(Clone, Copy, Debug)]
pub struct Reflection<T> {
    pub(super) len: usize,
    pub(super) pivot: usize,
    /// |x|, with the sign of its pivot.
    pub(super) length: T,
    /// 1 / |x| and 1 / |vₚ|.
    pub(super) by_length: T,
    pub(super) by_lead: T,
}

/// Reflections in the order in which they were made.
#[derive(Clone, Debug)]
pub struct Reflections<T> {
    /// Each with the start of its vector.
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
        self.list.last().map_or(0, |(reflection, start)| start + padded::<T>(reflection.len))
    }

    /// Makes room for this many more, of about this length.
    pub fn reserve(&mut self, count: usize, len: usize) {
        self.list.reserve(count);
        self.vectors.reserve(count * padded::<T>(len));
    }

    /// Keeps the first ones.
    #[inline]
    pub fn truncate(&mut self, count: usize) {
        self.list.truncate(count);
    }

    #[inline(always)]
    fn get(&self, index: usize) -> (&Reflection<T>, &[T]) {
        let (reflection, start) = &self.list[index];
        (reflection, &self.vectors[*start..])
    }

    /// Gathers the first `len` entries of a line into the last of them, unless their square is at most `floor`.
    #[inline(always)]
    fn aim(
        &mut self,
        isa: impl Isa,
        line: &mut [T],
        len: usize,
        floor: T,
    ) -> Option<(Reflection<T>, &[T])> {
        let (start, end) = (self.room(), self.room() + padded::<T>(len));
        if self.vectors.len() < end {
            self.vectors.resize(end + end.clamp(256, 4096), T::zero());
        }
        let x = &mut self.vectors[start..end];
        let reflection = kernels::aim(isa, line, len, floor, x)?;
        self.list.push((reflection, start));
        Some((reflection, x))
    }
}

impl<T> Default for Reflections<T> {
    fn default() -> Self {
        Self { list: Vec::new(), vectors: Vec::new() }
    }
}

impl<T: Real> Lines<T> {
    /// Gathers the last line into the last column, and takes that line out. It returns the line's length, unless
    /// its square is at most `floor`. The other lines are left for [`follow`](Self::follow).
    #[inline(always)]
    pub fn pop_gathered(&mut self, isa: impl Isa, floor: T, log: &mut Reflections<T>) -> Option<T> {
        self.count -= 1;
        let line = &mut self.data[self.slots[self.count].at..];
        log.aim(isa, line, self.width, floor).map(|(reflection, _)| reflection.length.abs())
    }

    /// Makes a triangle of these lines, and returns the number of its columns. They are the last ones, in
    /// reverse order. Other lines are left for [`follow`](Self::follow).
    ///
    /// A line gets no column if what the earlier ones leave of its squared length is at most its entry of
    /// `floors`, if it has one. `found` hears of each line that gets a column.
    pub fn triangularise(
        &mut self,
        lines: Range<usize>,
        floors: &[T],
        found: &mut dyn FnMut(usize),
        log: &mut Reflections<T>,
    ) -> usize {
        let (mut len, lines, data) = (self.width, &self.slots[lines], &mut self.data[..]);
        dispatch!(|isa| for (i, line) in lines.iter().enumerate() {
            let floor = floors.get(i).copied().unwrap_or(T::zero());
            if line.bound != T::zero()
                && let Some((reflection, x)) = log.aim(isa, &mut data[line.at..], len, floor)
            {
                kernels::reflect(isa, data, &lines[i + 1..], (&reflection, x), keep);
                found(i);
                len -= 1;
            }
        });
        self.width - len
    }

    /// Takes every line through the reflections from the `first` on.
    #[inline(always)]
    pub fn follow(&mut self, isa: impl Isa, log: &Reflections<T>, first: usize) {
        for index in first..log.count() {
            kernels::reflect(isa, &mut self.data, &self.slots[..self.count], log.get(index), keep);
        }
    }

    /// Takes every line through the last reflection, and takes the last column out. `take` gets the index of
    /// each line that is not zero, and its entry in that column.
    #[inline(always)]
    pub fn follow_and_pop(
        &mut self,
        isa: impl Isa,
        log: &Reflections<T>,
        mut take: impl FnMut(usize, T),
    ) {
        self.width -= 1;
        let (lines, along) = (&self.slots[..self.count], log.get(log.count() - 1));
        kernels::reflect(
            isa,
            &mut self.data,
            lines,
            along,
            #[inline(always)]
            |i, entry| {
                take(i, entry);
                T::zero()
            },
        );
    }

    /// Leaves no more columns than lines, and returns how many of the first ones it has dropped. Line i then
    /// has entries in the last i + 1 columns at most.
    pub fn compress(&mut self, log: &mut Reflections<T>) -> usize {
        let kept = self.triangularise(0..self.count, &[], &mut |_| {}, log);
        let dropped = self.width - kept;
        for line in self.slots[..self.count].iter().filter(|line| line.bound != T::zero()) {
            let line = &mut self.data[line.at..][..self.width];
            line.copy_within(dropped.., 0);
            line[kept..].fill(T::zero());
        }
        self.width = kept;
        dropped
    }

    /// Makes a [triangle](crate::internal::decompose) of the lines, and returns it. If `is_cleaned`, a pivot that is only rounding error is
    /// left out.
    pub fn triangle<N: Size>(
        &mut self,
        n: N,
        is_cleaned: bool,
        log: &mut Reflections<T>,
    ) -> Temp<T, N, N> {
        self.measure_all();
        let share = if is_cleaned { T::NEGLIGIBLE * T::NEGLIGIBLE } else { T::zero() };
        let (floors, mut triangle) =
            (Temp::vector(n, |i| self.bound(i) * share), Temp::zeros(n, n));
        self.triangularise(
            0..n.value(),
            floors.as_slice(),
            &mut |i| triangle[(i, i)] = T::one(),
            log,
        );
        self.read_triangle(0, &mut triangle);
        triangle
    }

    /// Fills in the triangle of the lines from the `first` on, given a 1 on its diagonal at each that has a column.
    pub fn read_triangle<N: Size>(&self, first: usize, triangle: &mut Temp<T, N, N>) {
        let (n, mut column) = (triangle.nrows(), self.width);
        for j in 0..n {
            if triangle[(j, j)] > T::zero() {
                column -= 1;
                (j..n).for_each(|i| triangle[(i, j)] = self.line(first + i)[column]);
            }
        }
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
        let Some(earliest) = which.clone().next() else { return };
        let (count, latest_first) = (log.get(earliest).0.len, which.rev().map(|k| log.get(k)));
        let (lines, spare) = (&mut self.slots[first..][..count], &mut self.spare[..count]);
        // A source's own variance is 1, and no smoothed one is more.
        lines.iter_mut().for_each(|line| line.bound = T::one());
        dispatch!(|isa| {
            kernels::reflect_across(
                isa,
                &mut self.data,
                (lines, spare),
                latest_first.clone(),
                self.width,
            );
            for along @ (&Reflection { len, pivot, length, .. }, _) in latest_first {
                // The reflection is its own inverse, so only the sign and the change of places need taking back.
                let back = |means: &mut [T]| {
                    means.swap(pivot, len - 1);
                    means[pivot] *= -T::one().copysign(length);
                };
                back(means);
                kernels::reflect(isa, means, &[Line::at(0)], along, keep);
                back(means);
            }
        })
    }
}

/// What a plain reflection leaves in the last entry of a line.
#[inline(always)]
fn keep<T>(_: usize, gathered: T) -> T {
    gathered
}

/// Reflects the first `len` rows of a matrix into a triangle, which is left upside down in the last of them.
///
/// The columns are `stride` apart, and each has room for whole registers, as has the scratch `v`. Returns the
/// number of rows of the triangle, which has none for the last column.
pub fn gather_columns<T: Real>(matrix: &mut [T], stride: usize, len: usize, v: &mut [T]) -> usize {
    let (columns, mut left) = (matrix.len() / stride, len);
    dispatch!(|isa| for j in 0..columns - 1 {
        let Some(reflection) = kernels::aim(isa, &mut matrix[j * stride..], left, T::zero(), v)
        else {
            continue;
        };
        for first in (j + 1..columns).step_by(8) {
            let lines: [_; 8] = core::array::from_fn(|k| Line::at((first + k) * stride));
            kernels::reflect(
                isa,
                matrix,
                &lines[..(columns - first).min(8)],
                (&reflection, v),
                keep,
            );
        }
        left -= 1;
    });
    len - left
}
