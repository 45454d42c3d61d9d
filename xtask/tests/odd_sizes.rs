//! At sizes that fill no whole vector, each instruction set agrees with the portable code.
//!
//! It is small, so that `.ci/run` can repeat it under valgrind.

use hmm::{BaumWelch, Hmm, MultivariateNormal, Normal, ProbabilityVector, StochasticMatrix};
use kalman::nalgebra::{DMatrix, Dyn, U1, U3, U5};
use kalman::{Covariance, Gaussian, LinearModel, Real, Result, Sensor, Size, Transition};
use linalg_types::internal::Temp;
use linalg_types::internal::simd::InstructionSet;

fn wave(i: usize, j: usize) -> f64 {
    ((7 * i * i + 3 * j * j + 5 * i * j + 1) as f64).sin()
}

/// Each run has a thread of its own, whose pool has no roomy buffers left to hide an overrun.
#[track_caller]
fn agrees(tolerance: f64, work: impl Fn() -> Result<Vec<f64>> + Sync) {
    let run = |set: InstructionSet| {
        std::thread::scope(|scope| scope.spawn(|| set.force(&work).unwrap()).join().unwrap())
    };
    let (portable, others): (Vec<_>, _) =
        InstructionSet::available().partition(|set| set.name() == "portable");
    let expected = run(portable[0]);
    for set in others {
        for (a, b) in run(set).iter().zip(&expected) {
            assert!((a - b).abs() <= tolerance * b.abs().max(1.0), "{set:?}: {a} is not {b}");
        }
    }
}

fn law<T: Real, N: Size>(n: N, seed: usize) -> Result<Gaussian<T, N>> {
    let entry = |i, j| T::of(if i == j { 1.0 } else { 0.1 * wave(i + seed, j) });
    let mean = Vec::from_iter((0..n.value()).map(|i| T::of(wave(seed, i))));
    Gaussian::new(mean, Covariance::from_factor(Temp::from_fn(n, n, entry).to_matrix())?)
}

fn track<T: Real, N: Size, M: Size>(n: N, m: M) -> Result<Vec<f64>> {
    let entry = |i, j| T::of(wave(i, j) / n.value() as f64);
    let transition =
        Transition::new(Temp::from_fn(n, n, entry).to_matrix(), law(n, 1)?.covariance().clone())?;
    let sensor =
        Sensor::new(Temp::from_fn(m, n, entry).to_matrix(), law(m, 2)?.covariance().clone())?;
    let model = LinearModel::new(law(n, 3)?, transition, sensor)?;
    let series =
        Vec::from_iter((0..5).map(|k| Vec::from_iter((0..m.value()).map(|i| T::of(wave(k, i))))));
    let mut numbers = smoothing::smooth(&model, &series)?.at(1)?.mean().as_slice().to_vec();
    for log_likelihood in kalman::log_likelihood_many(&model, &[&series[..]; 19]) {
        numbers.push(log_likelihood?);
    }
    Ok(numbers.iter().map(|x| x.as_f64()).collect())
}

#[test]
fn filters() {
    agrees(1e-12, || track::<f64, _, _>(U3, U1));
    agrees(1e-4, || track::<f32, _, _>(U5, U3));
    for (n, m) in [(1, 1), (3, 2), (7, 3), (13, 5), (17, 1)] {
        agrees(1e-12, || track::<f64, _, _>(Dyn(n), Dyn(m)));
        agrees(1e-4, || track::<f32, _, _>(Dyn(n), Dyn(m)));
    }
}

fn chain<E: hmm::Emission>(states: usize, emission: impl Fn(usize) -> Result<E>) -> Result<Hmm<E>> {
    let row =
        |i| ProbabilityVector::from_weights(Vec::from_iter((0..states).map(|j| wave(i, j).exp())));
    let rows = (0..states).map(|i| Ok(row(i)?.to_vec())).collect::<Result<Vec<_>>>()?;
    Hmm::new(
        row(states)?,
        StochasticMatrix::from_rows(rows)?,
        (0..states).map(emission).collect::<Result<Vec<_>>>()?,
    )
}

#[test]
fn chains() {
    for states in [1, 3, 5, 7, 9, 13, 17, 35] {
        agrees(1e-9, || {
            let rows = Vec::from_iter((0..37).map(|k| [0, 1, 2].map(|i| wave(k, i))));
            let series = Vec::from_iter(rows.iter().map(|row| row[0]));
            let scalar = chain(states, |i| Normal::new(wave(i, 0), 1.0))?;
            let vector = chain(states, |i| MultivariateNormal::new(law(U3, i)?))?;
            let step = BaumWelch::new().max_iterations(1);
            Ok(vec![
                hmm::smooth(&scalar, &series)?.at(5)?[states - 1],
                hmm::viterbi(&scalar, &series)?.log_probability(),
                step.fit(&scalar, &[&series[..]])?.log_likelihood(),
                step.fit(&vector, &[&rows[..]])?.log_likelihood(),
            ])
        });
    }
}

fn regression<T: Real>(rows: usize, columns: usize) -> Result<Vec<f64>> {
    let design = DMatrix::from_fn(rows, columns, |i, j| T::of(wave(i, j)));
    let readings = Vec::from_iter((0..rows).map(|i| T::of(wave(i, columns))));
    let fit = estimation_core::gauss_markov(design, readings, estimation_core::Noise::estimated())?;
    Ok(fit.parameters().iter().map(|x| x.as_f64()).collect())
}

#[test]
fn least_squares() {
    for (rows, columns) in [(3, 1), (19, 3), (67, 7), (1031, 13)] {
        agrees(1e-12, || regression::<f64>(rows, columns));
        agrees(1e-4, || regression::<f32>(rows, columns));
    }
}
