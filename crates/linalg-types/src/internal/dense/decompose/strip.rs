//! A few columns of a matrix, held row by row: what the blocked factorisations compute on.

use crate::Real;
use crate::internal::simd::{Lanes, Registers, prefetch};
use alloc::{vec, vec::Vec};
use core::ops::Range;

/// The rows of a tile. Its eight sums keep two multipliers busy, and leave AVX2 registers to spare.
pub const PANEL: usize = 4;
const REGISTERS: usize = 2;
/// The most columns that a strip has, on any instruction set.
pub const WIDEST: usize = REGISTERS * 16;

/// Numbers that start on a cache line.
pub struct Buffer<T> {
    entries: Vec<T>,
    start: usize,
}

impl<T: Real> Buffer<T> {
    pub fn zeros(len: usize) -> Self {
        let entries = vec![T::zero(); len + 16];
        Self { start: entries.as_ptr().align_offset(64).min(16), entries }
    }

    #[inline(always)]
    pub fn entries(&mut self) -> &mut [T] {
        &mut self.entries[self.start..]
    }
}

/// One row of a strip, in registers. It holds the proof that the processor has them.
#[derive(Clone, Copy)]
pub struct Row<I: Registers, T: Real>([I::Wide<T>; REGISTERS], I);

impl<I: Registers, T: Real> Row<I, T> {
    const LANES: usize = <I::Wide<T>>::WIDTH;
    const USED: usize = if <I::Wide<T>>::IS_SPLIT { 1 } else { REGISTERS };
    /// The columns of a strip, which are a multiple of `PANEL`.
    pub const WIDTH: usize = Self::USED * Self::LANES;

    #[inline(always)]
    pub fn zero(isa: I) -> Self {
        // SAFETY: `isa` vouches for the instructions.
        Self([unsafe { Lanes::splat(T::zero()) }; REGISTERS], isa)
    }

    /// The first `WIDTH` entries, or as many as there are and then zeros.
    #[inline(always)]
    pub fn load(isa: I, from: &[T]) -> Self {
        let mut row = Self::zero(isa);
        for r in 0..Self::USED {
            // SAFETY: no entry past the slice is read, and `isa` vouches for the instructions.
            unsafe {
                if from.len() >= Self::WIDTH {
                    row.0[r] = Lanes::load(from.as_ptr().add(r * Self::LANES));
                } else if let Some(rest) = from.get(r * Self::LANES..) {
                    row.0[r] = Lanes::load_first(rest.as_ptr(), rest.len());
                }
            }
        }
        row
    }

    /// Writes `WIDTH` entries, or as many as there is room for.
    #[inline(always)]
    pub fn store(self, to: &mut [T]) {
        for r in 0..Self::USED {
            // SAFETY: no entry past the slice is written, and a value of `I` vouches for the instructions.
            unsafe {
                if to.len() >= Self::WIDTH {
                    self.0[r].store(to.as_mut_ptr().add(r * Self::LANES));
                } else if let Some(rest) = to.get_mut(r * Self::LANES..) {
                    self.0[r].store_first(rest.as_mut_ptr(), rest.len());
                }
            }
        }
    }

    #[inline(always)]
    pub fn times(mut self, factor: T) -> Self {
        for r in 0..Self::USED {
            // SAFETY: a value of `I` vouches for the instructions.
            self.0[r] = unsafe { self.0[r].mul(Lanes::splat(factor)) };
        }
        self
    }

    /// self + factor × other.
    #[inline(always)]
    pub fn plus(mut self, factor: T, other: Self) -> Self {
        for r in 0..Self::USED {
            // SAFETY: a value of `I` vouches for the instructions.
            self.0[r] = unsafe { self.0[r].add_product(Lanes::splat(factor), other.0[r]) };
        }
        self
    }

    /// self − factor × other.
    #[inline(always)]
    pub fn minus(mut self, factor: T, other: Self) -> Self {
        for r in 0..Self::USED {
            // SAFETY: a value of `I` vouches for the instructions.
            self.0[r] = unsafe { self.0[r].sub_product(Lanes::splat(factor), other.0[r]) };
        }
        self
    }
}

/// V' S over these rows, for a panel V of columns and a strip S.
#[inline(always)]
pub fn products<I: Registers, T: Real>(
    isa: I,
    v: [&[T]; PANEL],
    strip: &[T],
    rows: Range<usize>,
) -> [Row<I, T>; PANEL] {
    let width = Row::<I, T>::WIDTH;
    assert!(v.iter().all(|v| rows.end <= v.len()) && rows.end <= strip.len() / width);
    let mut sums = [Row::zero(isa); PANEL];
    for k in rows {
        // SAFETY: the lengths were just checked.
        unsafe {
            let row = Row::load(isa, strip.get_unchecked(k * width..(k + 1) * width));
            for p in 0..PANEL {
                sums[p] = sums[p].plus(*v[p].get_unchecked(k), row);
            }
        }
    }
    sums
}

/// S ← S − V W, for a strip S. Meanwhile it fetches `ahead`, a panel's worth at most.
#[inline(always)]
pub fn subtract<I: Registers, T: Real>(
    isa: I,
    v: [&[T]; PANEL],
    w: [Row<I, T>; PANEL],
    strip: &mut [T],
    ahead: &[T],
) {
    let (width, rows) = (Row::<I, T>::WIDTH, strip.len() / Row::<I, T>::WIDTH);
    assert!(v.iter().all(|v| rows <= v.len()));
    for k in 0..rows {
        prefetch(ahead.get(k * PANEL..k * PANEL + 1).unwrap_or_default());
        // SAFETY: the lengths were just checked.
        unsafe {
            let entries = strip.get_unchecked_mut(k * width..(k + 1) * width);
            let mut row = Row::load(isa, entries);
            for p in 0..PANEL {
                row = row.minus(*v[p].get_unchecked(k), w[p]);
            }
            row.store(entries);
            <I::Wide<T>>::end_turn();
        }
    }
}

/// The panel from column `first` of a matrix that is stored column by column. The last column stands in for any beyond it.
#[inline(always)]
pub fn panel<T>(matrix: &[T], rows: usize, first: usize) -> [&[T]; PANEL] {
    let column = |p: usize| &matrix[((first + p) * rows).min(matrix.len() - rows)..][..rows];
    [column(0), column(1), column(2), column(3)]
}
