//! A series taken one step at a time, by a caller that reads the wide factor and its tape.

use super::links::{Recorder, Rejections};
use super::pass::Pass;
use super::{Sink, Summary, from_deviance};
use crate::nalgebra::U1;
use crate::recursion::{Diffuse, Gate, NoTrace, Pattern, State, Tape};
use crate::{AsVector, Error, Innovation, LinearModel, Real, Result, Sensor, Size, Vector};
use alloc::{boxed::Box, vec::Vec};
use linalg_types::dispatch;
use linalg_types::internal::dense::lines::Lines;
use linalg_types::internal::{Portable, Temp, check};

/// What the steps are taken for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Purpose {
    /// The filtered estimates, in whichever form is quickest.
    Estimates,
    /// A tape, so the factor stays wide.
    Tape,
    /// A tape on which each observed number keeps its own noise.
    Noises,
}

/// The filter of a series, between two steps.
#[derive(Clone)]
pub struct Stepper<'a, T: Real, N: Size, M: Size> {
    /// It is large at fixed sizes, and a stepper is moved about.
    pass: Box<Pass<'a, T, N, M>>,
    purpose: Purpose,
    offset: Temp<T, N, U1>,
}

#[allow(missing_docs, clippy::missing_errors_doc)]
impl<'a, T: Real, N: Size, M: Size> Stepper<'a, T, N, M> {
    pub fn new(model: &'a LinearModel<T, N, M>, purpose: Purpose) -> Self {
        Self {
            pass: Box::new(Pass::new(model)),
            purpose,
            offset: Temp::zeros(model.diffuse.rows(), U1),
        }
    }

    /// The number of steps taken.
    pub fn done(&self) -> usize {
        self.pass.step
    }

    pub(super) fn diffuse(&self) -> Option<&Diffuse<T, N>> {
        self.pass.diffuse.as_ref()
    }

    pub fn is_diffuse(&self) -> bool {
        self.pass.diffuse.is_some()
    }

    pub(super) fn state(&self) -> &State<T, N> {
        self.diffuse().map_or(&self.pass.state, |diffuse| &diffuse.state)
    }

    fn state_mut(&mut self) -> &mut State<T, N> {
        let Pass { diffuse, state, .. } = &mut *self.pass;
        diffuse.as_mut().map_or(state, |diffuse| &mut diffuse.state)
    }

    /// The state is this mean, plus the factor times the sources, plus the loadings times the unknowns.
    #[allow(clippy::type_complexity)]
    pub fn parts(&mut self) -> (&Vector<T, N>, &Lines<T>, Option<&Temp<T, N, N>>) {
        let Pass { diffuse, state, .. } = &mut *self.pass;
        let (state, loadings) = match diffuse {
            Some(diffuse) => (&mut diffuse.state, Some(&diffuse.loadings.values)),
            None => (state, None),
        };
        let (mean, wide) = state.mean_and_wide();
        (mean, &wide.lines, loadings)
    }

    pub fn tape(&mut self) -> &mut Tape<T> {
        &mut self.state_mut().widen().tape
    }

    /// Takes in the next observation, and says whether the gate rejected it.
    pub fn step(&mut self, y: &[T]) -> Result<bool> {
        if self.pass.diffuse.is_some() {
            let mut rejected = Vec::new();
            self.pass.diffuse_step(y, &mut NoTrace, &mut Rejections(&mut rejected))?;
            return Ok(!rejected.is_empty());
        }
        let Pass { model, ref mut state, step, ref last, .. } = *self.pass;
        let here = |error: Error| error.at_step(step);
        let sensor = model.sensor(step).map_err(here)?;
        check::count("observation", "entries", sensor.dim(), y.len()).map_err(here)?;
        if let Some(before) = step.checked_sub(1) {
            let (offset, mut spare) = (&mut self.offset, None);
            let done =
                model.leaving(Portable, before, last, offset, &mut spare).and_then(
                    |next| match self.purpose {
                        Purpose::Estimates => predict(state, next, offset),
                        _ => state.predict_wide(next.affine.linear(), offset),
                    },
                );
            done.map_err(|error| error.at_step(before))?;
        }
        if self.pass.take_number(sensor, y)
            || self.purpose != Purpose::Noises
                && self.pass.take_rows(sensor, y, &mut NoTrace).map_err(here)?
        {
            self.pass.last.as_mut_slice().copy_from_slice(y);
            self.pass.step += 1;
            return Ok(false);
        }
        let Pass { state, deviance, step, last, .. } = &mut *self.pass;
        let mut update = || match (self.purpose, sensor.affine.independent.get()) {
            (Purpose::Noises, Some(rows)) => {
                let whole = state.clone().update_on_factors(&sensor.affine, &sensor.gate, y)?;
                for (group, y) in rows.groups(&sensor.affine, y).iter().filter(|_| !whole.rejected)
                {
                    state.update_on_factors(group, &Gate::OPEN, y.as_slice())?;
                }
                Ok(whole)
            }
            _ if state.is_factored() => state.update_on_factors(&sensor.affine, &sensor.gate, y),
            _ => update(state, sensor, y),
        };
        let innovation = update().map_err(here)?;
        innovation.add_to(deviance);
        innovation.keep_taken(y, last);
        *step += 1;
        Ok(innovation.rejected)
    }

    /// Ends the series.
    pub fn finish(&mut self, rejected: Vec<usize>) -> Result<Summary<T, N>> {
        self.pass.conclude(&mut NoTrace)?;
        let log_likelihood = from_deviance(&self.pass.deviance)?;
        let mut undefined = Vec::new();
        self.pass.follow_unseen(|unseen| undefined.push(unseen.marks()));
        let components = |unseen| Some(self.pass.model.diffuse_start()?.components_for(unseen));
        let unseen = self.pass.unseen.as_ref().and_then(components).unwrap_or_default();
        Ok(Summary { log_likelihood, rejected, undefined, unseen, ..Summary::default() })
    }

    /// Whether the next step would pass in the covariance form, with its link, and be quicker there.
    pub fn suits_links(&self) -> bool {
        let Pass { model, state, diffuse: None, step: 1.., .. } = &*self.pass else { return false };
        let next = model.transitions().get(self.done() - 1);
        next.is_some_and(|next| state.suits_links(next.affine.linear()))
    }

    /// Compresses the factor to at most N columns, which are the coordinates of the links that follow.
    pub fn compress(&mut self) {
        self.state_mut().widen().compress();
    }

    /// Takes the rest of the series on links. The first step that the sink gets is the last one so far.
    pub fn finish_on_links(
        &mut self,
        observations: impl Iterator<Item: AsVector<T, M>>,
        mut rejected: Vec<usize>,
        sink: &mut dyn Sink<T, N>,
    ) -> Result<Summary<T, N>> {
        self.pass.state.narrow();
        let mut recorder = Recorder::new(sink);
        self.pass.advance(observations, &mut recorder, &mut Rejections(&mut rejected))?;
        recorder.end(&self.pass.state);
        self.finish(rejected)
    }
}

/// What a filter finds, without its steps.
///
/// # Errors
/// As for [`filter`](crate::filter).
pub fn summarise<'y, T: Real, N: Size, M: Size>(
    model: &LinearModel<T, N, M>,
    observations: impl Iterator<Item = &'y [T]>,
) -> Result<Summary<T, N>> {
    let (mut stepper, mut rejected) = (Stepper::new(model, Purpose::Estimates), Vec::new());
    for (step, y) in observations.enumerate() {
        rejected.extend(stepper.step(y)?.then_some(step));
    }
    stepper.finish(rejected)
}

#[inline(never)]
fn predict<T: Real, N: Size>(
    state: &mut State<T, N>,
    next: &crate::Transition<T, N>,
    offset: &Vector<T, N>,
) -> Result<()> {
    dispatch!(|isa| state.predict_linear(isa, &next.affine, offset, &mut NoTrace))
}

#[inline(never)]
fn update<T: Real, N: Size, M: Size>(
    state: &mut State<T, N>,
    sensor: &Sensor<T, N, M>,
    y: &[T],
) -> Result<Innovation<T, M>> {
    dispatch!(|isa| state.update_linear(isa, &sensor.affine, &sensor.gate, y, &mut NoTrace))
}

impl<T: Real, N: Size, M: Size> LinearModel<T, N, M> {
    /// Shows `visit` the pattern and the offset of the transition out of a step whose observation was `y`.
    /// `spare` is memory for a pattern.
    ///
    /// # Errors
    /// If the model has no such transition.
    #[doc(hidden)]
    pub fn with_pattern<O>(
        &self,
        step: usize,
        y: &Temp<T, M, U1>,
        spare: &mut Pattern<T>,
        visit: impl FnOnce(&Pattern<T>, &[T]) -> O,
    ) -> Result<O> {
        if let (Some(plain), false) = (self.transitions().get(step), self.has_inputs()) {
            return Ok(visit(spare.or_own(plain.affine.linear()), plain.offset().as_slice()));
        }
        let (mut offset, mut built) = (Temp::unset(self.diffuse.rows(), U1), None);
        let transition = self.leaving(Portable, step, y, &mut offset, &mut built)?.affine.linear();
        Ok(visit(spare.or_own(transition), offset.as_slice()))
    }
}
