//! Loops over long slices, written so that the compiler vectorises them.

use crate::Real;
use crate::internal::simd::{Doubles, TWO_TO_52};
use core::f64::consts::{LN_2, LOG2_E, SQRT_2};

/// ln 2 in two parts. The first has few enough bits for its multiples to be exact.
pub const LN_2_PARTS: (f64, f64) = (6.931_471_803_691_238e-1, 1.908_214_929_270_587_7e-10);

/// Adding this rounds a number to an integer, which then sits in the low bits.
pub const ROUND: f64 = 1.5 * (1_u64 << 52) as f64;

/// 2ⁿ, for a whole n up to 1023. It is zero below 2⁻¹⁰²², and for NaN.
#[inline(always)]
pub fn power_of_two<V: Doubles>(n: V) -> V {
    (n.larger(n.splat(-1023.0)) + n.splat(ROUND + 1023.0)).as_exponent_field()
}

/// eˣ for x ≤ 0, to about 2ε. It is zero below e⁻⁷⁰⁰, and has no branch.
#[inline(always)]
pub fn exp<V: Doubles>(x: V) -> V {
    x.splat(-700.0).if_above(x, x.splat(0.0), exp_in_range(x))
}

/// eˣ for |x| up to 700.
#[inline(always)]
pub fn exp_in_range<V: Doubles>(x: V) -> V {
    let biased = x.splat(ROUND + 1023.0).add_product(x, x.splat(LOG2_E));
    let n = biased - x.splat(ROUND + 1023.0);
    let rest = x.add_product(n, x.splat(-LN_2_PARTS.0)).add_product(n, x.splat(-LN_2_PARTS.1));
    exp_near_zero(rest) * biased.as_exponent_field()
}

/// eʳ for |r| up to half of ln 2. The terms are summed in pairs, so that few wait on each other.
#[inline(always)]
pub fn exp_near_zero<V: Doubles>(r: V) -> V {
    const TAYLOR: [f64; 14] = {
        let (mut terms, mut i) = ([1.0; 14], 1);
        while i < terms.len() {
            terms[i] = terms[i - 1] / i as f64;
            i += 1;
        }
        terms
    };
    #[inline(always)]
    fn four_terms<V: Doubles>(first: usize, r: V, square: V) -> V {
        let low = r.splat(TAYLOR[first]).add_product(r, r.splat(TAYLOR[first + 1]));
        low.add_product(
            square,
            r.splat(TAYLOR[first + 2]).add_product(r, r.splat(TAYLOR[first + 3])),
        )
    }
    let square = r * r;
    let fourth = square * square;
    let high = four_terms(6, r, square).add_product(fourth, four_terms(10, r, square));
    r.splat(1.0) + r.add_product(square, four_terms(2, r, square).add_product(fourth, high))
}

/// ln x for x ≥ 0, to about 2ε. It has no branch.
#[inline(always)]
pub fn ln(x: f64) -> f64 {
    ln_given(x, x - 1.0)
}

/// ln(1 + x) for x ≥ 0, likewise.
#[inline(always)]
pub fn ln_1p(x: f64) -> f64 {
    ln_given(1.0 + x, x)
}

/// With x = 2ⁿ (1 + f) and s = f / (2 + f), ln x is n ln 2 + 2 artanh s. Where n is 0, f is taken as it is given.
#[inline(always)]
fn ln_given(x: f64, less_one: f64) -> f64 {
    let (normal, bias) = if x < f64::MIN_POSITIVE { (x * TWO_TO_52, 1075.0) } else { (x, 1023.0) };
    let (mantissa, field) = normal.fields();
    let n = field - (TWO_TO_52 + bias);
    let (mantissa, n) = if mantissa > SQRT_2 { (0.5 * mantissa, n + 1.0) } else { (mantissa, n) };
    let f = if n == 0.0 { less_one } else { mantissa - 1.0 };
    let s = f / (2.0 + f);
    let (square, mut series) = (s * s, 0.0);
    for k in (1..10).rev() {
        series = (series + 2.0 / f64::from(2 * k + 1)) * square;
    }
    let log = n * LN_2 + (f - s * (f - series));
    let limit = if x == 0.0 { f64::NEG_INFINITY } else { x };
    if x > 0.0 && x < f64::INFINITY { log } else { limit }
}

/// The sum of `term` over two slices of one length, in an order that suits any register width.
#[inline(always)]
pub fn sum_over(a: &[f64], b: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let ((a, a_rest), (b, b_rest), mut sums) = (a.as_chunks::<8>(), b.as_chunks::<8>(), [0.0; 8]);
    for (a, b) in a.iter().zip(b) {
        for i in 0..8 {
            sums[i] += term(a[i], b[i]);
        }
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(&a, &b)| term(a, b)).sum::<f64>()
}

/// The largest `term` of some numbers, and at least `least`.
#[inline(always)]
pub fn largest_over(values: &[f64], least: f64, term: impl Fn(f64) -> f64) -> f64 {
    let ((eights, rest), mut tops) = (values.as_chunks::<8>(), [least; 8]);
    for eight in eights {
        (0..8).for_each(|i| tops[i] = term(eight[i]).larger(tops[i]));
    }
    let top = tops.iter().fold(least, |top, value| value.larger(top));
    rest.iter().fold(top, |top, &value| term(value).larger(top))
}

/// The sum of squares, in parts that do not wait on each other.
#[inline(always)]
pub fn squared_length<T: Real>(values: &[T]) -> T {
    let ((eights, rest), mut sums) = (values.as_chunks::<8>(), [T::zero(); 8]);
    for eight in eights {
        for i in 0..8 {
            sums[i] += eight[i] * eight[i];
        }
    }
    rest.iter().map(|&x| x * x).chain(sums).fold(T::zero(), |sum, x| sum + x)
}
