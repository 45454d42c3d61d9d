//! Folding: an unknown that the rows determine becomes part of the ordinary estimate.

use super::waiting::Row;
use super::{Diffuse, TOO_WEAK};
use crate::recursion::{Event, LN_TWO_PI, Trace, larger};
use crate::{Real, Result, Size};
use linalg_types::internal::{Temp, check, decompose};

impl<T: Real, N: Size> Diffuse<T, N> {
    /// The largest loading on δⱼ that a whitened row could have.
    pub fn potential(&self, j: usize) -> T {
        let terms = self.loadings.values.col(j).iter().zip(self.reach.iter());
        terms.fold(T::zero(), |most, (a, &reach)| larger(most, a.abs() * reach))
    }

    /// The unknown whose loading is the largest part of its potential, with that part.
    fn strongest(&self, loadings: impl Iterator<Item = (usize, T)>) -> Option<(usize, T)> {
        largest(
            loadings.map(|(j, loading)| (j, (loading.abs() / self.potential(j), loading.abs()))),
        )
    }

    /// Folds each unknown that the waiting rows see at least this strongly, the strongest first.
    pub(super) fn fold_from(&mut self, least: T, trace: &mut dyn Trace<T, N>) -> Result<()> {
        loop {
            let seen =
                (0..self.open.len()).filter(|&j| self.open[j] > T::zero() && self.waiting.sees(j));
            let sizes = seen.map(|j| (j, self.waiting.loadings.size(j)));
            let clear = sizes.filter(|(_, size)| size.is_clear()).map(|(j, size)| (j, size.value));
            let Some((j, _)) = self.strongest(clear).filter(|best| best.1 >= least) else { break };
            let row = self.waiting.take(j, |event| self.state.note(event));
            self.fold(j, &row, T::one(), trace)?;
        }
        check::representable("observation", self.waiting.values.as_slice())?;
        let all = [&self.loadings, &self.origin, &self.waiting.loadings];
        all.into_iter().try_for_each(|loadings| loadings.check("observation", &self.open))
    }

    /// Solves an exact equation for one of the unknowns in it, if there are any.
    pub(super) fn constrain(&mut self, row: Row<T, N>, trace: &mut dyn Trace<T, N>) -> Result<()> {
        let seen = (0..self.open.len()).filter(|&j| !row.loadings.get(0, j).is_negligible());
        let seen = seen.map(|j| (j, row.loadings.values[j]));
        let Some((j, _)) = self.strongest(seen) else { return Ok(()) };
        if !row.loadings.get(0, j).is_clear() {
            return Err(TOO_WEAK);
        }
        let mut earlier = self.waiting.take(j, |event| self.state.note(event));
        earlier.value -= earlier.loadings.values[j] * (row.value / row.loadings.values[j]);
        earlier.loadings.shear(j, &row.loadings.clearing(0, j, |_| true));
        let misfit = self.waiting.add(earlier, |event| self.state.note(event));
        self.deviance.add(misfit + LN_TWO_PI);
        self.fold(j, &row, T::zero(), trace)
    }

    /// Solves a row, whose noise has this deviation, for δⱼ. That noise joins the sources of L.
    fn fold(
        &mut self,
        j: usize,
        row: &Row<T, N>,
        deviation: T,
        trace: &mut dyn Trace<T, N>,
    ) -> Result<()> {
        let (pivot, n) = (row.loadings.values[j], self.open.rows());
        let moved_by =
            |loadings: &Temp<T, N, N>, by: T| Temp::vector(n, |i| loadings[(i, j)] / pivot * by);
        let (state, shift) = (&mut self.state, moved_by(&self.loadings.values, row.value));
        (0..n.value()).for_each(|i| state.mean[i] += shift[i]);
        state.widen_extent(&Temp::magnitudes(&shift));

        let mut linked = trace.diffuse_link().map(|(link, loadings)| {
            let shift = moved_by(loadings, row.value);
            (0..n.value()).for_each(|i| link.offset[i] += shift[i]);
            (link, moved_by(loadings, -deviation))
        });
        // The row is z = w δⱼ + noise, so δⱼ falls as its noise rises.
        if deviation > T::zero() {
            state.add_source(moved_by(&self.loadings.values, -deviation), |turn| {
                linked.iter_mut().for_each(|(link, noise)| turn.apply(&mut link.gain, noise));
            })?;
        }
        state.note(Event::Solve {
            unknown: j,
            offset: row.value / pivot,
            share: -deviation / pivot,
        });
        if let Some((link, noise)) = linked {
            decompose::absorb(&mut link.noise, noise, |_| {});
        }
        check::representable("observation", state.mean.as_slice())?;
        let shares = row.loadings.clearing(0, j, |_| true);
        self.shear(j, &shares, trace);
        self.waiting.drop_unknown(j, &shares, &self.open);
        self.open[j] = T::zero();
        self.deviance.add(2.0 * pivot.abs().ln().as_f64());
        Ok(())
    }
}

/// The item with the largest size, and that size. The second number of each breaks ties.
fn largest<T: Real, V>(items: impl Iterator<Item = (V, (T, T))>) -> Option<(V, T)> {
    let best = items.reduce(|best, next| if next.1 > best.1 { next } else { best });
    best.map(|(item, (size, _))| (item, size))
}
