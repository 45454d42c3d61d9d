//! How far input that went through `f32`, or was printed to 7 digits, may be from valid.

use super::decompose;
use crate::internal::Temp;
use crate::{Matrix, Real, Size};
use nalgebra::{ComplexField, U1};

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
    (sum - T::one()).abs() <= T::of((RELATIVE + ABSOLUTE * terms as f64).min(5e-4))
}

/// [`PRINTED_VARIANCE`] if these entries were plainly printed to 7 decimals, and otherwise zero.
///
/// A small number that was typed to 3 digits also ends within 7 decimals, so some entry has to show
/// 5 digits or more.
pub fn least_variance<'a, T: Real>(entries: impl Iterator<Item = &'a T> + Clone) -> f64 {
    let ends_within = |x: T, unit: f64| T::of(ComplexField::round(x.as_f64() * unit) / unit) == x;
    let is_long = |&x: &T| {
        let size = x.as_f64().abs();
        size >= 0.01 && !ends_within(x, 1e5) || size >= 0.001 && !ends_within(x, 1e6)
    };
    let printed = entries.clone().all(|&x| ends_within(x, 1e7)) && entries.clone().any(is_long);
    if printed { PRINTED_VARIANCE } else { 0.0 }
}

/// The standard deviations, each raised to that of the least variance. The error of entry (i, j) is
/// relative to the product of two of them.
pub fn scales<T: Real, N: Size>(p: &Matrix<T, N, N>, least: f64) -> Temp<f64, N, U1> {
    Temp::vector(p.shape_generic().0, |i| ComplexField::sqrt(p[(i, i)].as_f64().max(least)))
}

/// A matrix in the units of these scales, with zeros where a scale is zero.
pub fn in_units<T: Real, R: Size, C: Size>(
    matrix: &Matrix<T, R, C>,
    row_scales: &Temp<f64, R, U1>,
    column_scales: &Temp<f64, C, U1>,
) -> Temp<f64, R, C> {
    // A correlation this large is nonsense already, and a larger one would swamp the others.
    const LIMIT: f64 = 1e6;
    Temp::from_fn(row_scales.rows(), column_scales.rows(), |i, j| {
        if row_scales[i] == 0.0 || column_scales[j] == 0.0 {
            return 0.0;
        }
        (matrix[(i, j)].as_f64() / row_scales[i] / column_scales[j]).clamp(-LIMIT, LIMIT)
    })
}

/// The most that making a covariance of this size valid may move an entry, in units of its scales.
pub fn allowance(n: usize) -> f64 {
    RELATIVE * ComplexField::sqrt(n as f64)
}

/// A symmetric matrix with its negative eigenvalues set to zero.
pub struct Clipped<N: Size> {
    /// A square factor of what is left.
    factor: Temp<f64, N, N>,
    /// The least eigenvalue before.
    pub least: f64,
    /// The most that an entry has moved.
    pub moved: f64,
}

impl<N: Size> Clipped<N> {
    /// From a matrix whose diagonal is about 1 or less.
    pub fn new(matrix: &Temp<f64, N, N>) -> Self {
        let n = matrix.rows();
        let (values, vectors) = decompose::symmetric_eigen::<f64, N>(matrix);
        let zero = 4.0 * n.value() as f64 * f64::EPSILON;
        let part = |sign: f64| {
            let root = |value: f64| if value > zero { ComplexField::sqrt(value) } else { 0.0 };
            let roots = Temp::vector(n, |j| root(sign * values[j]));
            Temp::from_fn(n, n, |i, j| vectors[(i, j)] * roots[j])
        };
        Self {
            factor: part(1.0),
            least: values.as_slice().iter().copied().fold(0.0, f64::min),
            moved: part(-1.0).row_squares().as_slice().iter().copied().fold(0.0, f64::max),
        }
    }

    /// The square roots of the diagonal.
    pub fn std_devs(&self) -> Temp<f64, N, U1> {
        self.factor.row_lengths()
    }

    /// The triangle, once each component is multiplied by its scale.
    pub fn triangle<T: Real>(&self, scales: &Temp<f64, N, U1>) -> Temp<T, N, N> {
        let n = scales.rows();
        decompose::triangle(&Temp::from_fn(n, n, |i, j| T::of(scales[i] * self.factor[(i, j)])))
    }
}
