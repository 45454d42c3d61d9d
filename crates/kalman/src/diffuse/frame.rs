//! Gives a step of the diffuse phase N coordinates, so that the smoother's record is the usual one.
//!
//! The state m + L u + A δ has 2N. A rotation [L A] → [B 0] turns them into c, which makes up the state
//! m + B c, and r, which does not move it. The observations so far may say nothing of c, but they give r a
//! proper law once c is known. Later ones bear on c alone. So the link into the step can do without r.

use crate::nalgebra::U1;
use crate::recursion::{Diffuse, Link};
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
    pub fn new(diffuse: &Diffuse<T, N>, link: Option<(&mut Link<T, N>, &Temp<T, N, N>)>) -> Self {
        let (n, units) = (diffuse.open.rows(), units(diffuse));
        let in_units =
            |matrix: &Temp<T, N, N>| Temp::from_fn(n, n, |i, j| matrix[(i, j)] * units[j]);

        // u = u_c c + u_r r, and δ in its units is d_c c + d_r r.
        let mut basis = diffuse.state.spread.clone();
        let (mut u_c, mut u_r) = (Temp::identity(n), Temp::zeros(n, n));
        let (mut d_c, mut d_r) = (Temp::zeros(n, n), Temp::identity(n));
        decompose::absorb(&mut basis.matrix, in_units(&diffuse.loadings.values), |turn| {
            turn.apply(&mut u_c, &mut u_r);
            turn.apply(&mut d_c, &mut d_r);
        });

        if let Some((link, loadings)) = link {
            // What is known is 0 = u + white noise, and z = W δ + white noise. Those rows are reduced to
            // values' = root' r + cross' c + white noise.
            let w = in_units(&diffuse.waiting.loadings.values);
            let of_state = (u_r.clone(), u_c.clone(), Temp::zeros(n, U1));
            let waiting = (mul(&w, &d_r), mul(&w, &d_c), diffuse.waiting.values.clone());
            let (mut root, mut cross) = (Temp::zeros(n, n), Temp::zeros(n, n));
            let mut values = Temp::zeros(U1, n);
            for (on_r, on_c, z) in [of_state, waiting] {
                let mut on_c = Temp::<T, N, N>::transposed(&on_c);
                let mut z = Temp::<T, U1, N>::transposed(&z);
                decompose::absorb(&mut root, Temp::<T, N, N>::transposed(&on_r), |turn| {
                    turn.apply(&mut cross, &mut on_c);
                    turn.apply(&mut values, &mut z);
                });
            }
            let loadings = in_units(loadings);
            let through = |u, d| add_mul(&mul(&link.gain, u), &loadings, d);
            let noise = mul_t(&through(&u_r, &d_r), &decompose::inverse(&root));
            link.gain = sub_mul_t(&through(&u_c, &d_c), &noise, &cross);
            link.offset = add_mul(&link.offset, &noise, &*Temp::<T, N, U1>::transposed(&values));
            decompose::absorb(&mut link.noise, noise, |_| {});
        }
        let on_unknowns = Temp::from_fn(n, n, |i, j| d_c[(j, i)] / units[j]);
        Self { basis, on_state: Temp::transposed(&u_c), on_unknowns }
    }

    /// The link out of the step, and its loadings on δ, from the link that gives u.
    pub fn leave(self, link: &Link<T, N>) -> (Link<T, N>, Temp<T, N, N>) {
        let n = link.offset.rows();
        let (gain, mut noise) = (mul(&self.on_state, &link.gain), Temp::zeros(n, n));
        decompose::absorb(&mut noise, mul(&self.on_state, &link.noise), |_| {});
        (Link { gain, offset: Temp::zeros(n, U1), noise }, self.on_unknowns)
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
