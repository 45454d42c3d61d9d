//! One change between two hidden Markov models, against closed forms and known truths.

#[allow(dead_code)]
mod common;

use change::hmm::{self, Categorical, Normal};
use change::rand::RngExt;
use change::{ErrorKind, MeanAndVariance, Partition, TwoModels};
use common::{generator, normal};

#[test]
fn with_one_state_it_is_the_change_in_mean_and_variance() {
    let rng = &mut generator(0);
    let series = Vec::from_iter((0..60).map(|k| match k {
        20 => f64::NAN,
        ..35 => normal(rng),
        _ => 2.0 + 2.0 * normal(rng),
    }));
    let found = TwoModels::new(1).min_length(5).replicates(9).fit::<Normal>(&series).unwrap();
    let [none, one] = [0, 1].map(|k| {
        Partition::with_changes(k).min_length(5).fit(&MeanAndVariance::new(), &series).unwrap()
    });
    assert_eq!([found.last_nominal_step()], one.changes());
    assert!((found.log_likelihood_ratio() - 0.5 * (none.cost() - one.cost())).abs() < 1e-9);
    assert_eq!(found.p_value(), 0.1);
}

#[test]
fn a_change_in_the_transitions_alone_is_found() {
    let (rng, mut state) = (&mut generator(1), false);
    let series = Vec::from_iter((0..240).map(|k| {
        state ^= rng.random_bool(if k < 140 { 0.08 } else { 0.8 });
        5.0 * f64::from(state) + normal(rng)
    }));
    let found = TwoModels::new(2).replicates(4).fit::<Normal>(&series).unwrap();
    let (first, last) = found.interval(0.99).unwrap();
    assert!(
        (first..=last).contains(&139) && last - first < 20 && found.p_value() == 0.2,
        "{found}"
    );
    let switch = |model: &hmm::Hmm<Normal>| model.transition(0).unwrap()[(0, 1)];
    assert!(switch(found.nominal()) < 0.2 && switch(found.changed()) > 0.65);

    let curve = hmm::change_point(found.nominal(), found.changed(), &series).unwrap();
    let single = hmm::log_likelihood(found.unchanged(), &series).unwrap();
    assert!(
        (curve.log_likelihoods()[found.last_nominal_step()]
            - single
            - found.log_likelihood_ratio())
        .abs()
            < 1e-9
    );
}

#[test]
fn a_symbol_may_be_new_after_the_change() {
    let rng = &mut generator(2);
    let symbols = Vec::from_iter(
        (0..80).map(|k| if k < 50 { rng.random_range(0..2_usize) } else { 2 + k % 2 }),
    );
    let found = TwoModels::new(1).replicates(0).fit::<Categorical>(&symbols).unwrap();
    assert_eq!((found.last_nominal_step(), found.p_value()), (49, 1.0));
}

#[test]
fn a_change_nearer_the_start_than_the_minimum_length_is_in_the_interval() {
    let rng = &mut generator(4);
    let series = Vec::from_iter((0..100).map(|k| normal(rng) + if k < 5 { 0.0 } else { 8.0 }));
    let found = TwoModels::new(1).replicates(0).fit::<Normal>(&series).unwrap();
    assert_eq!((found.last_nominal_step(), found.interval(0.9).unwrap().0), (9, 0));
}

#[test]
fn one_seed_gives_one_p_value_and_a_short_series_is_refused() {
    let rng = &mut generator(3);
    let noise = Vec::from_iter((0..40).map(|_| normal(rng)));
    let p_value = |seed| TwoModels::new(1).seed(seed).fit::<Normal>(&noise).unwrap().p_value();
    assert!(
        p_value(1) == p_value(1)
            && p_value(1) > 0.05
            && (2..6).any(|seed| p_value(seed) != p_value(1))
    );
    let error = TwoModels::new(1).min_length(21).fit::<Normal>(&noise).unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::TooFewObservations { needed: 42, .. }));
}
