//! Baum-Welch, against weights from enumeration and against closed forms.

mod common;

use common::*;
use hmm::rand::RngExt;
use hmm::{
    BaumWelch, Categorical, Covariance, DiagonalNormal, ErrorKind, Gaussian, Hmm, Mixture,
    MultivariateNormal, Normal, Parameters, Poisson, Stop,
};
use std::ops::ControlFlow;

const NAN: f64 = f64::NAN;

fn once() -> BaumWelch<'static> {
    BaumWelch::new().max_iterations(1)
}

fn pair(mean: [f64; 2], rows: [[f64; 2]; 2]) -> MultivariateNormal {
    MultivariateNormal::new(Gaussian::new(mean, Covariance::new(rows).unwrap()).unwrap()).unwrap()
}

/// The weight, mean and variance of (weight, value) pairs, less those whose value is missing.
fn moments(pairs: impl Iterator<Item = (f64, f64)>) -> [f64; 3] {
    let pairs = Vec::from_iter(pairs.filter(|pair| !pair.1.is_nan()));
    let sum =
        |term: &dyn Fn(f64) -> f64| pairs.iter().map(|&(weight, y)| weight * term(y)).sum::<f64>();
    let (weight, mean) = (sum(&|_| 1.0), sum(&|y| y) / sum(&|_| 1.0));
    [weight, mean, sum(&|y| (y - mean).powi(2)) / weight]
}

#[test]
fn one_iteration_on_mixtures_of_vectors_with_gaps_matches_enumeration() {
    for seed in 0..24 {
        let rng = &mut rng(seed);
        let mut vector = |gaps| {
            [(); 2].map(|()| if rng.random_bool(gaps) { NAN } else { rng.random_range(-2.0..2.0) })
        };
        let sequences =
            [5, 1, 0, 4, 5].map(|steps| Vec::from_iter((0..steps).map(|_| vector(0.2))));
        let laws = (0..3).map(|_| {
            Mixture::new(
                [0.3, 0.7],
                [1.0, 2.0].map(|v| DiagonalNormal::new(vector(0.0), [v, 3.0]).unwrap()),
            )
            .unwrap()
        });
        let laws = laws.collect();
        // Entries of 1e-200 send the passes through their extended steps.
        let start = model(rng, laws, [1.0, 0.0, 1e-200][seed as usize % 3], None);
        let part = |y: &[f64; 2], i: usize, c: usize| {
            let laws = start.emissions()[i].components()[c].components().iter().zip(y);
            [0.3_f64, 0.7][c].ln()
                + laws
                    .map(|(law, &y)| normal_log_density(y, law.mean(), law.variance()))
                    .sum::<f64>()
        };
        let density = |y: &[f64; 2], i| log_sum([part(y, i, 0), part(y, i, 1)]);

        let (mut starts, mut moves, mut seen) = ([0.0; 3], [[0.0; 3]; 3], Vec::new());
        for series in sequences.iter().filter(|series| !series.is_empty()) {
            let all = paths_of(&start, series.len(), |k, i| density(&series[k], i));
            for (k, y) in series.iter().enumerate() {
                let law = [0, 1, 2].map(|i| share(&all, |path| path[k] == i));
                seen.extend(y.iter().any(|y| !y.is_nan()).then_some((y, law)));
                for (i, j) in (0..9).map(|at| (at / 3, at % 3)) {
                    starts[i] += if k + j == 0 { law[i] / 4.0 } else { 0.0 };
                    moves[i][j] += share(&all, |path| k > 0 && path[k - 1..=k] == [i, j]);
                }
            }
        }

        let fit = once().fit(&start, &sequences).unwrap();
        for i in (0..3).filter(|i| !fit.unvisited_states().contains(i)) {
            close(fit.model().initial()[i], starts[i], 1e-12);
            for j in 0..3 {
                close(
                    fit.model().transition(0).unwrap()[(i, j)],
                    moves[i][j] / moves[i].iter().sum::<f64>(),
                    1e-12,
                );
            }
            let (law, visits) =
                (&fit.model().emissions()[i], seen.iter().map(|(_, law)| law[i]).sum::<f64>());
            for (c, j) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                let weights = seen
                    .iter()
                    .map(|(y, law)| (law[i] * (part(y, i, c) - density(y, i)).exp(), y[j]));
                close(
                    law.weights()[c],
                    weights.clone().map(|pair| pair.0).sum::<f64>() / visits,
                    1e-12,
                );
                let ([_, mean, variance], found) =
                    (moments(weights), law.components()[c].components()[j]);
                close(found.mean(), mean, 1e-11);
                close(found.variance(), variance, 1e-11);
            }
        }
        let free = start
            .transition(0)
            .unwrap()
            .rows()
            .flatten()
            .chain(&**start.initial())
            .filter(|&&p| p > 0.0);
        assert_eq!(fit.free_parameters(), free.count() - 4 + 3 * 9);
        close(
            fit.bic() - fit.aic(),
            fit.free_parameters() as f64 * ((seen.len() as f64).ln() - 2.0),
            1e-12,
        );
    }
}

#[test]
fn a_full_covariance_with_gaps_reaches_the_closed_form_maximum() {
    // When only the second component has gaps, the likelihood factors into the law of the first and a
    // regression on the complete rows: here y = 0.4 + 1.4 x, with residual variance 0.3.
    let rows = vec![[0.0, 1.0], [1.0, 1.0], [2.0, 3.0], [3.0, 5.0], [9.0, NAN], [NAN, NAN]];
    let (slope, intercept, noise) = (1.4, 0.4, 0.3);
    let start = alone(pair([0.0; 2], [[1.0, 0.0], [0.0, 1.0]]));
    let fit = BaumWelch::new().tolerance(0.0).max_iterations(400).fit(&start, &[rows]).unwrap();
    let law = fit.model().emissions()[0].gaussian();
    let expected = [3.0, intercept + slope * 3.0, 10.0, slope * 10.0, noise + slope * slope * 10.0];
    let found = [
        law.mean()[0],
        law.mean()[1],
        law.covariance()[(0, 0)],
        law.covariance()[(0, 1)],
        law.covariance()[(1, 1)],
    ];
    found.into_iter().zip(expected).for_each(|(found, expected)| close(found, expected, 1e-9));
    assert!(fit.history().windows(2).all(|pair| pair[1] >= pair[0] - 1e-12));
}

#[test]
fn an_unvisited_state_keeps_its_parameters_and_is_reported() {
    let start = chain([1.0, 0.0], [[1.0, 0.0], [0.5, 0.5]], [normal(0.0, 1.0), normal(7.0, 2.0)]);
    let fit = BaumWelch::new().fit(&start, &[[1.0, 2.0, 3.0]]).unwrap();
    assert_eq!((fit.unvisited_states(), fit.stop()), (&[1][..], Stop::Converged));
    assert_eq!(fit.model().transitions(), start.transitions());
    assert_eq!(fit.model().emissions(), [normal(2.0, 2.0 / 3.0), normal(7.0, 2.0)]);
}

#[test]
fn a_collapsing_variance_stops_at_a_reported_floor_in_any_unit() {
    for unit in [1.0, 1e-9, 1e12] {
        let series = [[5.0, 5.0, 5.0, 5.0, 1.0, 9.0, 3.0, 7.0].map(|y| y * unit)];
        let laws = [0.5, 9.0].map(|variance| normal(5.0 * unit, variance * unit * unit));
        let start = chain([0.5; 2], [[0.8, 0.2], [0.2, 0.8]], laws);
        for (options, fraction) in
            [(BaumWelch::new(), 1e-24), (BaumWelch::new().variance_floor(0.01), 0.01)]
        {
            let fit = options.fit(&start, &series).unwrap();
            assert!(fit.floored_states() == [0] && fit.to_string().contains("floor"));
            close(
                fit.model().emissions()[0].variance() / (fraction * 5.0 * unit * unit),
                1.0,
                1e-12,
            );
        }
        let error = BaumWelch::new().variance_floor(0.0).fit(&start, &series).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Unbounded);
    }
}

#[test]
fn collinear_vectors_are_floored_across_their_line_alone() {
    let (start, line) =
        (alone(pair([0.0; 2], [[1.0, 0.0], [0.0, 1.0]])), [[[-1.0, -10.0], [1.0, 10.0]]]);
    let fit = BaumWelch::new().variance_floor(0.02).fit(&start, &line).unwrap();
    // In units of the data's spread, the variances along and across the line are 2 and 0.02.
    let found = fit.model().emissions()[0].gaussian().covariance().matrix();
    found
        .iter()
        .zip([1.01, 9.9, 9.9, 101.0])
        .for_each(|(&found, expected)| close(found, expected, 1e-12));
    assert_eq!(fit.floored_states(), [0]);
    assert_eq!(
        BaumWelch::new().variance_floor(0.0).fit(&start, &line).unwrap_err().kind(),
        ErrorKind::Unbounded
    );
}

#[test]
fn sequences_pool_in_either_order_and_far_from_the_origin() {
    let law = |sequences: &[Vec<f64>]| {
        once().fit(&alone(normal(0.0, 1.0)), sequences).unwrap().model().emissions()[0]
    };
    assert_eq!(law(&[vec![0.0, 2.0], vec![10.0, 12.0]]), normal(6.0, 26.0));
    assert_eq!(law(&[vec![10.0, 12.0], vec![0.0, 2.0]]), normal(6.0, 26.0));
    close(law(&[vec![1e9], vec![1e9 + 1.0, 1e9 + 2.0]]).variance(), 2.0 / 3.0, 1e-15);
}

#[test]
fn held_groups_stay_and_the_others_move() {
    let laws = [0.0, 3.0]
        .map(|mean| Mixture::new([0.5; 2], [normal(mean, 1.0), normal(mean + 1.0, 2.0)]).unwrap());
    let start = chain([0.5; 2], [[0.7, 0.3], [0.4, 0.6]], laws);
    let groups = |model: &Hmm<Mixture<Normal>>| {
        let (law, moved) = (&model.emissions()[1], model.transition(0).unwrap()[(0, 1)]);
        [
            model.initial()[0],
            moved,
            law.components()[0].mean(),
            law.components()[0].variance(),
            law.weights()[0],
        ]
    };
    use Parameters::*;
    for (group, held, free) in [
        (Initial, 0..1, 12),
        (Transitions, 1..2, 11),
        (Means, 2..3, 9),
        (Covariances, 3..4, 9),
        (MixtureWeights, 4..5, 11),
        (Emissions, 2..5, 3),
    ] {
        let fit = once().hold(group).fit(&start, &[[0.1, 0.9, 4.0, 2.7, 5.0, -1.0]]).unwrap();
        let (before, after) = (groups(&start), groups(fit.model()));
        assert!((0..5).all(|i| (before[i] == after[i]) == held.contains(&i)), "{group:?}");
        assert_eq!(fit.free_parameters(), free);
    }
    // With the mean held at 0, the variance is the mean square.
    let fit = once().hold(Means).fit(&alone(normal(0.0, 1.0)), &[[1.0, 3.0]]).unwrap();
    assert_eq!(fit.model().emissions(), [normal(0.0, 5.0)]);
    let fit = once()
        .hold(Means)
        .fit(&alone(pair([0.0; 2], [[1.0, 0.0], [0.0, 1.0]])), &[[[1.0, 2.0], [3.0, 0.0]]])
        .unwrap();
    assert_eq!(
        fit.model().emissions()[0].gaussian().covariance().matrix().as_slice(),
        [5.0, 1.0, 1.0, 2.0]
    );
}

#[test]
fn pseudo_counts_spare_structural_zeros() {
    let start = alone(Categorical::new([0.5, 0.25, 0.25, 0.0]).unwrap());
    let fit = once().pseudo_count(1.0).fit(&start, &[[0, 0, 0, 1, 1]]).unwrap();
    assert_eq!(**fit.model().emissions()[0].probabilities(), [0.5, 0.375, 0.125, 0.0]);
}

/// Runs of 40 steps in each state in turn.
fn regimes<Y>(states: usize, steps: usize, mut draw: impl FnMut(usize) -> Y) -> Vec<Y> {
    (0..steps).map(|k| draw(k / 40 % states)).collect()
}

#[test]
fn the_one_call_fit_finds_the_regimes_of_every_family() {
    fn check<E: hmm::Guess>(series: Vec<impl hmm::AsObservation<E::Observation> + Clone + Sync>) {
        let fit =
            BaumWelch::new().starts(4).tolerance(1e-2).fit_states::<E>(2, &[&series]).unwrap();
        let path = hmm::viterbi(fit.model(), series.iter().cloned()).unwrap();
        let wrong =
            path.states().iter().zip(regimes(2, 240, |state| state)).filter(|(a, b)| **a != *b);
        assert!(wrong.count() <= 16, "{}: {fit}", std::any::type_name::<E>());
    }
    let rng = &mut rng(1);
    let mut noise = || rng.random_range(-1.0..1.0);
    check::<Categorical>(regimes(2, 240, |state| {
        (1.0 + state as f64 + 0.7 * noise() + 0.5) as usize
    }));
    check::<Poisson>(regimes(2, 240, |state| (5.0 + 9.0 * state as f64 + 4.0 * noise()) as usize));
    check::<Normal>(regimes(2, 240, |state| [noise(), 3.0 + 12.0 * noise()][state]));
    check::<DiagonalNormal>(regimes(2, 240, |state| {
        [state as f64 + noise(), 1e6 * (noise() - 2.0 * state as f64)]
    }));
    check::<MultivariateNormal>(regimes(2, 240, |state| {
        [noise(); 2]
            .map(|shared| shared + 0.2 * noise())
            .into_iter()
            .zip([state as f64, 0.0])
            .map(|(a, b)| a + b)
            .collect::<Vec<_>>()
    }));
    check::<Mixture<Normal>>(regimes(2, 240, |state| {
        20.0 * state as f64 + 4.0 * noise().signum() + noise()
    }));
}

#[test]
fn known_states_give_the_frequencies() {
    let (series, paths) =
        ([vec![1.0, 3.0, NAN, 8.0], vec![12.0, 2.0]], [vec![0, 0, 2, 2], vec![2, 0]]);
    let fit = BaumWelch::new().fit_labelled::<Normal>(3, &series, &paths).unwrap();
    let (model, moves) = (fit.model(), fit.model().transition(0).unwrap());
    assert_eq!((&**model.initial(), fit.unvisited_states()), (&[0.5, 0.0, 0.5][..], &[1][..]));
    assert_eq!([moves[(0, 0)], moves[(0, 1)], moves[(2, 0)]], [0.5, 0.0, 0.5]);
    close(model.emissions()[2].mean(), 10.0, 1e-15);
    close(model.emissions()[2].variance(), 4.0, 1e-15);
    let error = BaumWelch::new().fit_labelled::<Normal>(2, &series, &paths).unwrap_err();
    assert_eq!((error.argument(), error.series(), error.step()), ("paths", Some(0), Some(2)));
}

#[test]
fn many_sequences_give_the_pooled_answer_with_the_same_bits_on_any_threads() {
    let sequences =
        Vec::from_iter((0..150).map(|s| Vec::from_iter((0..s).map(|k| f64::from(s * k).sin()))));
    let fit = || once().fit(&alone(normal(0.0, 1.0)), &sequences).unwrap().model().emissions()[0];
    let [_, mean, variance] = moments(sequences.iter().flatten().map(|&y| (1.0, y)));
    close(fit().mean(), mean, 1e-13);
    close(fit().variance(), variance, 1e-13);
    #[cfg(feature = "rayon")]
    for threads in [1, 8] {
        assert_eq!(
            rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(fit),
            fit()
        );
    }
}

#[test]
fn a_callback_sees_each_iteration_and_can_stop_the_fit() {
    let start = chain(
        [0.5; 2],
        [[0.6, 0.4], [0.4, 0.6]],
        [2.0, 3.0].map(|rate| Poisson::new(rate).unwrap()),
    );
    let (counts, mut heard) = ([[1, 0, 2, 7, 5, 9, 1, 3]], Vec::new());
    let listen = |progress: hmm::Progress| {
        heard.push(progress.log_likelihood);
        if progress.iteration == 3 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let fit = BaumWelch::new().on_iteration(listen).fit(&start, &counts).unwrap();
    assert_eq!((fit.stop(), &fit.history()[1..]), (Stop::Interrupted, &heard[..]));
    close(fit.log_likelihood(), hmm::log_likelihood(fit.model(), counts[0]).unwrap(), 1e-14);
    assert_eq!(
        BaumWelch::new().max_iterations(3).fit(&start, &counts).unwrap().stop(),
        Stop::ReachedCap
    );
}

#[test]
fn bad_fits_are_refused() {
    let coin = alone(Categorical::new([1.0, 0.0]).unwrap());
    let listed = Hmm::new(
        coin.initial().clone(),
        vec![coin.transition(0).unwrap().clone()],
        coin.emissions().to_vec(),
    )
    .unwrap();
    let mut counts = hmm::expected_counts(&coin, &[[0]]).unwrap();
    for (error, message) in [
        (
            once().fit(&coin, &[[0, 0], [0, 1]]).err(),
            "observation at step 1 of series 1: is impossible",
        ),
        (once().fit(&coin, &[[None]]).err(), "observations"),
        (once().fit(&listed, &[[0, 0]]).err(), "transitions: is out of range"),
        (once().pseudo_count(-1.0).fit(&coin, &[[0]]).err(), "pseudo_count"),
        (once().tolerance(NAN).fit(&coin, &[[0]]).err(), "tolerance"),
        (counts.merge(&hmm::expected_counts(&listed, &[[0, 0]]).unwrap()).err(), "other"),
        (hmm::fit::<Categorical>(0, &[[0]]).err(), "states"),
        (hmm::fit::<Categorical>(usize::MAX, &[[0]]).err(), "states: needs more"),
        (hmm::fit::<Categorical>(2, &[[usize::MAX]]).err(), "observations: needs more"),
    ] {
        assert!(
            error.is_some_and(|error| error.to_string().starts_with(message)),
            "{error:?}: {message}"
        );
    }
    assert!(once().hold(Parameters::Transitions).fit(&listed, &[[0, 0]]).is_ok());
    assert_eq!(hmm::fit::<Normal>(2, &[[0.1; 9]]).unwrap_err().kind(), ErrorKind::Unbounded);
    assert_eq!(hmm::fit::<Normal>(2, &[[0.1, 0.3, f64::INFINITY]]).unwrap_err().step(), Some(2));
    assert_eq!(
        hmm::fit::<DiagonalNormal>(2, &[[vec![1.0], vec![2.0], vec![]]]).unwrap_err().step(),
        Some(2)
    );
}

#[test]
fn the_default_floor_leaves_distant_levels_and_their_likelihood_alone() {
    let series =
        Vec::from_iter((0..100).map(|k| f64::from(k / 50) * 1e9 + f64::from(k % 2 * 2 - 1)));
    let fit = hmm::fit::<Normal>(2, &[series]).unwrap();
    fit.model().emissions().iter().for_each(|law| close(law.variance(), 1.0, 1e-12));

    let rows =
        (0..60).map(|k| [f64::from(k / 20 % 2) * 9.0 + f64::from(k).sin(), f64::from(k * k).cos()]);
    let fit = BaumWelch::new()
        .starts(2)
        .max_iterations(20)
        .fit_states::<MultivariateNormal>(2, &[Vec::from_iter(rows.map(|[a, b]| [a, b, a + b]))])
        .unwrap();
    assert!(
        fit.floored_states() == [0, 1]
            && fit.history().windows(2).all(|pair| pair[1] > pair[0] - 1e-6),
        "{:?}",
        fit.history()
    );
}

#[test]
fn a_state_that_is_truly_constant_beats_a_fit_whose_states_are_alike() {
    let meter = Vec::from_iter((0..40).flat_map(|t| [0.0, f64::from(100 + t % 5)]));
    let fit = BaumWelch::new().max_iterations(50).fit_states::<Normal>(2, &[&meter]).unwrap();
    assert_eq!(fit.floored_states(), [0]);
    close(fit.model().emissions()[1].mean(), 102.0, 1e-12);
    assert_eq!(
        once().hold(Parameters::Means).fit_states::<Normal>(2, &[meter]).unwrap_err().argument(),
        "hold"
    );
}
