//! Structured models at their edges: bad input, gates, unstable modes, long series and parts that are never seen.

use crate::models::{Problem, random};
use crate::{NOISES, column, gap};
use approx::assert_relative_eq;
use rand::{SeedableRng, rngs::StdRng};
use smoothing::gaussian;
use smoothing::kalman::{self, Component, KalmanFilter, LinearModel, Sensor, Transition};
use smoothing::nalgebra::{DMatrix, DVector};
use smoothing::{Covariance, ErrorKind, Gaussian, Result};

fn generator() -> StdRng {
    StdRng::seed_from_u64(1)
}

#[test]
fn bad_input_gets_one_error_on_every_route() -> Result<()> {
    let rng = &mut generator();
    for problem in [Problem::seasonal(9, NOISES), Problem::airline(3), Problem::factors(14, 0, rng)]
    {
        let (model, m) = (problem.model::<f64>()?, problem.deviations.len());
        let series = problem.read(14, 0.0, rng).series;
        let too_long = linalg_types::internal::check::dimension("", "entries", m, m + 1).kind();
        let faults = [
            (vec![f64::INFINITY; m], ErrorKind::NotFinite),
            (vec![0.0; m + 1], too_long),
            (vec![1e300; m], ErrorKind::Overflow),
        ];
        // The first step is in the diffuse phase, where any finite number is possible.
        for (step, (row, kind)) in
            [(0, &faults[0]), (0, &faults[1]), (12, &faults[0]), (12, &faults[1]), (12, &faults[2])]
        {
            let mut series = series.clone();
            series[step] = row.clone();
            for error in [
                kalman::log_likelihood(&model, &series).err(),
                kalman::filter(&model, &series).err(),
                smoothing::smooth(&model, &series).err(),
                smoothing::smooth_means(&model, &series).err(),
                smoothing::smooth_marginals(&model, &series).err(),
                smoothing::smooth_noises(&model, &series).err(),
            ] {
                let error = error.expect("it was taken");
                assert_eq!(
                    (error.kind(), error.step(), error.argument()),
                    (*kind, Some(step), "observation")
                );
            }
        }
    }
    Ok(())
}

#[test]
fn a_step_that_fails_leaves_the_filter_as_it_was() -> Result<()> {
    let problem = Problem::seasonal(9, NOISES).proper();
    let model = problem.model::<f64>()?;
    let (transition, sensor) =
        (model.transitions().get(0).unwrap(), model.sensors().get(0).unwrap());
    let huge = Transition::new(&problem.f * 1e200, transition.noise().clone())?;
    let (mut tried, mut plain) =
        (KalmanFilter::new(model.prior().clone()), KalmanFilter::new(model.prior().clone()));
    for k in 0..12 {
        assert_eq!(tried.predict(&huge).unwrap_err().kind(), ErrorKind::Overflow);
        assert!(tried.update(sensor, vec![1e300]).is_err());
        assert!(tried.update(&sensor.clone().with_gate(0.99)?, vec![1e3])?.is_rejected());
        for filter in [&mut tried, &mut plain] {
            filter.update(sensor, vec![f64::from(k)])?;
            filter.predict(transition)?;
        }
        assert_eq!(tried.estimate(), plain.estimate());
    }
    Ok(())
}

#[test]
fn no_steps_one_step_and_no_readings() -> Result<()> {
    let model = Problem::seasonal(9, NOISES).proper().model::<f64>()?;
    for steps in [0, 1, 40] {
        let series = vec![vec![f64::NAN]; steps];
        let (smoothed, noises) =
            (smoothing::smooth(&model, &series)?, smoothing::smooth_noises(&model, &series)?);
        let marginals = smoothing::smooth_marginals(&model, &series)?;
        assert_eq!(
            (smoothed.len(), smoothing::smooth_means(&model, &series)?.ncols()),
            (steps, steps)
        );
        assert_eq!(smoothing::rts(&kalman::filter(&model, &series)?)?.len(), steps);
        assert_eq!(noises.state().standardised(), DMatrix::zeros(10, steps.saturating_sub(1)));
        assert_eq!(noises.observation().variances(), &DMatrix::repeat(1, steps, 1.0));
        for k in 0..steps {
            // The slope is a random walk.
            assert_relative_eq!(
                marginals.variances()[(1, k)],
                9.0 + 0.01 * k as f64,
                epsilon = 1e-12
            );
            assert_relative_eq!(
                smoothed.at(k)?.covariance()[(1, 1)],
                9.0 + 0.01 * k as f64,
                epsilon = 1e-12
            );
        }
    }
    Ok(())
}

#[test]
fn many_independent_readings_have_the_textbook_innovation() -> Result<()> {
    let rng = &mut generator();
    for exact in [0, 1] {
        let problem = Problem::factors(15, exact, rng).proper();
        let (model, h) = (problem.model::<f64>()?, &problem.h[0]);
        let sensor = model.sensors().get(0).unwrap();
        let mut y = random(rng, 15, 1);
        let seen = Vec::from_iter((0..15).filter(|i| i % 4 != 2));
        let s = (h * h.transpose() * 9.0 + DMatrix::from_diagonal(&problem.deviations).pow(2))
            .select_rows(&seen)
            .select_columns(&seen);
        let law = Gaussian::new(DVector::zeros(seen.len()), Covariance::new(&s)?)?;
        let white =
            law.covariance().factor().solve_lower_triangular(&y.select_rows(&seen)).unwrap();
        let density = law.log_density(y.select_rows(&seen).as_slice())?;
        (0..15).filter(|i| i % 4 == 2).for_each(|i| y[i] = f64::NAN);

        let innovation = KalmanFilter::new(model.prior().clone()).update(sensor, y.as_slice())?;
        assert_eq!(innovation.degrees_of_freedom(), seen.len());
        assert_relative_eq!(innovation.nis(), white.norm_squared(), epsilon = 1e-11);
        assert_relative_eq!(innovation.log_likelihood(), density, epsilon = 1e-11);
        assert!(
            gap(&innovation.covariance().matrix().select_rows(&seen).select_columns(&seen), &s)
                < 1e-13
        );
        assert!(gap(&column(&innovation.standardised().select_rows(&seen)), &white) < 1e-12);

        // The 99% point of χ² with 11 degrees of freedom is 24.725.
        for (nis, is_rejected) in [(24.7, false), (24.75, true)] {
            let mut filter = KalmanFilter::new(model.prior().clone());
            let scaled = &y * (nis / white.norm_squared()).sqrt();
            assert_eq!(
                filter.update(&sensor.clone().with_gate(0.99)?, scaled.as_slice())?.is_rejected(),
                is_rejected
            );
            assert_eq!(filter.mean() == model.prior().mean(), is_rejected);
        }
    }
    Ok(())
}

#[test]
fn a_rejected_reading_counts_as_missing() -> Result<()> {
    let rng = &mut generator();
    for problem in
        [Problem::seasonal(9, NOISES), Problem::harmonics(4), Problem::factors(12, 0, rng)]
    {
        let plain = problem.clone().proper().model::<f64>()?;
        let sensor = plain.sensors().get(0).unwrap().clone().with_gate(0.999)?;
        let gated = LinearModel::new(plain.prior().clone(), plain.transitions().clone(), sensor)?;
        let mut series = vec![vec![0.1; problem.deviations.len()]; 30];
        let mut gapped = series.clone();
        for step in [0, 20] {
            series[step].fill(1e3);
            gapped[step].fill(f64::NAN);
        }
        let (found, expected) =
            (smoothing::smooth(&gated, &series)?, smoothing::smooth(&plain, &gapped)?);
        assert_eq!(
            (found.rejected(), smoothing::smooth_marginals(&gated, &series)?.rejected()),
            (&[0, 20][..], &[0, 20][..])
        );
        assert!(gap(&found.means().into_owned(), &expected.means().into_owned()) < 1e-12);
        let (found, expected) = (
            smoothing::smooth_noises(&gated, &series)?,
            smoothing::smooth_noises(&plain, &gapped)?,
        );
        assert!(
            gap(&found.observation().standardised(), &expected.observation().standardised())
                < 1e-12
        );
    }
    Ok(())
}

#[test]
fn an_unstable_mode_is_not_run_forwards() -> Result<()> {
    // x ← 10 x − 2.7 stays at 0.3, and any error grows tenfold at each step.
    let one = |value: f64| DMatrix::from_element(1, 1, value);
    let growth = Transition::new(one(10.0), Covariance::new(one(0.0))?)?.with_offset(vec![-2.7])?;
    let prior = Gaussian::new(vec![0.0], Covariance::new(one(1.0))?)?;
    let model =
        LinearModel::new(prior, growth, Sensor::new(one(1.0), Covariance::new(one(1.0))?)?)?;
    let series = vec![vec![0.3]; 60];
    let marginals = smoothing::smooth_marginals(&model, &series)?;
    for means in [&smoothing::smooth_means(&model, &series)?, marginals.means()] {
        assert!(gap(means, &DMatrix::repeat(1, 60, 0.3)) < 1e-13);
    }
    // The last state is seen with weights 1, 1/10, 1/100 and so on.
    assert_relative_eq!(marginals.variances()[(0, 50)], 0.99e-18, max_relative = 1e-12);
    Ok(())
}

#[test]
fn an_unstable_mode_on_the_tape_before_the_links_take_over() -> Result<()> {
    let (f, unit) =
        (DVector::from_vec(vec![200.0, 0.5, 0.9, -0.7, 0.2, 1.0]), DMatrix::identity(6, 6));
    let white = || Covariance::new(&unit);
    let transition = Transition::new(DMatrix::from_diagonal(&f), white()?)?;
    let prior = Gaussian::new(vec![0.0; 6], white()?)?;
    let model = LinearModel::new(prior, transition, Sensor::new(&unit, white()?)?)?
        .with_diffuse_start(0..6)?;
    // The last component is seen late, which keeps the first steps on the tape.
    let reading = |k: i32, i| if k < 7 && i == 5 { f64::NAN } else { f64::from(k * k + i).sin() };
    let series = Vec::from_iter((0..20).map(|k| Vec::from_iter((0..6).map(|i| reading(k, i)))));
    let (found, expected) =
        (smoothing::smooth(&model, &series)?, gaussian::forward_backward(&model, &series)?);
    for (found, expected) in found.iter().zip(expected.iter()) {
        assert_relative_eq!(found.mean(), expected.mean(), epsilon = 1e-13, max_relative = 1e-10);
        let [found, expected] = [found, expected].map(|law| law.covariance().variances());
        assert_relative_eq!(found, expected, max_relative = 1e-10);
    }
    Ok(())
}

#[test]
fn information_that_grows_without_bound_does_not_overflow() -> Result<()> {
    // yₖ = wₖ + 3 wₖ₋₁ from a known start. Backwards, each reading says nine times as much as the next.
    let model = Component::arma([], [3.0], 1.0)?.model(0.0)?;
    let series = Vec::from_iter((0..400).map(|k| f64::from(k).sin()));
    let smoothed = gaussian::forward_backward(&model, &series)?;
    // So wₖ₋₁ = (yₖ − wₖ) / 3, and the second component is 3 wₖ.
    let first = series[1..].iter().rev().fold(0.0, |w, y| (y - w) / 3.0);
    assert_relative_eq!(smoothed.means()[(1, 0)], 3.0 * first, epsilon = 1e-12);
    Ok(())
}

#[test]
fn every_smoother_takes_a_start_that_is_never_wholly_seen() -> Result<()> {
    // Only the sum of two levels is seen, beside a season that is seen well.
    let twice = (Component::seasonal(6, 0.2)? + Component::level(0.3)? + Component::level(0.4)?)
        .model(1.0)?;
    let once = (Component::seasonal(6, 0.2)? + Component::level(0.7)?).model(1.0)?;
    let series = Vec::from_iter((0..25).map(|k| f64::from(k * k).sin()));
    let expected = smoothing::smooth(&once, &series)?;
    let marginals = smoothing::smooth_marginals(&twice, &series)?;
    let all = [
        smoothing::smooth(&twice, &series)?,
        gaussian::forward_backward(&twice, &series)?,
        gaussian::forward_kernel(&twice, &series)?,
    ];
    for k in [0, 11, 24] {
        let season = expected.marginal(k, [0])?;
        for smoothed in &all {
            assert_relative_eq!(smoothed.marginal(k, [0])?.mean(), season.mean(), epsilon = 1e-11);
            assert_relative_eq!(
                smoothed.marginal(k, [0])?.covariance().matrix(),
                season.covariance().matrix(),
                epsilon = 1e-11
            );
            assert!(smoothed.marginal(k, [5]).is_err() && smoothed.means()[(6, k)].is_nan());
        }
        assert_relative_eq!(marginals.means()[(0, k)], season.mean()[0], epsilon = 1e-11);
        assert!(
            marginals.means()[(5, k)].is_nan() && marginals.variances()[(6, k)] == f64::INFINITY
        );
    }
    Ok(())
}

#[test]
fn a_wide_factor_settles_to_the_likelihood_of_the_online_filter() -> Result<()> {
    let rng = &mut generator();
    let mut problem = Problem::airline(2).proper().read(700, 0.0, rng);
    problem.series[520][0] = f64::NAN;
    let model = problem.model::<f64>()?;
    let (mut filter, mut sum) = (KalmanFilter::new(model.prior().clone()), 0.0);
    for y in &problem.series {
        sum += filter.update(model.sensors().get(0).unwrap(), y)?.log_likelihood();
        filter.predict(model.transitions().get(0).unwrap())?;
    }
    assert_relative_eq!(
        kalman::log_likelihood(&model, &problem.series)?,
        sum,
        max_relative = 1e-12
    );
    Ok(())
}
