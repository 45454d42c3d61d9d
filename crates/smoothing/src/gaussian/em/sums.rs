//! The expectation step, and the model that follows from it.

use super::chart::Information;
use super::free::Free;
use super::regression::{Regression, residual};
use crate::gaussian::Chain;
use crate::gaussian::chain::{Affine, Joint};
use crate::nalgebra::U1;
use crate::{Gaussian, Result, Series, Size};
use kalman::internal::Run;
use kalman::{AsVector, LinearModel, Schedule, Sensor, Transition};
use linalg_types::internal::{Temp, decompose, mul};

/// What the series say under one model.
pub struct Sums<'a, N: Size, M: Size> {
    pub log_likelihood: f64,
    free: &'a [Free; 3],
    transition: Regression<'a, N, N>,
    sensor: Regression<'a, N, M>,
    prior: Regression<'a, N, N>,
}

impl<'a, N: Size, M: Size> Sums<'a, N, M> {
    pub fn of(
        model: &LinearModel<f64, N, M>,
        free: &'a [Free; 3],
        series: &[impl Series<Item: AsVector<f64, M>>],
    ) -> Result<Self> {
        let (n, m) = model.sizes();
        let mut sums = Self {
            log_likelihood: 0.0,
            free,
            transition: Regression::new("transitions", &free[0], n, n),
            sensor: Regression::new("sensors", &free[1], n, m),
            prior: Regression::new("prior", &free[2], n, n),
        };
        for (index, one) in series.iter().enumerate() {
            let log_likelihood = sums.add(model, one.steps()).map_err(|e| e.in_series(index))?;
            sums.log_likelihood += log_likelihood;
        }
        Ok(sums)
    }

    /// Adds a series, and returns its log-likelihood.
    fn add(
        &mut self,
        model: &LinearModel<f64, N, M>,
        series: &[impl AsVector<f64, M>],
    ) -> Result<f64> {
        let filtered = kalman::internal::filter_linked(model, series.iter())?;
        // The residuals are defined even if part of a diffuse start is never seen, but the states are not.
        let (n, m) = (model.sizes().0.value(), model.sizes().1.value());
        let is_used = |j| self.free[0].regresses_on(j, n) || self.free[1].regresses_on(j, m);
        if (0..series.len()).any(|step| filtered.summary().undefined(step).any(is_used)) {
            filtered.summary().check_defined()?;
        }
        let chain = Chain::from(&filtered);
        drop(filtered);
        chain.walk(|step, state, joint| {
            let y = series[step].entries();
            if let Some(joint) = joint.filter(|_| self.free[0].any()) {
                self.add_transition(&model.transition_after(step, y)?, state, &joint);
            }
            if self.free[1].any() && y.iter().any(|y| !y.is_nan()) {
                self.add_observation(model.sensor(step)?, state, y);
            }
            if step == 0 {
                let mean = model.prior().mean();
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
        let (h, r) = (sensor.matrix(), sensor.noise());
        let (m, n) = h.shape_generic();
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

    pub fn information(&self) -> [Information; 3] {
        [self.transition.information(), self.sensor.information(), self.prior.information()]
    }

    /// Whether a model all but lacks some of the noise that another has.
    pub fn is_near_collapse(
        &self,
        model: &LinearModel<f64, N, M>,
        other: &LinearModel<f64, N, M>,
    ) -> bool {
        let transitions =
            model.transitions().values().first().zip(other.transitions().values().first());
        let sensors = model.sensors().values().first().zip(other.sensors().values().first());
        transitions
            .is_some_and(|(a, b)| self.transition.is_near_collapse(a.noise(), b.noise().rank()))
            || sensors
                .is_some_and(|(a, b)| self.sensor.is_near_collapse(a.noise(), b.noise().rank()))
            || self
                .prior
                .is_near_collapse(model.prior().covariance(), other.prior().covariance().rank())
    }

    /// The update of the model that the sums were taken under.
    pub fn maximise(&self, model: &LinearModel<f64, N, M>) -> Result<Box<LinearModel<f64, N, M>>> {
        let (transitions, sensors) = (self.transitions(model)?, self.sensors(model)?);
        Ok(Box::new(model.with_parts(self.prior(model)?, transitions, sensors)))
    }

    fn transitions(&self, model: &LinearModel<f64, N, M>) -> Result<Schedule<Transition<f64, N>>> {
        let all = model.transitions();
        let change = self.transition.solve(all.values().first().map(Transition::noise))?;
        Schedule::try_from_fn(all.steps(), |k| {
            let old = &all.values()[k];
            Transition::new(change.matrix(old.matrix()), change.noise(old.noise()))?
                .with_offset(change.offset(old.offset()))
        })
    }

    fn sensors(&self, model: &LinearModel<f64, N, M>) -> Result<Schedule<Sensor<f64, N, M>>> {
        let all = model.sensors();
        let change = self.sensor.solve(all.values().first().map(Sensor::noise))?;
        Schedule::try_from_fn(all.steps(), |k| {
            let old = &all.values()[k];
            Sensor::new(change.matrix(old.matrix()), change.noise(old.noise()))?
                .with_offset(change.offset(old.offset()))
        })
    }

    fn prior(&self, model: &LinearModel<f64, N, M>) -> Result<Gaussian<f64, N>> {
        let old = model.prior();
        let change = self.prior.solve(Some(old.covariance()))?;
        Gaussian::new(change.offset(old.mean()), change.noise(old.covariance()))
    }
}
