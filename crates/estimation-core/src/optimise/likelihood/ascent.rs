//! Climbs a log-likelihood by Newton's method, and decides what it has reached.

use super::line::{self, Outcome, Point};
use super::model::{self, Direction, Step};
use super::section::FARTHEST;
use super::surface::Surface;
use super::survey::{Survey, survey};
use super::{UNBOUNDED, frame};
use crate::optimise::options::Course;
use crate::optimise::{Column, axis, wall};
use crate::{Result, Stop};

/// The stretch of the frame that is allowed at first, and at most. A ridge is followed once the
/// rest has settled, or the search would drift along one that is level.
const STRETCH: [f64; 2] = [1e4, 1e12];

pub(super) struct Summit {
    pub x: Column,
    pub value: f64,
    /// One standard error along each direction in which the curvature was measured.
    pub axes: Vec<Column>,
    pub stop: Stop,
}

/// Carries on from where the surface is, in a search that began at `start`.
pub(super) fn climb(surface: Surface, start: &Point, course: &mut Course) -> Result<Summit> {
    let Surface { f, gradient, region: bounds, x, value, .. } = surface;
    let mut point = (x, value);
    // Each attempt starts afresh, since what one has learnt of walls, noise and scales is local.
    loop {
        let from = point.1;
        let surface = Surface::new((f, gradient), bounds.clone(), point);
        let mut attempt = Attempt { surface, origin: &start.0, course, was_blocked: false };
        let (survey, is_top) = attempt.run()?;
        let surface = &attempt.surface;

        let is_peak = survey.open().iter().all(Direction::is_at_top);
        let higher = if is_top && is_peak { None } else { look_around(surface, &survey)? };
        // Under loud noise, a direction that seems level may not be.
        let is_shown = is_top && (is_peak || surface.noise() < 1e-5);
        let stop = match (higher, attempt.course.end()) {
            (None, _) if is_shown && surface.region.is_all_but(&bounds) => Stop::Converged,
            (_, Some(end)) => end,
            (Some(higher), None) => {
                attempt.course.count(higher.1);
                point = higher;
                continue;
            }
            _ if surface.value - from > 1e-6 => {
                point = (surface.x.clone(), surface.value);
                continue;
            }
            _ => Stop::Stalled,
        };
        if !(is_top && is_peak) && surface.value - start.1 > 1e-3 {
            check_bounded(surface, &start.0)?;
        }
        let is_measured = |it: &Direction| match stop {
            Stop::Converged => it.is_at_top(),
            _ => it.is_measured() && survey.is_whole,
        };
        let measured = survey.free().into_iter().filter(is_measured);
        let axes = measured.map(|it| it.step / it.bend.sqrt()).collect();
        return Ok(Summit { x: surface.x.clone(), value: surface.value, axes, stop });
    }
}

struct Attempt<'a, 'c> {
    surface: Surface<'a>,
    origin: &'a Column,
    course: &'a mut Course<'c>,
    /// Whether the last step tried to leave the domain.
    was_blocked: bool,
}

impl Attempt<'_, '_> {
    /// Steps until no step gains. Gives the last survey, and whether it shows little left to gain.
    fn run(&mut self) -> Result<(Survey, bool)> {
        let n = self.origin.len();
        let mut frame = frame::first(&self.surface.x);
        let mut first_sizes = None;
        let mut stretch = STRETCH[0];
        // Surveys to come that may go without cross terms, and those made since the last gain.
        let mut cheap = 0;
        let mut idle = 0;
        loop {
            let survey = survey(&mut self.surface, frame, stretch, cheap == 0)?;
            frame = survey.whitened(self.surface.target());
            let sizes = Column::from_fn(n, |i, _| survey.frame.row(i).amax());
            self.check_range(&sizes, first_sizes.get_or_insert_with(|| sizes.clone()))?;
            let can_stretch = survey.is_cramped && stretch < STRETCH[1];

            let directions = survey.open();
            let (step, outcome) = self.advance(&directions, &sizes)?;
            if let Some(higher) = outcome.higher {
                self.surface.move_to(line::without_drift(&self.surface, higher)?);
                self.course.count(self.surface.value);
                idle = 0;
                // Cheap surveys go on until they have cost as much as the cross terms would.
                cheap = match cheap {
                    _ if outcome.was_shortened => 0,
                    0 => n.saturating_sub(2) / 4,
                    left => left - 1,
                };
                if can_stretch && self.course.iterations.is_multiple_of(4) {
                    stretch *= 100.0;
                }
                continue;
            }
            idle += 1;
            let is_measured = directions.iter().all(Direction::is_measured);
            let (noise, negligible) = (self.surface.noise(), self.surface.negligible());
            if idle == 1 && is_measured {
                self.surface.listen(&survey.frame.column_mean(), 0.0)?;
            }
            let is_top = survey.is_whole && step.gain(1.0) < negligible;
            // A column that has been stretched along a level ridge has only rounding for a slope.
            let has_landed = is_top && (idle == 1 || is_measured) && self.finish(step, &survey)?;
            let is_sound = cheap == 0 && !can_stretch && self.surface.noise() < 30.0 * noise;
            if is_sound && !has_landed && directions.iter().all(Direction::is_white) {
                return Ok((survey, is_top));
            } else if idle == 12 {
                return Ok((survey, is_top && !has_landed));
            }
            cheap = 0;
            if can_stretch {
                stretch *= 100.0;
            }
        }
    }

    /// Tries Newton's step, and tries again behind each wall that blocks it.
    fn advance(&mut self, directions: &[Direction], sizes: &Column) -> Result<(Step, Outcome)> {
        let mut tries = 0..sizes.len();
        loop {
            let step = model::newton(&self.surface, directions);
            if self.course.end().is_some() || !(step.gain(1.0) > 4.0 * self.surface.noise()) {
                return Ok((step, Outcome::default()));
            }
            let outcome = line::follow(&self.surface, &step)?;
            // One step out of the domain is an overshoot. Two in a row have met a wall.
            let is_stuck = outcome.higher.is_none();
            let blocked = outcome.outside.filter(|_| self.was_blocked || is_stuck);
            self.was_blocked = outcome.outside.is_some();
            let has_learnt =
                blocked.map_or(Ok(false), |share| self.learn_wall(&step, share, sizes))?;
            if !(is_stuck && has_learnt) || tries.next().is_none() {
                return Ok((step, outcome));
            }
        }
    }

    /// Takes a last step, whose gain the gradient can show although the values cannot. Says whether
    /// that has changed which parameters are on a bound.
    fn finish(&mut self, step: Step, survey: &Survey) -> Result<bool> {
        let Surface { f, region, x, value, .. } = &mut self.surface;
        let held = region.on_bounds(x.as_slice());
        let mut end = step.end;
        // A gap far below what differences resolve is rounding.
        for (i, bound) in region.limits(&end).into_iter().filter_map(|limit| limit.bound) {
            if (end[i] - bound).abs() < 1e-6 * survey.frame.row(i).amax() {
                end[i] = bound;
            }
        }
        let last = f(&end)?;
        if last >= *value - 4.0 * survey.errors.min() {
            *x = end;
            *value = last;
        }
        Ok(region.on_bounds(x.as_slice()) != held)
    }

    /// Looks for the wall that this share of a step has crossed, and says whether there is one.
    fn learn_wall(&mut self, step: &Step, share: f64, sizes: &Column) -> Result<bool> {
        let Surface { f, region, x, trail, .. } = &mut self.surface;
        let inside = |x: &Column| Ok(f(x)?.is_finite());
        let outside = &*x + (&step.end - &*x) * share;
        let (_, wall) =
            wall::find(&inside, region, trail, x, &outside, &(sizes * (share * step.length)))?;
        Ok(wall.map(|wall| region.learn(wall, x)).is_some())
    }

    /// Refuses a parameter that runs away, or a peak that narrows without end.
    fn check_range(&self, sizes: &Column, first_sizes: &Column) -> Result<()> {
        let runs_away = has_run_away(&self.surface.x, self.origin);
        let narrows =
            sizes.iter().zip(first_sizes).any(|(now, first)| 0.0 < *now && *now < 1e-50 * first);
        if runs_away || narrows { Err(UNBOUNDED) } else { Ok(()) }
    }
}

fn has_run_away(x: &Column, start: &Column) -> bool {
    x.amax() > 1e100 * start.amax().max(1.0)
}

/// A higher point along a parameter's axis, or along a direction that has no peak.
fn look_around(surface: &Surface<'_>, survey: &Survey) -> Result<Option<Point>> {
    let n = surface.x.len();
    let guesses = frame::first(&surface.x);
    let along = |i: usize| (axis(n, i) * survey.frame.row(i).amax().min(guesses[(i, i)]), FARTHEST);
    let mut lines: Vec<(Column, f64)> = (0..n).map(along).collect();
    // Far along a level ridge, rounding alone could pass for a gain.
    let stretch = frame::stretches(&survey.frame).into_iter().fold(1.0, f64::max);
    let farthest = 1e3 * STRETCH[0] / stretch;
    let doubtful = survey.open().into_iter().filter(|it| !it.is_at_top());
    lines.extend(doubtful.map(|it| (it.step * farthest.min(1.0), farthest.max(1.0))));

    let level = (30.0 * surface.noise()).max(1e-9);
    for (step, farthest) in lines {
        for sign in [1.0, -1.0] {
            if let Some(higher) = line::explore(surface, &(&step * sign), farthest, level)? {
                return Ok(Some(higher));
            }
        }
    }
    Ok(None)
}

/// Refuses the end of a climb that found no peak, if that is because there is no maximum.
fn check_bounded(surface: &Surface<'_>, start: &Column) -> Result<()> {
    let x = &surface.x;
    // Separated classes: the data have become certain, and stay so further along the same way.
    let is_level = |times: f64| surface.rise(&((x - start) * times)).map(|rise| rise.abs() < 1e-6);
    if surface.value.abs() < 1e-6 && is_level(1.0)? && is_level(2.7)? {
        return Err(UNBOUNDED);
    }
    // The iterations have run out on the way to infinity. How far they get depends on rounding.
    let (mut way, mut height) = (x - start, surface.value);
    loop {
        way *= 1e4;
        let further = surface.region.clamp(x + &way);
        let value = (surface.f)(&further)?;
        if !(value > height) {
            break;
        } else if has_run_away(&further, start) {
            return Err(UNBOUNDED);
        }
        height = value;
    }
    // A variance has collapsed, and left a peak about as narrow as the spacing of the numbers.
    for i in 0..x.len() {
        let step = axis(x.len(), i) * (1024.0 * f64::EPSILON * x[i]);
        let fall =
            |step: Column| -> Result<f64> { Ok(-(surface.rise(&step)? + surface.rise(&-step)?)) };
        let near = fall(step.clone())?;
        let exceeds = |least: f64| near.is_finite() && near > least + 100.0 * surface.noise();
        // In a mixture it stands on level ground, where a parabola would fall 16 times as far.
        if exceeds(1e4) || exceeds(10.0) && fall(step * 4.0)? < 2.0 * near {
            return Err(UNBOUNDED);
        }
    }
    Ok(())
}
