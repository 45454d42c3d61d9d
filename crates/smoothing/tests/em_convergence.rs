//! EM says that it has converged only at the top, even from a start at which its updates stand still.
#![cfg(feature = "kalman")]

use smoothing::gaussian::{Em, Parameters::*};
use smoothing::kalman::{Component, LinearModel, Sensor, Transition};
use smoothing::nalgebra::{self, Matrix2, matrix};
use smoothing::{Covariance, Gaussian, Result, Stop};
use std::f64::consts::TAU;
use std::ops::ControlFlow;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

/// A random walk with steps of deviation q, in noise of deviation r, times a scale.
fn walk(mut seed: u64, n: usize, q: f64, r: f64, scale: f64) -> Vec<f64> {
    let mut uniform = || {
        seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        ((seed >> 11) as f64 + 0.5) / (1_u64 << 53) as f64
    };
    let mut normal = || (0..12).map(|_| uniform()).sum::<f64>() - 6.0;
    let mut x = 0.0;
    let mut next = || {
        x += q * normal();
        (x + r * normal()) * scale
    };
    (0..n).map(|_| next()).collect()
}

/// At Q = 1.174e7 and R = 1.335e8.
const MAXIMUM: f64 = -645.693492;

#[test]
fn em_converged_far_from_the_maximum() -> Result<()> {
    let em = Em::new([TransitionNoise, SensorNoise]).max_iterations(50);
    let fit = em.fit(&Component::level(1.0)?.model(1e8)?, &[walk(1, 60, 0.5, 1.0, 1e4)])?;
    assert!(fit.stop() != Stop::Converged || fit.log_likelihood() > MAXIMUM - 0.01, "{fit}");
    Ok(())
}

#[test]
fn a_variance_that_starts_far_too_small_reaches_the_maximum() -> Result<()> {
    let em = Em::new([TransitionNoise, SensorNoise]).tolerance(1e-4);
    for [q, r] in [[1.0, 1e8], [1e-12, 1e8], [1e-100, 1e8], [1e8, 1e-8]] {
        let fit = em.fit(&Component::level(q)?.model(r)?, &[walk(1, 60, 0.5, 1.0, 1e4)])?;
        assert!(
            fit.stop() == Stop::Converged && (fit.log_likelihood() - MAXIMUM).abs() < 3e-4,
            "{fit}"
        );
        assert!(fit.history().windows(2).all(|pair| pair[1] > pair[0] - 1e-10));
    }
    Ok(())
}

#[test]
fn a_maximum_at_no_noise_is_approached_too() -> Result<()> {
    // The best level is a constant, whose diffuse likelihood has the variance Σy² / (n − 1).
    let y = [1.0, -1.0, 1.0, -1.0, 1.0, -1.0];
    let fit =
        Em::new([TransitionNoise, SensorNoise]).fit(&Component::level(1.0)?.model(1.0)?, &[y])?;
    let top = smoothing::kalman::log_likelihood(&Component::level(0.0)?.model(1.2)?, y)?;
    assert!(fit.stop() == Stop::Converged && (fit.log_likelihood() - top).abs() < 1e-6, "{fit}");
    Ok(())
}

#[test]
fn long_steps_do_not_make_a_collapse_of_data_with_few_digits() -> Result<()> {
    let em = Em::new([TransitionNoise, SensorNoise]).max_iterations(200);
    let y = [1.0, -1.0, 1.0, -1.0, 1.0, -1.0].map(|y| y + 1e12);
    let fit = em.fit(&Component::level(1.0)?.model(1.0)?, &[y])?;
    assert!((fit.model().sensors().values()[0].noise()[(0, 0)] - 1.2).abs() < 0.02, "{fit}");
    Ok(())
}

#[test]
fn a_thin_direction_between_the_components_is_widened() -> Result<()> {
    // With F = 0, the observations are independent with covariance Q + I, which should be their own, 4 I.
    let y = [[2.0, 2.0], [2.0, -2.0], [-2.0, 2.0], [-2.0, -2.0]];
    let unit = || Covariance::new(Matrix2::identity());
    let thin =
        Transition::new(Matrix2::zeros(), Covariance::from_factor(matrix![1.0, 0.0; 1.0, 1e-9])?)?;
    let start = LinearModel::new(
        Gaussian::new([0.0; 2], unit()?)?,
        thin,
        Sensor::new(Matrix2::identity(), unit()?)?,
    )?;
    let fit = Em::new([TransitionNoise]).fit(&start, &[[&[[f64::NAN; 2]], &y[..]].concat()])?;
    let top = -4.0 * (1.0 + (4.0 * TAU).ln());
    assert!(fit.stop() == Stop::Converged && (fit.log_likelihood() - top).abs() < 1e-7, "{fit}");
    Ok(())
}

#[test]
fn a_mean_moves_though_the_noise_around_it_is_held_tiny() -> Result<()> {
    // The least-squares slope of these is 1.1.
    let y = [0.0, 2.0, 1.0, 4.0];
    for noise in [1e-10, 1e-20, 1e-40] {
        let fit = Em::new([TransitionOffset]).fit(&Component::level(noise)?.model(1.0)?, &[y])?;
        let drift = fit.model().transitions().values()[0].offset()[0];
        assert!(fit.stop() == Stop::Converged && (drift - 1.1).abs() < 1e-3, "{fit}\n{drift}");
    }
    Ok(())
}

#[test]
fn with_no_tolerance_the_updates_are_plain() -> Result<()> {
    let em = Em::new([TransitionNoise]).tolerance(0.0).max_iterations(5);
    let fit = em.fit(&Component::level(1e-12)?.model(1.0)?, &[[0.0, 9.0, 20.0]])?;
    let noise = fit.model().transitions().values()[0].noise()[(0, 0)];
    assert!(fit.stop() == Stop::ReachedCap && (noise / 1e-12 - 1.0).abs() < 1e-6);
    Ok(())
}

/// The greatest diffuse likelihood of a walk in noise, by golden sections on ln(Q / R).
fn top_of_walk(y: &[f64]) -> f64 {
    // With R = 1 the filter gives the likelihood, but for a scale that has a closed form.
    let profile = |ln_ratio: f64| {
        let (mut mean, mut variance, mut squares, mut logs) = (y[0], 1.0, 0.0, 0.0);
        for y in &y[1..] {
            let total = variance + ln_ratio.exp() + 1.0;
            squares += (y - mean).powi(2) / total;
            logs += total.ln();
            variance = 1.0 - 1.0 / total;
            mean += variance * (y - mean);
        }
        let n = (y.len() - 1) as f64;
        -0.5 * (n * (1.0 + (TAU * squares / n).ln()) + logs + TAU.ln())
    };
    let (mut low, mut high) = (-40.0, 10.0);
    for _ in 0..80 {
        let cut = 0.382 * (high - low);
        if profile(low + cut) > profile(high - cut) { high -= cut } else { low += cut }
    }
    profile(low)
}

#[test]
fn acceleration_reaches_the_top_in_few_iterations() -> Result<()> {
    // The second has its top at Q = 0.
    for (seed, q, scale) in [(1, 0.1, 1.0), (2, 0.0, 1.0), (1, 0.1, 1e-30)] {
        let (y, variance) = (walk(seed, 40, q, 1.0, scale), scale * scale);
        let start = Component::level(variance)?.model(variance)?;
        let fit = Em::new([TransitionNoise, SensorNoise]).fit(&start, &[&y])?;
        let left = top_of_walk(&y) - fit.log_likelihood();
        assert!(fit.stop() == Stop::Converged && left.abs() < 1e-8, "{fit}\n{left}");
        assert!(fit.iterations() < 70, "{fit}");
        assert!(fit.history().windows(2).all(|pair| pair[1] > pair[0] - 1e-11));
    }
    Ok(())
}

#[test]
fn acceleration_does_not_chase_the_rounding_of_the_likelihood() -> Result<()> {
    let y = Vec::from_iter(walk(1, 40, 0.3, 1.0, 1.0).iter().map(|y| y + 1e9));
    let fit =
        Em::new([TransitionNoise, SensorNoise]).fit(&Component::level(1.0)?.model(1.0)?, &[&y])?;
    let top = top_of_walk(&Vec::from_iter(y.iter().map(|y| y - 1e9)));
    assert!(fit.stop() == Stop::Converged && (fit.log_likelihood() - top).abs() < 1e-5, "{fit}");
    Ok(())
}

#[test]
fn a_singular_noise_keeps_its_direction_under_acceleration() -> Result<()> {
    // The two states of an ARMA(1, 1) share one noise.
    let (start, y) = (Component::arma([0.6], [0.37], 4.0)?.model(0.2)?, walk(3, 40, 0.3, 1.0, 1.0));
    let fit = Em::new([TransitionNoise, SensorNoise]).fit(&start, &[y])?;
    let noise = fit.model().transitions().values()[0].noise();
    assert_eq!((fit.stop(), noise.rank()), (Stop::Converged, 1));
    assert!((noise[(1, 0)] / noise[(0, 0)] - 0.37).abs() < 1e-10, "{noise}");
    Ok(())
}

#[test]
fn with_a_cap_the_updates_are_plain_unless_asked_otherwise() -> Result<()> {
    // An unknown constant in noise: each update is R ← (Σ (y − ȳ)² + R) / n, with its limit at 8.
    let (start, y) = (Component::level(0.0)?.model(1.0)?, [[1.0, 5.0]]);
    let left = |em: Em| -> Result<f64> {
        Ok(8.0 - em.fit(&start, &y)?.model().sensors().values()[0].noise()[(0, 0)])
    };
    let (em, plain) = (|| Em::new([SensorNoise]), 7.0 / 256.0);
    assert!((left(em().max_iterations(8))? - plain).abs() < 1e-13);
    let accelerated = left(em().max_iterations(8).accelerate(true))?;
    assert!(accelerated.abs() < plain / 10.0);
    assert_eq!(left(em().accelerate(true).max_iterations(8))?, accelerated);
    Ok(())
}

#[test]
fn a_callback_may_start_a_fit_with_the_same_options() {
    static EM: OnceLock<Em> = OnceLock::new();
    static CALLS: AtomicUsize = AtomicUsize::new(0);
    fn run() {
        let start = Component::level(1.0).and_then(|level| level.model(1.0)).unwrap();
        EM.get().unwrap().fit(&start, &[[1.0, 4.0, 2.0]]).unwrap();
    }
    EM.get_or_init(|| {
        Em::new([SensorNoise]).max_iterations(3).on_iteration(|_| {
            if CALLS.fetch_add(1, Ordering::Relaxed) == 0 {
                run();
            }
            ControlFlow::Continue(())
        })
    });
    run();
    assert_eq!(CALLS.load(Ordering::Relaxed), 6);
}
