//! The statistics of a Gaussian family: a weight, a mean, and the scatter about that mean.
//!
//! Nothing here subtracts one large sum from another. The mean is kept relative to that of the law
//! which gathered it, so that its rounding does not depend on the origin either.

use linalg_types::internal::dense::elementwise::sum_over;

/// The statistics of one component.
pub(crate) type Moments = [f64; 3];

/// The number of statistics of a vector.
pub const fn len(dim: usize) -> usize {
    1 + dim + dim * dim
}

/// Combines the statistics of two sets of data.
#[inline]
pub fn merge(sums: &mut [f64], other: &[f64], dim: usize) {
    if other[0] > 0.0 {
        let (own, share) = (sums[0], other[0] / (sums[0] + other[0]));
        sums[0] += other[0];
        let (mean, scatter) = sums[1..].split_at_mut(dim);
        for (at, (sum, added)) in scatter.iter_mut().zip(&other[1 + dim..]).enumerate() {
            let gap = |i: usize| other[1 + i] - mean[i];
            *sum += added + own * share * gap(at / dim) * gap(at % dim);
        }
        mean.iter_mut().zip(&other[1..]).for_each(|(mean, other)| *mean += share * (other - *mean));
    }
}

/// The statistics of the numbers that are not NaN.
#[inline(always)]
pub fn of(values: &[f64], weights: &[f64], origin: f64) -> Moments {
    let seen = |y: f64, term: f64| if y.is_nan() { 0.0 } else { term };
    let weight = sum_over(values, weights, seen);
    let mean = sum_over(values, weights, |y, w| seen(y, w * (y - origin))) / weight;
    let gap = |y| y - origin - mean;
    [weight, mean, sum_over(values, weights, |y, w| seen(y, w * gap(y) * gap(y)))]
}
