//! Interacting multiple models, and mixtures.

use crate::oracle::{Textbook, arbitrary, column, definite, dense, near};
use approx::assert_relative_eq;
use kalman::nalgebra::{Dyn, Matrix2, U1, Vector1, Vector2};
use kalman::*;
use std::f64::consts::PI;

const STAY: [[f64; 2]; 2] = [[1.0, 0.0], [0.0, 1.0]];

fn gauge<T: Real>(variance: f64) -> Result<Sensor<T, U1, U1>> {
    Sensor::new([[T::one()]], Covariance::from_variances([T::of(variance)])?)
}

#[test]
fn a_mixture_has_the_textbook_s_moments() -> Result<()> {
    let parts =
        [0, 1, 2].map(|seed| Textbook { m: arbitrary(3, 1, seed) * 5.0, p: definite(3, seed) });
    let merged =
        Gaussian::from_mixture([2.0, 0.0, 6.0].into_iter().zip(parts.iter().map(Textbook::law)))?;
    Textbook::mixture(&[0.25, 0.0, 0.75], &parts).is(&merged, 1e-14);
    for weight in [0.0, -1.0, f64::NAN] {
        assert_eq!(Gaussian::from_mixture([(weight, &merged)]).unwrap_err().argument(), "weights");
    }
    Ok(())
}

#[test]
fn three_modes_follow_the_textbook_through_gaps() -> Result<()> {
    let chain = vec![[0.8, 0.2, 0.0], [0.1, 0.6, 0.3], [0.25, 0.25, 0.5]];
    // The second size has a mode that stays factored, since it sets a component to zero.
    for n in [3, 6] {
        let parts = [0, 1, 2].map(|j| {
            let (mut f, mut q) = (arbitrary(n, n, j) * 0.5, definite(n, j + 3));
            if (n, j) == (6, 1) {
                f.fill_row(5, 0.0);
                q.fill_row(5, 0.0);
                q.fill_column(5, 0.0);
            }
            (f, q, arbitrary(2, n, j + 6), definite(2, j + 9))
        });
        let transitions = parts
            .each_ref()
            .map(|(f, q, ..)| Transition::new(f, Covariance::new(q).unwrap()).unwrap());
        let sensors =
            parts.each_ref().map(|(.., h, r)| Sensor::new(h, Covariance::new(r).unwrap()).unwrap());
        let prior = Textbook { m: arbitrary(n, 1, 0), p: definite(n, 0) };
        let (mut modes, mut mu) = (vec![prior.clone(); 3], vec![0.5, 0.2, 0.3]);
        let start = MultipleModelFilter::<f64, Dyn, Dyn>::new(prior.law(), &mu)?;
        let reading = |k: usize, i: usize| {
            if k % (4 + i) == 3 { f64::NAN } else { 3.0 * arbitrary(2, 1, k)[i] }
        };
        let series = Vec::from_iter((0..30).map(|k| vec![reading(k, 0), reading(k, 1)]));
        let filtered = filter_modes(&start, &chain, &transitions, &sensors, &series)?;

        let mut log_likelihood = 0.0;
        for (step, y) in series.iter().enumerate() {
            if step > 0 {
                let (old, before) = (modes.clone(), mu.clone());
                for j in 0..3 {
                    mu[j] = (0..3).map(|i| before[i] * chain[i][j]).sum();
                    modes[j] = Textbook::mixture(
                        &[0, 1, 2].map(|i| before[i] * chain[i][j] / mu[j]),
                        &old,
                    );
                    modes[j].predict(&parts[j].0, &parts[j].1);
                }
            }
            (0..3).for_each(|j| {
                mu[j] *= modes[j].update(&parts[j].2, &parts[j].3, y).log_density.exp()
            });
            let density: f64 = mu.iter().sum();
            mu.iter_mut().for_each(|mu| *mu /= density);
            log_likelihood += density.ln();
            Textbook::mixture(&mu, &modes).is(&filtered.at(step)?, 1e-11);
            near(&dense(&filtered.probabilities().column(step).into_owned()), &column(&mu), 1e-11);
        }
        assert_relative_eq!(filtered.log_likelihood(), log_likelihood, max_relative = 1e-12);
    }
    Ok(())
}

fn comes_back<T: Real>(tolerance: f64) -> Result<()> {
    // The state is known, and the modes read it with a bias of 0 and of 30.
    let sensors = [gauge::<T>(1.0)?, gauge(1.0)?.with_offset([T::of(30.0)])?];
    let mut filter =
        MultipleModelFilter::new(Gaussian::scalar(T::zero(), T::zero())?, [T::of(0.5); 2])?;
    let still = Transition::random_walk(T::one(), [T::zero()])?;
    for (reading, log_odds) in [(0.0, -4500.0), (30.0, 0.0)] {
        for _ in 0..10 {
            filter.update(&sensors, [T::of(reading)])?;
            filter.predict(STAY.map(|row| row.map(T::of)), &still)?;
        }
        let logs = filter.log_probabilities();
        assert!(((logs[1] - logs[0]).as_f64() - log_odds).abs() < tolerance, "{logs}");
    }
    assert!((filter.probabilities()[1].as_f64() - 0.5).abs() < tolerance);
    Ok(())
}

#[test]
fn a_mode_comes_back_from_any_evidence() -> Result<()> {
    comes_back::<f64>(1e-10).and(comes_back::<f32>(1e-2))
}

#[test]
fn the_weights_do_not_depend_on_units() -> Result<()> {
    for unit in [1e-140, 1.0, 1e140] {
        let sensor =
            |scale: f64| Sensor::new([[1.0]; 4], Covariance::from_std_devs([unit * scale; 4])?);
        let mut filter = MultipleModelFilter::new(Gaussian::scalar(0.0, 0.0)?, [0.5, 0.5])?;
        filter.update([sensor(1.0)?, sensor(2.0)?], [0.0; 4])?;
        assert_relative_eq!(filter.probabilities()[1], 1.0 / 17.0, max_relative = 1e-12);
    }
    Ok(())
}

#[test]
fn a_mode_that_rejects_loses_and_still_takes_the_observation() -> Result<()> {
    let modes = [Transition::random_walk(1.0, 0.0)?, Transition::random_walk(1.0, 99.0)?];
    let mut open = MultipleModelFilter::new(Gaussian::scalar(0.0, 1.0)?, [0.5, 0.5])?;
    open.predict(STAY, &modes)?;
    let (mut gated, sensor) = (open.clone(), gauge(1.0)?.with_gate(0.99)?);

    let before = format!("{gated:?}");
    for wild in [1000.0, 1e200] {
        assert!(gated.update(&sensor, wild)?.is_rejected() && format!("{gated:?}") == before);
    }

    let innovations = gated.update(&sensor, 8.0)?;
    assert!(!innovations.is_rejected() && innovations.modes()[0].is_rejected());
    let density = |variance: f64| (-32.0 / variance).exp() / (2.0 * PI * variance).sqrt();
    assert_relative_eq!(
        innovations.log_density(),
        (0.5 * (density(2.0) + density(101.0))).ln(),
        max_relative = 1e-13
    );
    assert_relative_eq!(
        gated.probabilities()[0],
        density(2.0) / (density(2.0) + density(101.0)),
        max_relative = 1e-12
    );
    assert_relative_eq!(gated.modes()[0].mean()[0], 4.0, max_relative = 1e-14);
    Ok(())
}

#[test]
fn an_exact_mode_is_ruled_out_or_proved() -> Result<()> {
    let start = MultipleModelFilter::new(Gaussian::scalar(2.0, 0.0)?, [0.5, 0.5])?;
    for (reading, probability) in [(2.0, 1.0), (3.0, 0.0)] {
        let mut filter = start.clone();
        filter.update([gauge(0.0)?, gauge(1.0)?], reading)?;
        filter.predict(STAY, Transition::random_walk(1.0, 1.0)?)?;
        assert_eq!((filter.probabilities()[0], filter.mean()[0]), (probability, 2.0));
    }
    let error = start.clone().update(gauge(0.0)?, 3.0).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::ImpossibleObservation);
    Ok(())
}

#[test]
fn headings_mix_across_the_seam() -> Result<()> {
    let start = UnscentedFilter::new(Gaussian::scalar(PI, 0.01)?).with_angles([0])?;
    let mut filter = MultipleModelFilter::from_filter(start, [0.5, 0.5])?;
    let still = Covariance::from_variances([0.0])?;
    let left = Transition::new([[1.0]], still.clone())?.with_offset(0.1)?;
    let right = NonlinearTransition::new(|heading: &Vector1<f64>| heading[0] - 0.1, still);
    filter.predict(STAY, (&left, &right))?;
    filter.predict([[0.5; 2]; 2], (&left, &right))?;
    let estimate = filter.estimate()?;
    assert_relative_eq!(estimate.mean()[0].abs(), PI, max_relative = 1e-14);
    assert_relative_eq!(filter.mean()[0].abs(), PI, max_relative = 1e-14);
    assert_relative_eq!(estimate.covariance()[(0, 0)], 0.03, max_relative = 1e-12);
    Ok(())
}

#[test]
fn modes_that_lie_far_apart_keep_what_they_agree_on() -> Result<()> {
    let jump = |by: f64| {
        Transition::new(Matrix2::identity(), Covariance::from_variances([0.0; 2])?)?
            .with_offset([by; 2])
    };
    let mut filter = MultipleModelFilter::new(
        Gaussian::new(Vector2::zeros(), Covariance::from_variances([1.0; 2])?)?,
        [0.5; 2],
    )?;
    filter.predict(STAY, [jump(0.0)?, jump(1e9)?])?;
    filter.predict([[0.5; 2]; 2], jump(0.0)?)?;
    let difference = filter.estimate()?.affine([[1.0, -1.0]], 0.0)?;
    assert_relative_eq!(difference.covariance()[(0, 0)], 2.0, max_relative = 1e-6);
    Ok(())
}

#[test]
fn a_call_that_fails_in_one_mode_changes_none() -> Result<()> {
    let mut filter = MultipleModelFilter::new(Gaussian::scalar(1.0, 1.0)?, [0.5, 0.5])?;
    let (before, walk) = (format!("{filter:?}"), Transition::random_walk(1.0, 1.0)?);
    let broken =
        NonlinearSensor::new(|_: &Vector1<f64>| f64::NAN, Covariance::from_variances([1.0])?);
    let errors = [
        filter.predict(STAY, [&walk, &walk.with_matrix([[1e200]])?]),
        filter.predict(STAY, [&walk; 3]),
        filter.predict([[0.9, 0.2], [0.1, 0.8]], &walk),
        filter.update((gauge(1.0)?, &broken), 0.0).map(drop),
        filter.update(gauge(1.0)?, vec![0.0; 2]).map(drop),
    ];
    let names = ["transition", "transitions", "switching", "sensor function", "observation"];
    assert_eq!(errors.map(|error| error.unwrap_err().argument()), names);
    assert_eq!(format!("{filter:?}"), before);
    assert!(MultipleModelFilter::new(Gaussian::scalar(1.0, 1.0)?, [0.5, 0.6]).is_err());
    Ok(())
}
