//! Seasonal, ARIMA, harmonic and factor models as plain matrices, with series to go with them.

use rand::{RngExt, rngs::StdRng};
use smoothing::kalman::{LinearModel, Sensor, Transition};
use smoothing::nalgebra::{DMatrix, DVector, Dyn};
use smoothing::{Covariance, Gaussian, Real, Result};

/// X ← F X + G w and Y = H X + diag(`deviations`) v, from X = `start` u + `unknown` δ.
#[derive(Clone)]
pub struct Problem {
    pub f: DMatrix<f64>,
    pub g: DMatrix<f64>,
    /// One for all steps, or one for each.
    pub h: Vec<DMatrix<f64>>,
    pub deviations: DVector<f64>,
    pub start: DMatrix<f64>,
    /// The first columns of the identity.
    pub unknown: DMatrix<f64>,
    pub series: Vec<Vec<f64>>,
}

pub fn random(rng: &mut StdRng, rows: usize, columns: usize) -> DMatrix<f64> {
    DMatrix::from_fn(rows, columns, |_, _| rng.random_range(-1.0..1.0))
}

impl Problem {
    /// With one reading of unit variance, and the first `unknown` components diffuse.
    fn new(f: DMatrix<f64>, g: DMatrix<f64>, h: DMatrix<f64>, unknown: usize) -> Self {
        let (n, deviations) = (f.nrows(), DVector::repeat(h.nrows(), 1.0));
        let start = DMatrix::identity(n, n).columns(unknown, n - unknown).into_owned();
        Self {
            f,
            g,
            h: vec![h],
            deviations,
            start,
            unknown: DMatrix::identity(n, unknown),
            series: vec![],
        }
    }

    /// A level, its slope and a season, whose noises have these deviations.
    pub fn seasonal(period: usize, deviations: [f64; 3]) -> Self {
        let n = period + 1;
        let f = DMatrix::from_fn(n, n, |i, j| match (i, j) {
            (0, 0 | 1) | (1, 1) => 1.0,
            (2, 2..) => -1.0,
            _ => f64::from(i > 2 && i == j + 1),
        });
        let g = DMatrix::from_fn(n, 3, |i, j| if i == j { deviations[i] } else { 0.0 });
        Self::new(f, g, DMatrix::from_fn(1, n, |_, j| f64::from(j == 0 || j == 2)), n)
    }

    /// (1 − B)(1 − Bˢ) y = (1 − 0.4 B)(1 − 0.56 Bˢ) w in levels, read exactly.
    pub fn airline(s: usize) -> Self {
        let (average, n) = (s + 1, 2 * s + 3);
        let f = DMatrix::from_fn(n, n, |i, j| {
            let sums = i < 2 && (j == s || j == average) || (i, j) == (0, 0);
            f64::from(sums || (2..=s).contains(&i) && j + 1 == i || i >= average && j == i + 1)
        });
        let mut g = DMatrix::zeros(n, 1);
        (g[average], g[average + 1], g[average + s], g[n - 1]) = (1.0, -0.4, -0.56, 0.224);
        let h = f.rows(0, 1).into_owned();
        Self { deviations: DVector::zeros(1), ..Self::new(f, g, h, average) }
    }

    /// A level and some harmonics, each with a little noise.
    pub fn harmonics(count: usize) -> Self {
        let n = 2 * count + 1;
        let mut f = DMatrix::identity(n, n);
        for j in 1..=count {
            let (sin, cos) = (std::f64::consts::TAU * j as f64 / n as f64).sin_cos();
            f.view_mut((2 * j - 1, 2 * j - 1), (2, 2)).copy_from_slice(&[cos, -sin, sin, cos]);
        }
        let g =
            DMatrix::from_diagonal(&DVector::from_fn(n, |i, _| if i == 0 { 0.5 } else { 0.01 }));
        Self::new(f, g, DMatrix::from_fn(1, n, |_, j| f64::from(j == 0 || j % 2 == 1)), n)
    }

    /// Two factors behind many series, of which the first `exact` have no noise.
    pub fn factors(series: usize, exact: usize, rng: &mut StdRng) -> Self {
        let plain =
            Self::new(random(rng, 2, 2) * 0.6, DMatrix::identity(2, 2), random(rng, series, 2), 1);
        let deviation = |i, _| if i < exact { 0.0 } else { rng.random_range(0.3..2.0) };
        Self { deviations: DVector::from_fn(series, deviation), ..plain }
    }

    /// Gives the model two more unknown components: the coefficients of a regressor and of a late dummy.
    pub fn with_regressors(self, steps: usize, rng: &mut StdRng) -> Self {
        let n = self.f.nrows() + 2;
        let mut f = self.f.resize(n, n, 0.0);
        (f[(n - 2, n - 2)], f[(n - 1, n - 1)]) = (1.0, 1.0);
        let row = |k| {
            let mut h = self.h[0].clone().resize(1, n, f64::from(3 * k > 2 * steps));
            h[n - 2] = rng.random_range(-3.0..3.0);
            h
        };
        let h = Vec::from_iter((0..steps).map(row));
        Self { h: h.clone(), ..Self::new(f, self.g.resize_vertically(n, 0.0), h[0].clone(), n) }
    }

    /// The sum with another model's components from the `first` on. All of them start unknown.
    pub fn beside(self, other: Self, first: usize) -> Self {
        let (own, more) = (self.f.nrows(), other.f.nrows() - first);
        let (n, noises) = (own + more, self.g.ncols());
        let mut f = self.f.resize(n, n, 0.0);
        f.view_range_mut(own.., own..).copy_from(&other.f.view_range(first.., first..));
        let mut g = self.g.resize(n, noises + other.g.ncols(), 0.0);
        g.view_range_mut(own.., noises..).copy_from(&other.g.rows_range(first..));
        let mut h = self.h[0].clone().resize(1, n, 0.0);
        h.columns_range_mut(own..).copy_from(&other.h[0].columns_range(first..));
        Self::new(f, g, h, n)
    }

    /// The same with a proper prior.
    pub fn proper(self) -> Self {
        let n = self.f.nrows();
        Self { start: DMatrix::identity(n, n) * 3.0, unknown: DMatrix::zeros(n, 0), ..self }
    }

    /// With readings at random, each of which has this chance of being missing.
    pub fn read(self, steps: usize, gaps: f64, rng: &mut StdRng) -> Self {
        let mut reading =
            |_| if rng.random_bool(gaps) { f64::NAN } else { rng.random_range(-3.0..3.0) };
        let series =
            (0..steps).map(|_| (0..self.deviations.len()).map(&mut reading).collect()).collect();
        Self { series, ..self }
    }

    pub fn sensor(&self, step: usize) -> &DMatrix<f64> {
        &self.h[step % self.h.len()]
    }

    /// The same problem for the state B X. The dense, orthogonal B mixes the unknown components among
    /// themselves, and the others too.
    pub fn rotated(&self, rng: &mut StdRng) -> (Self, DMatrix<f64>) {
        let (n, q) = self.unknown.shape();
        let mut basis = DMatrix::identity(n, n);
        for block in [0..q, q..n].into_iter().filter(|block| block.len() > 1) {
            for _ in 0..3 {
                let mut v = DMatrix::zeros(n, 1);
                v.rows_range_mut(block.clone()).copy_from(&random(rng, block.len(), 1).normalize());
                basis -= &v * (v.transpose() * &basis) * 2.0;
            }
        }
        let (f, g, start) =
            (&basis * &self.f * basis.transpose(), &basis * &self.g, &basis * &self.start);
        let h = self.h.iter().map(|h| h * basis.transpose()).collect();
        (Self { f, g, h, start, ..self.clone() }, basis)
    }

    pub fn model<T: Real>(&self) -> Result<LinearModel<T, Dyn, Dyn>> {
        let covariance = |factor: &DMatrix<f64>| Covariance::from_factor(factor.map(T::of));
        let prior = Gaussian::new(vec![T::zero(); self.f.nrows()], covariance(&self.start)?)?;
        let transition = Transition::new(self.f.map(T::of), covariance(&self.g)?)?;
        let noise = Covariance::from_std_devs(self.deviations.map(T::of))?;
        let sensors = self.h.iter().map(|h| Sensor::new(h.map(T::of), noise.clone()));
        let mut sensors = sensors.collect::<Result<Vec<_>>>()?;
        let model = match sensors.len() {
            1 => LinearModel::new(prior, transition, sensors.remove(0)),
            _ => LinearModel::new(prior, transition, sensors),
        };
        model?.with_diffuse_start(0..self.unknown.ncols())
    }
}
