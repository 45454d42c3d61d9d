//! The covariance type.

mod repair;

use crate::internal::{Temp, check, decompose, mul_t};
use crate::{AsMatrix, AsVector, Matrix, Real, Result, Size, Vector};
use core::{fmt, ops::Index};
use nalgebra::{Const, U1};

/// A symmetric positive semidefinite matrix P, kept with a factor L such that P = L L'.
///
/// Every test of validity is relative to the variances concerned, so units do not matter. Singular
/// matrices are valid.
///
/// ```
/// use linalg_types::{Covariance, nalgebra::matrix};
///
/// let covariance = Covariance::new([[4.0, 2.0], [2.0, 3.0]])?;
/// assert_eq!(covariance.matrix(), &matrix![4.0, 2.0; 2.0, 3.0]);
/// assert_eq!(covariance.std_devs()[0], 2.0);
/// assert!(Covariance::new([[1.0, 2.0], [2.0, 1.0]]).is_err());
/// # Ok::<(), linalg_types::Error>(())
/// ```
#[derive(Clone)]
pub struct Covariance<T: Real, N: Size> {
    matrix: Temp<T, N, N>,
    factor: Temp<T, N, N>,
}

impl<T: Real, N: Size> Covariance<T, N> {
    /// From the matrix, which may have gone through `f32` or been printed to 7 digits.
    ///
    /// If such rounding has left it asymmetric or indefinite, it is mended as by
    /// [`nearest`](Self::nearest). That may move entry (i, j) by about 2.5e-6 √n σᵢ σⱼ.
    ///
    /// # Errors
    /// If the matrix is not square or not finite, or is further than that from being symmetric and
    /// positive semidefinite.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn new(matrix: impl AsMatrix<T, N, N>) -> Result<Self> {
        let shape = check::held_shape("covariance", &matrix)?;
        let mut this =
            Self { matrix: Temp::read(&matrix, shape), factor: Temp::read(&matrix, shape) };
        if !this.factorise() {
            this.mend()?;
        }
        Ok(this)
    }

    /// Turns a `factor` that is a copy of the matrix into its triangle, if the matrix is plainly valid.
    #[inline(always)]
    fn factorise(&mut self) -> bool {
        let (n, Self { matrix, factor }) = (self.dim(), self);
        let mirrors = |all, j| (0..j).fold(all, |all, i| all & (matrix[(i, j)] == matrix[(j, i)]));
        // A negative variance would turn the sign of the test.
        matrix.ncols() == n
            && (0..n).fold(true, mirrors)
            && decompose::cholesky_in_order(factor, |i| matrix[(i, i)].abs())
    }

    /// It works in place, so that the usual result is not copied about to join the unusual one.
    #[inline(always)]
    fn mend(&mut self) -> Result<()> {
        *self = Self::unusual(self.matrix.clone())?;
        Ok(())
    }

    /// From a matrix that is not plainly valid.
    #[cold]
    #[inline(never)]
    fn unusual(matrix: Temp<T, N, N>) -> Result<Self> {
        let matrix = Self::square(matrix)?;
        Self::exact(&matrix).map_or_else(|| Self::rounded::<T::Precise>(&matrix), Ok)
    }

    fn square(matrix: impl AsMatrix<T, N, N>) -> Result<Temp<T, N, N>> {
        let matrix = check::copied("covariance", matrix)?;
        check::count("covariance", "columns", matrix.nrows(), matrix.ncols()).map(|()| matrix)
    }

    /// From a matrix that is valid but for the rounding of its own type.
    fn exact(matrix: &Matrix<T, N, N>) -> Option<Self> {
        let n = matrix.nrows();
        if (0..n).any(|i| matrix[(i, i)] < T::zero()) {
            return None;
        }
        let mut matrix = Temp::copy(matrix);
        let scale = Temp::vector(matrix.rows(), |i| matrix[(i, i)].sqrt());
        if const { N::FIXED.is_none() } && decompose::is_diagonal(&matrix) {
            return Some(Self { factor: Temp::diagonal(scale.rows(), |i| scale[i]), matrix });
        }
        for (i, j) in (0..n).flat_map(|i| (0..i).map(move |j| (i, j))) {
            let gap = matrix[(j, i)] - matrix[(i, j)];
            if !(gap.abs() <= T::NEGLIGIBLE * scale[i] * scale[j]) {
                return None;
            }
            matrix[(i, j)] += gap * T::of(0.5);
            matrix[(j, i)] = matrix[(i, j)];
        }
        let (factor, valid) = decompose::cholesky(&matrix, &scale);
        (valid && check::all_finite(factor.as_slice())).then_some(Self { matrix, factor })
    }

    /// The covariance of independent components with these variances.
    ///
    /// # Errors
    /// If a variance is negative or not finite.
    #[inline]
    pub fn from_variances(variances: impl AsVector<T, N>) -> Result<Self> {
        Self::diagonal("variances", variances.entries(), |variance| variance)
    }

    /// The covariance of independent components with these standard deviations.
    ///
    /// # Errors
    /// If a standard deviation is negative or not finite, or its square overflows.
    #[inline]
    pub fn from_std_devs(std_devs: impl AsVector<T, N>) -> Result<Self> {
        Self::diagonal("std_devs", std_devs.entries(), |std_dev| std_dev * std_dev)
    }

    #[inline]
    fn diagonal(name: &'static str, values: &[T], variance: impl Fn(T) -> T) -> Result<Self> {
        let n: N = check::size(name, values.len())?;
        check::finite(name, values)?;
        if values.iter().any(|&value| value < T::zero()) {
            return Err(check::not_a_covariance(name, "an entry is negative"));
        }
        let variances = Temp::vector(n, |i| variance(values[i]));
        check::representable(name, variances.as_slice())?;
        let factor = Temp::diagonal(n, |i| variances[i].sqrt());
        Ok(Self { matrix: Temp::diagonal(n, |i| variances[i]), factor })
    }

    /// G G', the covariance of G w for standard normal w. G has any number of columns.
    ///
    /// This keeps small variances that forming G G' first would round away.
    ///
    /// # Errors
    /// If G is not finite, or the product overflows.
    pub fn from_factor<K: Size>(factor: impl AsMatrix<T, N, K>) -> Result<Self> {
        let factor = check::copied("factor", factor)?;
        Self::from_triangle(&decompose::triangle(&factor)).checked("factor")
    }

    /// From a factor in the form that [`Covariance::factor`] describes.
    #[doc(hidden)]
    pub fn from_triangle(factor: &Matrix<T, N, N>) -> Self {
        Self { matrix: mul_t(factor, factor), factor: Temp::copy(factor) }
    }

    /// From a matrix and its triangle, which are known to agree.
    #[doc(hidden)]
    #[inline(always)]
    pub fn from_parts(matrix: Temp<T, N, N>, factor: Temp<T, N, N>) -> Self {
        Self { matrix, factor }
    }

    /// From the lower triangle of a computed matrix, valid but for rounding.
    #[doc(hidden)]
    pub fn from_computed(lower: &Matrix<T, N, N>) -> Self {
        let n = lower.shape_generic().0;
        let matrix = Temp::from_fn(n, n, |i, j| lower[(i.max(j), i.min(j))]);
        let scale = Temp::vector(n, |i| matrix[(i, i)].max(T::zero()).sqrt());
        Self { factor: decompose::cholesky(&matrix, &scale).0, matrix }
    }

    /// Refuses a computed covariance that has overflowed.
    #[doc(hidden)]
    pub fn checked(self, name: &'static str) -> Result<Self> {
        check::representable(name, self.matrix.as_slice()).map(|()| self)
    }

    /// The number of components.
    #[inline(always)]
    pub fn dim(&self) -> usize {
        self.matrix.nrows()
    }

    #[doc(hidden)]
    #[inline(always)]
    pub fn size(&self) -> N {
        self.matrix.shape_generic().0
    }

    /// The matrix P.
    #[inline(always)]
    pub fn matrix(&self) -> &Matrix<T, N, N> {
        &self.matrix
    }

    /// The lower-triangular L with P = L L'. Column i is zero where the components before i
    /// determine component i.
    #[inline(always)]
    pub fn factor(&self) -> &Matrix<T, N, N> {
        &self.factor
    }

    /// The diagonal of P.
    pub fn variances(&self) -> Vector<T, N> {
        Temp::vector(self.size(), |i| self[(i, i)]).to_matrix()
    }

    /// The square roots of the diagonal of P.
    pub fn std_devs(&self) -> Vector<T, N> {
        Temp::vector(self.size(), |i| self[(i, i)].sqrt()).to_matrix()
    }

    /// The number of directions with a variance above rounding error.
    pub fn rank(&self) -> usize {
        (0..self.dim()).filter(|&i| self.factor[(i, i)] > T::zero()).count()
    }

    /// c P, for c ≥ 0.
    ///
    /// # Errors
    /// If c is negative or not finite, or the product overflows.
    pub fn scaled(&self, multiplier: T) -> Result<Self> {
        check::non_negative("multiplier", multiplier)?;
        let (mut scaled, root) = (self.clone(), multiplier.sqrt());
        scaled.matrix.apply(|entry| *entry *= multiplier);
        scaled.factor.apply(|entry| *entry *= root);
        scaled.checked("multiplier")
    }

    /// A P A', the covariance of A X.
    ///
    /// # Errors
    /// If A has the wrong number of columns or is not finite, or the product overflows.
    pub fn transformed<M: Size>(&self, matrix: impl AsMatrix<T, M, N>) -> Result<Covariance<T, M>> {
        let matrix = &check::copied("matrix", matrix)?;
        check::matrix("matrix", matrix, matrix.nrows(), self.dim())?;
        let m = matrix.shape_generic().0;
        let factor = decompose::propagate(&Temp::zeros(m, m), matrix, &self.factor, |_| {});
        Covariance::from_triangle(&decompose::triangle(&factor)).checked("matrix")
    }

    /// The covariance of the sum of two independent vectors.
    ///
    /// # Errors
    /// If the sizes differ, or the sum overflows.
    pub fn plus(&self, other: &Self) -> Result<Self> {
        check::count("other", "components", self.dim(), other.dim())?;
        let identity = Temp::identity(self.size());
        let factor = decompose::propagate(&other.factor, &identity, &self.factor, |_| {});
        Self::from_triangle(&decompose::triangle(&factor)).checked("other")
    }

    /// The same covariance at run-time size.
    #[cfg(feature = "alloc")]
    pub fn to_run_time_size(&self) -> Covariance<T, nalgebra::Dyn> {
        self.resized(nalgebra::Dyn(self.dim()))
    }

    /// The same covariance at a fixed size.
    ///
    /// # Errors
    /// If it has another number of components.
    pub fn to_fixed_size<const K: usize>(&self) -> Result<Covariance<T, Const<K>>> {
        check::size("covariance", self.dim()).map(|n| self.resized(n))
    }

    fn resized<K: Size>(&self, n: K) -> Covariance<T, K> {
        let [matrix, factor] =
            [&self.matrix, &self.factor].map(|own| Temp::from_slice(n, n, own.as_slice()));
        Covariance { matrix, factor }
    }

    /// The diagonal of P⁻¹, infinite throughout if P is singular.
    #[doc(hidden)]
    #[inline(always)]
    pub fn precisions(&self) -> Temp<T, N, U1> {
        decompose::precisions(&self.factor)
    }
}

impl<T: Real, N: Size> PartialEq for Covariance<T, N> {
    fn eq(&self, other: &Self) -> bool {
        self.matrix == other.matrix
    }
}

impl<T: Real, N: Size> Index<(usize, usize)> for Covariance<T, N> {
    type Output = T;

    #[inline(always)]
    fn index(&self, index: (usize, usize)) -> &T {
        &self.matrix[index]
    }
}

impl<T: Real, N: Size> fmt::Debug for Covariance<T, N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Covariance").field(&self.matrix).finish()
    }
}

impl<T: Real, N: Size> fmt::Display for Covariance<T, N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self.matrix(), f)
    }
}

#[cfg(feature = "serde")]
mod stored {
    use super::*;

    crate::stored! {
        [N: Size] [T: Real] Covariance<T, N>, |this| {
            matrix: Temp<T, N, N> = &this.matrix,
            factor: Option<Temp<T, N, N>> = Some(&this.factor),
        } => struct Fields
    }

    impl<T: Real, N: Size> Fields<T, N> {
        fn load(self) -> Result<Covariance<T, N>> {
            let Self { matrix, factor } = self;
            match factor {
                Some(factor) => Covariance::paired(matrix, factor),
                None => Covariance::new(&matrix),
            }
        }
    }
}
