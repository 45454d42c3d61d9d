//! Particles, against the exact filters and smoothers.
#![cfg(all(feature = "kalman", feature = "hmm"))]

use approx::assert_abs_diff_eq;
use rand::{RngExt, SeedableRng, rngs::StdRng};
use smoothing::hmm::{self, Hmm, Poisson};
use smoothing::kalman::{LinearModel, Sensor, Transition};
use smoothing::nalgebra::{self, U1, matrix};
use smoothing::particles::{Bootstrap, Closures};
use smoothing::{Covariance, ErrorKind, Gaussian, ProbabilityVector, Result, StochasticMatrix};

const COUNTS: [Option<usize>; 6] = [Some(1), Some(6), None, Some(0), Some(4), Some(5)];
const READINGS: [f64; 4] = [1.0, f64::NAN, 2.5, 1.5];

fn regimes() -> Result<Hmm<Poisson>> {
    let moves = StochasticMatrix::from_rows([[0.8, 0.2], [0.35, 0.65]])?;
    Hmm::new(ProbabilityVector::new([0.6, 0.4])?, moves, [Poisson::new(1.0)?, Poisson::new(4.0)?])
}

fn level() -> Result<LinearModel<f64, U1, U1>> {
    let noise = Covariance::from_variances([0.5])?;
    let decay = Transition::new(matrix![0.8], noise.clone())?.with_offset(0.3)?;
    LinearModel::new(Gaussian::scalar(0.0, 1.0)?, decay, Sensor::new(matrix![1.0], noise)?)
}

#[test]
fn the_likelihood_is_unbiased_with_five_particles_and_any_resampling() -> Result<()> {
    let (model, rng, runs) = (regimes()?, &mut StdRng::seed_from_u64(1), 15_000.0);
    let exact = hmm::log_likelihood(&model, COUNTS)?;
    for fraction in [0.0, 0.5, 1.0] {
        let (options, mut sums) = (Bootstrap::new(5).resample_below(fraction), [0.0; 2]);
        for _ in 0..runs as usize {
            let ratio = (options.log_likelihood(&model, COUNTS, rng)? - exact).exp();
            sums = [sums[0] + ratio / runs, sums[1] + ratio * ratio / runs];
        }
        let error = ((sums[1] - sums[0] * sums[0]) / runs).sqrt();
        assert!((sums[0] - 1.0).abs() < 3.5 * error && error < 0.03, "{sums:?}");
    }
    Ok(())
}

#[test]
fn errors_fall_as_the_root_of_the_number_of_particles() -> Result<()> {
    let (model, rng) = (regimes()?, &mut StdRng::seed_from_u64(2));
    let exact = [hmm::filter(&model, COUNTS)?.at(4)?[1], hmm::smooth(&model, COUNTS)?.at(2)?[1]];
    let mut errors = |particles: usize| -> Result<[f64; 2]> {
        let mut squares = [0.0; 2];
        for _ in 0..100 {
            let filtered = Bootstrap::new(particles).filter(&model, COUNTS, rng)?;
            let paths = filtered.sample_paths(&model, particles, rng)?;
            let found = [
                filtered.at(4)?.mean(|&x| x as f64),
                paths.iter().map(|path| path[2] as f64).sum::<f64>() / particles as f64,
            ];
            (0..2).for_each(|i| squares[i] += (found[i] - exact[i]).powi(2));
        }
        Ok(squares.map(f64::sqrt))
    };
    // Sixteen times the particles should give a quarter of the error. Each ratio is known to 10%.
    let (few, many) = (errors(20)?, errors(320)?);
    assert!((0..2).all(|i| (2.8..5.7).contains(&(few[i] / many[i]))), "{few:?}, {many:?}");
    Ok(())
}

#[test]
fn marginals_and_paths_approach_the_gaussian_smoother() -> Result<()> {
    let (model, rng) = (level()?, &mut StdRng::seed_from_u64(3));
    let exact = smoothing::smooth(&model, READINGS)?;
    let (law, next) = (exact.at(1)?, exact.at(2)?.mean()[0]);
    let (mean, variance) = (law.mean()[0], law.covariance()[(0, 0)]);

    // The filter's mean at this step is 0.6 lower, and its variance 0.3 higher.
    let filtered = Bootstrap::new(200).filter(&model, READINGS, rng)?;
    let smoothed = filtered.smooth(&model)?;
    assert_abs_diff_eq!(smoothed.at(1)?.mean(|x| x[0]), mean, epsilon = 0.2);
    assert_abs_diff_eq!(smoothed.at(1)?.mean(|x| (x[0] - mean).powi(2)), variance, epsilon = 0.15);

    let filtered = Bootstrap::new(4000).filter(&model, READINGS, rng)?;
    assert_abs_diff_eq!(filtered.log_likelihood(), exact.log_likelihood(), epsilon = 0.12);
    let paths = filtered.sample_paths(&model, 4000, rng)?;
    let average = |term: &dyn Fn(f64, f64) -> f64| {
        paths.iter().map(|path| term(path[1][0] - mean, path[2][0] - next)).sum::<f64>() / 4000.0
    };
    assert_abs_diff_eq!(average(&|a, _| a), 0.0, epsilon = 0.06);
    assert_abs_diff_eq!(average(&|a, _| a * a), variance, epsilon = 0.05);
    assert_abs_diff_eq!(average(&|a, b| a * b), exact.lag_one_covariance(1)?[0], epsilon = 0.04);
    Ok(())
}

#[test]
fn backward_sampling_keeps_early_states_diverse() -> Result<()> {
    // After 150 resamplings, the particles' own ancestors at step 0 are one or two.
    let (model, rng) = (level()?, &mut StdRng::seed_from_u64(4));
    let filtered = Bootstrap::new(50).resample_below(1.0).filter(
        &model,
        (0..150).map(|k| f64::from(k).sin()),
        rng,
    )?;
    let mut starts = Vec::from_iter(
        filtered.sample_paths(&model, 50, rng)?.iter().map(|path| path[0][0].to_bits()),
    );
    starts.sort_unstable();
    starts.dedup();
    assert!(starts.len() > 12, "{}", starts.len());
    Ok(())
}

#[test]
fn a_weight_that_underflows_can_return() -> Result<()> {
    let coin = Closures::new(
        |rng| rng.random::<bool>(),
        |_, &side, _| side,
        |_, side, y: &bool| if side == y { 0.0 } else { -5000.0 },
    );
    let filtered = Bootstrap::new(400).resample_below(0.0).filter(
        &coin,
        [true, false],
        &mut StdRng::seed_from_u64(5),
    )?;
    assert_abs_diff_eq!(filtered.at(1)?.mean(|&side| f64::from(side)), 0.5, epsilon = 0.1);
    Ok(())
}

#[test]
fn bad_weights_name_their_step_and_change_nothing() -> Result<()> {
    let model = Closures::new(
        |rng| rng.random::<f64>(),
        |_, x, rng| x + rng.random::<f64>(),
        |_, x, y: &f64| (y - x).ln(),
    );
    let rng = &mut StdRng::seed_from_u64(6);
    let mut filter = Bootstrap::new(9).start(&model, rng)?;
    filter.predict(&model)?;
    let (mut twin, never) =
        (filter.clone(), Closures::new(|_| 0.0, |_, x, _| *x, |_, _, _: &f64| f64::NEG_INFINITY));
    let errors =
        [filter.update(&model, -1.0).unwrap_err(), filter.update(&never, 0.0).unwrap_err()];
    assert_eq!(
        errors.map(|error| (error.kind(), error.step())),
        [(ErrorKind::NotFinite, Some(1)), (ErrorKind::ImpossibleObservation, Some(1))]
    );
    assert_eq!(filter.update(&model, 3.0)?, twin.update(&model, 3.0)?);
    assert_eq!(filter.estimate().weights(), twin.estimate().weights());

    for options in
        [Bootstrap::new(0), Bootstrap::new(usize::MAX), Bootstrap::new(9).resample_below(1.5)]
    {
        assert!(options.filter(&model, [3.0], rng).is_err());
    }
    assert!(Bootstrap::new(9).filter(&level()?.with_diffuse_start([0])?, READINGS, rng).is_err());
    let filtered = Bootstrap::new(9).filter(&model, [3.0, 3.0], rng)?;
    let model = model.with_density(|_, _, _| f64::NAN);
    assert!(filtered.smooth(&model).is_err() && filtered.sample_paths(&model, 1, rng).is_err());
    Ok(())
}

#[test]
fn a_log_likelihood_that_would_overflow_is_refused_and_leaves_the_filter_alone() {
    use smoothing::particles::{Bootstrap, Closures, Generator};
    let model = Closures::<f64, f64, _, _, _>::new(|_| 0.0, |_, x, _| *x, |_, _, y| *y);
    let mut filter = Bootstrap::new(2).start(&model, &mut Generator::seed_from_u64(1)).unwrap();
    filter.update(&model, -1e308).unwrap();
    assert_eq!(filter.update(&model, -1e308).unwrap_err().kind(), smoothing::ErrorKind::Overflow);
    assert_eq!(filter.log_likelihood(), -1e308);
}
