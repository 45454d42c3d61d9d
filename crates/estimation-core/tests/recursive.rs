//! The parameters of a recursive estimator, row by row, against the batch estimator and closed forms.

#[allow(dead_code)]
mod common;

use approx::{assert_abs_diff_eq, assert_relative_eq};
use common::Draws;
use estimation_core::nalgebra::{self, Const, DMatrix, DVector, Dyn, U1, U2, U3, vector};
use estimation_core::{
    Covariance, ErrorKind, Gaussian, LeastSquares, Measurement, Noise, Real, RecursiveLeastSquares,
    Result, Size, Vector,
};

/// The parameters, once they or their error have been held to the estimate's.
fn parameters<T: Real, N: Size>(of: &RecursiveLeastSquares<T, N>) -> Result<Vector<T, N>> {
    let parameters = of.parameters();
    match (&parameters, of.estimate()) {
        (Ok(parameters), Ok(estimate)) => {
            let size = parameters.iter().fold(0.0, |most, x| x.as_f64().abs().max(most));
            for (&a, &b) in parameters.iter().zip(estimate.mean().iter()) {
                assert!((a - b).as_f64().abs() <= T::EPS.as_f64().sqrt() * size);
            }
        }
        (ours, theirs) => assert_eq!(ours.as_ref().err(), theirs.as_ref().err()),
    }
    parameters
}

fn is_deficient<V>(outcome: &Result<V>) -> bool {
    outcome.as_ref().is_err_and(|error| matches!(error.kind(), ErrorKind::RankDeficient { .. }))
}

/// The batch fit of the first rows, weighed as forgetting weighs them.
fn batch(
    (h, z): (&DMatrix<f64>, &DVector<f64>),
    rows: usize,
    factor: f64,
    prior: Option<&Gaussian<f64, Dyn>>,
) -> Result<Gaussian<f64, Dyn>> {
    let variance = |age: usize| factor.powi(-(age as i32));
    let noise = Noise::variances(Vec::from_iter((0..rows).rev().map(variance)));
    let h = h.rows(0, rows);
    let mut problem = LeastSquares::new(&h, &z.as_slice()[..rows], noise);
    if let Some(prior) = prior {
        let aged = Gaussian::new(prior.mean(), prior.covariance().scaled(variance(rows))?)?;
        problem = problem.with_prior(&aged);
    }
    Ok(problem.fit()?.gaussian().clone())
}

fn follows_the_batch<T: Real, N: Size>(size: N, rows: usize, tolerance: f64) -> Result<()> {
    let (n, draws, factor) = (size.value(), &mut Draws::new(5), 0.99);
    let (h, z, mean) = (draws.matrix(rows, n), draws.vector(rows), draws.vector(n));
    let diagonal = DMatrix::from_diagonal(&draws.vector(n));
    let cast = |entries: &[f64]| Vec::from_iter(entries.iter().map(|&x| T::of(x)));
    for root in [None, Some(diagonal), Some(draws.matrix(n, n + 2)), Some(draws.matrix(n, n / 2))] {
        let (mut ours, mut prior) = (RecursiveLeastSquares::<T, N>::new(size)?, None);
        if let Some(root) = root {
            let law = Gaussian::new(&mean, Covariance::from_factor(&root)?)?;
            let entries = cast(law.covariance().factor().as_slice());
            let root = linalg_types::internal::Temp::from_slice(size, size, &entries);
            let same = Gaussian::new(cast(mean.as_slice()), Covariance::from_triangle(&root))?;
            (ours, prior) = (RecursiveLeastSquares::from_prior(same), Some(law));
        }
        ours = ours.with_forgetting(T::of(factor))?;
        for k in 1..=rows {
            let row = cast(h.row(k - 1).transpose().as_slice());
            ours.update(&Measurement::scalar(row, T::of(z[k - 1]), T::one())?)?;
            if k < n && prior.is_none() {
                let error = parameters(&ours).unwrap_err().kind();
                assert!(matches!(error, ErrorKind::RankDeficient { rank, .. } if rank == k));
            } else if [n + 2, 2 * n + 3, 1025, 1026, rows].contains(&k) {
                let (expected, estimate) =
                    (batch((&h, &z), k, factor, prior.as_ref())?, ours.estimate()?);
                let close = |ours: &[T], right: &[f64]| {
                    let size = right.iter().fold(1.0, |most, x| x.abs().max(most));
                    ours.iter().zip(right).all(|(a, b)| (a.as_f64() - b).abs() < tolerance * size)
                };
                assert!(
                    close(parameters(&ours)?.as_slice(), expected.mean().as_slice()),
                    "{n}, {k}"
                );
                let covariances = (estimate.covariance().matrix(), expected.covariance().matrix());
                assert!(close(covariances.0.as_slice(), covariances.1.as_slice()), "{n}, {k}");
            }
        }
    }
    Ok(())
}

#[test]
fn parameters_are_the_batch_estimate_with_any_prior() -> Result<()> {
    follows_the_batch::<f64, _>(U3, 1100, 1e-12)?;
    follows_the_batch::<f64, _>(Const::<10>, 40, 1e-12)?;
    follows_the_batch::<f32, _>(U3, 1100, 1e-4)?;
    [1, 2, 7, 17].into_iter().try_for_each(|n| follows_the_batch::<f64, _>(Dyn(n), 45, 1e-12))
}

#[test]
fn blocks_with_gaps_are_the_batch_estimate() -> Result<()> {
    let draws = &mut Draws::new(6);
    let (mut ours, mut blocks) = (RecursiveLeastSquares::new(Dyn(3))?, Vec::new());
    for k in 0..20 {
        let (mut z, noise) = (draws.vector(4), Covariance::from_factor(draws.matrix(4, 7))?);
        (0..4).filter(|i| k >> i & 1 == 1).for_each(|i| z[i] = f64::NAN);
        blocks.push(Measurement::new(draws.matrix(4, 3), z, &noise)?);
        ours.update(&blocks[k])?;
        let expected = LeastSquares::from_blocks(&blocks)?.fit()?;
        assert_abs_diff_eq!(&parameters(&ours)?, expected.parameters(), epsilon = 1e-13);
    }
    Ok(())
}

#[test]
fn a_heavy_row_acts_as_a_constraint_until_it_hides_the_rest() -> Result<()> {
    for decades in [2, 8, 14, 20, 26, 34, 200] {
        let mut ours = RecursiveLeastSquares::new(U2)?;
        let light = [([1.0, 0.0], 3.0, 1.0), ([0.0, 1.0], 0.0, 1.0)].repeat(3);
        let variance = 0.1_f64.powi(decades);
        for (h, z, variance) in [&light[..], &[([1.0, 1.0], 1.0, variance)], &light[..]].concat() {
            ours.update(&Measurement::scalar(h, z, variance)?)?;
        }
        let (found, shift) = (parameters(&ours), 1.0 / (1.0 + 3.0 * variance));
        if decades > 28 {
            assert!(is_deficient(&found));
        } else {
            assert_abs_diff_eq!(found?, vector![3.0 - shift, -shift], epsilon = 1e-14);
        }
    }
    Ok(())
}

#[test]
fn timestamps_serve_as_regressors() -> Result<()> {
    let mut line = RecursiveLeastSquares::new(U2)?.with_forgetting(0.99)?;
    for k in 0..1500 {
        line.update(&Measurement::scalar([1.0, 1.7e9 + f64::from(k)], 0.5 * f64::from(k), 1.0)?)?;
        if k > 10 {
            assert_relative_eq!(line.parameters()?, vector![-0.85e9, 0.5], max_relative = 1e-6);
        }
    }
    Ok(())
}

/// One direction is seen at every step and the other fades, so the condition number grows by 1/√λ a step.
fn loses_a_direction<T: Real>(factor: f64) -> Result<()> {
    let row = |a, b| Measurement::scalar([T::of(a), T::of(b)], T::of(2.0 * a - b), T::one());
    let mut ours = RecursiveLeastSquares::new(U2)?.with_forgetting(T::of(factor))?;
    (0..9).try_for_each(|k| ours.update(&row(1.0, f64::from(k % 2 * 2 - 1))?))?;
    for k in 0..(2.5 * T::EPS.as_f64().ln() / factor.ln()) as i32 {
        ours.update(&row(1.0, 1.0)?)?;
        let error = T::EPS.as_f64() * factor.sqrt().powi(-k);
        match parameters(&ours) {
            Ok(found) => {
                assert!(error < 0.25 && (found[0] + found[1] - T::one()).abs() < T::of(1e-4))
            }
            outcome => assert!(error > 0.005 && is_deficient(&outcome)),
        }
    }
    ours.update(&row(1.0, -1.0)?)?;
    assert!((parameters(&ours)?[0] - T::of(2.0)).abs() < T::of(16.0) * T::EPS);
    Ok(())
}

#[test]
fn a_direction_that_fades_is_reported_and_comes_back() -> Result<()> {
    for factor in [0.5, 0.8] {
        loses_a_direction::<f64>(factor).and(loses_a_direction::<f32>(factor))?;
    }
    Ok(())
}

#[test]
fn zero_rows_change_nothing_until_all_is_forgotten() -> Result<()> {
    let prior = Gaussian::new([5.0, 5.0], Covariance::from_variances([1.0, 1.0])?)?;
    let mut ours = RecursiveLeastSquares::from_prior(prior).with_forgetting(0.9)?;
    for k in 1..=10_000 {
        ours.update(&Measurement::scalar([0.0, 0.0], 0.0, 1.0)?)?;
        // The variances 0.9⁻ᵏ overflow at k = 6,737.
        match k {
            ..6737 => assert_abs_diff_eq!(ours.parameters()?, vector![5.0, 5.0], epsilon = 1e-14),
            _ => assert!(is_deficient(&ours.parameters())),
        }
    }
    for (h, z) in [([1.0, 1.0], 1.0), ([1.0, -1.0], 3.0)].repeat(3) {
        ours.update(&Measurement::scalar(h, z, 1.0)?)?;
    }
    assert_abs_diff_eq!(parameters(&ours)?, vector![2.0, -1.0], epsilon = 1e-14);
    Ok(())
}

#[test]
fn shards_that_forget_merge_into_the_batch_estimate() -> Result<()> {
    let draws = &mut Draws::new(7);
    let (h, z) = (draws.matrix(90, 3), draws.vector(90));
    let prior =
        Gaussian::new(draws.vector(3), Covariance::from_factor(draws.matrix(3, 4) * 0.01)?)?;
    let start = RecursiveLeastSquares::from_prior(prior.clone()).with_forgetting(0.95)?;
    let feed = |mut shard: RecursiveLeastSquares<f64, Dyn>, rows: std::ops::Range<usize>| {
        for k in rows {
            shard.update(&Measurement::scalar(h.row(k).transpose(), z[k], 1.0)?)?;
        }
        Result::Ok(shard)
    };
    let mut whole = feed(start.clone(), 0..25)?;
    whole.merge(&feed(start, 25..50)?)?;
    whole.merge(&feed(RecursiveLeastSquares::new(Dyn(3))?.with_forgetting(0.95)?, 50..75)?)?;
    let (whole, expected) = (feed(whole, 75..90)?, batch((&h, &z), 90, 0.95, Some(&prior))?);
    assert_eq!(whole.blocks(), 90);
    assert_abs_diff_eq!(&parameters(&whole)?, expected.mean(), epsilon = 1e-13);
    Ok(())
}

#[test]
fn a_refused_row_leaves_the_estimator_as_it_was() -> Result<()> {
    let mut level = RecursiveLeastSquares::new(U1)?;
    (0..5).try_for_each(|k| level.update(&Measurement::scalar(1.0, f64::from(k), 1.0)?))?;
    let before = level.clone();
    for (h, z, variance) in [(1e300, 0.0, 1e-300), (1e200, 0.0, 1.0), (1.0, 1e200, 1.0)] {
        let error = level.update(&Measurement::scalar(h, z, variance)?).unwrap_err();
        assert_eq!((error.kind(), &level), (ErrorKind::Overflow, &before));
    }
    // A row that only just fits is taken.
    level.update(&Measurement::scalar(1e153, 3e153, 1.0)?)?;
    assert_relative_eq!(parameters(&level)?[0], 3.0, max_relative = 1e-15);
    Ok(())
}

#[test]
fn units_far_from_one_cost_no_digits() -> Result<()> {
    for (first, second) in [(1e-17, 1e-17), (1e17, 1e17), (1e-15, 1e9), (1e9, 1e-15)] {
        let mut ours = RecursiveLeastSquares::new(U2)?.with_forgetting(0.9_f32)?;
        for k in 0..300 {
            let (a, b) = ((k as f32).sin(), (k as f32).cos());
            ours.update(&Measurement::scalar([a * first, b * second], 2.0 * a - b, 1.0)?)?;
        }
        let expected = vector![2.0 / first, -1.0 / second];
        assert_relative_eq!(parameters(&ours)?, expected, epsilon = 0.0, max_relative = 1e-5);
    }
    Ok(())
}
