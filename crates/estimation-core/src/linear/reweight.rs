//! A robust linear fit, by least squares under weights that follow the residuals.

use super::{LeastSquares, refine};
use crate::fit::{Fit, Solved};
use crate::nalgebra::DMatrixView;
use crate::noise::Whitener;
use crate::robust::{Loss, Robust};
use crate::{Real, Result, Stop};
use linalg_types::internal::dense::doubled::{self, Doubled};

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
    let mut values = fitted(problem, &solved);
    let (mut iterations, mut stop) = (0, Stop::Converged);
    for stage in loss.stages() {
        (robust.loss, stop) = (stage, Stop::ReachedCap);
        let (mut least, mut idle) = (f64::INFINITY, 0);
        let mut escapes = 0..solved.parameters.len();
        for _ in 0..CAP {
            robust.follow(&values);
            let weights = robust.weights(&robust.residuals(&values));
            solved = refine::solve(problem, &robust.targets, &robust.whitener(&weights))?;
            iterations += 1;
            let before = core::mem::replace(&mut values, fitted(problem, &solved));
            let change = robust.distance(&values, &before);
            // The changes fall steadily until they are rounding error.
            (least, idle) = if change < least { (change, 0) } else { (least, idle + 1) };
            let size = || robust.distance(&values, &vec![T::zero(); z.len()]);
            let is_rounding = idle >= 20 && change <= T::EPS.sqrt().as_f64() * size();
            if change <= T::NEGLIGIBLE.as_f64() * robust.scale || is_rounding {
                let Some(lower) =
                    escapes.next().and_then(|_| below(problem, &robust, &solved, &values))
                else {
                    stop = Stop::Converged;
                    break;
                };
                (values, least, idle) = (lower, f64::INFINITY, 0);
            }
        }
    }
    for i in (0..z.len()).filter(|&i| robust.targets[i] != z[i]) {
        solved.residuals[i] = z[i] - values[i];
    }
    let weighted = robust.weighted(&solved.residuals, solved.used);
    if is_estimated {
        solved.root = plain_root;
    }
    let whitener = robust.whitener(&weighted.weights);
    solved.misfit = whitener.squared_length(&solved.residuals);
    let mut fit = problem.finish(solved, (z, &whitener), observed, Some(weighted))?;
    (fit.stop, fit.iterations) = (stop, iterations);
    Ok(fit)
}

/// Fitted values with a lower loss, if the weights have come to rest where the loss is level but no minimum.
fn below<T: Real>(
    problem: &LeastSquares<'_, T>,
    robust: &Robust<T>,
    solved: &Solved<T>,
    values: &[T],
) -> Option<Vec<T>> {
    let design = DMatrixView::from_slice(&problem.design, problem.shape.0, problem.shape.1);
    let residuals = robust.residuals(values);
    let step = robust.way_down(&residuals, &solved.root, || design * &*solved.root)?;
    let moved =
        Vec::from_iter(values.iter().zip(&(design * step)).map(|(&value, &change)| value + change));
    (robust.sum(&robust.residuals(&moved)) < robust.sum(&residuals)).then_some(moved)
}

/// H θ.
fn fitted<T: Real>(problem: &LeastSquares<'_, T>, solved: &Solved<T>) -> Vec<T> {
    let negated = Doubled::new(solved.parameters.iter().map(|&theta| -theta).collect());
    doubled::residual(&vec![T::zero(); problem.shape.0], &problem.design, &negated).high
}
