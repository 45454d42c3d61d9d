//! The mean and the covariance of a mixture, on factors.

use super::decompose;
use crate::internal::Temp;
use crate::{Matrix, Real, Size, Vector};
use nalgebra::U1;

/// The moments of the parts that have been added so far.
pub struct Mixture<T: Real, N: Size> {
    pub weight: T,
    pub mean: Temp<T, N, U1>,
    /// The triangle of the covariance.
    pub factor: Temp<T, N, N>,
}

impl<T: Real, N: Size> Mixture<T, N> {
    pub fn empty(n: N) -> Self {
        Self { weight: T::zero(), mean: Temp::zeros(n, U1), factor: Temp::zeros(n, n) }
    }

    /// Adds a part with a positive weight and any square factor. The caller must check for overflow.
    ///
    /// If the old parts have the share a and the new one b, and its mean lies d from theirs, then
    /// P ← a P + b P_new + a b d d'.
    pub fn add(&mut self, weight: T, mean: &Vector<T, N>, factor: &Matrix<T, N, N>) {
        let (n, total) = (self.mean.rows(), self.weight + weight);
        let (old, new) = (self.weight / total, weight / total);
        let gap = Temp::vector(n, |i| mean[i] - self.mean[i]);
        // Starting from the heavier mean, a light part that is far away costs no digits.
        self.mean = Temp::vector(n, |i| match old < new {
            true => mean[i] - old * gap[i],
            false => self.mean[i] + new * gap[i],
        });
        let (old, new) = (old.sqrt(), new.sqrt());
        self.factor.apply(|entry| *entry *= old);
        decompose::absorb_or_drop(
            &mut self.factor,
            Temp::from_fn(n, n, |i, j| factor[(i, j)] * new),
        );
        decompose::absorb_or_drop(&mut self.factor, Temp::vector(n, |i| gap[i] * (old * new)));
        self.weight = total;
    }
}
