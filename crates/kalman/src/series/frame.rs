//! Gives a step of the diffuse phase N coordinates, so that the smoother's record is the usual one.
//!
//! The state m + L u + A δ has 2N. A rotation [L A] → [B 0] turns them into c, which makes up the state
//! m + B c, and r, which does not move it. The observations so far may say nothing of c, but they give r a
//! proper law once c is known. Later ones bear on c alone. So the link into the step can do without r.

use crate::nalgebra::U1;
use crate::recursion::{Diffuse, DiffuseLink, Link};
use crate::{Real, Size};
use linalg_types::internal::{Spread, Temp, add_mul, decompose, mul, mul_t, sub_mul_t};

/// The basis B of a step, and its coordinates c = `on_state` u + `on_unknowns` δ.
pub struct Frame<T: Real, N: Size> {
    pub basis: Spread<T, N>,
    on_state: Temp<T, N, N>,
    on_unknowns: Temp<T, N, N>,
}

impl<T: Real, N: Size> Frame<T, N> {
    /// The frame of a step. The link into it, which also has loadings on δ, is rewritten in terms of c.
    pub fn new(diffuse: &Diffuse<T, N>, link: Option<DiffuseLink<T, N>>) -> Self {
        let (n, units) = (diffuse.open.rows(), units(diffuse));
        let mut basis = diffuse.state.spread.clone();
        let mut u = Split { on_c: Temp::identity(n), on_r: Temp::zeros(n, n) };
        let mut delta = Split { on_c: Temp::zeros(n, n), on_r: Temp::diagonal(n, |j| units[j]) };
        let scaled = Temp::from_fn(n, n, |i, j| diffuse.loadings.values[(i, j)] * units[j]);
        decompose::absorb(&mut basis.matrix, scaled, |turn| {
            turn.apply(&mut u.on_c, &mut u.on_r);
            turn.apply(&mut delta.on_c, &mut delta.on_r);
        });
        if let Some((link, loadings)) = link {
            // What is known is 0 = u + white noise, and z = W δ + white noise.
            let mut known = Rows::new(n);
            known.add(&u, &Temp::zeros(n, U1));
            known.add(&delta.through(&diffuse.waiting.loadings.values), &diffuse.waiting.values);
            known.eliminate_r(link, &u, &delta.through(loadings));
        }
        // A rotation's inverse is its transpose.
        let on_unknowns = Temp::from_fn(n, n, |i, j| delta.on_c[(j, i)] / units[j] / units[j]);
        Self { basis, on_state: Temp::transposed(&u.on_c), on_unknowns }
    }

    /// The link out of the step, and its loadings on δ, from the link that gives u.
    pub fn leave(self, link: &Link<T, N>) -> (Link<T, N>, Temp<T, N, N>) {
        let n = link.offset.rows();
        let (gain, mut noise) = (mul(&self.on_state, &link.gain), Temp::zeros(n, n));
        decompose::absorb(&mut noise, mul(&self.on_state, &link.noise), |_| {});
        (Link { gain, offset: Temp::zeros(n, U1), noise }, self.on_unknowns)
    }
}

/// N linear functions of c and r.
struct Split<T: Real, N: Size> {
    on_c: Temp<T, N, N>,
    on_r: Temp<T, N, N>,
}

impl<T: Real, N: Size> Split<T, N> {
    fn through(&self, matrix: &Temp<T, N, N>) -> Self {
        Self { on_c: mul(matrix, &self.on_c), on_r: mul(matrix, &self.on_r) }
    }
}

/// The rows `values`' = `root`' r + `cross`' c + white noise, where `root` is a triangle.
struct Rows<T: Real, N: Size> {
    root: Temp<T, N, N>,
    cross: Temp<T, N, N>,
    values: Temp<T, U1, N>,
}

impl<T: Real, N: Size> Rows<T, N> {
    fn new(n: N) -> Self {
        Self { root: Temp::zeros(n, n), cross: Temp::zeros(n, n), values: Temp::zeros(U1, n) }
    }

    /// Takes in what some functions, read in white noise, say of r.
    fn add(&mut self, functions: &Split<T, N>, readings: &Temp<T, N, U1>) {
        let mut on_c = Temp::<T, N, N>::transposed(&functions.on_c);
        let mut readings = Temp::<T, U1, N>::transposed(readings);
        decompose::absorb(&mut self.root, Temp::<T, N, N>::transposed(&functions.on_r), |turn| {
            turn.apply(&mut self.cross, &mut on_c);
            turn.apply(&mut self.values, &mut readings);
        });
    }

    /// Rewrites a link on u, with a further part `of_unknowns`, as a link on c.
    fn eliminate_r(&self, link: &mut Link<T, N>, u: &Split<T, N>, of_unknowns: &Split<T, N>) {
        let on_r = add_mul(&of_unknowns.on_r, &link.gain, &u.on_r);
        let noise = mul_t(&on_r, &decompose::inverse(&self.root));
        link.gain =
            sub_mul_t(&add_mul(&of_unknowns.on_c, &link.gain, &u.on_c), &noise, &self.cross);
        link.offset = add_mul(&link.offset, &noise, &*Temp::<T, N, U1>::transposed(&self.values));
        decompose::absorb(&mut link.noise, noise, |_| {});
    }
}

/// A plausible size for each unknown, so that the rotations mix like with like: as much as shows through the
/// sensors' noise, or beside the state's own spread if that is more.
fn units<T: Real, N: Size>(diffuse: &Diffuse<T, N>) -> Temp<T, N, U1> {
    let spreads = diffuse.state.spread.matrix.row_lengths();
    Temp::vector(spreads.rows(), |j| {
        let pairs = diffuse.loadings.values.col(j).iter().zip(spreads.iter());
        let shares = pairs.filter(|(a, _)| **a != T::zero()).map(|(a, &spread)| a.abs() / spread);
        let sizes = [diffuse.potential(j), shares.fold(T::zero(), T::max)].map(|seen| seen.recip());
        let usable = sizes.into_iter().filter(|size| *size > T::zero() && size.is_finite());
        usable.reduce(T::max).unwrap_or(T::one())
    })
}
