//! Runs short jobs on each instruction set, between marks that an emulator's log shows.
//!
//! It prints each job's name and length. `cargo xtask targets --instructions` counts what lies between the marks.

use anyhow::Result;
use estimation_benches::problems::finite::{Labelled, Regimes, labelled};
use estimation_benches::problems::{dense::Dense, generator, normal_matrix, state_space::Problem};
use estimation_core::{Noise, gauss_markov};
use hmm::{Hmm, ProbabilityVector, StochasticMatrix};
use kalman::{Component, KalmanFilter};
use linalg_types::internal::simd::InstructionSet;
use std::hint::black_box;

#[inline(never)]
fn counting_mark() {
    black_box(0x6d61_726b);
}

/// The first run fills the pools and the model's tables.
fn count<O>(name: &str, steps: usize, work: impl Fn() -> kalman::Result<O>) -> Result<()> {
    for set in InstructionSet::available() {
        set.force(|| {
            black_box(work()?);
            counting_mark();
            black_box(work()?);
            counting_mark();
            anyhow::Ok(())
        })?;
        println!("{name} {} {steps}", set.name());
    }
    Ok(())
}

fn fixed<const N: usize, const M: usize>(steps: usize) -> Result<()> {
    let problem = Problem::<N, M>::new(steps, 0.0)?;
    count(&format!("kalman/step/{N}x{M}"), steps, || problem.online())?;
    let (start, transition, sensor, series) = problem.cast::<f32>()?;
    count(&format!("kalman/step-f32/{N}x{M}"), steps, || {
        let mut filter = KalmanFilter::new(start.clone());
        for y in &series {
            filter.predict(&transition)?;
            filter.update(&sensor, y)?;
        }
        Ok(filter)
    })?;
    let Problem { model, series, .. } = Problem::<N, M>::new(steps, 0.1)?;
    count(&format!("smoothing/rts/{N}x{M}"), steps, || smoothing::smooth(&model, &series))?;
    let many = vec![series; 8];
    count(&format!("kalman/many/{N}x{M}"), 8 * steps, || {
        Ok(kalman::log_likelihood_many(&model, &many))
    })
}

fn dynamic(n: usize, m: usize, steps: usize) -> Result<()> {
    let Dense { start, transition, sensor, series, .. } = Dense::new(n, m, steps, 0.0)?;
    count(&format!("kalman/dynamic/{n}x{m}"), steps, || {
        let mut filter = KalmanFilter::new(start.clone());
        for y in series.as_slice().chunks(m) {
            filter.predict(&transition)?;
            filter.update(&sensor, y)?;
        }
        Ok(filter)
    })
}

fn chain(states: usize, steps: usize) -> Result<()> {
    let Labelled { model, symbols, .. } = labelled(states, steps)?;
    count(&format!("hmm/likelihood/{states}"), steps, || hmm::log_likelihood(&model, &symbols))?;
    count(&format!("hmm/viterbi/{states}"), steps, || hmm::viterbi(&model, &symbols))?;
    let Regimes { initial, moves, start, series } = Regimes::<1>::new(states, steps)?;
    let laws = start.iter().map(|law| hmm::Normal::new(law.mean()[0], 1.0));
    let model = Hmm::new(initial, moves, laws.collect::<hmm::Result<Vec<_>>>()?)?;
    let values = Vec::from_iter(series.iter().map(|y| y[0]));
    count(&format!("hmm/counts/{states}"), steps, || hmm::expected_counts(&model, &[&values]))
}

fn banded(states: usize, steps: usize) -> Result<()> {
    let row = |i: usize| Vec::from_iter((0..states).map(|j| f64::from(i.abs_diff(j) <= 10)));
    let moves = StochasticMatrix::from_weights(Vec::from_iter((0..states).map(row)))?;
    let model = Hmm::tabulated(ProbabilityVector::uniform(states)?, moves)?;
    let logs = normal_matrix(states, steps, &mut generator());
    let table = Vec::from_iter(logs.as_slice().chunks(states).map(<[f64]>::to_vec));
    count("hmm/banded/likelihood", steps, || hmm::log_likelihood(&model, &table))?;
    count("hmm/banded/viterbi", steps, || hmm::viterbi(&model, &table))
}

fn main() -> Result<()> {
    fixed::<2, 1>(200).and(fixed::<4, 2>(100)).and(fixed::<12, 6>(20))?;
    dynamic(4, 2, 100).and(dynamic(64, 16, 2))?;
    chain(2, 2000).and(chain(4, 2000)).and(chain(16, 500))?;
    banded(200, 20)?;

    let rng = &mut generator();
    let monthly = (Component::trend(0.1, 0.01)? + Component::seasonal(12, 0.05)?).model(1.0)?;
    let (design, values) = (normal_matrix(512, 20, rng), normal_matrix(512, 1, rng));
    let (values, months) = (values.as_slice(), &values.as_slice()[..120]);
    count("structured/likelihood/monthly", 120, || kalman::log_likelihood(&monthly, months))?;
    count("structured/smooth/monthly", 120, || smoothing::smooth(&monthly, months))?;
    count("estimation/least-squares/20", 512, || gauss_markov(&design, values, Noise::estimated()))
}
