//! The two precisions that a sweep runs in.

use crate::nalgebra::ComplexField;
use core::ops::{Add, Div, Mul, Neg, Sub};
use linalg_types::internal::Isa;

/// `f64`, or [`Twofold`]. The default is zero.
pub trait Digits:
    Copy
    + Default
    + From<f64>
    + From<Twofold>
    + Into<Twofold>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
{
    /// The relative error of one operation.
    const EPS: f64;

    fn rounded(self) -> f64;

    /// self + a b.
    fn add_product<I: Isa>(self, isa: I, a: Self, b: Self) -> Self;

    #[inline(always)]
    fn transposed(_: impl Isa, tile: [[Self; 4]; 4]) -> [[Self; 4]; 4] {
        core::array::from_fn(|j| tile.map(|column| column[j]))
    }
}

impl Digits for f64 {
    const EPS: f64 = f64::EPSILON;

    #[inline(always)]
    fn rounded(self) -> f64 {
        self
    }

    #[inline(always)]
    fn add_product<I: Isa>(self, _: I, a: Self, b: Self) -> Self {
        if I::IS_NATIVE { ComplexField::mul_add(a, b, self) } else { self + a * b }
    }

    #[inline(always)]
    fn transposed(isa: impl Isa, tile: [[Self; 4]; 4]) -> [[Self; 4]; 4] {
        isa.transposed(tile)
    }
}

/// A number of 32 digits: its nearest `f64`, and the rest (Dekker, 1971).
#[derive(Clone, Copy, Debug, Default)]
pub struct Twofold(f64, f64);

impl Twofold {
    #[inline(always)]
    fn new(large: f64, small: f64) -> Self {
        let sum = large + small;
        Self(sum, small - (sum - large))
    }
}

impl Digits for Twofold {
    const EPS: f64 = f64::EPSILON * f64::EPSILON;

    #[inline(always)]
    fn rounded(self) -> f64 {
        self.0
    }

    #[inline(always)]
    fn add_product<I: Isa>(self, _: I, a: Self, b: Self) -> Self {
        self + a * b
    }
}

impl From<f64> for Twofold {
    #[inline(always)]
    fn from(value: f64) -> Self {
        Self(value, 0.0)
    }
}

impl From<Twofold> for f64 {
    #[inline(always)]
    fn from(value: Twofold) -> Self {
        value.0
    }
}

impl Add for Twofold {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let sum = self.0 + other.0;
        let part = sum - self.0;
        Self::new(sum, (self.0 - (sum - part)) + (other.0 - part) + (self.1 + other.1))
    }
}

impl Neg for Twofold {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        Self(-self.0, -self.1)
    }
}

impl Sub for Twofold {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self + -other
    }
}

impl Mul for Twofold {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        let product = self.0 * other.0;
        let lost = ComplexField::mul_add(self.0, other.0, -product);
        Self::new(product, lost + (self.0 * other.1 + self.1 * other.0))
    }
}

impl Div for Twofold {
    type Output = Self;

    #[inline(always)]
    fn div(self, other: Self) -> Self {
        let first = self.0 / other.0;
        Self::new(first, (self - other * first.into()).0 / other.0)
    }
}
