//! The textbook Kalman filter at fixed sizes, with no checks.

use kalman::nalgebra::{SMatrix, SVector};

/// A B, a column at a time.
#[inline(always)]
pub fn product<const R: usize, const K: usize, const C: usize>(
    a: &SMatrix<f64, R, K>,
    b: &SMatrix<f64, K, C>,
) -> SMatrix<f64, R, C> {
    let mut ab = SMatrix::<f64, R, C>::zeros();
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
pub struct Estimate<const N: usize> {
    pub x: SVector<f64, N>,
    pub p: SMatrix<f64, N, N>,
}

impl<const N: usize> Estimate<N> {
    /// x ← F x and P ← F P F' + Q.
    #[inline(always)]
    pub fn predict(&mut self, f: &SMatrix<f64, N, N>, q: &SMatrix<f64, N, N>) {
        self.x = product(f, &self.x);
        self.predict_covariance(f, q);
    }

    /// The same for a mean of zero.
    #[inline(always)]
    pub fn predict_covariance(&mut self, f: &SMatrix<f64, N, N>, q: &SMatrix<f64, N, N>) {
        self.p = product(&product(f, &self.p), &f.transpose()) + q;
    }

    /// Takes in y, unless its NIS is above the gate. It returns whether it did.
    #[inline(always)]
    pub fn update<const M: usize>(
        &mut self,
        h: &SMatrix<f64, M, N>,
        r: &SMatrix<f64, M, M>,
        y: &SVector<f64, M>,
        gate: Option<f64>,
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
        pht: &SMatrix<f64, N, M>,
        s: SMatrix<f64, M, M>,
        e: &SVector<f64, M>,
        gate: Option<f64>,
    ) -> bool {
        // Up to 4 × 4, this is a closed form.
        let mut inverse = s;
        inverse.try_inverse_mut();
        if gate.is_some_and(|gate| e.dot(&product(&inverse, e)) > gate) {
            return false;
        }
        let k = product(pht, &inverse);
        self.x += product(&k, e);
        self.p -= product(&k, &pht.transpose());
        // Without this, rounding grows into an asymmetry that nothing damps.
        for j in 1..N {
            for i in 0..j {
                self.p.data.0[j][i] = self.p.data.0[i][j];
            }
        }
        true
    }
}
