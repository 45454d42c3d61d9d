//! Baum-Welch on one long sequence from a dense chain, against hmmlearn and dynamax.

use crate::ITERATIONS;
use anyhow::{Result, ensure};
use estimation_benches::harness::python::{Job, rows};
use estimation_benches::harness::{Contest, Side};
use estimation_benches::problems::{STEPS, finite::Regimes};
use hmm::nalgebra::Const;
use hmm::{AsObservation, BaumWelch, Gaussian, Hmm, Learn, MultivariateNormal, Normal};
use serde_json::{Value, json};
use std::hint::black_box;

pub fn scalars(states: usize) -> Result<Contest> {
    let problem = Regimes::<1>::new(states, STEPS)?;
    let series = Vec::from_iter(problem.series.iter().map(|y| y[0]));
    let law = |law: &Gaussian<f64, Const<1>>| Normal::new(law.mean()[0], law.covariance()[(0, 0)]);
    contest(&problem, series, law, |law| [vec![law.mean()], vec![law.variance()]])
}

pub fn vectors(states: usize) -> Result<Contest> {
    let problem = Regimes::<8>::new(states, STEPS)?;
    contest(
        &problem,
        problem.series.clone(),
        |law| MultivariateNormal::new(law.clone()),
        |law| {
            let law = law.gaussian();
            [law.mean().as_slice().to_vec(), law.covariance().matrix().as_slice().to_vec()]
        },
    )
}

fn contest<const D: usize, E: Learn + 'static>(
    problem: &Regimes<D>,
    series: Vec<impl AsObservation<E::Observation> + Sync + 'static>,
    emission: impl Fn(&Gaussian<f64, Const<D>>) -> hmm::Result<E>,
    moments: impl Fn(&E) -> [Vec<f64>; 2],
) -> Result<Contest> {
    let Regimes { initial, moves, start, .. } = problem;
    let emissions = start.iter().map(emission).collect::<hmm::Result<Vec<_>>>()?;
    let model = Hmm::new(initial.clone(), moves.clone(), emissions)?;
    let work = move || {
        Ok(BaumWelch::new().max_iterations(ITERATIONS).fit(&model, black_box(&[&series]))?)
    };
    let ours = Side::new("ours", work, |fit| {
        ensure!(fit.iterations() == ITERATIONS, "the fit stopped early");
        let part = |part: usize| {
            Vec::from_iter(
                fit.model().emissions().iter().flat_map(|law| moments(law)[part].clone()),
            )
        };
        Ok([fit.model().transition(0)?.rows().flatten().copied().collect(), part(0), part(1)]
            .concat())
    })?;
    let data = json!({
        "iterations": ITERATIONS,
        "lengths": [STEPS],
        "diagonal": D == 1,
        "modes": ["scaling"],
        "initial": &initial[..],
        "transition": Vec::from_iter(moves.rows()),
        "means": Value::from_iter(start.iter().map(|law| law.mean().as_slice())),
        "covariances": Value::from_iter(start.iter().map(|law| rows(law.covariance().matrix()))),
        "observations": Value::from_iter(problem.series.iter().map(|y| y.as_slice())),
    });
    let python = vec![
        Job { package: "hmmlearn", function: "chains.hmmlearn_fit", problem: data.clone() },
        Job { package: "dynamax", function: "chains.dynamax_fit", problem: data },
    ];
    Ok(Contest { python, ..Contest::new(STEPS * ITERATIONS, ours, vec![]) })
}
