//! The routes of the `multiple-model` cases.

use super::answer::{Answer, Field, Route, matrix, vector};
use super::input::{self, Prior, Rows};
use kalman::nalgebra::{Const, Dyn};
use kalman::{
    Gaussian, MultipleModelFilter, NonlinearSensor, NonlinearTransition, Result, Sensor, Size,
    Transition, UnscentedFilter, Vector,
};
use linalg_types::internal::mul;
use serde::Deserialize;
use serde_json::{Value, json};

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Input {
    prior: Prior,
    initial: Vec<f64>,
    transition: Rows,
    modes: Vec<Mode>,
    observations: Vec<Option<Vec<Option<f64>>>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
#[allow(non_snake_case)]
struct Mode {
    F: Rows,
    Q: Rows,
    H: Rows,
    R: Rows,
}

pub fn routes(input: &Value) -> anyhow::Result<Vec<Route>> {
    let input: Input = input::parse(input)?;
    let m = input.modes.first().map_or(0, |mode| mode.H.height());
    let series =
        Vec::from_iter(input.observations.iter().map(|row| input::with_gaps(row.as_deref(), m)));
    let mut routes =
        Route::on_every_set("series, run-time size", || input.whole::<Dyn, Dyn, Dyn>(&series));
    routes.extend(Route::on_every_set("online, as unscented functions", || input.online(&series)));
    if (input.prior.mean.len(), m, input.modes.len()) == (4, 2, 2) {
        routes.extend(Route::on_every_set("series, fixed size", || {
            input.whole::<Const<4>, Const<2>, Const<2>>(&series)
        }));
    }
    Ok(routes)
}

impl Input {
    #[allow(clippy::type_complexity)]
    fn parts<N: Size, M: Size>(
        &self,
    ) -> Result<(Gaussian<f64, N>, Vec<Transition<f64, N>>, Vec<Sensor<f64, N, M>>)> {
        let transitions =
            self.modes.iter().map(|mode| Transition::new(mode.F.matrix()?, mode.Q.covariance()?));
        let sensors =
            self.modes.iter().map(|mode| Sensor::new(mode.H.matrix()?, mode.R.covariance()?));
        let prior = self.prior.covariance.gaussian(&self.prior.mean)?;
        Ok((prior, transitions.collect::<Result<_>>()?, sensors.collect::<Result<_>>()?))
    }

    fn whole<N: Size, M: Size, K: Size>(&self, series: &[Vec<f64>]) -> Result<Answer> {
        let (prior, transitions, sensors) = self.parts::<N, M>()?;
        let start = MultipleModelFilter::<f64, N, K>::new(prior, &self.initial)?;
        let filtered =
            kalman::filter_modes(&start, self.transition.matrix()?, transitions, sensors, series)?;
        let probabilities = filtered.probabilities();
        let columns =
            probabilities.column_iter().map(|column| column.iter().copied().collect::<Value>());
        Ok(answer(filtered.log_likelihood(), columns.zip(filtered.iter()).collect()))
    }

    /// Sigma points carry a linear function exactly.
    fn online(&self, series: &[Vec<f64>]) -> Result<Answer> {
        let (prior, transitions, sensors) = self.parts::<Dyn, Dyn>()?;
        let transitions = Vec::from_iter(transitions.iter().map(|each| {
            NonlinearTransition::new(
                |x: &Vector<f64, Dyn>| times(each.matrix(), x),
                each.noise().clone(),
            )
        }));
        let sensors = Vec::from_iter(sensors.iter().map(|each| {
            NonlinearSensor::<_, Dyn, Dyn, _>::new(
                |x: &Vector<f64, Dyn>| times(each.matrix(), x),
                each.noise().clone(),
            )
        }));
        let mut filter = MultipleModelFilter::<_, _, Dyn, _>::from_filter(
            UnscentedFilter::new(prior),
            &self.initial,
        )?;
        let (mut log_likelihood, mut steps) = (0.0, Vec::new());
        for (step, y) in series.iter().enumerate() {
            if step > 0 {
                filter.predict(self.transition.matrix()?, &transitions)?;
            }
            log_likelihood +=
                filter.update(&sensors, y).map_err(|error| error.at_step(step))?.log_density();
            steps.push((vector(&filter.probabilities()), filter.estimate()?));
        }
        Ok(answer(log_likelihood, steps))
    }
}

/// A x, or nothing if the sizes disagree, which the filter then refuses.
fn times(a: &kalman::Matrix<f64, Dyn, Dyn>, x: &Vector<f64, Dyn>) -> Vec<f64> {
    if a.ncols() == x.len() { mul(a, x).as_slice().to_vec() } else { Vec::new() }
}

fn answer<N: Size>(log_likelihood: f64, steps: Vec<(Value, Gaussian<f64, N>)>) -> Answer {
    let each = |read: fn(&(Value, Gaussian<f64, N>)) -> Value| {
        Field::PerStep(steps.iter().map(read).map(Ok).collect())
    };
    vec![
        ("log_likelihood", Field::Whole(json!(log_likelihood))),
        ("mode_probabilities", each(|step| step.0.clone())),
        ("filtered_mean", each(|step| vector(step.1.mean()))),
        ("filtered_covariance", each(|step| matrix(step.1.covariance().matrix()))),
    ]
}
