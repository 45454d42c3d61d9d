//! The transition matrix of a finite Markov chain.

use crate::internal::dense::rounded::is_rounded_one;
use crate::internal::{Defect, check};
use crate::probability::{is_one, total};
use crate::{AsMatrix, AsSlice, ProbabilityVector, Result};
use alloc::{vec, vec::Vec};
use core::{fmt, ops::Index, ops::Range};
use nalgebra::{DMatrix, Dim};

/// The transition matrix π of a finite Markov chain: entry (i, j) is P(next = j | now = i).
///
/// ```
/// use linalg_types::StochasticMatrix;
///
/// let weather = StochasticMatrix::from_rows([[0.9, 0.1], [0.3, 0.7]])?;
/// assert!((weather.stationary()?[0] - 0.75).abs() < 1e-15);
///
/// let transposed = StochasticMatrix::from_rows([[0.9, 0.3], [0.1, 0.7]]).unwrap_err();
/// assert!(transposed.to_string().contains("the columns do"));
/// # Ok::<(), linalg_types::Error>(())
/// ```
#[derive(Clone, PartialEq)]
pub struct StochasticMatrix {
    /// Row by row.
    entries: Vec<f64>,
    dim: usize,
    /// For each state, the span of the entries that are not zero in its row, and in its column.
    spans: Vec<[Range<usize>; 2]>,
}

impl StochasticMatrix {
    /// From rows of probabilities, which may have gone through `f32` or been printed to 7 digits.
    ///
    /// They are kept as given if each sums to 1 within 1e-8. Otherwise each is divided by its sum,
    /// which must be as near 1 as [`ProbabilityVector::new`] asks.
    ///
    /// # Errors
    /// If the matrix is empty or not square, an entry is negative or NaN, or a row's sum is not 1.
    /// [`from_weights`](Self::from_weights) takes any sums.
    pub fn from_rows(rows: impl IntoIterator<Item: AsSlice<f64>>) -> Result<Self> {
        let matrix = Self::unscaled("transition", rows)?;
        let dim = matrix.dim;
        let sums = Vec::from_iter(matrix.rows().map(|row| row.iter().sum::<f64>()));
        if sums.iter().all(|&sum| is_one(sum)) {
            return Ok(matrix);
        }
        let Some(row) = sums.iter().position(|&sum| !is_rounded_one(sum, dim)) else {
            return Self::from_weights(matrix.rows());
        };
        let column_sum = |j: usize| matrix.rows().map(|row| row[j]).sum::<f64>();
        let reason = match (0..dim).all(|j| is_rounded_one(column_sum(j), dim)) {
            true => "the rows do not sum to 1, but the columns do, so it may be transposed",
            false => "a row does not sum to 1",
        };
        let defect = Defect::RowSum(sums[row]);
        Err(check::defective_probability("transition", reason, defect).at_row(row))
    }

    /// The matrix whose rows are proportional to these, such as counts of moves or probabilities
    /// that were typed to 3 digits.
    ///
    /// ```
    /// use linalg_types::StochasticMatrix;
    ///
    /// let moves = StochasticMatrix::from_weights([[0.333, 0.666], [6.0, 2.0]])?;
    /// assert_eq!([moves[(0, 0)], moves[(1, 0)]], [1.0 / 3.0, 0.75]);
    /// # Ok::<(), linalg_types::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the matrix is empty or not square, an entry is negative or not finite, or a row is all zero.
    pub fn from_weights(rows: impl IntoIterator<Item: AsSlice<f64>>) -> Result<Self> {
        let Self { mut entries, dim, .. } = Self::unscaled("weights", rows)?;
        for (i, row) in entries.chunks_exact_mut(dim).enumerate() {
            let law = ProbabilityVector::from_weights(&*row).map_err(|error| error.at_row(i))?;
            row.copy_from_slice(&law);
        }
        Ok(Self::from_entries(entries, dim))
    }

    /// A square table with nothing negative, whatever its rows sum to.
    fn unscaled(name: &'static str, rows: impl IntoIterator<Item: AsSlice<f64>>) -> Result<Self> {
        let rows = rows.into_iter();
        check::holdable(name, [rows.size_hint().0; 2])?;
        let rows: Vec<_> = rows.collect();
        check::not_empty(name, rows.len())?;
        let mut entries = Vec::new();
        for row in &rows {
            check::count(name, "columns", rows.len(), row.entries().len())?;
            entries.extend_from_slice(row.entries());
        }
        for (i, row) in entries.chunks_exact(rows.len()).enumerate() {
            total(name, row).map_err(|error| error.at_row(i))?;
        }
        Ok(Self::from_entries(entries, rows.len()))
    }

    /// From a matrix of any size.
    ///
    /// # Errors
    /// As for [`StochasticMatrix::from_rows`].
    pub fn new<R: Dim, C: Dim>(matrix: impl AsMatrix<f64, R, C>) -> Result<Self> {
        let (rows, columns) = matrix.checked_shape("transition")?;
        Self::from_rows((0..rows).map(|i| Vec::from_iter((0..columns).map(|j| matrix.entry(i, j)))))
    }

    fn from_entries(entries: Vec<f64>, dim: usize) -> Self {
        let span = |first: usize, stride: usize| {
            let mut used = (0..dim).filter(|k| entries[first + k * stride] > 0.0);
            used.next().map_or(0..0, |start| start..used.next_back().unwrap_or(start) + 1)
        };
        Self { spans: (0..dim).map(|i| [span(i * dim, 1), span(i, dim)]).collect(), entries, dim }
    }

    /// A range that holds every state to which this one can move.
    #[doc(hidden)]
    #[inline]
    pub fn targets(&self, from: usize) -> Range<usize> {
        self.spans[from][0].clone()
    }

    /// A range that holds every state that can move to this one.
    #[doc(hidden)]
    #[inline]
    pub fn sources(&self, to: usize) -> Range<usize> {
        self.spans[to][1].clone()
    }

    /// The number of states.
    #[inline]
    pub fn dim(&self) -> usize {
        self.dim
    }

    /// The rows in order. Row i is the law of the state that follows state i.
    #[inline]
    pub fn rows(&self) -> impl DoubleEndedIterator<Item = &[f64]> + ExactSizeIterator {
        self.entries.chunks_exact(self.dim)
    }

    /// A copy as an nalgebra matrix.
    pub fn to_matrix(&self) -> DMatrix<f64> {
        DMatrix::from_row_slice(self.dim, self.dim, &self.entries)
    }

    /// The law p with p π = p. The chain may be periodic, and may have states that it leaves for good.
    ///
    /// The method, of Grassmann, Taksar and Heyman, never subtracts, so small probabilities keep
    /// their digits, unless they rest on a path whose own probability underflows.
    ///
    /// # Errors
    /// If there are several such laws, because the chain has more than one closed set of states.
    pub fn stationary(&self) -> Result<ProbabilityVector> {
        let (mut p, mut removed) = (self.to_matrix(), Vec::new());
        let mut left: Vec<usize> = (0..self.dim).collect();
        // Watching the chain only on the states that are left gives a smaller chain.
        while left.len() > 1 {
            let outflow = |&i: &usize| left.iter().filter(|&&j| j != i).map(|&j| p[(i, j)]).sum();
            let outflows: Vec<f64> = left.iter().map(outflow).collect();
            let largest = crate::probability::most_probable(&outflows);
            if outflows[largest] == 0.0 {
                return Err(check::out_of_range("transition", "a chain with one stationary law"));
            }
            let state = left.swap_remove(largest);
            for &i in &left {
                p[(i, state)] /= outflows[largest];
                left.iter().for_each(|&j| p[(i, j)] += p[(i, state)] * p[(state, j)]);
            }
            removed.push(state);
        }
        let mut weights = vec![0.0; self.dim];
        weights[left[0]] = 1.0;
        for state in removed.into_iter().rev() {
            weights[state] = left.iter().map(|&i| weights[i] * p[(i, state)]).sum();
            left.push(state);
        }
        ProbabilityVector::from_weights(weights)
    }

    /// p π, scaled to sum to 1 so that rounding cannot build up.
    pub(crate) fn advance(&self, law: &[f64]) -> Vec<f64> {
        let mut next = vec![0.0; self.dim];
        for (weight, row) in law.iter().zip(self.rows()) {
            next.iter_mut().zip(row).for_each(|(next, entry)| *next += weight * entry);
        }
        let sum: f64 = next.iter().sum();
        next.iter_mut().for_each(|next| *next /= sum);
        next
    }

    pub(crate) fn squared(&self) -> Self {
        Self::from_entries(self.rows().flat_map(|row| self.advance(row)).collect(), self.dim)
    }
}

impl Index<(usize, usize)> for StochasticMatrix {
    type Output = f64;

    #[inline]
    fn index(&self, (from, to): (usize, usize)) -> &f64 {
        &self.entries[from * self.dim..][..self.dim][to]
    }
}

impl fmt::Debug for StochasticMatrix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("StochasticMatrix").field(&self.rows().collect::<Vec<_>>()).finish()
    }
}

impl fmt::Display for StochasticMatrix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.to_matrix(), f)
    }
}

#[cfg(feature = "serde")]
crate::stored! {
    [] StochasticMatrix, |this| {
        rows: List<List<f64>> = Vec::from_iter(this.rows()),
    } => Self::from_rows(rows.0)
}
