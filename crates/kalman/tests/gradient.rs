//! The gradient of the log-likelihood, against differences of the filter and against closed forms.

mod common;

use common::{NAN, close};
use kalman::nalgebra::{DMatrix, Dyn};
use kalman::{
    Component, Covariance, ErrorKind, Gaussian, LinearModel, Result, Schedule, Sensor, Transition,
    log_likelihood, log_likelihood_gradient,
};
use linalg_types::internal::simd::InstructionSet;

type Table = DMatrix<f64>;

/// The prior, each transition and each sensor as a matrix, an offset and a noise.
#[derive(Clone)]
struct Parts {
    all: Vec<[Table; 3]>,
    transitions: usize,
    diffuse: Vec<usize>,
}

fn wavy(rows: usize, columns: usize, seed: usize) -> Table {
    Table::from_fn(rows, columns, |i, j| ((7 * i + 3 * j * j + 11 * seed + i * j) as f64).sin())
}

impl Parts {
    fn new((n, m): (usize, usize), (transitions, sensors): (usize, usize)) -> Self {
        let part = |rows: usize, seed: usize| {
            let root = wavy(rows, rows, seed + 50);
            let noise = &root * root.transpose() + Table::identity(rows, rows);
            [wavy(rows, n, seed) / (n as f64).sqrt(), wavy(rows, 1, seed + 20), noise]
        };
        let all = (0..=transitions + sensors).map(|k| part(if k > transitions { m } else { n }, k));
        Self { all: all.collect(), transitions, diffuse: Vec::new() }
    }

    fn model(&self) -> Result<LinearModel<f64, Dyn, Dyn>> {
        let (transitions, sensors) = self.all[1..].split_at(self.transitions);
        let steps = |list: &[_]| Some(list.len()).filter(|&len| len > 1);
        let transitions = Schedule::try_from_fn(steps(transitions), |k| {
            let [f, offset, q] = &transitions[k];
            Transition::new(f, Covariance::new(q)?)?.with_offset(offset.as_slice())
        })?;
        let sensors = Schedule::try_from_fn(steps(sensors), |k| {
            let [h, offset, r] = &sensors[k];
            Sensor::new(h, Covariance::new(r)?)?.with_offset(offset.as_slice())
        })?;
        let prior = Gaussian::new(self.all[0][1].as_slice(), Covariance::new(&self.all[0][2])?)?;
        LinearModel::new(prior, transitions, sensors)?.with_diffuse_start(self.diffuse.clone())
    }

    /// Compares the slope along one direction in each matrix of each part with the filter's.
    fn check(&self, series: &[Vec<f64>]) -> Result<()> {
        let model = self.model()?;
        let runs = InstructionSet::available()
            .map(|set| set.force(|| log_likelihood_gradient(&model, series)));
        let gradients = runs.collect::<Result<Vec<_>>>()?;
        for (part, kind) in (0..self.all.len()).flat_map(|k| [(k, 0), (k, 1), (k, 2)]).skip(1) {
            let (rows, columns) = self.all[part][kind].shape();
            let mut direction = wavy(rows, columns, part + kind + 90);
            if kind == 2 {
                // A singular noise can only grow.
                direction = &direction * direction.transpose() / rows as f64;
            }
            let at = |by: f64| {
                let mut moved = self.clone();
                moved.all[part][kind] += &direction * by;
                log_likelihood(&moved.model()?, series)
            };
            let step = 2e-5;
            let [a, b, c, d] = [at(0.0)?, at(step)?, at(2.0 * step)?, at(3.0 * step)?];
            let expected = (-11.0 * a + 18.0 * b - 9.0 * c + 2.0 * d) / (6.0 * step);
            for gradient in &gradients {
                let mut slopes =
                    gradient.transitions().values().iter().chain(gradient.sensors().values());
                let found = match part.checked_sub(1).and_then(|k| slopes.nth(k)) {
                    Some(it) => {
                        [it.matrix().as_slice(), it.offset().as_slice(), it.noise().as_slice()]
                    }
                    None => [
                        &[][..],
                        gradient.prior_mean().as_slice(),
                        gradient.prior_covariance().as_slice(),
                    ],
                };
                let along = found[kind].iter().zip(&direction).map(|(slope, by)| slope * by).sum();
                close(&[along, gradient.log_likelihood()], &[expected, a], 1e-6);
            }
        }
        Ok(())
    }
}

/// It has gaps in whole and in part.
fn series(m: usize, steps: usize) -> Vec<Vec<f64>> {
    let value = |k: usize, i: usize| match (k % 7, (3 * k + i) % 5) {
        (4, _) | (_, 2) => NAN,
        _ => 2.0 * ((k * k + 5 * i) as f64).sin(),
    };
    (0..steps).map(|k| (0..m).map(|i| value(k, i)).collect()).collect()
}

#[test]
fn every_part_at_sizes_that_fill_no_register() -> Result<()> {
    for sizes in [(1, 1), (2, 3), (5, 2), (9, 1), (17, 5)] {
        Parts::new(sizes, (1, 1)).check(&series(sizes.1, 9))?;
    }
    Ok(())
}

#[test]
fn each_step_of_a_list_has_its_own_slopes() -> Result<()> {
    for (lists, diffuse) in [((7, 8), vec![]), ((1, 8), vec![0, 2]), ((7, 1), vec![0, 1, 2])] {
        Parts { diffuse, ..Parts::new((3, 2), lists) }.check(&series(2, 8))?;
    }
    Ok(())
}

#[test]
fn many_independent_rows_with_exact_ones_among_them() -> Result<()> {
    for (exact, sensors, diffuse) in [(0, 1, vec![]), (2, 1, vec![1]), (1, 20, vec![])] {
        let mut parts = Parts { diffuse, ..Parts::new((3, 13), (1, sensors)) };
        for [_, _, noise] in &mut parts.all[2..] {
            *noise = Table::from_diagonal(&noise.diagonal());
            (0..exact).for_each(|i| noise[(4 * i + 1, 4 * i + 1)] = 0.0);
        }
        parts.check(&series(13, 20))?;
    }
    Ok(())
}

#[test]
fn a_diffuse_start_with_no_noise_in_the_first_readings() -> Result<()> {
    // The second differences of the readings are the only noise.
    let mut parts = Parts { diffuse: vec![0, 1], ..Parts::new((2, 1), (1, 1)) };
    parts.all[1][0] = Table::from_row_slice(2, 2, &[1.0, 1.0, 0.0, 1.0]);
    parts.all[1][2] = Table::from_row_slice(2, 2, &[0.0, 0.0, 0.0, 2.0]);
    parts.all[2][0] = Table::from_row_slice(1, 2, &[1.0, 0.0]);
    parts.all[2][2].fill(0.0);
    parts.check(&series(1, 12))
}

#[test]
fn a_constant_under_any_prior_and_at_any_level() -> Result<()> {
    // With v = R + 4 P and the readings' mean d away from the prior's: −2 ln L = 3 ln R + 10 / R + ln v + 4 d² / v.
    for (prior, level, r) in [(1.0, 0.0, 2.0), (1e8, 2e4, 2.0), (1e18, 2e9, 2.0), (1e6, 0.0, 1e-12)]
    {
        let exact = Covariance::from_variances([0.0])?;
        let model = LinearModel::new(
            Gaussian::scalar(0.0, prior)?,
            Transition::new([[1.0]], exact)?,
            Sensor::new([[1.0]], Covariance::from_variances([r])?)?,
        )?;
        let gradient = log_likelihood_gradient(&model, [1.0, 2.0, 4.0, 5.0].map(|y| y + level))?;
        let (v, d): (f64, f64) = (r + 4.0 * prior, level + 3.0);
        let by_v = (4.0 * d * d / v - 1.0) / (2.0 * v);
        let expected = [4.0 * d / v, 4.0 * by_v, by_v + (10.0 / r - 3.0) / (2.0 * r)];
        let by_r = gradient.sensors().values()[0].noise()[0];
        let found = [gradient.prior_mean()[0], gradient.prior_covariance()[0], by_r];
        close(&[0, 1, 2].map(|k| found[k] / expected[k]), &[1.0; 3], 1e-9);
    }
    Ok(())
}

#[test]
fn two_levels_that_cannot_be_told_apart_act_as_one() -> Result<()> {
    let y = [1.0, 2.5, NAN, 4.0, 3.0, 6.0];
    let two = (Component::level(0.2)? + Component::level(0.3)?).model(1.0)?;
    let gradient = log_likelihood_gradient(&two, y)?;
    let at = |q: f64| log_likelihood(&Component::level(q)?.model(1.0)?, y);
    let expected = (at(0.5 + 1e-5)? - at(0.5 - 1e-5)?) / 2e-5;
    close(gradient.transitions().values()[0].noise().as_slice(), &[expected; 4], 1e-8);
    assert_eq!(gradient.log_likelihood(), log_likelihood(&two, y)?);
    Ok(())
}

#[test]
fn single_precision_and_fixed_sizes() -> Result<()> {
    let y = common::series(0, 30);
    let fine = log_likelihood_gradient(&common::model::<f64>()?, &y)?;
    let coarse =
        log_likelihood_gradient(&common::model::<f32>()?, y.iter().map(|y| y.map(|y| y as f32)))?;
    let found = coarse.transitions().values()[0].matrix().map(f64::from);
    close(found.as_slice(), fine.transitions().values()[0].matrix().as_slice(), 1e-5);
    Ok(())
}

#[test]
fn what_has_no_gradient_is_refused() -> Result<()> {
    let model = common::model::<f64>()?;
    let message =
        |model, y: &[[f64; 2]]| log_likelihood_gradient(model, y).unwrap_err().to_string();
    assert!(
        message(&model, &[[0.0; 2], [0.0, f64::INFINITY]]).starts_with("observation at step 1")
    );
    let correlated = model.clone().with_correlation(common::cross())?;
    assert!(message(&correlated, &[[0.0; 2]]).ends_with("without correlated noise"));
    let gated = common::sensor()?.with_gate(0.99)?;
    let gated = LinearModel::new(common::prior(1.0)?, common::transition()?, gated)?;
    assert!(message(&gated, &[[0.0; 2]]).ends_with("without a gate"));
    assert_eq!(log_likelihood_gradient(&model, [[0.0; 2]; 0])?.prior_mean().norm(), 0.0);

    let certain = Component::level(0.0)?.model(0.0)?;
    let kind = |y: [f64; 2]| log_likelihood_gradient(&certain, y).unwrap_err().kind();
    assert_eq!(kind([1.0, 1.0]), ErrorKind::IllConditioned);
    assert_eq!(kind([1.0, 2.0]), ErrorKind::ImpossibleObservation);
    Ok(())
}

#[test]
fn a_decaying_unknown_is_seen_after_any_gap() -> Result<()> {
    // The gap leaves the state as unknown as it was, and adds only −gap ln F to the log-likelihood.
    let model = |f: f64| {
        let unit = Covariance::from_variances([1.0])?;
        let (decay, sensor) = (Transition::new([[f]], unit.clone())?, Sensor::new([[1.0]], unit)?);
        LinearModel::new(Gaussian::scalar(0.0, 1.0)?, decay, sensor)?.with_diffuse_start([0])
    };
    let y = [1.0, 3.0, 2.0, 4.0];
    let plain =
        (log_likelihood(&model(0.5 + 1e-6)?, y)? - log_likelihood(&model(0.5 - 1e-6)?, y)?) / 2e-6;
    for gap in [0, 30, 44, 46, 300] {
        let gradient =
            log_likelihood_gradient(&model(0.5)?, [vec![NAN; gap], y.to_vec()].concat())?;
        close(
            gradient.transitions().values()[0].matrix().as_slice(),
            &[plain - 2.0 * gap as f64],
            1e-8,
        );
    }
    Ok(())
}

#[test]
fn a_rounded_zero_does_not_show_an_unknown() -> Result<()> {
    // A quarter turn that is read at every other step never shows its second component.
    let y = [1.0, NAN, -2.0, NAN, 1.5, NAN, -0.5];
    let by_noise = |cos: f64| {
        let turn =
            Transition::new([[cos, 1.0], [-1.0, cos]], Covariance::from_variances([0.3; 2])?)?;
        let sensor = Sensor::new([[1.0, 0.0]], Covariance::from_variances([1.0])?)?;
        let prior = Gaussian::new([0.0; 2], Covariance::from_variances([1.0; 2])?)?;
        let model = LinearModel::new(prior, turn, sensor)?.with_diffuse_start([0, 1])?;
        Result::Ok(log_likelihood_gradient(&model, y)?.sensors().values()[0].noise()[0])
    };
    close(&[by_noise(std::f64::consts::FRAC_PI_2.cos())?], &[by_noise(0.0)?], 1e-10);
    Ok(())
}
