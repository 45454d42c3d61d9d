//! One factor for each step of a series, each of its own width.

use super::Lines;
use crate::internal::storage::reserve;
use crate::internal::{Temp, mul_t};
use crate::{Real, Size};
use alloc::vec::Vec;
use nalgebra::Dyn;

/// Factors of one height, line after line in one buffer. They may be written in any order.
#[derive(Clone, Debug)]
pub struct Factors<T> {
    entries: Vec<T>,
    /// Where each step's factor starts, and its width.
    places: Vec<Option<(usize, usize)>>,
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

    #[inline]
    pub fn has(&self, step: usize) -> bool {
        matches!(self.places.get(step), Some(Some(_)))
    }

    /// Gives a step the lines from the `first` on.
    pub fn set(&mut self, step: usize, lines: &Lines<T>, first: usize) {
        if self.places.len() <= step {
            self.places.resize(step + 1, None);
        }
        self.places[step] = Some((self.entries.len(), lines.width()));
        (first..lines.count()).for_each(|i| self.entries.extend_from_slice(lines.line(i)));
    }

    /// Line i of a step's factor.
    pub fn line(&self, step: usize, i: usize) -> &[T] {
        let (start, width) = self.places[step].unwrap_or_default();
        &self.entries[start + i * width..][..width]
    }

    /// The triangle of these lines of a step's factor, of which there are `n`.
    pub fn triangle<N: Size>(
        &self,
        step: usize,
        n: N,
        chosen: impl Fn(usize) -> usize,
    ) -> Temp<T, N, N> {
        let width = self.line(step, 0).len();
        let mut lines = Lines::with_room(n.value(), width);
        lines.set_width(width);
        (0..n.value()).for_each(|i| lines.push(self.line(step, chosen(i)), T::INF));
        lines.into_triangle(n, true)
    }

    /// A B', for the factor A of a step and the factor B of another list's, where the narrower ends in zeros.
    pub fn times<N: Size>(&self, step: usize, (other, its): (&Self, usize), n: N) -> Temp<T, N, N> {
        let width = Dyn(self.line(step, 0).len().min(other.line(its, 0).len()));
        let a = Temp::from_fn(n, width, |i, j| self.line(step, i)[j]);
        mul_t(&a, &Temp::from_fn(n, width, |i, j| other.line(its, i)[j]))
    }
}

impl<T> Default for Factors<T> {
    fn default() -> Self {
        Self { entries: Vec::new(), places: Vec::new() }
    }
}
