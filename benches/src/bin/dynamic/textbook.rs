//! The textbook Kalman filter on `DMatrix`, with every product written into a buffer made beforehand.

use anyhow::{Context, Result, ensure};
use estimation_benches::problems::dense::Dense;
use kalman::nalgebra::{Cholesky, DMatrix, DVector};

/// The last mean and covariance.
pub fn filter(problem: &Dense) -> Result<(DVector<f64>, DMatrix<f64>)> {
    let f = problem.transition.matrix();
    let q = problem.transition.noise().matrix();
    let h = problem.sensor.matrix();
    let r = problem.sensor.noise().matrix();
    let ft = f.transpose();
    let ht = h.transpose();
    let (m, n) = h.shape();

    let mut x = problem.start.mean().clone();
    let mut p = problem.start.covariance().matrix().clone();
    let mut fx = DVector::zeros(n);
    let mut fp = DMatrix::zeros(n, n);
    let mut pht = DMatrix::zeros(n, m);
    let mut hp = DMatrix::zeros(m, n);
    let mut s = DMatrix::zeros(m, m);
    let mut spare = DMatrix::zeros(m, m);
    let mut k = DMatrix::zeros(n, m);
    let mut e = DVector::zeros(m);
    for y in problem.series.as_slice().chunks_exact(m) {
        // x ← F x and P ← F P F' + Q
        f.mul_to(&x, &mut fx);
        std::mem::swap(&mut x, &mut fx);
        f.mul_to(&p, &mut fp);
        p.as_mut_slice().copy_from_slice(q.as_slice());
        p.gemm(1.0, &fp, &ft, 1.0);

        // S = H P H' + R and K = P H' S⁻¹
        p.mul_to(&ht, &mut pht);
        s.as_mut_slice().copy_from_slice(r.as_slice());
        s.gemm(1.0, h, &pht, 1.0);
        invert(&mut s, &mut spare)?;
        pht.mul_to(&s, &mut k);

        // x ← x + K (y − H x) and P ← P − K H P
        e.as_mut_slice().copy_from_slice(y);
        e.gemv(-1.0, h, &x, 1.0);
        x.gemv(1.0, &k, &e, 1.0);
        pht.transpose_to(&mut hp);
        p.gemm(-1.0, &k, &hp, 1.0);
    }
    Ok((x, p))
}

/// S ← S⁻¹. Up to 3 × 3, nalgebra has closed forms that allocate nothing.
#[allow(clippy::disallowed_methods, reason = "this is the peer")]
fn invert(s: &mut DMatrix<f64>, spare: &mut DMatrix<f64>) -> Result<()> {
    if s.nrows() <= 3 {
        ensure!(s.try_inverse_mut(), "S is singular");
        return Ok(());
    }
    std::mem::swap(s, spare);
    let cholesky = Cholesky::new(std::mem::take(spare)).context("S is singular")?;
    s.fill_with_identity();
    cholesky.solve_mut(s);
    *spare = cholesky.unpack_dirty();
    Ok(())
}
