//! A model for a single step needs no transition matrix, and so can have any number of states.

use hmm::{
    BaumWelch, Categorical, ErrorKind, Hmm, Parameters, Poisson, ProbabilityVector,
    StochasticMatrix,
};

#[test]
fn many_states_and_no_transitions() {
    let laws = vec![Poisson::new(1.0).unwrap(); 200_000];
    let initial = ProbabilityVector::uniform(laws.len()).unwrap();
    let model = Hmm::new(initial, Vec::<StochasticMatrix>::new(), laws).unwrap();
    assert!((hmm::expected_counts(&model, &[[1]]).unwrap().log_likelihood() + 1.0).abs() < 1e-9);
    let fit = BaumWelch::new().hold(Parameters::Transitions).max_iterations(1).fit(&model, &[[2]]);
    assert!((fit.unwrap().model().emissions()[7].rate() - 2.0).abs() < 1e-12);

    let pairwise = hmm::pairwise(&model, [1]).unwrap();
    assert!((pairwise.smoothed().log_likelihood() + 1.0).abs() < 1e-9 && pairwise.at(0).is_err());
    assert_eq!(hmm::viterbi(&model, [1]).unwrap().states(), [0]);
    assert_eq!(hmm::change_point(&model, &model, [1]).unwrap().last_nominal_step(), 0);
    // A series whose length is not known in advance meets the missing matrix.
    assert!(hmm::smooth(&model, (0..2).filter(|_| true)).is_err());
    assert!(hmm::viterbi(&model, (0..2).filter(|_| true)).is_err());
}

#[test]
fn many_states_with_many_symbols() {
    let error = hmm::fit::<Categorical>(200, &[[0, 1_000_000]]).unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::TooLarge { .. }));
}
