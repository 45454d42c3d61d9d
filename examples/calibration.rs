//! The offset and gain of a pressure sensor, with error bars, by Gauss-Markov. The readings are made up.

use anyhow::{Result, ensure};
use estimation_core::{Noise, gauss_markov};

fn main() -> Result<()> {
    let bars = [0.0, 2.0, 4.0, 6.0, 8.0, 10.0_f64];
    let volts = [0.512, 1.297, 2.121, 2.884, 3.731, 4.475];
    let noise = [0.01, 0.01, 0.02, 0.02, 0.03, 0.03_f64];

    let fit = gauss_markov(bars.map(|bar| [1.0, bar]), volts, Noise::std_devs(noise))?;
    println!("{fit}\n");

    // What a reading of 3 V means, and how well the calibration fixes that.
    let pressure = fit.propagate(|p| (3.0 - p[0]) / p[1])?;
    println!("3 V is {:.3} bar", pressure.gaussian());

    // The textbook's formulas for a weighted line.
    let sum = |term: &dyn Fn(usize) -> f64| (0..6).map(|i| term(i) / noise[i].powi(2)).sum::<f64>();
    let centre = sum(&|i| bars[i]) / sum(&|_| 1.0);
    let spread = sum(&|i| (bars[i] - centre).powi(2));
    ensure!((fit.parameters()[1] - sum(&|i| (bars[i] - centre) * volts[i]) / spread).abs() < 1e-14);
    ensure!((fit.std_errors()[1] - spread.powf(-0.5)).abs() < 1e-14);
    Ok(())
}
