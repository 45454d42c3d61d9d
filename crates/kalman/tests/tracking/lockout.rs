//! A gate that lets go.

use crate::oracle::arbitrary;
use kalman::nalgebra::{U2, U3, Vector2};
use kalman::*;

type Steps = Vec<usize>;

/// A position, its velocity, and a temperature that has nothing to do with them, in this unit of length.
fn follow(
    unit: f64,
    truth: impl Fn(f64) -> f64,
    limit: usize,
) -> Result<(Steps, Steps, Gaussian<f64, U3>)> {
    let noise = Covariance::from_factor([[0.005 * unit], [0.01 * unit], [0.0]])?;
    let motion = Transition::new([[1.0, 1.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]], noise)?;
    let gps =
        Sensor::new([[1.0, 0.0, 0.0]], Covariance::from_std_devs([unit])?)?.with_gate(0.999)?;
    let mut filter =
        KalmanFilter::new(Gaussian::new([0.0; 3], Covariance::from_std_devs([unit, unit, 2.0])?)?);
    let (mut lockout, mut rejected, mut recovered) = (Lockout::new(limit), vec![], vec![]);
    for step in 0..300 {
        filter.predict(&motion)?;
        // A gap must not end a run of rejections.
        filter.update_or_recover(&gps, f64::NAN, &mut lockout)?;
        let fix = (truth(step as f64) + arbitrary(1, 1, step)[0]) * unit;
        let innovation = filter.update_or_recover(&gps, fix, &mut lockout)?;
        rejected.extend(innovation.is_rejected().then_some(step));
        recovered.extend(innovation.is_recovery().then_some(step));
    }
    Ok((rejected, recovered, filter.estimate()))
}

#[test]
fn a_jump_is_followed_after_the_limit_and_reported_once() -> Result<()> {
    let jump = |time: f64| if time < 200.0 { 0.0 } else { 50.0 };
    for unit in [1e-6, 1.0, 1e6] {
        let (rejected, recovered, last) = follow(unit, jump, 3)?;
        assert_eq!((rejected, recovered), (vec![200, 201, 202], vec![203]));
        assert!(
            (last.mean()[0] / unit - 50.0).abs() < 1.0
                && (last.covariance()[(2, 2)] - 4.0).abs() < 1e-12
        );
    }
    let (rejected, recovered, _) = follow(1.0, jump, usize::MAX)?;
    assert_eq!((rejected.len(), recovered.len()), (100, 0));
    Ok(())
}

#[test]
fn so_is_a_sudden_change_of_speed() -> Result<()> {
    let (rejected, recovered, last) = follow(1.0, |time| 10.0 * (time - 200.0).max(0.0), 3)?;
    assert!(
        (1..=2).contains(&recovered.len())
            && rejected.iter().all(|&step| step < 210)
            && (last.mean()[1] - 10.0).abs() < 0.1,
        "{rejected:?}"
    );
    Ok(())
}

#[test]
fn bursts_within_the_limit_stay_out() -> Result<()> {
    let (rejected, recovered, last) =
        follow(1.0, |time| if time % 50.0 >= 47.0 { 500.0 } else { 0.0 }, 3)?;
    assert!(rejected.len() == 18 && recovered.is_empty() && last.mean()[0].abs() < 1.0);
    Ok(())
}

#[test]
fn a_nonlinear_sensor_recovers_across_the_seam() -> Result<()> {
    let sensor = NonlinearSensor::<f64, U2, U2, _>::new(
        |x: &Vector2<f64>| *x,
        Covariance::from_std_devs([0.01; 2])?,
    );
    let sensor = sensor.with_angles([0])?.with_gate(0.99)?;
    let mut filter =
        UnscentedFilter::new(Gaussian::new([3.0, 7.0], Covariance::from_std_devs([1e-4; 2])?)?)
            .with_angles([0])?;
    let innovation = filter.update_or_recover(&sensor, [-2.5, f64::NAN], &mut Lockout::new(0))?;
    assert!(innovation.is_recovery() && !innovation.is_rejected() && innovation.nis() > 6000.0);
    assert!((filter.mean() - Vector2::new(-2.5, 7.0)).norm() < 1e-3);
    Ok(())
}

#[test]
fn what_cannot_be_followed_stays_rejected() -> Result<()> {
    let sensor = Sensor::new([[1.0]], Covariance::from_variances([1.0])?)?.with_gate(0.99)?;
    for (variance, reading) in [(0.0, 50.0), (1.0, 1e200)] {
        let (prior, mut lockout) = (Gaussian::scalar(0.0, variance)?, Lockout::new(0));
        let mut filter = KalmanFilter::new(prior.clone());
        assert!(filter.update_or_recover(&sensor, reading, &mut lockout)?.is_rejected());
        assert_eq!((filter.estimate(), lockout.rejections()), (prior, 1));
    }
    Ok(())
}
