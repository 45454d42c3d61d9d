//! The regression of one vector on another, from their covariances.

use super::{cholesky, inverse};
use crate::error::Defect;
use crate::internal::dense::rounded::{self, Clipped};
use crate::internal::{Temp, add_mul, check, mul, mul_t, sub_mul_t};
use crate::{Covariance, Matrix, Real, Size};
use nalgebra::ComplexField;

/// W split into its best linear prediction J V and an uncorrelated rest.
pub struct Regression<T: Real, N: Size, M: Size> {
    /// J = S R⁻¹.
    pub gain: Temp<T, N, M>,
    /// J times the triangle of R: the lower left block of the joint factor of (V, W).
    pub loading: Temp<T, N, M>,
    /// The triangle of Q − J S'.
    pub rest: Temp<T, N, N>,
}

/// From Q = Cov W, R = Cov V and S = Cov(W, V), if they make a joint covariance but for the rounding
/// of `f32` or of print.
pub fn regress<T: Real, N: Size, M: Size>(
    q: &Covariance<T, N>,
    r: &Covariance<T, M>,
    s: &Matrix<T, N, M>,
) -> Result<Regression<T, N, M>, Defect> {
    exact(q, r, s).map_or_else(|| mended(q, r, s), Ok)
}

fn exact<T: Real, N: Size, M: Size>(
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
    let finite = [scale.as_slice(), remainder.as_slice(), rest.row_squares().as_slice()]
        .into_iter()
        .all(check::all_finite);
    // A pivot of R that is itself rounding makes the terms so large that any remainder would pass.
    let bounded = (0..q.dim()).all(|i| remainder[(i, i)] >= q[(i, i)] * T::of(-0.01));
    (valid && explained && finite && bounded).then_some(Regression { gain, loading, rest })
}

/// Keeps Q and R, and takes the gain of the joint matrix with its least eigenvalue lifted to zero.
///
/// S R⁻¹ itself would divide the rounding of S by that of R, wherever R is singular.
#[cold]
fn mended<T: Real, N: Size, M: Size>(
    q: &Covariance<T, N>,
    r: &Covariance<T, M>,
    s: &Matrix<T, N, M>,
) -> Result<Regression<T, N, M>, Defect> {
    let least: f64 =
        rounded::least_variance(s.as_slice().iter().chain(as_given(q)).chain(as_given(r)));
    let q_scales = rounded::scales(q.matrix(), least);
    let r_scales = rounded::scales(r.matrix(), least);
    let (n, m) = s.shape_generic();
    for (i, j) in (0..q.dim()).flat_map(|i| (0..r.dim()).map(move |j| (i, j))) {
        if s[(i, j)] != T::zero() && (q_scales[i] == 0.0 || r_scales[j] == 0.0) {
            return Err(Defect::CovarianceOfConstant(s[(i, j)].converted()));
        }
    }
    let joint = Joint {
        q: rounded::in_units(q.matrix(), &q_scales, &q_scales),
        r: rounded::in_units(r.matrix(), &r_scales, &r_scales),
        s: rounded::in_units(s, &q_scales, &r_scales),
    };
    let (lift, gain) = joint.least_lift().ok_or(Defect::Unmeasured)?;
    if lift > rounded::RELATIVE * (q.dim() + r.dim()) as f64 {
        return Err(Defect::Eigenvalue((-lift).converted()));
    }
    let r_factor = rounded::in_units(r.factor(), &r_scales, &Temp::vector(m, |_| 1.0));
    let loading = mul::<f64, N, M, M>(&gain, &r_factor);
    let rest = Clipped::new(&sub_mul_t::<f64, N, M, N>(&joint.q, &loading, &loading));

    let loading = Temp::from_fn(n, m, |i, j| T::of(q_scales[i] * loading[(i, j)]));
    let gain = Temp::from_fn(n, m, |i, j| match r_scales[j] {
        0.0 => T::zero(),
        scale => T::of(q_scales[i] * gain[(i, j)] / scale),
    });
    let rest = rest.triangle::<T>(&q_scales);
    if !(check::all_finite(gain.as_slice()) && check::all_finite(rest.row_squares().as_slice())) {
        return Err(Defect::Unmeasured);
    }
    Ok(Regression { gain, loading, rest })
}

/// The entries that are sure to be as they were given. A singular matrix may have been mended, which
/// keeps only its larger variances.
fn as_given<T: Real, N: Size>(covariance: &Covariance<T, N>) -> impl Iterator<Item = &T> + Clone {
    let n = covariance.dim();
    let is_definite = covariance.rank() == n;
    let entries = covariance.matrix().as_slice().iter().enumerate();
    entries.filter_map(move |(at, entry)| {
        let is_kept = at % (n + 1) == 0 && entry.as_f64() > rounded::PRINTED_VARIANCE;
        (is_definite || is_kept).then_some(entry)
    })
}

/// The blocks of a joint correlation matrix.
struct Joint<N: Size, M: Size> {
    q: Temp<f64, N, N>,
    r: Temp<f64, M, M>,
    s: Temp<f64, N, M>,
}

impl<N: Size, M: Size> Joint<N, M> {
    /// The least number that makes the matrix valid when added to its diagonal, to within 1%, and
    /// the gain then. `None` if it is more than any rounding could explain.
    fn least_lift(&self) -> Option<(f64, Temp<f64, N, M>)> {
        let mut too_small = f64::NEGLIGIBLE;
        let mut enough = 0.25;
        let mut gain = self.gain(enough)?;
        while enough > 1.01 * too_small {
            let lift = ComplexField::sqrt(too_small * enough);
            match self.gain(lift) {
                Some(found) => (enough, gain) = (lift, found),
                None => too_small = lift,
            }
        }
        Some((enough, gain))
    }

    /// S (R + lift I)⁻¹, if the lifted matrix is definite.
    fn gain(&self, lift: f64) -> Option<Temp<f64, N, M>> {
        let inverse = inverse::<f64, M>(&*lifted_triangle(self.r.clone(), lift)?);
        let loading = mul_t::<f64, N, M, M>(&self.s, &inverse);
        lifted_triangle(sub_mul_t::<f64, N, M, N>(&self.q, &loading, &loading), lift)?;
        Some(mul(&loading, &inverse))
    }
}

fn lifted_triangle<N: Size>(mut matrix: Temp<f64, N, N>, lift: f64) -> Option<Temp<f64, N, N>> {
    (0..matrix.nrows()).for_each(|i| matrix[(i, i)] += lift);
    // A pivot that is not positive leaves a NaN.
    let triangle = super::cholesky_of_definite::<f64, N>(&matrix);
    check::all_finite(triangle.as_slice()).then_some(triangle)
}
