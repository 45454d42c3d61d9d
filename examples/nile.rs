//! The level of the Nile at Aswan: fitted by maximum likelihood, smoothed, and forecast.
//!
//! The yearly flows of 1871 to 1970 (Cobb 1978, public domain) are in units of 10⁸ m³.

use anyhow::{Result, ensure};
use kalman::{Component, MaximumLikelihood};

fn main() -> Result<()> {
    let flows = include_str!("data/nile.txt").split_whitespace().map(str::parse);
    let flows: Vec<f64> = flows.collect::<Result<_, _>>()?;

    // An unknown level that drifts, read in noise. The parameters are the two variances.
    let fit = MaximumLikelihood::new(|p| Component::level(p[1])?.model(p[0]))
        .bound(0, 0.0..)
        .bound(1, 0.0..)
        .fit([1e4, 1e3], &[&flows])?;
    println!("{fit}\n");

    let smoothed = smoothing::smooth(fit.model(), &flows)?;
    for (year, level) in (1871..).zip(smoothed.iter()).step_by(11) {
        println!("level in {year}: {level:.0}");
    }
    let forecast = kalman::forecast(fit.model(), &flows, 3)?;
    for (year, flow) in (1971..).zip(forecast.observations().iter()) {
        let (low, high) = flow.interval(0, 0.95)?;
        println!("flow in {year}: {low:.0} to {high:.0}");
    }

    // Durbin and Koopman publish 15099 and 1469.1.
    let (noise, drift) = (fit.parameters()[0], fit.parameters()[1]);
    ensure!((noise - 15099.0).abs() < 1.0 && (drift - 1469.1).abs() < 0.1);
    Ok(())
}
