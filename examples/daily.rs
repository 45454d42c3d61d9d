//! Daily visits to a shop, split into a level, a week, a year and a holiday, and forecast over the next holiday.
//!
//! The data are simulated, so the parts are known. The counter was broken for ten days.

use anyhow::{Result, ensure};
use rand_distr::StandardNormal;
use sim::rand::{RngExt, SeedableRng};
use std::f64::consts::TAU;
use timeseries::Structural;

const DAYS: usize = 2 * 365 + 350;
const AHEAD: usize = 14;
const WEEK: [f64; 7] = [-60.0, -50.0, -40.0, -20.0, 50.0, 160.0, -40.0];
const HOLIDAY: f64 = -300.0;

fn main() -> Result<()> {
    // The calendar goes on past the data, which is all that the forecast needs.
    let holidays = Vec::from_iter(
        (0..DAYS + AHEAD).map(|day| f64::from([0, 120, 358].contains(&(day % 365)))),
    );
    let year = |day: usize| 80.0 * (TAU * day as f64 / 365.25).cos();

    let mut rng = sim::Generator::seed_from_u64(1);
    let mut normal = || rng.sample::<f64, _>(StandardNormal);
    let mut level = 1000.0;
    let mut visits = Vec::new();
    for day in 0..DAYS + AHEAD {
        level += 2.0 * normal();
        visits.push(level + WEEK[day % 7] + year(day) + HOLIDAY * holidays[day] + 20.0 * normal());
    }
    visits[400..410].fill(f64::NAN);

    let model = Structural::new()
        .level()
        .seasonal(7)
        .harmonics(365.25, 2)
        .hold("season 365.25 variance", 0.0) // Three years are too few to see the year change.
        .regressor("holiday", &holidays);
    let fit = model.fit(&visits[..DAYS])?;
    println!("{fit}\n\n{}", fit.residuals()?);

    for (name, part) in fit.components()? {
        let (low, high) = part.interval(365, 0.95)?;
        println!("{name} on day 365: {low:.0} to {high:.0}");
    }
    let forecast = fit.forecast(AHEAD)?;
    println!("\n{forecast}");

    let index = fit.names().len() - 1;
    let (low, high) = fit.estimate()?.interval(index, 0.99)?;
    ensure!(low < HOLIDAY && HOLIDAY < high && high - low < 50.0);
    for (day, truth) in visits[DAYS..].iter().enumerate() {
        let (low, high) = forecast.interval(day, 0.999)?;
        ensure!(low < *truth && *truth < high && high - low < 200.0);
    }
    Ok(())
}
