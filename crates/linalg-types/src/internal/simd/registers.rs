//! What an instruction set is to the kernels, and the portable one.

use super::doubles::{Both, Doubles};
use super::lanes::{Lanes, Pack};
use crate::Real;

/// The register types of an instruction set, from widest to a single number.
///
/// # Safety
/// A value of the type may exist only on a processor that can run these registers' operations.
pub unsafe trait Registers: Copy {
    type Wide<T: Real>: Lanes<T>;
    type Half<T: Real>: Lanes<T>;
    type Quarter<T: Real>: Lanes<T>;
    type One<T: Real>: Lanes<T>;

    /// Whether these are the processor's own vectors, so that a lane computed twice costs nothing.
    const IS_NATIVE: bool;

    /// Runs `work` in a function that is compiled for this instruction set.
    fn run<O>(self, work: impl FnOnce(Self) -> O) -> O;

    /// Two zeros.
    #[inline(always)]
    fn two(self) -> impl Doubles {
        Both(0.0, 0.0)
    }

    /// Four zeros.
    #[inline(always)]
    fn four(self) -> impl Doubles {
        Both(Both(0.0, 0.0), Both(0.0, 0.0))
    }

    /// The transpose of a 4 × 4 matrix.
    #[inline(always)]
    fn transposed(self, tile: [[f64; 4]; 4]) -> [[f64; 4]; 4] {
        core::array::from_fn(|j| core::array::from_fn(|i| tile[i][j]))
    }
}

/// Plain arithmetic on short arrays, which runs anywhere.
#[derive(Clone, Copy, Debug)]
pub struct Portable;

// SAFETY: `Pack` uses no special instructions.
unsafe impl Registers for Portable {
    type Wide<T: Real> = Pack<T, 4>;
    type Half<T: Real> = Pack<T, 2>;
    type Quarter<T: Real> = Pack<T, 1>;
    type One<T: Real> = Pack<T, 1>;
    const IS_NATIVE: bool = false;

    #[inline]
    fn run<O>(self, work: impl FnOnce(Self) -> O) -> O {
        work(self)
    }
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
