//! Numbers of extended range, for probabilities that a double cannot hold.

use linalg_types::internal::dense::elementwise::{LN_2_PARTS, exp};
use std::f64::consts::{LN_2, LOG2_E};
use std::ops::{Add, Div, Mul};

/// A number that is not negative, with the digits of a double and no practical limit to its range.
///
/// Unlike a logarithm, it keeps all its digits however small it gets.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ExtendedRange {
    /// In [1, 2), or zero.
    pub(crate) mantissa: f64,
    /// A whole power of two, or −∞ for zero.
    pub(crate) exponent: f64,
}

/// 2ⁿ, for a whole n from −1022 to 1023.
#[inline]
fn power_of_two(n: f64) -> f64 {
    f64::from_bits(((n as i64 + 1023) as u64) << 52)
}

impl ExtendedRange {
    pub const ZERO: Self = Self { mantissa: 0.0, exponent: f64::NEG_INFINITY };

    /// value × 2^exponent.
    #[inline]
    pub(crate) fn new(mut value: f64, mut exponent: f64) -> Self {
        if value == 0.0 || exponent == f64::NEG_INFINITY {
            return Self::ZERO;
        } else if value < f64::MIN_POSITIVE {
            (value, exponent) = (value * power_of_two(64.0), exponent - 64.0);
        }
        let bits = value.to_bits();
        let mantissa = f64::from_bits(bits & ((1 << 52) - 1) | 1.0_f64.to_bits());
        Self { mantissa, exponent: exponent + ((bits >> 52) as i64 - 1023) as f64 }
    }

    /// eˣ, for x ≤ 0.
    #[inline]
    pub fn exp(x: f64) -> Self {
        if x > -700.0 {
            return exp(x).into();
        }
        let n = (x * LOG2_E).ceil();
        // Beyond 1e15 or so, x has no digits left that could fix the mantissa.
        let rest = (x - n * LN_2_PARTS.0 - n * LN_2_PARTS.1).clamp(-1.0, 0.0);
        Self::new(exp(rest), n)
    }

    pub fn ln(self) -> f64 {
        match self.exponent.abs() < 1000.0 {
            true => self.to_f64().ln(),
            false => self.mantissa.ln() + self.exponent * LN_2,
        }
    }

    /// The nearest double.
    #[inline]
    pub fn to_f64(self) -> f64 {
        match self.exponent {
            ..-1080.0 => 0.0,
            ..-1000.0 => self.mantissa * power_of_two(self.exponent + 100.0) * power_of_two(-100.0),
            ..1024.0 => self.mantissa * power_of_two(self.exponent),
            _ => f64::INFINITY,
        }
    }

    #[inline]
    pub fn is_zero(self) -> bool {
        self.mantissa == 0.0
    }
}

impl From<f64> for ExtendedRange {
    #[inline]
    fn from(value: f64) -> Self {
        Self::new(value, 0.0)
    }
}

impl Add for ExtendedRange {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        let (high, low) =
            if self.exponent >= other.exponent { (self, other) } else { (other, self) };
        match low.exponent - high.exponent {
            gap @ -64.0.. => {
                Self::new(high.mantissa + low.mantissa * power_of_two(gap), high.exponent)
            }
            _ => high,
        }
    }
}

impl Mul for ExtendedRange {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        Self::new(self.mantissa * other.mantissa, self.exponent + other.exponent)
    }
}

/// Anything over zero is zero, which is what conditioning on an impossible event needs.
impl Div for ExtendedRange {
    type Output = Self;

    #[inline]
    fn div(self, other: Self) -> Self {
        match other.is_zero() {
            true => Self::ZERO,
            false => Self::new(self.mantissa / other.mantissa, self.exponent - other.exponent),
        }
    }
}

impl std::iter::Sum for ExtendedRange {
    #[inline]
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::ZERO, Add::add)
    }
}
