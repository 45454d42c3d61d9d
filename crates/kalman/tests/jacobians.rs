//! The extended filter's differences, against slopes in closed form.

use kalman::nalgebra::{self, Vector1, Vector4, matrix};
use kalman::rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};
use kalman::{
    Covariance, ExtendedFilter, Gaussian, NonlinearSensor, NonlinearTransition, Real, Result,
};
use std::cell::Cell;
use std::f64::consts::TAU;
use std::ops::Range;

/// The size of the slope that an update uses.
fn slope<T: Real>(function: &dyn Fn(T) -> T, mean: T, std_dev: f64) -> Result<f64> {
    let prior = Gaussian::new([mean], Covariance::from_std_devs([T::of(std_dev)])?)?;
    let exact = NonlinearSensor::new(
        |x: &Vector1<T>| [function(x[0])],
        Covariance::from_variances([T::zero()])?,
    );
    let law = ExtendedFilter::new(prior).expected(&exact)?;
    Ok(law.covariance().std_devs()[0].as_f64() / std_dev)
}

#[track_caller]
fn assert_slope(function: &dyn Fn(f64) -> f64, mean: f64, std_dev: f64, right: f64, within: f64) {
    let found = slope(function, mean, std_dev).unwrap();
    assert!((found - right).abs() <= within, "{found} is not {right}, at {mean} ± {std_dev}");
}

#[test]
fn a_range_at_a_utm_northing() -> Result<()> {
    // It saturates at 10 m, and the beacon is 1 m to the side. The slope is 1/√2.
    let range = |x: &Vector1<f64>| (x[0] - 5e6).hypot(1.0).min(10.0);
    let sensor = NonlinearSensor::new(range, Covariance::from_variances([0.01])?);
    let mut filter = ExtendedFilter::new(Gaussian::scalar(5e6 + 1.0, 0.01)?);
    filter.update(&sensor, 1.5)?;
    let correction = 0.5_f64.sqrt() / 1.5 * (1.5 - 2_f64.sqrt());
    assert!((filter.mean()[0] - (5e6 + 1.0) - correction).abs() <= 1e-6);
    Ok(())
}

/// Functions that do everything within a few units of zero, and their slopes between 0.3 and 1.2.
fn shape<T: Real>(kind: usize, u: T) -> (T, T) {
    let one = T::one();
    let bell = (-u * u).exp();
    match kind {
        0 => (u.hypot(one).min(T::of(10.0)), u / u.hypot(one)),
        1 => (u.tanh(), one - u.tanh().powi(2)),
        2 => (bell, -(u + u) * bell),
        3 => (u.sin(), u.cos()),
        4 => (u.clamp(T::of(-2.0), T::of(2.0)), one),
        5 => ((T::of(4.0) - u * u).max(T::zero()), -(u + u)),
        6 => (u.atan(), (one + u * u).recip()),
        _ => (u.ln(), u.recip()),
    }
}

/// The worst relative error over random shapes and lengths, with deviations between these powers of
/// ten times the length.
fn worst_error<T: Real>(origin: f64, offset: f64, powers: Range<f64>) -> Result<f64> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut worst = 0.0_f64;
    for trial in 0..800 {
        let length = 10_f64.powf(rng.random_range(0.0..2.0));
        let std_dev = length * 10_f64.powf(rng.random_range(powers.clone()));
        let mean = T::of(origin + length * rng.random_range(0.3..1.2));
        let at = |x: T| shape(trial % 8, (x - T::of(origin)) / T::of(length));
        let found = slope(&|x| at(x).0 + T::of(offset), mean, std_dev)?;
        worst = worst.max((found * length / at(mean).1.as_f64().abs() - 1.0).abs());
    }
    Ok(worst)
}

#[test]
fn short_range_functions_at_any_origin_offset_and_deviation() -> Result<()> {
    // UTM, Unix time, and a range to a satellite. An offset rounds the function's own values.
    for (origin, offset, within) in
        [(0.0, 0.0, 1e-6), (5e6, 0.0, 1e-6), (1.7e9, 0.0, 1e-6), (6.4e6, 2e7, 2e-5)]
    {
        let error = worst_error::<f64>(origin, offset, -12.0..12.0)?;
        assert!(error < within, "{error} at {origin} and {offset}");
    }
    for (origin, offset) in [(0.0, 0.0), (4096.0, 0.0), (0.0, 100.0)] {
        let error = worst_error::<f32>(origin, offset, -6.0..3.0)?;
        assert!(error < 1e-2, "{error} at {origin} and {offset}");
    }
    Ok(())
}

#[test]
fn flat_slopes_far_away_are_not_agreement() {
    let bell = |x: f64| (-x * x).exp();
    for std_dev in [1e3, 1e6, 1e9] {
        assert_slope(&|x| x * bell(x), 0.0, std_dev, 1.0, 1e-8);
    }
    for std_dev in [1e3, 1e6, 1e30] {
        assert_slope(&bell, 0.5, std_dev, bell(0.5), 1e-8);
    }
    assert_slope(&|x| x + bell(x), -0.5, 1e3, 1.0 + bell(0.5), 1e-8);
    // The first step is a whole number of periods.
    for periods in [1.0, 2.0, 32.0, 1024.0] {
        assert_slope(&|x| (TAU * x).sin(), 0.0, 64.0 * periods, TAU, 1e-8);
    }
}

#[test]
fn flat_parts_corners_and_stationary_points() {
    assert_slope(&|x| x.min(5e6), 5e6 + 1e-3, 1.0, 0.0, 0.0);
    assert_slope(&|x| x.min(5e6), 5e6 - 1e-3, 1.0, 1.0, 1e-12);
    assert_slope(&|x| x.max(0.0), -1e-6, 1.0, 0.0, 0.0);
    assert_slope(&|x| 1.0 + x.max(0.0), 0.0, 1.0, 0.5, 1e-9);
    assert_slope(&f64::abs, 0.0, 1.0, 0.0, 0.0);
    assert_slope(&f64::cos, 0.0, 1.0, 0.0, 1e-12);
    assert_slope(&|x| x.powi(3), 0.0, 1.0, 0.0, 1e-12);
}

#[test]
fn rounding_inside_a_function() {
    // A daily cycle and a fast one, in Unix time.
    for (rate, std_dev, within) in
        [(TAU / 86_400.0, 1e-3, 1e-7), (TAU, 1e-3, 1e-3), (1.0, 0.1, 1e-4)]
    {
        let now = 1.7e9 + 0.3;
        let right = rate * f64::cos(rate * now).abs();
        assert_slope(&|t| (rate * t).sin(), now, std_dev, right, within * rate);
    }
    // A difference of ranges to satellites, from an offset that shows none of their size.
    let ranges = |x: f64| (x + 1.2e7).hypot(1.6e7) - (x - 1.6e7).hypot(1.2e7);
    for std_dev in [1e-3, 1e-2, 0.1, 1.0] {
        assert_slope(&ranges, 0.0, std_dev, 1.4, 1e-5);
    }
    assert_slope(&|x| (x as f32).sin().into(), 0.5, 0.01, 0.5_f64.cos(), 1e-4);
}

/// Predicts a vehicle with differences and with the true Jacobian. It returns the largest gap between
/// their covariances, in units of the deviations, and the number of calls.
fn vehicle<T: Real>(origin: f64, std_devs: [f64; 4]) -> Result<(f64, usize)> {
    let calls = Cell::new(0);
    let dt = T::of(0.1);
    let drive = |s: &Vector4<T>| {
        calls.set(calls.get() + 1);
        [s[0] + dt * s[3] * s[2].cos(), s[1] + dt * s[3] * s[2].sin(), s[2], s[3]]
    };
    let plain = NonlinearTransition::new(drive, Covariance::from_variances([T::zero(); 4])?);
    let exact = plain.clone().with_jacobian(|s| {
        let (sin, cos) = s[2].as_f64().sin_cos();
        let step = 0.1 * s[3].as_f64();
        matrix![
            1.0, 0.0, -step * sin, 0.1 * cos;
            0.0, 1.0, step * cos, 0.1 * sin;
            0.0, 0.0, 1.0, 0.0;
            0.0, 0.0, 0.0, 1.0
        ]
        .map(T::of)
    });
    let mean = [origin, -0.7 * origin, 0.6, 12.0].map(T::of);
    let prior = Gaussian::new(mean, Covariance::from_std_devs(std_devs.map(T::of))?)?;
    let [mut ours, mut right] = [(); 2].map(|()| ExtendedFilter::new(prior.clone()));
    ours.predict(&plain)?;
    let count = calls.get();
    right.predict(&exact)?;

    let [ours, right] = [ours, right].map(|filter| filter.estimate().covariance().clone());
    let units = right.std_devs();
    let gap = |i, j| ((ours[(i, j)] - right[(i, j)]) / units[i] / units[j]).as_f64().abs();
    Ok(((0..16).map(|k| gap(k / 4, k % 4)).fold(0.0, f64::max), count))
}

#[test]
fn a_vehicle_far_from_the_origin() -> Result<()> {
    for std_devs in [
        [1.0, 1.0, 0.1, 1.0],
        [0.01; 4],
        [0.1, 0.1, 1e-9, 1e-12],
        [1e6, 1e6, 3.0, 1e3],
        [0.0, 0.1, 0.1, 0.0],
    ] {
        assert!(vehicle::<f64>(10.0, std_devs)?.0 < 1e-10, "{std_devs:?}");
        assert!(vehicle::<f64>(5e6, std_devs)?.0 < 2e-6, "{std_devs:?}");
        assert!(vehicle::<f32>(4096.0, std_devs)?.0 < 2e-3, "{std_devs:?}");
    }
    Ok(())
}

#[test]
fn a_slope_takes_four_calls_or_eight_where_rounding_matters() -> Result<()> {
    assert_eq!(vehicle::<f64>(1e4, [1.0, 1.0, 0.1, 1.0])?.1, 1 + 4 * 4);
    assert!(vehicle::<f64>(5e6, [1.0, 1.0, 0.1, 1.0])?.1 <= 1 + 8 * 4);
    Ok(())
}

#[test]
fn a_tiny_deviation_still_reaches_a_large_output() -> Result<()> {
    // A clock and its drift.
    let tick = |s: &Vector4<f64>| [s[0] + 60.0 * s[1], s[1], s[2] + 0.1 * s[3], s[3]];
    let std_devs = [1e-3, 1e-9, 1.0, 1e-15];
    let prior = Gaussian::new([1.7e9, 0.0, 3.0, 1.0], Covariance::from_std_devs(std_devs)?)?;
    let mut filter = ExtendedFilter::new(prior);
    filter.predict(&NonlinearTransition::new(tick, Covariance::from_variances([0.0; 4])?))?;
    let law = filter.estimate();
    assert!((law.covariance()[(0, 1)] / 60e-18 - 1.0).abs() < 1e-6, "{law}");
    assert!((law.covariance()[(2, 3)] / 0.1e-30 - 1.0).abs() < 1e-6, "{law}");
    Ok(())
}

#[test]
fn a_known_component_may_sit_on_the_edge_of_the_domain() -> Result<()> {
    assert_eq!(slope(&f64::sqrt, 0.0, 0.0).map(drop), Ok(()));
    assert!(slope(&f64::sqrt, 0.0, 1.0).is_err());
    Ok(())
}
