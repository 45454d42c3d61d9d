//! Fixed and run-time sizes under one bound, and the forms in which a caller may pass a vector.

use crate::Real;
#[cfg(feature = "alloc")]
use alloc::vec::Vec;
use core::fmt::Debug;
use nalgebra::{ArrayStorage, Const, Dim, IsContiguous, RawStorage, RawStorageMut, U1};
#[cfg(feature = "alloc")]
use nalgebra::{Dyn, VecStorage};

/// An owned nalgebra matrix: `SMatrix` at fixed sizes, `DMatrix` at run-time sizes.
///
/// It is the same type as nalgebra's `OMatrix`, but generic code needs no allocator bounds for it.
pub type Matrix<T, R, C> = nalgebra::Matrix<T, R, C, <R as Size>::Storage<T, C>>;

/// An owned nalgebra column vector: `SVector` or `DVector`.
pub type Vector<T, N> = Matrix<T, N, U1>;

mod sealed {
    use super::*;

    /// Column-major storage that can be built from, and taken apart into, a list of entries.
    pub trait Buffer<T, R: Dim, C: Dim>:
        RawStorageMut<T, R, C> + IsContiguous + Clone + Debug + Send + Sync + 'static
    {
        /// `spare` supplies the heap memory, if any is needed. Entries that it holds are kept.
        fn build(rows: R, columns: C, spare: impl FnOnce(usize) -> Spare<T>) -> Self;
        /// Gives up the heap memory, if any, and leaves an empty matrix.
        fn release(&mut self, _keep: impl FnOnce(Spare<T>)) {}
    }

    #[cfg(feature = "alloc")]
    pub type Spare<T> = Vec<T>;
    #[cfg(not(feature = "alloc"))]
    pub type Spare<T> = core::marker::PhantomData<T>;
}
pub(crate) use sealed::{Buffer, Spare};

/// A dimension: `Const<N>` (also named `U1`, `U2`, …) or, with the `alloc` feature, `Dyn`.
///
/// `N: Size` is the only bound that calls to these crates need. For nalgebra's own arithmetic on the
/// results, be generic over `const N: usize` and write `Const<N>`, which needs no bound.
///
/// Fixed sizes live on the stack: above about 30, prefer `Dyn`. The trait is sealed.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a size",
    note = "write a size as `U4`, `Const<4>` or `Dyn`, and bound a generic one by `N: Size`"
)]
pub trait Size: Dim {
    #[doc(hidden)]
    const FIXED: Option<usize>;
    #[doc(hidden)]
    type Storage<T: Real, C: Size>: Buffer<T, Self, C>;
    /// The storage of a matrix with `R` rows and `Self` columns.
    #[doc(hidden)]
    type Columns<T: Real, const R: usize>: Buffer<T, Const<R>, Self>;
    /// A list of this length.
    #[doc(hidden)]
    type List<V>: AsRef<[V]> + AsMut<[V]>;

    #[doc(hidden)]
    fn list<V>(self, entry: impl FnMut(usize) -> V) -> Self::List<V>;
}

impl<const N: usize> Size for Const<N> {
    const FIXED: Option<usize> = Some(N);
    type Storage<T: Real, C: Size> = C::Columns<T, N>;
    type Columns<T: Real, const R: usize> = ArrayStorage<T, R, N>;
    type List<V> = [V; N];

    #[inline(always)]
    fn list<V>(self, entry: impl FnMut(usize) -> V) -> [V; N] {
        core::array::from_fn(entry)
    }
}

#[cfg(feature = "alloc")]
impl Size for Dyn {
    const FIXED: Option<usize> = None;
    type Storage<T: Real, C: Size> = VecStorage<T, Dyn, C>;
    type Columns<T: Real, const R: usize> = VecStorage<T, Const<R>, Dyn>;
    type List<V> = Vec<V>;

    fn list<V>(self, entry: impl FnMut(usize) -> V) -> Vec<V> {
        (0..self.0).map(entry).collect()
    }
}

impl<T: Real, const R: usize, const C: usize> Buffer<T, Const<R>, Const<C>>
    for ArrayStorage<T, R, C>
{
    #[inline(always)]
    fn build(_: Const<R>, _: Const<C>, _: impl FnOnce(usize) -> Spare<T>) -> Self {
        Self([[T::zero(); R]; C])
    }
}

#[cfg(feature = "alloc")]
impl<T: Real, R: Dim, C: Dim> Buffer<T, R, C> for VecStorage<T, R, C>
where
    Self: RawStorageMut<T, R, C>,
{
    #[inline(always)]
    fn build(rows: R, columns: C, spare: impl FnOnce(usize) -> Vec<T>) -> Self {
        // By value, so that the usual path keeps the `Vec` in registers.
        #[inline(never)]
        fn resized<T: Real>(mut entries: Vec<T>, len: usize) -> Vec<T> {
            entries.resize(len, T::zero());
            entries
        }
        let len = rows.value() * columns.value();
        let entries = spare(len);
        Self::new(rows, columns, if entries.len() == len { entries } else { resized(entries, len) })
    }

    #[inline]
    fn release(&mut self, keep: impl FnOnce(Vec<T>)) {
        let rows = R::from_usize(R::try_to_usize().unwrap_or(0));
        let columns = C::from_usize(C::try_to_usize().unwrap_or(0));
        keep(core::mem::replace(self, Self::new(rows, columns, Vec::new())).into());
    }
}

/// A list of numbers: an nalgebra vector, an array, a slice, a `Vec`, one plain number, or a
/// reference to one of these.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a list of `{T}`",
    note = "pass an array, a slice, a `Vec` or an nalgebra vector of `{T}`: write `1.0` for `1`, and collect an iterator"
)]
pub trait AsSlice<T> {
    /// The entries, in order.
    fn entries(&self) -> &[T];

    /// The same, without a copy if they are in a `Vec` already.
    #[cfg(feature = "alloc")]
    #[doc(hidden)]
    fn take_entries(&mut self) -> Vec<T>
    where
        T: Clone,
    {
        self.entries().to_vec()
    }
}

/// A list of numbers that can stand for a vector of size `N`.
///
/// The compiler checks the length of a vector or an array, and the call that of a slice or a `Vec`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a vector of `{T}` of size `{N}`",
    note = "pass a slice or a `Vec` of `{T}`, or an nalgebra column of that size: write `1.0` for `1`",
    note = "an array or a plain number has a fixed size, so where the size is `Dyn` pass `&array[..]`, or `series.chunks(1)` for a series of numbers"
)]
pub trait AsVector<T, N: Dim>: AsSlice<T> {}

macro_rules! as_vector {
    ($([$($generics:tt)*] $from:ty => $t:ty, [$($any:ident)?] $n:ty, |$this:ident| $entries:expr;)*) => {$(
        impl<$($generics)*> AsSlice<$t> for $from {
            #[inline(always)]
            fn entries(&self) -> &[$t] {
                let $this = self;
                $entries
            }
        }

        impl<$($any: Dim,)? $($generics)*> AsVector<$t, $n> for $from {}
    )*};
}
as_vector! {
    [T, N: Dim, S: RawStorage<T, N> + IsContiguous] nalgebra::Vector<T, N, S> => T, [] N, |v| v.as_slice();
    [T, const N: usize] [T; N] => T, [] Const<N>, |v| v;
    [T] [T] => T, [N] N, |v| v;
    [] f32 => f32, [] U1, |v| core::slice::from_ref(v);
    [] f64 => f64, [] U1, |v| core::slice::from_ref(v);
}

#[cfg(feature = "alloc")]
impl<T> AsSlice<T> for Vec<T> {
    #[inline(always)]
    fn entries(&self) -> &[T] {
        self
    }

    fn take_entries(&mut self) -> Vec<T> {
        core::mem::take(self)
    }
}

#[cfg(feature = "alloc")]
impl<N: Dim, T> AsVector<T, N> for Vec<T> {}

impl<T, V: AsSlice<T> + ?Sized> AsSlice<T> for &V {
    #[inline(always)]
    fn entries(&self) -> &[T] {
        (**self).entries()
    }
}

impl<T, N: Dim, V: AsVector<T, N> + ?Sized> AsVector<T, N> for &V {}
