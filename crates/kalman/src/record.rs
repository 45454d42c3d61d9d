//! The record of a filtered series.

use crate::nalgebra::U1;
use crate::recursion::{Link, Trace};
use crate::{AsVector, LinearModel, Real, Result, Size, Trajectory, Vector, series};
use core::ops::Deref;
use linalg_types::internal::{Spread, Stack};

/// A filtered series: at each step k, the law of the state given observations 0 to k.
///
/// It dereferences to a [`Trajectory`], for `at`, `iter` and `means`. It also holds all that a
/// smoother needs, so smoothing takes no model.
#[derive(Clone, Debug)]
pub struct Filtered<T: Real, N: Size> {
    estimates: Trajectory<T, N>,
    gains: Stack<T, N, N>,
    offsets: Stack<T, N, U1>,
    noises: Stack<T, N, N>,
    log_likelihood: T,
}

impl<T: Real, N: Size> Filtered<T, N> {
    /// The log-density of all the observations.
    pub fn log_likelihood(&self) -> T {
        self.log_likelihood
    }

    /// The link from a step to the one after it.
    #[doc(hidden)]
    #[inline(always)]
    pub fn link(&self, step: usize) -> Link<T, N> {
        Link {
            gain: self.gains.get(step),
            offset: self.offsets.get(step),
            noise: self.noises.get(step),
        }
    }

    fn reset(&mut self, n: N, steps: usize) {
        self.estimates.reset(n, steps);
        self.gains.reset(n, n, steps);
        self.offsets.reset(n, U1, steps);
        self.noises.reset(n, n, steps);
        self.log_likelihood = T::zero();
    }
}

/// Where a filter's steps go.
#[doc(hidden)]
pub trait Sink<T: Real, N: Size> {
    /// Appends a step, with the link into it.
    fn push(&mut self, link: Option<&Link<T, N>>, mean: &Vector<T, N>, spread: &Spread<T, N>);
}

impl<T: Real, N: Size> Sink<T, N> for Filtered<T, N> {
    #[inline(always)]
    fn push(&mut self, link: Option<&Link<T, N>>, mean: &Vector<T, N>, spread: &Spread<T, N>) {
        if let Some(link) = link {
            self.gains.push(&link.gain);
            self.offsets.push(&link.offset);
            self.noises.push(&link.noise);
        }
        self.estimates.push(mean, spread);
    }
}

/// An empty record, for [`filter_into`].
impl<T: Real, N: Size> Default for Filtered<T, N> {
    fn default() -> Self {
        let (gains, offsets, noises) = Default::default();
        Self { estimates: Trajectory::default(), gains, offsets, noises, log_likelihood: T::zero() }
    }
}

impl<T: Real, N: Size> Deref for Filtered<T, N> {
    type Target = Trajectory<T, N>;

    #[inline(always)]
    fn deref(&self) -> &Self::Target {
        &self.estimates
    }
}

struct Recorder<'a, T: Real, N: Size> {
    sink: &'a mut dyn Sink<T, N>,
    open: Option<Link<T, N>>,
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
        self.sink.push(self.open.as_ref(), mean, spread);
        self.open = Some(next);
    }
}

/// Filters a series, and keeps the estimate at every step.
///
/// The observations are as for [`log_likelihood`](crate::log_likelihood).
///
/// # Errors
/// As for [`log_likelihood`](crate::log_likelihood).
pub fn filter<T: Real, N: Size, M: Size>(
    model: &LinearModel<T, N, M>,
    observations: impl IntoIterator<Item: AsVector<T, M>>,
) -> Result<Filtered<T, N>> {
    let mut record = Filtered::default();
    filter_into(model, observations, &mut record).map(|()| record)
}

/// Like [`filter`], but reuses the memory of an earlier record, which it overwrites.
///
/// # Errors
/// As for [`filter`]. The record is then empty.
pub fn filter_into<T: Real, N: Size, M: Size>(
    model: &LinearModel<T, N, M>,
    observations: impl IntoIterator<Item: AsVector<T, M>>,
    record: &mut Filtered<T, N>,
) -> Result<()> {
    let (observations, n) = (observations.into_iter(), model.prior().covariance().size());
    record.reset(n, observations.size_hint().0);
    record.log_likelihood =
        filter_to(model, observations, record).inspect_err(|_| record.reset(n, 0))?;
    Ok(())
}

/// Filters a series into a sink, and returns the log-likelihood.
#[doc(hidden)]
pub fn filter_to<T: Real, N: Size, M: Size>(
    model: &LinearModel<T, N, M>,
    observations: impl Iterator<Item: AsVector<T, M>>,
    sink: &mut dyn Sink<T, N>,
) -> Result<T> {
    let mut recorder = Recorder { sink, open: None };
    let (last, log_likelihood) = series::run(model, observations, &mut recorder)?;
    if let Some(state) = last {
        recorder.sink.push(recorder.open.as_ref(), &state.mean, &state.spread);
    }
    Ok(log_likelihood)
}
