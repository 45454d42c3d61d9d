//! Least squares that takes its rows as they come, and can forget old ones.

mod past;
mod prior;
mod run;
#[cfg(feature = "serde")]
mod stored;
mod twins;

use crate::information::Information;
use crate::{Error, ErrorKind, Gaussian, Measurement, Real, Result, Size, Vector};
use linalg_types::internal::check;
use past::Past;
use prior::Prior;
use run::Run;

/// Least squares on a stream of measurements, in memory that does not grow.
///
/// At every step the estimate is that of [`LeastSquares`](crate::LeastSquares) on the blocks so far.
/// It works on a square root of the information, so it can start from none at all.
///
/// ```
/// use estimation_core::{Measurement, RecursiveLeastSquares, nalgebra::U2};
///
/// let mut line = RecursiveLeastSquares::new(U2)?;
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
    /// The data before the run. The prior is kept apart from them, so a merge counts it once.
    past: Past<T, N>,
    /// The blocks since, if the parameters are plainly identified.
    run: Option<Run<T, N>>,
    prior: Option<Prior<T, N>>,
    /// √λ.
    keep: T,
    blocks: u64,
}

impl<T: Real, N: Size> RecursiveLeastSquares<T, N> {
    /// Starts from no information on this many parameters: `U3`, say, or `Dyn(3)`.
    ///
    /// # Errors
    /// If they are too many to hold.
    pub fn new(parameters: N) -> Result<Self> {
        check::holdable("parameters", [parameters.value(); 2]).map(|()| Self::empty(parameters))
    }

    fn empty(parameters: N) -> Self {
        Self { past: Past::none(parameters), run: None, prior: None, keep: T::one(), blocks: 0 }
    }

    /// Starts from a prior, which may be singular.
    pub fn from_prior(prior: Gaussian<T, N>) -> Self {
        let empty = Self::empty(prior.covariance().size());
        Self { prior: Some(Prior::new(prior)), ..empty }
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
    #[inline]
    pub fn update<M: Size>(&mut self, measurement: &Measurement<T, N, M>) -> Result<()> {
        check::count("design", "columns", self.past.dim(), measurement.regressors.nrows())?;
        let (prior, keep) = (self.prior.as_ref(), self.keep);
        if !self.run.as_mut().is_some_and(|run| run.take(measurement, prior, keep)) {
            self.update_past(measurement)?;
        }
        self.blocks = self.blocks.saturating_add(1);
        Ok(())
    }

    /// Ends the run, if there is one, and takes in a block by plain rotations.
    #[inline(never)]
    fn update_past<M: Size>(&mut self, measurement: &Measurement<T, N, M>) -> Result<()> {
        let (regressors, values) = measurement.whitened();
        let n = self.past.dim().max(1);
        // A start costs O(N³), so it is tried about once in N blocks at most.
        let may_start = self.blocks.is_multiple_of(n as u64)
            || self.run.as_ref().is_some_and(|run| run.len() >= n);
        self.append("measurements", self.keep, |data| data.absorb(regressors, values))?;
        if may_start {
            self.start_run();
        }
        Ok(())
    }

    fn start_run(&mut self) {
        self.run = Run::start(&self.past.data(), self.prior(), self.past.kept);
    }

    fn prior(&self) -> Option<&Gaussian<T, N>> {
        self.prior.as_ref().map(|prior| &prior.law)
    }

    /// Takes in all the data of another accumulator, as if its blocks came after these.
    ///
    /// The prior is counted once: `later` must have the same one, or none.
    ///
    /// # Errors
    /// If the sizes, the forgetting factors or the priors differ, or the information overflows.
    pub fn merge(&mut self, later: &Self) -> Result<()> {
        check::count("later", "parameters", self.past.dim(), later.past.dim())?;
        if later.keep != self.keep || (later.prior.is_some() && later.prior != self.prior) {
            return Err(check::out_of_range(
                "later",
                "of the same forgetting factor, with the same prior or none",
            ));
        }
        let all = later.all();
        self.append("later", all.kept, |data| data.merge(&all.data()))?;
        self.blocks = self.blocks.saturating_add(later.blocks);
        self.start_run();
        Ok(())
    }

    /// The past with the run added to it.
    fn all(&self) -> Past<T, N> {
        let mut all = self.past.clone();
        if let Some(run) = &self.run {
            all.append(run.age(), |data| data.merge(&run.data()));
        }
        all
    }

    /// Ends the run, ages the data and adds more. It commits only if the result is finite.
    fn append(
        &mut self,
        name: &'static str,
        age: T,
        add: impl FnOnce(&mut Information<T, N>),
    ) -> Result<()> {
        let mut all = self.all();
        all.append(age, add);
        if !all.is_finite() {
            return Err(Error::new(name, ErrorKind::Overflow));
        }
        (self.past, self.run) = (all, None);
        Ok(())
    }

    /// The number of blocks taken in.
    pub fn blocks(&self) -> u64 {
        self.blocks
    }

    /// The mean of [`estimate`](Self::estimate), without its covariance.
    ///
    /// It costs O(N²), as an update does. Near the limits of rank or of range, and for up to N blocks
    /// after them, it costs as much as `estimate`.
    ///
    /// Under forgetting, a direction that no recent row excites has a growing variance, and its estimate may wander
    /// that far before it is refused. Only [`estimate`](Self::estimate) shows it.
    ///
    /// ```
    /// use estimation_core::{Measurement, RecursiveLeastSquares, nalgebra::U1};
    ///
    /// // A level that steps from 0 to 7. The readings weigh 1/4, 1/2 and 1.
    /// let mut level = RecursiveLeastSquares::new(U1)?.with_forgetting(0.5)?;
    /// for (reading, expected) in [(0.0_f64, 0.0), (0.0, 0.0), (7.0, 4.0)] {
    ///     level.update(&Measurement::scalar(1.0, reading, 1.0)?)?;
    ///     assert!((level.parameters()?[0] - expected).abs() < 1e-14);
    /// }
    /// # Ok::<(), estimation_core::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`estimate`](Self::estimate).
    #[inline]
    pub fn parameters(&self) -> Result<Vector<T, N>> {
        if let Some(run) = &self.run {
            let parameters = run.parameters(self.prior.as_ref());
            if check::all_finite(parameters.as_slice()) {
                return Ok(parameters.to_matrix());
            }
        }
        self.estimate().map(|estimate| estimate.mean().clone())
    }

    /// The estimate and its covariance. It costs O(N³), where an update costs O(N²).
    ///
    /// # Errors
    /// [`RankDeficient`](crate::ErrorKind::RankDeficient) while the parameters are not identified.
    /// Under forgetting this can come back after a long stretch with no excitation, and passes once
    /// the data are informative again.
    #[inline(never)]
    pub fn estimate(&self) -> Result<Gaussian<T, N>> {
        let prior = self.prior();
        if let Some(run) = &self.run {
            return run.joint().law(prior);
        }
        let (data, kept) = (self.past.data(), self.past.kept);
        let joint = prior.map(|prior| data.under(prior, kept));
        let information = joint.as_ref().unwrap_or(&data);
        let fresh_prior = joint.is_some() && kept == T::one();
        if !(fresh_prior || information.is_identified()) {
            return Err(information.not_identified("measurements"));
        }
        // When forgetting leaves a variance too large to hold, nothing is known any more.
        let forgotten = |error| {
            if kept < T::one() { information.not_identified("measurements") } else { error }
        };
        information.law(prior).map_err(forgotten)
    }
}
