//! The nonzero entries of a matrix, row by row, and the products that skip the others.

use crate::internal::Temp;
use crate::internal::simd::{Lanes, Registers};
use crate::{Real, Size, dispatch};
use alloc::vec::Vec;
use nalgebra::Dyn;

/// Some terms of a sum of lines or of columns: the index of each, and its weight.
pub trait Terms<T>: Iterator<Item = (usize, T)> + Clone {}
impl<T, I: Iterator<Item = (usize, T)> + Clone> Terms<T> for I {}

/// Some neighbours in a list, which move together.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Run {
    pub from: usize,
    pub to: usize,
    pub len: usize,
}

impl Run {
    /// Copies some runs from one list to another.
    #[inline(always)]
    pub fn copy_all<X: Copy>(runs: &[Self], old: &[X], new: &mut [X]) {
        for &Self { from, to, len } in runs {
            match len {
                1 => new[to] = old[from],
                _ => new[to..][..len].copy_from_slice(&old[from..][..len]),
            }
        }
    }
}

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

    /// The same as an iterator.
    #[inline(always)]
    pub fn terms(&self, i: usize) -> impl Terms<T> {
        self.row(i).iter().copied()
    }

    /// A F', for this F.
    pub fn after_transposing<N: Size>(&self, a: &Temp<T, N, N>) -> Temp<T, N, N> {
        let mut out = Temp::unset(a.rows(), a.rows());
        dispatch!(|isa| for j in 0..a.ncols() {
            combine_columns(isa, a.as_slice(), self.terms(j), out.col_mut(j));
        });
        out
    }
}

/// Writes Σ weight × column to `out`, for a matrix whose columns are as long as that.
#[inline(always)]
pub fn combine_columns<I: Registers, T: Real>(
    _: I,
    matrix: &[T],
    terms: impl Terms<T>,
    out: &mut [T],
) {
    /// The last register of a column ends where the column does, so it may overlap the one before.
    #[inline(always)]
    unsafe fn panel<T: Real, V: Lanes<T>, const COUNT: usize>(
        (matrix, start): (&[T], usize),
        terms: impl Terms<T>,
        out: &mut [T],
    ) {
        let (n, mut at) = (out.len(), [0; COUNT]);
        (0..COUNT).for_each(|r| at[r] = start + r * V::WIDTH);
        at[COUNT - 1] = at[COUNT - 1].min(n - V::WIDTH);
        // SAFETY: the caller sees that only the last register could pass the end of a column.
        unsafe {
            let mut sums = [V::splat(T::zero()); COUNT];
            for (k, weight) in terms {
                let column = matrix[k * n..][..n].as_ptr();
                for r in 0..COUNT {
                    sums[r] = sums[r].add_product(V::splat(weight), V::load(column.add(at[r])));
                }
            }
            for r in 0..COUNT {
                sums[r].store(out.as_mut_ptr().add(at[r]));
            }
        }
    }
    let (n, width) = (out.len(), <I::Wide<T>>::WIDTH);
    if n < width {
        for (i, sum) in out.iter_mut().enumerate() {
            *sum =
                terms.clone().fold(T::zero(), |sum, (k, weight)| sum + weight * matrix[k * n + i]);
        }
        return;
    }
    // SAFETY: a column has a register's worth, and `I` vouches for the instructions.
    unsafe { panels!(I::Wide<T>, n + width - 1, |i| panel((matrix, i), terms.clone(), out)) }
}

/// P ← P − c c', which is exactly as symmetric as P was.
#[inline(always)]
pub fn subtract_outer<I: Registers, T: Real>(_: I, p: &mut [T], c: &[T]) {
    /// Takes `COUNT` registers of c, from the row at which `p` and `own` start, through every column.
    #[inline(always)]
    unsafe fn panel<T: Real, V: Lanes<T>, const COUNT: usize>(p: *mut T, own: *const T, c: &[T]) {
        // SAFETY: the caller supplies the registers of c, and those of each column.
        unsafe {
            for (j, &weight) in c.iter().enumerate() {
                for r in 0..COUNT {
                    let (at, own) = (p.add(j * c.len() + r * V::WIDTH), own.add(r * V::WIDTH));
                    V::load(at).sub_product(V::splat(weight), V::load(own)).store(at);
                    V::end_turn();
                }
            }
        }
    }
    let (n, whole) = (c.len(), c.len() - c.len() % <I::Wide<T>>::WIDTH);
    let (p, own) = (p[..n * n].as_mut_ptr(), c.as_ptr());
    // SAFETY: P has n columns of n entries, and `I` vouches for the instructions.
    unsafe {
        panels!(I::Wide<T>, whole, |i| panel(p.add(i), own.add(i), c));
        cover!(I, T, Dyn, whole, n, |i| panel(p.add(i), own.add(i), c), 1);
    }
}

/// P ← P − C C', for a C with n rows. It is exactly as symmetric as P was.
///
/// A large P does not stay in the first cache, so each pass over it takes two columns of C.
#[inline(always)]
pub fn subtract_square<I: Registers, T: Real>(isa: I, p: &mut [T], c: &[T], n: usize) {
    /// Takes a register from each of `COUNT` neighbouring columns of P, which share the loads of C.
    #[inline(always)]
    unsafe fn piece<T: Copy, V: Lanes<T>, const COUNT: usize>(
        (to, n): (*mut T, usize),
        from: [*const T; 2],
        weights: [[T; 2]; COUNT],
    ) {
        // SAFETY: the caller supplies a register's worth at each pointer, and in each of those columns.
        unsafe {
            let (a, b) = (V::load(from[0]), V::load(from[1]));
            for (k, [first, second]) in weights.into_iter().enumerate() {
                let rest = V::load(to.add(k * n)).sub_product(V::splat(first), a);
                rest.sub_product(V::splat(second), b).store(to.add(k * n));
            }
        }
    }
    for columns in c.chunks(2 * n.max(1)) {
        let (a, b) = columns.split_at(n);
        if b.is_empty() {
            return subtract_outer(isa, p, a);
        }
        let (p, b) = (p[..n * n].as_mut_ptr(), &b[..n]);
        for j in (0..n).step_by(2) {
            let weights = |j: usize| [a[j], b[j]];
            // SAFETY: P has n columns, all columns have n entries, and `I` vouches for the instructions.
            unsafe {
                let (to, from) =
                    (|i| (p.add(j * n + i), n), |i| [a.as_ptr().add(i), b.as_ptr().add(i)]);
                if j + 1 < n {
                    let both = [weights(j), weights(j + 1)];
                    cover!(I, T, Dyn, 0, n, |i| piece(to(i), from(i), both), 2);
                } else {
                    let last = [weights(j)];
                    cover!(I, T, Dyn, 0, n, |i| piece(to(i), from(i), last), 1);
                }
            }
        }
    }
}

impl<T> Default for Sparse<T> {
    fn default() -> Self {
        Self { starts: Vec::new(), entries: Vec::new() }
    }
}
