//! Batch least squares, against faer's QR.

use crate::contest::{Contest, Side};
use anyhow::Result;
use estimation_benches::{STEPS, generator, normal};
use estimation_core::nalgebra::{DMatrix, DVector};
use estimation_core::{Noise, gauss_markov};
use faer::linalg::solvers::SolveLstsq;
use std::hint::black_box;

pub fn solve(columns: usize) -> Result<Contest> {
    let rng = &mut generator();
    let design = DMatrix::from_fn(STEPS, columns, |_, _| normal::<1, 1>(rng).x);
    let z = &design * DVector::from_fn(columns, |_, _| normal::<1, 1>(rng).x)
        + DVector::from_fn(STEPS, |_, _| normal::<1, 1>(rng).x);

    let (a, b) = (
        faer::Mat::from_fn(STEPS, columns, |i, j| design[(i, j)]),
        faer::Mat::from_fn(STEPS, 1, |i, _| z[i]),
    );
    let peer = Side::new(
        "faer",
        move || Ok(black_box(&a).qr().solve_lstsq(&b)),
        |x| Ok(x.col(0).iter().copied().collect()),
    )?;
    let work = move || Ok(gauss_markov(black_box(&design), &z, Noise::estimated())?);
    let ours = Side::new("ours", work, |fit| Ok(fit.parameters().as_slice().to_vec()))?;
    Ok(Contest::new(STEPS, ours, vec![peer]))
}
