//! A model's parameters as plain matrices, which can be added and scaled.

use super::free::{Free, MATRIX, NOISE, OFFSET};
use crate::nalgebra::DMatrix;
use crate::{Covariance, Gaussian, Matrix, Result, Size};
use kalman::{LinearModel, Schedule, Sensor, Transition};
use linalg_types::internal::Temp;

/// For the transition, the sensor and the prior: the matrix, the offset and the factor of the noise.
pub type Point = [[DMatrix<f64>; 3]; 3];

/// The model with what is learned taken from a point.
pub fn build<N: Size, M: Size>(
    model: &LinearModel<f64, N, M>,
    free: &[Free; 3],
    point: &Point,
) -> Result<Box<LinearModel<f64, N, M>>> {
    let [transition, sensor, prior] = [0, 1, 2].map(|p| Part(&free[p], &point[p]));
    let (transitions, sensors) = (model.transitions(), model.sensors());
    let transitions = Schedule::try_from_fn(transitions.steps(), |k| {
        let old = &transitions.values()[k];
        Transition::new(transition.matrix(old.matrix()), transition.noise(old.noise())?)?
            .with_offset(transition.offset(old.offset().as_slice()))
    })?;
    let sensors = Schedule::try_from_fn(sensors.steps(), |k| {
        let old = &sensors.values()[k];
        Sensor::new(sensor.matrix(old.matrix()), sensor.noise(old.noise())?)?
            .with_offset(sensor.offset(old.offset().as_slice()))
    })?;
    let old = model.prior();
    let prior = Gaussian::new(prior.offset(old.mean().as_slice()), prior.noise(old.covariance())?)?;
    Ok(Box::new(model.with_parts(prior, transitions, sensors)))
}

/// One part of a point. Each method gives its value where that is free, and the old one elsewhere.
struct Part<'a>(&'a Free, &'a [DMatrix<f64>; 3]);

impl Part<'_> {
    fn matrix<R: Size, C: Size>(&self, old: &Matrix<f64, R, C>) -> Matrix<f64, R, C> {
        if self.0.matrix {
            shaped_as(old, &self.group(MATRIX, old.as_slice()))
        } else {
            old.clone()
        }
    }

    fn offset(&self, old: &[f64]) -> Vec<f64> {
        if self.0.offset { self.group(OFFSET, old).as_slice().to_vec() } else { old.to_vec() }
    }

    fn group(&self, group: usize, old: &[f64]) -> DMatrix<f64> {
        let (mut new, rows) = (self.1[group].clone(), self.1[group].nrows());
        self.0.held[group].iter().for_each(|&(i, j)| new[(i, j)] = old[j * rows + i]);
        new
    }

    fn noise<R: Size>(&self, old: &Covariance<f64, R>) -> Result<Covariance<f64, R>> {
        if !self.0.noise {
            return Ok(old.clone());
        }
        let new = Covariance::from_factor::<R>(shaped_as(old.factor(), &self.1[NOISE]))?;
        match self.0.held[NOISE].is_empty() {
            true => Ok(new),
            false => self.0.diagonal_noise(new.variances().as_slice(), old),
        }
    }
}

/// What is learned is the same at every step, so the first stands for all.
pub fn point<N: Size, M: Size>(model: &LinearModel<f64, N, M>) -> Point {
    let transition =
        model.transitions().values().first().map(|first| {
            [copy(first.matrix()), copy(first.offset()), copy(first.noise().factor())]
        });
    let sensor =
        model.sensors().values().first().map(|first| {
            [copy(first.matrix()), copy(first.offset()), copy(first.noise().factor())]
        });
    let (prior, none) = (model.prior(), || DMatrix::zeros(0, 0));
    let prior = Some([none(), copy(prior.mean()), copy(prior.covariance().factor())]);
    [transition, sensor, prior].map(|part| part.unwrap_or_else(|| [none(), none(), none()]))
}

pub fn each(entry: impl Fn(usize, usize) -> DMatrix<f64>) -> Point {
    [0, 1, 2].map(|part| [MATRIX, OFFSET, NOISE].map(|group| entry(part, group)))
}

pub fn copy<R: Size, C: Size>(matrix: &Matrix<f64, R, C>) -> DMatrix<f64> {
    DMatrix::from_column_slice(matrix.nrows(), matrix.ncols(), matrix.as_slice())
}

fn shaped_as<R: Size, C: Size>(old: &Matrix<f64, R, C>, new: &DMatrix<f64>) -> Matrix<f64, R, C> {
    let (rows, columns) = old.shape_generic();
    Temp::<f64, R, C>::from_slice(rows, columns, new.as_slice()).to_matrix()
}
