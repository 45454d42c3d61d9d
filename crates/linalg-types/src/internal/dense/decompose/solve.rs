//! Substitution in triangles.

use super::{is_singular, is_tiny};
use crate::internal::Temp;
use crate::{Matrix, Real, Size, Vector};
use nalgebra::U1;

/// The w with L w = e, zero where L has no pivot.
///
/// `None` if a row with no pivot is off by more than rounding and its `slack`.
pub fn whiten<T: Real, N: Size>(
    l: &Matrix<T, N, N>,
    e: &Vector<T, N>,
    slack: impl Fn(usize) -> T,
) -> Option<Temp<T, N, U1>> {
    let mut w = Temp::copy(e);
    // How far each entry of w may be off, given the slack of the rows that it came from.
    let mut doubt = is_singular(l).then(|| Temp::zeros(w.rows(), U1));
    for i in 0..w.len() {
        let (rest, pivot) = ((0..i).fold(w[i], |rest, j| rest - l[(i, j)] * w[j]), l[(i, i)]);
        w[i] = if pivot > T::zero() { rest / pivot } else { T::zero() };
        if let Some(doubt) = &mut doubt {
            let allowed = (0..i).fold(slack(i), |sum, j| sum + l[(i, j)].abs() * doubt[j]);
            if pivot > T::zero() {
                doubt[i] = allowed / pivot + T::NEGLIGIBLE * w[i].abs();
            } else if rest.abs() > allowed {
                return None;
            }
        }
    }
    Some(w)
}

/// Overwrites e with L⁻¹ e, which is taken as zero where L has no pivot.
pub fn solve<T: Real, N: Size>(l: &Matrix<T, N, N>, e: &mut [T]) {
    let n = l.nrows();
    for i in 0..n {
        let column = &l.as_slice()[i * n + i..(i + 1) * n];
        let solved = if column[0] > T::zero() { e[i] / column[0] } else { T::zero() };
        if solved != T::zero() {
            e[i..].iter_mut().zip(column).for_each(|(e, &l)| *e -= l * solved);
        }
        e[i] = solved;
    }
}

/// Overwrites e with (L')⁻¹ e, which is taken as zero where L has no pivot.
pub fn solve_transposed<T: Real, N: Size>(l: &Matrix<T, N, N>, e: &mut [T]) {
    for i in (0..l.nrows()).rev() {
        let rest = (i + 1..l.nrows()).fold(e[i], |rest, j| rest - l[(j, i)] * e[j]);
        e[i] = if l[(i, i)] > T::zero() { rest / l[(i, i)] } else { T::zero() };
    }
}

/// L⁻¹. Where L has no pivot the row and the column are zero, which makes a generalised inverse.
pub fn inverse<T: Real, N: Size>(l: &Matrix<T, N, N>) -> Temp<T, N, N> {
    let mut out = Temp::identity(l.shape_generic().0);
    (0..l.nrows()).for_each(|j| solve(l, out.col_mut(j)));
    out
}

/// Whether a square matrix has only zeros off its diagonal.
pub fn is_diagonal<T: Real, N: Size>(matrix: &Matrix<T, N, N>) -> bool {
    // Each diagonal entry is followed by n others before the next.
    let mut runs = matrix.as_slice().chunks(matrix.nrows() + 1);
    runs.all(|run| run[1..].iter().fold(true, |all, &entry| all & (entry == T::zero())))
}

/// The diagonal of (L L')⁻¹, infinite throughout if L is singular.
#[inline(always)]
pub fn precisions<T: Real, N: Size>(l: &Matrix<T, N, N>) -> Temp<T, N, U1> {
    let (size, n) = (l.shape_generic().0, l.nrows());
    if !(0..n).all(|i| l[(i, i)] > T::zero()) {
        return Temp::vector(size, |_| T::INF);
    }
    let reciprocals = Temp::vector(size, |i| l[(i, i)].recip());
    if const { N::FIXED.is_none() } && is_diagonal(l) {
        return Temp::vector(size, |i| reciprocals[i] * reciprocals[i]);
    }
    let (mut sums, mut rest) = (Temp::zeros(size, U1), Temp::<T, N, U1>::unset(size, U1));
    for j in 0..n {
        // Column j of L⁻¹, by substitution.
        let rest = rest.as_mut_slice();
        (0..n).for_each(|i| rest[i] = if i == j { T::one() } else { T::zero() });
        for k in j..n {
            if is_tiny::<N>() || rest[k] != T::zero() {
                let (solved, column) = (rest[k] * reciprocals[k], &l.as_slice()[k * n..][..n]);
                (k + 1..n).for_each(|i| rest[i] -= column[i] * solved);
                sums[j] += solved * solved;
            }
        }
    }
    sums
}
