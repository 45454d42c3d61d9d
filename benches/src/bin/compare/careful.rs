//! What hard problems and `f32` cost. The other side is our own code on an ordinary `f64` problem of
//! the same size.

use crate::contest::{Contest, Side};
use anyhow::{Context, Result};
use estimation_benches::{STEPS, generator, normal, state_space::Problem};
use estimation_core::{Noise, gauss_markov};
use hmm::{Hmm, Normal, ProbabilityVector, StochasticMatrix};
use kalman::nalgebra::{DMatrix, SMatrix};
use kalman::{Covariance, Gaussian, KalmanFilter, LinearModel, Sensor, Transition};
use serde::de::DeserializeOwned;
use serde_json::Value;
use std::hint::black_box;

/// The input of one of `validate`'s cases.
fn case(name: &str) -> Result<Value> {
    let path = format!("{}/../xtask/cases/{name}.json", env!("CARGO_MANIFEST_DIR"));
    let text = std::fs::read_to_string(&path).context(path)?;
    Ok(serde_json::from_str::<Value>(&text)?["input"].take())
}

fn read<V: DeserializeOwned>(value: &Value) -> Result<V> {
    Ok(V::deserialize(value)?)
}

/// The same work on a hard problem and on an ordinary one.
fn both<P: 'static, O: 'static>(
    units: usize,
    problems: [P; 2],
    work: fn(&P) -> kalman::Result<O>,
) -> Result<Contest> {
    let side =
        |name, problem| Side::new(name, move || Ok(work(black_box(&problem))?), |_| Ok(vec![]));
    let [hard, ordinary] = problems;
    let contest = Contest::new(units, side("ours", hard)?, vec![side("ordinary", ordinary)?]);
    Ok(Contest { tolerance: None, ..contest })
}

pub fn single<const N: usize, const M: usize>() -> Result<Contest> {
    let problem = Problem::<N, M>::new(STEPS, 0.0)?;
    let (start, transition, sensor, series) = problem.cast::<f32>()?;
    let work = move || {
        let mut filter = KalmanFilter::new(start.clone());
        for y in black_box(&series) {
            filter.predict(&transition)?;
            filter.update(&sensor, y)?;
        }
        Ok(filter)
    };
    let ours = Side::new("ours", work, |last| Ok(last.mean().iter().map(|&x| x.into()).collect()))?;
    let work = move || Ok(black_box(&problem).online()?);
    let double = Side::new("f64", work, |last| Ok(last.mean().as_slice().to_vec()))?;
    Ok(Contest { tolerance: Some(1e-4), ..Contest::new(STEPS, ours, vec![double]) })
}

/// A sensor so precise that no step leaves the factored form.
pub fn factored<const N: usize, const M: usize>() -> Result<Contest> {
    let ordinary = Problem::<N, M>::new(STEPS / 10, 0.0)?;
    let sensor = Sensor::new(*ordinary.sensor.matrix(), ordinary.sensor.noise().scaled(1e-12)?)?;
    both(STEPS / 10, [Problem { sensor, ..ordinary.clone() }, ordinary], Problem::online)
}

pub fn filter(name: &str) -> Result<Contest> {
    let case = case(&format!("state-space-hard-{name}"))?;
    match read::<Vec<f64>>(&case["model"]["prior"]["mean"])?.len() {
        1 => filter_case::<1, 1>(&case),
        2 => filter_case::<2, 1>(&case),
        _ => filter_case::<3, 2>(&case),
    }
}

fn filter_case<const N: usize, const M: usize>(case: &Value) -> Result<Contest> {
    fn matrix<const R: usize, const C: usize>(value: &Value) -> Result<SMatrix<f64, R, C>> {
        Ok(SMatrix::from_row_slice(&read::<Vec<Vec<f64>>>(value)?.concat()))
    }
    let (parts, prior) = (&case["model"], &case["model"]["prior"]);
    let model = LinearModel::new(
        Gaussian::new(
            read::<Vec<f64>>(&prior["mean"])?,
            Covariance::new(matrix::<N, N>(&prior["covariance"])?)?,
        )?,
        Transition::new(matrix(&parts["F"])?, Covariance::new(matrix(&parts["Q"])?)?)?,
        Sensor::new(matrix::<M, N>(&parts["H"])?, Covariance::new(matrix(&parts["R"])?)?)?,
    )?;
    let rows: Vec<Vec<Option<f64>>> = read(&case["observations"])?;
    let series = rows.iter().map(|y| SMatrix::from_fn(|i, _| y[i].unwrap_or(f64::NAN))).collect();
    let ordinary = Problem::<N, M>::new(rows.len(), 0.0)?;
    both(rows.len(), [Problem { model, series, ..ordinary.clone() }, ordinary], |problem| {
        kalman::log_likelihood(&problem.model, &problem.series)
    })
}

pub fn posterior(name: &str) -> Result<Contest> {
    let case = case(&format!("hmm-hard-{name}"))?;
    let (parts, series) = (&case["model"], read::<Vec<f64>>(&case["observations"])?);
    let law = |law: &Value| Ok(Normal::new(read(&law["mean"])?, read(&law["variance"])?)?);
    let hard = Hmm::new(
        ProbabilityVector::new(read::<Vec<f64>>(&parts["initial"])?)?,
        StochasticMatrix::from_rows(read::<Vec<Vec<f64>>>(&parts["transition"])?)?,
        read::<Vec<Value>>(&parts["emissions"])?.iter().map(law).collect::<Result<Vec<_>>>()?,
    )?;
    let (even, states) = (ProbabilityVector::uniform(hard.states())?, hard.states());
    let moves = StochasticMatrix::from_rows(vec![&even; states])?;
    let ordinary = Hmm::new(even, moves, vec![Normal::new(0.0, 1.0)?; states])?;
    let calm = vec![0.5; series.len()];
    both(series.len(), [(hard, series), (ordinary, calm)], |(model, y)| hmm::smooth(model, y))
}

pub fn least_squares(name: &str) -> Result<Contest> {
    let blocks: Vec<Value> = read(&case(&format!("linear-hard-{name}"))?["measurements"])?;
    let each = |part: &str| {
        blocks
            .iter()
            .map(|block| block.pointer(part).context("no such part"))
            .collect::<Result<Vec<_>>>()
    };
    let numbers = |part| each(part)?.into_iter().map(read).collect::<Result<Vec<f64>>>();
    let rows = each("/H/0")?.into_iter().map(read).collect::<Result<Vec<Vec<f64>>>>()?;
    let (design, z) =
        (DMatrix::from_row_slice(rows.len(), rows[0].len(), &rows.concat()), numbers("/z/0")?);
    let rng = &mut generator();
    let ordinary = (design.map(|_| normal::<1, 1>(rng).x), z.clone(), vec![1.0; z.len()]);
    both(z.len(), [(design, z, numbers("/R/0/0")?), ordinary], |(design, z, variances)| {
        gauss_markov(design, z, Noise::variances(variances))
    })
}
