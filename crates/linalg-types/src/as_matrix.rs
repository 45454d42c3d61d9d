//! The forms in which a caller may pass a matrix.

use crate::internal::Temp;
use crate::{Real, Result};
use nalgebra::{Const, Dim, RawStorage};
#[cfg(feature = "alloc")]
use {
    crate::{AsSlice, internal::check},
    alloc::vec::Vec,
    nalgebra::Dyn,
};

/// A matrix with `R` rows and `C` columns: an nalgebra matrix or view, a list of **rows**, or a
/// reference to one of these.
///
/// An array of arrays has a fixed size. A slice or a `Vec` of rows has a run-time size.
///
/// ```
/// use linalg_types::{Covariance, nalgebra::Matrix1x2};
///
/// let unit = Covariance::new([[1.0, 0.0], [0.0, 1.0]])?;
/// assert_eq!(unit.transformed([[3.0, 4.0]])?, unit.transformed(Matrix1x2::new(3.0, 4.0))?);
/// assert_eq!(Covariance::new(vec![vec![25.0]])?.std_devs()[0], 5.0);
/// # Ok::<(), linalg_types::Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a matrix of `{T}` with `{R}` rows and `{C}` columns",
    note = "pass an nalgebra matrix or a list of rows, such as `[[1.0, 0.0]]` for a single row",
    note = "an array of arrays has a fixed size and a `Vec` of rows a run-time size, and the other arguments must be of the same kind"
)]
pub trait AsMatrix<T, R: Dim, C: Dim>: sealed::Sealed {
    /// The numbers of rows and columns, unless the rows differ in length.
    #[doc(hidden)]
    fn checked_shape(&self, name: &'static str) -> Result<(usize, usize)>;

    #[doc(hidden)]
    fn entry(&self, row: usize, column: usize) -> T;

    /// The entries column by column, if they are stored so.
    #[doc(hidden)]
    fn column_major(&self) -> Option<&[T]> {
        None
    }
}

mod sealed {
    pub trait Sealed {}
}

impl<T, R, C, S> sealed::Sealed for nalgebra::Matrix<T, R, C, S> {}
impl<T: Copy, R: Dim, C: Dim, S: RawStorage<T, R, C>> AsMatrix<T, R, C>
    for nalgebra::Matrix<T, R, C, S>
{
    #[inline]
    fn checked_shape(&self, _: &'static str) -> Result<(usize, usize)> {
        Ok(self.shape())
    }

    #[inline]
    fn entry(&self, row: usize, column: usize) -> T {
        self[(row, column)]
    }

    #[inline]
    fn column_major(&self) -> Option<&[T]> {
        crate::internal::storage::column_major(self)
    }
}

impl<T, const R: usize, const C: usize> sealed::Sealed for [[T; C]; R] {}
impl<T: Copy, const R: usize, const C: usize> AsMatrix<T, Const<R>, Const<C>> for [[T; C]; R] {
    #[inline]
    fn checked_shape(&self, _: &'static str) -> Result<(usize, usize)> {
        Ok((R, C))
    }

    #[inline]
    fn entry(&self, row: usize, column: usize) -> T {
        self[row][column]
    }
}

#[cfg(feature = "alloc")]
impl<V> sealed::Sealed for [V] {}
#[cfg(feature = "alloc")]
impl<T: Copy, V: AsSlice<T>> AsMatrix<T, Dyn, Dyn> for [V] {
    fn checked_shape(&self, name: &'static str) -> Result<(usize, usize)> {
        let width = self.first().map_or(0, |row| row.entries().len());
        for (i, row) in self.iter().enumerate() {
            check::count(name, "columns", width, row.entries().len()).map_err(|e| e.at_step(i))?;
        }
        Ok((self.len(), width))
    }

    #[inline]
    fn entry(&self, row: usize, column: usize) -> T {
        self[row].entries()[column]
    }
}

macro_rules! through {
    ($($(#[$attribute:meta])* [$($generics:tt)*] $from:ty => $to:ty, $r:ty, $c:ty;)*) => {$(
        $(#[$attribute])*
        impl<T: Real, $($generics)*> AsMatrix<T, $r, $c> for $from {
            #[inline]
            fn checked_shape(&self, name: &'static str) -> Result<(usize, usize)> {
                <$to as AsMatrix<T, $r, $c>>::checked_shape(self, name)
            }

            #[inline]
            fn entry(&self, row: usize, column: usize) -> T {
                <$to as AsMatrix<T, $r, $c>>::entry(self, row, column)
            }

            fn column_major(&self) -> Option<&[T]> {
                <$to as AsMatrix<T, $r, $c>>::column_major(self)
            }
        }
    )*};
}
through! {
    [R: Dim, C: Dim, M: AsMatrix<T, R, C> + ?Sized] &M => M, R, C;
    #[cfg(feature = "alloc")]
    [V: AsSlice<T>] Vec<V> => [V], Dyn, Dyn;
    #[doc(hidden)]
    [R: crate::Size, C: crate::Size] Temp<T, R, C> => crate::Matrix<T, R, C>, R, C;
}
impl<M: ?Sized> sealed::Sealed for &M {}
#[cfg(feature = "alloc")]
impl<V> sealed::Sealed for Vec<V> {}
impl<T: Real, R: crate::Size, C: crate::Size> sealed::Sealed for Temp<T, R, C> {}
