//! The Cholesky factor of a covariance, which may be singular.

use super::rotate::triangularise;
use crate::internal::Temp;
use crate::{Matrix, Real, Size, Vector};

/// The triangle of a symmetric matrix, read from its lower half, and whether the matrix is positive
/// semidefinite to within rounding.
///
/// Entry (i, j) is taken to be known to within `ε * scale[i] * scale[j]`.
pub fn cholesky<T: Real, N: Size>(
    matrix: &Matrix<T, N, N>,
    scale: &Vector<T, N>,
) -> (Temp<T, N, N>, bool) {
    in_order(matrix, scale).map_or_else(|| pivoted(matrix, scale), |factor| (factor, true))
}

/// The triangle of a matrix that is known to be well conditioned, read from its lower half.
///
/// It eliminates first and takes the roots last, so that they do not wait on each other.
#[inline(always)]
pub fn cholesky_of_definite<T: Real, N: Size>(p: &Matrix<T, N, N>) -> Temp<T, N, N> {
    let (n, mut l) = (p.nrows(), Temp::copy(p));
    for j in 0..n {
        let reciprocal = l[(j, j)].recip();
        for k in j + 1..n {
            let share = l[(k, j)] * reciprocal;
            (k..n).for_each(|i| l[(i, k)] = l[(i, k)] - l[(i, j)] * share);
        }
        let scale = reciprocal.sqrt();
        (0..n).for_each(|i| l[(i, j)] = if i < j { T::zero() } else { l[(i, j)] * scale });
    }
    l
}

/// The plain algorithm, which gives up unless the matrix is clearly definite.
fn in_order<T: Real, N: Size>(p: &Matrix<T, N, N>, scale: &Vector<T, N>) -> Option<Temp<T, N, N>> {
    let (n, mut l) = (p.nrows(), Temp::copy(p));
    // Small pivots magnify the error of later ones, so their product is what must stay large.
    let mut determinant = T::one();
    for j in 0..n {
        let (done, rest) = l.as_mut_slice().split_at_mut(j * n);
        let (above, column) = rest[..n].split_at_mut(j);
        above.fill(T::zero());
        for earlier in
            done.chunks_exact(n).filter(|earlier| N::FIXED.is_some() || earlier[j] != T::zero())
        {
            column.iter_mut().zip(&earlier[j..]).for_each(|(x, &e)| *x -= e * earlier[j]);
        }
        determinant *= column[0] / scale[j] / scale[j];
        if !(determinant > T::NEGLIGIBLE) {
            return None;
        }
        let root = column[0].sqrt();
        column.iter_mut().for_each(|x| *x /= root);
    }
    Some(l)
}

/// Eliminates the largest relative variance first, which reveals the rank.
fn pivoted<T: Real, N: Size>(p: &Matrix<T, N, N>, scale: &Vector<T, N>) -> (Temp<T, N, N>, bool) {
    let (n, size) = (p.nrows(), p.shape_generic().0);
    let mut rest = Temp::from_fn(size, size, |i, j| p[(i.max(j), i.min(j))]);
    let mut columns = Temp::zeros(size, size);
    for column in 0..n {
        let (mut best, mut largest) = (None, T::of(4.0 * n as f64) * T::EPS);
        for i in (0..n).filter(|&i| scale[i] > T::zero()) {
            let ratio = rest[(i, i)] / scale[i] / scale[i];
            if ratio > largest {
                (best, largest) = (Some(i), ratio);
            }
        }
        let Some(pivot) = best else { break };
        let root = rest[(pivot, pivot)].sqrt();
        let taken = Temp::vector(size, |i| rest[(i, pivot)] / root);
        for j in 0..n {
            let (entries, share) = (rest.col_mut(j), taken[j]);
            if share != T::zero() {
                entries
                    .iter_mut()
                    .zip(taken.as_slice())
                    .for_each(|(entry, &taken)| *entry -= taken * share);
            }
            entries[pivot] = T::zero();
        }
        rest.col_mut(pivot).fill(T::zero());
        columns.col_mut(column).copy_from_slice(taken.as_slice());
    }
    let valid =
        (0..n).all(|j| (j..n).all(|i| rest[(i, j)].abs() <= T::NEGLIGIBLE * scale[i] * scale[j]));
    let mut factor = Temp::zeros(size, size);
    triangularise(&mut factor, columns, Some(scale), |_| {});
    (factor, valid)
}
