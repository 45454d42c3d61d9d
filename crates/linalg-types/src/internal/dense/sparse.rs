//! The nonzero entries of a matrix, row by row.

use crate::internal::Temp;
use crate::{Matrix, Real, Size, dispatch};
use alloc::vec::Vec;

/// A matrix as the column and the value of each nonzero entry.
#[derive(Clone, Debug, PartialEq)]
pub struct Sparse<T> {
    /// Row i has the entries from `starts[i]` to `starts[i + 1]`.
    starts: Vec<usize>,
    entries: Vec<(usize, T)>,
}

impl<T: Real> Sparse<T> {
    /// Becomes the matrix with these columns, in the memory that it has.
    pub fn fill<'a>(&mut self, rows: usize, columns: impl Iterator<Item = &'a [T]> + Clone) {
        let Self { starts, entries } = self;
        // Entry i + 2 first counts row i, and entry i + 1 then moves from the row's start to its end.
        starts.clear();
        starts.resize(rows + 2, 0);
        for column in columns.clone() {
            let counts = starts[2..].iter_mut().zip(column);
            counts.for_each(|(count, &entry)| *count += usize::from(entry != T::zero()));
        }
        (2..rows + 2).for_each(|i| starts[i] += starts[i - 1]);
        entries.resize(starts[rows + 1], (0, T::zero()));
        for (j, column) in columns.enumerate() {
            for (i, &entry) in column.iter().enumerate().filter(|at| *at.1 != T::zero()) {
                entries[starts[i + 1]] = (j, entry);
                starts[i + 1] += 1;
            }
        }
        starts.pop();
    }

    #[inline(always)]
    pub fn rows(&self) -> usize {
        self.starts.len().saturating_sub(1)
    }

    #[inline(always)]
    pub fn nonzeros(&self) -> usize {
        self.entries.len()
    }

    #[inline(always)]
    pub fn row(&self, i: usize) -> &[(usize, T)] {
        &self.entries[self.starts[i]..self.starts[i + 1]]
    }

    /// A F', for this F.
    pub fn after_transposing<N: Size>(&self, a: &Temp<T, N, N>) -> Temp<T, N, N> {
        let mut out = Temp::unset(a.rows(), a.rows());
        dispatch!(|_isa| (0..a.ncols()).for_each(|j| self.column_after(a, j, out.col_mut(j))));
        out
    }

    /// Column j of A F'.
    #[inline(always)]
    fn column_after<N: Size>(&self, a: &Temp<T, N, N>, j: usize, column: &mut [T]) {
        column.fill(T::zero());
        for &(k, weight) in self.row(j) {
            column.iter_mut().zip(a.col(k)).for_each(|(sum, &entry)| *sum += weight * entry);
        }
    }

    /// Q + F P F', for this F and symmetric P and Q. The result is exactly symmetric.
    pub fn congruence<N: Size>(&self, p: &Temp<T, N, N>, q: &Matrix<T, N, N>) -> Temp<T, N, N> {
        let (size, n) = (p.rows(), p.nrows());
        let (mut out, mut column) = (Temp::unset(size, size), Temp::unset(size, nalgebra::U1));
        let (out_entries, q, column) = (out.as_mut_slice(), q.as_slice(), column.as_mut_slice());
        dispatch!(|_isa| for j in 0..n {
            self.column_after(p, j, column);
            for i in j..n {
                let terms = self.row(i).iter().map(|&(k, weight)| weight * column[k]);
                let entry = terms.fold(q[j * n + i], |sum, term| sum + term);
                out_entries[j * n + i] = entry;
                out_entries[i * n + j] = entry;
            }
        });
        out
    }
}

impl<T> Default for Sparse<T> {
    fn default() -> Self {
        Self { starts: Vec::new(), entries: Vec::new() }
    }
}
