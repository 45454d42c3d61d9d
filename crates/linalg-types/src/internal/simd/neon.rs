//! NEON registers. Every 64-bit Arm with floating point has them, so they need no `std`.
//!
//! Its 32 registers of 128 bits are used in pairs, which gives the kernels the 16 of 256 bits that AVX2 has.

use super::doubles::{Both, Doubles, FRACTION, TWO_TO_52};
use super::lanes::{Element, Lanes, Pack};
use super::registers::Registers;
use crate::Real;
use core::arch::aarch64::*;
use core::ops::{Add, Div, Mul, Sub};

/// The module is compiled only for targets that have these instructions, so there is nothing to prove.
#[derive(Clone, Copy, Debug)]
pub struct Neon;

// SAFETY: the target has NEON.
unsafe impl Registers for Neon {
    type Wide<T: Real> = Both<T::Q>;
    type Half<T: Real> = T::Q;
    type Quarter<T: Real> = T::D;
    type One<T: Real> = Pack<T, 1, true>;
    const IS_NATIVE: bool = true;

    #[inline]
    fn run<O>(self, work: impl FnOnce(Self) -> O) -> O {
        work(self)
    }

    #[inline(always)]
    fn two(self) -> impl Doubles {
        // SAFETY: the target has NEON.
        Two(unsafe { vdupq_n_f64(0.0) })
    }

    #[inline(always)]
    fn four(self) -> impl Doubles {
        let two = self.two();
        Both(two, two)
    }
}

impl Element for f64 {
    type Q = float64x2_t;
    type D = Pack<f64, 1, true>;

    #[inline(always)]
    fn add_fused(self, a: Self, b: Self) -> Self {
        // SAFETY: the target has NEON.
        unsafe { vfmad_lane_f64::<0>(self, a, vdup_n_f64(b)) }
    }
}

impl Element for f32 {
    type Q = float32x4_t;
    type D = float32x2_t;

    #[inline(always)]
    fn add_fused(self, a: Self, b: Self) -> Self {
        // SAFETY: the target has NEON.
        unsafe { vfmas_lane_f32::<0>(self, a, vdup_n_f32(b)) }
    }
}

macro_rules! lanes {
    ($($v:ty, $t:ty, $width:literal: $splat:ident $load:ident $store:ident $add:ident $sub:ident $mul:ident $fma:ident $fms:ident $div:ident $sum:ident $above:ident $select:ident $and:ident $sum_bits:ident $load_bits:ident;)*) => {$(
        // Each method wraps intrinsics, whose conditions are those that `Lanes` puts on the caller.
        #[allow(unsafe_op_in_unsafe_fn)]
        impl Lanes<$t> for $v {
            const WIDTH: usize = $width;

            #[inline(always)]
            unsafe fn splat(value: $t) -> Self { $splat(value) }
            #[inline(always)]
            unsafe fn load(from: *const $t) -> Self { $load(from) }
            #[inline(always)]
            unsafe fn store(self, to: *mut $t) { $store(to, self) }
            // There are no masked loads or stores.
            #[inline(always)]
            unsafe fn load_first(from: *const $t, count: usize) -> Self {
                let mut lanes = [0.0; $width];
                Pack::<$t, $width>::load_first(from, count).store(lanes.as_mut_ptr());
                $load(lanes.as_ptr())
            }
            #[inline(always)]
            unsafe fn store_first(self, to: *mut $t, count: usize) {
                let mut lanes = [0.0; $width];
                $store(lanes.as_mut_ptr(), self);
                Pack::<$t, $width>::load(lanes.as_ptr()).store_first(to, count)
            }
            #[inline(always)]
            unsafe fn add(self, other: Self) -> Self { $add(self, other) }
            #[inline(always)]
            unsafe fn sub(self, other: Self) -> Self { $sub(self, other) }
            #[inline(always)]
            unsafe fn mul(self, other: Self) -> Self { $mul(self, other) }
            #[inline(always)]
            unsafe fn add_product(self, a: Self, b: Self) -> Self { $fma(self, a, b) }
            #[inline(always)]
            unsafe fn sub_product(self, a: Self, b: Self) -> Self { $fms(self, a, b) }
            #[inline(always)]
            unsafe fn sub_exact_product(self, a: Self, b: Self) -> Self { $fms(self, a, b) }
            #[inline(always)]
            unsafe fn recip(self) -> Self { $div($splat(1.0), self) }
            // Neither of NEON's own maxima gives `other` for a NaN on either side.
            #[inline(always)]
            unsafe fn max(self, other: Self) -> Self { $select($above(self, other), self, other) }
            #[inline(always)]
            unsafe fn any_between(self, low: $t, high: $t) -> bool {
                $sum_bits($and($above(self, $splat(low)), $above($splat(high), self))) != 0
            }
            #[inline(always)]
            unsafe fn above(self, limit: $t) -> u32 {
                $sum_bits($and($above(self, $splat(limit)), $load_bits([1, 2, 4, 8].as_ptr()))) as u32
            }
            #[inline(always)]
            unsafe fn sum(self) -> $t { $sum(self) }
        }
    )*};
}
lanes! {
    float64x2_t, f64, 2: vdupq_n_f64 vld1q_f64 vst1q_f64 vaddq_f64 vsubq_f64 vmulq_f64 vfmaq_f64 vfmsq_f64
        vdivq_f64 vaddvq_f64 vcgtq_f64 vbslq_f64 vandq_u64 vaddvq_u64 vld1q_u64;
    float32x4_t, f32, 4: vdupq_n_f32 vld1q_f32 vst1q_f32 vaddq_f32 vsubq_f32 vmulq_f32 vfmaq_f32 vfmsq_f32
        vdivq_f32 vaddvq_f32 vcgtq_f32 vbslq_f32 vandq_u32 vaddvq_u32 vld1q_u32;
    float32x2_t, f32, 2: vdup_n_f32 vld1_f32 vst1_f32 vadd_f32 vsub_f32 vmul_f32 vfma_f32 vfms_f32
        vdiv_f32 vaddv_f32 vcgt_f32 vbsl_f32 vand_u32 vaddv_u32 vld1_u32;
}

macro_rules! on_both {
    ($($name:ident($($argument:ident),*);)*) => {$(
        #[inline(always)]
        unsafe fn $name(self, $($argument: Self),*) -> Self {
            Self(self.0.$name($($argument.0),*), self.1.$name($($argument.1),*))
        }
    )*};
}

// Each method passes its caller's conditions on to the two halves.
#[allow(unsafe_op_in_unsafe_fn)]
impl<T: Copy, V: Lanes<T>> Lanes<T> for Both<V> {
    const WIDTH: usize = 2 * V::WIDTH;

    on_both! {
        add(other);
        sub(other);
        mul(other);
        add_product(a, b);
        sub_product(a, b);
        sub_exact_product(a, b);
        recip();
        max(other);
    }

    #[inline(always)]
    unsafe fn splat(value: T) -> Self {
        Self(V::splat(value), V::splat(value))
    }

    #[inline(always)]
    unsafe fn load(from: *const T) -> Self {
        Self(V::load(from), V::load(from.add(V::WIDTH)))
    }

    #[inline(always)]
    unsafe fn store(self, to: *mut T) {
        self.0.store(to);
        self.1.store(to.add(V::WIDTH));
    }

    #[inline(always)]
    unsafe fn load_first(from: *const T, count: usize) -> Self {
        let high = V::load_first(from.wrapping_add(V::WIDTH), count.saturating_sub(V::WIDTH));
        Self(V::load_first(from, count), high)
    }

    #[inline(always)]
    unsafe fn store_first(self, to: *mut T, count: usize) {
        self.0.store_first(to, count);
        self.1.store_first(to.wrapping_add(V::WIDTH), count.saturating_sub(V::WIDTH));
    }

    #[inline(always)]
    unsafe fn any_between(self, low: T, high: T) -> bool {
        self.0.any_between(low, high) | self.1.any_between(low, high)
    }

    #[inline(always)]
    unsafe fn above(self, limit: T) -> u32 {
        self.0.above(limit) | self.1.above(limit) << V::WIDTH
    }

    #[inline(always)]
    unsafe fn sum(self) -> T {
        self.0.add(self.1).sum()
    }
}

/// Two `f64`, for chains.
#[derive(Clone, Copy)]
struct Two(float64x2_t);

operators! {
    Two: Add add vaddq_f64, Sub sub vsubq_f64, Mul mul vmulq_f64, Div div vdivq_f64;
}

impl Doubles for Two {
    const WIDTH: usize = 2;

    intrinsics! {
        fn splat(self, value: f64) -> Self { Self(vdupq_n_f64(value)) }
        fn load(self, from: &[f64]) -> Self { Self(vld1q_f64(from[..2].as_ptr())) }
        fn store(self, to: &mut [f64]) { vst1q_f64(to[..2].as_mut_ptr(), self.0) }
        fn add_product(self, a: Self, b: Self) -> Self { Self(vfmaq_f64(self.0, a.0, b.0)) }
        fn larger(self, other: Self) -> Self { Self(Lanes::max(self.0, other.0)) }
        fn smaller(self, other: Self) -> Self { Self(vbslq_f64(vcltq_f64(self.0, other.0), self.0, other.0)) }
        fn if_above(self, limit: Self, yes: Self, no: Self) -> Self {
            Self(vbslq_f64(vcgtq_f64(self.0, limit.0), yes.0, no.0))
        }
        fn as_exponent_field(self) -> Self {
            Self(vreinterpretq_f64_u64(vshlq_n_u64::<52>(vreinterpretq_u64_f64(self.0))))
        }
        fn fields(self) -> (Self, Self) {
            let mantissa = vbslq_f64(vdupq_n_u64(FRACTION.to_bits()), self.0, vdupq_n_f64(1.0));
            let field = vsraq_n_u64::<52>(vdupq_n_u64(TWO_TO_52.to_bits()), vreinterpretq_u64_f64(self.0));
            (Self(mantissa), Self(vreinterpretq_f64_u64(field)))
        }
        fn across(self, combine: impl Fn(Self, Self) -> Self) -> Self {
            combine(self, Self(vextq_f64::<1>(self.0, self.0)))
        }
        fn first(self) -> f64 { vgetq_lane_f64::<0>(self.0) }
    }
}
