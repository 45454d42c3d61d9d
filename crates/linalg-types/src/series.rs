//! The forms in which a caller may pass one of several series.

use nalgebra::{Dim, IsContiguous, RawStorage, Vector};

/// One of several series of observations: a slice, an array, a `Vec`, an nalgebra vector of numbers, or a
/// reference to one of these.
///
/// A function that takes many series, or reads one many times, asks for this and not for an iterator.
#[diagnostic::on_unimplemented(
    note = "this argument is a list of series: pass a single one as `&[&series]`"
)]
pub trait Series: Sync {
    /// What is stored for one step.
    type Item;

    /// The steps, in order.
    fn steps(&self) -> &[Self::Item];
}

macro_rules! series {
    ($([$($generics:tt)*] $from:ty;)*) => {$(
        impl<Y: Sync, $($generics)*> Series for $from {
            type Item = Y;

            fn steps(&self) -> &[Y] {
                self
            }
        }
    )*};
}
series! {
    [] [Y];
    [const N: usize] [Y; N];
}
#[cfg(feature = "alloc")]
series! {
    [] alloc::vec::Vec<Y>;
}

impl<Y: Sync, N: Dim, S: RawStorage<Y, N> + IsContiguous + Sync> Series for Vector<Y, N, S> {
    type Item = Y;

    fn steps(&self) -> &[Y] {
        self.as_slice()
    }
}

impl<S: Series + ?Sized> Series for &S {
    type Item = S::Item;

    fn steps(&self) -> &[S::Item] {
        (**self).steps()
    }
}
