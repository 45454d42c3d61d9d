//! Derivatives of a log-likelihood by differences.
//!
//! A log-likelihood has a natural unit: it falls by ½ over one standard error. Each step is a small
//! fraction of that distance, so it suits the parameter whatever its size or offset.

use crate::nalgebra::{DMatrix, DVector};
use crate::{Error, ErrorKind, Result};

/// A log-likelihood, which is −∞ outside its domain.
pub(super) type Objective<'a> = dyn Fn(&DVector<f64>) -> Result<f64> + 'a;

pub(super) const NAME: &str = "log-likelihood";
pub(super) const UNBOUNDED: Error = Error::new(NAME, ErrorKind::Unbounded);

/// The second difference that a step aims for, which makes it 1% of a standard error.
fn target(value: f64) -> f64 {
    1e-4_f64.max(1e8 * f64::EPSILON * value.abs())
}

/// The slope at a point, and the steps that found it.
pub(super) struct Slope {
    pub gradient: DVector<f64>,
    /// The size of the second derivative along each axis.
    pub bend: DVector<f64>,
    pub steps: DVector<f64>,
}

/// `steps` are first guesses, and `value` is finite.
pub(super) fn slope(
    f: &Objective<'_>,
    x: &DVector<f64>,
    value: f64,
    steps: &DVector<f64>,
) -> Result<Slope> {
    let mut found = Slope { gradient: x * 0.0, bend: x * 0.0, steps: steps.clone() };
    let goal = target(value);
    for i in 0..x.len() {
        let at = |by: f64| f(&(x + unit(x.len(), i) * by));
        let least = (4.0 * f64::EPSILON * x[i].abs()).max(1e-150);
        let (mut h, mut too_large, mut taken) = (steps[i].max(least), f64::INFINITY, None);
        for _ in 0..60 {
            h = (x[i] + h) - x[i];
            let (up, down) = (at(h)?, at(-h)?);
            let second = ((up - value) + (down - value)).abs();
            if second.is_finite() {
                taken = Some((h, up - down, second));
                // A function that is straight here needs no longer step than one that shows its slope.
                let steep = (up - down).abs() > 1e4 * goal;
                if second < 16.0 * goal && (second > goal / 16.0 || steep || 8.0 * h > too_large) {
                    break;
                }
            }
            if !(second < goal) {
                too_large = h;
            }
            let next =
                h * if second.is_finite() { (goal / second).sqrt().clamp(1e-3, 1e2) } else { 0.1 };
            h = if next < too_large { next } else { (h * too_large).sqrt() };
            if h < least {
                // The peak is narrower than the spacing of the numbers.
                return Err(if second.is_finite() {
                    UNBOUNDED
                } else {
                    Error::new(NAME, ErrorKind::NotFinite)
                });
            }
        }
        let (h, wide, second) = taken.ok_or(Error::new(NAME, ErrorKind::NotFinite))?;
        let narrow = at(h / 2.0)? - at(-h / 2.0)?;
        found.gradient[i] =
            if narrow.is_finite() { (8.0 * narrow - wide) / (6.0 * h) } else { wide / (2.0 * h) };
        // A parameter with no effect keeps its step, which would otherwise grow without end.
        found.steps[i] = if second == 0.0 && wide == 0.0 { steps[i] } else { h };
        found.bend[i] = second.max(goal / 16.0) / h / h;
    }
    Ok(found)
}

fn unit(n: usize, i: usize) -> DVector<f64> {
    DVector::from_fn(n, |k, _| f64::from(k == i))
}

/// Minus the second derivatives along the columns of `steps`, by extrapolated differences.
pub(super) fn observed_information(
    f: &Objective<'_>,
    x: &DVector<f64>,
    value: f64,
    steps: &DMatrix<f64>,
) -> Result<DMatrix<f64>> {
    let along = |step: DVector<f64>| {
        let second =
            |by: f64| Ok((value - f(&(x + &step * by))?) + (value - f(&(x - &step * by))?));
        Ok::<_, Error>((16.0 * second(0.5)? - second(1.0)?) / 3.0)
    };
    let mut information = DMatrix::zeros(x.len(), x.len());
    for i in 0..x.len() {
        information[(i, i)] = along(steps.column(i).into_owned())?;
        for j in 0..i {
            let both = along(steps.column(i) + steps.column(j))?;
            information[(i, j)] = (both - information[(i, i)] - information[(j, j)]) / 2.0;
            information[(j, i)] = information[(i, j)];
        }
    }
    Ok(information)
}

/// The shape of the log-likelihood at a point.
pub(super) struct Shape {
    /// Directions over which it changes by about ½ at second order, as columns. At a maximum they
    /// are a factor of the covariance.
    pub axes: DMatrix<f64>,
    /// The number of directions in which it bends down.
    pub rank: usize,
    /// A direction in which it bends up.
    pub escape: Option<DVector<f64>>,
}

/// Measures the curvature along the coordinates, then again along the axes that this suggests, since
/// the coordinates alone resolve a long ridge poorly.
pub(super) fn shape(
    f: &Objective<'_>,
    x: &DVector<f64>,
    value: f64,
    slope: &Slope,
) -> Result<Shape> {
    let (goal, n) = (target(value), x.len());
    let mut shape = Shape {
        axes: DMatrix::from_diagonal(&slope.bend.map(|bend| bend.sqrt().recip())),
        rank: 0,
        escape: None,
    };
    for _ in 0..2 {
        let information = observed_information(f, x, value, &(&shape.axes * goal.sqrt()))? / goal;
        if !information.iter().all(|entry| entry.is_finite()) {
            break;
        }
        let (bends, directions) = linalg_types::internal::decompose::symmetric_eigen(&information);
        // What differences can resolve, given the rounding of the values.
        let floor = 1e-6_f64.max(400.0 * n as f64 * f64::EPSILON * value.abs() / goal);
        shape.axes *= &*directions
            * DMatrix::from_diagonal(&bends.map(|bend| bend.abs().max(floor).sqrt().recip()));
        shape.rank = bends.iter().filter(|&&bend| bend > floor).count();
        shape.escape = (bends[n - 1] < -floor).then(|| shape.axes.column(n - 1).into_owned());
        if bends[n - 1] > 1e-2 {
            break;
        }
    }
    Ok(shape)
}
