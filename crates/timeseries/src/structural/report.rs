//! What a structural model reports at a point: its system, its regressors' coefficients and its table.

use super::problem::Problem;
use super::search::Summit;
use super::terms::{Term, Trend};
use crate::nalgebra::Dyn;
use crate::observations::{Observations, observed};
use crate::regressors::Regressor;
use crate::result::{Counts, spread};
use crate::system::{Coefficient, Dynamics, Effect, Part, System};
use crate::{ErrorKind, Fit, LikelihoodFit, Result};
use estimation_core::internal::Restated;
use kalman::Gaussian;
use linalg_types::internal::check;

impl Problem<'_> {
    /// Each regressor, with the parameter that is its coefficient, or else its variance.
    pub fn regressors(&self) -> Vec<(usize, &Regressor)> {
        let mut fixed = self.unknowns.len()..;
        let each = self.terms.iter().zip(&self.coordinates).filter_map(|(term, own)| match term {
            Term::Regressor { regressor, drifts } => {
                Some((if *drifts { own.start } else { fixed.next()? }, regressor))
            }
            _ => None,
        });
        each.collect()
    }

    pub fn system(&self, point: &[f64]) -> Result<System> {
        let (mut parts, mut effects, mut first) = (Vec::<Part>::new(), Vec::new(), 0);
        let mut regressors = self.regressors().into_iter();
        for (i, (term, name)) in self.terms.iter().zip(&self.names).enumerate() {
            let own = self.component(i, point)?.model(0.0)?;
            match term {
                Term::Regressor { drifts, .. } => {
                    parts.push(Part { effect: Some(effects.len()), ..Part::of_state(name, first) });
                    parts.extend(
                        drifts.then(|| Part::of_state(format!("{name} coefficient"), first)),
                    );
                    let coefficient = Coefficient::State(first);
                    effects.extend(regressors.next().map(|(parameter, it)| Effect {
                        regressor: it.clone(),
                        coefficient,
                        parameter,
                    }));
                }
                _ if own.steps().is_some() => {
                    return Err(check::out_of_range("component", "without a regressor"));
                }
                _ => {
                    let read = own
                        .sensor(0)?
                        .matrix()
                        .iter()
                        .zip(first..)
                        .filter(|(weight, _)| **weight != 0.0);
                    let (weights, states) = read.map(|(&weight, state)| (weight, state)).unzip();
                    parts.push(Part { name: name.clone(), states, weights, effect: None });
                    if matches!(term, Term::Trend(Trend::Linear | Trend::Damped)) {
                        parts.push(Part::of_state("slope", 1));
                    }
                }
            }
            first += own.prior().dim();
        }
        if (1..parts.len()).any(|i| parts[..i].iter().any(|earlier| earlier.name == parts[i].name))
        {
            return Err(check::out_of_range("name", "given only once"));
        }
        let model = self.model(point)?;
        let sensor = model.sensor(0)?.clone();
        let constant =
            model.with_parts(model.prior().clone(), model.transitions().clone(), sensor.into());
        Ok(System { dynamics: Dynamics::Matrices(Box::new(constant)), effects, parts })
    }

    /// The law of the fixed regressors' coefficients, given all the data. Every regressor's must have one.
    pub fn coefficients(&self, point: &[f64]) -> Result<Option<Gaussian<f64, Dyn>>> {
        let effects = self.system(point)?.effects;
        if effects.is_empty() {
            return Ok(None);
        }
        let next = kalman::forecast(&self.model(point)?, &self.rows()[..self.series.len()], 1);
        let law = |states: &[usize]| {
            next.as_ref().map_err(|error| *error)?.states().marginal::<Dyn>(0, states)
        };
        let mut fixed = Vec::new();
        for (i, Effect { regressor, coefficient, parameter }) in effects.iter().enumerate().rev() {
            let Coefficient::State(state) = *coefficient else { continue };
            let collinear = check::rank_deficient("regressors", i, effects.len());
            law(&[state]).map_err(|error| match error.kind() {
                ErrorKind::RankDeficient { .. } => regressor.blame(*parameter, collinear),
                _ => error,
            })?;
            if *parameter >= self.unknowns.len() {
                fixed.insert(0, state);
            }
        }
        (!fixed.is_empty()).then(|| law(&fixed)).transpose()
    }

    /// The table has the searched parameters, and then the fixed coefficients.
    pub fn finish(&self, summit: Summit, observations: Observations) -> Result<Fit> {
        let Summit { ref point, held, search } = summit;
        let coefficients = self.coefficients(point)?;
        let parameters = |point: &[f64]| {
            let of_terms = self
                .terms
                .iter()
                .zip(&self.coordinates)
                .flat_map(|(term, own)| term.parameters(&point[own.clone()]));
            let fixed = coefficients.iter().flat_map(|law| law.mean().iter().copied());
            Vec::from_iter([point[0]].into_iter().chain(of_terms).chain(fixed))
        };
        let mut names = Vec::from_iter(self.unknowns.iter().map(|unknown| unknown.name.clone()));
        let k = names.len();
        names.extend(
            self.regressors().iter().filter(|(i, _)| *i >= k).map(|(_, it)| it.name.clone()),
        );
        let mut root = spread(search.as_ref(), names.len(), parameters);
        if let Some(law) = &coefficients {
            root.view_mut((k, k), (law.dim(), law.dim())).copy_from(law.covariance().factor());
        }
        let table = Restated {
            names,
            parameters: parameters(point),
            held,
            on_bounds: search.iter().flat_map(LikelihoodFit::on_bounds).collect(),
            log_likelihood: search
                .as_ref()
                .map_or_else(|| self.value(point), |it| Ok(it.log_likelihood()))?,
            root,
        };
        let values = observed(self.series).count();
        let counts = Counts {
            parameters: self.searched() + self.model(point)?.diffuse_components().count(),
            values,
            steps: values,
            whitening: self.searched().saturating_sub(1),
        };
        let system = self.system(point)?;
        let parts = Vec::from_iter(system.parts.iter().map(|part| part.name.as_str()));
        let title = format!("Structural model: {}", parts.join(", "));
        Ok(Fit {
            title,
            orders: None,
            search: table.after(search.as_ref())?,
            counts,
            system,
            observations,
        })
    }
}
