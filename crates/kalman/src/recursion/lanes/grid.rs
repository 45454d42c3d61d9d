//! A matrix with one series in each lane of its entries.

use crate::{Real, Size};
use core::ops::{Index, IndexMut};
use linalg_types::internal::Isa;
use linalg_types::internal::simd::Batch;

/// Registers, column by column. Of a symmetric matrix, only the lower half is kept.
pub struct Grid<'a, I: Isa, T: Real, R: Size> {
    entries: &'a mut [Batch<I, T>],
    rows: R,
}

/// Registers that no grid has taken yet.
pub struct Spare<'a, I: Isa, T: Real>(pub &'a mut [Batch<I, T>]);

impl<'a, I: Isa, T: Real> Spare<'a, I, T> {
    /// A grid that holds whatever these registers last held.
    #[inline(always)]
    pub fn take<R: Size>(&mut self, rows: R, columns: usize) -> Grid<'a, I, T, R> {
        let (entries, rest) = core::mem::take(&mut self.0).split_at_mut(rows.value() * columns);
        self.0 = rest;
        Grid { entries, rows }
    }
}

impl<I: Isa, T: Real, R: Size> Grid<'_, I, T, R> {
    #[inline(always)]
    pub fn nrows(&self) -> usize {
        self.rows.value()
    }

    #[inline(always)]
    pub fn copy_from(&mut self, other: &Grid<I, T, R>) {
        self.entries.copy_from_slice(other.entries);
    }

    /// An entry in either half of a symmetric matrix.
    #[inline(always)]
    pub fn symmetric(&self, i: usize, j: usize) -> Batch<I, T> {
        self[(i.max(j), i.min(j))]
    }

    /// Writes a symmetric matrix as L D L', where L has a unit diagonal. L goes below the diagonal,
    /// D on it, and D⁻¹ to `reciprocals`.
    #[inline(always)]
    pub fn factorise(&mut self, reciprocals: &mut Grid<I, T, R>) {
        let n = self.nrows();
        for j in 0..n {
            reciprocals[j] = self[(j, j)].recip();
            for k in j + 1..n {
                let share = self[(k, j)] * reciprocals[j];
                for i in k..n {
                    self[(i, k)] = self[(i, k)].sub_product(self[(i, j)], share);
                }
                self[(k, j)] = share;
            }
        }
    }
}

impl<I: Isa, T: Real, R: Size> Index<usize> for Grid<'_, I, T, R> {
    type Output = Batch<I, T>;

    #[inline(always)]
    fn index(&self, i: usize) -> &Batch<I, T> {
        &self.entries[i]
    }
}

impl<I: Isa, T: Real, R: Size> IndexMut<usize> for Grid<'_, I, T, R> {
    #[inline(always)]
    fn index_mut(&mut self, i: usize) -> &mut Batch<I, T> {
        &mut self.entries[i]
    }
}

impl<I: Isa, T: Real, R: Size> Index<(usize, usize)> for Grid<'_, I, T, R> {
    type Output = Batch<I, T>;

    #[inline(always)]
    fn index(&self, (i, j): (usize, usize)) -> &Batch<I, T> {
        &self.entries[j * self.rows.value() + i]
    }
}

impl<I: Isa, T: Real, R: Size> IndexMut<(usize, usize)> for Grid<'_, I, T, R> {
    #[inline(always)]
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut Batch<I, T> {
        &mut self.entries[j * self.rows.value() + i]
    }
}

/// Calls `work` on each index below `n`. At a small fixed size the calls are written out, since the
/// compiler would keep the loop, and with it the loops inside whose bounds depend on the index.
#[inline(always)]
pub fn unrolled<N: Size>(n: N, mut work: impl FnMut(usize)) {
    const fn has(size: Option<usize>, index: usize) -> bool {
        matches!(size, Some(n) if index < n)
    }
    if const { !matches!(N::FIXED, Some(..=6)) } {
        for index in 0..n.value() {
            work(index);
        }
    } else {
        if const { has(N::FIXED, 0) } {
            work(0);
        }
        if const { has(N::FIXED, 1) } {
            work(1);
        }
        if const { has(N::FIXED, 2) } {
            work(2);
        }
        if const { has(N::FIXED, 3) } {
            work(3);
        }
        if const { has(N::FIXED, 4) } {
            work(4);
        }
        if const { has(N::FIXED, 5) } {
            work(5);
        }
    }
}
