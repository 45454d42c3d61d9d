//! Where a transition's zeros are: in F, and in the factor G of Q.

use super::Linear;
use crate::nalgebra::U1;
use crate::{Matrix, Real, Size};
use alloc::{boxed::Box, vec::Vec};
use linalg_types::internal::Temp;
use linalg_types::internal::dense::Sparse;
use linalg_types::internal::dense::lines::Lines;

/// X ← F X + G w, row by row.
#[derive(Clone, Debug, PartialEq)]
pub struct Pattern<T> {
    /// F.
    pub matrix: Sparse<T>,
    transposed: Sparse<T>,
    /// G.
    pub noise: Sparse<T>,
    /// The number of sources w.
    pub rank: usize,
    /// The components that have to be summed. Each of the others is an old one, moved.
    pub summed: Vec<usize>,
    /// Where each component is among the old ones and then the summed ones. The old ones that are left over follow.
    order: Vec<usize>,
}

impl<T: Real> Pattern<T> {
    /// Up to this many states, a dense step is as quick as any.
    const SMALL: usize = 8;

    /// The pattern of a transition of run-time size, if it is worth keeping.
    pub fn find<N: Size>(transition: Linear<T, N, N>) -> Option<Box<Self>> {
        let (f, n) = (transition.matrix.as_slice(), transition.matrix.nrows());
        if N::FIXED.is_some() || n <= Self::SMALL / 2 {
            return None;
        }
        let nonzeros = f.iter().filter(|&&entry| entry != T::zero()).count();
        let is_singular = (0..n).any(|i| transition.factor[(i, i)] == T::zero());
        (is_singular || 4 * nonzeros <= n * n).then(|| {
            let mut pattern = Box::<Self>::default();
            pattern.read(transition);
            if pattern.is_sparse() && !pattern.is_thin() {
                let rows = Temp::<T, N, N>::transposed(transition.matrix);
                pattern.transposed.fill(n, rows.as_slice().chunks_exact(n));
            }
            pattern
        })
    }

    /// The transition's own pattern, or else this one, which is made its pattern.
    pub fn or_own<'a, N: Size>(&'a mut self, transition: Linear<'a, T, N, N>) -> &'a Self {
        transition.pattern.unwrap_or_else(|| {
            self.read(transition);
            self
        })
    }

    /// Becomes the pattern of a transition, in the memory that it has.
    fn read<N: Size>(&mut self, transition: Linear<T, N, N>) {
        let (f, g) = (transition.matrix.as_slice(), transition.factor.as_slice());
        let n = transition.matrix.nrows();
        self.matrix.fill(n, (0..n).map(|j| &f[j * n..][..n]));
        let sources = (0..n).map(|j| &g[j * n..][..n]).enumerate();
        let sources =
            sources.filter(|(j, column)| column[*j] > T::zero()).map(|(_, column)| column);
        self.rank = sources.clone().count();
        self.noise.fill(n, sources);

        let Self { matrix, noise, summed, order, .. } = self;
        summed.clear();
        // The second half lists the old components, with n in the place of each that is taken.
        order.clear();
        order.extend((0..n).chain(0..n));
        for i in 0..n {
            order[i] = match (matrix.row(i), noise.row(i)) {
                (&[(j, entry)], []) if entry == T::one() && order[n + j] == j => {
                    order[n + j] = n;
                    j
                }
                _ => {
                    summed.push(i);
                    n + summed.len() - 1
                }
            };
        }
        let mut places = 0..;
        order.retain(|&j| places.next() < Some(n) || j < n);
    }

    /// Whether F P F' is quicker through the nonzero entries.
    pub fn is_sparse(&self) -> bool {
        let n = self.matrix.rows();
        n > Self::SMALL && 4 * self.matrix.nonzeros() <= n * n
    }

    /// Whether Q has so low a rank that a wide factor is quicker than P.
    pub fn is_thin(&self) -> bool {
        let n = self.matrix.rows();
        n > Self::SMALL && 3 * self.rank < n || n >= 24 && 2 * self.rank <= n
    }

    /// A bound on how much the magnification of a covariance grows in this prediction, or infinity.
    ///
    /// Let D hold the variances `before`, and B the sizes of the terms `after`. If F D F' ⪰ λ B, then
    /// tr B (F P F')⁻¹ ≤ tr D P⁻¹ / λ, and Q can only help. Gershgorin's discs give λ. It is near 1 for
    /// rotations and other small blocks.
    pub fn growth<N: Size>(
        &self,
        before: &Matrix<T, N, N>,
        after: &Matrix<T, N, N>,
        q: &Matrix<T, N, N>,
    ) -> T {
        let n = before.shape_generic().0;
        let own = Temp::vector(n, |i| {
            self.matrix.row(i).iter().fold(T::zero(), |sum, &(k, f)| sum + f * f * before[(k, k)])
        });
        let scale = Temp::vector(n, |i| (own[i] + q[(i, i)]).max(after[(i, i)]).sqrt().recip());
        let (mut row, mut least) = (Temp::<T, N, U1>::zeros(n, U1), T::one());
        for i in 0..n.value() {
            let meets = self.matrix.row(i).iter().flat_map(|&(k, f)| {
                self.transposed.row(k).iter().map(move |&(j, g)| (j, f * before[(k, k)] * g))
            });
            meets.clone().for_each(|(j, term)| row[j] += term);
            row[i] = T::zero();
            let others = meets.fold(T::zero(), |sum, (j, _)| {
                sum + core::mem::replace(&mut row[j], T::zero()).abs() * scale[j]
            });
            let edge = (own[i] * scale[i] - others) * scale[i];
            if !(edge > T::zero()) {
                return T::INF;
            }
            least = least.min(edge);
        }
        least.recip()
    }

    /// Each component that is an old one, with that one.
    pub fn moves(&self) -> impl Iterator<Item = (usize, usize)> {
        let n = self.matrix.rows();
        self.order[..n].iter().copied().enumerate().filter(move |&(_, old)| old < n)
    }

    /// Leaves the new state in the place of the old, which starts at line `first` and is followed by the sums.
    #[inline(always)]
    pub fn rearrange(&self, lines: &mut Lines<T>, first: usize) {
        lines.rearrange(first, &self.order, self.matrix.rows());
    }

    /// The same for a vector, whose entries are followed by their sums.
    #[inline(always)]
    pub fn gather(&self, values: &[T], new: &mut [T]) {
        new.iter_mut().zip(&self.order).for_each(|(new, &at)| *new = values[at]);
    }
}

impl<T> Default for Pattern<T> {
    fn default() -> Self {
        let (matrix, transposed, noise, summed, order) = Default::default();
        Self { matrix, transposed, noise, rank: 0, summed, order }
    }
}
