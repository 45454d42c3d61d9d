//! Covariances from matrices that are not quite valid.

use super::Covariance;
use crate::error::Defect;
use crate::internal::dense::rounded::{self, Clipped};
use crate::internal::{Temp, check};
use crate::{AsMatrix, Error, Matrix, Real, Result, Size};
use nalgebra::U1;

impl<T: Real, N: Size> Covariance<T, N> {
    /// A covariance near a matrix that [`new`](Self::new) refuses, such as one that was typed to 3
    /// digits or estimated pair by pair.
    ///
    /// Entries that mirror each other are averaged, the negative eigenvalues of the correlation
    /// matrix are set to zero, and the variances are restored. So the result does not depend on
    /// units. A negative variance becomes zero, and a valid matrix stays as it is.
    ///
    /// ```
    /// use linalg_types::Covariance;
    ///
    /// // Rounding has made the correlation 1.0007.
    /// let typed = [[0.111_f64, 0.222], [0.222, 0.4434]];
    /// assert!(Covariance::new(typed).unwrap_err().to_string().contains("Covariance::nearest"));
    ///
    /// let noise = Covariance::nearest(typed)?;
    /// assert!(noise.rank() == 1 && noise[(0, 0)] == 0.111);
    /// assert!((noise[(0, 1)] - (0.111_f64 * 0.4434).sqrt()).abs() < 1e-15);
    /// # Ok::<(), linalg_types::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the matrix is not square or not finite, or the result overflows.
    pub fn nearest(matrix: impl AsMatrix<T, N, N>) -> Result<Self> {
        let matrix = symmetrised(&*Self::square(matrix)?);
        Self::exact(&matrix).map_or_else(|| Repair::new(&matrix, T::Precise::of(0.0)).finish(), Ok)
    }

    /// Mends a matrix that is valid but for the rounding of `f32` or of print.
    #[cold]
    pub(super) fn rounded<W: Real>(matrix: &Matrix<T, N, N>) -> Result<Self> {
        let n = matrix.nrows();
        if let Some(row) = (0..n).find(|&i| matrix[(i, i)] < T::zero()) {
            let variance = Defect::Variance(matrix[(row, row)].converted());
            return Err(refusal("a variance is negative", variance).at_row(row));
        }
        let least: W = rounded::least_variance(matrix.as_slice().iter());
        let scales = rounded::scales(matrix, least);
        let allowance: W = rounded::allowance(n);
        for i in 0..n {
            for j in 0..n {
                let entry: W = matrix[(i, j)].converted();
                let gap = (entry - matrix[(j, i)].converted()).abs();
                if W::of(0.5) * gap > allowance * scales[i] * scales[j] {
                    let defect = Defect::Asymmetry(gap.converted());
                    return Err(refusal("it is not symmetric", defect).at_row(i));
                }
                if scales[i] == W::zero() && entry != W::zero() {
                    let defect = Defect::CovarianceOfConstant(entry.converted());
                    return Err(refusal("it has a negative eigenvalue", defect).at_row(i));
                }
            }
        }
        let matrix = symmetrised(matrix);
        if let Some(valid) = Self::exact(&matrix) {
            return Ok(valid);
        }
        let repair = Repair::new(&matrix, least);
        if repair.clipped.moved > allowance {
            let eigenvalue = Defect::Eigenvalue(repair.clipped.least.converted());
            return Err(refusal("it has a negative eigenvalue", eigenvalue));
        }
        repair.finish()
    }

    /// From a stored matrix and its triangle, which may both have been rounded.
    #[cfg(feature = "serde")]
    pub(super) fn paired(matrix: Temp<T, N, N>, factor: Temp<T, N, N>) -> Result<Self> {
        let n = matrix.nrows();
        check::count("covariance", "columns", n, matrix.ncols())?;
        crate::internal::stored::triangle("factor", &factor, n)?;
        let product = Self::from_triangle(&factor);
        let everywhere =
            |holds: &dyn Fn(usize, usize) -> bool| (0..n).all(|j| (0..n).all(|i| holds(i, j)));
        let gap = |i, j| (matrix[(i, j)] - product[(i, j)]).abs();

        if everywhere(&|i, j| factor[(j, j)] > T::zero() || factor[(i, j)] == T::zero()) {
            let scale =
                |i: usize| (matrix[(i, i)].sqrt() + T::TINY.sqrt() / T::EPS) * T::EPS.sqrt().sqrt();
            if everywhere(&|i, j| {
                matrix[(i, j)] == matrix[(j, i)] && gap(i, j) <= scale(i) * scale(j)
            }) {
                return Ok(Self { matrix, factor });
            }
            let least: T::Precise = rounded::least_variance(factor.as_slice().iter());
            let scales = rounded::scales(&matrix, least);
            let allowance = rounded::allowance::<T::Precise>(n);
            let allowed = |i: usize, j: usize| allowance * scales[i] * scales[j];
            if everywhere(&|i, j| allowed(i, j) >= gap(i, j).converted()) {
                return product.checked("factor");
            }
        }
        let reason = "it does not match its factor, which may be left out";
        Err(check::not_a_covariance("covariance", reason))
    }
}

fn symmetrised<T: Real, N: Size>(matrix: &Matrix<T, N, N>) -> Temp<T, N, N> {
    let (n, _) = matrix.shape_generic();
    // The halves are taken first only where the sum would overflow, since they might underflow.
    let midpoint = |a: T, b: T| match (a + b) * T::of(0.5) {
        mean if mean.abs() < T::INF => mean,
        _ => a * T::of(0.5) + b * T::of(0.5),
    };
    Temp::from_fn(n, n, |i, j| midpoint(matrix[(i, j)], matrix[(j, i)]))
}

fn refusal(reason: &'static str, defect: Defect) -> Error {
    check::defective_covariance("covariance", reason, defect)
}

/// A symmetric matrix whose correlations have been made valid.
struct Repair<'a, T: Real, W: Real, N: Size> {
    given: &'a Matrix<T, N, N>,
    least_variance: W,
    scales: Temp<W, N, U1>,
    clipped: Clipped<W, N>,
}

impl<'a, T: Real, W: Real, N: Size> Repair<'a, T, W, N> {
    fn new(given: &'a Matrix<T, N, N>, least_variance: W) -> Self {
        let scales = rounded::scales(given, least_variance);
        let clipped = Clipped::new(&rounded::in_units(given, &scales, &scales));
        Self { given, least_variance, scales, clipped }
    }

    /// Restores the variances, but for those that print has left too few digits: they would pass
    /// their own error on to the covariances.
    fn finish(self) -> Result<Covariance<T, N>> {
        let Self { given, least_variance, mut scales, clipped } = self;
        let restored =
            (0..given.nrows()).filter(|&i| given[(i, i)].converted::<W>() > least_variance);
        let grown = clipped.std_devs();
        restored.clone().for_each(|i| scales[i] /= grown[i]);
        let mut covariance =
            Covariance::from_triangle(&clipped.triangle::<T>(&scales)).checked("covariance")?;
        restored.for_each(|i| covariance.matrix[(i, i)] = given[(i, i)]);
        Ok(covariance)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use nalgebra::{SMatrix, U15, matrix};

    /// A microcontroller mends in `f32`.
    #[test]
    fn single_precision_is_enough_to_mend() {
        for (seed, unit) in (1..40).zip([1e-2, 1.0, 30.0].into_iter().cycle()) {
            let g =
                SMatrix::<f64, 15, 12>::from_fn(|i, j| ((seed * (i + 1) * (j + 3)) as f64).sin());
            let exact = g * g.transpose() * unit;
            let printed = exact.map(|entry| ((entry * 1e7).round() / 1e7) as f32);
            let mended = Covariance::<f32, U15>::rounded::<f32>(&printed).unwrap();
            let square = mended.factor().cast::<f64>() * mended.factor().transpose().cast::<f64>();
            assert!((square - exact).amax() < 1e-5 * exact.amax(), "seed {seed}");
        }
        // Print has left the second variance two digits, and the correlation at 1.004.
        let printed = matrix![0.0123456_f32, 0.0001170; 0.0001170, 0.0000011];
        assert_eq!(Covariance::rounded::<f32>(&printed).unwrap().rank(), 1);
        assert!(Covariance::rounded::<f32>(&matrix![1.0_f32, 1.0001; 1.0001, 1.0]).is_err());
    }
}
