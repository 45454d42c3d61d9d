//! A series of Gaussian estimates.

use crate::internal::dense::lines::{Factors, Lines};
use crate::internal::storage::Stack;
use crate::internal::{Spread, Temp, check};
use crate::{AsVector, Covariance, Gaussian, Matrix, Real, Result, Size, Vector};
use alloc::vec::Vec;
use nalgebra::{Dyn, MatrixView, U1};

const UNKNOWN: &str = "what is known of the estimate";

/// A Gaussian estimate for each step of a series, stored compactly.
///
/// Smoothed series and forecasts take this form. After a diffuse start that the data do not wholly determine,
/// some components may be *undefined* at some steps. The others can still be read.
#[derive(Clone, Debug)]
pub struct Trajectory<T: Real, N: Size> {
    means: Stack<T, N, U1>,
    /// The first steps may have factors of any width. The `spreads` start after the `skipped` ones.
    wide: Factors<T>,
    skipped: usize,
    spreads: Stack<T, N, N>,
    factored: Vec<bool>,
    /// Which components are undefined, step after step, up to the last step that has any.
    undefined: Vec<bool>,
}

impl<T: Real, N: Size> Trajectory<T, N> {
    /// The number of steps.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.factored.len()
    }

    /// Whether there are no steps.
    pub fn is_empty(&self) -> bool {
        self.factored.is_empty()
    }

    /// The estimate at a step.
    ///
    /// # Errors
    /// If the series has no such step, or a component is undefined there:
    /// [`RankDeficient`](crate::ErrorKind::RankDeficient).
    pub fn at(&self, step: usize) -> Result<Gaussian<T, N>> {
        self.check_defined(step, 0..self.size().value()).map(|()| self.gaussian(step))
    }

    /// The law of the listed components at a step, whatever is known of the others.
    ///
    /// # Errors
    /// If there is no such step or component, or one of those listed is undefined:
    /// [`RankDeficient`](crate::ErrorKind::RankDeficient).
    pub fn marginal<K: Size>(
        &self,
        step: usize,
        components: impl AsVector<usize, K>,
    ) -> Result<Gaussian<T, K>> {
        self.check_defined(step, components.entries().iter().copied())?;
        if let (true, chosen @ [_, ..]) = (step < self.wide.steps(), components.entries()) {
            let (k, mean) = (check::size::<K>("indices", chosen.len())?, self.means.get(step));
            let covariance = Covariance::from_triangle(&self.wide.triangle(step, k, |i| chosen[i]));
            return Ok(Gaussian::from_parts(&Temp::vector(k, |i| mean[chosen[i]]), covariance));
        }
        let (mut mean, spread) = self.stored(step);
        mean.zero_rows(|i| self.is_undefined(step, i));
        Gaussian::from_parts(&mean, spread.to_covariance()).marginal(components)
    }

    /// The estimate at the last step, if there is one and it is defined.
    pub fn last(&self) -> Option<Gaussian<T, N>> {
        self.at(self.len().checked_sub(1)?).ok()
    }

    /// The estimates, in order. They end before the first step that has an undefined component.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Gaussian<T, N>> + ExactSizeIterator {
        let first = self.undefined.iter().position(|&undefined| undefined);
        let defined = first.map_or(self.len(), |at| at / self.size().value());
        (0..defined).map(|step| self.gaussian(step))
    }

    /// The means, one column for each step, without a copy. That of an undefined component is missing: NaN.
    pub fn means(&self) -> MatrixView<'_, T, N, Dyn> {
        MatrixView::from_slice_generic(self.means.as_slice(), self.size(), Dyn(self.len()))
    }

    fn is_undefined(&self, step: usize, component: usize) -> bool {
        self.undefined.get(step * self.size().value() + component) == Some(&true)
    }

    fn gaussian(&self, step: usize) -> Gaussian<T, N> {
        let (mean, spread) = self.stored(step);
        match step < self.wide.steps() {
            true => Gaussian::from_parts(&mean, Covariance::from_triangle(&spread.matrix)),
            false => Gaussian::from_parts(&mean, spread.to_covariance()),
        }
    }
}

#[doc(hidden)]
#[allow(clippy::missing_errors_doc)]
impl<T: Real, N: Size> Trajectory<T, N> {
    pub fn size(&self) -> N {
        self.means.shape().0
    }

    /// Empties the trajectory and makes room for `steps` estimates of size `n`.
    pub fn reset(&mut self, n: N, steps: usize) {
        self.means.reset(n, U1, steps);
        self.wide.reset(0);
        self.skipped = 0;
        self.spreads.reset(n, n, steps);
        self.factored.clear();
        self.undefined.clear();
    }

    /// Like `reset`, for a writer that uses `set` on every step.
    pub fn resize(&mut self, n: N, steps: usize) {
        self.means.resize(n, U1, steps);
        self.wide.reset(0);
        self.skipped = 0;
        self.spreads.resize(n, n, steps);
        self.factored.resize(steps, false);
        self.undefined.clear();
    }

    /// Marks the chosen components of a step as undefined. Call it for the steps in order.
    pub fn leave_undefined(&mut self, step: usize, chosen: impl Fn(usize) -> bool) {
        let components = 0..self.size().value();
        if components.clone().any(&chosen) {
            self.undefined.resize(step * components.len(), false);
            self.undefined.extend(components.map(chosen));
        }
    }

    /// The number of steps through the last that has an undefined component.
    pub fn undefined_steps(&self) -> usize {
        self.undefined.len() / self.size().value().max(1)
    }

    /// Makes the mean of each undefined component a NaN, and fails if that leaves none.
    pub fn blank_undefined(&mut self) -> Result<()> {
        let steps = self.undefined_steps();
        for step in 0..steps {
            let mean = self.means.get(step);
            let entry = |i| if self.is_undefined(step, i) { T::of(f64::NAN) } else { mean[i] };
            self.means.set(step, &Temp::vector(self.size(), entry));
        }
        match steps > 0 && steps == self.len() && !self.undefined.contains(&false) {
            true => Err(check::rank_deficient(UNKNOWN, 0, self.size().value())),
            false => Ok(()),
        }
    }

    /// Checks that there is such a step, and that these components exist and are defined at it.
    pub fn check_defined(
        &self,
        step: usize,
        components: impl Iterator<Item = usize>,
    ) -> Result<()> {
        let n = self.size().value();
        check::index("step", step, self.len()).map_err(|error| error.at_step(step))?;
        for component in components {
            check::index("components", component, n)?;
            if self.is_undefined(step, component) {
                let known = (0..n).filter(|&i| !self.is_undefined(step, i)).count();
                return Err(check::rank_deficient(UNKNOWN, known, n).at_step(step));
            }
        }
        Ok(())
    }

    #[inline(always)]
    pub fn push(&mut self, mean: &Vector<T, N>, spread: &Spread<T, N>) {
        self.means.push(mean);
        self.spreads.push(&spread.matrix);
        self.factored.push(spread.factored);
    }

    #[inline(always)]
    pub fn set(&mut self, step: usize, mean: &Vector<T, N>, spread: &Spread<T, N>) {
        self.means.set(step, mean);
        self.spreads.set(step, &spread.matrix);
        self.factored[step] = spread.factored;
    }

    #[inline(always)]
    pub fn stored(&self, step: usize) -> (Temp<T, N, U1>, Spread<T, N>) {
        let spread = match step < self.wide.steps() {
            true => Spread { matrix: self.wide.triangle(step, self.size(), |i| i), factored: true },
            false => Spread {
                matrix: self.spreads.get(step - self.skipped),
                factored: self.factored[step],
            },
        };
        (self.means.get(step), spread)
    }

    pub fn wide(&self) -> &Factors<T> {
        &self.wide
    }

    pub fn wide_mut(&mut self) -> &mut Factors<T> {
        &mut self.wide
    }

    /// Puts this many steps at the front, each of which must then get a mean and a wide factor. From then on
    /// only `push` may write another spread.
    pub fn prepend(&mut self, steps: usize) {
        self.means.prepend(steps);
        self.skipped += steps;
        self.factored.splice(..0, core::iter::repeat_n(true, steps));
    }

    /// Appends a step with a wide factor, unless there is already one with none.
    pub fn push_wide(&mut self, mean: &Vector<T, N>, lines: &Lines<T>) -> bool {
        let is_next = self.wide.steps() == self.len();
        if is_next {
            self.wide.set(self.len(), lines, 0, &[]);
            self.means.push(mean);
            self.factored.push(true);
            self.skipped += 1;
        }
        is_next
    }

    #[inline(always)]
    pub fn stored_mean(&self, step: usize) -> Temp<T, N, U1> {
        self.means.get(step)
    }

    #[inline(always)]
    pub fn stored_spread(&self, step: usize) -> Temp<T, N, N> {
        self.spreads.get_going_back(step)
    }

    pub fn set_mean(&mut self, step: usize, mean: &[T]) {
        self.means.entries_mut(step).copy_from_slice(mean);
    }

    #[inline(always)]
    pub fn set_spread(&mut self, step: usize, matrix: &Matrix<T, N, N>) {
        self.spreads.set(step, matrix);
    }

    #[inline(always)]
    pub fn is_factored(&self, step: usize) -> bool {
        self.factored[step]
    }
}

impl<T: Real, N: Size> Default for Trajectory<T, N> {
    fn default() -> Self {
        let (means, wide, spreads, factored, undefined) = Default::default();
        Self { means, wide, skipped: 0, spreads, factored, undefined }
    }
}
