//! A rough climb from one start, to learn which hill it is on and about how high that is.
//!
//! It takes quasi-Newton (BFGS) steps on differences. The caller gives it coordinates that need no bounds, and in which
//! the information is about the length of the series. It asks for all the values of a gradient at once, so that they can
//! run in the lanes of a register.

use crate::nalgebra::{DMatrix, DVector};
use crate::{LikelihoodFit, Stop};

/// The step of a forward difference.
const DIFFERENCE: f64 = 1e-6;
/// The longest step in any coordinate.
const STRIDE: f64 = 0.4;
/// The most steps.
const STEPS: usize = 100;

/// A log-likelihood at each of several points.
pub type Values<'a> = &'a dyn Fn(&[&[f64]]) -> Vec<f64>;

pub struct Point {
    pub at: DVector<f64>,
    pub value: f64,
    slope: DVector<f64>,
}

impl Point {
    /// Nothing, if a value at or beside it is not finite.
    fn new(values: Values, at: DVector<f64>) -> Option<Self> {
        let n = at.len();
        let mut points = at.as_slice().repeat(n + 1);
        (0..n).for_each(|i| points[i * n + i] += DIFFERENCE);
        let values = values(&Vec::from_iter(points.chunks(n)));
        let slope = DVector::from_fn(n, |i, _| (values[i] - values[n]) / DIFFERENCE);
        slope.sum().is_finite().then_some(Self { at, value: values[n], slope })
    }
}

/// Climbs until about `tolerance` is left to gain, or for `cap` steps, on a series of this length.
pub fn climb(
    values: Values,
    start: DVector<f64>,
    length: usize,
    tolerance: f64,
    cap: usize,
) -> Option<Point> {
    let mut inverse = DMatrix::identity(start.len(), start.len()) / length as f64;
    let mut point = Point::new(values, start)?;
    for _ in 0..cap.min(STEPS) {
        let step = &inverse * &point.slope;
        let promised = step.dot(&point.slope);
        let Some(next) = along(values, &point, &step) else { break };
        let (moved, fall) = (&next.at - &point.at, &point.slope - &next.slope);
        let (bend, gained) = (moved.dot(&fall), next.value - point.value);
        point = next;
        if bend > 0.0 {
            let turned = &inverse * &fall;
            inverse.ger((1.0 + turned.dot(&fall) / bend) / bend, &moved, &moved, 1.0);
            inverse.ger(-1.0 / bend, &turned, &moved, 1.0);
            inverse.ger(-1.0 / bend, &moved, &turned, 1.0);
        } else {
            // The ground curves upward, so longer steps will do.
            inverse *= 2.0;
        }
        if promised.max(gained) < tolerance {
            break;
        }
    }
    Some(point)
}

/// The first of ever shorter steps that gains a fair share of what its slope promises.
fn along(values: Values, from: &Point, step: &DVector<f64>) -> Option<Point> {
    let longest = (STRIDE / step.amax()).min(1.0);
    (0..12).map(|k| longest * 0.3_f64.powi(k)).find_map(|share| {
        let enough = from.value + 0.01 * share * step.dot(&from.slope);
        Point::new(values, &from.at + step * share).filter(|next| next.value > enough)
    })
}

/// Whether a search has ended on a top that is level in some direction, and so has no standard errors.
pub fn is_level(search: &LikelihoodFit) -> bool {
    search.stop() == Stop::Converged && search.estimate().is_err()
}
