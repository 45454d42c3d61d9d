//! The ways to give a transition or a sensor for each mode.

use crate::nalgebra::{U1, U5};
use crate::nonlinear::Map;
use crate::recursion::{Gate, NoTrace};
use crate::{
    CoordinatedTurn, Dynamics, Innovation, Method, NonlinearFilter, NonlinearSensor,
    NonlinearTransition, Observer, Real, Result, Sensor, Size, Transition,
};
use linalg_types::internal::{Isa, Temp, check};

/// A part, or a list of parts with one for each mode.
pub trait Parts {
    /// Whether it is one part, which serves every mode.
    const IS_ONE: bool = false;

    /// The length of a list.
    fn count(&self) -> usize;

    #[inline(always)]
    fn check(&self, name: &'static str, modes: usize) -> Result<()> {
        if Self::IS_ONE { Ok(()) } else { check::count(name, "modes", modes, self.count()) }
    }
}

/// The transition of each mode of a [`MultipleModelFilter`](crate::MultipleModelFilter).
///
/// It is an array, a slice or a `Vec` with one for each mode, a tuple of up to four if they differ in type, or one that
/// serves them all. Any of these may be a reference. The trait is sealed.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not give each mode a transition for a state of size `{N}`",
    note = "pass one transition for all the modes, an array or a `Vec` with one for each, or a tuple if they differ in type"
)]
pub trait ModeTransitions<T: Real, N: Size>: Parts {
    #[doc(hidden)]
    fn predict(
        &self,
        isa: impl Isa,
        mode: usize,
        filter: &mut NonlinearFilter<T, N, impl Method>,
    ) -> Result<()>;
}

/// The sensor of each mode, in any of the forms of [`ModeTransitions`]. The trait is sealed.
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not give each mode a sensor for a state of size `{N}`",
    note = "pass one sensor for all the modes, an array or a `Vec` with one for each, or a tuple if they differ in type"
)]
pub trait ModeSensors<T: Real, N: Size, M: Size>: Parts {
    /// The update, under this gate if one is given, and else under the sensor's own.
    #[doc(hidden)]
    fn update(
        &self,
        isa: impl Isa,
        mode: usize,
        filter: &mut NonlinearFilter<T, N, impl Method>,
        gate: Option<&Gate<T>>,
        y: &Temp<T, M, U1>,
    ) -> Result<Innovation<T, M>>;

    #[doc(hidden)]
    fn is_gated(&self, mode: usize) -> bool;
}

macro_rules! one {
    ($([$($generics:tt)*] $part:ty;)*) => {$(
        impl<$($generics)*> Parts for $part {
            const IS_ONE: bool = true;

            fn count(&self) -> usize {
                1
            }
        }
    )*};
}
one! {
    [T: Real, N: Size] Transition<T, N>;
    [T: Real, N: Size, F, J] NonlinearTransition<T, N, F, J>;
    [T: Real] CoordinatedTurn<T>;
    [T: Real, N: Size, M: Size] Sensor<T, N, M>;
    [T: Real, N: Size, M: Size, F, J] NonlinearSensor<T, N, M, F, J>;
}
#[cfg(feature = "std")]
one! {
    [T: Real, N: Size] crate::AnySensor<T, N>;
}

macro_rules! transitions {
    ($([$($generics:tt)*] $n:ty, $part:ty;)*) => {$(
        impl<T: Real, $($generics)*> ModeTransitions<T, $n> for $part where Self: Dynamics<T, $n> {
            #[inline(always)]
            fn predict(&self, isa: impl Isa, _: usize, filter: &mut NonlinearFilter<T, $n, impl Method>) -> Result<()> {
                filter.check_crossing(self, &filter.angles)?;
                filter.predict_on(isa, self, &mut NoTrace)
            }
        }
    )*};
}
transitions! {
    [N: Size] N, Transition<T, N>;
    [N: Size, F, J] N, NonlinearTransition<T, N, F, J>;
    [] U5, CoordinatedTurn<T>;
}

macro_rules! sensors {
    ($([$($generics:tt)*] $part:ty;)*) => {$(
        impl<T: Real, N: Size, M: Size, $($generics)*> ModeSensors<T, N, M> for $part where Self: Observer<T, N, M> {
            #[inline(always)]
            fn update(&self, isa: impl Isa, _: usize,
                filter: &mut NonlinearFilter<T, N, impl Method>,
                gate: Option<&Gate<T>>,
                y: &Temp<T, M, U1>,
            ) -> Result<Innovation<T, M>> {
                check::count("observation", "entries", Map::noise(self).covariance.dim(), y.len())?;
                filter.update_on(isa, (self, gate.unwrap_or(self.gate())), y, &mut NoTrace)
            }

            #[inline(always)]
            fn is_gated(&self, _: usize) -> bool {
                !self.gate().is_open()
            }
        }
    )*};
}
sensors! {
    [] Sensor<T, N, M>;
    [F, J] NonlinearSensor<T, N, M, F, J>;
}
#[cfg(feature = "std")]
sensors! {
    [] crate::AnySensor<T, N>;
}

/// Passes each call on to a mode's own part: the first whose pattern the mode matches.
macro_rules! lists {
    ($($(#[$attribute:meta])* [$($p:ident $(: ?$sized:ident)?),* $(; $c:ident)?] $list:ty, $is_one:expr,
        |$this:ident| $count:expr, {$($mode:pat => $part:expr),*};)*) => {$(
        $(#[$attribute])*
        impl<$($p: Parts $(+ ?$sized)?),* $(, const $c: usize)?> Parts for $list {
            const IS_ONE: bool = $is_one;

            #[inline(always)]
            fn count(&self) -> usize {
                let $this = self;
                $count
            }
        }

        $(#[$attribute])*
        impl<T: Real, N: Size, $($p: ModeTransitions<T, N> $(+ ?$sized)?),* $(, const $c: usize)?> ModeTransitions<T, N> for $list {
            #[inline(always)]
            fn predict(&self, isa: impl Isa, mode: usize, filter: &mut NonlinearFilter<T, N, impl Method>) -> Result<()> {
                let $this = self;
                match mode { $($mode => $part.predict(isa, mode, filter)),* }
            }
        }

        $(#[$attribute])*
        impl<T: Real, N: Size, M: Size, $($p: ModeSensors<T, N, M> $(+ ?$sized)?),* $(, const $c: usize)?> ModeSensors<T, N, M> for $list {
            #[inline(always)]
            fn update(&self, isa: impl Isa, mode: usize,
                filter: &mut NonlinearFilter<T, N, impl Method>,
                gate: Option<&Gate<T>>,
                y: &Temp<T, M, U1>,
            ) -> Result<Innovation<T, M>> {
                let $this = self;
                match mode { $($mode => $part.update(isa, mode, filter, gate, y)),* }
            }

            #[inline(always)]
            fn is_gated(&self, mode: usize) -> bool {
                let $this = self;
                match mode { $($mode => $part.is_gated(mode)),* }
            }
        }
    )*};
}
lists! {
    [A: ?Sized] &A, A::IS_ONE, |it| (**it).count(), {_ => (**it)};
    [A] [A], false, |it| it.len(), {i => only(&it[i])};
    [A; C] [A; C], false, |it| it.len(), {i => only(&it[i])};
    #[cfg(feature = "alloc")]
    [A] alloc::vec::Vec<A>, false, |it| it.len(), {i => only(&it[i])};
    [A, B] (A, B), false, |_it| 2, {0 => only(&_it.0), _ => only(&_it.1)};
    [A, B, C] (A, B, C), false, |_it| 3, {0 => only(&_it.0), 1 => only(&_it.1), _ => only(&_it.2)};
    [A, B, C, D] (A, B, C, D), false, |_it| 4, {0 => only(&_it.0), 1 => only(&_it.1), 2 => only(&_it.2), _ => only(&_it.3)};
}

/// An entry of a list, which must not be a list itself.
#[inline(always)]
fn only<P: Parts>(part: &P) -> &P {
    const { assert!(P::IS_ONE, "a list of modes cannot hold another list") };
    part
}
