//! "Converged" means that little is left to gain.

mod common;

use common::*;
use hmm::{BaumWelch, Categorical, Hmm, Learn, Mixture, Parameters, Poisson, Stop};

/// Fits, and compares with the log-likelihood of a model that is known to be the best.
#[track_caller]
fn reaches<E: Learn<Observation = usize>>(
    options: &BaumWelch,
    start: Hmm<E>,
    y: &[usize],
    best: f64,
) {
    let fit = options.fit(&start, &[y]).unwrap();
    assert_eq!(fit.stop(), Stop::Converged);
    assert!((fit.log_likelihood() - best).abs() < 1e-7, "{fit}\nthe maximum is {best}");
    assert!(fit.history().windows(2).all(|pair| pair[1] > pair[0] - 1e-12));
}

fn coin(heads: f64) -> Categorical {
    Categorical::new([1.0 - heads, heads]).unwrap()
}

#[test]
fn a_probability_that_starts_far_too_small_is_not_left_there() {
    // Each model can give heads with their frequency 0.6, and can do no better with what is free.
    let y = [1, 0, 1, 1, 0, 1, 0, 1, 0, 1];
    let best = 6.0 * 0.6_f64.ln() + 4.0 * 0.4_f64.ln();
    for tiny in [1e-12, 1e-30, 1e-100] {
        let coins = [coin(0.5), coin(0.9)];
        let hidden = chain([1.0 - tiny, tiny], [[1.0, 0.0], [0.0, 1.0]], [coin(0.5), coin(0.6)]);
        reaches(&BaumWelch::new().hold(Parameters::Emissions), hidden, &y, best);

        let held = BaumWelch::new().hold(Parameters::Initial).hold(Parameters::Transitions);
        let blend = chain([0.5; 2], [[0.5; 2]; 2], [coin(tiny), coins[0].clone()]);
        reaches(&held, blend, &y, best);

        // The second symbol of the second coin is all that is free.
        let sure = [Categorical::new([1.0, 0.0]).unwrap(), Categorical::new([0.0, 1.0]).unwrap()];
        reaches(
            &BaumWelch::new(),
            alone(Mixture::new([1.0 - tiny, tiny], sure).unwrap()),
            &y,
            best,
        );
    }
}

#[test]
fn a_move_that_starts_all_but_impossible_is_found() {
    let y = [[2; 10], [9; 10]].concat();
    let start = |leave: f64| {
        let laws = [5.5, 9.0].map(|rate| Poisson::new(rate).unwrap());
        chain([1.0, 0.0], [[1.0 - leave, leave], [0.0, 1.0]], laws)
    };
    let options = BaumWelch::new().hold(Parameters::Emissions);
    let at = |leave: f64| hmm::log_likelihood(&start(leave), &y).unwrap();
    let best = (900..1200).map(|k| at(f64::from(k) * 1e-4)).fold(f64::MIN, f64::max);
    let fit = options.fit(&start(1e-60), &[&y]).unwrap();
    assert!(fit.stop() == Stop::Converged && (fit.log_likelihood() - best).abs() < 1e-5, "{fit}");

    // With no tolerance, each iteration is the plain update.
    let plain = options.clone().tolerance(0.0).max_iterations(3).fit(&start(1e-60), &[&y]).unwrap();
    let updated = (0..3).fold(start(1e-60), |model, _| {
        options.update(&hmm::expected_counts(&model, &[&y]).unwrap()).unwrap().model().clone()
    });
    assert_eq!((plain.model(), plain.stop()), (&updated, Stop::ReachedCap));
}

#[test]
fn slow_convergence_is_followed_to_within_the_tolerance() {
    // The second component is seen on 3 steps of 100, so each update closes 3% of the gap.
    let rows = Vec::from_iter(
        (0..100).map(|k| [f64::from(k % 2), if k < 3 { f64::from(k * k) } else { f64::NAN }]),
    );
    let law = hmm::Gaussian::new([0.0; 2], hmm::Covariance::from_variances([1.0; 2]).unwrap());
    let start = alone(hmm::MultivariateNormal::new(law.unwrap()).unwrap());
    let fit = BaumWelch::new().tolerance(1e-3).fit(&start, &[rows]).unwrap();
    // The first has variance 1/4. The regression of 0, 1, 4 on 0, 1, 0 leaves 8/3.
    let top = |n: f64, variance: f64| -0.5 * n * (1.0 + (std::f64::consts::TAU * variance).ln());
    let left = top(100.0, 0.25) + top(3.0, 8.0 / 3.0) - fit.log_likelihood();
    assert!(fit.stop() == Stop::Converged && (0.0..2e-3).contains(&left), "{fit}\n{left}");
}

#[test]
fn states_that_start_nearly_alike_come_apart() {
    let y = Vec::from_iter((0..40).map(|k| f64::from(k / 10 % 2 * 10 + k % 2)));
    let start =
        chain([0.5; 2], [[0.9, 0.1], [0.1, 0.9]], [normal(5.0, 25.0), normal(5.000001, 25.0)]);
    let fit = BaumWelch::new().fit(&start, &[y]).unwrap();
    close(fit.model().emissions()[1].mean(), 10.5, 1e-9);
}
