//! Batch and recursive least squares against closed forms.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use estimation_core::nalgebra::{
    self, DMatrix, DVector, Dyn, U2, dmatrix, dvector, matrix, vector,
};
use estimation_core::{
    Covariance, ErrorKind, Gaussian, LeastSquares, Measurement, Noise, RecursiveLeastSquares,
    Result, gauss_markov,
};
use linalg_types::internal::simd::InstructionSet;
use rand::{RngExt, SeedableRng, rngs::StdRng};
use std::f64::consts::TAU;

fn line() -> (DMatrix<f64>, [f64; 4]) {
    (dmatrix![1.0, 0.0; 1.0, 1.0; 1.0, 2.0; 1.0, 3.0], [1.0, 3.0, 4.0, 8.0])
}

fn rank_of<T: std::fmt::Debug>(outcome: Result<T>) -> usize {
    match outcome.unwrap_err().kind() {
        ErrorKind::RankDeficient { rank, .. } => rank,
        other => panic!("{other}"),
    }
}

#[test]
fn known_noise_is_not_re_estimated() -> Result<()> {
    let fit = gauss_markov(matrix![1.0; 1.0], [0.0, 10.0], Noise::variances([1.0, 4.0]))?;
    assert_relative_eq!(fit.parameters()[0], 2.0);
    assert_relative_eq!(fit.covariance()[(0, 0)], 0.8, epsilon = 1e-15);
    assert_relative_eq!(fit.chi_squared(), 20.0, epsilon = 1e-14);
    // erfc(√10).
    assert_relative_eq!(fit.p_value().unwrap(), 7.744216431e-6, max_relative = 1e-9);
    assert_relative_eq!(fit.log_likelihood(), -TAU.ln() - 2f64.ln() - 10.0, epsilon = 1e-14);
    Ok(())
}

#[test]
fn estimated_noise_gives_student_and_fisher_regions() -> Result<()> {
    let (h, z) = line();
    let fit = gauss_markov(&h, z, Noise::estimated())?;
    assert_abs_diff_eq!(fit.residuals(), &dvector![0.3, 0.1, -1.1, 0.7], epsilon = 1e-14);
    assert_relative_eq!(fit.noise_scale(), 0.9, epsilon = 1e-15);
    assert_relative_eq!(fit.log_likelihood(), -2.0 * (1.0 + (TAU * 0.45).ln()), epsilon = 1e-14);
    // The 95% point of F(2, 2) is 19.
    assert_relative_eq!(fit.ellipsoid(0.95)?.threshold(), 38.0, max_relative = 1e-12);
    let next = fit.predict_measurement([1.0, 4.0], 1.0)?;
    assert_relative_eq!(next.parameters()[0], 9.5, epsilon = 1e-14);
    assert_relative_eq!(
        next.covariance()[(0, 0)],
        0.9 * (1.0 + 0.25 + 6.25 / 5.0),
        epsilon = 1e-14
    );
    assert_eq!(
        fit.to_string().lines().nth(2),
        Some("        1       2.200000      0.4242641      0.3745390       4.025461")
    );
    Ok(())
}

#[test]
fn a_missing_row_is_left_out_of_correlated_noise() -> Result<()> {
    let noise = Covariance::new([[2.0, 0.5, 1.0], [0.5, 3.0, 0.7], [1.0, 0.7, 4.0]])?;
    let fit =
        gauss_markov(matrix![1.0; 1.0; 1.0], [4.0, f64::NAN, 8.0], Noise::covariance(&noise))?;
    // The inverse of [2 1; 1 4] has row sums 3/7 and 1/7.
    assert_relative_eq!(fit.parameters()[0], 5.0, epsilon = 1e-14);
    assert_relative_eq!(fit.covariance()[(0, 0)], 1.75, epsilon = 1e-14);
    assert_eq!((fit.degrees_of_freedom(), fit.residuals()[1]), (1, 0.0));
    assert_relative_eq!(fit.log_likelihood(), -TAU.ln() - (7f64.ln() + 4.0) / 2.0, epsilon = 1e-14);
    Ok(())
}

#[test]
fn a_large_residual_costs_no_digits() -> Result<()> {
    // Sixth differences are orthogonal to every quintic, so the answer is all ones.
    let design = DMatrix::from_fn(301, 6, |i, j| (i as f64).powi(j as i32));
    let z = design.column_sum()
        + DVector::from_fn(301, |i, _| [1.0, -6.0, 15.0, -20.0, 15.0, -6.0, 1.0][i % 7] * 1e9);
    for (set, noise) in InstructionSet::available().flat_map(|set| {
        [Noise::estimated(), Noise::variances([3.0; 301])].map(|noise| (set, noise))
    }) {
        let fit = set.force(|| gauss_markov(&design, &z, noise))?;
        assert_abs_diff_eq!(fit.parameters(), &DVector::repeat(6, 1.0), epsilon = 1e-15);
    }
    Ok(())
}

#[test]
fn sums_of_squares_do_not_cancel() -> Result<()> {
    let fit =
        gauss_markov(matrix![1.0; 1.0; 1.0], [1e9, 1e9 + 1.0, 1e9 + 2.0], Noise::estimated())?;
    assert_relative_eq!(fit.chi_squared(), 2.0, epsilon = 1e-15);
    let single =
        gauss_markov(matrix![1f32; 1.0; 1.0], [1e6, 1e6 + 1.0, 1e6 + 2.0], Noise::estimated())?;
    assert_relative_eq!(single.chi_squared(), 2.0, epsilon = 1e-6);
    Ok(())
}

#[test]
fn any_weight_acts_as_a_constraint() -> Result<()> {
    // The heavy row forces θ₀ + θ₁ = 1, and the others then split the difference.
    for variance in [1e-18, 1e-26, 1e-40, 1e-200] {
        let fit = gauss_markov(
            matrix![1.0, 0.0; 1.0, 1.0; 0.0, 1.0],
            [3.0, 1.0, 0.0],
            Noise::variances([1.0, variance, 1.0]),
        )?;
        assert_abs_diff_eq!(fit.parameters(), &dvector![2.0, -1.0], epsilon = 1e-14);
        assert_abs_diff_eq!(
            fit.covariance().matrix(),
            &dmatrix![0.5, -0.5; -0.5, 0.5],
            epsilon = 1e-14
        );
        assert_relative_eq!(fit.chi_squared(), 2.0, epsilon = 1e-12);
    }
    Ok(())
}

#[test]
fn collinear_columns_give_the_rank_or_the_shortest_solution() -> Result<()> {
    let (h, z) = line();
    let wide = &h * dmatrix![1.0, 0.0, 0.0, 0.0; 0.0, 1.0, 1e3, 0.0];
    assert_eq!(rank_of(gauss_markov(&wide, z, Noise::estimated())), 2);
    let fit = LeastSquares::new(&wide, z, Noise::estimated()).minimum_norm().fit()?;
    assert_abs_diff_eq!(
        fit.parameters(),
        &dvector![0.7, 2.2 / (1e6 + 1.0), 2.2e3 / (1e6 + 1.0), 0.0],
        epsilon = 1e-12
    );
    assert_eq!(fit.degrees_of_freedom(), 2);

    // The third column is collinear only through a large cancellation.
    let times = DMatrix::from_fn(50, 3, |i, j| [1.0, 1.7e9 + i as f64, i as f64][j]);
    assert_eq!(rank_of(gauss_markov(&times, vec![1.0; 50], Noise::std_dev(1.0))), 2);
    let nothing =
        LeastSquares::new(&matrix![0.0, 0.0], 1.0, Noise::std_dev(1.0)).minimum_norm().fit()?;
    assert_eq!((nothing.parameters(), nothing.chi_squared()), (&dvector![0.0, 0.0], 1.0));
    Ok(())
}

#[test]
fn batch_recursive_and_gain_forms_agree_at_every_step() -> Result<()> {
    let rng = &mut StdRng::seed_from_u64(3);
    for _ in 0..30 {
        let (n, rank) = (rng.random_range(1..5), rng.random_range(0..5));
        let mut random = |rows, columns| {
            DMatrix::<f64>::from_fn(rows, columns, |_, _| rng.random_range(-1.0..1.0))
        };
        let prior =
            Gaussian::new(random(n, 1).as_slice(), Covariance::from_factor(random(n, rank))?)?;
        let (mut recursive, mut blocks, mut expected) =
            (RecursiveLeastSquares::from_prior(prior.clone()), Vec::new(), prior.clone());
        for m in [1, 3, 2] {
            let (h, z, noise) =
                (random(m, n), random(m, 1), Covariance::from_factor(random(m, m + 2))?);
            expected = expected.posterior(&h, &noise, z.as_slice())?;
            blocks.push(Measurement::new(&h, z.as_slice(), &noise)?);
            recursive.update(&blocks[blocks.len() - 1])?;
            for ours in [
                &recursive.estimate()?,
                LeastSquares::from_blocks(&blocks)?.with_prior(&prior).fit()?.gaussian(),
            ] {
                assert_abs_diff_eq!(ours.mean(), expected.mean(), epsilon = 1e-12);
                assert_abs_diff_eq!(
                    ours.covariance().matrix(),
                    expected.covariance().matrix(),
                    epsilon = 1e-12
                );
            }
        }
    }
    Ok(())
}

#[test]
fn repeated_rows_never_identify_a_line() -> Result<()> {
    let mut line = RecursiveLeastSquares::new(U2)?;
    assert_eq!(rank_of(line.estimate()), 0);
    for k in 0..5000 {
        let x = f64::from(k).sin();
        line.update(&Measurement::scalar([0.3 * x, 0.7 * x], x, 1.0)?)?;
    }
    assert_eq!(rank_of(line.estimate()), 1);
    Ok(())
}

#[test]
fn forgetting_survives_a_long_stretch_with_no_excitation() -> Result<()> {
    let prior = Gaussian::new([0.0, 0.0], Covariance::from_variances([1.0, 1.0])?)?;
    for (start, idle) in [
        (RecursiveLeastSquares::new(U2)?, [0.0, 0.0]),
        (RecursiveLeastSquares::from_prior(prior), [1.0, 3.0]),
    ] {
        let mut tracker = start.with_forgetting(0.9)?;
        tracker.update(&Measurement::scalar([1.0, 0.0], 5.0, 1.0)?)?;
        tracker.update(&Measurement::scalar([0.0, 1.0], 5.0, 1.0)?)?;
        for _ in 0..20_000 {
            tracker.update(&Measurement::scalar(idle, 2.0 * idle[0] - idle[1], 1.0)?)?;
        }
        assert!(rank_of(tracker.estimate()) < 2);
        tracker.update(&Measurement::scalar([1.0, 1.0], 1.0, 1.0)?)?;
        tracker.update(&Measurement::scalar([1.0, -1.0], 3.0, 1.0)?)?;
        assert_abs_diff_eq!(tracker.estimate()?.mean(), &vector![2.0, -1.0], epsilon = 1e-13);
    }
    Ok(())
}

#[test]
fn a_merge_counts_the_prior_once() -> Result<()> {
    let mut shards = [2.0, 7.0].map(|z| {
        let mut shard = RecursiveLeastSquares::from_prior(Gaussian::scalar(0.0, 1.0).unwrap());
        shard.update(&Measurement::scalar(1.0, z, 1.0).unwrap()).map(|()| shard).unwrap()
    });
    let [first, second] = &mut shards;
    first.merge(second)?;
    assert_relative_eq!(first.estimate()?.mean()[0], 3.0, epsilon = 1e-15);
    assert!(first.merge(&RecursiveLeastSquares::from_prior(Gaussian::scalar(1.0, 1.0)?)).is_err());
    assert!(first.merge(&second.clone().with_forgetting(0.5)?).is_err());
    Ok(())
}

#[test]
fn bad_input_is_named() -> Result<()> {
    let ((h, z), unit) = (line(), Noise::std_dev(1.0));
    let with = |entry: f64| h.map_with_location(|i, j, x| if (i, j) == (2, 1) { entry } else { x });
    let failures = [
        gauss_markov(DMatrix::zeros(0, 2), [0.0; 0], unit.clone()),
        gauss_markov(&h, [1.0; 3], unit.clone()),
        gauss_markov(with(f64::NAN), z, unit.clone()),
        gauss_markov(with(f64::INFINITY), z, Noise::variances([1.0; 4])),
        gauss_markov(&h, [1.0, f64::INFINITY, 1.0, 1.0], unit.clone()),
        gauss_markov(with(1e300), z, unit),
        gauss_markov(&h, z, Noise::variance(-1.0)),
        gauss_markov(h.rows(0, 2), [1.0, 2.0], Noise::estimated()),
    ];
    assert_eq!(
        failures.map(|failure| failure.unwrap_err().to_string()),
        [
            "measurements: has 0 entries, expected 1",
            "measurements: has 3 entries, expected 4",
            "design at step 2: holds an infinity or a NaN",
            "design at step 2: holds an infinity or a NaN",
            "measurements at step 1: holds an infinity or a NaN",
            "design: leads to a number too large to represent",
            "noise: is out of range: it must be more than zero",
            "measurements: is out of range: it must be more than the parameters, to estimate the noise",
        ]
    );

    let mut recursive = RecursiveLeastSquares::new(Dyn(2))?;
    recursive.update(&Measurement::scalar(vec![1.0, 2.0], 1.0, 1.0)?)?;
    let before = recursive.clone();
    assert!(recursive.update(&Measurement::scalar(vec![1.0], 1.0, 1.0)?).is_err());
    assert!(recursive.update(&Measurement::scalar(vec![1e300, 0.0], 1.0, 1e-300)?).is_err());
    assert_eq!(recursive, before);
    assert!(
        [0.0, 1.5, f64::NAN].iter().all(|&factor| before.clone().with_forgetting(factor).is_err())
    );
    Ok(())
}

#[test]
fn batches_keep_their_weights_under_forgetting_and_their_digits_in_f32() -> Result<()> {
    let (factor, mut mean, mut single) = (
        0.9999_f64,
        RecursiveLeastSquares::new(Dyn(1))?,
        RecursiveLeastSquares::new(nalgebra::U1)?,
    );
    let (mut sum, mut weight) = (0.0, 0.0);
    mean = mean.with_forgetting(factor)?;
    for k in 0..12_000 {
        mean.update(&Measurement::scalar(vec![1.0], f64::from(k), 1.0)?)?;
        (sum, weight) = (factor * sum + f64::from(k), factor * weight + 1.0);
    }
    approx::assert_relative_eq!(mean.estimate()?.mean()[0], sum / weight, max_relative = 1e-11);
    approx::assert_relative_eq!(
        mean.estimate()?.covariance()[(0, 0)],
        1.0 / weight,
        max_relative = 1e-11
    );

    // Each later row is below the rounding of the first, which stands for 1e8 of them.
    single.update(&Measurement::scalar(1.0_f32, 0.0, 1e-8)?)?;
    for _ in 0..100_000 {
        single.update(&Measurement::scalar(1.0, 0.0, 1.0)?)?;
    }
    approx::assert_relative_eq!(
        single.estimate()?.covariance()[(0, 0)].recip(),
        1.001e8,
        max_relative = 1e-4
    );
    Ok(())
}

#[test]
fn scatter_that_underflows_is_not_taken_for_a_perfect_fit() {
    let fit = |z: [f32; 3], noise| gauss_markov([[1.0]; 3], z, noise);
    assert_eq!(
        fit([1e-24, 2e-24, 3e-24], Noise::estimated()).unwrap_err().argument(),
        "measurements"
    );
    assert_eq!(fit([1e-24; 3], Noise::estimated()).unwrap().std_errors()[0], 0.0);
    assert_eq!(fit([1.0; 3], Noise::std_devs([1.0, 0.0, 1.0])).unwrap_err().step(), Some(1));
}
