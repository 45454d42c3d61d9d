//! The other estimators that need no standard library and no allocator.
#![no_std]
#![no_main]

use estimation_core::{Measurement, RecursiveLeastSquares};
use kalman::nalgebra::{U2, Vector1, Vector2};
use kalman::{
    Covariance, Gaussian, IteratedFilter, KalmanFilter, Lockout, MultipleModelFilter,
    NonlinearSensor, Sensor, Transition, UnscentedFilter,
};

/// Whether three estimators all find that a body climbs at 2 m/s.
fn climb() -> kalman::Result<bool> {
    let prior = Gaussian::new([1.0_f32, 0.0], Covariance::from_std_devs([10.0, 10.0])?)?;
    let motion = Transition::constant_velocity(1.0, 0.01)?;
    let altimeter =
        Sensor::new([[1.0, 0.0]], Covariance::from_std_devs([0.5])?)?.with_gate(0.999)?;
    let beacon =
        NonlinearSensor::new(|x: &Vector2<f32>| x.x + 1e-4 * x.x * x.x, altimeter.noise().clone());

    let (mut linear, mut unscented) =
        (KalmanFilter::new(prior.clone()), UnscentedFilter::new(prior));
    let mut line = RecursiveLeastSquares::new(U2)?;
    for second in 0..50_u8 {
        let (time, height) = (f32::from(second), 1.0 + 2.0 * f32::from(second));
        linear.update(&altimeter, height)?;
        linear.predict(&motion)?;
        unscented.update(&beacon, height + 1e-4 * height * height)?;
        unscented.predict(&motion)?;
        line.update(&Measurement::scalar([1.0, time], height, 0.25)?)?;
    }
    let speeds = [linear.mean().y, unscented.mean().y, line.estimate()?.mean().y];
    Ok(speeds.iter().all(|speed| (speed - 2.0).abs() < 1e-3))
}

/// Whether a gate that lets go, a pair of modes and an iterated update all follow a jump of 50 m.
fn jump() -> kalman::Result<bool> {
    let prior = Gaussian::scalar(1.0_f32, 1.0)?;
    let altimeter = Sensor::new([[1.0]], prior.covariance().clone())?.with_gate(0.999)?;
    let modes = [Transition::random_walk(1.0, 0.01)?, Transition::random_walk(1.0, 1e4)?];

    let (mut gated, mut lockout) = (KalmanFilter::new(prior.clone()), Lockout::new(2));
    let mut switching = MultipleModelFilter::new(prior.clone(), [0.9, 0.1])?;
    for _ in 0..3 {
        gated.update_or_recover(&altimeter, 51.0, &mut lockout)?;
        switching.predict([[0.9, 0.1]; 2], &modes)?;
        switching.update(&altimeter, 51.0)?;
    }
    let mut iterated = IteratedFilter::new(prior);
    iterated.reset(0.0, [[100.0]])?;
    let square = NonlinearSensor::new(|x: &Vector1<f32>| x.x * x.x, altimeter.noise().clone());
    iterated.update(&square, 51.0 * 51.0)?;
    let heights = [gated.mean().x, switching.mean().x, iterated.mean().x];
    Ok(heights.iter().all(|height| (height - 51.0).abs() < 0.1)
        && gated.preview(&altimeter)?.nis(51.0)? < 0.01)
}

/// Whether a reading with a gap has the log-density of N(0, 4) at 2, which is −(1 + ln 8π) / 2.
fn density() -> kalman::Result<bool> {
    let prior = Gaussian::new([0.0_f32, 0.0], Covariance::from_variances([3.0, 5.0])?)?;
    let both = Sensor::new([[1.0, 0.0], [0.0, 1.0]], Covariance::from_variances([1.0, 1.0])?)?;
    let innovation = KalmanFilter::new(prior).update(&both, [2.0, f32::NAN])?;
    Ok((innovation.log_density() + 2.112_085_7).abs() < 1e-6)
}

#[cortex_m_rt::entry]
fn main() -> ! {
    embedded::finish(climb().and_then(|is_right| Ok(is_right && jump()? && density()?)))
}
