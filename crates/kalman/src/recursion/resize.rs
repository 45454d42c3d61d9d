//! Components that join an estimate, and leave it.

use super::block::Image;
use super::precisions::told;
use super::{Linear, NoiseTerm, Precisions, State, prediction_budget};
use crate::nalgebra::{Dyn, U0, U1};
use crate::{Gaussian, Real, Result, Size, Vector};
use alloc::vec::Vec;
use core::ops::Range;
use linalg_types::dispatch;
use linalg_types::internal::{Temp, check};

/// One vector, and then another.
fn joined<T: Real>(first: &[T], second: &[T]) -> Temp<T, Dyn, U1> {
    let len = first.len();
    Temp::vector(Dyn(len + second.len()), |i| if i < len { first[i] } else { second[i - len] })
}

impl<T: Real> State<T, Dyn> {
    /// Appends A X + W for the block X, whose `mean` is given. It returns the places of the new components.
    pub fn append<K: Size, M: Size>(
        &mut self,
        block: &[usize],
        map: Linear<T, K, M>,
        mean: &Vector<T, M>,
    ) -> Result<Range<usize>> {
        let places = self.mean.len()..self.mean.len() + mean.len();
        check::holdable("sensor", [places.end; 2])?;
        check::representable("sensor", mean.as_slice())?;
        let is_exact = !check::all_finite(map.precisions.as_slice());
        if is_exact || self.with_bound(|state| state.append_bounded(block, map)).is_none() {
            self.append_wide("sensor", block, map)?;
        }
        self.mean = joined(self.mean.as_slice(), mean.as_slice());
        self.extent = joined(self.extent.as_slice(), Temp::magnitudes(mean).as_slice());
        Ok(places)
    }

    /// The same for components that have this law, whatever the others are.
    pub fn append_independent<M: Size>(&mut self, law: &Gaussian<T, M>) -> Result<Range<usize>> {
        let noise = NoiseTerm::new(law.covariance().clone());
        self.append(&[], noise.after(&*Temp::zeros(noise.covariance.size(), U0)), law.mean())
    }

    /// The new components have the precisions of their noise, and tell of the block as a sensor would.
    fn append_bounded<K: Size, M: Size>(
        &mut self,
        block: &[usize],
        map: Linear<T, K, M>,
    ) -> Option<()> {
        let mut y = joined(self.precisions.as_ref()?.bounds(), map.precisions.as_slice());
        block.iter().zip(told(map)).for_each(|(&j, more)| y[j] += more);
        let (p, n) = (&self.spread.matrix, self.mean.len());
        let Image { cross, own, terms } = dispatch!(|isa| Image::new(isa, p, block, map));
        let sum = (0..n).fold(terms.dot(map.precisions), |sum, i| sum + y[i] * p[(i, i)]);
        let magnification = sum / T::of_count(y.len());
        if !(magnification <= prediction_budget() && check::all_finite(own.as_slice())) {
            return None;
        }
        let grown =
            Temp::from_fn(y.rows(), y.rows(), |i, j| match (i.checked_sub(n), j.checked_sub(n)) {
                (None, None) => p[(i, j)],
                (None, Some(j)) => cross[(i, j)],
                (Some(i), None) => cross[(j, i)],
                (Some(i), Some(j)) => own[(i, j)],
            });
        self.set_covariance(grown, magnification);
        self.precisions = Some(Precisions::new(y.as_slice()));
        Some(())
    }

    /// Forgets the listed components, and returns the old places of those that are kept.
    pub fn remove(&mut self, components: impl IntoIterator<Item = usize>) -> Result<Vec<usize>> {
        let goes = super::mask::<T, Dyn>(self.mean.rows(), components)?;
        let kept = Vec::from_iter((0..goes.len()).filter(|&i| goes[i] == T::zero()));
        let size = Dyn(kept.len());
        let pick = |all: &[T]| Temp::vector(size, |i| all[kept[i]]);
        if self.is_factored() {
            let lines = &mut self.widen().lines;
            (0..goes.len())
                .rev()
                .filter(|&i| goes[i] > T::zero())
                .for_each(|i| lines.remove(i..i + 1));
        } else {
            // Leaving components out raises none of the other precisions.
            let bounds =
                self.precisions.take().map(|y| Precisions::new(pick(y.bounds()).as_slice()));
            let p = Temp::from_fn(size, size, |i, j| self.spread.matrix[(kept[i], kept[j])]);
            // The magnification is a mean over the components, and 1 if there are none.
            let sum = self.magnification * T::of_count(goes.len());
            self.set_covariance(
                p,
                if kept.is_empty() { T::one() } else { sum / T::of_count(kept.len()) },
            );
            self.precisions = bounds;
        }
        (self.mean, self.extent) = (pick(self.mean.as_slice()), pick(self.extent.as_slice()));
        Ok(kept)
    }
}
