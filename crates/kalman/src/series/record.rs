//! The record of a filtered series.

use super::{Purpose, Run, Sink, Stepper, Summary, exact_len, filter_to};
use crate::nalgebra::{Dim, Dyn, MatrixView, U1};
use crate::recursion::{Diffuse, Link, State, Wide};
use crate::{
    AsSlice, AsVector, Gaussian, LinearModel, Model, Real, Result, Size, Trajectory, Vector,
};
use alloc::{boxed::Box, vec::Vec};
use linalg_types::internal::storage::Stack;
use linalg_types::internal::{Spread, check};

/// A filtered series: at each step k, the law of the state given observations 0 to k.
///
/// It also holds all that a smoother needs, so smoothing takes no model.
#[derive(Clone, Debug)]
pub struct Filtered<T: Real, N: Size> {
    estimates: Trajectory<T, N>,
    /// What the links of the diffuse phase refer to, in the place of its estimates.
    frames: Trajectory<T, N>,
    /// The number of steps in the diffuse phase.
    held: usize,
    gains: Stack<T, N, N>,
    offsets: Stack<T, N, U1>,
    noises: Stack<T, N, N>,
    /// In the place of the frames and the links, which would take n³ for each step: the model and the
    /// observations, from which a smoother starts again.
    source: Option<Box<Source<T, N>>>,
    summary: Summary<T, N>,
}

/// A model and the series that it has filtered.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Source<T: Real, N: Size> {
    pub model: LinearModel<T, N, Dyn>,
    values: Vec<T>,
    steps: usize,
}

impl<T: Real, N: Size> Source<T, N> {
    pub fn observations(&self) -> impl Iterator<Item = &[T]> {
        let m = self.model.sizes().1.value();
        (0..self.steps).map(move |step| &self.values[step * m..][..m])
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

    /// The number of steps at the start that have no whole estimate, because a diffuse start was not
    /// yet determined. It is also the first step that has one, if any has.
    pub fn diffuse_steps(&self) -> usize {
        self.estimates.undefined_steps()
    }

    /// The estimate at a step.
    ///
    /// # Errors
    /// If the series has no such step, or it is one of the [diffuse steps](Self::diffuse_steps).
    pub fn at(&self, step: usize) -> Result<Gaussian<T, N>> {
        self.check_defined(step).and_then(|()| self.estimates.at(step))
    }

    /// The law of the listed components at a step. In the [diffuse steps](Self::diffuse_steps) some may
    /// be known before the others.
    ///
    /// # Errors
    /// As for [`Trajectory::marginal`].
    pub fn marginal<K: Size>(
        &self,
        step: usize,
        components: impl AsVector<usize, K>,
    ) -> Result<Gaussian<T, K>> {
        self.estimates.marginal(step, components)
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

    #[doc(hidden)]
    pub fn summary(&self) -> &Summary<T, N> {
        &self.summary
    }

    /// The model and the observations, if the record has those and no links.
    #[doc(hidden)]
    pub fn source(&self) -> Option<&Source<T, N>> {
        self.source.as_deref()
    }

    /// Where to find the mean and the basis that a step's coordinates refer to.
    #[doc(hidden)]
    #[inline(always)]
    pub fn frames(&self, step: usize) -> &Trajectory<T, N> {
        if step < self.frames.len() { &self.frames } else { &self.estimates }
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
        self.frames.reset(n, 0);
        self.held = 0;
        self.gains.reset(n, n, steps);
        self.offsets.reset(n, U1, steps);
        self.noises.reset(n, n, steps);
        self.source = None;
        self.summary = Summary::default();
    }

    fn push_estimate(&mut self, state: &State<T, N>) {
        if !state
            .wide
            .as_ref()
            .is_some_and(|wide| self.estimates.push_wide(&state.mean, &wide.lines))
        {
            self.estimates.push(&state.mean, &state.square_spread());
        }
    }

    fn fill_linked<M: Size>(
        &mut self,
        model: &impl Model<T, N, M>,
        observations: impl Iterator<Item: AsVector<T, M>>,
    ) -> Result<()> {
        self.reset(model.sizes().0, observations.size_hint().0);
        self.summary = filter_to(model, observations, self)?;
        Ok(())
    }

    /// Fills an empty record with the estimates and the series.
    fn fill_unlinked<M: Size>(
        &mut self,
        model: &LinearModel<T, N, M>,
        observations: impl Iterator<Item: AsVector<T, M>>,
    ) -> Result<()> {
        model.check_steps(exact_len(&observations))?;
        let (n, steps) = (model.prior().dim(), observations.size_hint().0);
        self.estimates.wide_mut().reset(steps * n * Wide::<T>::limit(n));
        let (mut stepper, mut values, mut rejected) =
            (Stepper::new(model, Purpose::Estimates), Vec::new(), Vec::new());
        let mut observations = observations.enumerate().peekable();
        while let Some((step, y)) = observations.next() {
            rejected.extend(stepper.step(y.entries())?.then_some(step));
            values.extend_from_slice(y.entries());
            // The last estimate waits for the end of the diffuse phase.
            match stepper.diffuse() {
                _ if observations.peek().is_none() => {}
                Some(diffuse) => self.hold(diffuse),
                None => self.push_estimate(stepper.state()),
            }
        }
        self.summary = stepper.finish(rejected)?;
        if stepper.done() > 0 {
            self.push_estimate(stepper.state());
        }
        self.source = Some(Box::new(Source {
            model: model.with_run_time_sensors(),
            values,
            steps: self.len(),
        }));
        Ok(())
    }

    /// At the last step, the whole series is also the observations so far.
    fn mark_last(&mut self) {
        if let Some(marks) = self.summary.undefined.get(self.len().wrapping_sub(1)) {
            self.estimates.leave_undefined(self.estimates.len() - 1, |i| marks[i]);
        }
    }
}

impl<T: Real, N: Size> Sink<T, N> for Filtered<T, N> {
    #[inline(always)]
    fn push(&mut self, link: Option<&Link<T, N>>, mean: &Vector<T, N>, spread: &Spread<T, N>) {
        if let Some(link) = link {
            self.gains.push(&link.gain);
            self.offsets.push(&link.offset);
            self.noises.push(&link.noise);
        }
        if self.frames.len() < self.held {
            self.frames.push(mean, spread);
        } else {
            self.estimates.push(mean, spread);
        }
    }

    fn hold(&mut self, diffuse: &Diffuse<T, N>) {
        // An estimate that overflows is one of those that are not yet determined.
        let mut resolved = diffuse.clone();
        let Diffuse { state, loadings, .. } =
            if resolved.resolve().is_ok() { &resolved } else { diffuse };
        self.push_estimate(state);
        self.estimates.leave_undefined(self.held, |i| !loadings.is_free(i));
        self.held += 1;
    }
}

/// An empty record, for [`filter_into`].
impl<T: Real, N: Size> Default for Filtered<T, N> {
    fn default() -> Self {
        let (gains, offsets, noises) = Default::default();
        Self {
            estimates: Trajectory::default(),
            frames: Trajectory::default(),
            held: 0,
            gains,
            offsets,
            noises,
            source: None,
            summary: Summary::default(),
        }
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
    let filled = match model.structured() {
        Some(model) if const { N::FIXED.is_none() } => record.fill_unlinked(model, observations),
        _ => record.fill_linked(model, observations),
    };
    filled.map(|()| record.mark_last()).inspect_err(|_| record.reset(n, 0))
}

/// Like [`filter`], but the record always has its links.
///
/// # Errors
/// As for [`filter`].
#[doc(hidden)]
pub fn filter_linked<T: Real, N: Size, M: Size>(
    model: &impl Model<T, N, M>,
    observations: impl Iterator<Item: AsVector<T, M>>,
) -> Result<Filtered<T, N>> {
    let (mut record, n) = (Filtered::default(), model.sizes().0.value());
    check::recordable(&observations, n * (3 * n + 2))?;
    record.fill_linked(model, observations).map(|()| record)
}
