//! Least squares on more columns than one strip holds, against closed forms.

use approx::assert_abs_diff_eq;
use estimation_core::nalgebra::{DMatrix, DVector};
use estimation_core::{
    Covariance, ErrorKind, Fit, Gaussian, LeastSquares, Noise, Real, Result, gauss_markov,
};
use linalg_types::internal::simd::InstructionSet;

const N: usize = 37;

/// Row i sums the parameters up to i mod N, in units of their own.
fn sums(repeats: usize) -> DMatrix<f64> {
    DMatrix::from_fn(repeats * N, N, |i, j| if j <= i % N { unit(j) } else { 0.0 })
}

fn unit(j: usize) -> f64 {
    2_f64.powi((j % 5) as i32 * 3 - 6)
}

fn truth() -> DVector<f64> {
    DVector::from_fn(N, |j, _| (j as f64 + 1.0) / unit(j))
}

/// The parameters are differences of the running sums, whose variances are given.
fn assert_differences<T: Real>(fit: &Fit<T>, variance: impl Fn(usize) -> f64, tolerance: f64) {
    let expected = DMatrix::from_fn(N, N, |i, j| match i.abs_diff(j) {
        0 => variance(i) + i.checked_sub(1).map_or(0.0, &variance),
        1 => -variance(i.min(j)),
        _ => 0.0,
    });
    let factor = fit.covariance().factor().map(T::as_f64);
    assert_eq!(factor, factor.lower_triangle());
    for found in [fit.covariance().matrix().map(T::as_f64), &factor * factor.transpose()] {
        let found = found.map_with_location(|i, j, x| x * unit(i) * unit(j));
        assert_abs_diff_eq!(found, expected, epsilon = tolerance);
    }
}

fn refined<T: Real>() -> Result<()> {
    let h = sums(6);
    let z = &h * truth() + DVector::from_fn(6 * N, |i, _| [100.0, -100.0][i / N % 2]);
    let fit = gauss_markov(h.map(T::of), z.map(T::of), Noise::variance(T::of(6.0)))?;
    assert_eq!(fit.parameters(), &truth().map(T::of));
    assert_differences(&fit, |_| 1.0, 200.0 * T::EPS.as_f64());
    Ok(())
}

#[test]
fn a_wide_fit_is_refined_and_has_its_covariance() -> Result<()> {
    InstructionSet::available()
        .try_for_each(|set| set.force(|| refined::<f64>().and(refined::<f32>())))
}

#[test]
fn a_heavy_row_leaves_a_thin_direction() -> Result<()> {
    let (h, variance) = (sums(1), |i| if i == 20 { 1e-22 } else { 1.0 });
    let noise = || Noise::variances(Vec::from_iter((0..N).map(variance)));
    let vague = Gaussian::new(truth(), Covariance::from_variances(vec![1e30; N])?)?;
    let problem = LeastSquares::new(&h, &h * truth(), noise());
    for fit in [problem.fit()?, problem.with_prior(&vague).fit()?] {
        assert_abs_diff_eq!(fit.parameters(), &truth(), epsilon = 1e-11);
        assert_differences(&fit, variance, 1e-12);
        // Given the parameters before it, this one is known as well as the heavy row is.
        assert_abs_diff_eq!(fit.covariance().factor()[(20, 20)] * unit(20), 1e-11, epsilon = 1e-14);
    }
    Ok(())
}

#[test]
fn a_prior_is_more_rows() -> Result<()> {
    // The prior says what one more set of rows would, about parameters of zero.
    let (h, one) = (sums(3), sums(1));
    let root = one.solve_lower_triangular(&DMatrix::identity(N, N)).unwrap();
    let prior = Gaussian::new(vec![0.0; N], Covariance::new(&root * root.transpose())?)?;
    let fit = LeastSquares::new(&h, &h * truth(), Noise::variance(1.0)).with_prior(&prior).fit()?;
    // Each parameter is a difference of two running sums of about N² / 2, which are rounded.
    let error = (fit.parameters() - truth() * 0.75).map_with_location(|j, _, x| x * unit(j));
    assert!(error.amax() < 2.0 * (N * N) as f64 * f64::EPSILON);
    assert_differences(&fit, |_| 0.25, 1e-13);
    Ok(())
}

#[test]
fn a_repeated_column_gives_the_rank_or_an_even_split() -> Result<()> {
    let (h, z) = (sums(2), sums(2) * truth());
    let h = DMatrix::from_fn(2 * N, N + 1, |i, j| h[(i, if j == N { 2 } else { j })]);
    let problem = LeastSquares::new(&h, z, Noise::variance(1.0));
    assert!(matches!(problem.fit().unwrap_err().kind(), ErrorKind::RankDeficient { rank: N, .. }));
    let mut expected = truth().push(1.5);
    expected[2] = 1.5;
    assert_abs_diff_eq!(problem.minimum_norm().fit()?.parameters(), &expected, epsilon = 1e-9);
    Ok(())
}

#[test]
fn a_bad_entry_is_named_in_any_strip() {
    for (column, entry) in [(0, f64::NAN), (17, f64::INFINITY), (N - 1, f64::NAN)] {
        let mut h = sums(2);
        h[(40, column)] = entry;
        let error = gauss_markov(&h, vec![1.0; 2 * N], Noise::estimated()).unwrap_err();
        assert_eq!(error.to_string(), "design at step 40: holds an infinity or a NaN");
    }
}
