//! What hard problems and `f32` cost. The other side is our own code on an ordinary `f64` problem of
//! the same size.

use anyhow::{Context, Result};
use estimation_benches::harness::{Agreement, Contest, Side, serve, unknown};
use estimation_benches::problems::{STEPS, generator, normal, state_space::Problem};
use estimation_core::{Noise, gauss_markov};
use hmm::{Hmm, Normal, ProbabilityVector, StochasticMatrix};
use kalman::nalgebra::{DMatrix, SMatrix};
use kalman::{Covariance, Gaussian, KalmanFilter, LinearModel, Sensor, Transition};
use serde_json::{Value, from_value};
use std::hint::black_box;

fn main() -> Result<()> {
    serve(|job, size| match (job, size) {
        ("kalman/f32", "4x2") => single::<4, 2>(),
        ("kalman/f32", "12x6") => single::<12, 6>(),
        ("kalman/factored", "4x2") => factored::<4, 2>(),
        ("kalman/factored", "12x6") => factored::<12, 6>(),
        ("kalman/hard", _) => filter(size),
        ("hmm/hard", _) => posterior(size),
        ("estimation/hard", _) => least_squares(size),
        _ => unknown(job, size),
    })
}

/// The input of one of `validate`'s cases.
fn case(name: &str) -> Result<Value> {
    let path = format!("{}/../xtask/cases/{name}.json", env!("CARGO_MANIFEST_DIR"));
    let text = std::fs::read_to_string(&path).context(path)?;
    Ok(serde_json::from_str::<Value>(&text)?["input"].take())
}

fn number(value: &Value) -> Result<f64> {
    value.as_f64().context("not a number")
}

fn numbers(value: &Value) -> Result<Vec<f64>> {
    Ok(from_value(value.clone())?)
}

fn table(value: &Value) -> Result<Vec<Vec<f64>>> {
    Ok(from_value(value.clone())?)
}

fn list(value: &Value) -> Result<&Vec<Value>> {
    value.as_array().context("not a list")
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
    Ok(Contest { agreement: Agreement::Waived, ..contest })
}

fn single<const N: usize, const M: usize>() -> Result<Contest> {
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
    Ok(Contest { agreement: Agreement::Within(1e-4), ..Contest::new(STEPS, ours, vec![double]) })
}

/// A sensor so precise that no step leaves the factored form.
fn factored<const N: usize, const M: usize>() -> Result<Contest> {
    let ordinary = Problem::<N, M>::new(STEPS / 10, 0.0)?;
    let sensor = Sensor::new(*ordinary.sensor.matrix(), ordinary.sensor.noise().scaled(1e-12)?)?;
    both(STEPS / 10, [Problem { sensor, ..ordinary.clone() }, ordinary], Problem::online)
}

fn filter(name: &str) -> Result<Contest> {
    let case = case(&format!("state-space-hard-{name}"))?;
    match numbers(&case["model"]["prior"]["mean"])?.len() {
        1 => filter_case::<1, 1>(&case),
        2 => filter_case::<2, 1>(&case),
        _ => filter_case::<3, 2>(&case),
    }
}

fn filter_case<const N: usize, const M: usize>(case: &Value) -> Result<Contest> {
    fn matrix<const R: usize, const C: usize>(value: &Value) -> Result<SMatrix<f64, R, C>> {
        Ok(SMatrix::from_row_slice(&table(value)?.concat()))
    }
    let (parts, prior) = (&case["model"], &case["model"]["prior"]);
    let model = LinearModel::new(
        Gaussian::new(
            numbers(&prior["mean"])?,
            Covariance::new(matrix::<N, N>(&prior["covariance"])?)?,
        )?,
        Transition::new(matrix(&parts["F"])?, Covariance::new(matrix(&parts["Q"])?)?)?,
        Sensor::new(matrix::<M, N>(&parts["H"])?, Covariance::new(matrix(&parts["R"])?)?)?,
    )?;
    let rows: Vec<Vec<Option<f64>>> = from_value(case["observations"].clone())?;
    let series = rows.iter().map(|y| SMatrix::from_fn(|i, _| y[i].unwrap_or(f64::NAN))).collect();
    let ordinary = Problem::<N, M>::new(rows.len(), 0.0)?;
    both(rows.len(), [Problem { model, series, ..ordinary.clone() }, ordinary], |problem| {
        kalman::log_likelihood(&problem.model, &problem.series)
    })
}

fn posterior(name: &str) -> Result<Contest> {
    let case = case(&format!("hmm-hard-{name}"))?;
    let (parts, series) = (&case["model"], numbers(&case["observations"])?);
    let law = |law: &Value| Ok(Normal::new(number(&law["mean"])?, number(&law["variance"])?)?);
    let hard = Hmm::new(
        ProbabilityVector::new(numbers(&parts["initial"])?)?,
        StochasticMatrix::from_rows(table(&parts["transition"])?)?,
        list(&parts["emissions"])?.iter().map(law).collect::<Result<Vec<_>>>()?,
    )?;
    let (even, states) = (ProbabilityVector::uniform(hard.states())?, hard.states());
    let moves = StochasticMatrix::from_rows(vec![&even; states])?;
    let ordinary = Hmm::new(even, moves, vec![Normal::new(0.0, 1.0)?; states])?;
    let calm = vec![0.5; series.len()];
    both(series.len(), [(hard, series), (ordinary, calm)], |(model, y)| hmm::smooth(model, y))
}

fn least_squares(name: &str) -> Result<Contest> {
    let case = case(&format!("linear-hard-{name}"))?;
    let blocks = list(&case["measurements"])?;
    let each = |part: &str| {
        blocks
            .iter()
            .map(|block| block.pointer(part).context("no such part"))
            .collect::<Result<Vec<_>>>()
    };
    let column = |part| each(part)?.into_iter().map(number).collect::<Result<Vec<f64>>>();
    let rows = each("/H/0")?.into_iter().map(numbers).collect::<Result<Vec<Vec<f64>>>>()?;
    let (design, z) =
        (DMatrix::from_row_slice(rows.len(), rows[0].len(), &rows.concat()), column("/z/0")?);
    let rng = &mut generator();
    let ordinary = (design.map(|_| normal::<1, 1>(rng).x), z.clone(), vec![1.0; z.len()]);
    both(z.len(), [(design, z, column("/R/0/0")?), ordinary], |(design, z, variances)| {
        gauss_markov(design, z, Noise::variances(variances))
    })
}
