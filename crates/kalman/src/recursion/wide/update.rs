//! The update of a wide factor.

use super::{Wide, floor, size_of_terms};
use crate::nalgebra::U1;
use crate::recursion::{Affine, Event, Gate, Linear, State, larger, shrinkage};
use crate::{Innovation, Real, Result, Size};
use alloc::vec::Vec;
use linalg_types::dispatch;
use linalg_types::internal::dense::lines::Lines;
use linalg_types::internal::{Isa, Temp, check, decompose};

/// An update that has found Λ, and has not yet touched the state's lines.
pub struct Pending<T: Real, M: Size> {
    pub root: Temp<T, M, M>,
    /// What to go back to.
    width: usize,
    events: usize,
    reflections: usize,
    is_exact: bool,
}

/// The residual of one number, its variance, and its NIS.
pub struct Number<T> {
    pub residual: T,
    pub variance: T,
    pub nis: T,
}

impl<T: Real> Number<T> {
    /// A NIS below this moves a mean by less than the last bit of the largest number, so nothing overflows.
    #[inline(always)]
    pub fn far() -> T {
        T::of(if size_of::<T>() == 8 { 1e150 } else { 1e18 })
    }
}

/// After an exact observation, clears each line that is only the rounding error of the variance that it `lost`.
#[inline(always)]
fn clear_determined<T: Real>(isa: impl Isa, lines: &mut Lines<T>, lost: impl Iterator<Item = T>) {
    for (i, lost) in lost.enumerate().filter(|&(_, lost)| lost > T::zero()) {
        let is_small = |entry: &T| *entry * *entry <= floor(lost);
        // Two entries are nearly always enough to tell.
        let line = lines.line(i);
        if line.first().is_none_or(is_small) && line.iter().rev().all(is_small) {
            lines.clear(isa, i);
        }
    }
}

/// Lists the entries that are not zero, with their places.
#[inline(always)]
fn list_nonzeros<T: Real>(entries: impl Iterator<Item = T>, list: &mut Vec<(usize, T)>) {
    list.clear();
    entries.enumerate().filter(|at| at.1 != T::zero()).for_each(|at| list.push(at));
}

/// Appends a line of H L. If it `is_exact`, this also gives the size of its terms.
fn push_row<T: Real>(lines: &mut Lines<T>, row: &[(usize, T)], is_exact: bool) -> Option<T> {
    dispatch!(|isa| {
        lines.push_sum(isa, row.iter().copied());
        if is_exact { Some(size_of_terms(isa, lines, row.iter().copied())) } else { None }
    })
}

impl<T: Real> Wide<T> {
    /// The whole update with one number z = h' X + σ v, unless the gate rejects it or it is out of the
    /// ordinary in any other way. Nothing has then changed.
    fn take_number(
        &mut self,
        (h, deviation): (&[T], T),
        z: T,
        gate: &Gate<T>,
        mean: &mut [T],
        extent: &mut [T],
    ) -> Option<Number<T>> {
        let Self { lines, tape, scratch, row, .. } = self;
        let (n, width, is_exact) = (lines.count(), lines.width(), deviation == T::zero());
        list_nonzeros(h.iter().copied(), row);
        let residual = row.iter().fold(z, |rest, &(j, entry)| rest - entry * mean[j]);
        scratch.resize(n.max(scratch.len()), T::zero());
        let (crosses, mean, extent) = (&mut scratch[..n], &mut mean[..n], &mut extent[..n]);
        crosses.fill(T::zero());
        tape.restart();
        let first = tape.reflections.count();
        lines.set_width(width + usize::from(!is_exact));
        let number = dispatch!(|isa| {
            let least = if is_exact {
                floor(size_of_terms(isa, lines, row.iter().copied()))
            } else {
                T::zero()
            };
            lines.push_sum(isa, row.iter().copied());
            lines.set(n, width, deviation);
            let root = lines.pop_gathered(isa, least, &mut tape.reflections).unwrap_or(T::INF);
            let (white, variance) = (residual / root, root * root);
            let nis = white * white;
            if !(gate.admits(nis, 1) && nis < Number::far() && variance < T::INF) {
                return None;
            }
            lines.follow_and_pop(
                isa,
                &tape.reflections,
                #[inline(always)]
                |i, cross| {
                    extent[i] = larger(extent[i], mean[i].abs());
                    mean[i] += cross * white;
                    crosses[i] = cross;
                },
            );
            if is_exact {
                clear_determined(isa, lines, crosses.iter().map(|&cross| cross * cross));
            }
            Some((Number { residual, variance, nis }, white))
        });
        let Some((number, white)) = number else {
            lines.set_width(width);
            tape.reflections.truncate(first);
            return None;
        };
        tape.note(Event::SensorNoise(usize::from(!is_exact)));
        tape.note_reflections(first);
        tape.note(Event::Observe(white));
        self.tidy();
        Some(number)
    }

    /// Just after the update with one number, the nonzero entries of h, and C.
    pub(in crate::recursion) fn last_number(&self) -> (&[(usize, T)], &[T]) {
        (&self.row, &self.scratch[..self.lines.count()])
    }

    /// Appends the lines [H L  √R] of what is observed, and makes a triangle of them.
    pub fn begin<N: Size, M: Size>(&mut self, sensor: Linear<T, N, M>, y: &[T]) -> Pending<T, M> {
        let Self { lines, tape, scratch: floors, row: listed, .. } = self;
        tape.restart();
        let (h, size) = (sensor.matrix, sensor.matrix.shape_generic().0);
        let ((m, n), width) = (h.shape(), lines.width());
        let partial = y.iter().any(|y| y.is_missing());
        let partial = partial.then(|| decompose::without_rows(sensor.factor, y, |_| {}));
        let noise = partial.as_deref().unwrap_or(sensor.factor);
        let sources = || decompose::sources(noise);
        lines.set_width(width + sources().count());

        let mut is_exact = false;
        floors.clear();
        for i in 0..m {
            let row = h.as_slice().chunks_exact(m).map(|column| column[i]);
            list_nonzeros(row.filter(|_| !y[i].is_missing()), listed);
            let terms = push_row(lines, listed, noise[(i, i)] == T::zero() && !y[i].is_missing());
            floors.push(terms.map_or(T::zero(), |terms| floor(terms + sensor.noise[(i, i)])));
            is_exact |= terms.is_some();
            sources().zip(width..).for_each(|(j, at)| lines.set(n + i, at, noise[(i, j)]));
        }

        let (events, reflections) = (tape.events.len(), tape.reflections.count());
        let mut root = Temp::zeros(size, size);
        let found = &mut |i| root[(i, i)] = T::one();
        lines.triangularise(n..n + m, floors, found, &mut tape.reflections);
        lines.read_triangle(n, &mut root);
        lines.truncate(n);
        tape.note(Event::SensorNoise(lines.width() - width));
        tape.note_reflections(reflections);
        Pending { root, width, events, reflections, is_exact }
    }

    fn cancel<M: Size>(&mut self, pending: &Pending<T, M>) {
        self.lines.set_width(pending.width);
        self.tape.events.truncate(pending.events);
        self.tape.reflections.truncate(pending.reflections);
    }

    /// Takes the state's lines through the same reflections, which leaves L⁺, and returns C.
    fn finish<N: Size, M: Size>(&mut self, pending: &Pending<T, M>, n: N) -> Temp<T, N, M> {
        let mut cross = Temp::zeros(n, pending.root.rows());
        self.follow(
            pending.reflections,
            pending.root.as_slice(),
            cross.as_mut_slice(),
            pending.is_exact,
        );
        cross
    }

    fn follow(&mut self, first: usize, root: &[T], cross: &mut [T], is_exact: bool) {
        let Self { lines, tape, scratch: lost, .. } = self;
        let (n, m) = (lines.count(), root.len().isqrt());
        lost.clear();
        lost.resize(n, T::zero());
        dispatch!(|isa| {
            lines.follow(isa, &tape.reflections, first);
            for j in (0..m).filter(|&j| root[j * m + j] > T::zero()) {
                lines.pop_column(&mut cross[j * n..]);
                lost.iter_mut()
                    .zip(&cross[j * n..])
                    .for_each(|(lost, &cross)| *lost += cross * cross);
            }
            if is_exact {
                clear_determined(isa, lines, lost.iter().copied());
            }
        })
    }
}

impl<T: Real, N: Size> State<T, N> {
    /// The update with an observation of one number, if it is that and is ordinary. No link hears of it.
    #[inline(always)]
    pub fn update_number<M: Size>(
        &mut self,
        sensor: &Affine<T, N, M>,
        gate: &Gate<T>,
        y: &[T],
    ) -> Option<Number<T>> {
        let &[y] = y else { return None };
        let (h, noise, z) =
            (sensor.matrix.as_slice(), sensor.covariance(), y - sensor.offset.as_slice()[0]);
        let Some(wide) = self.wide.as_mut() else {
            let is_bounded = self.precisions.is_some() && !self.is_factored();
            return is_bounded
                .then(|| self.update_bounded((h, noise.matrix().as_slice()[0]), z, gate))?;
        };
        let row = (h, noise.factor().as_slice()[0]);
        let number =
            wide.take_number(row, z, gate, self.mean.as_mut_slice(), self.extent.as_mut_slice())?;
        wide.shrinkage = number.variance * sensor.noise.precisions.as_slice()[0];
        Some(number)
    }

    /// Takes in an observation of the sensor's length, whose residual is zero where it is missing.
    pub fn update_wide<M: Size>(
        &mut self,
        sensor: Linear<T, N, M>,
        gate: &Gate<T>,
        y: &[T],
        residual: Temp<T, M, U1>,
    ) -> Result<Innovation<T, M>> {
        check::observation("observation", y, residual.len())?;
        check::representable("observation", residual.as_slice())?;
        let square = self.wide.is_none().then(|| self.spread.clone());
        let pending = self.widen().begin(sensor, y);
        match self.complete(&pending, sensor, gate, y, residual) {
            Ok((innovation, Some((white, _)))) => {
                let wide = self.widen();
                let seen = (0..y.len()).filter(|&i| pending.root[(i, i)] > T::zero());
                seen.for_each(|i| wide.tape.note(Event::Observe(white[i])));
                wide.tidy();
                wide.shrinkage = shrinkage(&innovation.covariance, sensor.precisions).min(T::INF);
                Ok(innovation)
            }
            refused => {
                square.into_iter().for_each(|square| self.go_back(square));
                refused.map(|(innovation, _)| innovation)
            }
        }
    }

    /// Ends an update. Unless the gate rejects it, it also gives the whitened innovation and C.
    #[allow(clippy::type_complexity)]
    pub(in crate::recursion) fn complete<M: Size>(
        &mut self,
        pending: &Pending<T, M>,
        sensor: Linear<T, N, M>,
        gate: &Gate<T>,
        y: &[T],
        residual: Temp<T, M, U1>,
    ) -> Result<(Innovation<T, M>, Option<(Temp<T, M, U1>, Temp<T, N, M>)>)> {
        let (innovation, white) = match self.weigh(sensor, gate, y, residual, &pending.root) {
            Ok((innovation, Some(white))) => (innovation, white),
            refused => {
                self.widen().cancel(pending);
                return refused.map(|(innovation, _)| (innovation, None));
            }
        };
        // Reflections cannot be taken back, so a copy is kept if the mean has any chance to overflow.
        let (copy, n) =
            ((!(innovation.nis < Number::far())).then(|| self.clone()), self.mean.rows());
        let cross = self.widen().finish(pending, n);
        self.correct(sensor, y, &innovation.residual, &pending.root, &cross, &white);
        if let Err(error) = check::representable("observation", self.mean.as_slice()) {
            copy.into_iter().for_each(|copy| *self = copy);
            self.widen().cancel(pending);
            return Err(error);
        }
        Ok((innovation, Some((white, cross))))
    }
}
