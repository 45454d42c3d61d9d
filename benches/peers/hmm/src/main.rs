//! Hidden Markov models, against hmmlearn-rs and hmmm.
//!
//! hmmlearn-rs takes a table of densities. It is built outside the timing, while our side looks its
//! densities up inside.

use anyhow::{Result, anyhow};
use estimation_benches::harness::{Contest, Side, number, serve, unknown};
use estimation_benches::problems::STEPS;
use estimation_benches::problems::finite::{SYMBOLS, problem};
use hmm::{Categorical, Hmm};
use hmmlearn::core::algorithms::{backward_scaling, forward_scaling, viterbi};
use hmmlearn::ndarray::{Array1, Array2};
use std::hint::black_box;

fn main() -> Result<()> {
    serve(|job, size| match job {
        "hmm/likelihood" => likelihood(number(size)?),
        "hmm/posterior" => posterior(number(size)?),
        "hmm/viterbi" => best_path(number(size)?),
        _ => unknown(job, size),
    })
}

/// The initial law, the transitions, and the density of each step in each state.
fn tables(
    model: &Hmm<Categorical>,
    symbols: &[usize],
) -> Result<(Array1<f64>, Array2<f64>, Array2<f64>)> {
    let (states, transition) = (model.states(), model.transition(0)?);
    let density = |(k, i): (usize, usize)| model.emissions()[i].probabilities()[symbols[k]];
    Ok((
        model.initial().iter().copied().collect(),
        Array2::from_shape_fn((states, states), |at| transition[at]),
        Array2::from_shape_fn((STEPS, states), density),
    ))
}

fn likelihood(states: usize) -> Result<Contest> {
    let (model, symbols) = problem(states)?;
    let (start, moves, densities) = tables(&model, &symbols)?;
    let work = move || {
        forward_scaling(start.view(), moves.view(), black_box(densities.view()))
            .map_err(|e| anyhow!("{e}"))
    };
    let peer = Side::new("hmmlearn-rs", work, |(log_likelihood, ..)| Ok(vec![log_likelihood]))?;
    let work = move || Ok(hmm::log_likelihood(&model, black_box(&symbols))?);
    let ours = Side::new("ours", work, |log_likelihood| Ok(vec![log_likelihood]))?;
    Ok(Contest::new(STEPS, ours, vec![peer]))
}

fn posterior(states: usize) -> Result<Contest> {
    let (model, symbols) = problem(states)?;
    let (start, moves, densities) = tables(&model, &symbols)?;

    let emission = |(i, symbol): (usize, usize)| model.emissions()[i].probabilities()[symbol];
    let chain = hmmm::HMM::new(
        hmmm_ndarray::Array2::from_shape_fn((states, states), |at| moves[at]),
        hmmm_ndarray::Array2::from_shape_fn((states, SYMBOLS), emission),
        start.iter().copied().collect(),
    );
    let series = hmmm_ndarray::Array1::from(symbols.clone());
    let work = move || Ok(chain.smooth(black_box(&series)));
    let hmmm = Side::new("hmmm", work, |laws| Ok(laws.iter().copied().collect()))?;

    // The peer is timed on its two passes alone, and spared their product.
    let work = move || {
        let densities = black_box(densities.view());
        let (_, forward, scales) =
            forward_scaling(start.view(), moves.view(), densities).map_err(|e| anyhow!("{e}"))?;
        Ok((forward, backward_scaling(start.view(), moves.view(), densities, scales.view())))
    };
    let hmmlearn = Side::new("hmmlearn-rs", work, |(forward, backward)| {
        let product = forward * backward;
        Ok(product.outer_iter().flat_map(|law| &law / law.sum()).collect())
    })?;

    let work = move || Ok(hmm::smooth(&model, black_box(&symbols))?);
    let ours = Side::new("ours", work, |laws| Ok(laws.iter().flatten().copied().collect()))?;
    Ok(Contest::new(STEPS, ours, vec![hmmlearn, hmmm]))
}

/// Paths can tie exactly, so each side's path is compared by its score.
fn best_path(states: usize) -> Result<Contest> {
    let (model, symbols) = problem(states)?;
    let (start, moves, densities) = tables(&model, &symbols)?;
    let (judge, series, logs) = (model.clone(), symbols.clone(), densities.mapv(f64::ln));
    let score = |path: &[usize]| hmm::path_log_probability(&judge, &series, path);

    let work = move || Ok(viterbi(start.view(), moves.view(), black_box(logs.view())));
    let peer =
        Side::new("hmmlearn-rs", work, |(best, path)| Ok(vec![best, score(&path.to_vec())?]))?;
    let work = move || Ok(hmm::viterbi(&model, black_box(&symbols))?);
    let ours =
        Side::new("ours", work, |path| Ok(vec![path.log_probability(), score(path.states())?]))?;
    Ok(Contest::new(STEPS, ours, vec![peer]))
}
