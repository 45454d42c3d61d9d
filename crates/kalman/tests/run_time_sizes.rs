//! Run-time sizes on both sides of those that are padded, against the textbook's equations.
#![allow(clippy::disallowed_methods, reason = "the textbook's inverse is the independent answer")]

use approx::assert_relative_eq;
use kalman::nalgebra::{self, DMatrix, DVector, Dyn, dmatrix};
use kalman::{Covariance, Gaussian, KalmanFilter, Result, Sensor, Transition};
use linalg_types::internal::simd::InstructionSet;

fn entries(rows: usize, columns: usize, seed: usize) -> DMatrix<f64> {
    DMatrix::from_fn(rows, columns, |i, j| ((i * i * 3 + j * 5 + i * j + seed) as f64).sin() / 3.0)
}

fn compare(n: usize, m: usize) -> Result<()> {
    let definite =
        |n, seed| entries(n, n, seed) * entries(n, n, seed).transpose() + DMatrix::identity(n, n);
    let (f, q, h, r) = (entries(n, n, 1), definite(n, 2), entries(m, n, 3), definite(m, 4));
    let (offset, bias) = (DVector::repeat(n, 0.5), DVector::repeat(m, -2.0));
    let transition = Transition::<f64, Dyn>::new(f.clone(), Covariance::new(q.clone())?)?
        .with_offset(&offset)?;
    let sensor =
        Sensor::<f64, Dyn, Dyn>::new(h.clone(), Covariance::new(r.clone())?)?.with_offset(&bias)?;
    let (mut mean, mut p) = (DVector::zeros(n), q.clone());
    let mut filter = KalmanFilter::new(Gaussian::new(&mean, transition.noise().clone())?);
    for y in entries(m, 4, 5).column_iter() {
        (mean, p) = (&f * mean + &offset, &f * p * f.transpose() + &q);
        let (e, s) = (y - &bias - &h * &mean, &h * &p * h.transpose() + &r);
        let inverse = s.clone().try_inverse().unwrap();
        let gain = &p * h.transpose() * &inverse;
        (mean, p) = (mean + &gain * &e, &p - gain * &h * &p);

        filter.predict(&transition)?;
        let innovation = filter.update(&sensor, y)?;
        assert_relative_eq!(innovation.residual(), &e, epsilon = 1e-12);
        assert_relative_eq!(innovation.covariance().matrix(), &s, epsilon = 1e-12);
        assert_relative_eq!(innovation.nis(), e.dot(&(inverse * &e)), epsilon = 1e-12);
        assert_eq!(innovation.degrees_of_freedom(), m);
        assert_relative_eq!(filter.mean(), &mean, epsilon = 1e-12);
        assert_relative_eq!(filter.estimate().covariance().matrix(), &p, epsilon = 1e-12);
    }
    Ok(())
}

#[test]
fn every_size_gives_the_textbook_answer() -> Result<()> {
    let sizes = (1..=9).flat_map(|n| (1..=5).map(move |m| (n, m)));
    InstructionSet::available()
        .try_for_each(|set| set.force(|| sizes.clone().try_for_each(|(n, m)| compare(n, m))))
}

#[test]
fn a_padded_step_that_would_cancel_is_redone_on_factors() -> Result<()> {
    let sensor = |variance| {
        Sensor::<f64, Dyn, Dyn>::new(dmatrix![1.0], Covariance::from_variances(vec![variance])?)
    };
    let mut filter = KalmanFilter::new(Gaussian::scalar(0.0, 1.0)?.to_run_time_size());
    for variance in [1.0, 1e-20] {
        filter.update(&sensor(variance)?, vec![1.0])?;
    }
    assert_relative_eq!(
        filter.estimate().covariance()[(0, 0)],
        1e-20,
        epsilon = 0.0,
        max_relative = 1e-12
    );
    Ok(())
}
