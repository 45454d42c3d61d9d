//! Bounds and walls of NaN, against closed forms and an enumeration of the limits that are met.

mod common;

use approx::{assert_abs_diff_eq, assert_relative_eq};
use common::Draws;
use estimation_core::nalgebra::{self, DMatrix, DVector, dvector};
use estimation_core::{
    Covariance, Gaussian, MaximumLikelihood, Noise, NonlinearLeastSquares, Result, Stop,
};

/// The mean and the variance of 1, 2, 4, 5. The maximum is at (3, 2.5).
fn four_readings(p: &[f64]) -> f64 {
    [1.0, 2.0, 4.0, 5.0].iter().map(|x| -0.5 * ((x - p[0]).powi(2) / p[1] + p[1].ln())).sum()
}

/// Fits the four readings with bounds on the mean that leave its best value inside.
fn mean_within(low: f64, high: f64, start: f64) -> Result<()> {
    let checked = |p: &[f64]| {
        assert!((low..=high).contains(&p[0]) && p[1] >= 0.0);
        four_readings(p)
    };
    let fit =
        MaximumLikelihood::new(checked).bound(0, low..=high).bound(1, 0.0..).fit([start, 1.0])?;
    assert_eq!((fit.stop(), fit.on_bounds()), (Stop::Converged, vec![]));
    assert_abs_diff_eq!(fit.parameters(), &dvector![3.0, 2.5], epsilon = 1e-6);
    let errors = dvector![0.625_f64.sqrt(), 3.125_f64.sqrt()];
    assert_relative_eq!(fit.estimate()?.std_errors(), errors, max_relative = 1e-5);
    Ok(())
}

#[test]
fn wide_bounds() -> Result<()> {
    mean_within(-1e15, 1e15, 1.0)?;
    mean_within(-f64::MAX, f64::MAX, 1.0)?;
    mean_within(-1e300, f64::INFINITY, 1.0)
}

#[test]
fn start_on_a_bound() -> Result<()> {
    mean_within(0.0, 10.0, 0.0)?;
    mean_within(0.0, 1e6, 1e6)?;
    mean_within(0.0, 10.0, f64::MIN_POSITIVE)
}

#[test]
fn optimum_just_inside_a_bound() -> Result<()> {
    mean_within(3.0 - 1e-5, 10.0, 3.0 - 1e-5)?;
    mean_within(0.0, 3.0 + 1e-7, 1.0)
}

#[test]
fn weak_parameter_said_to_be_on_a_bound() -> Result<()> {
    // A fraction that is measured as 0.3 ± 300.
    let search = MaximumLikelihood::new(|p| -0.5 * ((p[0] - 0.3) / 300.0).powi(2));
    for start in [0.0, 0.5, 1.0] {
        let fit = search.clone().bound(0, 0.0..=1.0).fit([start])?;
        assert!(fit.on_bounds().is_empty(), "{fit}");
        assert_abs_diff_eq!(fit.parameters()[0], 0.3, epsilon = 1e-6);
        assert_relative_eq!(fit.estimate()?.std_errors()[0], 300.0, max_relative = 1e-6);
    }
    Ok(())
}

#[test]
fn a_parameter_that_starts_and_ends_on_a_bound_is_held() -> Result<()> {
    for high in [4.0, 9.0] {
        // About a mean of 4, the variance is 3.5.
        let search = MaximumLikelihood::new(four_readings).bound(0, 4.0..=high);
        let fit = search.fit([4.0, 1.0])?;
        assert_eq!(
            (fit.stop(), fit.on_bounds(), fit.parameters()[0]),
            (Stop::Converged, vec![0], 4.0)
        );
        let errors = dvector![0.0, 3.5 / 2_f64.sqrt()];
        assert_relative_eq!(fit.estimate()?.std_errors(), errors, max_relative = 1e-6);
        assert_eq!(search.bound(1, 1.0..=1.0).fit([4.0, 1.0])?.on_bounds(), [0, 1]);
    }
    let reversed = MaximumLikelihood::new(four_readings).bound(0, 2.0..=1.0).fit([1.5, 1.0]);
    assert_eq!(reversed.unwrap_err().argument(), "bounds");
    Ok(())
}

#[test]
fn a_maximum_on_an_undeclared_edge_is_approached_but_not_called_converged() -> Result<()> {
    let walled = |p: &[f64]| if p[0] < 4.0 { f64::NAN } else { four_readings(p) };
    let fit = MaximumLikelihood::new(walled).fit([9.0, 1.0])?;
    assert_abs_diff_eq!(fit.parameters(), &dvector![4.0, 3.5], epsilon = 1e-5);
    assert!(fit.stop() == Stop::Stalled && fit.estimate().is_err());
    Ok(())
}

#[test]
fn a_bound_where_the_function_is_not_defined_is_approached() -> Result<()> {
    // Ten heads and no tails: 0 · ln 0 is NaN.
    let coin = MaximumLikelihood::new(|p| 10.0 * p[0].ln() + 0.0 * (1.0 - p[0]).ln());
    let fit = coin.bound(0, 0.0..=1.0).fit([0.5])?;
    assert_eq!((fit.stop(), fit.on_bounds()), (Stop::Converged, vec![]));
    assert_abs_diff_eq!(fit.parameters()[0], 1.0, epsilon = 1e-12);
    Ok(())
}

#[test]
fn curve_fit_on_a_bound() -> Result<()> {
    // With no intercept, the slope is Σxy / Σx².
    let x = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0];
    let y = [-0.9, 1.1, 2.9, 5.2, 7.0, 8.9];
    let line = |p: &[f64]| x.map(|x| if p[0] < 0.0 { f64::NAN } else { p[0] + p[1] * x });
    let search = NonlinearLeastSquares::new(line, y, Noise::estimated());
    let fit = search.fit([1.0, 1.0])?;
    assert_abs_diff_eq!(fit.parameters()[1], 95.0 / 55.0, epsilon = 1e-6);
    assert!(fit.on_bounds().is_empty());

    let misfit = y.iter().map(|y| y * y).sum::<f64>() - 95.0 * 95.0 / 55.0;
    for (high, start) in [(f64::MAX, 1.0), (1.0, 0.0), (1.0, 1e-300), (0.0, 0.0)] {
        let fit = search.clone().bound(0, 0.0..=high).fit([start, 1.0])?;
        assert_eq!(
            (fit.stop(), fit.on_bounds(), fit.degrees_of_freedom()),
            (Stop::Converged, vec![0], 5)
        );
        assert_relative_eq!(fit.parameters(), &dvector![0.0, 95.0 / 55.0], max_relative = 1e-10);
        let errors = dvector![0.0, (misfit / 5.0 / 55.0).sqrt()];
        assert_relative_eq!(fit.std_errors(), errors, max_relative = 1e-9);
    }
    assert_eq!(search.bound(0, 2.0..).fit([1.0, 1.0]).unwrap_err().argument(), "start");
    Ok(())
}

#[test]
fn a_bound_is_reached_where_the_slope_is_infinite() -> Result<()> {
    let model = |p: &[f64]| [p[1] + p[0].sqrt(), p[1]];
    let search = NonlinearLeastSquares::new(model, [1.0, 3.0], Noise::std_dev(1.0)).bound(0, 0.0..);
    let supplied = search.clone().with_jacobian(|p| [[0.5 / p[0].sqrt(), 1.0], [0.0, 1.0]]);
    for fit in [search.fit([1.0, 0.0])?, supplied.fit([1.0, 0.0])?] {
        assert_eq!((fit.stop(), fit.on_bounds()), (Stop::Converged, vec![0]));
        assert_abs_diff_eq!(fit.parameters()[1], 2.0, epsilon = 1e-9);
    }
    let cusp = MaximumLikelihood::new(|p| -p[0].sqrt() - (p[1] - 1.0 - p[0].sqrt()).powi(2));
    assert_eq!(cusp.bound(0, 0.0..).fit([1.0, 0.0])?.on_bounds(), [0]);
    Ok(())
}

#[test]
fn bounds_hold_under_a_prior_that_ties_the_parameters() -> Result<()> {
    // The second is twice the first, so a bound on either stops both.
    let prior = Gaussian::new([0.0, 0.0], Covariance::from_factor([[1.0, 0.0], [2.0, 0.0]])?)?;
    let search = NonlinearLeastSquares::new(|p| [p[0], p[1]], [5.0, 10.0], Noise::std_dev(1.0));
    for (parameter, high) in [(0, 1.0), (1, 2.0)] {
        let fit = search.clone().with_prior(&prior).bound(parameter, ..=high).fit([0.0, 0.0])?;
        assert_abs_diff_eq!(fit.parameters(), &dvector![1.0, 2.0], epsilon = 1e-9);
    }
    Ok(())
}

/// The least |A p − z| with C p ≤ d, from Lagrange's equations for every set of rows of C.
fn enumerate(
    a: &DMatrix<f64>,
    z: &DVector<f64>,
    c: &DMatrix<f64>,
    d: &DVector<f64>,
) -> DVector<f64> {
    let inverse = a.tr_mul(a).lu().try_inverse().unwrap();
    let free = &inverse * a.tr_mul(z);
    let candidates = (1..1 << c.nrows()).filter_map(|set: usize| {
        let rows = Vec::from_iter((0..c.nrows()).filter(|k| set >> k & 1 == 1));
        let met = c.select_rows(&rows);
        let pull = (&met * &inverse * met.transpose())
            .lu()
            .solve(&(&met * &free - d.select_rows(&rows)))?;
        Some(&free - &inverse * met.tr_mul(&pull))
    });
    let allowed = candidates.chain([free.clone()]).filter(|p| (c * p - d).max() < 1e-9);
    allowed.min_by(|p, q| (a * p - z).norm().total_cmp(&(a * q - z).norm())).unwrap()
}

#[test]
fn random_boxes_in_any_unit() -> Result<()> {
    for seed in 0..20 {
        let mut draws = Draws::new(seed);
        let a = draws.matrix(8, 3).add_scalar(1.0);
        let z = &a * draws.vector(3) + draws.vector(8);
        let units = DVector::from_fn(3, |_, _| draws.scale(6.0));
        // Each parameter is between 0 and one unit.
        let c = DMatrix::from_fn(6, 3, |i, j| f64::from(i == j) - f64::from(i == j + 3));
        let best = enumerate(&a, &z, &c, &dvector![1.0, 1.0, 1.0, 0.0, 0.0, 0.0]);
        let held = Vec::from_iter((0..3).filter(|&i| (best[i] - 0.5).abs() > 0.5 - 1e-9));
        let mut information = a.tr_mul(&a);
        held.iter().for_each(|&i| information[(i, i)] = 1e30);
        let errors = information.lu().try_inverse().unwrap().diagonal().map(f64::sqrt);

        let model = |p: &[f64]| {
            let p = DVector::from_column_slice(p).component_div(&units);
            assert!(p.min() >= 0.0 && p.max() <= 1.0);
            &a * p
        };
        let start = &units * ((seed % 3) as f64 / 2.0);
        let squares = NonlinearLeastSquares::new(model, &z, Noise::std_dev(1.0));
        let squares = (0..3).fold(squares, |it, i| it.bound(i, 0.0..=units[i])).fit(&start)?;
        let likeliest = MaximumLikelihood::new(|p| -0.5 * (model(p) - &z).norm_squared());
        let likeliest = (0..3).fold(likeliest, |it, i| it.bound(i, 0.0..=units[i])).fit(&start)?;
        for (estimate, on_bounds, stop) in [
            (&*squares, squares.on_bounds(), squares.stop()),
            (likeliest.estimate()?, likeliest.on_bounds(), likeliest.stop()),
        ] {
            assert_eq!((stop, &on_bounds), (Stop::Converged, &held), "{seed}");
            assert_abs_diff_eq!(estimate.parameters().component_div(&units), best, epsilon = 1e-7);
            assert_abs_diff_eq!(
                estimate.std_errors().component_div(&units),
                errors,
                epsilon = 1e-6
            );
        }
    }
    Ok(())
}

#[test]
fn random_oblique_walls() -> Result<()> {
    for seed in 0..8 {
        let mut draws = Draws::new(seed);
        let a = draws.matrix(6, 3);
        let z = &a * draws.vector(3) * 3.0;
        let c = draws.matrix(3, 3);
        let d = DVector::from_fn(3, |_, _| draws.uniform());
        let model = |p: &[f64]| {
            let p = DVector::from_column_slice(p);
            &a * &p * if (&c * &p - &d).max() > 0.0 { f64::NAN } else { 1.0 }
        };
        let search = NonlinearLeastSquares::new(model, &z, Noise::std_dev(1.0));
        let fit = match seed % 2 {
            0 => search.fit([0.0; 3])?,
            _ => search.with_jacobian(|_| &a).fit([0.0; 3])?,
        };
        assert_eq!(fit.stop(), Stop::Converged, "{seed}");
        assert_abs_diff_eq!(fit.parameters(), &enumerate(&a, &z, &c, &d), epsilon = 1e-5);
    }
    Ok(())
}

#[test]
fn a_curved_wall_is_followed_from_either_side() -> Result<()> {
    // The point of the unit circle that is nearest to a multiple of (0.6, 0.8).
    for (multiple, start) in [(3.0, [-0.7, 0.1]), (0.5, [2.0, -1.0])] {
        let is_allowed = |p: &[f64]| (p[0].hypot(p[1]) < 1.0) == (multiple > 1.0);
        let model = |p: &[f64]| if is_allowed(p) { [p[0], p[1]] } else { [f64::NAN; 2] };
        let z = [0.6 * multiple, 0.8 * multiple];
        let fit = NonlinearLeastSquares::new(model, z, Noise::std_dev(1.0)).fit(start)?;
        assert_abs_diff_eq!(fit.parameters(), &dvector![0.6, 0.8], epsilon = 1e-5);
    }
    Ok(())
}
