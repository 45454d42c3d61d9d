//! Extended and unscented smoothing, and what the other forms refuse.
#![cfg(feature = "kalman")]

use approx::assert_abs_diff_eq;
use smoothing::gaussian::{self, FixedLagSmoother, FixedPointSmoother};
use smoothing::kalman::{
    LinearModel, NonlinearModel, NonlinearSensor, NonlinearTransition, Sensor, Transition,
    UnscentedFilter,
};
use smoothing::nalgebra::{self, Vector1, matrix};
use smoothing::{Covariance, ErrorKind, Gaussian, Result};
use std::f64::consts::PI;

#[test]
fn a_squared_state_is_smoothed_by_its_moments() -> Result<()> {
    // X₀ ~ N(2, 1) and Y₁ = X₀² + W + V. Cov(X₀, X₀²) is 4. The tangent gives X₀² the mean 4 and the
    // variance 16, and the sigma points the true 5 and 18.
    let (prior, unit) = (Gaussian::scalar(2.0, 1.0)?, Covariance::from_variances([1.0])?);
    let square = NonlinearTransition::new(|x: &Vector1<f64>| x.x * x.x, unit.clone());
    let sensor = Sensor::new(matrix![1.0], unit)?;
    let (model, series) =
        (NonlinearModel::new(prior.clone(), square.clone(), sensor.clone())?, [f64::NAN, 10.0]);

    let mut lag = FixedLagSmoother::from_filter(UnscentedFilter::new(prior.clone()), 1);
    let mut point = FixedPointSmoother::new(prior);
    lag.predict(&square).and(point.predict(&square))?;
    lag.update(&sensor, 10.0).and(point.update(&sensor, 10.0))?;
    let extended =
        [smoothing::smooth(&model.clone().extended(), series)?.at(0)?, point.smoothed()?];
    let unscented =
        [gaussian::backward_kernel(&model.unscented(), series)?.at(0)?, lag.smoothed()?.at(0)?];
    for (laws, mean, variance) in [(extended, 4.0, 18.0), (unscented, 5.0, 20.0)] {
        for law in laws {
            assert_abs_diff_eq!(
                law.mean().x,
                2.0 + 4.0 / variance * (10.0 - mean),
                epsilon = 1e-12
            );
            assert_abs_diff_eq!(law.covariance()[(0, 0)], 1.0 - 16.0 / variance, epsilon = 1e-12);
        }
    }
    Ok(())
}

#[test]
fn a_smoothed_angle_crosses_pi() -> Result<()> {
    let compass = NonlinearSensor::new(|x: &Vector1<f64>| *x, Covariance::from_variances([0.01])?)
        .with_angles([0])?;
    let model = NonlinearModel::new(
        Gaussian::scalar(PI - 0.1, 0.01)?,
        Transition::random_walk(1.0, 0.01)?,
        compass,
    )?;
    let smoothed = smoothing::smooth(&model.with_angles([0])?.unscented(), [f64::NAN, 0.5 - PI])?;
    assert_abs_diff_eq!(smoothed.at(0)?.mean().x, 0.1 - PI, epsilon = 1e-13);
    Ok(())
}

#[test]
fn every_smoother_wraps_a_linear_sensor_of_an_angle() -> Result<()> {
    let compass = Sensor::new(matrix![1.0], Covariance::from_variances([0.01])?)?;
    let prior = Gaussian::scalar(PI - 0.1, 0.01)?;
    let walk = Transition::random_walk(1.0, 0.01)?;
    let filter = UnscentedFilter::new(prior.clone()).with_angles([0])?;
    let mut lag = FixedLagSmoother::from_filter(filter.clone(), 1);
    let mut point = FixedPointSmoother::from_filter(filter);
    lag.predict(&walk).and(point.predict(&walk))?;
    lag.update(&compass, 0.5 - PI).and(point.update(&compass, 0.5 - PI))?;

    // A third of the residual of 0.6 goes to the first step.
    let model = NonlinearModel::new(prior, walk, compass)?.with_angles([0])?.extended();
    let whole = smoothing::smooth(&model, [f64::NAN, 0.5 - PI])?;
    for law in [whole.at(0)?, lag.smoothed()?.at(0)?, point.smoothed()?] {
        assert_abs_diff_eq!(law.mean().x, 0.1 - PI, epsilon = 1e-13);
    }
    Ok(())
}

#[test]
fn every_form_leaves_out_what_the_gate_rejects() -> Result<()> {
    let sensor = Sensor::new(matrix![1.0], Covariance::from_variances([1.0])?)?.with_gate(0.99)?;
    let (model, series) = (
        LinearModel::new(Gaussian::scalar(0.0, 1.0)?, Transition::random_walk(1.0, 1.0)?, sensor)?,
        [50.0, 3.0],
    );
    for smoothed in [
        gaussian::forward_backward(&model, series)?,
        gaussian::backward_kernel(&model, series)?,
        gaussian::forward_kernel(&model, series)?,
    ] {
        assert_eq!(smoothed.rejected(), [0]);
        assert_abs_diff_eq!(smoothed.at(0)?.mean().x, 1.0, epsilon = 1e-14);
    }
    Ok(())
}

#[test]
fn a_form_refuses_what_it_would_get_wrong() -> Result<()> {
    // With no noise, running forwards multiplies the start's rounding by 2 at each step.
    let growth =
        Transition::new(matrix![2.0], Covariance::from_variances([0.0])?)?.with_offset(-0.3)?;
    let model = LinearModel::new(
        Gaussian::scalar(0.0, 1.0)?,
        growth,
        Sensor::new(matrix![1.0], Covariance::from_variances([1.0])?)?,
    )?;
    assert_eq!(
        gaussian::forward_kernel(&model, [0.3; 70]).unwrap_err().kind(),
        ErrorKind::IllConditioned
    );
    assert_abs_diff_eq!(
        gaussian::forward_backward(&model, [0.3; 70])?.at(69)?.mean().x,
        0.3,
        epsilon = 1e-13
    );
    Ok(())
}
