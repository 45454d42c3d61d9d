//! Probabilities and covariances that went through `f32` or print, and the repair of coarser ones.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use linalg_types::internal::decompose::symmetric_eigen;
use linalg_types::nalgebra::{self, DMatrix, DVector, Dyn, matrix};
use linalg_types::{
    Covariance, Error, ErrorKind, ProbabilityVector, Real, Result, StochasticMatrix,
};
use rand::{RngExt, SeedableRng, rngs::StdRng};

fn single(x: f64) -> f64 {
    (x as f32).into()
}

fn seven_digits(x: f64) -> f64 {
    format!("{x:.6e}").parse().unwrap()
}

fn seven_decimals(x: f64) -> f64 {
    format!("{x:.7}").parse().unwrap()
}

#[track_caller]
fn assert_says(error: Error, parts: &[&str]) {
    assert!(parts.iter().all(|part| error.to_string().contains(part)), "{error}");
}

#[test]
fn rows_from_single_precision() -> Result<()> {
    let chain = StochasticMatrix::from_rows([[0.9, 0.1], [0.3, 0.7]].map(|row| row.map(single)))?;
    assert_abs_diff_eq!(chain.stationary()?[0], 0.75, epsilon = 1e-6);
    Ok(())
}

#[test]
fn rounded_probabilities_of_any_length_come_to_sum_to_one() -> Result<()> {
    let mut rng = StdRng::seed_from_u64(1);
    for n in [2, 3, 7, 60, 3000] {
        let weights = Vec::from_iter((0..n).map(|_| rng.random::<f64>().powi(4)));
        for law in [ProbabilityVector::from_weights(weights)?, ProbabilityVector::uniform(n)?] {
            for round in [single, seven_digits, seven_decimals] {
                let given = Vec::from_iter(law.iter().map(|&p| round(p)));
                let taken = ProbabilityVector::new(&given)?;
                assert_abs_diff_eq!(taken.iter().sum::<f64>(), 1.0, epsilon = 1e-8);
                assert_abs_diff_eq!(taken[..], law[..], epsilon = 1e-6);
                assert_eq!(ProbabilityVector::new(&taken)?, taken);
            }
        }
    }
    let thirds = StochasticMatrix::from_rows([[0.333_333_3; 3]; 3])?;
    assert_eq!(thirds.to_matrix(), DMatrix::from_element(3, 3, 1.0 / 3.0));
    assert_eq!(*ProbabilityVector::new([0.5, 0.5 + 1e-9])?, [0.5, 0.5 + 1e-9]);
    Ok(())
}

#[test]
fn coarser_probabilities_are_refused_with_the_row_the_sum_and_the_remedy() -> Result<()> {
    let rows = [[0.5, 0.5], [0.333, 0.666]];
    let error = StochasticMatrix::from_rows(rows).unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::NotAProbability { .. }));
    assert_says(error, &["at row 1", "0.999", "-1.0e-3", "StochasticMatrix::from_weights"]);
    assert_relative_eq!(StochasticMatrix::from_weights(rows)?[(1, 0)], 1.0 / 3.0);

    for n in [3, 100_000] {
        let error = ProbabilityVector::new(vec![0.999 / n as f64; n]).unwrap_err();
        assert_says(error, &["0.999", "ProbabilityVector::from_weights"]);
    }
    for bad in [[0.0, 0.0], [-1.0, 2.0], [f64::NAN, 1.0], [f64::INFINITY, 1.0]] {
        assert_eq!(StochasticMatrix::from_weights([[1.0; 2], bad]).unwrap_err().step(), Some(1));
    }
    Ok(())
}

#[test]
fn a_covariance_from_single_precision() -> Result<()> {
    // The noise of a piecewise constant acceleration, which has rank 1.
    let dt = 0.01_f32;
    let q = matrix![dt.powi(4) / 4.0, dt.powi(3) / 2.0; dt.powi(3) / 2.0, dt * dt];
    assert_abs_diff_eq!(Covariance::new(q.map(f64::from))?[(1, 1)], 1e-4, epsilon = 1e-10);
    Ok(())
}

/// Checks that a rounded matrix is taken, stays near the truth in these units, and matches its factor.
fn assert_taken<T: Real>(given: DMatrix<T>, truth: &DMatrix<f64>, units: &DVector<f64>) {
    let taken = Covariance::new(&given).unwrap_or_else(|error| panic!("{error}: {given}"));
    let matrix = taken.matrix().map(T::as_f64);
    let factor = taken.factor().map(T::as_f64);
    let size = |gap: DMatrix<f64>| gap.map_with_location(|i, j, x| x / units[i] / units[j]).amax();
    assert_eq!(matrix, matrix.transpose());
    assert!(size(&matrix - truth) < 5e-6, "{given}");
    assert!(size(&matrix - &factor * factor.transpose()) < 2.0 * T::NEGLIGIBLE.as_f64(), "{given}");
}

#[test]
fn rounded_covariances_of_any_rank_size_and_unit() {
    let mut rng = StdRng::seed_from_u64(2);
    for n in (0..300).map(|trial| 2 + trial % 7).chain([25, 60]) {
        let rank = rng.random_range(1..=n.min(8));
        let g = DMatrix::from_fn(n, rank, |_, _| rng.random_range(-1.0..1.0));
        let plain = &g * g.transpose();
        if plain.amax() > 0.1 {
            let ones = DVector::from_element(n, 1.0);
            assert_taken(plain.map(seven_decimals), &plain, &ones);
            assert_taken(plain.map(|x| seven_decimals(x) as f32), &plain, &ones);
        }
        let units = DVector::from_fn(n, |_, _| 10_f64.powf(rng.random_range(-6.0..6.0)));
        let g = DMatrix::from_diagonal(&units) * g;
        let truth = &g * g.transpose();
        let units = truth.diagonal().map(f64::sqrt);
        assert_taken(truth.map(single), &truth, &units);
        assert_taken(truth.map(seven_digits), &truth, &units);
        assert_taken(truth.map(|x| seven_digits(x) as f32), &truth, &units);
        // Computed in `f32`, the two halves differ.
        let computed = (g.map(|x| x as f32) * 3.0) * (g.map(|x| x as f32) / 3.0).transpose();
        assert_taken(computed.map(f64::from), &truth, &units);
    }
}

#[test]
fn halves_that_differ_in_the_last_digit_are_only_averaged() -> Result<()> {
    let taken = Covariance::new([[2.0, 1.000_001], [1.0, 3.0]])?;
    let mean = (1.000_001 + 1.0) / 2.0;
    assert_eq!(*taken.matrix(), matrix![2.0, mean; mean, 3.0]);
    Ok(())
}

#[test]
fn a_true_thin_direction_is_kept() -> Result<()> {
    let near = 1.0 - 1e-10;
    let over = 1.0 + 1e-7;
    let exact = Covariance::new([[1.0, near], [near, 1.0]])?;
    let mended = Covariance::new(matrix![
        1.0, near, 0.0, 0.0;
        near, 1.0, 0.0, 0.0;
        0.0, 0.0, 1.0, over;
        0.0, 0.0, over, 1.0
    ])?;
    assert_eq!([exact.rank(), mended.rank()], [2, 3]);
    for pivot in [exact.factor()[(1, 1)], mended.factor()[(1, 1)]] {
        assert_relative_eq!(pivot, 2e-10_f64.sqrt(), max_relative = 1e-5);
    }
    Ok(())
}

#[test]
fn coarser_covariances_are_refused_with_the_defect_and_the_remedy() -> Result<()> {
    for (bad, defect) in [
        // Rank one, typed to 3 digits. The correlation is 1.00244.
        (matrix![3.08e-5, 6.17e-4; 6.17e-4, 1.23e-2], "-2.4e-3"),
        (matrix![1.0, 0.5; 0.501, 1.0], "1.0e-3"),
        (matrix![1.0, 0.0; 0.0, -1e-30], "-1.0e-30"),
        (matrix![0.0, 1e-3; 1e-3, 1.0], "1.0e-3"),
    ] {
        let error = Covariance::new(bad).unwrap_err();
        assert!(matches!(error.kind(), ErrorKind::NotACovariance { .. }));
        assert_says(error, &[defect, "Covariance::nearest"]);
        let repaired = Covariance::nearest(bad)?;
        assert_eq!(repaired.variances(), bad.diagonal().map(|variance: f64| variance.max(0.0)));
        assert_eq!(Covariance::new(repaired.matrix())?, repaired);
    }
    // A large matrix does not hide a bad block.
    let mut large = DMatrix::identity(100, 100);
    large[(0, 1)] = 1.0002;
    large[(1, 0)] = 1.0002;
    assert_says(Covariance::new(large).unwrap_err(), &["-2.0e-4"]);
    Ok(())
}

#[test]
fn the_nearest_covariance_does_not_depend_on_units() -> Result<()> {
    // Three correlations of −0.8 have the eigenvalue −0.6. Without it they are −0.5.
    for units in [[1.0; 3], [1e-100, 3.0, 1e100]] {
        let scaled = |r: f64| {
            DMatrix::from_fn(3, 3, |i, j| units[i] * units[j] * if i == j { 1.0 } else { r })
        };
        let repaired = Covariance::nearest(scaled(-0.8))?;
        assert_relative_eq!(*repaired.matrix(), scaled(-0.5), epsilon = 0.0, max_relative = 1e-14);
        assert_eq!(repaired.rank(), 2);
        assert_eq!(*Covariance::nearest(scaled(0.3))?.matrix(), scaled(0.3));
    }
    assert_eq!(Covariance::nearest([[1e-300, 1e300], [1e300, 1e-300]])?.rank(), 1);
    assert!(Covariance::nearest([[f64::NAN]]).is_err());
    Ok(())
}

#[test]
fn the_eigenvalues_of_a_second_difference() {
    for n in [1, 2, 3, 20] {
        // The shuffle fills in the band.
        let gap = |i: usize, j: usize| (7 * i % n).abs_diff(7 * j % n);
        let a = DMatrix::from_fn(n, n, |i, j| [2.0, -1.0, 0.0][gap(i, j).min(2)]);
        let (values, vectors) = symmetric_eigen::<f64, Dyn>(&a);
        let angle = std::f64::consts::PI / (n + 1) as f64;
        let right = DVector::from_fn(n, |k, _| 2.0 + 2.0 * (angle * (k + 1) as f64).cos());
        assert_abs_diff_eq!(*values, right, epsilon = 1e-14);
        let rebuilt = &*vectors * DMatrix::from_diagonal(&right) * vectors.transpose();
        assert_abs_diff_eq!(rebuilt, a, epsilon = 1e-13);
    }
}

#[test]
fn an_error_stays_small() {
    assert!(size_of::<Error>() <= 88);
}
