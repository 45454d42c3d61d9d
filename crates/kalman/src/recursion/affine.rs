//! A transition or a sensor, as the recursion sees either.

use super::{Linear, NoiseTerm};
use crate::nalgebra::U1;
use crate::{Covariance, Real, Size, Vector};
use linalg_types::internal::{Isa, Temp};

/// A matrix times the state, plus an offset and a noise: F, f and Q, or H, h and R.
#[derive(Clone, Debug, PartialEq)]
pub struct Affine<T: Real, N: Size, M: Size> {
    pub matrix: Temp<T, M, N>,
    pub offset: Temp<T, M, U1>,
    pub noise: NoiseTerm<T, M>,
}

impl<T: Real, N: Size, M: Size> Affine<T, N, M> {
    #[inline(always)]
    pub fn covariance(&self) -> &Covariance<T, M> {
        &self.noise.covariance
    }

    /// The parts that act on a covariance.
    #[inline(always)]
    pub fn linear(&self) -> Linear<'_, T, N, M> {
        self.noise.after(&self.matrix)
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
