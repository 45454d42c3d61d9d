//! Filtering and smoothing in the memory of the result.

use super::rts::{Coordinates, Recorded, backwards};
use super::taped::{Columns, Keep, Recording, smooth_states};
use crate::nalgebra::U1;
use crate::{Real, Result, Size, Smoothed, Trajectory, Vector};
use kalman::internal::{Link, Sink, filter_to};
use kalman::{AsVector, LinearModel, Model};
use linalg_types::internal::dense::{Run, lines::Lines};
use linalg_types::internal::storage::Stack;
use linalg_types::internal::{Spread, check};

/// Filters and smooths a series.
///
/// It gives the same answer as [`kalman::filter`] followed by [`rts`](super::rts()), in less
/// memory, because it does not keep the filtered estimates. The result has up to about 2 n² numbers for
/// each step, and far fewer for a long season. If that is too many, see [`smooth_marginals`](super::smooth_marginals).
///
/// # Errors
/// As for [`kalman::filter`] and [`rts`](super::rts()).
pub fn smooth<T: Real, N: Size, M: Size>(
    model: &impl Model<T, N, M>,
    observations: impl IntoIterator<Item: AsVector<T, M>>,
) -> Result<Smoothed<T, N>> {
    let (observations, n) = (observations.into_iter(), model.sizes().0);
    check::recordable(&observations, 2 * n.value() * (n.value() + 1))?;
    let mut result = Smoothed::default();
    match model.structured() {
        Some(model) if const { N::FIXED.is_none() } => {
            smooth_on_tape(model, observations, &mut result)?
        }
        _ => {
            let mut record = Record::new(&mut result, n, observations.size_hint().0);
            record.result.summary = filter_to(model, observations, &mut record)?;
            record.backwards()?;
            result.summary.finish(&mut result.estimates)?;
        }
    }
    Ok(result)
}

/// Overwrites a result. The series starts on a tape, and goes over to links if they come to suit it better.
pub(super) fn smooth_on_tape<T: Real, N: Size, M: Size>(
    model: &LinearModel<T, N, M>,
    observations: impl Iterator<Item: AsVector<T, M>>,
    result: &mut Smoothed<T, N>,
) -> Result<()> {
    let (mut recording, mut observations) = (Recording::for_states(model), observations.peekable());
    // A try takes n³, so each that fails is followed by a longer wait.
    let mut next_try = 0;
    let summary = recording.run(&mut observations, |stepper| {
        let is_due = stepper.done() >= next_try && !stepper.is_diffuse();
        next_try = if is_due { stepper.done() + 1 + stepper.done() / 4 } else { next_try };
        is_due && stepper.suits_links()
    })?;
    let (n, steps) = (model.prior().covariance().size(), recording.stepper.done());
    let mut record =
        Record::new(result, n, observations.size_hint().0 + usize::from(summary.is_none()));
    record.result.summary = match summary {
        Some(summary) => summary,
        None => recording.stepper.finish_on_links(
            observations,
            recording.rejected.clone(),
            &mut record,
        )?,
    };
    let end =
        record.backwards().map_err(|error| error.at_step(error.step().unwrap_or(0) + steps - 1))?;
    // The last step of the tape is also the first of the links.
    result.estimates.prepend(steps - usize::from(end.is_some()));
    let mut keep = Wide { estimates: &mut result.estimates, steps };
    smooth_states(recording, steps, end.as_ref(), Columns::Remaining, &mut keep)?;
    result.summary.finish(&mut result.estimates)
}

/// Keeps the first steps of a result.
struct Wide<'a, T: Real, N: Size> {
    estimates: &'a mut Trajectory<T, N>,
    steps: usize,
}

impl<T: Real, N: Size> Keep<T> for Wide<'_, T, N> {
    fn begin(&mut self, numbers: usize) {
        self.estimates.wide_mut().reset(self.steps * numbers);
    }

    fn law(&mut self, step: usize, mean: &[T], (lines, first): (&Lines<T>, usize), moved: &[Run]) {
        self.estimates.set_mean(step, mean);
        self.estimates.wide_mut().set(step, lines, first, moved);
    }

    fn leaving(&mut self, step: usize, lines: &Lines<T>, first: usize) {
        self.estimates.wide_mut().set_leaving(step, lines, first);
    }
}

/// A link's gain lies where the lag-one covariance will go. Its noise takes the place of the
/// filtered covariance, which the smoother does not read, but not of a factor, which it does.
struct Record<'a, T: Real, N: Size> {
    result: &'a mut Smoothed<T, N>,
    offsets: Stack<T, N, U1>,
    factored_noises: Stack<T, N, N>,
    factored_steps: usize,
}

impl<'a, T: Real, N: Size> Record<'a, T, N> {
    fn new(result: &'a mut Smoothed<T, N>, n: N, steps: usize) -> Self {
        let (offsets, factored_noises) = Default::default();
        let mut record = Self { result, offsets, factored_noises, factored_steps: 0 };
        record.result.estimates.reset(n, steps);
        record.result.lag_one.reset(n, n, steps);
        record.offsets.reset(n, U1, steps);
        record.factored_noises.reset(n, n, 0);
        record
    }

    fn backwards(self) -> Result<Option<Coordinates<T, N>>> {
        let Self { result, offsets, factored_noises, mut factored_steps } = self;
        backwards(
            result,
            #[inline(always)]
            |result, step| {
                let (mut noise, mut factor) = (result.stored_spread(step), None);
                if result.is_factored(step) {
                    factored_steps -= 1;
                    factor =
                        Some(core::mem::replace(&mut noise, factored_noises.get(factored_steps)));
                }
                let link = Link {
                    gain: result.lag_one.get_going_back(step),
                    offset: offsets.get(step),
                    noise,
                };
                Recorded { mean: result.stored_mean(step), factor, link }
            },
        )
    }
}

impl<T: Real, N: Size> Sink<T, N> for Record<'_, T, N> {
    fn push(&mut self, link: Option<&Link<T, N>>, mean: &Vector<T, N>, spread: &Spread<T, N>) {
        if let Some(link) = link {
            let before = self.result.len() - 1;
            self.result.lag_one.push(&link.gain);
            self.offsets.push(&link.offset);
            if self.result.is_factored(before) {
                self.factored_noises.push(&link.noise);
                self.factored_steps += 1;
            } else {
                self.result.estimates.set_spread(before, &link.noise);
            }
        }
        self.result.estimates.push(mean, spread);
    }
}
