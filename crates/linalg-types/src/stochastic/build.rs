//! The constructors of a transition matrix, and their checks.

use super::StochasticMatrix;
use crate::internal::dense::rounded::is_rounded_one;
use crate::internal::markov::Compressed;
use crate::internal::{Defect, check};
use crate::probability::{is_one, scale_to_one, total};
use crate::{AsMatrix, AsSlice, Result};
use alloc::{vec, vec::Vec};
use nalgebra::Dim;

impl StochasticMatrix {
    /// From rows of probabilities, which may have gone through `f32` or been printed to 7 digits.
    ///
    /// They are kept as given if each sums to 1 within 1e-8. Otherwise each is divided by its sum,
    /// which must be as near 1 as [`ProbabilityVector::new`](crate::ProbabilityVector::new) asks.
    ///
    /// # Errors
    /// If the matrix is empty or not square, an entry is negative or NaN, or a row's sum is not 1.
    /// [`from_weights`](Self::from_weights) takes any sums.
    pub fn from_rows(rows: impl IntoIterator<Item: AsSlice<f64>>) -> Result<Self> {
        Self::of_probabilities(read_rows("transition", rows)?)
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
        Self::of_weights(read_rows("weights", rows)?)
    }

    /// From a matrix of any size.
    ///
    /// # Errors
    /// As for [`StochasticMatrix::from_rows`].
    pub fn new<R: Dim, C: Dim>(matrix: impl AsMatrix<f64, R, C>) -> Result<Self> {
        let (rows, columns) = matrix.checked_shape("transition")?;
        Self::from_rows((0..rows).map(|i| Vec::from_iter((0..columns).map(|j| matrix.entry(i, j)))))
    }

    /// From a number of states and each `(from, to, probability)`, in any order. All other entries are zero.
    ///
    /// ```
    /// use linalg_types::StochasticMatrix;
    ///
    /// // A walk round a ring of 100,000 states.
    /// let n = 100_000;
    /// let moves = (0..n).flat_map(|i| [(i, i, 0.25), (i, (i + 1) % n, 0.75)]);
    /// let ring = StochasticMatrix::from_entries(n, moves)?;
    /// assert_eq!([ring[(n - 1, 0)], ring[(0, 2)]], [0.75, 0.0]);
    /// # Ok::<(), linalg_types::Error>(())
    /// ```
    ///
    /// # Errors
    /// If an entry is out of range, negative, NaN or given twice, or a state has no way out. The error names the row
    /// and the column. The sums are checked as in [`from_rows`](Self::from_rows). Without the `std` feature the rows
    /// are also held in full, which limits the states to 11,585.
    pub fn from_entries(
        states: usize,
        entries: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self> {
        Self::of_probabilities(read_entries(states, entries)?)
    }

    /// The same from weights, which are divided by the sum of their row.
    ///
    /// # Errors
    /// As for [`from_entries`](Self::from_entries), but any finite weights will do.
    pub fn from_weighted_entries(
        states: usize,
        entries: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self> {
        Self::of_weights(read_entries(states, entries)?)
    }

    fn of_probabilities(table: Compressed) -> Result<Self> {
        let dim = table.dim();
        let sum = |i: usize| table.row_values(i).iter().sum::<f64>();
        if (0..dim).all(|i| is_one(sum(i))) {
            return Ok(Self::from_computed(table));
        }
        let Some(row) = (0..dim).find(|&i| !is_rounded_one(sum(i), dim)) else {
            return Self::of_weights(table);
        };
        let mut column_sums = vec![0.0; dim];
        table.entries().for_each(|(_, j, value)| column_sums[j] += value);
        let reason = match column_sums.iter().all(|&sum| is_rounded_one(sum, dim)) {
            true => "the rows do not sum to 1, but the columns do, so it may be transposed",
            false => "a row does not sum to 1",
        };
        let defect = Defect::RowSum(sum(row) + 0.0);
        Err(check::defective_probability("transition", reason, defect).at_row(row))
    }

    fn of_weights(mut table: Compressed) -> Result<Self> {
        for i in 0..table.dim() {
            scale_to_one(table.row_values_mut(i)).map_err(|error| error.at_row(i))?;
        }
        if table.values().contains(&0.0) {
            let mut kept = Compressed::with_capacity(table.dim(), table.values().len());
            (0..table.dim()).for_each(|i| kept.push_row(table.row(i)));
            table = kept;
        }
        Ok(Self::from_computed(table))
    }
}

/// Without the standard library the rows are also held in full.
fn check_states(name: &'static str, states: usize) -> Result<()> {
    check::holdable(name, [states, if cfg!(feature = "std") { 1 } else { states }])
}

/// A square table with nothing negative, whatever its rows sum to. No more than one row is held in full.
fn read_rows(
    name: &'static str,
    rows: impl IntoIterator<Item: AsSlice<f64>>,
) -> Result<Compressed> {
    let rows = rows.into_iter();
    let promised = rows.size_hint().0;
    check_states(name, promised)?;
    let room = promised.min(64);
    let mut table = Compressed::with_capacity(room, room * room);
    // A wrong shape is reported before a wrong entry, and is known only at the end.
    let (mut width, mut other_width, mut fault) = (None, None, Ok(()));
    for (i, row) in rows.enumerate() {
        let row = row.entries();
        if *width.get_or_insert(row.len()) != row.len() {
            other_width.get_or_insert(row.len());
        }
        fault = fault.and(total(name, row).map(drop).map_err(|error| error.at_row(i)));
        table.push_row(row.iter().copied().enumerate());
        check::holdable(name, [table.values().len()]).and(check_states(name, i))?;
    }
    check::not_empty(name, table.dim())?;
    for width in width.into_iter().chain(other_width) {
        check::count(name, "columns", table.dim(), width)?;
    }
    fault.map(|()| table)
}

fn read_entries(
    states: usize,
    entries: impl IntoIterator<Item = (usize, usize, f64)>,
) -> Result<Compressed> {
    const NAME: &str = "entries";
    check::not_empty("states", states).and(check_states("states", states))?;
    let entries = entries.into_iter();
    check::holdable(NAME, [entries.size_hint().0])?;
    let mut list = Vec::with_capacity(entries.size_hint().0);
    for (i, j, value) in entries {
        if i >= states || j >= states {
            return Err(check::out_of_range(NAME, "between states that exist").at_entry(i, j));
        }
        total(NAME, &[value]).map_err(|error| error.at_entry(i, j))?;
        list.push((i as u32, j as u32, value));
        check::holdable(NAME, [list.len()])?;
    }
    list.sort_unstable_by_key(|&(i, j, _)| (i, j));
    if let Some(pair) = list.windows(2).find(|it| (it[0].0, it[0].1) == (it[1].0, it[1].1)) {
        let twice = check::out_of_range(NAME, "given only once");
        return Err(twice.at_entry(pair[0].0 as usize, pair[0].1 as usize));
    }

    let mut table = Compressed::with_capacity(states.min(list.len()), list.len());
    let mut rows = list.chunk_by(|a, b| a.0 == b.0);
    for i in 0..states {
        let row = rows.next().filter(|row| row[0].0 as usize == i).unwrap_or_default();
        table.push_row(row.iter().map(|&(_, j, value)| (j as usize, value)));
        if table.span(i).is_empty() {
            let reason = "this state has no way out; one that is final needs a move to itself";
            return Err(check::not_a_probability(NAME, reason).at_row(i));
        }
    }
    Ok(table)
}
