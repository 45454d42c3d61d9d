//! The inverse and the square of a large triangle, a strip at a time.

use super::strip::{Buffer, PANEL, Row, panel, products};
use crate::internal::Temp;
use crate::internal::simd::Registers;
use crate::{Matrix, Real, Size};

/// (L')⁻¹. Where L has no pivot the row and the column are zero, as in [`inverse`](super::inverse).
pub fn inverse_transposed<T: Real, N: Size>(l: &Matrix<T, N, N>) -> Temp<T, N, N> {
    let n = l.shape_generic().0;
    let mut out = Temp::zeros(n, n);
    invert(l.as_slice(), n.value(), out.as_mut_slice());
    out
}

/// L L', for a lower-triangular L.
pub fn square<T: Real, N: Size>(l: &Matrix<T, N, N>) -> Temp<T, N, N> {
    let (n, upper) = (l.shape_generic().0, Temp::<T, N, N>::transposed(l));
    let mut out = Temp::unset(n, n);
    multiply([l.as_slice(), upper.as_slice()], n.value(), out.as_mut_slice());
    out.mirror();
    out
}

/// Solves L' X = I from the last row up: Xᵢ = (Iᵢ − Σₖ Lₖᵢ Xₖ) / Lᵢᵢ, over the rows k below i.
fn invert<T: Real>(l: &[T], n: usize, out: &mut [T]) {
    #[inline(always)]
    fn on<I: Registers, T: Real>(isa: I, l: &[T], n: usize, out: &mut [T]) {
        let width = Row::<I, T>::WIDTH;
        let mut buffer = Buffer::zeros(n * width);
        let strip = &mut buffer.entries()[..n * width];
        for start in (0..n).step_by(width) {
            let end = n.min(start + width);
            strip[..end * width].fill(T::zero());
            (start..end).for_each(|i| strip[i * width + i - start] = T::one());
            for first in (0..end).step_by(PANEL).rev() {
                let (columns, last) = (panel(l, n, first), end.min(first + PANEL));
                let below = products(isa, columns, strip, last..end);
                for i in (first..last).rev() {
                    let column = columns[i - first];
                    let mut row =
                        Row::load(isa, &strip[i * width..]).minus(T::one(), below[i - first]);
                    for k in i + 1..last {
                        row = row.minus(column[k], Row::load(isa, &strip[k * width..]));
                    }
                    let has_pivot = column[i] > T::zero();
                    row = if has_pivot { row.times(column[i].recip()) } else { Row::zero(isa) };
                    row.store(&mut strip[i * width..]);
                }
            }
            for j in start..end {
                (0..=j).for_each(|i| out[j * n + i] = strip[i * width + j - start]);
            }
        }
    }
    crate::dispatch!(|isa| on(isa, l, n, out));
}

/// Writes at least the lower half of L L', given L and L'.
fn multiply<T: Real>(factors: [&[T]; 2], n: usize, out: &mut [T]) {
    #[inline(always)]
    fn on<I: Registers, T: Real>(isa: I, [l, upper]: [&[T]; 2], n: usize, out: &mut [T]) {
        let width = Row::<I, T>::WIDTH;
        let mut buffer = Buffer::zeros(n * width);
        let strip = &mut buffer.entries()[..n * width];
        for start in (0..n).step_by(width) {
            let end = n.min(start + width);
            for k in 0..end {
                Row::load(isa, &l[k * n..][start..end]).store(&mut strip[k * width..]);
            }
            for first in (0..end).step_by(PANEL) {
                let last = end.min(first + PANEL);
                let sums = products(isa, panel(upper, n, first), strip, 0..last);
                for j in first..last {
                    sums[j - first].store(&mut out[j * n..][start..end]);
                }
            }
        }
    }
    crate::dispatch!(|isa| on(isa, factors, n, out));
}
