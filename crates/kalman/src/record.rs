//! The record of a filtered series.

use crate::nalgebra::{Dyn, MatrixView, U1};
use crate::nonlinear::Angles;
use crate::recursion::{Link, State, Trace};
use crate::series::Hear;
use crate::{AsVector, Gaussian, Innovation, Model, Real, Result, Size, Trajectory, Vector};
use alloc::vec::Vec;
use linalg_types::internal::{Spread, Stack, Temp, check};

/// A filtered series: at each step k, the law of the state given observations 0 to k.
///
/// It also holds all that a smoother needs, so smoothing takes no model.
#[derive(Clone, Debug)]
pub struct Filtered<T: Real, N: Size> {
    estimates: Trajectory<T, N>,
    gains: Stack<T, N, N>,
    offsets: Stack<T, N, U1>,
    noises: Stack<T, N, N>,
    summary: Summary<T, N>,
}

/// What a filter found, beside its steps.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Summary<T: Real, N: Size> {
    pub log_likelihood: T,
    pub rejected: Vec<usize>,
    pub(crate) diffuse_steps: usize,
    pub(crate) angles: Angles<T, N>,
}

impl<T: Real, N: Size> Summary<T, N> {
    /// Brings the angles of a smoothed series back into their range.
    pub fn wrap(&self, series: &mut Trajectory<T, N>) {
        for step in 0..if self.angles.is_none() { 0 } else { series.len() } {
            series.set_mean(step, &self.wrapped(series.stored_mean(step)));
        }
    }

    pub fn wrapped(&self, mut state: Temp<T, N, U1>) -> Temp<T, N, U1> {
        self.angles.wrap(&mut state);
        state
    }
}

impl<T: Real, N: Size> Default for Summary<T, N> {
    fn default() -> Self {
        Self {
            log_likelihood: T::zero(),
            rejected: Vec::new(),
            diffuse_steps: 0,
            angles: Angles::NONE,
        }
    }
}

impl<T: Real, N: Size> Filtered<T, N> {
    /// The number of steps.
    pub fn len(&self) -> usize {
        self.estimates.len()
    }

    /// Whether there are no steps.
    pub fn is_empty(&self) -> bool {
        self.estimates.is_empty()
    }

    /// The number of steps at the start that have no estimate, because a diffuse start was not yet
    /// determined. It is also the first step that has one.
    pub fn diffuse_steps(&self) -> usize {
        self.summary.diffuse_steps
    }

    /// The estimate at a step.
    ///
    /// # Errors
    /// If the series has no such step, or it is one of the [diffuse steps](Self::diffuse_steps).
    pub fn at(&self, step: usize) -> Result<Gaussian<T, N>> {
        self.check_defined(step).and_then(|()| self.estimates.at(step))
    }

    fn check_defined(&self, step: usize) -> Result<()> {
        let undefined =
            check::out_of_range("step", "past the diffuse steps, which have no estimate");
        if step < self.diffuse_steps() { Err(undefined.at_step(step)) } else { Ok(()) }
    }

    /// The estimate at the last step, if there is one.
    pub fn last(&self) -> Option<Gaussian<T, N>> {
        self.estimates.last()
    }

    /// What [`at`](Self::at) gives for each step, in order.
    pub fn iter(
        &self,
    ) -> impl DoubleEndedIterator<Item = Result<Gaussian<T, N>>> + ExactSizeIterator {
        (0..self.len()).map(|step| self.at(step))
    }

    /// The means, one column for each step, without a copy.
    ///
    /// # Errors
    /// If there are [diffuse steps](Self::diffuse_steps).
    pub fn means(&self) -> Result<MatrixView<'_, T, N, Dyn>> {
        self.check_defined(0).map(|()| self.estimates.means())
    }

    /// The log-density of all the observations that were not rejected.
    pub fn log_likelihood(&self) -> T {
        self.summary.log_likelihood
    }

    /// The steps whose observations a [gate](crate::Sensor::with_gate) rejected, in order.
    pub fn rejected(&self) -> &[usize] {
        &self.summary.rejected
    }

    /// The steps as they are stored, the diffuse ones included, and the rest.
    #[doc(hidden)]
    #[inline(always)]
    pub fn parts(&self) -> (&Trajectory<T, N>, &Summary<T, N>) {
        (&self.estimates, &self.summary)
    }

    /// The link from a step to the one after it.
    #[doc(hidden)]
    #[inline(always)]
    pub fn link(&self, step: usize) -> Link<T, N> {
        Link {
            gain: self.gains.get_going_back(step),
            offset: self.offsets.get(step),
            noise: self.noises.get_going_back(step),
        }
    }

    fn reset(&mut self, n: N, steps: usize) {
        self.estimates.reset(n, steps);
        self.gains.reset(n, n, steps);
        self.offsets.reset(n, U1, steps);
        self.noises.reset(n, n, steps);
        self.summary = Summary::default();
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
        Self {
            estimates: Trajectory::default(),
            gains,
            offsets,
            noises,
            summary: Summary::default(),
        }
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
    model: &impl Model<T, N, M>,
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
    model: &impl Model<T, N, M>,
    observations: impl IntoIterator<Item: AsVector<T, M>>,
    record: &mut Filtered<T, N>,
) -> Result<()> {
    let (observations, n) = (observations.into_iter(), model.sizes().0);
    record.reset(n, 0);
    check::recordable(&observations, n.value() * (3 * n.value() + 2))?;
    record.reset(n, observations.size_hint().0);
    record.summary = filter_to(model, observations, record).inspect_err(|_| record.reset(n, 0))?;
    Ok(())
}

/// Filters a series into a sink.
#[doc(hidden)]
pub fn filter_to<T: Real, N: Size, M: Size>(
    model: &impl Model<T, N, M>,
    observations: impl Iterator<Item: AsVector<T, M>>,
    sink: &mut dyn Sink<T, N>,
) -> Result<Summary<T, N>> {
    let (mut recorder, mut summary) = (Recorder { sink, open: None }, Summary::default());
    let note = |step, _: &State<T, N>, innovation: Option<&Innovation<T, M>>| {
        match innovation {
            Some(innovation) if innovation.rejected => summary.rejected.push(step),
            Some(_) => {}
            // The last step of the diffuse phase ends with an estimate.
            None => summary.diffuse_steps = step,
        }
        Ok(())
    };
    let outcome = model.run(observations, &mut recorder, &mut Hear::<_, false>(note))?;
    if let Some(state) = outcome.last {
        recorder.sink.push(recorder.open.as_ref(), &state.mean, &state.spread);
    }
    Ok(Summary { log_likelihood: outcome.log_likelihood, angles: model.angles(), ..summary })
}
