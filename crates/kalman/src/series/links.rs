//! The trace that hands each step of a filter, with the link into it, to a sink.

use super::frame::Frame;
use super::{Listener, Summary};
use crate::recursion::{Diffuse, DiffuseLink, Link, Loadings, State, Trace};
use crate::{AsVector, Innovation, Model, Real, Result, Size, Vector};
use alloc::vec::Vec;
use linalg_types::internal::{Spread, Temp};

/// Where a filter's steps go.
#[doc(hidden)]
pub trait Sink<T: Real, N: Size> {
    /// Appends a step, with the link into it.
    fn push(&mut self, link: Option<&Link<T, N>>, mean: &Vector<T, N>, spread: &Spread<T, N>);
    /// Comes before `push` if that brings a frame of the diffuse phase, which is not the step's estimate.
    fn hold(&mut self, _: &Diffuse<T, N>) {}
}

pub(super) struct Recorder<'a, T: Real, N: Size> {
    sink: &'a mut dyn Sink<T, N>,
    open: Option<Link<T, N>>,
    /// In the diffuse phase, the frame of the step that is ending, and the open link's loadings on the unknowns.
    frame: Option<Frame<T, N>>,
    loadings: Option<Temp<T, N, N>>,
    undefined: Vec<Vec<bool>>,
}

impl<'a, T: Real, N: Size> Recorder<'a, T, N> {
    pub fn new(sink: &'a mut dyn Sink<T, N>) -> Self {
        Self { sink, open: None, frame: None, loadings: None, undefined: Vec::new() }
    }

    /// Hands on the last step.
    pub fn end(&mut self, state: &State<T, N>) {
        self.sink.push(self.open.as_ref(), &state.mean, &state.spread);
    }

    #[cold]
    #[inline(never)]
    fn advance_diffuse(&mut self, mean: &Vector<T, N>, next: &Link<T, N>) {
        if let Some(frame) = self.frame.take() {
            self.sink.push(self.open.as_ref(), mean, &frame.basis);
            (self.open, self.loadings) = Some(frame.leave(next)).unzip();
        }
    }
}

impl<T: Real, N: Size> Trace<T, N> for Recorder<'_, T, N> {
    #[inline(always)]
    fn is_on(&self) -> bool {
        true
    }

    #[inline(always)]
    fn link(&mut self) -> Option<&mut Link<T, N>> {
        self.open.as_mut()
    }

    #[inline(always)]
    fn advance(&mut self, mean: &Vector<T, N>, spread: &Spread<T, N>, next: Link<T, N>) {
        if self.frame.is_some() {
            return self.advance_diffuse(mean, &next);
        }
        self.sink.push(self.open.as_ref(), mean, spread);
        self.open = Some(next);
    }

    fn hold(&mut self, diffuse: &Diffuse<T, N>) {
        self.sink.hold(diffuse);
        self.frame = Some(Frame::new(diffuse, self.diffuse_link()));
    }

    fn diffuse_link(&mut self) -> Option<DiffuseLink<'_, T, N>> {
        self.open.as_mut().zip(self.loadings.as_mut())
    }

    fn leave_open(&mut self, loadings: &Loadings<T, N, N>) {
        self.undefined.push(loadings.marks());
    }
}

/// Lists the steps whose observations a gate rejects.
pub(super) struct Rejections<'a>(pub &'a mut Vec<usize>);

impl<T: Real, N: Size, M: Size> Listener<T, N, M> for Rejections<'_> {
    #[inline(always)]
    fn hear(
        &mut self,
        step: usize,
        _: &State<T, N>,
        innovation: Option<&Innovation<T, M>>,
    ) -> Result<()> {
        self.0.extend(innovation.is_some_and(Innovation::is_rejected).then_some(step));
        Ok(())
    }
}

/// Filters a series into a sink.
#[doc(hidden)]
pub fn filter_to<T: Real, N: Size, M: Size>(
    model: &impl Model<T, N, M>,
    observations: impl Iterator<Item: AsVector<T, M>>,
    sink: &mut dyn Sink<T, N>,
) -> Result<Summary<T, N>> {
    let mut recorder = Recorder::new(sink);
    let mut rejected = Vec::new();
    let outcome = model.run(observations, &mut recorder, &mut Rejections(&mut rejected))?;
    outcome.last.iter().for_each(|state| recorder.end(state));
    let (log_likelihood, undefined) = (outcome.log_likelihood, recorder.undefined);
    Ok(Summary {
        log_likelihood,
        rejected,
        undefined,
        angles: model.angles(),
        ..Summary::default()
    })
}
