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

mod slot;
mod tape;
mod update;

pub use slot::Slot;
pub use tape::Tape;
pub use update::Number;

use super::covariance_form::{has_link, measure};
use super::{Event, Linear, Pattern, State, budget, larger, prediction_budget};
use crate::nalgebra::Dyn;
use crate::{Error, ErrorKind, Real, Result, Size, Vector};
use alloc::{boxed::Box, vec::Vec};
use core::fmt;
use linalg_types::dispatch;
use linalg_types::internal::dense::lines::{Lines, Terms};
use linalg_types::internal::{Isa, Spread, Temp, mul_t};

/// The factor, with a line for each component.
pub struct Wide<T: Real> {
    pub lines: Lines<T>,
    pub tape: Tape<T>,
    /// For a transition that has kept no pattern of its own.
    spare: Pattern<T>,
    scratch: Vec<T>,
    /// The nonzero entries of a row of H.
    row: Vec<(usize, T)>,
}

/// Lists the lines. The rest is scratch.
impl<T: Real> fmt::Debug for Wide<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries((0..self.lines.count()).map(|i| self.lines.line(i))).finish()
    }
}

impl<T: Real> Default for Wide<T> {
    fn default() -> Self {
        let (tape, spare, scratch, row) = Default::default();
        Self { lines: Lines::with_room(0, 0), tape, spare, scratch, row }
    }
}

/// A result whose square is this far below those of its terms is their rounding error.
fn floor<T: Real>(terms: T) -> T {
    if terms.is_finite() { terms * T::NEGLIGIBLE * T::NEGLIGIBLE } else { T::zero() }
}

/// The sum of the squared lengths of weight × line.
fn size_of_terms<T: Real>(lines: &mut Lines<T>, terms: impl Terms<T>) -> T {
    terms.clone().for_each(|(j, _)| lines.measure(j..j + 1));
    lines.bound_of_terms(terms)
}

impl<T: Real> Wide<T> {
    /// The most columns that are left uncompressed.
    pub fn limit(n: usize) -> usize {
        n + n.max(14)
    }

    /// Compresses the factor if it has grown too wide.
    #[inline]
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

    /// m ← F m + `offset` and L ← [F L  G], unless either overflows.
    fn predict(
        &mut self,
        own: Option<&Pattern<T>>,
        offset: &[T],
        mean: &mut [T],
        extent: &mut [T],
    ) -> Result<()> {
        let Self { lines, tape, spare, scratch, .. } = self;
        let (pattern, n, width) = (own.unwrap_or(spare), lines.count(), lines.width());
        if scratch.len() < 3 * n {
            scratch.resize(3 * n, T::zero());
        }
        // The old means and then their sums, and the size of each sum's terms.
        let (values, sizes) = scratch.split_at_mut(2 * n);
        let mean = &mut mean[..n];
        values[..n].copy_from_slice(mean);
        lines.set_width(width + pattern.rank);
        let mut spoiled = dispatch!(|isa| sum_rows(isa, lines, pattern, values, sizes));
        let (offset, extent) = (&offset[..n], &mut extent[..n]);
        pattern.gather(values, mean);
        spoiled = (0..n).fold(spoiled, |all, i| all | !((mean[i] + offset[i]).abs() < T::INF));
        if spoiled {
            mean.copy_from_slice(&values[..n]);
            lines.truncate(n);
            lines.set_width(width);
            return Err(Error::new("transition", ErrorKind::Overflow));
        }
        for i in 0..n {
            extent[i] = larger(extent[i], mean[i].abs());
            mean[i] += offset[i];
        }
        for (&i, &size) in pattern.summed.iter().zip(&*sizes) {
            extent[i] = larger(extent[i], size);
        }
        pattern.rearrange(lines, 0);
        tape.restart();
        tape.note(Event::StateNoise(pattern.rank));
        // An update compresses at a better moment, but there may be none.
        if width > Self::limit(n) {
            self.compress();
        }
        Ok(())
    }
}

/// Appends each line of [F L  G] that is a sum, and its mean to `values`. It says whether a variance overflows.
#[inline(always)]
fn sum_rows<T: Real>(
    isa: impl Isa,
    lines: &mut Lines<T>,
    pattern: &Pattern<T>,
    values: &mut [T],
    sizes: &mut [T],
) -> bool {
    let (first_source, mut spoiled) = (lines.width() - pattern.rank, false);
    for (&i, size) in pattern.summed.iter().zip(sizes) {
        let (terms, noise, sum) =
            (pattern.matrix.row(i).iter().copied(), pattern.noise.row(i), lines.count());
        let products = terms.clone().map(|(j, entry)| entry * values[j]);
        (values[sum], *size) =
            products.fold((T::zero(), T::zero()), |(a, b), p| (a + p, b + p.abs()));
        lines.push_sum(isa, None, [terms.clone()]);
        // The bounds may be stale, so they only say when to look.
        if noise.is_empty()
            && lines.bound(sum) > T::zero()
            && lines.bound(sum) <= floor(lines.bound_of_terms(terms.clone()))
            && lines.bound(sum) <= floor(size_of_terms(lines, terms))
        {
            lines.clear(isa, sum);
        }
        noise.iter().for_each(|&(j, entry)| lines.set(sum, first_source + j, entry));
        spoiled |= !(lines.bound(sum) < T::INF);
    }
    spoiled
}

impl<T: Real, N: Size> State<T, N> {
    /// The wide factor, which the estimate takes on if it has none.
    #[inline(always)]
    pub fn widen(&mut self) -> &mut Wide<T> {
        self.mean_and_wide().1
    }

    /// The same, with the mean.
    #[inline(always)]
    pub fn mean_and_wide(&mut self) -> (&Vector<T, N>, &mut Wide<T>) {
        let Self { mean, spread, wide, magnification, .. } = self;
        (mean, wide.get_or_insert_with(|| Self::widened(spread, magnification)))
    }

    #[cold]
    fn widened(spread: &mut Spread<T, N>, magnification: &mut T) -> Box<Wide<T>> {
        let (mut wide, n) = (slot::spare(), spread.matrix.nrows());
        wide.lines.reset(n + 8, Wide::<T>::limit(n) + 5);
        wide.lines.set_factor(&spread.factor());
        (*spread, *magnification) = (Spread { matrix: Self::no_matrix(), factored: true }, T::INF);
        wide
    }

    /// What stands in the place of the spread while the factor is wide.
    fn no_matrix() -> Temp<T, N, N> {
        let size = N::from_usize(N::FIXED.unwrap_or(0));
        Temp::zeros(size, size)
    }

    /// The triangle of the wide factor, if there is one.
    pub(super) fn wide_triangle(&self) -> Option<Temp<T, N, N>> {
        let mut copy = self.wide.clone();
        let Wide { lines, tape, .. } = &mut **copy.as_mut()?;
        tape.restart();
        Some(lines.triangle(self.mean.rows(), false, &mut tape.reflections))
    }

    /// Goes back to a square factor. If the wide one has no more columns than that, they stay as they are.
    pub fn narrow(&mut self) {
        let n = self.mean.rows();
        self.spread = match &*self.wide {
            Some(wide) if wide.lines.width() <= n.value() => {
                Spread { matrix: wide.lines.to_matrix(n, n), factored: true }
            }
            _ => self.square_spread(),
        };
        self.wide = Slot(None);
    }

    /// Whether this transition would pass in the covariance form, with its link, and be quicker there.
    pub fn suits_links(&self, transition: Linear<T, N, N>) -> bool {
        self.relaxed(transition).is_some_and(|(p, _)| has_link(transition, &p))
    }

    /// m ← F m + `offset`, and L ← [F L  G].
    #[inline]
    pub fn predict_wide(
        &mut self,
        transition: Linear<T, N, N>,
        offset: &Vector<T, N>,
    ) -> Result<()> {
        let Self { mean, wide: Slot(Some(wide)), extent, .. } = self else {
            return self.widen_and_predict(transition, offset);
        };
        wide.spare.or_own(transition);
        wide.predict(
            transition.pattern,
            offset.as_slice(),
            mean.as_mut_slice(),
            extent.as_mut_slice(),
        )
    }

    #[cold]
    fn widen_and_predict(
        &mut self,
        transition: Linear<T, N, N>,
        offset: &Vector<T, N>,
    ) -> Result<()> {
        let square = (self.spread.clone(), self.magnification);
        self.widen();
        self.predict_wide(transition, offset).inspect_err(|_| self.go_back(square))
    }

    /// After a step that was not taken, returns to the spread and the magnification from before it was widened.
    fn go_back(&mut self, square: (Spread<T, N>, T)) {
        ((self.spread, self.magnification), self.wide) = (square, Slot(None));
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
    #[inline]
    pub(super) fn relax_wide(&mut self, transition: Linear<T, N, N>) {
        if !transition.is_thin()
            && let Some((matrix, magnification)) = self.relaxed(transition)
        {
            (self.spread, self.magnification) = (Spread { matrix, factored: false }, magnification);
            self.wide = Slot(None);
        }
    }
}
