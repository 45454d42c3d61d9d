//! A structural model with its series: its likelihood, and its result.

use super::Structural;
use super::search::Summit;
use super::terms::{Kind, Term, Trend, Unknown};
use crate::nalgebra::Dyn;
use crate::observations::{NAME, Observations, check_series, largest, moments, observed, rows};
use crate::regressors::Regressor;
use crate::result::{Counts, spread};
use crate::system::{Coefficient, Dynamics, Effect, Part, System};
use crate::{Error, ErrorKind, Fit, LikelihoodFit, Linear, Result};
use core::ops::Range;
use estimation_core::internal::{Restated, blame};
use kalman::{Component, Gaussian, diagnostics};
use linalg_types::internal::check;

pub struct Problem<'a> {
    terms: Vec<Term>,
    /// For each term: its name, its coordinates, and the values of its regressor.
    names: Vec<String>,
    coordinates: Vec<Range<usize>>,
    columns: Vec<Vec<f64>>,
    /// The first is the variance of the noise.
    pub unknowns: Vec<Unknown>,
    pub series: &'a [f64],
    /// The series less any offset that a level takes up. It and the columns have one more step, which is missing.
    centred: Vec<f64>,
}

impl<'a> Problem<'a> {
    pub fn new(model: &Structural, series: &'a [f64]) -> Result<Self> {
        let terms =
            Vec::from_iter(model.trend.map(Term::Trend).into_iter().chain(model.terms.clone()));
        check::not_empty("parts", terms.len())?;
        let centre = |values: &[f64]| {
            let mean = if model.trend.is_some() { moments(values).0 } else { 0.0 };
            Vec::from_iter(values.iter().map(|value| value - mean))
        };
        let (mut names, mut coordinates, mut columns) =
            (Vec::<String>::new(), Vec::new(), Vec::new());
        let mut unknowns = vec![Unknown::variance("noise", 1.0)];
        for (i, term) in terms.iter().enumerate() {
            let name = match (term, terms[..i].iter().filter(|it| it.name() == term.name()).count())
            {
                (Term::Cycle(_) | Term::Arma { .. }, earlier @ 1..) => {
                    format!("{} {}", term.name(), earlier + 1)
                }
                _ => term.name(),
            };
            let first = unknowns.len();
            unknowns.extend(term.unknowns(&name, series)?);
            coordinates.push(first..unknowns.len());
            names.push(name);
            let column = match term {
                Term::Regressor { regressor, drifts: false } => centre(&regressor.beside(series)),
                Term::Regressor { regressor, .. } => regressor.beside(series),
                _ => Vec::new(),
            };
            columns.push(
                column.iter().map(|&x| if x.is_nan() { 0.0 } else { x }).chain([0.0]).collect(),
            );
        }
        let centred = [centre(series), vec![f64::NAN]].concat();
        let mut problem = Self { terms, names, coordinates, columns, unknowns, series, centred };
        model.held.iter().try_for_each(|(name, value)| problem.hold(name, *value))?;
        Ok(problem)
    }

    fn hold(&mut self, name: &str, value: f64) -> Result<()> {
        let can_be_held = |it: &Unknown| it.name == name && it.kind != Kind::Reflection;
        let Some(i) = self.unknowns.iter().position(can_be_held) else {
            return Err(check::out_of_range(
                "hold",
                "given the name of a parameter that can be held",
            ));
        };
        let checked = match self.unknowns[i].kind {
            Kind::Variance => check::non_negative("hold", value),
            _ => check::finite("hold", &[value]),
        };
        checked.map_err(|error| blame(i, name, error))?;
        self.unknowns[i] = Unknown {
            name: name.into(),
            range: value..=value,
            starts: vec![value],
            kind: Kind::Held,
        };
        Ok(())
    }

    pub fn of_kind(&self, kind: Kind) -> Vec<usize> {
        (0..self.unknowns.len()).filter(|&i| self.unknowns[i].kind == kind).collect()
    }

    pub fn searched(&self) -> usize {
        self.unknowns.len() - self.of_kind(Kind::Held).len()
    }

    fn component(&self, term: usize, point: &[f64]) -> Result<Component<f64>> {
        self.terms[term].component(
            &point[self.coordinates[term].clone()],
            &self.terms,
            &self.columns[term],
        )
    }

    /// The model of the centred series, which has the likelihood of the model of the series itself.
    pub fn model(&self, point: &[f64]) -> Result<Linear> {
        let mut sum = self.component(0, point)?;
        for term in 1..self.terms.len() {
            sum = sum + self.component(term, point)?;
        }
        Ok(sum.model(point[0])?.with_run_time_sensors())
    }

    pub fn rows(&self) -> Vec<&[f64]> {
        rows(&self.centred, 1)
    }

    pub fn value(&self, point: &[f64]) -> Result<f64> {
        kalman::log_likelihood(&self.model(point)?, &self.rows())
    }

    /// The point with every free variance multiplied by this.
    fn scaled(&self, point: &[f64], factor: f64) -> Vec<f64> {
        let each = point.iter().zip(&self.unknowns);
        each.map(|(&x, unknown)| if unknown.kind == Kind::Variance { x * factor } else { x })
            .collect()
    }

    /// The point with its variances scaled to the size of the innovations.
    pub fn rescaled(&self, point: &[f64]) -> Result<Vec<f64>> {
        let innovations = diagnostics::innovations(&self.model(point)?, &self.rows())?;
        let (mut size, mut squares, mut count) = (0.0, 0.0, 0.0);
        for innovation in innovations.iter().flatten().filter(|it| it.degrees_of_freedom() > 0) {
            size = innovation.residual()[0].abs().max(size);
            (squares, count) = (squares + innovation.nis(), count + 1.0);
        }
        if size <= 1e3 * f64::EPSILON * largest(self.series) && self.searched() > 0 {
            return Err(Error::new(NAME, ErrorKind::NoVariation));
        }
        Ok(self.scaled(point, squares / count))
    }

    /// The first start, once the model and the data have been checked there.
    pub fn first(&self) -> Result<Vec<f64>> {
        let shares = Vec::from_iter(self.unknowns.iter().map(|unknown| unknown.starts[0]));
        for (effect, regressor) in self.regressors() {
            regressor.check(effect, self.series, 0)?;
        }
        let system = self.system(&shares)?;
        check_series(self.series, system.model(1)?.diffuse_components().count() + self.searched())?;
        let point = self.scaled(&shares, moments(self.series).1);
        self.coefficients(&point)?;
        self.rescaled(&point)
    }

    /// Each regressor, with the parameter that is its coefficient, or else its variance.
    fn regressors(&self) -> Vec<(usize, &Regressor)> {
        let mut fixed = self.unknowns.len()..;
        let each = self.terms.iter().zip(&self.coordinates).filter_map(|(term, own)| match term {
            Term::Regressor { regressor, drifts } => {
                Some((if *drifts { own.start } else { fixed.next()? }, regressor))
            }
            _ => None,
        });
        each.collect()
    }

    fn system(&self, point: &[f64]) -> Result<System> {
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
        let sensor =
            model.sensor(0).map_err(|_| Error::new(NAME, ErrorKind::NothingObserved))?.clone();
        let constant =
            model.with_parts(model.prior().clone(), model.transitions().clone(), sensor.into());
        Ok(System { dynamics: Dynamics::Matrices(Box::new(constant)), effects, parts })
    }

    /// The law of the fixed regressors' coefficients, given all the data. Every regressor's must have one.
    fn coefficients(&self, point: &[f64]) -> Result<Option<Gaussian<f64, Dyn>>> {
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
        let title = format!("Structural model: {}", self.names.join(", "));
        Ok(Fit {
            title,
            orders: None,
            search: table.after(search.as_ref())?,
            counts,
            system: self.system(point)?,
            observations,
        })
    }
}
