//! Intervals from the profile of a likelihood: its highest value when one parameter is held.

use super::options::Plan;
use super::region::Region;
use crate::Result;
use linalg_types::internal::check;

/// Searches a region from a start. It gives the deviance there less that of the fit, and the parameters, or
/// nothing if the start is outside the domain.
pub(super) type Refit<'a> = dyn Fn(&Region, &[f64]) -> Result<Option<(f64, Vec<f64>)>> + 'a;

/// The values of a parameter around the plan's start whose deviance is at most `width`².
pub(super) fn interval(
    plan: &Plan,
    refit: &Refit,
    parameter: usize,
    std_error: Option<f64>,
    width: f64,
) -> Result<(f64, f64)> {
    let value = plan.start[parameter];
    let guess = if value == 0.0 { 0.1 } else { 0.1 * value.abs() };
    let step = std_error.filter(|&error| error > 0.0).map_or(guess, |error| width * error);
    let walk = Walk { plan, refit, parameter, width };
    let [low, high] = plan.ranges()[parameter];
    Ok((walk.end(-step, low)?, walk.end(step, high)?))
}

struct Walk<'a> {
    plan: &'a Plan<'a>,
    refit: &'a Refit<'a>,
    parameter: usize,
    width: f64,
}

/// A value of the parameter, and how far the root of its deviance is past the width.
#[derive(Clone, Copy)]
struct Station {
    at: f64,
    excess: f64,
}

impl Walk<'_> {
    /// The excess at a value, and the best parameters there.
    fn visit(&self, at: f64, from: &[f64]) -> Result<Option<(f64, Vec<f64>)>> {
        let (mut region, mut start) = (self.plan.region.clone(), from.to_vec());
        region.fix(self.parameter, at);
        start[self.parameter] = at;
        match (self.refit)(&region, &start)? {
            Some((deviance, _)) if deviance < -1e-2 => {
                let lesser =
                    check::out_of_range("fit", "the optimum, but its profile has a better one");
                Err(self.plan.labels.blame(self.parameter, lesser))
            }
            found => Ok(found.map(|(deviance, x)| (deviance.max(0.0).sqrt() - self.width, x))),
        }
    }

    /// Goes toward a bound until the deviance is too large, and then closes in by false position.
    fn end(&self, mut step: f64, bound: f64) -> Result<f64> {
        let mut from = self.plan.start.clone();
        let origin = from[self.parameter];
        let (mut inner, mut outer) = (Station { at: origin, excess: -self.width }, None::<Station>);
        // The steps so far that have grown, and which end the last one moved.
        let (mut strides, mut moved_inner) = (0, true);
        for _ in 0..400 {
            let goal = outer.map_or(bound, |outer| {
                inner.at + (outer.at - inner.at) * inner.excess / (inner.excess - outer.excess)
            });
            let at = if step.abs() < (goal - inner.at).abs() { inner.at + step } else { goal };
            if inner.at == bound || strides == 40 || !at.is_finite() {
                return Ok(bound);
            } else if (at - inner.at).abs() <= 1e-9 * (inner.at - origin).abs() {
                break;
            }
            let Some((excess, x)) = self.visit(at, &from)? else {
                // It is outside the domain, or the other parameters have been left too far behind.
                step = (at - inner.at) / 4.0;
                continue;
            };
            if excess.abs() < 1e-7 {
                return Ok(at);
            }
            // An end that stays twice in a row is given half its weight, so that it moves too.
            let halving = if moved_inner == (excess < 0.0) { 0.5 } else { 1.0 };
            moved_inner = excess < 0.0;
            if moved_inner {
                strides += usize::from(outer.is_none() && step.abs() >= (inner.at - origin).abs());
                (inner, from, step) = (Station { at, excess }, x, 2.0 * step);
                outer.iter_mut().for_each(|outer| outer.excess *= halving);
            } else {
                // A steep wall beyond the end would hold false position back.
                outer = Some(Station { at, excess: excess.min(4.0 * self.width) });
                inner.excess *= halving;
            }
        }
        Ok(inner.at)
    }
}
