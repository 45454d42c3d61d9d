use crate::information::Information;
use crate::{Gaussian, Measurement, Real, Result, Size};
use linalg_types::internal::check;

/// Least squares on a stream of measurements, in memory that does not grow.
///
/// At every step the estimate is that of [`LeastSquares`](crate::LeastSquares) on the blocks so far.
/// It works on a square root of the information, so it can start from none at all.
///
/// ```
/// use estimation_core::{Measurement, RecursiveLeastSquares, nalgebra::U2};
///
/// let mut line = RecursiveLeastSquares::new(U2);
/// line.update(&Measurement::scalar([1.0, 0.0], 1.0_f64, 0.25)?)?;
/// assert!(line.estimate().is_err()); // one point does not identify a line
///
/// line.update(&Measurement::scalar([1.0, 2.0], 5.0, 0.25)?)?;
/// let estimate = line.estimate()?;
/// assert!((estimate.mean()[1] - 2.0).abs() < 1e-15);
/// assert!((estimate.covariance()[(1, 1)] - 0.125).abs() < 1e-15);
/// # Ok::<(), estimation_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct RecursiveLeastSquares<T: Real, N: Size> {
    /// The data alone. The prior joins when an estimate is asked for, so a merge counts it once.
    data: Information<T, N>,
    prior: Option<Gaussian<T, N>>,
    /// √λ.
    keep: T,
    /// What forgetting has multiplied the oldest rows by.
    kept: T,
    blocks: u64,
}

impl<T: Real, N: Size> RecursiveLeastSquares<T, N> {
    /// Starts from no information on this many parameters: `U3`, say, or `Dyn(3)`.
    pub fn new(parameters: N) -> Self {
        Self {
            data: Information::none(parameters),
            prior: None,
            keep: T::one(),
            kept: T::one(),
            blocks: 0,
        }
    }

    /// Starts from a prior, which may be singular.
    pub fn from_prior(prior: Gaussian<T, N>) -> Self {
        let empty = Self::new(prior.covariance().size());
        Self { prior: Some(prior), ..empty }
    }

    /// Multiplies the information by λ before each later block. After n blocks, block k weighs
    /// λⁿ⁻ᵏ and the prior λⁿ.
    ///
    /// The covariance is the inverse of that information. Texts that divide by λ after the update
    /// report ours over λ.
    ///
    /// # Errors
    /// If λ is outside (0, 1].
    pub fn with_forgetting(mut self, factor: T) -> Result<Self> {
        if !(factor > T::zero() && factor <= T::one()) {
            return Err(check::out_of_range("forgetting", "more than 0 and at most 1"));
        }
        self.keep = factor.sqrt();
        Ok(self)
    }

    /// Takes in a block. One that is wholly missing still ages the earlier ones.
    ///
    /// # Errors
    /// If the block is for another number of parameters, or the information overflows.
    pub fn update<M: Size>(&mut self, measurement: &Measurement<T, N, M>) -> Result<()> {
        check::count(
            "design",
            "columns",
            self.data.size().value(),
            measurement.regressors.nrows(),
        )?;
        let (regressors, values) = measurement.whitened();
        self.append("measurements", self.keep, 1, |data| data.absorb(regressors, values))
    }

    /// Takes in all the data of another accumulator, as if its blocks came after these.
    ///
    /// The prior is counted once: `later` must have the same one, or none.
    ///
    /// # Errors
    /// If the sizes, the forgetting factors or the priors differ, or the information overflows.
    pub fn merge(&mut self, later: &Self) -> Result<()> {
        check::count("later", "parameters", self.data.size().value(), later.data.size().value())?;
        if later.keep != self.keep || (later.prior.is_some() && later.prior != self.prior) {
            return Err(check::out_of_range(
                "later",
                "of the same forgetting factor, with the same prior or none",
            ));
        }
        self.append("later", later.kept, later.blocks, |data| data.merge(&later.data))
    }

    /// Ages the data, adds more, and commits only if the result is finite.
    fn append(
        &mut self,
        name: &'static str,
        age: T,
        blocks: u64,
        add: impl FnOnce(&mut Information<T, N>),
    ) -> Result<()> {
        let mut data = self.data.clone();
        if age < T::one() {
            data.scale(age);
            data.rows *= (age * age).as_f64();
        }
        add(&mut data);
        if !data.is_finite() {
            return Err(crate::Error::new(name, crate::ErrorKind::Overflow));
        }
        let kept = if self.kept * age < T::TINY { T::zero() } else { self.kept * age };
        (self.data, self.kept, self.blocks) = (data, kept, self.blocks.saturating_add(blocks));
        Ok(())
    }

    /// The number of blocks taken in.
    pub fn blocks(&self) -> u64 {
        self.blocks
    }

    /// The estimate and its covariance. It costs O(N³), where an update costs O(N²).
    ///
    /// # Errors
    /// [`RankDeficient`](crate::ErrorKind::RankDeficient) while the parameters are not identified.
    /// Under forgetting this can come back after a long stretch with no excitation, and passes once
    /// the data are informative again.
    pub fn estimate(&self) -> Result<Gaussian<T, N>> {
        let joint = self.prior.as_ref().map(|prior| self.data.under(prior, self.kept));
        let information = joint.as_ref().unwrap_or(&self.data);
        let fresh_prior = joint.is_some() && self.kept == T::one();
        if !(fresh_prior || information.is_identified()) {
            return Err(information.not_identified("measurements"));
        }
        // When forgetting leaves a variance too large to hold, nothing is known any more.
        let forgotten = |error| {
            if self.kept < T::one() { information.not_identified("measurements") } else { error }
        };
        information.law(self.prior.as_ref()).map_err(forgotten)
    }
}
