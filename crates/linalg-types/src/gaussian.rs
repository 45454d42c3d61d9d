//! The normal law of a vector, and the exact operations on it.

use crate::internal::dense::Mixture;
use crate::internal::fitting::quantile;
use crate::internal::{Temp, add_mul, check, decompose, sub_mul};
use crate::{
    AsMatrix, AsVector, Covariance, Ellipsoid, Error, ErrorKind, Matrix, Real, Result, Size, Vector,
};
use core::{borrow::Borrow, fmt};
use nalgebra::U1;
use rand::Rng;
use rand_distr::{Distribution, StandardNormal};

/// The normal law N(m, P) of a vector X. P may be singular.
///
/// ```
/// use linalg_types::Gaussian;
///
/// // Two independent estimates of one length: informations add.
/// let fused = Gaussian::scalar(0.0_f64, 1.0)?.fuse(&Gaussian::scalar(10.0, 4.0)?)?;
/// assert!((fused.mean()[0] - 2.0).abs() < 1e-14);
/// assert!((fused.covariance()[(0, 0)] - 0.8).abs() < 1e-14);
/// # Ok::<(), linalg_types::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Gaussian<T: Real, N: Size> {
    mean: Temp<T, N, U1>,
    covariance: Covariance<T, N>,
}

impl<T: Real> Gaussian<T, U1> {
    /// The law of one number, from its mean and variance.
    ///
    /// # Errors
    /// If either is not finite, or the variance is negative.
    pub fn scalar(mean: T, variance: T) -> Result<Self> {
        Self::new([mean], Covariance::from_variances([variance])?)
    }
}

impl<T: Real, N: Size> Gaussian<T, N> {
    /// N(mean, covariance).
    ///
    /// # Errors
    /// If the mean has the wrong length or is not finite.
    pub fn new(mean: impl AsVector<T, N>, covariance: Covariance<T, N>) -> Result<Self> {
        let mean = check::vector("mean", mean.entries(), covariance.size())?;
        Ok(Self::from_parts(&mean, covariance))
    }

    /// The normal law with the mean and the covariance of a mixture: m = Σ wᵢ mᵢ and
    /// P = Σ wᵢ (Pᵢ + (mᵢ − m)(mᵢ − m)'). The weights are first divided by their sum.
    ///
    /// ```
    /// use linalg_types::Gaussian;
    ///
    /// let (near, far) = (Gaussian::scalar(0.0_f64, 1.0)?, Gaussian::scalar(4.0, 5.0)?);
    /// let merged = Gaussian::from_mixture([(0.75, &near), (0.25, &far)])?;
    /// assert_eq!(merged.mean()[0], 1.0);
    /// assert!((merged.covariance()[(0, 0)] - 5.0).abs() < 1e-14); // 2 within the parts, and 3 between them
    /// # Ok::<(), linalg_types::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a weight is negative or not finite, none is positive, the sizes differ, or the result overflows.
    pub fn from_mixture(parts: impl IntoIterator<Item = (T, impl Borrow<Self>)>) -> Result<Self> {
        let mut merged = None;
        for (weight, law) in parts {
            let Self { mean, covariance } = law.borrow();
            let merged = merged.get_or_insert_with(|| Mixture::empty(mean.rows()));
            check::non_negative("weights", weight)?;
            check::count("parts", "components", merged.mean.len(), mean.len())?;
            if weight > T::zero() {
                merged.add(weight, mean, covariance.factor());
            }
        }
        let merged = merged.filter(|merged| merged.weight > T::zero());
        let merged = merged.ok_or(check::not_a_probability("weights", "none is positive"))?;
        check::representable("weights", &[merged.weight])?;
        let factor = decompose::triangle(&merged.factor);
        Self::checked("parts", &merged.mean, Covariance::from_triangle(&factor))
    }

    /// From a mean that is known to be finite and of the right length.
    #[doc(hidden)]
    pub fn from_parts(mean: &Vector<T, N>, covariance: Covariance<T, N>) -> Self {
        Self { mean: Temp::copy(mean), covariance }
    }

    fn checked(name: &'static str, mean: &Vector<T, N>, of: Covariance<T, N>) -> Result<Self> {
        check::representable(name, mean.as_slice())?;
        Ok(Self::from_parts(mean, of.checked(name)?))
    }

    /// The number of components.
    #[inline(always)]
    pub fn dim(&self) -> usize {
        self.mean.len()
    }

    /// The mean m.
    #[inline(always)]
    pub fn mean(&self) -> &Vector<T, N> {
        &self.mean
    }

    /// The covariance P.
    #[inline(always)]
    pub fn covariance(&self) -> &Covariance<T, N> {
        &self.covariance
    }

    /// The same law at run-time size.
    #[cfg(feature = "alloc")]
    pub fn to_run_time_size(&self) -> Gaussian<T, nalgebra::Dyn> {
        let covariance = self.covariance.to_run_time_size();
        Gaussian { mean: Temp::from_slice(covariance.size(), U1, self.mean.as_slice()), covariance }
    }

    /// The same law at a fixed size, as when a fit becomes the prior of a filter.
    ///
    /// # Errors
    /// If it has another number of components.
    pub fn to_fixed_size<const K: usize>(&self) -> Result<Gaussian<T, nalgebra::Const<K>>> {
        Gaussian::new(self.mean.as_slice(), self.covariance.to_fixed_size()?)
    }

    /// The law of A X + b, which is N(A m + b, A P A').
    ///
    /// # Errors
    /// If the sizes disagree, an argument is not finite, or the result overflows.
    pub fn affine<M: Size>(
        &self,
        matrix: impl AsMatrix<T, M, N>,
        offset: impl AsVector<T, M>,
    ) -> Result<Gaussian<T, M>> {
        let matrix = &check::copied("matrix", matrix)?;
        let covariance = self.covariance.transformed(matrix)?;
        let offset = check::vector("offset", offset.entries(), covariance.size())?;
        Gaussian::checked("matrix", &add_mul(&offset, matrix, &self.mean), covariance)
    }

    /// The law of the sum of two independent vectors.
    ///
    /// # Errors
    /// If the sizes differ, or the result overflows.
    pub fn plus(&self, other: &Self) -> Result<Self> {
        let covariance = self.covariance.plus(&other.covariance)?;
        let mean = Temp::vector(covariance.size(), |i| self.mean[i] + other.mean[i]);
        Self::checked("other", &mean, covariance)
    }

    /// The law of the listed components, in the order listed.
    ///
    /// # Errors
    /// If an index is out of range.
    pub fn marginal<K: Size>(&self, indices: impl AsVector<usize, K>) -> Result<Gaussian<T, K>> {
        let selection = self.selection::<K>(indices.entries())?;
        self.affine(&selection, &*Temp::zeros(selection.rows(), U1))
    }

    /// The law of X once the listed components are known to have these values.
    ///
    /// The result keeps every component: the known ones have variance zero.
    ///
    /// # Errors
    /// If an index is out of range, and as for [`Gaussian::posterior`].
    pub fn given<K: Size>(
        &self,
        indices: impl AsVector<usize, K>,
        values: impl AsVector<T, K>,
    ) -> Result<Self> {
        let selection = self.selection::<K>(indices.entries())?;
        let (k, values) = (selection.rows(), values.entries());
        let mut law = self.observe("values", &selection, &Temp::zeros(k, k), values)?;
        for (&i, &value) in indices.entries().iter().zip(values).filter(|(_, v)| !v.is_missing()) {
            law.mean[i] = value;
        }
        Ok(law)
    }

    /// The law of X after observing z = H X + V, where V has mean zero and covariance `noise`.
    ///
    /// With S = H P H' + R and K = P H' S⁻¹, it is N(m + K (z − H m), P − K H P). A NaN in z is a
    /// missing component.
    ///
    /// # Errors
    /// If the sizes disagree, an argument is infinite, the result overflows, or z is impossible.
    pub fn posterior<M: Size>(
        &self,
        matrix: impl AsMatrix<T, M, N>,
        noise: &Covariance<T, M>,
        observation: impl AsVector<T, M>,
    ) -> Result<Self> {
        let matrix = &check::shaped("matrix", matrix, noise.dim(), self.dim())?;
        self.observe("observation", matrix, noise.factor(), observation.entries())
    }

    /// Combines two independent estimates of the same vector: the normalised product of the laws.
    ///
    /// # Errors
    /// If the sizes differ, or both laws are certain of a value and disagree on it.
    pub fn fuse(&self, other: &Self) -> Result<Self> {
        let given = |law: &Self, z: &Self| {
            let identity = Temp::identity(law.covariance.size());
            law.observe("other", &identity, z.covariance.factor(), z.mean.as_slice())
        };
        let mut fused = given(self, other)?;
        // A long way from a vague mean costs digits, so each component starts from the nearer one.
        let Ok(reversed) = given(other, self) else { return Ok(fused) };
        for i in 0..self.dim() {
            if (reversed.mean[i] - other.mean[i]).abs() < (fused.mean[i] - self.mean[i]).abs() {
                fused.mean[i] = reversed.mean[i];
            }
        }
        Ok(fused)
    }

    fn selection<K: Size>(&self, indices: &[usize]) -> Result<Temp<T, K, N>> {
        let k = check::size("indices", indices.len())?;
        indices.iter().try_for_each(|&i| check::index("indices", i, self.dim()))?;
        let entry = |i: usize, j| if indices[i] == j { T::one() } else { T::zero() };
        Ok(Temp::from_fn(k, self.covariance.size(), entry))
    }

    fn observe<M: Size>(
        &self,
        name: &'static str,
        h: &Matrix<T, M, N>,
        noise: &Matrix<T, M, M>,
        z: &[T],
    ) -> Result<Self> {
        check::observation(name, z, h.nrows())?;
        let joint = decompose::condition(noise, h, self.covariance.factor(), z, |_| {});
        check::representable(name, joint.innovation.as_slice())?;
        let mut residual = sub_mul(&Temp::vector(h.shape_generic().0, |i| z[i]), h, &self.mean);
        residual.zero_rows(|i| z[i].is_missing());
        let slack = |i: usize| {
            let terms = (0..self.dim()).map(|j| (h[(i, j)] * self.mean[j]).abs());
            T::NEGLIGIBLE * terms.fold(z[i].abs().max(T::zero()), |sum, term| sum + term)
        };
        let white = decompose::whiten(&joint.innovation, &residual, slack)
            .ok_or(Error::new(name, ErrorKind::ImpossibleObservation))?;
        let factor = decompose::triangle(&joint.posterior);
        let mean = add_mul(&self.mean, &joint.cross, &white);
        Self::checked(name, &mean, Covariance::from_triangle(&factor))
    }

    /// The squared Mahalanobis distance (x − m)' P⁻¹ (x − m), which is χ² with rank(P) degrees of
    /// freedom. It is infinite at a point that a singular law cannot reach.
    ///
    /// # Errors
    /// If the point has the wrong length or is not finite.
    pub fn mahalanobis_squared(&self, point: impl AsVector<T, N>) -> Result<T> {
        self.measure(point.entries(), Temp::squared_norm)
    }

    /// A norm of the whitened offset of the point.
    fn measure(&self, point: &[T], norm: impl Fn(&Temp<T, N, U1>) -> T) -> Result<T> {
        let x = check::vector("point", point, self.covariance.size())?;
        let offset = Temp::vector(x.rows(), |i| x[i] - self.mean[i]);
        let slack = |i: usize| T::NEGLIGIBLE * x[i].abs().max(self.mean[i].abs());
        let white = decompose::whiten(self.covariance.factor(), &offset, slack);
        Ok(white.as_ref().map(norm).filter(T::is_finite).unwrap_or(T::INF))
    }

    /// The Mahalanobis distance: the number of standard deviations from the mean to the point.
    ///
    /// # Errors
    /// As for [`Gaussian::mahalanobis_squared`].
    pub fn mahalanobis(&self, point: impl AsVector<T, N>) -> Result<T> {
        self.measure(point.entries(), |white| white.iter().fold(T::zero(), |sum, &x| sum.hypot(x)))
    }

    /// The natural log of the density, with its constants.
    ///
    /// For a singular law it is the density of the components that earlier ones do not determine,
    /// and −∞ at a point that the law cannot reach.
    ///
    /// # Errors
    /// If the point has the wrong length or is not finite.
    pub fn log_density(&self, point: impl AsVector<T, N>) -> Result<T> {
        let pivots = (0..self.dim()).map(|i| self.covariance.factor()[(i, i)]);
        let logs = pivots.filter(|&l| l > T::zero()).map(|l| (l * T::two_pi().sqrt()).ln());
        Ok(logs.fold(self.mahalanobis_squared(point)? * T::of(-0.5), |sum, log| sum - log))
    }

    /// The central interval that holds one component with the given probability.
    ///
    /// # Errors
    /// If the component does not exist, or the probability is outside (0, 1).
    pub fn interval(&self, component: usize, probability: T) -> Result<(T, T)> {
        check::index("component", component, self.dim())?;
        let width = T::of(quantile::normal_central(check::level(probability)?));
        let half = width * self.covariance[(component, component)].sqrt();
        Ok((self.mean[component] - half, self.mean[component] + half))
    }

    /// The smallest region that holds X with the given probability.
    ///
    /// # Errors
    /// If the probability is outside (0, 1).
    pub fn ellipsoid(&self, probability: T) -> Result<Ellipsoid<T, N>> {
        let level =
            quantile::chi_squared(self.covariance.rank() as f64, check::level(probability)?);
        Ok(Ellipsoid::new(self.clone(), T::of(level)))
    }

    /// One draw, m + L w with w standard normal.
    pub fn sample<R: Rng + ?Sized>(&self, rng: &mut R) -> Vector<T, N> {
        let white = Temp::vector(self.covariance.size(), |_| T::of(StandardNormal.sample(rng)));
        add_mul(&self.mean, self.covariance.factor(), &white).to_matrix()
    }
}

impl<T: Real, N: Size> Distribution<Vector<T, N>> for Gaussian<T, N> {
    fn sample<R: Rng + ?Sized>(&self, rng: &mut R) -> Vector<T, N> {
        Gaussian::sample(self, rng)
    }
}

/// Prints each mean with its standard deviation, at the precision asked for.
impl<T: Real, N: Size> fmt::Display for Gaussian<T, N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for i in 0..self.dim() {
            f.write_str(if i == 0 { "" } else { ", " })?;
            fmt::Display::fmt(&self.mean[i], f)?;
            f.write_str(" ± ")?;
            fmt::Display::fmt(&self.covariance[(i, i)].sqrt(), f)?;
        }
        Ok(())
    }
}

#[cfg(feature = "serde")]
crate::stored! {
    [N: Size] [T: Real] Gaussian<T, N>, |this| {
        mean: List<T> = this.mean.as_slice(),
        covariance: Covariance<T, N> = &this.covariance,
    } => Self::new(&mean[..], covariance)
}
