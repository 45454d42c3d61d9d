//! Levenberg-Marquardt as a trust region, scaled by the columns of the Jacobian (Moré 1978).

use super::norm;
use crate::information::Information;
use crate::nalgebra::{Dyn, U1};
use crate::{Result, Stop};
use linalg_types::internal::{Temp, decompose};

/// A sum of squares to minimise.
pub(super) trait Squares {
    /// What an evaluation leaves for `linearise`.
    type Point;

    /// The sum at x, which is not finite if x is outside the domain.
    fn evaluate(&mut self, x: &[f64]) -> Result<(f64, Self::Point)>;
    /// The linear problem for a step from x, and the rounding error of the residuals' length.
    fn linearise(&mut self, x: &[f64], point: &Self::Point)
    -> Result<(Information<f64, Dyn>, f64)>;
}

pub(super) struct Minimum<P> {
    pub x: Vec<f64>,
    pub point: P,
    pub information: Information<f64, Dyn>,
    pub stop: Stop,
    pub iterations: usize,
}

/// Searches from x, where the sum is finite.
pub(super) fn minimise<S: Squares>(
    squares: &mut S,
    mut x: Vec<f64>,
    cap: usize,
) -> Result<Minimum<S::Point>> {
    let (mut sum, mut point) = squares.evaluate(&x)?;
    let (mut scale, mut radius, mut last_reach) = (vec![0.0; x.len()], None, f64::INFINITY);
    let mut iterations = 0;
    loop {
        let (information, rounding) = squares.linearise(&x, &point)?;
        scale
            .iter_mut()
            .zip(information.lengths().iter())
            .for_each(|(scale, &length)| *scale = length.max(*scale));
        let scale: Vec<f64> =
            scale.iter().map(|&scale| if scale > 0.0 { scale } else { 1.0 }).collect();
        let scaled = |v: &[f64]| norm(v.iter().zip(&scale).map(|(v, scale)| v * scale));
        let radius = radius.get_or_insert_with(|| scaled(&x).max(1e-3 * sum.sqrt()));

        // How much of the residual a full step could remove.
        let reach = gain(&information, &step(&information, &scale, f64::INFINITY)).max(0.0).sqrt();
        let blur = rounding * (2.0 * sum.sqrt() + rounding);
        // The sum can no longer show progress. Steps go on while the gradient shows some.
        let polishing = reach * reach <= 16.0 * blur;
        let mut stop = None;
        if reach <= rounding.max(1e-11 * sum.sqrt()) || (polishing && reach >= last_reach) {
            stop = Some(Stop::Converged);
        } else if iterations == cap {
            stop = Some(Stop::ReachedCap);
        }
        last_reach = reach;

        while stop.is_none() {
            let p = step(&information, &scale, *radius);
            let (length, expected) = (scaled(&p), gain(&information, &p));
            let trial: Vec<f64> = x.iter().zip(&p).map(|(x, p)| x + p).collect();
            if trial == x || !(length.is_finite() && expected > f64::EPSILON * blur) {
                // A model noisier than rounding ends here too, and may be as good as converged.
                stop = Some(if polishing || reach <= 1e-6 * sum.sqrt() {
                    Stop::Converged
                } else {
                    Stop::Stalled
                });
                break;
            }
            let (new_sum, new_point) = squares.evaluate(&trial)?;
            let quality = if polishing && new_sum <= sum + 16.0 * blur {
                1.0
            } else {
                (sum - new_sum) / expected
            };
            if quality > 0.75 {
                *radius = radius.max(2.0 * length);
            } else if !(quality > 0.25) {
                *radius = length.min(*radius) * if quality > -1.0 { 0.5 } else { 0.25 };
            }
            if quality > 1e-4 {
                (x, sum, point) = (trial, new_sum, new_point);
                break;
            }
        }
        if let Some(stop) = stop {
            return Ok(Minimum { x, point, information, stop, iterations });
        }
        iterations += 1;
    }
}

/// The fall in the sum that the linear model expects of a step: |d|² − |d − L' p|².
fn gain(information: &Information<f64, Dyn>, p: &[f64]) -> f64 {
    let along =
        |j: usize| information.triangle.col(j).iter().zip(p).map(|(l, p)| l * p).sum::<f64>();
    (0..p.len()).map(|j| along(j) * (2.0 * information.moment[j] - along(j))).sum()
}

/// The best step whose scaled length is at most about `radius`.
fn step(information: &Information<f64, Dyn>, scale: &[f64], radius: f64) -> Vec<f64> {
    let n = information.size();
    // Without a full rank, the least damping that stays above the error of the Jacobian.
    let mut damping: f64 = if information.is_identified() { 0.0 } else { 1e-18 };
    let mut p = Vec::new();
    // Newton's method on 1/length, which rises to the root without overshooting.
    for _ in 0..40 {
        let mut damped = information.clone();
        damped.absorb(Temp::diagonal(n, |i| damping.sqrt() * scale[i]), Temp::zeros(U1, n));
        p = damped.solve().as_slice().to_vec();
        let length = norm(p.iter().zip(scale).map(|(p, scale)| p * scale));
        if !(length > 1.1 * radius) {
            break;
        }
        let mut q: Vec<f64> =
            p.iter().zip(scale).map(|(p, scale)| p * scale / length * scale).collect();
        decompose::solve(&damped.triangle, &mut q);
        damping += (length - radius) / radius / norm(q).powi(2);
    }
    p
}
