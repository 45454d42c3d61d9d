//! The shortcut for a start whose d unknowns are well determined by the first d numbers that are observed.
//!
//! It is the same augmentation, but there is no rank to decide, so A goes through plain sums and is folded whole:
//!
//! ```text
//! z = W δ + white noise        m ← m + A W⁻¹ z        L ← [L  A W⁻¹]
//! ```
//!
//! Only then is it judged, by how much W⁻¹ magnifies the rounding of W. If that is past the budget, the caller starts
//! again with a [`Diffuse`](super::Diffuse).

use crate::nalgebra::{Dyn, U1};
use crate::recursion::wide::clear_cancelled;
use crate::recursion::{Affine, Gate, LN_TWO_PI, Pattern, State, Wide, budget};
use crate::{Gaussian, Real, Size, Vector};
use alloc::vec::Vec;
use linalg_types::dispatch;
use linalg_types::internal::dense::lines::{Lines, Reflections};
use linalg_types::internal::dense::{Scatter, Terms};
use linalg_types::internal::{Isa, LogSum, Temp, check, decompose, mul};

/// An estimate whose unknowns are all still open. Each method gives `None` if anything is out of the ordinary.
pub struct Prompt<T: Real, N: Size> {
    /// m and L, as if δ were zero.
    state: State<T, N>,
    /// The rows of W so far, and then those of A. A last column carries a rounding error of theirs, at random.
    lines: Lines<T>,
    scatter: Scatter,
    /// z, and the squared size of the terms behind each row of W.
    values: Vec<T>,
    terms: Vec<T>,
    deviance: LogSum,
}

impl<T: Real, N: Size> Prompt<T, N> {
    /// The prior, with nothing known of the components at which `open` is 1.
    pub fn new(prior: &Gaussian<T, N>, open: &Vector<T, N>) -> Self {
        let (n, unknowns) = (open.len(), (0..open.len()).filter(|&i| open[i] > T::zero()));
        let d = unknowns.clone().count();
        let mut lines = Lines::with_room(d + 2 * n + 1, d + 1);
        lines.set_width(d + 1);
        (0..n).for_each(|_| lines.push(&[], T::zero()));
        unknowns.enumerate().for_each(|(j, i)| lines.set(i, j, T::one()));
        let (values, terms) = (Vec::with_capacity(d), Vec::with_capacity(d));
        let (scatter, deviance) = Default::default();
        Self { state: super::without(prior, open), lines, scatter, values, terms, deviance }
    }

    /// The number of unknowns.
    pub fn unknowns(&self) -> usize {
        self.lines.width() - 1
    }

    /// Whether there are as many rows as unknowns.
    pub fn is_full(&self) -> bool {
        self.values.len() == self.unknowns()
    }

    /// Moves one step on, with A ← F A.
    pub fn predict(&mut self, transition: &Affine<T, N, N>, offset: &Vector<T, N>) -> Option<()> {
        let (pattern, first): (&Pattern<T>, _) = (transition.pattern.get()?, self.values.len());
        self.state.predict_wide(transition.linear(), offset).ok()?;
        self.round();
        let (lines, count) = (&mut self.lines, pattern.summed.len());
        let row =
            |k: usize| pattern.matrix.terms(pattern.summed[k]).map(move |(j, f)| (first + j, f));
        dispatch!(|isa| push_cleaned(isa, lines, count, row));
        pattern.rearrange(&mut self.lines, first);
        Some(())
    }

    /// Takes in a number, with A ← A − K H A.
    pub fn update<M: Size>(&mut self, sensor: &Affine<T, N, M>, y: T) -> Option<()> {
        self.state.widen();
        let number = self.state.update_number(sensor, &Gate::OPEN, &[y])?;
        self.round();
        let (root, first) = (number.variance.sqrt(), self.values.len());
        let (lines, (h, cross)) = (&mut self.lines, self.state.widen().last_number());
        let (n, whitened) = (cross.len(), h.iter().map(|&(j, h)| (first + j, h / root)));
        // A loading that has shrunk from its start at 1 may have done so through a rounded zero of F.
        let term = |(j, weight): (usize, T)| weight * weight * lines.bound(j).max(T::one());
        self.terms.push(whitened.clone().map(term).fold(T::zero(), |sum, term| sum + term));
        self.values.push(number.residual / root);
        self.deviance.add_log(number.variance.as_f64());
        let corrected = |i: usize| [(first + i, T::one()), (first + n, -cross[i])].into_iter();
        dispatch!(|isa| {
            lines.push_sum(isa, whitened);
            push_cleaned(isa, lines, n, corrected);
        });
        lines.remove(first..first + n);
        Some(())
    }

    /// Gives each row of A the error that it could pass on to a sum.
    fn round(&mut self) {
        for i in self.values.len()..self.lines.count() {
            let error = T::EPS * self.lines.bound(i).sqrt() * self.scatter.draw();
            self.lines.nudge(i, self.unknowns(), error);
        }
    }

    /// The proper estimate, and −2 times the log-likelihood so far.
    pub fn fold(self) -> Option<(State<T, N>, LogSum)> {
        let (d, n) = (Dyn(self.unknowns()), self.state.mean.rows());
        let Self { mut state, mut lines, values, terms, mut deviance, .. } = self;
        let mut errors = alloc::vec![T::zero(); lines.count()];
        lines.pop_column(&mut errors);

        // Reflections of the unknowns make a triangle of W.
        let (mut log, mut w) = (Reflections::default(), Temp::identity(d));
        let mut last = 0;
        let rank = lines.triangularise(0..lines.count(), &[], &mut |i| last = i, &mut log);
        (rank == d.0 && last + 1 == d.0).then_some(())?;
        lines.read_triangle(0, &mut w);
        let inverse = decompose::inverse(&w);
        let magnified = (0..d.0)
            .map(|k| (terms[k] + (errors[k] / T::EPS).powi(2)) * inverse.column(k).norm_squared());
        (magnified.fold(T::zero(), |sum, term| sum + term).sqrt() <= budget()).then_some(())?;

        let a = Temp::from_fn(n, d, |i, j| lines.line(d.0 + i)[d.0 - 1 - j]);
        let mut start = Temp::from_slice(d, U1, &values);
        decompose::solve(&w, start.as_mut_slice());
        let (shift, columns) = (mul(&a, &start), mul(&a, &inverse));
        state.widen_extent(&mul(&Temp::magnitudes(&a), &Temp::magnitudes(&start)));
        (0..n.value()).for_each(|i| state.mean[i] += shift[i]);
        let wide = state.widen();
        if wide.lines.width() + d.0 > Wide::<T>::limit(n.value()) {
            wide.compress();
        }
        for j in 0..d.0 {
            wide.lines.push_column(columns.col(j));
            deviance.add_log((w[(j, j)] * w[(j, j)]).as_f64());
            deviance.add(LN_TWO_PI);
        }
        let variances = state.factor_variances();
        let is_finite =
            check::all_finite(state.mean.as_slice()) && check::all_finite(variances.as_slice());
        is_finite.then_some((state, deviance))
    }
}

/// Appends `count` sums. What an exact observation has determined is then exactly zero, and costs nothing more.
#[inline(always)]
fn push_cleaned<T: Real, P: Terms<T>>(
    isa: impl Isa,
    lines: &mut Lines<T>,
    count: usize,
    terms: impl Fn(usize) -> P,
) {
    let first = lines.count();
    lines.push_sums(
        isa,
        None,
        count,
        #[inline(always)]
        |k| [terms(k)],
    );
    for k in 0..count {
        clear_cancelled(isa, lines, first + k, terms(k));
    }
}
