//! Quantiles, for probabilities strictly between 0 and 1.

use statrs::function::{beta, erf, gamma};

/// The z with P(|Z| ≤ z) = p.
pub fn normal_central(p: f64) -> f64 {
    core::f64::consts::SQRT_2 * erf::erf_inv(p)
}

pub fn chi_squared(freedom: f64, p: f64) -> f64 {
    if freedom == 0.0 {
        return 0.0;
    }
    // Each tail is compared with its own probability, which 1 − p would round away.
    2.0 * first_positive(|x| match p < 0.5 {
        true => gamma::gamma_lr(freedom / 2.0, x) >= p,
        false => gamma::gamma_ur(freedom / 2.0, x) <= 1.0 - p,
    })
}

/// The chance that a χ² variable is at least x.
pub fn chi_squared_tail(freedom: f64, x: f64) -> f64 {
    gamma::checked_gamma_ur(freedom / 2.0, x / 2.0).unwrap_or(if x > 1.0 { 0.0 } else { 1.0 })
}

/// The quantile of a χ² variable divided by an independent estimate of its scale, which has
/// `residual` degrees of freedom. It is `freedom` times Fisher's F, and t² when `freedom` is 1.
pub fn studentised(freedom: f64, residual: f64, p: f64) -> f64 {
    if freedom == 0.0 {
        return 0.0;
    }
    let (a, b) = (freedom / 2.0, residual / 2.0);
    first_positive(|x| match p < 0.5 {
        true => beta::beta_reg(a, b, x / (x + residual)) >= p,
        false => beta::beta_reg(b, a, residual / (x + residual)) <= 1.0 - p,
    })
}

/// The smallest positive number that passes a monotone test.
///
/// It bisects on the bit pattern, so it ends in 63 steps, to full precision in any tail.
fn first_positive(passes: impl Fn(f64) -> bool) -> f64 {
    let (mut low, mut high) = (f64::MIN_POSITIVE.to_bits(), 1e100_f64.to_bits());
    while high - low > 1 {
        let middle = low + (high - low) / 2;
        if passes(f64::from_bits(middle)) { high = middle } else { low = middle }
    }
    f64::from_bits(high)
}
