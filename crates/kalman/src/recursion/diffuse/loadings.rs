//! How some quantities depend on the unknown start: a matrix of [`Loading`]s, most of which are often zero.

use super::loading::{Loading, Sum, is_last_bits};
use crate::nalgebra::U1;
#[cfg(feature = "alloc")]
use crate::nalgebra::U2;
use crate::recursion::{Linear, larger};
use crate::{Error, ErrorKind, Matrix, Real, Result, Size, Vector};
use core::ops::Range;
use linalg_types::internal::Temp;

/// Whether all are zero. It has no early exit, so that it vectorises.
#[inline(always)]
pub fn is_zero<T: Real>(values: &[T]) -> bool {
    values.iter().fold(true, |all, &value| all & (value == T::zero()))
}

/// The largest magnitude of `term` over two slices of one length, in four parts that do not wait on each other.
#[inline(always)]
pub fn largest<T: Real>(a: &[T], b: &[T], term: impl Fn(T, T) -> T) -> T {
    let ((a, a_rest), (b, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut most = [T::zero(); 4];
    for (a, b) in a.iter().zip(b) {
        most = core::array::from_fn(|k| larger(most[k], term(a[k], b[k]).abs()));
    }
    let most = larger(larger(most[0], most[2]), larger(most[1], most[3]));
    a_rest.iter().zip(b_rest).fold(most, |most, (&a, &b)| larger(most, term(a, b).abs()))
}

/// The shortest range that has all the chosen indices.
#[inline(always)]
fn span(len: usize, chosen: impl Fn(&usize) -> bool) -> Range<usize> {
    let first = (0..len).find(&chosen).unwrap_or(len);
    first..(first..len).rfind(chosen).map_or(first, |last| last + 1)
}

/// The loadings of R quantities on the N unknowns.
#[derive(Clone, Debug)]
pub struct Loadings<T: Real, R: Size, N: Size> {
    pub values: Temp<T, R, N>,
    pub errors: Temp<T, R, N>,
    /// Whether every number that has been written was finite.
    is_finite: bool,
}

impl<T: Real, R: Size, N: Size> Loadings<T, R, N> {
    pub fn new(values: Temp<T, R, N>, errors: Temp<T, R, N>) -> Self {
        Self { values, errors, is_finite: true }
    }

    pub fn exact(values: Temp<T, R, N>) -> Self {
        let errors = Temp::zeros(values.rows(), values.shape_generic().1);
        Self::new(values, errors)
    }

    #[inline(always)]
    pub fn get(&self, i: usize, j: usize) -> Loading<T> {
        Loading { value: self.values[(i, j)], error: self.errors[(i, j)] }
    }

    #[inline(always)]
    pub fn set(&mut self, i: usize, j: usize, to: Loading<T>) {
        (self.values[(i, j)], self.errors[(i, j)]) = (to.value, to.error);
        self.is_finite &= to.is_finite();
    }

    /// The largest value and the largest error in a column.
    pub fn size(&self, j: usize) -> Loading<T> {
        let largest = |all: &[T]| largest(all, all, |x, _| x);
        Loading { value: largest(self.values.col(j)), error: largest(self.errors.col(j)) }
    }

    /// Whether quantity i is free of the unknowns.
    pub fn is_free(&self, i: usize) -> bool {
        (0..self.values.ncols()).all(|j| self.get(i, j).is_negligible())
    }

    /// Which quantities depend on the unknowns.
    #[cfg(feature = "alloc")]
    pub fn marks(&self) -> alloc::vec::Vec<bool> {
        (0..self.values.nrows()).map(|i| !self.is_free(i)).collect()
    }

    pub fn are_free(&self) -> bool {
        let mut pairs = self.values.as_slice().iter().zip(self.errors.as_slice());
        pairs.all(|(&value, &error)| Loading { value, error }.is_negligible())
    }

    /// Clears each `open` column that could all be rounding error.
    pub fn clear_negligible(&mut self, open: &Vector<T, N>) {
        for j in (0..self.values.ncols()).filter(|&j| open[j] > T::zero()) {
            let (values, errors) = (self.values.col_mut(j), self.errors.col_mut(j));
            let mut pairs = values.iter().zip(&*errors).filter(|pair| *pair.0 != T::zero());
            if pairs.all(|(&value, &error)| Loading { value, error }.is_negligible()) {
                values.fill(T::zero());
                errors.fill(T::zero());
            }
        }
    }

    /// Checks for overflow.
    pub fn check(&self, name: &'static str) -> Result<()> {
        if self.is_finite { Ok(()) } else { Err(Error::new(name, ErrorKind::Overflow)) }
    }

    /// The loadings of `matrix` times these quantities. A zero in the matrix costs next to nothing.
    pub fn through<M: Size>(&self, matrix: &Matrix<T, M, R>) -> Loadings<T, M, N> {
        let ((m, depth), n) = (matrix.shape_generic(), self.values.shape_generic().1);
        let (mut image, mut terms) = (Loadings::exact(Temp::zeros(m, n)), Temp::zeros(m, n));
        let (rows, depth) = (m.value(), depth.value());
        let (values, errors) = (image.values.as_mut_slice(), image.errors.as_mut_slice());
        let (own_values, own_errors) = (self.values.as_slice(), self.errors.as_slice());
        let terms = terms.as_mut_slice();
        for (at, &weight) in matrix.as_slice().iter().enumerate().filter(|at| *at.1 != T::zero()) {
            let (i, k) = (at % rows, at / rows);
            for (to, from) in (0..n.value()).map(|j| (j * rows + i, j * depth + k)) {
                values[to] += weight * own_values[from];
                errors[to] += weight * own_errors[from];
                terms[to] += (weight * own_values[from]).abs();
            }
        }
        for ((value, error), &terms) in values.iter_mut().zip(errors).zip(&*terms) {
            let total = Sum { plain: Loading { value: *value, error: *error }, terms }.total();
            (*value, *error) = (total.value, total.error);
            image.is_finite &= total.is_finite();
        }
        image
    }

    /// Subtracts `matrix` times a few other quantities. An unknown that they lack costs next to nothing.
    pub fn subtract<K: Size>(&mut self, matrix: &Matrix<T, R, K>, other: &Loadings<T, K, N>) {
        let (rows, depth) = matrix.shape();
        for j in 0..self.values.ncols() {
            let used = span(depth, |&k| !other.get(k, j).is_nothing());
            for i in 0..if used.is_empty() { 0 } else { rows } {
                let mut sum = Sum::empty();
                used.clone().for_each(|k| sum.add(-matrix[(i, k)], other.get(k, j)));
                if !(sum.terms == T::zero() && sum.plain.is_nothing()) {
                    sum.add(T::one(), self.get(i, j));
                    self.set(i, j, sum.total());
                }
            }
        }
    }

    /// Adds `shares`ₖ times column j to each column k. A share of −1 for j itself clears that column.
    pub fn shear(&mut self, j: usize, shares: &Loadings<T, U1, N>) {
        let (rows, used) =
            (self.values.nrows(), span(shares.values.len(), |&k| !shares.get(0, k).is_nothing()));
        let (values, errors) = (self.values.as_mut_slice(), self.errors.as_mut_slice());
        let shares = shares.values.as_slice()[used.clone()]
            .iter()
            .zip(&shares.errors.as_slice()[used.clone()]);
        for i in 0..rows {
            let own = Loading { value: values[j * rows + i], error: errors[j * rows + i] };
            if own.is_nothing() {
                continue;
            }
            for (k, (&value, &error)) in (used.start..).zip(shares.clone()) {
                let (share, at) = (Loading { value, error }, k * rows + i);
                if !share.is_nothing() {
                    let sum = Loading { value: values[at], error: errors[at] } + own * share;
                    (values[at], errors[at]) = (sum.value, sum.error);
                    self.is_finite &= sum.is_finite();
                }
            }
        }
    }

    /// The shares that clear the chosen columns of row i, by its entry in column j.
    pub fn clearing(
        &self,
        i: usize,
        j: usize,
        chosen: impl Fn(usize) -> bool,
    ) -> Loadings<T, U1, N> {
        let n = self.values.shape_generic().1;
        let (pivot, mut shares) = (self.get(i, j), Loadings::exact(Temp::zeros(U1, n)));
        for k in (0..n.value()).filter(|&k| chosen(k)) {
            let Loading { value, error } = self.get(i, k);
            let share = -value / pivot.value;
            shares.set(
                0,
                k,
                Loading { value: share, error: -(error + share * pivot.error) / pivot.value },
            );
        }
        shares
    }
}

impl<T: Real, N: Size> Loadings<T, N, N> {
    /// Takes the `open` columns through a transition. The diagonal of F has no unit, so a rounded zero on it,
    /// such as cos(π/2), can be told from a weak coupling.
    pub fn advance(&mut self, transition: Linear<T, N, N>, open: &Vector<T, N>) {
        let is_rounded_zero =
            |i: usize, j: usize, entry: T| i == j && is_last_bits(entry, T::of(8.0));
        #[cfg(feature = "alloc")]
        if let Some(pattern) = transition.pattern {
            let (n, mut old) = (open.len(), Temp::<T, N, U2>::unset(self.values.rows(), U2));
            let (old_values, old_errors) = old.as_mut_slice().split_at_mut(n);
            let old_errors = &mut old_errors[..n];
            for j in (0..n).filter(|&j| open[j] > T::zero()) {
                let (values, errors) = (self.values.col_mut(j), self.errors.col_mut(j));
                old_values.copy_from_slice(values);
                old_errors.copy_from_slice(errors);
                pattern.copy_moved(old_values, values);
                pattern.copy_moved(old_errors, errors);
                for &i in &pattern.summed {
                    let mut sum = Sum::empty();
                    for &(k, entry) in pattern.matrix.row(i) {
                        if !is_rounded_zero(i, k, entry) {
                            sum.add(entry, Loading { value: old_values[k], error: old_errors[k] });
                        }
                    }
                    let total = sum.total();
                    (values[i], errors[i]) = (total.value, total.error);
                    self.is_finite &= total.is_finite();
                }
            }
            return;
        }
        let f = transition.matrix;
        let entry = |i, j| if is_rounded_zero(i, j, f[(i, j)]) { T::zero() } else { f[(i, j)] };
        let n = open.shape_generic().0;
        *self = self.through(&Temp::from_fn(n, n, entry));
    }
}
