//! Nonlinear least squares and maximum likelihood against closed forms.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use estimation_core::nalgebra::{self, DMatrix, dmatrix, dvector, matrix};
use estimation_core::{
    Covariance, ErrorKind, Gaussian, MaximumLikelihood, Noise, NonlinearLeastSquares, Result, Stop,
};

const READINGS: [f64; 4] = [1.0, 2.0, 4.0, 5.0];

fn normal(readings: impl IntoIterator<Item = f64>, p: &[f64]) -> f64 {
    readings.into_iter().map(|x| -0.5 * ((x - p[0]).powi(2) / p[1] + p[1].ln())).sum()
}

#[test]
fn a_nan_at_a_trial_point_only_shortens_the_step() -> Result<()> {
    // The first full step lands on a negative θ.
    let problem = NonlinearLeastSquares::new(
        |p: &[f64]| [(p[0] - 900.0).ln(); 2],
        [-3.0, -5.0],
        Noise::std_dev(1.0),
    );
    let fit = problem.fit([1000.0])?;
    assert_eq!(fit.stop(), Stop::Converged);
    assert_relative_eq!(fit.parameters()[0] - 900.0, (-4f64).exp(), max_relative = 1e-9);
    assert_relative_eq!(fit.std_errors()[0], (-4f64).exp() / 2f64.sqrt(), max_relative = 1e-7);
    assert_eq!(problem.max_iterations(1).fit([1000.0])?.stop(), Stop::ReachedCap);
    Ok(())
}

#[test]
fn differences_suit_a_large_offset_and_a_zero() -> Result<()> {
    let times: Vec<f64> = (-4..=4).map(|t| 1.7e9 + f64::from(t)).collect();
    let pulse = |p: &[f64]| {
        times.iter().map(|t| (-(t - p[0]).powi(2) / 2.0).exp() + p[1]).collect::<Vec<_>>()
    };
    let fit = NonlinearLeastSquares::new(pulse, pulse(&[1.7e9, 0.0]), Noise::std_dev(1.0))
        .fit([1.7e9 + 0.5, 0.0])?;
    let information: f64 = (-4..=4).map(|t| f64::from(t * t) * (-f64::from(t * t)).exp()).sum();
    assert_abs_diff_eq!(fit.parameters(), &dvector![1.7e9, 0.0], epsilon = 1e-6);
    assert_relative_eq!(
        fit.std_errors(),
        dvector![information.powf(-0.5), 1.0 / 3.0],
        max_relative = 1e-6
    );
    Ok(())
}

#[test]
fn a_linear_model_under_a_prior_gives_the_gaussian_posterior() -> Result<()> {
    let (h, z) = (matrix![1.0, 2.0, 0.5; 0.0, 1.0, -1.0], [3.0, -1.0]);
    let noise = Covariance::new([[2.0, 0.5], [0.5, 1.0]])?;
    for last in [0.0, 1.0] {
        let root = matrix![1.0, 0.0, 0.0; 2.0, last, 0.0; 0.5, 1.0, 1.0];
        let prior = Gaussian::new([1.0, 2.0, 3.0], Covariance::from_factor(root)?)?;
        let expected = prior.posterior(h, &noise, z)?.to_run_time_size();
        let model = |p: &[f64]| h * nalgebra::Vector3::from_column_slice(p);
        let problem =
            || NonlinearLeastSquares::new(model, z, Noise::covariance(&noise)).with_prior(&prior);
        for fit in [problem().fit([0.0; 3])?, problem().with_jacobian(|_| h).fit([0.0; 3])?] {
            assert_abs_diff_eq!(fit.parameters(), expected.mean(), epsilon = 1e-10);
            assert_abs_diff_eq!(
                fit.covariance().matrix(),
                expected.covariance().matrix(),
                epsilon = 1e-10
            );
        }
    }
    Ok(())
}

#[test]
fn a_faulty_model_is_reported() -> Result<()> {
    let fit = |model: fn(&[f64]) -> Vec<f64>| {
        NonlinearLeastSquares::new(model, READINGS, Noise::estimated()).fit([1.0, 1.0])
    };
    assert_eq!(
        fit(|_| vec![f64::NAN; 4]).unwrap_err().to_string(),
        "model: holds an infinity or a NaN"
    );
    assert_eq!(fit(|p| p.to_vec()).unwrap_err().to_string(), "model: has 2 entries, expected 4");
    let product = fit(|p| READINGS.map(|x| p[0] * p[1].exp() * x * x).to_vec());
    assert!(matches!(product.unwrap_err().kind(), ErrorKind::RankDeficient { rank: 1, .. }));

    let wrong = NonlinearLeastSquares::new(|p: &[f64]| [p[0]; 4], READINGS, Noise::estimated());
    assert_eq!(
        wrong.with_jacobian(|_| DMatrix::repeat(4, 1, -1.0)).fit([1.0])?.stop(),
        Stop::Stalled
    );
    Ok(())
}

#[test]
fn the_normal_fit_is_right_in_any_unit_and_from_a_poor_start() -> Result<()> {
    for (offset, unit, start) in [
        (0.0, 1.0, [0.0, 1.0]),
        (1e6, 1e3, [0.0, 1.0]),
        (0.0, 1e-6, [1.0, 1.0]),
        (-50.0, 1.0, [0.0, 1e-6]),
    ] {
        for bounded in [true, false] {
            let problem =
                MaximumLikelihood::new(|p: &[f64]| normal(READINGS.map(|x| offset + unit * x), p));
            let fit = if bounded { problem.bound(1, 0.0..) } else { problem }.fit(start)?;
            assert_eq!(fit.stop(), Stop::Converged, "{offset} {unit} {bounded}\n{fit}");
            let (estimate, variance) = (fit.estimate()?, 2.5 * unit * unit);
            assert_abs_diff_eq!((fit.parameters()[0] - offset) / unit, 3.0, epsilon = 1e-7);
            assert_relative_eq!(fit.parameters()[1], variance, max_relative = 1e-7);
            assert_relative_eq!(
                estimate.std_errors(),
                dvector![(variance / 4.0).sqrt(), variance / 2f64.sqrt()],
                max_relative = 1e-5
            );
            // ML commutes with reparametrisation: σ has variance σ²/2N.
            assert_relative_eq!(
                estimate.propagate(|p| p[1].sqrt())?.covariance()[(0, 0)],
                variance / 8.0,
                max_relative = 1e-5
            );
        }
    }
    Ok(())
}

#[test]
fn a_curved_ridge_is_followed() -> Result<()> {
    let ridge = |p: &[f64]| -100.0 * (p[1] - p[0] * p[0]).powi(2) - (1.0 - p[0]).powi(2);
    let fit = MaximumLikelihood::new(ridge).fit([-1.2, 1.0])?;
    assert_abs_diff_eq!(fit.parameters(), &dvector![1.0, 1.0], epsilon = 1e-7);
    assert_relative_eq!(
        fit.estimate()?.covariance().matrix(),
        &dmatrix![0.5, 1.0; 1.0, 2.005],
        max_relative = 1e-5
    );
    let capped = MaximumLikelihood::new(ridge).max_iterations(2).fit([-1.2, 1.0])?;
    assert_eq!((capped.stop(), capped.iterations()), (Stop::ReachedCap, 2));
    Ok(())
}

#[test]
fn a_maximum_on_a_bound_is_reached_and_reported() -> Result<()> {
    let problem = || MaximumLikelihood::new(|p: &[f64]| normal(READINGS, p));
    let fit = problem().bound(1, 4.0..).bound(0, ..=10.0).fit([0.0, 9.0])?;
    assert_abs_diff_eq!(fit.parameters(), &dvector![3.0, 4.0], epsilon = 1e-8);
    assert_eq!((fit.on_bounds(), fit.stop()), (vec![1], Stop::Converged));
    assert_relative_eq!(fit.estimate()?.std_errors(), dvector![1.0, 0.0], max_relative = 1e-6);
    assert!(
        problem().bound(1, 4.0..).fit([0.0, 1.0]).is_err()
            && problem().bound(2, 0.0..).fit([0.0, 1.0]).is_err()
    );

    let coin = MaximumLikelihood::new(|p: &[f64]| 30.0 * p[0].ln() + 10.0 * (1.0 - p[0]).ln())
        .bound(0, 0.0..=1.0)
        .fit([0.001])?;
    assert_relative_eq!(
        coin.estimate()?.covariance()[(0, 0)],
        0.75 * 0.25 / 40.0,
        max_relative = 1e-6
    );
    Ok(())
}

#[test]
fn a_start_on_a_saddle_is_left() -> Result<()> {
    let fit = MaximumLikelihood::new(|p: &[f64]| -(p[0] * p[0] - 4.0).powi(2) - p[1] * p[1])
        .fit([0.0, 0.0])?;
    assert_abs_diff_eq!(fit.parameters().abs(), dvector![2.0, 0.0], epsilon = 1e-7);
    Ok(())
}

#[test]
fn a_likelihood_with_no_maximum_is_an_error() {
    let functions: [fn(&[f64]) -> f64; 5] = [
        |p| p[0] - p[1],
        |p| p[1].ln() - p[0] * p[0],
        |p| normal([0.3, 0.3], p),
        |p| normal([0.0], p),
        // Separated classes in a logistic regression.
        |p| -(-p[0]).exp().ln_1p() - (p[1] - 1.0).powi(2),
    ];
    for (index, function) in functions.into_iter().enumerate() {
        let outcome = MaximumLikelihood::new(function).bound(1, 0.0..).fit([1.0, 1.0]);
        assert_eq!(outcome.map_err(|error| error.kind()), Err(ErrorKind::Unbounded), "{index}");
    }
    for cap in [3, 30, 100] {
        let search = MaximumLikelihood::new(functions[0]).bound(1, 0.0..).max_iterations(cap);
        assert_eq!(search.fit([1.0, 1.0]).unwrap_err().kind(), ErrorKind::Unbounded, "{cap}");
    }
    assert_eq!(
        MaximumLikelihood::new(|_: &[f64]| f64::NAN).fit([1.0]).unwrap_err().kind(),
        ErrorKind::NotFinite
    );
}

#[test]
fn parameters_that_are_not_identified_have_no_covariance() -> Result<()> {
    let fit = MaximumLikelihood::new(|p: &[f64]| normal(READINGS, &[p[0] + p[1], 1.0]))
        .fit([0.0, 0.0, 7.0])?;
    assert_abs_diff_eq!(fit.parameters()[0] + fit.parameters()[1], 3.0, epsilon = 1e-7);
    assert!(matches!(fit.estimate().unwrap_err().kind(), ErrorKind::RankDeficient { rank: 1, .. }));
    Ok(())
}

#[test]
fn a_nonlinear_fit_predicts_through_its_function() -> Result<()> {
    // Four readings of θ², each of variance 2, leave θ² with a variance of 1/2.
    let square = |p: &[f64]| p[0] * p[0];
    let search =
        NonlinearLeastSquares::new(|p| [square(p); 4], [8.0, 9.0, 9.0, 10.0], Noise::variance(2.0));
    let fit = search.fit(1.0)?;
    let next = fit.propagate_measurement(square, 2.0)?;
    assert_relative_eq!(next.parameters()[0], 9.0, max_relative = 1e-10);
    assert_relative_eq!(next.covariance()[(0, 0)], 2.5, max_relative = 1e-9);
    assert_eq!(fit.predict([1.0]).unwrap_err().argument(), "fit");
    Ok(())
}
