//! Sums and conditioning of Gaussian vectors on their factors, by plane rotations.
//!
//! The columns of a factor are independent standard normal sources, and rotating two columns leaves
//! the law as it is. A rotation's error is relative to the two columns alone, so a source of size
//! 1e6 does not swamp one of size 1e-6.

use crate::internal::{Temp, add_mul, mul};
use crate::{Matrix, Real, Size, Vector};
use nalgebra::U1;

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
        let rows = a.nrows();
        self.apply_to_slices(a.as_mut_slice(), b.as_mut_slice(), rows);
    }

    #[cfg_attr(compact, inline(never))]
    #[cfg_attr(not(compact), inline(always))]
    fn apply_to_slices(&self, a: &mut [T], b: &mut [T], rows: usize) {
        let (a, b) = (&mut a[self.left * rows..][..rows], &mut b[self.right * rows..][..rows]);
        for (a, b) in a.iter_mut().zip(b) {
            (*a, *b) = (self.cos * *a + self.sin * *b, self.cos * *b - self.sin * *a);
        }
    }
}

/// Rotates [A B] into [A⁺ 0], where A and A⁺ are triangles, and passes each rotation to `follow`.
///
/// `terms` holds the size of the terms behind each row. With it, a row that has no pivot in A and
/// has cancelled in B gets none in A⁺. A row with a pivot of its own is never cut short.
pub(super) fn triangularise<T: Real, M: Size, K: Size>(
    a: &mut Temp<T, M, M>,
    mut b: Temp<T, M, K>,
    terms: Option<&Vector<T, M>>,
    mut follow: impl FnMut(Rotation<T>),
) {
    #[cfg(compact)]
    let mut follow: &mut dyn FnMut(Rotation<T>) = &mut follow;
    let (shape, terms) = (b.shape(), terms.map_or(&[][..], |terms| terms.as_slice()));
    triangularise_slices(a.as_mut_slice(), b.as_mut_slice(), shape, terms, &mut follow);
}

#[cfg_attr(compact, inline(never))]
#[cfg_attr(not(compact), inline(always))]
fn triangularise_slices<T: Real>(
    a: &mut [T],
    b: &mut [T],
    (rows, columns): (usize, usize),
    terms: &[T],
    follow: &mut impl FnMut(Rotation<T>),
) {
    for i in 0..rows {
        let mut length = a[i * rows + i];
        let own = |sum, j: usize| sum + b[j * rows + i] * b[j * rows + i];
        let skip = length == T::zero()
            && terms
                .get(i)
                .is_some_and(|&terms| cancelled((0..columns).fold(T::zero(), own).sqrt(), terms));
        let mut square = length * length;
        // From the last column back, which keeps a triangular follower triangular.
        for j in (0..columns).rev() {
            let entry = b[j * rows + i];
            // Below TINY a square has too few digits for the rotation to be orthogonal.
            if !(skip || entry == T::zero() || square + entry * entry < T::TINY) {
                square += entry * entry;
                let root = square.sqrt();
                let rotation =
                    Rotation { left: i, right: j, cos: length / root, sin: entry / root };
                rotation.apply_to_slices(a, b, rows);
                follow(rotation);
                length = root;
            }
            b[j * rows + i] = T::zero();
        }
        a[i * rows + i] = length;
    }
}

/// Whether a result is nothing but the rounding error of the terms that made it.
pub fn cancelled<T: Real>(result: T, terms: T) -> bool {
    terms.is_finite() && result.abs() <= T::NEGLIGIBLE * terms
}

/// Sets to zero each entry that is only the rounding error of its terms. A later step could not tell
/// it from a small value.
pub fn clean<T: Real, R: Size, C: Size>(values: &mut Temp<T, R, C>, terms: &Matrix<T, R, C>) {
    let pairs = values.as_mut_slice().iter_mut().zip(terms.as_slice());
    pairs
        .filter(|(value, terms)| cancelled(**value, **terms))
        .for_each(|(value, _)| *value = T::zero());
}

/// Like [`clean`], for whole rows.
fn clean_rows<T: Real, R: Size, C: Size>(values: &mut Temp<T, R, C>, terms: &Vector<T, R>) {
    let lengths = values.row_lengths();
    values.zero_rows(|i| cancelled(lengths[i], terms[i]));
}

/// The columns of a triangle that are not zero.
pub fn sources<T: Real, N: Size>(
    triangle: &Matrix<T, N, N>,
) -> impl Iterator<Item = usize> + Clone {
    (0..triangle.nrows()).filter(|&j| triangle[(j, j)] > T::zero())
}

pub fn is_singular<T: Real, N: Size>(triangle: &Matrix<T, N, N>) -> bool {
    (0..triangle.nrows()).any(|i| triangle[(i, i)] == T::zero())
}

/// Turns the triangle A into that of A A' + B B'. It takes no decision on the rank.
///
/// `follow` sees the rotations of [A B].
pub fn absorb<T: Real, M: Size, K: Size>(
    a: &mut Temp<T, M, M>,
    b: Temp<T, M, K>,
    follow: impl FnMut(Rotation<T>),
) {
    triangularise(a, b, None, follow);
}

/// Like [`absorb`], but a row with no pivot in A gets none from the rounding error of its row of B.
pub fn absorb_or_drop<T: Real, M: Size, K: Size>(a: &mut Temp<T, M, M>, b: Temp<T, M, K>) {
    let terms = b.row_lengths();
    triangularise(a, b, Some(&terms), |_| {});
}

/// The triangle of G G'.
pub fn triangle<T: Real, N: Size, K: Size>(g: &Matrix<T, N, K>) -> Temp<T, N, N> {
    followed_triangle(Temp::copy(g), |_| {})
}

fn followed_triangle<T: Real, N: Size, K: Size>(
    g: Temp<T, N, K>,
    follow: impl FnMut(Rotation<T>),
) -> Temp<T, N, N> {
    let (mut out, terms) = (Temp::zeros(g.rows(), g.rows()), g.row_lengths());
    triangularise(&mut out, g, Some(&terms), follow);
    out
}

type Terms<T, M> = Option<Temp<T, M, U1>>;

/// F L, and, if the noise is singular, the size of the terms in each row of [noise, F L].
fn image<T: Real, M: Size, N: Size>(
    noise: &Temp<T, M, M>,
    f: &Matrix<T, M, N>,
    l: &Matrix<T, N, N>,
) -> (Temp<T, M, N>, Terms<T, M>) {
    let mut image = mul(f, l);
    let terms = is_singular(noise).then(|| {
        let (f, lengths) = (Temp::magnitudes(f), Temp::copy(l).row_lengths());
        clean_rows(&mut image, &mul(&f, &lengths));
        add_mul(&noise.row_lengths(), &f, &lengths)
    });
    (image, terms)
}

/// The triangle of F X + W, from a factor L of X and the triangle of an independent W.
///
/// It keeps every thin direction, so a pivot may be rounding error. [`triangle`] removes those.
/// `follow` sees the rotations of [noise, F L].
pub fn propagate<T: Real, M: Size, N: Size>(
    noise: &Matrix<T, M, M>,
    f: &Matrix<T, M, N>,
    l: &Matrix<T, N, N>,
    follow: impl FnMut(Rotation<T>),
) -> Temp<T, M, M> {
    let mut out = Temp::copy(noise);
    let image = image(&out, f, l).0;
    absorb(&mut out, image, follow);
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
    followed_triangle(kept, follow)
}

/// Like [`without_rows`], for a triangle whose pivots are real however thin they are. Leaving components out can only
/// widen the others' pivots, so each is kept, and the columns of the missing ones are absorbed.
pub fn without_rows_keeping_pivots<T: Real, M: Size>(
    l: &Matrix<T, M, M>,
    y: &[T],
) -> Temp<T, M, M> {
    let mut kept = Temp::copy(l);
    kept.zero_rows(|i| y[i].is_missing());
    let (terms, mut freed) = (kept.row_lengths(), kept.clone());
    kept.zero_columns(|j| y[j].is_missing());
    freed.zero_columns(|j| !y[j].is_missing());
    triangularise(&mut kept, freed, Some(&terms), |_| {});
    kept
}

/// The joint factor of an observation and a state, after the rotations
///
/// ```text
/// [ √R  H L ]      [ Λ  0  ]
/// [ 0    L  ]  →   [ C  L⁺ ]
/// ```
///
/// Both sides have the same square. So Λ Λ' = S and C Λ' = P H', and the gain is K = P H' S⁻¹ = C Λ⁻¹.
pub struct Conditioned<T: Real, N: Size, M: Size> {
    /// Λ, the triangle of the innovation's covariance S = H P H' + R.
    pub innovation: Temp<T, M, M>,
    /// C, the covariance of the state with the whitened innovation Λ⁻¹ e.
    pub cross: Temp<T, N, M>,
    /// L⁺, a factor of P − K H P.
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
    #[cfg(compact)]
    let mut follow: &mut dyn FnMut(Rotation<T>) = &mut follow;
    condition_followed(noise, h, l, y, &mut follow)
}

#[cfg_attr(not(compact), inline(always))]
fn condition_followed<T: Real, N: Size, M: Size>(
    noise: &Matrix<T, M, M>,
    h: &Matrix<T, M, N>,
    l: &Matrix<T, N, N>,
    y: &[T],
    follow: &mut impl FnMut(Rotation<T>),
) -> Conditioned<T, N, M> {
    let (m, n) = h.shape_generic();
    let (mut cross, mut posterior) = (Temp::zeros(n, m), Temp::copy(l));
    let (mut innovation, mut h, before) =
        (Temp::copy(noise), Temp::copy(h), posterior.row_lengths());
    if y.iter().any(|y| y.is_missing()) {
        innovation = without_rows(noise, y, |_| {});
        h.zero_rows(|i| y[i].is_missing());
    }
    let exact = (0..y.len()).any(|i| innovation[(i, i)] == T::zero() && !y[i].is_missing());
    let (image, terms) = image(&innovation, &h, l);
    triangularise(&mut innovation, image, terms.as_deref(), |rotation| {
        rotation.apply(&mut cross, &mut posterior);
        follow(rotation);
    });
    if exact {
        clean_rows(&mut posterior, &before);
    }
    Conditioned { innovation, cross, posterior }
}
