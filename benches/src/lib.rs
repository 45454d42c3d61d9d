//! The seeded problems and the clock that the benchmarks share.
#![allow(clippy::missing_errors_doc)]

pub mod finite;
pub mod state_space;
pub mod volatility;

use kalman::nalgebra::SMatrix;
use rand::{RngExt, SeedableRng, rngs::StdRng};
use rand_distr::StandardNormal;
use std::{hint::black_box, time::Instant};

/// The length of a series.
pub const STEPS: usize = 100_000;

/// The generator behind every problem.
pub fn generator() -> StdRng {
    StdRng::seed_from_u64(2026)
}

/// A matrix of standard normal entries.
pub fn normal<const R: usize, const C: usize>(rng: &mut StdRng) -> SMatrix<f64, R, C> {
    SMatrix::from_fn(|_, _| rng.sample(StandardNormal))
}

/// The seconds for one run, averaged over at least 20 ms.
pub fn seconds<O>(mut work: impl FnMut() -> anyhow::Result<O>) -> anyhow::Result<f64> {
    let (start, mut runs, mut batch) = (Instant::now(), 0, 1);
    while start.elapsed().as_millis() < 20 {
        (0..batch).try_for_each(|_| black_box(work()).map(drop))?;
        // Reading the clock must not weigh on a short run.
        runs += batch;
        batch = 1 + runs / 8;
    }
    Ok(start.elapsed().as_secs_f64() / f64::from(runs))
}
