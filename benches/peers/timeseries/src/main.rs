//! One-call fits of time-series models, against statsmodels and rustima.

use anyhow::{Result, ensure};
use estimation_benches::harness::python::Job;
use estimation_benches::harness::{Agreement, Contest, Side, number, serve, unknown};
use estimation_benches::problems::generator;
use rand::{Rng, RngExt};
use serde_json::json;
use std::hint::black_box;
use timeseries::kalman::Component;
use timeseries::{Arima, Fit, Stop, Structural};

/// We may end this far below a peer's log-likelihood, as in the `sarima` cases.
const SHORTFALL: f64 = 0.05;

fn main() -> Result<()> {
    serve(|job, size| match (job, size.split_once('-')) {
        ("timeseries/sarima", None) if size == "airline" => sarima(0, 1),
        ("timeseries/sarima", None) if size == "212" => sarima(2, 2),
        ("timeseries/structural", None) if size == "weekly" => structural(52),
        ("timeseries/structural", Some(("period", period))) => structural(number(period)?),
        _ => unknown(job, size),
    })
}

/// A series of these parts, from a start of zero.
fn draw(parts: Component<f64>, noise: f64, steps: usize, rng: &mut impl Rng) -> Result<Vec<f64>> {
    let sample = sim::series(&parts.model(noise)?.with_diffuse_start([])?, steps, rng)?;
    Ok(sample.observations.iter().map(|y| y[0]).collect())
}

/// Like monthly sales: in the thousands, with a trend, a season and a short cycle of random sizes. No ARIMA is their law.
fn monthly(rng: &mut impl Rng) -> Result<Vec<f64>> {
    let mut variance = |most: f64| most * 10_f64.powf(rng.random_range(-2.0..0.0));
    let parts = Component::trend(variance(2e4), variance(1e2))?
        + Component::seasonal(12, variance(5e3))?
        + Component::cycle(20.0, 0.8, variance(1e4))?;
    let (noise, steps) = (variance(1e5), rng.random_range(108..=132));
    let pattern = [(); 12].map(|()| rng.random_range(4500.0..5500.0));
    Ok(draw(parts, noise, steps, rng)?
        .iter()
        .zip(pattern.iter().cycle())
        .map(|(y, usual)| y + usual)
        .collect())
}

fn sarima(p: usize, q: usize) -> Result<Contest> {
    let rng = &mut generator();
    let series = (0..30).map(|_| monthly(rng)).collect::<Result<Vec<_>>>()?;
    let problem = json!({ "p": p, "q": q, "series": series });
    let python = [("rustima", "forecasters.rustima"), ("statsmodels", "forecasters.sarimax")]
        .map(|(package, function)| Job { package, function, problem: problem.clone() });
    let units = series.len();
    let work = move || {
        let fit = |one| Ok(Arima::new(p, 1, q).seasonal(0, 1, 1, 12).fit(black_box(one))?);
        series.iter().map(fit).collect()
    };
    contest(units, work, python.into())
}

/// The `weekly` model of the `structured` rows, over 20 periods.
fn structural(period: usize) -> Result<Contest> {
    let parts = Component::trend(0.25, 0.01)? + Component::seasonal(period, 0.09)?;
    let series = draw(parts, 1.0, 20 * period, &mut generator())?;
    let problem = json!({ "period": period, "observations": series });
    let python = vec![Job { package: "statsmodels", function: "forecasters.structural", problem }];
    contest(
        1,
        move || Ok(vec![Structural::new().trend().seasonal(period).fit(black_box(&series))?]),
        python,
    )
}

fn contest(
    units: usize,
    work: impl FnMut() -> Result<Vec<Fit>> + 'static,
    python: Vec<Job>,
) -> Result<Contest> {
    let read = |fit: &Fit| {
        ensure!(fit.stop() == Stop::Converged, "a fit did not converge");
        // The rows include the standard errors.
        fit.estimate()?;
        Ok(fit.log_likelihood())
    };
    let ours = Side::new("ours", work, |fits| fits.iter().map(read).collect())?;
    Ok(Contest {
        python,
        agreement: Agreement::AtLeast(SHORTFALL),
        ..Contest::new(units, ours, vec![])
    })
}
