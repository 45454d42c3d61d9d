//! The log-likelihood's shortcut through a diffuse start: where it is taken, where it must not be, and in between.

use crate::NOISES;
use crate::models::Problem;
use crate::oracle::Oracle;
use approx::assert_relative_eq;
use rand::{RngExt, SeedableRng, rngs::StdRng};
use smoothing::Result;
use smoothing::kalman;

fn log_likelihood(problem: &Problem) -> Result<f64> {
    kalman::log_likelihood(&problem.model::<f64>()?, &problem.series)
}

#[test]
fn a_regressor_that_the_first_rows_see_ever_more_weakly() -> Result<()> {
    let rng = &mut StdRng::seed_from_u64(1);
    for weakness in (0..18).map(|power| 0.1_f64.powi(power)) {
        let mut problem = Problem::seasonal(5, NOISES).with_regressors(30, rng).read(30, 0.0, rng);
        for (step, h) in problem.h.iter_mut().enumerate() {
            // At first it is nearly a second level.
            h[7] = 1.0 + rng.random_range(-1.0..1.0) * if step < 10 { weakness } else { 1.0 };
        }
        let expected = Oracle::new(&problem).log_likelihood;
        assert_relative_eq!(log_likelihood(&problem)?, expected, max_relative = 1e-10);
    }
    Ok(())
}

#[test]
fn gaps_anywhere_in_the_start() -> Result<()> {
    let rng = &mut StdRng::seed_from_u64(2);
    for first in 0..9 {
        for plain in [Problem::seasonal(6, NOISES), Problem::airline(4), Problem::harmonics(3)] {
            let mut problem = plain.read(50, 0.0, rng);
            problem.series[first..4 * first].fill(vec![f64::NAN]);
            let expected = Oracle::new(&problem).log_likelihood;
            assert_relative_eq!(log_likelihood(&problem)?, expected, max_relative = 1e-9);
        }
    }
    Ok(())
}

/// An unknown level takes up any offset, and a unit only moves the log-likelihood by its logarithm.
#[test]
fn readings_in_raw_units() -> Result<()> {
    let rng = &mut StdRng::seed_from_u64(3);
    for plain in [Problem::seasonal(12, NOISES), Problem::airline(4)] {
        let plain = plain.read(40, 0.0, rng);
        let (expected, free) = (Oracle::new(&plain).log_likelihood, 40 - plain.unknown.ncols());
        for (unit, offset, tolerance) in [(1e-40, 0.0, 1e-11), (1e40, 0.0, 1e-11), (1.0, 1e9, 1e-6)]
        {
            let raw = Problem {
                g: &plain.g * unit,
                deviations: &plain.deviations * unit,
                start: &plain.start * unit,
                series: plain.series.iter().map(|y| vec![y[0] * unit + offset]).collect(),
                ..plain.clone()
            };
            let found = log_likelihood(&raw)? + free as f64 * f64::ln(unit);
            assert_relative_eq!(found, expected, max_relative = tolerance);
        }
    }
    Ok(())
}

/// With no noise at all, the first readings fix every later one, and those add nothing.
#[test]
fn readings_that_are_known_in_advance() -> Result<()> {
    let mut problem = Problem::seasonal(4, [0.0; 3]);
    problem.deviations[0] = 0.0;
    problem.series = (0..20).map(|k| vec![0.1 * k as f64 + [0.3, -1.0, 0.2, 0.5][k % 4]]).collect();
    let whole = log_likelihood(&problem)?;
    problem.series.truncate(5);
    let rows = (0..5).map(|k| &problem.h[0] * problem.f.pow(k)).collect::<Vec<_>>();
    let volume = smoothing::nalgebra::DMatrix::from_fn(5, 5, |k, j| rows[k][j]).determinant();
    let expected = -2.5 * std::f64::consts::TAU.ln() - volume.abs().ln();
    assert_relative_eq!(whole, expected, max_relative = 1e-12);
    assert_relative_eq!(log_likelihood(&problem)?, expected, max_relative = 1e-12);
    Ok(())
}
