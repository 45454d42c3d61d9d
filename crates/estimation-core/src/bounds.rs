//! Fisher information, and the Cramér-Rao bounds that follow from it.

use crate::information::{Information, covariance};
use crate::linear::reduce;
use crate::nalgebra::{DMatrix, Dyn, U1};
use crate::optimise::Differences;
use crate::{
    AsMatrix, AsSlice, Covariance, Gaussian, Noise, Result, Size, measurement::check_definite,
};
use linalg_types::internal::{Temp, check, decompose, mul, mul_t};

/// The Fisher information I(θ) = E[∇ln p ∇ln p'], and the bounds that follow from it.
///
/// ```
/// use estimation_core::{FisherInformation, Gaussian};
///
/// // Ten readings of N(μ, v), at μ = 0 and v = 3. The bounds are v/10 and 2v²/10.
/// let one = FisherInformation::from_gaussian_model(|p| Gaussian::scalar(p[0], p[1]), [0.0, 3.0])?;
/// let bound = one.repeated(10)?.cramer_rao()?;
/// assert!((bound[(0, 0)] - 0.3).abs() < 1e-10 && (bound[(1, 1)] - 1.8).abs() < 1e-10);
/// # Ok::<(), estimation_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct FisherInformation(Information<f64, Dyn>);

impl FisherInformation {
    /// J' R⁻¹ J, for z = h(θ) + Gaussian noise with J = ∂h/∂θ. For a linear model, J is H.
    ///
    /// # Errors
    /// If J is empty or not finite, or the noise does not suit it or is not known.
    pub fn from_jacobian<R: Size, C: Size>(
        jacobian: impl AsMatrix<f64, R, C>,
        noise: &Noise<f64>,
    ) -> Result<Self> {
        let (jacobian, (rows, _)) = check::columns("jacobian", &jacobian)?;
        check::not_empty("jacobian", jacobian.len())?;
        if noise.estimated {
            return Err(check::out_of_range("noise", "known, not estimated"));
        }
        let zeros = vec![0.0; rows];
        reduce("jacobian", &jacobian, &zeros, &noise.whitener(&zeros)?).map(Self)
    }

    /// For Gaussian data whose mean, covariance or both depend on θ. Entry (i, j) is
    /// ∂ᵢm' P⁻¹ ∂ⱼm + ½ tr(P⁻¹ ∂ᵢP P⁻¹ ∂ⱼP), with the derivatives found by differences.
    ///
    /// # Errors
    /// If the model fails at θ or all around it, or its covariance there is singular.
    pub fn from_gaussian_model<M: Size>(
        model: impl Fn(&[f64]) -> Result<Gaussian<f64, M>>,
        at: impl AsSlice<f64>,
    ) -> Result<Self> {
        let at = at.entries();
        check::finite("parameters", at).and(check::not_empty("parameters", at.len()))?;
        let centre = model(at)?;
        check_definite(centre.covariance())?;
        let (m, whitener) = (centre.dim(), decompose::inverse(centre.covariance().factor()));
        check::holdable("model", [at.len(), m, m + 1])?;
        // In these coordinates the information is the Gram matrix of the derivatives.
        let whitened = |theta: &[f64]| match model(theta) {
            Ok(law) if law.dim() == m => {
                let spread = mul(&whitener, law.covariance().factor());
                let (mean, covariance) = (mul(&whitener, law.mean()), mul_t(&spread, &spread));
                Ok(mean
                    .iter()
                    .copied()
                    .chain(covariance.iter().map(|entry| entry * 0.5_f64.sqrt()))
                    .collect())
            }
            _ => Ok(vec![f64::NAN; m + m * m]),
        };
        let jacobian =
            Differences::new("model", &whitened, at).jacobian((at, &whitened(at)?), &|_| {})?;
        Self::from_jacobian(&jacobian, &Noise::variance(1.0))
    }

    /// For any model: the mean of s s' over scores s = ∇ln p(z | θ), for z drawn from the model.
    ///
    /// # Errors
    /// If there are no scores, their lengths differ, or one is not finite.
    pub fn from_scores(scores: impl IntoIterator<Item: AsSlice<f64>>) -> Result<Self> {
        Self::from_weighted_scores(scores.into_iter().map(|score| (1.0, score)))
    }

    /// Like [`from_scores`](Self::from_scores), with a weight for each score: the probability of each
    /// outcome, or the weights of a quadrature. They are divided by their sum.
    ///
    /// # Errors
    /// As for `from_scores`, and if a weight is negative or all are zero.
    pub fn from_weighted_scores<V: AsSlice<f64>>(
        scores: impl IntoIterator<Item = (f64, V)>,
    ) -> Result<Self> {
        let (mut sum, mut total) = (None, 0.0);
        for (k, (weight, score)) in scores.into_iter().enumerate() {
            let n = check::size("scores", score.entries().len())?;
            let sum = sum.get_or_insert_with(|| Information::none(n));
            let checked = check::non_negative("weights", weight).and(check::vector(
                "scores",
                score.entries(),
                sum.size(),
            ));
            let mut row = checked.map_err(|error| error.at_step(k))?;
            *row *= weight.sqrt();
            sum.absorb(row, Temp::zeros(U1, U1));
            total += weight;
        }
        let sum = sum.ok_or(check::dimension("scores", "entries", 1, 0))?;
        check::positive("sum of the weights", total)?;
        Self(sum).scaled("scores", total.recip())
    }

    /// The information in a Gaussian prior: the inverse of its covariance. For another prior, pass
    /// its scores ∇ln p(θ) to [`from_scores`](Self::from_scores).
    ///
    /// # Errors
    /// If the prior is singular.
    pub fn from_prior<N: Size>(prior: &Gaussian<f64, N>) -> Result<Self> {
        if prior.covariance().rank() < prior.dim() {
            return Err(check::out_of_range("prior", "positive definite"));
        }
        Self::from_jacobian(
            DMatrix::identity(prior.dim(), prior.dim()),
            &Noise::covariance(prior.covariance()),
        )
    }

    fn scaled(mut self, name: &'static str, factor: f64) -> Result<Self> {
        self.0.scale(factor.sqrt());
        check::representable(name, self.0.lengths().as_slice()).map(|()| self)
    }

    /// The information in this many independent repeats of the experiment.
    ///
    /// # Errors
    /// If it overflows.
    pub fn repeated(&self, times: usize) -> Result<Self> {
        self.clone().scaled("times", times as f64)
    }

    /// The information in two independent experiments.
    ///
    /// # Errors
    /// If they have different numbers of parameters, or the sum overflows.
    pub fn plus(&self, other: &Self) -> Result<Self> {
        check::count("other", "parameters", self.0.size().0, other.0.size().0)?;
        let mut sum = self.clone();
        sum.0.merge(&other.0);
        sum.scaled("other", 1.0)
    }

    /// The matrix I.
    pub fn matrix(&self) -> DMatrix<f64> {
        mul_t(&self.0.triangle, &self.0.triangle).to_matrix()
    }

    /// I⁻¹. No unbiased estimator has a smaller covariance.
    ///
    /// # Errors
    /// [`RankDeficient`](crate::ErrorKind::RankDeficient) if I is singular.
    pub fn cramer_rao(&self) -> Result<Covariance<f64, Dyn>> {
        if self.0.is_identified() {
            covariance(&self.0.root())
        } else {
            Err(self.0.not_identified("information"))
        }
    }

    /// (1 + B) I⁻¹ (1 + B)', the bound on the covariance of an estimator whose bias b has the
    /// Jacobian B = ∂b/∂θ.
    ///
    /// # Errors
    /// If I is singular, or B has the wrong shape or is not finite.
    pub fn biased_cramer_rao<N: Size>(
        &self,
        bias_jacobian: impl AsMatrix<f64, N, N>,
    ) -> Result<Covariance<f64, Dyn>> {
        let n = self.0.size().0;
        let bias_jacobian = check::shaped("bias jacobian", bias_jacobian, n, n)?;
        self.cramer_rao()?
            .transformed(DMatrix::from_fn(n, n, |i, j| bias_jacobian[(i, j)] + f64::from(i == j)))
    }

    /// The Van Trees bound on the second moment of any estimator's error, when θ is drawn from a
    /// prior: the inverse of the sum of the two informations.
    ///
    /// `self` must be the information averaged over the prior. If it depends on θ, build it from
    /// scores with a fresh θ for each.
    ///
    /// # Errors
    /// If the sizes differ, or the sum is singular.
    pub fn van_trees(&self, prior: &Self) -> Result<Covariance<f64, Dyn>> {
        self.plus(prior)?.cramer_rao()
    }
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [] FisherInformation, |this| {
        information: Information<f64, Dyn> = &this.0,
    } => Ok(Self(information))
}
