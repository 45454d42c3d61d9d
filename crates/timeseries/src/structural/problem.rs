//! A structural model with its series: its coordinates, its likelihood, and the first start.

use super::Structural;
use super::terms::{Kind, Term, Unknown};
use crate::observations::{NAME, check_series, largest, moments, rows};
use crate::{Error, ErrorKind, Linear, Result};
use core::ops::Range;
use estimation_core::internal::blame;
use kalman::{Component, diagnostics};
use linalg_types::internal::check;

pub struct Problem<'a> {
    pub terms: Vec<Term>,
    /// For each term: its name, its coordinates, and the values of its regressor.
    pub names: Vec<String>,
    pub coordinates: Vec<Range<usize>>,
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

    pub fn component(&self, term: usize, point: &[f64]) -> Result<Component<f64>> {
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
        if size <= 64.0 * f64::EPSILON * largest(self.series) && self.searched() > 0 {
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
}
