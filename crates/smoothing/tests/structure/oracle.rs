//! The posterior of a whole series from one dense system of equations, which shares no recursion with the library.

use crate::models::Problem;
use smoothing::nalgebra::{DMatrix, DVector, Dyn, FullPivLU};

/// Some quantities as linear functions of all the white noises, and then of the unknowns of the start.
type Loadings = DMatrix<f64>;

pub struct Oracle {
    pub states: Vec<Loadings>,
    pub state_noises: Vec<Loadings>,
    pub sensor_noises: Vec<Loadings>,
    noises: usize,
    /// The observed numbers' loadings A on the noises.
    observed: Loadings,
    /// [A A'  X; X'  0], where X holds their loadings on the unknowns, and its solution for [y; 0].
    factors: FullPivLU<f64, Dyn, Dyn>,
    weights: DVector<f64>,
    pub log_likelihood: f64,
}

impl Oracle {
    pub fn new(problem: &Problem) -> Self {
        let Problem { f, g, deviations, start, unknown, series, .. } = problem;
        let (n, m, q) = (f.nrows(), deviations.len(), unknown.ncols());
        let noises = start.ncols() + series.len() * (g.ncols() + m);
        let mut used = 0;
        let mut fresh = |matrix: &DMatrix<f64>| {
            let mut loadings = DMatrix::zeros(matrix.nrows(), noises + q);
            loadings.columns_mut(used, matrix.ncols()).copy_from(matrix);
            used += matrix.ncols();
            loadings
        };
        let mut x = fresh(start);
        x.view_mut((0, noises), (n, q)).copy_from(unknown);
        let (mut states, mut state_noises, mut sensor_noises) = (vec![], vec![], vec![]);
        let (mut rows, mut values) = (vec![], vec![]);
        for (k, y) in series.iter().enumerate() {
            let (v, w) = (fresh(&DMatrix::from_diagonal(deviations)), fresh(g));
            let readings = problem.sensor(k) * &x + &v;
            for i in (0..m).filter(|&i| !y[i].is_nan()) {
                rows.push(readings.row(i).into_owned());
                values.push(y[i]);
            }
            let next = f * &x + &w;
            states.push(std::mem::replace(&mut x, next));
            state_noises.push(w);
            sensor_noises.push(v);
        }

        let (all, count) = (DMatrix::from_rows(&rows), rows.len());
        let observed = all.columns(0, noises).into_owned();
        let mut system = DMatrix::zeros(count + q, count + q);
        system.view_mut((0, 0), (count, count)).copy_from(&(&observed * observed.transpose()));
        system.view_mut((0, count), (count, q)).copy_from(&all.columns(noises, q));
        system.view_mut((count, 0), (q, count)).copy_from(&all.columns(noises, q).transpose());
        let factors = system.full_piv_lu();
        let values = DVector::from_vec(values).resize_vertically(count + q, 0.0);
        let weights = factors.solve(&values).unwrap();
        let volume: f64 = factors.u().diagonal().iter().map(|pivot| pivot.abs().ln()).sum();
        let constant = count as f64 * std::f64::consts::TAU.ln();
        let log_likelihood = -0.5 * (constant + volume + values.dot(&weights));
        Self {
            states,
            state_noises,
            sensor_noises,
            noises,
            observed,
            factors,
            weights,
            log_likelihood,
        }
    }

    /// The covariances of some quantities with the observed numbers, and then their loadings on the unknowns.
    fn bordered(&self, of: &Loadings) -> DMatrix<f64> {
        let (count, q) = (self.observed.nrows(), of.ncols() - self.noises);
        let cross = of.columns(0, self.noises) * self.observed.transpose();
        let mut bordered = cross.resize_horizontally(count + q, 0.0);
        bordered.columns_mut(count, q).copy_from(&of.columns(self.noises, q));
        bordered
    }

    pub fn mean(&self, of: &Loadings) -> DVector<f64> {
        self.bordered(of) * &self.weights
    }

    /// What the observations take from a covariance.
    pub fn explained(&self, a: &Loadings, b: &Loadings) -> DMatrix<f64> {
        self.bordered(a) * self.factors.solve(&self.bordered(b).transpose()).unwrap()
    }

    pub fn covariance(&self, a: &Loadings, b: &Loadings) -> DMatrix<f64> {
        a.columns(0, self.noises) * b.columns(0, self.noises).transpose() - self.explained(a, b)
    }
}
