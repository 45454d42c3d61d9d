//! Climbs a log-likelihood by BFGS, and checks the top against the measured curvature.

use super::curvature::{self, Objective, Shape, UNBOUNDED};
use crate::nalgebra::{DMatrix, DVector};
use crate::{Result, Stop};

pub(super) struct Summit {
    pub x: DVector<f64>,
    pub value: f64,
    pub shape: Shape,
    pub stop: Stop,
    pub iterations: usize,
}

/// Searches from `start`, where the value is finite.
pub(super) fn climb(f: &Objective<'_>, start: &DVector<f64>, cap: usize) -> Result<Summit> {
    let (mut x, mut value, mut iterations) = (start.clone(), f(start)?, 0);
    let first = value;
    let mut slope =
        curvature::slope(f, &x, value, &x.map(|x| if x == 0.0 { 1e-4 } else { 1e-4 * x.abs() }))?;
    let narrowest = &slope.steps * 1e-40;
    let diagonal = |bend: &DVector<f64>| DMatrix::from_diagonal(&bend.map(f64::recip));
    // The inverse of the information, and the shape that it was set from if that was at this point.
    let (mut inverse, mut measured) = (diagonal(&slope.bend), None::<Shape>);
    loop {
        let direction = &inverse * &slope.gradient;
        // Twice the gain that is left, which is the squared distance to go in standard errors.
        let (gain, blur) =
            (direction.dot(&slope.gradient), 16.0 * f64::EPSILON * value.abs().max(1.0));
        let mut next = None;
        if iterations < cap {
            next = if gain > blur { line_search(f, &x, value, &direction, gain)? } else { None };
            for sign in [1.0, -1.0] {
                if let (None, Some(Shape { escape: Some(up), .. })) = (&next, &measured) {
                    next = line_search(f, &x, value, &(up * sign), 1e4 * blur)?;
                }
            }
        }
        let Some((point, higher)) = next else {
            let Some(shape) = measured.take() else {
                let shape = curvature::shape(f, &x, value, &slope)?;
                (inverse, measured) = (&shape.axes * shape.axes.transpose(), Some(shape));
                continue;
            };
            let mut stop = if iterations == cap { Stop::ReachedCap } else { Stop::Stalled };
            if gain <= blur.max(1e-8) && shape.escape.is_none() {
                stop = Stop::Converged;
                // The values cannot show the gain of this last Newton step, but the gradient can.
                let last = &x + direction;
                let at_last = f(&last)?;
                if at_last >= value - blur {
                    (x, value) = (last, at_last);
                }
            }
            // A likelihood that only levels off stays level further along the way that it came.
            let level = |times: f64| {
                Ok::<_, crate::Error>((f(&(&x + (&x - start) * times))? - value).abs() < 1e-6)
            };
            if value - first > 1e-3 && level(1.0)? && level(2.7)? {
                return Err(UNBOUNDED);
            }
            return Ok(Summit { x, value, shape, stop, iterations });
        };

        let new = curvature::slope(f, &point, higher, &slope.steps)?;
        if (0..x.len()).any(|i| new.steps[i] < narrowest[i]) {
            return Err(UNBOUNDED);
        }
        let (s, y) = (&point - &x, &slope.gradient - &new.gradient);
        let rescaled = new.bend.zip_map(&slope.bend, |new, old| (new / old).ln().abs()).max() > 3.0;
        if rescaled || !(s.dot(&y) > 0.0) {
            // What was learnt belongs to another landscape.
            inverse = diagonal(&new.bend);
        } else {
            let (hy, ratio) = (&inverse * &y, s.dot(&y).recip());
            let outer = &s * s.transpose() * (1.0 + ratio * y.dot(&hy))
                - &hy * s.transpose()
                - &s * hy.transpose();
            inverse += outer * ratio;
        }
        (x, value, slope, measured, iterations) = (point, higher, new, None, iterations + 1);
    }
}

/// A higher point along a direction in which the slope is `gain`, if there is one.
fn line_search(
    f: &Objective<'_>,
    x: &DVector<f64>,
    value: f64,
    direction: &DVector<f64>,
    gain: f64,
) -> Result<Option<(DVector<f64>, f64)>> {
    let at = |t: f64| f(&(x + direction * t));
    let (mut t, mut best) = (1.0, at(1.0)?);
    while !(best > value && best - value >= 1e-4 * t * gain) {
        t *= 0.3;
        if !(t * gain > f64::EPSILON * value.abs() && t > 1e-60) {
            return Ok(None);
        }
        best = at(t)?;
    }
    // A step that gains much more than a parabola would is too short.
    if t == 1.0 && best - value > 0.6 * gain {
        loop {
            let further = at(2.0 * t)?;
            if !(further > best) {
                break;
            }
            (t, best) = (2.0 * t, further);
        }
    }
    let point = x + direction * t;
    if point.amax() > 1e100 { Err(UNBOUNDED) } else { Ok(Some((point, best))) }
}
