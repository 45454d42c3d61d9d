//! Substitution in triangles.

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
    for i in 0..w.len() {
        let rest = (0..i).fold(w[i], |rest, j| rest - l[(i, j)] * w[j]);
        if l[(i, i)] > T::zero() {
            w[i] = rest / l[(i, i)];
            continue;
        }
        let terms = (0..i).fold(T::zero(), |sum, j| sum + (l[(i, j)] * w[j]).abs());
        if rest.abs() > slack(i) + T::NEGLIGIBLE * terms {
            return None;
        }
        w[i] = T::zero();
    }
    Some(w)
}

/// L⁻¹. Where L has no pivot the row and the column are zero, which makes a generalised inverse.
pub fn inverse<T: Real, N: Size>(l: &Matrix<T, N, N>) -> Temp<T, N, N> {
    let n = l.nrows();
    let mut out = Temp::identity(l.shape_generic().0);
    for (i, column) in (0..n).map(|i| (i, &l.as_slice()[i * n + i..(i + 1) * n])) {
        let reciprocal = if column[0] > T::zero() { column[0].recip() } else { T::zero() };
        for j in 0..=i {
            let w = &mut out.col_mut(j)[i..];
            let solved = w[0] * reciprocal;
            w.iter_mut().zip(column).for_each(|(w, &l)| *w -= l * solved);
            w[0] = solved;
        }
    }
    out
}

/// The diagonal of (L L')⁻¹, infinite throughout if L is singular.
pub fn precisions<T: Real, N: Size>(l: &Matrix<T, N, N>) -> Temp<T, N, U1> {
    let n = l.shape_generic().0;
    if !(0..n.value()).all(|i| l[(i, i)] > T::zero()) {
        return Temp::vector(n, |_| T::INF);
    }
    let inverse = inverse(l);
    Temp::vector(n, |j| inverse.col(j).iter().fold(T::zero(), |sum, &x| sum + x * x))
}
