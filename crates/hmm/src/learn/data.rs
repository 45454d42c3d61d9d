//! The data of a fit with no start, in an order that does not depend on the caller's.

use super::Guess;
use crate::emission::checked_log_density;
use crate::{AsObservation, Error, Observation, Result, Series};
use linalg_types::internal::check;
use std::ops::Range;

/// The observations that are not missing, sequence after sequence.
pub struct Data<'y, O: ?Sized> {
    pub values: Vec<&'y O>,
    /// For each value, its step in its sequence.
    pub steps: Vec<usize>,
    /// For each sequence, its values, and its index in the caller's list.
    pub spans: Vec<Range<usize>>,
    order: Vec<usize>,
}

impl<'y, O: Observation + ?Sized> Data<'y, O> {
    /// Checks the sequences, and sorts them by their content, and then by `tie`.
    pub fn new<E: Guess<Observation = O>, K: Ord>(
        sequences: &'y [impl Series<Item: AsObservation<O>>],
        symbols: Option<usize>,
        tie: impl Fn(usize) -> K,
    ) -> Result<Self> {
        let steps = sequences.iter().flat_map(Series::steps);
        let given = Vec::from_iter(steps.filter_map(AsObservation::observed));
        check::not_empty("observations", given.len())?;
        let law = E::guess_within(&given, symbols)?;
        let (mut keys, mut key) = (Vec::new(), Vec::new());
        for (index, series) in sequences.iter().enumerate() {
            for (step, y) in series.steps().iter().map(AsObservation::observed).enumerate() {
                let log = checked_log_density(&law, y);
                let log = log.map_err(|error| error.at_step(step).in_series(index))?;
                let before = key.len();
                y.into_iter().for_each(|y| y.coordinates(&mut key));
                // A type of the user's own has no coordinates.
                if key.len() == before {
                    key.push(if y.is_some() { log } else { f64::NAN });
                }
            }
            let numbers = key.drain(..).map(|x| if x.is_nan() { u64::MAX } else { rank(x) });
            keys.push((Vec::from_iter(numbers), tie(index)));
        }
        let mut order = Vec::from_iter(0..sequences.len());
        order.sort_by_key(|&index| &keys[index]);

        let mut data = Self { values: Vec::new(), steps: Vec::new(), spans: Vec::new(), order };
        for &index in &data.order {
            let first = data.values.len();
            for (step, y) in sequences[index].steps().iter().enumerate() {
                data.values.extend(y.observed());
                data.steps.resize(data.values.len(), step);
            }
            data.spans.push(first..data.values.len());
        }
        Ok(data)
    }

    /// A list with an item for each sequence, in the order of the data.
    pub fn sorted<'s, S>(&self, items: &'s [S]) -> Vec<&'s S> {
        self.order.iter().map(|&index| &items[index]).collect()
    }

    /// An error about a sorted list, as the caller knows it.
    pub fn unsorted(&self, error: Error) -> Error {
        let index = error.series().and_then(|index| self.order.get(index));
        index.map_or(error, |&index| error.in_series(index))
    }

    /// For each coordinate, the median gap between neighbouring distinct values, or 0 if there is none.
    pub fn spacings(&self) -> Vec<f64> {
        let mut all = Vec::new();
        self.values.iter().for_each(|y| y.coordinates(&mut all));
        let dim = all.len() / self.values.len();
        let spacing = |j: usize| {
            let mut values = Vec::from_iter(all[j..].iter().step_by(dim).filter(|y| !y.is_nan()));
            values.sort_by(|a, b| a.total_cmp(b));
            let gaps = values.windows(2).map(|pair| pair[1] - pair[0]);
            let mut gaps = Vec::from_iter(gaps.filter(|&gap| gap > 0.0));
            gaps.sort_by(f64::total_cmp);
            gaps.get(gaps.len() / 2).copied().unwrap_or(0.0)
        };
        (0..dim).map(spacing).collect()
    }

    /// Stretches of at most this many values, none of which runs from one sequence into the next.
    pub fn windows(&self, len: usize) -> Vec<Range<usize>> {
        let within = |span: Range<usize>| {
            span.clone().step_by(len).map(move |first| first..span.end.min(first + len))
        };
        self.spans.iter().cloned().flat_map(within).collect()
    }
}

/// An integer that sorts as the number does, so that the order does not depend on the unit or the origin.
fn rank(x: f64) -> u64 {
    if x >= 0.0 { x.abs().to_bits() | 1 << 63 } else { !x.to_bits() }
}
