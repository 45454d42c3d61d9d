//! A prior N(m, L L') as a change of variables, θ = m + L u.

use crate::{Gaussian, Real, Size};
use linalg_types::internal::decompose;

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Prior<T: Real, N: Size> {
    pub law: Gaussian<T, N>,
    /// Whether L is diagonal, as it nearly always is.
    is_diagonal: bool,
}

impl<T: Real, N: Size> Prior<T, N> {
    pub fn new(law: Gaussian<T, N>) -> Self {
        Self { is_diagonal: decompose::is_diagonal(law.covariance().factor()), law }
    }

    /// The row h' θ ≈ z is (L' h)' u ≈ z − m' h. This passes each entry of L' h to `put`, and returns z − m' h.
    #[inline(always)]
    pub fn row(&self, h: &[T], mut z: T, mut put: impl FnMut(usize, T)) -> T {
        let (n, l) = (self.law.dim(), self.law.covariance().factor().as_slice());
        let (h, mean) = (&h[..n], &self.law.mean().as_slice()[..n]);
        if self.is_diagonal {
            for j in 0..n {
                put(j, l[j * n + j] * h[j]);
            }
        } else {
            for j in 0..n {
                let column = &l[j * n..][..n];
                put(j, (j + 1..n).fold(column[j] * h[j], |sum, i| sum + column[i] * h[i]));
            }
        }
        for j in 0..n {
            z -= mean[j] * h[j];
        }
        z
    }

    /// Overwrites u with θ.
    #[inline(always)]
    pub fn restore(&self, u: &mut [T]) {
        let (n, l) = (self.law.dim(), self.law.covariance().factor().as_slice());
        let (u, mean) = (&mut u[..n], &self.law.mean().as_slice()[..n]);
        if self.is_diagonal {
            for i in 0..n {
                u[i] = mean[i] + l[i * n + i] * u[i];
            }
        } else {
            for i in (0..n).rev() {
                u[i] = (0..i + 1).rev().fold(mean[i], |sum, j| sum + l[j * n + i] * u[j]);
            }
        }
    }
}
