//! Diffuse starts against generalised least squares on the whole series, which has no recursion.
#![cfg(feature = "kalman")]

use rand::{RngExt, SeedableRng, rngs::StdRng};
use smoothing::gaussian::{self, Chain, Em, Parameters};
use smoothing::kalman::{self, Component, LinearModel, Sensor, Transition};
use smoothing::nalgebra::{DMatrix, DVector, Dyn};
use smoothing::{Covariance, ErrorKind, Gaussian, Real, Result, Smoothed};
use std::f64::consts::TAU;

/// Independent blocks, all diffuse, whose sum is read in unit noise.
#[derive(Default)]
struct Problem {
    f: DMatrix<f64>,
    deviations: Vec<f64>,
    /// A row for each step.
    h: Vec<Vec<f64>>,
    y: Vec<f64>,
}

impl Problem {
    fn new(y: Vec<f64>) -> Self {
        Self { h: vec![Vec::new(); y.len()], y, ..Self::default() }
    }

    /// Adds a block whose first component is seen with these loadings.
    fn add(&mut self, f: &[f64], deviations: &[f64], loading: impl Fn(f64) -> f64) {
        let (at, n) = (self.f.nrows(), deviations.len());
        self.f.resize_mut(at + n, at + n, 0.0);
        self.f.view_mut((at, at), (n, n)).copy_from(&DMatrix::from_row_slice(n, n, f));
        self.deviations.extend(deviations);
        for (k, row) in self.h.iter_mut().enumerate() {
            row.extend((0..n).map(|i| if i == 0 { loading(k as f64) } else { 0.0 }));
        }
    }

    fn add_harmonic(&mut self, period: f64, deviation: f64) {
        let (sin, cos) = (TAU / period).sin_cos();
        self.add(&[cos, sin, -sin, cos], &[deviation; 2], |_| 1.0);
    }

    fn random(rng: &mut StdRng) -> Self {
        let (steps, gaps) = (rng.random_range(25..40), [0.0, 0.2][rng.random_range(0..2)]);
        let reading =
            |_| if rng.random_bool(gaps) { f64::NAN } else { rng.random_range(-3.0..3.0) };
        let mut problem = Self::new((0..steps).map(reading).collect());
        for kind in 0..7 {
            let (noise, start) = ([0.0, 0.3][rng.random_range(0..2)], rng.random_range(5.0..45.0));
            match kind {
                _ if kind > 0 && rng.random_bool(0.6) => {}
                0 | 1 => problem.add(&[1.0], &[noise], |_| 1.0),
                2 => problem.add(&[1.0, 1.0, 0.0, 0.9], &[0.0, noise], |_| 1.0),
                3 => problem.add(&[-1.0, -1.0, 1.0, 0.0], &[noise, 0.0], |_| 1.0),
                4 => {
                    (1..4).for_each(|j| problem.add_harmonic(f64::from(steps / j / 2) + 0.2, noise))
                }
                5 => problem.add(&[1.0], &[0.0], |k| f64::from(k >= start)),
                _ => problem.add(&[1.0], &[0.0], |k| (1.0 + k).ln() * k.cos()),
            }
        }
        problem
    }

    /// The model, with component i measured in `units[i]`.
    fn model<T: Real>(&self, units: &[f64]) -> Result<LinearModel<T, Dyn, Dyn>> {
        let n = units.len();
        let noise = Vec::from_iter((0..n).map(|i| T::of(self.deviations[i] * units[i])));
        let noise = Covariance::from_std_devs(noise)?;
        let f = DMatrix::from_fn(n, n, |i, j| T::of(self.f[(i, j)] * units[i] / units[j]));
        let sensors = self.h.iter().map(|row| {
            let h = DMatrix::from_fn(1, n, |_, j| T::of(row[j] / units[j]));
            Sensor::new(h, Covariance::from_variances(vec![T::one()])?)
        });
        let prior = Gaussian::new(vec![T::zero(); n], noise.clone())?;
        let sensors = sensors.collect::<Result<Vec<_>>>()?;
        LinearModel::new(prior, Transition::new(f, noise)?, sensors)?.with_diffuse_start(0..n)
    }

    fn series<T: Real>(&self) -> Vec<Vec<T>> {
        self.y.iter().map(|&y| vec![T::of(y)]).collect()
    }

    /// All the states are X δ + G w, and what is seen of them is H (X δ + G w) + v.
    fn exact(&self) -> Exact {
        let (n, steps) = (self.f.nrows(), self.y.len());
        let (mut x, mut g) =
            (DMatrix::identity(n * steps, n), DMatrix::zeros(n * steps, n * steps));
        for k in 1..steps {
            for all in [&mut x, &mut g] {
                let moved = &self.f * all.rows(n * (k - 1), n);
                all.rows_mut(n * k, n).copy_from(&moved);
            }
            (0..n).for_each(|i| g[(n * k + i, n * k + i)] = self.deviations[i]);
        }
        let seen = Vec::from_iter((0..steps).filter(|&k| !self.y[k].is_nan()));
        let entry =
            |i: usize, j: usize| if j / n == seen[i] { self.h[seen[i]][j % n] } else { 0.0 };
        let h = DMatrix::from_fn(seen.len(), n * steps, entry);
        let y = DVector::from_fn(seen.len(), |i, _| self.y[seen[i]]);

        let (design, noise) = (&h * &x, &h * &g);
        let spread = (&noise * noise.transpose() + DMatrix::identity(y.len(), y.len())).lu();
        let weights = spread.solve(&DMatrix::identity(y.len(), y.len())).expect("it is definite");
        let information = (design.transpose() * &weights * &design).symmetric_eigen();
        let is_seen = |value: f64| value > 1e-13 * information.eigenvalues.max();
        let function = |of: &dyn Fn(f64) -> f64| {
            let axes = &information.eigenvectors;
            axes * DMatrix::from_diagonal(&information.eigenvalues.map(of)) * axes.transpose()
        };
        let inverse = function(&|value| if is_seen(value) { value.recip() } else { 0.0 });
        let start = &inverse * design.transpose() * &weights * &y;
        let (residual, gain) = (y - &design * &start, &g * noise.transpose() * &weights);
        let loadings = &x - &gain * &design;
        let volume: f64 =
            information.eigenvalues.iter().filter(|&&v| is_seen(v)).map(|v| v.ln()).sum();
        let misfit = residual.dot(&(&weights * &residual));
        let unseen = &x * function(&|value| f64::from(!is_seen(value)));
        Exact {
            mean: &x * start + &gain * &residual,
            covariance: (&g - &gain * &noise) * g.transpose()
                + &loadings * inverse * loadings.transpose(),
            is_defined: unseen.row_iter().map(|row| row.norm() < 1e-5).collect(),
            log_likelihood: -0.5
                * (seen.len() as f64 * TAU.ln() + spread.determinant().ln() + volume + misfit),
        }
    }
}

/// The law of all the states, end to end.
struct Exact {
    mean: DVector<f64>,
    covariance: DMatrix<f64>,
    is_defined: Vec<bool>,
    log_likelihood: f64,
}

impl Exact {
    fn check(&self, smoothed: &Smoothed<f64, Dyn>, units: &[f64]) {
        let n = units.len();
        let deviation = |at: usize| self.covariance[(at, at)].sqrt();
        for (at, k, i) in (0..self.mean.len()).map(|at| (at, at / n, at % n)) {
            let found = smoothed.marginal(k, [i]);
            assert_eq!(found.is_ok(), self.is_defined[at], "step {k}, component {i}");
            assert_eq!(smoothed.means()[(i, k)].is_nan(), !self.is_defined[at]);
            if let Ok(law) = found {
                near(law.mean()[0] / units[i], self.mean[at], 1e-6 * deviation(at));
                near(
                    law.covariance().std_devs()[0] / units[i],
                    deviation(at),
                    1e-6 * deviation(at),
                );
            }
            if let Ok(lag_one) = smoothed.lag_one_covariance(k) {
                let (found, scale) =
                    (lag_one[(0, i)] / units[0] / units[i], deviation(at) * deviation(n * k + n));
                near(found, self.covariance[(n * k + n, at)], 1e-6 * scale);
            }
        }
    }
}

#[track_caller]
fn near(found: f64, expected: f64, within: f64) {
    assert!((found - expected).abs() <= within, "{found:?} is not {expected:?}");
}

#[test]
fn every_smoother_matches_least_squares_in_any_units() -> Result<()> {
    let (rng, mut partial) = (&mut StdRng::seed_from_u64(7), 0);
    for _ in 0..16 {
        let problem = Problem::random(rng);
        let (exact, y, n) = (problem.exact(), problem.series(), problem.f.nrows());
        let plain = kalman::log_likelihood(&problem.model(&vec![1.0; n])?, &y)?;
        near(plain, exact.log_likelihood, 1e-7);

        let units = Vec::from_iter((0..n).map(|_| 10_f64.powi(rng.random_range(-9..9))));
        let (model, is_whole) = (problem.model(&units)?, !exact.is_defined.contains(&false));
        let filtered = kalman::filter(&model, &y)?;
        for found in [
            smoothing::smooth(&model, &y),
            smoothing::rts(&filtered),
            Chain::from(&filtered).smoothed(),
            gaussian::forward_backward(&model, &y),
            gaussian::forward_kernel(&model, &y),
        ] {
            match exact.is_defined.contains(&true) {
                true => exact.check(&found?, &units),
                false => assert!(found.is_err()),
            }
        }
        assert_eq!(Chain::backward(&model, &y).is_ok(), is_whole);
        partial += usize::from(!is_whole);
    }
    assert!((3..13).contains(&partial), "{partial} leave something undefined");
    Ok(())
}

#[test]
fn paths_through_the_diffuse_phase_have_the_joint_law() -> Result<()> {
    let mut problem = Problem::new(vec![1.0, 0.0, 2.0, f64::NAN, 5.0, 3.0]);
    problem.add(&[1.0, 1.0, 0.0, 1.0], &[1.0, 0.5], |_| 1.0);
    problem.add(&[1.0], &[0.0], |k| if k < 4.0 { 1e-5 * k } else { 1.0 });
    let (exact, chain) =
        (problem.exact(), Chain::backward(&problem.model(&[1.0; 3])?, problem.series::<f64>())?);

    // Cov(X₀, X₅) is the product of the kernels' matrices and Cov X₅.
    let mut cross = chain.start()?.covariance().matrix().clone();
    for step in (0..5).rev() {
        cross = chain.kernel(step)?.matrix() * cross;
    }
    assert!((cross - exact.covariance.view((0, 15), (3, 3))).amax() < 1e-9);

    let rng = &mut StdRng::seed_from_u64(1);
    let product =
        |path: Vec<DVector<f64>>| (path[0][1] - exact.mean[1]) * (path[3][0] - exact.mean[9]);
    let mean = (0..4000).map(|_| product(chain.sample(rng))).sum::<f64>() / 4000.0;
    let std_error = (2.0 * exact.covariance[(1, 1)] * exact.covariance[(9, 9)] / 4000.0).sqrt();
    near(mean, exact.covariance[(1, 9)], 4.0 * std_error);
    Ok(())
}

#[test]
fn em_learns_a_noise_with_a_day_that_is_never_observed() -> Result<()> {
    // Two means are fitted to four readings, which leaves two degrees of freedom.
    let start = (Component::level(0.0)? + Component::seasonal(3, 0.0)?).model(1.0)?;
    let series = [[9.0, 5.0, f64::NAN, 11.0, 9.0, f64::NAN]];
    let fit = Em::new([Parameters::SensorNoise]).fit(&start, &series)?;
    near(fit.model().sensors().values()[0].noise()[(0, 0)], 5.0, 1e-2);
    assert!(Em::new([Parameters::SensorMatrix]).fit(&start, &series).is_err());
    Ok(())
}

/// A level and harmonics of one period, on 10 + 3 sin + unit noise. The first rows are nearly collinear.
fn harmonics(period: f64, count: u32, steps: u32) -> Problem {
    let mut seed = 7_u64;
    let mut uniform = move || {
        seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        ((seed >> 11) as f64 + 0.5) / (1_u64 << 53) as f64
    };
    let mut noise = || (0..12).map(|_| uniform()).sum::<f64>() - 6.0;
    let y = (0..steps).map(|k| 10.0 + 3.0 * (TAU * f64::from(k) / period).sin() + noise());
    let mut problem = Problem::new(y.collect());
    problem.add(&[1.0], &[0.1], |_| 1.0);
    (1..=count).for_each(|j| problem.add_harmonic(period / f64::from(j), 0.0));
    problem
}

/// The answers are from dense generalised least squares.
#[test]
fn harmonics_of_a_long_period() -> Result<()> {
    fn check<T: Real>(within: f64) -> Result<()> {
        let yearly = harmonics(365.25, 5, 400);
        let smoothed = smoothing::smooth(&yearly.model::<T>(&[1.0; 11])?, yearly.series())?;
        near(smoothed.at(0)?.mean()[0].as_f64(), 9.682473407, within);

        let many = harmonics(132.0, 8, 140);
        let filtered = kalman::filter(&many.model::<T>(&[1.0; 17])?, many.series())?;
        near(filtered.log_likelihood().as_f64(), -233.112621578, 10.0 * within);
        near(filtered.at(139)?.mean()[0].as_f64(), 10.048712930, within);
        Ok(())
    }
    check::<f64>(1e-8).and(check::<f32>(1e-3))
}

#[test]
fn harmonics_that_a_short_series_cannot_tell_apart_are_refused() -> Result<()> {
    let problem = harmonics(365.25, 8, 25);
    let error = kalman::log_likelihood(&problem.model::<f64>(&[1.0; 17])?, problem.series());
    assert_eq!(error.unwrap_err().kind(), ErrorKind::IllConditioned);
    Ok(())
}
