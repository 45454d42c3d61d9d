//! Posteriors and bounds against closed forms.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use estimation_core::nalgebra::{self, dmatrix, dvector, matrix};
use estimation_core::{
    Covariance, ErrorKind, FisherInformation, Gaussian, LinearEstimator, Noise, Posterior, Result,
};
use rand::{SeedableRng, rngs::StdRng};

#[test]
fn each_cost_picks_its_own_estimate_of_a_skewed_law() -> Result<()> {
    let exponential = Posterior::on_grid([0.0..=30.0], 6000, |x| -x[0] - 1000.0)?;
    assert_abs_diff_eq!(exponential.mean()[0], 1.0, epsilon = 1e-5);
    assert_abs_diff_eq!(exponential.median()[0], 2f64.ln(), epsilon = 1e-5);
    assert_abs_diff_eq!(exponential.mode()[0], 0.0, epsilon = 1e-8);
    assert_abs_diff_eq!(exponential.covariance()?[(0, 0)], 1.0, epsilon = 1e-5);
    assert_abs_diff_eq!(exponential.log_evidence(), -1000.0, epsilon = 1e-5);
    let (low, high) = exponential.interval(0, 0.9)?;
    assert_abs_diff_eq!(dvector![low, high], dvector![-0.95f64.ln(), 20f64.ln()], epsilon = 1e-5);
    assert_eq!(exponential.effective_sample_size(), None);

    // Falling short costs nine times as much as overshooting, which picks the 90% point.
    let decision = exponential.minimise(|d, x| (d[0] - x[0]).max(9.0 * (x[0] - d[0])))?;
    assert_abs_diff_eq!(decision[0], 10f64.ln(), epsilon = 0.005);
    assert!(
        exponential.minimise(|_, _| f64::NAN).is_err()
            && exponential.minimise(|d, _| d[0]).is_err()
    );
    Ok(())
}

#[test]
fn the_grid_and_importance_sampling_find_a_gaussian_posterior() -> Result<()> {
    let prior = Gaussian::new([1.0, -1.0], Covariance::new([[2.0, 0.6], [0.6, 1.0]])?)?;
    let (h, noise, z) = (matrix![1.0, 2.0], Gaussian::scalar(0.0, 4.0)?, 1.5);
    let exact = prior.posterior(h, noise.covariance(), z)?.to_run_time_size();
    let evidence = prior.affine(h, 0.0)?.plus(&noise)?.log_density(z)?;
    let joint = |x: &[f64]| {
        prior.log_density(x).unwrap() + noise.log_density(z - x[0] - 2.0 * x[1]).unwrap()
    };

    let grid = Posterior::on_grid([-8.0..=10.0, -7.0..=6.0], 40, joint)?;
    let sampled = Posterior::by_importance(&prior, 4000, &mut StdRng::seed_from_u64(4), joint)?;
    // For the draws, about four standard errors.
    for (posterior, epsilon) in [(&grid, 1e-9), (&sampled, 0.12)] {
        assert_abs_diff_eq!(&posterior.mean(), exact.mean(), epsilon = epsilon);
        assert_abs_diff_eq!(
            posterior.covariance()?.matrix(),
            exact.covariance().matrix(),
            epsilon = epsilon
        );
        assert_abs_diff_eq!(posterior.log_evidence(), evidence, epsilon = epsilon);
        assert_abs_diff_eq!(posterior.mode(), exact.mean(), epsilon = 1e-6);
    }
    let own = Posterior::by_importance(&prior, 100, &mut StdRng::seed_from_u64(4), |x| {
        prior.log_density(x).unwrap()
    })?;
    assert_relative_eq!(own.effective_sample_size().unwrap(), 100.0, max_relative = 1e-12);
    Ok(())
}

#[test]
fn a_posterior_that_cannot_be_held_or_normalised_is_refused() -> Result<()> {
    let kind = |outcome: Result<Posterior>| outcome.unwrap_err().kind();
    assert!(matches!(
        kind(Posterior::on_grid(vec![0.0..=1.0; 40], 1000, |_| 0.0)),
        ErrorKind::TooLarge { .. }
    ));
    let huge = Posterior::by_importance(
        &Gaussian::scalar(0.0, 1.0)?,
        usize::MAX,
        &mut StdRng::seed_from_u64(0),
        |_| 0.0,
    );
    assert!(matches!(kind(huge), ErrorKind::TooLarge { .. }));
    assert!(matches!(
        kind(Posterior::on_grid([1.0..=1.0], 10, |_| 0.0)),
        ErrorKind::OutOfRange { .. }
    ));
    assert_eq!(kind(Posterior::on_grid([-1.0..=1.0], 10, |x| x[0].ln())), ErrorKind::NotFinite);
    assert_eq!(
        kind(Posterior::on_grid([0.0..=1.0], 10, |_| -f64::INFINITY)),
        ErrorKind::ImpossibleObservation
    );
    Ok(())
}

#[test]
fn the_linear_estimator_takes_singular_moments_and_refuses_impossible_ones() -> Result<()> {
    let theta = Gaussian::scalar(0.0, 1.0)?;
    let twice = Gaussian::new([0.0, 0.0], Covariance::new([[2.0, 2.0], [2.0, 2.0]])?)?;
    assert_relative_eq!(
        LinearEstimator::new(&theta, &twice, matrix![1.0, 1.0])?.estimate([3.0, 3.0])?[0],
        1.5,
        epsilon = 1e-15
    );
    assert!(LinearEstimator::new(&theta, &twice, matrix![1.0, 0.5]).is_err());
    assert!(LinearEstimator::new(&theta, &twice, matrix![2.0, 2.0]).is_err());
    Ok(())
}

#[test]
fn bounds_match_their_closed_forms() -> Result<()> {
    let level = FisherInformation::from_jacobian(matrix![1.0; 1.0], &Noise::variances([1.0, 4.0]))?;
    assert_relative_eq!(level.cramer_rao()?[(0, 0)], 0.8, epsilon = 1e-15);
    // Halving the estimate has the bias −θ/2, and a quarter of the variance.
    assert_relative_eq!(level.biased_cramer_rao(matrix![-0.5])?[(0, 0)], 0.2, epsilon = 1e-15);
    let prior = FisherInformation::from_prior(&Gaussian::scalar(7.0, 4.0 / 3.0)?)?;
    assert_relative_eq!(level.van_trees(&prior)?[(0, 0)], 0.5, epsilon = 1e-15);

    let p = 0.2;
    let coin =
        FisherInformation::from_weighted_scores([(p, 1.0 / p), (1.0 - p, -1.0 / (1.0 - p))])?;
    assert_relative_eq!(
        coin.repeated(10)?.cramer_rao()?[(0, 0)],
        p * (1.0 - p) / 10.0,
        epsilon = 1e-15
    );

    // A correlation ρ carries the information (1 + ρ²) / (1 − ρ²)².
    let pair = |p: &[f64]| Gaussian::new([0.0, 0.0], Covariance::new([[1.0, p[0]], [p[0], 1.0]])?);
    assert_relative_eq!(
        FisherInformation::from_gaussian_model(pair, [0.5])?.matrix(),
        dmatrix![1.25 / 0.5625],
        max_relative = 1e-9
    );

    let blind = FisherInformation::from_scores([[1.0, 2.0], [-2.0, -4.0]])?;
    assert!(matches!(
        blind.cramer_rao().unwrap_err().kind(),
        ErrorKind::RankDeficient { rank: 1, .. }
    ));
    Ok(())
}
