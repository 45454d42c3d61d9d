//! An online filter that hands each finished step to a smoother.
#![allow(missing_docs, clippy::missing_errors_doc)]

use super::{Dynamics, Method, NonlinearFilter, Observer};
use crate::nalgebra::U1;
use crate::recursion::{Link, Trace};
use crate::series::Summary;
use crate::{AsVector, Innovation, Real, Result, Size, Vector};
use linalg_types::internal::{Spread, Temp, check};

/// A step's estimate, and the link into it from the step before.
#[derive(Clone, Debug)]
pub struct Ended<T: Real, N: Size> {
    pub mean: Temp<T, N, U1>,
    pub spread: Spread<T, N>,
    pub link: Option<Link<T, N>>,
}

#[derive(Clone, Debug)]
pub struct Recording<T: Real, N: Size, K> {
    filter: NonlinearFilter<T, N, K>,
    trace: Latest<T, N>,
}

#[derive(Clone, Debug)]
struct Latest<T: Real, N: Size> {
    open: Option<Link<T, N>>,
    ended: Option<Ended<T, N>>,
}

impl<T: Real, N: Size> Trace<T, N> for Latest<T, N> {
    fn is_on(&self) -> bool {
        true
    }

    fn link(&mut self) -> Option<&mut Link<T, N>> {
        self.open.as_mut()
    }

    fn advance(&mut self, mean: &Vector<T, N>, spread: &Spread<T, N>, next: Link<T, N>) {
        self.ended = Some(Ended {
            mean: Temp::copy(mean),
            spread: spread.clone(),
            link: self.open.replace(next),
        });
    }
}

impl<T: Real, N: Size, K: Method> Recording<T, N, K> {
    pub fn new(mut filter: NonlinearFilter<T, N, K>) -> Self {
        // A smoother starts on a square factor, whose link needs no inverse.
        filter.state.set_factor(filter.state.square_factor());
        Self { filter, trace: Latest { open: None, ended: None } }
    }

    pub fn predict(&mut self, transition: &impl Dynamics<T, N>) -> Result<Ended<T, N>> {
        self.filter.check_crossing(transition, &self.filter.angles)?;
        self.filter.predict_into(transition, &mut self.trace)?;
        Ok(self.trace.ended.take().expect("a prediction ends a step"))
    }

    pub fn update<M: Size>(
        &mut self,
        sensor: &impl Observer<T, N, M>,
        observation: impl AsVector<T, M>,
    ) -> Result<Innovation<T, M>> {
        let y =
            check::length("observation", observation.entries(), sensor.noise().covariance.size())?;
        self.filter.update_into((sensor, sensor.gate()), &y, &mut self.trace)
    }

    /// The step in progress, as it would be if it ended now.
    pub fn current(&self) -> Ended<T, N> {
        let state = &self.filter.state;
        Ended {
            mean: state.mean.clone(),
            spread: state.spread.clone(),
            link: self.trace.open.clone(),
        }
    }

    /// An empty summary that knows the angles.
    pub fn summary(&self) -> Summary<T, N> {
        Summary { angles: self.filter.angles.clone(), ..Summary::default() }
    }
}
