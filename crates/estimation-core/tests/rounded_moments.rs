//! A linear estimator whose moments have been rounded.

use estimation_core::{Covariance, Gaussian, LinearEstimator, Result};

#[test]
fn a_parameter_that_the_data_determine_survives_single_precision() -> Result<()> {
    // θ = a z₀ + z₁, where z has independent components of variance 0.3 and 0.7.
    let single = |x: f64| f64::from(x as f32);
    let data = Gaussian::new([0.0; 2], Covariance::from_variances([0.3, 0.7].map(single))?)?;
    for a in (1..40).map(|k| f64::from(k) / 7.0) {
        let theta = Gaussian::scalar(0.0, single(0.3 * a * a + 0.7))?;
        let estimator = LinearEstimator::new(&theta, &data, [[0.3 * a, 0.7].map(single)])?;
        assert!((estimator.estimate([1.0, 2.0])?[0] / (a + 2.0) - 1.0).abs() < 1e-6);
        assert!(estimator.error_covariance()[(0, 0)] < 1e-6 * theta.covariance()[(0, 0)]);

        let error = LinearEstimator::new(&theta, &data, [[0.301 * a, 0.702]]).unwrap_err();
        assert!(error.to_string().contains("Covariance::nearest"), "{error}");
    }
    Ok(())
}
