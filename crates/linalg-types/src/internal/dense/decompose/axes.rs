//! The principal axes of a covariance, by Jacobi's rotations of its factor.

use super::eigen::sort_descending;
use crate::internal::Temp;
use crate::{Matrix, Real, Size};
use nalgebra::U1;

/// Jacobi's method converges quadratically, in well under this many sweeps.
const SWEEPS: usize = 60;

/// The square roots of the eigenvalues of L L', largest first, and the eigenvectors as columns.
///
/// One-sided Jacobi rotations on L' keep the relative accuracy of the short axes.
pub fn principal_axes<T: Real, N: Size>(l: &Matrix<T, N, N>) -> (Temp<T, N, U1>, Temp<T, N, N>) {
    let n = l.nrows();
    let (mut a, mut directions) = (Temp::transposed(l), Temp::identity(l.shape_generic().0));
    let dot = |a: &Temp<T, N, N>, p, q| {
        a.col(p).iter().zip(a.col(q)).fold(T::zero(), |sum, (&x, &y)| sum + x * y)
    };
    for _ in 0..SWEEPS {
        let mut settled = true;
        for (p, q) in (0..n).flat_map(|q| (0..q).map(move |p| (p, q))) {
            let (pp, qq, pq) = (dot(&a, p, p), dot(&a, q, q), dot(&a, p, q));
            if !(pq.abs() > T::EPS * pp.sqrt() * qq.sqrt()) {
                continue;
            }
            settled = false;
            let cotangent = (qq - pp) * T::of(0.5) / pq;
            let tan = (cotangent.abs() + cotangent.hypot(T::one())).recip().copysign(cotangent);
            let cos = tan.hypot(T::one()).recip();
            for matrix in [&mut a, &mut directions] {
                for i in 0..n {
                    let (x, y) = (matrix[(i, p)], matrix[(i, q)]);
                    (matrix[(i, p)], matrix[(i, q)]) = (cos * (x - tan * y), cos * (y + tan * x));
                }
            }
        }
        if settled {
            break;
        }
    }
    let mut lengths = Temp::vector(a.rows(), |j| dot(&a, j, j).sqrt());
    sort_descending(&mut lengths, &mut directions);
    (lengths, directions)
}
