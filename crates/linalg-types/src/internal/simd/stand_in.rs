//! Loops that stand in for the 512-bit intrinsics, so that a processor without them can test their kernels.
//!
//! `--cfg avx512_stand_in` puts these in place of those of `core::arch`. It is for tests alone.
#![allow(non_camel_case_types, unsafe_op_in_unsafe_fn)]

use core::arch::x86_64::{__m256d, _CMP_GT_OQ, _CMP_LT_OQ, _mm256_loadu_pd};
use core::array::from_fn;

macro_rules! stand_ins {
    ($($v:ident, $t:ty, $width:literal, $mask:ty: $splat:ident $load:ident $store:ident $load_some:ident $store_some:ident $add:ident $sub:ident $mul:ident $div:ident $max:ident $fma:ident $fnma:ident $compare:ident;)*) => {$(
        /// It has the real one's alignment, which decides the layout of whatever holds it.
        #[derive(Clone, Copy)]
        #[repr(C, align(64))]
        pub struct $v([$t; $width]);

        pub fn $splat(value: $t) -> $v { $v([value; $width]) }
        pub unsafe fn $load(from: *const $t) -> $v { $load_some(<$mask>::MAX, from) }
        pub unsafe fn $store(to: *mut $t, a: $v) { $store_some(to, <$mask>::MAX, a) }
        pub unsafe fn $load_some(mask: $mask, from: *const $t) -> $v {
            $v(from_fn(|i| if mask >> i & 1 == 1 { from.add(i).read_unaligned() } else { 0.0 }))
        }
        pub unsafe fn $store_some(to: *mut $t, mask: $mask, a: $v) {
            (0..$width).filter(|i| mask >> i & 1 == 1).for_each(|i| to.add(i).write_unaligned(a.0[i]));
        }
        pub fn $add(a: $v, b: $v) -> $v { $v(from_fn(|i| a.0[i] + b.0[i])) }
        pub fn $sub(a: $v, b: $v) -> $v { $v(from_fn(|i| a.0[i] - b.0[i])) }
        pub fn $mul(a: $v, b: $v) -> $v { $v(from_fn(|i| a.0[i] * b.0[i])) }
        pub fn $div(a: $v, b: $v) -> $v { $v(from_fn(|i| a.0[i] / b.0[i])) }
        pub fn $max(a: $v, b: $v) -> $v { $v(from_fn(|i| if a.0[i] > b.0[i] { a.0[i] } else { b.0[i] })) }
        pub fn $fma(a: $v, b: $v, c: $v) -> $v { $v(from_fn(|i| a.0[i].mul_add(b.0[i], c.0[i]))) }
        pub fn $fnma(a: $v, b: $v, c: $v) -> $v { $v(from_fn(|i| (-a.0[i]).mul_add(b.0[i], c.0[i]))) }
        pub fn $compare<const TEST: i32>(a: $v, b: $v) -> $mask {
            const { assert!(TEST == _CMP_GT_OQ || TEST == _CMP_LT_OQ) };
            let (more, less) = if TEST == _CMP_GT_OQ { (a, b) } else { (b, a) };
            (0..$width).map(|i| <$mask>::from(more.0[i] > less.0[i]) << i).sum()
        }
    )*};
}
stand_ins! {
    __m512d, f64, 8, u8: _mm512_set1_pd _mm512_loadu_pd _mm512_storeu_pd _mm512_maskz_loadu_pd
        _mm512_mask_storeu_pd _mm512_add_pd _mm512_sub_pd _mm512_mul_pd _mm512_div_pd _mm512_max_pd
        _mm512_fmadd_pd _mm512_fnmadd_pd _mm512_cmp_pd_mask;
    __m512, f32, 16, u16: _mm512_set1_ps _mm512_loadu_ps _mm512_storeu_ps _mm512_maskz_loadu_ps
        _mm512_mask_storeu_ps _mm512_add_ps _mm512_sub_ps _mm512_mul_ps _mm512_div_ps _mm512_max_ps
        _mm512_fmadd_ps _mm512_fnmadd_ps _mm512_cmp_ps_mask;
}

pub unsafe fn _mm512_extractf64x4_pd<const HALF: i32>(a: __m512d) -> __m256d {
    _mm256_loadu_pd(a.0[4 * HALF as usize..][..4].as_ptr())
}

pub unsafe fn _mm512_castpd512_pd256(a: __m512d) -> __m256d {
    _mm512_extractf64x4_pd::<0>(a)
}

/// By halves, as the real one adds them.
pub fn _mm512_reduce_add_ps(__m512(mut lanes): __m512) -> f32 {
    for half in [8, 4, 2, 1] {
        (0..half).for_each(|i| lanes[i] += lanes[half + i]);
    }
    lanes[0]
}
