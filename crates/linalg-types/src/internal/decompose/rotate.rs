//! Sums and conditioning of Gaussian vectors on their factors, by plane rotations.
//!
//! The columns of a factor are independent standard normal sources, and rotating two columns leaves
//! the law as it is. A rotation's error is relative to the two columns alone, so a source of size
//! 1e6 does not swamp one of size 1e-6.

use crate::internal::{Temp, mul};
use crate::{Matrix, Real, Size};

/// A rotation of one column of a left matrix with one column of a right matrix.
#[derive(Clone, Copy, Debug)]
pub struct Rotation<T> {
    left: usize,
    right: usize,
    cos: T,
    sin: T,
}

impl<T: Real> Rotation<T> {
    /// Rotates further rows of the same two blocks of columns.
    #[inline]
    pub fn apply<R: Size, M: Size, K: Size>(&self, a: &mut Temp<T, R, M>, b: &mut Temp<T, R, K>) {
        for (a, b) in a.col_mut(self.left).iter_mut().zip(b.col_mut(self.right)) {
            (*a, *b) = (self.cos * *a + self.sin * *b, self.cos * *b - self.sin * *a);
        }
    }
}

/// For each entry of two blocks, the size of the terms that were summed to make it.
struct Terms<T: Real, R: Size, M: Size, K: Size>(Temp<T, R, M>, Temp<T, R, K>);

impl<T: Real, R: Size, M: Size, K: Size> Terms<T, R, M, K> {
    fn rotate(&mut self, by: Rotation<T>) {
        let (cos, sin) = (by.cos * by.cos, by.sin * by.sin);
        // Errors add as independent ones do; a worst-case bound would grow with the size.
        for (a, b) in self.0.col_mut(by.left).iter_mut().zip(self.1.col_mut(by.right)) {
            (*a, *b) = (cos * *a + sin * *b, cos * *b + sin * *a);
        }
    }

    fn new(mut left: Temp<T, R, M>, mut right: Temp<T, R, K>) -> Self {
        left.as_mut_slice().iter_mut().chain(right.as_mut_slice()).for_each(|x| *x *= *x);
        Self(left, right)
    }

    /// Whether a row of the right block is nothing but rounding error.
    fn cancelled(&self, right: &Temp<T, R, K>, row: usize) -> bool {
        let (left_over, terms) = (0..right.ncols()).fold((T::zero(), T::zero()), |(x, t), j| {
            (x + right[(row, j)] * right[(row, j)], t + self.1[(row, j)])
        });
        terms.is_finite() && left_over.sqrt() <= T::NEGLIGIBLE * terms.sqrt()
    }
}

/// Rotates [A B] into [A⁺ 0], where A and A⁺ are triangles, and passes each rotation to `follow`.
///
/// With `terms`, the size of the terms behind each entry of B, a row that has no pivot in A and has
/// cancelled in B gets none in A⁺. A row with a pivot of its own is never cut short.
pub(super) fn triangularise<T: Real, M: Size, K: Size>(
    a: &mut Temp<T, M, M>,
    mut b: Temp<T, M, K>,
    terms: Option<Temp<T, M, K>>,
    mut follow: impl FnMut(Rotation<T>),
) {
    let mut terms = terms.map(|terms| Terms::new(a.clone(), terms));
    for i in 0..a.nrows() {
        let mut length = a[(i, i)];
        let skip = length == T::zero() && terms.as_ref().is_some_and(|t| t.cancelled(&b, i));
        let mut square = length * length;
        // From the last column back, which keeps a triangular follower triangular.
        for j in (0..b.ncols()).rev() {
            let entry = b[(i, j)];
            // Below TINY a square has too few digits for the rotation to be orthogonal.
            if !(skip || entry == T::zero() || square + entry * entry < T::TINY) {
                square += entry * entry;
                let root = square.sqrt();
                let rotation =
                    Rotation { left: i, right: j, cos: length / root, sin: entry / root };
                rotation.apply(a, &mut b);
                terms.iter_mut().for_each(|terms| terms.rotate(rotation));
                follow(rotation);
                length = root;
            }
            b[(i, j)] = T::zero();
        }
        a[(i, i)] = length;
    }
}

fn is_singular<T: Real, N: Size>(triangle: &Matrix<T, N, N>) -> bool {
    (0..triangle.nrows()).any(|i| triangle[(i, i)] == T::zero())
}

/// Turns the triangle A into that of A A' + B B'. It takes no decision on the rank.
pub fn absorb<T: Real, M: Size, K: Size>(a: &mut Temp<T, M, M>, b: Temp<T, M, K>) {
    triangularise(a, b, None, |_| {});
}

/// The triangle of G G'.
pub fn triangle<T: Real, N: Size, K: Size>(g: &Matrix<T, N, K>) -> Temp<T, N, N> {
    let n = g.shape_generic().0;
    let mut out = Temp::zeros(n, n);
    triangularise(&mut out, Temp::copy(g), Some(Temp::magnitudes(g)), |_| {});
    out
}

/// The triangle of F X + W, from a factor L of X and the triangle of an independent W.
///
/// `follow` sees the rotations of [noise, F L].
pub fn propagate<T: Real, M: Size, N: Size>(
    noise: &Matrix<T, M, M>,
    f: &Matrix<T, M, N>,
    l: &Matrix<T, N, N>,
    follow: impl FnMut(Rotation<T>),
) -> Temp<T, M, M> {
    let terms = is_singular(noise).then(|| mul(&Temp::magnitudes(f), &Temp::magnitudes(l)));
    let mut out = Temp::copy(noise);
    triangularise(&mut out, mul(f, l), terms, follow);
    out
}

/// The triangle of the same vector with the components that are missing from `y` set to zero.
///
/// `follow` sees the rotations of [0, L].
pub fn without_rows<T: Real, M: Size>(
    l: &Matrix<T, M, M>,
    y: &[T],
    follow: impl FnMut(Rotation<T>),
) -> Temp<T, M, M> {
    let mut kept = Temp::copy(l);
    kept.zero_rows(|i| y[i].is_missing());
    let (mut out, terms) = (Temp::zeros(kept.rows(), kept.rows()), Temp::magnitudes(&kept));
    triangularise(&mut out, kept, Some(terms), follow);
    out
}

/// The joint factor [Λ 0; C D] of an observation and a state.
pub struct Conditioned<T: Real, N: Size, M: Size> {
    /// Λ, the triangle of the innovation.
    pub innovation: Temp<T, M, M>,
    /// C, which turns the whitened innovation Λ⁻¹ e into the change of the mean.
    pub gain: Temp<T, N, M>,
    /// D, a factor of the state given the observation.
    pub posterior: Temp<T, N, N>,
}

/// Conditions X, with factor L, on those components of H X + V that are not missing from `y`.
///
/// `follow` sees the rotations of [noise, H L].
pub fn condition<T: Real, N: Size, M: Size>(
    noise: &Matrix<T, M, M>,
    h: &Matrix<T, M, N>,
    l: &Matrix<T, N, N>,
    y: &[T],
    mut follow: impl FnMut(Rotation<T>),
) -> Conditioned<T, N, M> {
    let (m, n) = h.shape_generic();
    let (mut gain, mut posterior) = (Temp::zeros(n, m), Temp::copy(l));
    let mut terms = is_singular(noise).then(|| Terms::new(gain.clone(), posterior.clone()));
    let (mut noise, mut h) = (Temp::copy(noise), Temp::copy(h));
    if y.iter().any(|y| y.is_missing()) {
        noise = without_rows(&noise, y, |_| {});
        h.zero_rows(|i| y[i].is_missing());
    }
    let innovation = propagate(&noise, &h, l, |rotation| {
        rotation.apply(&mut gain, &mut posterior);
        terms.iter_mut().for_each(|terms| terms.rotate(rotation));
        follow(rotation);
    });
    // What an exact observation pins down must be exactly zero: a later step could not tell its
    // rounding error from a small variance.
    if let Some(terms) = terms {
        let before = posterior.clone();
        posterior.zero_rows(|i| terms.cancelled(&before, i));
    }
    Conditioned { innovation, gain, posterior }
}
