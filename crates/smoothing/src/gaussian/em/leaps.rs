//! Long steps, for where the updates crawl.
//!
//! An update moves a noise, and the mean that it surrounds, by an amount in proportion to that noise. If
//! it is far too small, the updates all but stand still, however much there is to gain. The likelihood
//! itself has no such scale, so it is asked along lines, by steps that grow until it falls.

use super::Free;
use crate::nalgebra::{DMatrix, Dyn};
use crate::{Covariance, Gaussian, Matrix, Result, Size};
use kalman::{LinearModel, Schedule, Sensor, Transition};
use linalg_types::internal::fitting::Bar;
use linalg_types::internal::{Temp, decompose};

/// For the transition, the sensor and the prior: the matrix, the offset and the factor of the noise.
type Point = [[DMatrix<f64>; 3]; 3];
const MATRIX: usize = 0;
const OFFSET: usize = 1;
const NOISE: usize = 2;

/// How far a spread must still be able to shrink after a long step.
const HEADROOM: f64 = 0.25;

/// What a pass over the data says of a model.
type Ask<'a, N, M, V> = &'a dyn Fn(&LinearModel<f64, N, M>) -> Result<V>;

/// A search that keeps each gain, so that several tiny noises are mended at once.
pub struct Search<'a, N: Size, M: Size> {
    model: &'a LinearModel<f64, N, M>,
    free: [Free; 3],
    log_likelihood: Ask<'a, N, M, f64>,
    update: Ask<'a, N, M, Box<LinearModel<f64, N, M>>>,
    bar: Bar,
    best: Point,
    height: f64,
}

impl<'a, N: Size, M: Size> Search<'a, N, M> {
    /// A model that clears the bar, if there is one on any of the lines.
    pub fn leap(
        model: &'a LinearModel<f64, N, M>,
        free: [Free; 3],
        bar: Bar,
        log_likelihood: Ask<'a, N, M, f64>,
        update: Ask<'a, N, M, Box<LinearModel<f64, N, M>>>,
    ) -> Option<Box<LinearModel<f64, N, M>>> {
        let (here, height) = (point(model), log_likelihood(model).ok()?);
        let next = update(model).map_or_else(|_| here.clone(), |next| point(&next));
        let step: Point = each(|part, group| &next[part][group] - &here[part][group]);
        let mut search = Self { model, free, log_likelihood, update, bar, best: here, height };
        search.extend_update(&step);
        for part in 0..3 {
            if free[part].noise {
                search.rescale_axes(part);
            }
            for (group, learned) in [(MATRIX, free[part].matrix), (OFFSET, free[part].offset)] {
                if learned {
                    search.move_rows(part, group, &step[part][group]);
                }
            }
        }
        bar.is_cleared_by(search.height).then(|| search.build(&search.best).ok()).flatten()
    }

    /// Takes the whole update many times over, which sums a slow geometric approach.
    fn extend_update(&mut self, step: &Point) {
        let (from, height) = (self.best.clone(), self.height);
        let moved = |t: f64| each(|part, group| &from[part][group] + &step[part][group] * t);
        if self.walk(powers(2.0, 14).map(moved)) {
            let mut thinner = self.best.clone();
            thinner.iter_mut().for_each(|part| part[NOISE] *= HEADROOM);
            if !self.can_update(&thinner) {
                (self.best, self.height) = (from, height);
            }
        }
    }

    /// A noise that comes near the rounding of the data would soon pass for a collapse.
    fn can_update(&self, point: &Point) -> bool {
        self.build(point).and_then(|model| (self.update)(&model)).is_ok()
    }

    /// Lengthens or shortens each principal axis of a noise. What has no noise gets none.
    fn rescale_axes(&mut self, part: usize) {
        let factor = &self.best[part][NOISE];
        let rank = factor.diagonal().iter().filter(|&&pivot| pivot != 0.0).count();
        let (lengths, axes) = decompose::principal_axes::<f64, Dyn>(factor);
        let mut factor = DMatrix::from_fn(axes.nrows(), axes.ncols(), |i, j| {
            if j < rank { axes[(i, j)] * lengths[j] } else { 0.0 }
        });
        for axis in 0..rank {
            let (from, height) = (self.best.clone(), self.height);
            let scaled = |by: f64| {
                let mut point = from.clone();
                point[part][NOISE] = factor.clone();
                point[part][NOISE].column_mut(axis).scale_mut(by);
                point
            };
            if self.walk(powers(4.0, 500).map(scaled)) {
                factor = self.best[part][NOISE].clone();
            } else if self.walk(powers(0.25, 16).map(scaled)) {
                let mut thinner = self.best.clone();
                thinner[part][NOISE].column_mut(axis).scale_mut(HEADROOM);
                if self.can_update(&thinner) {
                    factor = self.best[part][NOISE].clone();
                } else {
                    (self.best, self.height) = (from, height);
                }
            }
        }
    }

    /// Moves each row of a matrix or an offset far along its update, which may be mere rounding.
    fn move_rows(&mut self, part: usize, group: usize, step: &DMatrix<f64>) {
        for row in 0..step.nrows() {
            let from = self.best.clone();
            let spread = from[part][NOISE].row(row).norm();
            if spread == 0.0 {
                continue;
            }
            let mut along = step.row(row).into_owned();
            if along.iter().all(|&entry| entry == 0.0) {
                along = from[part][group].row(row).map(|x| f64::EPSILON * x.abs().max(spread));
            }
            let moved = |by: f64| {
                let mut point = from.clone();
                point[part][group].set_row(row, &(from[part][group].row(row) + &along * by));
                point
            };
            // A row that is not crawling overshoots at once, and so costs two evaluations.
            if !self.walk(powers(4.0, 60).skip(4).map(moved)) {
                self.walk(powers(4.0, 60).skip(4).map(|by| moved(-by)));
            }
        }
    }

    /// Goes through the points until the likelihood falls, and says whether one was better.
    fn walk(&mut self, points: impl Iterator<Item = Point>) -> bool {
        let before = self.height;
        for point in points {
            match self.build(&point).and_then(|model| (self.log_likelihood)(&model)) {
                // Smaller gains would only lead far out along a direction that the data leave open.
                Ok(height) if height > self.height + self.bar.margin / 4.0 => {
                    (self.best, self.height) = (point, height);
                }
                Ok(height) if height >= self.height - self.bar.margin => {}
                _ => break,
            }
        }
        self.height > before
    }

    /// The model with what is learned taken from a point.
    fn build(&self, point: &Point) -> Result<Box<LinearModel<f64, N, M>>> {
        let [transition, sensor, prior] = [0, 1, 2].map(|p| Part(self.free[p], &point[p]));
        let (transitions, sensors) = (self.model.transitions(), self.model.sensors());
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
        let old = self.model.prior();
        let prior =
            Gaussian::new(prior.offset(old.mean().as_slice()), prior.noise(old.covariance())?)?;
        Ok(Box::new(self.model.with_parts(prior, transitions, sensors)))
    }
}

/// One part of a point. Each method gives its value if that is learned, and the old one if not.
struct Part<'a>(Free, &'a [DMatrix<f64>; 3]);

impl Part<'_> {
    fn matrix<R: Size, C: Size>(&self, old: &Matrix<f64, R, C>) -> Matrix<f64, R, C> {
        if self.0.matrix { shaped_as(old, &self.1[MATRIX]) } else { old.clone() }
    }

    fn offset(&self, old: &[f64]) -> Vec<f64> {
        if self.0.offset { self.1[OFFSET].as_slice() } else { old }.to_vec()
    }

    fn noise<R: Size>(&self, old: &Covariance<f64, R>) -> Result<Covariance<f64, R>> {
        match self.0.noise {
            true => Covariance::from_factor::<R>(shaped_as(old.factor(), &self.1[NOISE])),
            false => Ok(old.clone()),
        }
    }
}

/// What is learned is the same at every step, so the first stands for all.
fn point<N: Size, M: Size>(model: &LinearModel<f64, N, M>) -> Point {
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

fn each(entry: impl Fn(usize, usize) -> DMatrix<f64>) -> Point {
    [0, 1, 2].map(|part| [MATRIX, OFFSET, NOISE].map(|group| entry(part, group)))
}

fn copy<R: Size, C: Size>(matrix: &Matrix<f64, R, C>) -> DMatrix<f64> {
    DMatrix::from_column_slice(matrix.nrows(), matrix.ncols(), matrix.as_slice())
}

fn shaped_as<R: Size, C: Size>(old: &Matrix<f64, R, C>, new: &DMatrix<f64>) -> Matrix<f64, R, C> {
    let (rows, columns) = old.shape_generic();
    Temp::<f64, R, C>::from_slice(rows, columns, new.as_slice()).to_matrix()
}

/// The first powers of a number, from itself on.
fn powers(base: f64, count: i32) -> impl Iterator<Item = f64> {
    (1..=count).map(move |power| base.powi(power))
}
