//! The loop of a linear model over a series.

use super::settled::{Settled, Watch};
use super::{Listener, Model, Outcome, Run, exact_len, from_deviance};
use crate::nalgebra::U1;
use crate::recursion::{Angles, Diffuse, Loadings, State, Trace};
use crate::{
    AsSlice, AsVector, Error, Gaussian, Innovation, LinearModel, Real, Result, Sensor, Size,
};
use linalg_types::dispatch;
use linalg_types::internal::{Isa, LogSum, Portable, Temp, add_mul, check};

impl<T: Real, N: Size, M: Size> Model<T, N, M> for LinearModel<T, N, M> {}

impl<T: Real, N: Size, M: Size> Run<T, N, M> for LinearModel<T, N, M> {
    fn sizes(&self) -> (N, M) {
        let m = self.sensor(0).map(|sensor| sensor.noise().size());
        (self.diffuse.rows(), m.unwrap_or(M::from_usize(M::FIXED.unwrap_or(0))))
    }

    fn angles(&self) -> Angles<T, N> {
        Angles::NONE
    }

    fn is_gated(&self) -> bool {
        self.sensors().values().iter().any(|sensor| !sensor.gate.is_open())
    }

    fn diffuse_count(&self) -> usize {
        self.diffuse_components().count()
    }

    fn linear(&self) -> Option<&Self> {
        Some(self)
    }

    #[cfg(feature = "alloc")]
    fn structured(&self) -> Option<&Self> {
        let has_pattern = |each: &crate::Transition<T, N>| each.affine.pattern.get().is_some();
        let is_structured = N::FIXED.is_none()
            && (self.transitions().values().iter().any(has_pattern)
                || self.has_exact_sensor()
                || self.diffuse_count() > 4);
        is_structured.then_some(self)
    }

    fn expected(&self, step: usize, state: &State<T, N>) -> Result<Gaussian<T, M>> {
        let sensor = self.sensor(step)?;
        state.image(sensor.affine.linear(), &add_mul(sensor.offset(), sensor.matrix(), &state.mean))
    }

    fn run(
        &self,
        observations: impl Iterator<Item: AsVector<T, M>>,
        trace: &mut impl Trace<T, N>,
        listener: &mut impl Listener<T, N, M>,
    ) -> Result<Outcome<T, N>> {
        self.check_steps(exact_len(&observations))?;
        Pass::run(self, observations, trace, listener)
    }
}

#[derive(Clone)]
pub struct Pass<'a, T: Real, N: Size, M: Size> {
    pub model: &'a LinearModel<T, N, M>,
    pub state: State<T, N>,
    /// The estimate while part of the start is unknown. It is then not in `state`.
    pub diffuse: Option<Diffuse<T, N>>,
    /// How step 0 depends on the unknowns that are never seen, if there are any.
    pub unseen: Option<Loadings<T, N, N>>,
    /// −2 times the log-likelihood, once the diffuse phase is over.
    pub deviance: LogSum,
    /// The index of the next observation, and the one before it.
    pub step: usize,
    pub last: Temp<T, M, U1>,
}

impl<'a, T: Real, N: Size, M: Size> Pass<'a, T, N, M> {
    pub fn new(model: &'a LinearModel<T, N, M>) -> Self {
        Self {
            model,
            state: State::new(model.prior()),
            diffuse: model.diffuse_start(),
            unseen: None,
            deviance: LogSum::default(),
            step: 0,
            last: Temp::zeros(model.sizes().1, U1),
        }
    }

    #[inline(always)]
    fn run<L: Listener<T, N, M>>(
        model: &'a LinearModel<T, N, M>,
        observations: impl Iterator<Item: AsVector<T, M>>,
        trace: &mut impl Trace<T, N>,
        listener: &mut L,
    ) -> Result<Outcome<T, N>> {
        #[cfg(feature = "alloc")]
        if const { N::FIXED.is_none() && !L::EVERY_STEP } {
            let mut observations = observations.fuse();
            let (pass, again) = Self::open(model, &mut observations, trace.is_on());
            return pass.finish(again.into_iter().chain(observations), trace, listener);
        }
        Self::new(model).finish(observations, trace, listener)
    }

    /// Takes in the rest of the series.
    #[inline(always)]
    fn finish(
        mut self,
        observations: impl Iterator<Item: AsVector<T, M>>,
        trace: &mut impl Trace<T, N>,
        listener: &mut impl Listener<T, N, M>,
    ) -> Result<Outcome<T, N>> {
        self.advance(observations, trace, listener)?;
        self.conclude(trace)?;
        if trace.is_on() {
            self.follow_unseen(|unseen| trace.leave_open(unseen));
        }
        Ok(Outcome {
            log_likelihood: from_deviance(&self.deviance)?,
            last: (self.step > 0).then_some(self.state),
        })
    }

    /// Takes in the next observations of the series.
    pub fn advance(
        &mut self,
        mut observations: impl Iterator<Item: AsVector<T, M>>,
        trace: &mut impl Trace<T, N>,
        listener: &mut impl Listener<T, N, M>,
    ) -> Result<()> {
        while self.diffuse.is_some() {
            let Some(observation) = observations.next() else { return Ok(()) };
            self.diffuse_step(observation.entries(), trace, listener)?;
        }
        dispatch!(|isa| self.over(isa, observations, trace, listener))
    }

    #[cold]
    #[inline(never)]
    pub fn diffuse_step<L: Listener<T, N, M>>(
        &mut self,
        y: &[T],
        trace: &mut dyn Trace<T, N>,
        listener: &mut L,
    ) -> Result<()> {
        let Self { model, diffuse: Some(diffuse), step, last, .. } = self else { return Ok(()) };
        if let Some(before) = step.checked_sub(1) {
            let (mut offset, mut spare) = (diffuse.state.mean.clone(), None);
            model
                .leaving(Portable, before, last, &mut offset, &mut spare)
                .and_then(|transition| diffuse.predict(transition.affine.linear(), &offset, trace))
                .map_err(|error| error.at_step(before))?;
        }
        let mut update = || {
            let sensor = model.sensor(*step)?;
            check::observation("observation", y, sensor.dim())?;
            if *step > 0 {
                diffuse.learn_now(&sensor.affine);
            }
            let innovation = match L::EVERY_STEP || !sensor.gate.is_open() {
                true => diffuse.innovation(&sensor.affine, &sensor.gate, y)?,
                false => None,
            };
            *last = Temp::from_slice(last.rows(), U1, y);
            match innovation.as_ref().is_some_and(Innovation::is_rejected) {
                true => last.as_mut_slice().fill(T::of(f64::NAN)),
                false => diffuse.update(&sensor.affine, y, trace)?,
            }
            listener.hear_diffuse(*step, (diffuse, sensor), innovation.as_ref())
        };
        update().map_err(|error| error.at_step(*step))?;
        *step += 1;
        if diffuse.is_proper() { self.end_diffuse_phase(trace) } else { Ok(()) }
    }

    /// Ends the series.
    pub fn conclude(&mut self, trace: &mut dyn Trace<T, N>) -> Result<()> {
        self.model.check_steps(Some(self.step))?;
        self.end_diffuse_phase(trace)
    }

    fn end_diffuse_phase(&mut self, trace: &mut dyn Trace<T, N>) -> Result<()> {
        if let Some(mut diffuse) = self.diffuse.take() {
            self.deviance = diffuse.conclude(trace)?;
            self.state = diffuse.state;
            self.unseen =
                diffuse.open.iter().any(|&open| open > T::zero()).then_some(diffuse.origin);
        }
        Ok(())
    }

    /// Shows how each step, from the first, depends on the directions that are never seen. No gain acts on
    /// them, so the transitions alone carry them.
    pub fn follow_unseen(&self, mut visit: impl FnMut(&Loadings<T, N, N>)) {
        let Some(mut unseen) = self.unseen.clone() else { return };
        for step in 0..self.step {
            if unseen.are_free() {
                break;
            }
            visit(&unseen);
            let Some(transition) = self.model.transitions().get(step) else { break };
            unseen.advance(transition.affine.linear(), &self.model.diffuse);
        }
    }

    #[inline(always)]
    fn over<L: Listener<T, N, M>>(
        &mut self,
        isa: impl Isa,
        mut observations: impl Iterator<Item: AsVector<T, M>>,
        trace: &mut impl Trace<T, N>,
        listener: &mut L,
    ) -> Result<()> {
        let (model, mut spare) = (self.model, None);
        let mut watch = (model.settles() && !L::EVERY_STEP).then(|| Watch::new(&self.state.spread));
        let mut last = self.last.clone();
        let mut offset = self.state.mean.clone();
        let mut next = observations.next();
        while let Some(observation) = next {
            let step = self.step;
            let here = |error: Error| error.at_step(step);
            let sensor = model.sensor(step).map_err(here)?;
            check::count("observation", "entries", sensor.dim(), observation.entries().len())
                .map_err(here)?;
            let y = &observation.entries()[..sensor.dim()];
            let mut settled = false;
            if step > 0 {
                let before = |error: Error| error.at_step(step - 1);
                let transition =
                    model.leaving(isa, step - 1, &last, &mut offset, &mut spare).map_err(before)?;
                self.state
                    .predict_linear(isa, &transition.affine, &offset, trace)
                    .map_err(before)?;
                if let Some(watch) = &mut watch {
                    settled = watch.observe(transition.matrix(), sensor, y, &self.state);
                }
            }
            // The links between factored steps turn with the factors, so they cannot be reused.
            settled &= !(trace.is_on() && self.state.is_factored());
            if !L::EVERY_STEP && self.take_unread(sensor, y, trace).map_err(here)? {
                last.as_mut_slice().copy_from_slice(y);
                settled &= !(trace.is_on() && self.state.is_factored());
            } else {
                let innovation = self
                    .state
                    .update_linear(isa, &sensor.affine, &sensor.gate, y, trace)
                    .map_err(here)?;
                innovation.add_to(&mut self.deviance);
                settled &= !(trace.is_on() && self.state.is_factored());
                listener.hear(step, &self.state, Some(&innovation)).map_err(here)?;
                innovation.keep_taken(y, &mut last);
                if innovation.rejected {
                    settled = false;
                    watch.iter_mut().for_each(Watch::interrupt);
                }
            }
            self.step = step + 1;

            next = match &watch {
                Some(Watch { settled: Some(constants), .. }) if settled => isa.run(
                    #[inline(always)]
                    |isa| self.coast(isa, constants, &mut last, &mut observations, trace),
                ),
                _ => observations.next(),
            };
        }
        self.last = last;
        Ok(())
    }

    /// The update, if it is of a kind that is much quicker with no [`Innovation`].
    #[inline(always)]
    #[cfg_attr(not(feature = "alloc"), allow(unused_variables, clippy::unnecessary_wraps))]
    fn take_unread(
        &mut self,
        sensor: &Sensor<T, N, M>,
        y: &[T],
        trace: &mut impl Trace<T, N>,
    ) -> Result<bool> {
        #[cfg(feature = "alloc")]
        return Ok(const { N::FIXED.is_none() } && !trace.is_on() && self.take_number(sensor, y)
            || self.take_rows(sensor, y, trace)?);
        #[cfg(not(feature = "alloc"))]
        Ok(false)
    }

    /// That with one number.
    #[cfg(feature = "alloc")]
    #[inline(always)]
    pub fn take_number(&mut self, sensor: &Sensor<T, N, M>, y: &[T]) -> bool {
        let number = self.state.update_number(&sensor.affine, &sensor.gate, y);
        number.map(|number| number.add_to(&mut self.deviance)).is_some()
    }

    /// That with many independent rows.
    #[cfg(feature = "alloc")]
    #[inline(always)]
    pub fn take_rows(
        &mut self,
        sensor: &Sensor<T, N, M>,
        y: &[T],
        trace: &mut impl Trace<T, N>,
    ) -> Result<bool> {
        if const { M::FIXED.is_some() }
            || sensor.affine.independent.get().is_none()
            || y.iter().all(|y| y.is_missing())
        {
            return Ok(false);
        }
        let deviance = self.state.update_unread(&sensor.affine, &sensor.gate, y, trace)?;
        Ok(deviance.map(|deviance| self.deviance.add(deviance)).is_some())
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
            if !((new.nis < settled.ordinary) & check::all_finite(new.mean.as_slice())) {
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
