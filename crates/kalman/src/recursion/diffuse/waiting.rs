//! The least-squares problem of the unknown start: rows z = W δ + white noise, kept as a triangle.

use super::loading::{Loading, hypot};
use super::loadings::{Loadings, is_zero};
use crate::nalgebra::U1;
use crate::recursion::Event;
use crate::{Real, Size, Vector};
use linalg_types::internal::Temp;

/// One equation in the unknowns: `loadings` · δ is `value`.
pub struct Row<T: Real, N: Size> {
    pub loadings: Loadings<T, U1, N>,
    pub value: T,
}

impl<T: Real, N: Size> Row<T, N> {
    pub fn of<M: Size>(all: &Loadings<T, M, N>, i: usize, value: T) -> Self {
        let n = all.values.shape_generic().1;
        let mut loadings = Loadings::exact(Temp::zeros(U1, n));
        (0..n.value()).for_each(|j| loadings.set(0, j, all.get(i, j)));
        Self { loadings, value }
    }
}

/// The rows that see the unknowns too weakly, so far, to determine any of them.
#[derive(Clone, Debug)]
pub struct Waiting<T: Real, N: Size> {
    /// The upper triangle W.
    pub loadings: Loadings<T, N, N>,
    /// z.
    pub values: Temp<T, N, U1>,
}

impl<T: Real, N: Size> Waiting<T, N> {
    pub fn new(n: N) -> Self {
        Self { loadings: Loadings::exact(Temp::zeros(n, n)), values: Temp::zeros(n, U1) }
    }

    /// Takes in a row, and returns what it adds to the least sum of squares.
    pub fn add(&mut self, mut row: Row<T, N>, mut note: impl FnMut(Event<T>)) -> f64 {
        (0..self.values.len())
            .filter_map(|j| self.rotate(j, &mut row, j, false))
            .for_each(&mut note);
        note(Event::Observe(row.value));
        for j in 0..self.values.len() {
            // The errors add up as the loadings do, so that many rows of mere rounding still look like it.
            let Loading { value, error } = self.loadings.get(j, j);
            if value != T::zero() {
                let error = hypot(error, row.loadings.errors[j]).copysign(error);
                self.loadings.set(j, j, Loading { value, error });
            }
        }
        row.value.as_f64() * row.value.as_f64()
    }

    /// Rotates all that the rows say of δⱼ into one of them, and takes that one out.
    pub fn take(&mut self, j: usize, mut note: impl FnMut(Event<T>)) -> Row<T, N> {
        let loadings = Loadings::exact(Temp::zeros(U1, self.values.rows()));
        let mut row = Row { loadings, value: T::zero() };
        note(Event::Blank);
        (0..=j).rev().filter_map(|i| self.rotate(i, &mut row, j, true)).for_each(note);
        row
    }

    /// Once no unknown is left in the rows, their values are those of their noises.
    pub fn settle(&self, mut note: impl FnMut(Event<T>)) {
        for (row, &value) in self.values.iter().enumerate() {
            note(Event::Blank);
            note(Event::Turn { row, cos: T::zero(), sin: -T::one() });
            note(Event::Observe(value));
        }
    }

    /// Whether some row has a loading on δⱼ.
    pub fn sees(&self, j: usize) -> bool {
        !is_zero(&self.loadings.values.col(j)[..=j])
    }

    /// Puts `shares` of the other unknowns in the place of δⱼ, which no row loads on any more but by its errors.
    pub fn drop_unknown(&mut self, j: usize, shares: &Loadings<T, U1, N>, open: &Vector<T, N>) {
        self.loadings.shear(j, shares);
        for k in (0..open.len()).filter(|&k| open[k] > T::zero()) {
            if is_zero(self.loadings.values.col(k)) {
                self.loadings.errors.col_mut(k).fill(T::zero());
            }
        }
    }

    /// Rotates row i with another, so that just one of them is left with a loading on δⱼ.
    fn rotate(
        &mut self,
        i: usize,
        other: &mut Row<T, N>,
        j: usize,
        into_other: bool,
    ) -> Option<Event<T>> {
        let (own, others) = (self.loadings.values[(i, j)], other.loadings.values[j]);
        if T::zero() == if into_other { own } else { others } {
            return None;
        }
        let length = hypot(own, others);
        let (cos, sin) = if into_other {
            (others / length, -own / length)
        } else {
            (own / length, others / length)
        };
        let [c, s, minus_s] = [cos, sin, -sin].map(Loading::exact);
        for k in 0..self.values.len() {
            let (a, b) = (self.loadings.get(i, k), other.loadings.get(0, k));
            if !(a.is_nothing() && b.is_nothing()) {
                self.loadings.set(i, k, c * a + s * b);
                other.loadings.set(0, k, c * b + minus_s * a);
            }
        }
        let (a, b) = (self.values[i], other.value);
        (self.values[i], other.value) = (cos * a + sin * b, cos * b - sin * a);
        self.loadings.values[(i, j)] = if into_other { T::zero() } else { length };
        other.loadings.values[j] = if into_other { length } else { T::zero() };
        Some(Event::Turn { row: i, cos, sin })
    }
}
