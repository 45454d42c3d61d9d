//! How things depend on the unknown start, with the rounding error of each loading.
//!
//! A loading that should be zero comes out of a sum as rounding error, and looks like a weak one. So
//! each carries an estimate of its error, which goes through the same linear maps as its value, and
//! grows only where terms cancel. It depends on no unit, and fades when the filter forgets.

use crate::nalgebra::U1;
#[cfg(feature = "alloc")]
use crate::nalgebra::U4;
use crate::recursion::{Linear, larger};
use crate::{Matrix, Real, Result, Size, Vector};
use core::ops::{Add, Mul};
use linalg_types::dispatch;
use linalg_types::internal::{Temp, check};

/// √(a² + b²), with no square out of range.
pub fn hypot<T: Real>(a: T, b: T) -> T {
    let square = a * a + b * b;
    if square > T::TINY && square < T::INF {
        return square.sqrt();
    }
    let (large, small) = if a.abs() < b.abs() { (b.abs(), a.abs()) } else { (a.abs(), b.abs()) };
    if small == T::zero() { large } else { large * (T::one() + (small / large).powi(2)).sqrt() }
}

/// Whether all are zero. It has no early exit, so that it vectorises.
#[inline(always)]
pub fn is_zero<T: Real>(values: &[T]) -> bool {
    values.iter().fold(true, |all, &value| all & (value == T::zero()))
}

#[inline(always)]
fn is_last_bits<T: Real>(sum: T, terms: T) -> bool {
    sum.abs() <= (T::of(4.0) * T::EPS * terms).max(T::TINY) && terms.is_finite()
}

/// A number, and its rounding error in units of ε.
#[derive(Clone, Copy)]
pub struct Loading<T> {
    pub value: T,
    pub error: T,
}

impl<T: Real> Loading<T> {
    pub fn exact(value: T) -> Self {
        Self { value, error: T::zero() }
    }

    /// A sum of terms whose magnitudes add up to `terms`. If its last bits are all that is left, it is zero.
    fn sum(value: T, error: T, terms: T) -> Self {
        if is_last_bits(value, terms) {
            return Self { value: T::zero(), error };
        }
        if terms == value.abs() {
            return Self { value, error };
        }
        // Errors in proportion to the values would cancel with them, which real ones do not.
        let scatter = terms.as_f64().to_bits().wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56;
        let fresh = (terms - value.abs()) * T::of(0.5 + scatter as f64 / 256.0);
        Self { value, error: hypot(error, fresh).copysign(error) }
    }

    /// The same for an entry of a product, which is so far a plain sum.
    #[inline]
    fn of_terms(self, terms: T) -> Self {
        if terms == T::zero() {
            return self;
        }
        let sum = Self::sum(self.value, self.error, terms);
        // No gain corrects what is taken for zero, so none may correct its error either.
        if sum.value == T::zero() { Self::exact(T::zero()) } else { sum }
    }

    pub fn is_nothing(self) -> bool {
        self.value == T::zero() && self.error == T::zero()
    }

    /// Whether rounding could account for all of it.
    pub fn is_negligible(self) -> bool {
        self.value.abs() <= T::of(if size_of::<T>() == 8 { 2e-12 } else { 1e-6 }) * self.error.abs()
    }

    /// Whether it has enough digits to be divided by: about 6 in `f64`, and 3 in `f32`.
    pub fn is_clear(self) -> bool {
        self.value.abs() > T::of(if size_of::<T>() == 8 { 1e-10 } else { 1e-4 }) * self.error.abs()
    }
}

impl<T: Real> Add for Loading<T> {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        if self.is_nothing() && other.value.abs() > T::TINY {
            return other;
        }
        let mut error = self.error + other.error;
        if is_last_bits(error, self.error.abs() + other.error.abs()) {
            error = T::zero();
        }
        Self::sum(self.value + other.value, error, self.value.abs() + other.value.abs())
    }
}

impl<T: Real> Mul for Loading<T> {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        let error = self.error * other.value + self.value * other.error;
        Self { value: self.value * other.value, error }
    }
}

/// The loadings of R quantities on the N unknowns.
#[derive(Clone, Debug)]
pub struct Loadings<T: Real, R: Size, N: Size> {
    pub values: Temp<T, R, N>,
    pub errors: Temp<T, R, N>,
}

impl<T: Real, R: Size, N: Size> Loadings<T, R, N> {
    pub fn exact(values: Temp<T, R, N>) -> Self {
        Self { errors: Temp::zeros(values.rows(), values.shape_generic().1), values }
    }

    #[inline(always)]
    pub fn get(&self, i: usize, j: usize) -> Loading<T> {
        Loading { value: self.values[(i, j)], error: self.errors[(i, j)] }
    }

    #[inline(always)]
    pub fn set(&mut self, i: usize, j: usize, to: Loading<T>) {
        (self.values[(i, j)], self.errors[(i, j)]) = (to.value, to.error);
    }

    /// The largest value and the largest error in a column.
    pub fn size(&self, j: usize) -> Loading<T> {
        let largest = |all: &[T]| all.iter().fold(T::zero(), |most, x| larger(most, x.abs()));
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
        (0..self.values.nrows()).all(|i| self.is_free(i))
    }

    /// Clears each `open` column whose entries all pass the test.
    pub fn clear_columns(&mut self, open: &Vector<T, N>, is_empty: impl Fn(Loading<T>) -> bool) {
        for j in (0..self.values.ncols()).filter(|&j| open[j] > T::zero()) {
            if (0..self.values.nrows()).all(|i| is_empty(self.get(i, j))) {
                self.values.col_mut(j).fill(T::zero());
                self.errors.col_mut(j).fill(T::zero());
            }
        }
    }

    /// Checks the `open` columns for overflow. The others are zero.
    pub fn check(&self, name: &'static str, open: &Vector<T, N>) -> Result<()> {
        let (open, rows) = (open.as_slice(), self.values.nrows());
        let first = open.iter().position(|&open| open > T::zero()).unwrap_or(0);
        let end = open.iter().rposition(|&open| open > T::zero()).map_or(0, |last| last + 1);
        let [values, errors] =
            [&self.values, &self.errors].map(|all| &all.as_slice()[first * rows..end * rows]);
        dispatch!(|_isa| check::representable(name, values).and(check::representable(name, errors)))
    }

    /// The loadings of `matrix` times these quantities.
    pub fn through<M: Size>(&self, matrix: &Matrix<T, M, R>) -> Loadings<T, M, N> {
        let shape = (matrix.shape_generic().0, self.values.shape_generic().1);
        let mut image = Loadings::exact(Temp::zeros(shape.0, shape.1));
        image.add(T::one(), matrix, self);
        image
    }

    /// Adds `sign` times `matrix` times other quantities. An unknown that they lack costs nothing.
    pub fn add<K: Size>(&mut self, sign: T, matrix: &Matrix<T, R, K>, other: &Loadings<T, K, N>) {
        let (rows, depth) = matrix.shape();
        let mut terms = Temp::<T, R, U1>::unset(self.values.rows(), U1);
        let terms = terms.as_mut_slice();
        // The columns of the matrix between these are all that count.
        let is_used = |k: &usize| !is_zero(&matrix.as_slice()[k * rows..][..rows]);
        let Some(first) = (0..depth).find(is_used) else { return };
        let used = first..(first..depth).rfind(is_used).map_or(depth, |last| last + 1);
        let entries = &matrix.as_slice()[used.start * rows..used.end * rows];
        for j in 0..self.values.ncols() {
            let (values, errors) = (self.values.col_mut(j), self.errors.col_mut(j));
            let others =
                other.values.col(j)[used.clone()].iter().zip(&other.errors.col(j)[used.clone()]);
            let mut is_touched = false;
            for (column, (&value, &error)) in entries.chunks_exact(rows).zip(others) {
                if value == T::zero() && error == T::zero() {
                    continue;
                }
                if !core::mem::replace(&mut is_touched, true) {
                    terms.fill(T::zero());
                }
                for i in (0..rows).filter(|&i| column[i] != T::zero()) {
                    let product = sign * column[i] * value;
                    terms[i] = if terms[i] == T::zero() { values[i].abs() } else { terms[i] }
                        + product.abs();
                    values[i] += product;
                    errors[i] += sign * column[i] * error;
                }
            }
            for i in (0..if is_touched { rows } else { 0 }).filter(|&i| terms[i] != T::zero()) {
                let sum = Loading { value: values[i], error: errors[i] }.of_terms(terms[i]);
                (values[i], errors[i]) = (sum.value, sum.error);
            }
        }
    }

    /// Adds `shares`ₖ times column j to each column k. A share of −1 for j itself clears that column.
    pub fn shear(&mut self, j: usize, shares: &Loadings<T, U1, N>) {
        let (rows, values, errors) =
            (self.values.nrows(), self.values.as_mut_slice(), self.errors.as_mut_slice());
        let is_there =
            |i: &usize| values[j * rows + i] != T::zero() || errors[j * rows + i] != T::zero();
        let Some(first) = (0..rows).find(is_there) else { return };
        let end = (first..rows).rfind(is_there).map_or(rows, |last| last + 1);
        let (shares, columns) =
            ((shares.values.as_slice(), shares.errors.as_slice()), shares.values.len());
        // Column j itself goes last.
        for k in (j + 1..columns).chain(0..=j) {
            let share = Loading { value: shares.0[k], error: shares.1[k] };
            for i in if share.is_nothing() { 0..0 } else { first..end } {
                let own = Loading { value: values[j * rows + i], error: errors[j * rows + i] };
                if !own.is_nothing() {
                    let at = k * rows + i;
                    let sum = Loading { value: values[at], error: errors[at] } + own * share;
                    (values[at], errors[at]) = (sum.value, sum.error);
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
            // A column's values and its errors, each followed by their sums.
            let (n, mut work) = (open.len(), Temp::<T, N, U4>::unset(self.values.rows(), U4));
            let (values, errors) = work.as_mut_slice().split_at_mut(2 * n);
            for j in (0..n).filter(|&j| open[j] > T::zero()) {
                values[..n].copy_from_slice(self.values.col(j));
                errors[..n].copy_from_slice(self.errors.col(j));
                for (at, &i) in (n..).zip(&pattern.summed) {
                    let (mut sum, mut terms) = (Loading::exact(T::zero()), T::zero());
                    for &(k, entry) in pattern.matrix.row(i) {
                        if !is_rounded_zero(i, k, entry) {
                            sum.value += entry * values[k];
                            sum.error += entry * errors[k];
                            terms += (entry * values[k]).abs();
                        }
                    }
                    Loading { value: values[at], error: errors[at] } = sum.of_terms(terms);
                }
                pattern.gather(values, self.values.col_mut(j));
                pattern.gather(errors, self.errors.col_mut(j));
            }
            return;
        }
        let f = transition.matrix;
        let entry = |i, j| if is_rounded_zero(i, j, f[(i, j)]) { T::zero() } else { f[(i, j)] };
        let n = open.shape_generic().0;
        *self = self.through(&Temp::from_fn(n, n, entry));
    }
}
