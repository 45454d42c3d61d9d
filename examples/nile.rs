//! The level of the Nile at Aswan, 1871 to 1970, through two twenty-year gaps in the record.
//!
//! The flows (Cobb 1978, public domain) are in units of 10⁸ m³. The variances are those of Durbin
//! and Koopman's local level model.

use kalman::nalgebra::{self, matrix};
use kalman::{Covariance, Gaussian, LinearModel, Sensor, Transition};

fn main() -> anyhow::Result<()> {
    let case: serde_json::Value =
        serde_json::from_str(include_str!("../xtask/cases/state-space-nile-wide-prior.json"))?;
    let rows: Vec<[Option<f64>; 1]> =
        serde_json::from_value(case["input"]["observations"].clone())?;
    let flows: Vec<f64> = rows.iter().map(|[flow]| flow.unwrap_or(f64::NAN)).collect();

    let drift = Transition::new(matrix![1.0], Covariance::from_variances([1469.1])?)?;
    let gauge = Sensor::new(matrix![1.0], Covariance::from_variances([15099.0])?)?;
    let model = LinearModel::new(Gaussian::scalar(0.0, 1e7)?, drift, gauge)?;

    let filtered = kalman::filter(&model, &flows)?;
    let smoothed = smoothing::rts(&filtered)?;

    println!("year   flow  filtered  smoothed  95% interval");
    for (step, level) in smoothed.iter().enumerate() {
        let flow = if flows[step].is_nan() { "-".to_owned() } else { flows[step].to_string() };
        let (so_far, mean) = (filtered.means()?[step], level.mean()[0]);
        let (low, high) = level.interval(0, 0.95)?;
        println!("{}  {flow:>5}  {so_far:8.1}  {mean:8.1}  {low:6.1} to {high:6.1}", 1871 + step);
    }
    println!("log-likelihood: {:.6}", filtered.log_likelihood());

    let exact: f64 = serde_json::from_value(case["expect"]["log_likelihood"].clone())?;
    anyhow::ensure!((filtered.log_likelihood() - exact).abs() < 1e-9, "the exact value is {exact}");
    Ok(())
}
