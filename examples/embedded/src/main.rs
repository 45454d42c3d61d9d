//! Tracks a target in the plane from fixes of its position, with a model that is built once.
#![no_std]
#![no_main]

use core::hint::black_box;
use embedded::{STEPS, finish, fix, is_on_target, timed};
use kalman::{Covariance, Gaussian, KalmanFilter, Sensor, Transition};

fn track() -> kalman::Result<bool> {
    // The compiler must not know the settings, as it would not if they were read at start-up.
    let (dt, density, accuracy) = black_box((0.1_f32, 0.01, 0.5));
    let prior = Gaussian::new([0.0; 4], Covariance::from_std_devs([10.0; 4])?)?;
    let motion = Transition::constant_velocity(dt, density)?;
    let position = black_box([[1.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0]]);
    let gps = Sensor::new(position, Covariance::from_std_devs([accuracy; 2])?)?;

    let mut filter = KalmanFilter::new(prior);
    timed(|step| {
        filter.predict(&motion)?;
        filter.update(&gps, fix(step, dt * (step + 1) as f32)).map(drop)
    })?;
    Ok(is_on_target(filter.mean().as_slice(), dt * STEPS as f32))
}

#[cortex_m_rt::entry]
fn main() -> ! {
    finish(track())
}
