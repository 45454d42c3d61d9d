//! The sum that a curve fit minimises, and its linear model at a point.

use super::problem::Problem;
use crate::information::Information;
use crate::linear::{finite_rows, reduce};
use crate::nalgebra::{DMatrix, DVector, Dyn, U1};
use crate::noise::Whitener;
use crate::optimise::region::Region;
use crate::optimise::trust_region::{Linear, Squares, Trial};
use crate::optimise::{Differences, squared_length};
use crate::robust::Robust;
use crate::{Gaussian, Result};
use linalg_types::internal::{Temp, check, decompose};

/// Beyond this condition number, the error of a rough Jacobian could lead a step astray.
const ROUGH_CONDITION: f64 = 1e4;

/// A prior as extra rows. If it is singular, the components that it pins follow the free ones.
pub(super) struct Prior {
    pub mean: DVector<f64>,
    /// L₀⁻¹, which is zero in the rows and columns of pinned components.
    whitener: DMatrix<f64>,
    /// ∂θ/∂x.
    pub expand: DMatrix<f64>,
}

impl Prior {
    pub fn new(prior: &Gaussian<f64, Dyn>) -> Self {
        let (basis, n) = (prior.covariance().factor(), prior.dim());
        let whitener = decompose::inverse(basis).to_matrix();
        let follow = basis * &whitener;
        let entry = |i, j| if basis[(i, i)] == 0.0 { follow[(i, j)] } else { f64::from(i == j) };
        Self { mean: prior.mean().clone(), expand: DMatrix::from_fn(n, n, entry), whitener }
    }

    pub fn pins(&self, i: usize) -> bool {
        self.whitener[(i, i)] == 0.0
    }

    fn offset(&self, x: &[f64]) -> DVector<f64> {
        DVector::from_column_slice(x) - &self.mean
    }
}

pub(super) struct Search<'a> {
    problem: &'a Problem<'a>,
    pub robust: Option<Robust<f64>>,
    differences: Differences<'a>,
    bounds: &'a Region,
    has_started: bool,
    /// J, once it has been found.
    pub jacobian: DMatrix<f64>,
    scratch: Vec<f64>,
}

pub(super) struct Point {
    pub theta: Vec<f64>,
    pub values: Vec<f64>,
    pub residuals: Vec<f64>,
    pub prior_misfit: f64,
}

impl<'a> Search<'a> {
    pub fn new(problem: &'a Problem<'a>, bounds: &'a Region, near: &[f64]) -> Result<Self> {
        let differences = Differences::new("model", problem.model, near).within(bounds.clone());
        let (robust, (has_started, scratch)) = (problem.robust(near.len())?, Default::default());
        let jacobian = DMatrix::zeros(0, 0);
        Ok(Self { problem, robust, differences, bounds, has_started, jacobian, scratch })
    }

    /// It is not finite outside the domain.
    pub fn sum(&self, point: &Point) -> f64 {
        let misfit = match &self.robust {
            _ if !check::all_finite(&point.values) => f64::NAN,
            Some(robust) => robust.sum(&robust.residuals(&point.values)),
            None => self.problem.whitener.squared_length(&point.residuals),
        };
        misfit + point.prior_misfit
    }

    /// Finds J, and says whether it is only a rough one.
    pub fn differentiate(&mut self, point: &Point, may_be_rough: bool) -> Result<bool> {
        let at = (&point.theta[..], &point.values[..]);
        let is_start = !core::mem::replace(&mut self.has_started, true);
        if let Some(supplied) = self.problem.jacobian {
            self.jacobian = supplied(at.0)?;
            match finite_rows("jacobian", self.jacobian.as_slice(), at.1.len()) {
                Ok(()) => return Ok(false),
                Err(error) if is_start => return Err(error),
                // The search has come to an edge where a slope is infinite, as that of √θ is at 0.
                Err(_) => {}
            }
        } else if may_be_rough && self.differences.rough(at, &mut self.jacobian)? {
            return Ok(true);
        }
        // The old one may be large.
        self.jacobian = DMatrix::zeros(0, 0);
        self.jacobian =
            self.differences.jacobian(at, &|column| self.problem.whitener.apply(column))?;
        Ok(false)
    }

    /// The information on a step from x, by the J in hand.
    pub fn information(
        &self,
        (x, residuals): (&[f64], &[f64]),
        whitener: &Whitener<f64>,
    ) -> Result<Information<f64, Dyn>> {
        let Some(prior) = &self.problem.prior else {
            return reduce("jacobian", self.jacobian.as_slice(), residuals, whitener);
        };
        let (n, jacobian) = (Dyn(x.len()), &self.jacobian * &prior.expand);
        let mut information = reduce("jacobian", jacobian.as_slice(), residuals, whitener)?;
        let pull = -(&prior.whitener * prior.offset(x));
        // A pinned component gets a row that keeps it where it is.
        let rows =
            Temp::from_fn(n, n, |j, i| prior.whitener[(i, j)] + f64::from(i == j && prior.pins(i)));
        information.absorb(rows, Temp::from_slice(U1, n, pull.as_slice()));
        Ok(information)
    }

    /// The length of the error in the white residuals. The values are rounded, and so are the parameters.
    fn rounding(&mut self, point: &Point, whitener: &Whitener<f64>) -> f64 {
        let terms = &mut self.scratch;
        terms.clear();
        terms.extend(point.values.iter().map(|value| value.abs()));
        for (column, x) in self.jacobian.as_slice().chunks(terms.len()).zip(&point.theta) {
            terms.iter_mut().zip(column).for_each(|(term, slope)| *term += (slope * x).abs());
        }
        f64::EPSILON * whitener.squared_length(terms).sqrt()
    }
}

impl Squares for Search<'_> {
    type Point = Point;

    fn evaluate(&self, x: &[f64]) -> Result<(f64, Point)> {
        let (mut theta, mut prior_misfit, z) = (x.to_vec(), 0.0, self.problem.measurements);
        if let Some(prior) = &self.problem.prior {
            let moved = &prior.expand * prior.offset(x);
            (0..x.len())
                .filter(|&i| prior.pins(i))
                .for_each(|i| theta[i] = prior.mean[i] + moved[i]);
            prior_misfit = squared_length((&prior.whitener * prior.offset(x)).as_slice());
        }
        let is_inside = self.bounds.contains(&theta);
        let values =
            if is_inside { (self.problem.model)(&theta)? } else { vec![f64::NAN; z.len()] };
        let residuals: Vec<f64> =
            z.iter().zip(&values).map(|(z, h)| if z.is_nan() { 0.0 } else { z - h }).collect();
        let point = Point { theta, values, residuals, prior_misfit };
        Ok((self.sum(&point), point))
    }

    fn linearise(&mut self, at: &mut Trial<Point>, may_be_rough: bool) -> Result<Linear> {
        let Trial { x, sum, point } = at;
        let weighted = self.robust.as_mut().map(|robust| {
            robust.follow(&point.values);
            let residuals = robust.residuals(&point.values);
            *sum = robust.sum(&residuals) + point.prior_misfit;
            (robust.whitener(&robust.weights(&residuals)), residuals)
        });
        let (whitener, residuals) = match &weighted {
            Some((whitener, residuals)) => (whitener, residuals),
            None => (&self.problem.whitener, &point.residuals),
        };
        let is_rough = self.differentiate(point, may_be_rough)?;
        let information = self.information((x.as_slice(), residuals), whitener)?;
        if is_rough && !(information.condition(&information.root()) < ROUGH_CONDITION) {
            return self.linearise(at, false);
        }
        Ok(Linear { information, rounding: self.rounding(point, whitener), is_rough })
    }

    fn log_likelihood(&self, sum: f64) -> f64 {
        self.problem.log_likelihood(sum)
    }
}
