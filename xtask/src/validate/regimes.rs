//! Fits of real series from the data and a number of states alone.

use super::{Row, table::Table};
use anyhow::{Result, ensure};
use hmm::{Normal, Poisson, Refinement, Stop};
use std::path::Path;

/// The maxima that Zucchini and MacDonald publish, with the initial law free or stationary: ln L with one unit of its
/// last digit as a share of it, and the rates.
const EARTHQUAKES: [(&str, [f64; 2], &[f64]); 3] = [
    ("2", [-341.87870, 3e-8], &[15.421, 26.018]),
    ("3", [-328.52748, 3e-8], &[13.134, 19.713, 29.710]),
    ("3-stationary", [-329.4603, 3e-7], &[13.146, 19.721, 29.714]),
];

pub fn earthquakes(path: &Path) -> Vec<Row> {
    let row = |(name, [optimum, unit], rates): (&str, [f64; 2], &[f64])| {
        Row::of(&format!("hmm-fit/earthquakes/{name}"), "earthquakes.csv", |row| {
            let counts = [Table::read(path)?.column("count", |cell| {
                let count: f64 = cell.replace(',', ".").parse()?;
                ensure!(count >= 0.0 && count.fract() == 0.0, "it is not a whole number");
                Ok(count as usize)
            })?];
            let mut model = hmm::fit::<Poisson>(rates.len(), &counts)?.model().clone();
            if name.ends_with("stationary") {
                model = Refinement::new().stationary().fit(&model, &counts)?.model().clone();
            }
            let reached = hmm::log_likelihood(&model, &counts[0])?;
            let found: Vec<f64> = model.emissions().iter().map(Poisson::rate).collect();
            row.note = format!("ln L {reached:.5}, rates {found:.3?}");
            row.judge((reached / optimum - 1.0).abs(), unit)?;
            let close = found.iter().zip(rates).all(|(found, rate)| (found - rate).abs() <= 1e-3);
            ensure!(close, "the rates are {found:.3?}, not {rates:?}");
            Ok(())
        })
    };
    EARTHQUAKES.map(row).into()
}

/// Many durations were written down as exactly 2, 3 or 4 minutes, which invites a collapse.
pub fn geyser(path: &Path) -> Vec<Row> {
    let row = |states: usize| {
        Row::of(&format!("hmm-fit/geyser/{states}"), "geyser.csv", |row| -> Result<()> {
            let fit = hmm::fit::<Normal>(states, &[Table::read(path)?.numbers("duration")?])?;
            let laws = fit.model().emissions();
            let spreads: Vec<f64> = laws.iter().map(|law| law.variance().sqrt()).collect();
            row.note =
                format!("ln L {:.3}, standard deviations {spreads:.3?}", fit.log_likelihood());
            ensure!(fit.stop() == Stop::Converged, "the fit {}", fit.stop());
            // The other durations are timed to a second.
            ensure!(
                spreads.iter().all(|&spread| spread > 1.0 / 60.0),
                "a state collapsed: {}",
                row.note
            );
            let (short, long) = (laws[0].mean(), laws[states - 1].mean());
            ensure!(short < 2.5 && long > 3.5, "it misses the short or the long eruptions");
            Ok(())
        })
    };
    [2, 3].map(row).into()
}
