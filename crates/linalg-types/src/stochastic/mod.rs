//! The transition matrix of a finite Markov chain.

mod build;
mod long_run;
#[cfg(feature = "serde")]
mod stored;

use crate::internal::markov::Compressed;
use crate::probability::draw;
use alloc::vec::Vec;
use core::{fmt, ops::Index};
use nalgebra::DMatrix;
use rand::Rng;
#[cfg(feature = "std")]
use {
    crate::internal::markov::{Layout, Moves},
    crate::internal::simd::Doubles,
    std::sync::{Arc as Shared, OnceLock},
};
// Not every small processor can count references.
#[cfg(not(feature = "std"))]
use alloc::boxed::Box as Shared;

/// The transition matrix π of a finite Markov chain: entry (i, j) is P(next = j | now = i).
///
/// It holds only the entries that are not zero, and the time and memory of every algorithm follow their number.
/// A clone shares them.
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
#[derive(Clone)]
pub struct StochasticMatrix(Shared<Table>);

#[cfg_attr(not(feature = "std"), derive(Clone))]
struct Table {
    entries: Compressed,
    /// The rows with their zeros, each made when it is first lent.
    #[cfg(feature = "std")]
    lent: OnceLock<Box<[OnceLock<Vec<f64>>]>>,
    #[cfg(feature = "std")]
    layout: OnceLock<Box<Layout>>,
    #[cfg(feature = "std")]
    corner: [[f64; 4]; 4],
    #[cfg(feature = "std")]
    least: f64,
    #[cfg(feature = "std")]
    mixes: bool,
    /// With no locks to fill them in later, they are made at once. That of a row with no zero is empty.
    #[cfg(not(feature = "std"))]
    lent: Vec<Vec<f64>>,
}

impl StochasticMatrix {
    /// From rows that are laws but for rounding.
    #[doc(hidden)]
    pub fn from_computed(mut entries: Compressed) -> Self {
        entries.shrink_to_fit();
        #[cfg(feature = "std")]
        let table = {
            let least = entries.values().iter().copied().fold(1.0, Doubles::smaller);
            let (corner, mixes) = (entries.corner(), least > 1e-100 && entries.is_full());
            Table { entries, lent: OnceLock::new(), layout: OnceLock::new(), corner, least, mixes }
        };
        #[cfg(not(feature = "std"))]
        let table = {
            let is_whole = |i| entries.span(i).len() == entries.dim();
            let row = |i| if is_whole(i) { Vec::new() } else { entries.spread_row(i) };
            Table { lent: (0..entries.dim()).map(row).collect(), entries }
        };
        Self(Shared::new(table))
    }

    #[doc(hidden)]
    #[inline(always)]
    pub fn compressed(&self) -> &Compressed {
        &self.0.entries
    }

    /// The matrix for the kernels. One that `is_reused` is laid out for them the first time, if that pays.
    #[cfg(feature = "std")]
    #[doc(hidden)]
    #[inline(always)]
    pub fn moves(&self, is_reused: bool) -> Moves<'_> {
        let Table { entries, layout, corner, least, mixes, .. } = &*self.0;
        let pays = is_reused && entries.dim() > 4;
        let layout = pays.then(|| &**layout.get_or_init(|| Box::new(Layout::new(entries))));
        Moves { entries, layout, corner, least: *least, mixes: *mixes }
    }

    /// The state after one that exists.
    #[doc(hidden)]
    pub fn draw_after<R: Rng + ?Sized>(&self, state: usize, rng: &mut R) -> usize {
        let entries = self.compressed();
        entries.column(entries.span(state).start + draw(entries.row_values(state), rng))
    }

    /// The number of states.
    #[inline]
    pub fn dim(&self) -> usize {
        self.compressed().dim()
    }

    /// Each `(from, to, probability)` that is not zero, row after row.
    pub fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> + Clone {
        self.compressed().entries()
    }

    /// The rows in order. Row i is the law of the state that follows state i.
    ///
    /// A row that has zeros is written out in full when it is first lent, and kept. So read a large sparse matrix
    /// through [`entries`](Self::entries), or by its index.
    #[inline]
    pub fn rows(&self) -> impl DoubleEndedIterator<Item = &[f64]> + ExactSizeIterator {
        Rows { matrix: self, left: 0..self.dim() }
    }

    #[inline]
    fn row(&self, i: usize) -> &[f64] {
        let Table { entries, lent, .. } = &*self.0;
        if entries.span(i).len() == self.dim() {
            return entries.row_values(i);
        }
        #[cfg(feature = "std")]
        return lent.get_or_init(|| (0..self.dim()).map(|_| OnceLock::new()).collect())[i]
            .get_or_init(|| entries.spread_row(i));
        #[cfg(not(feature = "std"))]
        &lent[i]
    }

    /// A copy as an nalgebra matrix, which takes memory for the zeros too.
    pub fn to_matrix(&self) -> DMatrix<f64> {
        let mut matrix = DMatrix::zeros(self.dim(), self.dim());
        self.entries().for_each(|(i, j, probability)| matrix[(i, j)] = probability);
        matrix
    }

    /// Whether it prints and is stored as a list of its entries.
    #[doc(hidden)]
    pub fn is_listed(&self) -> bool {
        self.dim() > 16 && self.compressed().values().len() / self.dim() < self.dim() / 4
    }
}

/// Unlike a `map`, it does not lend the rows that it skips.
struct Rows<'a> {
    matrix: &'a StochasticMatrix,
    left: core::ops::Range<usize>,
}

impl<'a> Iterator for Rows<'a> {
    type Item = &'a [f64];

    #[inline]
    fn next(&mut self) -> Option<&'a [f64]> {
        self.left.next().map(|i| self.matrix.row(i))
    }

    fn nth(&mut self, n: usize) -> Option<&'a [f64]> {
        self.left.nth(n).map(|i| self.matrix.row(i))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.left.size_hint()
    }

    fn count(self) -> usize {
        self.left.len()
    }

    fn last(mut self) -> Option<&'a [f64]> {
        self.next_back()
    }
}

impl DoubleEndedIterator for Rows<'_> {
    fn next_back(&mut self) -> Option<Self::Item> {
        self.nth_back(0)
    }

    fn nth_back(&mut self, n: usize) -> Option<Self::Item> {
        self.left.nth_back(n).map(|i| self.matrix.row(i))
    }
}

impl ExactSizeIterator for Rows<'_> {}

impl Index<(usize, usize)> for StochasticMatrix {
    type Output = f64;

    #[inline]
    fn index(&self, (from, to): (usize, usize)) -> &f64 {
        let entries = self.compressed();
        assert!(from < entries.dim() && to < entries.dim(), "the index is out of bounds");
        entries.place(from, to).map_or(&0.0, |place| &entries.values()[place])
    }
}

impl PartialEq for StochasticMatrix {
    fn eq(&self, other: &Self) -> bool {
        core::ptr::eq(&*self.0, &*other.0) || self.compressed() == other.compressed()
    }
}

impl fmt::Debug for StochasticMatrix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut tuple = f.debug_tuple("StochasticMatrix");
        let row = |i| self.compressed().spread_row(i);
        match self.is_listed() {
            true => tuple.field(&Vec::from_iter(self.entries())).finish(),
            false => tuple.field(&Vec::from_iter((0..self.dim()).map(row))).finish(),
        }
    }
}

/// Prints a table, or a line for each entry if the matrix is large and sparse.
impl fmt::Display for StochasticMatrix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.is_listed() {
            return fmt::Display::fmt(&self.to_matrix(), f);
        }
        self.entries().try_for_each(|(i, j, probability)| {
            write!(f, "{i} → {j}: ")?;
            fmt::Display::fmt(&probability, f)?;
            writeln!(f)
        })
    }
}
