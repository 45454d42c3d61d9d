//! Maximum likelihood by a direct search, on the exact gradient.

mod dials;
mod gradient;
mod parametric;
mod problem;
mod refinement;
mod visitor;

pub use parametric::Parametric;
pub use refinement::Refinement;

use crate::seen::held;
use crate::{AsSlice, CovariateHmm, Emission, ErrorKind, Hmm, Result, Sequence};
use estimation_core::internal::{Likelihood, Options, Slopes};
use gradient::Gradient;
use problem::{Data, Fitted};
use std::fmt;

estimation_core::model_fit! {
    /// The result of [`MaximumLikelihood`] or [`Refinement`]. A law on n outcomes counts as n − 1 parameters, and a tie as one.
    DirectFit
}

/// Fits the parameters of a model of your own design by maximum likelihood, with their standard errors.
///
/// You give a function from parameters to a model, so any of them may be tied together, and the start may be
/// [stationary](Hmm::stationary). Where it fails, or its model cannot produce the data, the search takes a shorter step.
/// The maximum is a local one. To fit every parameter of a model that you already have, use [`Refinement`].
///
/// One forward and one backward pass give the derivatives by every probability and density. Only your function and the
/// densities that it moves are differenced.
///
/// ```
/// use hmm::{Hmm, MaximumLikelihood, Normal, StochasticMatrix};
///
/// // Levels of ±a in noise of one variance, and one probability of a switch.
/// let model = |p: &[f64]| {
///     let moves = StochasticMatrix::from_rows([[1.0 - p[2], p[2]], [p[2], 1.0 - p[2]]])?;
///     Hmm::stationary(moves, [Normal::new(-p[0], p[1])?, Normal::new(p[0], p[1])?])
/// };
/// let search = MaximumLikelihood::new(model).names(["a", "variance", "switch"]).bound(2, 0.0..=1.0);
/// let fit = search.fit([5.0, 5.0, 0.5], &[[9.0, 11.0, 9.0, -11.0, -11.0, -9.0]])?;
/// println!("{fit}");
/// assert!((fit.parameters()[2] - 0.2).abs() < 1e-6);
/// assert!((fit.estimate()?.std_errors()[0] - (1.0_f64 / 6.0).sqrt()).abs() < 1e-4);
/// # Ok::<(), hmm::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct MaximumLikelihood<'a, F> {
    model: F,
    options: Options<'a>,
}

impl<'a, F: Fn(&[f64]) -> Result<M>, M> MaximumLikelihood<'a, F> {
    /// From the function that builds an [`Hmm`] or a [`CovariateHmm`].
    pub fn new(model: F) -> Self {
        Self { model, options: Options::new(1000) }
    }

    estimation_core::search_options!("1,000");

    fn search<E: Emission + PartialEq>(
        &self,
        start: &[f64],
        data: &Data<E::Observation>,
    ) -> Result<DirectFit<M>>
    where
        M: Fitted<Law = E>,
    {
        let plan = self.options.plan(start)?;
        let total = |theta: &[f64]| data.log_likelihood(&(self.model)(theta)?);
        let gradient = Gradient { build: &self.model, data, ranges: plan.ranges(), start };
        let value = &|theta: &[f64]| total(theta).unwrap_or(f64::NAN);
        let likelihood = Likelihood { value, slopes: Slopes::Exact(&|theta| gradient.at(theta)) };
        // The search only sees that the start has no likelihood, and the model can say why.
        let fit = likelihood.fit(&plan).map_err(|error| match error.kind() {
            ErrorKind::NotFinite => total(start).err().unwrap_or(error),
            _ => error,
        })?;
        let model = (self.model)(fit.parameters().as_slice())?;
        let parameters = start.len() - self.options.held().len();
        Ok(DirectFit { fit, model, parameters, observations: data.observed.len() })
    }
}

impl<F: Fn(&[f64]) -> Result<Hmm<E>>, E: Emission + PartialEq> MaximumLikelihood<'_, F> {
    /// Searches from a start. The sequences are independent, and each begins from the model's initial law.
    ///
    /// # Errors
    /// If nothing is observed, or the model at the start cannot be built or cannot produce the data. Also as for
    /// [`estimation_core::MaximumLikelihood::fit`].
    pub fn fit(
        &self,
        start: impl AsSlice<f64>,
        sequences: &[impl Sequence<E::Observation>],
    ) -> Result<DirectFit<Hmm<E>>> {
        self.search(start.entries(), &Data::new::<E>(&held(sequences))?)
    }
}

impl<F: Fn(&[f64]) -> Result<CovariateHmm<E>>, E: Emission + PartialEq + Clone>
    MaximumLikelihood<'_, F>
{
    /// The same where the transitions have covariates. Each sequence has its own, with
    /// [a row for each observation](CovariateHmm::given).
    ///
    /// # Errors
    /// If the covariates do not match the sequences, and as for [`fit`](Self::fit).
    pub fn fit_with_covariates(
        &self,
        start: impl AsSlice<f64>,
        sequences: &[impl Sequence<E::Observation>],
        covariates: &[impl Sequence<[f64]>],
    ) -> Result<DirectFit<CovariateHmm<E>>> {
        let (sequences, covariates) = (held(sequences), held(covariates));
        self.search(start.entries(), &Data::new::<E>(&sequences)?.with_covariates(&covariates)?)
    }
}

impl<F> fmt::Debug for MaximumLikelihood<'_, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MaximumLikelihood").field("options", &self.options).finish_non_exhaustive()
    }
}
