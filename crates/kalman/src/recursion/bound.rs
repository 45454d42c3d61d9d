//! The part of a step's test that depends on the model alone.

use super::{NoiseTerm, budget};
use crate::nalgebra::U1;
use crate::{Matrix, Real, Size};
use linalg_types::internal::{IS_COMPACT, Temp, check};

/// A bound on the magnification of a predicted covariance that costs one dot product.
///
/// Entry i of the prediction is summed from terms of size b_i = Q_ii + Σ_k F_ik² P_kk, and the
/// magnification is the mean of b_i (P⁻)⁻¹_ii. As P⁻ ⪰ Q, putting Q⁻¹ in its place gives a bound,
/// which is linear in the variances P_kk: the `base`, plus their sum under the `weights`.
///
/// With H and R in place of F and Q, the weights bound what an update adds to the magnification.
#[derive(Clone, Debug)]
pub struct Bound<T: Real, N: Size> {
    pub base: T,
    pub weights: Temp<T, N, U1>,
}

impl<T: Real, N: Size> Bound<T, N> {
    /// It is infinite if the noise is singular.
    #[inline]
    pub fn new<M: Size>(matrix: &Matrix<T, M, N>, noise: &NoiseTerm<T, M>) -> Self {
        let NoiseTerm { covariance: q, precisions } = noise;
        let (m, n) = (q.dim(), matrix.shape_generic().1);
        let size = T::of_count(n.value().max(1));
        let mean = |sum: T| if sum < T::INF { sum * size.recip() } else { T::INF };
        let base = (0..m).fold(T::zero(), |sum, i| sum + q[(i, i)] * precisions[i]);
        // The bound also rules out overflow, unless Q itself is close to it.
        let has_room = (0..m).all(|i| q[(i, i)] * budget() * size < T::INF);
        let weight = |k: usize| {
            let column = matrix.as_slice()[k * m..][..m].iter().zip(precisions.as_slice());
            column.fold(T::zero(), |sum, (&entry, &precision)| sum + entry * precision * entry)
        };
        Self {
            base: if has_room { mean(base) } else { T::INF },
            weights: Temp::vector(n, |k| mean(weight(k))),
        }
    }

    /// Σ_k weight_k P_kk.
    #[inline(always)]
    pub fn weigh(&self, p: &Matrix<T, N, N>) -> T {
        let (n, p) = (p.nrows(), p.as_slice());
        let terms = self.weights.as_slice().iter().enumerate();
        terms.fold(T::zero(), |sum, (k, &weight)| sum + weight * p[k * (n + 1)])
    }

    /// Whether a model of this size keeps its bound. At other fixed sizes the test is as quick from the matrix, or
    /// the products dwarf it.
    pub const IS_KEPT: bool = !IS_COMPACT && matches!(N::FIXED, Some(3..=8) | None);

    /// The bound that a model keeps. It is left infinite if the model has a structure that makes the test quick.
    #[inline(always)]
    pub fn kept<M: Size>(
        matrix: &Matrix<T, M, N>,
        noise: &NoiseTerm<T, M>,
        is_structured: bool,
    ) -> Self {
        if Self::IS_KEPT && !is_structured && check::all_finite(noise.precisions.as_slice()) {
            return Self::new(matrix, noise);
        }
        Self::infinite(matrix.shape_generic().1)
    }

    /// A bound that says nothing, so that a step works its test out from the matrix.
    #[inline(always)]
    pub fn infinite(n: N) -> Self {
        Self { base: T::INF, weights: Temp::zeros(n, U1) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Covariance;
    use crate::nalgebra::{self, matrix, vector};

    #[test]
    fn it_is_the_mean_of_the_terms_over_the_noise() {
        // R⁻¹ has the diagonal (1/2, 1/4), and there are four states.
        let noise = NoiseTerm::new(Covariance::new([[4.0, 4.0], [4.0, 8.0]]).unwrap());
        let bound = Bound::new(&matrix![2.0, 0.0, 4.0, 0.0; 0.0, 2.0, -8.0, 0.0], &noise);
        assert_eq!((bound.base, *bound.weights), (1.0, vector![0.5, 0.25, 6.0, 0.0]));
    }

    #[test]
    fn it_holds_in_any_units_and_is_infinite_for_singular_noise() {
        let noise = |variance| NoiseTerm::new(Covariance::from_variances([variance]).unwrap());
        let bound = Bound::new(&matrix![1e-200_f64], &noise(1e-300));
        assert!((bound.weights[0] / 1e-100 - 1.0).abs() < 1e-14);
        let bound = Bound::new(&matrix![0.0], &noise(0.0));
        assert_eq!((bound.base, bound.weights[0]), (f64::INFINITY, f64::INFINITY));
    }
}
