//! A vehicle tracked by GPS, through gaps and wild fixes.

use anyhow::{Result, ensure};
use kalman::{Covariance, Gaussian, LinearModel, Sensor, Transition};
use sim::{Fault, Faults, MonteCarlo};

fn main() -> Result<()> {
    // The state is (x, y, ẋ, ẏ), and a fix is good to 5 m.
    let prior = Gaussian::new([0.0; 4], Covariance::from_std_devs([10.0, 10.0, 5.0, 5.0])?)?;
    let motion = Transition::constant_velocity(1.0, [0.2, 0.2])?;
    let position = [[1.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0]];
    let gps = Sensor::new(position, Covariance::from_std_devs([5.0, 5.0])?)?.with_gate(0.99999)?;
    let model = LinearModel::new(prior, motion, gps)?;

    // A fifth of the fixes are lost, and a twentieth of the rest are 100 m off.
    let (rng, faults) = (&mut MonteCarlo::new(1).generator(0), Faults::default());
    let faults = faults.with_gaps(0.2)?.with_outliers(0.05, 100.0)?;
    let drive = sim::series(&model, 500, rng)?.with_faults(&faults, rng);

    let smoothed = smoothing::smooth(&model, &drive.observations)?;
    let errors =
        smoothed.iter().zip(&drive.states).map(|(law, x)| (law.mean() - x).xy().norm_squared());
    let rmse = (errors.sum::<f64>() / 500.0).sqrt();
    println!(
        "{} fixes rejected; the position is off by {rmse:.1} m, and a fix by 7.1 m",
        smoothed.rejected().len()
    );

    let wild = drive.faults.iter().filter(|fault| fault.1 == Fault::Outlier).map(|fault| &fault.0);
    ensure!(wild.eq(smoothed.rejected()) && rmse < 3.5);
    Ok(())
}
