//! The README's picture: the Nile's flow, with its smoothed level and a forecast.

use claims::{Mark, Plot};
use timeseries::{Result, Structural};

pub fn run() -> Result<Plot> {
    let flows =
        include_str!("../../../examples/data/nile.txt").split_whitespace().flat_map(str::parse);
    let flows: Vec<f64> = flows.collect();
    let mut fit = Structural::new().level().fit(&flows)?;
    fit.append([f64::NAN; 15])?;
    let level = &fit.components()?["level"];

    let years = || (1871..).map(f64::from);
    let spans =
        (0..level.len()).map(|step| level.interval(step, 0.95)).collect::<Result<Vec<_>>>()?;
    Ok(Plot::new("", ["year", "the Nile's flow, 10⁸ m³"], "")
        .band("95% band", years().zip(spans))
        .layer(
            "smoothed and forecast level",
            Mark::Line,
            years().zip(level.means().iter().copied()),
        )
        .layer("data", Mark::Dots, years().zip(flows)))
}
