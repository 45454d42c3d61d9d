//! The matrix kernels, as methods of any instruction set.

use super::columns;
use super::product::{
    ADD, PLAIN, SET, SUBTRACT, SYMMETRIC, TRANSPOSED, UPPER, UPPER_TRANSPOSED, product,
};
use crate::internal::simd::Registers;
use crate::internal::{Portable, Temp};
use crate::{Matrix, Real, Size, Vector};
use nalgebra::U1;

macro_rules! products {
    ($($(#[$doc:meta])* $name:ident($($c:ident)?) $mode:ident $layout:ident $b:ty;)*) => {$(
        $(#[$doc])*
        #[inline(always)]
        fn $name<T: Real, R: Size, K: Size, C: Size>(
            self,
            $($c: &Matrix<T, R, C>,)?
            a: &Matrix<T, R, K>,
            b: &$b,
        ) -> Temp<T, R, C> {
            let (rows, columns) = b.shape();
            let columns = C::from_usize(if $layout == TRANSPOSED { rows } else { columns });
            let start: &[&[T]] = &[$($c.as_slice(),)? &[]];
            product::<_, _, _, _, _, $mode, $layout>(self, start[0], a, b.as_slice(), columns)
        }
    )*};
}

/// The kernels. Each panics if the sizes of its arguments disagree.
pub trait Isa: Registers {
    products! {
        /// A B.
        mul() SET PLAIN Matrix<T, K, C>;
        /// A B'.
        mul_t() SET TRANSPOSED Matrix<T, C, K>;
        /// A B, for a symmetric B of which only the lower half is read.
        mul_symmetric() SET SYMMETRIC Matrix<T, K, C>;
        /// A B, for an upper-triangular B.
        mul_upper() SET UPPER Matrix<T, K, C>;
        /// A B', for an upper-triangular B.
        mul_upper_t() SET UPPER_TRANSPOSED Matrix<T, C, K>;
        /// C + A B.
        add_mul(c) ADD PLAIN Matrix<T, K, C>;
        /// C + A B'.
        add_mul_t(c) ADD TRANSPOSED Matrix<T, C, K>;
        /// C − A B.
        sub_mul(c) SUBTRACT PLAIN Matrix<T, K, C>;
        /// C − A B'.
        sub_mul_t(c) SUBTRACT TRANSPOSED Matrix<T, C, K>;
    }

    /// A with each column multiplied by its entry of `scale`.
    #[inline(always)]
    fn scale_columns<T: Real, R: Size, C: Size>(
        self,
        a: &Matrix<T, R, C>,
        scale: &Vector<T, C>,
    ) -> Temp<T, R, C> {
        apart_if_debug!(self, |isa| columns::scale_columns(isa, a, scale))
    }

    /// C + weight A.
    #[inline(always)]
    fn add_scaled<T: Real, R: Size, C: Size>(
        self,
        c: &Matrix<T, R, C>,
        weight: T,
        a: &Matrix<T, R, C>,
    ) -> Temp<T, R, C> {
        apart_if_debug!(self, |isa| columns::add_scaled(isa, c, weight, a))
    }

    /// c plus the diagonal of A diag(weights) A'.
    #[inline(always)]
    fn add_row_squares<T: Real, R: Size, C: Size>(
        self,
        c: &Vector<T, R>,
        a: &Matrix<T, R, C>,
        weights: &Vector<T, C>,
    ) -> Temp<T, R, U1> {
        apart_if_debug!(self, |isa| columns::add_row_squares(isa, c, a, weights))
    }
}

impl<I: Registers> Isa for I {}

macro_rules! standalone {
    ($($name:ident($($c:ident)?) $b:ty;)*) => {$(
        /// The method of [`Isa`] with this name, for code that is not inside a dispatch.
        pub fn $name<T: Real, R: Size, K: Size, C: Size>(
            $($c: &Matrix<T, R, C>,)?
            a: &Matrix<T, R, K>,
            b: &$b,
        ) -> Temp<T, R, C> {
            if const { R::FIXED.is_some() } {
                Portable.$name($($c,)? a, b)
            } else {
                crate::dispatch!(|isa| isa.$name($($c,)? a, b))
            }
        }
    )*};
}
standalone! {
    mul() Matrix<T, K, C>;
    mul_t() Matrix<T, C, K>;
    add_mul(c) Matrix<T, K, C>;
    add_mul_t(c) Matrix<T, C, K>;
    sub_mul(c) Matrix<T, K, C>;
    sub_mul_t(c) Matrix<T, C, K>;
}
