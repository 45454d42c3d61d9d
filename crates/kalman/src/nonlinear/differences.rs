//! Jacobians by extrapolated central differences, with no heap.

use super::Angles;
use super::function::Map;
use crate::nalgebra::U1;
use crate::recursion::State;
use crate::{Error, ErrorKind, Real, Result, Size};
use linalg_types::internal::{Temp, kernel::Portable};

/// The most steps to try, each 16 times shorter than the last.
const TRIES: usize = 12;

/// ∂f/∂x at the mean, where f has the given value.
///
/// The first step is a small part of the component's standard deviation, so it suits any unit. It
/// shrinks until two estimates of the slope agree, for each output on its own.
#[inline(never)]
pub fn jacobian<T: Real, N: Size, M: Size>(
    map: &impl Map<T, N, M>,
    angles: &Angles<T, M>,
    state: &State<T, N>,
    value: &Temp<T, M, U1>,
) -> Result<Temp<T, M, N>> {
    let (m, covariance, mut point) = (value.rows(), state.spread.covariance(), state.mean.clone());
    let (mut jacobian, close) = (Temp::zeros(m, point.rows()), T::EPS.cbrt());
    for j in 0..point.len() {
        let x = state.mean[j];
        let mut slope = |step: T| -> Result<Temp<T, M, U1>> {
            let mut side = |at: T| {
                point[j] = at;
                let mut moved = value.clone();
                let outcome = map.value(Portable, &point, &mut moved);
                point[j] = x;
                outcome.map(|()| angles.difference(moved.as_slice(), value))
            };
            let (above, below) = (side(x + step)?, side(x - step)?);
            Ok(Temp::vector(m, |i| (above[i] - below[i]) / ((x + step) - (x - step))))
        };
        let scale = (covariance[(j, j)].sqrt() / T::of(64.0)).max(close * x.abs());
        let mut step = if scale > T::zero() { scale } else { close };
        // The least relative gap so far for each output, or zero once it is small enough.
        let (mut gaps, mut failure) = (Temp::vector(m, |_| T::INF), None);
        for _ in 0..TRIES {
            match slope(step).and_then(|wide| Ok((wide, slope(step * T::of(0.5))?))) {
                Ok((wide, narrow)) => {
                    for i in 0..m.value() {
                        let (gap, rounding) =
                            (narrow[i] - wide[i], T::of(16.0) * T::EPS * value[i].abs() / step);
                        let agree = gap.abs() <= close * narrow[i].abs() + rounding;
                        let relative = if agree {
                            T::zero()
                        } else {
                            gap.abs() / (narrow[i].abs() + wide[i].abs())
                        };
                        if relative < gaps[i] * T::of(0.25) {
                            (jacobian[(i, j)], gaps[i]) = (narrow[i] + gap / T::of(3.0), relative);
                        }
                    }
                }
                // A shorter step may stay within the function's domain.
                Err(error) if error.kind() == ErrorKind::NotFinite => failure = Some(error),
                Err(error) => return Err(error),
            }
            step /= T::of(16.0);
            if gaps.iter().all(|&gap| gap == T::zero()) || step < T::of(16.0) * T::EPS * x.abs() {
                break;
            }
        }
        if gaps.iter().any(|&gap| gap == T::INF) {
            return Err(failure.unwrap_or(Error::new("Jacobian", ErrorKind::Overflow)));
        }
    }
    Ok(jacobian)
}
