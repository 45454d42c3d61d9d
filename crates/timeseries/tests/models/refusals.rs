//! Bad input gets an error that says what is wrong.

use crate::*;
use timeseries::{AutoArima, Factors, Intervention, Result, Structural};

#[track_caller]
fn assert_says<V>(result: Result<V>, text: &str) {
    let message = result.err().expect("it was accepted").to_string();
    assert!(message.contains(text), "`{message}` does not say `{text}`");
}

/// Each kind of model, on one series.
fn fits(y: &[f64]) -> [Result<Fit>; 4] {
    [
        airline().fit(y),
        AutoArima::new().period(12).fit(y),
        Structural::new().trend().seasonal(12).fit(y),
        Factors::new(1).fit(y),
    ]
}

#[test]
fn a_series_with_nothing_to_fit() {
    for (y, text) in [
        (vec![], "has no value that is not missing"),
        (vec![f64::NAN; 50], "has no value that is not missing"),
        (vec![1.0], "has 1 observed values, and it takes"),
        (with_gaps(vec![0.1; 50], [4]), "is constant"),
        ([noise(1, 50), vec![f64::INFINITY]].concat(), "at step 50: holds an infinity"),
        (noise(1, 50).iter().map(|y| y * 1e200).collect(), "too large to represent"),
    ] {
        fits(&y).into_iter().for_each(|fit| assert_says(fit, text));
    }
    let line = Vec::from_iter((0..50).map(|k| 1e6 + 0.1 * f64::from(k)));
    fits(&line).into_iter().take(3).for_each(|fit| assert_says(fit, "fitted exactly"));
}

#[test]
fn the_fewest_observations_are_enough() -> Result<()> {
    let y = logged_passengers();
    assert_says(airline().fit(&y[..25]), "has 25 observed values, and it takes 26");
    airline().fit(&y[..26])?;
    let model = Structural::new().level().seasonal(4);
    assert_says(model.fit(&y[..6]), "has 6 observed values, and it takes 7");
    model.fit(&y[..7]).map(drop)
}

#[test]
fn regressors_that_add_nothing_are_named() {
    let (x, complete) = (noise(1, 60), noise(2, 60));
    let like = Vec::from_iter(x.iter().map(|x| 0.1 * x + 3.0));
    let line = Vec::from_iter((0..60).map(|k| 0.1 * f64::from(k)));
    for y in [complete.clone(), with_gaps(complete, [20])] {
        assert_says(
            Arima::new(1, 0, 0).regressor("a", &x).regressor("b", &like).fit(&y),
            "`b`: has rank",
        );
        assert_says(Arima::new(0, 2, 1).regressor("line", &line).fit(&y), "`line`: has rank");
        assert_says(
            Arima::new(0, 1, 1).intervention(Intervention::Pulse(60)).fit(&y),
            "`pulse 60`: has rank",
        );
        assert_says(
            Structural::new().level().regressor("a", &x).regressor("b", &like).fit(&y),
            "`b`: has rank",
        );
        assert_says(
            Structural::new().trend().drifting_regressor("line", &line).fit(&y),
            "`line`: has rank",
        );
    }
}

#[test]
fn regressors_must_cover_the_series_and_the_forecast() -> Result<()> {
    let (x, y) = (with_gaps(noise(1, 32), [31]), noise(2, 30));
    let models = |x: &[f64]| {
        [Arima::new(0, 0, 0).regressor("x", x).fit(&y), Structural::new().regressor("x", x).fit(&y)]
    };
    for fit in models(&x) {
        let mut fit = fit?;
        fit.forecast(1)?;
        assert_says(
            fit.forecast(2),
            "future regressor of parameter `x`: holds an infinity or a NaN",
        );
        assert_says(
            fit.forecast(5),
            "future regressor of parameter `x`: has 32 values, expected 35",
        );
        assert_says(fit.extend_regressor("y", [1.0]), "that of a regressor");
    }
    models(&x[..29])
        .into_iter()
        .for_each(|fit| assert_says(fit, "`x`: has 29 values, expected 30"));
    models(&[]).into_iter().for_each(|fit| assert_says(fit, "`x`: has 0 values"));
    models(&with_gaps(x, [3]))
        .into_iter()
        .for_each(|fit| assert_says(fit, "`x`: holds an infinity or a NaN"));
    Ok(())
}

#[test]
fn a_model_that_cannot_be() {
    let (y, none) = (noise(1, 50), Structural::new);
    for period in [5000, usize::MAX] {
        assert_says(
            Arima::new(0, 0, 0).seasonal(1, 0, 0, period).fit(&y),
            "period: needs more than the limit",
        );
        assert_says(AutoArima::new().period(period).fit(&y), "period: needs more than the limit");
        assert_says(none().seasonal(period).fit(&y), "period: needs more than the limit");
        assert_says(none().harmonics(1e30, period).fit(&y), "harmonics: needs more than the limit");
        assert_says(Arima::new(period, 0, 0).fit(&y), "orders: needs more than the limit");
    }
    assert_says(Arima::new(0, 0, 0).seasonal(0, 1, 0, 1).fit(&y), "period: is out of range");
    assert_says(none().harmonics(7.0, 4).fit(&y), "half the period");
    assert_says(none().cycle(9.0..=3.0).fit(&y), "periods: is out of range");
    assert_says(none().fit(&y), "parts");
    assert_says(none().level().hold("levle variance", 0.0).fit(&y), "hold");
    assert_says(
        none().level().hold("level variance", -1.0).fit(&y),
        "`level variance`: is out of range",
    );
    assert_says(none().level().regressor("level", noise(2, 50)).fit(&y), "given only once");
    assert_says(Arima::new(1, 0, 0).regressor("ar1", noise(2, 50)).fit(&y), "given only once");
    assert_says(Factors::new(3).fit(y.chunks(2)), "factors: is out of range");
    assert_says(Factors::new(1).fit(y.chunks(3)), "at step 16: has 2 entries, expected 3");
    assert_says(Factors::new(1).fit(y.iter().map(|&y| [y, 1.0])), "of series 1: is constant");
    assert_says(
        Factors::new(1).fit(y.chunks(2).map(|y| [y[0], y[1], 2.0 * y[0]])),
        "has no maximum",
    );
}
