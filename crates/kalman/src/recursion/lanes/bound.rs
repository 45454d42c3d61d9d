//! The test of a prediction, prepared once for all the lanes.

use crate::nalgebra::U1;
use crate::recursion::{Affine, NoiseTerm, budget};
use crate::{Real, Size};
use linalg_types::internal::Temp;

/// A bound on the magnification of a predicted covariance that costs one dot product.
///
/// Entry i of the prediction is summed from terms of size b_i = Q_ii + Σ_k F_ik² P_kk, and the
/// magnification is the mean of b_i (P⁻)⁻¹_ii. As P⁻ ⪰ Q, putting Q⁻¹ in its place gives a bound,
/// which is linear in the variances P_kk.
pub struct Bound<T: Real, N: Size> {
    pub base: T,
    pub weights: Temp<T, N, U1>,
}

impl<T: Real, N: Size> Bound<T, N> {
    pub fn new(transition: &Affine<T, N, N>) -> Self {
        let (f, NoiseTerm { covariance: q, precisions }) = (&transition.matrix, &transition.noise);
        let n = q.dim();
        let mean = |term: &dyn Fn(usize) -> T| {
            let sum = (0..n).fold(T::zero(), |sum, i| sum + term(i) * precisions[i]);
            if sum.is_finite() { sum / T::of(n.max(1) as f64) } else { T::INF }
        };
        // The bound also rules out overflow, unless Q itself is close to it.
        let room = (0..n).all(|i| (q[(i, i)] * budget() * T::of(n as f64)).is_finite());
        Self {
            base: if room { mean(&|i| q[(i, i)]) } else { T::INF },
            weights: Temp::vector(q.size(), |k| mean(&|i| f[(i, k)] * f[(i, k)])),
        }
    }
}
