//! Folding: an unknown that the rows determine becomes part of the ordinary estimate.

use super::loadings::{Loadings, is_zero, largest};
use super::waiting::Row;
use super::{Diffuse, TOO_WEAK};
use crate::recursion::{Event, LN_TWO_PI, Trace};
use crate::{Real, Result, Size};
use linalg_types::internal::{Temp, check, decompose};

impl<T: Real, N: Size> Diffuse<T, N> {
    /// The largest loading on δⱼ that a whitened row could have.
    pub fn potential(&self, j: usize) -> T {
        largest(self.loadings.values.col(j), self.reach.as_slice(), |a, reach| a * reach)
    }

    /// The unknown whose loading is the largest part of its potential, with that part.
    fn strongest(&self, loadings: impl Iterator<Item = (usize, T)>) -> Option<(usize, T)> {
        Self::strongest_by(loadings, |j| self.potential(j))
    }

    fn strongest_by(
        loadings: impl Iterator<Item = (usize, T)>,
        potential: impl Fn(usize) -> T,
    ) -> Option<(usize, T)> {
        // The loading itself breaks ties.
        let sizes = loadings.map(|(j, w)| (j, (w.abs() / potential(j), w.abs())));
        let best = sizes.reduce(|best, next| if next.1 > best.1 { next } else { best });
        best.map(|(j, (part, _))| (j, part))
    }

    /// Of the unknowns that no row has seen, leaves each new row just one, if it sees that one at least this
    /// strongly. The others then escape the gain, which the fold would only have to cancel.
    pub(super) fn concentrate<M: Size>(
        &mut self,
        rows: &mut Loadings<T, M, N>,
        least: T,
        trace: &mut dyn Trace<T, N>,
    ) {
        for i in 0..rows.values.nrows() {
            let is_new = |&k: &usize| {
                !rows.get(i, k).is_nothing()
                    && is_zero(&rows.values.col(k)[..i])
                    && !self.waiting.sees(k)
            };
            let new =
                Temp::vector(self.open.rows(), |k| if is_new(&k) { T::one() } else { T::zero() });
            let clear = (0..new.len()).filter(|&k| new[k] > T::zero() && rows.get(i, k).is_clear());
            let best = self.strongest(clear.map(|k| (k, rows.values[(i, k)])));
            if let Some((j, _)) = best.filter(|best| best.1 >= least) {
                let shares = rows.clearing(i, j, |k| k != j && new[k] > T::zero());
                rows.shear(j, &shares);
                self.shear(j, &shares, trace);
            }
        }
    }

    /// Folds each unknown that the waiting rows see at least this strongly, the strongest first.
    ///
    /// `before` has the potentials before the last gain. One that the gain has raised is no reason to wait: the
    /// recursion that takes δ as known is then unstable, and would raise it again at every step.
    pub(super) fn fold_from(
        &mut self,
        least: T,
        before: &[T],
        trace: &mut dyn Trace<T, N>,
    ) -> Result<()> {
        loop {
            let seen =
                (0..self.open.len()).filter(|&j| self.open[j] > T::zero() && self.waiting.sees(j));
            let sizes = seen.map(|j| (j, self.waiting.loadings.size(j)));
            let clear = sizes.filter(|(_, size)| size.is_clear()).map(|(j, size)| (j, size.value));
            let potential =
                |j: usize| self.potential(j).min(before.get(j).map_or(T::INF, |it| *it));
            let best = Self::strongest_by(clear, potential);
            let Some((j, _)) = best.filter(|best| best.1 >= least) else { break };
            let row = self.waiting.take(j, |event| self.state.note(event));
            self.fold(j, &row, T::one(), trace)?;
        }
        check::representable("observation", self.waiting.values.as_slice())?;
        let all = [&self.loadings, &self.origin, &self.waiting.loadings];
        all.into_iter().try_for_each(|loadings| loadings.check("observation"))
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
