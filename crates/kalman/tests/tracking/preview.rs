//! Observations that are tried and not taken.

use crate::editing::forms;
use crate::oracle::{arbitrary, definite, near};
use approx::assert_relative_eq;
use kalman::nalgebra::Vector2;
use kalman::*;
use std::f64::consts::{PI, TAU};

#[test]
fn a_preview_gives_what_the_textbook_s_update_would() -> Result<()> {
    let (h, r) = (arbitrary(3, 5, 4), definite(3, 5));
    let sensor = Sensor::new(&h, Covariance::new(&r)?)?.with_gate(0.99)?;
    for (filter, textbook) in forms()? {
        let preview = filter.preview(&sensor)?;
        let nan = f64::NAN;
        for y in [
            [0.1, 0.2, 0.3],
            [nan, 0.2, 0.3],
            [0.1, nan, nan],
            [nan; 3],
            [90.0, 0.0, 0.0],
            [0.0, nan, 90.0],
        ] {
            let (y, is_wild) = (&y[..], y.contains(&90.0));
            let expected = textbook.clone().update(&h, &r, y);
            let taken = filter.clone().update(&sensor, y)?;
            let tried = preview.innovation(y)?;
            for innovation in [&taken, &tried] {
                assert_relative_eq!(innovation.nis(), expected.nis, max_relative = 1e-12);
                assert_relative_eq!(
                    innovation.log_density(),
                    expected.log_density,
                    max_relative = 1e-12
                );
                assert_eq!(
                    (innovation.is_rejected(), innovation.log_likelihood() == 0.0),
                    (is_wild, is_wild || expected.nis == 0.0)
                );
            }
            near(tried.covariance().matrix(), taken.covariance().matrix(), 1e-12);
            assert_relative_eq!(tried.standardised(), taken.standardised(), max_relative = 1e-11);
            assert_relative_eq!(preview.nis(y)?, expected.nis, max_relative = 1e-12);
            assert_relative_eq!(
                preview.log_density(y)?,
                expected.log_density,
                max_relative = 1e-12
            );
        }
        assert_eq!(
            preview.nis(vec![0.0, f64::INFINITY, 0.0]).unwrap_err().kind(),
            ErrorKind::NotFinite
        );
        assert!(preview.nis(vec![0.0; 2]).is_err());
    }
    Ok(())
}

#[test]
fn a_bearing_is_scored_the_short_way_round() -> Result<()> {
    let bearing = NonlinearSensor::new(
        |x: &Vector2<f64>| x.y.atan2(x.x),
        Covariance::from_std_devs([0.003])?,
    )
    .with_angles([0])?;
    let filter =
        ExtendedFilter::new(Gaussian::new([-1000.0, 1.0], Covariance::from_std_devs([4.0, 4.0])?)?);
    let preview = filter.preview(&bearing)?;
    // The track is 0.001 short of π, with a deviation of 0.004, and the echo is 0.003 past it.
    assert_relative_eq!(preview.nis(0.003 - PI)?, 0.64, max_relative = 1e-5);
    assert_relative_eq!(
        preview.log_density(0.003 - PI)?,
        -0.32 - 0.5 * (TAU * 25e-6).ln(),
        max_relative = 1e-5
    );
    Ok(())
}

#[test]
fn two_precise_sensors_of_a_vague_state_keep_their_difference() -> Result<()> {
    let twins = Sensor::new([[1.0], [1.0]], Covariance::from_std_devs([1e-6, 1e-6])?)?;
    let preview = KalmanFilter::new(Gaussian::scalar(0.0, 1e10)?).preview(&twins)?;
    assert_relative_eq!(preview.nis([1e-6, -1e-6])?, 2.0, max_relative = 1e-9);
    Ok(())
}

#[test]
fn what_is_impossible_has_no_density() -> Result<()> {
    let exact = Sensor::new([[1.0], [2.0]], Covariance::from_variances([0.0, 0.0])?)?;
    let preview = KalmanFilter::new(Gaussian::scalar(0.0, 1.0)?).preview(&exact)?;
    assert_eq!(
        (preview.nis([1.0, 2.0])?, preview.log_density([1.0, 3.0])?),
        (1.0, f64::NEG_INFINITY)
    );
    Ok(())
}

/// Three sensors of one vague state, of which any one is missing. The other two differ by 2 σ, so the NIS is 2, and
/// det S is 2 P σ².
#[test]
fn a_gap_does_not_lose_the_difference_of_precise_sensors() -> Result<()> {
    fn check<T: Real>(sigma: f64, tolerance: f64) -> Result<()> {
        let sensor = Sensor::new([[T::one()]; 3], Covariance::from_std_devs([T::of(sigma); 3])?)?;
        let filter = KalmanFilter::new(Gaussian::scalar(T::zero(), T::of(1e12))?);
        let preview = filter.preview(&sensor)?;
        let density = -1.0 - TAU.ln() - 0.5 * (2e12 * sigma * sigma).ln();
        for missing in 0..3 {
            let mut y = [f64::NAN, 10.0, 12.0].map(|y| T::of(y * sigma));
            y.rotate_right(missing);
            assert_relative_eq!(preview.nis(y)?.as_f64(), 2.0, max_relative = tolerance);
            assert_relative_eq!(preview.log_density(y)?.as_f64(), density, epsilon = tolerance);
        }
        Ok(())
    }
    check::<f64>(1e-6, 1e-9)?;
    check::<f32>(1.0, 1e-4)
}

#[test]
fn exact_sensors_must_agree_across_a_gap() -> Result<()> {
    let exact = Sensor::new([[0.3], [0.7], [2.1]], Covariance::from_variances([0.0; 3])?)?;
    let preview = KalmanFilter::new(Gaussian::scalar(0.0, 4.0)?).preview(&exact)?;
    assert_relative_eq!(preview.nis([f64::NAN, 0.7, 2.1])?, 0.25, max_relative = 1e-14);
    assert_eq!(preview.nis([f64::NAN, 0.7, 2.2])?, f64::INFINITY);
    Ok(())
}
