//! Jacobians by differences, along the parameters and then along the directions in which they cancel.
//!
//! What tells an intercept from the slope on a date is a tiny part of their columns, which the
//! error of a difference would swamp. It is measured by itself, moving both at once.

use super::derivative::{Derivative, Steps, derivative};
use super::region::Region;
use super::wall::Trail;
use super::{Column, Function, Table, axis, squared_length};
use crate::{Error, ErrorKind, Result};
use linalg_types::internal::check;

/// A sum is measured again if it is less than this share of its terms,
const CANCELLED: f64 = 1e-3;
/// and its relative error may be more than this.
const PRECISION: f64 = 1e-5;
/// The most times that it is.
const PASSES: usize = 4;

/// A function to differentiate, with the step of each parameter remembered from one Jacobian to the next.
pub(crate) struct Differences<'a> {
    name: &'static str,
    function: &'a Function<'a>,
    region: Region,
    steps: Vec<f64>,
    trail: Trail,
}

/// A direction whose white slopes have length 1, and are orthogonal to those of the others.
struct Unit {
    direction: Column,
    slopes: Column,
    white: Column,
}

/// A point, and the function's value there, which is finite.
type At<'a> = (&'a [f64], &'a [f64]);
type Moved = [Vec<f64>; 2];

impl<'a> Differences<'a> {
    pub fn new(name: &'static str, function: &'a Function<'a>, near: &[f64]) -> Self {
        let steps = near.iter().map(|x| if x.abs() > 1e-290 { 1e-3 * x.abs() } else { 1e-3 });
        Self {
            name,
            function,
            region: Region::everywhere(near.len()),
            steps: steps.collect(),
            trail: Trail::default(),
        }
    }

    /// Keeps within bounds.
    pub(super) fn within(self, region: Region) -> Self {
        Self { region, ..self }
    }

    /// J, for the inverse of J' R⁻¹ J, where `whiten` applies R^(−½). A column that cannot be told
    /// from a combination of others is made exactly that.
    pub fn jacobian(&mut self, at: At<'_>, whiten: &dyn Fn(&mut [f64])) -> Result<Table> {
        let (inside, columns) = self.with_room(at)?;
        let at @ (x, value) = inside.as_ref().map_or(at, |[x, value]| (x, value));
        let rounding = rounding(at, &columns);
        let white = |slopes: &Column| {
            let mut white = slopes.clone();
            whiten(white.as_mut_slice());
            white
        };
        let with_error =
            |it: &Derivative| (white(&it.slopes), it.doubt(rounding) / it.slopes.norm());
        if is_resolved(columns.iter().map(with_error)) {
            return Ok(side_by_side(&columns));
        }
        let mut jacobian = Table::zeros(value.len(), x.len());
        let mut columns = Vec::from_iter(columns.into_iter().enumerate());
        // Parameters on a bound come last, so that no other's direction moves them.
        columns.sort_by_key(|&(j, _)| self.region.is_on_bound(x, j));
        let mut basis: Vec<Unit> = Vec::new();
        for (j, column) in columns {
            let mut doubt = column.doubt(rounding);
            let change = column.step * column.slopes.norm();
            // The column is what the basis explains, plus the slopes along a new direction.
            let mut explained = Column::zeros(value.len());
            let mut direction = axis(x.len(), j);
            let mut slopes = column.slopes;
            for pass in 0..=PASSES {
                let before = slopes.norm();
                // Twice, because once leaves the rounding of a large part.
                for unit in basis.iter().chain(&basis) {
                    let share = white(&slopes).dot(&unit.white);
                    direction -= &unit.direction * share;
                    slopes -= &unit.slopes * share;
                    explained += &unit.slopes * share;
                }
                let left = slopes.norm();
                if left == 0.0 || pass == PASSES || pass > 0 && left > 0.1 * before {
                    break;
                }
                let again = self.along(at, &direction, change / left.max(doubt), rounding)?;
                let Some(again) = again.filter(|again| again.error < 0.1) else { break };
                doubt = again.doubt(rounding);
                slopes = again.slopes;
            }
            let length = white(&slopes).norm();
            if length > 0.0 && (slopes.norm() > 10.0 * doubt || explained.norm() == 0.0) {
                explained += &slopes;
                slopes /= length;
                basis.push(Unit { direction: direction / length, white: white(&slopes), slopes });
            }
            jacobian.set_column(j, &explained);
        }
        Ok(jacobian)
    }

    /// Writes J to about half its digits, from one call for each parameter. It gives up if a parameter has no room,
    /// or if its step changes the values by so little that it is rounded, or by so much that they may bend.
    pub fn rough(&mut self, (x, value): At<'_>, jacobian: &mut Table) -> Result<bool> {
        if jacobian.shape() != (value.len(), x.len()) {
            *jacobian = Table::zeros(value.len(), x.len());
        }
        let size = squared_length(value).sqrt();
        for (j, column) in jacobian.as_mut_slice().chunks_mut(value.len()).enumerate() {
            let mut point = x.to_vec();
            let step = 2e-5 * self.steps[j];
            point[j] += if x[j] + step <= self.region.high[j] { step } else { -step };
            if self.region.width(j) == 0.0 {
                column.fill(0.0);
                continue;
            } else if !self.region.contains(&point) {
                return Ok(false);
            }
            let (values, went) = ((self.function)(&point)?, point[j] - x[j]);
            let ratio = went.recip();
            for ((slope, after), before) in column.iter_mut().zip(values).zip(value) {
                *slope = (after - before) * ratio;
            }
            let change = went.abs() * squared_length(column).sqrt();
            if !(1e-10 * size < change && change < 1e-6 * size) {
                return Ok(false);
            }
        }
        self.trail.add(x);
        Ok(true)
    }

    /// J times a matrix.
    pub fn jacobian_times(&mut self, at: At<'_>, directions: &Table) -> Result<Table> {
        let (inside, columns) = self.with_room(at)?;
        let at = inside.as_ref().map_or(at, |[x, value]| (x, value));
        let rounding = rounding(at, &columns);
        let jacobian = side_by_side(&columns);
        let mut product = &jacobian * directions;
        let terms = jacobian.abs() * directions.abs();
        let cancels = |i: usize| product.row(i).norm() < CANCELLED * terms.row(i).norm();
        if (0..at.1.len()).any(cancels) {
            for (j, direction) in directions.column_iter().enumerate() {
                let again = self.along(at, &direction.into_owned(), 1e-2, rounding)?;
                if let Some(again) = again.filter(|again| again.error < 1e-2) {
                    product.set_column(j, &again.slopes);
                }
            }
        }
        Ok(product)
    }

    /// The columns. In a corner of the domain, where a parameter has no room on either side, they are those of a
    /// point just inside, which is given with its value.
    fn with_room(&mut self, (x, value): At<'_>) -> Result<(Option<Moved>, Vec<Derivative>)> {
        let mut moved = None;
        let mut columns = self.along_axes((x, value))?;
        if columns.iter().any(|column| column.as_ref().is_none_or(|it| it.is_cramped)) {
            let inside = |x: &Column| {
                let x = x.as_slice();
                Ok(self.region.contains(x) && check::all_finite(&(self.function)(x)?))
            };
            let sizes = Column::from_column_slice(&self.steps) * 1e-4;
            let near = self.trail.retreat(&inside, &Column::from_column_slice(x), &sizes)?;
            if near.as_slice() != x {
                let value = (self.function)(near.as_slice())?;
                columns = self.along_axes((near.as_slice(), &value))?;
                moved = Some([near.as_slice().to_vec(), value]);
            }
        }
        self.trail.add(moved.as_ref().map_or(x, |[near, _]| near));
        let columns = columns.into_iter().collect::<Option<_>>();
        Ok((moved, columns.ok_or(Error::new(self.name, ErrorKind::NotFinite))?))
    }

    fn along_axes(&mut self, (x, value): At<'_>) -> Result<Vec<Option<Derivative>>> {
        let rounding = f64::EPSILON * squared_length(value).sqrt();
        let mut columns = Vec::new();
        for j in 0..x.len() {
            let width = self.region.width(j);
            let step = self.steps[j].min(width / 2.0);
            let column = if width <= 64.0 * f64::EPSILON * x[j].abs() {
                let slopes = Column::zeros(value.len());
                Some(Derivative { slopes, error: 0.0, step: self.steps[j], is_cramped: false })
            } else {
                self.along((x, value), &axis(x.len(), j), step, rounding)?
            };
            column.iter().filter(|it| !it.is_cramped).for_each(|it| self.steps[j] = it.step);
            columns.push(column);
        }
        Ok(columns)
    }

    fn along(
        &self,
        (x, value): At<'_>,
        direction: &Column,
        guess: f64,
        rounding: f64,
    ) -> Result<Option<Derivative>> {
        // The parameter that is rounded least says how far a move really went.
        let coarseness = |i: &usize| (x[*i] / direction[*i]).abs();
        let moved = (0..x.len()).filter(|&i| direction[i] != 0.0);
        let Some(lead) = moved.min_by(|a, b| coarseness(a).total_cmp(&coarseness(b))) else {
            return Ok(None);
        };
        let line = |by: f64| {
            let point = Column::from_column_slice(x) + direction * by;
            if !self.region.contains(point.as_slice()) {
                return Ok(None);
            }
            let values = (self.function)(point.as_slice())?;
            check::count(self.name, "entries", value.len(), values.len())?;
            let went = (point[lead] - x[lead]) / direction[lead];
            Ok((check::all_finite(&values) || !values.iter().any(|value| value.is_nan()))
                .then_some((went, values)))
        };
        let least = 16.0 * f64::EPSILON * coarseness(&lead);
        derivative(&line, value, Steps { guess, least, rounding })
    }
}

fn side_by_side(columns: &[Derivative]) -> Table {
    let slices = Vec::from_iter(columns.iter().map(|column| column.slopes.as_slice()));
    Table::from_vec(slices[0].len(), columns.len(), slices.concat())
}

/// The length of the error in values whose terms are as large as the columns suggest.
fn rounding((x, value): At<'_>, columns: &[Derivative]) -> f64 {
    let terms: f64 = x.iter().zip(columns).map(|(x, column)| x.abs() * column.slopes.norm()).sum();
    f64::EPSILON * (squared_length(value).sqrt() + terms)
}

/// Whether what each column adds to those before it is large beside their relative errors.
fn is_resolved(columns: impl Iterator<Item = (Column, f64)>) -> bool {
    let mut units: Vec<Column> = Vec::new();
    let mut error: f64 = 0.0;
    for (mut column, own) in columns {
        if column.try_normalize_mut(0.0).is_none() {
            continue;
        }
        error = error.max(own);
        units.iter().for_each(|unit| column.axpy(-unit.dot(&column), unit, 1.0));
        if column.try_normalize_mut((error / PRECISION).min(CANCELLED)).is_none() {
            return false;
        }
        units.push(column);
    }
    true
}
