//! One loading on an unknown of the start, with its rounding error.
//!
//! A loading that should be zero comes out of a sum as rounding error, and looks like a weak one. So
//! each carries an estimate of its error, which goes through the same linear maps as its value, and
//! grows only where terms cancel. It depends on no unit, and fades when the filter forgets.

use crate::Real;
use core::ops::{Add, Mul};

/// √(a² + b²), with no square out of range.
pub fn hypot<T: Real>(a: T, b: T) -> T {
    let square = a * a + b * b;
    if square > T::TINY && square < T::INF {
        return square.sqrt();
    }
    let (large, small) = if a.abs() < b.abs() { (b.abs(), a.abs()) } else { (a.abs(), b.abs()) };
    if small == T::zero() { large } else { large * (T::one() + (small / large).powi(2)).sqrt() }
}

#[inline(always)]
pub fn is_last_bits<T: Real>(sum: T, terms: T) -> bool {
    sum.abs() <= (T::of(4.0) * T::EPS * terms).max(T::TINY) && terms.is_finite()
}

/// A number, and its rounding error in units of ε.
#[derive(Clone, Copy)]
pub struct Loading<T> {
    pub value: T,
    pub error: T,
}

impl<T: Real> Loading<T> {
    pub fn exact(value: T) -> Self {
        Self { value, error: T::zero() }
    }

    /// A sum of terms whose magnitudes add up to `terms`. If its last bits are all that is left, it is zero.
    fn sum(value: T, error: T, terms: T) -> Self {
        if is_last_bits(value, terms) {
            return Self { value: T::zero(), error };
        }
        if terms == value.abs() {
            return Self { value, error };
        }
        // Errors in proportion to the values would cancel with them, which real ones do not.
        let scatter = terms.as_f64().to_bits().wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56;
        let fresh = (terms - value.abs()) * T::of(0.5 + scatter as f64 / 256.0);
        Self { value, error: hypot(error, fresh).copysign(error) }
    }

    #[inline(always)]
    pub fn is_finite(self) -> bool {
        (self.value.abs() < T::INF) & (self.error.abs() < T::INF)
    }

    #[inline(always)]
    pub fn is_nothing(self) -> bool {
        self.value == T::zero() && self.error == T::zero()
    }

    /// Whether rounding could account for all of it.
    pub fn is_negligible(self) -> bool {
        self.value.abs() <= T::of(if size_of::<T>() == 8 { 2e-12 } else { 1e-6 }) * self.error.abs()
    }

    /// Whether it has enough digits to be divided by: about 6 in `f64`, and 3 in `f32`.
    pub fn is_clear(self) -> bool {
        self.value.abs() > T::of(if size_of::<T>() == 8 { 1e-10 } else { 1e-4 }) * self.error.abs()
    }
}

impl<T: Real> Add for Loading<T> {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        if self.is_nothing() && other.value.abs() > T::TINY {
            return other;
        }
        let mut error = self.error + other.error;
        if is_last_bits(error, self.error.abs() + other.error.abs()) {
            error = T::zero();
        }
        Self::sum(self.value + other.value, error, self.value.abs() + other.value.abs())
    }
}

impl<T: Real> Mul for Loading<T> {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        let error = self.error * other.value + self.value * other.error;
        Self { value: self.value * other.value, error }
    }
}

/// An entry of a product while it is being summed, with the magnitudes of its terms.
#[derive(Clone, Copy)]
pub struct Sum<T> {
    pub plain: Loading<T>,
    pub terms: T,
}

impl<T: Real> Sum<T> {
    #[inline(always)]
    pub fn empty() -> Self {
        Self { plain: Loading::exact(T::zero()), terms: T::zero() }
    }

    #[inline(always)]
    pub fn add(&mut self, weight: T, loading: Loading<T>) {
        self.plain.value += weight * loading.value;
        self.plain.error += weight * loading.error;
        self.terms += (weight * loading.value).abs();
    }

    #[inline]
    pub fn total(self) -> Loading<T> {
        if self.terms == T::zero() {
            return self.plain;
        }
        let sum = Loading::sum(self.plain.value, self.plain.error, self.terms);
        // No gain corrects what is taken for zero, so none may correct its error either.
        if sum.value == T::zero() { Loading::exact(T::zero()) } else { sum }
    }
}
