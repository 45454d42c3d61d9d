//! The factored form at run-time sizes, on a factor L with any number of columns.
//!
//! ```text
//! predict   L ← [F L  G]           where G G' = Q
//! update    [H L  √R]  →  [0   Λ]  by one reflection for each observed number
//!           [ L    0]     [L⁺  C]
//! ```
//!
//! Nothing here needs a triangle, so a prediction costs only the nonzero entries of F and G. Once L is twice
//! as wide as it is high it is compressed, which comes to about n² for each column that it had gained.

mod tape;

pub use tape::Tape;

use super::covariance_form::{has_link, measure};
use super::{Event, Gate, Linear, Pattern, State, budget, prediction_budget, shrinkage};
use crate::nalgebra::{Dyn, U1};
use crate::{Innovation, Real, Result, Size, Vector};
use alloc::boxed::Box;
use linalg_types::dispatch;
use linalg_types::internal::dense::lines::Lines;
use linalg_types::internal::{Spread, Temp, check, decompose, mul_t};

/// The factor, with a line for each component.
#[derive(Clone, Debug)]
pub struct Wide<T: Real> {
    pub lines: Lines<T>,
    pub tape: Tape<T>,
    /// For a transition that has kept no pattern of its own.
    spare: Pattern<T>,
}

/// An update that has found Λ, and has not yet touched the state's lines.
pub struct Pending<T: Real, M: Size> {
    pub root: Temp<T, M, M>,
    /// What to go back to.
    width: usize,
    events: usize,
    reflections: usize,
    is_exact: bool,
}

/// A result whose square is this far below those of its terms is their rounding error.
fn floor<T: Real>(terms: T) -> T {
    if terms.is_finite() { terms * T::NEGLIGIBLE * T::NEGLIGIBLE } else { T::zero() }
}

impl<T: Real> Wide<T> {
    pub fn new(lines: Lines<T>) -> Box<Self> {
        Box::new(Self { lines, tape: Tape::default(), spare: Pattern::default() })
    }

    /// The most columns that are left uncompressed.
    pub fn limit(n: usize) -> usize {
        n + n.max(12)
    }

    /// Compresses the factor if it has grown too wide.
    pub(super) fn tidy(&mut self) {
        if self.lines.width() > Self::limit(self.lines.count()) {
            self.compress();
        }
    }

    pub fn compress(&mut self) {
        let first = self.tape.reflections.count();
        let dropped = self.lines.compress(&mut self.tape.reflections);
        self.tape.note_reflections(first);
        self.tape.note(Event::Forget(dropped));
    }

    /// L ← [F L  G], unless a variance overflows.
    fn predict(lines: &mut Lines<T>, pattern: &Pattern<T>) -> Result<()> {
        let (n, width) = (lines.count(), lines.width());
        lines.set_width(width + pattern.rank);
        for &i in &pattern.summed {
            let (terms, noise) = (pattern.matrix.row(i), pattern.noise.row(i));
            let (sum, bound) = (lines.count(), lines.push_sum(None, terms.iter().copied()));
            if noise.is_empty()
                && lines.bound(sum) <= floor(bound)
                && lines.bound(sum) <= floor(size_of_terms(lines, terms.iter().copied()))
            {
                lines.clear(sum);
            }
            noise.iter().for_each(|&(j, entry)| lines.set(sum, width + j, entry));
            check::representable("transition", &[lines.bound(sum)]).inspect_err(|_| {
                lines.truncate(n);
                lines.set_width(width);
            })?;
        }
        pattern.rearrange(lines, 0);
        Ok(())
    }

    /// Appends the lines [H L  √R] of what is observed, and makes a triangle of them.
    pub fn begin<N: Size, M: Size>(&mut self, sensor: Linear<T, N, M>, y: &[T]) -> Pending<T, M> {
        let Self { lines, tape, .. } = self;
        tape.restart();
        let (h, size) = (sensor.matrix, sensor.matrix.shape_generic().0);
        let ((m, n), width) = (h.shape(), lines.width());
        let partial = y.iter().any(|y| y.is_missing());
        let partial = partial.then(|| decompose::without_rows(sensor.factor, y, |_| {}));
        let noise = partial.as_deref().unwrap_or(sensor.factor);
        let sources = || (0..m).filter(|&j| noise[(j, j)] > T::zero());
        lines.set_width(width + sources().count());

        let (mut floors, mut is_exact) = (Temp::zeros(size, U1), false);
        for i in 0..m {
            let terms = (0..if y[i].is_missing() { 0 } else { n }).map(|j| (j, h[(i, j)]));
            lines.push_sum(None, terms.clone());
            if noise[(i, i)] == T::zero() && !y[i].is_missing() {
                floors[i] = floor(size_of_terms(lines, terms) + sensor.noise[(i, i)]);
                is_exact = true;
            }
            sources().zip(width..).for_each(|(j, at)| lines.set(n + i, at, noise[(i, j)]));
        }

        let (events, reflections) = (tape.events.len(), tape.reflections.count());
        let mut root = Temp::zeros(size, size);
        let found = |line| root[(line - n, line - n)] = T::one();
        lines.triangularise(n..n + m, |line| floors[line - n], found, &mut tape.reflections);
        let mut at = lines.width();
        for j in 0..m {
            if root[(j, j)] > T::zero() {
                at -= 1;
                (j..m).for_each(|i| root[(i, j)] = lines.line(n + i)[at]);
            }
        }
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
        let (lines, root) = (&mut self.lines, &pending.root);
        lines.follow(0..n.value(), &self.tape.reflections, pending.reflections);
        let mut cross = Temp::zeros(n, root.rows());
        for j in (0..root.nrows()).filter(|&j| root[(j, j)] > T::zero()) {
            lines.pop_column(cross.col_mut(j));
        }
        if pending.is_exact {
            let lost = cross.row_squares();
            for i in (0..n.value()).filter(|&i| lost[i] > T::zero()) {
                if lines.line(i).iter().all(|&entry| entry * entry <= floor(lost[i])) {
                    lines.clear(i);
                }
            }
        }
        cross
    }
}

/// The sum of the squared lengths of weight × line.
fn size_of_terms<T: Real>(lines: &mut Lines<T>, terms: impl Iterator<Item = (usize, T)>) -> T {
    terms.filter(|term| term.1 != T::zero()).fold(T::zero(), |sum, (j, weight)| {
        lines.measure(j..j + 1);
        sum + weight * (weight * lines.bound(j))
    })
}

impl<T: Real, N: Size> State<T, N> {
    /// The wide factor, which the estimate takes on if it has none.
    pub fn widen(&mut self) -> &mut Wide<T> {
        self.mean_and_wide().1
    }

    /// The same, with the mean.
    #[inline]
    pub fn mean_and_wide(&mut self) -> (&Vector<T, N>, &mut Wide<T>) {
        let Self { mean, spread, wide, magnification, .. } = self;
        let wide = wide.get_or_insert_with(|| {
            let wide = Wide::new(Lines::from_factor(&spread.factor()));
            (*spread, *magnification) =
                (Spread { matrix: Self::no_matrix(), factored: true }, T::INF);
            wide
        });
        (mean, wide)
    }

    /// What stands in the place of the spread while the factor is wide.
    pub(super) fn no_matrix() -> Temp<T, N, N> {
        let size = N::from_usize(N::FIXED.unwrap_or(0));
        Temp::zeros(size, size)
    }

    /// Goes back to a square factor. If the wide one has no more columns than that, they stay as they are.
    pub fn narrow(&mut self) {
        let n = self.mean.rows();
        self.spread = match &self.wide {
            Some(wide) if wide.lines.width() <= n.value() => {
                Spread { matrix: wide.lines.to_matrix(n, n), factored: true }
            }
            _ => self.square_spread(),
        };
        self.wide = None;
    }

    /// Whether this transition would pass in the covariance form, with its link, and be quicker there.
    pub fn suits_links(&self, transition: Linear<T, N, N>) -> bool {
        self.relaxed(transition).is_some_and(|(p, _)| has_link(transition, &p))
    }

    /// m ← F m + `offset`, and L ← [F L  G].
    pub fn predict_wide(
        &mut self,
        transition: Linear<T, N, N>,
        offset: &Vector<T, N>,
    ) -> Result<()> {
        let (mut mean, mut terms) = (Temp::copy(offset), Temp::unset(self.mean.rows(), U1));
        let (before, wide) = self.mean_and_wide();
        let Wide { lines, tape, spare } = wide;
        let pattern = spare.or_own(transition);
        pattern.matrix.add_mul(before.as_slice(), mean.as_mut_slice(), terms.as_mut_slice());
        let was_wide = lines.width() > Wide::<T>::limit(lines.count());
        check::representable("transition", mean.as_slice())?;
        Wide::predict(lines, pattern)?;
        tape.restart();
        tape.note(Event::StateNoise(pattern.rank));
        // An update compresses at a better moment, but there may be none.
        if was_wide {
            wide.compress();
        }
        self.mean = mean;
        self.widen_extent(&terms);
        Ok(())
    }

    /// P, and its magnification, if the covariance form could take over after this transition. It leaves room to
    /// spare, so that the form does not flip at every step.
    fn relaxed(&self, transition: Linear<T, N, N>) -> Option<(Temp<T, N, N>, T)> {
        let (limit, shrinkage) = (budget::<T>() * T::of(0.5), self.magnification);
        let lines =
            &self.wide.as_ref().filter(|_| shrinkage <= limit && !transition.is_thin())?.lines;
        let factor = lines.to_matrix(self.mean.rows(), Dyn(lines.width()));
        let p = mul_t(&factor, &factor);
        let before = dispatch!(|isa| measure(isa, &p));
        (before * shrinkage <= limit && before <= prediction_budget::<T>() * T::of(0.5))
            .then_some((p, before))
    }

    /// Drops to the covariance form after a prediction, if that is safe.
    pub(super) fn relax_wide(&mut self, transition: Linear<T, N, N>) {
        if let Some((matrix, magnification)) = self.relaxed(transition) {
            (self.spread, self.magnification) = (Spread { matrix, factored: false }, magnification);
            self.wide = None;
        }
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
        let pending = self.widen().begin(sensor, y);
        let (innovation, taken) = self.complete(&pending, sensor, gate, y, residual)?;
        let wide = self.widen();
        if let Some((white, _)) = taken {
            let seen = (0..y.len()).filter(|&i| pending.root[(i, i)] > T::zero());
            seen.for_each(|i| wide.tape.note(Event::Observe(white[i])));
        }
        wide.tidy();
        self.magnification = shrinkage(&innovation.covariance, sensor.precisions).min(T::INF);
        Ok(innovation)
    }

    /// Ends an update. Unless the gate rejects it, it also gives the whitened innovation and C.
    #[allow(clippy::type_complexity)]
    pub(super) fn complete<M: Size>(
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
        let far = T::TINY.sqrt().recip();
        let is_near =
            innovation.nis < far && self.mean.iter().fold(true, |all, m| all & (m.abs() < far));
        let (copy, n) = (self.wide.as_ref().filter(|_| !is_near).cloned(), self.mean.rows());
        let cross = self.widen().finish(pending, n);
        if let Err(error) =
            self.correct(sensor, y, &innovation.residual, &pending.root, &cross, &white)
        {
            self.wide = copy.or(self.wide.take());
            self.widen().cancel(pending);
            return Err(error);
        }
        Ok((innovation, Some((white, cross))))
    }
}
