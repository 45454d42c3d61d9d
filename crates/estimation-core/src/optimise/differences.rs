//! Jacobians by extrapolated central differences, with a step found for each parameter.

use super::{Function, norm};
use crate::nalgebra::DMatrix;
use crate::{Error, ErrorKind, Result};
use linalg_types::internal::check;

/// The relative error at which the search for a step ends.
const GOAL: f64 = 1e-11;
const TRIES: usize = 16;

/// The step of each parameter, remembered from one Jacobian to the next.
pub(crate) struct Differences(Vec<f64>);

impl Differences {
    pub fn new(at: &[f64]) -> Self {
        Self(at.iter().map(|x| if x.abs() > 1e-290 { 1e-3 * x.abs() } else { 1e-3 }).collect())
    }

    /// `value` is the function at `at`, and is finite.
    pub fn jacobian(
        &mut self,
        name: &'static str,
        function: &Function<'_>,
        at: &[f64],
        value: &[f64],
    ) -> Result<DMatrix<f64>> {
        let mut jacobian = DMatrix::zeros(value.len(), at.len());
        for (j, step) in self.0.iter_mut().enumerate() {
            let shifted = |by: f64| {
                let mut point = at.to_vec();
                point[j] += by;
                let moved = function(&point)?;
                check::count(name, "entries", value.len(), moved.len()).map(|()| (point[j], moved))
            };
            // One-sided differences serve at the edge of the function's domain.
            let mut column = None;
            for sides in [[1.0, -1.0], [1.0, 0.0], [0.0, -1.0]] {
                let central = sides[0] == -sides[1];
                let slope = |h: f64| -> Result<Stencil> {
                    let ((x, f), (y, g)) = (shifted(sides[0] * h)?, shifted(sides[1] * h)?);
                    let bend = |i: usize| {
                        if central {
                            (f[i] - value[i]) / (x - at[j]) + (g[i] - value[i]) / (at[j] - y)
                        } else {
                            0.0
                        }
                    };
                    Ok((0..f.len()).map(|i| [(f[i] - g[i]) / (x - y), bend(i)]).collect())
                };
                let (order, least) =
                    (if central { 2 } else { 1 }, 16.0 * f64::EPSILON * at[j].abs());
                column = derivative(
                    &slope,
                    order,
                    step,
                    least,
                    f64::EPSILON * norm(value.iter().copied()),
                )?;
                if column.is_some() {
                    break;
                }
            }
            jacobian
                .column_mut(j)
                .copy_from_slice(&column.ok_or(Error::new(name, ErrorKind::NotFinite))?);
        }
        Ok(jacobian)
    }
}

/// For each value, the slope across a step and the change of slope within it.
type Stencil = Vec<[f64; 2]>;

/// Extrapolates slopes at h and h/2, whose error is of the given order in h.
///
/// Their gap measures truncation, which grows with h. Rounding shrinks with h. The step moves
/// toward whichever is smaller, and the best try is kept.
fn derivative(
    slope: &dyn Fn(f64) -> Result<Stencil>,
    order: i32,
    step: &mut f64,
    least: f64,
    rounding: f64,
) -> Result<Option<Vec<f64>>> {
    let (mut h, mut best) = (step.max(least), None::<(f64, Vec<f64>)>);
    let (mut too_small, mut too_large) = (least / 2.0, f64::INFINITY);
    for _ in 0..TRIES {
        let (wide, narrow) = (slope(h)?, slope(h / 2.0)?);
        // The change of slope halves with the step, unless the step jumps over a feature.
        let gap = norm(
            wide.iter().zip(&narrow).flat_map(|(w, n)| [w[0] - n[0], (w[1] - 2.0 * n[1]) / 8.0]),
        );
        let size = norm(narrow.iter().map(|n| n[0]));
        let mut factor = 1.0 / 64.0;
        if (size + gap).is_finite() {
            let (truncation, noise) = (gap / size, 4.0 * rounding / (h * size));
            let error = if size > 0.0 { (truncation * truncation + noise).min(1.0) } else { 1.0 };
            if best.as_ref().is_none_or(|(least, _)| error < *least) {
                let weight = 1.0 / f64::from((1 << order) - 1);
                best = Some((
                    error,
                    wide.iter().zip(&narrow).map(|(w, n)| n[0] + (n[0] - w[0]) * weight).collect(),
                ));
                *step = h;
            }
            if error < GOAL {
                break;
            }
            factor = match gap * h > 4.0 * rounding && truncation * truncation > noise.min(1.0) {
                true => (1e-6 / truncation).powf(1.0 / f64::from(order)).clamp(1e-3, 0.5),
                false => (4.0 * noise / GOAL).min(1e3),
            };
        }
        if factor < 1.0 {
            too_large = h
        } else {
            too_small = h
        }
        if too_large < 4.0 * too_small {
            break;
        }
        h *= factor;
        if !(h > too_small && h < too_large) {
            h = too_small.sqrt() * too_large.sqrt();
        }
    }
    Ok(best.map(|(_, slope)| slope))
}
