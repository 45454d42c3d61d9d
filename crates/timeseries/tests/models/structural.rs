//! Structural fits, and their components.

use crate::oracle::{Dense, assert_is_top};
use crate::*;
use std::f64::consts::TAU;
use timeseries::nalgebra::{DMatrix, DVector};
use timeseries::{Intervention, Result, Structural};

fn unemployment() -> Vec<f64> {
    numbers(include_str!("../data/unemployment.txt"))
}

/// KFAS leaves out ln 2π at the steps that determine the start.
fn as_kfas(fit: &Fit) -> f64 {
    fit.log_likelihood()
        + fit.model(0).unwrap().diffuse_components().count() as f64 * TAU.ln() / 2.0
}

#[test]
fn the_nile_is_durbin_and_koopmans() -> Result<()> {
    let flows = numbers(include_str!("../../../../examples/data/nile.txt"));
    for (scale, offset) in [(1.0, 0.0), (1e-20, 0.0), (1.0, 1e11)] {
        let fit = Structural::new().level().fit(flows.iter().map(|y| y * scale + offset))?;
        assert_near(
            fit.parameters().as_slice(),
            &[15098.52 * scale * scale, 1469.18 * scale * scale],
            1e-5,
        );
        assert_near(&[fit.log_likelihood() + 99.0 * f64::ln(scale)], &[-633.46456], 1e-8);
        assert_eq!((fit.free_parameters(), std_errors(&fit).len()), (3, 2));
    }

    // With the dam of 1899 the level stands still, and the break is the difference of two means.
    let fit = Structural::new().level().intervention(Intervention::Shift(28)).fit(&flows)?;
    let [before, after] =
        [&flows[..28], &flows[28..]].map(|part| part.iter().sum::<f64>() / part.len() as f64);
    let squares =
        flows.iter().enumerate().map(|(k, y)| (y - if k < 28 { before } else { after }).powi(2));
    let variance = squares.sum::<f64>() / 98.0;
    assert_near(fit.parameters().as_slice(), &[variance, 0.0, after - before], 1e-6);
    assert_near(
        &std_errors(&fit)[1..],
        &[0.0, (variance * (1.0 / 28.0 + 1.0 / 72.0)).sqrt()],
        1e-6,
    );
    let forecast = fit.forecast(1)?;
    assert_near(
        &[forecast.means()[0], forecast.std_devs()[0]],
        &[after, (variance * 73.0 / 72.0).sqrt()],
        1e-6,
    );
    Ok(())
}

#[test]
fn each_part_is_kfass() -> Result<()> {
    let (y, none) = (unemployment(), Structural::new);
    let output = Vec::from_iter(numbers(include_str!("../data/output.txt")).iter().map(|x| x.ln()));
    let cycle = |model: Structural, variance| {
        model
            .cycle(10.0..=10.0)
            .hold("cycle period", 10.0)
            .hold("cycle damping", 1.0)
            .hold("cycle variance", variance)
    };
    for (model, noise_variance, log_likelihood) in [
        (cycle(none(), 0.1), 37.57197079, -656.6568684),
        (none().seasonal(4).hold("season 4 variance", 0.1), 38.17043009, -655.3337155),
        (none().harmonics(5.0, 2).hold("season 5 variance", 0.05), 38.95352534, -657.6629457),
        (none().regressor("output", &output), 2.215438082, -371.7966543),
    ] {
        let fit = model.fit(&y)?;
        assert_near(&[fit.parameter("noise variance")?], &[noise_variance], 1e-5);
        assert_near(&[as_kfas(&fit)], &[log_likelihood], 1e-8);
    }

    let all = cycle(none().trend(), 1e-4).seasonal(4).regressor("output", &output).arma(1, 0);
    let held =
        [("noise", 1e-4), ("level", 0.01), ("slope", 0.06), ("season 4", 1e-4), ("arma", 0.1)];
    let all =
        held.iter().fold(all, |all, (part, value)| all.hold(&format!("{part} variance"), *value));
    assert_near(&[as_kfas(&all.hold("arma ar1", 0.2).fit(&y)?)], &[-105.8936568], 1e-8);

    // KFAS searches the logarithms, and stops short of a variance of 0.
    let fit = none().trend().fit(&y)?;
    assert!((0.0..1e-3).contains(&(as_kfas(&fit) + 31.15640107)) && fit.on_bounds() == [0]);
    assert_near(&fit.parameters().as_slice()[1..], &[1.008704925e-2, 6.091760810e-2], 2e-3);
    Ok(())
}

#[test]
fn a_cycle_and_an_arma_part_are_the_dense_laws() -> Result<()> {
    const STEPS: usize = 70;
    let mut wave = noise(1, STEPS);
    (2..STEPS).for_each(|k| wave[k] += 1.5 * wave[k - 1] - 0.9 * wave[k - 2]);
    let y = with_gaps(
        wave.iter().zip(noise(2, STEPS)).map(|(a, b)| a + 1.5 * b).collect(),
        [0, 30, 31],
    );

    let fit = Structural::new().cycle(4.0..=30.0).fit(&y)?;
    // The series, and then the cycle alone.
    let joint = |p: &[f64]| {
        let at = |lag: usize| {
            p[1] / (1.0 - p[3] * p[3]) * p[3].powi(lag as i32) * (TAU * lag as f64 / p[2]).cos()
        };
        let entry = |i: usize, j: usize| {
            at((i % STEPS).abs_diff(j % STEPS)) + p[0] * f64::from(i == j && i < STEPS)
        };
        Dense {
            mean: DVector::zeros(2 * STEPS),
            covariance: DMatrix::from_fn(2 * STEPS, 2 * STEPS, entry),
        }
    };
    assert_is_top(&fit, |p| joint(p).observe(&y));
    let mut given = joint(fit.parameters().as_slice());
    given.observe(&y);
    let (cycle, (means, std_devs)) = (&fit.components()?["cycle"], given.at(STEPS..2 * STEPS));
    assert_near(cycle.means(), &means, 1e-8);
    assert_near(cycle.std_devs(), &std_devs, 1e-8);

    let fit = Structural::new().arma(2, 0).fit(&y)?;
    assert_is_top(&fit, |p| {
        let mut law = Dense::arma(&p[2..], &[], p[1], STEPS);
        law.covariance += DMatrix::identity(STEPS, STEPS) * p[0];
        law.observe(&y)
    });
    Ok(())
}

#[test]
fn a_damped_trend_is_an_arima() -> Result<()> {
    let y = recursive(recursive(noise(3, 60), 0.7, 1), 1.0, 1);
    let fit = Structural::new()
        .damped_trend()
        .hold("noise variance", 0.0)
        .hold("level variance", 0.0)
        .fit(&y)?;
    let arima = Arima::new(1, 1, 0).fit(&y)?;
    assert_near(
        &[fit.parameter("slope damping")?, std_errors(&fit)[3]],
        &[arima.parameter("ar1")?, std_errors(&arima)[0]],
        1e-4,
    );
    assert_near(fit.forecast(9)?.std_devs(), arima.forecast(9)?.std_devs(), 1e-5);
    Ok(())
}

#[test]
fn fixed_parts_are_least_squares() -> Result<()> {
    // The week's seventh harmonic is the day's first, and is left to the day.
    let (day, week, steps) = (2.5, 17.5, 60);
    let x = with_gaps(noise(4, steps), [7]);
    let y = with_gaps(
        (0..steps).zip(noise(5, steps)).map(|(k, e)| e + (k % 5) as f64 + x[k]).collect(),
        [7],
    );
    let model = Structural::new()
        .level()
        .harmonics(week, 7)
        .harmonics(day, 1)
        .drifting_regressor("x", &x)
        .intervention(Intervention::Ramp(40));
    let parts = ["level", "season 17.5", "season 2.5", "x"];
    let fit = parts
        .iter()
        .fold(model, |model, part| model.hold(&format!("{part} variance"), 0.0))
        .fit(&y)?;

    let wave = |k: usize, j: usize| (TAU * (k * (1 + j / 2)) as f64 / week + (j % 2) as f64).sin();
    let design = DMatrix::from_fn(steps, 17, |k, j| match j {
        14 => 1.0,
        15 => x[k],
        16 => (k as f64 - 39.0).max(0.0),
        _ => wave(k, j),
    });
    let right = estimation_core::gauss_markov(&design, &y, estimation_core::Noise::estimated())?;
    assert_near(
        &[fit.parameter("ramp 40")?, std_errors(&fit)[5]],
        &[right.parameters()[16], right.std_errors()[16]],
        1e-6,
    );

    let components = fit.components()?;
    for (name, columns) in [
        ("season 17.5", 0..12),
        ("season 2.5", 12..14),
        ("level", 14..15),
        ("x", 15..16),
        ("ramp 40", 16..17),
    ] {
        let part = right.predict(Vec::from_iter(
            (0..17).map(|j| design[(50, j)] * f64::from(columns.contains(&j))),
        ))?;
        let found = [components[name].means()[50], components[name].std_devs()[50]];
        assert_near(&found, &[part.parameters()[0], part.std_errors()[0]], 1e-6);
    }
    assert_near(&[components["x coefficient"].means()[7]], &[right.parameters()[15]], 1e-9);
    assert!(components["x"].means()[7].is_nan() && fit.interpolated()?.means()[7].is_nan());
    Ok(())
}

#[test]
fn a_drifting_coefficient_of_ones_is_a_level() -> Result<()> {
    let flows = numbers(include_str!("../../../../examples/data/nile.txt"));
    let fit = Structural::new().drifting_regressor("x", [1e-6; 100]).fit(&flows)?;
    assert_near(fit.parameters().as_slice(), &[15098.52, 1469.18e12], 1e-5);
    Ok(())
}

#[test]
fn the_slope_wins_where_the_level_has_a_lesser_maximum() -> Result<()> {
    // A season that the model lacks looks like a random walk from afar, and like a smooth trend from near.
    let y = Vec::from_iter((0..72).map(|k| (TAU * f64::from(k) / 11.0).sin()));
    let fit = Structural::new().trend().fit(&y)?;
    let squares = y.windows(3).map(|w| (w[2] - 2.0 * w[1] + w[0]).powi(2)).sum::<f64>();
    assert_near(fit.parameters().as_slice(), &[0.0, 0.0, squares / 70.0], 1e-6);
    Ok(())
}

#[test]
fn the_damping_of_no_slope_is_held() -> Result<()> {
    let flows = numbers(include_str!("../../../../examples/data/nile.txt"));
    let fit = Structural::new().damped_trend().hold("slope variance", 0.0).fit(&flows)?;
    let level = std_errors(&Structural::new().level().fit(&flows)?);
    assert_near(&std_errors(&fit), &[level[0], level[1], 0.0, 0.0], 1e-3);
    assert_eq!(fit.to_string().matches("held").count(), 2);
    Ok(())
}
