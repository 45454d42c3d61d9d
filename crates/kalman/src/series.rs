//! The loop over a whole series.

use crate::nalgebra::U1;
use crate::recursion::{NoTrace, State, Trace};
use crate::settled::{Settled, Watch};
use crate::{AsSlice, AsVector, Error, LinearModel, Real, Result, Size};
use linalg_types::dispatch;
use linalg_types::internal::{Isa, LogSum, Temp, check};

/// The log-likelihood of a series, in memory that does not grow with its length.
///
/// The observations come from any iterator of vectors, arrays, slices or, for one component, plain
/// numbers. A NaN is a missing component. A constant model reuses its gain once the covariance has
/// settled.
///
/// # Errors
/// If the model's lists do not suit the number of observations, and as for
/// [`KalmanFilter::update`](crate::KalmanFilter::update). The error names the step.
pub fn log_likelihood<T: Real, N: Size, M: Size>(
    model: &LinearModel<T, N, M>,
    observations: impl IntoIterator<Item: AsVector<T, M>>,
) -> Result<T> {
    run(model, observations.into_iter(), &mut NoTrace).map(|(_, log_likelihood)| log_likelihood)
}

/// Filters a series. It returns the last estimate, if there was a step, and the log-likelihood.
pub(crate) fn run<T: Real, N: Size, M: Size>(
    model: &LinearModel<T, N, M>,
    observations: impl Iterator<Item: AsVector<T, M>>,
    trace: &mut impl Trace<T, N>,
) -> Result<(Option<State<T, N>>, T)> {
    if let (steps, Some(most)) = observations.size_hint()
        && steps == most
    {
        model.check_steps(steps)?;
    }
    let mut pass =
        Pass { model, state: State::new(model.prior()), deviance: LogSum::default(), step: 0 };
    dispatch!(|isa| pass.over(isa, observations, trace))?;
    model.check_steps(pass.step)?;
    let log_likelihood = T::of(0.0 - 0.5 * pass.deviance.value());
    check::representable("observations", &[log_likelihood])?;
    Ok(((pass.step > 0).then_some(pass.state), log_likelihood))
}

struct Pass<'a, T: Real, N: Size, M: Size> {
    model: &'a LinearModel<T, N, M>,
    state: State<T, N>,
    /// −2 times the log-likelihood.
    deviance: LogSum,
    /// The index of the next observation.
    step: usize,
}

impl<T: Real, N: Size, M: Size> Pass<'_, T, N, M> {
    #[inline(always)]
    fn over(
        &mut self,
        isa: impl Isa,
        mut observations: impl Iterator<Item: AsVector<T, M>>,
        trace: &mut impl Trace<T, N>,
    ) -> Result<()> {
        let (model, mut spare) = (self.model, None);
        let mut watch = model.is_constant().then(|| Watch::new(&self.state.spread));
        let mut last = Temp::zeros(M::from_usize(M::FIXED.unwrap_or(0)), U1);
        let mut offset = self.state.mean.clone();
        let mut next = observations.next();
        while let Some(observation) = next {
            let step = self.step;
            let here = |error: Error| error.at_step(step);
            let sensor = model.sensor(step).map_err(here)?;
            let y = check::length("observation", observation.entries(), sensor.noise().size())
                .map_err(here)?;
            let mut settled = false;
            if step > 0 {
                let before = |error: Error| error.at_step(step - 1);
                let transition =
                    model.leaving(isa, step - 1, &last, &mut offset, &mut spare).map_err(before)?;
                let mean = isa.add_mul(&offset, transition.matrix(), &self.state.mean);
                self.state.predict(isa, transition, mean, trace).map_err(before)?;
                if let Some(watch) = &mut watch {
                    settled = watch.observe(
                        transition.matrix(),
                        sensor,
                        y.as_slice(),
                        &self.state.spread,
                    );
                }
            }
            // The links between factored steps turn with the factors, so they cannot be reused.
            settled &= !(trace.is_on() && self.state.spread.factored);
            let residual = sensor.residual(isa, y.as_slice(), &self.state.mean);
            let innovation =
                self.state.update(isa, sensor, y.as_slice(), residual, trace).map_err(here)?;
            innovation.add_to(&mut self.deviance);
            settled &= !(trace.is_on() && self.state.spread.factored);
            (last, self.step) = (y, step + 1);

            next = match &watch {
                Some(Watch { settled: Some(constants), .. }) if settled => isa.run(
                    #[inline(always)]
                    |isa| self.coast(isa, constants, &mut last, &mut observations, trace),
                ),
                _ => observations.next(),
            };
        }
        Ok(())
    }

    /// Moves the mean alone, and hands back the first observation that needs a full step.
    #[inline(always)]
    fn coast<O: AsVector<T, M>>(
        &mut self,
        isa: impl Isa,
        settled: &Settled<T, N, M>,
        last: &mut Temp<T, M, U1>,
        observations: &mut impl Iterator<Item = O>,
        trace: &mut impl Trace<T, N>,
    ) -> Option<O> {
        let (model, mut spare) = (self.model, None);
        let (usual, sensor) = (model.usual_transition(), &model.sensors().values()[0]);
        let (mut offset, has_inputs) = (Temp::copy(usual.offset()), model.has_inputs());
        let (mut mean, mut previous) = (self.state.mean.clone(), last.clone());
        let (mut step, mut deviance) = (self.step, self.deviance);
        let unusual = loop {
            let Some(observation) = observations.next() else { break None };
            let y = observation.entries();
            if y.len() != sensor.dim()
                || has_inputs
                    && model.leaving(isa, step - 1, &previous, &mut offset, &mut spare).is_err()
            {
                break Some(observation);
            }
            let new = settled.step(isa, (usual.matrix(), &offset), sensor, y, &mean);
            // A gap or an infinity shows here too.
            if !((new.nis < T::INF) & check::all_finite(new.mean.as_slice())) {
                break Some(observation);
            }
            if let Some(link) = trace.link() {
                let mut next = link.clone();
                next.offset = isa.mul(&next.gain, &settled.correction(isa, &new.residual));
                trace.advance(&mean, &self.state.spread, next);
            }
            deviance.add(new.nis.as_f64() + settled.volume);
            previous.as_mut_slice().copy_from_slice(y);
            (mean, step) = (new.mean, step + 1);
        };
        (self.state.mean, *last, self.step, self.deviance) = (mean, previous, step, deviance);
        unusual
    }
}
