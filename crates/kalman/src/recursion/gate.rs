//! The χ² gate that rejects outliers.
//!
//! It needs no quantile. One logarithm gives a NIS below which all pass, and the few above it have their
//! tail probability worked out.

use crate::{Real, Result};
use core::fmt;
use linalg_types::internal::check;

/// The test that an observation's NIS must pass.
#[derive(Clone, Copy)]
pub struct Gate<T> {
    /// Any NIS below this passes, whatever its degrees of freedom.
    pub safe: T,
    /// The threshold for two degrees of freedom. Those for more are higher.
    for_two: T,
    /// The chance of passing a good observation, or infinity if there is no gate.
    pub probability: T,
    /// [`tail`], behind a pointer so that a program with no gate does not link it.
    tail: fn(usize, T) -> T,
}

impl<T: fmt::Debug> fmt::Debug for Gate<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Gate").field("probability", &self.probability).finish_non_exhaustive()
    }
}

impl<T: Real> PartialEq for Gate<T> {
    fn eq(&self, other: &Self) -> bool {
        self.probability == other.probability
    }
}

impl<T: Real> Gate<T> {
    /// It passes every finite NIS. An infinite one is an error.
    pub const OPEN: Self =
        Self { safe: T::INF, for_two: T::INF, probability: T::INF, tail: |_, _| T::one() };

    /// It passes every finite NIS too, but rejects an infinite one.
    pub const FINITE: Self = Self { probability: T::TINY, ..Self::OPEN };

    #[inline]
    pub fn new(probability: T) -> Result<Self> {
        check::level(probability)?;
        let surprise = -(T::one() - probability).ln();
        // Pólya's inequality, P(|Z| ≤ z)² ≤ 1 − exp(−2 z² / π), with 1 − p² ≤ 2 (1 − p).
        let safe = (T::frac_pi_2() * (surprise - T::ln_2())).max(T::TINY);
        Ok(Self { safe, for_two: surprise + surprise, probability, tail })
    }

    #[inline(always)]
    pub fn is_open(&self) -> bool {
        self.probability == T::INF
    }

    #[inline(always)]
    pub fn admits(&self, nis: T, freedom: usize) -> bool {
        nis < if freedom < 2 { self.safe } else { self.for_two }
            || nis < T::INF && (self.tail)(freedom, nis) >= T::one() - self.probability
    }

    /// A NIS that passes and is just below the threshold, for a loop that cannot afford a call.
    pub fn nearly_threshold(&self, freedom: usize) -> T {
        if self.for_two == T::INF {
            return T::INF;
        }
        // The upper bound is Laurent and Massart's.
        let k = T::of_count(freedom);
        let (mut passes, mut fails) =
            (T::zero(), k + (T::of(2.0) * k * self.for_two).sqrt() + self.for_two);
        for _ in 0..8 {
            let middle = (passes + fails) * T::of(0.5);
            *if self.admits(middle, freedom) { &mut passes } else { &mut fails } = middle;
        }
        passes
    }
}

/// The chance that a χ² variable with k degrees of freedom is at least x.
///
/// With h = x / 2 it is e⁻ʰ Σ hᵃ / Γ(a + 1) over a = k/2 − 1, k/2 − 2, … ≥ 0, plus erfc √h if k is odd. Far
/// beyond any threshold it may be NaN.
#[cold]
#[inline(never)]
fn tail<T: Real>(k: usize, x: T) -> T {
    const E_TO_16: f64 = 8_886_110.520_507_872;
    let h = x * T::of(0.5);
    let (mut a, mut term, rest) = match k % 2 {
        0 => (T::zero(), T::one(), T::zero()),
        _ => (T::of(0.5), T::frac_2_sqrt_pi() * h.sqrt(), h.sqrt().erfc()),
    };
    let (mut sum, mut exponent) = (T::zero(), -h);
    for _ in 0..k / 2 {
        sum += term;
        if sum > T::of(E_TO_16) {
            // The powers would overflow, as e⁻ʰ would underflow. Adding a whole number to the exponent is exact.
            exponent += T::of(16.0);
            sum /= T::of(E_TO_16);
            term /= T::of(E_TO_16);
        }
        a += T::one();
        term *= h / a;
    }
    rest + sum * exponent.exp()
}

#[cfg(test)]
mod tests {
    use super::*;
    use linalg_types::internal::fitting::quantile::chi_squared;

    /// The quantiles come from a continued fraction, which is held to published values.
    fn shuts_at_the_quantile<T: Real>(margin: f64) {
        for freedom in [1, 2, 3, 4, 5, 6, 7, 30, 31, 400, 2001, 11_000] {
            for level in [0.05, 0.5, 0.7, 0.9, 0.99, 0.999_99, 1.0 - T::EPS.as_f64()] {
                let gate = Gate::new(T::of(level)).unwrap();
                let edge = chi_squared(freedom as f64, gate.probability.as_f64());
                let admits = |nis: f64| gate.admits(T::of(nis), freedom);
                assert!(admits(0.0) && admits(edge * (1.0 - margin)), "{freedom}, {level}");
                let nearly = gate.nearly_threshold(freedom).as_f64();
                assert!(admits(nearly) && nearly > 0.98 * edge - 0.01, "{freedom}, {level}");
                let above = [edge * (1.0 + margin), 1e30, 1e300, f64::INFINITY, f64::NAN];
                assert!(!above.into_iter().any(admits), "{freedom}, {level}");
            }
        }
    }

    #[test]
    fn the_gate_shuts_at_the_quantile() {
        shuts_at_the_quantile::<f64>(1e-12);
        shuts_at_the_quantile::<f32>(1e-4);
    }
}
