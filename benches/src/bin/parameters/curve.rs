//! The fit of a exp(−b x) + c with no Jacobian, against SciPy's `curve_fit`.

use anyhow::{Result, ensure};
use estimation_benches::harness::{Agreement, Contest, Side, python::Job};
use estimation_benches::problems::{draw, generator};
use estimation_core::{Noise, NonlinearLeastSquares, Stop};
use serde_json::json;
use std::hint::black_box;

const TRUTH: [f64; 3] = [2.5, 1.3, 0.5];
const START: [f64; 3] = [1.0; 3];
const NOISE: f64 = 0.2;

fn curve(x: &[f64], p: &[f64]) -> Vec<f64> {
    x.iter().map(|x| p[0] * (-p[1] * x).exp() + p[2]).collect()
}

pub fn contest(points: usize) -> Result<Contest> {
    let rng = &mut generator();
    let x = Vec::from_iter((0..points).map(|i| 4.0 * i as f64 / (points - 1) as f64));
    let y = Vec::from_iter(curve(&x, &TRUTH).iter().map(|y| y + NOISE * draw(rng)));
    let problem = json!({ "x": x, "y": y, "start": START });
    let python = vec![Job { package: "scipy", function: "regression.curve", problem }];

    let work = move || {
        let model = |p: &[f64]| curve(&x, p);
        Ok(NonlinearLeastSquares::new(model, black_box(&y), Noise::estimated()).fit(START)?)
    };
    let ours = Side::new("ours", work, |fit| {
        ensure!(fit.stop() == Stop::Converged, "the fit did not converge");
        let squares = [fit.residuals().norm_squared()];
        Ok([&squares, fit.parameters().as_slice(), fit.std_errors().as_slice()].concat())
    })?;
    let agreement = Agreement::Optimum { objective: 1e-8, parameters: 1e-5 };
    Ok(Contest { python, agreement, ..Contest::new(1, ours, vec![]) })
}
