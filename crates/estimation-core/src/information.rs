//! Square-root information: what every least-squares estimator here reduces its data to.

use crate::nalgebra::U1;
use crate::{Covariance, Error, Gaussian, Matrix, Real, Result, Size};
use linalg_types::internal::{Temp, add_mul, check, decompose, mul, sub_mul};

/// Whitened rows A θ ≈ b, rotated until |A θ − b|² = |L' θ − d|² + `leftover` with L a triangle.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Information<T: Real, N: Size> {
    pub triangle: Temp<T, N, N>,
    /// d', as a row.
    pub moment: Temp<T, U1, N>,
    pub leftover: T,
    /// How many rows have left their rounding errors here.
    pub rows: f64,
}

impl<T: Real, N: Size> Information<T, N> {
    pub fn none(n: N) -> Self {
        Self {
            triangle: Temp::zeros(n, n),
            moment: Temp::zeros(U1, n),
            leftover: T::zero(),
            rows: 0.0,
        }
    }

    pub fn size(&self) -> N {
        self.triangle.rows()
    }

    /// Takes in rows, given as the columns of `regressors`.
    pub fn absorb<K: Size>(&mut self, regressors: Temp<T, N, K>, mut values: Temp<T, U1, K>) {
        self.rows += values.len() as f64;
        let moment = &mut self.moment;
        decompose::absorb(&mut self.triangle, regressors, |rotation| {
            rotation.apply(moment, &mut values)
        });
        self.leftover += values.squared_norm();
    }

    pub fn merge(&mut self, other: &Self) {
        let rows = self.rows + other.rows;
        self.absorb(other.triangle.clone(), other.moment.clone());
        (self.rows, self.leftover) = (rows, self.leftover + other.leftover);
    }

    /// Multiplies every row by `factor`. What falls out of the normal range becomes zero.
    pub fn scale(&mut self, factor: T) {
        let scaled = |x: T, by: T| if (x * by).abs() < T::TINY { T::zero() } else { x * by };
        let entries = self.triangle.as_mut_slice().iter_mut().chain(self.moment.as_mut_slice());
        entries.for_each(|x| *x = scaled(*x, factor));
        self.leftover = scaled(self.leftover * factor, factor);
    }

    /// A copy whose rows have been multiplied by a factor of forgetting.
    pub fn aged(&self, factor: T) -> Self {
        let mut aged = self.clone();
        if factor < T::one() {
            aged.scale(factor);
            aged.rows *= (factor * factor).as_f64();
        }
        aged
    }

    pub fn is_finite(&self) -> bool {
        [self.triangle.as_slice(), self.moment.as_slice(), &[self.leftover]]
            .into_iter()
            .all(check::all_finite)
    }

    /// The θ with L' θ = d.
    pub fn solve(&self) -> Temp<T, N, U1> {
        let mut theta = Temp::<T, N, U1>::transposed(&self.moment);
        decompose::solve_transposed(&self.triangle, theta.as_mut_slice());
        theta
    }

    /// (L')⁻¹, a factor of the covariance.
    pub fn root(&self) -> Temp<T, N, N> {
        #[cfg(feature = "std")]
        if const { N::FIXED.is_none() } && self.triangle.nrows() > decompose::NARROW {
            return decompose::inverse_transposed(&self.triangle);
        }
        Temp::transposed(&decompose::inverse(&self.triangle))
    }

    /// The length of each column of A.
    pub fn lengths(&self) -> Temp<T, N, U1> {
        self.triangle.row_lengths()
    }

    /// The condition number of A once its columns have unit length, given a factor of the covariance.
    pub fn condition(&self, root: &Matrix<T, N, N>) -> T {
        let (n, lengths) = (self.triangle.nrows(), self.lengths());
        let sum = |j: usize| {
            let terms = root.as_slice()[j * n..][..n].iter().zip(lengths.as_slice());
            terms.fold(T::zero(), |sum, (&entry, &length)| sum + entry.abs() * length)
        };
        (0..n)
            .map(sum)
            .fold(T::one(), |most, sum| if sum.is_finite() { most.max(sum) } else { T::INF })
    }

    /// The relative size of the rounding errors in the triangle.
    fn rounding(&self) -> T {
        self.rounding_after(0)
    }

    /// The same, once this many more rows have come.
    pub fn rounding_after(&self, more: usize) -> T {
        T::EPS * T::of(4.0) * T::of(self.rows + (self.triangle.nrows() + more) as f64).sqrt()
    }

    pub fn has_pivots(&self) -> bool {
        (0..self.triangle.nrows()).all(|i| self.triangle[(i, i)] > T::zero())
    }

    /// Whether the columns of A are independent by more than rounding.
    pub fn is_identified(&self) -> bool {
        self.has_pivots() && self.resolves(self.condition(&self.root()))
    }

    /// Whether columns with this condition number are independent by more than rounding.
    pub fn resolves(&self, condition: T) -> bool {
        condition * self.rounding() < T::one()
    }

    /// For information that is not identified: the rank, and the right singular vectors of A with
    /// unit columns, in the units of θ. A's entries have this relative error, or that of rounding.
    #[cfg(feature = "std")]
    pub fn spectrum(&self, error: T) -> (usize, Temp<T, N, N>) {
        let (values, vectors) = decompose::principal_axes(&self.over_lengths(&self.triangle));
        (self.rank(values.as_slice(), error), self.over_lengths(&vectors))
    }

    pub fn not_identified(&self, name: &'static str) -> Error {
        // The transpose has the same singular values, and its zero rows cost nothing.
        let transposed = Temp::<T, N, N>::transposed(&self.over_lengths(&self.triangle));
        let values = decompose::principal_axes(&transposed).0;
        check::rank_deficient(name, self.rank(values.as_slice(), T::zero()), values.len())
    }

    /// Divides row i by the length of column i of A.
    fn over_lengths(&self, matrix: &Temp<T, N, N>) -> Temp<T, N, N> {
        let (n, lengths) = (self.size(), self.lengths());
        Temp::from_fn(n, n, |i, j| {
            matrix[(i, j)] / if lengths[i] > T::zero() { lengths[i] } else { T::one() }
        })
    }

    fn rank(&self, singular_values: &[T], error: T) -> usize {
        let n = singular_values.len();
        let floor = self.rounding().max(error) * T::of_count(n).sqrt();
        singular_values.iter().filter(|&&value| value > floor).count().min(n.saturating_sub(1))
    }

    /// The information on u, where θ = m + L₀ u and the prior N(m, L₀ L₀') makes u standard normal.
    ///
    /// The rows of the prior are multiplied by `weight`. A singular prior needs no inverse this way.
    pub fn under(&self, prior: &Gaussian<T, N>, weight: T) -> Self {
        let (n, basis) = (self.size(), prior.covariance().factor());
        let mut joint = Self { leftover: self.leftover, rows: self.rows, ..Self::none(n) };
        // A component of u that θ does not depend on must stay identified.
        joint.triangle =
            Temp::diagonal(n, |i| if basis[(i, i)] > T::zero() { weight } else { T::one() });
        let values =
            sub_mul(&self.moment, &Temp::<T, U1, N>::transposed(prior.mean()), &self.triangle);
        joint.absorb(mul(&Temp::<T, N, N>::transposed(basis), &self.triangle), values);
        joint
    }

    /// The law of θ, when this is the information on θ itself or, given the prior, on u.
    pub fn law(&self, prior: Option<&Gaussian<T, N>>) -> Result<Gaussian<T, N>> {
        let (mut mean, mut root) = (self.solve(), self.root());
        if let Some(prior) = prior {
            mean = add_mul(prior.mean(), prior.covariance().factor(), &mean);
            root = mul(prior.covariance().factor(), &root);
        }
        check::representable("measurements", mean.as_slice())?;
        Ok(Gaussian::from_parts(&mean, covariance(&root)?))
    }
}

/// G G', with a triangle that keeps every direction of G, however thin.
pub(crate) fn covariance<T: Real, N: Size>(root: &Temp<T, N, N>) -> Result<Covariance<T, N>> {
    // No entry is larger than the variances.
    check::representable("measurements", root.row_squares().as_slice())?;
    #[cfg(feature = "std")]
    if const { N::FIXED.is_none() } && root.nrows() > decompose::NARROW {
        let triangle = reflected(root).unwrap_or_else(|| rotated(root));
        return Covariance::from_parts(decompose::square(&triangle), triangle)
            .checked("measurements");
    }
    Covariance::from_triangle(&rotated(root)).checked("measurements")
}

fn rotated<T: Real, N: Size>(root: &Temp<T, N, N>) -> Temp<T, N, N> {
    let mut triangle = Temp::zeros(root.rows(), root.rows());
    decompose::absorb(&mut triangle, root.clone(), |_| {});
    triangle
}

/// The same triangle by reflections, unless a pivot is so thin that they may have swamped it.
/// A root that is a triangle already needs none.
#[cfg(feature = "std")]
fn reflected<T: Real, N: Size>(root: &Temp<T, N, N>) -> Option<Temp<T, N, N>> {
    let n = root.nrows();
    let is_lower =
        |j: usize| root[(j, j)] > T::zero() && root.col(j)[..j].iter().all(|x| x.is_zero());
    if (0..n).all(is_lower) {
        return Some(root.clone());
    }
    let rows = Temp::<T, N, N>::transposed(root);
    let triangle = decompose::triangle_of_columns(&Vec::from_iter(rows.as_slice().chunks(n)));
    let variances = triangle.row_squares();
    let is_thick = |i: usize| triangle[(i, i)] * triangle[(i, i)] >= T::EPS * variances[i];
    (0..n).all(is_thick).then(|| triangle.recast())
}

#[cfg(feature = "serde")]
mod stored {
    use super::*;
    use linalg_types::internal::stored::{List, lower};

    linalg_types::stored! {
        [N: Size] [T: Real] Information<T, N>, |this| {
            factor: Temp<T, N, N> = &this.triangle,
            values: List<T> = this.moment.as_slice(),
            residual_sum_of_squares: T = this.leftover,
            rows: f64 = this.rows,
        } => struct Fields
    }

    impl<T: Real, N: Size> Fields<T, N> {
        fn load(self) -> Result<Information<T, N>> {
            let Self { factor, values, residual_sum_of_squares, rows } = self;
            lower("factor", &factor, factor.nrows())?;
            check::non_negative("residual_sum_of_squares", residual_sum_of_squares)?;
            check::non_negative("rows", rows)?;
            let moment = Temp::transposed(&*values.vector("values", factor.rows())?);
            Ok(Information { triangle: factor, moment, leftover: residual_sum_of_squares, rows })
        }
    }
}
