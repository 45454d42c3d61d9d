//! The least-squares slopes of one part, with or without held entries.
//!
//! Let the triangle of the sums of products of (regressors z, residual e) be [A 0; C D]. Slopes B then leave
//!
//! ```text
//! Σ (e − B z)(e − B z)' = (C − B A)(C − B A)' + D D'
//! ```
//!
//! With nothing held, B = C A⁻¹ whatever the noise. Otherwise the best B makes L⁻¹ (C − B A) shortest,
//! where L is the factor of the noise.

use crate::nalgebra::{DMatrix, DVector, Dyn};
use crate::{Covariance, Result};
use linalg_types::internal::{Temp, check, decompose, mul};

/// The sums that the slopes depend on.
pub struct Products {
    pub name: &'static str,
    /// A.
    pub own: DMatrix<f64>,
    /// C.
    pub cross: DMatrix<f64>,
}

impl Products {
    /// B with every entry free.
    pub fn unconstrained(&self) -> Result<DMatrix<f64>> {
        self.check_rank(&self.own)?;
        let inverse = decompose::inverse::<f64, Dyn>(&self.own);
        Ok(mul::<f64, Dyn, Dyn, Dyn>(&self.cross, &inverse).to_matrix())
    }

    /// B under a diagonal noise, where each row is a regression of its own on its free entries.
    pub fn by_rows(&self, is_free: &DMatrix<bool>) -> Result<DMatrix<f64>> {
        let mut slopes = DMatrix::zeros(is_free.nrows(), is_free.ncols());
        for i in 0..slopes.nrows() {
            let used = self.used_by(i, is_free)?;
            let design = self.own.select_rows(&used).transpose();
            let found = least_squares(&design, self.cross.row(i).transpose().as_slice());
            used.iter().zip(found).for_each(|(&j, slope)| slopes[(i, j)] = slope);
        }
        Ok(slopes)
    }

    /// B by generalised least squares, under a noise with this factor.
    ///
    /// Each column of B is a combination of the [`directions`] that are open to it, so B is a sum of terms
    /// β g uⱼ', with uⱼ a unit vector. Each adds β (L⁻¹ g) Aⱼ to L⁻¹ B A, where Aⱼ is row j of A.
    pub fn generalised(
        &self,
        is_free: &DMatrix<bool>,
        factor: &DMatrix<f64>,
    ) -> Result<DMatrix<f64>> {
        let (rows, regressors) = is_free.shape();
        (0..rows).try_for_each(|i| self.used_by(i, is_free).map(drop))?;
        let mut terms = Vec::new();
        for j in 0..regressors {
            terms.extend(directions(factor, |i| is_free[(i, j)]).into_iter().map(|g| (g, j)));
        }
        let sources = Vec::from_iter(decompose::sources::<f64, Dyn>(factor));
        let whitener = decompose::inverse::<f64, Dyn>(factor).select_rows(&sources);
        let target = &whitener * &self.cross;
        check::holdable(self.name, [target.len(), terms.len()])?;
        let mut design = DMatrix::zeros(target.len(), terms.len());
        for (k, (g, j)) in terms.iter().enumerate() {
            design.column_mut(k).copy_from_slice((&whitener * g * self.own.row(*j)).as_slice());
        }
        let mut slopes = DMatrix::zeros(rows, regressors);
        for ((g, j), beta) in terms.iter().zip(least_squares(&design, target.as_slice())) {
            slopes.column_mut(*j).axpy(beta, g, 1.0);
        }
        Ok(slopes)
    }

    /// The regressors of a row's free entries, if they vary enough to determine those.
    fn used_by(&self, row: usize, is_free: &DMatrix<bool>) -> Result<Vec<usize>> {
        let used = Vec::from_iter((0..is_free.ncols()).filter(|&j| is_free[(row, j)]));
        self.check_rank(&self.own.select_rows(&used)).map(|()| used)
    }

    fn check_rank(&self, regressors: &DMatrix<f64>) -> Result<()> {
        match Covariance::<f64, Dyn>::from_factor::<Dyn>(regressors)?.rank() {
            rank if rank == regressors.nrows() => Ok(()),
            rank => Err(check::rank_deficient(self.name, rank, regressors.nrows())),
        }
    }
}

/// A basis of the values of a noise that are zero in the held rows. A mean can move only where there is
/// noise. With the held rows first, they are the last columns of its triangle.
fn directions(factor: &DMatrix<f64>, is_free: impl Fn(usize) -> bool) -> Vec<DVector<f64>> {
    let mut order = Vec::from_iter(0..factor.nrows());
    order.sort_by_key(|&i| is_free(i));
    let triangle = decompose::triangle::<f64, Dyn, Dyn>(&factor.select_rows(&order));
    let in_old_order = |k: usize| {
        let mut direction = DVector::zeros(order.len());
        order.iter().zip(triangle.col(k)).for_each(|(&i, &entry)| direction[i] = entry);
        direction
    };
    let sources = decompose::sources::<f64, Dyn>(&triangle);
    sources.filter(|&k| is_free(order[k])).map(in_old_order).collect()
}

/// The β that makes target − design · β shortest.
fn least_squares(design: &DMatrix<f64>, target: &[f64]) -> Vec<f64> {
    let (len, unknowns) = design.shape();
    let mut columns = Vec::from_iter((0..unknowns).map(|k| &design.as_slice()[k * len..][..len]));
    columns.push(target);
    let triangle = decompose::triangle_of_columns(&columns);
    let own = Temp::from_fn(Dyn(unknowns), Dyn(unknowns), |i, j| triangle[(i, j)]);
    let mut beta = Vec::from_iter((0..unknowns).map(|k| triangle[(unknowns, k)]));
    decompose::solve_transposed::<f64, Dyn>(&own, &mut beta);
    beta
}
