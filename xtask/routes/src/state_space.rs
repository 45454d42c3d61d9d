//! The model of a state-space case, and the routes that filter and smooth it.

use super::answer::{Answer, FORWARD_KERNEL, Field, Route, matrix, vector};
use super::input::{self, Matrices, Rows, Vectors};
use kalman::nalgebra::Dyn;
use kalman::{
    CorrelatedTransition, DiffuseFilter, ErrorKind, Gaussian, LinearModel, Matrix, Result,
    Schedule, Sensor, Size, Transition,
};
use linalg_types::internal::check;
use serde::Deserialize;
use serde_json::json;
use smoothing::Smoothed;
use smoothing::gaussian::{self, Chain};

pub type Observations = Vec<Option<Vec<Option<f64>>>>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
#[allow(non_snake_case)]
pub struct Model {
    prior: Start,
    F: Matrices,
    Q: Matrices,
    H: Matrices,
    R: Matrices,
    f: Option<Vectors>,
    h: Option<Vectors>,
    S: Option<Matrices>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Start {
    mean: Vec<f64>,
    covariance: Rows,
    #[serde(default)]
    diffuse: Vec<usize>,
}

/// The routes at run-time size. Inlined, they would be compiled with their caller.
#[inline(never)]
pub fn at_run_time_size(given: &Model, series: &[Vec<f64>]) -> Vec<Route> {
    at::<Dyn, Dyn>("run-time size", given, series)
}

pub fn at<N: Size, M: Size>(size: &str, given: &Model, series: &[Vec<f64>]) -> Vec<Route> {
    let model = match given.build::<N, M>(series.len()) {
        Ok(model) => model,
        Err(error) => return vec![Route { name: format!("model, {size}"), outcome: Err(error) }],
    };
    let mut routes =
        Route::on_every_set(&format!("filter and rts, {size}"), || recorded(&model, series));
    routes.extend(Route::on_every_set(&format!("smooth, {size}"), || {
        smoothed_if_any(smoothing::smooth(&model, series), series.len())
    }));
    routes.extend(Route::on_every_set(&format!("two filters, {size}"), || {
        smoothed_if_any(gaussian::forward_backward(&model, series), series.len())
    }));
    routes.extend(Route::on_every_set(&format!("{FORWARD_KERNEL}, {size}"), || {
        smoothed_if_any(gaussian::forward_kernel(&model, series), series.len())
    }));
    routes.extend(Route::on_every_set(&format!("means alone, {size}"), || means(&model, series)));
    routes.extend(Route::on_every_set(&format!("backward chain, {size}"), || {
        let filtered = kalman::filter(&model, series);
        smoothed_if_any(filtered.and_then(|it| Chain::from(&it).smoothed()), series.len())
    }));
    routes.extend(Route::on_every_set(&format!("likelihood, {size}"), || {
        Ok(vec![("log_likelihood", Field::Whole(json!(kalman::log_likelihood(&model, series)?)))])
    }));
    routes.extend(Route::on_every_set(&format!("among many, {size}"), || {
        let others = series.iter().rev().cloned().collect::<Vec<_>>();
        let each = kalman::log_likelihood_many(&model, &[&others[..], series, &[]]);
        Ok(vec![("log_likelihood", Field::Whole(json!(each[1]?)))])
    }));
    // The online filter takes no lists, so it has no say on lengths that the other routes refuse.
    let suits = model.steps().is_none_or(|steps| steps == series.len());
    if suits || routes.iter().any(|route| route.outcome.is_ok()) {
        routes.extend(Route::on_every_set(&format!("online, {size}"), || {
            online(given, &model, series)
        }));
    }
    routes
}

impl Model {
    /// The sizes, and the observations with NaN in their gaps.
    pub fn with_data(&self, observations: &Observations) -> ((usize, usize), Vec<Vec<f64>>) {
        let m = self.H.at(0).map_or(0, Rows::height);
        (
            (self.prior.mean.len(), m),
            observations.iter().map(|row| input::with_gaps(row.as_deref(), m)).collect(),
        )
    }

    pub fn build<N: Size, M: Size>(&self, steps: usize) -> Result<LinearModel<f64, N, M>> {
        // If one list has the wrong length, the library gets that length to refuse.
        let length = |a: &Matrices, b: &Matrices, offset: &Option<Vectors>, right: usize| {
            let lengths = [a.0.steps(), b.0.steps(), offset.as_ref().and_then(|f| f.0.steps())];
            lengths.into_iter().flatten().max_by_key(|&length| length != right)
        };
        let between = length(&self.F, &self.Q, &self.f, steps.saturating_sub(1));
        let transitions = Schedule::try_from_fn(between, |k| {
            let plain = Transition::new(self.F.at(k)?.matrix()?, self.Q.at(k)?.covariance()?)?;
            self.f.iter().try_fold(plain, |plain, f| plain.with_offset(f.at(k)?))
        })?;
        let sensors = Schedule::try_from_fn(length(&self.H, &self.R, &self.h, steps), |k| {
            let plain = Sensor::new(self.H.at(k)?.matrix()?, self.R.at(k)?.covariance()?)?;
            self.h.iter().try_fold(plain, |plain, h| plain.with_offset(h.at(k)?))
        })?;
        let prior = self.prior.covariance.gaussian(&self.prior.mean)?;
        let model = LinearModel::new(prior, transitions, sensors)?;
        self.S.iter().try_fold(model.with_diffuse_start(self.prior.diffuse.clone())?, |model, s| {
            model.with_correlation(Schedule::try_from_fn(s.0.steps(), |k| {
                s.at(k)?.matrix::<N, M>()
            })?)
        })
    }
}

fn moments<N: Size>(
    names: [&'static str; 2],
    laws: impl Iterator<Item = Result<Gaussian<f64, N>>>,
) -> Answer {
    let both = |law: Result<Gaussian<f64, N>>| match law {
        Ok(law) => (Ok(vector(law.mean())), Ok(matrix(law.covariance().matrix()))),
        Err(error) => (Err(error), Err(error)),
    };
    let (means, covariances) = laws.map(both).unzip();
    names.into_iter().zip([Field::PerStep(means), Field::PerStep(covariances)]).collect()
}

const FILTERED: [&str; 2] = ["filtered_mean", "filtered_covariance"];

fn recorded<N: Size, M: Size>(
    model: &LinearModel<f64, N, M>,
    series: &[Vec<f64>],
) -> Result<Answer> {
    let filtered = kalman::filter(model, series)?;
    let mut answer = moments(FILTERED, filtered.iter());
    answer.extend(smoothed_if_any(smoothing::rts(&filtered), series.len())?);
    Ok(answer)
}

const SMOOTHED: [&str; 2] = ["smoothed_mean", "smoothed_covariance"];

/// A smoother refuses a series in which nothing is defined.
fn smoothed_if_any<N: Size>(found: Result<Smoothed<f64, N>>, steps: usize) -> Result<Answer> {
    match found {
        Err(error) if matches!(error.kind(), ErrorKind::RankDeficient { .. }) => {
            Ok(moments::<N>(SMOOTHED, (0..steps).map(|_| Err(error))))
        }
        found => smoothed(&found?),
    }
}

/// The means without their covariances, from both calls that give those.
fn means<N: Size>(model: &LinearModel<f64, N, impl Size>, series: &[Vec<f64>]) -> Result<Answer> {
    let undefined = check::rank_deficient("the diffuse start", 0, model.prior().dim());
    let columns = |found: Result<Matrix<f64, N, Dyn>>| match found {
        Err(error) if !matches!(error.kind(), ErrorKind::RankDeficient { .. }) => Err(error),
        found => Ok(Field::PerStep(Vec::from_iter((0..series.len()).map(|k| {
            let mean =
                Vec::from_iter(found.as_ref().map_err(|error| *error)?.column(k).iter().copied());
            if mean.iter().any(|x| x.is_nan()) { Err(undefined) } else { Ok(json!(mean)) }
        })))),
    };
    let marginals = smoothing::smooth_marginals(model, series);
    let mut answer = vec![(SMOOTHED[0], columns(smoothing::smooth_means(model, series))?)];
    answer.extend(
        marginals.iter().map(|it| ("log_likelihood", Field::Whole(json!(it.log_likelihood())))),
    );
    answer.push((SMOOTHED[0], columns(marginals.map(|it| it.means().clone()))?));
    Ok(answer)
}

fn smoothed<N: Size>(smoothed: &Smoothed<f64, N>) -> Result<Answer> {
    let lag_one = |k| smoothed.lag_one_covariance(k - 1).map(|it| matrix(&it));
    let mut answer = moments(SMOOTHED, (0..smoothed.len()).map(|k| smoothed.at(k)));
    answer.push(("lag_one_covariance", Field::PerStep((1..smoothed.len()).map(lag_one).collect())));
    answer.push(("log_likelihood", Field::Whole(json!(smoothed.log_likelihood()))));
    Ok(answer)
}

fn online<N: Size, M: Size>(
    given: &Model,
    model: &LinearModel<f64, N, M>,
    series: &[Vec<f64>],
) -> Result<Answer> {
    // With no diffuse components this is a `KalmanFilter` from the start.
    let mut filter = DiffuseFilter::from(model);
    let mut estimates = Vec::new();
    for (k, y) in series.iter().enumerate() {
        let sensor = model.sensors().get(k).expect("the lists suit the series");
        filter.update(sensor, y).map_err(|error| error.at_step(k))?;
        estimates.push(filter.estimate());
        if let Some(plain) = model.transitions().get(k).filter(|_| k + 1 < series.len()) {
            let transition = given.S.iter().try_fold(plain.clone(), |plain, s| {
                CorrelatedTransition::new(plain, sensor.clone(), s.at(k)?.matrix()?)?.given(y)
            });
            filter.predict(&transition?).map_err(|error| error.at_step(k))?;
        }
    }
    let mut answer = moments(FILTERED, estimates.into_iter());
    answer.push(("log_likelihood", Field::Whole(json!(filter.log_likelihood()?))));
    Ok(answer)
}
