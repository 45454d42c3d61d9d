//! The eigenvalues of a symmetric matrix, each to within rounding of the largest.

use crate::internal::{Temp, mul};
use crate::{Matrix, Real, Size};
use nalgebra::U1;

/// An eigenvalue takes about two shifted steps, and this many only if an entry is not finite.
const STEPS: usize = 60;

/// The eigenvalues of a finite symmetric matrix, largest first, and the eigenvectors as columns.
pub fn symmetric_eigen<T: Real, N: Size>(a: &Matrix<T, N, N>) -> (Temp<T, N, U1>, Temp<T, N, N>) {
    let unit = a.as_slice().iter().fold(T::TINY, |largest, entry| largest.max(entry.abs()));
    let mut scaled = Temp::copy(a);
    scaled.apply(|entry| *entry /= unit);

    let mut band = Tridiagonal::new(scaled);
    for last in (1..a.nrows()).rev() {
        for _ in 0..STEPS {
            let coupled = (0..last).rev().take_while(|&k| band.couples(k));
            let Some(first) = coupled.last() else { break };
            band.shifted_step(first, last);
        }
    }
    let Tridiagonal { diagonal: mut values, basis: mut vectors, .. } = band;
    values.apply(|value| *value *= unit);
    sort_descending(&mut values, &mut vectors);
    (values, vectors)
}

/// Puts the largest value first, and keeps each column with its value.
pub(super) fn sort_descending<T: Real, N: Size>(
    values: &mut Temp<T, N, U1>,
    columns: &mut Temp<T, N, N>,
) {
    let n = values.len();
    for i in 0..n {
        let largest = (i..n).fold(i, |best, j| if values[j] > values[best] { j } else { best });
        values.swap_rows(i, largest);
        columns.swap_columns(i, largest);
    }
}

/// A symmetric matrix with no entry above 1, in an orthogonal basis that makes it tridiagonal.
struct Tridiagonal<T: Real, N: Size> {
    diagonal: Temp<T, N, U1>,
    /// Entry k joins components k and k + 1.
    beside: Temp<T, N, U1>,
    basis: Temp<T, N, N>,
}

impl<T: Real, N: Size> Tridiagonal<T, N> {
    /// Clears each column by a Householder reflection, I − v v'.
    fn new(mut a: Temp<T, N, N>) -> Self {
        let n = a.rows();
        let mut basis = Temp::identity(n);
        for k in 0..n.value().saturating_sub(2) {
            let mut v = Temp::vector(n, |i| if i > k + 1 { a[(i, k)] } else { T::zero() });
            let tail = v.squared_norm().sqrt();
            if tail <= T::EPS {
                continue;
            }
            let head = a[(k + 1, k)];
            v[k + 1] = head + hypot(head, tail).copysign(head);
            let length = (v.squared_norm() * T::of(0.5)).sqrt();
            v.apply(|entry| *entry /= length);

            let image = mul(&a, &v);
            let along = (0..n.value()).fold(T::zero(), |sum, i| sum + v[i] * image[i]);
            let w = Temp::vector(n, |i| image[i] - along * T::of(0.5) * v[i]);
            let turned = mul(&basis, &v);
            for j in k..n.value() {
                subtract(a.col_mut(j), w[j], v.as_slice());
                subtract(a.col_mut(j), v[j], w.as_slice());
                subtract(basis.col_mut(j), v[j], turned.as_slice());
            }
        }
        let beside = Temp::vector(n, |k| if k + 1 < n.value() { a[(k + 1, k)] } else { T::zero() });
        Self { diagonal: Temp::vector(n, |k| a[(k, k)]), beside, basis }
    }

    fn couples(&self, k: usize) -> bool {
        let size = self.diagonal[k].abs().max(self.diagonal[k + 1].abs());
        self.beside[k].abs() > T::EPS * size.max(T::one())
    }

    /// One implicit QR step on a block, with Wilkinson's shift.
    fn shifted_step(&mut self, first: usize, last: usize) {
        let Self { diagonal: d, beside: e, basis } = self;
        let half_gap = (d[last - 1] - d[last]) * T::of(0.5);
        let root = hypot(half_gap, e[last - 1]).copysign(half_gap);
        let shift = d[last] - e[last - 1] * e[last - 1] / (half_gap + root);

        let mut kept = d[first] - shift;
        let mut bulge = e[first];
        for k in first..last {
            let length = hypot(kept, bulge);
            if length < T::TINY {
                return;
            }
            let cos = kept / length;
            let sin = bulge / length;
            if k > first {
                e[k - 1] = length;
            }
            let mixed = sin * (d[k + 1] - d[k]) + T::of(2.0) * cos * e[k];
            d[k] += sin * mixed;
            d[k + 1] -= sin * mixed;
            e[k] = cos * mixed - e[k];
            kept = e[k];
            if k + 1 < last {
                bulge = sin * e[k + 1];
                e[k + 1] *= cos;
            }
            let (left, right) = basis.as_mut_slice()[k * d.len()..].split_at_mut(d.len());
            for (x, y) in left.iter_mut().zip(right) {
                (*x, *y) = (cos * *x + sin * *y, cos * *y - sin * *x);
            }
        }
    }
}

fn subtract<T: Real>(column: &mut [T], multiple: T, other: &[T]) {
    column.iter_mut().zip(other).for_each(|(entry, &other)| *entry -= multiple * other);
}

/// √(a² + b²), with no square that underflows. libm's works in doubles, even for `f32`.
fn hypot<T: Real>(a: T, b: T) -> T {
    let unit = a.abs().max(b.abs()).max(T::TINY);
    let (a, b) = (a / unit, b / unit);
    (a * a + b * b).sqrt() * unit
}
