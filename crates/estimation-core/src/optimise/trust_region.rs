//! Levenberg-Marquardt as a trust region, scaled by the columns of the Jacobian (Moré 1978).

use super::damping::{self, Step};
use super::options::Course;
use super::region::Region;
use super::wall::{self, Trail};
use super::{Column, norm};
use crate::information::Information;
use crate::nalgebra::Dyn;
use crate::{Result, Stop};

/// So many trials out of the domain, with no clear step between them, have met a wall.
const STRIKES: usize = 4;

/// A rough Jacobian serves until a step would remove only this share of the residual.
const ROUGH: f64 = 1e-8;

/// A sum of squares to minimise.
pub(super) trait Squares {
    /// What an evaluation leaves for `linearise`.
    type Point;

    /// The sum at x, which is not finite if x is outside the domain.
    fn evaluate(&self, x: &[f64]) -> Result<(f64, Self::Point)>;
    /// The linear problem for a step from a point. A robust loss may be rescaled there, and the sum with it.
    fn linearise(&mut self, at: &mut Trial<Self::Point>, may_be_rough: bool) -> Result<Linear>;
    /// What to report of a sum.
    fn log_likelihood(&self, sum: f64) -> f64;
}

pub(super) struct Linear {
    pub information: Information<f64, Dyn>,
    /// The rounding error of the residuals' length.
    pub rounding: f64,
    /// Whether the Jacobian has only about half its digits.
    pub is_rough: bool,
}

pub(super) struct Minimum<P> {
    pub at: Trial<P>,
    pub information: Information<f64, Dyn>,
    pub stop: Stop,
}

/// Searches from a point where the sum is finite.
pub(super) fn minimise<S: Squares>(
    squares: &mut S,
    bounds: &Region,
    at: Trial<S::Point>,
    course: &mut Course,
) -> Result<Minimum<S::Point>> {
    let mut longest = Column::zeros(at.x.len());
    let mut search = Search {
        first_sum: at.sum,
        extent: at.x.abs(),
        at,
        bounds,
        region: bounds.clone(),
        trail: Trail::default(),
        strikes: 0,
        radius: 0.0,
        least_reach: f64::INFINITY,
        last_reach: 0.0,
        may_be_rough: true,
    };
    // The sum when the walls were last forgotten.
    let mut checked = f64::INFINITY;
    loop {
        let Linear { information, rounding, is_rough } =
            squares.linearise(&mut search.at, search.may_be_rough)?;
        longest = longest.sup(&Column::from_column_slice(information.lengths().as_slice()));
        let scale = longest.map(|length| if length > 0.0 { length } else { 1.0 });
        let sum = search.at.sum;
        let blur = rounding * (2.0 * sum.sqrt() + rounding);
        if search.radius == 0.0 {
            let size = norm(search.at.x.component_mul(&scale).iter().copied());
            search.radius = if size > 0.0 { size.max(1e-3 * sum.sqrt()) } else { sum.sqrt() };
        }
        let model = Model { information, scale, rounding, blur, is_rough };
        let outcome = search.advance(squares, &model, course.end())?;
        if let Outcome::Step { .. } = outcome {
            course.count(squares.log_likelihood(search.at.sum));
        }
        let stop = match outcome {
            Outcome::Step { is_last: true } => Stop::Converged,
            Outcome::Step { .. } => continue,
            // Only an accurate Jacobian may end the search, or shorten a step.
            Outcome::Stop(_) if is_rough => {
                search.may_be_rough = false;
                continue;
            }
            Outcome::Stop(stop) => stop,
        };
        let has_gained = sum < checked * (1.0 - 1e-11) - 16.0 * blur;
        if course.end() != Some(stop) && search.has_walls() && has_gained {
            // A wall is a tangent, which may not hold here. It must be met again, on a short step.
            checked = sum;
            search.region = bounds.clone();
            search.strikes = STRIKES;
            search.radius = (1e-5 * sum.sqrt()).max(1e4 * rounding);
            search.least_reach = f64::INFINITY;
        } else {
            return Ok(Minimum { at: search.at, information: model.information, stop });
        }
    }
}

enum Outcome {
    /// It is the last if the next could gain nothing.
    Step {
        is_last: bool,
    },
    Stop(Stop),
}

pub(super) struct Trial<P> {
    pub x: Column,
    pub sum: f64,
    pub point: P,
}

impl<P> Trial<P> {
    pub fn new(squares: &impl Squares<Point = P>, x: Column) -> Result<Self> {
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
    is_rough: bool,
}

struct Search<'a, P> {
    at: Trial<P>,
    /// The sum at the start, and the largest size that each parameter has had.
    first_sum: f64,
    extent: Column,
    bounds: &'a Region,
    /// The bounds, and the walls that have been met.
    region: Region,
    trail: Trail,
    strikes: usize,
    radius: f64,
    least_reach: f64,
    /// What the last step could remove, if it was a full one.
    last_reach: f64,
    may_be_rough: bool,
}

impl<P> Search<'_, P> {
    fn has_walls(&self) -> bool {
        self.region != *self.bounds
    }

    fn step(&self, model: &Model, radius: f64) -> Step {
        damping::step(&model.information, &model.scale, radius, &self.region, &self.at.x)
    }

    fn within_radius(&self, model: &Model, full: &Step) -> Step {
        if full.length <= self.radius { full.clone() } else { self.step(model, self.radius) }
    }

    /// Whether the residuals and the steps have vanished, and the Jacobian is vanishing with them. At the origin no
    /// rounding would ever end such a search.
    fn is_multiple_root(&self, model: &Model, full: &Step) -> bool {
        let is_still = |i: usize| (full.end[i] - self.at.x[i]).abs() <= 1e-9 * self.extent[i];
        self.at.sum <= f64::EPSILON.powi(2) * self.first_sum
            && (0..self.extent.len()).all(is_still)
            && model.information.condition(&model.information.root()) > 1e9
    }

    /// Takes one step, or says why there is none to take.
    fn advance(
        &mut self,
        squares: &impl Squares<Point = P>,
        model: &Model,
        end: Option<Stop>,
    ) -> Result<Outcome> {
        let &Model { rounding, blur, .. } = model;
        let sum = self.at.sum;
        let held = self.bounds.on_bounds(self.at.x.as_slice());
        let earlier_strikes = self.strikes;
        self.trail.add(self.at.x.as_slice());

        let mut full = self.step(model, f64::INFINITY);
        // Along a narrow ridge, rounding would hide the gain of a short step and shrink the next.
        let visible = (100.0 * blur).min(full.gain / 2.0);
        while self.radius.is_normal() && self.within_radius(model, &full).gain < visible {
            self.radius *= 4.0;
        }
        loop {
            // How much of the residual a full step could remove.
            let reach = full.gain.max(0.0).sqrt();
            let negligible = rounding.max(1e-11 * sum.sqrt());
            // The sum can no longer show progress. Steps go on while the gradient shows some.
            let is_polishing = reach * reach <= 16.0 * blur;
            let is_done = reach <= negligible
                || is_polishing && reach >= self.least_reach
                || self.is_multiple_root(model, &full);
            let lands =
                self.bounds.on_bounds(full.end.as_slice()).iter().any(|i| !held.contains(i));
            if is_done && (!lands || end.is_some()) {
                return Ok(Outcome::Stop(Stop::Converged));
            } else if let Some(end) = end {
                return Ok(Outcome::Stop(end));
            }

            let step = self.within_radius(model, &full);
            let is_worth_trying =
                step.gain > f64::EPSILON * blur || is_done && step.end == full.end;
            if step.end == self.at.x || !(step.length.is_finite() && is_worth_trying) {
                // A model noisier than rounding ends here too, and may be as good as converged.
                let near = if self.has_walls() { 1e-5 } else { 1e-6 };
                let is_near = is_polishing || reach <= near * sum.sqrt();
                return Ok(Outcome::Stop(if is_near { Stop::Converged } else { Stop::Stalled }));
            }
            let trial = self.try_step(squares, &step, &model.scale)?;
            let is_level = is_polishing && trial.sum <= sum + 16.0 * blur;
            let quality = if is_level { 1.0 } else { (sum - trial.sum) / step.gain };
            if model.is_rough && !(quality > 1e-4) {
                return Ok(Outcome::Stop(Stop::Stalled));
            } else if quality > 0.75 {
                self.radius = self.radius.max(2.0 * step.length);
            } else if !(quality > 0.25) {
                self.radius =
                    step.length.min(self.radius) * if quality > -1.0 { 0.5 } else { 0.25 };
            }
            if quality > 1e-4 {
                self.at = trial;
                self.extent.zip_apply(&self.at.x, |extent, x| *extent = extent.max(x.abs()));
                if !model.is_rough {
                    self.least_reach = self.least_reach.min(reach);
                }
                if self.strikes == earlier_strikes {
                    self.strikes = 0;
                }
                // Full steps shrink by a steady ratio, which foretells the next.
                let is_full = step.end == full.end && !lands && !self.has_walls();
                let next = if is_full { reach * (reach / self.last_reach) } else { f64::INFINITY };
                self.last_reach = if is_full { reach } else { 0.0 };
                self.may_be_rough &= !(next <= ROUGH * sum.sqrt());
                let is_last = !model.is_rough && reach <= ROUGH * sum.sqrt() && next <= negligible;
                return Ok(Outcome::Step { is_last });
            } else if self.has_walls() {
                full = self.step(model, f64::INFINITY);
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
