//! A column that never varies, against the fit of the same data without it.

mod common;

use common::*;
use hmm::{
    BaumWelch, Covariance, DiagonalNormal, ErrorKind, Fit, Gaussian, Guess, Hmm, Learn, Mixture,
    MultivariateNormal, Parameters,
};

const NAN: f64 = f64::NAN;

#[test]
fn constant_column() {
    // Two regimes 5 deviations apart that alternate every 10 steps.
    let (mut rng, states) = (Lcg(1), Vec::from_iter((0..80).map(|k| k / 10 % 2)));
    let y = Vec::from_iter(states.iter().map(|&s| vec![5.0 * s as f64 + rng.normal(), 0.0]));
    let fit = hmm::fit::<DiagonalNormal>(2, &[&y]).unwrap();
    assert_eq!(hmm::viterbi(fit.model(), &y).unwrap().states(), states);
    assert!(fit.to_string().contains("constant components: [1]"), "{fit}");
}

/// Two columns that vary, and the same after a constant one, which may have gaps.
fn tables(constant: f64, gaps: bool) -> [Vec<Vec<f64>>; 2] {
    let mut rng = Lcg(2);
    let row = |k: usize| {
        let level = 5.0 * (1 - k / 10 % 2) as f64 + rng.normal();
        vec![level, if gaps && k % 7 == 3 { NAN } else { level + rng.normal() }]
    };
    let rest = Vec::from_iter((0..60).map(row));
    let first = |k: usize| if gaps && k.is_multiple_of(3) { NAN } else { constant };
    let all = rest.iter().enumerate().map(|(k, row)| [&[first(k)], &row[..]].concat()).collect();
    [rest, all]
}

const CASES: [(f64, bool); 5] =
    [(0.0, false), (0.0, true), (0.1, true), (1e9 + 0.1, false), (-3e20, true)];

#[track_caller]
fn same<E>(with: &Fit<E>, without: &Fit<E>) {
    assert_eq!((with.constant_components(), with.floored_states()), (&[0][..], &[][..]));
    assert_eq!(with.history().len(), without.history().len());
    with.history().iter().zip(without.history()).for_each(|(&a, &b)| close(a, b, 1e-10));
    close(with.bic(), without.bic(), 1e-10);
    // The states are in the same order too.
    close(with.model().initial()[0], without.model().initial()[0], 1e-9);
}

#[test]
fn with_no_start_the_rest_is_fitted_as_if_alone() {
    fn check<E: Guess<Observation = [f64]>>() {
        let options = BaumWelch::new().starts(2).max_iterations(3).tolerance(0.0);
        let path = [Vec::from_iter((0..60).map(|k| k / 10 % 2))];
        for (constant, gaps) in CASES {
            let [rest, all] = tables(constant, gaps);
            let [a, b] = [&all, &rest].map(|y| options.fit_states::<E>(2, &[y]).unwrap());
            same(&a, &b);
            let [a, b] = [&all, &rest].map(|y| options.fit_labelled::<E>(2, &[y], &path).unwrap());
            same(&a, &b);
        }
    }
    check::<DiagonalNormal>();
    check::<MultivariateNormal>();
    check::<Mixture<DiagonalNormal>>();
    check::<Wrapped<Mixture<MultivariateNormal>>>();
}

/// Laws of the last `dim` columns, which disagree on the constant one.
fn diagonal(dim: usize, at: f64) -> DiagonalNormal {
    DiagonalNormal::new(&[3.0 * at, at, at][3 - dim..], &[1.0 + at, 2.0, 3.0][3 - dim..]).unwrap()
}

fn full(dim: usize, at: f64) -> MultivariateNormal {
    let rows = [[1.0 + at, 0.5, 0.2], [0.5, 2.0, 1.0], [0.2, 1.0, 3.0]];
    let rows = Vec::from_iter(rows[3 - dim..].iter().map(|row| row[3 - dim..].to_vec()));
    let law = Gaussian::new(&[3.0 * at, at, at][3 - dim..], Covariance::new(rows).unwrap());
    MultivariateNormal::new(law.unwrap()).unwrap()
}

fn start<E: Learn>(law: impl Fn(f64) -> E) -> Hmm<E> {
    chain([0.5; 2], [[0.8, 0.2], [0.3, 0.7]], [1.0, 4.0].map(law))
}

#[test]
fn what_a_start_says_of_the_constant_does_not_matter() {
    fn check<E: Learn<Observation = [f64]>>(law: impl Fn(usize, f64) -> E) {
        let options = BaumWelch::new().max_iterations(3).tolerance(0.0);
        for (constant, gaps) in CASES {
            let [rest, all] = tables(constant, gaps);
            let with = options.fit(&start(|at| law(3, at)), &[all]).unwrap();
            same(&with, &options.fit(&start(|at| law(2, at)), &[rest]).unwrap());
        }
    }
    check(diagonal);
    check(full);
    check(|dim, at| Wrapped(full(dim, at)));
    check(|dim, at| {
        Mixture::new([0.4, 0.6], [diagonal(dim, at), diagonal(dim, at + 1.0)]).unwrap()
    });
}

#[test]
fn merged_counts_know_a_column_that_is_constant_in_every_shard() {
    let model = start(|at| full(3, at));
    let update = |constants: [f64; 2]| {
        let mut counts = hmm::expected_counts(&model, &[[[NAN; 3]]]).unwrap();
        for constant in constants {
            let shard = hmm::expected_counts(&model, &tables(constant, true)[1..]).unwrap();
            #[cfg(feature = "serde")]
            let shard = serde_json::from_value(serde_json::to_value(shard).unwrap()).unwrap();
            counts.merge(&shard).unwrap();
        }
        BaumWelch::new().update(&counts).unwrap()
    };
    for constants in [[7.1, 7.1], [NAN, 7.1]] {
        let update = update(constants);
        assert_eq!(update.constant_components(), [0]);
        close(update.model().emissions()[1].gaussian().mean()[0], 7.1, 1e-15);
    }
    assert!(update([7.1, 7.2]).constant_components().is_empty());
}

#[test]
fn a_step_with_only_the_constant_is_no_observation() {
    let rows = [[7.0, 1.0], [7.0, NAN], [7.0, 3.0]];
    let fit = hmm::fit::<DiagonalNormal>(1, &[rows]).unwrap();
    close(fit.bic(), 2.0 * (2.0_f64.ln() + 1.0 + std::f64::consts::TAU.ln()), 1e-14);
}

#[test]
fn only_what_would_have_no_maximum_is_set_aside() {
    let (model, rows) =
        (alone(DiagonalNormal::new([1.0; 2], [1.0; 2]).unwrap()), [[7.0, 1.0], [7.0, 3.0]]);
    for (group, expected) in
        [(Parameters::Means, normal(1.0, 36.0)), (Parameters::Covariances, normal(7.0, 1.0))]
    {
        let fit = BaumWelch::new().hold(group).fit(&model, &[rows]).unwrap();
        assert_eq!(
            (fit.model().emissions()[0].components()[0], fit.constant_components()),
            (expected, &[][..])
        );
    }
    // From the start's mean, both of these values are −1.
    let fit = BaumWelch::new().fit(&model, &[[[1e-20, 1.0], [3e-20, 3.0]]]).unwrap();
    close(fit.model().emissions()[0].components()[0].variance() * 1e40, 1.0, 1e-12);
    for error in [
        BaumWelch::new().fit(&model, &[[[7.0, 2.0]; 3]]).err(),
        hmm::fit::<DiagonalNormal>(2, &[[[7.0, 2.0]; 3]]).err(),
    ] {
        assert_eq!(error.map(|error| error.kind()), Some(ErrorKind::Unbounded));
    }
}

#[cfg(feature = "serde")]
#[test]
fn the_report_is_stored_only_if_there_is_one() {
    for (table, format) in tables(7.0, false).iter().zip([1, 2]) {
        let fit = hmm::fit::<DiagonalNormal>(1, &[table]).unwrap();
        let stored = serde_json::to_value(&fit).unwrap();
        assert_eq!(stored["result"]["format"], format);
        let loaded: Fit<DiagonalNormal> = serde_json::from_value(stored).unwrap();
        assert_eq!(loaded.constant_components(), &[0][..format - 1]);
    }
}
