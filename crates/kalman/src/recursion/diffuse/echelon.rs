//! Changes of the unknowns that keep their columns apart.

use super::Diffuse;
use super::loadings::Loadings;
use crate::nalgebra::U1;
use crate::recursion::{Event, Trace};
use crate::{Real, Size};
use linalg_types::internal::{Temp, add_mul};

impl<T: Real, N: Size> Diffuse<T, N> {
    /// Brings the columns that no row has seen to echelon form. Over a long gap they would otherwise all turn
    /// toward the dominant mode of F. `pivots` hears of the row that each is given.
    pub(super) fn separate(&mut self, trace: &mut dyn Trace<T, N>, mut pivots: impl FnMut(usize)) {
        let (n, mut left) = (self.open.len(), self.open.clone());
        left.zero_rows(|j| self.open[j] > T::zero() && self.waiting.sees(j));
        let mut crowds = Temp::<T, N, U1>::zeros(self.open.rows(), U1);
        for j in (0..n).filter(|&j| left[j] > T::zero()) {
            let counts = crowds.as_mut_slice().iter_mut().zip(self.loadings.values.col(j));
            counts.for_each(|(count, &value)| {
                *count += if value == T::zero() { T::zero() } else { T::one() }
            });
        }
        for j in 0..n {
            let Some(i) = (left[j] > T::zero()).then(|| self.pivot(j, crowds.as_slice())).flatten()
            else {
                continue;
            };
            left[j] = T::zero();
            pivots(i);
            let is_moved = |k: usize| left[k] > T::zero() && !self.loadings.get(i, k).is_nothing();
            if (0..n).any(is_moved) {
                self.shear(j, &self.loadings.clearing(i, j, is_moved), trace);
            }
        }
        self.loadings.clear_negligible(&self.open);
    }

    /// The row to eliminate by in a column. Of those that the sensors see about as well as any, it is the one
    /// with the smallest crowd of loadings, which keeps a sparse A sparse.
    fn pivot(&self, j: usize, crowds: &[T]) -> Option<usize> {
        let (values, reach) = (self.loadings.values.col(j), self.reach.as_slice());
        let size = |i: usize| (values[i].abs() * reach[i], values[i].abs());
        let is_clear = |i| self.loadings.get(i, j).is_clear();
        let (mut best, mut most) = (None, (T::zero(), T::zero()));
        let nonzeros = || (0..values.len()).filter(|&i| values[i] != T::zero());
        for i in nonzeros() {
            if size(i) > most && is_clear(i) {
                (best, most) = (Some(i), size(i));
            }
        }
        let (mut best, least) = (best?, (most.0 * T::of(0.1), most.1 * T::of(0.1)));
        if crowds[best] <= T::one() {
            return Some(best);
        }
        for i in nonzeros() {
            if crowds[i] < crowds[best] && size(i) >= least && is_clear(i) {
                best = i;
            }
        }
        Some(best)
    }

    /// Adds `shares` of the loadings on δⱼ to those on the others, in all but the waiting rows.
    pub(super) fn shear(
        &mut self,
        j: usize,
        shares: &Loadings<T, U1, N>,
        trace: &mut dyn Trace<T, N>,
    ) {
        self.loadings.shear(j, shares);
        self.origin.shear(j, shares);
        for (other, &share) in shares.values.as_slice().iter().enumerate() {
            if share != T::zero() && other != j {
                self.state.note(Event::Shear { unknown: j, other, share });
            }
        }
        if let Some((_, loadings)) = trace.diffuse_link() {
            let column = Temp::from_slice(self.open.rows(), U1, loadings.col(j));
            *loadings = add_mul(loadings, &column, &shares.values);
        }
    }

    /// Before the first step: one component for each of the directions that are never seen, given how the start
    /// depends on those. If they were known, the rest would be determined.
    #[cfg(feature = "alloc")]
    pub fn components_for(mut self, unseen: &Loadings<T, N, N>) -> alloc::vec::Vec<usize> {
        let mut components = alloc::vec::Vec::new();
        self.loadings.clone_from(unseen);
        self.separate(&mut crate::recursion::NoTrace, |i| components.push(i));
        components
    }
}
