//! The two number types, and the constants that depend on their precision.

use crate::internal::simd::Element;
use crate::internal::storage::pool::Pooled;
use nalgebra::RealField;

/// `f32` or `f64`. The trait is sealed.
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

    #[doc(hidden)]
    fn of(value: f64) -> Self;
    #[doc(hidden)]
    fn as_f64(self) -> f64;
    /// The complementary error function.
    #[doc(hidden)]
    fn erfc(self) -> Self;

    /// Whether this entry of an observation is missing, that is, NaN.
    #[doc(hidden)]
    #[inline(always)]
    fn is_missing(self) -> bool {
        self.partial_cmp(&self).is_none()
    }
}

macro_rules! real {
    ($t:ty, $negligible:literal) => {
        impl Real for $t {
            const EPS: Self = <$t>::EPSILON;
            const NEGLIGIBLE: Self = $negligible;
            const TINY: Self = <$t>::MIN_POSITIVE;
            const INF: Self = <$t>::INFINITY;

            #[inline(always)]
            fn of(value: f64) -> Self {
                value as $t
            }

            #[inline(always)]
            fn as_f64(self) -> f64 {
                self.into()
            }

            #[inline]
            fn erfc(self) -> Self {
                libm::Libm::<$t>::erfc(self)
            }
        }
    };
}
real!(f32, 6.4e-6);
real!(f64, 1.8e-12);
