//! Baum-Welch on short sequences that pass through the states in order, as in speech, against hmmlearn.

use crate::ITERATIONS;
use anyhow::{Result, ensure};
use estimation_benches::harness::{Contest, Side, python::Job};
use estimation_benches::problems::{draw, generator};
use hmm::{BaumWelch, DiagonalNormal, Hmm, Normal, ProbabilityVector, StochasticMatrix};
use rand::{RngExt, rngs::StdRng};
use serde_json::json;
use std::hint::black_box;

const SEQUENCES: usize = 300;
const FEATURES: usize = 39;
/// A sequence spends from one step to this many in each state.
const LONGEST_STAY: usize = 5;

fn near(centre: &[f64], spread: f64, rng: &mut StdRng) -> Vec<f64> {
    centre.iter().map(|x| x + spread * draw(rng)).collect()
}

/// Each state stays or moves to the next, and the last one stays.
fn moves(states: usize) -> hmm::Result<StochasticMatrix> {
    let mut rows = vec![vec![0.0; states]; states];
    for (i, row) in rows.iter_mut().enumerate() {
        row[i] += 0.5;
        row[(i + 1).min(states - 1)] += 0.5;
    }
    StochasticMatrix::from_rows(rows)
}

pub fn contest(states: usize) -> Result<Contest> {
    let rng = &mut generator();
    let truth = Vec::from_iter((0..states).map(|_| near(&[0.0; FEATURES], 1.0, rng)));
    let mut sequences = vec![Vec::new(); SEQUENCES];
    for sequence in &mut sequences {
        for mean in &truth {
            let stay = rng.random_range(1..=LONGEST_STAY);
            sequence.extend((0..stay).map(|_| near(mean, 1.0, rng)));
        }
    }
    let lengths = Vec::from_iter(sequences.iter().map(Vec::len));
    let steps: usize = lengths.iter().sum();

    let initial = Vec::from_iter((0..states).map(|i| f64::from(i == 0)));
    let moves = moves(states)?;
    let means = Vec::from_iter(truth.iter().map(|mean| near(mean, 0.5, rng)));
    let variances = vec![2.0; FEATURES];
    let problem = json!({
        "iterations": ITERATIONS,
        "lengths": lengths,
        "diagonal": true,
        "modes": ["scaling", "log"],
        "initial": initial,
        "transition": Vec::from_iter(moves.rows()),
        "means": means,
        "covariances": vec![&variances; states],
        "observations": sequences.concat(),
    });
    let python = vec![Job { package: "hmmlearn", function: "chains.hmmlearn_fit", problem }];

    let emissions = means.iter().map(|mean| DiagonalNormal::new(mean, &variances));
    let emissions = emissions.collect::<hmm::Result<Vec<_>>>()?;
    let model = Hmm::new(ProbabilityVector::new(initial)?, moves, emissions)?;
    let work = move || {
        Ok(BaumWelch::new().max_iterations(ITERATIONS).fit(&model, black_box(&sequences))?)
    };
    let ours = Side::new("ours", work, |fit| {
        ensure!(fit.iterations() == ITERATIONS, "the fit stopped early");
        let components = || fit.model().emissions().iter().flat_map(DiagonalNormal::components);
        let mut answer = Vec::from_iter(fit.model().transition(0)?.rows().flatten().copied());
        answer.extend(components().map(Normal::mean));
        answer.extend(components().map(Normal::variance));
        Ok(answer)
    })?;
    Ok(Contest { python, ..Contest::new(steps * ITERATIONS, ours, vec![]) })
}
