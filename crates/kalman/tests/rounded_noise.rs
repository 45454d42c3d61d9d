//! Correlated noise whose joint covariance is singular and has been rounded.

use kalman::nalgebra::{DMatrix, DVector, Dyn};
use kalman::rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};
use kalman::{CorrelatedTransition, Covariance, ErrorKind, Real, Result, Sensor, Transition};

/// The noises of n states, and of the sensors that make up the rest of the joint matrix.
fn split<T: Real>(joint: &DMatrix<T>, n: usize) -> Result<CorrelatedTransition<T, Dyn, Dyn>> {
    let m = joint.nrows() - n;
    let q = Covariance::new(joint.view((0, 0), (n, n)))?;
    let r = Covariance::new(joint.view((n, n), (m, m)))?;
    let transition = Transition::new(DMatrix::identity(n, n), q)?;
    let sensor = Sensor::new(DMatrix::identity(m, n), r)?;
    CorrelatedTransition::new(transition, sensor, joint.view((0, n), (n, m)))
}

/// The noises are G w for a few sources w. Where the sensors reveal w, they reveal the state's noise.
fn check<T: Real>(round: fn(f64) -> f64, within: f64) -> Result<()> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    for _ in 0..300 {
        let n = rng.random_range(1..6);
        let m = rng.random_range(1..5);
        let sources = rng.random_range(1..=m);
        let mut g = DMatrix::from_fn(n + m, sources, |_, _| rng.random_range(-1.0..1.0));
        (0..sources).for_each(|k| g[(n + k, k)] += 3.0);
        // Seven decimals of a small matrix are too few digits.
        g[(0, 0)] += 1.5;
        let joint = (&g * g.transpose()).map(|entry| T::of(round(entry)));
        let noise = &g * DVector::from_fn(sources, |_, _| rng.random_range(-1.0..1.0));

        let step =
            split(&joint, n)?.given(Vec::from_iter(noise.iter().skip(n).map(|&v| T::of(v))))?;
        let miss = (step.offset().map(T::as_f64) - noise.rows(0, n)).amax();
        let left = step.noise().matrix().map(T::as_f64).amax();
        assert!(miss < within && left < within, "{miss} and {left} from {joint}");
    }
    Ok(())
}

#[test]
fn an_innovations_form_survives_rounding() -> Result<()> {
    let single = |x: f64| f64::from(x as f32);
    let digits = |x: f64| format!("{x:.6e}").parse().unwrap();
    let decimals = |x: f64| format!("{x:.7}").parse().unwrap();
    for round in [single, digits, decimals] {
        check::<f64>(round, 1e-4)?;
        check::<f32>(round, 3e-4)?;
    }
    Ok(())
}

#[test]
fn a_coarser_joint_matrix_is_refused_with_its_defect() {
    let error = split(&DMatrix::from_row_slice(2, 2, &[1.0, 2.004, 2.004, 4.0]), 1).unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::NotACovariance { .. }));
    let message = error.to_string();
    assert!(message.contains("-2.0e-3") && message.contains("Covariance::nearest"), "{message}");
}

#[test]
fn the_largest_variance_leaves_no_infinite_noise() -> Result<()> {
    let transition = Transition::new([[1.0]], Covariance::from_variances([f64::MAX])?)?;
    let sensor = Sensor::new([[1.0]], Covariance::from_variances([4.0])?)?;
    let step = CorrelatedTransition::new(transition, sensor, [[2.0]]).and_then(|it| it.given(1.0));
    assert!(!step.is_ok_and(|step| step.noise()[(0, 0)].is_infinite()));
    Ok(())
}
