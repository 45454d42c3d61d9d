//! The three forms, the chains and the fixed lag on a small model, against every path enumerated.
#![cfg(feature = "hmm")]

use approx::assert_abs_diff_eq;
use rand::{SeedableRng, rngs::StdRng};
use smoothing::finite::{self, BackwardFunction, Chain, FixedLagSmoother};
use smoothing::hmm::{self, Categorical, Hmm, Normal};
use smoothing::{ErrorKind, ProbabilityVector, Result, StochasticMatrix};

const SERIES: [Option<usize>; 4] = [Some(0), None, Some(1), Some(1)];

fn model(steps: usize) -> Result<Hmm<Categorical>> {
    let rows = [[0.6, 0.4, 0.0], [0.1, 0.2, 0.7], [0.5, 0.0, 0.5]];
    let transitions =
        (1..steps).map(|k| StochasticMatrix::from_rows(rows.iter().cycle().skip(k).take(3)));
    let laws = [[0.9, 0.1], [0.3, 0.7], [1.0, 0.0]].map(|law| Categorical::new(law).unwrap());
    Hmm::new(
        ProbabilityVector::new([0.3, 0.7, 0.0])?,
        transitions.collect::<Result<Vec<_>>>()?,
        laws,
    )
}

/// Every path with its joint probability with the first `seen` observations.
fn paths(seen: usize) -> Vec<([usize; 4], f64)> {
    let model = model(4).unwrap();
    let weigh = |path: [usize; 4]| {
        let moves = (0..3).map(|k| model.transition(k).unwrap()[(path[k], path[k + 1])]);
        let emitted =
            (0..seen).filter_map(|k| Some(model.emissions()[path[k]].probabilities()[SERIES[k]?]));
        (path, model.initial()[path[0]] * moves.chain(emitted).product::<f64>())
    };
    (0..81).map(|code| weigh([27, 9, 3, 1].map(|place| code / place % 3))).collect()
}

fn mass(seen: usize, property: impl Fn(&[usize; 4]) -> bool) -> f64 {
    paths(seen).iter().filter(|(path, _)| property(path)).map(|path| path.1).sum()
}

#[test]
fn the_three_forms_and_the_normalisers_match_enumeration() -> Result<()> {
    let (model, total) = (model(4)?, mass(4, |_| true));
    let forms = [
        finite::forward_backward(&model, SERIES)?,
        finite::backward_kernel(&model, SERIES)?,
        finite::forward_kernel(&model, SERIES)?,
    ];
    let (backward, filtered) =
        (BackwardFunction::new(&model, SERIES)?, hmm::filter(&model, SERIES)?);
    for k in 0..4 {
        for (smoothed, i) in forms.iter().flat_map(|form| (0..3).map(move |i| (form, i))) {
            assert_abs_diff_eq!(
                smoothed.at(k)?[i],
                mass(4, |path| path[k] == i) / total,
                epsilon = 1e-15
            );
            assert_abs_diff_eq!(smoothed.log_likelihood(), total.ln(), epsilon = 1e-15);
        }
        // ⟨μₖ, vₖ⟩ is the density of the rest given the past. So each is the next, times that step's.
        let overlap = backward.log_expectation(k, filtered.at(k)?)?;
        assert_abs_diff_eq!(overlap, (total / mass(k + 1, |_| true)).ln(), epsilon = 1e-15);
    }
    Ok(())
}

#[test]
fn both_chains_have_the_law_of_whole_paths() -> Result<()> {
    let (model, total, draws) = (model(4)?, mass(4, |_| true), 20_000);
    for (chain, forward) in
        [(Chain::forward(&model, SERIES)?, true), (Chain::backward(&model, SERIES)?, false)]
    {
        let rng = &mut StdRng::seed_from_u64(1);
        let drawn = Vec::from_iter((0..draws).map(|_| chain.sample(rng)));
        for (path, joint) in paths(4) {
            let (exact, mut product) =
                (joint / total, chain.start()?[path[if forward { 0 } else { 3 }]]);
            for k in 0..3 {
                product *= chain.kernel(k)?
                    [if forward { (path[k], path[k + 1]) } else { (path[k + 1], path[k]) }];
            }
            assert_abs_diff_eq!(product, exact, epsilon = 1e-15);
            let share =
                drawn.iter().filter(|draw| **draw == path).count() as f64 / f64::from(draws);
            assert_abs_diff_eq!(share, exact, epsilon = 4.0 * (exact / f64::from(draws)).sqrt());
        }
        assert!(chain.kernel(3).is_err());
    }
    Ok(())
}

#[test]
fn the_fixed_lag_is_the_smoother_on_the_data_so_far() -> Result<()> {
    let model = model(4)?;
    for lag in [0, 2, usize::MAX] {
        let mut smoother = FixedLagSmoother::new(model.initial().clone(), lag);
        for (now, y) in SERIES.iter().enumerate() {
            assert!(smoother.update(model.emissions(), 2).is_err());
            smoother.update(model.emissions(), y)?;
            assert_eq!(
                (smoother.first_step(), smoother.smoothed().len()),
                (now.saturating_sub(lag), 1 + now.min(lag))
            );
            for (k, law) in (smoother.first_step()..).zip(smoother.smoothed().iter()) {
                assert_abs_diff_eq!(
                    law[1],
                    mass(now + 1, |path| path[k] == 1) / mass(now + 1, |_| true),
                    epsilon = 1e-15
                );
            }
            model.transition(now).into_iter().try_for_each(|next| smoother.predict(next))?;
        }
    }
    Ok(())
}

#[test]
fn draws_survive_underflow_and_an_impossible_series_names_its_first_step() -> Result<()> {
    let (even, stay) =
        (ProbabilityVector::uniform(2)?, StochasticMatrix::from_rows([[1.0, 0.0], [0.0, 1.0]])?);
    let model =
        Hmm::new(even.clone(), stay.clone(), [Normal::new(0.0, 1.0)?, Normal::new(60.0, 1.0)?])?;
    for chain in [Chain::forward(&model, [0.0, 60.0])?, Chain::backward(&model, [0.0, 60.0])?] {
        let rng = &mut StdRng::seed_from_u64(1);
        let drawn = Vec::from_iter((0..400).map(|_| chain.sample(rng)));
        assert!(
            drawn.iter().all(|path| path[0] == path[1])
                && drawn.iter().map(|path| path[0]).sum::<usize>().abs_diff(200) < 40
        );
    }
    let model =
        Hmm::new(even, stay, [Categorical::new([1.0, 0.0])?, Categorical::new([0.0, 1.0])?])?;
    let error = finite::forward_kernel(&model, [0, 1, 1, 0]).unwrap_err();
    assert_eq!((error.kind(), error.step()), (ErrorKind::ImpossibleObservation, Some(1)));
    assert!(Chain::forward(&model, [0; 0])?.smoothed().is_empty());
    Ok(())
}

#[test]
fn a_record_too_large_to_hold_is_refused() {
    let laws = vec![hmm::Poisson::new(1.0).unwrap(); 200_000];
    let initial = ProbabilityVector::uniform(laws.len()).unwrap();
    let model = Hmm::new(initial, Vec::<StochasticMatrix>::new(), laws).unwrap();
    let error = finite::BackwardFunction::new(&model, 0..1_000_000).unwrap_err();
    assert!(matches!(error.kind(), smoothing::ErrorKind::TooLarge { .. }));
    let smoothed = finite::forward_kernel(&model, [1]).unwrap();
    assert!((smoothed.at(0).unwrap()[7] - 5e-6).abs() < 1e-15);
}

#[test]
fn every_smoother_takes_a_chain_too_large_to_write_out() -> Result<()> {
    // A ring on which the state stays or moves on. It is seen at 7, and three steps later at 9.
    let n = 15_000;
    let ring = StochasticMatrix::from_entries(
        n,
        (0..n).flat_map(|i| [(i, i, 0.5), (i, (i + 1) % n, 0.5)]),
    )?;
    let model = Hmm::tabulated(ProbabilityVector::uniform(n)?, ring)?;
    let at = |seen: usize| Vec::from_iter((0..n).map(|i| f64::from(i == seen).ln()));
    let table = [at(7), vec![0.0; n], vec![0.0; n], at(9)];
    let mut lag = FixedLagSmoother::new(model.initial().clone(), 3);
    for (step, row) in table.iter().enumerate() {
        (0..step.min(1)).try_for_each(|_| lag.predict(model.transition(0)?))?;
        lag.update(model.emissions(), row)?;
    }
    for smoothed in [
        finite::smooth(&model, &table)?,
        finite::forward_backward(&model, &table)?,
        finite::backward_kernel(&model, &table)?,
        finite::forward_kernel(&model, &table)?,
        lag.smoothed(),
    ] {
        assert_abs_diff_eq!(
            smoothed.at(1)?[7..10],
            [1.0 / 3.0, 2.0 / 3.0, 0.0][..],
            epsilon = 1e-14
        );
    }
    let chain = Chain::backward(&model, &table)?;
    assert_abs_diff_eq!(chain.kernel(1)?[(8, 7)], 0.5, epsilon = 1e-14);
    assert!(chain.sample(&mut StdRng::seed_from_u64(1)).is_sorted());
    Ok(())
}
