//! Sparse chains, against enumeration and against a plain recursion on logs over the full matrix.

mod common;

use common::{Rng, all_close, close, law, log_sum, paths_of, rng, share};
use hmm::rand::RngExt;
use hmm::{
    BaumWelch, Categorical, ErrorKind, Hmm, HmmFilter, ProbabilityVector, Schedule,
    StochasticMatrix, Tabulated,
};
use linalg_types::internal::simd::InstructionSet;

type Table = Vec<Vec<f64>>;

/// Shapes 0 to 4 are scattered, banded, left-to-right, scattered with a hub, and nearly full. Some moves are very rare.
fn matrix(rng: &mut Rng, states: usize, shape: usize) -> StochasticMatrix {
    let mut entries = Vec::new();
    for i in 0..states {
        let sure =
            if shape == 2 { i } else { rng.random_range(i.saturating_sub(1)..states.min(i + 2)) };
        for j in 0..states {
            let is_possible = match shape {
                1 => i.abs_diff(j) <= 3 && rng.random_bool(0.9),
                2 => j == i + 1,
                4 => rng.random_bool(0.9),
                _ => rng.random_range(0..states) < 2 || shape == 3 && j == 1,
            };
            let size = if j != sure && rng.random_bool(0.03) { 1e-250 } else { 1.0 };
            entries.extend(
                (is_possible || j == sure).then(|| (i, j, size * rng.random_range(0.1..1.0))),
            );
        }
    }
    entries.reverse();
    StochasticMatrix::from_weighted_entries(states, entries).unwrap()
}

/// A model and its log-densities, which lie within `depth` of zero.
fn problem(seed: u64, states: usize, steps: usize, depth: f64) -> (Hmm<Tabulated>, Table) {
    let (rng, shape) = (&mut rng(seed), seed as usize % 5);
    let transitions = match seed % 3 {
        0 => Schedule::PerStep((1..steps).map(|_| matrix(rng, states, shape)).collect()),
        _ => Schedule::Constant(matrix(rng, states, shape)),
    };
    let model = Hmm::tabulated(law(rng, states, 0.0), transitions).unwrap();
    let mut row = |_| Vec::from_iter((0..states).map(|_| -depth * rng.random::<f64>()));
    (model, (0..steps).map(&mut row).collect())
}

/// The logs of the forward and the backward variables, and the best path's score.
fn by_logs(model: &Hmm<Tabulated>, table: &Table) -> (Table, Table, f64) {
    let (n, steps) = (model.states(), table.len());
    let logs =
        Vec::from_iter(model.transitions().values().iter().map(|pi| pi.to_matrix().map(f64::ln)));
    let pi = |k: usize| &logs[k.min(logs.len() - 1)];
    let mut alpha = vec![Vec::from_iter((0..n).map(|i| model.initial()[i].ln() + table[0][i]))];
    let (mut best, mut beta) = (alpha[0].clone(), vec![vec![0.0; n]; steps]);
    for k in 1..steps {
        let arrivals = |from: &[f64], j| {
            Vec::from_iter((0..n).map(|i| from[i] + pi(k - 1)[(i, j)] + table[k][j]))
        };
        alpha.push((0..n).map(|j| log_sum(arrivals(&alpha[k - 1], j))).collect());
        best = (0..n)
            .map(|j| arrivals(&best, j).into_iter().fold(f64::NEG_INFINITY, f64::max))
            .collect();
    }
    for k in (1..steps).rev() {
        beta[k - 1] = (0..n)
            .map(|i| log_sum((0..n).map(|j| pi(k - 1)[(i, j)] + table[k][j] + beta[k][j])))
            .collect();
    }
    (alpha, beta, best.into_iter().fold(f64::MIN, f64::max))
}

fn law_of(logs: impl Iterator<Item = f64> + Clone) -> Vec<f64> {
    let total = log_sum(logs.clone());
    logs.map(|log| (log - total).exp()).collect()
}

#[test]
fn a_few_steps_match_enumeration() {
    for seed in 0..15 {
        let (model, table) =
            problem(seed, 17 + seed as usize % 3, 3, [3.0, 900.0][seed as usize % 2]);
        let paths = paths_of(&model, 3, |k, i| table[k][i]);
        let all = hmm::pairwise(&model, &table).unwrap();
        close(all.smoothed().log_likelihood(), log_sum(paths.iter().map(|path| path.1)), 1e-12);
        let likely =
            Vec::from_iter(paths.iter().filter(|path| path.1 > f64::NEG_INFINITY).cloned());
        for (i, j, p) in all.entries(1).unwrap() {
            close(p, share(&likely, |path| path[1..] == [i, j]), 1e-11);
        }
        close(all.at(0).unwrap().sum(), 1.0, 1e-12);
        let best = likely.iter().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap();
        assert_eq!(hmm::viterbi(&model, &table).unwrap().states(), best.0);
    }
}

#[test]
fn every_pass_matches_the_logs_on_every_instruction_set() {
    for seed in 0..30 {
        let states = [5, 9, 16, 23, 40, 33, 3][seed as usize % 7];
        let (model, table) = problem(seed, states, 70, [4.0, 60.0, 2000.0, 4.0][seed as usize % 4]);
        let (alpha, beta, best) = by_logs(&model, &table);
        let check = || {
            let (smoothed, filtered) =
                (hmm::smooth(&model, &table).unwrap(), hmm::filter(&model, &table).unwrap());
            assert_eq!(hmm::log_likelihood(&model, &table).unwrap(), smoothed.log_likelihood());
            close(smoothed.log_likelihood(), log_sum(alpha[69].clone()), 1e-13);
            let (mut online, mut total) = (HmmFilter::new(model.initial().clone()), 0.0);
            for (k, y) in table.iter().enumerate() {
                k.checked_sub(1)
                    .into_iter()
                    .for_each(|k| online.predict(model.transition(k).unwrap()).unwrap());
                total += online.update(model.emissions(), y).unwrap();
                all_close(online.probabilities(), &law_of(alpha[k].iter().copied()), 1e-9);
                all_close(filtered.at(k).unwrap(), online.probabilities(), 1e-11);
                all_close(
                    smoothed.at(k).unwrap(),
                    &law_of(alpha[k].iter().zip(&beta[k]).map(|(a, b)| a + b)),
                    1e-9,
                );
            }
            close(total, smoothed.log_likelihood(), 1e-13);
            let path = hmm::viterbi(&model, &table).unwrap();
            close(path.log_probability(), best, 1e-13);
            close(hmm::path_log_probability(&model, &table, path.states()).unwrap(), best, 1e-13);
            let change = hmm::change_point(&model, &model, &table).unwrap();
            close(change.log_likelihoods()[30], total, 1e-13);
        };
        InstructionSet::available().for_each(|set| set.force(check));
    }
}

#[test]
fn an_update_counts_the_moves_and_keeps_the_zeros() {
    for seed in [1, 2, 4, 5, 7, 8, 10, 11] {
        let (model, table) = problem(seed, 30, 90, [3.0, 400.0][seed as usize % 2]);
        let (alpha, beta, _) = by_logs(&model, &table);
        let (old, total) = (model.transition(0).unwrap(), log_sum(alpha[89].clone()));
        let count = |i: usize, j: usize| -> f64 {
            (1..90)
                .map(|k| {
                    (alpha[k - 1][i] + old[(i, j)].ln() + table[k][j] + beta[k][j] - total).exp()
                })
                .sum()
        };
        let fit = BaumWelch::new().max_iterations(1).fit(&model, &[&table]).unwrap();
        assert!(fit.log_likelihood() > total);
        let new = fit.model().transition(0).unwrap();
        assert!(new.entries().all(|(i, j, _)| old[(i, j)] > 0.0));
        for i in 0..30 {
            let counts = Vec::from_iter((0..30).map(|j| count(i, j)));
            let leaving: f64 = counts.iter().sum();
            (0..30)
                .filter(|_| leaving > 1e-100)
                .for_each(|j| close(new[(i, j)], counts[j] / leaving, 1e-9));
        }
    }
}

#[test]
fn a_long_path_is_whole_and_a_hub_may_have_any_number_of_sources() {
    // More rows than are held before those on which the paths agree are let go.
    for seed in [1, 2, 3, 8] {
        let (model, table) = problem(seed, 18, 2300, 3.0);
        let path = hmm::viterbi(&model, &table).unwrap();
        close(
            hmm::path_log_probability(&model, &table, path.states()).unwrap(),
            path.log_probability(),
            1e-12,
        );
        close(
            hmm::viterbi_beam(&model, &table, f64::INFINITY).unwrap().log_probability(),
            path.log_probability(),
            1e-12,
        );
    }
    let n = 70_000;
    let star = StochasticMatrix::from_entries(n, (0..n).map(|i| (i, 0, 1.0))).unwrap();
    let model = Hmm::tabulated(ProbabilityVector::uniform(n).unwrap(), star).unwrap();
    let first = Vec::from_iter((0..n).map(|i| f64::from(i == 66_001)));
    assert_eq!(hmm::viterbi(&model, [first, vec![0.0; n]]).unwrap().states(), [66_001, 0]);
}

#[test]
fn a_tie_goes_to_the_lower_state() {
    let n = 40;
    let moves = (0..n).flat_map(|i| [0, 1, 13].map(|by| (i, (i + by) % n, 1.0)));
    let ring = StochasticMatrix::from_weighted_entries(n, moves).unwrap();
    let model = Hmm::tabulated(ProbabilityVector::uniform(n).unwrap(), ring).unwrap();
    let table = [vec![0.0; n], vec![0.0; n], (0..n).map(|i| f64::from(i == 20)).collect()];
    assert_eq!(hmm::viterbi(&model, &table).unwrap().states(), [6, 7, 20]);
    assert_eq!(hmm::viterbi_beam(&model, &table, 5.0).unwrap().states(), [6, 7, 20]);
}

#[test]
fn a_beam_that_claims_the_best_path_has_it() {
    // The number of beams that are sure, that doubt though they are right, and that are wrong.
    let mut outcomes = [0; 3];
    for seed in 0..200 {
        let (model, mut table) = problem(seed, 20, 12, 30.0);
        let best = hmm::viterbi(&model, &table).unwrap();
        // Half the time the data single out one path.
        let boost = if seed % 2 == 0 { 25.0 } else { 0.0 };
        table.iter_mut().zip(best.states()).for_each(|(row, &state)| row[state] += boost);
        for width in [0.0, 8.0, 25.0] {
            let found = hmm::viterbi_beam(&model, &table, width).unwrap();
            close(
                hmm::path_log_probability(&model, &table, found.states()).unwrap(),
                found.log_probability(),
                1e-12,
            );
            let is_right = found.states() == best.states();
            assert!(is_right || found.may_be_cut(), "seed {seed}");
            outcomes[usize::from(found.may_be_cut()) + usize::from(!is_right)] += 1;
        }
    }
    assert!(outcomes[0] > 150 && outcomes[2] > 50, "{outcomes:?}");
}

#[test]
fn a_beam_that_dies_is_told_from_an_impossible_series() {
    let stay = StochasticMatrix::from_rows([[1.0, 0.0], [0.0, 1.0]]).unwrap();
    let laws = [[1.0, 0.0, 0.0], [0.01, 0.99, 0.0]].map(|law| Categorical::new(law).unwrap());
    let model = Hmm::new(ProbabilityVector::uniform(2).unwrap(), stay, laws).unwrap();
    let narrow = hmm::viterbi_beam(&model, [0, 1], 1.0).unwrap_err();
    assert_eq!((narrow.argument(), narrow.step()), ("width", Some(1)));
    assert_eq!(
        hmm::viterbi_beam(&model, [0, 2], 1.0).unwrap_err().kind(),
        ErrorKind::ImpossibleObservation
    );
    assert!(hmm::viterbi_beam(&model, [0], f64::NAN).is_err());
    assert!(hmm::viterbi_beam(&model, [0; 0], 1.0).unwrap().states().is_empty());
}

#[test]
fn a_state_that_is_ruled_out_cannot_round_away_the_choice_of_a_path() {
    for (n, steps) in [3, 30].into_iter().flat_map(|n| [1, 2, 3, 20].map(|steps| (n, steps))) {
        let stay = StochasticMatrix::from_entries(n, (0..n).map(|i| (i, i, 1.0))).unwrap();
        let mut initial = vec![0.0; n];
        initial[..2].copy_from_slice(&[0.1, 0.9]);
        let model = Hmm::tabulated(ProbabilityVector::new(initial).unwrap(), stay).unwrap();
        for (row, log) in [([-1e300, -1e300, 0.0], -1e300), ([-5.0, -1.0, 1e17], -1.0)] {
            for at in [0, steps - 1] {
                let mut table = vec![vec![0.0; n]; steps];
                table[at][..3].copy_from_slice(&row);
                for path in [hmm::viterbi(&model, &table), hmm::viterbi_beam(&model, &table, 9.0)] {
                    assert_eq!(path.as_ref().unwrap().states(), vec![1; steps]);
                    close(path.unwrap().log_probability(), log + 0.9_f64.ln(), 1e-15);
                }
            }
        }
    }
}
