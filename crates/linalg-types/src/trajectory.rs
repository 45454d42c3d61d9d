use crate::internal::{Spread, Stack, Temp, check};
use crate::{Gaussian, Matrix, Real, Result, Size, Vector};
use alloc::vec::Vec;
use nalgebra::{Dyn, MatrixView, U1};

/// A Gaussian estimate for each step of a series, stored compactly.
///
/// Smoothed series and forecasts take this form.
#[derive(Clone, Debug)]
pub struct Trajectory<T: Real, N: Size> {
    means: Stack<T, N, U1>,
    spreads: Stack<T, N, N>,
    factored: Vec<bool>,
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
    /// If the series has no such step.
    pub fn at(&self, step: usize) -> Result<Gaussian<T, N>> {
        check::index("step", step, self.len()).map_err(|error| error.at_step(step))?;
        Ok(self.gaussian(step))
    }

    /// The estimate at the last step, if there is one.
    pub fn last(&self) -> Option<Gaussian<T, N>> {
        self.iter().next_back()
    }

    /// The estimates, in order.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Gaussian<T, N>> + ExactSizeIterator {
        (0..self.len()).map(|step| self.gaussian(step))
    }

    /// The means, one column for each step, without a copy.
    pub fn means(&self) -> MatrixView<'_, T, N, Dyn> {
        MatrixView::from_slice_generic(self.means.as_slice(), self.size(), Dyn(self.len()))
    }

    fn gaussian(&self, step: usize) -> Gaussian<T, N> {
        let (mean, spread) = self.stored(step);
        Gaussian::from_parts(&mean, spread.to_covariance())
    }
}

#[doc(hidden)]
impl<T: Real, N: Size> Trajectory<T, N> {
    pub fn size(&self) -> N {
        self.means.shape().0
    }

    /// Empties the trajectory and makes room for `steps` estimates of size `n`.
    pub fn reset(&mut self, n: N, steps: usize) {
        self.means.reset(n, U1, steps);
        self.spreads.reset(n, n, steps);
        self.factored.clear();
    }

    /// Like `reset`, for a writer that uses `set` on every step.
    pub fn resize(&mut self, n: N, steps: usize) {
        self.means.resize(n, U1, steps);
        self.spreads.resize(n, n, steps);
        self.factored.resize(steps, false);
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
        let spread = Spread { matrix: self.spreads.get(step), factored: self.factored[step] };
        (self.means.get(step), spread)
    }

    #[inline(always)]
    pub fn stored_mean(&self, step: usize) -> Temp<T, N, U1> {
        self.means.get(step)
    }

    #[inline(always)]
    pub fn stored_spread(&self, step: usize) -> Temp<T, N, N> {
        self.spreads.get_going_back(step)
    }

    pub fn set_mean(&mut self, step: usize, mean: &Vector<T, N>) {
        self.means.set(step, mean);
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
        Self { means: Stack::default(), spreads: Stack::default(), factored: Vec::new() }
    }
}
