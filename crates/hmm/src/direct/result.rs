//! A model that a direct search has fitted.

use crate::Result;
use estimation_core::LikelihoodFit;
use linalg_types::internal::check;
use linalg_types::internal::fitting::criteria;
use std::{fmt, ops::Deref};

/// The result of [`MaximumLikelihood`](super::MaximumLikelihood) or [`Refinement`](super::Refinement). It prints as a
/// table.
///
/// It dereferences to a [`LikelihoodFit`], whose [`estimate`](LikelihoodFit::estimate) has the covariance of all the
/// parameters, their intervals, and the errors of functions of them.
#[derive(Clone, Debug)]
pub struct DirectFit<M> {
    pub(super) fit: LikelihoodFit,
    pub(super) model: M,
    pub(super) parameters: usize,
    pub(super) observations: usize,
}

impl<M> DirectFit<M> {
    /// The fitted model.
    pub fn model(&self) -> &M {
        &self.model
    }

    /// The parameter of this name.
    ///
    /// # Errors
    /// If it is not among the [`names`](LikelihoodFit::names).
    pub fn parameter(&self, name: &str) -> Result<f64> {
        Ok(self.parameters()[self.place(name)?])
    }

    /// Its standard error, which is zero if it is held or on a bound.
    ///
    /// # Errors
    /// The same, and if there is no [`estimate`](LikelihoodFit::estimate).
    pub fn std_error(&self, name: &str) -> Result<f64> {
        let place = self.place(name)?;
        Ok(self.estimate()?.std_errors()[place])
    }

    fn place(&self, name: &str) -> Result<usize> {
        let place = self.names().iter().position(|own| own == name);
        place.ok_or(check::out_of_range("name", "that of a parameter"))
    }

    /// The number p of parameters that were free to move. A law on n outcomes has n − 1, and a tie has one.
    pub fn free_parameters(&self) -> usize {
        self.parameters
    }

    /// Akaike's criterion, 2 p − 2 ln L. Lower is better.
    pub fn aic(&self) -> f64 {
        criteria(self.log_likelihood(), self.parameters, self.observations)[0]
    }

    /// Schwarz's criterion, p ln N − 2 ln L, where N steps were observed. Lower is better.
    pub fn bic(&self) -> f64 {
        criteria(self.log_likelihood(), self.parameters, self.observations)[1]
    }
}

impl<M> Deref for DirectFit<M> {
    type Target = LikelihoodFit;

    fn deref(&self) -> &LikelihoodFit {
        &self.fit
    }
}

impl<M> fmt::Display for DirectFit<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}\nAIC {:.2}, BIC {:.2}", self.fit, self.aic(), self.bic())
    }
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [] [M: Sized] DirectFit<M>, |this| {
        search: LikelihoodFit = &this.fit,
        model: M = &this.model,
        free_parameters: usize = this.parameters,
        observed_steps: usize = this.observations,
    } => check::not_empty("observed_steps", observed_steps).map(|()| {
        Self { fit: search, model, parameters: free_parameters, observations: observed_steps }
    })
}
