//! Maximum likelihood from careless starts, near the edge of the valid models, and with its options.
#![cfg(feature = "fit")]

use approx::{assert_abs_diff_eq, assert_relative_eq};
use kalman::nalgebra::{DMatrix, DVector, Dyn, U1};
use kalman::{
    Component, Covariance, Gaussian, LikelihoodFit, LinearModel, MaximumLikelihood, Model, Result,
    Sensor, Size, Stop, Transition, log_likelihood,
};
use std::cell::Cell;
use std::ops::ControlFlow;

/// A random walk with steps of deviation q, in noise of deviation r.
fn walk(mut seed: u64, len: usize, q: f64, r: f64) -> Vec<f64> {
    let mut uniform = || {
        seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        ((seed >> 11) as f64 + 0.5) / (1_u64 << 53) as f64
    };
    let mut normal = || (0..12).map(|_| uniform()).sum::<f64>() - 6.0;
    let mut level = 0.0;
    let mut next = || {
        level += q * normal();
        level + r * normal()
    };
    (0..len).map(|_| next()).collect()
}

#[test]
fn autoregression_near_a_unit_root() -> Result<()> {
    // The maximum is at φ = (0.7229, 0.2771), whose sum is within 1e-12 of 1.
    let y = Vec::from_iter(walk(3, 60, 1.0, 0.0).iter().map(|y| y + 1e6));
    let search =
        MaximumLikelihood::new(|p| Component::arma([p[0], p[1]], [0.0; 0], p[2])?.model(0.0));
    let fit = search.bound(2, 0.0..).fit([0.0, 0.0, 1.0], &[&y])?;
    assert_abs_diff_eq!(fit.log_likelihood(), -95.129913, epsilon = 0.01);
    Ok(())
}

#[test]
fn log_variances_from_zero() -> Result<()> {
    // At a scale of 100, the maximum is at Q = 686.0 and R = 15604. One reading goes to the level.
    let search = MaximumLikelihood::new(|p| Component::level(p[0].exp())?.model(p[1].exp()));
    for scale in [1e-6, 1.0, 100.0, 1e6] {
        let y = Vec::from_iter(walk(2, 40, 0.5, 1.0).iter().map(|y| y * scale));
        let fit = search.fit([0.0, 0.0], &[&y])?;
        let best = -249.153308 - 39.0 * (scale / 100.0).ln();
        assert_eq!(fit.stop(), Stop::Converged);
        assert_abs_diff_eq!(fit.log_likelihood(), best, epsilon = 1e-4);
    }
    Ok(())
}

#[test]
fn a_level_that_does_not_move_is_found_in_any_parametrisation() -> Result<()> {
    // Readings that alternate are best explained by Q = 0, and R is then their sample variance.
    let y = [[3.0, -3.0, 3.0, -3.0, 3.0, -3.0, 3.0, -3.0, 3.0, -3.0]];
    let plain = MaximumLikelihood::new(|p| Component::level(p[0])?.model(p[1]));
    for start in [[0.0, 1.0], [1.0, 0.0], [50.0, 50.0]] {
        let fit = plain.clone().bound(0, 0.0..).bound(1, 0.0..).fit(start, &y)?;
        assert_eq!(
            (fit.stop(), fit.on_bounds(), fit.parameters()[0]),
            (Stop::Converged, vec![0], 0.0)
        );
        assert_abs_diff_eq!(fit.parameters()[1], 10.0, epsilon = 1e-6);
        assert_abs_diff_eq!(fit.estimate()?.std_errors()[1], 10.0 / 4.5_f64.sqrt(), epsilon = 1e-5);
    }
    let logged = MaximumLikelihood::new(|p| Component::level(p[0].exp())?.model(p[1].exp()));
    let fit = logged.fit([0.0, 0.0], &y)?;
    assert_eq!(fit.stop(), Stop::Converged);
    assert_abs_diff_eq!(fit.parameters()[1].exp(), 10.0, epsilon = 1e-5);
    Ok(())
}

/// One factor with unit noise. The parameters are the loadings, the variances, and the factor's persistence.
fn factor(p: &[f64]) -> Result<LinearModel<f64, Dyn, Dyn>> {
    let (m, phi) = (p.len() / 2, p[p.len() - 1]);
    LinearModel::new(
        Gaussian::new(vec![0.0], Covariance::from_variances(vec![1.0 / (1.0 - phi * phi)])?)?,
        Transition::new(DMatrix::repeat(1, 1, phi), Covariance::from_variances(vec![1.0])?)?,
        Sensor::new(
            DMatrix::from_column_slice(m, 1, &p[..m]),
            Covariance::from_variances(&p[m..2 * m])?,
        )?,
    )
}

/// The same search with no gradient, on the filter's likelihood alone.
fn by_values<D: Model<f64, N, M>, N: Size, M: Size>(
    model: impl Fn(&[f64]) -> Result<D>,
    series: &[Vec<f64>],
    variances: std::ops::Range<usize>,
    start: &[f64],
) -> Result<LikelihoodFit> {
    let value = |p: &[f64]| model(p).and_then(|it| log_likelihood(&it, series)).unwrap_or(f64::NAN);
    variances
        .fold(estimation_core::MaximumLikelihood::new(value), |it, i| it.bound(i, 0.0..))
        .fit(start)
}

fn assert_same(found: &LikelihoodFit, expected: &LikelihoodFit) -> Result<()> {
    assert_eq!((found.stop(), found.on_bounds()), (Stop::Converged, expected.on_bounds()));
    assert_abs_diff_eq!(found.log_likelihood(), expected.log_likelihood(), epsilon = 1e-8);
    assert_abs_diff_eq!(found.parameters(), expected.parameters(), epsilon = 1e-5);
    let errors = [found.estimate()?.std_errors(), expected.estimate()?.std_errors()];
    assert_relative_eq!(errors[0], errors[1], max_relative = 1e-4);
    Ok(())
}

#[test]
fn a_factor_model_takes_far_fewer_models_with_the_gradient() -> Result<()> {
    // The factor is the first series itself, so a variance ends on its bound.
    for own_noise in [1.0, 0.0] {
        let common = walk(7, 40, 0.4, 0.7);
        let each = |i: u64| walk(i + 20, 40, 0.0, if i == 0 { own_noise } else { 1.0 });
        let noises = Vec::from_iter((0..5).map(each));
        let row = |k: usize| noises.iter().map(|noise| common[k] + noise[k]).collect();
        let mut y: Vec<Vec<f64>> = (0..40).map(row).collect();
        y[3][2] = f64::NAN;

        let built = Cell::new(0);
        let counted = |p: &[f64]| factor(p).inspect(|_| built.set(built.get() + 1));
        let start = [vec![0.5; 5], vec![1.0; 5], vec![0.5]].concat();
        let search = (5..10).fold(MaximumLikelihood::new(counted), |it, i| it.bound(i, 0.0..));
        let fit = search.fit(&start, &[&y])?;
        let with_gradient = built.replace(0);
        assert_same(&fit, &by_values(counted, &y, 5..10, &start)?)?;
        assert!(2 * with_gradient < built.get(), "{with_gradient} against {}", built.get());
    }
    Ok(())
}

#[test]
fn parameters_that_share_entries_or_start_with_no_effect() -> Result<()> {
    // At the start the third parameter multiplies a zero, and the fourth moves the controls alone.
    let inputs = Vec::from_iter((0..49).map(|k| f64::from(k % 5)));
    let model = |p: &[f64]| {
        let own = Component::arma([p[1]], [p[1] * p[2]], p[0].recip())?.model(0.0)?;
        own.with_control::<U1>(DVector::from_vec(vec![p[3], 0.0]), &inputs)
    };
    let y = Vec::from_iter(walk(5, 50, 0.3, 1.0).into_iter().map(|y| vec![y]));
    let start = [30.0, 0.0, 0.0, 0.0];
    let fit = MaximumLikelihood::new(model).bound(0, 0.0..).fit(start, &[&y])?;
    assert_same(&fit, &by_values(model, &y, 0..1, &start)?)
}

#[test]
fn correlated_noise_is_fitted_without_the_gradient() -> Result<()> {
    // With one source of error and a known start, the innovations are those of exponential smoothing.
    let model = |p: &[f64]| {
        let walk = Transition::new([[1.0]], Covariance::from_variances([0.25 * p[0]])?)?;
        let sensor = Sensor::new([[1.0]], Covariance::from_variances([p[0]])?)?;
        LinearModel::new(Gaussian::scalar(0.0, 0.0)?, walk, sensor)?
            .with_correlation([[0.5 * p[0]]])
    };
    let fit = MaximumLikelihood::new(model).bound(0, 0.0..).fit([1.0], &[[2.0, 3.0, 6.0]])?;
    assert_abs_diff_eq!(fit.parameters()[0], (4.0 + 4.0 + 16.0) / 3.0, epsilon = 1e-6);
    Ok(())
}

#[test]
fn the_options_and_the_intervals_of_a_constant_in_noise() -> Result<()> {
    let y = [[1.0, 2.0, 4.0, 5.0]];
    let mut heard = Vec::new();
    let search = MaximumLikelihood::new(|p| Component::level(p[0])?.model(p[1]))
        .names(["drift", "noise"])
        .hold(0)
        .bound(1, 0.0..)
        .on_iteration(|progress| {
            heard.push(progress.log_likelihood);
            ControlFlow::Continue(())
        });
    let fit = search.fit([0.0, 1.0], &y)?;
    assert_eq!((fit.parameters()[0], fit.free_parameters()), (0.0, 2));
    assert!(
        fit.to_string()
            .contains("    drift              0           held\n    noise       3.333333")
    );

    // The deviance is 3 (ln t + 1 / t − 1), at t times the estimate.
    let (low, high) = search.profile_interval(&fit, &y, 1, 0.95)?;
    for t in [low, high].map(|end| end * 0.3) {
        assert_abs_diff_eq!(3.0 * (t.ln() + 1.0 / t - 1.0), 3.841459, epsilon = 1e-5);
    }
    assert!(low < 3.0 && high > 4.0);

    // Each of three standardised innovations has the slope (z² − 1) / 2R, and the information is 3 / 2R².
    let squares = [1.0 / 2.0, 2.5 * 2.5 * 2.0 / 3.0, 64.0 / 9.0 * 3.0 / 4.0_f64].map(|e| e * 0.3);
    let expected = squares.iter().map(|z| (z - 1.0).powi(2)).sum::<f64>().sqrt() * 10.0 / 9.0;
    assert_abs_diff_eq!(search.sandwich(&fit, &y)?.std_errors()[1], expected, epsilon = 1e-4);

    let error = search.fit([0.0, -1.0], &y).unwrap_err();
    assert_eq!(
        error.to_string(),
        "start of parameter `noise`: is out of range: it must be inside its bounds"
    );
    drop(search);
    assert!(heard.len() == fit.iterations() && heard.is_sorted());
    Ok(())
}

#[test]
fn a_supplied_gradient_is_checked() -> Result<()> {
    let search = MaximumLikelihood::new(|p| Component::level(0.0)?.model(p[0])).bound(0, 0.0..);
    let fit = |freedom: f64| {
        let slope = move |p: &[f64]| (10.0 / p[0] - freedom) / (2.0 * p[0]);
        search.clone().with_gradient(slope).fit([1.0], &[[1.0, 2.0, 4.0, 5.0]])
    };
    assert_abs_diff_eq!(fit(3.0)?.parameters()[0], 10.0 / 3.0, epsilon = 1e-8);
    assert_eq!(fit(4.0).unwrap_err().parameter(), Some(0));
    Ok(())
}

#[test]
fn several_series_give_the_same_bits_on_any_number_of_threads() -> Result<()> {
    // Each has a constant of its own, so the variance is the pooled one.
    let all = Vec::from_iter((0..9).map(|seed| walk(seed, 70 + 5 * seed as usize, 0.0, 2.0)));
    let scatter = |y: &Vec<f64>| DVector::from_column_slice(y).variance() * y.len() as f64;
    let pooled = all.iter().map(scatter).sum::<f64>() / (810.0 - 9.0);
    let search = MaximumLikelihood::new(|p| Component::level(0.0)?.model(p[0])).bound(0, 0.0..);
    let fit = search.fit([1.0], &all)?;
    assert_relative_eq!(fit.parameters()[0], pooled, max_relative = 1e-9);
    #[cfg(feature = "rayon")]
    for threads in [1, 3] {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        assert_eq!(*pool.install(|| search.fit([1.0], &all))?, *fit);
    }
    Ok(())
}

#[test]
fn a_variance_on_its_bound_in_any_unit() -> Result<()> {
    let search = MaximumLikelihood::new(|p| Component::level(p[1])?.model(p[0]));
    let search = search.bound(0, 0.0..).bound(1, 0.0..);
    for unit in [1e-9, 1.0, 1e9] {
        // One jump in 39 differences is a random walk with no noise.
        let fit = search.fit([1.0, 1.0], &[[[unit; 20], [2.0 * unit; 20]].concat()])?;
        assert_eq!(fit.on_bounds(), [0]);
        assert_relative_eq!(
            fit.parameters()[1],
            unit * unit / 39.0,
            max_relative = 1e-6,
            epsilon = 0.0
        );

        let y = [[1.0, 2.0, 4.0].map(|y| y * unit)];
        let (low, high) =
            search.profile_interval(&search.fit([unit * unit; 2], &y)?, &y, 0, 0.95)?;
        assert_abs_diff_eq!(&[low, high / (unit * unit)][..], &[0.0, 24.3327][..], epsilon = 1e-4);
    }
    Ok(())
}

/// With no noise in the state this is a curve fit, whose information has a closed form.
#[test]
fn the_time_of_an_event_has_its_standard_error_at_any_origin() -> Result<()> {
    let noise = walk(3, 60, 0.0, 0.1);
    let ramp = |p: &[f64], time: f64| p[1] * ((time - p[0]) / p[2]).tanh() + p[3];
    let errors = |origin: f64| -> Result<DVector<f64>> {
        let times = Vec::from_iter((0..60).map(|k| origin + f64::from(k)));
        let truth = [origin + 30.0, 2.0, 5.0, 1.0, 0.01];
        let y = Vec::from_iter(times.iter().zip(&noise).map(|(&time, e)| ramp(&truth, time) + e));
        let model = |p: &[f64]| {
            let blind = Sensor::new([[0.0]], Covariance::from_variances([p[4]])?)?;
            let sensors = times.iter().map(|&time| blind.clone().with_offset([ramp(p, time)]));
            let still = Transition::random_walk(1.0, 0.0)?;
            LinearModel::new(
                Gaussian::scalar(0.0, 1.0)?,
                still,
                sensors.collect::<Result<Vec<_>>>()?,
            )
        };
        let fit = MaximumLikelihood::new(model).bound(4, 0.0..).fit(truth, &[&y])?;
        let p = fit.parameters();
        let slopes = DMatrix::from_fn(60, 4, |k, i| {
            let z = (times[k] - p[0]) / p[2];
            let steepness = -p[1] / p[2] / z.cosh().powi(2);
            [steepness, z.tanh(), steepness * z, 1.0][i]
        });
        let expected =
            (slopes.tr_mul(&slopes) / p[4]).lu().try_inverse().unwrap().diagonal().map(f64::sqrt);
        Ok(fit.estimate()?.std_errors().rows(0, 4).component_div(&expected))
    };
    // The observed information differs from the expected one by the residuals' part.
    let near_zero = errors(0.0)?;
    assert_abs_diff_eq!(near_zero, DVector::repeat(4, 1.0), epsilon = 0.03);
    assert_abs_diff_eq!(errors(1.7e9)?, near_zero, epsilon = 1e-3);
    Ok(())
}
