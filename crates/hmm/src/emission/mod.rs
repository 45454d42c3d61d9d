//! The laws of an observation given the state.

mod bernoulli;
mod categorical;
mod diagonal;
#[cfg(feature = "_draw")]
pub(crate) mod draw;
mod gamma;
mod mixture;
pub(crate) mod moments;
mod multivariate;
mod negative_binomial;
mod normal;
mod poisson;
mod product;
mod regression;
mod special;
mod student;
mod symbols;
mod tabulated;
mod von_mises;

pub use bernoulli::Bernoulli;
pub use categorical::Categorical;
pub(crate) use categorical::unknown_symbol;
pub use diagonal::DiagonalNormal;
pub use gamma::Gamma;
pub use mixture::Mixture;
pub(crate) use moments::Moments;
pub use multivariate::MultivariateNormal;
pub use negative_binomial::NegativeBinomial;
pub use normal::Normal;
pub use poisson::Poisson;
pub use product::Product;
pub use regression::Regression;
pub use student::StudentT;
pub use symbols::Symbols;
pub use tabulated::Tabulated;
pub use von_mises::VonMises;
pub(crate) use von_mises::wrapped;
#[cfg(feature = "fit")]
pub(crate) use {product::Part, special::LIMITING_SHAPE};

use crate::{AsObservation, Error, ErrorKind, Observation, Result};
use linalg_types::dispatch;
use linalg_types::internal::check;

/// The law of an observation in one state.
///
/// A family of your own needs one method for inference. To fit it, add [`Learn`](crate::Learn).
///
/// ```
/// use hmm::{Emission, Hmm, ProbabilityVector, StochasticMatrix};
///
/// struct Exponential(f64);
///
/// impl Emission for Exponential {
///     type Observation = f64;
///
///     fn log_density(&self, &wait: &f64) -> hmm::Result<f64> {
///         Ok(if wait < 0.0 { f64::NEG_INFINITY } else { self.0.ln() - self.0 * wait })
///     }
/// }
///
/// let switch = StochasticMatrix::from_rows([[0.9, 0.1], [0.2, 0.8]])?;
/// let model = Hmm::new(ProbabilityVector::uniform(2)?, switch, [Exponential(1.0), Exponential(3.0)])?;
/// assert!((hmm::filter(&model, [0.0, f64::NAN])?.at(0)?[1] - 0.75).abs() < 1e-15);
/// # Ok::<(), hmm::Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an emission family",
    note = "use `Normal`, `Poisson`, `Categorical` or another family of `hmm`, or implement `Emission`",
    note = "a `Gaussian` goes into `MultivariateNormal::new`"
)]
pub trait Emission: Sized {
    /// What is observed: `usize` for symbols and counts, `f64`, `[f64]`, or a type of your own.
    type Observation: Observation + ?Sized;

    /// The natural log of the density or probability, with its constants. It may be −∞. The
    /// algorithms never pass an observation that is wholly missing.
    ///
    /// # Errors
    /// If the value is no valid observation at all. The algorithms also turn NaN and +∞ into errors.
    fn log_density(&self, observation: &Self::Observation) -> Result<f64>;

    /// Whether an observation holds the densities of the states side by side.
    #[doc(hidden)]
    const COMES_IN_ROWS: bool = false;

    /// The number of symbols or components, on which the states of a model must agree.
    #[doc(hidden)]
    fn size(&self) -> usize {
        1
    }

    /// Whether an observation that is not wholly missing is of no use all the same.
    #[doc(hidden)]
    fn is_blank(_: &Self::Observation) -> bool {
        false
    }

    /// The whole law, if it is a list that can be looked up.
    #[doc(hidden)]
    fn symbol_probabilities(&self) -> Option<&[f64]> {
        None
    }

    /// The log-densities of a block of observations, law after law, by any faster means. Entries
    /// that are left NaN go to `log_density`, so only the ordinary ones need handling here.
    #[doc(hidden)]
    fn block(laws: &[Self], block: &[impl AsObservation<Self::Observation>], out: &mut [f64]) {
        for (law, out) in laws.iter().zip(out.chunks_exact_mut(block.len())) {
            let log = |y| law.log_density(y).unwrap_or(f64::NAN);
            out.iter_mut().zip(block).for_each(|(out, y)| *out = y.observed().map_or(0.0, log));
        }
    }
}

pub(crate) fn check_alike<E: Emission>(name: &'static str, laws: &[E]) -> Result<()> {
    laws.iter().try_for_each(|law| check::count(name, "entries", laws[0].size(), law.size()))
}

/// The log-density, which is 0 for a missing observation, and never NaN or +∞.
///
/// # Errors
/// If the law refuses the observation, or gives one of those.
#[inline]
pub fn checked_log_density<E: Emission>(law: &E, y: Option<&E::Observation>) -> Result<f64> {
    match y.map_or(Ok(0.0), |y| law.log_density(y))? {
        log if log < f64::INFINITY => Ok(log),
        _ => Err(Error::new("log_density", ErrorKind::NotFinite)),
    }
}

/// Why some law refuses an observation.
#[cold]
pub(crate) fn refusal<E: Emission>(laws: &[E], y: &E::Observation) -> Error {
    let error = laws.iter().find_map(|law| checked_log_density(law, Some(y)).err());
    error.unwrap_or(Error::new("log_density", ErrorKind::NotFinite))
}

#[inline(always)]
fn are_valid(logs: &[f64]) -> bool {
    dispatch!(|_isa| logs.iter().fold(true, |all, &log| all & (log < f64::INFINITY)))
}

/// The checked log-density in each state.
pub(crate) fn log_density_row<E: Emission>(
    laws: &[E],
    y: Option<&E::Observation>,
    out: &mut [f64],
) -> Result<()> {
    let Some(y) = y else {
        out.fill(0.0);
        return Ok(());
    };
    out.iter_mut().zip(laws).for_each(|(log, law)| *log = law.log_density(y).unwrap_or(f64::NAN));
    if are_valid(out) { Ok(()) } else { Err(refusal(laws, y)) }
}

/// The checked log-densities of a block that starts at step `first`, law after law.
pub(crate) fn log_densities<E: Emission>(
    laws: &[E],
    first: usize,
    block: &[impl AsObservation<E::Observation>],
    out: &mut [f64],
) -> Result<()> {
    E::block(laws, block, out);
    if are_valid(out) {
        return Ok(());
    }
    for (k, y) in block.iter().enumerate() {
        for (law, log) in laws.iter().zip(out[k..].iter_mut().step_by(block.len())) {
            if !(*log < f64::INFINITY) {
                *log = checked_log_density(law, y.observed()).map_err(|e| e.at_step(first + k))?;
            }
        }
    }
    Ok(())
}

/// ln(eᵃ + eᵇ).
pub(crate) fn log_add(a: f64, b: f64) -> f64 {
    let (high, low) = if a > b { (a, b) } else { (b, a) };
    if low == f64::NEG_INFINITY { high } else { high + (low - high).exp().ln_1p() }
}

/// A block of vectors, component after component. What is missing or invalid becomes NaN.
fn columns<O: ?Sized>(
    block: &[impl AsObservation<O>],
    dim: usize,
    entries: impl Fn(&O) -> &[f64],
) -> Vec<f64> {
    let mut out = vec![f64::NAN; dim * block.len()];
    for (k, y) in block.iter().enumerate() {
        let y = y.observed().map(&entries).filter(|y| y.len() == dim).unwrap_or_default();
        for (column, &entry) in out.chunks_exact_mut(block.len()).zip(y) {
            column[k] = entry;
        }
    }
    dispatch!(|_isa| out
        .iter_mut()
        .for_each(|y| *y = if y.abs() < f64::INFINITY { *y } else { f64::NAN }));
    out
}
