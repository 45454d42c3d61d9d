//! Two and four `f64` in the registers of AVX2. AVX-512 uses the same, since chains gain little from wider ones.

use super::doubles::{Doubles, FRACTION, TWO_TO_52};
use core::arch::x86_64::*;
use core::ops::{Add, Div, Mul, Sub};

/// Only an instruction set with AVX2 and FMA makes the first value of either.
#[derive(Clone, Copy)]
pub struct Two(pub(super) __m128d);
#[derive(Clone, Copy)]
pub struct Four(pub(super) __m256d);

operators! {
    Two: Add add _mm_add_pd, Sub sub _mm_sub_pd, Mul mul _mm_mul_pd, Div div _mm_div_pd;
    Four: Add add _mm256_add_pd, Sub sub _mm256_sub_pd, Mul mul _mm256_mul_pd, Div div _mm256_div_pd;
}

impl Doubles for Two {
    const WIDTH: usize = 2;

    intrinsics! {
        fn splat(self, value: f64) -> Self { Self(_mm_set1_pd(value)) }
        fn load(self, from: &[f64]) -> Self { Self(_mm_loadu_pd(from[..2].as_ptr())) }
        fn store(self, to: &mut [f64]) { _mm_storeu_pd(to[..2].as_mut_ptr(), self.0) }
        fn add_product(self, a: Self, b: Self) -> Self { Self(_mm_fmadd_pd(a.0, b.0, self.0)) }
        fn larger(self, other: Self) -> Self { Self(_mm_max_pd(self.0, other.0)) }
        fn smaller(self, other: Self) -> Self { Self(_mm_min_pd(self.0, other.0)) }
        fn if_above(self, limit: Self, yes: Self, no: Self) -> Self {
            Self(_mm_blendv_pd(no.0, yes.0, _mm_cmp_pd::<_CMP_GT_OQ>(self.0, limit.0)))
        }
        fn as_exponent_field(self) -> Self {
            Self(_mm_castsi128_pd(_mm_slli_epi64::<52>(_mm_castpd_si128(self.0))))
        }
        fn fields(self) -> (Self, Self) {
            let fraction = _mm_and_pd(self.0, _mm_set1_pd(FRACTION));
            let field = _mm_castsi128_pd(_mm_srli_epi64::<52>(_mm_castpd_si128(self.0)));
            (Self(_mm_or_pd(fraction, _mm_set1_pd(1.0))), Self(_mm_or_pd(field, _mm_set1_pd(TWO_TO_52))))
        }
        fn across(self, combine: impl Fn(Self, Self) -> Self) -> Self {
            combine(self, Self(_mm_permute_pd::<1>(self.0)))
        }
        fn first(self) -> f64 { _mm_cvtsd_f64(self.0) }
    }
}

impl Doubles for Four {
    const WIDTH: usize = 4;

    intrinsics! {
        fn splat(self, value: f64) -> Self { Self(_mm256_set1_pd(value)) }
        fn load(self, from: &[f64]) -> Self { Self(_mm256_loadu_pd(from[..4].as_ptr())) }
        fn store(self, to: &mut [f64]) { _mm256_storeu_pd(to[..4].as_mut_ptr(), self.0) }
        fn add_product(self, a: Self, b: Self) -> Self { Self(_mm256_fmadd_pd(a.0, b.0, self.0)) }
        fn larger(self, other: Self) -> Self { Self(_mm256_max_pd(self.0, other.0)) }
        fn smaller(self, other: Self) -> Self { Self(_mm256_min_pd(self.0, other.0)) }
        fn if_above(self, limit: Self, yes: Self, no: Self) -> Self {
            Self(_mm256_blendv_pd(no.0, yes.0, _mm256_cmp_pd::<_CMP_GT_OQ>(self.0, limit.0)))
        }
        fn as_exponent_field(self) -> Self {
            Self(_mm256_castsi256_pd(_mm256_slli_epi64::<52>(_mm256_castpd_si256(self.0))))
        }
        fn fields(self) -> (Self, Self) {
            let fraction = _mm256_and_pd(self.0, _mm256_set1_pd(FRACTION));
            let field = _mm256_castsi256_pd(_mm256_srli_epi64::<52>(_mm256_castpd_si256(self.0)));
            let mantissa = _mm256_or_pd(fraction, _mm256_set1_pd(1.0));
            (Self(mantissa), Self(_mm256_or_pd(field, _mm256_set1_pd(TWO_TO_52))))
        }
        fn across(self, combine: impl Fn(Self, Self) -> Self) -> Self {
            let halves = combine(self, Self(_mm256_permute2f128_pd::<1>(self.0, self.0)));
            combine(halves, Self(_mm256_permute_pd::<0b0101>(halves.0)))
        }
        fn first(self) -> f64 { _mm256_cvtsd_f64(self.0) }
    }
}
