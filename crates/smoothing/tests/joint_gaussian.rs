//! Random models against one dense joint Gaussian, which shares no recursion with the library.
#![cfg(feature = "kalman")]

use linalg_types::internal::simd::InstructionSet;
use rand::{RngExt, SeedableRng, rngs::StdRng};
use smoothing::gaussian::{self, BackwardFunction, Chain, FixedLagSmoother, FixedPointSmoother};
use smoothing::kalman::{self, LinearModel, Sensor, Transition};
use smoothing::nalgebra::{DMatrix, DVector, Dyn};
use smoothing::{Covariance, Gaussian, Real, Result};

/// One step: Y = H X + h + V, then X⁺ = F X + f + W, with (V, W) = `noise` times white noise.
#[derive(Clone)]
struct Step {
    h: DMatrix<f64>,
    f: DMatrix<f64>,
    offsets: DVector<f64>,
    noise: DMatrix<f64>,
    y: Vec<f64>,
}

struct Problem {
    mean: DVector<f64>,
    root: DMatrix<f64>,
    steps: Vec<Step>,
}

/// Multiples of 1/8, so that products are exact and a singular matrix is exactly singular.
fn random(rng: &mut StdRng, rows: usize, columns: usize) -> DMatrix<f64> {
    DMatrix::from_fn(rows, columns, |_, _| f64::from(rng.random_range(-8..=8)) / 8.0)
}

impl Problem {
    fn random(rng: &mut StdRng) -> Self {
        let (n, m, len) =
            (rng.random_range(1..=5), rng.random_range(1..=3), rng.random_range(1..=7));
        let gaps = if rng.random() { 0.3 } else { 0.0 };
        let step = |_| {
            let sources = rng.random_range(m..=m + n + 2);
            let mut noise = random(rng, m + n, sources);
            // R stays definite, so that the dense reference stays accurate.
            (0..m).for_each(|i| noise[(i, i)] += 3.0);
            let y = (0..m)
                .map(|_| if rng.random_bool(gaps) { f64::NAN } else { rng.random_range(-3.0..3.0) })
                .collect();
            let offsets = random(rng, m + n, 1).column(0).into();
            Step { h: random(rng, m, n), f: random(rng, n, n) * 0.75, offsets, noise, y }
        };
        let (steps, rank) = ((0..len).map(step).collect(), rng.random_range(0..=n + 1));
        Self { mean: random(rng, n, 1).column(0).into(), root: random(rng, n, rank), steps }
    }

    /// The model, with component i of the state measured in `units[i]`.
    fn model<T: Real>(&self, units: &DVector<f64>) -> Result<LinearModel<T, Dyn, Dyn>> {
        let (n, m) = (self.mean.len(), self.steps[0].y.len());
        let (up, down) =
            (DMatrix::from_diagonal(units), DMatrix::from_diagonal(&units.map(f64::recip)));
        let square = |root: &DMatrix<f64>| Covariance::new((root * root.transpose()).map(T::of));
        let (mut transitions, mut sensors, mut crosses) = (Vec::new(), Vec::new(), Vec::new());
        for Step { h, f, offsets, noise, .. } in &self.steps {
            let (v, w) = (noise.rows(0, m).into_owned(), &up * noise.rows(m, n));
            sensors.push(
                Sensor::new((h * &down).map(T::of), square(&v)?)?
                    .with_offset(offsets.rows(0, m).map(T::of))?,
            );
            let transition = Transition::new((&up * f * &down).map(T::of), square(&w)?)?;
            transitions.push(transition.with_offset((&up * offsets.rows(m, n)).map(T::of))?);
            crosses.push((w * v.transpose()).map(T::of));
        }
        let _ = (transitions.pop(), crosses.pop());
        let prior = Gaussian::new((&up * &self.mean).map(T::of), square(&(&up * &self.root))?)?;
        LinearModel::new(prior, transitions, sensors)?.with_correlation(crosses)
    }

    /// The law of (X₀, Y₀, X₁, Y₁, …) given the first `seen` observations, and their log-density.
    fn dense(&self, seen: usize) -> (DVector<f64>, DMatrix<f64>, f64) {
        let (n, m) = (self.mean.len(), self.steps[0].y.len());
        let sources =
            self.steps.iter().fold(self.root.ncols(), |sum, step| sum + step.noise.ncols());
        let size = self.steps.len() * (n + m);
        let (mut mean, mut image) = (DVector::zeros(size + n), DMatrix::zeros(size + n, sources));
        mean.rows_mut(0, n).copy_from(&self.mean);
        image.view_mut((0, 0), self.root.shape()).copy_from(&self.root);
        let mut source = self.root.ncols();
        for (k, Step { h, f, offsets, noise, .. }) in self.steps.iter().enumerate() {
            let both =
                DMatrix::from_fn(m + n, n, |i, j| if i < m { h[(i, j)] } else { f[(i - m, j)] });
            let x = k * (n + m);
            let (centre, spread) = (&both * mean.rows(x, n) + offsets, &both * image.rows(x, n));
            mean.rows_mut(x + n, m + n).copy_from(&centre);
            image.rows_mut(x + n, m + n).copy_from(&spread);
            image.view_mut((x + n, source), noise.shape()).copy_from(noise);
            source += noise.ncols();
        }
        let (mut covariance, mut log_density) = (&image * image.transpose(), 0.0);
        for (k, step) in self.steps.iter().enumerate().take(seen) {
            for (i, y) in step.y.iter().enumerate().filter(|(_, y)| !y.is_nan()) {
                let i = k * (n + m) + n + i;
                let (column, variance, residual) =
                    (covariance.column(i).into_owned(), covariance[(i, i)], y - mean[i]);
                log_density -= ((std::f64::consts::TAU * variance).ln()
                    + residual * residual / variance)
                    / 2.0;
                mean += &column * (residual / variance);
                covariance -= &column * column.transpose() / variance;
            }
        }
        (mean, covariance, log_density)
    }

    /// The largest absolute error of anything that the filter and the smoothers give.
    fn error<T: Real>(&self, units: &DVector<f64>) -> Result<f64> {
        let (n, stride) = (self.mean.len(), self.mean.len() + self.steps[0].y.len());
        let series: Vec<Vec<T>> =
            self.steps.iter().map(|step| step.y.iter().map(|&y| T::of(y)).collect()).collect();
        let plain =
            |p: &DMatrix<T>| p.map_with_location(|i, j, x| x.as_f64() / units[i] / units[j]);
        let gap = |law: Gaussian<T, Dyn>,
                   k: usize,
                   (mean, covariance, _): &(DVector<f64>, DMatrix<f64>, f64)| {
            let x = k * stride;
            let of_mean = law.mean().map(T::as_f64).component_div(units) - mean.rows(x, n);
            of_mean.norm()
                + (plain(law.covariance().matrix()) - covariance.view((x, x), (n, n))).norm()
        };
        let (model, all) = (self.model::<T>(units)?, self.dense(series.len()));
        let filtered = kalman::filter(&model, &series)?;
        let mut errors: Vec<f64> = (0..series.len())
            .map(|k| gap(filtered.at(k).unwrap(), k, &self.dense(k + 1)))
            .collect();
        errors.push(kalman::log_likelihood(&model, &series)?.as_f64() - all.2);
        let (backward, mut lag) = (
            BackwardFunction::new(&model, &series)?,
            FixedLagSmoother::new(model.prior().clone(), 2),
        );
        let mut point = FixedPointSmoother::new(model.prior().clone());
        for (k, y) in series.iter().enumerate() {
            // ⟨μₖ, vₖ⟩ is the density of the rest given the past. So each is the next, times that step's.
            let so_far = self.dense(k + 1);
            errors
                .push(backward.log_expectation(k, &filtered.at(k)?)?.as_f64() - (all.2 - so_far.2));
            lag.update(model.sensor(k)?, y).and(point.update(model.sensor(k)?, y))?;
            errors.extend(
                lag.smoothed()?
                    .iter()
                    .zip(k.saturating_sub(2)..=k)
                    .map(|(law, at)| gap(law, at, &so_far)),
            );
            errors.push(gap(point.smoothed()?, 0, &so_far));
            if let Ok(transition) = model.transition_after(k, y) {
                lag.predict(&transition).and(point.predict(&transition))?;
            }
        }
        // Each chain's kernels carry its start to the other end.
        for (chain, forward) in
            [(Chain::forward(&model, &series)?, true), (Chain::from(&filtered), false)]
        {
            let (mut law, last) = (chain.start()?, series.len() - 1);
            for k in 0..last {
                let kernel = chain.kernel(if forward { k } else { last - 1 - k })?;
                let noise = Gaussian::new(kernel.offset(), kernel.noise().clone())?;
                law = law.affine(kernel.matrix(), vec![T::zero(); n])?.plus(&noise)?;
            }
            errors.push(gap(law, if forward { last } else { 0 }, &all));
        }
        let others = [
            gaussian::forward_backward(&model, &series)?,
            gaussian::forward_kernel(&model, &series)?,
            Chain::from(&filtered).smoothed()?,
        ];
        for smoothed in [smoothing::rts(&filtered)?, smoothing::smooth(&model, &series)?]
            .into_iter()
            .chain(others)
        {
            errors.push(smoothed.log_likelihood().as_f64() - all.2);
            errors.extend((0..series.len()).map(|k| gap(smoothed.at(k).unwrap(), k, &all)));
            for k in 1..series.len() {
                let expected = all.1.view((k * stride, (k - 1) * stride), (n, n));
                errors.push((plain(&smoothed.lag_one_covariance(k - 1)?) - expected).norm());
            }
        }
        // Each noise is what follows a state, less that state's image.
        let (noises, m) = (smoothing::smooth_noises(&model, &series)?, stride - n);
        for (k, Step { h, f, offsets, .. }) in self.steps.iter().enumerate() {
            let image = DMatrix::from_fn(m + n, 2 * n + m, |i, j| match (i < m, j < n) {
                (true, true) => -h[(i, j)],
                (false, true) => -f[(i - m, j)],
                _ => f64::from(j == n + i),
            });
            let means = &image * all.0.rows(k * stride, 2 * n + m) - offsets;
            let covariance = &image
                * all.1.view((k * stride, k * stride), (2 * n + m, 2 * n + m))
                * image.transpose();
            for i in 0..if k + 1 < series.len() { m + n } else { m } {
                let (noise, at, unit) = match i.checked_sub(m) {
                    Some(i) => (noises.state(), (i, k), units[i]),
                    None => (noises.observation(), (i, k), 1.0),
                };
                errors.push(noise.means()[at].as_f64() / unit - means[i]);
                errors.push(noise.variances()[at].as_f64() / unit / unit - covariance[(i, i)]);
            }
        }
        Ok(errors.into_iter().map(f64::abs).max_by(f64::total_cmp).unwrap())
    }
}

fn agrees<T: Real>(seeds: std::ops::Range<u64>, exponents: i32, tolerance: f64) {
    let sets: Vec<_> = InstructionSet::available().collect();
    for seed in seeds {
        let rng = &mut StdRng::seed_from_u64(seed);
        let (problem, set) = (Problem::random(rng), sets[seed as usize % sets.len()]);
        let units = problem.mean.map(|_| 2f64.powi(rng.random_range(-exponents..=exponents)));
        let error = set.force(|| problem.error::<T>(&units));
        assert!(
            error.is_ok_and(|error| error < tolerance),
            "seed {seed}, {}: {error:?}",
            set.name()
        );
    }
}

#[test]
fn double_precision() {
    agrees::<f64>(0..90, 0, 1e-11);
}

#[test]
fn double_precision_in_wild_units() {
    agrees::<f64>(100..160, 150, 1e-11);
}

#[test]
fn single_precision() {
    agrees::<f32>(200..260, 10, 1e-3);
}

#[test]
fn paths_from_both_chains_have_the_joint_law() -> Result<()> {
    let problems = (0..).map(|seed| Problem::random(&mut StdRng::seed_from_u64(seed)));
    for problem in problems.filter(|problem| (3..5).contains(&problem.steps.len())).take(4) {
        let (n, draws) = (problem.mean.len(), 1000);
        let (model, series) = (
            problem.model::<f64>(&DVector::repeat(n, 1.0))?,
            Vec::from_iter(problem.steps.iter().map(|step| &step.y)),
        );
        let (mean, covariance, _) = problem.dense(series.len());
        let places =
            Vec::from_iter((0..series.len() * n).map(|i| i / n * (n + series[0].len()) + i % n));
        for chain in [Chain::forward(&model, &series)?, Chain::backward(&model, &series)?] {
            let rng = &mut StdRng::seed_from_u64(1);
            let centred = |path: Vec<DVector<f64>>| {
                Vec::from_iter(path.iter().flatten().zip(&places).map(|(x, &i)| x - mean[i]))
            };
            let paths = Vec::from_iter((0..draws).map(|_| centred(chain.sample(rng))));
            let error = 4.5 / f64::from(draws).sqrt();
            for (a, &i) in places.iter().enumerate() {
                let spread = |i: usize| covariance[(i, i)].max(0.0).sqrt() + 1e-7;
                assert!(
                    (paths.iter().map(|path| path[a]).sum::<f64>() / f64::from(draws)).abs()
                        < error * spread(i)
                );
                for (b, &j) in places.iter().enumerate().take(a + 1) {
                    let found =
                        paths.iter().map(|path| path[a] * path[b]).sum::<f64>() / f64::from(draws);
                    assert!(
                        (found - covariance[(i, j)]).abs()
                            < error * 2_f64.sqrt() * spread(i) * spread(j)
                    );
                }
            }
        }
    }
    Ok(())
}

#[test]
fn a_variance_that_vanishes_is_not_negative() -> Result<()> {
    let one = |value: f64| DMatrix::from_element(1, 1, value);
    let sensor = |r| Sensor::new(one(1.0), Covariance::new(one(r))?);
    let (prior, decay) = (
        Gaussian::new(vec![0.0], Covariance::new(one(1.0))?)?,
        Transition::new(one(0.7), Covariance::new(one(0.0))?)?,
    );
    let model = LinearModel::new(prior, decay, vec![sensor(1.0)?, sensor(0.0)?])?;
    let (low, high) =
        smoothing::smooth(&model, [vec![1.0], vec![0.7]])?.at(0)?.interval(0, 0.95)?;
    approx::assert_abs_diff_eq!(&[low, high][..], &[1.0, 1.0][..], epsilon = 1e-14);
    Ok(())
}
