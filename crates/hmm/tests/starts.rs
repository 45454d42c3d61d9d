//! Fits with no start: several sequences, and rounded data whose ties invite a collapse.

mod common;

use common::*;
use hmm::{BaumWelch, Mixture, Normal};

#[test]
fn transitions_counted_across_sequences() {
    // Each run ends on its first step in state 1, so nothing suggests a return to state 0.
    let y = [vec![0.1, -0.2, 0.3, 9.9], vec![0.2, 0.0, 10.1], vec![-0.1, 0.1, 0.2, -0.3, 10.3]];
    let paths = [vec![0_usize, 0, 0, 1], vec![0, 0, 1], vec![0, 0, 0, 0, 1]];
    let fit = BaumWelch::new().fit_labelled::<Normal>(2, &y, &paths).unwrap();
    assert_eq!(fit.model().transition(0).unwrap()[(1, 0)], 0.5);
}

#[test]
fn a_start_counts_no_move_across_an_end_or_a_gap() {
    let y = [vec![0.1, -0.2, 9.9, f64::NAN, 0.3, 10.2], vec![0.2, 10.1]];
    let start = BaumWelch::new().starts(1).max_iterations(0).fit_states::<Normal>(2, &y).unwrap();
    // One stay and three moves out of state 0, on top of one of each.
    let rows = Vec::from_iter(start.model().transition(0).unwrap().rows().map(|row| row[0]));
    assert_eq!(rows, [2.0 / 6.0, 0.5]);
}

#[test]
fn the_order_of_the_sequences_changes_no_bit() {
    let mut rng = Lcg(4);
    let mut paths =
        Vec::from_iter([21, 1, 0, 13, 21, 30].map(|n| Vec::from_iter((0..n).map(|k| k / 5 % 2))));
    let mut value = |&state: &usize| 3.0 * state as f64 + rng.normal();
    let mut y =
        Vec::from_iter(paths.iter().map(|path| Vec::from_iter(path.iter().map(&mut value))));
    let options = BaumWelch::new().starts(4).max_iterations(5);
    let fits = |y: &[Vec<f64>], paths: &[Vec<usize>]| {
        let labelled = options.fit_labelled::<Mixture<Normal>>(2, y, paths).unwrap();
        (options.fit_states::<Normal>(3, y).unwrap().model().clone(), labelled.model().clone())
    };
    let first = fits(&y, &paths);
    for (a, b) in [(0, 4), (1, 5), (2, 3)] {
        y.swap(a, b);
        paths.swap(a, b);
        assert_eq!(fits(&y, &paths), first);
    }
}

/// Short and long durations, of which a third were written down as exactly 2 or 4.
fn durations(seed: u64) -> Vec<f64> {
    let (mut rng, mut is_long) = (Lcg(seed), true);
    let mut next = || {
        is_long = !is_long || rng.uniform() < 0.45;
        let exact = if is_long { 4.3 + 0.4 * rng.normal() } else { 2.0 + 0.25 * rng.normal() };
        let coarse = if is_long { 4.0 } else { 2.0 };
        if rng.uniform() < 0.25 { coarse } else { (60.0 * exact).round() / 60.0 }
    };
    (0..120).map(|_| next()).collect()
}

#[test]
fn a_collapse_does_not_win_while_a_sound_fit_can_be_found() {
    let y = [durations(1)];
    let options = BaumWelch::new().starts(2).tolerance(1e-4);
    for (states, seed) in [(3, 0), (3, 1), (4, 0), (4, 1)] {
        let fit = options.clone().seed(seed).fit_states::<Normal>(states, &y).unwrap();
        let spreads = fit.model().emissions().iter().map(|law| law.variance().sqrt());
        assert!(spreads.fold(f64::MAX, f64::min) > 1.0 / 60.0 && fit.bic().is_finite(), "{fit}");
    }
    // The ties do draw a state in.
    let laws = [normal(2.0, 0.1), normal(4.0, 0.01), normal(4.3, 0.2)];
    let start = chain([1.0 / 3.0; 3], [[1.0 / 3.0; 3]; 3], laws);
    assert_eq!(options.fit(&start, &y).unwrap().floored_states(), [1]);
}

#[test]
fn rounded_noise_gets_no_collapsed_state_though_one_state_would_do() {
    let mut rng = Lcg(6);
    let y = [Vec::from_iter((0..80).map(|_| rng.normal().round()))];
    for states in 2..5 {
        let fit =
            BaumWelch::new().starts(4).tolerance(1e-3).fit_states::<Normal>(states, &y).unwrap();
        assert!(fit.floored_states().is_empty(), "{fit}");
    }
}

#[test]
fn criteria_are_infinite_on_the_default_floor_and_finite_on_a_chosen_one() {
    let series = [[5.0, 5.0, 5.0, 5.0, 1.0, 9.0, 3.0, 7.0]];
    let start = chain([0.5; 2], [[0.8, 0.2], [0.2, 0.8]], [normal(5.0, 0.5), normal(5.0, 9.0)]);
    let collapsed = BaumWelch::new().fit(&start, &series).unwrap();
    assert_eq!([collapsed.aic(), collapsed.bic()], [f64::INFINITY; 2]);
    assert!(collapsed.to_string().contains("collapsed"));
    let bounded = BaumWelch::new().variance_floor(0.01).fit(&start, &series).unwrap();
    close(
        bounded.aic(),
        14.0 - 2.0 * hmm::log_likelihood(bounded.model(), series[0]).unwrap(),
        1e-12,
    );
    #[cfg(feature = "serde")]
    for fit in [collapsed, bounded] {
        let stored = serde_json::to_value(&fit).unwrap();
        assert_eq!(serde_json::from_value::<hmm::Fit<Normal>>(stored).unwrap().aic(), fit.aic());
    }
}

#[test]
fn a_chosen_floor_that_binds_is_no_collapse() {
    let y = Vec::from_iter((0..60).map(|k| f64::from(k / 10 % 3 * 10) + f64::from(k % 2) - 0.5));
    let fit = BaumWelch::new().variance_floor(0.01).fit_states::<Normal>(3, &[y]).unwrap();
    assert_eq!(fit.floored_states(), [0, 1, 2]);
    close(fit.model().emissions()[1].mean(), 10.0, 1e-9);
}

#[test]
fn a_probability_that_underflows_in_a_start_is_still_counted() {
    for (seed, states) in [(1, 4), (2, 4), (3, 5)] {
        let fit =
            BaumWelch::new().starts(2).fit_states::<Normal>(states, &[durations(seed)]).unwrap();
        assert_eq!(fit.free_parameters(), states * states - 1 + 2 * states);
    }
}
