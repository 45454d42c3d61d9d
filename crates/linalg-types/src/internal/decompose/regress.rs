use super::{cholesky, inverse};
use crate::internal::{Temp, add_mul, check, mul, mul_t, sub_mul_t};
use crate::{Covariance, Matrix, Real, Size};

/// W split into its best linear prediction J V and an uncorrelated rest.
pub struct Regression<T: Real, N: Size, M: Size> {
    /// J = S R⁻¹.
    pub gain: Temp<T, N, M>,
    /// J times the triangle of R: the lower left block of the joint factor of (V, W).
    pub loading: Temp<T, N, M>,
    /// The triangle of Q − J S'.
    pub rest: Temp<T, N, N>,
}

/// From Q = Cov W, R = Cov V and S = Cov(W, V). `None` unless they make a joint covariance.
pub fn regress<T: Real, N: Size, M: Size>(
    q: &Covariance<T, N>,
    r: &Covariance<T, M>,
    s: &Matrix<T, N, M>,
) -> Option<Regression<T, N, M>> {
    let inverse = inverse(r.factor());
    let loading = mul_t(s, &inverse);
    let gain = mul(&loading, &inverse);

    // The sizes of the terms of W − J V.
    let r_scale = Temp::vector(r.size(), |j| r[(j, j)].sqrt());
    let q_scale = Temp::vector(q.size(), |i| q[(i, i)].sqrt());
    let scale = add_mul(&q_scale, &Temp::magnitudes(&gain), &r_scale);
    let remainder = sub_mul_t(q.matrix(), &loading, &loading);
    let (rest, valid) = cholesky(&remainder, &scale);
    // Where R is singular, S must vanish with it.
    let unexplained = sub_mul_t(s, &loading, r.factor());
    let explained = (0..q.dim()).all(|i| {
        (0..r.dim()).all(|j| unexplained[(i, j)].abs() <= T::NEGLIGIBLE * scale[i] * r_scale[j])
    });
    let finite = check::all_finite(scale.as_slice()) && check::all_finite(remainder.as_slice());
    (valid && explained && finite).then_some(Regression { gain, loading, rest })
}
