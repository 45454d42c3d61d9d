//! A parameter that is drawn from a prior.

use crate::Lab;
use crate::fixed::{information, white};
use crate::lab::RUNS;
use estimation_core::{FisherInformation, LeastSquares, LinearEstimator, Noise, Posterior};
use hmm::{Emission, Mixture, Normal};
use sim::nalgebra::Matrix1;
use sim::{Comparison, Draw, Gaussian, Measurements, Result, Trial};

/// MMSE beats ML by the predicted amount and meets Van Trees. With a prior that is not Gaussian, it
/// beats the best linear estimate and MAP.
pub fn priors(lab: &mut Lab) -> Result<()> {
    // The prior and the readings each give a variance of 1, and so ½ together.
    let (prior, readings) = (Gaussian::scalar(0.0, 1.0)?, Measurements::level(4, 4.0)?);
    let assumed = Gaussian::scalar(0.0, lab.pick(1.0, 5.0))?;
    let study = lab.study(RUNS, Comparison::new(["MMSE", "ML"]), |rng| {
        let theta = prior.sample(rng);
        let problem =
            LeastSquares::new(readings.design(), readings.draw(theta, rng)?, Noise::variance(4.0));
        let fits = [problem.clone().with_prior(&assumed).fit(), problem.fit()];
        Ok(fits.map(|fit| Ok(Trial::new(fit?.parameters(), theta))).into())
    })?;
    let bound = information(readings.design(), &white(4, 4.0)?)?
        .van_trees(&FisherInformation::from_prior(&prior)?)?;
    lab.agree("van-trees", [("efficiency", study.errors("MMSE")?.efficiency(0, &bound)?, 1.0)]);
    lab.agree("gain-over-ml", [("MSE saved", study.mse_difference("ML", "MMSE")?, 0.5)]);

    // Two humps at ±2, with variance 4.25 in all. The fault takes the mode for the mean.
    let (humps, reading) = (
        Mixture::new([0.5; 2], [Normal::new(-2.0, 0.25)?, Normal::new(2.0, 0.25)?])?,
        Measurements::level(1, 2.25)?,
    );
    let linear = LinearEstimator::new(
        &Gaussian::scalar(0.0, 4.25)?,
        &Gaussian::scalar(0.0, 6.5)?,
        Matrix1::new(4.25),
    )?;
    let faulty = lab.faulty;
    let study = lab.study(RUNS, Comparison::new(["MMSE", "LMMSE", "MAP"]), |rng| {
        let theta = humps.draw(rng)?;
        let z = reading.draw(theta, rng)?[0];
        let log_density =
            |at: &[f64]| humps.log_density(&at[0]).unwrap_or(f64::NAN) - (z - at[0]).powi(2) / 4.5;
        let posterior = Posterior::on_grid([-5.0..=5.0], 40, log_density)?;
        let mean = if faulty { posterior.mode()[0] } else { posterior.mean()[0] };
        Ok([mean, linear.estimate(z)?[0], posterior.mode()[0]]
            .map(|found| Ok(Trial::new(found, theta)))
            .into())
    })?;
    lab.beats("mmse-beats-linear", &study, ["MMSE", "LMMSE"])?;
    lab.beats("mmse-beats-map", &study, ["MMSE", "MAP"])
}
