//! Estimates that need a search.

mod ascent;
mod curvature;
mod differences;
mod likelihood;
mod nonlinear;
mod simplex;
mod trust_region;

pub(crate) use differences::Differences;
pub use likelihood::{LikelihoodFit, MaximumLikelihood};
pub use nonlinear::NonlinearLeastSquares;
pub(crate) use simplex::minimise;

/// A user's function from parameters to a list of numbers, which may hold NaN.
pub(crate) type Function<'a> = dyn Fn(&[f64]) -> crate::Result<Vec<f64>> + 'a;

fn norm(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().map(|x| x * x).sum::<f64>().sqrt()
}
