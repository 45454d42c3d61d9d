//! ARIMA fits, and the choice of their orders.

use crate::oracle::{Dense, assert_is_top};
use crate::*;
use timeseries::{AutoArima, Intervention, Result, kalman};

#[test]
fn the_airline_model_is_statas() -> Result<()> {
    // Stata holds the logarithms in single precision.
    let fit = airline().fit(logged_passengers().iter().map(|&y| f64::from(y as f32)))?;
    assert_eq!(fit.names(), ["ma1", "sma1", "variance"]);
    assert_near(
        &[fit.log_likelihood(), fit.aic(), fit.bic()],
        &[244.69651, -483.393, -474.7674],
        1e-7,
    );
    assert_near(
        fit.parameters().as_slice(),
        &[-0.4018324, -0.5569342, 0.0367167_f64.powi(2)],
        3e-5,
    );
    assert_near(&std_errors(&fit), &[0.0896442, 0.0731055, 2.0 * 0.0367167 * 0.002277], 2e-4);
    assert_near(&[fit.aicc() - fit.aic()], &[24.0 / 127.0], 1e-10);

    assert_near(&[airline().fit(passengers())?.log_likelihood()], &[-507.5015], 1e-7);
    Ok(())
}

#[test]
fn a_drift_and_a_regression_are_statas() -> Result<()> {
    let prices = numbers(include_str!("../data/prices.txt"));
    let fit = Arima::new(1, 1, 1).constant(true).fit(&prices)?;
    assert_near(&[fit.log_likelihood()], &[-135.35131], 1e-6);
    assert_near(
        fit.parameters().as_slice(),
        &[0.7498197, 0.8742288, -0.4120458, 0.7250436_f64.powi(2)],
        2e-4,
    );
    assert_near(
        &std_errors(&fit),
        &[0.2920992, 0.0637705, 0.1220756, 2.0 * 0.7250436 * 0.0462345],
        2e-3,
    );
    assert_near(&[Arima::new(3, 1, 0).fit(&prices)?.log_likelihood()], &[-136.21782], 1e-6);

    let model = Arima::new(1, 0, 1).regressor("money", numbers(include_str!("../data/money.txt")));
    let fit = model.fit(numbers(include_str!("../data/consumption.txt")))?;
    assert_eq!(fit.names(), ["mean", "money", "ar1", "ma1", "variance"]);
    assert_near(&[fit.log_likelihood()], &[-340.50774], 1e-6);
    assert_near(
        fit.parameters().as_slice(),
        &[-36.09872, 1.122029, 0.9348486, 0.3090592, 9.655308_f64.powi(2)],
        1e-3,
    );
    assert_near(
        &std_errors(&fit),
        &[33.95924, 0.0324069, 0.039903, 0.1125186, 2.0 * 9.655308 * 0.7122745],
        2e-3,
    );
    Ok(())
}

#[test]
fn a_seasonal_regression_with_or_without_gaps_is_the_dense_laws() -> Result<()> {
    const STEPS: usize = 96;
    let x = noise(1, STEPS + 6);
    let errors = recursive(recursive(noise(2, STEPS), 0.5, 1), 1.0, 4);
    let complete = Vec::from_iter((0..STEPS).map(|k| errors[k] + 2.0 * x[k] + 0.3 * k as f64));
    // Few gaps and many take different methods.
    for gaps in [vec![], vec![9, 20, 21, 22, 40, 95], (40..65).chain((8..38).step_by(3)).collect()]
    {
        let y = with_gaps(complete.clone(), gaps.clone());
        let model = Arima::new(1, 0, 1).seasonal(1, 1, 0, 4).constant(true);
        let fit = model.regressor("x", &x).intervention(Intervention::Shift(30)).fit(&y)?;

        // The law of the steps from 4 on, given those before.
        let law = |p: &[f64], len: usize| {
            let &[drift, beta, shift, phi, theta, seasonal, variance] = p else { panic!() };
            let mut w =
                Dense::arma(&[phi, 0.0, 0.0, seasonal, -phi * seasonal], &[theta], variance, len);
            w.mean.fill(drift);
            let mut law = w.summed(&Vec::from_iter((0..4).map(|k| y[k] - beta * x[k])));
            (0..len).for_each(|k| law.mean[k] += beta * x[k + 4] + shift * f64::from(k + 4 >= 30));
            law
        };
        assert_is_top(&fit, |p| law(p, STEPS - 4).observe(&y[4..]));

        let mut given = law(fit.parameters().as_slice(), STEPS + 2);
        given.observe(&y[4..]);
        let (forecast, (means, std_devs)) = (fit.forecast(6)?, given.at(STEPS - 4..STEPS + 2));
        assert_near(forecast.means(), &means, 1e-9);
        assert_near(forecast.std_devs(), &std_devs, 1e-9);

        let (filled, (means, std_devs)) =
            (fit.interpolated()?, given.at(gaps.iter().map(|k| k - 4)));
        assert_near(&Vec::from_iter(gaps.iter().map(|&k| filled.means()[k])), &means, 1e-9);
        assert_near(&Vec::from_iter(gaps.iter().map(|&k| filled.std_devs()[k])), &std_devs, 1e-9);
        assert_eq!(filled.interval(5, 0.9)?, (y[5], y[5]));

        let diffuse = kalman::log_likelihood(&fit.model(0)?, y.chunks(1))?;
        assert_near(&[diffuse + 2.0 * std::f64::consts::TAU.ln()], &[fit.log_likelihood()], 1e-10);
    }
    Ok(())
}

#[test]
fn units_offsets_and_gaps_at_the_ends_change_nothing() -> Result<()> {
    let y = logged_passengers();
    let plain = airline().fit(&y)?;
    for (scale, offset) in [(1e-60, 0.0), (1e60, 0.0), (1.0, 1e8)] {
        let fit = airline().fit(y.iter().map(|y| y * scale + offset))?;
        assert_near(
            &[fit.log_likelihood() + 131.0 * f64::ln(scale)],
            &[plain.log_likelihood()],
            1e-6,
        );
        assert_near(&std_errors(&fit)[..2], &std_errors(&plain)[..2], 1e-4);
    }
    let padded = airline().fit([&[f64::NAN; 5], &y[..], &[f64::NAN; 2]].concat())?;
    assert_eq!(padded.parameters(), plain.parameters());
    assert_near(padded.forecast(1)?.std_devs(), &plain.forecast(3)?.std_devs()[2..], 1e-10);

    // A date in seconds is a drift.
    let dates = Vec::from_iter((0..144).map(|k| 1.7e9 + 86_400.0 * f64::from(k)));
    let [by_date, by_step] = [dates, Vec::from_iter((0..144).map(f64::from))]
        .map(|x| Arima::new(1, 0, 0).regressor("t", x).fit(&y).unwrap());
    assert_near(
        &[by_date.parameter("t")? * 86_400.0, std_errors(&by_date)[1] * 86_400.0],
        &[by_step.parameter("t")?, std_errors(&by_step)[1]],
        1e-6,
    );
    Ok(())
}

#[test]
fn a_season_that_is_never_observed_leaves_the_others_their_forecasts() -> Result<()> {
    let y = with_gaps(recursive(noise(3, 40), 1.0, 4), (2..40).step_by(4));
    let fit = Arima::new(0, 0, 0).seasonal(0, 1, 0, 4).fit(&y)?;
    let squares =
        Vec::from_iter((4..40).map(|k| (y[k] - y[k - 4]).powi(2)).filter(|x| !x.is_nan()));
    assert_near(fit.parameters().as_slice(), &[squares.iter().sum::<f64>() / 27.0], 1e-12);

    let forecast = fit.forecast(4)?;
    assert_near(&[forecast.means()[1], forecast.means()[3]], &[y[37], y[39]], 1e-12);
    assert!(forecast.means()[2].is_nan() && forecast.interval(2, 0.9).is_err());
    Ok(())
}

#[test]
fn a_difference_too_many_ends_on_the_unit_circle() -> Result<()> {
    // With θ = −1 the model is white noise about an unknown mean, whose likelihood has a closed form.
    let y = noise(4, 60);
    let fit = Arima::new(0, 1, 1).fit(&y)?;
    let mean = y.iter().sum::<f64>() / 60.0;
    let variance = y.iter().map(|y| (y - mean).powi(2)).sum::<f64>() / 59.0;
    assert_eq!((fit.parameter("ma1")?, fit.on_bounds(), std_errors(&fit)[0]), (-1.0, vec![0], 0.0));
    let right = -29.5 * ((std::f64::consts::TAU * variance).ln() + 1.0) - 0.5 * 60_f64.ln();
    assert_near(&[fit.parameter("variance")?, fit.log_likelihood()], &[variance, right], 1e-10);
    Ok(())
}

#[test]
fn a_root_may_stand_in_for_a_far_mean() -> Result<()> {
    let y = Vec::from_iter(recursive(noise(5, 100), 1.0, 1).iter().map(|y| y + 1e5));
    let fit = Arima::new(1, 0, 0).constant(false).fit(&y)?;
    // The first value fixes 1 − φ², and the rest is a random walk.
    let variance = y.windows(2).map(|pair| (pair[1] - pair[0]).powi(2)).sum::<f64>() / 99.0;
    assert_near(
        &[fit.parameter("variance")?, 1.0 - fit.parameter("ar1")?],
        &[variance, variance / 2e10],
        1e-2,
    );
    Ok(())
}

#[test]
fn a_narrow_peak_of_the_spectrum_is_found() -> Result<()> {
    // A faint wave in noise is an ARMA(2, 2) whose roots all but cancel. White noise is on another hill.
    let y = Vec::from_iter(
        noise(6, 100).iter().zip(0..).map(|(e, k)| e + 0.8 * (1.9 * f64::from(k)).sin()),
    );
    let fit = Arima::new(2, 0, 2).constant(false).fit(&y)?;
    let pair = |r: f64| [2.0 * r * 1.9_f64.cos(), -r * r];
    let near = Dense::arma(&pair(0.995), &pair(0.96).map(|x| -x), 1.0, 100).observe(&y);
    assert!(fit.log_likelihood() > near && fit.stop() == Stop::Converged, "{fit}");
    Ok(())
}

#[test]
fn the_cap_is_reported() -> Result<()> {
    assert_eq!(airline().max_iterations(0).fit(passengers())?.stop(), Stop::ReachedCap);
    Ok(())
}

#[test]
fn the_orders_of_the_passengers_are_box_and_jenkinss() -> Result<()> {
    let fit = AutoArima::new().period(12).fit(logged_passengers())?;
    assert_eq!(fit.orders(), Some(([0, 1, 1], [0, 1, 1, 12])));
    assert_near(&[fit.log_likelihood()], &[244.69651], 2e-7);

    let narrow = AutoArima::new().period(12).differences(1, 0).max_orders(1, 0, 1, 0);
    assert_eq!(narrow.fit(logged_passengers())?.orders(), Some(([1, 1, 0], [1, 0, 0, 12])));
    Ok(())
}

#[test]
fn the_tests_mostly_take_the_true_differences() -> Result<()> {
    let model = AutoArima::new().period(4).max_orders(0, 0, 0, 0);
    for (lags, right) in
        [(&[][..], (0, 0)), (&[1], (1, 0)), (&[1, 1], (2, 0)), (&[4], (0, 1)), (&[1, 4], (1, 1))]
    {
        let mut hits = 0;
        for seed in 0..30 {
            let y = lags.iter().fold(noise(seed, 240), |y, &lag| recursive(y, 1.0, lag));
            let (plain, seasonal) = model.fit(&y[80..])?.orders().unwrap();
            hits += usize::from((plain[1], seasonal[1]) == right);
        }
        assert!(hits >= 22, "{lags:?}: {hits}");
    }
    Ok(())
}

#[test]
fn orders_are_chosen_for_the_errors_of_a_regression() -> Result<()> {
    let x = recursive(noise(7, 301), 1.0, 1);
    let y = Vec::from_iter(
        recursive(noise(8, 300), -0.7, 1).iter().zip(&x).map(|(e, x)| e + 3.0 * x + 50.0),
    );
    let fit =
        AutoArima::new().max_orders(1, 0, 0, 0).regressor("x", &x).fit(with_gaps(y, [100]))?;
    assert_eq!(fit.names(), ["mean", "x", "ar1", "variance"]);
    assert_near(&fit.parameters().as_slice()[..3], &[50.0, 3.0, -0.7], 0.15);

    // Three values have no AICc, and get their mean.
    assert_near(
        AutoArima::new().period(12).fit([1.0, 2.0, 6.0])?.forecast(1)?.means(),
        &[3.0],
        1e-12,
    );
    Ok(())
}

#[test]
fn chosen_orders_keep_the_mean_whatever_the_origin_of_a_date() -> Result<()> {
    let short = AutoArima::new().fit([1200.0, 1500.0, 900.0, 1900.0])?;
    assert_near(short.forecast(1)?.means(), &[1375.0], 1e-12);

    for seed in 0..12 {
        let y = Vec::from_iter(noise(seed, 48).iter().map(|e| 1000.0 + 20.0 * e));
        let [first, second] = [0.0, 2020.0].map(|origin| {
            let years = Vec::from_iter((0..48).map(|month| origin + f64::from(month) / 12.0));
            AutoArima::new().differences(0, 0).regressor("year", years).fit(&y)
        });
        let (first, second) = (first?, second?);
        assert!(second.parameter("mean").is_ok() && first.orders() == second.orders());
        assert!((first.parameter("year")? - second.parameter("year")?).abs() < 1e-3);
        // A moving average on the circle would undo a difference that was never taken, and make the trend look certain.
        let is_single = first.orders().is_some_and(|([_, _, q], _)| q == 1);
        assert!(!is_single || first.parameter("ma1")?.abs() < 0.991, "{first}");
    }
    Ok(())
}
