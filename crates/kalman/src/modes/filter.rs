//! The multiple-model filter, one call at a time.

use super::weight::Weight;
use super::{ModeSensors, ModeTransitions};
use crate::nalgebra::U1;
use crate::recursion::{Gate, State};
use crate::{
    AsMatrix, AsVector, Error, ErrorKind, Extended, Gaussian, Innovation, Method, NonlinearFilter,
    Real, Result, Size, Vector,
};
use linalg_types::dispatch;
use linalg_types::internal::dense::rounded::is_rounded_one;
use linalg_types::internal::storage::Several;
use linalg_types::internal::{Defect, Temp, check};

/// The interacting multiple-model filter of Blom and Bar-Shalom, for a state that switches between K *modes*.
///
/// Each mode has its own filter, and a probability μ. The modes follow a chain π, whose entry (i, j) is the chance
/// that mode j comes after mode i.
///
/// ```text
/// predict   cⱼ = Σᵢ μᵢ πᵢⱼ      filter j starts from the mixture with weights μᵢ πᵢⱼ / cⱼ, and predicts
/// update    μⱼ ∝ cⱼ × the density of filter j's innovation
/// ```
///
/// The modes share one state vector, and may be linear or not. A linear mode is filtered exactly by every method `A`. No
/// probability underflows, so a mode comes back from any evidence against it. At fixed sizes nothing is allocated.
///
/// ```
/// use kalman::{Covariance, Gaussian, MultipleModelFilter, Sensor, Transition};
///
/// let modes = [Transition::random_walk(1.0, 0.0)?, Transition::random_walk(1.0, 6.0)?];
/// let sensor = Sensor::new([[1.0]], Covariance::from_variances([1.0])?)?;
///
/// let mut filter = MultipleModelFilter::new(Gaussian::scalar(0.0_f64, 1.0)?, [0.5, 0.5])?;
/// filter.predict([[0.9, 0.1], [0.1, 0.9]], &modes)?;
/// filter.update(&sensor, 0.0)?;
///
/// // The innovations have variances 2 and 8, so the quiet mode's density is twice the other's.
/// assert!((filter.probabilities()[0] - 2.0 / 3.0).abs() < 1e-15);
/// # Ok::<(), kalman::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct MultipleModelFilter<T: Real, N: Size, K: Size, A = Extended> {
    pub(super) filters: Several<NonlinearFilter<T, N, A>, K>,
    pub(super) weights: Several<Weight<T>, K>,
}

/// How an observation differed from the prediction of each mode.
#[derive(Clone, Debug)]
pub struct ModeInnovations<T: Real, M: Size, K: Size> {
    innovations: Several<Innovation<T, M>, K>,
    density: Weight<T>,
    rejected: bool,
}

impl<T: Real, M: Size, K: Size> ModeInnovations<T, M, K> {
    /// The innovation of each mode.
    pub fn modes(&self) -> &[Innovation<T, M>] {
        &self.innovations
    }

    /// The log-density of the observation under the mixture, whether or not it was rejected.
    pub fn log_density(&self) -> T {
        self.density.ln()
    }

    /// Whether the gate of every possible mode rejected the observation. The filter is then unchanged.
    pub fn is_rejected(&self) -> bool {
        self.rejected
    }
}

impl<T: Real, N: Size, K: Size> MultipleModelFilter<T, N, K> {
    /// Every mode starts from the prior, with these probabilities. Nonlinear modes get the extended filter.
    ///
    /// # Errors
    /// If a probability is negative or not finite, or their sum is not 1.
    pub fn new(prior: Gaussian<T, N>, probabilities: impl AsVector<T, K>) -> Result<Self> {
        Self::from_filter(NonlinearFilter::new(prior), probabilities)
    }
}

impl<T: Real, N: Size, K: Size, A: Method + Clone> MultipleModelFilter<T, N, K, A> {
    /// Every mode starts as a copy of this filter, with its method and its angles.
    ///
    /// # Errors
    /// As for [`new`](MultipleModelFilter::new).
    pub fn from_filter(
        filter: NonlinearFilter<T, N, A>,
        probabilities: impl AsVector<T, K>,
    ) -> Result<Self> {
        let given = probabilities.entries();
        let k = check::size::<K>("probabilities", given.len())?;
        let sum = total("probabilities", given.iter().copied(), Defect::Sum)?;
        let weights = Several::from_fn(k, |j| Weight::new(given[j] / sum));
        Ok(Self { filters: Several::from_fn(k, |_| filter.clone()), weights })
    }

    /// Mixes the modes by the chain `switching`, whose rows sum to 1, and moves each one step on.
    ///
    /// # Errors
    /// If the numbers of modes disagree, a row of the chain is not a probability law, and as for
    /// [`NonlinearFilter::predict`].
    #[inline]
    pub fn predict(
        &mut self,
        switching: impl AsMatrix<T, K, K>,
        transitions: impl ModeTransitions<T, N>,
    ) -> Result<()> {
        let k = self.weights.size();
        transitions.check("transitions", k.value())?;
        let switching = checked_chain(switching, k)?;
        let mut next = self.clone();
        dispatch!(|isa| {
            for (j, (filter, arriving)) in
                next.filters.iter_mut().zip(&mut *next.weights).enumerate()
            {
                let mut shares = Several::from_fn(k, |i| self.weights[i].times(switching[(i, j)]));
                *arriving = Weight::normalise(&mut shares);
                // A mode that cannot be reached carries on alone.
                if !arriving.is_zero() {
                    filter.state.mix(isa, self.parts(&values(&shares)), &filter.angles)?;
                }
            }
            Ok(())
        })?;
        for (j, filter) in next.filters.iter_mut().enumerate() {
            transitions.predict(j, filter)?;
        }
        Weight::normalise(&mut next.weights);
        *self = next;
        Ok(())
    }

    /// Takes in an observation, from one sensor or from one for each mode. A NaN in it is a missing component.
    ///
    /// If the gate of any possible mode admits it, every mode takes it, and is weighed by its true density.
    ///
    /// # Errors
    /// If the numbers of modes disagree, and as for [`NonlinearFilter::update`]. An observation is impossible only if it
    /// is so in every mode.
    #[inline]
    pub fn update<M: Size>(
        &mut self,
        sensors: impl ModeSensors<T, N, M>,
        observation: impl AsVector<T, M>,
    ) -> Result<ModeInnovations<T, M, K>> {
        let (k, y) = (self.weights.size(), observation.entries());
        sensors.check("sensors", k.value())?;
        let y = Temp::from_slice(check::size::<M>("observation", y.len())?, U1, y);
        let mut next = self.clone();
        let mut innovations = Several::from_fn(k, |_| Innovation::none(y.rows()));
        for (j, filter) in next.filters.iter_mut().enumerate() {
            let gate = (!sensors.is_gated(j)).then_some(Gate::FINITE);
            innovations[j] = sensors.update(j, filter, gate.as_ref(), &y)?;
        }
        let rejected = (0..k.value()).all(|j| innovations[j].rejected || self.weights[j].is_zero());
        let density = next.weigh(&innovations);
        if rejected && !(0..k.value()).any(|j| sensors.is_gated(j)) {
            return Err(Error::new("observation", ErrorKind::ImpossibleObservation));
        }
        if !rejected {
            for (j, filter) in
                next.filters.iter_mut().enumerate().filter(|(j, _)| innovations[*j].rejected)
            {
                sensors.update(j, filter, Some(&Gate::FINITE), &y)?;
            }
            *self = next;
        }
        Ok(ModeInnovations { innovations, density, rejected })
    }

    /// Multiplies each weight by its mode's density, and returns the density of the mixture.
    #[inline(always)]
    fn weigh<M: Size>(&mut self, innovations: &[Innovation<T, M>]) -> Weight<T> {
        let mut least = usize::MAX;
        for (weight, innovation) in self.weights.iter_mut().zip(innovations) {
            *weight = weight.times_density(innovation);
            if !weight.is_zero() {
                least = least.min(innovation.degrees_of_freedom());
            }
        }
        // Beside a mode that has foretold a number exactly, one that gave it a mere density has no chance.
        for (weight, innovation) in self.weights.iter_mut().zip(innovations) {
            if innovation.degrees_of_freedom() > least {
                *weight = Weight::new(T::zero());
            }
        }
        Weight::normalise(&mut self.weights)
    }

    /// The probability of each mode.
    pub fn probabilities(&self) -> Vector<T, K> {
        values(&self.weights).to_matrix()
    }

    /// Their natural logs, which keep those that are too small for `T`.
    pub fn log_probabilities(&self) -> Vector<T, K> {
        Temp::vector(self.weights.size(), |j| self.weights[j].ln()).to_matrix()
    }

    /// The filter of each mode.
    pub fn modes(&self) -> &[NonlinearFilter<T, N, A>] {
        &self.filters
    }

    /// The mean of the mixture.
    #[inline]
    pub fn mean(&self) -> Vector<T, N> {
        State::mixed_mean(self.parts(&values(&self.weights)), &self.filters[0].angles).to_matrix()
    }

    /// The normal law with the mean and the covariance of the mixture.
    ///
    /// # Errors
    /// If the modes lie so far apart that the covariance overflows.
    pub fn estimate(&self) -> Result<Gaussian<T, N>> {
        self.mixture().map(|state| state.estimate())
    }

    pub(super) fn mixture(&self) -> Result<State<T, N>> {
        let (mut state, shares) = (self.filters[0].state.clone(), values(&self.weights));
        dispatch!(|isa| state.mix(isa, self.parts(&shares), &self.filters[0].angles))
            .map(|()| state)
    }

    #[inline(always)]
    fn parts<'a>(
        &'a self,
        shares: &'a Vector<T, K>,
    ) -> impl Iterator<Item = (T, &'a State<T, N>)> + Clone {
        (0..self.filters.len()).map(|i| (shares[i], &self.filters[i].state))
    }
}

#[inline(always)]
fn values<T: Real, K: Size>(weights: &Several<Weight<T>, K>) -> Temp<T, K, U1> {
    Temp::vector(weights.size(), |j| weights[j].value())
}

/// A chain between k modes, with each row divided by its sum.
#[inline(always)]
pub(super) fn checked_chain<T: Real, K: Size>(
    switching: impl AsMatrix<T, K, K>,
    k: K,
) -> Result<Temp<T, K, K>> {
    let mut chain = check::shaped("switching", switching, k.value(), k.value())?;
    for i in 0..k.value() {
        let row = (0..k.value()).map(|j| chain[(i, j)]);
        let scale =
            total("switching", row, Defect::RowSum).map_err(|error| error.at_row(i))?.recip();
        (0..k.value()).for_each(|j| chain[(i, j)] *= scale);
    }
    Ok(chain)
}

/// The sum of some probabilities, if it is 1 but for the rounding of `f32` or of print.
#[inline(always)]
pub(super) fn total<T: Real>(
    name: &'static str,
    probabilities: impl ExactSizeIterator<Item = T> + Clone,
    defect: fn(f64) -> Defect,
) -> Result<T> {
    if !probabilities.clone().all(|probability| probability >= T::zero()) {
        return Err(check::not_a_probability(name, "an entry is negative or NaN"));
    }
    let (terms, sum) =
        (probabilities.len(), probabilities.fold(T::zero(), |sum, probability| sum + probability));
    match is_rounded_one(sum, terms) {
        true => Ok(sum),
        false => Err(check::defective_probability(name, "the sum is not 1", defect(sum.as_f64()))),
    }
}
