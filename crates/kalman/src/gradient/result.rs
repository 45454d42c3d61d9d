//! The gradient, in the shape of the model.

use super::flat::{Layout, Place};
use crate::nalgebra::U1;
use crate::{Matrix, Real, Result, Schedule, Size, Vector};
use linalg_types::internal::{Temp, check};

/// The log-likelihood, and its derivative by each part of a [`LinearModel`](crate::LinearModel).
///
/// Each derivative is the matrix G with d ln L = trace(G' dM), when all the other parts are held. That of a
/// covariance is symmetric, so moving both of the entries (i, j) and (j, i) by d gains 2 Gᵢⱼ d.
#[derive(Clone, Debug, PartialEq)]
pub struct Gradient<T: Real, N: Size, M: Size> {
    log_likelihood: T,
    prior_mean: Vector<T, N>,
    prior_covariance: Matrix<T, N, N>,
    transitions: Schedule<Slopes<T, N, N>>,
    sensors: Schedule<Slopes<T, N, M>>,
}

/// The derivatives of a log-likelihood by a transition's F, f and Q, or by a sensor's H, h and R.
#[derive(Clone, Debug, PartialEq)]
pub struct Slopes<T: Real, N: Size, M: Size> {
    matrix: Matrix<T, M, N>,
    offset: Vector<T, M>,
    noise: Matrix<T, M, M>,
}

impl<T: Real, N: Size, M: Size> Gradient<T, N, M> {
    pub(super) fn new(log_likelihood: T, layout: &Layout, slopes: &[f64]) -> Result<Self> {
        let (n, prior) = (N::from_usize(layout.n), layout.prior());
        Ok(Self {
            log_likelihood,
            prior_mean: shaped(&slopes[prior.offset()], n, U1)?,
            prior_covariance: symmetric(&slopes[prior.noise()], n)?,
            transitions: Schedule::try_from_fn(layout.transitions, |step| {
                Slopes::new(layout.transition(step), slopes)
            })?,
            sensors: Schedule::try_from_fn(layout.sensors, |step| {
                Slopes::new(layout.sensor(step), slopes)
            })?,
        })
    }

    /// ln L.
    pub fn log_likelihood(&self) -> T {
        self.log_likelihood
    }

    /// By the mean of the prior. It is zero for a diffuse component.
    pub fn prior_mean(&self) -> &Vector<T, N> {
        &self.prior_mean
    }

    /// By its covariance. It is zero in the row and the column of a diffuse component.
    pub fn prior_covariance(&self) -> &Matrix<T, N, N> {
        &self.prior_covariance
    }

    /// By the model's one transition, or by each of its list.
    pub fn transitions(&self) -> &Schedule<Slopes<T, N, N>> {
        &self.transitions
    }

    /// By the model's one sensor, or by each of its list.
    pub fn sensors(&self) -> &Schedule<Slopes<T, N, M>> {
        &self.sensors
    }
}

impl<T: Real, N: Size, M: Size> Slopes<T, N, M> {
    fn new(place: Place, slopes: &[f64]) -> Result<Self> {
        let (m, n) = (M::from_usize(place.rows), N::from_usize(place.columns));
        Ok(Self {
            matrix: shaped(&slopes[place.matrix()], m, n)?,
            offset: shaped(&slopes[place.offset()], m, U1)?,
            noise: symmetric(&slopes[place.noise()], m)?,
        })
    }

    /// By F or H.
    pub fn matrix(&self) -> &Matrix<T, M, N> {
        &self.matrix
    }

    /// By f or h.
    pub fn offset(&self) -> &Vector<T, M> {
        &self.offset
    }

    /// By Q or R.
    pub fn noise(&self) -> &Matrix<T, M, M> {
        &self.noise
    }
}

fn shaped<T: Real, R: Size, C: Size>(
    entries: &[f64],
    rows: R,
    columns: C,
) -> Result<Matrix<T, R, C>> {
    let matrix = Temp::from_fn(rows, columns, |i, j| T::of(entries[j * rows.value() + i]));
    check::representable("gradient", matrix.as_slice()).map(|()| matrix.into_matrix())
}

fn symmetric<T: Real, N: Size>(entries: &[f64], n: N) -> Result<Matrix<T, N, N>> {
    let mut matrix = shaped(entries, n, n)?;
    matrix.fill_upper_triangle_with_lower_triangle();
    Ok(matrix)
}
