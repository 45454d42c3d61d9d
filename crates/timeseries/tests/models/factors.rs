//! Dynamic factor fits.

use crate::oracle::{Dense, assert_is_top};
use crate::*;
use timeseries::nalgebra::{DMatrix, DVector, Matrix2};
use timeseries::{Factors, Result};

#[test]
fn german_growth_reaches_statsmodels_maximum() -> Result<()> {
    let levels = numbers(include_str!("../data/germany.txt"));
    let growth =
        Vec::from_iter((3..levels.len()).map(|i| 100.0 * (levels[i] / levels[i - 3]).ln()));
    let fit =
        Factors::new(1).names(["investment", "income", "consumption"]).fit(growth.chunks(3))?;

    // `DynamicFactor` with a constant, polished by three of its searches. Consumption has no noise of its own.
    let right = [
        1.813144, 1.233533, 20.078358, 2.072153, 0.545086, 1.141129, 1.989036, 1.029786, 0.0,
        -0.080505,
    ];
    assert_near(&[fit.log_likelihood()], &[-438.9030278], 1e-9);
    assert_near(fit.parameters().as_slice(), &right, 1e-4);
    assert_eq!(fit.names()[fit.on_bounds()[0]], "consumption variance");
    assert_near(&[fit.bic() - fit.aic()], &[10.0 * (75_f64.ln() - 2.0)], 1e-12);
    Ok(())
}

#[test]
fn two_factors_with_ragged_ends_and_mixed_units_are_the_dense_laws() -> Result<()> {
    const STEPS: usize = 30;
    const M: usize = 5;
    let factors = [recursive(noise(1, STEPS), 0.7, 1), recursive(noise(2, STEPS), -0.4, 1)];
    let (own, weights) =
        (noise(3, STEPS * M), [[2.0, 0.5], [-1.0, 2.0], [1.5, 1.5], [0.5, -2.0], [-2.0, 1.0]]);
    let value = |at: usize| {
        let (k, i) = (at / M, at % M);
        (own[at] + weights[i][0] * factors[0][k] + weights[i][1] * factors[1][k] + 7.0)
            * 1e3_f64.powi(i as i32 - 2)
    };
    let gaps = [0, 1, 5, 72, STEPS * M - 6, STEPS * M - 2, STEPS * M - 1];
    let y = with_gaps((0..STEPS * M).map(value).collect(), gaps);
    let fit = Factors::new(2).fit(y.chunks(M))?;
    assert_eq!(fit.free_parameters(), 4 * M + 4 - 1);

    let law = |p: &[f64], steps: usize| {
        let a = Matrix2::from_row_slice(&p[4 * M..]);
        let mut lags = vec![
            (0..500).fold(Matrix2::zeros(), |sum, _| a * sum * a.transpose() + Matrix2::identity()),
        ];
        (1..steps).for_each(|lag| lags.push(a * lags[lag - 1]));
        let entry = |row: usize, column: usize| {
            let (late, early) = (row.max(column), row.min(column));
            let (i, j, c) = (4 * (late % M), 4 * (early % M), lags[late / M - early / M]);
            let common = p[i + 1] * (c[(0, 0)] * p[j + 1] + c[(0, 1)] * p[j + 2])
                + p[i + 2] * (c[(1, 0)] * p[j + 1] + c[(1, 1)] * p[j + 2]);
            common + if row == column { p[i + 3] } else { 0.0 }
        };
        Dense {
            mean: DVector::from_fn(steps * M, |at, _| p[4 * (at % M)]),
            covariance: DMatrix::from_fn(steps * M, steps * M, entry),
        }
    };
    assert_is_top(&fit, |p| law(p, STEPS).observe(&y));

    let mut given = law(fit.parameters().as_slice(), STEPS + 2);
    given.observe(&y);
    let (filled, (means, std_devs)) = (fit.interpolated()?, given.at(gaps));
    assert_near(&gaps.map(|at| filled.means()[at]), &means, 1e-8);
    assert_near(&gaps.map(|at| filled.std_devs()[at]), &std_devs, 1e-8);
    let (forecast, (means, std_devs)) =
        (fit.forecast(2)?, given.at([STEPS * M + 3, STEPS * M + M + 3]));
    assert_near(forecast.series(3)?.means(), &means, 1e-8);
    assert_near(forecast.series(3)?.std_devs(), &std_devs, 1e-8);

    assert_eq!(Vec::from_iter(fit.components()?.into_keys()), ["factor 0", "factor 1"]);
    assert!(forecast.interval(0, 0.9).is_err() && fit.residuals()?.normality().is_err());
    let mut before = law(fit.parameters().as_slice(), 4);
    before.observe(&y[..3 * M]);
    let (means, std_devs) = before.at([3 * M + 2]);
    assert_near(
        &fit.residuals()?.series(2)?.standardised()[3..4],
        &[(y[3 * M + 2] - means[0]) / std_devs[0]],
        1e-8,
    );
    Ok(())
}

#[test]
fn one_series_with_a_factor_of_order_two_is_an_arma_in_noise() -> Result<()> {
    let mut wave = noise(4, 60);
    (2..60).for_each(|k| wave[k] += 1.5 * wave[k - 1] - 0.9 * wave[k - 2]);
    let y = Vec::from_iter(wave.iter().zip(noise(5, 60)).map(|(a, b)| a + 1.5 * b));
    assert_is_top(&Factors::new(1).order(2).fit(&y)?, |p| {
        let mut law = Dense::arma(&p[3..], &[], p[1] * p[1], 60);
        law.mean.fill(p[0]);
        law.covariance += DMatrix::identity(60, 60) * p[2];
        law.observe(&y)
    });
    Ok(())
}
