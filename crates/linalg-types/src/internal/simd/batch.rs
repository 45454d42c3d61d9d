//! One number from each of several independent problems.

use super::lanes::Lanes;
use super::registers::Registers;
use crate::Real;
use core::ops::{Add, Mul, Sub};

/// The most lanes that any register has.
const MOST: usize = 16;

/// The widest register, with safe arithmetic. It holds the proof that the processor has it.
#[derive(Clone, Copy)]
pub struct Batch<I: Registers, T: Real>(I::Wide<T>, I);

macro_rules! operations {
    ($($(#[$doc:meta])* $visibility:vis $name:ident($($argument:ident),*);)*) => {$(
        $(#[$doc])*
        #[inline(always)]
        $visibility fn $name(self, $($argument: Self),*) -> Self {
            // SAFETY: a value of `I` vouches for the instructions.
            Self(unsafe { self.0.$name($($argument.0),*) }, self.1)
        }
    )*};
}

impl<I: Registers, T: Real> Batch<I, T> {
    pub const WIDTH: usize = <I::Wide<T>>::WIDTH;

    #[inline(always)]
    pub fn splat(isa: I, value: T) -> Self {
        // SAFETY: `isa` vouches for the instructions.
        Self(unsafe { Lanes::splat(value) }, isa)
    }

    /// The first `WIDTH` entries.
    #[inline(always)]
    pub fn load(isa: I, from: &[T]) -> Self {
        // SAFETY: the slice has a register's worth, and `isa` vouches for the instructions.
        Self(unsafe { Lanes::load(from[..Self::WIDTH].as_ptr()) }, isa)
    }

    #[inline(always)]
    pub fn from_fn(isa: I, lane: impl Fn(usize) -> T) -> Self {
        let mut lanes = [T::zero(); MOST];
        (0..Self::WIDTH).for_each(|i| lanes[i] = lane(i));
        Self::load(isa, &lanes)
    }

    /// The lanes, and then zeros.
    #[inline(always)]
    pub fn to_array(self) -> [T; MOST] {
        let mut lanes = [T::zero(); MOST];
        // SAFETY: the slice has a register's worth, and a value of `I` vouches for the instructions.
        unsafe { self.0.store(lanes[..Self::WIDTH].as_mut_ptr()) };
        lanes
    }

    /// Whether any lane is finite and above the limit.
    #[inline(always)]
    pub fn any_above(self, limit: T) -> bool {
        // SAFETY: a value of `I` vouches for the instructions.
        unsafe { self.0.any_between(limit, T::INF) }
    }

    /// self + a b, where a is the same in every lane.
    #[inline(always)]
    pub fn add_scaled(self, a: T, b: Self) -> Self {
        self.add_product(Self::splat(self.1, a), b)
    }

    operations! {
        /// self + a b.
        pub add_product(a, b);
        /// self − a b.
        pub sub_product(a, b);
        /// The larger of each pair, or `other` if either is NaN.
        pub max(other);
        pub recip();
    }
}

impl<I: Registers, T: Real> Add for Batch<I, T> {
    type Output = Self;
    operations!(add(other););
}

impl<I: Registers, T: Real> Sub for Batch<I, T> {
    type Output = Self;
    operations!(sub(other););
}

impl<I: Registers, T: Real> Mul for Batch<I, T> {
    type Output = Self;
    operations!(mul(other););
}

impl<I: Registers, T: Real> Mul<T> for Batch<I, T> {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: T) -> Self {
        self * Self::splat(self.1, factor)
    }
}
