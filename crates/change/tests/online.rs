//! The online detectors against published run lengths, closed forms and enumeration.

mod common;

use change::hmm::{Bernoulli, Normal, Poisson, StudentT};
use change::{Conjugate, ErrorKind, Monitor, NormalGamma, PoissonGamma, Rule, RunLength};
use common::{count, generator, normal};

fn around(mean: f64) -> Normal {
    Normal::new(mean, 1.0).unwrap()
}

fn threshold(rule: Rule, shift: f64, run_length: f64) -> f64 {
    Monitor::new(rule, around(0.0), [around(shift)], run_length.recip())
        .unwrap()
        .thresholds()
        .next()
        .unwrap()
}

#[test]
fn cusum_has_the_published_run_lengths() {
    // The standard two-sided chart, with k = ½, runs for 168 steps at h = 4 and for 465 at h = 5.
    for (expected, run_length) in [(4.0, 168.0), (5.0, 465.0)] {
        let monitor =
            Monitor::new(Rule::Cusum, around(0.0), [around(1.0), around(-1.0)], 1.0 / run_length)
                .unwrap();
        assert!(monitor.thresholds().all(|found| (found - expected).abs() < 0.02), "{monitor:?}");
    }
    // Siegmund's formula becomes exact as the shift shrinks.
    for (shift, h) in [(0.1, 2.0), (0.2, 9.0), (0.5, 30.0)] {
        let b: f64 = h + 1.166 * shift;
        let found = threshold(Rule::Cusum, shift, 2.0 * (b.exp() - b - 1.0) / (shift * shift));
        assert!((found - h).abs() < 0.03, "{found} for {h}");
    }
}

#[test]
fn shiryaev_and_roberts_have_pollaks_run_length() {
    // It tends to A / ν, where ν is 0.5604 for a shift of 1.
    for run_length in [1e4, 1e12] {
        let found = threshold(Rule::Shiryaev { hazard: 0.0 }, 1.0, run_length).exp_m1();
        assert!((found / (0.5604 * run_length) - 1.0).abs() < 0.02, "{found}");
    }
}

#[test]
fn a_rate_that_no_threshold_gives_is_not_exceeded() {
    // The statistic is a walk in steps of ln 4. It passes n of them after Σ (4ᵏ − 1) / 0.6 steps, for k up to n.
    let run_length = |n: i32| (1..=n).map(|k| (4.0_f64.powi(k) - 1.0) / 0.6).sum::<f64>();
    for wanted in [100.0, 140.0, 500.0, 3000.0] {
        let laws = [0.2, 0.8].map(|p| Bernoulli::new(p).unwrap());
        let monitor = Monitor::new(Rule::Cusum, laws[0], [laws[1]], 1.0 / wanted).unwrap();
        let n = (monitor.thresholds().next().unwrap() / 4.0_f64.ln()) as i32 + 1;
        assert!(run_length(n - 1) < wanted && wanted <= run_length(n), "{wanted}: {monitor:?}");
    }
}

#[test]
fn laws_that_are_far_apart_or_of_two_families_are_taken() {
    for rule in [Rule::Cusum, Rule::Shiryaev { hazard: 1e-3 }] {
        let mut monitor = Monitor::new(rule, around(0.0), [around(100.0)], 1e-3).unwrap();
        assert!(monitor.update(3.0).unwrap().is_none() && monitor.update(99.0).unwrap().is_some());
        let mut monitor =
            Monitor::new(rule, around(0.0), [StudentT::new(0.0, 1.0, 2.0).unwrap()], 1e-3).unwrap();
        assert!(monitor.update(1.0).unwrap().is_none() && monitor.update(9.0).unwrap().is_some());
        let [never, some] = [0.0, 1.0].map(|rate| Poisson::new(rate).unwrap());
        let mut monitor = Monitor::new(rule, never, [some], 1e-3).unwrap();
        assert!(
            (0..50).all(|_| monitor.update(0).unwrap().is_none())
                && monitor.update(1).unwrap().is_some()
        );
    }
}

#[test]
fn shiryaevs_statistic_is_the_posterior_odds() {
    let (hazard, readings) = (0.1, [0.4, 1.7, -0.3, 1.1]);
    let mut monitor =
        Monitor::with_threshold(Rule::Shiryaev { hazard }, around(0.0), [around(1.0)], 50.0)
            .unwrap();
    readings.iter().for_each(|y| assert_eq!(monitor.update(y), Ok(None)));
    let joint = |first: usize| {
        hazard
            * (1.0 - hazard).powi(first as i32)
            * readings[first..].iter().map(|y| y - 0.5).sum::<f64>().exp()
    };
    let odds = (0..4).map(joint).sum::<f64>() / (1.0 - hazard).powi(4);
    assert!((hazard * monitor.statistics().next().unwrap().exp_m1() / odds - 1.0).abs() < 1e-14);
}

#[test]
fn an_alarm_has_two_times_and_a_failed_step_changes_nothing() {
    let mut monitor =
        Monitor::with_threshold(Rule::Cusum, around(0.0), [around(1.0)], 3.0).unwrap();
    for y in [1.5, -2.0, 1.5, f64::NAN, 1.5] {
        assert_eq!(monitor.update(y), Ok(None));
    }
    let before = monitor.clone();
    assert_eq!(monitor.update(f64::INFINITY).unwrap_err().step(), Some(5));
    assert_eq!(monitor.update(1e20).unwrap_err().kind(), ErrorKind::IllConditioned);
    assert_eq!(monitor, before);
    let alarm = monitor.update(2.0).unwrap().unwrap();
    assert_eq!(alarm.to_string(), "alarm at step 5, for a change after step 1");
    assert_eq!(monitor.statistics().next(), Some(0.0));

    assert_eq!(
        Monitor::new(Rule::Cusum, around(0.0), [around(0.0)], 0.1).unwrap_err().argument(),
        "changed"
    );
    assert_eq!(
        Monitor::new(Rule::Cusum, around(0.0), [around(1.0)], 0.0).unwrap_err().argument(),
        "false_alarm_rate"
    );
}

/// ln Γ(twice / 2).
fn ln_gamma(twice: usize) -> f64 {
    match twice {
        1 => 0.5 * std::f64::consts::PI.ln(),
        2 => 0.0,
        _ => ln_gamma(twice - 2) + (0.5 * (twice - 2) as f64).ln(),
    }
}

/// Under the prior with mean 1, count ½, shape 3/2 and rate 2.
fn normal_evidence(values: &[f64]) -> f64 {
    let n = values.len() as f64;
    let mean = values.iter().sum::<f64>() / n;
    let scatter: f64 = values.iter().map(|y| (y - mean).powi(2)).sum();
    let rate = 2.0 + 0.5 * scatter + 0.25 * n * (mean - 1.0).powi(2) / (0.5 + n);
    ln_gamma(3 + values.len()) - ln_gamma(3) + 1.5 * 2.0_f64.ln() - (1.5 + 0.5 * n) * rate.ln()
        + 0.5 * (0.5 / (0.5 + n)).ln()
        - 0.5 * n * std::f64::consts::TAU.ln()
}

/// Under the prior with shape 2 and rate ½.
fn poisson_evidence(counts: &[f64]) -> f64 {
    let shape = 2.0 + counts.iter().sum::<f64>();
    let factorials: f64 = counts.iter().map(|&y| ln_gamma(2 * y as usize + 2)).sum();
    ln_gamma(2 * shape as usize) + 2.0 * 0.5_f64.ln()
        - shape * (0.5 + counts.len() as f64).ln()
        - factorials
}

fn sums_over_partitions<O: change::Observation>(
    prior: impl Conjugate<Observation = O>,
    evidence: fn(&[O]) -> f64,
    values: &[O],
) {
    let (hazard, n) = (0.2_f64, values.len());
    let mut by_length = vec![0.0; n + 1];
    for cuts in 0..1_usize << (n - 1) {
        let (mut start, mut weight) = (0, 1.0);
        for step in 1..n {
            if cuts >> (step - 1) & 1 == 1 {
                weight *=
                    hazard * evidence(&values[std::mem::replace(&mut start, step)..step]).exp();
            } else {
                weight *= 1.0 - hazard;
            }
        }
        by_length[n - start] += weight * evidence(&values[start..]).exp();
    }
    let (total, mut filter) =
        (by_length.iter().sum::<f64>(), RunLength::new(prior, hazard).unwrap());
    values.iter().for_each(|y| _ = filter.update(y).unwrap());
    assert!((filter.log_likelihood() - total.ln()).abs() < 1e-12 && filter.law().len() == n);
    assert!(filter.law().all(|(length, p)| (p * total / by_length[length] - 1.0).abs() < 1e-12));
}

#[test]
fn the_run_length_sums_over_every_partition() {
    let prior = NormalGamma::new(1.0, 0.5, 1.5, 2.0).unwrap();
    sums_over_partitions(prior, normal_evidence, &[0.3, -0.8, 0.1, 4.2, 5.0, 3.9, 4.4, -1.0, 0.2]);
    sums_over_partitions(
        PoissonGamma::new(2.0, 0.5).unwrap(),
        |counts| poisson_evidence(&Vec::from_iter(counts.iter().map(|&y| y as f64))),
        &[0, 1, 0, 7, 9, 4, 1],
    );

    let (rng, mut law) = (&mut generator(0), prior);
    let values = Vec::from_iter((0..200).map(|_| normal(rng)));
    let total: f64 = values.iter().map(|y| law.observe(y).unwrap()).sum();
    assert!((total - normal_evidence(&values)).abs() < 1e-11);
}

#[test]
fn a_bounded_filter_follows_the_exact_one_through_long_segments() {
    let rng = &mut generator(4);
    let values =
        Vec::from_iter((0..1500).map(|k| 1e9 + normal(rng) + if k < 900 { 0.0 } else { 0.6 }));
    let bounded = RunLength::new(NormalGamma::like(&values[..20]).unwrap(), 1e-3).unwrap();
    let runs = [bounded.clone().with_limit(usize::MAX).unwrap(), bounded].map(|mut filter| {
        let alarms = Vec::from_iter(values.iter().filter_map(|y| filter.update(y).unwrap()));
        (alarms, filter.law().map(|(length, p)| length as f64 * p).sum::<f64>(), filter.law().len())
    });
    let [(exact, exact_mean, _), (alarms, mean, held)] = runs;
    assert!(held == 128 && (mean - exact_mean).abs() < 2.0 && (mean - 600.0).abs() < 30.0);
    assert!(
        alarms.len() == 1 && exact.len() == 1 && alarms[0].step().abs_diff(exact[0].step()) <= 2
    );
    assert!(alarms[0].first_changed_step().abs_diff(900) < 30);
}

#[test]
fn lengths_that_a_jump_rules_out_are_dropped_with_their_laws() {
    let mut filter = RunLength::new(NormalGamma::new(0.0, 1e-9, 1.0, 1.0).unwrap(), 0.01).unwrap();
    let values =
        Vec::from_iter((0..125).map(|k| f64::from(k % 2) + if k < 120 { 0.0 } else { 1e5 }));
    values.iter().for_each(|y| _ = filter.update(y).unwrap());
    let (length, law) = filter.most_probable();
    assert!(filter.law().all(|(length, p)| length < 100 && p > 0.0));
    assert!(length == 5 && (law.mean() - (5e5 + 2.0) / (5.0 + 1e-9)).abs() < 1e-9);
}

#[test]
fn coarse_readings_are_no_stream_of_alarms() {
    let rng = &mut generator(0);
    let readings = Vec::from_iter(
        (0..3000).map(|k| (0.25 * normal(rng)).round() + if k < 2900 { 20.0 } else { 22.0 }),
    );
    let mut filter = RunLength::new(NormalGamma::like(&readings[..200]).unwrap(), 1e-3).unwrap();
    let alarms = Vec::from_iter(readings.iter().filter_map(|y| filter.update(y).unwrap()));
    assert!(alarms.len() == 1 && alarms[0].first_changed_step() == 2900, "{alarms:?}");
}

#[test]
fn counts_with_gaps_raise_one_alarm() {
    let rng = &mut generator(1);
    let counts = Vec::from_iter((0..400).map(|k| match k {
        100..300 => None,
        _ => Some(count(if k < 350 { 2.0 } else { 9.0 }, rng) as usize),
    }));
    let mut filter = RunLength::new(PoissonGamma::like(&counts[..10]).unwrap(), 0.01).unwrap();
    let alarms = Vec::from_iter(counts.iter().filter_map(|y| filter.update(y).unwrap()));
    assert!(alarms.len() == 1 && alarms[0].first_changed_step().abs_diff(350) <= 2, "{alarms:?}");
}

#[test]
fn a_refused_reading_leaves_the_run_length_as_it_was() {
    let mut filter = RunLength::new(NormalGamma::like([1.0, 2.0]).unwrap(), 0.01).unwrap();
    filter.update(1.5).unwrap();
    let before = format!("{filter:?}");
    assert_eq!(filter.update(1e200).unwrap_err().kind(), ErrorKind::Overflow);
    assert_eq!(format!("{filter:?}"), before);
}
