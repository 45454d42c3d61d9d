//! Models with structure, against a dense oracle, and against themselves in a basis that hides the structure.
#![cfg(feature = "kalman")]

mod awkward;
mod models;
mod oracle;
mod starts;

use linalg_types::internal::simd::InstructionSet;
use models::Problem;
use oracle::Oracle;
use rand::{SeedableRng, rngs::StdRng};
use smoothing::gaussian::{self, Chain};
use smoothing::kalman::{self, DiffuseFilter};
use smoothing::nalgebra::{DMatrix, Dyn};
use smoothing::{Real, Result};

/// The largest difference, over the largest expected entry or 1.
fn gap(found: &DMatrix<f64>, expected: &DMatrix<f64>) -> f64 {
    assert!(found.iter().all(|x| x.is_finite()));
    (found - expected).amax() / expected.amax().max(1.0)
}

fn column<'a, T: Real>(entries: impl IntoIterator<Item = &'a T>) -> DMatrix<f64> {
    let entries = Vec::from_iter(entries.into_iter().map(|x| x.as_f64()));
    DMatrix::from_vec(entries.len(), 1, entries)
}

/// The error of each route, for a problem whose state is `basis` times the oracle's.
fn errors<T: Real>(
    problem: &Problem,
    basis: &DMatrix<f64>,
    oracle: &Oracle,
) -> Result<Vec<(&'static str, f64)>> {
    let model = problem.model::<T>()?;
    let series =
        Vec::from_iter(problem.series.iter().map(|y| Vec::from_iter(y.iter().map(|&y| T::of(y)))));
    let (last, mut errors) = (series.len() - 1, Vec::new());
    let of_sum = |sum: T| (sum.as_f64() / oracle.log_likelihood - 1.0).abs();
    errors.push(("likelihood", of_sum(kalman::log_likelihood(&model, &series)?)));

    let mut online = DiffuseFilter::from(&model);
    for (k, y) in series.iter().enumerate() {
        online.update(model.sensors().get(k).unwrap(), y)?;
        if k < last {
            online.predict(model.transitions().get(k).unwrap())?;
        }
    }
    errors.push(("online", of_sum(online.log_likelihood()?)));

    let filtered = kalman::filter(&model, &series)?;
    let smoothers = [
        ("smooth", smoothing::smooth(&model, &series)?),
        ("rts", smoothing::rts(&filtered)?),
        ("backward chain", Chain::from(&filtered).smoothed()?),
        ("two filters", gaussian::forward_backward(&model, &series)?),
        ("forward kernel", gaussian::forward_kernel(&model, &series)?),
    ];
    let (means, marginals) =
        (smoothing::smooth_means(&model, &series)?, smoothing::smooth_marginals(&model, &series)?);
    errors.extend(smoothers.iter().map(|(name, all)| (*name, of_sum(all.log_likelihood()))));
    for k in (0..=last).filter(|k| k % 3 != 1 || *k == last) {
        let x = basis * &oracle.states[k];
        let (mean, covariance) = (column(&oracle.mean(&x)), oracle.covariance(&x, &x));
        let lag_one = oracle.states.get(k + 1).map(|next| oracle.covariance(&(basis * next), &x));
        let of_law = |law: smoothing::Gaussian<T, Dyn>| {
            gap(&column(law.mean()), &mean)
                .max(gap(&law.covariance().matrix().map(T::as_f64), &covariance))
        };
        for (name, all) in &smoothers {
            errors.push((name, of_law(all.at(k)?)));
            if let Some(lag_one) = &lag_one {
                errors.push((name, gap(&all.lag_one_covariance(k)?.map(T::as_f64), lag_one)));
            }
        }
        let pair = smoothers[0].1.marginal(k, [1, 0])?.covariance()[(0, 1)];
        errors.push((
            "marginal",
            (pair.as_f64() - covariance[(0, 1)]).abs() / covariance.amax().max(1.0),
        ));
        errors.push(("means", gap(&column(means.column(k)), &mean)));
        errors.push(("marginals", gap(&column(marginals.means().column(k)), &mean)));
        errors.push((
            "marginals",
            gap(&column(marginals.variances().column(k)), &column(&covariance.diagonal())),
        ));
        if k == last {
            errors.extend([
                ("filter", of_law(filtered.at(k)?)),
                ("online", of_law(online.estimate()?)),
            ]);
        }
    }

    let noises = smoothing::smooth_noises(&model, &series)?;
    for k in (0..last).step_by(3) {
        let w = basis * &oracle.state_noises[k];
        for (found, noise) in
            [(noises.state(), &w), (noises.observation(), &oracle.sensor_noises[k])]
        {
            let expected = [
                oracle.mean(noise),
                oracle.covariance(noise, noise).diagonal(),
                oracle.explained(noise, noise).diagonal(),
            ];
            for (found, expected) in
                [found.means(), found.variances(), found.variances_of_means()].iter().zip(expected)
            {
                errors.push(("noises", gap(&column(found.column(k)), &column(&expected))));
            }
        }
    }
    Ok(errors)
}

/// Checks a problem as it is, rotated, and in `f32`. The seed picks the instruction set.
fn agrees(seed: u64, build: impl Fn(&mut StdRng) -> Problem) {
    let (rng, sets) =
        (&mut StdRng::seed_from_u64(seed), Vec::from_iter(InstructionSet::available()));
    let problem = build(rng);
    let (oracle, (rotated, basis)) = (Oracle::new(&problem), problem.rotated(rng));
    let identity = DMatrix::identity(basis.nrows(), basis.nrows());
    let runs = sets[seed as usize % sets.len()].force(|| {
        [
            ("as it is", errors::<f64>(&problem, &identity, &oracle), 1e-9),
            ("rotated", errors::<f64>(&rotated, &basis, &oracle), 1e-9),
            ("in f32", errors::<f32>(&problem, &identity, &oracle), 2e-3),
        ]
    });
    for (run, errors, tolerance) in runs {
        for (route, error) in errors.unwrap_or_else(|error| panic!("{run}: {error}")) {
            assert!(error < tolerance, "{run}, {route}: {error:e}");
        }
    }
}

const NOISES: [f64; 3] = [0.5, 0.1, 0.3];

#[test]
fn a_trend_and_a_season() {
    agrees(0, |rng| Problem::seasonal(9, NOISES).read(32, 0.1, rng));
    agrees(1, |rng| Problem::seasonal(5, [0.0, 0.1, 0.0]).proper().read(30, 0.3, rng));
}

#[test]
fn a_short_season_and_one_beside_harmonics() {
    agrees(11, |rng| Problem::seasonal(4, NOISES).read(30, 0.1, rng));
    agrees(12, |rng| {
        Problem::seasonal(4, NOISES).beside(Problem::harmonics(2), 1).read(36, 0.1, rng)
    });
}

#[test]
fn two_seasons_and_a_fixed_slope() {
    let fixed_slope = || Problem::seasonal(5, [0.5, 0.0, 0.3]);
    agrees(13, |rng| fixed_slope().beside(Problem::seasonal(4, NOISES), 2).read(44, 0.05, rng));
}

#[test]
fn a_season_with_regressors() {
    agrees(2, |rng| Problem::seasonal(7, NOISES).with_regressors(28, rng).read(28, 0.0, rng));
}

#[test]
fn an_arima_with_no_sensor_noise() {
    agrees(3, |rng| Problem::airline(4).read(28, 0.0, rng));
    agrees(4, |rng| Problem::airline(3).read(24, 0.2, rng));
}

#[test]
fn harmonics_whose_noise_has_full_rank() {
    agrees(5, |rng| Problem::harmonics(4).read(30, 0.1, rng));
    agrees(6, |rng| Problem::harmonics(4).with_regressors(24, rng).proper().read(24, 0.0, rng));
}

#[test]
fn factors_behind_many_series() {
    agrees(7, |rng| Problem::factors(17, 0, rng).read(6, 0.2, rng));
    agrees(8, |rng| Problem::factors(13, 1, rng).proper().read(6, 0.5, rng));
    agrees(9, |rng| Problem::factors(12, 0, rng).proper().read(7, 0.9, rng));
}

#[test]
fn a_noise_of_variance_1e_minus_14_keeps_its_digits() -> Result<()> {
    let rng = &mut StdRng::seed_from_u64(10);
    for (state, sensor) in [(1e-7, 1.0), (0.5, 1e-7)] {
        let mut problem = Problem::seasonal(4, [state; 3]).read(40, 0.1, rng);
        problem.deviations[0] = sensor;
        let (oracle, noises) = (
            Oracle::new(&problem),
            smoothing::smooth_noises(&problem.model::<f64>()?, &problem.series)?,
        );
        for (found, all, rows) in [
            (noises.state(), &oracle.state_noises, 3),
            (noises.observation(), &oracle.sensor_noises, 1),
        ] {
            let residuals = found.standardised();
            for k in (5..35).filter(|&k| !problem.series[k][0].is_nan()) {
                let (means, variances) = (oracle.mean(&all[k]), oracle.explained(&all[k], &all[k]));
                for i in 0..rows {
                    assert!(
                        (found.variances_of_means()[(i, k)] / variances[(i, i)] - 1.0).abs() < 1e-9
                    );
                    assert!((residuals[(i, k)] - means[i] / variances[(i, i)].sqrt()).abs() < 1e-9);
                }
            }
        }
    }
    Ok(())
}
