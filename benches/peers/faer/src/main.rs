//! Batch least squares, against faer's QR and NumPy's `lstsq`.

use anyhow::Result;
use estimation_benches::harness::python::{Job, rows};
use estimation_benches::harness::{Contest, Side, number, serve, unknown};
use estimation_benches::problems::{STEPS, draw, generator, normal_matrix};
use estimation_core::nalgebra::{DMatrix, DVector};
use estimation_core::{Noise, gauss_markov};
use faer::linalg::solvers::SolveLstsq;
use serde_json::json;
use std::hint::black_box;

const WIDE_ROWS: usize = 5000;

fn main() -> Result<()> {
    serve(|job, size| match job {
        "estimation/least-squares" => Regression::new(STEPS, number(size)?).against_faer(),
        "estimation/wide" => wide(number(size)?),
        _ => unknown(job, size),
    })
}

/// z = H θ + v, with everything standard normal.
struct Regression {
    h: DMatrix<f64>,
    z: DVector<f64>,
}

impl Regression {
    fn new(rows: usize, columns: usize) -> Self {
        let rng = &mut generator();
        let h = normal_matrix(rows, columns, rng);
        let theta = DVector::from_fn(columns, |_, _| draw(rng));
        let z = &h * theta + DVector::from_fn(rows, |_, _| draw(rng));
        Self { h, z }
    }

    fn against_faer(self) -> Result<Contest> {
        let Self { h, z } = self;
        let (rows, columns) = h.shape();
        let a = faer::Mat::from_fn(rows, columns, |i, j| h[(i, j)]);
        let b = faer::Mat::from_fn(rows, 1, |i, _| z[i]);
        let work = move || Ok(black_box(&a).qr().solve_lstsq(&b));
        let peer = Side::new("faer", work, |x| Ok(x.col(0).iter().copied().collect()))?;

        let work = move || Ok(gauss_markov(black_box(&h), &z, Noise::estimated())?);
        let ours = Side::new("ours", work, |fit| Ok(fit.parameters().as_slice().to_vec()))?;
        Ok(Contest::new(rows, ours, vec![peer]))
    }
}

fn wide(columns: usize) -> Result<Contest> {
    let regression = Regression::new(WIDE_ROWS, columns);
    let problem = json!({ "design": rows(&regression.h), "measurements": regression.z.as_slice() });
    let python = vec![Job { package: "numpy", function: "regression.linear", problem }];
    Ok(Contest { python, ..regression.against_faer()? })
}
