//! Covariances from the scatter of the data, which hold even if the model of the noise is wrong.
//!
//! With A the curvature of the objective and sᵢ the slope of its independent terms, it is A⁻¹ (Σ sᵢ sᵢ') A⁻¹.

use crate::nalgebra::{DMatrix, Dyn};
use crate::noise::Whitener;
use crate::{Covariance, Estimate, Fit, Gaussian, Loss, Real, Result};
use linalg_types::internal::{check, decompose, mul, mul_t};

/// `axes` is a factor of A⁻¹, and each row of `slopes` has a term's slopes along its columns.
pub(crate) fn around<T: Real>(
    estimate: &Estimate<T>,
    axes: &DMatrix<T>,
    slopes: &DMatrix<T>,
) -> Result<Estimate<T>> {
    let columns = Vec::from_iter(slopes.as_slice().chunks(slopes.nrows()));
    let root = mul::<T, Dyn, Dyn, Dyn>(axes, &decompose::triangle_of_columns(&columns));
    let law = Gaussian::new(estimate.parameters(), crate::information::covariance(&root)?)?;
    Ok(Estimate { law, ..estimate.clone() })
}

/// The same for a least-squares fit of these rows. The scatter is raised by n / (n − p), for what the
/// parameters have taken from it.
pub(crate) fn of_rows<T: Real>(
    fit: &Fit<T>,
    (mut design, whitener): (DMatrix<T>, &Whitener<T>),
    loss: Option<Loss>,
    observed: usize,
    has_prior: bool,
) -> Result<Estimate<T>> {
    let (rows, columns) = design.shape();
    check::count("fit", "residuals", rows, fit.residuals().len())?;
    check::count("fit", "parameters", columns, fit.parameters().len())?;
    check::finite("design", design.as_slice())?;
    if has_prior || fit.degrees_of_freedom() == 0 {
        return Err(check::out_of_range(
            "fit",
            "without a prior, and on more rows than parameters",
        ));
    }
    let mut pulls = fit.residuals().clone();
    design.as_mut_slice().chunks_mut(rows).for_each(|column| whitener.apply(column));
    whitener.apply(pulls.as_mut_slice());
    let weight = |i: usize| fit.weights().map_or(T::one(), |weights| weights[i]);
    let bend = |i: usize| loss.map_or(T::one(), |loss| T::of(loss.bend(weight(i).as_f64())));

    // Along the fit's own axes the curvature is near a multiple of the identity, so it is safe to form.
    let own = fit.covariance().factor();
    let along = mul::<T, Dyn, Dyn, Dyn>(&design, own).into_matrix();
    let bent = along.map_with_location(|i, _, entry| entry * bend(i));
    let curvature = Covariance::<T, Dyn>::new(along.tr_mul(&bent)).ok();
    let curvature = curvature.filter(|it| it.rank() >= fit.covariance().rank());
    let curvature =
        curvature.ok_or(check::out_of_range("loss", "curved in every direction at the fit"))?;
    let whiten = decompose::inverse(curvature.factor());
    let mut slopes = mul_t::<T, Dyn, Dyn, Dyn>(&along, &whiten).into_matrix();
    let raise = T::of(observed as f64 / fit.degrees_of_freedom() as f64).sqrt();
    (0..rows).for_each(|i| slopes.row_mut(i).scale_mut(weight(i) * pulls[i] * raise));
    around(fit, &mul_t::<T, Dyn, Dyn, Dyn>(own, &whiten), &slopes)
}
