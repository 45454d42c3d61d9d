//! Filtering and smoothing in the memory of the result.

use super::rts::{Recorded, backwards};
use crate::nalgebra::U1;
use crate::{Real, Result, Size, Smoothed, Vector};
use kalman::internal::{Link, Sink, filter_to};
use kalman::{AsVector, Model};
use linalg_types::internal::storage::Stack;
use linalg_types::internal::{Spread, check};

/// Filters and smooths a series.
///
/// It gives the same answer as [`kalman::filter`] followed by [`rts`](super::rts()), in about 40% of
/// the memory, because it does not keep the filtered estimates.
///
/// # Errors
/// As for [`kalman::filter`] and [`rts`](super::rts()).
pub fn smooth<T: Real, N: Size, M: Size>(
    model: &impl Model<T, N, M>,
    observations: impl IntoIterator<Item: AsVector<T, M>>,
) -> Result<Smoothed<T, N>> {
    let (observations, n) = (observations.into_iter(), model.sizes().0);
    check::recordable(&observations, 2 * n.value() * (n.value() + 1))?;
    let mut record = Record::new(n, observations.size_hint().0);
    record.result.summary = filter_to(model, observations, &mut record)?;

    let Record { mut result, offsets, factored_noises, mut factored_steps } = record;
    backwards(
        &mut result,
        #[inline(always)]
        |result, step| {
            let (mut noise, mut factor) = (result.stored_spread(step), None);
            if result.is_factored(step) {
                factored_steps -= 1;
                factor = Some(core::mem::replace(&mut noise, factored_noises.get(factored_steps)));
            }
            let link = Link {
                gain: result.lag_one.get_going_back(step),
                offset: offsets.get(step),
                noise,
            };
            Recorded { mean: result.stored_mean(step), factor, link }
        },
    )?;
    Ok(result)
}

/// A link's gain lies where the lag-one covariance will go. Its noise takes the place of the
/// filtered covariance, which the smoother does not read, but not of a factor, which it does.
struct Record<T: Real, N: Size> {
    result: Smoothed<T, N>,
    offsets: Stack<T, N, U1>,
    factored_noises: Stack<T, N, N>,
    factored_steps: usize,
}

impl<T: Real, N: Size> Record<T, N> {
    fn new(n: N, steps: usize) -> Self {
        let (result, offsets, factored_noises) = Default::default();
        let mut record = Self { result, offsets, factored_noises, factored_steps: 0 };
        record.result.estimates.reset(n, steps);
        record.result.lag_one.reset(n, n, steps);
        record.offsets.reset(n, U1, steps);
        record.factored_noises.reset(n, n, 0);
        record
    }
}

impl<T: Real, N: Size> Sink<T, N> for Record<T, N> {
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
