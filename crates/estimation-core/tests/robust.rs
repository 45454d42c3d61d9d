//! Robust losses and sandwich errors, against published results and the equations that define them.

#[allow(dead_code)]
mod common;

use approx::{assert_abs_diff_eq, assert_relative_eq};
use common::Draws;
use estimation_core::nalgebra::{DMatrix, DVector};
use estimation_core::{Covariance, LeastSquares, Loss, Noise, NonlinearLeastSquares, Result, Stop};

/// Brownlee's stack loss (1965): the air flow, the water temperature, the acid concentration and the loss.
#[rustfmt::skip]
const STACK: [[f64; 4]; 21] = [
    [80., 27., 89., 42.], [80., 27., 88., 37.], [75., 25., 90., 37.], [62., 24., 87., 28.], [62., 22., 87., 18.],
    [62., 23., 87., 18.], [62., 24., 93., 19.], [62., 24., 93., 20.], [58., 23., 87., 15.], [58., 18., 80., 14.],
    [58., 18., 89., 14.], [58., 17., 88., 13.], [58., 18., 82., 11.], [58., 19., 93., 12.], [50., 18., 89., 8.],
    [50., 18., 86., 7.], [50., 19., 72., 8.], [50., 19., 79., 8.], [50., 20., 80., 9.], [56., 20., 82., 15.],
    [70., 20., 91., 15.],
];

fn stack() -> (DMatrix<f64>, [f64; 21]) {
    (
        DMatrix::from_fn(21, 4, |i, j| if j == 0 { 1.0 } else { STACK[i][j - 1] }),
        STACK.map(|row| row[3]),
    )
}

/// The derivative of ρ(z) / 2.
type Pull = fn(f64) -> f64;

/// Each loss with its threshold.
fn losses() -> [(Loss, f64, Pull); 3] {
    [
        (Loss::huber(), 1.345, |z| z.clamp(-1.0, 1.0)),
        (Loss::soft_l1().with_threshold(0.7), 0.7, |z| z / (1.0 + z * z).sqrt()),
        (Loss::cauchy(), 2.385, |z| z / (1.0 + z * z)),
    ]
}

#[test]
fn the_stack_loss_under_hubers_loss_is_that_of_statsmodels() -> Result<()> {
    let (h, z) = stack();
    let line = |p: &[f64]| &h * DVector::from_column_slice(p);
    let linear = LeastSquares::new(&h, z, Noise::estimated()).with_loss(Loss::huber()).fit()?;
    let curve = NonlinearLeastSquares::new(line, z, Noise::estimated()).with_loss(Loss::huber());
    for fit in [linear, curve.fit([0.0; 4])?] {
        let expected = [-41.026498, 0.829384, 0.926066, -0.127847];
        assert_abs_diff_eq!(fit.parameters().as_slice(), &expected[..], epsilon = 2e-6);
        let errors = [9.791899, 0.111005, 0.302930, 0.128650];
        assert_abs_diff_eq!(fit.std_errors().as_slice(), &errors[..], epsilon = 2e-6);
        assert_abs_diff_eq!(fit.noise_scale().sqrt(), 2.440536, epsilon = 1e-6);
        let weights = fit.weights().unwrap();
        assert_eq!(Vec::from_iter((0..21).filter(|&i| weights[i] < 1.0)), [2, 3, 20]);
        assert_abs_diff_eq!(weights[20], 0.368092, epsilon = 1e-6);
        assert_eq!((fit.stop(), fit.p_value()), (Stop::Converged, None));
    }
    let (h, z) = (h.map(|x| x as f32), z.map(|z| z as f32));
    let coarse = LeastSquares::new(&h, z, Noise::estimated()).with_loss(Loss::huber()).fit()?;
    assert_abs_diff_eq!(coarse.parameters()[1], 0.829384, epsilon = 1e-4);
    Ok(())
}

#[test]
fn the_pulls_of_the_rows_balance_in_any_unit() -> Result<()> {
    let t = Vec::from_iter((0..40).map(|i| f64::from(i) / 10.0));
    let shape = Vec::from_iter(t.iter().map(|t| 0.05 + 0.02 * t));
    for (seed, (loss, threshold, pull)) in (0..).zip(losses()) {
        for (unit, is_known) in [(1.0, true), (1e9, true), (1.0, false), (1e-9, false)] {
            let draws = &mut Draws::new(seed);
            let curve = |p: &[f64]| Vec::from_iter(t.iter().map(|t| p[0] * (-p[1] * t).exp()));
            let mut z = curve(&[3.0 * unit, 0.8]);
            z.iter_mut().zip(&shape).for_each(|(z, shape)| *z += unit * shape * draws.normal());
            (z[3], z[17], z[18], z[30]) = (0.0, 9.0 * unit, f64::NAN, -9999.0 * unit);
            let given =
                Vec::from_iter(shape.iter().map(|it| it * if is_known { unit } else { 7.0 }));
            let noise = Noise::std_devs(&given);
            let noise = if is_known { noise } else { noise.up_to_scale() };
            let fit =
                NonlinearLeastSquares::new(curve, &z, noise).with_loss(loss).fit([unit, 0.1])?;
            assert!(
                fit.stop() == Stop::Converged && (fit.parameters()[1] - 0.8).abs() < 0.05,
                "{fit}"
            );

            let (fitted, weights) = (curve(fit.parameters().as_slice()), fit.weights().unwrap());
            let rows = (0..40).filter(|&i| i != 18).map(|i| (i, (z[i] - fitted[i]) / given[i]));
            let mut sizes = Vec::from_iter(rows.clone().map(|(_, white)| white.abs()));
            sizes.sort_by(f64::total_cmp);
            let knee = threshold * if is_known { 1.0 } else { sizes[19] / 0.6744897501960817 };
            let mut totals = [0.0; 2];
            for (i, white) in rows {
                assert_relative_eq!(
                    weights[i] * white / knee,
                    pull(white / knee),
                    max_relative = 1e-7
                );
                let slope = pull(white / knee) * fitted[i] / unit / shape[i];
                totals = [totals[0] + slope, totals[1] + slope * t[i]];
            }
            assert_abs_diff_eq!(&totals[..], &[0.0; 2][..], epsilon = 1e-6);
            assert_eq!(weights[18], 0.0);
        }
    }
    Ok(())
}

#[test]
fn a_line_that_fits_all_but_one_point_exactly() -> Result<()> {
    let h = DMatrix::from_fn(12, 2, |i, j| if j == 0 { 1.0 } else { 2000.0 + i as f64 });
    for (loss, ..) in losses() {
        for slope in [0.0, 0.5] {
            let z = DVector::from_fn(12, |i, _| if i == 5 { 80.0 } else { slope * i as f64 });
            let fit = LeastSquares::new(&h, &z, Noise::estimated()).with_loss(loss).fit()?;
            assert_abs_diff_eq!(fit.parameters()[1], slope, epsilon = 1e-10);
            assert!(fit.stop() == Stop::Converged && fit.weights().unwrap()[5] < 1e-9, "{fit}");
        }
    }
    Ok(())
}

#[test]
fn a_loss_needs_a_threshold_and_independent_rows() -> Result<()> {
    let fit = |noise, loss| LeastSquares::new(&[[1.0]; 2], [1.0, 2.0], noise).with_loss(loss).fit();
    for threshold in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        let error = fit(Noise::estimated(), Loss::huber().with_threshold(threshold)).unwrap_err();
        assert_eq!(error.argument(), "threshold");
    }
    let noise = |shared: f64| {
        Covariance::new([[4.0, shared], [shared, 4.0]]).map(|it| Noise::covariance(&it))
    };
    assert_eq!(fit(noise(1.0)?, Loss::huber()).unwrap_err().argument(), "noise");
    assert_eq!(fit(noise(0.0)?, Loss::huber())?.parameters()[0], 1.5);
    Ok(())
}

#[test]
fn the_sandwich_is_that_of_its_formula() -> Result<()> {
    let (h, z) = stack();
    let line = |p: &[f64]| &h * DVector::from_column_slice(p);
    for robust in losses().map(Some).into_iter().chain([None]) {
        let mut linear = LeastSquares::new(&h, z, Noise::std_dev(3.0));
        let mut curve = NonlinearLeastSquares::new(line, z, Noise::std_dev(3.0));
        let mut pull: Box<dyn Fn(f64) -> f64> = Box::new(|residual| residual);
        if let Some((loss, threshold, own)) = robust {
            (linear, curve) = (linear.with_loss(loss), curve.with_loss(loss));
            pull = Box::new(move |residual| own(residual / (3.0 * threshold)));
        }
        let fit = linear.fit()?;
        let summed = |of: &dyn Fn(f64) -> f64| {
            h.transpose() * DMatrix::from_diagonal(&fit.residuals().map(of)) * &h
        };
        let bread = summed(&|r| (pull(r + 1e-5) - pull(r - 1e-5)) / 2e-5).lu();
        let half = bread.solve(&summed(&|r| pull(r).powi(2))).unwrap();
        let expected = bread.solve(&half.transpose()).unwrap() * 21.0 / 17.0;
        for found in [linear.sandwich(&fit)?, curve.sandwich(&curve.fit([0.0; 4])?)?] {
            assert_relative_eq!(found.covariance().matrix(), &expected, max_relative = 1e-6);
        }
    }
    Ok(())
}

#[test]
fn a_fill_value_pulls_no_harder_than_any_outlier() -> Result<()> {
    let h = DMatrix::from_fn(8, 2, |i, j| if j == 0 { 1.0 } else { i as f64 });
    let line = |p: &[f64]| &h * DVector::from_column_slice(p);
    for noise in [Noise::estimated(), Noise::std_dev(0.2)] {
        for (loss, ..) in losses() {
            let fits = |fill: f64| {
                let z = [0.1, 1.2, 1.9, 3.3, 3.8, fill, 6.1, 6.9];
                let curve = NonlinearLeastSquares::new(line, z, noise.clone()).with_loss(loss);
                let linear = LeastSquares::new(&h, z, noise.clone()).with_loss(loss);
                Result::Ok([linear.fit()?, curve.fit([5.0, 5.0])?])
            };
            let [expected, _] = fits(1e5)?;
            for fit in [fits(1e12)?, fits(1e20)?, fits(9.97e36)?].concat() {
                assert!(
                    fit.stop() == Stop::Converged && fit.weights().unwrap()[5] < 1e-11,
                    "{fit}"
                );
                assert_abs_diff_eq!(fit.parameters(), expected.parameters(), epsilon = 1e-5);
                assert_relative_eq!(fit.std_errors(), expected.std_errors(), max_relative = 1e-3);
            }
        }
    }
    Ok(())
}

#[test]
fn cauchy_does_not_rest_halfway_between_two_readings_that_disagree() -> Result<()> {
    // Three levels are read twice, and the last two are each read wrongly once.
    let y = [1.0, 1.1, 2.0, 9.0, 3.0, 30.0];
    let design = DMatrix::from_fn(6, 3, |i, j| f64::from(i / 2 == j));
    let linear =
        LeastSquares::new(&design, y, Noise::std_dev(0.1)).with_loss(Loss::cauchy()).fit()?;
    let levels = |p: &[f64]| [0, 0, 1, 1, 2, 2].map(|level| p[level]);
    let curve =
        NonlinearLeastSquares::new(levels, y, Noise::std_dev(0.1)).with_loss(Loss::cauchy());
    for fit in [linear, curve.fit([1.05, 5.5, 16.5])?] {
        assert_eq!(fit.stop(), Stop::Converged);
        // The minima are √(d² − c²) from the middle, for readings 2 d apart and the threshold c.
        for (level, middle, d) in [(1, 5.5, 3.5_f64), (2, 16.5, 13.5)] {
            let right = (d * d - 0.2385_f64.powi(2)).sqrt();
            assert_abs_diff_eq!((fit.parameters()[level] - middle).abs(), right, epsilon = 1e-8);
        }
    }
    Ok(())
}

#[test]
fn exact_data_have_their_own_parameters_and_a_profile_with_no_width() -> Result<()> {
    let line = |p: &[f64]| Vec::from_iter((0..30).map(|x| p[0] + p[1] * f64::from(x)));
    for truth in [[2.0, 0.5], [0.1, 0.7], [7.0, 0.0], [0.0, 0.0]] {
        for (loss, wild) in [(None, 0.0), (Some(Loss::soft_l1()), 0.0), (Some(Loss::huber()), 40.0)]
        {
            let mut y = line(&truth);
            y[9] += wild;
            let search = NonlinearLeastSquares::new(line, y, Noise::estimated());
            let search = loss.into_iter().fold(search, |search, loss| search.with_loss(loss));
            let (low, high) = search.profile_interval(&search.fit([1.0, 1.0])?, 0, 0.95)?;
            assert!(
                low <= high && (low - truth[0]).abs().max((high - truth[0]).abs()) < 1e-9,
                "{truth:?}, {loss:?}: {low}, {high}"
            );
        }
    }
    Ok(())
}
