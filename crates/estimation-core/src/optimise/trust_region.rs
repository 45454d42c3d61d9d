//! Levenberg-Marquardt as a trust region, scaled by the columns of the Jacobian (Moré 1978).

use super::damping::{self, Step};
use super::region::Region;
use super::wall::{self, Trail};
use super::{Column, norm};
use crate::information::Information;
use crate::nalgebra::Dyn;
use crate::{Result, Stop};

/// So many trials out of the domain, with no clear step between them, have met a wall.
const STRIKES: usize = 4;

/// A sum of squares to minimise.
pub(super) trait Squares {
    /// What an evaluation leaves for `linearise`.
    type Point;

    /// The sum at x, which is not finite if x is outside the domain.
    fn evaluate(&self, x: &[f64]) -> Result<(f64, Self::Point)>;
    /// The linear problem for a step from x, and the rounding error of the residuals' length.
    fn linearise(&mut self, x: &[f64], point: &Self::Point)
    -> Result<(Information<f64, Dyn>, f64)>;
}

pub(super) struct Minimum<P> {
    pub point: P,
    /// The parameters on a bound.
    pub held: Vec<usize>,
    pub information: Information<f64, Dyn>,
    pub stop: Stop,
    pub iterations: usize,
}

/// Searches from x, where the sum is finite.
pub(super) fn minimise<S: Squares>(
    squares: &mut S,
    bounds: &Region,
    x: &[f64],
    cap: usize,
) -> Result<Minimum<S::Point>> {
    let mut search = Search {
        at: Trial::new(squares, Column::from_column_slice(x))?,
        bounds,
        region: bounds.clone(),
        trail: Trail::default(),
        strikes: 0,
        radius: 0.0,
        least_reach: f64::INFINITY,
    };
    let mut longest = Column::zeros(x.len());
    // The sum when the walls were last forgotten.
    let mut checked = f64::INFINITY;
    let mut iterations = 0;
    loop {
        let (information, rounding) =
            squares.linearise(search.at.x.as_slice(), &search.at.point)?;
        longest = longest.sup(&Column::from_column_slice(information.lengths().as_slice()));
        let scale = longest.map(|length| if length > 0.0 { length } else { 1.0 });
        let sum = search.at.sum;
        let blur = rounding * (2.0 * sum.sqrt() + rounding);
        if search.radius == 0.0 {
            let size = norm(search.at.x.component_mul(&scale).iter().copied());
            search.radius = size.max(1e-3 * sum.sqrt());
        }
        let model = Model { information, scale, rounding, blur };
        let Some(stop) = search.advance(squares, &model, iterations == cap)? else {
            iterations += 1;
            continue;
        };
        let has_gained = sum < checked * (1.0 - 1e-11) - 16.0 * blur;
        if stop != Stop::ReachedCap && search.has_walls() && has_gained {
            // A wall is a tangent, which may not hold here. It must be met again, on a short step.
            checked = sum;
            search.region = bounds.clone();
            search.strikes = STRIKES;
            search.radius = (1e-5 * sum.sqrt()).max(1e4 * rounding);
            search.least_reach = f64::INFINITY;
        } else {
            let Trial { x, point, .. } = search.at;
            let held = bounds.on_bounds(x.as_slice());
            return Ok(Minimum { point, held, information: model.information, stop, iterations });
        }
    }
}

struct Trial<P> {
    x: Column,
    sum: f64,
    point: P,
}

impl<P> Trial<P> {
    fn new(squares: &impl Squares<Point = P>, x: Column) -> Result<Self> {
        squares.evaluate(x.as_slice()).map(|(sum, point)| Self { x, sum, point })
    }
}

/// The linear problem at a point.
struct Model {
    information: Information<f64, Dyn>,
    scale: Column,
    /// The rounding errors of the residuals' length, and of its square.
    rounding: f64,
    blur: f64,
}

struct Search<'a, P> {
    at: Trial<P>,
    bounds: &'a Region,
    /// The bounds, and the walls that have been met.
    region: Region,
    trail: Trail,
    strikes: usize,
    radius: f64,
    least_reach: f64,
}

impl<P> Search<'_, P> {
    fn has_walls(&self) -> bool {
        self.region != *self.bounds
    }

    fn step(&self, model: &Model, radius: f64) -> Step {
        damping::step(&model.information, &model.scale, radius, &self.region, &self.at.x)
    }

    /// Takes one step, or says why there is none to take.
    fn advance(
        &mut self,
        squares: &impl Squares<Point = P>,
        model: &Model,
        is_at_cap: bool,
    ) -> Result<Option<Stop>> {
        let &Model { rounding, blur, .. } = model;
        let sum = self.at.sum;
        let held = self.bounds.on_bounds(self.at.x.as_slice());
        let earlier_strikes = self.strikes;
        self.trail.add(self.at.x.as_slice());

        // Along a narrow ridge, rounding would hide the gain of a short step and shrink the next.
        let visible = (100.0 * blur).min(self.step(model, f64::INFINITY).gain / 2.0);
        while self.radius.is_normal() && self.step(model, self.radius).gain < visible {
            self.radius *= 4.0;
        }
        loop {
            let full = self.step(model, f64::INFINITY);
            // How much of the residual a full step could remove.
            let reach = full.gain.max(0.0).sqrt();
            // The sum can no longer show progress. Steps go on while the gradient shows some.
            let is_polishing = reach * reach <= 16.0 * blur;
            let is_done = reach <= rounding.max(1e-11 * sum.sqrt())
                || is_polishing && reach >= self.least_reach;
            let lands =
                self.bounds.on_bounds(full.end.as_slice()).iter().any(|i| !held.contains(i));
            if is_done && (!lands || is_at_cap) {
                return Ok(Some(Stop::Converged));
            } else if is_at_cap {
                return Ok(Some(Stop::ReachedCap));
            }

            let step = self.step(model, self.radius);
            let is_worth_trying =
                step.gain > f64::EPSILON * blur || is_done && step.end == full.end;
            if step.end == self.at.x || !(step.length.is_finite() && is_worth_trying) {
                // A model noisier than rounding ends here too, and may be as good as converged.
                let near = if self.has_walls() { 1e-5 } else { 1e-6 };
                let is_near = is_polishing || reach <= near * sum.sqrt();
                return Ok(Some(if is_near { Stop::Converged } else { Stop::Stalled }));
            }
            let trial = self.try_step(squares, &step, &model.scale)?;
            let is_level = is_polishing && trial.sum <= sum + 16.0 * blur;
            let quality = if is_level { 1.0 } else { (sum - trial.sum) / step.gain };
            if quality > 0.75 {
                self.radius = self.radius.max(2.0 * step.length);
            } else if !(quality > 0.25) {
                self.radius =
                    step.length.min(self.radius) * if quality > -1.0 { 0.5 } else { 0.25 };
            }
            if quality > 1e-4 {
                self.at = trial;
                self.least_reach = self.least_reach.min(reach);
                if self.strikes == earlier_strikes {
                    self.strikes = 0;
                }
                return Ok(None);
            }
        }
    }

    /// The end of a step, or the nearest point on the wall that it crosses.
    fn try_step(
        &mut self,
        squares: &impl Squares<Point = P>,
        step: &Step,
        scale: &Column,
    ) -> Result<Trial<P>> {
        let trial = Trial::new(squares, step.end.clone())?;
        self.strikes += usize::from(!trial.sum.is_finite());
        if trial.sum.is_finite() || self.strikes < STRIKES && !self.has_walls() {
            return Ok(trial);
        }
        let inside = |x: &Column| {
            Ok(self.bounds.contains(x.as_slice()) && squares.evaluate(x.as_slice())?.0.is_finite())
        };
        let sizes = scale.map(|scale| step.length / scale);
        let (edge, wall) =
            wall::find(&inside, self.bounds, &self.trail, &self.at.x, &step.end, &sizes)?;
        let edge = Trial::new(squares, edge)?;
        if edge.sum > 4.0 * self.at.sum {
            // The sum itself keeps the search from this edge, as it does from an overflow.
            self.strikes = 0;
            return Ok(trial);
        }
        wall.into_iter().for_each(|wall| self.region.learn(wall, &self.at.x));
        Ok(edge)
    }
}
