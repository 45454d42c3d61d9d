//! A transition or a sensor, as the recursion sees either.

use super::{Linear, NoiseTerm};
use crate::nalgebra::U1;
use crate::{Covariance, Real, Size, Vector};
use linalg_types::internal::{Isa, Temp};
#[cfg(feature = "alloc")]
use {
    super::{Independent, Pattern},
    alloc::boxed::Box,
};

/// A matrix times the state, plus an offset and a noise: F, f and Q, or H, h and R.
#[derive(Clone, Debug, PartialEq)]
pub struct Affine<T: Real, N: Size, M: Size> {
    pub matrix: Temp<T, M, N>,
    pub offset: Temp<T, M, U1>,
    pub noise: NoiseTerm<T, M>,
    /// The structure that was found in a transition, or in a sensor.
    #[cfg(feature = "alloc")]
    pub pattern: Option<Box<Pattern<T>>>,
    #[cfg(feature = "alloc")]
    pub independent: Option<Box<Independent<T>>>,
}

impl<T: Real, N: Size> Affine<T, N, N> {
    #[inline(always)]
    pub fn transition(
        matrix: Temp<T, N, N>,
        offset: Temp<T, N, U1>,
        noise: NoiseTerm<T, N>,
    ) -> Self {
        let plain = Self::plain(matrix, offset, noise);
        #[cfg(feature = "alloc")]
        if const { N::FIXED.is_none() } {
            return Self { pattern: Pattern::find(plain.linear()), ..plain };
        }
        plain
    }
}

impl<T: Real, N: Size, M: Size> Affine<T, N, M> {
    #[inline(always)]
    pub fn sensor(matrix: Temp<T, M, N>, offset: Temp<T, M, U1>, noise: NoiseTerm<T, M>) -> Self {
        let plain = Self::plain(matrix, offset, noise);
        #[cfg(feature = "alloc")]
        if const { M::FIXED.is_none() } {
            return Self { independent: Independent::find(plain.linear()), ..plain };
        }
        plain
    }

    #[inline(always)]
    pub(super) fn plain(
        matrix: Temp<T, M, N>,
        offset: Temp<T, M, U1>,
        noise: NoiseTerm<T, M>,
    ) -> Self {
        Self {
            matrix,
            offset,
            noise,
            #[cfg(feature = "alloc")]
            pattern: None,
            #[cfg(feature = "alloc")]
            independent: None,
        }
    }

    #[inline(always)]
    pub fn covariance(&self) -> &Covariance<T, M> {
        &self.noise.covariance
    }

    /// The parts that act on a covariance.
    #[inline(always)]
    pub fn linear(&self) -> Linear<'_, T, N, M> {
        Linear {
            #[cfg(feature = "alloc")]
            pattern: self.pattern.as_deref().filter(|_| N::FIXED.is_none()),
            may_widen: true,
            ..self.noise.after(&self.matrix)
        }
    }

    /// y − h, for an observation of the right length.
    #[inline(always)]
    pub fn centred(&self, y: &[T]) -> Temp<T, M, U1> {
        Temp::vector(self.covariance().size(), |i| y[i] - self.offset[i])
    }

    /// The residual e = y − h − H m.
    #[inline(always)]
    pub fn residual(&self, isa: impl Isa, y: &[T], mean: &Vector<T, N>) -> Temp<T, M, U1> {
        isa.sub_mul(&self.centred(y), &self.matrix, mean)
    }
}
