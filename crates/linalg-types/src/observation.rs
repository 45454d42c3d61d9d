//! The types that can be observed, and how each says that it is missing.

use alloc::vec::Vec;
use nalgebra::{Dim, IsContiguous, RawStorage, Vector};

/// A type that a hidden Markov model or a particle filter can observe.
///
/// For a type of your own, an empty `impl` is enough.
pub trait Observation {
    /// Whether the value stands for "nothing was observed", as NaN does.
    fn is_missing(&self) -> bool {
        false
    }

    /// The value as an index into a table of probabilities.
    #[doc(hidden)]
    fn symbol(&self) -> usize {
        usize::MAX
    }

    /// Appends the numbers by which observations are clustered for a first guess.
    #[doc(hidden)]
    fn coordinates(&self, _out: &mut Vec<f64>) {}
}

macro_rules! symbols {
    ($($t:ty),*) => {$(
        impl Observation for $t {
            #[inline(always)]
            fn symbol(&self) -> usize {
                usize::try_from(*self).unwrap_or(usize::MAX)
            }

            fn coordinates(&self, out: &mut Vec<f64>) {
                out.push(*self as f64);
            }
        }
    )*};
}
symbols!(usize, u8, u16, u32, u64);

impl Observation for f64 {
    #[inline(always)]
    fn is_missing(&self) -> bool {
        self.is_nan()
    }

    #[inline]
    fn coordinates(&self, out: &mut Vec<f64>) {
        out.push(*self);
    }
}

impl Observation for [f64] {
    #[inline(always)]
    fn is_missing(&self) -> bool {
        !self.is_empty() && self.iter().all(|y| y.is_nan())
    }

    fn coordinates(&self, out: &mut Vec<f64>) {
        out.extend_from_slice(self);
    }
}

macro_rules! never_missing {
    ($($t:ty),*) => {$(impl Observation for $t {})*};
}
never_missing!(bool, char, str, i8, i16, i32, i64);

/// An item of a series whose observations have the type `O`.
///
/// It is an `O`, an `Option` of one, or a reference to either. Where `O` is `[f64]`, it is also an
/// array, a `Vec`, an nalgebra vector or one number. Where it is `usize`, a `bool` is 0 or 1.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an observation of the type `{O}`",
    note = "numbers are `f64`, vectors are slices or arrays of `f64`, and counts and symbols are `usize`, or `None` if missing",
    note = "bytes and other narrow integers are the observations of `hmm::Symbols`"
)]
pub trait AsObservation<O: ?Sized> {
    /// The observation, unless it is missing.
    fn observed(&self) -> Option<&O>;
}

macro_rules! as_observation {
    ($([$($generics:tt)*] $from:ty => $o:ty, |$this:ident| $value:expr;)*) => {$(
        as_observation!(@ [$($generics)*] $from => $o, |$this| $value);
        as_observation!(@ [$($generics)*] &$from => $o, |$this| $value);
        as_observation!(@ [$($generics)*] &&$from => $o, |$this| $value);
    )*};
    (@ [$($generics:tt)*] $from:ty => $o:ty, |$this:ident| $value:expr) => {
        impl<$($generics)*> AsObservation<$o> for $from {
            #[inline(always)]
            fn observed(&self) -> Option<&$o> {
                let $this = self;
                let value: &$o = $value;
                (!value.is_missing()).then_some(value)
            }
        }
    };
}
as_observation! {
    [O: Observation + ?Sized] O => O, |y| y;
    [O: Observation] Option<O> => O, |y| y.as_ref()?;
    [const N: usize] [f64; N] => [f64], |y| y.as_slice();
    [] f64 => [f64], |y| core::slice::from_ref(y);
    [] bool => usize, |y| as_count(y);
    [] Vec<f64> => [f64], |y| y;
    [N: Dim, S: RawStorage<f64, N> + IsContiguous] Vector<f64, N, S> => [f64], |y| y.as_slice();
}

fn as_count(outcome: &bool) -> &'static usize {
    if *outcome { &1 } else { &0 }
}
