//! The transition matrix of constant velocity or acceleration, at a fixed size.
//!
//! Each component gains dt times its derivative, and dt² / 2 times the next. So F has at most three diagonals, whose
//! places are known when the code is compiled, and F P F' takes n².

use crate::nalgebra::U1;
use crate::{Matrix, Real, Size, Vector};
use linalg_types::internal::{IS_COMPACT, Temp};

/// The entries of F on the two diagonals above its ones.
#[derive(Clone, Copy, Debug)]
pub struct Taylor<T> {
    /// The number of components for each axis, 2 or 3. It is 0 for any other F.
    order: usize,
    terms: [T; 2],
}

/// Evaluates the body with the number of axes as a constant, or gives `None`.
macro_rules! with_axes {
    ($taylor:expr, $n:ident, |$axes:ident| $body:expr) => {
        match $taylor.order {
            2 if const { fits::<$n>(2) } => Some({
                let $axes = $n::FIXED.unwrap_or(0) / 2;
                $body
            }),
            3 if const { fits::<$n>(3) } => Some({
                let $axes = $n::FIXED.unwrap_or(0) / 3;
                $body
            }),
            _ => None,
        }
    };
}

/// With one axis, the whole matrix is as quick.
const fn fits<N: Size>(order: usize) -> bool {
    !IS_COMPACT && matches!(N::FIXED, Some(n) if n % order == 0 && n > order)
}

impl<T: Real> Taylor<T> {
    pub const NONE: Self = Self { order: 0, terms: [T::INF; 2] };

    /// For an F that is known to have this form.
    #[inline(always)]
    pub fn of<N: Size>(order: usize, terms: [T; 2]) -> Self {
        if order < 2 || !fits::<N>(order) {
            return Self::NONE;
        }
        Self { order, terms: [terms[0], if order == 3 { terms[1] } else { T::zero() }] }
    }

    /// For any F, given its entries.
    #[inline(always)]
    pub fn find<N: Size>(n: N, f: impl Fn(usize, usize) -> T) -> Self {
        let n = n.value();
        for order in [2, 3].into_iter().filter(|&order| fits::<N>(order)) {
            let axes = n / order;
            let guess = Self::of::<N>(order, [f(0, axes), f(0, (order - 1) * axes)]);
            let entry = |i: usize, j: usize| match j.wrapping_sub(i) {
                0 => T::one(),
                above if above == axes => guess.terms[0],
                above if above == 2 * axes => guess.terms[1],
                _ => T::zero(),
            };
            if (0..n).rev().all(|j| (0..n).all(|i| f(i, j) == entry(i, j))) {
                return guess;
            }
        }
        Self::NONE
    }

    #[inline(always)]
    pub fn is_found(&self) -> bool {
        self.order > 0
    }

    /// c + F x.
    #[inline(always)]
    pub fn add_times<N: Size>(&self, c: &Vector<T, N>, x: &Vector<T, N>) -> Option<Temp<T, N, U1>> {
        let n = x.shape_generic().0;
        with_axes!(self, N, |axes| Temp::vector(n, |i| c[i]
            + sum(i, (n, axes), self.terms, |k| x[k])))
    }

    /// Σₖ Fᵢₖ² vₖ.
    #[inline(always)]
    pub fn squares_times<N: Size>(&self, v: &Vector<T, N>) -> Option<Temp<T, N, U1>> {
        let (n, [a, b]) = (v.shape_generic().0, self.terms);
        with_axes!(self, N, |axes| Temp::vector(n, |i| sum(i, (n, axes), [a * a, b * b], |k| v[k])))
    }

    /// F P F' + Q, from the lower half of P.
    #[inline(always)]
    pub fn propagate<N: Size>(
        &self,
        p: &Matrix<T, N, N>,
        q: &Matrix<T, N, N>,
    ) -> Option<Temp<T, N, N>> {
        let n = p.shape_generic().0;
        with_axes!(self, N, |axes| {
            let left = Temp::from_fn(n, n, |i, j| {
                sum(i, (n, axes), self.terms, |k| p[(k.max(j), k.min(j))])
            });
            Temp::from_fn(n, n, |i, j| q[(i, j)] + sum(j, (n, axes), self.terms, |k| left[(i, k)]))
        })
    }
}

/// Row i of F times a vector.
#[inline(always)]
fn sum<T: Real>(
    i: usize,
    (n, axes): (impl Size, usize),
    terms: [T; 2],
    entry: impl Fn(usize) -> T,
) -> T {
    let mut sum = entry(i);
    if i + axes < n.value() {
        sum += terms[0] * entry(i + axes);
    }
    if i + 2 * axes < n.value() {
        sum += terms[1] * entry(i + 2 * axes);
    }
    sum
}
