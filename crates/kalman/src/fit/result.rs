//! A fitted model, with the criteria that compare it with others.

use core::fmt;
use core::ops::Deref;
use estimation_core::LikelihoodFit;
use linalg_types::internal::fitting::criteria;

/// The result of [`MaximumLikelihood`](super::MaximumLikelihood). It prints as a table.
///
/// It dereferences to a [`LikelihoodFit`], for the parameters, the log-likelihood and why the search
/// stopped. Its [`estimate`](LikelihoodFit::estimate) has their standard errors and intervals.
#[derive(Clone, Debug)]
pub struct Fit<D> {
    pub(super) fit: LikelihoodFit,
    pub(super) model: D,
    pub(super) parameters: usize,
    pub(super) observations: usize,
}

impl<D> Fit<D> {
    /// The model at the best parameters.
    pub fn model(&self) -> &D {
        &self.model
    }

    /// The number p of parameters that were not held. Following Durbin and Koopman, each diffuse component of each
    /// series counts as one.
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

impl<D> Deref for Fit<D> {
    type Target = LikelihoodFit;

    fn deref(&self) -> &LikelihoodFit {
        &self.fit
    }
}

impl<D> fmt::Display for Fit<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}\nAIC {:.2}, BIC {:.2}", self.fit, self.aic(), self.bic())
    }
}

#[cfg(feature = "serde")]
mod stored {
    use super::*;
    use crate::Result;
    use linalg_types::internal::check;

    linalg_types::stored! {
        [] [D: Sized] Fit<D>, |this| {
            search: LikelihoodFit = &this.fit,
            model: D = &this.model,
            free_parameters: usize = this.parameters,
            observed_steps: usize = this.observations,
        } => struct Fields
    }

    impl<D> Fields<D> {
        fn load(self) -> Result<Fit<D>> {
            let Self { search, model, free_parameters, observed_steps } = self;
            check::not_empty("observed_steps", observed_steps)?;
            Ok(Fit {
                fit: search,
                model,
                parameters: free_parameters,
                observations: observed_steps,
            })
        }
    }
}
