//! Linear models of angles, against the linear filter on a line that never wraps.

mod common;

use common::{NAN, close, flat};
use kalman::nalgebra::{self, DVector, U1, U2, U3, Vector1, Vector2, Vector3, matrix};
use kalman::rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};
use kalman::{
    CorrelatedTransition, Covariance, Dynamics, ErrorKind, ExtendedFilter, Gaussian, KalmanFilter,
    LinearModel, Model, NonlinearModel, NonlinearSensor, NonlinearTransition, Result, Sensor,
    Transition, Unscented, UnscentedFilter,
};
use std::f64::consts::{PI, TAU};

fn wrapped(angle: f64) -> f64 {
    angle.sin().atan2(angle.cos())
}

/// What a function may do to an angle before it returns it.
const WRAPS: [fn(f64) -> f64; 3] = [|angle| angle, wrapped, |angle| angle.rem_euclid(TAU)];

/// Compares two laws in units of the second's deviations, with the listed means taken on the circle.
#[track_caller]
fn assert_same<N: kalman::Size>(
    found: &Gaussian<f64, N>,
    right: &Gaussian<f64, N>,
    angles: &[usize],
    within: f64,
) {
    let units = right.covariance().std_devs();
    for i in 0..right.dim() {
        let mut gap = found.mean()[i] - right.mean()[i];
        if angles.contains(&i) {
            assert!(found.mean()[i].abs() <= PI, "{found}");
            gap = wrapped(gap);
        }
        assert!(gap.abs() <= within * units[i], "{found} is not {right}");
        for j in 0..right.dim() {
            let gap = found.covariance()[(i, j)] - right.covariance()[(i, j)];
            assert!(gap.abs() <= within * units[i] * units[j], "{found} is not {right}");
        }
    }
}

#[test]
fn an_uncertain_turn_rate() -> Result<()> {
    let step = |x: &DVector<f64>| vec![x[0] + 3.0 * x[1], x[1], x[2], x[3], x[4]];
    let spread = Covariance::from_variances(vec![0.01, 0.25, 1.0, 1.0, 1.0])?;
    let mut filter = UnscentedFilter::new(Gaussian::new(vec![0.0; 5], spread)?).with_angles([0])?;
    filter.predict(&NonlinearTransition::new(step, Covariance::from_variances(vec![0.0; 5])?))?;
    assert!((filter.estimate().covariance()[(0, 1)] - 0.75).abs() <= 1e-9);
    Ok(())
}

#[test]
fn sigma_points_are_exact_for_a_linear_map_at_any_spread() -> Result<()> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    for trial in 0..900 {
        // A heading, its rate, and a position.
        let powers = if trial % 2 == 0 { -1.0..1.0 } else { -2.0..9.0 };
        let units = Vector3::from_fn(|i, _| match i {
            2 => 1.0,
            _ => 10_f64.powf(rng.random_range(powers.clone())),
        });
        let factor = nalgebra::Matrix3::from_fn(|i, _| units[i] * rng.random_range(-1.0..1.0));
        let spread = Covariance::from_factor(factor)?;
        let spread = if trial % 4 < 2 { spread } else { Covariance::from_std_devs(units)? };
        let prior = Gaussian::new([rng.random_range(-PI..PI), 0.7, 0.0], spread)?;
        let dt = rng.random_range(-5.0..5.0);
        let wrap = WRAPS[trial % 3];
        let method = Unscented::new([1.0, 0.3][trial / 12 % 2], 2.0, 0.0)?;
        let mut filter = UnscentedFilter::with_method(prior.clone(), method).with_angles([0])?;

        let look = |x: &Vector3<f64>| [x.z, wrap(dt * x.y - 2.0 * x.x)];
        let sensor = NonlinearSensor::new(look, Covariance::from_variances([0.0; 2])?);
        let right = prior.affine([[0.0, 0.0, 1.0], [-2.0, dt, 0.0]], [0.0; 2])?;
        assert_same(&filter.expected(&sensor.with_angles([1])?)?, &right, &[1], 1e-6);

        let step = |x: &Vector3<f64>| [wrap(x.x + dt * x.y), x.y, x.z];
        filter.predict(&NonlinearTransition::new(step, Covariance::from_variances([0.0; 3])?))?;
        let right = prior.affine([[1.0, dt, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]], [0.0; 3])?;
        assert_same(&filter.estimate(), &right, &[0], 1e-6);
    }
    Ok(())
}

#[test]
fn turns_are_counted_in_single_precision() -> Result<()> {
    for std_dev in (0..200).map(|k| 0.1 * 1.05_f32.powi(k)) {
        let prior = Gaussian::new([3.0, 0.0], Covariance::from_std_devs([0.1, std_dev])?)?;
        let mut filter = UnscentedFilter::new(prior).with_angles([0])?;
        let step = |x: &Vector2<f32>| [(x.x + 3.0 * x.y).rem_euclid(TAU as f32), x.y];
        filter.predict(&NonlinearTransition::new(step, Covariance::from_variances([0.0; 2])?))?;
        let slope = filter.estimate().covariance()[(0, 1)] / std_dev / std_dev;
        assert!((slope - 3.0).abs() < 1e-4, "{slope} at {std_dev}");
    }
    Ok(())
}

#[test]
fn a_vague_heading_costs_the_other_components_no_digits() -> Result<()> {
    let prior = Gaussian::new([1.0, 5e6], Covariance::from_variances([1e12, 1.0])?)?;
    let mut filter = UnscentedFilter::new(prior.clone()).with_angles([0])?;
    let step = |x: &Vector2<f64>| [x.x, 0.3 * x.y - 1.5e6];
    filter.predict(&NonlinearTransition::new(step, Covariance::from_variances([0.0; 2])?))?;
    let right = prior.affine([[1.0, 0.0], [0.0, 0.3]], [0.0, -1.5e6])?;
    assert_same(&filter.estimate(), &right, &[0], 1e-8);
    Ok(())
}

#[test]
fn a_bearing_that_levels_off_gains_no_turn() -> Result<()> {
    // The tangent makes many turns, but along a straight line a bearing makes less than half of one.
    for miss in [1e-9, 1e-3, 0.1, 1.0] {
        let bearing = |x: &Vector1<f64>| x.x.atan2(miss);
        let sensor = NonlinearSensor::new(bearing, Covariance::from_variances([0.0])?);
        let filter = UnscentedFilter::new(Gaussian::scalar(0.0, 100.0)?);
        let law = filter.expected(&sensor.with_angles([0])?)?;
        close(&flat(&law), &[0.0, (10.0_f64 / miss).atan().powi(2)], 1e-14);
    }
    Ok(())
}

#[test]
fn a_linear_compass_goes_the_short_way_round() -> Result<()> {
    let compass = Sensor::new([[1.0]], Covariance::from_variances([0.01])?)?;
    let mut filter = ExtendedFilter::new(Gaussian::scalar(3.1_f64, 0.01)?).with_angles([0])?;
    filter.update(&compass, -3.1)?;
    assert!((filter.mean()[0].abs() - PI).abs() <= 1e-9);
    Ok(())
}

/// Compares a filter and a forecast on the circle with those on the line.
fn assert_same_series(
    ours: &impl Model<f64, U3, U2>,
    linear: &LinearModel<f64, U3, U2>,
    series: &[[f64; 2]],
) -> Result<()> {
    let seen = Vec::from_iter(series.iter().map(|row| row.map(|angle| angle.rem_euclid(TAU))));
    let found = kalman::filter(ours, &seen)?;
    let right = kalman::filter(linear, series)?;
    assert!(found.rejected() == [20] && right.rejected() == [20]);
    close(&[found.log_likelihood()], &[right.log_likelihood()], 1e-8);
    for step in 0..series.len() {
        assert_same(&found.at(step)?, &right.at(step)?, &[0, 2], 1e-8);
    }
    let found = kalman::forecast(ours, &seen, 8)?;
    let right = kalman::forecast(linear, series, 8)?;
    for step in 0..8 {
        let [found, right] = [&found, &right].map(|forecast| forecast.observations().at(step));
        assert_same(&found?, &right?, &[0, 1], 1e-8);
    }
    Ok(())
}

#[test]
fn whole_loadings_wrap_with_gates_gaps_and_correlated_noise() -> Result<()> {
    // Two headings, of which the first turns at an unknown rate.
    let prior = Gaussian::new([3.0, 0.8, -3.1], Covariance::from_variances([0.04; 3])?)?;
    let f = matrix![1.0, 1.0, 0.0; 0.0, 1.0, 0.0; 0.0, 0.0, 1.0];
    let motion = Transition::new(f, Covariance::from_variances([0.01, 0.001, 0.01])?)?;
    let noise = Covariance::new([[0.02, 0.005], [0.005, 0.03]])?;
    let cross = matrix![0.008, 0.0; 0.0, 0.001; -0.003, 0.006];
    for h in [matrix![-1.0, 0.0, 0.0; 1.0, 0.0, -1.0], matrix![1.0, 0.4, 0.0; 0.0, 0.0, 2.0]] {
        let sensor = Sensor::new(h, noise.clone())?.with_offset([0.5, 0.0])?.with_gate(0.9999)?;
        let mut series = Vec::from_iter((0..30).map(f64::from).map(|k| {
            let y = h * Vector3::new(3.0 + 0.8 * k, 0.8, -3.1 - 0.01 * k) + sensor.offset();
            [y.x + 0.15 * (3.0 * k).sin(), y.y + 0.15 * (5.0 * k).cos()]
        }));
        series[7][0] = NAN;
        series[20][1] += 2.5;

        let linear = LinearModel::new(prior.clone(), motion.clone(), sensor.clone())?;
        let ours =
            NonlinearModel::new(prior.clone(), motion.clone(), sensor)?.with_angles([0, 2])?;
        assert_same_series(&ours.clone().extended(), &linear, &series)?;
        let linear = linear.with_correlation(cross)?;
        assert_same_series(&ours.with_correlation(cross)?.unscented(), &linear, &series)?;
    }
    Ok(())
}

#[test]
fn correlated_noise_follows_a_residual_past_half_a_turn() -> Result<()> {
    let prior = Gaussian::new([3.0, 0.2], Covariance::from_variances([1.0, 9.0])?)?;
    let motion = Transition::constant_velocity(1.0, [1.0])?;
    let sensor = Sensor::new([[1.0, 1.0]], Covariance::from_variances([1.0])?)?;
    let cross = matrix![0.3; 0.4];
    let mut right = KalmanFilter::new(prior.clone());
    right
        .predict(&CorrelatedTransition::new(motion.clone(), sensor.clone(), cross)?.given(3.5)?)?;

    for wrap in WRAPS {
        let bent = NonlinearSensor::new(|x: &Vector2<f64>| wrap(x.x + x.y), sensor.noise().clone());
        let mut filter = UnscentedFilter::new(prior.clone()).with_angles([0])?;
        filter.predict(&motion.given(&bent.with_angles([0])?, cross, 3.5 - TAU)?)?;
        assert_same(&filter.estimate(), &right.estimate(), &[0], 1e-12);
    }
    Ok(())
}

fn heading(mean: f64) -> Result<ExtendedFilter<f64, U1>> {
    ExtendedFilter::new(Gaussian::scalar(mean, 0.01)?).with_angles([0])
}

#[test]
fn degrees_are_right_on_one_turn_and_refused_across_two() -> Result<()> {
    let degrees = 1_f64.to_degrees();
    let compass = Sensor::new([[degrees]], Covariance::from_std_devs([0.1 * degrees])?)?;
    let gated = compass.clone().with_gate(0.99)?;
    let mut filter = heading(3.0)?;
    for sensor in [&compass, &gated] {
        let error = filter.update(sensor, -3.1 * degrees).unwrap_err();
        assert!(matches!(error.kind(), ErrorKind::OutOfRange { .. }), "{error}");
    }
    assert!(filter.update(&gated, -degrees)?.is_rejected());
    filter.update(&compass, 3.1 * degrees)?;
    close(filter.mean().as_slice(), &[3.05], 1e-14);

    // The update carries the mean across, and leaves the reading behind.
    filter.update(&compass, 3.5 * degrees)?;
    let walk = Transition::random_walk(1.0, 1.0)?;
    assert!(filter.predict(&walk.given(&compass, [[1.0]], 3.5 * degrees)?).is_err());
    Ok(())
}

#[test]
fn a_small_loading_on_an_angle_is_not_wrapped() -> Result<()> {
    let prior = Gaussian::new([3.1, 0.0], Covariance::from_variances([0.01, 1.0])?)?;
    let lever = Sensor::new([[0.01, 1.0]], Covariance::from_variances([1.0])?)?;
    let innovation = ExtendedFilter::new(prior).with_angles([0])?.update(&lever, 20.0)?;
    close(innovation.residual().as_slice(), &[19.969], 1e-15);
    Ok(())
}

#[test]
fn a_transition_that_depends_on_the_turn_is_refused_at_a_crossing() -> Result<()> {
    let compass = Sensor::new([[1.0]], Covariance::from_variances([0.01])?)?;
    let walk = Transition::random_walk(1.0, 0.01)?;
    let folded = CorrelatedTransition::new(walk.clone(), compass.clone(), [[0.005]])?;
    // J is 1/2, so the mean moves half way to the reading twice.
    let mut filter = heading(2.0)?;
    filter.update(&compass, 2.4)?;
    filter.predict(&folded.given(2.4)?)?;
    close(filter.mean().as_slice(), &[2.3], 1e-14);

    let mut filter = heading(2.8)?;
    filter.update(&compass, 3.2 - TAU)?;
    assert!(filter.predict(&folded.given(3.2 - TAU)?).is_err());
    filter.predict(&walk.given(&compass, [[0.005]], 3.2 - TAU)?)?;
    close(filter.mean().as_slice(), &[3.1], 1e-14);
    Ok(())
}
