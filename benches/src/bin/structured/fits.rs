//! Maximum-likelihood fits of a seasonal model and of a factor model, from the same start on both sides.

use crate::models::Structured;
use anyhow::{Result, ensure};
use estimation_benches::harness::{Agreement, Contest, Side, python::Job};
use kalman::nalgebra::{DMatrix, Dyn};
use kalman::{
    Component, Covariance, Fit, Gaussian, LinearModel, MaximumLikelihood, Sensor, Stop, Transition,
};
use serde_json::{Value, json};
use std::hint::black_box;

/// The parameters are the variances of the noise, the level, the slope and the season.
pub fn seasonal(period: usize) -> Result<Contest> {
    let series = Structured::seasonal(period).draw().concat();
    let start = [0.5, 0.5, 0.1, 0.5];
    let problem = json!({ "period": period, "start": start, "observations": series });

    let model = move |p: &[f64]| {
        (Component::trend(p[1], p[2])? + Component::seasonal(period, p[3])?).model(p[0])
    };
    let work = move || {
        let mut search = MaximumLikelihood::new(model);
        for variance in 0..start.len() {
            search = search.bound(variance, 0.0..);
        }
        Ok(search.fit(start, black_box(&[&series]))?)
    };
    contest(work, "fits.seasonal", problem)
}

/// The parameters are m loadings, m variances, and the persistence φ of a factor with unit noise.
pub fn factor(m: usize) -> Result<Contest> {
    let mut truth = Structured { steps: 300, missing: 0.0, ..Structured::factors(1, m) };
    truth.f[0] = 0.8;
    // The factor's sign is not identified. This puts the start nearer to one of the two optima.
    truth.h.apply(|loading| *loading = 0.3 + 0.5 * loading.abs());
    let series = truth.draw();
    let start = [vec![0.5; m], vec![1.0; m], vec![0.5]].concat();
    let problem = json!({ "start": start, "observations": series });

    let work = move || {
        let mut search = MaximumLikelihood::new(factor_model).bound(2 * m, -1.0..=1.0);
        for variance in m..2 * m {
            search = search.bound(variance, 0.0..);
        }
        Ok(search.fit(&start, black_box(&[&series]))?)
    };
    contest(work, "fits.factor", problem)
}

fn factor_model(p: &[f64]) -> kalman::Result<LinearModel<f64, Dyn, Dyn>> {
    let m = p.len() / 2;
    let phi = p[2 * m];
    let stationary = Covariance::from_variances(vec![1.0 / (1.0 - phi * phi)])?;
    let unit = Covariance::from_variances(vec![1.0])?;
    let loadings = DMatrix::from_column_slice(m, 1, &p[..m]);
    LinearModel::new(
        Gaussian::new(vec![0.0], stationary)?,
        Transition::new(DMatrix::repeat(1, 1, phi), unit)?,
        Sensor::new(loadings, Covariance::from_variances(&p[m..2 * m])?)?,
    )
}

fn contest<D>(
    work: impl FnMut() -> Result<Fit<D>> + 'static,
    function: &'static str,
    problem: Value,
) -> Result<Contest> {
    let ours = Side::new("ours", work, |fit| {
        ensure!(fit.stop() == Stop::Converged, "the fit did not converge");
        // The row includes the standard errors.
        fit.estimate()?;
        Ok([&[fit.log_likelihood()], fit.parameters().as_slice()].concat())
    })?;
    let python = vec![Job { package: "statsmodels", function, problem }];
    let agreement = Agreement::Optimum { objective: 1e-7, parameters: 3e-3 };
    Ok(Contest { python, agreement, ..Contest::new(1, ours, vec![]) })
}
