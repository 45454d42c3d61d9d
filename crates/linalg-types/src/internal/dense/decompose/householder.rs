//! QR of a tall matrix, one cache-sized block of rows at a time.

use crate::Real;
use crate::internal::Temp;
use crate::internal::simd::{Lanes, Registers};
use alloc::vec;
use nalgebra::Dyn;

/// The registers in one column of a block.
const HEIGHT: usize = 16;

/// The lower triangle L with L L' = A' A, from the columns of A, which have one length.
///
/// Each entry of A is read once. Anything that is not finite in A reaches L.
pub fn triangle_of_columns<T: Real>(columns: &[&[T]]) -> Temp<T, Dyn, Dyn> {
    crate::dispatch!(|isa| by_blocks(isa, columns))
}

#[inline(always)]
fn by_blocks<I: Registers, T: Real>(_: I, columns: &[&[T]]) -> Temp<T, Dyn, Dyn> {
    let (n, height) = (columns.len(), HEIGHT * <I::Wide<T>>::WIDTH);
    let mut l = Temp::<T, Dyn, Dyn>::zeros(Dyn(n), Dyn(n));
    let mut buffer = vec![T::zero(); n * height + 16];
    let start = buffer.as_ptr().align_offset(64).min(16);
    let block = &mut buffer[start..][..n * height];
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
            crate::internal::simd::prefetch(
                columns[j].get(first + height..first + 2 * height).unwrap_or_default(),
            );
            // SAFETY: both slices hold n − j columns' worth, and `I` vouches for the instructions.
            unsafe { reflect::<T, I::Wide<T>>(&mut l.col_mut(j)[j..], &mut block[j * height..]) };
        }
    }
    l
}

/// Reflects the first column of `block` into `top[0]`. `top` is the row above the block.
#[inline(always)]
unsafe fn reflect<T: Real, V: Lanes<T>>(top: &mut [T], block: &mut [T]) {
    let base = block.as_mut_ptr();
    // SAFETY: the caller supplies HEIGHT registers for each entry of `top`.
    unsafe {
        let at = |column: usize, register: usize| base.add((column * HEIGHT + register) * V::WIDTH);
        let mut v = [V::splat(T::zero()); HEIGHT];
        for r in 0..HEIGHT {
            v[r] = V::load(at(0, r));
        }
        let square = top[0] * top[0] + dot(&v, at(0, 0));
        if square < T::TINY {
            return;
        }
        // The reflector is (top[0] + length, v). It gives −length, so the row's sign is flipped.
        let length = square.sqrt();
        let head = top[0] + length;
        let (scale, ratio) = (head.recip(), length.recip());
        top[0] = length;
        // Each column's dot product is begun before the column ahead of it is updated, which hides its wait.
        let mut next = if top.len() > 1 { dot(&v, at(1, 0)) } else { T::zero() };
        for k in 1..top.len() {
            let along = (head * top[k] + next) * ratio;
            top[k] = along - top[k];
            let by = V::splat(along * scale);
            if k + 1 < top.len() {
                next = dot(&v, at(k + 1, 0));
            }
            for r in 0..HEIGHT {
                V::load(at(k, r)).sub_product(v[r], by).store(at(k, r));
            }
        }
    }
}

#[inline(always)]
unsafe fn dot<T: Real, V: Lanes<T>>(v: &[V; HEIGHT], column: *const T) -> T {
    // SAFETY: the caller supplies HEIGHT registers at `column`.
    unsafe {
        let mut sums = [V::splat(T::zero()); 4];
        for r in 0..HEIGHT {
            sums[r % 4] = sums[r % 4].add_product(v[r], V::load(column.add(r * V::WIDTH)));
        }
        sums[0].add(sums[1]).add(sums[2].add(sums[3])).sum()
    }
}
