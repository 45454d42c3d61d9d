//! The statistics of a Gaussian family: a weight, a mean, and the scatter about that mean.
//!
//! Nothing here subtracts one large sum from another. The mean is kept relative to that of the law
//! which gathered it, so that its rounding does not depend on the origin either.

use linalg_types::internal::dense::elementwise::sum_over;
use linalg_types::internal::simd::{Both, Doubles};

/// The statistics of one component.
pub(crate) type Moments = [f64; 3];

/// The number of statistics of a vector.
pub const fn len(dim: usize) -> usize {
    1 + dim + dim * dim
}

/// Combines the statistics of two sets of data.
#[inline(always)]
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
pub fn of<V: Doubles>(zero: V, values: &[f64], weights: &[f64], origin: f64) -> Moments {
    match values.len() >= 2 * V::WIDTH {
        true => in_registers(Both(zero, zero), values, weights, origin),
        false => in_registers(0.0, values, weights, origin),
    }
}

#[inline(always)]
fn in_registers<V: Doubles>(zero: V, values: &[f64], weights: &[f64], origin: f64) -> Moments {
    let (mut weight, mut sum, mut scatter) = (zero, zero, zero);
    let origin = zero.splat(origin);
    for_each_register(
        origin,
        values,
        weights,
        #[inline(always)]
        |offset, w| (weight, sum) = (weight + w, sum.add_product(w, offset)),
    );
    let weight = weight.total().first();
    let mean = sum.total().first() / weight;
    for_each_register(
        origin,
        values,
        weights,
        #[inline(always)]
        |offset, w| {
            let gap = offset - zero.splat(mean);
            scatter = scatter.add_product(w * gap, gap);
        },
    );
    [weight, mean, scatter.total().first()]
}

/// Passes on the offsets from an origin with their weights. Both are zero for a NaN.
#[inline(always)]
fn for_each_register<V: Doubles>(
    origin: V,
    values: &[f64],
    weights: &[f64],
    mut each: impl FnMut(V, V),
) {
    let (zero, none) = (origin.splat(0.0), origin.splat(f64::NEG_INFINITY));
    for (y, w) in values.chunks_exact(V::WIDTH).zip(weights.chunks_exact(V::WIDTH)) {
        let y = zero.load(y);
        each(y.if_above(none, y - origin, zero), y.if_above(none, zero.load(w), zero));
    }
    // What is left over is read with the numbers before it, which then get no weight.
    let left = values.len() % V::WIDTH;
    if left > 0 {
        let (first, is_new) = (values.len() - V::WIDTH, zero.last_lanes(left));
        let (y, w) = (zero.load(&values[first..]), zero.load(&weights[first..]) * is_new);
        each(y.if_above(none, y - origin, zero), y.if_above(none, w, zero));
    }
}

/// The mean and the scatter of each component of rows with no gaps, whose weights have this sum. The last register of
/// components may overlap the one before.
#[inline(always)]
pub fn of_rows<V: Doubles>(
    zero: V,
    rows: &[(&[f64], f64)],
    weight: f64,
    origins: &[f64],
    [means, scatters]: [&mut [f64]; 2],
) {
    for register in 0..origins.len().div_ceil(V::WIDTH) {
        let first = (register * V::WIDTH).min(origins.len() - V::WIDTH);
        let (origin, mut sum, mut scatter) = (zero.load(&origins[first..]), zero, zero);
        for &(row, w) in rows {
            sum = sum.add_product(zero.splat(w), zero.load(&row[first..]) - origin);
        }
        let mean = sum / zero.splat(weight);
        for &(row, w) in rows {
            let gap = zero.load(&row[first..]) - origin - mean;
            scatter = scatter.add_product(zero.splat(w) * gap, gap);
        }
        mean.store(&mut means[first..]);
        scatter.store(&mut scatters[first..]);
    }
}

/// Puts the statistics of columns with no gaps in `out`. It overwrites the columns and the scratch column.
#[inline(always)]
pub fn of_columns(columns: &mut [f64], weights: &[f64], weighted: &mut [f64], out: &mut [f64]) {
    let (dim, len) = (columns.len() / weights.len(), weights.len());
    out[0] = sum_over(weights, weights, |w, _| w);
    for i in 0..dim {
        let column = &mut columns[i * len..][..len];
        let mean = sum_over(column, weights, |y, w| w * y) / out[0];
        for ((y, w), weighted) in column.iter_mut().zip(weights).zip(&mut *weighted) {
            *y -= mean;
            *weighted = w * *y;
        }
        out[1 + i] = mean;
        for j in 0..=i {
            let scatter = sum_over(&columns[j * len..][..len], weighted, |a, b| a * b);
            (out[1 + dim + i * dim + j], out[1 + dim + j * dim + i]) = (scatter, scatter);
        }
    }
}

/// Puts zeros in place of the NaNs in columns of this length, and returns the steps that had any.
pub fn fill_gaps(columns: &mut [f64], len: usize) -> Vec<usize> {
    let has_gap = |k: &usize| columns[*k..].iter().step_by(len).any(|y| y.is_nan());
    let gaps = (0..len).filter(has_gap).collect();
    columns.iter_mut().for_each(|y| *y = if y.is_nan() { 0.0 } else { *y });
    gaps
}
