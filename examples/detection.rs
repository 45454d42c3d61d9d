//! Is a weak signal there or not? The odds after 16 readings, and how often they mislead.

use anyhow::{Result, ensure};
use hmm::BinaryDetector;
use sim::{MonteCarlo, Roc};

fn main() -> Result<()> {
    // The signal is as strong as the noise. It is there half of the time, and does not come or go.
    let world = sim::level_in_noise(1.0, 1.0, 0.5, [1.0, 1.0])?;
    let study = MonteCarlo::new(10_000).tally(Roc::new([-2.0, 0.0, 2.0])?, |rng| {
        let (sample, mut detector) =
            (sim::series(&world, 16, rng)?, BinaryDetector::level_in_noise(1.0, 1.0)?);
        for reading in sample.observations {
            detector.update(reading)?;
        }
        Ok((sample.states[0] == 1, -detector.log_odds()))
    })?;
    for (false_alarms, detections) in study.curve()? {
        println!("false alarms {false_alarms:.4}, detections {detections:.4}");
    }

    // At even odds it errs when the mean reading is 2 standard errors off to one side.
    let errors = study.error_rate(1)?;
    println!("error rate {errors}, in theory 0.02275");
    ensure!((errors.value - 0.02275).abs() < 3.0 * errors.std_error);
    Ok(())
}
