//! The seeded problems that more than one program uses.

pub mod dense;
pub mod finite;
pub mod state_space;
pub mod volatility;

use kalman::nalgebra::{DMatrix, SMatrix};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use rand_distr::StandardNormal;

/// The length of a series.
pub const STEPS: usize = 100_000;

/// The generator behind every problem.
pub fn generator() -> StdRng {
    StdRng::seed_from_u64(2026)
}

/// A standard normal number.
pub fn draw(rng: &mut StdRng) -> f64 {
    rng.sample(StandardNormal)
}

/// A matrix of standard normal entries.
pub fn normal<const R: usize, const C: usize>(rng: &mut StdRng) -> SMatrix<f64, R, C> {
    SMatrix::from_fn(|_, _| draw(rng))
}

/// The same at a run-time size.
pub fn normal_matrix(rows: usize, columns: usize, rng: &mut StdRng) -> DMatrix<f64> {
    DMatrix::from_fn(rows, columns, |_, _| draw(rng))
}
