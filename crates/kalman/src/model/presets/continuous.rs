//! A model in continuous time, and its exact transition over any interval.

use crate::nalgebra::U1;
use crate::{AsMatrix, AsVector, Covariance, Matrix, Real, Result, Size, Transition};
use linalg_types::internal::{Temp, add_mul, add_mul_t, check, mul};

/// A linear model in continuous time: dX = (A X + b) dt + dW, where Cov dW = Q dt.
///
/// ```
/// use kalman::{ContinuousModel, Covariance};
///
/// // An Ornstein-Uhlenbeck process.
/// let process = ContinuousModel::new([[-0.5]], Covariance::from_variances([2.0])?)?;
/// let step = process.transition(3.0_f64)?;
/// assert!((step.matrix()[0] - (-1.5_f64).exp()).abs() < 1e-15);
/// assert!((step.noise()[(0, 0)] - 2.0 * (1.0 - (-3.0_f64).exp())).abs() < 1e-14);
/// # Ok::<(), kalman::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct ContinuousModel<T: Real, N: Size> {
    matrix: Temp<T, N, N>,
    offset: Temp<T, N, U1>,
    density: Covariance<T, N>,
}

/// What a stretch of time does: F = e^(A t), ∫ F, and ∫ F Q F'.
struct Flow<T: Real, N: Size> {
    matrix: Temp<T, N, N>,
    /// The diagonal of F − I, which keeps the digits of a slow mode beside a fast one.
    drift: Temp<T, N, U1>,
    integral: Temp<T, N, N>,
    noise: Temp<T, N, N>,
}

impl<T: Real, N: Size> ContinuousModel<T, N> {
    /// From A and the noise density Q, with no offset. For noise that enters through a matrix G, pass
    /// `density.transformed(&g)`.
    ///
    /// # Errors
    /// If A is not finite, or its shape is not that of Q.
    pub fn new(matrix: impl AsMatrix<T, N, N>, density: Covariance<T, N>) -> Result<Self> {
        let matrix = check::shaped("matrix", matrix, density.dim(), density.dim())?;
        Ok(Self { matrix, offset: Temp::zeros(density.size(), U1), density })
    }

    /// The same model with the offset b.
    ///
    /// # Errors
    /// If the offset has the wrong length or is not finite.
    pub fn with_offset(self, offset: impl AsVector<T, N>) -> Result<Self> {
        Ok(Self { offset: check::vector("offset", offset.entries(), self.density.size())?, ..self })
    }

    /// The exact transition over a time `dt`. The model may be stiff.
    ///
    /// # Errors
    /// If `dt` is negative or not finite, or the result overflows.
    pub fn transition(&self, dt: T) -> Result<Transition<T, N>> {
        let Flow { matrix, integral, noise, .. } = self.flow(dt)?;
        let offset = mul(&integral, &self.offset);
        for values in [matrix.as_slice(), offset.as_slice(), noise.as_slice()] {
            check::representable("dt", values)?;
        }
        Ok(Transition::from_parts(matrix, offset, Covariance::from_computed(&noise)))
    }

    /// The matrix for [`Transition::controlled`], if dX has a term B u dt and u is held over `dt`.
    ///
    /// # Errors
    /// If B has the wrong number of rows or is not finite, and as for [`transition`](Self::transition).
    pub fn control_matrix<U: Size>(
        &self,
        matrix: impl AsMatrix<T, N, U>,
        dt: T,
    ) -> Result<Matrix<T, N, U>> {
        let matrix = &check::shaped("control matrix", matrix, self.density.dim(), None)?;
        let control = mul(&self.flow(dt)?.integral, matrix);
        check::representable("dt", control.as_slice()).map(|()| control.to_matrix())
    }

    /// Sums Taylor's series over a short time, and doubles that. Nothing ever runs backwards in time,
    /// as it does in Van Loan's method, so a fast decay cannot overflow.
    fn flow(&self, dt: T) -> Result<Flow<T, N>> {
        check::non_negative("dt", dt)?;
        let rate = self.matrix.iter().fold(T::zero(), |sum, entry| sum + entry.abs());
        check::representable("dt", &[rate * dt])?;
        let (mut step, mut doublings) = (dt, 0);
        while rate * step > T::of(0.5) {
            (step, doublings) = (step * T::of(0.5), doublings + 1);
        }
        Ok((0..doublings).fold(self.short_flow(step), |flow, _| flow.doubled()))
    }

    fn short_flow(&self, dt: T) -> Flow<T, N> {
        let n = self.density.size();
        let times = |matrix: &Matrix<T, N, N>, by: T| {
            Temp::<T, N, N>::from_fn(n, n, |i, j| matrix[(i, j)] * by)
        };
        let (mut term, mut noise_term) =
            (Temp::diagonal(n, |_| dt), times(self.density.matrix(), dt));
        let (mut integral, mut noise) = (term.clone(), noise_term.clone());
        // An entry that noise reaches through a chain of integrators starts late in the series.
        for k in 2..2 * n.value() + 20 {
            let rate = times(&self.matrix, dt / T::of_count(k));
            let half = mul(&rate, &noise_term);
            (term, noise_term) =
                (mul(&rate, &term), Temp::from_fn(n, n, |i, j| half[(i, j)] + half[(j, i)]));
            let before = (integral.clone(), noise.clone());
            for (sum, term) in [(&mut integral, &term), (&mut noise, &noise_term)] {
                *sum = Temp::from_fn(n, n, |i, j| sum[(i, j)] + term[(i, j)]);
            }
            if before.0 == integral && before.1 == noise {
                break;
            }
        }
        let mut matrix = mul(&self.matrix, &integral);
        let drift = Temp::vector(n, |i| matrix[(i, i)]);
        (0..n.value()).for_each(|i| matrix[(i, i)] += T::one());
        Flow { matrix, drift, integral, noise }
    }
}

impl<T: Real, N: Size> Flow<T, N> {
    fn doubled(self) -> Self {
        let Self { matrix: f, mut drift, integral, noise } = self;
        let mut matrix = mul(&f, &f);
        for i in 0..f.nrows() {
            let others = (0..f.nrows()).filter(|&k| k != i).map(|k| f[(i, k)] * f[(k, i)]);
            drift[i] = others.fold(drift[i] * (drift[i] + T::of(2.0)), |sum, term| sum + term);
            match drift[i].abs() < T::of(0.5) {
                true => matrix[(i, i)] = T::one() + drift[i],
                false => drift[i] = matrix[(i, i)] - T::one(),
            }
        }
        let noise = add_mul_t(&noise, &mul(&f, &noise), &f);
        Self { matrix, drift, integral: add_mul(&integral, &f, &integral), noise }
    }
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [N: Size] [T: Real] ContinuousModel<T, N>, |this| {
        matrix: Temp<T, N, N> = &this.matrix,
        offset: List<T> = this.offset.as_slice(),
        density: Covariance<T, N> = &this.density,
    } => Self::new(matrix, density)?.with_offset(&offset[..])
}
