//! The `state-space` and `state-space-em` cases: their sizes, their gradient and their learning.

use super::answer::{Answer, Field, Route, matrix, vector};
use super::input;
use kalman::nalgebra::{Const, Dyn};
use kalman::{LinearModel, Matrix, Result, Size, Slopes};
use routes::state_space::{Model, Observations, at, at_run_time_size};
use serde::Deserialize;
use serde_json::{Value, json};
use smoothing::gaussian::{Em, Parameters};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Input {
    model: Model,
    observations: Observations,
}

/// The gradient does not take every model, so it has a route only on request.
pub fn routes(input: &Value, has_gradient: bool) -> anyhow::Result<Vec<Route>> {
    let Input { model, observations } = input::parse(input)?;
    let (sizes, series) = model.with_data(&observations);
    let mut routes = at_run_time_size(&model, &series);
    if has_gradient {
        routes.extend(gradients::<Dyn, Dyn>("run-time size", &model, &series));
    }
    macro_rules! fixed {
        ($(($n:literal, $m:literal))*) => {$(
            if sizes == ($n, $m) {
                routes.extend(at::<Const<$n>, Const<$m>>("fixed size", &model, &series));
                if has_gradient {
                    routes.extend(gradients::<Const<$n>, Const<$m>>("fixed size", &model, &series));
                }
            }
        )*};
    }
    fixed!((1, 1)(2, 1)(2, 2)(3, 1)(3, 2)(3, 3)(4, 2)(6, 1)(6, 3));
    Ok(routes)
}

fn gradients<N: Size, M: Size>(size: &str, given: &Model, series: &[Vec<f64>]) -> Vec<Route> {
    Route::on_every_set(&format!("gradient, {size}"), || {
        gradient(&given.build::<N, M>(series.len())?, series)
    })
}

/// For a list of transitions or sensors, it is the derivative by a change at every step.
fn gradient<N: Size, M: Size>(
    model: &LinearModel<f64, N, M>,
    series: &[Vec<f64>],
) -> Result<Answer> {
    fn total<'a, R: Size, C: Size>(each: impl Iterator<Item = &'a Matrix<f64, R, C>>) -> Value {
        let add = |mut sum: Matrix<f64, R, C>, next: Matrix<f64, R, C>| {
            sum.zip_apply(&next, |sum, next| *sum += next);
            sum
        };
        each.cloned().reduce(add).map_or(Value::Null, |sum| matrix(&sum))
    }
    let found = kalman::log_likelihood_gradient(model, series)?;
    let (transitions, sensors) = (found.transitions().values(), found.sensors().values());
    let fields = [
        ("log_likelihood", json!(found.log_likelihood())),
        ("gradient_F", total(transitions.iter().map(Slopes::matrix))),
        ("gradient_Q", total(transitions.iter().map(Slopes::noise))),
        ("gradient_H", total(sensors.iter().map(Slopes::matrix))),
        ("gradient_R", total(sensors.iter().map(Slopes::noise))),
    ];
    Ok(fields.map(|(name, value)| (name, Field::Whole(value))).into())
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Learning {
    model: Model,
    observations: Observations,
    learn: Vec<String>,
    iterations: usize,
}

pub fn learning(input: &Value) -> anyhow::Result<Vec<Route>> {
    use Parameters::*;
    let Learning { model, observations, learn, iterations } = input::parse(input)?;
    let groups = learn.iter().map(|name| match name.as_str() {
        "F" => Ok(&[TransitionMatrix][..]),
        "f" => Ok(&[TransitionOffset][..]),
        "Q" => Ok(&[TransitionNoise][..]),
        "H" => Ok(&[SensorMatrix][..]),
        "h" => Ok(&[SensorOffset][..]),
        "R" => Ok(&[SensorNoise][..]),
        "prior" => Ok(&[PriorMean, PriorCovariance][..]),
        unknown => Err(anyhow::anyhow!("learn: unknown name `{unknown}`")),
    });
    let options = Em::new(groups.collect::<anyhow::Result<Vec<_>>>()?.concat());
    let (options, series) =
        (options.max_iterations(iterations).tolerance(0.0), model.with_data(&observations).1);
    Ok(Route::on_every_set("em", || {
        let fit = options.fit(&model.build::<Dyn, Dyn>(series.len())?, &[&series])?;
        let mut answer = vec![("log_likelihood", json!(fit.log_likelihood()))];
        if let Some(step) = fit.model().transitions().get(0) {
            answer.extend([
                ("F", matrix(step.matrix())),
                ("f", vector(step.offset())),
                ("Q", matrix(step.noise().matrix())),
            ]);
        }
        if let Some(step) = fit.model().sensors().get(0) {
            answer.extend([
                ("H", matrix(step.matrix())),
                ("h", vector(step.offset())),
                ("R", matrix(step.noise().matrix())),
            ]);
        }
        Ok(answer.into_iter().map(|(name, value)| (name, Field::Whole(value))).collect())
    }))
}
