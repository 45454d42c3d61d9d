//! Intervals from the profile of a likelihood: its highest value when one parameter is held.

use super::Column;
use super::options::Plan;
use super::region::Region;
use crate::{Estimate, Result, Stop};
use linalg_types::internal::check;

/// The end of a search in which one parameter is held.
pub(super) struct Refitted {
    /// Less that of the fit.
    pub deviance: f64,
    pub parameters: Vec<f64>,
    pub stop: Stop,
}

/// Searches a region from a start, unless that is outside the domain.
pub(super) type Refit<'a> = dyn Fn(&Region, &[f64]) -> Result<Option<Refitted>> + 'a;

/// The values of a parameter around the plan's start whose deviance is at most `width`².
pub(super) fn interval(
    plan: &Plan,
    refit: &Refit,
    parameter: usize,
    estimate: Option<&Estimate<f64>>,
    width: f64,
) -> Result<(f64, f64)> {
    let value = plan.start[parameter];
    let covariances = estimate.map(|it| it.covariance().matrix().column(parameter).into_owned());
    let (step, trend) = match covariances.filter(|it| it[parameter] > 0.0) {
        Some(with) => (width * with[parameter].sqrt(), &with / with[parameter]),
        None => {
            (if value == 0.0 { 0.1 } else { 0.1 * value.abs() }, Column::zeros(plan.start.len()))
        }
    };
    let walk = Walk { plan, refit, parameter, width, trend };
    let [low, high] = plan.ranges()[parameter];
    Ok((walk.end(-step, low)?, walk.end(step, high)?))
}

struct Walk<'a> {
    plan: &'a Plan<'a>,
    refit: &'a Refit<'a>,
    parameter: usize,
    width: f64,
    /// How the other parameters follow this one near the fit.
    trend: Column,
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
        let mut region = self.plan.region.clone();
        region.fix(self.parameter, at);
        let shift = &self.trend * (at - from[self.parameter]);
        let from = Column::from_column_slice(from);
        for start in [&from + shift, from] {
            let Some(found) = (self.refit)(&region, region.clamp(start).as_slice())? else {
                continue;
            };
            if found.deviance < -1e-2 {
                let lesser =
                    check::out_of_range("fit", "the optimum, but its profile has a better one");
                return Err(self.plan.labels.blame(self.parameter, lesser));
            }
            // A search that was lost rules nothing out.
            let excess = found.deviance.max(0.0).sqrt() - self.width;
            if found.stop == Stop::Converged || excess < self.width {
                return Ok(Some((excess, found.parameters)));
            }
        }
        Ok(None)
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
                // A first step may know nothing of the unit.
                let growth = (0.1 * self.width / (excess + self.width)).clamp(2.0, 1e3);
                (inner, from, step) = (Station { at, excess }, x, growth * step);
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
