//! Forecasts of models that are fitted to the series itself.

use crate::plot::Points;
use crate::{Lab, Mark, Plot};
use kalman::{Component, Gaussian};
use sim::{Generator, Means, Result};
use timeseries::{Arima, Fit, Structural};

const RUNS: u64 = 60;
const PROBABILITY: f64 = 0.8;

/// Each run fits this many steps, and then forecasts from several origins, with the steps between them appended.
const FITTED: usize = 120;
const ORIGINS: usize = 5;
const HORIZON: usize = 6;
const STEPS: usize = FITTED + ORIGINS * HORIZON;

/// Intervals hold their share of the future, one step ahead and further.
pub fn coverage(lab: &mut Lab) -> Result<()> {
    let normal = Gaussian::scalar(0.0, 1.0)?;
    let arima = judge(lab, "arima", |rng| {
        // (1 − B⁴) y = (1 − 0.5 B⁴) e / (1 − 0.8 B), in the hundreds.
        let e = Vec::from_iter((0..STEPS + 40).map(|_| 100.0 * normal.sample(rng)[0]));
        let mut y = Vec::from_iter((4..e.len()).map(|k| e[k] - 0.5 * e[k - 4]));
        (1..y.len()).for_each(|k| y[k] += 0.8 * y[k - 1]);
        (4..y.len()).for_each(|k| y[k] += y[k - 4]);
        let y = y.split_off(y.len() - STEPS);
        Ok((Arima::new(1, 0, 0).seasonal(0, 1, 1, 4).fit(&y[..FITTED])?, y))
    })?;

    let walk = Component::level(4.0)?.model(1.0)?.with_diffuse_start([])?;
    let structural = judge(lab, "structural", |rng| {
        let y = Vec::from_iter(sim::series(&walk, STEPS, rng)?.observations.iter().map(|y| y[0]));
        Ok((Structural::new().level().fit(&y[..FITTED])?, y))
    })?;

    let plot = Plot::new(
        "Do forecasts know their own error?",
        ["steps ahead", "share inside the 80% interval"],
        "With the parameters fitted to the series itself, the intervals still hold about 80% of the future at every horizon.",
    );
    // Each point has 300 forecasts.
    let reach = 1.96 * (PROBABILITY * (1.0 - PROBABILITY) / (RUNS as f64 * ORIGINS as f64)).sqrt();
    let ends = [1.0, HORIZON as f64];
    lab.plots.push(
        plot.band("95% band", ends.map(|x| (x, (PROBABILITY - reach, PROBABILITY + reach))))
            .layer("stated", Mark::Line, ends.map(|x| (x, PROBABILITY)))
            .layer("seasonal ARIMA", Mark::Dots, arima)
            .layer("local level", Mark::Dots, structural),
    );
    Ok(())
}

/// It gives the coverage at each horizon.
fn judge(
    lab: &mut Lab,
    name: &str,
    fitted: impl Fn(&mut Generator) -> Result<(Fit, Vec<f64>)> + Sync,
) -> Result<Points> {
    // The fault gives every step the width of the first.
    let faulty = lab.faulty;
    let study = lab.study(RUNS, Means::default(), |rng| {
        let (mut fit, y) = fitted(rng)?;
        let mut shares = [0.0; HORIZON];
        for future in y[FITTED..].chunks(HORIZON) {
            let forecast = fit.forecast(HORIZON)?;
            for (step, y) in future.iter().enumerate() {
                let (low, high) = forecast.interval(if faulty { 0 } else { step }, PROBABILITY)?;
                let is_inside = (y - forecast.means()[step]).abs() < (high - low) / 2.0;
                shares[step] += f64::from(is_inside) / ORIGINS as f64;
            }
            fit.append(future)?;
        }
        Ok([&shares[..], &[shares.iter().sum::<f64>() / HORIZON as f64]].concat())
    })?;
    let figures = [
        ("coverage at step 1", study.mean(0)?),
        ("coverage at step 6", study.mean(HORIZON - 1)?),
        ("coverage", study.mean(HORIZON)?),
    ];
    lab.agree(name, figures.map(|(what, found)| (what, found, PROBABILITY)));
    (0..HORIZON).map(|step| Ok((step as f64 + 1.0, study.mean(step)?.value))).collect()
}
