//! The figures of a study, against plain sums over its own draws and against closed forms.

use approx::assert_relative_eq;
use sim::rand::RngExt;
use sim::{
    Comparison, Covariance, Draws, Error, ErrorKind, Errors, Gaussian, Generator, Histogram, Means,
    MonteCarlo, Result, Roc, Track, Tracking, Trial,
};

/// Skewed, correlated errors, far from zero. One run in twenty fails.
fn errors(rng: &mut Generator) -> [f64; 2] {
    let [a, b]: [f64; 2] = rng.random();
    [if b < 0.05 { f64::NAN } else { 1e6 + a * a }, a - b.ln()]
}

fn experiment(rng: &mut Generator) -> Result<Trial> {
    Ok(Trial::new(errors(rng), [0.0; 2]).with_intervals([(-1.0, 1.0), (0.1, 1.0)]))
}

fn mean_and_error(terms: impl Iterator<Item = f64>) -> [f64; 2] {
    let terms = Vec::from_iter(terms);
    let (n, mean) = (terms.len() as f64, terms.iter().sum::<f64>() / terms.len() as f64);
    [mean, (terms.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / (n - 1.0) / n).sqrt()]
}

#[test]
fn every_figure_is_that_of_the_replayed_runs() -> Result<()> {
    let plan = MonteCarlo::new(1000).seed(7);
    let (study, all) = (
        plan.run(experiment)?,
        Vec::from_iter((0..1000).map(|run| errors(&mut plan.generator(run)))),
    );
    let failed = Vec::from_iter((0..1000).filter(|&run| all[run as usize][0].is_nan()));
    assert_eq!(
        (study.runs(), study.failed(), study.failures()[9].0),
        (1000, failed.len() as u64, failed[9])
    );
    assert!(study.to_string().contains("estimate: holds an infinity or a NaN"));

    let of = |term: &dyn Fn(&[f64; 2]) -> f64| {
        mean_and_error(all.iter().filter(|e| !e[0].is_nan()).map(term))
    };
    let (x, y) = (of(&|e| e[0])[0], of(&|e| e[1])[0]);
    let bound = Covariance::from_variances([1.0, 0.5])?;
    let [mse, spread] = of(&|e| e[1] * e[1]);
    for (found, expected) in [
        (study.bias(0)?, of(&|e| e[0])),
        (study.covariance(0, 0)?, of(&|e| (e[0] - x).powi(2))),
        (study.covariance(0, 1)?, of(&|e| (e[0] - x) * (e[1] - y))),
        (study.covariance(1, 1)?, of(&|e| (e[1] - y).powi(2))),
        (study.mse()?, of(&|e| e[0] * e[0] + e[1] * e[1])),
        (study.efficiency(1, &bound)?, [0.5 / mse, 0.5 * spread / mse / mse]),
    ] {
        assert_relative_eq!([found.value, found.std_error][..], expected[..], max_relative = 1e-7);
    }
    assert_eq!([study.coverage(0)?.value, study.coverage(1)?.value], [1.0, 0.0]);
    assert!(study.region_coverage().is_err() && study.bias(2).is_err());
    assert!(study.against_bound(&bound)?.to_string().contains("efficiency"));
    Ok(())
}

#[test]
fn sums_of_squares_do_not_cancel() -> Result<()> {
    let next = std::sync::atomic::AtomicU32::new(0);
    let study = MonteCarlo::new(3).run(|_| {
        Ok(Trial::new(
            1e9 + f64::from(next.fetch_add(1, std::sync::atomic::Ordering::Relaxed)),
            0.0,
        ))
    })?;
    assert_eq!(study.covariance(0, 0)?.value * 3.0, 2.0);
    Ok(())
}

#[test]
fn parts_merge_into_the_whole_and_never_count_a_run_twice() -> Result<()> {
    let part = |runs| MonteCarlo::part(runs).seed(7).run(experiment);
    let (whole, mut merged) = (part(0..500)?, part(301..500)?);
    for other in [part(0..7)?, part(7..301)?] {
        #[cfg(feature = "serde")]
        let other = {
            let loaded = serde_json::from_str(&serde_json::to_string(&other).unwrap()).unwrap();
            assert_eq!(other, loaded);
            loaded
        };
        merged.merge(&other)?;
    }
    assert_eq!((merged.runs(), merged.failures()), (500, whole.failures()));
    assert_relative_eq!(
        merged.covariance(1, 1)?.std_error,
        whole.covariance(1, 1)?.std_error,
        max_relative = 1e-13
    );
    let at_once = sim::Study::merged([part(301..500)?, part(0..7)?, part(7..301)?])?;
    assert_eq!(at_once, merged);
    assert!(sim::Study::merged([whole, part(499..600)?]).is_err());
    assert!(sim::Study::<sim::Errors>::merged([]).is_err());
    let before = merged.clone();
    assert!(
        merged.merge(&part(499..600)?).is_err()
            && merged.merge(&MonteCarlo::part(500..600).run(experiment)?).is_err()
    );
    assert_eq!(merged, before);
    Ok(())
}

#[cfg(feature = "rayon")]
#[test]
fn threads_change_no_bit() {
    let on = |threads| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| MonteCarlo::new(1000).seed(7).run(experiment))
    };
    assert_eq!(on(1).unwrap(), on(8).unwrap());
}

#[test]
fn neighbouring_runs_and_seeds_are_uncorrelated() {
    let first = |seed, run| MonteCarlo::new(1).seed(seed).generator(run).random::<f64>() - 0.5;
    for (seed, run) in [(0, 1), (1, 0), (1, 1)] {
        let [mean, error] = mean_and_error(
            (0..4000).map(|k| first(k % 60, k / 60) * first(k % 60 + seed, k / 60 + run)),
        );
        assert!(mean.abs() < 4.0 * error);
    }
}

#[test]
fn histograms_and_rocs_count_exactly() -> Result<()> {
    let tallies = (Draws::default(), (Histogram::new(0.0..1.0, 4)?, Roc::new([0.25, 0.75])?));
    let mut heard = Vec::new();
    let study = MonteCarlo::new(600).on_progress(|done, all| heard.push((done, all))).tally(
        tallies,
        |rng| {
            let outcome: (bool, f64) = (rng.random(), rng.random_range(-0.2..1.2));
            Ok((outcome, (outcome.1, outcome)))
        },
    )?;
    assert_eq!(heard, [(512, 600), (600, 600)]);
    let (draws, (histogram, roc)) = &*study;
    let count = |property: &dyn Fn(bool, f64) -> bool| {
        draws.outcomes().iter().filter(|(on, x)| property(*on, *x)).count() as f64
    };
    for (bin, density) in histogram.densities() {
        assert_relative_eq!(density.value, count(&|_, x| bin.contains(&x)) / (600.0 * 0.25));
    }
    assert_eq!(histogram.outside() as f64, count(&|_, x| !(0.0..1.0).contains(&x)));
    assert_relative_eq!(roc.error_rate(0)?.value, count(&|on, x| on != (x >= 0.25)) / 600.0);
    assert_relative_eq!(roc.curve()?[1].0, count(&|on, x| !on && x >= 0.75) / count(&|on, _| !on));
    assert_relative_eq!(roc.curve()?[1].1, count(&|on, x| on && x >= 0.75) / count(&|on, _| on));
    Ok(())
}

#[test]
fn comparisons_sweeps_and_tracks_match_closed_forms() -> Result<()> {
    let broken = Error::new("fit", ErrorKind::Unbounded);
    let study = MonteCarlo::new(40).tally(Comparison::new(["one", "three", "broken"]), |_| {
        Ok(vec![Ok(Trial::new(1.0, 0.0)), Ok(Trial::new(3.0, 0.0)), Err(broken)])
    })?;
    assert_eq!(
        (study.mse_difference("three", "one")?.value, study.failures_of("broken")?),
        (8.0, 40)
    );
    assert!(
        study.errors("broken")?.mse().is_err()
            && study.errors("other").is_err()
            && study.to_string().ends_with("40  first fit: has no maximum")
    );

    let sweep =
        MonteCarlo::new(2).sweep([4, 16], |n, _| Ok(Trial::new((n as f64).sqrt().recip(), 0.0)))?;
    assert_eq!(sweep.studies()[1].1.mse()?.value, 1.0 / 16.0);

    let law = Gaussian::new([3.0, 4.0], Covariance::from_variances([9.0, 4.0])?)?;
    let study = MonteCarlo::new(2)
        .tally(Tracking::default(), |_| Track::new([law.clone()], &[[0.0; 2]]))?;
    assert_eq!([study.rmse(0)?.value, study.nees(0)?.value], [5.0, 5.0]);
    Ok(())
}

#[test]
fn bad_studies_are_errors() {
    let ragged = |rng: &mut Generator| Ok(vec![0.0; rng.random_range(1..3)]);
    for (error, argument) in [
        (MonteCarlo::new(0).run(experiment).err(), "runs"),
        (MonteCarlo::new(99).run(|rng| ragged(rng).map(|v| Trial::new(&v, &v))).err(), "outcome"),
        (MonteCarlo::new(99).tally(Means::default(), ragged).err(), "outcome"),
        (Histogram::new(1.0..1.0, 3).err(), "range"),
        (Roc::new([1.0, 0.0]).err(), "thresholds"),
        (Errors::default().mse().err(), "trials"),
    ] {
        assert_eq!(error.map(|error| error.argument()), Some(argument));
    }
    assert_eq!(
        MonteCarlo::new(1).run(|_| Ok(Trial::new(1.0, 0.0))).unwrap().mse().unwrap().std_error,
        f64::INFINITY
    );
}

#[test]
fn a_size_at_which_every_run_fails_keeps_its_count() -> Result<()> {
    let estimates = [&[f64::NAN][..], &[0.0; 2], &[1e100], &[3e-5]];
    let sweep = MonteCarlo::new(9).sweep(0..4, |size, _| Ok(Trial::new(estimates[size], 0.0)))?;
    assert_eq!(
        Vec::from_iter(sweep.studies().iter().map(|(_, study)| study.failed())),
        [9, 9, 9, 0]
    );
    assert!(
        sweep.studies()[0].1.mse().is_err()
            && sweep.studies()[0].1.to_string().contains("run 0: estimate")
    );
    assert_eq!(sweep.to_string().lines().count(), 5);
    assert_eq!(sweep.studies()[3].1.bias(0)?.to_string(), "3.0000e-5 ± 0");
    Ok(())
}

#[test]
fn a_figure_prints_the_digits_that_its_error_supports() -> Result<()> {
    let mut figure = MonteCarlo::new(2).run(|_| Ok(Trial::new(1.0, 0.0)))?.covariance(0, 0)?;
    assert_eq!(figure.std_error, f64::INFINITY);
    for (value, std_error, text) in [
        (1.23456, 0.0123, "1.235 ± 0.012"),
        (1.2345678912, 2.7e-9, "1.2345678912e0 ± 2.7e-9"),
        (0.0, 1e-20, "0e0 ± 1.0e-20"),
    ] {
        (figure.value, figure.std_error) = (value, std_error);
        assert_eq!(figure.to_string(), text);
    }
    Ok(())
}

#[cfg(feature = "rayon")]
#[test]
fn a_shared_callback_may_use_threads_and_hears_every_study() {
    for threads in [1, 3] {
        let mut heard = Vec::new();
        let options = MonteCarlo::new(1024).on_progress(|done, _| {
            rayon::yield_now();
            heard.push(done);
        });
        let study = || options.tally(Means::default(), |_| Ok(vec![1.0])).unwrap().runs();
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        assert_eq!(pool.install(|| rayon::join(study, study)), (1024, 1024));
        drop(options);
        heard.sort_unstable();
        assert_eq!(heard, [512, 512, 1024, 1024]);
    }
}

#[test]
fn a_comparison_with_too_many_pairs_is_refused() {
    let names = (0..200_000).map(|k: u32| k.to_string());
    let error = MonteCarlo::new(1).tally(Comparison::new(names), |_| Ok(Vec::new())).unwrap_err();
    assert!(matches!(error.kind(), sim::ErrorKind::TooLarge { .. }));
}
