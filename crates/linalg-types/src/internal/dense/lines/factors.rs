//! One factor for each step of a series, each of its own width.

use super::{Lines, Reflections};
use crate::internal::storage::reserve;
use crate::internal::{Temp, mul_t};
use crate::{Real, Size};
use alloc::vec::Vec;
use nalgebra::Dyn;

/// Where a factor starts, and its width.
type Place = (usize, usize);

/// Factors of one height, line after line in one buffer. They may be written in any order.
///
/// In a smoothed series each shares its columns with the next, so their product is the lag-one covariance.
#[derive(Clone, Debug)]
pub struct Factors<T> {
    entries: Vec<T>,
    /// Each step's factor, and the same again in the next step's columns if those are others.
    places: Vec<(Place, Option<Place>)>,
}

impl<T: Real> Factors<T> {
    /// Empties the list, and makes room for this many numbers if that much can be had.
    pub fn reset(&mut self, numbers: usize) {
        self.entries.clear();
        self.places.clear();
        reserve(&mut self.entries, numbers);
    }

    /// The number of steps through the last that has a factor.
    #[inline]
    pub fn steps(&self) -> usize {
        self.places.len()
    }

    /// Copies the lines from the `first` on, and makes room for a step.
    fn keep(&mut self, step: usize, lines: &Lines<T>, first: usize) -> Place {
        if self.places.len() <= step {
            self.places.resize(step + 1, Default::default());
        }
        let start = self.entries.len();
        (first..lines.count()).for_each(|i| self.entries.extend_from_slice(lines.line(i)));
        (start, lines.width())
    }

    /// Gives a step the lines from the `first` on.
    pub fn set(&mut self, step: usize, lines: &Lines<T>, first: usize) {
        let place = self.keep(step, lines, first);
        self.places[step].0 = place;
    }

    /// The same for the factor that is in the next step's columns.
    pub fn set_leaving(&mut self, step: usize, lines: &Lines<T>, first: usize) {
        let place = self.keep(step, lines, first);
        self.places[step].1 = Some(place);
    }

    fn line(&self, (start, width): Place, i: usize) -> &[T] {
        &self.entries[start + i * width..][..width]
    }

    /// The triangle of these lines of a step's factor, of which there are `n`.
    pub fn triangle<N: Size>(
        &self,
        step: usize,
        n: N,
        chosen: impl Fn(usize) -> usize,
    ) -> Temp<T, N, N> {
        let place @ (_, width) = self.places[step].0;
        let mut lines = Lines::with_room(n.value(), width);
        lines.set_width(width);
        (0..n.value()).for_each(|i| lines.push(self.line(place, chosen(i)), T::INF));
        lines.triangle(n, true, &mut Reflections::default())
    }

    /// The covariance of the next step with this one. The narrower factor is taken to end in zeros.
    pub fn lag_one<N: Size>(&self, step: usize, n: N) -> Temp<T, N, N> {
        let ((own, leaving), next) = (self.places[step], self.places[step + 1].0);
        let own = leaving.unwrap_or(own);
        let matrix =
            |place| Temp::from_fn(n, Dyn(own.1.min(next.1)), |i, j| self.line(place, i)[j]);
        mul_t(&matrix(next), &matrix(own))
    }
}

impl<T> Default for Factors<T> {
    fn default() -> Self {
        Self { entries: Vec::new(), places: Vec::new() }
    }
}
