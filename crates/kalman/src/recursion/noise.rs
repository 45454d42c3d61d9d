//! Noise as the recursion needs it, and the borrowed view through which it sees any model.

use super::{Bound, Taylor};
use crate::nalgebra::U1;
use crate::{Covariance, Matrix, Real, Size, Vector};
use linalg_types::internal::{IS_COMPACT, Temp, decompose};

/// A covariance, with the diagonal of its inverse.
#[derive(Clone, Debug)]
pub struct NoiseTerm<T: Real, M: Size> {
    pub covariance: Covariance<T, M>,
    pub precisions: Temp<T, M, U1>,
}

impl<T: Real, M: Size> PartialEq for NoiseTerm<T, M> {
    fn eq(&self, other: &Self) -> bool {
        self.covariance == other.covariance
    }
}

impl<T: Real, M: Size> NoiseTerm<T, M> {
    #[inline(always)]
    pub fn new(covariance: Covariance<T, M>) -> Self {
        Self { precisions: covariance.precisions(), covariance }
    }

    /// This noise, added to the image of a state under a matrix.
    #[inline(always)]
    pub fn after<'a, N: Size>(&'a self, matrix: &'a Matrix<T, M, N>) -> Linear<'a, T, N, M> {
        let (noise, factor) = (self.covariance.matrix(), self.covariance.factor());
        Linear::new(matrix, noise, factor, &self.precisions)
    }
}

/// One step's matrix and noise: F and Q, or H and R.
#[derive(Clone, Copy)]
pub struct Linear<'a, T: Real, N: Size, M: Size> {
    pub matrix: &'a Matrix<T, M, N>,
    /// The whole covariance: L L' for the `factor` L, plus E E' if there is an `extra` factor E.
    pub noise: &'a Matrix<T, M, M>,
    pub factor: &'a Matrix<T, M, M>,
    pub extra: Option<&'a Temp<T, M, N>>,
    /// Bounds on the diagonal of the whole covariance's inverse.
    pub precisions: &'a Vector<T, M>,
    #[cfg(feature = "alloc")]
    pub pattern: Option<&'a super::Pattern<T>>,
    pub taylor: Taylor<T>,
    pub reads_first: bool,
    pub bound: Option<&'a Bound<T, N>>,
    /// Whether the step may leave a wide factor, which a nonlinear filter could not read.
    pub may_widen: bool,
}

impl<'a, T: Real, N: Size, M: Size> Linear<'a, T, N, M> {
    #[inline(always)]
    pub fn new(
        matrix: &'a Matrix<T, M, N>,
        noise: &'a Matrix<T, M, M>,
        factor: &'a Matrix<T, M, M>,
        precisions: &'a Vector<T, M>,
    ) -> Self {
        Self {
            matrix,
            noise,
            factor,
            extra: None,
            precisions,
            #[cfg(feature = "alloc")]
            pattern: None,
            taylor: Taylor::NONE,
            reads_first: false,
            bound: None,
            may_widen: false,
        }
    }

    /// Whether this is a sensor with H = [I 0], which needs no products.
    #[inline(always)]
    pub fn reads_first(&self) -> bool {
        (const { may_read_first::<N, M>() }) && self.reads_first
    }

    /// The part of the step's test that the model has worked out beforehand.
    #[inline(always)]
    pub fn bound(&self) -> Option<&'a Bound<T, N>> {
        self.bound.filter(|bound| Bound::<T, N>::IS_KEPT && bound.base < T::INF)
    }

    /// Whether this is a transition whose noise has a low rank.
    #[inline(always)]
    pub fn is_thin(&self) -> bool {
        #[cfg(feature = "alloc")]
        return self.pattern.is_some_and(super::Pattern::is_thin);
        #[cfg(not(feature = "alloc"))]
        false
    }

    /// How a transition bounds the precisions, if it does.
    #[cfg(feature = "alloc")]
    #[inline(always)]
    pub fn leaks(&self) -> Option<&'a super::Leaks<T>> {
        self.pattern?.leaks.as_ref()
    }

    /// The pattern of a transition, if products with F are quicker through it.
    #[cfg(feature = "alloc")]
    #[inline(always)]
    pub fn sparse(&self) -> Option<&'a super::Pattern<T>> {
        self.pattern.filter(|pattern| N::FIXED.is_none() && pattern.is_sparse())
    }

    /// Each component that a transition is known to copy from an old one with no noise, with that one.
    #[inline(always)]
    pub fn moves(&self) -> impl Iterator<Item = (usize, usize)> {
        #[cfg(feature = "alloc")]
        return self
            .pattern
            .filter(|_| N::FIXED.is_none())
            .into_iter()
            .flat_map(super::Pattern::moves);
        #[cfg(not(feature = "alloc"))]
        core::iter::empty()
    }

    /// Visits the row, the column and the value of each entry of the matrix, or of each that is not zero.
    pub fn for_each_entry(&self, mut visit: impl FnMut(usize, usize, T)) {
        let (m, n) = self.matrix.shape();
        #[cfg(feature = "alloc")]
        if let Some(pattern) = self.pattern {
            return (0..m)
                .for_each(|i| pattern.matrix.row(i).iter().for_each(|&(j, x)| visit(i, j, x)));
        }
        (0..n).for_each(|j| (0..m).for_each(|i| visit(i, j, self.matrix[(i, j)])));
    }

    /// The triangle of the whole covariance.
    pub fn noise_factor(&self) -> Temp<T, M, M> {
        let mut factor = Temp::copy(self.factor);
        if let Some(extra) = self.extra {
            decompose::absorb(&mut factor, extra.clone(), |_| {});
        }
        factor
    }
}

/// Whether H = [I 0] is looked for at these sizes.
pub const fn may_read_first<N: Size, M: Size>() -> bool {
    !IS_COMPACT && matches!((N::FIXED, M::FIXED), (Some(n), Some(m)) if m < n && n > 2)
}
