//! The Levenberg-Marquardt step for a given radius, with and without limits.

use super::region::Region;
use super::{Column, Table, constrained, norm};
use crate::information::Information;
use crate::nalgebra::{Dyn, U1};
use linalg_types::internal::{Temp, decompose};

#[derive(Clone)]
pub(super) struct Step {
    pub end: Column,
    /// With each parameter multiplied by its scale.
    pub length: f64,
    /// The fall in the sum that the linear model expects.
    pub gain: f64,
}

/// The best step from x within the region and about `radius`, and where it ends.
pub(super) fn step(
    information: &Information<f64, Dyn>,
    scale: &Column,
    radius: f64,
    region: &Region,
    x: &Column,
) -> Step {
    let limits = region.limits(x);
    let length = |p: &Column| norm(p.component_mul(scale).iter().copied());
    let finish = |(p, met): (Column, Vec<usize>)| Step {
        end: region.end_of(x, &p, met.iter().map(|&k| &limits[k])),
        length: length(&p),
        gain: gain(information, &p),
    };
    let p = Column::from_vec(unlimited(information, scale.as_slice(), radius));
    if limits.iter().all(|limit| limit.normal.dot(&p) < limit.room) {
        return finish((p, Vec::new()));
    }
    let solve = |damping: f64| {
        let Information { triangle, moment, .. } = damped(information, scale.as_slice(), damping);
        let rows = Table::from_fn(x.len(), x.len(), |i, j| triangle[(j, i)]);
        constrained::least_squares(&rows, &Column::from_column_slice(moment.as_slice()), &limits)
    };
    let mut best = solve(least_damping(information));
    if length(&best.0) > 1.1 * radius {
        // The length falls as the damping rises, and this much is enough at any slope.
        let mut enough = (x.len() as f64).sqrt() * information.moment.norm() / radius;
        let mut too_little = (1e-30 * enough).max(f64::MIN_POSITIVE);
        best = solve(enough);
        while length(&best.0) < 0.7 * radius && enough > 1.2 * too_little {
            let damping = enough.sqrt() * too_little.sqrt();
            let found = solve(damping);
            if length(&found.0) > 1.1 * radius {
                too_little = damping;
            } else {
                enough = damping;
                best = found;
            }
        }
    }
    finish(best)
}

/// Without a full rank, the least damping that stays above the error of the Jacobian.
fn least_damping(information: &Information<f64, Dyn>) -> f64 {
    if information.is_identified() { 0.0 } else { 1e-18 }
}

fn damped(
    information: &Information<f64, Dyn>,
    scale: &[f64],
    damping: f64,
) -> Information<f64, Dyn> {
    let n = information.size();
    let mut damped = information.clone();
    damped.absorb(Temp::diagonal(n, |i| damping.sqrt() * scale[i]), Temp::zeros(U1, n));
    damped
}

/// The fall in the sum that the linear model expects of a step: |d|² − |d − L' p|².
fn gain(information: &Information<f64, Dyn>, p: &Column) -> f64 {
    let along =
        |j: usize| information.triangle.col(j).iter().zip(p).map(|(l, p)| l * p).sum::<f64>();
    (0..p.len()).map(|j| along(j) * (2.0 * information.moment[j] - along(j))).sum()
}

/// The best step whose scaled length is at most about `radius`.
fn unlimited(information: &Information<f64, Dyn>, scale: &[f64], radius: f64) -> Vec<f64> {
    let mut damping = least_damping(information);
    let mut p = Vec::new();
    // Newton's method on 1/length, which rises to the root without overshooting.
    for _ in 0..40 {
        let damped = damped(information, scale, damping);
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
