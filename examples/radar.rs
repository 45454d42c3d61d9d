//! An aircraft tracked in range and bearing by the unscented filter.

use anyhow::{Result, ensure};
use kalman::nalgebra::Vector4;
use kalman::{
    Covariance, Gaussian, NonlinearModel, NonlinearSensor, Transition, UnscentedFilter, diagnostics,
};
use sim::MonteCarlo;

fn main() -> Result<()> {
    // The state is (x, y, ẋ, ẏ). The flight passes due west, where the bearing jumps from π to −π.
    let prior = Gaussian::new(
        [-8000.0, 3000.0, 20.0, -60.0],
        Covariance::from_std_devs([200.0, 200.0, 5.0, 5.0])?,
    )?;
    let motion = Transition::constant_velocity(1.0, [0.5, 0.5])?;
    let polar = |s: &Vector4<f64>| [s.x.hypot(s.y), s.y.atan2(s.x)];
    let radar =
        NonlinearSensor::new(polar, Covariance::from_std_devs([30.0, 0.005])?).with_angles([1])?;

    let world = NonlinearModel::new(prior.clone(), motion.clone(), radar.clone())?;
    let flight = sim::series(&world, 100, &mut MonteCarlo::new(1).generator(0))?;

    let (mut filter, mut innovations) = (UnscentedFilter::new(prior), Vec::new());
    for (second, echo) in flight.observations.iter().enumerate() {
        innovations.push(filter.update(&radar, echo)?);
        if second % 33 == 0 {
            println!("{second:2} s: {:.0}", filter.estimate());
        }
        filter.predict(&motion)?;
    }

    // A filter that is right about its own errors has χ² innovations.
    let test = diagnostics::nis(&innovations);
    println!("{test}");
    let (low, high) = test.band(0.99)?;
    ensure!((low..high).contains(&test.statistic()));
    Ok(())
}
