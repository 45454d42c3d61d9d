//! Probabilities and densities that cannot underflow.

use crate::recursion::LN_TWO_PI;
use crate::{Innovation, Real, Size};

/// The number `factor` × exp(`exponent`).
///
/// The factor stays far from the ends of the range, and the exponent takes what it cannot hold. An ordinary
/// probability has an exponent of zero, so that working with it takes no logarithm.
#[derive(Clone, Copy, Debug)]
pub struct Weight<T> {
    pub factor: T,
    pub exponent: T,
}

impl<T: Real> Weight<T> {
    /// The fourth power of a number that passes is still representable.
    #[inline(always)]
    pub fn is_moderate(factor: T) -> bool {
        let floor = T::of(if size_of::<T>() == 8 { 1e-70 } else { 1e-9 });
        factor > floor && factor < floor.recip()
    }

    #[inline(always)]
    pub fn new(value: T) -> Self {
        Self { factor: T::one(), exponent: T::zero() }.times(value)
    }

    #[inline(always)]
    pub fn is_zero(self) -> bool {
        self.exponent == -T::INF
    }

    #[inline(always)]
    pub fn times(self, multiplier: T) -> Self {
        let factor = self.factor * multiplier;
        if Self::is_moderate(factor) {
            Self { factor, ..self }
        } else if multiplier == T::zero() {
            Self { factor: T::one(), exponent: -T::INF }
        } else {
            self.times_in_logs(multiplier)
        }
    }

    #[cold]
    #[inline(never)]
    fn times_in_logs(self, multiplier: T) -> Self {
        Self { factor: T::one(), exponent: self.ln() + multiplier.ln() }
    }

    /// Times the density of an innovation.
    #[inline(always)]
    pub fn times_density<M: Size>(self, innovation: &Innovation<T, M>) -> Self {
        let mut volume =
            Self { factor: T::one(), exponent: innovation.excess.unwrap_or(T::zero()) };
        for &variance in
            innovation.variances.as_slice().iter().filter(|&&variance| variance > T::zero())
        {
            volume = volume.times(variance);
            volume.exponent += T::of(LN_TWO_PI);
        }
        let exponent = self.exponent - (volume.exponent + innovation.nis) * T::of(0.5);
        Self { exponent, ..self }.times(volume.factor.sqrt().recip())
    }

    #[inline(always)]
    pub fn value(self) -> T {
        // If it were inlined, the compiler would take the exponential in either case.
        #[inline(never)]
        fn multiplied_out<T: Real>(weight: Weight<T>) -> T {
            weight.factor * weight.exponent.exp()
        }
        if self.exponent == T::zero() { self.factor } else { multiplied_out(self) }
    }

    pub fn ln(self) -> T {
        self.exponent + self.factor.ln()
    }

    /// Divides the weights by their sum, and returns it. If that is zero, they stay as they are.
    #[inline(always)]
    pub fn normalise(weights: &mut [Self]) -> Self {
        let top = weights
            .iter()
            .fold(-T::INF, |top, weight| if weight.exponent > top { weight.exponent } else { top });
        if top == -T::INF {
            return Self::new(T::zero());
        }
        let mut sum = T::zero();
        for weight in &mut *weights {
            weight.exponent -= top;
            let value = weight.value();
            if Self::is_moderate(value) {
                *weight = Self { factor: value, exponent: T::zero() };
            }
            sum += value;
        }
        let reciprocal = sum.recip();
        weights.iter_mut().for_each(|weight| *weight = weight.times(reciprocal));
        Self { factor: T::one(), exponent: top }.times(sum)
    }
}
