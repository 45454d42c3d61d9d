//! A robust linear fit, by least squares under weights that follow the residuals.

use super::{LeastSquares, refine};
use crate::fit::{Fit, Solved};
use crate::noise::Whitener;
use crate::robust::{Loss, Robust};
use crate::{Real, Result, Stop};

/// The most fits under one loss.
const CAP: usize = 1000;

/// From the `plain` solution. `z` has zeros for what is missing.
pub(super) fn fit<T: Real>(
    (problem, loss): (&LeastSquares<'_, T>, Loss),
    (z, whitener): (&[T], &Whitener<T>),
    plain: Solved<T>,
    observed: usize,
) -> Result<Fit<T>> {
    let is_estimated = problem.noise.estimated;
    let mut robust = Robust::new(loss, (z, whitener), is_estimated, plain.used)?;
    let (plain_root, mut solved) = (plain.root.clone(), plain);
    let mut weights = vec![T::one(); z.len()];
    let (mut iterations, mut stop) = (0, Stop::Converged);
    for stage in loss.stages() {
        (robust.loss, stop) = (stage, Stop::ReachedCap);
        let mut last_change = T::INF;
        for _ in 0..CAP {
            robust.rescale(&solved.residuals);
            let next = robust.weights(&solved.residuals);
            let changes = next.iter().zip(&weights).filter(|(new, _)| **new > T::zero());
            let change =
                changes.map(|(&new, &old)| (new - old).abs() / new).fold(T::zero(), T::max);
            // The changes fall steadily until they are the rounding of the residuals.
            if change <= T::NEGLIGIBLE || change <= T::EPS.sqrt() && change >= last_change {
                stop = Stop::Converged;
                break;
            }
            (weights, last_change) = (next, change);
            solved = refine::solve(problem, z, &robust.whitener(&weights))?;
            iterations += 1;
        }
    }
    let weighted = robust.weighted(&solved.residuals, solved.used);
    if is_estimated {
        solved.root = plain_root;
    }
    let whitener = robust.whitener(&weighted.weights);
    let mut fit = problem.finish(solved, (z, &whitener), observed, Some(weighted))?;
    (fit.stop, fit.iterations) = (stop, iterations);
    Ok(fit)
}
