//! QR of a tall matrix, one cache-sized block of rows at a time.
//!
//! Each block is reflected into the triangle of the blocks before it. A wide block is taken in strips of
//! columns: a strip stays in the cache while the reflections to its left are applied, four at once.

use super::NARROW;
use super::strip::{Buffer, PANEL, Row, WIDEST, panel, products, subtract};
use crate::Real;
use crate::internal::Temp;
use crate::internal::simd::{Batch, Lanes, Registers, prefetch};
use alloc::vec;
use core::ops::Range;
use nalgebra::Dyn;

/// The registers in one column of a narrow block.
const SHORT: usize = 16;
/// The rows of a wide block. A strip and a panel of them fit the first cache.
const TALL: usize = 192;

/// The lower triangle L with L L' = A' A, from the columns of A, which have one length.
///
/// Each entry of A is read once. Anything that is not finite in A reaches L.
pub fn triangle_of_columns<T: Real>(columns: &[&[T]]) -> Temp<T, Dyn, Dyn> {
    if columns.len() <= NARROW {
        crate::dispatch!(|isa| narrow(isa, columns))
    } else {
        crate::dispatch!(|isa| wide(isa, columns))
    }
}

/// With v its column of the block, a reflection along (head, v) acts on a column (t, b) as
/// a = (head t + v' b) / length, t ← a − t and b ← b − v a / head.
#[derive(Clone, Copy)]
struct Reflection<T> {
    head: T,
    over_length: T,
    over_head: T,
    /// The products of v with those before it in its panel.
    overlaps: [T; PANEL - 1],
}

impl<T: Real> Reflection<T> {
    /// It changes nothing, if v is zero.
    #[inline(always)]
    fn none() -> Self {
        let overlaps = [T::zero(); PANEL - 1];
        Self { head: T::of(2.0), over_length: T::one(), over_head: T::zero(), overlaps }
    }
}

#[inline(always)]
fn narrow<I: Registers, T: Real>(_: I, columns: &[&[T]]) -> Temp<T, Dyn, Dyn> {
    let (n, height) = (columns.len(), SHORT * <I::Wide<T>>::WIDTH);
    let (mut l, mut buffer) = (Temp::zeros(Dyn(n), Dyn(n)), Buffer::zeros(n * height));
    let block = &mut buffer.entries()[..n * height];
    for first in (0..columns.first().map_or(0, |column| column.len())).step_by(height) {
        for (to, column) in block.chunks_exact_mut(height).zip(columns) {
            match column.get(first..first + height) {
                Some(whole) => to.copy_from_slice(whole),
                None => {
                    to.fill(T::zero());
                    to[..column.len() - first].copy_from_slice(&column[first..]);
                }
            }
        }
        for j in 0..n {
            prefetch(columns[j].get(first + height..first + 2 * height).unwrap_or_default());
            // SAFETY: both slices hold n − j columns' worth, and `I` vouches for the instructions.
            unsafe {
                reflect::<T, I::Wide<T>, SHORT>(&mut l.col_mut(j)[j..], &mut block[j * height..])
            };
        }
    }
    l
}

#[inline(always)]
fn wide<I: Registers, T: Real>(isa: I, columns: &[&[T]]) -> Temp<T, Dyn, Dyn> {
    if const { <I::Wide<T>>::WIDTH == 16 } {
        by_strips::<I, T, { TALL / 16 }>(isa, columns)
    } else if const { <I::Wide<T>>::WIDTH == 8 } {
        by_strips::<I, T, { TALL / 8 }>(isa, columns)
    } else {
        by_strips::<I, T, { TALL / 4 }>(isa, columns)
    }
}

/// A column of a block has `HEIGHT` registers.
#[inline(always)]
fn by_strips<I: Registers, T: Real, const HEIGHT: usize>(
    isa: I,
    columns: &[&[T]],
) -> Temp<T, Dyn, Dyn> {
    let (n, height, width) = (columns.len(), TALL, Row::<I, T>::WIDTH);
    assert!(HEIGHT * <I::Wide<T>>::WIDTH == height);
    let mut l = Temp::zeros(Dyn(n), Dyn(n));
    // A short strip is written back whole, so the block has room to spare.
    let mut buffer = Buffer::zeros((n + 2 * width) * height);
    let (strip, block) = buffer.entries().split_at_mut(width * height);
    let mut reflections = vec![Reflection::none(); n];
    for first in (0..columns[0].len()).step_by(height) {
        let rows = first..columns[0].len().min(first + height);
        // The strip that is short comes first, since nothing is applied to it.
        let mut own = 0..(n.next_multiple_of(PANEL) - 1) % width + 1;
        while own.start < n {
            let (done, rest) = block.split_at_mut(own.start * height);
            gather(isa, &columns[own.clone()], rows.clone(), strip);
            for j in (0..own.start).step_by(PANEL) {
                fetch(&columns[own.end..], width, j / PANEL, first);
                let top = &mut l.as_mut_slice()[j * n..][..PANEL * n];
                let strip = &mut strip[..rows.len() * width];
                apply(isa, &reflections[j..], &done[j * height..], top, own.clone(), strip);
            }
            scatter(isa, strip, rest);
            for j in own.clone() {
                let (before, rest) = block.split_at_mut(j * height);
                let top = &mut l.col_mut(j)[j..own.end];
                // SAFETY: `rest` has a column for each entry of `top`, `before` has j columns, and `I`
                // vouches for the instructions.
                unsafe {
                    reflections[j] = reflect::<T, I::Wide<T>, HEIGHT>(top, rest);
                    let v = load::<T, I::Wide<T>, HEIGHT>(rest.as_ptr());
                    for p in 0..j % PANEL {
                        let other = before[(j - j % PANEL + p) * height..].as_ptr();
                        reflections[j].overlaps[p] = dot(&v, other);
                    }
                }
            }
            own = own.end..n.min(own.end + width);
        }
    }
    l
}

/// Asks for one piece of the next strip. Asked for all at once, it would be waited for.
#[inline(always)]
fn fetch<T>(columns: &[&[T]], width: usize, piece: usize, first: usize) {
    let len = 256 / size_of::<T>();
    let (column, offset) = (columns.get(piece % width), piece / width * len);
    if let Some(column) = column
        && offset < TALL
    {
        prefetch(column.get(first + offset..first + offset + len).unwrap_or_default());
    }
}

/// Copies these rows of some columns into a strip, with zeros below. The last column stands in for any beyond it.
#[inline(always)]
fn gather<I: Registers, T: Real>(isa: I, columns: &[&[T]], rows: Range<usize>, strip: &mut [T]) {
    let width = Row::<I, T>::WIDTH;
    let (strip, below) = strip.split_at_mut(rows.len() * width);
    below.fill(T::zero());
    let mut runs = [&[][..]; WIDEST];
    for j in 0..width {
        runs[j] = &columns[j.min(columns.len() - 1)][rows.clone()];
    }
    for (i, to) in (0..rows.len()).zip(strip.chunks_exact_mut(width)) {
        let mut row = [T::zero(); WIDEST];
        for j in 0..width {
            row[j] = runs[j][i];
        }
        Row::load(isa, &row).store(to);
    }
}

/// Copies a strip into columns that lie end to end.
#[inline(always)]
fn scatter<I: Registers, T: Real>(isa: I, strip: &[T], columns: &mut [T]) {
    let (width, lanes) = (Row::<I, T>::WIDTH, Batch::<I, T>::WIDTH);
    let (strip, columns) = (&strip[..width * TALL], &mut columns[..width * TALL]);
    for r in 0..TALL / lanes {
        for j in 0..width {
            let register = Batch::from_fn(isa, |lane| strip[(r * lanes + lane) * width + j]);
            columns[j * TALL + r * lanes..][..lanes].copy_from_slice(&register.to_array()[..lanes]);
        }
    }
}

/// Applies the first panel of reflections in `block` to a strip of these columns. `top` is the panel's rows
/// of the triangle.
#[inline(always)]
fn apply<I: Registers, T: Real>(
    isa: I,
    reflections: &[Reflection<T>],
    block: &[T],
    top: &mut [T],
    columns: Range<usize>,
    strip: &mut [T],
) {
    let (n, width) = (top.len() / PANEL, Row::<I, T>::WIDTH);
    for start in (0..PANEL).map(|p| p * n + columns.start) {
        // The entries need not start on a cache line, so they may reach into one more.
        prefetch(top.get(start..start + width + 64 / size_of::<T>()).unwrap_or_default());
    }
    let v = panel(block, TALL, 0);
    let mut w = products(isa, v, strip, 0..strip.len() / width);
    for p in 0..PANEL {
        let Reflection { head, over_length, over_head, overlaps } = reflections[p];
        let top = &mut top[p * n..][columns.clone()];
        let t = Row::load(isa, top);
        // The reflections before it in the panel have changed b, and so v' b.
        let mut sum = w[p].plus(head, t);
        for q in 0..p {
            sum = sum.minus(overlaps[q], w[q]);
        }
        let along = sum.times(over_length);
        along.minus(T::one(), t).store(top);
        w[p] = along.times(over_head);
    }
    subtract(isa, v, w, strip, &block[PANEL * TALL..]);
}

/// Reflects the first column of `block` into `top[0]`. `top` is the row above the block.
#[inline(always)]
unsafe fn reflect<T: Real, V: Lanes<T>, const HEIGHT: usize>(
    top: &mut [T],
    block: &mut [T],
) -> Reflection<T> {
    let base = block.as_mut_ptr();
    // SAFETY: the caller supplies HEIGHT registers for each entry of `top`.
    unsafe {
        let at = |column: usize, register: usize| base.add((column * HEIGHT + register) * V::WIDTH);
        let v = load::<T, V, HEIGHT>(base);
        let square = top[0] * top[0] + dot(&v, at(0, 0));
        if square < T::TINY {
            block[..HEIGHT * V::WIDTH].fill(T::zero());
            return Reflection::none();
        }
        // The reflector is (top[0] + length, v). It gives −length, so the row's sign is flipped.
        let length = square.sqrt();
        let head = top[0] + length;
        let (over_head, over_length) = (head.recip(), length.recip());
        top[0] = length;
        // Each column's dot product is begun before the column ahead of it is updated, which hides its wait.
        let mut next = if top.len() > 1 { dot(&v, at(1, 0)) } else { T::zero() };
        for k in 1..top.len() {
            let along = (head * top[k] + next) * over_length;
            top[k] = along - top[k];
            let by = V::splat(along * over_head);
            if k + 1 < top.len() {
                next = dot(&v, at(k + 1, 0));
            }
            for r in 0..HEIGHT {
                V::load(at(k, r)).sub_product(v[r], by).store(at(k, r));
                V::end_turn();
            }
        }
        Reflection { head, over_length, over_head, ..Reflection::none() }
    }
}

#[inline(always)]
unsafe fn load<T: Real, V: Lanes<T>, const HEIGHT: usize>(column: *const T) -> [V; HEIGHT] {
    // SAFETY: the caller supplies HEIGHT registers at `column`.
    unsafe {
        let mut v = [V::splat(T::zero()); HEIGHT];
        for r in 0..HEIGHT {
            v[r] = V::load(column.add(r * V::WIDTH));
        }
        v
    }
}

#[inline(always)]
unsafe fn dot<T: Real, V: Lanes<T>, const HEIGHT: usize>(v: &[V; HEIGHT], column: *const T) -> T {
    // SAFETY: the caller supplies HEIGHT registers at `column`.
    unsafe {
        let mut sums = [V::splat(T::zero()); 4];
        for four in 0..HEIGHT / 4 {
            for s in 0..4 {
                let r = 4 * four + s;
                sums[s] = sums[s].add_product(v[r], V::load(column.add(r * V::WIDTH)));
            }
        }
        sums[0].add(sums[1]).add(sums[2].add(sums[3])).sum()
    }
}
