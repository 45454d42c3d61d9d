//! The Cholesky factor of a covariance, which may be singular.

use super::{is_tiny, rotate::triangularise};
use crate::internal::Temp;
use crate::{Matrix, Real, Size, Vector};
use nalgebra::{U1, U2};

/// The triangle of a symmetric matrix, read from its lower half, and whether the matrix is positive
/// semidefinite to within rounding.
///
/// Entry (i, j) is taken to be known to within `ε * scale[i] * scale[j]`.
pub fn cholesky<T: Real, N: Size>(
    matrix: &Matrix<T, N, N>,
    scale: &Vector<T, N>,
) -> (Temp<T, N, N>, bool) {
    cholesky_trusting(matrix, scale, scale)
}

/// The triangle of a matrix that is what is left of a larger covariance, `whole`.
///
/// Where a variance has cancelled it has lost digits. If the matrix is singular, the others are eliminated first, so
/// that they do not take on its error.
pub fn cholesky_of_remainder<T: Real, N: Size>(
    matrix: &Matrix<T, N, N>,
    whole: &Matrix<T, N, N>,
) -> Temp<T, N, N> {
    let deviations = |p: &Matrix<T, N, N>| {
        Temp::vector(p.shape_generic().0, |i| p[(i, i)].max(T::zero()).sqrt())
    };
    cholesky_trusting(matrix, &deviations(matrix), &deviations(whole)).0
}

fn cholesky_trusting<T: Real, N: Size>(
    matrix: &Matrix<T, N, N>,
    scale: &Vector<T, N>,
    terms: &Vector<T, N>,
) -> (Temp<T, N, N>, bool) {
    let mut factor = Temp::copy(matrix);
    match cholesky_in_order(&mut factor, |i| scale[i] * scale[i]) {
        true => (factor, true),
        false => pivoted(matrix, scale, terms),
    }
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

/// A pivot is zero if it is at most this part of its variance.
#[inline(always)]
fn vanishing<T: Real>(n: usize) -> T {
    T::of_count(4 * n) * T::EPS
}

/// The plain algorithm, in place. It gives up unless each pivot is either clearly positive, or vanishes with
/// the rest of its column. So it gives up on a lower half that is not finite, too.
#[inline(always)]
pub fn cholesky_in_order<T: Real, N: Size>(
    l: &mut Temp<T, N, N>,
    variance: impl Fn(usize) -> T,
) -> bool {
    let (n, mut reciprocals) = (l.nrows(), Temp::zeros(l.rows(), U1));
    // Small pivots magnify the error of later ones, so the product of variance / pivot is what must stay small.
    let mut magnification = T::one();
    for j in 0..n {
        let (done, rest) = l.as_mut_slice().split_at_mut(j * n);
        // A loop of fixed length is quicker than a shorter one.
        let (column, first) = (&mut rest[..n], if const { N::FIXED.is_some() } { 0 } else { j });
        for k in 0..j {
            let earlier = &done[k * n..][..n];
            if is_tiny::<N>() || earlier[j] != T::zero() {
                let share = earlier[j] * reciprocals[k];
                (first..n).for_each(|i| column[i] -= earlier[i] * share);
            }
        }
        let reciprocal = column[j].recip();
        let larger = magnification * (variance(j) * reciprocal);
        if column[j] > T::zero() && larger < T::NEGLIGIBLE.recip() {
            (reciprocals[j], magnification) = (reciprocal, larger);
        } else if vanishes(column, j, &variance) {
            column.fill(T::zero());
        } else {
            return false;
        }
    }
    take_roots(l, &reciprocals);
    true
}

/// Whether a column is mere rounding error from its pivot down.
#[inline(always)]
fn vanishes<T: Real>(column: &[T], j: usize, variance: impl Fn(usize) -> T) -> bool {
    let limit = vanishing::<T>(column.len()) * vanishing(column.len());
    let is_small = |i: usize| (column[i] / variance(i) * (column[i] / variance(j))).abs() <= limit;
    (j..column.len()).all(|i| column[i] == T::zero() || is_small(i))
}

/// Makes a triangle of columns that have been eliminated, given the reciprocals of their pivots.
///
/// The roots come last, so that they do not wait on each other.
#[inline(always)]
fn take_roots<T: Real, N: Size>(l: &mut Temp<T, N, N>, reciprocals: &Vector<T, N>) {
    let (size, n) = (l.rows(), l.nrows());
    // A window on these is zero above a pivot. Multiplying by it takes no branch, and adding zero leaves no −0.
    let steps = Temp::from_fn(size, U2, |_, j| if j == 0 { T::zero() } else { T::one() });
    for j in 0..n {
        let (column, below) = (l.col_mut(j), &steps.as_slice()[n - j..][..n]);
        let root = column[j].sqrt();
        let scale = root * reciprocals[j];
        (0..n).for_each(|i| column[i] = column[i] * below[i] * scale + T::zero());
        column[j] = root;
    }
}

/// Eliminates first the variance that is largest beside its `terms`, which reveals the rank.
fn pivoted<T: Real, N: Size>(
    p: &Matrix<T, N, N>,
    scale: &Vector<T, N>,
    terms: &Vector<T, N>,
) -> (Temp<T, N, N>, bool) {
    let (n, size) = (p.nrows(), p.shape_generic().0);
    let mut rest = Temp::from_fn(size, size, |i, j| p[(i.max(j), i.min(j))]);
    let mut columns = Temp::zeros(size, size);
    for column in 0..n {
        let (mut best, mut largest) = (None, T::zero());
        for i in (0..n)
            .filter(|&i| scale[i] > T::zero() && rest[(i, i)] / scale[i] / scale[i] > vanishing(n))
        {
            let ratio = rest[(i, i)] / terms[i] / terms[i];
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
