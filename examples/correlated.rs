//! Correlated noise: a gust pushes a vessel, and in the same instant tilts the sensor that reads its drift.

use anyhow::{Result, ensure};
use kalman::{CorrelatedTransition, Covariance, LinearModel, Sensor, SteadyState, Transition};
use sim::MonteCarlo;

fn main() -> Result<()> {
    let (f, q, r, s) = (0.9, 1.0, 1.0, 0.8_f64);
    let drift = Transition::new([[f]], Covariance::from_variances([q])?)?;
    let gauge = Sensor::new([[1.0]], Covariance::from_variances([r])?)?;
    let naive = LinearModel::new(drift.stationary()?, drift.clone(), gauge.clone())?;
    let aware = naive.clone().with_correlation([[s]])?;

    let voyage = sim::series(&aware, 5000, &mut MonteCarlo::new(1).generator(0))?;
    let mse = |model| -> Result<f64> {
        let filtered = kalman::filter(model, &voyage.observations)?;
        let errors =
            filtered.means()?.into_iter().zip(&voyage.states).map(|(m, x)| (m - x[0]).powi(2));
        Ok(errors.sum::<f64>() / 5000.0)
    };
    let steady = SteadyState::correlated(&CorrelatedTransition::new(drift, gauge, [[s]])?)?;
    let (theory, found) = (steady.filtered_covariance()[(0, 0)], mse(&aware)?);
    println!(
        "mean squared error {found:.3}, in theory {theory:.3}; {:.3} if the correlation is ignored",
        mse(&naive)?
    );

    // With one state, the Riccati equation is the quadratic P² + b P + c = 0.
    let (b, c) = (r * (1.0 - f * f) + 2.0 * f * s - q, s * s - q * r);
    let p = ((b * b - 4.0 * c).sqrt() - b) / 2.0;
    ensure!((theory - p * r / (p + r)).abs() < 1e-12 && (found / theory - 1.0).abs() < 0.1);
    Ok(())
}
