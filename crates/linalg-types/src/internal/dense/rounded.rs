//! How far input that went through `f32`, or was printed to 7 digits, may be from valid.
//!
//! The input is of type `T`, and the work is done in `W`.

use super::decompose;
use crate::internal::Temp;
use crate::{Matrix, Real, Size};
use nalgebra::U1;

/// The relative error of an entry. Printing leaves up to 5e-7, and each operation in `f32` 6e-8.
pub const RELATIVE: f64 = 2.5e-6;

/// The error of an entry that was printed to 7 decimals.
pub const ABSOLUTE: f64 = 5e-8;

/// The variance below which [`ABSOLUTE`] exceeds [`RELATIVE`].
pub const PRINTED_VARIANCE: f64 = ABSOLUTE / RELATIVE;

/// Whether this many probabilities sum to 1, but for the rounding of `f32` or of print.
#[inline]
pub fn is_rounded_one<T: Real>(sum: T, terms: usize) -> bool {
    // However long the list, a sum that is wrong in its third digit is no rounding.
    (sum - T::one()).abs()
        <= (T::of(RELATIVE) + T::of(ABSOLUTE) * T::of_count(terms)).min(T::of(5e-4))
}

/// [`PRINTED_VARIANCE`] if these entries were plainly printed to 7 decimals, and otherwise zero.
///
/// A small number that was typed to 3 digits also ends within 7 decimals, so some entry has to show
/// 5 digits or more.
pub fn least_variance<'a, T: Real, W: Real>(entries: impl Iterator<Item = &'a T> + Clone) -> W {
    let ends_within = |x: T, unit: W| {
        let shifted = x.converted::<W>() * unit;
        // A number this large has no digits left for the decimals.
        shifted.abs() >= W::of(0.25) / W::EPS || (shifted.round() / unit).converted::<T>() == x
    };
    let is_long = |&x: &T| {
        let size = x.converted::<W>().abs();
        size >= W::of(0.01) && !ends_within(x, W::of(1e5))
            || size >= W::of(0.001) && !ends_within(x, W::of(1e6))
    };
    let printed =
        entries.clone().all(|&x| ends_within(x, W::of(1e7))) && entries.clone().any(is_long);
    if printed { W::of(PRINTED_VARIANCE) } else { W::zero() }
}

/// The standard deviations, each raised to that of the least variance. The error of entry (i, j) is
/// relative to the product of two of them.
pub fn scales<T: Real, W: Real, N: Size>(p: &Matrix<T, N, N>, least: W) -> Temp<W, N, U1> {
    Temp::vector(p.shape_generic().0, |i| p[(i, i)].converted::<W>().max(least).sqrt())
}

/// A matrix in the units of these scales, with zeros where a scale is zero.
pub fn in_units<T: Real, W: Real, R: Size, C: Size>(
    matrix: &Matrix<T, R, C>,
    row_scales: &Temp<W, R, U1>,
    column_scales: &Temp<W, C, U1>,
) -> Temp<W, R, C> {
    // A correlation this large is nonsense already, and a larger one would swamp the others.
    let limit = W::of(1e6);
    Temp::from_fn(row_scales.rows(), column_scales.rows(), |i, j| {
        if row_scales[i] == W::zero() || column_scales[j] == W::zero() {
            return W::zero();
        }
        (matrix[(i, j)].converted::<W>() / row_scales[i] / column_scales[j]).clamp(-limit, limit)
    })
}

/// The most that making a covariance of this size valid may move an entry, in units of its scales.
pub fn allowance<W: Real>(n: usize) -> W {
    W::of(RELATIVE) * W::of_count(n).sqrt()
}

/// A symmetric matrix with its negative eigenvalues set to zero.
pub struct Clipped<W: Real, N: Size> {
    /// A square factor of what is left.
    factor: Temp<W, N, N>,
    /// The least eigenvalue before.
    pub least: W,
    /// The most that an entry has moved.
    pub moved: W,
}

impl<W: Real, N: Size> Clipped<W, N> {
    /// From a matrix whose diagonal is about 1 or less.
    pub fn new(matrix: &Temp<W, N, N>) -> Self {
        let n = matrix.rows();
        let (values, vectors) = decompose::symmetric_eigen::<W, N>(matrix);
        let zero = W::of_count(4 * n.value()) * W::EPS;
        let part = |sign: W| {
            let root = |value: W| if value > zero { value.sqrt() } else { W::zero() };
            let roots = Temp::vector(n, |j| root(sign * values[j]));
            Temp::from_fn(n, n, |i, j| vectors[(i, j)] * roots[j])
        };
        Self {
            factor: part(W::one()),
            least: values.as_slice().iter().copied().fold(W::zero(), W::min),
            moved: part(-W::one()).row_squares().as_slice().iter().copied().fold(W::zero(), W::max),
        }
    }

    /// The square roots of the diagonal.
    pub fn std_devs(&self) -> Temp<W, N, U1> {
        self.factor.row_lengths()
    }

    /// The triangle, once each component is multiplied by its scale.
    pub fn triangle<T: Real>(&self, scales: &Temp<W, N, U1>) -> Temp<T, N, N> {
        let n = scales.rows();
        let factor = Temp::from_fn(n, n, |i, j| (scales[i] * self.factor[(i, j)]).converted::<T>());
        decompose::triangle(&factor)
    }
}
