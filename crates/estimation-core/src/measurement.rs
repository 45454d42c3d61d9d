//! One block of linear measurements of the parameters.

use crate::nalgebra::U1;
use crate::{AsMatrix, AsVector, Covariance, Error, Matrix, Real, Result, Size};
use linalg_types::internal::{Temp, check, decompose};

/// One block of M measurements of N parameters: z = H θ + B, where B has covariance R and is
/// independent of other blocks. A NaN in z is a missing component, whose row of H and variance are
/// not looked at.
#[derive(Clone, Debug, PartialEq)]
pub struct Measurement<T: Real, N: Size, M: Size> {
    /// H', with zeros for what is missing.
    pub(crate) regressors: Temp<T, N, M>,
    /// z less the mean of the noise.
    pub(crate) values: Temp<T, M, U1>,
    /// The triangle of the observed part of R.
    pub(crate) noise: Temp<T, M, M>,
}

impl<T: Real, N: Size> Measurement<T, N, U1> {
    /// One number: z = regressors · θ + noise of this variance.
    ///
    /// # Errors
    /// If a regressor is not finite, z is infinite, or the variance is not positive.
    #[inline]
    pub fn scalar(regressors: impl AsVector<T, N>, value: T, variance: T) -> Result<Self> {
        let n: N = check::size("regressors", regressors.entries().len())?;
        let (regressors, std_dev) = if value.is_missing() {
            (Temp::zeros(n, U1), T::zero())
        } else {
            check::finite("regressors", regressors.entries())?;
            check::positive("variance", variance)?;
            check::finite("measurements", &[value])?;
            (Temp::from_slice(n, U1, regressors.entries()), variance.sqrt())
        };
        let single = |entry| Temp::vector(U1, |_| entry);
        Ok(Self { regressors, values: single(value), noise: single(std_dev) })
    }
}

impl<T: Real, N: Size, M: Size> Measurement<T, N, M> {
    /// From H, z and R.
    ///
    /// # Errors
    /// If the sizes disagree, H is not finite, z is infinite, or R is singular.
    pub fn new(
        design: impl AsMatrix<T, M, N>,
        values: impl AsVector<T, M>,
        noise: &Covariance<T, M>,
    ) -> Result<Self> {
        let (rows, columns) = design.checked_shape("design")?;
        check::count("design", "rows", noise.dim(), rows)?;
        check::holdable("design", [rows, columns])?;
        let mut regressors =
            Temp::from_fn(N::from_usize(columns), noise.size(), |j, i| design.entry(i, j));
        let z = values.entries();
        check::count("measurements", "entries", noise.dim(), z.len())?;
        for row in 0..z.len() {
            if z[row].is_missing() {
                regressors.col_mut(row).fill(T::zero());
            } else {
                let checked = check::finite("design", regressors.col(row))
                    .and(check::finite("measurements", &z[row..=row]));
                checked.map_err(|error| error.at_step(row))?;
            }
        }
        let noise = observed_part(noise.factor(), z)?;
        Ok(Self { regressors, values: Temp::from_slice(noise.rows(), U1, z), noise })
    }

    /// The same block, when its noise has this mean rather than zero.
    ///
    /// # Errors
    /// If the mean has the wrong length or is not finite.
    pub fn with_noise_mean(mut self, mean: impl AsVector<T, M>) -> Result<Self> {
        let mean = check::length("noise mean", mean.entries(), self.noise.rows())?;
        for row in (0..mean.len()).filter(|&row| !self.values[row].is_missing()) {
            check::finite("noise mean", &[mean[row]]).map_err(|error| error.at_step(row))?;
        }
        self.values = Temp::vector(mean.rows(), |i| self.values[i] - mean[i]);
        check::observation("noise mean", self.values.as_slice(), mean.len()).map(|()| self)
    }

    /// H' and z', with each row less what its noise shares with the rows before. A missing row is zero.
    #[inline(always)]
    pub(crate) fn decorrelated(&self) -> (Temp<T, N, M>, Temp<T, U1, M>) {
        let (n, m) = self.regressors.shape();
        let observed =
            |k: usize| if self.values[k].is_missing() { T::zero() } else { self.values[k] };
        let mut z = Temp::from_fn(U1, self.noise.rows(), |_, k| observed(k));
        let mut h = self.regressors.clone();
        for k in 1..m {
            let (earlier, row) = h.as_mut_slice()[..(k + 1) * n].split_at_mut(k * n);
            for j in (0..k).filter(|&j| self.noise[(k, j)] != T::zero()) {
                let (shared, value) = (self.noise[(k, j)] / self.noise[(j, j)], z[j]);
                row.iter_mut().zip(&earlier[j * n..]).for_each(|(x, &other)| *x -= shared * other);
                z[k] -= shared * value;
            }
        }
        (h, z)
    }

    /// `x` over the standard deviation of a decorrelated row, or zero if the row is missing.
    #[inline(always)]
    pub(crate) fn standardised(&self, row: usize, x: T) -> T {
        let std_dev = self.noise[(row, row)];
        if std_dev > T::zero() { x / std_dev } else { T::zero() }
    }

    /// H' and z', transformed so that the noise is white.
    pub(crate) fn whitened(&self) -> (Temp<T, N, M>, Temp<T, U1, M>) {
        let (mut h, mut z) = self.decorrelated();
        for k in 0..z.len() {
            h.col_mut(k).iter_mut().chain([&mut z[k]]).for_each(|x| *x = self.standardised(k, *x));
        }
        (h, z)
    }
}

/// A measurement with no noise would carry infinite information.
const SINGULAR: Error = Error::out_of_range(
    "noise",
    "positive definite (for an exact constraint, use a singular prior)",
);

#[cfg(feature = "std")]
pub(crate) fn check_definite<T: Real, M: Size>(noise: &Covariance<T, M>) -> Result<()> {
    if noise.rank() == noise.dim() { Ok(()) } else { Err(SINGULAR) }
}

/// The triangle of the noise, which must have a pivot wherever z is not missing, and has none elsewhere.
pub(crate) fn observed_part<T: Real, M: Size>(
    noise: &Matrix<T, M, M>,
    z: &[T],
) -> Result<Temp<T, M, M>> {
    let part = if z.iter().any(|z| z.is_missing()) {
        decompose::without_rows(noise, z, |_| {})
    } else {
        Temp::copy(noise)
    };
    match (0..z.len()).find(|&i| !z[i].is_missing() && !(part[(i, i)] > T::zero())) {
        Some(row) => Err(SINGULAR.at_step(row)),
        None => Ok(part),
    }
}
