//! A square table that holds only its entries above zero.

use alloc::{vec, vec::Vec};
use core::ops::Range;

/// The entries row after row, and within a row by rising column.
#[derive(Clone, Debug, PartialEq)]
pub struct Compressed {
    /// Where each row begins, and where the last one ends.
    starts: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<f64>,
}

impl Compressed {
    /// A table with no rows yet, and room for these.
    pub fn with_capacity(rows: usize, entries: usize) -> Self {
        let mut starts = Vec::with_capacity(rows + 1);
        starts.push(0);
        Self { starts, columns: Vec::with_capacity(entries), values: Vec::with_capacity(entries) }
    }

    /// Adds a row, whose columns must rise. Its zeros are left out.
    pub fn push_row(&mut self, entries: impl IntoIterator<Item = (usize, f64)>) {
        for (column, value) in entries.into_iter().filter(|&(_, value)| value != 0.0) {
            self.columns.push(column as u32);
            self.values.push(value);
        }
        self.starts.push(self.values.len());
    }

    pub fn shrink_to_fit(&mut self) {
        self.columns.shrink_to_fit();
        self.values.shrink_to_fit();
    }

    /// The number of rows.
    #[inline(always)]
    pub fn dim(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline(always)]
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// Whether no entry is zero.
    #[inline(always)]
    pub fn is_full(&self) -> bool {
        self.dim().checked_mul(self.dim()) == Some(self.values.len())
    }

    /// The places of a row's entries among all the values.
    #[inline(always)]
    pub fn span(&self, row: usize) -> Range<usize> {
        self.starts[row]..self.starts[row + 1]
    }

    #[inline(always)]
    pub fn row_values(&self, row: usize) -> &[f64] {
        &self.values[self.span(row)]
    }

    pub fn row_values_mut(&mut self, row: usize) -> &mut [f64] {
        let span = self.span(row);
        &mut self.values[span]
    }

    /// The column and the value of each entry of a row.
    #[inline(always)]
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        let span = self.span(row);
        let entries = self.columns[span.clone()].iter().zip(&self.values[span]);
        entries.map(|(&column, &value)| (column as usize, value))
    }

    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> + Clone {
        (0..self.dim()).flat_map(|i| self.row(i).map(move |(j, value)| (i, j, value)))
    }

    /// The column of the entry at a place.
    #[inline(always)]
    pub fn column(&self, place: usize) -> usize {
        self.columns[place] as usize
    }

    /// The place of an entry, unless it is zero. The row and the column must exist.
    #[inline]
    pub fn place(&self, row: usize, column: usize) -> Option<usize> {
        let span = self.span(row);
        if span.len() == self.dim() {
            return Some(span.start + column);
        }
        let found = self.columns[span.clone()].binary_search(&(column as u32));
        found.ok().map(|offset| span.start + offset)
    }

    /// A row with its zeros.
    pub fn spread_row(&self, row: usize) -> Vec<f64> {
        let mut all = vec![0.0; self.dim()];
        self.row(row).for_each(|(column, value)| all[column] = value);
        all
    }

    /// The first four rows and columns, with their zeros.
    pub fn corner(&self) -> [[f64; 4]; 4] {
        let mut corner = [[0.0; 4]; 4];
        for i in 0..self.dim().min(4) {
            self.row(i).take_while(|&(j, _)| j < 4).for_each(|(j, value)| corner[i][j] = value);
        }
        corner
    }

    pub fn transposed(&self) -> Self {
        let mut starts = vec![0; self.starts.len()];
        self.columns.iter().for_each(|&column| starts[column as usize + 1] += 1);
        (1..starts.len()).for_each(|j| starts[j] += starts[j - 1]);
        let mut free = starts.clone();
        let mut columns = vec![0; self.values.len()];
        let mut values = vec![0.0; self.values.len()];
        for (i, j, value) in self.entries() {
            columns[free[j]] = i as u32;
            values[free[j]] = value;
            free[j] += 1;
        }
        Self { starts, columns, values }
    }

    /// Adds x M to `out`.
    #[inline(always)]
    pub fn add_product(&self, x: &[f64], out: &mut [f64]) {
        for (i, &weight) in x[..self.dim()].iter().enumerate().filter(|(_, x)| **x != 0.0) {
            match self.row_values(i) {
                row if row.len() == self.dim() => {
                    out.iter_mut().zip(row).for_each(|(sum, value)| *sum += weight * value)
                }
                _ => self.row(i).for_each(|(j, value)| out[j] += weight * value),
            }
        }
    }
}
