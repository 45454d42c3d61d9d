//! A vector and a symmetric matrix: a and P on the way forward, and r and N on the way back.

use super::columns::{Buffer, In, column, padded, set_sums, symmetrise, transpose};
use super::digits::Digits;
use linalg_types::internal::Isa;
use linalg_types::internal::dense::Sparse;

/// The first `size` components are the state, followed by the unknowns of the start that are still held.
pub struct Moments<S> {
    pub size: usize,
    pub height: usize,
    /// The square matrix, and the vector as one more column.
    pub all: Buffer<S>,
    /// After [`carry`](Self::carry), the old matrix times A', and the old vector.
    pub halfway: Buffer<S>,
    scratch: Buffer<S>,
}

impl<S: Digits> Moments<S> {
    pub fn zeros(size: usize) -> Self {
        let height = padded(size);
        let [all, halfway, scratch] = [(); 3].map(|()| Buffer::zeros(height * (height + 1)));
        Self { size, height, all, halfway, scratch }
    }

    /// The same numbers in another precision, and for another number of components.
    pub fn recast<O: Digits>(&self, size: usize) -> Moments<O> {
        let (mut new, shared) = (Moments::<O>::zeros(size), size.min(self.size));
        for (to, from) in (0..shared).map(|j| (j, j)).chain([(new.height, self.height)]) {
            let pairs = new.all[to * new.height..].iter_mut().zip(&self.column(from)[..shared]);
            pairs.for_each(|(new, &old)| *new = O::from(old.into()));
        }
        new
    }

    #[inline(always)]
    pub fn matrix(&self) -> In<'_, S> {
        (&self.all, self.height)
    }

    #[inline(always)]
    pub fn column(&self, j: usize) -> &[S] {
        column(self.matrix(), j)
    }

    #[inline(always)]
    pub fn vector(&self) -> &[S] {
        self.column(self.height)
    }

    /// The columns of the matrix that are not padding, and the vector.
    #[inline(always)]
    pub fn parts(&mut self) -> (&mut [S], &mut [S]) {
        let (matrix, vector) = self.all.split_at_mut(self.height * self.height);
        (&mut matrix[..self.size * self.height], vector)
    }

    /// v ← A v and M ← A M A'.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn carry(&mut self, isa: impl Isa, a: &Sparse<f64>) {
        let Self { size, height, ref mut all, ref mut halfway, ref mut scratch } = *self;
        let (used, square) = (size * height, height * height);
        let row = |i: usize| a.terms(i).map(|(j, entry)| (j, S::from(entry)));
        set_sums(isa, (&mut halfway[..used], height), (all, height), row);
        transpose(isa, scratch, (halfway, height));
        set_sums(isa, (&mut all[..used], height), (scratch, height), row);

        let (old, new) = (&mut halfway[square..], &mut all[square..]);
        old.copy_from_slice(new);
        for i in 0..size {
            new[i] = row(i).fold(S::default(), |sum, (j, a)| sum.add_product(isa, a, old[j]));
        }
    }

    /// Takes out the asymmetry that rounding has left.
    #[inline(always)]
    pub fn symmetrise(&mut self, isa: impl Isa) {
        symmetrise(isa, (&mut self.all, self.height));
    }

    /// Drops a component. The last one takes its place.
    pub fn remove(&mut self, i: usize) {
        self.swap_with_last(i);
        self.resize(self.size - 1);
    }

    /// Undoes that, with zeros for the component.
    pub fn insert(&mut self, i: usize) {
        self.resize(self.size + 1);
        self.swap_with_last(i);
    }

    fn swap_with_last(&mut self, i: usize) {
        let (last, height) = (self.size - 1, self.height);
        self.all.chunks_exact_mut(height).for_each(|column| column.swap(i, last));
        (0..height).for_each(|row| self.all.swap(i * height + row, last * height + row));
    }

    fn resize(&mut self, size: usize) {
        let height = self.height;
        if padded(size) != height {
            *self = self.recast(size);
        } else if size < self.size {
            self.all.chunks_exact_mut(height).for_each(|column| column[size] = S::default());
            self.all[size * height..][..height].fill(S::default());
            self.halfway[size * height..][..height].fill(S::default());
        }
        self.size = size;
    }
}
