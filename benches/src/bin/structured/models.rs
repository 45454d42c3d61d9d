//! Seasonal, ARIMA and factor models as plain matrices, and series drawn from them.

use estimation_benches::harness::python::{Job, rows};
use estimation_benches::problems::{dense::stable, draw, generator, normal_matrix};
use kalman::nalgebra::{DMatrix, DVector, Dyn};
use kalman::{Covariance, Gaussian, LinearModel, Result, Schedule, Sensor, Transition};
use rand::RngExt;
use serde_json::json;

/// X ← F X + G w and Y = H X + v, where w is standard normal and v has independent components.
pub struct Structured {
    pub f: DMatrix<f64>,
    pub g: DMatrix<f64>,
    pub h: DMatrix<f64>,
    /// This many of the last states are coefficients, whose entries of H are new at every step.
    pub regressors: usize,
    /// The variances of v.
    pub r: DVector<f64>,
    /// This many leading states start diffuse. The rest start from their stationary law.
    pub diffuse: usize,
    pub steps: usize,
    /// The chance that a cell of the series is missing.
    pub missing: f64,
}

impl Structured {
    /// A level, its slope and a season, over 20 periods.
    pub fn seasonal(period: usize) -> Self {
        let n = period + 1;
        let mut f = DMatrix::zeros(n, n);
        f[(0, 0)] = 1.0;
        f[(0, 1)] = 1.0;
        f[(1, 1)] = 1.0;
        for j in 2..n {
            f[(2, j)] = -1.0;
        }
        for i in 3..n {
            f[(i, i - 1)] = 1.0;
        }
        let mut g = DMatrix::zeros(n, 3);
        g[(0, 0)] = 0.5;
        g[(1, 1)] = 0.1;
        g[(2, 2)] = 0.3;
        let mut h = DMatrix::zeros(1, n);
        h[0] = 1.0;
        h[2] = 1.0;
        let r = DVector::repeat(1, 1.0);
        Self { f, g, h, regressors: 0, r, diffuse: n, steps: 20 * period, missing: 0.0 }
    }

    /// The same with three fixed coefficients of regressors.
    pub fn with_regressors(period: usize) -> Self {
        let (plain, regressors) = (Self::seasonal(period), 3);
        let n = plain.diffuse + regressors;
        let mut f = DMatrix::identity(n, n);
        f.view_mut((0, 0), plain.f.shape()).copy_from(&plain.f);
        let (g, h) = (
            plain.g.clone().resize_vertically(n, 0.0),
            plain.h.clone().resize_horizontally(n, 0.0),
        );
        Self { f, g, h, regressors, diffuse: n, ..plain }
    }

    /// A level, its slope and all the harmonics of a period of 2 `count` + 1, each with a little noise.
    pub fn harmonics(count: usize) -> Self {
        let period = 2 * count + 1;
        let mut model = Self::seasonal(period);
        model.f.rows_range_mut(2..).fill(0.0);
        model.g = model.g.resize_horizontally(period + 1, 0.0);
        for j in 1..=count {
            let (sin, cos) = (std::f64::consts::TAU * j as f64 / period as f64).sin_cos();
            model.f.view_mut((2 * j, 2 * j), (2, 2)).copy_from_slice(&[cos, -sin, sin, cos]);
            model.g.view_mut((2 * j, 2 * j), (2, 2)).fill_diagonal(0.01);
            model.h[2 * j] = 1.0;
        }
        model
    }

    /// H at each step, or just once if it is constant.
    fn sensors(&self) -> Vec<DMatrix<f64>> {
        let (rng, first) = (&mut generator(), self.h.ncols() - self.regressors);
        let row = |_| {
            let mut h = self.h.clone();
            h.columns_range_mut(first..).apply(|entry| *entry = rng.random_range(-1.0..1.0));
            h
        };
        (0..if self.regressors > 0 { self.steps } else { 1 }).map(row).collect()
    }

    /// (1 − B)(1 − Bˢ) y = (1 + θ B)(1 + Θ Bˢ) w in levels, over 12 periods.
    ///
    /// The state is yₖ₋₁, then the last s differences of y, then the s + 2 states of the moving average.
    pub fn airline(s: usize) -> Self {
        const THETA: f64 = -0.4;
        const SEASONAL_THETA: f64 = -0.56;
        let average = s + 1;
        let n = average + s + 2;
        let mut f = DMatrix::zeros(n, n);
        // Δyₖ = Δyₖ₋ₛ + the moving average, and yₖ = yₖ₋₁ + Δyₖ.
        for row in [0, 1] {
            f[(row, s)] = 1.0;
            f[(row, average)] = 1.0;
        }
        f[(0, 0)] = 1.0;
        for i in 2..=s {
            f[(i, i - 1)] = 1.0;
        }
        for i in average..n - 1 {
            f[(i, i + 1)] = 1.0;
        }
        let mut g = DMatrix::zeros(n, 1);
        g[average] = 1.0;
        g[average + 1] = THETA;
        g[average + s] = SEASONAL_THETA;
        g[average + s + 1] = THETA * SEASONAL_THETA;
        let h = f.rows(0, 1).into_owned();
        Self {
            f,
            g,
            h,
            regressors: 0,
            r: DVector::zeros(1),
            diffuse: average,
            steps: 12 * s,
            missing: 0.0,
        }
    }

    /// Factors that follow a vector autoregression, seen through many series with scattered gaps.
    pub fn factors(factors: usize, series: usize) -> Self {
        let rng = &mut generator();
        Self {
            f: stable(factors, rng),
            g: DMatrix::identity(factors, factors),
            h: normal_matrix(series, factors, rng),
            r: DVector::from_fn(series, |_, _| rng.random_range(0.5..1.5)),
            regressors: 0,
            diffuse: 0,
            steps: 500,
            missing: 0.05,
        }
    }

    /// The covariance at step 0, with zeros for the diffuse states: P = F P F' + G G' on the rest.
    fn prior(&self) -> DMatrix<f64> {
        let n = self.f.nrows();
        let rest = self.diffuse..n;
        let mut power = self.f.view_range(rest.clone(), rest.clone()).into_owned();
        let g = self.g.rows_range(rest.clone());
        let mut sum = g * g.transpose();
        // Each pass doubles the number of terms in Σ Fᵏ G G' F'ᵏ.
        for _ in 0..12 {
            sum += &power * &sum * power.transpose();
            power = &power * &power;
        }
        let mut prior = DMatrix::zeros(n, n);
        prior.view_range_mut(rest.clone(), rest).copy_from(&sum);
        prior
    }

    /// A series, step by step.
    pub fn draw(&self) -> Vec<Vec<f64>> {
        let rng = &mut generator();
        let mut x = normal_matrix(self.f.nrows(), 1, rng);
        let mut series = Vec::new();
        for h in self.sensors().iter().cycle().take(self.steps) {
            let mut y = h * &x;
            for (y, variance) in y.iter_mut().zip(&self.r) {
                *y += variance.sqrt() * draw(rng);
                if rng.random_bool(self.missing) {
                    *y = f64::NAN;
                }
            }
            series.push(y.as_slice().to_vec());
            x = &self.f * x + &self.g * normal_matrix(self.g.ncols(), 1, rng);
        }
        series
    }

    /// The whole matrices, which say nothing of their structure.
    pub fn matrices(&self) -> Matrices {
        Matrices {
            prior: self.prior(),
            f: self.f.clone(),
            q: &self.g * self.g.transpose(),
            h: self.sensors(),
            r: DMatrix::from_diagonal(&self.r),
            diffuse: self.diffuse,
        }
    }

    /// The problem for one of the functions that call statsmodels.
    pub fn statsmodels(&self, function: &'static str, series: &[Vec<f64>]) -> Job {
        let problem = json!({
            "diffuse": self.diffuse,
            "mean": vec![0.0; self.f.nrows()],
            "covariance": rows(&self.prior()),
            "transition": rows(&self.f),
            "noise_factor": rows(&self.g),
            "design": Vec::from_iter(self.sensors().iter().map(rows)),
            "obs_cov": rows(&DMatrix::from_diagonal(&self.r)),
            "observations": series,
        });
        Job { package: "statsmodels", function, problem }
    }
}

/// What a user holds before calling us.
pub struct Matrices {
    prior: DMatrix<f64>,
    f: DMatrix<f64>,
    q: DMatrix<f64>,
    h: Vec<DMatrix<f64>>,
    r: DMatrix<f64>,
    diffuse: usize,
}

impl Matrices {
    /// The same with a multiple of Q, and the same prior.
    pub fn with_noise_times(self, factor: f64) -> Self {
        Self { q: self.q * factor, ..self }
    }

    /// Our model. Building it is part of what is timed.
    pub fn model(&self) -> Result<LinearModel<f64, Dyn, Dyn>> {
        let prior = Gaussian::new(DVector::zeros(self.f.nrows()), Covariance::new(&self.prior)?)?;
        let transition = Transition::new(&self.f, Covariance::new(&self.q)?)?;
        let noise = Covariance::new(&self.r)?;
        let sensors = match &self.h[..] {
            [h] => Schedule::Constant(Sensor::new(h, noise)?),
            all => Schedule::PerStep(
                all.iter().map(|h| Sensor::new(h, noise.clone())).collect::<Result<_>>()?,
            ),
        };
        LinearModel::new(prior, transition, sensors)?.with_diffuse_start(0..self.diffuse)
    }
}
