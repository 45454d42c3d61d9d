//! Estimates that need a search.

mod constrained;
mod damping;
mod derivative;
mod differences;
mod likelihood;
mod nonlinear;
mod options;
mod profile;
mod region;
mod simplex;
mod trust_region;
mod wall;

pub(crate) use differences::Differences;
pub use likelihood::{Likelihood, LikelihoodFit, MaximumLikelihood, Restated, Slopes, sandwich};
pub use nonlinear::NonlinearLeastSquares;
pub use options::{Options, Plan};
pub(crate) use simplex::minimise;

/// A user's function from parameters to a list of numbers, which may hold NaN.
pub type Function<'a> = dyn Fn(&[f64]) -> crate::Result<Vec<f64>> + 'a;

use linalg_types::internal::dense::elementwise::squared_length;

type Column = crate::nalgebra::DVector<f64>;
type Table = crate::nalgebra::DMatrix<f64>;

fn norm(values: impl IntoIterator<Item = f64>) -> f64 {
    values.into_iter().map(|x| x * x).sum::<f64>().sqrt()
}

/// The direction of parameter `i` of `n`.
fn axis(n: usize, i: usize) -> Column {
    Column::from_fn(n, |k, _| f64::from(k == i))
}
