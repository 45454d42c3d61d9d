//! The choice of an instruction set at run time.

#[cfg(neon)]
use super::neon::Neon;
use super::registers::Portable;
#[cfg(x86_vectors)]
use super::x86::{Avx2, Avx512};

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug)]
pub enum InstructionSet {
    Portable(Portable),
    #[cfg(x86_vectors)]
    Avx2(Avx2),
    #[cfg(x86_vectors)]
    Avx512(Avx512),
    #[cfg(neon)]
    Neon(Neon),
}

#[cfg(feature = "std")]
thread_local! {
    static CURRENT: core::cell::Cell<Option<InstructionSet>> = const { core::cell::Cell::new(None) };
}

impl InstructionSet {
    /// The sets that this processor has, best first.
    pub fn available() -> impl Iterator<Item = Self> {
        [
            #[cfg(x86_vectors)]
            Avx512::detect().map(Self::Avx512),
            #[cfg(x86_vectors)]
            Avx2::detect().map(Self::Avx2),
            #[cfg(neon)]
            Some(Self::Neon(Neon)),
            Some(Self::Portable(Portable)),
        ]
        .into_iter()
        .flatten()
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Portable(_) => "portable",
            #[cfg(x86_vectors)]
            Self::Avx2(_) => "avx2",
            #[cfg(x86_vectors)]
            Self::Avx512(_) => "avx512",
            #[cfg(neon)]
            Self::Neon(_) => "neon",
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
#[cfg(x86_vectors)]
#[doc(hidden)]
#[macro_export]
macro_rules! dispatch {
    (|$isa:ident| $body:expr) => {{
        use $crate::internal::simd::{InstructionSet, Registers};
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

/// Evaluates an expression with `isa` bound to NEON, unless a test has asked for the portable kernels.
#[cfg(all(neon, feature = "std"))]
#[doc(hidden)]
#[macro_export]
macro_rules! dispatch {
    (|$isa:ident| $body:expr) => {{
        use $crate::internal::simd::{InstructionSet, Registers};
        match InstructionSet::current() {
            InstructionSet::Neon(isa) => isa.run(|$isa| $body),
            InstructionSet::Portable(isa) => isa.run(|$isa| $body),
        }
    }};
}

/// The one set of a build that makes no choice.
#[cfg(not(neon))]
pub const ONLY: Portable = Portable;
#[cfg(neon)]
pub const ONLY: Neon = Neon;

/// Evaluates an expression with `isa` bound to that set.
#[cfg(not(any(x86_vectors, all(neon, feature = "std"))))]
#[doc(hidden)]
#[macro_export]
macro_rules! dispatch {
    (|$isa:ident| $body:expr) => {{
        use $crate::internal::simd::{ONLY, Registers};
        ONLY.run(|$isa| $body)
    }};
}
