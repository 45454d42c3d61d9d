//! The builders of models, against closed forms and statsmodels.

mod common;

use common::*;
use kalman::nalgebra::{self, Dyn, SMatrix, U2, U3, U6, matrix};
use kalman::{Component, ContinuousModel, Covariance, ErrorKind, Result, Transition};
use std::f64::consts::PI;

#[test]
fn two_short_steps_make_one_long_one() -> Result<()> {
    let [short, long] =
        [1.0, 2.0].map(|dt| Transition::<f64, U2>::constant_velocity(dt, 1.0).unwrap());
    let twice = short.noise().transformed(short.matrix())?.plus(short.noise())?;
    close(twice.matrix().as_slice(), &[8.0 / 3.0, 2.0, 2.0, 2.0], 1e-15);
    close(long.noise().matrix().as_slice(), &[8.0 / 3.0, 2.0, 2.0, 2.0], 1e-15);
    Ok(())
}

#[test]
fn motion_models_are_the_discretised_integrators_in_every_entry() -> Result<()> {
    let chain = SMatrix::<f64, 6, 6>::from_fn(|i, j| f64::from(j == i + 2));
    let continuous =
        ContinuousModel::new(chain, Covariance::from_variances([0.0, 0.0, 0.0, 0.0, 2.0, 3.0])?)?;
    for dt in [0.0, 1e-6, 0.7, 1e4] {
        let (built, general) = (
            Transition::<f64, U6>::constant_acceleration(dt, [2.0, 3.0])?,
            continuous.transition(dt)?,
        );
        approx::assert_relative_eq!(
            built.matrix(),
            general.matrix(),
            epsilon = 0.0,
            max_relative = 1e-14
        );
        approx::assert_relative_eq!(
            built.noise().matrix(),
            general.noise().matrix(),
            epsilon = 0.0,
            max_relative = 1e-14
        );
        approx::assert_relative_eq!(
            built.noise()[(1, 1)],
            3.0 * dt.powi(5) / 20.0,
            max_relative = 1e-15
        );
    }
    Ok(())
}

#[test]
fn an_oscillator_and_a_stiff_system_match_their_closed_forms() -> Result<()> {
    let (w, t) = (3.0_f64, 5.0_f64);
    let (sin, cos) = (w * t).sin_cos();
    let spring = ContinuousModel::new(
        matrix![0.0, 1.0; -w * w, 0.0],
        Covariance::from_variances([0.0, 1.0])?,
    )?;
    let (step, pushed) =
        (spring.clone().with_offset([0.0, 1.0])?.transition(t)?, [(1.0 - cos) / w / w, sin / w]);
    close(step.matrix().as_slice(), &[cos, -w * sin, sin / w, cos], 1e-14);
    let (wobble, mixed) = (sin * cos / (2.0 * w), sin * sin / (2.0 * w * w));
    close(
        step.noise().matrix().as_slice(),
        &[(t / 2.0 - wobble) / w / w, mixed, mixed, t / 2.0 + wobble],
        1e-14,
    );
    close(step.offset().as_slice(), &pushed, 1e-14);
    close(spring.control_matrix(matrix![0.0; 1.0], t)?.as_slice(), &pushed, 1e-14);

    let stiff = ContinuousModel::new(
        matrix![-1e9, 0.0; 0.0, -0.1],
        Covariance::from_variances([2e9, 0.2])?,
    )?
    .transition(t)?;
    close(stiff.matrix().as_slice(), &[0.0, 0.0, 0.0, (-0.5_f64).exp()], 1e-14);
    close(stiff.noise().variances().as_slice(), &[1.0, 1.0 - (-1.0_f64).exp()], 1e-14);
    Ok(())
}

fn seasons() -> Vec<f64> {
    let value = |k: f64| {
        if k == 1.0 || k == 7.0 {
            NAN
        } else {
            0.3 * k + 2.0 * (k * PI / 2.0).sin() + (k * k).sin()
        }
    };
    (0..30).map(f64::from).map(value).collect()
}

/// The answers are those of `UnobservedComponents`, with its exact diffuse start, and of `SARIMAX`.
#[test]
fn components_match_statsmodels() -> Result<()> {
    let parts = Component::trend(0.2, 0.01)?
        + Component::seasonal(4, 0.05)?
        + Component::arma([0.6, -0.2], [], 0.3)?;
    let model = parts.model(0.5)?;
    let (filtered, future) =
        (kalman::filter(&model, seasons())?, kalman::forecast(&model, seasons(), 3)?);
    assert_eq!((parts.indices(), filtered.diffuse_steps()), (vec![0, 2, 5], 5));
    close(&[filtered.log_likelihood()], &[-43.52984505840201], 1e-12);
    close(&flat(&future.observations().at(2)?), &[8.150061901537036, 3.593061290266036], 1e-12);

    let arma = Component::arma([0.8], [0.4, -0.3], 2.0)?.model(0.0)?;
    // Its filter stops updating the covariance at a change of 1e-19 in the squares.
    close(&[kalman::log_likelihood(&arma, seasons())?], &[-75.18774775293832], 1e-9);
    Ok(())
}

#[test]
fn bad_parameters_are_refused() -> Result<()> {
    let growth = ContinuousModel::new(matrix![1.0], Covariance::from_variances([1.0])?)?;
    assert_eq!(growth.transition(1e3).unwrap_err().kind(), ErrorKind::Overflow);
    for (error, argument) in [
        (growth.transition(-1.0).err(), "dt"),
        (Transition::<f64, Dyn>::random_walk(-1.0, 1.0).err(), "dt"),
        (Transition::<f64, Dyn>::constant_velocity(1e200, 0.0).err(), "dt"),
        (Transition::<f64, Dyn>::random_walk(1.0, [NAN]).err(), "densities"),
        (Transition::<f64, U3>::constant_velocity(1.0, 1.0).err(), "the state of these axes"),
        (Component::seasonal(1, 1.0).err(), "period"),
        (Component::seasonal(usize::MAX, 1.0).err(), "period"),
        (Component::arma([1.0], [], 1.0).err(), "transition"),
    ] {
        assert_eq!(error.map(|error| error.argument()), Some(argument));
    }
    Ok(())
}

#[test]
fn one_density_serves_all_the_axes_of_a_fixed_size() -> Result<()> {
    let motion = Transition::<f64, kalman::nalgebra::U4>::constant_velocity(3.0, 2.0)?;
    assert_eq!(motion.noise().variances().as_slice(), [18.0, 18.0, 6.0, 6.0]);
    Ok(())
}

#[test]
fn harmonics_and_a_block_of_ones_own_make_the_dummy_seasons_pattern() -> Result<()> {
    // With no noise each of these is any pattern of four steps that sums to zero.
    let readings = [3.0_f64, -1.0, 0.5, -2.0, 2.5, -0.5, 0.0];
    let flip = Transition::new([[-1.0]], Covariance::from_variances([0.0])?)?;
    let ahead = |parts: Component<f64>| -> Result<_> {
        kalman::forecast(&parts.model(1.0)?, readings, 3)?.observations().at(2)
    };
    let right = ahead(Component::seasonal(4, 0.0)?)?;
    for parts in [
        Component::harmonics(4.0, 1..=2, 0.0)?,
        Component::cycle(4.0, 1.0, 0.0)? + Component::block(flip, [2.0], None)?,
    ] {
        let found = ahead(parts)?;
        assert!((found.mean() - right.mean()).norm() < 1e-13);
        assert!((found.covariance().matrix() - right.covariance().matrix()).norm() < 1e-13);
    }
    Ok(())
}

#[test]
fn a_block_keeps_its_prior_and_its_offset() -> Result<()> {
    let drift =
        Transition::new([[1.0_f64]], Covariance::from_variances([1.0])?)?.with_offset([5.0])?;
    let own = Component::block(drift, [2.0], Some(kalman::Gaussian::scalar(10.0, 3.0)?))?;
    let model = (Component::cycle(7.0, 0.6, 0.64)? + own).model(0.5)?;
    let second = kalman::forecast(&model, [f64::NAN], 1)?.observations().at(0)?;
    assert!((second.mean()[0] - 30.0).abs() < 1e-13);
    assert!((second.covariance()[(0, 0)] - (1.0 + 4.0 * 4.0 + 0.5)).abs() < 1e-13);

    let uneven = Component::regressor([1.0; 3], 0.0)? + Component::regressor([1.0; 4], 0.0)?;
    assert_eq!(uneven.model(1.0).unwrap_err().to_string(), "regressor: has 4 entries, expected 3");
    Ok(())
}
