//! At sizes that fill no whole vector, each instruction set gives the textbook's answer.
//!
//! It is small, so that `.ci/run` can repeat it under valgrind.

mod textbook;

use hmm::{BaumWelch, Hmm, MultivariateNormal, Normal, ProbabilityVector, StochasticMatrix};
use kalman::nalgebra::{DMatrix, Dyn, U1, U3, U5};
use kalman::{Covariance, Gaussian, LinearModel, Real, Result, Sensor, Size, Transition};
use linalg_types::internal::{Temp, simd::InstructionSet};
use textbook::{Matrix, table};

fn wave(i: usize, j: usize) -> f64 {
    ((7 * i * i + 3 * j * j + 5 * i * j + 1) as f64).sin()
}

/// Each run has a thread of its own, whose pool has no roomy buffers left to hide an overrun.
#[track_caller]
fn agrees(expected: &[f64], tolerance: f64, work: impl Fn() -> Result<Vec<f64>> + Sync) {
    for set in InstructionSet::available() {
        let found =
            std::thread::scope(|scope| scope.spawn(|| set.force(&work).unwrap()).join().unwrap());
        assert_eq!(found.len(), expected.len());
        for (a, b) in found.iter().zip(expected) {
            let close = b.is_finite() && (a - b).abs() <= tolerance * b.abs().max(1.0);
            assert!(close, "{}: {a} is not {b}", set.name());
        }
    }
}

fn factor(seed: usize) -> impl Fn(usize, usize) -> f64 {
    move |i, j| if i == j { 1.0 } else { 0.1 * wave(i + seed, j) }
}

fn law<T: Real, N: Size>(n: N, seed: usize) -> Result<Gaussian<T, N>> {
    let factor = Temp::from_fn(n, n, |i, j| T::of(factor(seed)(i, j))).to_matrix();
    let mean = Vec::from_iter((0..n.value()).map(|i| T::of(wave(seed, i))));
    Gaussian::new(mean, Covariance::from_factor(factor)?)
}

fn textbook_law(n: usize, seed: usize) -> textbook::Normal {
    textbook::Normal::from_factor(table(n, 1, |i, _| wave(seed, i)), &table(n, n, factor(seed)))
}

/// Observations of this size, each a column.
fn readings(steps: std::ops::Range<usize>, size: usize) -> Vec<Matrix> {
    steps.map(|k| table(size, 1, |i, _| wave(k, i))).collect()
}

/// The series that are filtered together repeat these three, so that neighbours differ.
fn tracks(m: usize) -> [Vec<Matrix>; 3] {
    [0..5, 5..10, 10..15].map(|steps| readings(steps, m))
}

const TOGETHER: usize = 19;

/// A smoothed mean, then the log-likelihood of each of many series.
fn track<T: Real, N: Size, M: Size>(n: N, m: M) -> Result<Vec<f64>> {
    let entry = |i, j| T::of(wave(i, j) / n.value() as f64);
    let transition =
        Transition::new(Temp::from_fn(n, n, entry).to_matrix(), law(n, 1)?.covariance().clone())?;
    let sensor =
        Sensor::new(Temp::from_fn(m, n, entry).to_matrix(), law(m, 2)?.covariance().clone())?;
    let model = LinearModel::new(law(n, 3)?, transition, sensor)?;
    let reading = |y: &Matrix| Vec::from_iter(y.iter().map(|row| T::of(row[0])));
    let series = tracks(m.value()).map(|series| Vec::from_iter(series.iter().map(reading)));
    let many = Vec::from_iter(series.iter().map(Vec::as_slice).cycle().take(TOGETHER));
    let mut numbers = smoothing::smooth(&model, &series[0])?.at(1)?.mean().as_slice().to_vec();
    for log_likelihood in kalman::log_likelihood_many(&model, &many) {
        numbers.push(log_likelihood?);
    }
    Ok(numbers.iter().map(|x| x.as_f64()).collect())
}

fn textbook_track(n: usize, m: usize) -> Vec<f64> {
    let entry = |i, j| wave(i, j) / n as f64;
    let model = textbook::StateSpace {
        prior: textbook_law(n, 3),
        f: table(n, n, entry),
        q: textbook_law(n, 1).covariance,
        h: table(m, n, entry),
        r: textbook_law(m, 2).covariance,
    };
    let mut numbers = model.smoothed_mean(&tracks(m)[0], 1);
    let log_likelihoods = tracks(m).map(|series| model.filter(&series).1);
    numbers.extend(log_likelihoods.iter().cycle().take(TOGETHER));
    numbers
}

#[test]
fn filters() {
    agrees(&textbook_track(3, 1), 1e-12, || track::<f64, _, _>(U3, U1));
    agrees(&textbook_track(5, 3), 1e-4, || track::<f32, _, _>(U5, U3));
    for (n, m) in [(1, 1), (3, 2), (7, 3), (13, 5), (17, 1)] {
        let expected = textbook_track(n, m);
        agrees(&expected, 1e-12, || track::<f64, _, _>(Dyn(n), Dyn(m)));
        agrees(&expected, 1e-4, || track::<f32, _, _>(Dyn(n), Dyn(m)));
    }
}

fn textbook_chain(states: usize, emission: impl Fn(usize) -> textbook::Normal) -> textbook::Chain {
    let mut transition = textbook::normalised(&table(states + 1, states, |i, j| wave(i, j).exp()));
    let initial = transition.remove(states);
    textbook::Chain { initial, transition, emissions: (0..states).map(emission).collect() }
}

/// The same chain in the library's types, with these emissions.
fn chain<E: hmm::Emission>(
    plain: &textbook::Chain,
    emission: impl Fn(usize) -> Result<E>,
) -> Result<Hmm<E>> {
    Hmm::new(
        ProbabilityVector::new(&plain.initial)?,
        StochasticMatrix::from_rows(plain.transition.clone())?,
        (0..plain.initial.len()).map(emission).collect::<Result<Vec<_>>>()?,
    )
}

#[test]
fn chains() {
    let (scalars, vectors) = (readings(0..37, 1), readings(0..37, 3));
    let series = scalars.concat().concat();
    let rows = Vec::from_iter(vectors.iter().map(|y| [y[0][0], y[1][0], y[2][0]]));
    for states in [1, 3, 5, 7, 9, 13, 17, 35] {
        let scalar = textbook_chain(states, |i| textbook::Normal {
            mean: vec![vec![wave(i, 0)]],
            covariance: vec![vec![1.0]],
        });
        let vector = textbook_chain(states, |i| textbook_law(3, i));
        let (smoothed, updated) = scalar.smooth_and_update(&scalars);
        let expected = [
            smoothed[5][states - 1],
            scalar.best_log_probability(&scalars),
            updated.log_likelihood(&scalars),
            vector.smooth_and_update(&vectors).1.log_likelihood(&vectors),
        ];
        agrees(&expected, 1e-9, || {
            let scalar = chain(&scalar, |i| Normal::new(wave(i, 0), 1.0))?;
            let vector = chain(&vector, |i| MultivariateNormal::new(law(U3, i)?))?;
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
        let readings = table(rows, 1, |i, _| wave(i, columns));
        let expected = textbook::least_squares(&table(rows, columns, wave), &readings);
        agrees(&expected, 1e-12, || regression::<f64>(rows, columns));
        agrees(&expected, 1e-4, || regression::<f32>(rows, columns));
    }
}
