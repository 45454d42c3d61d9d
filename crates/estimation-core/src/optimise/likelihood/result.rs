//! The maximum that a search has found, and what can be read from it.

use super::ascent::Summit;
use crate::estimate::number;
use crate::information::covariance;
use crate::labels::Labels;
use crate::nalgebra::{DVector, Dyn};
use crate::optimise::options::Plan;
use crate::{Error, ErrorKind, Estimate, Gaussian, Result, Stop};
use core::fmt;
use linalg_types::internal::{Temp, check};

/// The result of [`MaximumLikelihood`](crate::MaximumLikelihood). It prints as a table.
#[derive(Clone, Debug, PartialEq)]
pub struct LikelihoodFit {
    pub(super) parameters: DVector<f64>,
    pub(super) log_likelihood: f64,
    pub(super) estimate: Option<Estimate<f64>>,
    /// That of the observed information.
    pub(super) rank: usize,
    pub(super) on_bound: Vec<bool>,
    pub(super) stop: Stop,
    pub(super) iterations: usize,
    pub(super) labels: Labels,
}

impl LikelihoodFit {
    pub(super) fn new(summit: Summit, iterations: usize, plan: &Plan) -> Self {
        let Summit { x: parameters, value: log_likelihood, axes, stop } = summit;
        let (n, labels) = (parameters.len(), plan.labels.clone());
        let on_bounds = plan.on_bounds(parameters.as_slice());
        let rank = (axes.len() + on_bounds.len() + labels.held.len()).min(n);
        let estimate = (rank == n && stop != Stop::Stalled).then(|| {
            let root =
                Temp::from_fn(Dyn(n), Dyn(n), |i, j| axes.get(j).map_or(0.0, |axis| axis[i]));
            let law = Gaussian::new(&parameters, covariance(&root).ok()?).ok()?;
            Some(Estimate { law, student: None, labels: labels.clone() })
        });
        let (estimate, on_bound) =
            (estimate.flatten(), (0..n).map(|i| on_bounds.contains(&i)).collect());
        Self { parameters, log_likelihood, estimate, rank, on_bound, stop, iterations, labels }
    }

    /// The best parameters found.
    pub fn parameters(&self) -> &DVector<f64> {
        &self.parameters
    }

    /// Their names, or none if they were not given any.
    pub fn names(&self) -> &[String] {
        &self.labels.names
    }

    /// The parameter that has this name.
    ///
    /// # Errors
    /// If it is not among the [`names`](Self::names).
    pub fn parameter(&self, name: &str) -> Result<f64> {
        Ok(self.parameters[self.labels.place(name)?])
    }

    /// Its standard error, which is zero if it is held or on a bound.
    ///
    /// # Errors
    /// The same, and if there is no [`estimate`](Self::estimate).
    pub fn std_error(&self, name: &str) -> Result<f64> {
        self.labels.place(name).and(self.estimate())?.std_error(name)
    }

    /// The value of the function there.
    pub fn log_likelihood(&self) -> f64 {
        self.log_likelihood
    }

    /// The parameters with their covariance, standard errors and intervals.
    ///
    /// # Errors
    /// [`RankDeficient`](crate::ErrorKind::RankDeficient) if the function does not bend down
    /// measurably in every direction: the parameters are not identified, one has gone as far as
    /// makes no difference, or the search stopped short of a maximum.
    /// [`IllConditioned`](crate::ErrorKind::IllConditioned) if it does, but the search stalled.
    pub fn estimate(&self) -> Result<&Estimate<f64>> {
        let name = "observed information";
        let n = self.parameters.len();
        self.estimate.as_ref().ok_or(match self.stop {
            _ if self.rank < n => check::rank_deficient(name, self.rank, n),
            Stop::Stalled => Error::new(name, ErrorKind::IllConditioned),
            _ => Error::new(name, ErrorKind::Overflow),
        })
    }

    /// The parameters that ended exactly on a bound. The normal law does not describe their error:
    /// the covariance treats them as fixed, with variance zero.
    pub fn on_bounds(&self) -> Vec<usize> {
        (0..self.on_bound.len()).filter(|&i| self.on_bound[i]).collect()
    }

    /// Why the search stopped.
    pub fn stop(&self) -> Stop {
        self.stop
    }

    /// The number of steps that it took.
    pub fn iterations(&self) -> usize {
        self.iterations
    }
}

impl fmt::Display for LikelihoodFit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.estimate() {
            Ok(estimate) => write!(f, "{estimate}")?,
            Err(error) if self.labels.names.is_empty() => {
                writeln!(f, "parameters {:?}\n{error}", self.parameters.as_slice())?
            }
            Err(error) => {
                let named = self.labels.names.iter().zip(&self.parameters);
                let each = Vec::from_iter(named.map(|(name, value)| format!("{name} = {value:?}")));
                writeln!(f, "parameters [{}]\n{error}", each.join(", "))?
            }
        }
        if self.on_bound.contains(&true) {
            writeln!(f, "on a bound: parameters {}", self.labels.list(&self.on_bounds()))?;
        }
        write!(
            f,
            "log-likelihood {}, {} after {} iterations",
            number(self.log_likelihood),
            self.stop,
            self.iterations
        )
    }
}

#[cfg(feature = "serde")]
mod stored {
    use super::*;
    use linalg_types::internal::stored::{List, expect};

    linalg_types::stored! {
        [] LikelihoodFit, |this| {
            parameters: List<f64> = this.parameters.as_slice(),
            log_likelihood: f64 = this.log_likelihood,
            covariance: Option<crate::Covariance<f64, Dyn>> = this.estimate.as_ref().map(Estimate::covariance),
            rank: usize = this.rank,
            on_bound: List<bool> = &this.on_bound,
            stop: Stop = this.stop,
            iterations: usize = this.iterations,
        } formats {
            [2..=2] labels: Labels = this.labels.if_any(),
        } => struct Fields
    }

    impl Fields {
        fn load(self) -> Result<LikelihoodFit> {
            let Self {
                parameters,
                log_likelihood,
                covariance,
                rank,
                on_bound,
                stop,
                iterations,
                labels,
            } = self;
            let (n, labels) = (parameters.len(), labels.unwrap_or_default());
            labels.check(n)?;
            check::finite("parameters", &parameters)
                .and(check::finite("log_likelihood", &[log_likelihood]))?;
            check::count("on_bound", "entries", n, on_bound.len())?;
            expect(
                rank == n || rank < n && covariance.is_none(),
                "rank",
                "full if there is a covariance",
            )?;
            let law = covariance
                .map(|covariance| Gaussian::new(&parameters[..], covariance))
                .transpose()?;
            let parameters = parameters.0.into();
            let estimate = law.map(|law| Estimate { law, student: None, labels: labels.clone() });
            Ok(LikelihoodFit {
                parameters,
                log_likelihood,
                estimate,
                rank,
                on_bound: on_bound.0,
                stop,
                iterations,
                labels,
            })
        }
    }
}
