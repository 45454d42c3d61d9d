//! A transition or a sensor, as the recursion sees either.

use super::noise::may_read_first;
use super::{Bound, Linear, NoiseTerm, Taylor};
#[cfg(feature = "alloc")]
use super::{Found, Independent, Pattern};
use crate::nalgebra::U1;
use crate::{Covariance, Real, Size, Vector};
use linalg_types::internal::{Isa, Temp};

/// A matrix times the state, plus an offset and a noise: F, f and Q, or H, h and R.
#[derive(Clone, Debug)]
pub struct Affine<T: Real, N: Size, M: Size> {
    /// It comes first, where a `Result` keeps its error, so that the matrix is moved out of one in a single piece.
    pub offset: Temp<T, M, U1>,
    pub matrix: Temp<T, M, N>,
    pub noise: NoiseTerm<T, M>,
    /// The structure that was found in a transition, or in a sensor.
    pub taylor: Taylor<T>,
    pub reads_first: bool,
    pub bound: Bound<T, N>,
    #[cfg(feature = "alloc")]
    pub pattern: Found<Pattern<T>, N>,
    #[cfg(feature = "alloc")]
    pub independent: Found<Independent<T>, M>,
}

/// What was found in the parts may differ by rounding, according to how they were built.
impl<T: Real, N: Size, M: Size> PartialEq for Affine<T, N, M> {
    fn eq(&self, other: &Self) -> bool {
        self.matrix == other.matrix && self.offset == other.offset && self.noise == other.noise
    }
}

impl<T: Real, N: Size> Affine<T, N, N> {
    #[inline(always)]
    pub fn transition(
        matrix: Temp<T, N, N>,
        offset: Temp<T, N, U1>,
        noise: NoiseTerm<T, N>,
    ) -> Self {
        Self::shaped(Taylor::find(matrix.rows(), |i, j| matrix[(i, j)]), matrix, offset, noise)
    }

    /// The same, if the form of F is known.
    #[inline(always)]
    pub fn shaped(
        taylor: Taylor<T>,
        matrix: Temp<T, N, N>,
        offset: Temp<T, N, U1>,
        noise: NoiseTerm<T, N>,
    ) -> Self {
        Self {
            taylor,
            reads_first: false,
            bound: Bound::kept(&matrix, &noise, taylor.is_found()),
            #[cfg(feature = "alloc")]
            pattern: Found::by(|| Pattern::find(noise.after(&matrix))),
            #[cfg(feature = "alloc")]
            independent: Found::by(|| None),
            matrix,
            offset,
            noise,
        }
    }
}

impl<T: Real, N: Size, M: Size> Affine<T, N, M> {
    #[inline(always)]
    pub fn sensor(matrix: Temp<T, M, N>, offset: Temp<T, M, U1>, noise: NoiseTerm<T, M>) -> Self {
        let is_unit = |j: usize| {
            (0..matrix.nrows()).all(|i| matrix[(i, j)] == T::of_count(usize::from(i == j)))
        };
        let reads_first = const { may_read_first::<N, M>() } && (0..matrix.ncols()).all(is_unit);
        Self {
            taylor: Taylor::NONE,
            reads_first,
            bound: Bound::kept(&matrix, &noise, reads_first),
            #[cfg(feature = "alloc")]
            pattern: Found::by(|| None),
            #[cfg(feature = "alloc")]
            independent: Found::by(|| Independent::find(noise.after(&matrix))),
            matrix,
            offset,
            noise,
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
            pattern: self.pattern.get(),
            taylor: self.taylor,
            reads_first: self.reads_first,
            bound: Some(&self.bound),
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
        let centred = self.centred(y);
        if self.linear().reads_first() {
            return Temp::vector(centred.rows(), |i| centred[i] - mean[i]);
        }
        isa.sub_mul(&centred, &self.matrix, mean)
    }
}
