//! The instruction sets, and the choice among them at run time.

use super::eliminate::{self, Decorrelation};
use super::lanes::{Lanes, Pack};
use super::product::{
    ADD, PLAIN, SET, SUBTRACT, SYMMETRIC, TRANSPOSED, UPPER, UPPER_TRANSPOSED, product,
};
use crate::internal::Temp;
use crate::{Matrix, Real, Size, Vector};
use nalgebra::U1;

/// The register types of an instruction set, from widest to a single number.
///
/// # Safety
/// A value of the type may exist only on a processor that can run these registers' operations.
pub unsafe trait Registers: Copy {
    type Wide<T: Real>: Lanes<T>;
    type Half<T: Real>: Lanes<T>;
    type Quarter<T: Real>: Lanes<T>;
    type One<T: Real>: Lanes<T>;

    /// Runs `work` in a function that is compiled for this instruction set.
    fn run<O>(self, work: impl FnOnce(Self) -> O) -> O;
}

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

/// In a debug build, gives a kernel a frame of its own, as a product has. Its caller need then not be inlined.
macro_rules! apart_if_debug {
    ($set:expr, |$isa:ident| $body:expr) => {{
        #[cfg(debug_assertions)]
        return $set.run(
            #[inline(always)]
            |$isa| $body,
        );
        #[cfg(not(debug_assertions))]
        {
            let $isa = $set;
            $body
        }
    }};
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
        apart_if_debug!(self, |isa| eliminate::scale_columns(isa, a, scale))
    }

    /// c plus the diagonal of A diag(weights) A'.
    #[inline(always)]
    fn add_row_squares<T: Real, R: Size, C: Size>(
        self,
        c: &Vector<T, R>,
        a: &Matrix<T, R, C>,
        weights: &Vector<T, C>,
    ) -> Temp<T, R, U1> {
        apart_if_debug!(self, |isa| eliminate::add_row_squares(isa, c, a, weights))
    }

    /// Diagonalises a symmetric matrix, without pivoting. The caller must judge the result.
    #[inline(always)]
    fn decorrelate<T: Real, N: Size>(self, s: &Matrix<T, N, N>) -> Decorrelation<T, N> {
        apart_if_debug!(self, |isa| eliminate::decorrelate(isa, s))
    }
}

impl<I: Registers> Isa for I {}

/// Plain arithmetic on short arrays, which runs anywhere.
#[derive(Clone, Copy, Debug)]
pub struct Portable;

// SAFETY: `Pack` uses no special instructions.
unsafe impl Registers for Portable {
    type Wide<T: Real> = Pack<T, 4>;
    type Half<T: Real> = Pack<T, 2>;
    type Quarter<T: Real> = Pack<T, 1>;
    type One<T: Real> = Pack<T, 1>;

    #[inline]
    fn run<O>(self, work: impl FnOnce(Self) -> O) -> O {
        work(self)
    }
}

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug)]
pub enum InstructionSet {
    Portable(Portable),
    #[cfg(all(feature = "std", target_arch = "x86_64"))]
    Avx2(super::Avx2),
    #[cfg(all(feature = "std", target_arch = "x86_64"))]
    Avx512(super::Avx512),
}

#[cfg(feature = "std")]
thread_local! {
    static CURRENT: core::cell::Cell<Option<InstructionSet>> = const { core::cell::Cell::new(None) };
}

impl InstructionSet {
    /// The sets that this processor has, best first.
    pub fn available() -> impl Iterator<Item = Self> {
        [
            #[cfg(all(feature = "std", target_arch = "x86_64"))]
            super::Avx512::detect().map(Self::Avx512),
            #[cfg(all(feature = "std", target_arch = "x86_64"))]
            super::Avx2::detect().map(Self::Avx2),
            Some(Self::Portable(Portable)),
        ]
        .into_iter()
        .flatten()
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Portable(_) => "portable",
            #[cfg(all(feature = "std", target_arch = "x86_64"))]
            Self::Avx2(_) => "avx2",
            #[cfg(all(feature = "std", target_arch = "x86_64"))]
            Self::Avx512(_) => "avx512",
        }
    }

    /// The set that kernels on this thread use.
    #[cfg(feature = "std")]
    #[inline(always)]
    pub fn current() -> Self {
        #[cold]
        fn choose() -> InstructionSet {
            CURRENT.set(InstructionSet::available().next());
            CURRENT.get().unwrap_or(InstructionSet::Portable(Portable))
        }
        CURRENT.get().unwrap_or_else(choose)
    }

    /// Runs `work` with this set in place of the best one, for tests and benchmarks.
    #[cfg(feature = "std")]
    pub fn force<O>(self, work: impl FnOnce() -> O) -> O {
        let before = CURRENT.replace(Some(self));
        let out = work();
        CURRENT.set(before);
        out
    }
}

/// Evaluates an expression with `isa` bound to the best instruction set of this processor.
///
/// Only code that is inlined into the expression is compiled for that set.
#[cfg(all(feature = "std", target_arch = "x86_64"))]
#[doc(hidden)]
#[macro_export]
macro_rules! dispatch {
    (|$isa:ident| $body:expr) => {{
        use $crate::internal::kernel::{InstructionSet, Registers};
        match InstructionSet::current() {
            InstructionSet::Avx512(isa) => isa.run(
                #[inline(always)]
                |$isa| $body,
            ),
            InstructionSet::Avx2(isa) => isa.run(
                #[inline(always)]
                |$isa| $body,
            ),
            InstructionSet::Portable(isa) => isa.run(|$isa| $body),
        }
    }};
}

/// Evaluates an expression with `isa` bound to the portable kernels.
#[cfg(not(all(feature = "std", target_arch = "x86_64")))]
#[doc(hidden)]
#[macro_export]
macro_rules! dispatch {
    (|$isa:ident| $body:expr) => {{
        use $crate::internal::kernel::{Portable, Registers};
        Portable.run(|$isa| $body)
    }};
}
