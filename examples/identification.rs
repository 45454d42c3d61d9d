//! An echo path that changes halfway through a call, followed by recursive least squares with forgetting.

use anyhow::{Result, ensure};
use estimation_core::nalgebra::{U3, Vector3};
use estimation_core::{Measurement, RecursiveLeastSquares, rand::RngExt};
use rand_distr::StandardNormal;
use sim::MonteCarlo;

fn main() -> Result<()> {
    let mut rng = MonteCarlo::new(1).generator(0);
    let mut noise = || rng.sample::<f64, _>(StandardNormal);

    // It remembers about 1 / (1 − 0.98) = 50 samples.
    let mut echo = RecursiveLeastSquares::new(U3)?.with_forgetting(0.98)?;
    let mut played = Vector3::zeros();
    for path in [Vector3::new(0.5, -0.3, 0.1), Vector3::new(0.2, 0.4, -0.1)] {
        let mut left = Vec::new();
        for _ in 0..500 {
            played = Vector3::new(noise(), played.x, played.y);
            let heard = path.dot(&played) + 0.05 * noise();
            // What is left of the echo, by the taps so far. There are none for the first three samples.
            left.push(heard - echo.parameters().map_or(0.0, |taps| taps.dot(&played)));
            echo.update(&Measurement::scalar(played, heard, 0.05 * 0.05)?)?;
        }
        ensure!(left[300..].iter().all(|left| left.abs() < 0.25));
        let estimate = echo.estimate()?;
        println!("taps {:?}, estimated as {estimate:.3}", path.as_slice());
        ensure!(
            estimate.ellipsoid(0.99)?.contains(path)? && (estimate.mean() - path).amax() < 0.02
        );
    }
    Ok(())
}
