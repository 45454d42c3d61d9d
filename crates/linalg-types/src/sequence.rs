//! The forms of an observation and of a series that have to be copied before they can be read.

use crate::{AsObservation, Series};
use alloc::vec::Vec;
use core::slice::{Chunks, ChunksExact, Windows};
use nalgebra::iter::{ColumnIter, RowIter};
use nalgebra::{Dim, Dyn, Matrix, RawStorage, U1};

/// An item of a series that is read once: an [`AsObservation`], or a row of a matrix whose width is `Dyn` or at most 12.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an observation of the type `{O}`",
    note = "numbers are `f64`, vectors are slices or arrays of `f64`, and counts and symbols are `usize`, or `None` if missing",
    note = "bytes and other narrow integers are the observations of `hmm::Symbols`"
)]
pub trait IntoObservation<O: ?Sized> {
    #[doc(hidden)]
    type Held: AsObservation<O>;

    #[doc(hidden)]
    fn into_held(self) -> Self::Held;
}

impl<O: ?Sized, Y: AsObservation<O>> IntoObservation<O> for Y {
    type Held = Y;

    #[inline(always)]
    fn into_held(self) -> Y {
        self
    }
}

/// A row of one entry is also a column, so each width from two is named.
macro_rules! rows {
    ($($width:ty),*) => {$(
        impl<S: RawStorage<f64, U1, $width>> IntoObservation<[f64]> for Matrix<f64, U1, $width, S> {
            type Held = Vec<f64>;

            fn into_held(self) -> Vec<f64> {
                self.iter().copied().collect()
            }
        }
    )*};
}
const _: () = {
    use nalgebra::{U2, U3, U4, U5, U6, U7, U8, U9, U10, U11, U12};
    rows!(Dyn, U2, U3, U4, U5, U6, U7, U8, U9, U10, U11, U12);
};

/// One of several sequences that a hidden Markov model is fitted to, scores or decodes.
///
/// It is any [`Series`] of observations. Vectors may also come as `matrix.row_iter()` or `matrix.column_iter()`, or as
/// the `chunks` or the `windows` of a slice.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a sequence of `{O}`",
    note = "this argument is a list of sequences: if you have only one, wrap it as `&[&sequence]`",
    note = "each observation must suit the family: counts and symbols are `usize`, and numbers are `f64`"
)]
pub trait Sequence<O: ?Sized> {
    #[doc(hidden)]
    fn held(&self) -> impl Series<Item: AsObservation<O>>;
}

#[diagnostic::do_not_recommend]
impl<O: ?Sized, S: Series<Item: AsObservation<O>>> Sequence<O> for S {
    #[inline]
    fn held(&self) -> impl Series<Item: AsObservation<O>> {
        self
    }
}

/// Implements it for iterators, and for references to them.
macro_rules! iterators {
    ($([$($generics:tt)*] $iterator:ty, |$item:ident| $held:expr;)*) => {$(
        impl<$($generics)*> Sequence<[f64]> for $iterator {
            fn held(&self) -> impl Series<Item: AsObservation<[f64]>> {
                Vec::from_iter(self.clone().map(|$item| $held))
            }
        }

        impl<$($generics)*> Sequence<[f64]> for &$iterator {
            fn held(&self) -> impl Series<Item: AsObservation<[f64]>> {
                (**self).held()
            }
        }
    )*};
}
iterators! {
    [] Chunks<'_, f64>, |chunk| chunk;
    [] ChunksExact<'_, f64>, |chunk| chunk;
    [] Windows<'_, f64>, |window| window;
    [R: Dim, C: Dim, S: RawStorage<f64, R, C> + Clone] RowIter<'_, f64, R, C, S>, |row| Vec::from_iter(row.iter().copied());
    [R: Dim, C: Dim, S: RawStorage<f64, R, C> + Clone] ColumnIter<'_, f64, R, C, S>, |column| Vec::from_iter(column.iter().copied());
}
