//! Two least-squares problems that take in a row each at once, by rotations with no square roots.

use crate::nalgebra::{U1, U2};
use crate::{Real, Size};
use linalg_types::internal::Temp;

/// Corrections have √t times the error of a rotation. They serve while the two variances t sum to at most this.
const WIDEST: f64 = 16.0;

/// Rows A θ ≈ b, rotated until |A θ − b|² = Σ dᵢ (U θ − y)ᵢ² + `leftover`, where U is upper triangular
/// with ones on its diagonal.
pub(super) struct Weighted<T: Real, N: Size> {
    /// U'.
    pub unit: Temp<T, N, N>,
    /// d, each of which is zero or in the normal range.
    pub weights: Temp<T, N, U1>,
    /// y.
    pub values: Temp<T, N, U1>,
    pub leftover: T,
}

/// Two of [`Weighted`], entry beside entry. A pair fills a register, so the second costs next to nothing.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Twins<T: Real, N: Size> {
    /// The N (N − 1) / 2 pairs to the right of U's diagonal, row after row. The square is only their room.
    upper: Temp<T, N, N>,
    weights: Temp<T, U2, N>,
    values: Temp<T, U2, N>,
    leftover: [T; 2],
}

/// The pair whose entries these are.
#[inline(always)]
pub(super) fn both<T>(entry: impl Fn(usize) -> T) -> [T; 2] {
    [entry(0), entry(1)]
}

/// Where the pairs of row i of U start.
#[inline(always)]
fn start(n: usize, i: usize) -> usize {
    i * (2 * n - i - 1) / 2
}

/// The first i below n for which `step` fails. At small fixed sizes there is no loop, so rows stay in registers.
#[inline(always)]
fn unrolled<N: Size>(n: usize, mut step: impl FnMut(usize) -> bool) -> Option<usize> {
    if const { !matches!(N::FIXED, Some(..=16)) } {
        for i in 0..n {
            if !step(i) {
                return Some(i);
            }
        }
        return None;
    }
    macro_rules! steps {
        ($($i:literal)*) => {$(
            if const { matches!(N::FIXED, Some(n) if $i < n) } && !step($i) {
                return Some($i);
            }
        )*};
    }
    steps!(0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15);
    None
}

impl<T: Real, N: Size> Twins<T, N> {
    pub fn new(sides: [&Weighted<T, N>; 2]) -> Self {
        let n = sides[0].unit.rows();
        let mut upper = Temp::zeros(n, n);
        let places = (0..n.value()).flat_map(|i| (i + 1..n.value()).map(move |j| (j, i)));
        for (pair, at) in upper.as_mut_slice().as_chunks_mut().0.iter_mut().zip(places) {
            *pair = both(|s| sides[s].unit[at]);
        }
        Self {
            upper,
            weights: Temp::from_fn(U2, n, |s, i| sides[s].weights[i]),
            values: Temp::from_fn(U2, n, |s, i| sides[s].values[i]),
            leftover: both(|s| sides[s].leftover),
        }
    }

    pub fn side(&self, s: usize) -> Weighted<T, N> {
        let n = self.upper.rows();
        let mut unit = Temp::identity(n);
        for i in 0..n.value() {
            unit.col_mut(i)[i + 1..].iter_mut().zip(self.row(i)).for_each(|(to, u)| *to = u[s]);
        }
        Weighted {
            unit,
            weights: Temp::vector(n, |i| self.weights[(s, i)]),
            values: Temp::vector(n, |i| self.values[(s, i)]),
            leftover: self.leftover[s],
        }
    }

    #[inline(always)]
    fn row(&self, i: usize) -> &[[T; 2]] {
        let n = self.upper.nrows();
        &self.upper.as_slice().as_chunks().0[start(n, i)..][..n - i - 1]
    }

    /// Row i of U, dᵢ and yᵢ.
    #[inline(always)]
    fn pivot(&mut self, i: usize) -> (&mut [[T; 2]], &mut [T; 2], &mut [T; 2]) {
        let n = self.upper.nrows();
        (
            &mut self.upper.as_mut_slice().as_chunks_mut().0[start(n, i)..][..n - i - 1],
            &mut self.weights.as_mut_slice().as_chunks_mut().0[i],
            &mut self.values.as_mut_slice().as_chunks_mut().0[i],
        )
    }

    /// Takes in a row x' θ ≈ z on each side, by Gentleman's rotations. It uses up x.
    ///
    /// The row's variance t starts at 1. Pivot i makes d⁺ = d + xᵢ² / t and t⁺ = t + xᵢ² / d. The row
    /// loses xᵢ times row i of U, which then gains xᵢ / (d t⁺) times what is left. No division waits
    /// for that of the pivot before.
    #[inline(always)]
    pub fn absorb(&mut self, rows: &mut Temp<T, U2, N>, mut z: [T; 2]) {
        let n = self.upper.nrows();
        let x = &mut rows.as_mut_slice().as_chunks_mut::<2>().0[..n];
        let (mut t, mut w) = ([T::one(); 2], [T::one(); 2]);
        let stop = unrolled::<N>(
            n,
            #[inline(always)]
            |i| {
                let ((row, d, y), lead) = (self.pivot(i), x[i]);
                let ratio = both(|s| lead[s] / d[s]);
                t = both(|s| t[s] + lead[s] * ratio[s]);
                if !(t[0] + t[1] <= T::of(WIDEST)) {
                    return false;
                }
                *d = both(|s| d[s] + lead[s] * lead[s] * w[s]);
                w = both(|s| t[s].recip());
                let (gain, rest) = (both(|s| ratio[s] * w[s]), &mut x[i + 1..][..row.len()]);
                for j in 0..row.len() {
                    let left = both(|s| rest[j][s] - lead[s] * row[j][s]);
                    (row[j], rest[j]) = (both(|s| row[j][s] + gain[s] * left[s]), left);
                }
                z = both(|s| z[s] - lead[s] * y[s]);
                *y = both(|s| y[s] + gain[s] * z[s]);
                true
            },
        );
        match stop {
            // On a copy, so that the usual path need not keep the rows in memory.
            Some(i) => self.rotate(i, rows.clone().as_mut_slice().as_chunks_mut().0, z, w),
            None => self.leftover = both(|s| self.leftover[s] + w[s] * z[s] * z[s]),
        }
    }

    /// Takes in the rest of rows of weight w by plain rotations, which cancel nothing however heavy a row is.
    #[cold]
    #[inline(never)]
    fn rotate(&mut self, from: usize, x: &mut [[T; 2]], mut z: [T; 2], w: [T; 2]) {
        for s in 0..2 {
            x.iter_mut().chain([&mut z]).for_each(|x| x[s] *= w[s].sqrt());
            for i in from..x.len() {
                let ((row, d, y), lead) = (self.pivot(i), x[i][s]);
                let sum = d[s] + lead * lead;
                if lead != T::zero() && sum >= T::TINY {
                    let (kept, gain, cos) = (d[s] / sum, lead / sum, d[s].sqrt() / sum.sqrt());
                    let turn = |u: &mut T, x: &mut T| {
                        (*u, *x) = (kept * *u + gain * *x, cos * *x - cos * lead * *u);
                    };
                    row.iter_mut()
                        .zip(&mut x[i + 1..])
                        .for_each(|(u, x)| turn(&mut u[s], &mut x[s]));
                    turn(&mut y[s], &mut z[s]);
                    d[s] = sum;
                }
            }
            self.leftover[s] += z[s] * z[s];
        }
    }

    /// The θ with U θ = y on one side.
    #[inline(always)]
    pub fn solve(&self, s: usize) -> Temp<T, N, U1> {
        let n = self.upper.rows();
        let mut solution = Temp::unset(n, U1);
        let theta = &mut solution.as_mut_slice()[..n.value()];
        unrolled::<N>(
            n.value(),
            #[inline(always)]
            |done| {
                let i = n.value() - 1 - done;
                let (row, known, mut rest) =
                    (self.row(i), &theta[i + 1..][..done], self.values[(s, i)]);
                // The entry that was found last is used last.
                for j in (0..done).rev() {
                    rest -= row[j][s] * known[j];
                }
                theta[i] = rest;
                true
            },
        );
        solution
    }
}
