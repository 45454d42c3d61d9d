//! Where a transition's zeros are: in F, and in the factor G of Q.

use super::{Leaks, Linear};
use crate::nalgebra::U1;
use crate::{Matrix, Real, Size};
use alloc::{boxed::Box, vec::Vec};
use linalg_types::internal::dense::{Run, Sparse, combine_columns, lines::Lines};
use linalg_types::internal::{Isa, Temp, decompose};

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
    /// How the transition bounds the precisions, if it does.
    pub leaks: Option<Leaks<T>>,
    /// The components that have to be summed. Each of the others is an old one, moved.
    pub summed: Vec<usize>,
    /// From the old components, followed by the sums, to the new ones, followed by the old ones that are left over.
    /// The first `moving` runs are those of old components that become new ones.
    runs: Vec<Run>,
    moving: usize,
    /// Scratch: whether each old component moves.
    is_taken: Vec<bool>,
}

impl<T: Real> Pattern<T> {
    /// Up to this many states, a dense step is as quick as any.
    const SMALL: usize = 8;

    /// The pattern of a transition of run-time size, if it is worth keeping.
    pub fn find<N: Size>(transition: Linear<T, N, N>) -> Option<Box<Self>> {
        let (f, n) = (transition.matrix.as_slice(), transition.matrix.nrows());
        if n <= Self::SMALL / 2 {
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
            if n > Self::SMALL || !pattern.moved().is_empty() {
                pattern.leaks = Leaks::find(&pattern, transition.factor);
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
        let sources = decompose::sources(transition.factor).map(|j| &g[j * n..][..n]);
        self.rank = sources.clone().count();
        self.noise.fill(n, sources);

        let Self { matrix, noise, summed, runs, is_taken, .. } = self;
        summed.clear();
        runs.clear();
        is_taken.clear();
        is_taken.resize(n, false);
        for i in 0..n {
            match (matrix.row(i), noise.row(i)) {
                (&[(j, entry)], []) if entry == T::one() && !is_taken[j] => {
                    is_taken[j] = true;
                    extend(runs, 0, (j, i));
                }
                _ => summed.push(i),
            }
        }
        self.moving = runs.len();
        let left_over = (0..n).filter(|&j| !is_taken[j]).zip(n..);
        for pair in (n..).zip(summed.iter().copied()).chain(left_over) {
            extend(runs, self.moving, pair);
        }
    }

    /// Whether F P F' is quicker through the nonzero entries.
    pub fn is_sparse(&self) -> bool {
        let n = self.matrix.rows();
        n > 2 * Self::SMALL && 4 * self.matrix.nonzeros() <= n * n
    }

    /// Whether Q has so low a rank that a wide factor is quicker than P.
    pub fn is_thin(&self) -> bool {
        let n = self.matrix.rows();
        let is_plain = n >= 24 || self.rank == self.summed.len();
        n > Self::SMALL && 3 * self.rank < n || is_plain && 2 * self.rank <= n
    }

    /// F P F' + Q, for symmetric P and Q. The result is exactly as symmetric as P is. `column` is scratch.
    #[inline(always)]
    pub fn propagate<N: Size>(
        &self,
        isa: impl Isa,
        p: &Temp<T, N, N>,
        q: &Matrix<T, N, N>,
        column: &mut [T],
    ) -> Temp<T, N, N> {
        let (size, n, moved) = (p.rows(), p.nrows(), self.moved());
        let mut result = Temp::unset(size, size);
        let (out, column, p, q) =
            (result.as_mut_slice(), &mut column[..n], p.as_slice(), q.as_slice());
        for (k, &Run { from, to, len }) in moved.iter().enumerate() {
            // A run's own block goes in one piece. What lies between its columns is written afterwards.
            let span = (len - 1) * n + len;
            out[to * (n + 1)..][..span].copy_from_slice(&p[from * (n + 1)..][..span]);
            for j in 0..if moved.len() > 1 { len } else { 0 } {
                for others in [&moved[..k], &moved[k + 1..]] {
                    Run::copy_all(others, &p[(from + j) * n..], &mut out[(to + j) * n..]);
                }
            }
        }
        for (k, &j) in self.summed.iter().enumerate() {
            assert!(j < n);
            // Column j of P F' gives that of the result, and its row.
            combine_columns(isa, p, self.matrix.terms(j), column);
            for &Run { from, to, len } in moved {
                for (i, &entry) in (to..).zip(&column[from..][..len]) {
                    (out[j * n + i], out[i * n + j]) = (entry, entry);
                }
            }
            for &i in &self.summed[..=k] {
                let entry = q[j * n + i] + self.times(i, column).0;
                (out[j * n + i], out[i * n + j]) = (entry, entry);
            }
        }
        result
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
        self.moved().iter().flat_map(|run| (run.to..).zip(run.from..run.from + run.len))
    }

    /// The same in runs.
    #[inline(always)]
    pub fn moved(&self) -> &[Run] {
        &self.runs[..self.moving]
    }

    /// Leaves the new state in the place of the old, which starts at line `first` and is followed by the sums.
    #[inline(always)]
    pub fn rearrange(&self, lines: &mut Lines<T>, first: usize) {
        lines.rearrange(first, &self.runs, self.matrix.rows());
    }

    /// Writes each new component that is an old one. The `summed` ones are left to the caller.
    #[inline(always)]
    pub fn copy_moved<X: Copy>(&self, old: &[X], new: &mut [X]) {
        Run::copy_all(self.moved(), old, new);
    }

    /// Row i of F times a vector, and the sum of its terms' sizes.
    #[inline(always)]
    pub fn times(&self, i: usize, values: &[T]) -> (T, T) {
        let products = self.matrix.row(i).iter().map(|&(j, entry)| entry * values[j]);
        products.fold((T::zero(), T::zero()), |(sum, size), p| (sum + p, size + p.abs()))
    }
}

/// Adds one move to the runs from the `first` on.
fn extend(runs: &mut Vec<Run>, first: usize, (from, to): (usize, usize)) {
    match runs[first..].last_mut() {
        Some(run) if (run.from + run.len, run.to + run.len) == (from, to) => run.len += 1,
        _ => runs.push(Run { from, to, len: 1 }),
    }
}

impl<T> Default for Pattern<T> {
    fn default() -> Self {
        let (matrix, transposed, noise, summed, runs, is_taken) = Default::default();
        Self { matrix, transposed, noise, rank: 0, leaks: None, summed, runs, moving: 0, is_taken }
    }
}
