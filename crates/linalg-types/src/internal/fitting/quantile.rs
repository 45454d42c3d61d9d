//! Quantiles, for probabilities strictly between 0 and 1.
//!
//! Student's, Fisher's and the χ² law are all that of a χ² variable over an estimate of its scale. So
//! one continued fraction gives their tails, in a form that cancels no digits at any size.

use core::f64::consts::{SQRT_2, TAU};
#[cfg(not(feature = "std"))]
use nalgebra::ComplexField;
use statrs::function::{erf, gamma};

/// With this many degrees of freedom, an estimate of scale is exact to the last bit.
const EXACT_SCALE: f64 = 1e40;

/// Past this many degrees of freedom, the cube root of a χ² variable is normal to within rounding.
const NORMAL_FREEDOM: f64 = 1e12;

/// Enough terms for the fraction at its slowest, which is at the mean with [`NORMAL_FREEDOM`].
const TERMS: u32 = 200_000;

/// The z with P(|Z| ≤ z) = p.
pub fn normal_central(p: f64) -> f64 {
    SQRT_2 * erf::erf_inv(p)
}

/// The z with P(Z > z) = p, which may be zero.
pub fn normal_beyond(p: f64) -> f64 {
    SQRT_2 * erf::erfc_inv(2.0 * p)
}

pub fn chi_squared(freedom: f64, p: f64) -> f64 {
    // The commonest gate, and the one whose fraction is slowest.
    if freedom == 1.0 { normal_central(p).powi(2) } else { studentised(freedom, EXACT_SCALE, p) }
}

/// The chance that a χ² variable is at least x.
pub fn chi_squared_tail(freedom: f64, x: f64) -> f64 {
    studentised_tail(freedom, EXACT_SCALE, x)
}

/// The chance that the variable of [`studentised`] is at least x.
pub fn studentised_tail(freedom: f64, residual: f64, x: f64) -> f64 {
    studentised_tails(freedom, residual, x)[1]
}

/// The chances that a χ² variable is below x, and above it.
pub fn chi_squared_tails(freedom: f64, x: f64) -> [f64; 2] {
    studentised_tails(freedom, EXACT_SCALE, x)
}

/// The same for the variable of [`studentised`].
pub fn studentised_tails(freedom: f64, residual: f64, x: f64) -> [f64; 2] {
    if freedom > 0.0 && x > 0.0 && x < f64::INFINITY {
        let Tails { below, above } = Law::new(freedom, residual).tails(x);
        [below, above]
    } else if x > 1.0 {
        [1.0, 0.0]
    } else {
        [0.0, 1.0]
    }
}

/// The quantile of a χ² variable divided by an independent estimate of its scale, which has
/// `residual` degrees of freedom. It is `freedom` times Fisher's F, and t² when `freedom` is 1.
pub fn studentised(freedom: f64, residual: f64, p: f64) -> f64 {
    if freedom == 0.0 {
        return 0.0;
    }
    let law = Law::new(freedom, residual.min(EXACT_SCALE));
    // Each tail is compared with its own probability, which 1 − p would round away.
    first_positive(|x| match p < 0.5 {
        true => law.tails(x).below >= p,
        false => law.tails(x).above <= 1.0 - p,
    })
}

/// The chances on either side of a point. The smaller is accurate relative to itself.
struct Tails {
    below: f64,
    above: f64,
}

/// The law of W, where W / (W + `residual`) is Beta(a, b), and a and b are half of each freedom.
struct Law {
    freedom: f64,
    residual: f64,
    /// xᵃ (1 − x)ᵇ / B(a, b) at the mean of that beta law.
    peak: f64,
}

impl Law {
    fn new(freedom: f64, residual: f64) -> Self {
        let a = freedom / 2.0;
        let b = residual / 2.0;
        let correction = stirling_error(a + b) - stirling_error(a) - stirling_error(b);
        Self { freedom, residual, peak: (a / (a + b) * b / TAU).sqrt() * correction.exp() }
    }

    fn tails(&self, w: f64) -> Tails {
        let Self { freedom, residual, peak } = *self;
        if freedom > NORMAL_FREEDOM && residual == EXACT_SCALE {
            return wilson_hilferty(freedom, w);
        }
        let a = freedom / 2.0;
        let b = residual / 2.0;
        let x = w / (w + residual);
        let y = residual / (w + residual);
        // a y − b x, which is zero at the mean.
        let shortfall = (freedom - w) / 2.0 * y;

        // x and y are divided by their means, so that the powers cannot overflow.
        let y_ratio = (freedom + residual) / (w + residual);
        let x_ratio = w / freedom * y_ratio;
        let exponent = a * log_gap(x_ratio, -shortfall / a) + b * log_gap(y_ratio, shortfall / b);
        let front = peak * (-exponent).exp();
        let tail = |a, b, x, y| match front > 0.0 {
            true => front / beta_fraction(a, b, x, y, shortfall.abs()),
            false => 0.0,
        };
        if shortfall >= 0.0 {
            let below = tail(a, b, x, y);
            Tails { below, above: 1.0 - below }
        } else {
            let above = tail(b, a, y, x);
            Tails { below: 1.0 - above, above }
        }
    }
}

/// r − 1 − ln r, given r and r − 1, each to full precision.
pub fn log_gap(ratio: f64, excess: f64) -> f64 {
    excess - if ratio < 0.5 { ratio.ln() } else { excess.ln_1p() }
}

/// ln Γ(a), less Stirling's approximation of it.
pub fn stirling_error(a: f64) -> f64 {
    if a < 15.0 {
        return gamma::ln_gamma(a) - (a - 0.5) * a.ln() + a - 0.5 * TAU.ln();
    }
    let series = [1.0 / 1188.0, -1.0 / 1680.0, 1.0 / 1260.0, -1.0 / 360.0, 1.0 / 12.0];
    series.iter().fold(0.0, |sum, coefficient| sum / (a * a) + coefficient) / a
}

/// xᵃ yᵇ / B(a, b) over the incomplete beta ratio Iₓ(a, b), where y = 1 − x and the `shortfall`
/// a y − b x is not negative. The fraction is DiDonato and Morris's, summed by Lentz's method.
fn beta_fraction(a: f64, b: f64, x: f64, y: f64, shortfall: f64) -> f64 {
    let mut value = a / (a + 1.0) * (shortfall + 1.0);
    let mut upper = value;
    let mut lower = 0.0;
    for m in (1..TERMS).map(f64::from) {
        let share = m * (b - m) * x / (a + (2.0 * m - 1.0));
        let numerator = share * (a + (m - 1.0)) * (a + b + (m - 1.0)) * x / (a + (2.0 * m - 1.0));
        let rise = (a + m) / (a + (2.0 * m + 1.0)) * (shortfall + 1.0 + m * (1.0 + y));
        let denominator = m + share + rise;
        upper = denominator + numerator / upper;
        lower = 1.0 / (denominator + numerator * lower);
        value *= upper * lower;
        if (upper * lower - 1.0).abs() <= f64::EPSILON {
            break;
        }
    }
    value
}

/// The tails of a χ² law, from the normal law of its cube root.
fn wilson_hilferty(freedom: f64, w: f64) -> Tails {
    let variance = 2.0 / 9.0 / freedom;
    let root_excess = (((w - freedom) / freedom).ln_1p() / 3.0).exp_m1();
    let z = (root_excess + variance) / variance.sqrt();
    let outer = 0.5 * chi_squared_tail(1.0, z * z);
    match z < 0.0 {
        true => Tails { below: outer, above: 1.0 - outer },
        false => Tails { below: 1.0 - outer, above: outer },
    }
}

/// The smallest positive number that passes a monotone test.
///
/// It bisects on the bit pattern, so it ends in 63 steps, to full precision in any tail.
fn first_positive(passes: impl Fn(f64) -> bool) -> f64 {
    let (mut low, mut high) = (0, f64::MAX.to_bits());
    while high - low > 1 {
        let middle = low + (high - low) / 2;
        if passes(f64::from_bits(middle)) { high = middle } else { low = middle }
    }
    f64::from_bits(high)
}
