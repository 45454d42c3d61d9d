//! Inference, against every path enumerated, and against a plain recursion in logs.

mod common;

use common::*;
use hmm::rand::RngExt;
use hmm::{
    AsObservation, Categorical, Emission, ErrorKind, Hmm, HmmFilter, Normal, Poisson,
    ProbabilityVector, StochasticMatrix,
};
use linalg_types::internal::simd::InstructionSet;

/// Ordinary entries, structural zeros, and entries whose products underflow.
const SMALL: [f64; 4] = [1.0, 0.0, 1e-60, 1e-250];

fn against_enumeration<E: Emission, Y: AsObservation<E::Observation> + Clone>(
    model: &Hmm<E>,
    series: &[Y],
    density: impl Fn(usize, usize) -> f64,
) {
    let (states, ys) = (model.states(), || series.iter().cloned());
    let prefixes = Vec::from_iter((1..=series.len()).map(|steps| paths_of(model, steps, &density)));
    let total = |paths: &Vec<(Vec<usize>, f64)>| log_sum(paths.iter().map(|path| path.1));
    let all = &prefixes[series.len() - 1];
    close(hmm::log_likelihood(model, ys()).unwrap(), total(all), 1e-12);
    if let Some(step) = prefixes.iter().position(|paths| total(paths) == f64::NEG_INFINITY) {
        for error in [hmm::smooth(model, ys()).unwrap_err(), hmm::viterbi(model, ys()).unwrap_err()]
        {
            assert_eq!(
                (error.kind(), error.step()),
                (ErrorKind::ImpossibleObservation, Some(step))
            );
        }
        return;
    }

    let (filtered, pairs) =
        (hmm::filter(model, ys()).unwrap(), hmm::pairwise(model, ys()).unwrap());
    let mut online = HmmFilter::new(model.initial().clone());
    for (k, y) in ys().enumerate() {
        online.update(model.emissions(), y).unwrap();
        for i in 0..states {
            let expected = share(&prefixes[k], |path| path[k] == i);
            close(filtered.at(k).unwrap()[i], expected, 1e-10);
            close(online.probabilities()[i], expected, 1e-10);
            close(pairs.smoothed().probabilities()[(i, k)], share(all, |path| path[k] == i), 1e-10);
            for j in (0..states).filter(|_| k > 0) {
                close(
                    pairs.at(k - 1).unwrap()[(i, j)],
                    share(all, |path| path[k - 1..=k] == [i, j]),
                    1e-10,
                );
            }
        }
        model.transitions().get(k).into_iter().for_each(|next| online.predict(next).unwrap());
    }

    let (best, top) = (
        hmm::viterbi(model, ys()).unwrap(),
        all.iter().map(|path| path.1).fold(f64::MIN, f64::max),
    );
    close(best.log_probability(), top, 1e-12);
    close(all.iter().find(|(path, _)| path == best.states()).unwrap().1, top, 1e-12);
    for (path, score) in all.iter().step_by(7) {
        close(hmm::path_log_probability(model, ys(), path).unwrap(), *score, 1e-12);
    }
}

#[test]
fn symbols_with_zeros_and_gaps_match_enumeration() {
    for seed in 0..200 {
        let (rng, small) = (&mut rng(seed), SMALL[seed as usize % 4]);
        let (states, steps) = (rng.random_range(1..4), rng.random_range(1..6));
        let laws = (0..states).map(|_| Categorical::new(law(rng, 3, small)).unwrap()).collect();
        let model = model(rng, laws, small, (seed % 3 == 0).then_some(steps));
        let series =
            Vec::from_iter((0..steps).map(|_| Some(rng.random_range(0..4)).filter(|&y| y < 3)));
        let density = |k: usize, i: usize| {
            series[k].map_or(0.0, |y| model.emissions()[i].probabilities()[y].ln())
        };
        against_enumeration(&model, &series, density);
    }
}

fn levels(rng: &mut Rng, states: usize, gap: f64) -> Vec<Normal> {
    (0..states).map(|i| Normal::new(i as f64 * gap, rng.random_range(0.5..2.0)).unwrap()).collect()
}

fn readings(rng: &mut Rng, steps: usize, range: f64) -> Vec<f64> {
    (0..steps)
        .map(|_| if rng.random_bool(0.1) { f64::NAN } else { rng.random_range(0.0..range) })
        .collect()
}

fn density_of(model: &Hmm<Normal>, y: f64, state: usize) -> f64 {
    normal_log_density(y, model.emissions()[state].mean(), model.emissions()[state].variance())
}

#[test]
fn levels_that_underflow_each_other_match_enumeration() {
    for seed in 0..200 {
        let (rng, gap) = (&mut rng(seed), [1.0, 15.0, 30.0, 60.0][seed as usize / 4 % 4]);
        let (states, steps) = (rng.random_range(2..4), rng.random_range(1..6));
        let laws = levels(rng, states, gap);
        let model = model(rng, laws, SMALL[seed as usize % 4], (seed % 5 == 0).then_some(steps));
        let series = readings(rng, steps, 2.0 * gap);
        against_enumeration(&model, &series, |k, i| density_of(&model, series[k], i));
    }
}

/// The textbook recursions in logs: the likelihood, the smoothed laws, and the best score.
fn in_logs(model: &Hmm<Normal>, series: &[f64]) -> (f64, Vec<Vec<f64>>, f64) {
    let each = |value: &dyn Fn(usize) -> f64| Vec::from_iter((0..model.states()).map(value));
    let moves = |k: usize, i, j| model.transition(k).unwrap()[(i, j)].ln();
    let density = |k: usize, i| density_of(model, series[k], i);
    let max = |values: Vec<f64>| values.into_iter().fold(f64::NEG_INFINITY, f64::max);
    let mut laws = vec![each(&|i| model.initial()[i].ln() + density(0, i))];
    let mut best = laws[0].clone();
    for k in 1..series.len() {
        laws.push(each(&|j| {
            log_sum(each(&|i| laws[k - 1][i] + moves(k - 1, i, j))) + density(k, j)
        }));
        best = each(&|j| max(each(&|i| best[i] + moves(k - 1, i, j))) + density(k, j));
    }
    let (total, mut rest) = (log_sum(laws[series.len() - 1].clone()), each(&|_| 0.0));
    for k in (0..series.len()).rev() {
        laws[k] = each(&|i| (laws[k][i] + rest[i] - total).exp());
        let weighed = each(&|j| rest[j] + density(k, j));
        rest = each(&|i| {
            log_sum(each(&|j| weighed[j] + if k > 0 { moves(k - 1, i, j) } else { 0.0 }))
        });
    }
    (total, laws, max(best))
}

#[test]
fn long_series_of_any_width_match_a_recursion_in_logs() {
    let sizes = [
        (2, 8500),
        (3, 4400),
        (4, 513),
        (5, 257),
        (8, 256),
        (9, 1300),
        (17, 171),
        (33, 110),
        (75, 66),
    ];
    for (seed, (states, steps)) in (0..).zip(sizes) {
        for (variant, (small, gap)) in
            [(1.0, 0.3), (0.0, 0.3), (0.0, 12.0), (1e-200, 25.0)].into_iter().enumerate()
        {
            let rng = &mut rng(seed * 4 + variant as u64);
            let laws = levels(rng, states, gap);
            let model = model(rng, laws, small, (variant == 1 && states < 17).then_some(steps));
            let series = readings(rng, steps, gap * states as f64);
            let (total, laws, top) = in_logs(&model, &series);
            for set in InstructionSet::available() {
                let (smoothed, best) =
                    set.force(|| (hmm::smooth(&model, &series), hmm::viterbi(&model, &series)));
                let (smoothed, best) = (smoothed.unwrap(), best.unwrap());
                close(smoothed.log_likelihood(), total, 1e-12);
                // The recursion in logs is the less accurate of the two.
                let limit = 1e-13 * total.abs();
                smoothed
                    .iter()
                    .flatten()
                    .zip(laws.iter().flatten())
                    .for_each(|(&a, &b)| close(a, b, limit));
                close(best.log_probability(), top, 1e-12);
                close(
                    hmm::path_log_probability(&model, &series, best.states()).unwrap(),
                    top,
                    1e-12,
                );
            }
        }
    }
}

fn two_levels(level: f64, rows: [[f64; 2]; 2]) -> Hmm<Normal> {
    chain([0.5, 0.5], rows, [0.0, level].map(|mean| Normal::new(mean, 1.0).unwrap()))
}

const STAY: [[f64; 2]; 2] = [[1.0, 0.0], [0.0, 1.0]];

#[test]
fn a_state_that_falls_for_thousands_of_steps_returns_with_its_digits() {
    // Each reading moves the log-odds by exactly 2. In all, state 1 wins by one reading.
    let series = (0..20_001).map(|k| if k < 10_000 { 0.0 } else { 2.0 });
    let model = two_levels(2.0, STAY);
    let smoothed = hmm::smooth(&model, series.clone()).unwrap();
    smoothed.iter().for_each(|law| close(law[0], 1.0 / (1.0 + 2.0_f64.exp()), 1e-11));
    assert!(hmm::viterbi(&model, series).unwrap().states().iter().all(|&state| state == 1));
}

#[test]
fn a_huge_outlier_does_not_blur_the_path_after_it() {
    let model = two_levels(1.0, [[0.5, 0.5], [0.5, 0.5]]);
    let series = [0.4, 1e150, 0.4, 0.6, 0.499, 0.501];
    assert_eq!(hmm::viterbi(&model, series).unwrap().states()[2..], [0, 1, 0, 1]);
    assert_eq!(hmm::smooth(&model, series).unwrap().pointwise_states()[2..], [0, 1, 0, 1]);
}

#[test]
fn pointwise_states_need_not_be_a_path() {
    let rows = [[1.0, 0.0, 0.0], [0.0, 0.0, 1.0], [0.0, 0.0, 1.0]];
    let model = chain([0.4, 0.3, 0.3], rows, [Poisson::new(1.0).unwrap(); 3]);
    assert_eq!(hmm::viterbi(&model, [None, None]).unwrap().states(), [0, 0]);
    let pointwise = hmm::smooth(&model, [None, None]).unwrap().pointwise_states();
    assert_eq!(pointwise, [0, 2]);
    assert_eq!(hmm::path_log_probability(&model, [None, None], &pointwise), Ok(f64::NEG_INFINITY));
}

#[test]
fn a_forecast_follows_the_closed_form() {
    let model = two_levels(1.0, [[0.9, 0.1], [0.3, 0.7]]);
    let now = hmm::filter(&model, [0.5]).unwrap().last().unwrap();
    for steps in [0, 1, 6, 13, usize::MAX] {
        let later = now.forecast(model.transition(0).unwrap(), steps).unwrap();
        close(later[0], 0.75 - 0.25 * 0.6_f64.powf(steps as f64), 1e-15);
    }
}

#[test]
fn poisson_densities_match_exact_values() {
    // From mpmath, in 50 digits.
    for (count, rate, exact) in [
        (127, 130.5, -3.389048424428995),
        (128, 130.5, -3.369705461585864),
        (500, 0.001, -6065.209097951225),
        #[cfg(target_pointer_width = "64")]
        (1000000000000, 1000001000000.0, -15.234448757835947),
    ] {
        close(Poisson::new(rate).unwrap().log_density(&count).unwrap(), exact, 1e-13);
    }
    let never = Poisson::new(0.0).unwrap();
    assert_eq!([0, 3, 300].map(|n| never.log_density(&n).unwrap().exp()), [1.0, 0.0, 0.0]);
}

#[test]
fn an_empty_series_has_empty_answers() {
    let (model, none) = (two_levels(1.0, STAY), [0.0; 0]);
    assert_eq!(hmm::log_likelihood(&model, none), Ok(0.0));
    assert!(hmm::smooth(&model, none).unwrap().probabilities().is_empty());
    assert!(hmm::viterbi(&model, none).unwrap().states().is_empty());
    assert!(hmm::pairwise(&model, none).unwrap().at(0).is_err());
}

#[test]
fn bad_input_is_named() {
    let model = two_levels(1.0, STAY);
    let (law, stay) = (model.initial(), model.transition(0).unwrap());
    let series = Vec::from_iter((0..700).map(|k| if k == 600 { f64::INFINITY } else { 0.0 }));
    let listed = Hmm::new(law.clone(), vec![stay.clone(); 2], model.emissions().to_vec()).unwrap();
    let table = Hmm::tabulated(law.clone(), stay.clone()).unwrap();
    let dice =
        [2, 3].map(|sides| Categorical::new(ProbabilityVector::uniform(sides).unwrap()).unwrap());
    for (error, message) in [
        (hmm::viterbi(&model, &series).err(), "observation at step 600: holds an infinity"),
        (hmm::log_likelihood(&model, &series).err(), "observation at step 600: holds an infinity"),
        (hmm::filter(&listed, [0.0; 2]).err(), "transitions: has 2 steps, expected 1"),
        (
            hmm::filter(&listed, std::iter::repeat(0.0).filter(|_| true)).err(),
            "transitions: has 2 steps",
        ),
        (hmm::filter(&table, [[0.0, f64::NAN]]).err(), "log_density at step 0"),
        (hmm::filter(&table, [[0.0; 3]]).err(), "observation at step 0: has 3 entries"),
        (hmm::path_log_probability(&model, [0.0; 2], &[0, 2]).err(), "states at step 1"),
        (
            hmm::path_log_probability(&model, [0.0; 3], &[0, 0]).err(),
            "states: has 2 steps, expected 3",
        ),
        (Hmm::new(law.clone(), stay.clone(), dice).err(), "emissions: has 3 entries"),
        (
            Hmm::new(law.clone(), stay.clone(), [Poisson::new(1.0).unwrap()]).err(),
            "emissions: has 1 states",
        ),
        (Normal::new(0.0, 0.0).err(), "variance: is out of range"),
        (Poisson::new(f64::NAN).err(), "rate"),
    ] {
        assert!(
            error.is_some_and(|error| error.to_string().starts_with(message)),
            "{error:?}: {message}"
        );
    }
}

#[test]
fn a_failed_update_leaves_the_filter_as_it_was() {
    let laws = [[1.0, 0.0, 0.0], [0.5, 0.5, 0.0]].map(|law| Categorical::new(law).unwrap());
    let mut filter = HmmFilter::new(ProbabilityVector::new([0.2, 0.8]).unwrap());
    assert_eq!(filter.update(&laws, 2).unwrap_err().kind(), ErrorKind::ImpossibleObservation);
    assert!(filter.update(&laws, 3).is_err() && filter.update(&laws[..1], 0).is_err());
    assert!(filter.predict(&StochasticMatrix::from_rows([[1.0]]).unwrap()).is_err());
    close(filter.update(&laws, 0).unwrap(), 0.6_f64.ln(), 1e-15);
    close(filter.estimate()[0], 1.0 / 3.0, 1e-15);
}

#[test]
fn opposed_evidence_beyond_all_digits_still_gives_a_law() -> hmm::Result<()> {
    let (model, series) = (two_levels(1e9, [[1.0, 0.0], [0.0, 1.0]]), [0.0, 1e9]);
    let mut filter = hmm::HmmFilter::new(model.initial().clone());
    let first = filter.update(model.emissions(), series[0])?;
    let total = first + filter.update(model.emissions(), series[1])?;
    assert!((total / -5e17 - 1.0).abs() < 1e-15);
    let pairs = hmm::pairwise(&model, series)?;
    for sum in [
        filter.probabilities().iter().sum(),
        pairs.smoothed().at(0)?.iter().sum(),
        pairs.at(0)?.sum(),
    ] {
        assert!((sum - 1.0_f64).abs() < 1e-15, "{sum}");
    }
    Ok(())
}
