//! One factor for each step of a series, each of its own width.

use super::{Lines, Reflections};
use crate::internal::dense::Run;
use crate::internal::storage::reserve;
use crate::internal::{Temp, mul_t};
use crate::{Real, Size};
use alloc::vec::Vec;
use nalgebra::Dyn;

/// Where the starts of a factor's lines are listed, and its width.
type Place = (usize, usize);

/// The start of a line of zeros, which takes no room.
const NOWHERE: usize = usize::MAX;

/// Factors of one height, in one buffer. They may be written in any order, and may share lines.
///
/// In a smoothed series each shares its columns with the next, so their product is the lag-one covariance.
#[derive(Clone, Debug)]
pub struct Factors<T> {
    entries: Vec<T>,
    starts: Vec<usize>,
    /// Each step's factor, and the same again in the next step's columns if those are others.
    places: Vec<(Place, Option<Place>)>,
}

impl<T: Real> Factors<T> {
    /// Empties the list, and makes room for this many numbers if that much can be had.
    pub fn reset(&mut self, numbers: usize) {
        self.entries.clear();
        self.starts.clear();
        self.places.clear();
        reserve(&mut self.entries, numbers);
    }

    /// The number of steps through the last that has a factor.
    #[inline]
    pub fn steps(&self) -> usize {
        self.places.len()
    }

    /// Keeps the lines from the `first` on, and makes room for a step. Those that have `moved` from the factor
    /// that was kept last are not copied again.
    fn keep(&mut self, step: usize, lines: &Lines<T>, first: usize, moved: &[Run]) -> Place {
        if self.places.len() <= step {
            self.places.resize(step + 1, Default::default());
        }
        let (list, n) = (self.starts.len(), lines.count() - first);
        self.starts.resize(list + n, NOWHERE);
        let (earlier, starts) = self.starts.split_at_mut(list);
        Run::copy_all(moved, &earlier[list.saturating_sub(n)..], starts);
        for (start, i) in starts.iter_mut().zip(first..) {
            if lines.bound(i) == T::zero() {
                *start = NOWHERE;
            } else if *start == NOWHERE {
                *start = self.entries.len();
                self.entries.extend_from_slice(lines.line(i));
            }
        }
        (list, lines.width())
    }

    /// Gives a step the lines from the `first` on, of which some have `moved` from the last that were given.
    pub fn set(&mut self, step: usize, lines: &Lines<T>, first: usize, moved: &[Run]) {
        let place = self.keep(step, lines, first, moved);
        self.places[step].0 = place;
    }

    /// Gives a step its factor again, in the next step's columns.
    pub fn set_leaving(&mut self, step: usize, lines: &Lines<T>, first: usize) {
        let place = self.keep(step, lines, first, &[]);
        self.places[step].1 = Some(place);
    }

    /// A line, or nothing if it is zero.
    fn line(&self, (list, width): Place, i: usize) -> &[T] {
        self.entries.get(self.starts[list + i]..).map_or(&[], |rest| &rest[..width])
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
        let entry = |place, i, j| self.line(place, i).get(j).copied().unwrap_or(T::zero());
        let matrix = |place| Temp::from_fn(n, Dyn(own.1.min(next.1)), |i, j| entry(place, i, j));
        mul_t(&matrix(next), &matrix(own))
    }
}

impl<T> Default for Factors<T> {
    fn default() -> Self {
        Self { entries: Vec::new(), starts: Vec::new(), places: Vec::new() }
    }
}
