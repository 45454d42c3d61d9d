//! What a filter found out about a whole series, which every smoother passes on.

use crate::nalgebra::U1;
use crate::recursion::Angles;
use crate::{Error, Real, Result, Size, Trajectory};
use alloc::vec::Vec;
use linalg_types::internal::{Temp, check};

/// What a filter found, beside its steps.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Summary<T: Real, N: Size> {
    pub log_likelihood: T,
    pub rejected: Vec<usize>,
    /// For each of the first steps, which components the whole series leaves undefined.
    pub(crate) undefined: Vec<Vec<bool>>,
    /// If it came from a [`Stepper`](super::Stepper), one component of the start for each direction that is never seen.
    pub unseen: Vec<usize>,
    pub(crate) angles: Angles<T, N>,
    /// Why there are no steps, for a caller that could not say so at once.
    pub failure: Option<Error>,
}

impl<T: Real, N: Size> Summary<T, N> {
    /// Completes a smoothed series: its angles go back into their range, and what is undefined is marked.
    ///
    /// # Errors
    /// If nothing in it is defined.
    pub fn finish(&self, series: &mut Trajectory<T, N>) -> Result<()> {
        self.failure.map_or(Ok(()), Err)?;
        for step in 0..if self.angles.is_none() { 0 } else { series.len() } {
            series.set_mean(step, self.wrapped(series.stored_mean(step)).as_slice());
        }
        (0..self.undefined.len()).for_each(|k| series.leave_undefined(k, |i| self.undefined[k][i]));
        series.blank_undefined()
    }

    /// The components of a step that the whole series leaves undefined.
    pub fn undefined(&self, step: usize) -> impl Iterator<Item = usize> {
        let marks = self.undefined.get(step).into_iter().flatten();
        marks.enumerate().filter_map(|(i, &undefined)| undefined.then_some(i))
    }

    /// # Errors
    /// Unless the whole series determines every state. The first is enough, since the rest follow from it.
    pub fn check_defined(&self) -> Result<()> {
        self.failure.map_or(Ok(()), Err)?;
        let Some(first) = self.undefined.first() else { return Ok(()) };
        let known = first.len() - self.undefined(0).count();
        Err(check::rank_deficient("what is known of the diffuse start", known, first.len()))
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
            undefined: Vec::new(),
            unseen: Vec::new(),
            angles: Angles::NONE,
            failure: None,
        }
    }
}
