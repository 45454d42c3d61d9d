//! The two number types, and the constants that depend on their precision.

use crate::internal::simd::Element;
use crate::internal::storage::pool::Pooled;
use nalgebra::RealField;

/// `f32` or `f64`. The trait is sealed.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not `f32` or `f64`",
    note = "write `1.0` for `1`, and bound a generic number by `T: Real`"
)]
pub trait Real: RealField + Copy + Element + Pooled {
    /// The gap between 1 and the next number, ε.
    #[doc(hidden)]
    const EPS: Self;
    /// ε^¾: a result this far below the terms that made it is taken for rounding error.
    #[doc(hidden)]
    const NEGLIGIBLE: Self;
    /// The smallest number that keeps full precision.
    #[doc(hidden)]
    const TINY: Self;
    #[doc(hidden)]
    const INF: Self;

    /// For work that gains from more digits. It is `f64`, but for `f32` on a microcontroller, where doubles would be
    /// software routines.
    #[doc(hidden)]
    type Precise: Real;

    #[doc(hidden)]
    fn of(value: f64) -> Self;
    /// A whole number. By way of `of`, it would link those routines.
    #[doc(hidden)]
    fn of_count(count: usize) -> Self;
    #[doc(hidden)]
    fn as_f64(self) -> f64;
    /// The number rounded to half of its bits. What is left has no more.
    #[doc(hidden)]
    fn high_half(self) -> Self;
    /// The complementary error function.
    #[doc(hidden)]
    fn erfc(self) -> Self;

    /// The same number in another type. From `f32` to itself, the compiler drops the double between them.
    #[doc(hidden)]
    #[inline(always)]
    fn converted<U: Real>(self) -> U {
        U::of(self.as_f64())
    }

    /// Whether this entry of an observation is missing, that is, NaN.
    #[doc(hidden)]
    #[inline(always)]
    fn is_missing(self) -> bool {
        self.partial_cmp(&self).is_none()
    }
}

macro_rules! real {
    ($t:ty, $negligible:literal, $precise:ty) => {
        impl Real for $t {
            const EPS: Self = <$t>::EPSILON;
            const NEGLIGIBLE: Self = $negligible;
            const TINY: Self = <$t>::MIN_POSITIVE;
            const INF: Self = <$t>::INFINITY;
            type Precise = $precise;

            #[inline(always)]
            fn of(value: f64) -> Self {
                value as $t
            }

            #[inline(always)]
            fn of_count(count: usize) -> Self {
                count as $t
            }

            #[inline(always)]
            fn as_f64(self) -> f64 {
                self.into()
            }

            #[inline(always)]
            fn high_half(self) -> Self {
                let dropped = <$t>::MANTISSA_DIGITS.div_ceil(2);
                <$t>::from_bits(self.to_bits().wrapping_add(1 << (dropped - 1)) & (!0 << dropped))
            }

            #[inline]
            fn erfc(self) -> Self {
                libm::Libm::<$t>::erfc(self)
            }
        }
    };
}
real!(f32, 6.4e-6, HardwareFloat);
real!(f64, 1.8e-12, f64);

/// The widest type that the processor is taken to have instructions for.
#[cfg(all(target_os = "none", not(target_pointer_width = "64")))]
pub type HardwareFloat = f32;
/// The widest type that the processor is taken to have instructions for.
#[cfg(not(all(target_os = "none", not(target_pointer_width = "64"))))]
pub type HardwareFloat = f64;
