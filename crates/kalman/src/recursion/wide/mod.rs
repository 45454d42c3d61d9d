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

mod block;
mod slot;
mod tape;
mod update;

pub use slot::Slot;
pub use tape::Tape;
pub use update::Number;

use super::covariance_form::{has_link, has_room, measure};
use super::{Event, Leaks, Linear, Pattern, Precisions, State, larger};
use crate::nalgebra::Dyn;
use crate::{Error, ErrorKind, Real, Result, Size, Vector};
use alloc::{boxed::Box, vec::Vec};
use core::fmt;
use linalg_types::dispatch;
use linalg_types::internal::dense::Terms;
use linalg_types::internal::dense::lines::{Lines, add_offset};
use linalg_types::internal::{Isa, Spread, Temp, mul_t};

/// The factor, with a line for each component.
pub struct Wide<T: Real> {
    pub lines: Lines<T>,
    pub tape: Tape<T>,
    /// How much the last update shrank the variance in any direction, at most.
    pub shrinkage: T,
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
        Self { lines: Lines::with_room(0, 0), tape, shrinkage: T::INF, spare, scratch, row }
    }
}

/// A result whose square is this far below those of its terms is their rounding error.
fn floor<T: Real>(terms: T) -> T {
    if terms.is_finite() { terms * T::NEGLIGIBLE * T::NEGLIGIBLE } else { T::zero() }
}

/// The sum of the squared lengths of weight × line.
#[inline(always)]
fn size_of_terms<T: Real>(isa: impl Isa, lines: &mut Lines<T>, terms: impl Terms<T>) -> T {
    for (j, _) in terms.clone() {
        lines.measure(isa, j..j + 1);
    }
    lines.bound_of_terms(terms)
}

/// Clears a line that has just been summed, if it is only the rounding error of these terms.
#[inline(always)]
pub(super) fn clear_cancelled<T: Real>(
    isa: impl Isa,
    lines: &mut Lines<T>,
    sum: usize,
    terms: impl Terms<T>,
) {
    // The bounds may be stale, so they only say when to look.
    if lines.bound(sum) > T::zero()
        && lines.bound(sum) <= floor(lines.bound_of_terms(terms.clone()))
        && lines.bound(sum) <= floor(size_of_terms(isa, lines, terms))
    {
        lines.clear(isa, sum);
    }
}

impl<T: Real> Wide<T> {
    /// The most columns that are left uncompressed.
    pub fn limit(n: usize) -> usize {
        n + n.max(14)
    }

    /// The sum of the variances.
    pub fn trace(&self) -> T {
        let square = |i| self.lines.line(i).iter().fold(T::zero(), |sum, &x| sum + x * x);
        (0..self.lines.count()).fold(T::zero(), |sum, i| sum + square(i))
    }

    /// Whether it is due to be compressed.
    #[inline]
    pub fn is_full(&self) -> bool {
        self.lines.width() > Self::limit(self.lines.count())
    }

    /// Compresses the factor if it has grown too wide.
    #[inline]
    pub(super) fn tidy(&mut self) {
        if self.is_full() {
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
        pattern: &Pattern<T>,
        offset: &[T],
        mean: &mut [T],
        extent: &mut [T],
    ) -> Result<()> {
        let Self { lines, tape, scratch, .. } = self;
        let (n, width, summed) = (lines.count(), lines.width(), &pattern.summed[..]);
        if scratch.len() < 2 * n {
            scratch.resize(2 * n, T::zero());
        }
        // The old means, and the size of each sum's terms.
        let (old, sizes) = scratch.split_at_mut(n);
        old.copy_from_slice(mean);
        pattern.copy_moved(old, mean);
        for (&i, size) in summed.iter().zip(&mut *sizes) {
            (mean[i], *size) = pattern.times(i, old);
        }
        lines.set_width(width + pattern.rank);
        if !dispatch!(|isa| sum_rows(isa, lines, pattern) && add_offset(isa, mean, offset, extent))
        {
            mean.copy_from_slice(old);
            lines.truncate(n);
            lines.set_width(width);
            return Err(Error::new("transition", ErrorKind::Overflow));
        }
        for (&i, &size) in summed.iter().zip(&*sizes) {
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

/// Appends each line of [F L  G] that is a sum, and says whether their variances are finite.
#[inline(always)]
fn sum_rows<T: Real>(isa: impl Isa, lines: &mut Lines<T>, pattern: &Pattern<T>) -> bool {
    let (n, first_source, summed) =
        (lines.count(), lines.width() - pattern.rank, &pattern.summed[..]);
    let row = |i| pattern.matrix.terms(i);
    lines.push_sums(
        isa,
        None,
        summed.len(),
        #[inline(always)]
        |k| [row(summed[k])],
    );
    let mut is_finite = true;
    for (sum, &i) in (n..).zip(summed) {
        let noise = pattern.noise.row(i);
        if noise.is_empty() {
            clear_cancelled(isa, lines, sum, row(i));
        }
        noise.iter().for_each(|&(j, entry)| lines.set(sum, first_source + j, entry));
        is_finite &= lines.bound(sum) < T::INF;
    }
    is_finite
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
        let Self { mean, spread, wide, .. } = self;
        (mean, wide.get_or_insert_with(|| Self::widened(spread)))
    }

    #[cold]
    fn widened(spread: &mut Spread<T, N>) -> Box<Wide<T>> {
        let (mut wide, n) = (slot::spare(), spread.matrix.nrows());
        wide.lines.reset(n + 8, Wide::<T>::limit(n) + 5);
        wide.lines.set_factor(&spread.factor());
        (*spread, wide.shrinkage) = (Spread { matrix: Self::no_matrix(), factored: true }, T::INF);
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

    /// Goes back to a square factor from a wide one that has been compressed, whose columns stay as they are.
    pub fn narrow(&mut self) {
        let n = self.mean.rows();
        let matrix = self.widen().lines.to_matrix(n, n);
        self.go_back(Spread { matrix, factored: true });
    }

    /// Whether this transition would pass in the covariance form, with its link, and be quicker there.
    pub fn suits_links(&self, transition: Linear<T, N, N>) -> bool {
        !transition.is_thin() && self.relaxed().is_some_and(|(p, _)| has_link(transition, &p))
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
        let (offset, mean, extent) =
            (offset.as_slice(), mean.as_mut_slice(), extent.as_mut_slice());
        match transition.pattern {
            Some(pattern) => wide.predict(pattern, offset, mean, extent),
            None => {
                let mut spare = core::mem::take(&mut wide.spare);
                let done = wide.predict(spare.or_own(transition), offset, mean, extent);
                wide.spare = spare;
                done
            }
        }
    }

    #[cold]
    fn widen_and_predict(
        &mut self,
        transition: Linear<T, N, N>,
        offset: &Vector<T, N>,
    ) -> Result<()> {
        let square = self.spread.clone();
        self.widen();
        self.predict_wide(transition, offset).inspect_err(|_| self.go_back(square))
    }

    /// Lets the wide factor go, for this spread.
    fn go_back(&mut self, square: Spread<T, N>) {
        (self.spread, self.wide) = (square, Slot(None));
    }

    /// P, if the last update would have been safe in it but for its own magnification.
    fn multiplied_out(&self) -> Option<(Temp<T, N, N>, T)> {
        let wide = self.wide.as_ref().filter(|wide| has_room(T::one(), wide.shrinkage))?;
        Some((self.wide_covariance()?, wide.shrinkage))
    }

    /// P, if the factor is wide.
    pub(super) fn wide_covariance(&self) -> Option<Temp<T, N, N>> {
        let lines = &self.wide.as_ref()?.lines;
        let factor = lines.to_matrix(self.mean.rows(), Dyn(lines.width()));
        Some(mul_t(&factor, &factor))
    }

    /// P, and its magnification, if the covariance form could take over.
    fn relaxed(&self) -> Option<(Temp<T, N, N>, T)> {
        let (p, shrinkage) = self.multiplied_out()?;
        let magnification = dispatch!(|isa| measure(isa, &p));
        has_room(magnification, shrinkage).then_some((p, magnification))
    }

    /// Drops to the covariance form after a prediction, if that is safe and quicker.
    #[inline]
    pub(super) fn relax_wide(&mut self, transition: Linear<T, N, N>) {
        if !transition.is_thin() {
            if let Some((p, magnification)) = self.relaxed() {
                self.set_covariance(p, magnification);
            }
        } else if let Some(leaks) = transition.leaks()
            && self.wide.as_deref().is_some_and(Wide::is_full)
        {
            // A try costs about as much as the compression that is due.
            self.relax_bounded(leaks);
        }
    }

    /// The same for a transition that bounds the precisions, if that bound will last.
    #[cold]
    fn relax_bounded(&mut self, leaks: &Leaks<T>) -> Option<()> {
        let variances = self.factor_variances();
        leaks.allow(|i| variances[i], |_| T::zero()).then_some(())?;
        self.relax_measured(|p| Precisions::measure(leaks, p))
    }

    /// The same, with the bound that is measured from P, if there is one.
    fn relax_measured(
        &mut self,
        measure: impl FnOnce(&Temp<T, N, N>) -> Option<Precisions<T>>,
    ) -> Option<()> {
        let (p, shrinkage) = self.multiplied_out()?;
        let found = measure(&p)?;
        let magnification = found.magnification(&p);
        has_room(magnification, shrinkage).then(|| {
            self.set_covariance(p, magnification);
            self.set_precisions(found);
        })
    }
}
