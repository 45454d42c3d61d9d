//! The multiple-model filter, one call at a time.

use super::weight::Weight;
use super::{ModeSensors, ModeTransitions};
use crate::nalgebra::U1;
use crate::recursion::{Gate, State};
use crate::{
    AsMatrix, AsVector, Error, ErrorKind, Extended, Gaussian, Innovation, Method, NonlinearFilter,
    Real, Result, Size, Vector,
};
use core::fmt;
use linalg_types::dispatch;
use linalg_types::internal::dense::rounded::is_rounded_one;
use linalg_types::internal::storage::Several;
use linalg_types::internal::{Isa, Temp, check};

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
#[derive(Clone)]
pub struct MultipleModelFilter<T: Real, N: Size, K: Size, A = Extended> {
    pub(super) filters: Several<NonlinearFilter<T, N, A>, K>,
    pub(super) weights: Several<Weight<T>, K>,
    /// Scratch: the filters as a step found them.
    before: Several<NonlinearFilter<T, N, A>, K>,
}

impl<T: Real, N: Size, K: Size, A: fmt::Debug> fmt::Debug for MultipleModelFilter<T, N, K, A> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MultipleModelFilter")
            .field("modes", &self.filters)
            .field("weights", &self.weights)
            .finish()
    }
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

    /// What the observation adds to the log-likelihood: its log-density, or 0 if it was rejected.
    pub fn log_likelihood(&self) -> T {
        if self.rejected { T::zero() } else { self.log_density() }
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

impl<T: Real, N: Size, K: Size, A: Method> MultipleModelFilter<T, N, K, A> {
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
        let sum = total("probabilities", given.iter().copied())?;
        let weights = Several::from_fn(k, |j| Weight::new(given[j] / sum));
        Ok(Self::from_parts(Several::from_fn(k, |_| filter.clone()), weights))
    }

    pub(super) fn from_parts(
        filters: Several<NonlinearFilter<T, N, A>, K>,
        weights: Several<Weight<T>, K>,
    ) -> Self {
        Self { before: filters.clone(), filters, weights }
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
        dispatch!(|isa| self.predict_on(isa, &switching, &transitions))
            .inspect_err(|_| self.go_back())
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn predict_on(
        &mut self,
        isa: impl Isa,
        switching: &Temp<T, K, K>,
        transitions: &impl ModeTransitions<T, N>,
    ) -> Result<()> {
        self.keep();
        let mut arriving = self.weights.clone();
        let leaving = values(&self.weights);
        // Without this, rounding would build up over a long run of predictions.
        let scale = leaving.sum().recip();
        for (j, filter) in self.filters.iter_mut().enumerate() {
            let joint = Temp::vector(leaving.rows(), |i| leaving[i] * switching[(i, j)]);
            let shares;
            (arriving[j], shares) = match Weight::is_moderate(joint.sum()) {
                true => (Weight::new(joint.sum() * scale), scaled_to_one(joint)),
                false => rare_arrival(&self.weights, switching.col(j)),
            };
            filter.state.mix(isa, parts(&shares, &self.before), &filter.angles)?;
        }
        for (j, filter) in self.filters.iter_mut().enumerate() {
            transitions.predict(isa, j, filter)?;
        }
        self.weights = arriving;
        Ok(())
    }

    #[inline(always)]
    fn keep(&mut self) {
        for (kept, filter) in self.before.iter_mut().zip(&*self.filters) {
            kept.copy_from(filter);
        }
    }

    #[cold]
    fn go_back(&mut self) {
        self.filters.swap_with_slice(&mut self.before);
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
        // All are overwritten. A blank with no unset bytes is quicker to copy.
        let blank = |_| Innovation { excess: Some(T::zero()), ..Innovation::none(y.rows()) };
        let mut innovations = Several::from_fn(k, blank);
        self.update_modes(&sensors, &y, &mut innovations, false)?;

        let (weights, density) = self.weighed(&innovations);
        let rejected = (0..k.value()).all(|j| innovations[j].rejected || self.weights[j].is_zero());
        if rejected {
            self.go_back();
            if !(0..k.value()).any(|j| sensors.is_gated(j)) {
                return Err(Error::new("observation", ErrorKind::ImpossibleObservation));
            }
        } else {
            if innovations.iter().any(|innovation| innovation.rejected) {
                self.update_modes(&sensors, &y, &mut innovations.clone(), true)?;
            }
            self.weights = weights;
        }
        Ok(ModeInnovations { innovations, density, rejected })
    }

    /// Updates each mode under its gate, or else, `again`, each that has rejected with none. In either case a mode
    /// rejects what is impossible in it.
    #[inline]
    fn update_modes<M: Size>(
        &mut self,
        sensors: &impl ModeSensors<T, N, M>,
        y: &Temp<T, M, U1>,
        innovations: &mut Several<Innovation<T, M>, K>,
        again: bool,
    ) -> Result<()> {
        dispatch!(|isa| {
            if !again {
                self.keep();
            }
            for (j, filter) in self.filters.iter_mut().enumerate() {
                if !again || innovations[j].rejected {
                    let gate = (again || !sensors.is_gated(j)).then_some(Gate::FINITE);
                    innovations[j] = sensors.update(isa, j, filter, gate.as_ref(), y)?;
                }
            }
            Ok(())
        })
        .inspect_err(|_| self.go_back())
    }

    /// The probabilities given these innovations, and the density of the mixture.
    #[inline(always)]
    fn weighed<M: Size>(
        &self,
        innovations: &Several<Innovation<T, M>, K>,
    ) -> (Several<Weight<T>, K>, Weight<T>) {
        let mut weights = self.weights.clone();
        for j in 0..weights.len() {
            weights[j] = weights[j].times_density(&innovations[j]);
        }
        // Beside a mode that has foretold a number exactly, one that gave it a mere density has no chance.
        let freedom = |j: usize| innovations[j].degrees_of_freedom();
        let least = (0..weights.len()).filter(|&j| !weights[j].is_zero()).map(freedom).min();
        for j in (0..weights.len()).filter(|&j| Some(freedom(j)) > least) {
            weights[j] = Weight::new(T::zero());
        }
        let density = Weight::normalise(&mut weights);
        (weights, density)
    }

    /// The probability of each mode.
    pub fn probabilities(&self) -> Vector<T, K> {
        values(&self.weights).to_matrix()
    }

    /// Their natural logs, which keep those that are too small for `T`.
    pub fn log_probabilities(&self) -> Vector<T, K> {
        Temp::vector(self.weights.size(), |j| self.weights[j].ln()).to_matrix()
    }

    /// The filter of each mode. To try a detection, [`preview`](NonlinearFilter::preview) each: the mixture's density is
    /// the sum of theirs, each times its probability.
    pub fn modes(&self) -> &[NonlinearFilter<T, N, A>] {
        &self.filters
    }

    /// The mean of the mixture.
    #[inline]
    pub fn mean(&self) -> Vector<T, N> {
        State::mixed_mean(parts(&values(&self.weights), &self.filters), &self.filters[0].angles)
            .to_matrix()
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
        dispatch!(|isa| state.mix(isa, parts(&shares, &self.filters), &self.filters[0].angles))
            .map(|()| state)
    }
}

#[inline(always)]
fn parts<'a, T: Real, N: Size, K: Size, A>(
    shares: &'a Temp<T, K, U1>,
    filters: &'a Several<NonlinearFilter<T, N, A>, K>,
) -> impl Iterator<Item = (T, &'a State<T, N>)> + Clone {
    (0..filters.len()).map(|i| (shares[i], &filters[i].state))
}

#[inline(always)]
fn values<T: Real, K: Size>(weights: &Several<Weight<T>, K>) -> Temp<T, K, U1> {
    Temp::vector(weights.size(), |j| weights[j].value())
}

#[inline(always)]
fn scaled_to_one<T: Real, K: Size>(weights: Temp<T, K, U1>) -> Temp<T, K, U1> {
    let scale = weights.sum().recip();
    Temp::vector(weights.rows(), |i| weights[i] * scale)
}

/// The chance of arriving in an improbable mode by these entries of the chain, and the share that comes from each mode.
#[cold]
#[inline(never)]
fn rare_arrival<T: Real, K: Size>(
    weights: &Several<Weight<T>, K>,
    entries: &[T],
) -> (Weight<T>, Temp<T, K, U1>) {
    let mut shares = Several::from_fn(weights.size(), |i| weights[i].times(entries[i]));
    let chance = Weight::normalise(&mut shares);
    // A mode that cannot be reached follows the others.
    (chance, values(if chance.is_zero() { weights } else { &shares }))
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
        let scale = total("switching", row).map_err(|error| error.at_row(i))?.recip();
        (0..k.value()).for_each(|j| chain[(i, j)] *= scale);
    }
    Ok(chain)
}

/// The sum of some probabilities, if it is 1 but for the rounding of `f32` or of print.
#[inline(always)]
pub(super) fn total<T: Real>(
    name: &'static str,
    probabilities: impl ExactSizeIterator<Item = T> + Clone,
) -> Result<T> {
    if !probabilities.clone().all(|probability| probability >= T::zero()) {
        return Err(check::not_a_probability(name, "an entry is negative or NaN"));
    }
    let (terms, sum) =
        (probabilities.len(), probabilities.fold(T::zero(), |sum, probability| sum + probability));
    match is_rounded_one(sum, terms) {
        true => Ok(sum),
        false => Err(check::not_a_probability(name, "the sum is not 1")),
    }
}
