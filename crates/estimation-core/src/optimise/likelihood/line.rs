//! Looks for a higher point along a line, by the values alone.

use super::model::Step;
use super::surface::Surface;
use crate::Result;
use crate::optimise::Column;

/// A point and its value.
pub(super) type Point = (Column, f64);

/// What came of a step.
#[derive(Default)]
pub(super) struct Outcome {
    pub higher: Option<Point>,
    pub was_shortened: bool,
    /// The least share of the step that was found to leave the domain, short of a bound.
    pub outside: Option<f64>,
}

/// Takes a step, or as much of it as gains, or more if it falls short.
pub(super) fn follow(surface: &Surface<'_>, step: &Step) -> Result<Outcome> {
    let direction = &step.end - &surface.x;
    let at = |t: f64| point(surface, &surface.x + &direction * t);
    let whole = || point(surface, step.end.clone());
    let rise = |point: &Point| point.1 - surface.value;

    // A variance that jumps to zero from afar may find a lesser maximum there.
    let mut t = if step.lands { 0.9 } else { 1.0 };
    let mut best = if step.lands { at(t)? } else { whole()? };
    let mut outcome = Outcome::default();
    while !(rise(&best) > 0.0 && rise(&best) >= 0.1 * step.gain(t)) {
        outcome.was_shortened = true;
        if best.1 == -f64::INFINITY {
            outcome.outside = Some(t);
        }
        t *= 0.3;
        if !(step.gain(t) > surface.noise()) {
            return Ok(outcome);
        }
        best = at(t)?;
    }
    let surprise = rise(&best) - step.gain(t);
    if outcome.was_shortened {
        // There is nothing to find further on.
    } else if step.lands {
        if surprise.abs() < 0.25 * step.gain(t) + 1e-3 {
            best = Some(whole()?).filter(|end| end.1 >= best.1).unwrap_or(best);
        }
    } else if surprise > 0.2 * step.gain(t) {
        loop {
            t *= 2.0;
            let is_inside = surface.has_room(&(&direction * t));
            let further = at(t)?;
            let more = further.1 - best.1;
            if !(more > 0.0 && (is_inside || more < 0.01)) {
                break;
            }
            best = further;
        }
    }
    Ok(Outcome { higher: Some(best), ..outcome })
}

/// Takes back the move of each parameter that made no difference, so that none drifts.
pub(super) fn without_drift(surface: &Surface<'_>, mut best: Point) -> Result<Point> {
    for i in 0..best.0.len() {
        if (best.0[i] - surface.x[i]).abs() > 0.1 * surface.x[i].abs() {
            let mut back = best.0.clone();
            back[i] = surface.x[i];
            let back = point(surface, back)?;
            if back.1 > surface.value && (back.1 - best.1).abs() <= 4.0 * surface.noise() {
                best = back;
            }
        }
    }
    Ok(best)
}

/// Walks over level ground, up to `farthest` steps, and looks at its edge for a point that is
/// higher by more than `level`. Derivatives cannot tell a plateau from a maximum.
pub(super) fn explore(
    surface: &Surface<'_>,
    step: &Column,
    farthest: f64,
    level: f64,
) -> Result<Option<Point>> {
    let mut near = 0.0;
    let mut far = f64::INFINITY;
    let mut t: f64 = 1.0;
    for _ in 0..80 {
        let found = point(surface, &surface.x + step * t)?;
        let rise = found.1 - surface.value;
        if rise > level {
            return Ok(Some(found));
        } else if rise < -level {
            far = t;
        } else if surface.has_room(&(step * t)) {
            near = t;
        } else {
            // On a bound, any gain that shows is worth having.
            return Ok((rise > 4.0 * surface.noise()).then_some(found));
        }
        // A gentle fall is the edge itself. A steep one may lie beyond a hill.
        let is_edge = (-100.0 * level..-level).contains(&rise) || far - near < 1e-6 * near;
        t = if far.is_finite() { near.midpoint(far) } else { 8.0 * t };
        if is_edge || t > farthest {
            break;
        }
    }
    Ok(None)
}

fn point(surface: &Surface<'_>, x: Column) -> Result<Point> {
    let x = surface.region.clamp(x);
    (surface.f)(&x).map(|value| (x, value))
}
