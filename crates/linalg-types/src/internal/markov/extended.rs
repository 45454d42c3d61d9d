//! Numbers of extended range, for probabilities that a double cannot hold.

use crate::internal::dense::elementwise::{LN_2_PARTS, ROUND, exp_near_zero, power_of_two};
use crate::internal::simd::{Doubles, TWO_TO_52};
use core::f64::consts::{LN_2, LOG2_E};
use core::ops::{Add, Div, Mul};
use nalgebra::ComplexField;

/// The power of two by which [`aligned`](ExtendedRange::aligned) terms are raised. Even the least double then leaves the
/// largest term its digits.
pub const HEADROOM: f64 = 128.0;

/// A number that is not negative, with the digits of a double and no practical limit to its range. With a `V` other than
/// `f64` it is several such numbers.
///
/// Unlike a logarithm, it keeps all its digits however small it gets.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ExtendedRange<V = f64> {
    /// In [1, 2), or zero.
    pub mantissa: V,
    /// A whole power of two, or −∞ for zero.
    pub exponent: V,
}

impl<V: Doubles> ExtendedRange<V> {
    /// value × 2^exponent.
    #[inline(always)]
    pub fn new(value: V, exponent: V) -> Self {
        Self::lowered(value, exponent, 0.0)
    }

    /// value × 2^(exponent − drop), where the drop is small and cannot be lost beside a huge exponent.
    #[inline(always)]
    pub fn lowered(value: V, exponent: V, drop: f64) -> Self {
        // The factor brings a subnormal number into the ordinary range.
        let (mantissa, field) = (value * value.splat(power_of_two(64.0))).fields();
        let exponent = exponent + (field - value.splat(TWO_TO_52 + 1023.0 + 64.0 + drop));
        let (zero, none) = (value.splat(0.0), value.splat(f64::NEG_INFINITY));
        let exponent = value.if_above(zero, exponent, none);
        Self { mantissa: exponent.if_above(none, mantissa, zero), exponent }
    }

    /// eˣ, for x ≤ 0. Its mantissa is near 1, on either side.
    #[inline(always)]
    pub fn exp(x: V) -> Self {
        let n = x * x.splat(LOG2_E) - x.splat(ROUND) + x.splat(ROUND);
        let rest = x.add_product(n, x.splat(-LN_2_PARTS.0)).add_product(n, x.splat(-LN_2_PARTS.1));
        // Beyond 1e15 or so, x has no digits left that could fix the mantissa.
        Self {
            mantissa: exp_near_zero(rest.larger(x.splat(-0.5)).smaller(x.splat(0.5))),
            exponent: n,
        }
    }

    /// The number as a multiple of 2^(top − [`HEADROOM`]). An exponent above the top counts as the top.
    #[inline(always)]
    pub fn aligned(self, top: V) -> V {
        self.mantissa
            * power_of_two((self.exponent - top).smaller(top.splat(0.0)) + top.splat(HEADROOM))
    }

    /// The nearest double, of a number below 2¹⁰²³.
    #[inline(always)]
    pub fn to_f64(self) -> V {
        let first = self.exponent.larger(self.exponent.splat(-1000.0));
        self.mantissa * power_of_two(first) * power_of_two(self.exponent - first)
    }
}

impl ExtendedRange {
    pub const ZERO: Self = Self { mantissa: 0.0, exponent: f64::NEG_INFINITY };

    pub fn ln(self) -> f64 {
        match self.exponent.abs() < 1000.0 {
            true => ComplexField::ln(self.to_f64()),
            false => ComplexField::ln(self.mantissa) + self.exponent * LN_2,
        }
    }
}

/// The value must be below 2⁹⁰⁰.
impl<V: Doubles> From<V> for ExtendedRange<V> {
    #[inline(always)]
    fn from(value: V) -> Self {
        Self::new(value, value.splat(0.0))
    }
}

impl<V: Doubles> Mul for ExtendedRange<V> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self::new(self.mantissa * other.mantissa, self.exponent + other.exponent)
    }
}

impl Add for ExtendedRange {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        let top = self.exponent.larger(other.exponent).larger(f64::MIN);
        Self::lowered(self.aligned(top) + other.aligned(top), top, HEADROOM)
    }
}

/// The divisor must not be zero.
impl Div for ExtendedRange {
    type Output = Self;

    #[inline]
    fn div(self, other: Self) -> Self {
        Self::new(self.mantissa / other.mantissa, self.exponent - other.exponent)
    }
}

impl core::iter::Sum for ExtendedRange {
    #[inline]
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::ZERO, Add::add)
    }
}
