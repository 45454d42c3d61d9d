//! The seeded problems that the benchmarks share.
#![allow(clippy::missing_errors_doc)]

pub mod finite;
pub mod state_space;

use kalman::nalgebra::SMatrix;
use rand::{RngExt, SeedableRng, rngs::StdRng};
use rand_distr::StandardNormal;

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
