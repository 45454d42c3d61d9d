//! The steps on plain numbers. Each gives up, and changes no weight, if one might fall below the floor.
//!
//! Each function takes a register of zeros, `zero`, and works on as many states at a time as that holds.

use super::{FLOOR, Parts};
use linalg_types::internal::dense::elementwise::{exp, exp_in_range};
use linalg_types::internal::markov::Moves;
use linalg_types::internal::simd::Doubles;

#[inline(always)]
pub fn least_positive<V: Doubles>(zero: V, values: &[f64]) -> f64 {
    let mut least = zero.splat(1.0);
    for values in values.chunks_exact(V::WIDTH) {
        let p = zero.load(values);
        least = least.smaller(p.if_above(zero, p, zero.splat(1.0)));
    }
    least.across(V::smaller).first()
}

/// The largest of some logs in every lane, or +∞ if one is NaN. It is never −∞.
#[inline(always)]
pub fn largest_log<V: Doubles>(zero: V, logs: &[f64]) -> V {
    let mut top = zero.splat(f64::MIN);
    for logs in logs.chunks_exact(V::WIDTH) {
        top = zero.load(logs).smaller(zero.splat(f64::INFINITY)).larger(top);
    }
    top.across(V::larger)
}

/// Writes numbers over their total, which is in every lane.
#[inline(always)]
fn divide<V: Doubles>(values: &[f64], total: V, out: &mut [f64]) {
    if values.len() == V::WIDTH {
        return (total.load(values) / total).store(out);
    }
    let factor = total.splat(1.0) / total;
    for (values, out) in values.chunks_exact(V::WIDTH).zip(out.chunks_exact_mut(V::WIDTH)) {
        (total.load(values) * factor).store(out);
    }
}

/// Whether the least of some products stays above the floor when it is divided by their total.
#[inline(always)]
fn is_clear<V: Doubles>(least: V, total: V) -> bool {
    least.across(V::smaller).first() >= 2.0 * FLOOR * total.first().larger(1.0)
}

/// [`weigh`] for the usual case, in one pass: no weight is zero, and every density is of ordinary size. Each comes from
/// the state's item of a list, `W` at a time, and is also left in `g`. It returns the total.
#[inline(always)]
pub fn weigh_ordinary<V: Doubles, T, const W: usize, const LOGS: bool>(
    zero: V,
    Parts { values: p, next: g, next_exponents: products, .. }: Parts,
    items: &[T],
    density: impl Fn(&T) -> f64,
    is_plain: bool,
) -> Option<f64> {
    let (whole, rest) = items.as_chunks::<W>();
    let (mut total, mut least) = (zero.splat(-0.0), zero.splat(1.0));
    let mut registers =
        p.chunks_exact(W).zip(g.chunks_exact_mut(W)).zip(products.chunks_exact_mut(W));
    for (items, ((p, g), product)) in whole.iter().zip(&mut registers) {
        let x = times::<V, LOGS>(zero.of_lanes(|i| density(&items[i])), p, g, product);
        (total, least) = (total + x, least.smaller(x));
    }
    if let Some(((p, g), product)) = registers.next() {
        let padding = if LOGS { f64::NEG_INFINITY } else { 0.0 };
        let x = times::<V, LOGS>(
            zero.of_lanes(|i| rest.get(i).map_or(padding, &density)),
            p,
            g,
            product,
        );
        (total, least) = (total + x, least.smaller(x + zero.last_lanes(W - rest.len())));
    }
    let total = total.total();
    (is_plain && is_clear(least, total) && total.first() < 1e100).then_some(())?;
    divide(products, total, p);
    Some(total.first())
}

/// Stores a register of densities or logs, and their product with the weights. A log that is out of range, or NaN, gives
/// a product that is far too small or far too large.
#[inline(always)]
fn times<V: Doubles, const LOGS: bool>(
    given: V,
    p: &[f64],
    g: &mut [f64],
    product: &mut [f64],
) -> V {
    given.store(g);
    let density = if LOGS {
        exp_in_range(given.smaller(given.splat(700.0)).larger(given.splat(-380.0)))
    } else {
        given
    };
    let x = given.load(p) * density;
    x.store(product);
    x
}

/// p ← p ∘ g / total, from densities or their logs. It returns the log of what g was divided by, and the total.
#[inline(always)]
pub fn weigh<V: Doubles>(
    zero: V,
    p: &mut [f64],
    g: &[f64],
    products: &mut [f64],
    are_logs: bool,
) -> Option<(f64, f64)> {
    let (shift, impossible) = match are_logs {
        true => (largest_log(zero, g), zero.splat(f64::NEG_INFINITY)),
        false => (zero, zero),
    };
    let (mut total, mut least) = (zero.splat(-0.0), zero.splat(1.0));
    let factors = p.chunks_exact(V::WIDTH).zip(g.chunks_exact(V::WIDTH));
    for ((p, g), product) in factors.zip(products.chunks_exact_mut(V::WIDTH)) {
        let (p, g) = (zero.load(p), zero.load(g));
        let x = p * if are_logs { exp(g - shift) } else { g };
        total = total + x;
        least = least.smaller(g.if_above(impossible, p, zero).if_above(zero, x, zero.splat(1.0)));
        x.store(product);
    }
    let total = total.total();
    (is_clear(least.smaller(total), total) && shift.first() < f64::INFINITY).then_some(())?;
    divide(products, total, p);
    Some((shift.first(), total.first()))
}

/// Takes up the product p π in `next`, and returns its sum.
#[inline(always)]
pub fn accept<V: Doubles>(zero: V, values: &mut [f64], next: &[f64], moves: &Moves) -> Option<f64> {
    if !moves.mixes {
        let zeros_are_true = moves.least >= FLOOR || !next[..moves.entries.dim()].contains(&0.0);
        (zeros_are_true && least_positive(zero, next) >= FLOOR).then_some(())?;
    }
    let mut total = zero.splat(-0.0);
    for (next, value) in next.chunks_exact(V::WIDTH).zip(values.chunks_exact_mut(V::WIDTH)) {
        let p = zero.load(next);
        total = total + p;
        p.store(value);
    }
    Some(total.total().first())
}
