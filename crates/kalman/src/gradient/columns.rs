//! Matrices in either precision, whose columns are padded with zeros to a multiple of four.
//!
//! Nearly all the work is one operation, a sum of columns, which costs only its terms.

use super::digits::Digits;
use alloc::vec::Vec;
use core::ops::{Deref, DerefMut};
use linalg_types::internal::Isa;

/// The height of a column with this many entries.
#[inline(always)]
pub fn padded(rows: usize) -> usize {
    rows.max(1).next_multiple_of(4)
}

/// A list of numbers that starts on a cache line.
#[derive(Default)]
pub struct Buffer<S> {
    data: Vec<S>,
    origin: usize,
}

impl<S: Digits> Buffer<S> {
    pub fn with_room(len: usize) -> Self {
        let mut data = Vec::<S>::with_capacity(len + 8);
        let origin = data.as_ptr().align_offset(64) % 8;
        data.resize(origin, S::default());
        Self { data, origin }
    }

    pub fn zeros(len: usize) -> Self {
        let mut buffer = Self::with_room(len);
        buffer.grow(len);
        buffer
    }

    /// Appends zeros, and returns them.
    #[inline(always)]
    pub fn grow(&mut self, by: usize) -> &mut [S] {
        let end = self.data.len();
        self.data.resize(end + by, S::default());
        &mut self.data[end..]
    }
}

impl<S> Deref for Buffer<S> {
    type Target = [S];

    #[inline(always)]
    fn deref(&self) -> &[S] {
        &self.data[self.origin..]
    }
}

impl<S> DerefMut for Buffer<S> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [S] {
        &mut self.data[self.origin..]
    }
}

/// The entries of a matrix, and the height of its columns.
pub type In<'a, S> = (&'a [S], usize);
pub type Out<'a, S> = (&'a mut [S], usize);

/// Sets column j of `out` to Σ weight × column of `from`, over `terms(j)`. Those columns may be taller.
#[inline(always)]
pub fn set_sums<S: Digits, I: Iterator<Item = (usize, S)>>(
    isa: impl Isa,
    out: Out<S>,
    from: In<S>,
    terms: impl Fn(usize) -> I,
) {
    sums::<S, I, false>(isa, out, from, terms);
}

/// The same, added to what `out` has.
#[inline(always)]
pub fn add_sums<S: Digits, I: Iterator<Item = (usize, S)>>(
    isa: impl Isa,
    out: Out<S>,
    from: In<S>,
    terms: impl Fn(usize) -> I,
) {
    sums::<S, I, true>(isa, out, from, terms);
}

#[cfg_attr(not(debug_assertions), inline(always))]
fn sums<S: Digits, I: Iterator<Item = (usize, S)>, const ADDS: bool>(
    isa: impl Isa,
    (out, height): Out<S>,
    from: In<S>,
    terms: impl Fn(usize) -> I,
) {
    let mut row = 0;
    while const { size_of::<S>() == 8 } && row + 16 <= height {
        panel::<S, I, ADDS, 16>(isa, (out, height), row, from, &terms);
        row += 16;
    }
    if const { size_of::<S>() == 8 } && row + 8 <= height {
        panel::<S, I, ADDS, 8>(isa, (out, height), row, from, &terms);
        row += 8;
    }
    while row < height {
        panel::<S, I, ADDS, 4>(isa, (out, height), row, from, &terms);
        row += 4;
    }
}

/// The `ROWS` rows from this one on, which stay in registers.
#[cfg_attr(not(debug_assertions), inline(always))]
fn panel<S: Digits, I: Iterator<Item = (usize, S)>, const ADDS: bool, const ROWS: usize>(
    isa: impl Isa,
    (out, height): Out<S>,
    row: usize,
    (from, stride): In<S>,
    terms: &impl Fn(usize) -> I,
) {
    let (mut j, mut at) = (0, row);
    while let Some(piece) = out.get_mut(at..).and_then(<[S]>::first_chunk_mut::<ROWS>) {
        let mut sum = if ADDS { *piece } else { [S::default(); ROWS] };
        for (k, weight) in terms(j) {
            let column = &from[k * stride + row..k * stride + row + ROWS];
            for i in 0..ROWS {
                sum[i] = sum[i].add_product(isa, column[i], weight);
            }
        }
        *piece = sum;
        (j, at) = (j + 1, at + height);
    }
}

/// The terms that multiply by a vector.
#[inline(always)]
pub fn times<S: Digits>(vector: &[S]) -> impl Iterator<Item = (usize, S)> {
    vector.iter().copied().enumerate()
}

/// The same, for a vector that is mostly zeros.
#[inline(always)]
pub fn nonzeros<S: Digits>(vector: &[S]) -> impl Iterator<Item = (usize, S)> {
    times(vector).filter(|term| term.1.rounded() != 0.0)
}

#[inline(always)]
pub fn column<S>((entries, height): In<'_, S>, j: usize) -> &[S] {
    &entries[j * height..(j + 1) * height]
}

/// The inner product, over the shorter column.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn dot<S: Digits>(isa: impl Isa, a: &[S], b: &[S]) -> S {
    let mut sums = [S::default(); 4];
    for (a, b) in a.as_chunks::<4>().0.iter().zip(b.as_chunks::<4>().0) {
        for i in 0..4 {
            sums[i] = sums[i].add_product(isa, a[i], b[i]);
        }
    }
    (sums[0] + sums[2]) + (sums[1] + sums[3])
}

type Tile<S> = [[S; 4]; 4];

/// The tile that is i down and j across, in a square matrix of `side` tiles each way.
#[inline(always)]
fn tile<S: Digits>(fours: &[[S; 4]], side: usize, (i, j): (usize, usize)) -> Tile<S> {
    let from = &fours[4 * j * side + i..][..=3 * side];
    [from[0], from[side], from[2 * side], from[3 * side]]
}

#[inline(always)]
fn put_tile<S: Digits>(fours: &mut [[S; 4]], side: usize, (i, j): (usize, usize), tile: Tile<S>) {
    let to = &mut fours[4 * j * side + i..][..=3 * side];
    [to[0], to[side], to[2 * side], to[3 * side]] = tile;
}

#[cfg_attr(not(debug_assertions), inline(always))]
pub fn transpose<S: Digits>(isa: impl Isa, out: &mut [S], (matrix, height): In<S>) {
    let (out, matrix, side) = (out.as_chunks_mut().0, matrix.as_chunks().0, height / 4);
    for j in 0..side {
        for i in 0..side {
            put_tile(out, side, (i, j), S::transposed(isa, tile(matrix, side, (j, i))));
        }
    }
}

/// Makes a square matrix exactly symmetric.
#[cfg_attr(not(debug_assertions), inline(always))]
pub fn symmetrise<S: Digits>(isa: impl Isa, (matrix, height): Out<S>) {
    let (matrix, side) = (matrix.as_chunks_mut().0, height / 4);
    for j in 0..side {
        for i in j + 1..side {
            put_tile(matrix, side, (j, i), S::transposed(isa, tile(matrix, side, (i, j))));
        }
        let mut own = tile(matrix, side, (j, j));
        for (own, mirrored) in own
            .as_flattened_mut()
            .iter_mut()
            .zip(S::transposed(isa, tile(matrix, side, (j, j))).as_flattened())
        {
            *own = (*own + *mirrored) * S::from(0.5);
        }
        put_tile(matrix, side, (j, j), own);
    }
}
