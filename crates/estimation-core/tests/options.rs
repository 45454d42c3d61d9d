//! The options that the searches share, a supplied gradient, and profile intervals.

#[allow(dead_code)]
mod common;

use approx::{assert_abs_diff_eq, assert_relative_eq};
use common::Draws;
use estimation_core::nalgebra::{DMatrix, DVector};
use estimation_core::{
    ErrorKind, LeastSquares, MaximumLikelihood, Noise, NonlinearLeastSquares, Progress, Result,
    Stop,
};
use std::cell::Cell;
use std::ops::ControlFlow;

const READINGS: [f64; 4] = [1.0, 2.0, 4.0, 5.0];

/// The parameters are the mean and the variance.
fn normal(p: &[f64]) -> f64 {
    READINGS.iter().map(|x| -0.5 * ((x - p[0]).powi(2) / p[1] + p[1].ln())).sum()
}

fn slopes(p: &[f64]) -> [f64; 2] {
    let squares = 10.0 + 4.0 * (p[0] - 3.0).powi(2);
    [4.0 * (3.0 - p[0]) / p[1], (squares / p[1] - 4.0) / (2.0 * p[1])]
}

fn line(p: &[f64]) -> [f64; 4] {
    [0.0, 1.0, 2.0, 3.0].map(|t| p[0] + p[1] * t)
}

#[test]
fn a_gradient_gives_the_closed_form_from_any_start() -> Result<()> {
    let search = MaximumLikelihood::new(normal).with_gradient(slopes).bound(1, 0.0..);
    for start in [[0.0, 1.0], [3.0, 2.5], [1e6, 1e-6], [-1e-9, 1e12]] {
        let fit = search.fit(start)?;
        assert_abs_diff_eq!(fit.parameters().as_slice(), &[3.0, 2.5][..], epsilon = 1e-8);
        let variances = fit.estimate()?.covariance().variances();
        assert_relative_eq!(variances.as_slice(), &[0.625, 3.125][..], max_relative = 1e-4);
    }
    Ok(())
}

#[test]
fn many_parameters_take_few_calls_with_a_gradient() -> Result<()> {
    // Poisson counts in 40 groups, each with the rate exp(aᵢ + a₀).
    let counts = DVector::from_fn(40, |i, _| (3 + i % 7) as f64);
    let h = DMatrix::from_fn(40, 40, |i, j| f64::from(i == j || j == 0));
    let calls = Cell::new(0);
    let logs = |p: &[f64]| (calls.set(calls.get() + 1), &h * DVector::from_column_slice(p)).1;
    let value = |p: &[f64]| logs(p).zip_map(&counts, |log, count| count * log - log.exp()).sum();
    let gradient = |p: &[f64]| h.tr_mul(&(&counts - logs(p).map(f64::exp)));
    let fit = MaximumLikelihood::new(value).with_gradient(gradient).fit([0.0; 40])?;
    assert_abs_diff_eq!(fit.parameters()[2], (5.0_f64 / 3.0).ln(), epsilon = 1e-8);
    assert_abs_diff_eq!(
        fit.estimate()?.covariance()[(2, 2)],
        1.0 / 5.0 + 1.0 / 3.0,
        epsilon = 1e-5
    );
    // One Hessian from values alone takes 1,720.
    assert!(calls.get() < 1720, "{}", calls.get());
    Ok(())
}

#[test]
fn a_gradient_changes_no_verdict() -> Result<()> {
    let ridge = MaximumLikelihood::new(|p| -(p.iter().sum::<f64>() - 1.0).powi(2));
    let fit = ridge.with_gradient(|p| [2.0 - 2.0 * p.iter().sum::<f64>(); 6]).fit([1.0; 6])?;
    assert!(matches!(fit.estimate().unwrap_err().kind(), ErrorKind::RankDeficient { rank: 1, .. }));

    let plateau =
        MaximumLikelihood::new(|p| -5.0 - p[0].exp()).with_gradient(|p| -p[0].exp()).fit([0.0])?;
    assert!(plateau.stop() == Stop::Converged && plateau.estimate().is_err());

    let cusp = MaximumLikelihood::new(|p| -p[0].sqrt()).with_gradient(|p| -0.5 / p[0].sqrt());
    assert_eq!(cusp.bound(0, 0.0..).fit([1.0])?.on_bounds(), [0]);

    let rising = MaximumLikelihood::new(|p| p[0].ln()).with_gradient(|p| p[0].recip());
    let collapsing = MaximumLikelihood::new(|p| -p[0].ln() - (p[1] - 1.0).powi(2) / p[0])
        .with_gradient(|p| [((p[1] - 1.0).powi(2) / p[0] - 1.0) / p[0], 2.0 * (1.0 - p[1]) / p[0]]);
    let separated = MaximumLikelihood::new(|p| -(-p[0]).exp().ln_1p())
        .with_gradient(|p| 1.0 / (1.0 + p[0].exp()));
    for fit in [rising.fit([1.0]), collapsing.bound(0, 0.0..).fit([1.0, 0.0]), separated.fit([0.0])]
    {
        assert_eq!(fit.unwrap_err().kind(), ErrorKind::Unbounded);
    }
    Ok(())
}

#[test]
fn a_bad_gradient_is_named() {
    let message = |gradient: fn(&[f64]) -> Vec<f64>, start: [f64; 2]| {
        let search = MaximumLikelihood::new(normal).names(["mean", "variance"]).bound(1, 0.0..);
        search.with_gradient(gradient).fit(start).unwrap_err().to_string()
    };
    assert_eq!(message(|_| vec![1.0], [0.0, 1.0]), "gradient: has 1 entries, expected 2");
    assert_eq!(
        message(|p| vec![slopes(p)[0], f64::NAN], [0.0, 1.0]),
        "gradient of parameter `variance`: holds an infinity or a NaN"
    );
    let late = |p: &[f64]| vec![slopes(p)[0] + 0.0 * (1.0 - p[0]).sqrt(), slopes(p)[1]];
    assert_eq!(
        message(late, [0.0, 1.0]),
        "gradient of parameter `mean`: holds an infinity or a NaN"
    );
    let wrong = "is out of range: it must be the slope of the function";
    assert_eq!(
        message(|p| vec![slopes(p)[0], 1.01 * slopes(p)[1]], [0.0, 1.0]),
        format!("gradient of parameter `variance`: {wrong}")
    );
    // This fault is zero at the start.
    let hidden = |p: &[f64]| vec![slopes(p)[0] - 0.01 * p[0], slopes(p)[1]];
    assert_eq!(message(hidden, [0.0, 1.0]), format!("gradient of parameter `mean`: {wrong}"));
}

#[test]
fn bad_options_are_named() {
    macro_rules! messages {
        ($search:expr) => {{
            let named = || $search.names(["a", "b"]);
            [
                named().hold(0).hold(1).hold(0).fit([1.0, 1.0]).err(),
                named().hold(2).fit([1.0, 1.0]).err(),
                $search.names(["a", "a"]).fit([1.0, 1.0]).err(),
                $search.names(["a"]).fit([1.0, 1.0]).err(),
                named().bound(1, 2.0..).fit([1.0, 1.0]).err(),
                $search.bound(1, 2.0..).fit([1.0, 1.0]).err(),
                named().fit([f64::NAN, 1.0]).err(),
                named().starts(0).fit([1.0, 1.0]).err(),
            ]
            .map(|error| error.map(|error| (error.to_string(), error.parameter())).unwrap())
        }};
    }
    let expected = [
        ("hold of parameter `b`: is out of range: it must be used on fewer than all", Some(1)),
        ("hold of parameter 2: is out of range", Some(2)),
        ("name of parameter `a`: is out of range: it must be given only once", Some(1)),
        ("names: has 1 entries, expected 2", None),
        ("start of parameter `b`: is out of range: it must be inside its bounds", Some(1)),
        ("start of parameter 1: is out of range: it must be inside its bounds", Some(1)),
        ("start of parameter `a`: holds an infinity or a NaN", Some(0)),
        ("starts: ", None),
    ];
    let curve = || NonlinearLeastSquares::new(line, READINGS, Noise::estimated());
    for found in [messages!(MaximumLikelihood::new(normal)), messages!(curve())] {
        for ((message, parameter), (start, index)) in found.into_iter().zip(expected) {
            assert!(message.starts_with(start) && parameter == index, "{message}");
        }
    }
}

#[test]
fn a_held_parameter_is_known() -> Result<()> {
    let fit = MaximumLikelihood::new(normal).hold(0).fit([0.0, 1.0])?;
    assert_abs_diff_eq!(fit.parameters().as_slice(), &[0.0, 11.5][..], epsilon = 1e-7);
    assert!(fit.on_bounds().is_empty() && fit.estimate()?.std_errors()[0] == 0.0);

    // Through (0, 1), the slope is Σ t (z − 1) / Σ t².
    let search = NonlinearLeastSquares::new(line, READINGS, Noise::estimated());
    let fit = search.hold(0).names(["the intercept", "slope"]).fit([1.0, 0.0])?;
    assert_eq!((fit.degrees_of_freedom(), fit.on_bounds()), (3, vec![]));
    let table = fit.to_string();
    assert!(
        table.contains(
            "\nthe intercept       1.000000           held\n        slope       1.357143"
        ),
        "{table}"
    );
    Ok(())
}

#[test]
fn several_starts_find_the_highest_peak() -> Result<()> {
    let t = Vec::from_iter((0..30).map(|i| f64::from(i) / 5.0));
    let wave = |p: &[f64]| Vec::from_iter(t.iter().map(|t| (p[0] * t).sin()));
    let z = wave(&[4.0]);
    let curve = NonlinearLeastSquares::new(wave, &z, Noise::std_dev(1.0)).bound(0, 0.0..=6.0);
    let misfit = |p: &[f64]| wave(p).iter().zip(&z).map(|(h, z)| -0.5 * (h - z).powi(2)).sum();
    let likelihood = MaximumLikelihood::new(misfit).bound(0, 0.0..=6.0);
    assert!(
        curve.fit([1.0])?.parameters()[0] < 2.0 && likelihood.fit([1.0])?.parameters()[0] < 2.0
    );
    for seed in 0..3 {
        let (curve, likelihood) =
            (curve.clone().starts(25).seed(seed), likelihood.clone().starts(25).seed(seed));
        assert_abs_diff_eq!(curve.fit([1.0])?.parameters()[0], 4.0, epsilon = 1e-10);
        assert_abs_diff_eq!(likelihood.fit([1.0])?.parameters()[0], 4.0, epsilon = 1e-7);
        assert_eq!(curve.fit([1.0])?, curve.fit([1.0])?);
    }
    Ok(())
}

#[test]
fn a_callback_hears_each_step_and_can_stop_the_fit() -> Result<()> {
    let decay = |p: &[f64]| [0.0, 1.0, 2.0, 3.0].map(|t| p[0] * (p[1] * t).exp());
    for search in 0..3 {
        let mut heard = Vec::new();
        let listen = |progress: Progress| {
            heard.push(progress);
            if progress.iteration == 2 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let end = if search == 0 {
            let curve = NonlinearLeastSquares::new(decay, READINGS, Noise::estimated());
            let fit = curve.starts(5).on_iteration(listen).fit([0.1, 0.1])?;
            (fit.stop(), fit.iterations(), fit.log_likelihood())
        } else {
            let plain = MaximumLikelihood::new(normal).starts(5).on_iteration(listen);
            let fit = if search == 1 {
                plain.fit([0.0, 0.1])?
            } else {
                plain.with_gradient(slopes).fit([0.0, 0.1])?
            };
            (fit.stop(), fit.iterations(), fit.log_likelihood())
        };
        assert_eq!((end.0, end.1, heard.len()), (Stop::Interrupted, 2, 2));
        assert_abs_diff_eq!(end.2, heard[1].log_likelihood, epsilon = 1e-12);
        assert_eq!(heard[1].change, heard[1].log_likelihood - heard[0].log_likelihood);
        assert!(heard[0].change > 0.0);
    }
    Ok(())
}

#[test]
fn the_profile_of_a_normal_mean() -> Result<()> {
    // With the variance fitted again, the deviance at a distance d is 4 ln(1 + d² / 2.5).
    let half = (2.5 * (3.841458820694124_f64 / 4.0).exp_m1()).sqrt();
    for (least, expected) in [(f64::MIN, 3.0 - half), (2.0, 2.0)] {
        let search = MaximumLikelihood::new(normal).bound(0, least..).bound(1, 0.0..);
        let (low, high) = search.profile_interval(&search.fit([4.0, 1.0])?, 0, 0.95)?;
        assert_abs_diff_eq!(&[low, high][..], &[expected, 3.0 + half][..], epsilon = 1e-6);
    }
    Ok(())
}

#[test]
fn a_profile_ends_at_infinity_or_at_a_wall_if_the_data_allow() -> Result<()> {
    let level = MaximumLikelihood::new(|p| -0.5 * (p[0].exp() - 1.0).powi(2));
    let (low, high) = level.profile_interval(&level.fit([1.0])?, 0, 0.95)?;
    assert!(low == f64::NEG_INFINITY && (high - 2.959964_f64.ln()).abs() < 1e-6, "{low} {high}");

    let walled =
        MaximumLikelihood::new(|p| if p[0] < 0.0 { f64::NAN } else { -0.5 * (p[0] - 1.0).powi(2) });
    let fit = walled.fit([2.0])?;
    assert_abs_diff_eq!(walled.profile_interval(&fit, 0, 0.95)?.0, 0.0, epsilon = 1e-7);
    assert_eq!(walled.profile_interval(&fit, 1, 0.95).unwrap_err().parameter(), Some(1));
    assert_eq!(walled.profile_interval(&fit, 0, 1.0).unwrap_err().argument(), "probability");
    let short = walled.clone().max_iterations(0).fit([2.0])?;
    assert_eq!(walled.profile_interval(&short, 0, 0.95).unwrap_err().argument(), "fit");
    Ok(())
}

#[test]
fn the_profile_of_a_linear_model_is_its_interval() -> Result<()> {
    let draws = &mut Draws::new(3);
    let (h, z) = (draws.matrix(9, 3) * 1e5, draws.vector(9));
    for noise in [Noise::estimated(), Noise::std_dev(2.0)] {
        let expected = LeastSquares::new(&h, &z, noise.clone()).fit()?.interval(1, 0.9)?;
        let search = NonlinearLeastSquares::new(|p| &h * DVector::from_column_slice(p), &z, noise);
        let (low, high) = search.profile_interval(&search.fit([0.0; 3])?, 1, 0.9)?;
        assert_relative_eq!(&[low, high][..], &[expected.0, expected.1][..], max_relative = 1e-6);
    }
    Ok(())
}

#[test]
fn a_profile_follows_the_ridge_of_a_slope_on_dates() -> Result<()> {
    let counts = [2.0, 3.0, 6.0, 7.0, 8.0, 9.0, 12.0, 15.0];
    for origin in [0.0, 2460000.0, 20240101.0] {
        let term = |p: &[f64], i: usize| {
            let log = p[0] + p[1] * (origin + i as f64);
            counts[i] * log - log.exp()
        };
        let search = MaximumLikelihood::new(|p| (0..8).map(|i| term(p, i)).sum());
        let (low, high) = search.profile_interval(&search.fit([0.0, 0.0])?, 1, 0.95)?;
        assert_abs_diff_eq!(&[low, high][..], &[0.121977, 0.359908][..], epsilon = 2e-6);
    }
    Ok(())
}

#[test]
fn a_right_gradient_of_coarse_values_is_taken() -> Result<()> {
    let search = MaximumLikelihood::new(|p| f64::from(normal(p) as f32)).with_gradient(slopes);
    for start in [[0.0, 1.0], [3.0, 2.5], [5.0, 9.0]] {
        assert_abs_diff_eq!(
            search.clone().bound(1, 0.0..).fit(start)?.parameters()[0],
            3.0,
            epsilon = 1e-2
        );
    }
    Ok(())
}
