//! Long steps, for where the updates crawl.
//!
//! An update moves a noise, and the mean that it surrounds, by an amount in proportion to that noise. If
//! it is far too small, the updates all but stand still, however much there is to gain. The likelihood
//! itself has no such scale, so it is asked along lines, by steps that grow until it falls.

use super::free::{Free, MATRIX, NOISE, OFFSET};
use super::point::{Point, build, each, point};
use crate::nalgebra::{DMatrix, Dyn};
use crate::{Result, Size};
use kalman::LinearModel;
use linalg_types::internal::decompose;
use linalg_types::internal::fitting::Bar;

/// How far a spread must still be able to shrink after a long step.
pub const HEADROOM: f64 = 0.25;

/// What a pass over the data says of a model.
type Ask<'a, N, M, V> = &'a dyn Fn(&LinearModel<f64, N, M>) -> Result<V>;

/// A search that keeps each gain, so that several tiny noises are mended at once.
pub struct Search<'a, N: Size, M: Size> {
    model: &'a LinearModel<f64, N, M>,
    free: &'a [Free; 3],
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
        free: &'a [Free; 3],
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
        bar.is_cleared_by(search.height).then(|| build(model, free, &search.best).ok()).flatten()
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
        build(self.model, self.free, point).and_then(|model| (self.update)(&model)).is_ok()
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
            if self.free[part].held[NOISE].iter().any(|&(i, _)| factor[(i, axis)] != 0.0) {
                continue;
            }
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
            let is_held = |column| self.free[part].holds(group, row, column);
            if spread == 0.0 || (0..step.ncols()).all(is_held) {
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
            match build(self.model, self.free, &point)
                .and_then(|model| (self.log_likelihood)(&model))
            {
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
}

/// The first powers of a number, from itself on.
fn powers(base: f64, count: i32) -> impl Iterator<Item = f64> {
    (1..=count).map(move |power| base.powi(power))
}
