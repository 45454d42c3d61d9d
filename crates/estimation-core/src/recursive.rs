//! Least squares that takes its rows as they come, and can forget old ones.

use crate::information::Information;
use crate::{Error, ErrorKind, Gaussian, Measurement, Real, Result, Size};
use linalg_types::internal::check;

/// Rows are gathered in batches of this many. Beside a total of millions, one row would be lost in the
/// rounding of `f32`.
const BATCH: f64 = 4096.0;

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
    /// The data alone. The prior joins when an estimate is asked for, so a merge counts it once.
    recent: Information<T, N>,
    older: Information<T, N>,
    /// What forgetting has yet to multiply the older rows by.
    due: T,
    prior: Option<Gaussian<T, N>>,
    /// √λ.
    keep: T,
    /// What forgetting has multiplied the oldest rows by.
    kept: T,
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
        Self {
            recent: Information::none(parameters),
            older: Information::none(parameters),
            due: T::one(),
            prior: None,
            keep: T::one(),
            kept: T::one(),
            blocks: 0,
        }
    }

    /// Starts from a prior, which may be singular.
    pub fn from_prior(prior: Gaussian<T, N>) -> Self {
        let empty = Self::empty(prior.covariance().size());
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
            self.recent.size().value(),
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
        check::count(
            "later",
            "parameters",
            self.recent.size().value(),
            later.recent.size().value(),
        )?;
        if later.keep != self.keep || (later.prior.is_some() && later.prior != self.prior) {
            return Err(check::out_of_range(
                "later",
                "of the same forgetting factor, with the same prior or none",
            ));
        }
        self.append("later", later.kept, later.blocks, |data| data.merge(&later.data()))
    }

    /// Ages the data, adds more, and commits only if the result is finite.
    fn append(
        &mut self,
        name: &'static str,
        age: T,
        blocks: u64,
        add: impl FnOnce(&mut Information<T, N>),
    ) -> Result<()> {
        let aged = |weight: T| if weight * age < T::TINY { T::zero() } else { weight * age };
        let (mut recent, due) = (self.recent.aged(age), aged(self.due));
        add(&mut recent);
        let is_full = recent.rows >= BATCH;
        if is_full {
            recent.merge(&self.older.aged(due));
        }
        if !recent.is_finite() {
            return Err(Error::new(name, ErrorKind::Overflow));
        }
        (self.recent, self.due) = (recent, due);
        if is_full {
            let none = Information::none(self.recent.size());
            (self.older, self.due) = (core::mem::replace(&mut self.recent, none), T::one());
        }
        (self.kept, self.blocks) = (aged(self.kept), self.blocks.saturating_add(blocks));
        Ok(())
    }

    fn data(&self) -> Information<T, N> {
        let mut data = self.recent.clone();
        if self.older.rows > 0.0 {
            data.merge(&self.older.aged(self.due));
        }
        data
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
        let data = self.data();
        let joint = self.prior.as_ref().map(|prior| data.under(prior, self.kept));
        let information = joint.as_ref().unwrap_or(&data);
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

#[cfg(feature = "serde")]
mod stored {
    use super::*;
    use linalg_types::internal::stored::expect;

    linalg_types::stored! {
        [N: Size] [T: Real] RecursiveLeastSquares<T, N>, |this| {
            recent: Information<T, N> = &this.recent,
            older: Information<T, N> = &this.older,
            root_of_older_weight: T = this.due,
            prior: Option<Gaussian<T, N>> = &this.prior,
            root_of_forgetting: T = this.keep,
            root_of_oldest_weight: T = this.kept,
            blocks: u64 = this.blocks,
        } => struct Fields
    }

    impl<T: Real, N: Size> Fields<T, N> {
        fn load(self) -> Result<RecursiveLeastSquares<T, N>> {
            let Self {
                recent,
                older,
                root_of_older_weight,
                prior,
                root_of_forgetting,
                root_of_oldest_weight,
                blocks,
            } = self;
            let due = root_of_older_weight;
            let keep = root_of_forgetting;
            let kept = root_of_oldest_weight;
            let n = recent.size().value();
            check::count("older", "parameters", n, older.size().value())?;
            check::count("prior", "components", n, prior.as_ref().map_or(n, Gaussian::dim))?;
            expect(
                keep > T::zero() && keep <= T::one(),
                "root_of_forgetting",
                "more than 0 and at most 1",
            )?;
            expect(
                kept >= T::zero() && kept <= due && due <= T::one(),
                "the weights",
                "in order, and between 0 and 1",
            )?;
            Ok(RecursiveLeastSquares { recent, older, due, prior, keep, kept, blocks })
        }
    }
}
