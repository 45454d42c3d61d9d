//! The result of a search that ran in coordinates of its own, in the parameters that a user knows.
#![allow(missing_docs, clippy::missing_errors_doc)]

use super::LikelihoodFit;
use crate::information::covariance;
use crate::labels::Labels;
use crate::nalgebra::{DMatrix, Dyn};
use crate::{Estimate, Gaussian, Result, Stop};
use linalg_types::internal::{Temp, check};

pub struct Restated {
    pub names: Vec<String>,
    pub parameters: Vec<f64>,
    pub held: Vec<usize>,
    pub on_bounds: Vec<usize>,
    pub log_likelihood: f64,
    /// A square factor of the covariance. It is not read if the search has no estimate.
    pub root: DMatrix<f64>,
}

impl Restated {
    /// It stopped as the search did. With none, the maximum had a closed form.
    pub fn after(self, search: Option<&LikelihoodFit>) -> Result<LikelihoodFit> {
        let Self { names, parameters, held, on_bounds, log_likelihood, root } = self;
        let (n, labels) = (parameters.len(), Labels { names, held });
        labels.check(n)?;
        check::representable("parameters", &parameters)?;
        let estimate = search.is_none_or(|it| it.estimate.is_some()).then(|| {
            let covariance = covariance(&Temp::<f64, Dyn, Dyn>::copy(&root)).ok()?;
            let law = Gaussian::new(&parameters, covariance).ok()?;
            Some(Estimate { law, student: None, labels: labels.clone() })
        });
        Ok(LikelihoodFit {
            parameters: parameters.into(),
            log_likelihood,
            estimate: estimate.flatten(),
            rank: n - search.map_or(0, |it| it.parameters.len() - it.rank),
            on_bound: (0..n).map(|i| on_bounds.contains(&i)).collect(),
            stop: search.map_or(Stop::Converged, |it| it.stop),
            iterations: search.map_or(0, |it| it.iterations),
            labels,
        })
    }
}
