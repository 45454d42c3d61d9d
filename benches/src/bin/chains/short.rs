//! Many short sequences of symbols: scoring each, and fitting from their labels.

use crate::by_hand::{predict, update};
use anyhow::{Context, Result};
use estimation_benches::harness::{Agreement, Contest, Side};
use estimation_benches::problems::finite::{Labelled, SYMBOLS, labelled};
use hmm::{BaumWelch, Categorical, Hmm};
use std::hint::black_box;

/// The symbols in a sequence.
const LENGTH: usize = 20;
const SCORED_SEQUENCES: usize = 5000;
const LABELLED_SEQUENCES: usize = 100_000;

/// The log-likelihood by the plain recursion, which checks both sides and is not timed.
fn reference(model: &Hmm<Categorical>, symbols: &[usize]) -> Result<f64> {
    let pi = Vec::from_iter(model.transition(0)?.rows().flatten().copied());
    let mut p = model.initial().to_vec();
    let mut sum = 0.0;
    for &y in symbols {
        sum += update(&mut p, model.emissions().iter().map(|law| law.probabilities()[y])).ln();
        predict(&p.clone(), &pi, &mut p);
    }
    Ok(sum)
}

/// A call of ours for each `length` symbols.
fn calls(name: &'static str, problem: &Labelled, length: usize) -> Result<Side> {
    let model = problem.model.clone();
    let symbols = problem.symbols.clone();
    let work = move || {
        let each = black_box(&symbols).chunks(length).map(|y| hmm::log_likelihood(&model, y));
        Ok(each.collect::<hmm::Result<Vec<_>>>()?)
    };
    let side = Side::new(name, work, Ok)?;

    let expected = problem.symbols.chunks(length).map(|y| reference(&problem.model, y));
    let expected = expected.collect::<Result<Vec<_>>>()?;
    let checked = Agreement::ROUNDING.check(&side.answer, &expected);
    checked.context("the plain recursion gave another answer")?;
    Ok(side)
}

pub fn likelihoods(states: usize) -> Result<Contest> {
    let steps = SCORED_SEQUENCES * LENGTH;
    let problem = labelled(states, steps)?;
    let ours = calls("ours", &problem, LENGTH)?;
    let whole = calls("one sequence", &problem, steps)?;
    Ok(Contest { agreement: Agreement::Waived, ..Contest::new(steps, ours, vec![whole]) })
}

/// The initial law, the transitions and the emissions, end to end.
fn frequencies(
    states: usize,
    alphabet: usize,
    sequences: &[Vec<usize>],
    paths: &[Vec<usize>],
) -> Vec<f64> {
    let mut starts = vec![0_u32; states];
    let mut moves = vec![0_u32; states * states];
    let mut emitted = vec![0_u32; states * alphabet];
    for (symbols, path) in sequences.iter().zip(paths) {
        let mut before = path[0];
        starts[before] += 1;
        emitted[before * alphabet + symbols[0]] += 1;
        for (&state, &symbol) in path[1..].iter().zip(&symbols[1..]) {
            moves[before * states + state] += 1;
            emitted[state * alphabet + symbol] += 1;
            before = state;
        }
    }
    let mut frequencies = Vec::with_capacity(starts.len() + moves.len() + emitted.len());
    for row in starts.chunks(states).chain(moves.chunks(states)).chain(emitted.chunks(alphabet)) {
        let total = f64::from(row.iter().sum::<u32>());
        frequencies.extend(row.iter().map(|&count| f64::from(count) / total));
    }
    frequencies
}

pub fn counts(states: usize) -> Result<Contest> {
    let steps = LABELLED_SEQUENCES * LENGTH;
    let Labelled { symbols, path, .. } = labelled(states, steps)?;
    let split = |all: &[usize]| Vec::from_iter(all.chunks(LENGTH).map(<[usize]>::to_vec));

    let sequences = split(&symbols);
    let paths = split(&path);
    let work = move || Ok(frequencies(states, black_box(SYMBOLS), black_box(&sequences), &paths));
    let peer = Side::new("by hand", work, Ok)?;

    let sequences = split(&symbols);
    let paths = split(&path);
    let work = move || {
        Ok(BaumWelch::new().fit_labelled::<Categorical>(states, black_box(&sequences), &paths)?)
    };
    let ours = Side::new("ours", work, |fit| {
        let model = fit.model();
        let mut frequencies = model.initial().to_vec();
        frequencies.extend(model.transition(0)?.rows().flatten());
        frequencies.extend(model.emissions().iter().flat_map(|law| law.probabilities().iter()));
        Ok(frequencies)
    })?;
    Ok(Contest::new(steps, ours, vec![peer]))
}
