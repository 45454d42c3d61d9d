//! The derivative of a list of values along one line, by extrapolated differences.

use super::{Column, squared_length};
use crate::Result;
use linalg_types::internal::dense::elementwise::sum_over;

/// The relative error at which the search for a step ends.
const GOAL: f64 = 1e-11;
const TRIES: usize = 16;

/// The values after a move along the line, and the move that rounding left of it. There are none
/// outside the domain.
pub(super) type Line<'a> = dyn Fn(f64) -> Result<Option<(f64, Vec<f64>)>> + 'a;

pub(super) struct Derivative {
    pub slopes: Column,
    /// An estimate of their relative error, which is at most 1.
    pub error: f64,
    pub step: f64,
    /// Whether the edge of the domain left too little room for a good step.
    pub is_cramped: bool,
}

impl Derivative {
    /// The length of the slopes' error, if that of the values' is `rounding`.
    pub fn doubt(&self, rounding: f64) -> f64 {
        (self.error.max(GOAL / 100.0) * self.slopes.norm()).max(4.0 * rounding / self.step)
    }
}

/// What is known of the steps to take.
#[derive(Clone, Copy)]
pub(super) struct Steps {
    pub guess: f64,
    pub least: f64,
    /// The length of the error in the values.
    pub rounding: f64,
}

/// From both sides, or from one if that does better near the edge of the domain.
pub(super) fn derivative(
    line: &Line<'_>,
    value: &[f64],
    steps: Steps,
) -> Result<Option<Derivative>> {
    let mut best = None::<Derivative>;
    for [ahead, behind] in [[1.0, -1.0], [1.0, 0.0], [-1.0, 0.0]] {
        let is_central = behind != 0.0;
        let stencil = |h: f64| -> Result<Option<Stencil>> {
            let other = if is_central { line(behind * h)? } else { Some((0.0, value.to_vec())) };
            let Some(((x, mut slopes), (y, mut bends))) = line(ahead * h)?.zip(other) else {
                return Ok(None);
            };
            let [across, first, second] = [x - y, x, y].map(f64::recip);
            for ((f, g), value) in slopes.iter_mut().zip(&mut bends).zip(value) {
                let bend = (*f - value) * first - (*g - value) * second;
                (*f, *g) = ((*f - *g) * across, if is_central { bend } else { 0.0 });
            }
            Ok(Some(Stencil { slopes, bends }))
        };
        let found = extrapolate(&stencil, if is_central { 2 } else { 1 }, steps)?;
        let is_last = found.as_ref().is_some_and(|found| !found.is_cramped);
        best = best.into_iter().chain(found).min_by(|a, b| a.error.total_cmp(&b.error));
        if is_last {
            break;
        }
    }
    Ok(best)
}

/// For each value, the slope across a step and the change of slope within it.
struct Stencil {
    slopes: Vec<f64>,
    bends: Vec<f64>,
}

/// Extrapolates slopes at h and h/2, whose error is of the given order in h.
///
/// Their gap measures truncation, which grows with h. Rounding shrinks with h. The step moves
/// toward whichever is smaller, and the best try is kept.
fn extrapolate(
    stencil: &dyn Fn(f64) -> Result<Option<Stencil>>,
    order: i32,
    Steps { guess, least, rounding }: Steps,
) -> Result<Option<Derivative>> {
    let mut h = guess.max(least);
    let mut best = None::<Derivative>;
    let mut too_small = least / 2.0;
    let mut too_large = f64::INFINITY;
    let mut is_blocked = false;
    for _ in 0..TRIES {
        let mut factor = 1.0 / 64.0;
        let mut is_inside = false;
        if let Some(wide) = stencil(h)?
            && let Some(narrow) = stencil(h / 2.0)?
        {
            // The change of slope halves with the step, unless the step jumps over a feature.
            let slopes = sum_over(&wide.slopes, &narrow.slopes, |w, n| (w - n) * (w - n));
            let bends = sum_over(&wide.bends, &narrow.bends, |w, n| (w - 2.0 * n) * (w - 2.0 * n));
            let (gap, size) =
                ((slopes + bends / 64.0).sqrt(), squared_length(&narrow.slopes).sqrt());
            let truncation = gap / size;
            let noise = 4.0 * rounding / (h * size);
            let error = if size > 0.0 { (truncation * truncation + noise).min(1.0) } else { 1.0 };
            // An overflow on a longer step than before is no edge.
            is_inside = (size + gap).is_finite() || h > guess;
            if (size + gap).is_finite() {
                if best.as_ref().is_none_or(|best| error < best.error) {
                    let weight = 1.0 / f64::from((1 << order) - 1);
                    let mut slopes = Column::from_vec(narrow.slopes);
                    slopes.iter_mut().zip(wide.slopes).for_each(|(n, w)| *n += (*n - w) * weight);
                    best = Some(Derivative { slopes, error, step: h, is_cramped: false });
                }
                if error < GOAL {
                    break;
                }
                factor = if gap * h > 4.0 * rounding && truncation * truncation > noise.min(1.0) {
                    (1e-6 / truncation).powf(1.0 / f64::from(order)).clamp(1e-3, 0.5)
                } else {
                    (4.0 * noise / GOAL).min(1e3)
                };
            }
        }
        if factor < 1.0 {
            too_large = h;
            is_blocked = !is_inside;
        } else {
            too_small = h
        }
        if too_large < 4.0 * too_small {
            break;
        }
        h *= factor;
        if !(h > too_small && h < too_large) {
            h = if too_small > 0.0 {
                too_small.sqrt() * too_large.sqrt()
            } else {
                too_large / 64.0
            };
        }
    }
    Ok(best.map(|best| Derivative { is_cramped: is_blocked && best.error > 100.0 * GOAL, ..best }))
}
