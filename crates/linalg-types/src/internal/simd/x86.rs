//! AVX2 and AVX-512 registers.

use super::doubles::Doubles;
use super::lanes::{Element, Lanes, Pack};
use super::registers::Registers;
use super::x86_doubles::{Four, Two};
use crate::Real;
use core::arch::x86_64::*;
// A name that is imported by itself hides the one from the glob.
#[cfg(avx512_stand_in)]
use super::stand_in::{
    __m512, __m512d, _mm512_add_pd, _mm512_add_ps, _mm512_castpd512_pd256, _mm512_cmp_pd_mask,
    _mm512_cmp_ps_mask, _mm512_div_pd, _mm512_div_ps, _mm512_extractf64x4_pd, _mm512_fmadd_pd,
    _mm512_fmadd_ps, _mm512_fnmadd_pd, _mm512_fnmadd_ps, _mm512_loadu_pd, _mm512_loadu_ps,
    _mm512_mask_storeu_pd, _mm512_mask_storeu_ps, _mm512_maskz_loadu_pd, _mm512_maskz_loadu_ps,
    _mm512_max_pd, _mm512_max_ps, _mm512_mul_pd, _mm512_mul_ps, _mm512_reduce_add_ps,
    _mm512_set1_pd, _mm512_set1_ps, _mm512_storeu_pd, _mm512_storeu_ps, _mm512_sub_pd,
    _mm512_sub_ps,
};

macro_rules! instruction_set {
    ($name:ident, [$($feature:tt),*], $wide:ty, $half:ty, $quarter:ty) => {
        /// Proof that the processor has this instruction set.
        #[derive(Clone, Copy, Debug)]
        pub struct $name(());

        impl $name {
            pub fn detect() -> Option<Self> {
                ($(is_x86_feature_detected!($feature))&&*).then_some(Self(()))
            }
        }

        // SAFETY: only `detect` makes a value, and its features cover these registers.
        unsafe impl Registers for $name {
            type Wide<T: Real> = $wide;
            type Half<T: Real> = $half;
            type Quarter<T: Real> = $quarter;
            type One<T: Real> = Pack<T, 1, true>;
            const IS_NATIVE: bool = true;

            #[inline(always)]
            fn run<O>(self, work: impl FnOnce(Self) -> O) -> O {
                #[inline]
                $(#[target_feature(enable = $feature)])*
                fn enabled<O>(isa: $name, work: impl FnOnce($name) -> O) -> O {
                    work(isa)
                }
                // SAFETY: `self` proves that the features are there.
                unsafe { enabled(self, work) }
            }

            #[inline(always)]
            fn two(self) -> impl Doubles {
                // SAFETY: both sets include AVX2 and FMA.
                Two(unsafe { _mm_setzero_pd() })
            }

            #[inline(always)]
            fn four(self) -> impl Doubles {
                // SAFETY: as in `two`.
                Four(unsafe { _mm256_setzero_pd() })
            }

            #[inline(always)]
            fn transposed(self, tile: [[f64; 4]; 4]) -> [[f64; 4]; 4] {
                // SAFETY: both sets include AVX, and a register is four numbers.
                unsafe {
                    let [a, b, c, d]: [__m256d; 4] = core::mem::transmute(tile);
                    let even = (_mm256_unpacklo_pd(a, b), _mm256_unpacklo_pd(c, d));
                    let odd = (_mm256_unpackhi_pd(a, b), _mm256_unpackhi_pd(c, d));
                    core::mem::transmute([
                        _mm256_permute2f128_pd::<0x20>(even.0, even.1),
                        _mm256_permute2f128_pd::<0x20>(odd.0, odd.1),
                        _mm256_permute2f128_pd::<0x31>(even.0, even.1),
                        _mm256_permute2f128_pd::<0x31>(odd.0, odd.1),
                    ])
                }
            }
        }
    };
}
instruction_set!(Avx2, ["avx2", "fma"], T::X256, T::X128, Pack<T, 1, true>);
#[cfg(avx512_stand_in)]
instruction_set!(Avx512, ["avx2", "fma"], T::X512, T::X256, T::X128);
#[cfg(not(avx512_stand_in))]
instruction_set!(
    Avx512,
    ["avx2", "fma", "avx512f", "avx512vl", "avx512dq"],
    T::X512,
    T::X256,
    T::X128
);

impl Element for f64 {
    type X512 = __m512d;
    type X256 = __m256d;
    type X128 = __m128d;
}

impl Element for f32 {
    type X512 = __m512;
    type X256 = __m256;
    type X128 = __m128;
}

/// The masked loads of AVX-512, with their arguments in the order of the others.
#[inline(always)]
unsafe fn load_first_pd(from: *const f64, mask: u8) -> __m512d {
    // SAFETY: the caller vouches for the instruction and the chosen entries.
    unsafe { _mm512_maskz_loadu_pd(mask, from) }
}

#[inline(always)]
unsafe fn load_first_ps(from: *const f32, mask: u16) -> __m512 {
    // SAFETY: as in `load_first_pd`.
    unsafe { _mm512_maskz_loadu_ps(mask, from) }
}

macro_rules! lanes {
    ($($v:ty, $t:ty: $splat:ident $load:ident $store:ident $add:ident $sub:ident $mul:ident $fma:ident $fnma:ident $div:ident $max:ident $compare:ident $($mask:ident)?, |$x:ident| $sum:expr, |$count:ident| $first:expr, $load_first:ident, $store_first:ident;)*) => {$(
        // Each method wraps intrinsics, whose conditions are those that `Lanes` puts on the caller.
        #[allow(unsafe_op_in_unsafe_fn)]
        impl Lanes<$t> for $v {
            const WIDTH: usize = size_of::<$v>() / size_of::<$t>();

            #[inline(always)]
            unsafe fn splat(value: $t) -> Self { $splat(value) }
            #[inline(always)]
            unsafe fn load(from: *const $t) -> Self { $load(from) }
            #[inline(always)]
            unsafe fn store(self, to: *mut $t) { $store(to, self) }
            #[inline(always)]
            unsafe fn load_first(from: *const $t, count: usize) -> Self {
                let $count = count.min(Self::WIDTH);
                $load_first(from, $first)
            }
            #[inline(always)]
            unsafe fn store_first(self, to: *mut $t, count: usize) {
                let $count = count.min(Self::WIDTH);
                $store_first(to, $first, self)
            }
            #[inline(always)]
            unsafe fn add(self, other: Self) -> Self { $add(self, other) }
            #[inline(always)]
            unsafe fn sub(self, other: Self) -> Self { $sub(self, other) }
            #[inline(always)]
            unsafe fn sub_exact_product(self, a: Self, b: Self) -> Self { $fnma(a, b, self) }
            #[inline(always)]
            unsafe fn recip(self) -> Self { $div($splat(1.0), self) }
            #[inline(always)]
            unsafe fn max(self, other: Self) -> Self { $max(self, other) }
            #[inline(always)]
            unsafe fn any_between(self, low: $t, high: $t) -> bool {
                let above = $($mask)?($compare::<_CMP_GT_OQ>(self, $splat(low)));
                above & $($mask)?($compare::<_CMP_LT_OQ>(self, $splat(high))) != 0
            }
            #[inline(always)]
            unsafe fn above(self, limit: $t) -> u32 { $($mask)?($compare::<_CMP_GT_OQ>(self, $splat(limit))) as u32 }
            #[inline(always)]
            unsafe fn sum(self) -> $t { let $x = self; $sum }
            #[inline(always)]
            unsafe fn mul(self, other: Self) -> Self { $mul(self, other) }
            #[inline(always)]
            unsafe fn add_product(self, a: Self, b: Self) -> Self { $fma(a, b, self) }
            #[inline(always)]
            unsafe fn sub_product(self, a: Self, b: Self) -> Self { $fnma(a, b, self) }
        }
    )*};
}
lanes! {
    __m512d, f64: _mm512_set1_pd _mm512_loadu_pd _mm512_storeu_pd _mm512_add_pd
        _mm512_sub_pd _mm512_mul_pd _mm512_fmadd_pd _mm512_fnmadd_pd
        _mm512_div_pd _mm512_max_pd _mm512_cmp_pd_mask,
        |x| _mm512_castpd512_pd256(x).add(_mm512_extractf64x4_pd::<1>(x)).sum(),
        |n| ((1_u32 << n) - 1) as u8, load_first_pd, _mm512_mask_storeu_pd;
    __m256d, f64: _mm256_set1_pd _mm256_loadu_pd _mm256_storeu_pd _mm256_add_pd
        _mm256_sub_pd _mm256_mul_pd _mm256_fmadd_pd _mm256_fnmadd_pd
        _mm256_div_pd _mm256_max_pd _mm256_cmp_pd _mm256_movemask_pd,
        |x| _mm256_castpd256_pd128(x).add(_mm256_extractf128_pd::<1>(x)).sum(),
        |n| _mm256_cmpgt_epi64(_mm256_set1_epi64x(n as i64), _mm256_setr_epi64x(0, 1, 2, 3)),
        _mm256_maskload_pd, _mm256_maskstore_pd;
    __m128d, f64: _mm_set1_pd _mm_loadu_pd _mm_storeu_pd _mm_add_pd
        _mm_sub_pd _mm_mul_pd _mm_fmadd_pd _mm_fnmadd_pd
        _mm_div_pd _mm_max_pd _mm_cmp_pd _mm_movemask_pd,
        |x| _mm_cvtsd_f64(x.add(_mm_unpackhi_pd(x, x))),
        |n| _mm_cmpgt_epi64(_mm_set1_epi64x(n as i64), _mm_set_epi64x(1, 0)),
        _mm_maskload_pd, _mm_maskstore_pd;
    __m512, f32: _mm512_set1_ps _mm512_loadu_ps _mm512_storeu_ps _mm512_add_ps
        _mm512_sub_ps _mm512_mul_ps _mm512_fmadd_ps _mm512_fnmadd_ps
        _mm512_div_ps _mm512_max_ps _mm512_cmp_ps_mask,
        |x| _mm512_reduce_add_ps(x),
        |n| ((1_u32 << n) - 1) as u16, load_first_ps, _mm512_mask_storeu_ps;
    __m256, f32: _mm256_set1_ps _mm256_loadu_ps _mm256_storeu_ps _mm256_add_ps
        _mm256_sub_ps _mm256_mul_ps _mm256_fmadd_ps _mm256_fnmadd_ps
        _mm256_div_ps _mm256_max_ps _mm256_cmp_ps _mm256_movemask_ps,
        |x| _mm256_castps256_ps128(x).add(_mm256_extractf128_ps::<1>(x)).sum(),
        |n| _mm256_cmpgt_epi32(_mm256_set1_epi32(n as i32), _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7)),
        _mm256_maskload_ps, _mm256_maskstore_ps;
    __m128, f32: _mm_set1_ps _mm_loadu_ps _mm_storeu_ps _mm_add_ps
        _mm_sub_ps _mm_mul_ps _mm_fmadd_ps _mm_fnmadd_ps
        _mm_div_ps _mm_max_ps _mm_cmp_ps _mm_movemask_ps,
        |x| _mm_cvtss_f32(_mm_hadd_ps(_mm_hadd_ps(x, x), x)),
        |n| _mm_cmpgt_epi32(_mm_set1_epi32(n as i32), _mm_setr_epi32(0, 1, 2, 3)),
        _mm_maskload_ps, _mm_maskstore_ps;
}
