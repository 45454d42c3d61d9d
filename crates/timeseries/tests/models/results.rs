//! What every fit offers: its table, its residuals, new observations, and many fits at once.

use crate::*;
use timeseries::{ErrorKind, Many, Result};

#[test]
fn the_tests_of_the_airline_residuals_are_statsmodels() -> Result<()> {
    let fit = airline().fit(logged_passengers())?;
    let residuals = fit.residuals()?;
    assert_eq!(residuals.errors().iter().position(|e| !e.is_nan()), Some(13));

    let tests = [residuals.whiteness(24)?, residuals.normality()?, residuals.equal_variance()?];
    assert_near(&tests.map(|test| test.statistic()), &[23.914987, 1.897963, 0.581058], 1e-5);
    assert_eq!(tests.map(|test| test.degrees_of_freedom()), [22, 2, 44]);
    // With an even number of degrees of freedom, the χ² tail is a Poisson sum.
    let terms = (0..11).map(|k| (1..=k).map(|j| 23.914987 / 2.0 / f64::from(j)).product::<f64>());
    let tail = terms.sum::<f64>() * f64::exp(-23.914987 / 2.0);
    assert_near(&tests.map(|test| test.p_value()), &[tail, 0.387135, 0.075132], 2e-5);
    assert!(residuals.whiteness(2).is_err());

    let table = format!("{fit}\n{residuals}{}", fit.forecast(1)?);
    for text in [
        "ARIMA(0,1,1)(0,1,1)[12]",
        "sma1",
        "0.073105",
        "converged",
        "AICc -483.20",
        "22 degrees",
        "6.1101",
    ] {
        assert!(table.contains(text), "{text} is not in\n{table}");
    }
    Ok(())
}

#[test]
fn appending_moves_the_forecast_and_keeps_the_fit() -> Result<()> {
    let (x, y) = (noise(1, 42), recursive(noise(2, 41), 0.6, 1));
    let mut fit = Arima::new(1, 0, 0).regressor("x", &x[..40]).fit(&y[..40])?;
    let (table, &[mean, beta, phi, variance]) = (fit.to_string(), fit.parameters().as_slice())
    else {
        panic!()
    };

    // Neither a refused call nor a forecast changes anything.
    assert!(matches!(
        fit.append([y[40]]).unwrap_err().kind(),
        ErrorKind::Dimension { expected: 41, found: 40, .. }
    ));
    fit.extend_regressor("x", &x[40..])?;
    assert_eq!(fit.append([y[40], f64::INFINITY]).unwrap_err().kind(), ErrorKind::NotFinite);
    fit.append([y[40]])?;

    let next = mean + beta * x[41] + phi * (y[40] - mean - beta * x[40]);
    let forecast = fit.forecast(1)?;
    assert_near(&[forecast.means()[0], forecast.std_devs()[0]], &[next, variance.sqrt()], 1e-12);
    assert_eq!((fit.to_string(), fit.residuals()?.errors().len()), (table, 41));
    assert!(fit.forecast(0)?.is_empty() && fit.components()?.is_empty());
    Ok(())
}

#[test]
fn each_of_many_series_gets_its_own_result() -> Result<()> {
    let model = Arima::new(1, 0, 1);
    let mut series =
        Vec::from_iter((0..12).map(|seed| recursive(noise(seed, 30 + seed as usize), 0.5, 1)));
    (series[3], series[7][2]) = (vec![], f64::INFINITY);
    let mut calls = Vec::new();
    let fits = Many::new().on_progress(|done, all| calls.push((done, all))).fit(&model, &series);

    assert_eq!(calls, Vec::from_iter((1..=12).map(|done| (done, 12))));
    for (index, (fit, one)) in fits.into_iter().zip(&series).enumerate() {
        let alone = model.fit(one).map_err(|error| error.in_series(index));
        assert_eq!(fit.is_err(), [3, 7].contains(&index));
        assert_eq!(fit.map(|fit| (*fit).clone()), alone.map(|fit| (*fit).clone()));
    }
    Ok(())
}
