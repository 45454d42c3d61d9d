//! What a vector register can do, and the portable register.

use crate::Real;
use nalgebra::RealField;

/// A register of `WIDTH` numbers.
///
/// # Safety
/// Every method needs the processor to have the register's instructions. `load` and `store` also
/// need `WIDTH` valid entries at the pointer, at any alignment.
#[allow(clippy::missing_safety_doc)]
pub trait Lanes<T>: Copy {
    const WIDTH: usize;
    /// Whether it is likely to take two registers out of a mere 16, so that half as many sums fit.
    const IS_SPLIT: bool = false;

    unsafe fn splat(value: T) -> Self;
    unsafe fn load(from: *const T) -> Self;
    unsafe fn store(self, to: *mut T);
    /// Like `load` and `store`, but no entry from `count` on is touched. Those lanes load as zero.
    unsafe fn load_first(from: *const T, count: usize) -> Self;
    unsafe fn store_first(self, to: *mut T, count: usize);
    unsafe fn add(self, other: Self) -> Self;
    unsafe fn sub(self, other: Self) -> Self;
    unsafe fn mul(self, other: Self) -> Self;
    /// self + a b.
    unsafe fn add_product(self, a: Self, b: Self) -> Self;
    /// self − a b.
    unsafe fn sub_product(self, a: Self, b: Self) -> Self;
    /// self − a b, exactly, where self is within rounding of a b.
    unsafe fn sub_exact_product(self, a: Self, b: Self) -> Self;
    unsafe fn recip(self) -> Self;
    /// The larger of each pair, or `other` if either is NaN.
    unsafe fn max(self, other: Self) -> Self;
    /// Whether any lane lies strictly between the two numbers.
    unsafe fn any_between(self, low: T, high: T) -> bool;
    /// A bit for each lane, from the lowest, that is set if the lane is above the limit.
    unsafe fn above(self, limit: T) -> u32;
    /// The sum of the lanes.
    unsafe fn sum(self) -> T;

    /// Ends a turn of a loop over registers. It is no instruction, but keeps the compiler from vectorising such a loop
    /// across its turns, which takes a shuffle for each load.
    #[inline(always)]
    fn end_turn() {}
}

/// The registers that hold a number type. As a supertrait, it also seals [`Real`].
pub trait Element: RealField {
    #[cfg(x86_vectors)]
    type X512: Lanes<Self>;
    #[cfg(x86_vectors)]
    type X256: Lanes<Self>;
    #[cfg(x86_vectors)]
    type X128: Lanes<Self>;
    /// Of 128 bits, and of 64.
    #[cfg(neon)]
    type Q: Lanes<Self>;
    #[cfg(neon)]
    type D: Lanes<Self>;

    /// self + a b, with a single rounding. With no `std`, `mul_add` is a call even where it could be an instruction.
    #[inline(always)]
    fn add_fused(self, a: Self, b: Self) -> Self {
        a.mul_add(b, self)
    }
}

#[cfg(not(any(x86_vectors, neon)))]
const _: () = {
    impl Element for f32 {}
    impl Element for f64 {}
};

/// An array that the compiler maps to whatever registers the target has.
#[derive(Clone, Copy, Debug)]
pub struct Pack<T, const W: usize, const FUSED: bool = { cfg!(neon) }>([T; W]);

impl<T: Real, const W: usize, const FUSED: bool> Pack<T, W, FUSED> {
    #[inline(always)]
    fn each(mut self, lane: impl Fn(usize, T) -> T) -> Self {
        for i in 0..W {
            self.0[i] = lane(i, self.0[i]);
        }
        self
    }
}

impl<T: Real, const W: usize, const FUSED: bool> Lanes<T> for Pack<T, W, FUSED> {
    const WIDTH: usize = W;
    const IS_SPLIT: bool = size_of::<Self>() > 16;

    #[inline(always)]
    unsafe fn splat(value: T) -> Self {
        Self([value; W])
    }

    #[inline(always)]
    unsafe fn load(from: *const T) -> Self {
        // SAFETY: the caller supplies W entries, and an array is aligned as its entries are.
        Self(unsafe { from.cast::<[T; W]>().read() })
    }

    #[inline(always)]
    unsafe fn store(self, to: *mut T) {
        // SAFETY: as in `load`.
        unsafe { to.cast::<[T; W]>().write(self.0) }
    }

    #[inline(always)]
    unsafe fn load_first(from: *const T, count: usize) -> Self {
        // SAFETY: the caller supplies the entries before `count`.
        Self([T::zero(); W]).each(|i, zero| if i < count { unsafe { *from.add(i) } } else { zero })
    }

    #[inline(always)]
    unsafe fn store_first(self, to: *mut T, count: usize) {
        // SAFETY: as in `load_first`.
        (0..W).filter(|&i| i < count).for_each(|i| unsafe { *to.add(i) = self.0[i] });
    }

    #[inline(always)]
    unsafe fn add(self, other: Self) -> Self {
        self.each(|i, x| x + other.0[i])
    }

    #[inline(always)]
    unsafe fn sub(self, other: Self) -> Self {
        self.each(|i, x| x - other.0[i])
    }

    #[inline(always)]
    unsafe fn sub_exact_product(self, a: Self, b: Self) -> Self {
        // SAFETY: a `Pack` needs no special instructions.
        unsafe {
            if FUSED {
                return self.sub_product(a, b);
            }
            // Dekker's product: those of the halves are exact. `mul_add` would be a call, or a long routine.
            let (a_high, b_high) = (a.each(|_, x| x.high_half()), b.each(|_, x| x.high_half()));
            let (a_low, b_low) = (a.sub(a_high), b.sub(b_high));
            let rest = self.sub_product(a_high, b_high).sub_product(a_high, b_low);
            rest.sub_product(a_low, b_high).sub_product(a_low, b_low)
        }
    }

    #[inline(always)]
    unsafe fn recip(self) -> Self {
        self.each(|_, x| T::one() / x)
    }

    #[inline(always)]
    unsafe fn max(self, other: Self) -> Self {
        self.each(|i, x| if x > other.0[i] { x } else { other.0[i] })
    }

    #[inline(always)]
    unsafe fn any_between(self, low: T, high: T) -> bool {
        self.0.iter().fold(false, |any, &x| any | (x > low) & (x < high))
    }

    #[inline(always)]
    unsafe fn above(self, limit: T) -> u32 {
        (0..W).fold(0, |bits, i| bits | u32::from(self.0[i] > limit) << i)
    }

    #[inline(always)]
    unsafe fn sum(self) -> T {
        // By halves, which shows the compiler the pairs that belong in a register.
        match self.0[..] {
            [a, b, c, d] => (a + c) + (b + d),
            _ => self.0[1..].iter().fold(self.0[0], |sum, &x| sum + x),
        }
    }

    #[inline(always)]
    fn end_turn() {
        if W > 1 {
            core::sync::atomic::compiler_fence(core::sync::atomic::Ordering::SeqCst);
        }
    }

    #[inline(always)]
    unsafe fn mul(self, other: Self) -> Self {
        self.each(|i, x| x * other.0[i])
    }

    #[inline(always)]
    unsafe fn add_product(self, a: Self, b: Self) -> Self {
        self.each(|i, x| if FUSED { x.add_fused(a.0[i], b.0[i]) } else { x + a.0[i] * b.0[i] })
    }

    #[inline(always)]
    unsafe fn sub_product(self, a: Self, b: Self) -> Self {
        self.each(|i, x| if FUSED { x.add_fused(-a.0[i], b.0[i]) } else { x - a.0[i] * b.0[i] })
    }
}

/// Whether covering a length of `N` may use a piece of `width`, after all the pieces of `wider`.
///
/// It is known at compile time, so the pieces that a fixed size does not use are never compiled.
pub const fn may_use(len: Option<usize>, wider: usize, width: usize) -> bool {
    match len {
        Some(len) => len % wider >= width,
        None => wider > width,
    }
}

/// Covers the rows `start..len` with registers of falling width, running `body` for each with the
/// register type as its argument. `N` is the type of `len`, and `start` a multiple of every width.
macro_rules! cover {
    ($isa:ident, $t:ident, $n:ident, $start:expr, $len:expr, |$i:ident| $body:ident($($argument:expr),*) $(, $generic:tt)*) => {{
        let mut $i = $start;
        cover!(@ $t, $n, $len, $i, usize::MAX, $isa::Wide<$t>, $body($($argument),*) $(, $generic)*);
        cover!(@ $t, $n, $len, $i, <$isa::Wide<$t>>::WIDTH, $isa::Half<$t>, $body($($argument),*) $(, $generic)*);
        cover!(@ $t, $n, $len, $i, <$isa::Half<$t>>::WIDTH, $isa::Quarter<$t>, $body($($argument),*) $(, $generic)*);
        cover!(@ $t, $n, $len, $i, <$isa::Quarter<$t>>::WIDTH, $isa::One<$t>, $body($($argument),*) $(, $generic)*);
    }};
    (@ $t:ident, $n:ident, $len:expr, $i:ident, $wider:expr, $v:ty, $body:ident($($argument:expr),*) $(, $generic:tt)*) => {
        if const { $crate::internal::simd::may_use($n::FIXED, $wider, <$v>::WIDTH) } {
            while $i + <$v>::WIDTH <= $len {
                $body::<$t, $v $(, $generic)*>($($argument),*);
                $i += <$v>::WIDTH;
                if const { $n::FIXED.is_none() } {
                    <$v>::end_turn();
                }
            }
        }
    };
}

/// Calls `body` with a count of up to 8 registers as a constant, or else evaluates `more`.
#[cfg(feature = "alloc")]
macro_rules! with_count {
    ($v:ty, $count:expr, $body:ident($($argument:expr),*), $more:expr) => {
        match $count {
            1 => $body::<T, $v, 1>($($argument),*),
            2 => $body::<T, $v, 2>($($argument),*),
            3 => $body::<T, $v, 3>($($argument),*),
            4 => $body::<T, $v, 4>($($argument),*),
            5 => $body::<T, $v, 5>($($argument),*),
            6 => $body::<T, $v, 6>($($argument),*),
            7 => $body::<T, $v, 7>($($argument),*),
            8 => $body::<T, $v, 8>($($argument),*),
            _ => $more,
        }
    };
}

/// Runs `body` on panels of up to 8 registers, which is as many sums as keep the processor busy.
#[cfg(feature = "alloc")]
macro_rules! panels {
    ($v:ty, $len:expr, |$start:ident| $body:ident($($argument:expr),*)) => {{
        let (mut $start, mut left) = (0, $len / <$v>::WIDTH);
        while left > 0 {
            let count = if left > 8 { left.div_ceil(2).min(8) } else { left };
            with_count!($v, count, $body($($argument),*), {});
            $start += count * <$v>::WIDTH;
            left -= count;
        }
    }};
}
