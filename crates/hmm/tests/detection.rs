//! Binary detection and change time.

mod common;

use common::*;
use hmm::rand::RngExt;
use hmm::{BinaryDetector, Categorical, ErrorKind, Normal};

#[test]
fn the_detector_follows_the_odds_recursion_and_the_general_filter() {
    for (seed, (a, b)) in (0..).zip([(0.9, 0.6), (1.0, 1.0), (1.0, 0.7), (0.0, 0.0)]) {
        let (rng, level, prior) = (&mut rng(seed), 1.5, 0.3);
        let series = Vec::from_iter(
            (0..30).map(|k| if k == 7 { f64::NAN } else { rng.random_range(-1.0..2.5) }),
        );
        let laws = [0.0, level].map(|mean| Normal::new(mean, 1.0).unwrap());
        let model = chain([prior, 1.0 - prior], [[a, 1.0 - a], [1.0 - b, b]], laws);
        let filtered = hmm::filter(&model, &series).unwrap();

        let detector = BinaryDetector::level_in_noise(level, 1.0).unwrap();
        let mut detector = detector.with_persistence(a, b).unwrap().with_prior(prior).unwrap();
        let mut odds = prior / (1.0 - prior);
        for (y, law) in series.iter().zip(filtered.iter()) {
            odds *= if y.is_nan() { 1.0 } else { (level * (level / 2.0 - y)).exp() };
            assert_eq!(detector.update(y), Ok(usize::from(odds < 1.0)));
            close(detector.log_odds(), odds.ln(), 1e-12);
            close(detector.probabilities()[1], law[1], 1e-12);
            odds = (a * odds + (1.0 - b)) / ((1.0 - a) * odds + b);
        }
    }
}

#[test]
fn the_detector_never_saturates() {
    let mut detector = BinaryDetector::level_in_noise(2.0, 1.0).unwrap();
    let decisions = (0..2001).map(|k| detector.update(if k < 1000 { 0.0 } else { 2.0 }).unwrap());
    assert_eq!(decisions.skip(1998).step_by(2).collect::<Vec<_>>(), [0, 1]);
    close(detector.log_odds(), -2.0, 1e-10);
}

fn coins<const K: usize>(laws: [[f64; 3]; K]) -> [Categorical; K] {
    laws.map(|law| Categorical::new(law).unwrap())
}

#[test]
fn the_detector_refuses_what_cannot_happen_and_stays_as_it_was() {
    let mut detector = BinaryDetector::new(coins([[0.5, 0.5, 0.0], [0.0, 0.5, 0.5]])).unwrap();
    assert_eq!((detector.update(0), detector.log_odds()), (Ok(0), f64::INFINITY));
    let before = detector.clone();
    assert_eq!(detector.update(2).unwrap_err().kind(), ErrorKind::ImpossibleObservation);
    assert!(detector.update(3).is_err() && detector == before);
    assert!(before.with_persistence(1.1, 0.5).is_err() && detector.with_prior(f64::NAN).is_err());
}

#[test]
fn the_curve_matches_enumeration_for_every_time_of_change() {
    for seed in 0..120 {
        let (rng, small, gap) =
            (&mut rng(seed), [1.0, 0.0, 1e-250][seed as usize % 3], [1.0, 40.0][seed as usize % 2]);
        let (states, steps) = (rng.random_range(1..4), rng.random_range(1..6));
        let models = [None, Some(steps)].map(|listed| {
            let laws = (0..states)
                .map(|_| Normal::new(rng.random_range(0.0..3.0) * gap, 1.0).unwrap())
                .collect();
            model(rng, laws, small, listed)
        });
        let series = Vec::from_iter(
            (0..steps).map(|k| if k == 2 { f64::NAN } else { rng.random_range(0.0..3.0) * gap }),
        );
        let with_first_changed = |first: usize| {
            let of = |k: usize| &models[usize::from(k >= first)];
            let moves = |k, i, j| of(k + 1).transition(k).unwrap()[(i, j)];
            let density = |k: usize, i: usize| {
                normal_log_density(series[k], of(k).emissions()[i].mean(), 1.0)
            };
            log_sum(
                paths((states, steps), |i| models[0].initial()[i], moves, density)
                    .iter()
                    .map(|path| path.1),
            )
        };
        let curve = Vec::from_iter((1..=steps).map(with_first_changed));

        let change = hmm::change_point(&models[0], &models[1], &series).unwrap();
        change
            .log_likelihoods()
            .iter()
            .zip(&curve)
            .for_each(|(&found, &exact)| close(found, exact, 1e-12));
        close(change.log_likelihood_of_change_before_start(), with_first_changed(0), 1e-12);
        close(change.log_likelihood_of_no_change(), curve[steps - 1], 1e-12);
        let top = curve.iter().copied().fold(f64::MIN, f64::max);
        close(curve[change.last_nominal_step()], top, 1e-12);
        close(change.log_likelihood_ratio(), top - curve[steps - 1], 1e-10);

        let prior = law(rng, steps, 0.0);
        let joint = Vec::from_iter(prior.iter().zip(&curve).map(|(p, log)| p.ln() + log));
        for (found, log) in change.posterior(&prior).unwrap().iter().zip(&joint) {
            close(*found, (log - log_sum(joint.clone())).exp(), 1e-10);
        }
    }
}

#[test]
fn times_that_the_series_rules_out_get_no_weight() {
    let [nominal, changed] =
        [[0.5, 0.5, 0.0], [0.0, 0.5, 0.5]].map(|law| chain([1.0], [[1.0]], coins([law])));
    let change = hmm::change_point(&nominal, &changed, [1, 0, 1, 2, 1]).unwrap();
    assert_eq!(*change.posterior([1.0; 5]).unwrap(), [0.0, 0.5, 0.5, 0.0, 0.0]);
    assert_eq!(change.log_likelihood_ratio(), f64::INFINITY);
    assert!(
        change.posterior([1.0, 0.0, 0.0, 0.0, 1.0]).is_err() && change.posterior([1.0; 4]).is_err()
    );

    let error = hmm::change_point(&nominal, &changed, [0, 2, 1, 0, 1]).unwrap_err();
    assert_eq!((error.kind(), error.step()), (ErrorKind::ImpossibleObservation, Some(3)));
    let larger = chain([0.5; 2], [[0.5; 2]; 2], coins([[0.5, 0.5, 0.0]; 2]));
    assert!(hmm::change_point(&nominal, &larger, [0]).is_err());
    assert!(hmm::change_point(&nominal, &changed, [0; 0]).is_err());
}

#[test]
fn an_outlier_that_the_likely_times_share_does_not_blur_them() {
    let [nominal, changed] =
        [0.0, 1.0].map(|mean| chain([1.0], [[1.0]], [Normal::new(mean, 1.0).unwrap()]));
    for series in
        [[1e9, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0], [0.0, -1e12, 0.0, 0.0, 1.0, 1.0, 1.0, 1.0]]
    {
        let change = hmm::change_point(&nominal, &changed, series).unwrap();
        let law = change.posterior([1.0; 8]).unwrap();
        assert_eq!(change.last_nominal_step(), 3);
        close(change.log_likelihood_ratio(), 2.0, 1e-14);
        close(law[3] / law[2], 0.5_f64.exp(), 1e-14);
    }
}
