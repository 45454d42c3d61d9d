//! Expectation-maximisation for linear models.

mod leaps;

use super::Chain;
use super::chain::{Affine, Joint};
use super::regression::{Free, Regression, residual};
use crate::nalgebra::U1;
use crate::{ErrorKind, Gaussian, Progress, Result, Series, Size};
use kalman::internal::Run;
use kalman::{AsSlice, AsVector, LinearModel, Schedule, Sensor, Transition};
use leaps::Search;
use linalg_types::internal::fitting::{Climb, History, Iterations, Next};
use linalg_types::internal::{Temp, check, decompose, mul};
use std::{fmt, ops::ControlFlow};

/// A group of parameters of a [`LinearModel`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Parameters {
    /// F.
    TransitionMatrix,
    /// f.
    TransitionOffset,
    /// Q.
    TransitionNoise,
    /// H.
    SensorMatrix,
    /// h.
    SensorOffset,
    /// R.
    SensorNoise,
    /// The mean of the state at step 0.
    PriorMean,
    /// Its covariance.
    PriorCovariance,
}

use Parameters::*;

/// Learns some of a linear model's parameters by expectation-maximisation, from one or many series.
///
/// Each iteration regresses the smoothed states on each other, and the observations on them, which
/// never lowers the likelihood. A missing component counts with its law given the rest. A variance
/// that starts at zero stays zero, and its row of the matrix and the offset then cannot move either.
/// Where the updates crawl, as from a noise that is far too small, it takes [long steps](Self::tolerance).
/// Convergence is still slow near the maximum: for a few parameters,
/// `kalman::MaximumLikelihood` is faster and gives standard errors.
///
/// ```
/// use smoothing::gaussian::{Em, Parameters};
/// use smoothing::kalman::Component;
///
/// // An unknown constant in noise of unknown variance.
/// let start = Component::level(0.0)?.model(1.0)?;
/// let fit = Em::new([Parameters::SensorNoise]).fit(&start, &[[1.0, 2.0, 4.0, 5.0]])?;
/// assert!((fit.model().sensors().values()[0].noise()[(0, 0)] - 10.0 / 3.0).abs() < 1e-3);
/// # Ok::<(), smoothing::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Em<'a> {
    iterations: Iterations<'a>,
    learned: Vec<Parameters>,
    diagonal: Vec<Parameters>,
}

impl<'a> Em<'a> {
    /// Learns these groups, and holds the rest.
    pub fn new(learned: impl IntoIterator<Item = Parameters>) -> Self {
        Self {
            iterations: Iterations::default(),
            learned: learned.into_iter().collect(),
            diagonal: Vec::new(),
        }
    }

    linalg_types::iteration_options!();

    /// Keeps a learned covariance diagonal. Call it once for each. Unless the start's is diagonal too,
    /// the first iteration may lower the likelihood.
    pub fn diagonal(mut self, covariance: Parameters) -> Self {
        self.diagonal.push(covariance);
        self
    }

    /// Fits from a start. The series are independent, and each begins from the model's prior.
    ///
    /// # Errors
    /// - If what is to be learned changes from step to step, or is a matrix or an offset whose noise does.
    /// - If the model has correlated noise or a gate, or a diffuse prior is to be learned.
    /// - If there is no transition or observation to learn from, or the states do not vary enough to
    ///   determine a matrix.
    /// - If the data are fitted exactly, so that a learned noise collapses:
    ///   [`Unbounded`](crate::ErrorKind::Unbounded). If a part with no noise at all is to be moved.
    /// - As for [`kalman::filter`]. The error names the series and the step.
    pub fn fit<N: Size, M: Size, S: Series<Item: AsVector<f64, M>>>(
        &self,
        start: &LinearModel<f64, N, M>,
        series: &[S],
    ) -> Result<Fit<N, M>> {
        let free = self.free(start)?;
        let steps = series.iter().flat_map(Series::steps);
        let observations = steps.filter(|y| y.entries().iter().any(|y| !y.is_nan())).count();
        check::not_empty("observations", observations)?;
        let (n, m) = (start.sizes().0.value(), start.sizes().1.value());
        let own = free[0].count(n, n) + free[1].count(m, n) + free[2].count(n, 0);
        let parameters = own + start.diffuse_count() * series.len();

        let likelihood = |model: &LinearModel<f64, N, M>| {
            series.iter().map(|one| kalman::log_likelihood(model, one.steps())).sum()
        };
        let update = |model: &LinearModel<f64, N, M>| Sums::of(model, free, series)?.0.maximise();
        // A model of fixed size is large, and a debug build keeps a copy for each move.
        let mut model = Box::new(start.clone());
        let mut climb = Climb::new(&self.iterations);
        loop {
            let (sums, log_likelihood) = Sums::of(&model, free, series)?;
            let look = |bar| Search::leap(&model, free, bar, &likelihood, &update);
            model = match climb.after(log_likelihood, look) {
                // A noise that starts below the rounding of the data looks like one that has collapsed.
                Next::Update => sums.maximise().or_else(|error| match error.kind() {
                    ErrorKind::Unbounded => climb.bar().and_then(look).ok_or(error),
                    _ => Err(error),
                })?,
                Next::Leap(model) => model,
                Next::Stop(stop) => {
                    let history = History { values: climb.values, stop, parameters, observations };
                    return Ok(Fit { model: *model, history });
                }
            };
        }
    }

    /// What is free in the transition, the sensor and the prior, if the model allows it.
    fn free<N: Size, M: Size>(&self, model: &LinearModel<f64, N, M>) -> Result<[Free; 3]> {
        let refuse = |bad: bool, name, requirement| {
            if bad { Err(check::out_of_range(name, requirement)) } else { Ok(()) }
        };
        let learns = |group| self.learned.contains(&group);
        let part = |matrix: Option<Parameters>, offset, noise| Free {
            matrix: matrix.is_some_and(learns),
            offset: learns(offset),
            noise: learns(noise),
            diagonal: self.diagonal.contains(&noise),
        };
        let free = [
            part(Some(TransitionMatrix), TransitionOffset, TransitionNoise),
            part(Some(SensorMatrix), SensorOffset, SensorNoise),
            part(None, PriorMean, PriorCovariance),
        ];
        self.iterations.check()?;
        let is_covariance = |&group: &Parameters| {
            [TransitionNoise, SensorNoise, PriorCovariance].contains(&group) && learns(group)
        };
        refuse(
            !self.diagonal.iter().all(is_covariance),
            "diagonal",
            "a covariance that is learned",
        )?;
        refuse(model.is_gated(), "sensor", "without a gate")?;
        refuse(model.is_correlated(), "model", "without correlated noise")?;
        refuse(free[2].any() && model.diffuse_count() > 0, "prior", "proper, to be learned")?;
        macro_rules! constant {
            ($($name:literal, $parts:expr, $free:expr;)*) => {$(
                for pair in $parts.values().windows(2) {
                    let changes = $free.matrix && pair[0].matrix() != pair[1].matrix()
                        || $free.offset && pair[0].offset() != pair[1].offset()
                        || $free.any() && pair[0].noise() != pair[1].noise();
                    refuse(changes, $name, "the same at every step in what is learned, and in their noise")?;
                }
            )*};
        }
        constant! {
            "transitions", model.transitions(), free[0];
            "sensors", model.sensors(), free[1];
        }
        Ok(free)
    }
}

/// The expectation step.
struct Sums<'a, N: Size, M: Size> {
    model: &'a LinearModel<f64, N, M>,
    free: [Free; 3],
    transition: Regression<N, N>,
    sensor: Regression<N, M>,
    prior: Regression<N, N>,
}

impl<'a, N: Size, M: Size> Sums<'a, N, M> {
    /// The sums of all the series, and their log-likelihood.
    fn of(
        model: &'a LinearModel<f64, N, M>,
        free: [Free; 3],
        series: &[impl Series<Item: AsVector<f64, M>>],
    ) -> Result<(Self, f64)> {
        let (n, m) = model.sizes();
        let [transition, prior] = [free[0], free[2]].map(|free| Regression::new(free, n, n));
        let mut sums =
            Self { model, free, transition, sensor: Regression::new(free[1], n, m), prior };
        let mut total = 0.0;
        for (index, one) in series.iter().enumerate() {
            total += sums.add(one.steps()).map_err(|error| error.in_series(index))?;
        }
        Ok((sums, total))
    }

    /// Adds a series, and returns its log-likelihood.
    fn add(&mut self, series: &[impl AsVector<f64, M>]) -> Result<f64> {
        let filtered = kalman::internal::filter_linked(self.model, series.iter())?;
        // The residuals are defined even if part of a diffuse start is never seen, but the states are not.
        if self.free.iter().any(|free| free.matrix) {
            filtered.summary().check_defined()?;
        }
        let chain = Chain::from(&filtered);
        drop(filtered);
        chain.walk(|step, state, joint| {
            let y = series[step].entries();
            if let Some(joint) = joint.filter(|_| self.free[0].any()) {
                self.add_transition(&self.model.transition_after(step, y)?, state, &joint);
            }
            if self.free[1].any() && y.iter().any(|y| !y.is_nan()) {
                self.add_observation(self.model.sensor(step)?, state, y);
            }
            if step == 0 {
                let mean = self.model.prior().mean();
                self.prior.add_means(
                    &state.mean,
                    &Temp::vector(state.mean.rows(), |i| state.mean[i] - mean[i]),
                    state.mean.as_slice(),
                );
                self.prior.add_sources::<N>(&state.factor, &state.factor);
            }
            Ok(())
        })?;
        Ok(chain.log_likelihood())
    }

    fn add_transition(
        &mut self,
        transition: &Transition<f64, N>,
        state: &Affine<f64, N>,
        joint: &Joint<f64, N>,
    ) {
        let (Joint { before: next, carried, fresh }, n) = (joint, state.mean.rows());
        let (f, q) = (transition.matrix(), transition.noise());
        let target = Temp::vector(n, |i| next.mean[i] - transition.offset()[i]);
        self.transition.add_means(
            &state.mean,
            &residual::<N, N, U1>(&target, f, &state.mean, q),
            next.mean.as_slice(),
        );
        self.transition
            .add_sources::<N>(carried, &residual::<N, N, N>(&next.factor, f, carried, q));
        self.transition
            .add_sources::<N>(fresh, &residual::<N, N, N>(&Temp::zeros(n, n), f, fresh, q));
    }

    /// The whole noise is `seen` times its whitened observed part, plus `unseen` times new sources.
    fn add_observation(&mut self, sensor: &Sensor<f64, N, M>, state: &Affine<f64, N>, y: &[f64]) {
        let ((n, m), h, r) = (self.model.sizes(), sensor.matrix(), sensor.noise());
        let target = Temp::vector(m, |i| y[i] - sensor.offset()[i]);
        let mut mean = residual::<M, N, U1>(&target, h, &state.mean, r);
        let mut sources = residual::<M, N, N>(&Temp::zeros(m, n), h, &state.factor, r);
        if y.iter().any(|y| y.is_nan()) {
            let (mut seen, mut unseen) = (Temp::zeros(m, m), Temp::copy(r.factor()));
            let observed = decompose::without_rows::<f64, M>(r.factor(), y, |turn| {
                turn.apply(&mut seen, &mut unseen)
            });
            let complete = mul::<f64, M, M, M>(&seen, &decompose::inverse::<f64, M>(&observed));
            mean.zero_rows(|i| y[i].is_nan());
            (mean, sources) = (mul(&complete, &mean), mul(&complete, &sources));
            self.sensor.add_sources::<M>(&Temp::zeros(n, m), &unseen);
        }
        self.sensor.add_means(&state.mean, &mean, y);
        self.sensor.add_sources::<N>(&state.factor, &sources);
    }

    fn maximise(&self) -> Result<Box<LinearModel<f64, N, M>>> {
        let (transitions, sensors) = (self.transitions()?, self.sensors()?);
        Ok(Box::new(self.model.with_parts(self.prior()?, transitions, sensors)))
    }

    fn transitions(&self) -> Result<Schedule<Transition<f64, N>>> {
        let all = self.model.transitions();
        let change =
            self.transition.solve("transitions", all.values().first().map(Transition::noise))?;
        Schedule::try_from_fn(all.steps(), |k| {
            let old = &all.values()[k];
            Transition::new(change.matrix(old.matrix()), change.noise(old.noise()))?
                .with_offset(change.offset(old.offset()))
        })
    }

    fn sensors(&self) -> Result<Schedule<Sensor<f64, N, M>>> {
        let all = self.model.sensors();
        let change = self.sensor.solve("sensors", all.values().first().map(Sensor::noise))?;
        Schedule::try_from_fn(all.steps(), |k| {
            let old = &all.values()[k];
            Sensor::new(change.matrix(old.matrix()), change.noise(old.noise()))?
                .with_offset(change.offset(old.offset()))
        })
    }

    fn prior(&self) -> Result<Gaussian<f64, N>> {
        let old = self.model.prior();
        let change = self.prior.solve("prior", Some(old.covariance()))?;
        Gaussian::new(change.offset(old.mean()), change.noise(old.covariance()))
    }
}

/// The result of [`Em`].
#[derive(Clone, Debug)]
pub struct Fit<N: Size, M: Size> {
    model: LinearModel<f64, N, M>,
    history: History,
}

impl<N: Size, M: Size> Fit<N, M> {
    /// The fitted model.
    pub fn model(&self) -> &LinearModel<f64, N, M> {
        &self.model
    }

    linalg_types::history_methods!();

    /// Akaike's criterion, 2 p − 2 ln L. Lower is better.
    pub fn aic(&self) -> f64 {
        self.history.criteria()[0]
    }

    /// Schwarz's criterion, p ln N − 2 ln L, where N steps were observed. Lower is better.
    pub fn bic(&self) -> f64 {
        self.history.criteria()[1]
    }
}

/// Prints a summary.
impl<N: Size, M: Size> fmt::Display for Fit<N, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.history.summary(self.history.criteria(), f)
    }
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [N: Size, M: Size] Fit<N, M>, |this| {
        model: LinearModel<f64, N, M> = &this.model,
        history: History = &this.history,
    } => Ok(Self { model, history })
}
