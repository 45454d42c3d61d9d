//! The airline model: a seasonal ARIMA fit, its checks, and a forecast.
//!
//! The data are thousands of international passengers in each month of 1949 to 1960 (Box and Jenkins, series G).

use anyhow::{Result, ensure};
use timeseries::{Arima, AutoArima};

fn main() -> Result<()> {
    let counts = include_str!("data/airline.txt").split_whitespace().map(str::parse);
    let counts: Vec<f64> = counts.collect::<Result<_, _>>()?;
    // The season grows with the level, and logarithms make it steady.
    let logs = Vec::from_iter(counts.iter().map(|count| count.ln()));

    let fit = Arima::new(0, 1, 1).seasonal(0, 1, 1, 12).fit(&logs)?;
    println!("{fit}\n\n{}", fit.residuals()?);

    let forecast = fit.forecast(12)?;
    for month in 0..12 {
        let (median, (low, high)) = (forecast.means()[month], forecast.interval(month, 0.95)?);
        println!(
            "1961-{:02}: {:.0} ({:.0} to {:.0})",
            month + 1,
            median.exp(),
            low.exp(),
            high.exp()
        );
    }

    // Told only the period, the search for orders comes to the same model.
    ensure!(AutoArima::new().period(12).fit(&logs)?.orders() == fit.orders());
    // Stata prints −0.40183 and −0.55693.
    ensure!(
        (fit.parameter("ma1")? + 0.40183).abs() < 2e-5
            && (fit.parameter("sma1")? + 0.55693).abs() < 2e-5
    );
    Ok(())
}
