//! The textbook Kalman filter at fixed sizes, with no checks.

use kalman::Real;
use kalman::nalgebra::{SMatrix, SVector};

/// A B, a column at a time.
#[inline(always)]
pub fn product<T: Real, const R: usize, const K: usize, const C: usize>(
    a: &SMatrix<T, R, K>,
    b: &SMatrix<T, K, C>,
) -> SMatrix<T, R, C> {
    let mut ab = SMatrix::<T, R, C>::zeros();
    for j in 0..C {
        let mut column = a.data.0[0].map(|entry| entry * b.data.0[j][0]);
        for k in 1..K {
            for i in 0..R {
                column[i] += a.data.0[k][i] * b.data.0[j][k];
            }
        }
        ab.data.0[j] = column;
    }
    ab
}

/// A mean and a covariance.
#[derive(Clone, Copy)]
pub struct Estimate<T, const N: usize> {
    pub x: SVector<T, N>,
    pub p: SMatrix<T, N, N>,
}

impl<T: Real, const N: usize> Estimate<T, N> {
    /// x ← F x and P ← F P F' + Q.
    #[inline(always)]
    pub fn predict(&mut self, f: &SMatrix<T, N, N>, q: &SMatrix<T, N, N>) {
        self.x = product(f, &self.x);
        self.predict_covariance(f, q);
    }

    /// The same for a mean of zero.
    #[inline(always)]
    pub fn predict_covariance(&mut self, f: &SMatrix<T, N, N>, q: &SMatrix<T, N, N>) {
        self.p = product(&product(f, &self.p), &f.transpose()) + q;
    }

    /// Takes in y, unless its NIS is above the gate. It returns whether it did.
    #[inline(always)]
    pub fn update<const M: usize>(
        &mut self,
        h: &SMatrix<T, M, N>,
        r: &SMatrix<T, M, M>,
        y: &SVector<T, M>,
        gate: Option<T>,
    ) -> bool {
        let pht = product(&self.p, &h.transpose());
        let s = product(h, &pht) + r;
        let e = y - product(h, &self.x);
        self.correct(&pht, s, &e, gate)
    }

    /// With K = P H' S⁻¹, x ← x + K e and P ← P − K H P.
    #[inline(always)]
    pub fn correct<const M: usize>(
        &mut self,
        pht: &SMatrix<T, N, M>,
        s: SMatrix<T, M, M>,
        e: &SVector<T, M>,
        gate: Option<T>,
    ) -> bool {
        // Up to 4 × 4, this is a closed form.
        let mut inverse = s;
        inverse.try_inverse_mut();
        if gate.is_some_and(|gate| e.dot(&product(&inverse, e)) > gate) {
            return false;
        }
        self.gain(pht, &inverse, e);
        true
    }

    /// The same, given S⁻¹.
    #[inline(always)]
    pub fn gain<const M: usize>(
        &mut self,
        pht: &SMatrix<T, N, M>,
        inverse: &SMatrix<T, M, M>,
        e: &SVector<T, M>,
    ) {
        let k = product(pht, inverse);
        self.x += product(&k, e);
        self.p -= product(&k, &pht.transpose());
        // Without this, rounding grows into an asymmetry that nothing damps.
        for j in 1..N {
            for i in 0..j {
                self.p.data.0[j][i] = self.p.data.0[i][j];
            }
        }
    }
}
