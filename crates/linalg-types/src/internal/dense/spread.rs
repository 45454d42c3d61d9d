//! A covariance that is held either as P or as a factor.

use super::{decompose, mul_t};
use crate::internal::Temp;
use crate::{Covariance, Real, Size};

/// A covariance in the form that a recursion holds it in.
#[derive(Clone, Debug)]
pub struct Spread<T: Real, N: Size> {
    /// A factor L if `factored`. Otherwise P, symmetric to within rounding.
    pub matrix: Temp<T, N, N>,
    pub factored: bool,
}

impl<T: Real, N: Size> Spread<T, N> {
    pub fn factor(&self) -> Temp<T, N, N> {
        if self.factored {
            return self.matrix.clone();
        }
        let p = &self.matrix;
        decompose::cholesky(p, &Temp::vector(p.rows(), |i| p[(i, i)].max(T::zero()).sqrt())).0
    }

    pub fn covariance(&self) -> Temp<T, N, N> {
        if self.factored { mul_t(&self.matrix, &self.matrix) } else { self.matrix.clone() }
    }

    pub fn to_covariance(&self) -> Covariance<T, N> {
        if self.factored {
            Covariance::from_triangle(&decompose::triangle(&self.matrix))
        } else {
            Covariance::from_computed(&self.matrix)
        }
    }
}
