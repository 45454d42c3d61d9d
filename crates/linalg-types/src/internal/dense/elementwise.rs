//! Loops over long slices, written so that the compiler vectorises them.

use crate::Real;
use core::f64::consts::LOG2_E;

/// ln 2 in two parts. The first has few enough bits for its multiples to be exact.
pub const LN_2_PARTS: (f64, f64) = (6.931_471_803_691_238e-1, 1.908_214_929_270_587_7e-10);

/// eˣ for x ≤ 0, to about 2ε. It is zero below e⁻⁷⁰⁰, and has no branch.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    // Adding this rounds a number to an integer, which then sits in the low bits.
    const ROUND: f64 = 1.5 * (1_u64 << 52) as f64;
    const TAYLOR: [f64; 14] = {
        let (mut terms, mut i) = ([1.0; 14], 1);
        while i < terms.len() {
            terms[i] = terms[i - 1] / i as f64;
            i += 1;
        }
        terms
    };
    let rounded = x * LOG2_E + ROUND;
    let n = rounded - ROUND;
    let r = x - n * LN_2_PARTS.0 - n * LN_2_PARTS.1;
    // The even and the odd terms are summed side by side.
    let (square, mut even, mut odd, mut i) = (r * r, TAYLOR[12], TAYLOR[13], 12);
    while i > 2 {
        i -= 2;
        (even, odd) = (even * square + TAYLOR[i], odd * square + TAYLOR[i + 1]);
    }
    let series = 1.0 + (r + square * (even + odd * r));
    let scaled = f64::from_bits(series.to_bits().wrapping_add(rounded.to_bits() << 52));
    if x < -700.0 { 0.0 } else { scaled }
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
