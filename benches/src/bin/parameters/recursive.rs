//! Recursive least squares whose parameters are read after every row, against the covariance form.

use anyhow::Result;
use estimation_benches::harness::{Contest, Side};
use estimation_benches::problems::{draw, generator, normal};
use estimation_core::nalgebra::{SMatrix, SVector};
use estimation_core::{Covariance, Gaussian, Measurement, RecursiveLeastSquares};
use std::hint::black_box;

const ROWS: usize = 10_000;
const FORGETTING: f64 = 0.99;
const PRIOR_VARIANCE: f64 = 100.0;

/// The regressors h, and z = h' θ + v.
type Row<const N: usize> = (SVector<f64, N>, f64);

/// θ drifts.
fn rows<const N: usize>() -> Vec<Row<N>> {
    let rng = &mut generator();
    let mut theta = normal::<N, 1>(rng);
    let row = |_| {
        theta += normal::<N, 1>(rng) * 0.01;
        let h = normal::<N, 1>(rng);
        (h, h.dot(&theta) + draw(rng))
    };
    (0..ROWS).map(row).collect()
}

/// The sum of the estimates over all rows.
fn ours<const N: usize>(rows: &[Row<N>]) -> Result<SVector<f64, N>> {
    let prior = Gaussian::new([0.0; N], Covariance::from_variances([PRIOR_VARIANCE; N])?)?;
    let mut tracker = RecursiveLeastSquares::from_prior(prior).with_forgetting(FORGETTING)?;
    let mut total = SVector::zeros();
    for (h, z) in rows {
        tracker.update(&Measurement::scalar(h, *z, 1.0)?)?;
        total += tracker.parameters()?;
    }
    Ok(total)
}

/// With g = P h and s = λ + h' g, θ ← θ + g (z − h' θ) / s and P ← (P − g g' / s) / λ.
fn by_hand<const N: usize>(rows: &[Row<N>]) -> SVector<f64, N> {
    let mut theta = SVector::<f64, N>::zeros();
    let mut p = (SMatrix::<f64, N, N>::identity() * PRIOR_VARIANCE).data.0;
    let mut total = SVector::zeros();
    for (h, z) in rows {
        let mut g = SVector::<f64, N>::zeros();
        for j in 0..N {
            for i in 0..N {
                g[i] += p[j][i] * h[j];
            }
        }
        let inverse = 1.0 / (FORGETTING + h.dot(&g));
        theta += g * ((z - h.dot(&theta)) * inverse);
        for j in 0..N {
            for i in 0..N {
                // gᵢ gⱼ comes first, which keeps P symmetric. Forgetting would magnify any asymmetry.
                p[j][i] = (p[j][i] - g[i] * g[j] * inverse) * (1.0 / FORGETTING);
            }
        }
        total += theta;
    }
    total
}

pub fn contest<const N: usize>() -> Result<Contest> {
    let rows = rows::<N>();
    let own = rows.clone();
    let answer = |total: SVector<f64, N>| Ok(total.as_slice().to_vec());
    let peer = Side::new("by hand", move || Ok(by_hand(black_box(&own))), answer)?;
    let ours = Side::new("ours", move || ours(black_box(&rows)), answer)?;
    Ok(Contest::new(ROWS, ours, vec![peer]))
}
