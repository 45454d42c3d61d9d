//! Optima and standard errors of badly scaled and shifted problems, against closed forms.

mod common;

use approx::{assert_abs_diff_eq, assert_relative_eq};
use common::Draws;
use estimation_core::nalgebra::{self, DMatrix, DVector, Dyn, dvector};
use estimation_core::{
    Covariance, ErrorKind, FisherInformation, Gaussian, MaximumLikelihood, Noise,
    NonlinearLeastSquares, Result, Stop,
};

/// Years, Julian dates and Unix seconds: the first, and the spacing.
const CLOCKS: [(f64, f64); 5] =
    [(0.0, 1.0), (1990.0, 1.0), (2.46e6, 1.0), (1.7e9, 3600.0), (1.7e9, 10.0)];

fn softplus(x: f64) -> f64 {
    x.max(0.0) + (-x.abs()).exp().ln_1p()
}

#[test]
fn standard_error_on_dates() -> Result<()> {
    // A logistic regression on ten dates. The slope's error does not depend on the origin.
    let y = [0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 0.0, 1.0, 1.0, 1.0];
    for (origin, spacing) in CLOCKS {
        let term = |p: &[f64], i: usize| {
            let odds = p[0] + p[1] * (origin + spacing * i as f64);
            y[i] * odds - odds.exp().ln_1p()
        };
        let search = MaximumLikelihood::new(|p: &[f64]| (0..10).map(|i| term(p, i)).sum());
        // The second starts in a corner of its bounds.
        for search in [search.clone(), search.bound(0, ..=0.0).bound(1, 0.0..)] {
            let fit = search.fit([0.0, 0.0])?;
            assert_eq!(fit.stop(), Stop::Converged);
            assert_relative_eq!(
                fit.estimate()?.std_errors()[1] * spacing,
                0.3361643,
                max_relative = 1e-3
            );
        }
    }
    Ok(())
}

/// A regression on powers of a date and on one covariate in any unit.
struct Regression {
    design: DMatrix<f64>,
    z: DVector<f64>,
    sigma: f64,
    /// The last two parameters, which do not depend on the origin, and their errors.
    optimum: DVector<f64>,
    errors: DVector<f64>,
    /// The error of the first fitted value.
    first_error: f64,
}

impl Regression {
    /// The answers come from the normal equations on a time that is centred and scaled.
    fn new(seed: u64) -> Self {
        let mut draws = Draws::new(seed);
        let (origin, spacing) = CLOCKS[seed as usize % 5];
        let degree = if origin < 1e4 { 2 } else { 1 };
        let n = degree + 2;
        let covariate = draws.vector(20);
        let columns = |time: &dyn Fn(f64) -> f64, unit: f64| {
            DMatrix::from_fn(20, n, |i, j| match j <= degree {
                true => time(i as f64).powi(j as i32),
                false => unit * covariate[i],
            })
        };
        let unit = draws.scale(6.0);
        let sigma = draws.scale(6.0);
        let tame = columns(&|i| (i - 10.0) / 10.0, 1.0);
        let z = (&tame * draws.vector(n) + draws.vector(20)) * sigma;
        let inverse = tame.tr_mul(&tame).lu().try_inverse().unwrap();
        let units = dvector![(10.0 * spacing).powi(degree as i32), unit];
        let last = |all: DVector<f64>| all.rows(degree, 2).component_div(&units);
        Self {
            design: columns(&|i| origin + spacing * i, unit),
            optimum: last(&inverse * tame.tr_mul(&z)),
            errors: last(inverse.diagonal().map(f64::sqrt) * sigma),
            first_error: sigma * (tame.row(0) * &inverse).dot(&tame.row(0)).sqrt(),
            z,
            sigma,
        }
    }

    fn values(&self, p: &[f64]) -> DVector<f64> {
        &self.design * DVector::from_column_slice(p)
    }

    #[track_caller]
    fn check(&self, parameters: &DVector<f64>, errors: DVector<f64>, within: f64) {
        for (k, j) in (parameters.len() - 2..parameters.len()).enumerate() {
            assert_abs_diff_eq!(parameters[j], self.optimum[k], epsilon = within * self.errors[k]);
            assert_relative_eq!(errors[j] / self.errors[k], 1.0, max_relative = within);
        }
    }
}

#[test]
fn random_regressions_by_maximum_likelihood() -> Result<()> {
    for seed in 0..30 {
        let it = Regression::new(seed);
        let search =
            MaximumLikelihood::new(|p| -0.5 * ((it.values(p) - &it.z) / it.sigma).norm_squared());
        let fit = search.fit(vec![0.0; it.design.ncols()])?;
        assert_eq!(fit.stop(), Stop::Converged, "{seed}");
        it.check(fit.parameters(), fit.estimate()?.std_errors(), 1e-3);
    }
    Ok(())
}

#[test]
fn random_regressions_by_least_squares_with_their_bounds_and_predictions() -> Result<()> {
    for seed in 0..10 {
        let it = Regression::new(seed);
        let search = NonlinearLeastSquares::new(|p| it.values(p), &it.z, Noise::std_dev(it.sigma));
        let fit = search.fit(vec![0.0; it.design.ncols()])?;
        assert_eq!(fit.stop(), Stop::Converged, "{seed}");
        it.check(fit.parameters(), fit.std_errors(), 1e-5);

        let first = fit.propagate(|p| it.values(p)[0])?;
        assert_relative_eq!(first.std_errors()[0], it.first_error, max_relative = 1e-5);

        let noise = Covariance::<f64, Dyn>::from_std_devs(vec![it.sigma; 20])?;
        let law = |p: &[f64]| Gaussian::new(it.values(p), noise.clone());
        let bound = FisherInformation::from_gaussian_model(law, fit.parameters())?.cramer_rao()?;
        it.check(fit.parameters(), bound.std_devs(), 1e-5);
    }
    Ok(())
}

#[test]
fn growth_between_two_dates() -> Result<()> {
    // With two dates the curve passes through both means, so the rate is ln(b / a) over the gap.
    for (origin, gap) in CLOCKS {
        let times = [origin, origin, origin + gap, origin + gap];
        let curve = |p: &[f64]| times.map(|t| (p[0] + p[1] * t).exp());
        let z = [1.9, 2.1, 4.8, 5.2];
        let search = NonlinearLeastSquares::new(curve, z, Noise::variance(2.0));
        for search in [search.clone(), search.bound(0, ..=1.0).bound(1, 0.0..)] {
            let fit = search.fit([1.0, 0.0])?;
            assert_relative_eq!(fit.parameters()[1] * gap, 2.5_f64.ln(), max_relative = 1e-5);
            assert_relative_eq!(fit.std_errors()[1] * gap, 0.5_f64.hypot(0.2), max_relative = 1e-5);
        }

        // As counts, the totals are 4 and 10.
        let poisson =
            |p: &[f64]| curve(p).iter().zip(z).map(|(mean, z)| z * mean.ln() - mean).sum();
        let fit = MaximumLikelihood::new(poisson).fit([0.0, 0.0])?;
        assert_relative_eq!(fit.parameters()[1] * gap, 2.5_f64.ln(), max_relative = 1e-3);
        let error = fit.estimate()?.std_errors()[1];
        assert_relative_eq!(error * gap, 0.35_f64.sqrt(), max_relative = 1e-3);
    }
    Ok(())
}

#[test]
fn random_normal_samples_by_variance_and_by_log_variance() -> Result<()> {
    for seed in 0..40 {
        let mut draws = Draws::new(seed);
        let unit = draws.scale(6.0);
        let offset = 1e3 * draws.scale(3.0) * draws.normal();
        let y = draws.vector(10).add_scalar(offset) * unit;
        let mean = y.mean();
        let variance = y.add_scalar(-mean).norm_squared() / 10.0;
        let normal = |m: f64, v: f64| y.iter().map(|y| -0.5 * ((y - m).powi(2) / v + v.ln())).sum();

        let plain =
            MaximumLikelihood::new(|p| normal(p[0], p[1])).bound(1, 0.0..).fit([0.0, 1.0])?;
        let logged = MaximumLikelihood::new(|p| normal(p[0], p[1].exp())).fit([0.0, 0.0])?;
        for (fit, spread, scale) in [(plain, variance, variance), (logged, variance.ln(), 1.0)] {
            let errors = dvector![(variance / 10.0).sqrt(), scale * 0.2_f64.sqrt()];
            let miss = (fit.parameters() - dvector![mean, spread]).component_div(&errors);
            assert!(fit.stop() == Stop::Converged && miss.amax() < 1e-6, "{seed}\n{fit}");
            let ratios = fit.estimate()?.std_errors().component_div(&errors);
            assert_abs_diff_eq!(ratios, dvector![1.0, 1.0], epsilon = 1e-5);
        }
    }
    Ok(())
}

#[test]
fn a_start_on_a_plateau_is_left() -> Result<()> {
    // A chance between 0.1 and 0.9, by its logit. It is 0.8 at ln 7.
    let chance = |p: &[f64]| 0.1 + 0.8 / (1.0 + (-p[0]).exp());
    let search =
        MaximumLikelihood::new(|p| 800.0 * chance(p).ln() + 200.0 * (1.0 - chance(p)).ln());
    for start in [-700.0, -40.0, -15.0, 15.0, 40.0, 300.0] {
        let fit = search.fit([start])?;
        assert_eq!(fit.stop(), Stop::Converged);
        assert_abs_diff_eq!(fit.parameters()[0], 7_f64.ln(), epsilon = 1e-6);
    }
    Ok(())
}

#[test]
fn a_log_variance_that_tends_to_minus_infinity_gives_a_fit_and_no_error_bar() -> Result<()> {
    // The readings scatter less than their known variance of 1, so the best extra variance is 0.
    let density = |v: f64| -0.5 * (0.5 / v + 2.0 * v.ln());
    let fit = MaximumLikelihood::new(|p| density(1.0 + p[0].exp())).fit([0.0])?;
    assert_eq!(fit.stop(), Stop::Converged);
    assert_abs_diff_eq!(fit.log_likelihood(), -0.25, epsilon = 1e-8);
    assert!(fit.estimate().is_err());
    Ok(())
}

#[test]
fn collinear_regressors_neither_drift_nor_get_errors() -> Result<()> {
    for seed in 0..5 {
        let mut draws = Draws::new(seed);
        let x = draws.vector(30);
        let y = x.map(|x| f64::from(x + 2.0 * draws.normal() > 0.0));
        let odds = |p: &[f64]| x.map(|x| p[0] + p[1] * x + p[2] * (0.3 * x + 1.0));
        let search = MaximumLikelihood::new(|p| y.dot(&odds(p)) - odds(p).map(softplus).sum());
        let fit = search.fit([0.1, 0.2, 0.3])?;
        assert!(fit.stop() == Stop::Converged && fit.parameters().amax() < 100.0, "{fit}");
        assert!(matches!(
            fit.estimate().unwrap_err().kind(),
            ErrorKind::RankDeficient { rank: 2, .. }
        ));

        let squares = NonlinearLeastSquares::new(odds, &y, Noise::estimated()).fit([0.1, 0.2, 0.3]);
        assert!(matches!(squares.unwrap_err().kind(), ErrorKind::RankDeficient { rank: 2, .. }));
    }
    Ok(())
}

#[test]
fn a_kink_is_not_taken_for_noise() -> Result<()> {
    // Under Laplace's law, the best centre is the median.
    for seed in 0..5 {
        let mut y = Draws::new(seed).matrix(21, 1);
        y.as_mut_slice().sort_by(f64::total_cmp);
        let spread = |centre: f64| y.add_scalar(-centre).abs().mean();
        let search = MaximumLikelihood::new(|p| -21.0 * (spread(p[0]) / p[1] + p[1].ln()));
        let fit = search.bound(1, 0.0..).fit([1.0, 1.0])?;
        assert_abs_diff_eq!(
            fit.log_likelihood(),
            -21.0 * (1.0 + spread(y[10]).ln()),
            epsilon = 1e-5
        );
    }
    Ok(())
}
