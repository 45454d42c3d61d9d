//! The online filter with a diffuse start.

use crate::recursion::{Diffuse, NoTrace, mask};
use crate::series::from_deviance;
use crate::{
    AsVector, Gaussian, Innovation, KalmanFilter, LinearModel, Real, Result, Sensor, Size,
    Transition,
};
use linalg_types::internal::{LogSum, check};

/// An online filter that starts with no knowledge at all of some components.
///
/// It is the exact limit of a growing prior variance. Whatever the observations so far determine can be
/// read, and the rest is an error. Once they determine the whole state well, it runs as an ordinary
/// [`KalmanFilter`]. For a whole series, see [`LinearModel::with_diffuse_start`].
///
/// ```
/// use kalman::{Covariance, DiffuseFilter, Gaussian, Sensor, Transition};
///
/// let gps = Sensor::new([[1.0, 0.0]], Covariance::from_variances([1.0])?)?;
/// let ignored = Gaussian::new([0.0, 0.0], Covariance::from_variances([0.0, 0.0])?)?;
/// let mut filter = DiffuseFilter::new(ignored, [0, 1])?;
///
/// filter.update(&gps, 3.0)?;
/// assert!(filter.estimate().is_err()); // The velocity is still unknown.
/// assert_eq!(filter.marginal([0])?.mean()[0], 3.0);
/// filter.predict(&Transition::constant_velocity(2.0, 0.0)?)?;
/// filter.update(&gps, 7.0)?;
/// assert!((filter.estimate()?.mean()[1] - 2.0_f64).abs() < 1e-14);
/// # Ok::<(), kalman::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct DiffuseFilter<T: Real, N: Size> {
    /// The estimate. While there is a `start`, it holds only for what is determined.
    pub(super) filter: KalmanFilter<T, N>,
    pub(super) start: Option<Start<T, N>>,
    /// −2 times the log-likelihood, once there is no `start`.
    pub(super) deviance: LogSum,
}

/// The estimate that carries on, and the same one [resolved](Diffuse::resolved) for reading.
#[derive(Clone, Debug)]
pub(super) struct Start<T: Real, N: Size> {
    pub running: Diffuse<T, N>,
    resolved: Diffuse<T, N>,
}

impl<T: Real, N: Size> DiffuseFilter<T, N> {
    /// The listed components are unknown, and the others have their law under the prior.
    ///
    /// # Errors
    /// If a component does not exist.
    pub fn new(prior: Gaussian<T, N>, components: impl IntoIterator<Item = usize>) -> Result<Self> {
        let open = mask(prior.covariance().size(), components)?;
        let is_diffuse = open.iter().any(|&open| open > T::zero());
        Ok(Self::at_start(&prior, is_diffuse.then(|| Diffuse::new(&prior, &open))))
    }

    fn at_start(prior: &Gaussian<T, N>, start: Option<Diffuse<T, N>>) -> Self {
        let start = start.map(|running| Start { resolved: running.clone(), running });
        let mut filter = KalmanFilter::new(prior.clone());
        start.iter().for_each(|start| filter.state = start.resolved.state.clone());
        Self { filter, start, deviance: LogSum::default() }
    }

    pub(super) fn from_running(running: Diffuse<T, N>) -> Result<Self> {
        let mut resolved = running.resolved()?;
        if running.is_proper()
            && let Ok(deviance) = resolved.conclude(&mut NoTrace)
        {
            return Ok(Self {
                filter: KalmanFilter { state: resolved.state },
                start: None,
                deviance,
            });
        }
        let filter = KalmanFilter { state: resolved.state.clone() };
        Ok(Self { filter, start: Some(Start { running, resolved }), deviance: LogSum::default() })
    }

    /// As [`KalmanFilter::predict`].
    ///
    /// # Errors
    /// The same.
    pub fn predict(&mut self, transition: &Transition<T, N>) -> Result<()> {
        let Some(start) = &self.start else { return self.filter.predict(transition) };
        check::count("transition", "rows", self.filter.mean().len(), transition.dim())?;
        let mut running = start.running.clone();
        running.predict(transition.linear(), transition.offset(), &mut NoTrace)?;
        *self = Self::from_running(running)?;
        Ok(())
    }

    /// As [`KalmanFilter::update`]. An observation of something that is still unknown has no innovation,
    /// and no gate applies to it.
    ///
    /// # Errors
    /// The same.
    pub fn update<M: Size>(
        &mut self,
        sensor: &Sensor<T, N, M>,
        observation: impl AsVector<T, M>,
    ) -> Result<Option<Innovation<T, M>>> {
        let Some(start) = &self.start else {
            let innovation = self.filter.update(sensor, observation)?;
            innovation.add_to(&mut self.deviance);
            return Ok(Some(innovation));
        };
        let y = observation.entries();
        sensor.check_state(self.filter.mean().len())?;
        check::observation("observation", y, sensor.dim())?;
        let innovation = start.resolved.innovation(sensor, y)?;
        if !innovation.as_ref().is_some_and(Innovation::is_rejected) {
            let mut running = start.running.clone();
            running.learn(sensor, &start.running.state.spread.matrix.row_squares());
            running.update(sensor, y, &mut NoTrace)?;
            *self = Self::from_running(running)?;
        }
        Ok(innovation)
    }

    /// Whether the observations so far determine the whole state.
    pub fn is_identified(&self) -> bool {
        self.check(Diffuse::is_proper).is_ok()
    }

    fn check(&self, is_defined: impl Fn(&Diffuse<T, N>) -> bool) -> Result<()> {
        match &self.start {
            Some(Start { resolved, .. }) if !is_defined(resolved) => Err(resolved.undefined()),
            _ => Ok(()),
        }
    }

    /// The ordinary filter with the same estimate.
    ///
    /// A state that is only just identified can be very ill conditioned. This filter then keeps digits that
    /// a copy of the ordinary one would lose.
    ///
    /// # Errors
    /// [`RankDeficient`](crate::ErrorKind::RankDeficient) until the state is identified.
    pub fn filter(&self) -> Result<&KalmanFilter<T, N>> {
        self.check(Diffuse::is_proper).map(|()| &self.filter)
    }

    /// The law of the state given the observations so far.
    ///
    /// # Errors
    /// As for [`filter`](Self::filter).
    pub fn estimate(&self) -> Result<Gaussian<T, N>> {
        self.filter().map(KalmanFilter::estimate)
    }

    /// The law of the listed components, whatever is known of the others.
    ///
    /// # Errors
    /// If one of them does not exist, or is not yet determined:
    /// [`RankDeficient`](crate::ErrorKind::RankDeficient).
    pub fn marginal<K: Size>(&self, components: impl AsVector<usize, K>) -> Result<Gaussian<T, K>> {
        let law = self.filter.estimate().marginal(&components)?;
        self.check(|known| components.entries().iter().all(|&i| known.loadings.is_free(i)))?;
        Ok(law)
    }

    /// As [`KalmanFilter::expected`]. A sum of components can be determined before any of them is.
    ///
    /// # Errors
    /// The same, and [`RankDeficient`](crate::ErrorKind::RankDeficient) if the reading is not yet determined.
    pub fn expected<M: Size>(&self, sensor: &Sensor<T, N, M>) -> Result<Gaussian<T, M>> {
        let law = self.filter.expected(sensor)?;
        self.check(|known| known.loadings.through(sensor.matrix()).are_free())?;
        Ok(law)
    }

    /// The [diffuse log-likelihood](LinearModel::with_diffuse_start) of the observations so far.
    ///
    /// # Errors
    /// [`IllConditioned`](crate::ErrorKind::IllConditioned) if they see part of the start too weakly to
    /// tell it from rounding error.
    pub fn log_likelihood(&self) -> Result<T> {
        match &self.start {
            Some(start) => from_deviance(&start.resolved.clone().conclude(&mut NoTrace)?),
            None => from_deviance(&self.deviance),
        }
    }
}

/// The filter at the start of a model.
///
/// Prefer this to [`DiffuseFilter::new`] if a loading starts many orders of magnitude below what it later
/// becomes, as sin π does. Only the later sensors can show that it is too weak to rely on.
impl<T: Real, N: Size, M: Size> From<&LinearModel<T, N, M>> for DiffuseFilter<T, N> {
    fn from(model: &LinearModel<T, N, M>) -> Self {
        Self::at_start(model.prior(), super::start(model))
    }
}
