//! Is a fitted decay as precise as any estimate can be? A Monte Carlo study against the Cramér-Rao bound.

use anyhow::{Result, ensure};
use estimation_core::{FisherInformation, Noise, NonlinearLeastSquares, rand::RngExt};
use rand_distr::StandardNormal;
use sim::{MonteCarlo, Trial};

const TIMES: [f64; 8] = [0.0, 0.5, 1.0, 1.5, 2.0, 3.0, 4.0, 6.0];
/// The amplitude and the rate.
const TRUTH: [f64; 2] = [10.0, 0.5];
const NOISE: f64 = 0.1;

fn decay(p: &[f64]) -> [f64; 8] {
    TIMES.map(|t| p[0] * (-p[1] * t).exp())
}

fn main() -> Result<()> {
    let slopes = TIMES.map(|t| [1.0, -t * TRUTH[0]].map(|factor| factor * (-TRUTH[1] * t).exp()));
    let bound = FisherInformation::from_jacobian(slopes, &Noise::std_dev(NOISE))?.cramer_rao()?;

    let study = MonteCarlo::new(500).run(|rng| {
        let readings = decay(&TRUTH).map(|z| z + NOISE * rng.sample::<f64, _>(StandardNormal));
        let fit =
            NonlinearLeastSquares::new(decay, readings, Noise::std_dev(NOISE)).fit([1.0, 1.0])?;
        Trial::from_gaussian(fit.gaussian(), TRUTH, 0.95)
    })?;
    println!("{}", study.against_bound(&bound)?);

    let efficiency = study.efficiency(1, &bound)?;
    ensure!(study.failed() == 0 && (efficiency.value - 1.0).abs() < 3.0 * efficiency.std_error);
    Ok(())
}
