//! A fit of each kind of time-series model, with something to do once it is loaded.

use crate::Sample;
use timeseries::{Arima, Factors, Fit, Intervention, Result, Structural};

const SERIES: [f64; 12] = [0.3, 1.9, f64::NAN, 2.7, 4.4, 3.1, 2.2, 5.0, 4.1, 6.3, 4.0, 5.5];
const INPUT: [f64; 15] =
    [1.0, 0.0, f64::NAN, 1.0, 3.0, 1.0, 0.0, 2.0, 2.0, 4.0, 1.0, 0.0, 1.0, 2.0, 0.5];

fn carry_on(mut fit: Fit, next: &[f64]) -> Result<Vec<f64>> {
    let _ = fit.to_string();
    fit.append([next])?;
    let (low, high) = fit.forecast(2)?.series(0)?.interval(1, 0.9)?;
    let mut numbers = vec![low, high, fit.aic(), fit.bic()];
    for part in fit.components()?.values() {
        numbers.push(part.interval(0, 0.9)?.1);
    }
    numbers.push(fit.residuals()?.series(0)?.whiteness(5)?.p_value());
    Ok(numbers)
}

pub fn all() -> anyhow::Result<Vec<Sample>> {
    let arima = Arima::new(1, 1, 0).constant(true).regressor("x", INPUT);
    let structural =
        Structural::new().level().regressor("x", INPUT).intervention(Intervention::Shift(7));
    let rows = SERIES.iter().zip(INPUT).map(|(&y, x)| [y, x]);
    Ok(vec![
        Sample::new("arima-fit", arima.fit(SERIES)?, |it| carry_on(it, &[6.0]))?,
        Sample::new("structural-fit", structural.hold("level variance", 0.2).fit(SERIES)?, |it| {
            carry_on(it, &[6.0])
        })?,
        Sample::new("factor-fit", Factors::new(1).fit(rows)?, |it| carry_on(it, &[6.0, f64::NAN]))?,
    ])
}
