//! A few `f64` side by side, with the comparisons and the bit fields that finite chains need.

use core::ops::{Add, Div, Mul, Sub};

/// One, two or four numbers, with safe arithmetic. A value is the proof that the processor has its instructions, so new
/// ones are made from an old one.
pub trait Doubles:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self>
{
    const WIDTH: usize;
    /// Whether they are the processor's own vectors. If not, it may have few registers, and no blend.
    const IS_NATIVE: bool = true;

    fn splat(self, value: f64) -> Self;
    /// The first `WIDTH` entries.
    fn load(self, from: &[f64]) -> Self;
    fn store(self, to: &mut [f64]);
    /// self + a b, which may be rounded only once.
    fn add_product(self, a: Self, b: Self) -> Self;
    /// The larger of each pair, or `other` if either is NaN.
    fn larger(self, other: Self) -> Self;
    fn smaller(self, other: Self) -> Self;
    /// `yes` in the lanes that are above the limit, and `no` in the others.
    fn if_above(self, limit: Self, yes: Self, no: Self) -> Self;
    /// The low 12 bits of each lane, as the sign and the exponent field of a power of two.
    fn as_exponent_field(self) -> Self;
    /// Of a positive number: itself with the exponent field of 1, and 2⁵² plus its exponent field.
    fn fields(self) -> (Self, Self);
    /// Combines the lanes in pairs, and puts the result in every lane.
    fn across(self, combine: impl Fn(Self, Self) -> Self) -> Self;
    fn first(self) -> f64;

    #[inline(always)]
    fn of_lanes(self, lane: impl Fn(usize) -> f64) -> Self {
        let mut lanes = [0.0; 4];
        for i in 0..Self::WIDTH {
            lanes[i] = lane(i);
        }
        self.load(&lanes)
    }

    /// Ones in this many last lanes of up to eight, and zeros before them.
    #[inline(always)]
    fn last_lanes(self, count: usize) -> Self {
        const STEP: [f64; 16] = [0., 0., 0., 0., 0., 0., 0., 0., 1., 1., 1., 1., 1., 1., 1., 1.];
        self.load(&STEP[8 - Self::WIDTH + count..])
    }

    /// The sum of the lanes, in every lane.
    #[inline(always)]
    fn total(self) -> Self {
        self.across(
            #[inline(always)]
            |a, b| a + b,
        )
    }
}

pub(super) const FRACTION: f64 = f64::from_bits((1 << 52) - 1);
pub const TWO_TO_52: f64 = (1_u64 << 52) as f64;

impl Doubles for f64 {
    const WIDTH: usize = 1;
    const IS_NATIVE: bool = false;

    #[inline(always)]
    fn splat(self, value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn load(self, from: &[f64]) -> Self {
        from[0]
    }

    #[inline(always)]
    fn store(self, to: &mut [f64]) {
        to[0] = self;
    }

    #[inline(always)]
    fn add_product(self, a: Self, b: Self) -> Self {
        self + a * b
    }

    #[inline(always)]
    fn larger(self, other: Self) -> Self {
        if self > other { self } else { other }
    }

    #[inline(always)]
    fn smaller(self, other: Self) -> Self {
        if self < other { self } else { other }
    }

    #[inline(always)]
    fn if_above(self, limit: Self, yes: Self, no: Self) -> Self {
        if self > limit { yes } else { no }
    }

    #[inline(always)]
    fn as_exponent_field(self) -> Self {
        f64::from_bits(self.to_bits() << 52)
    }

    #[inline(always)]
    fn fields(self) -> (Self, Self) {
        let mantissa = self.to_bits() & FRACTION.to_bits() | 1.0_f64.to_bits();
        (f64::from_bits(mantissa), f64::from_bits(self.to_bits() >> 52 | TWO_TO_52.to_bits()))
    }

    #[inline(always)]
    fn across(self, _: impl Fn(Self, Self) -> Self) -> Self {
        self
    }

    #[inline(always)]
    fn first(self) -> f64 {
        self
    }
}

/// Two narrower sets of numbers as one, which the compiler maps to whatever registers the target has.
#[derive(Clone, Copy)]
pub struct Both<V>(pub V, pub V);

macro_rules! on_both {
    ($($name:ident($($argument:ident),*);)*) => {$(
        #[inline(always)]
        fn $name(self, $($argument: Self),*) -> Self {
            Self(self.0.$name($($argument.0),*), self.1.$name($($argument.1),*))
        }
    )*};
}

macro_rules! operators_on_both {
    ($($operator:ident $name:ident),*) => {$(
        impl<V: Doubles> $operator for Both<V> {
            type Output = Self;
            on_both!($name(other););
        }
    )*};
}
operators_on_both!(Add add, Sub sub, Mul mul, Div div);

impl<V: Doubles> Doubles for Both<V> {
    const WIDTH: usize = 2 * V::WIDTH;
    const IS_NATIVE: bool = V::IS_NATIVE;

    on_both! {
        add_product(a, b);
        larger(other);
        smaller(other);
        if_above(limit, yes, no);
        as_exponent_field();
    }

    #[inline(always)]
    fn splat(self, value: f64) -> Self {
        Self(self.0.splat(value), self.0.splat(value))
    }

    #[inline(always)]
    fn load(self, from: &[f64]) -> Self {
        let from = &from[..Self::WIDTH];
        Self(self.0.load(from), self.0.load(&from[V::WIDTH..]))
    }

    #[inline(always)]
    fn store(self, to: &mut [f64]) {
        let to = &mut to[..Self::WIDTH];
        self.0.store(to);
        self.1.store(&mut to[V::WIDTH..]);
    }

    #[inline(always)]
    fn of_lanes(self, lane: impl Fn(usize) -> f64) -> Self {
        Self(self.0.of_lanes(&lane), self.0.of_lanes(|i| lane(V::WIDTH + i)))
    }

    #[inline(always)]
    fn fields(self) -> (Self, Self) {
        let (low, high) = (self.0.fields(), self.1.fields());
        (Self(low.0, high.0), Self(low.1, high.1))
    }

    #[inline(always)]
    fn across(self, combine: impl Fn(Self, Self) -> Self) -> Self {
        let half = combine(self, Self(self.1, self.0)).0.across(
            #[inline(always)]
            |a, b| combine(Self(a, a), Self(b, b)).0,
        );
        Self(half, half)
    }

    #[inline(always)]
    fn first(self) -> f64 {
        self.0.first()
    }
}

/// Methods whose bodies are intrinsics.
#[cfg(any(x86_vectors, neon))]
macro_rules! intrinsics {
    ($(fn $name:ident($($arguments:tt)*) $(-> $result:ty)? $body:block)*) => {$(
        #[inline(always)]
        fn $name($($arguments)*) $(-> $result)? {
            // SAFETY: `self` proves that the instructions are there, and each slice is cut to a register's length.
            unsafe { $body }
        }
    )*};
}

#[cfg(any(x86_vectors, neon))]
macro_rules! operators {
    ($($t:ident: $($operator:ident $name:ident $intrinsic:ident),*;)*) => {$($(
        impl $operator for $t {
            type Output = Self;
            intrinsics!(fn $name(self, other: Self) -> Self { Self($intrinsic(self.0, other.0)) });
        }
    )*)*};
}
