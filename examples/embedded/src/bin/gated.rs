//! The same tracker on fixes that come at uneven times, state their own covariance, and are sometimes wild.
//!
//! So the transition, the sensor and its gate are built and checked anew at each step.
#![no_std]
#![no_main]

use core::hint::black_box;
use embedded::{STEPS, finish, fix, is_on_target, timed};
use kalman::{Covariance, Gaussian, KalmanFilter, Sensor, Transition};

/// One fix in this many is 30 m off.
const WILD: u32 = 50;

fn track() -> kalman::Result<bool> {
    let prior = Gaussian::new([0.0_f32; 4], Covariance::from_std_devs([10.0; 4])?)?;
    let (mut filter, mut time, mut rejected) = (KalmanFilter::new(prior), 0.0, 0);
    timed(|step| {
        let (dt, density, gate) = black_box((0.08 + 0.01 * (step % 5) as f32, 0.01, 0.999));
        let position = black_box([[1.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0]]);
        let stated = black_box([[0.25, -0.05], [-0.05, 0.25]]);
        time += dt;
        let [x, y] = fix(step, time);
        let reading = [if step % WILD == WILD / 2 { x + 30.0 } else { x }, y];

        filter.predict(&Transition::constant_velocity(dt, density)?)?;
        let gps = Sensor::new(position, Covariance::new(stated)?)?.with_gate(gate)?;
        rejected += u32::from(filter.update(&gps, reading)?.is_rejected());
        Ok(())
    })?;
    Ok(rejected == STEPS / WILD && is_on_target(filter.mean().as_slice(), time))
}

#[cortex_m_rt::entry]
fn main() -> ! {
    finish(track())
}
