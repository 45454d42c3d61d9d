//! The online filter with a diffuse start.

#[cfg(feature = "serde")]
mod stored;

use crate::recursion::{Diffuse, Loadings, NoTrace, State, mask};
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
    /// The estimate. While there is a `start`, it is a copy for reading, and holds only for what is determined.
    filter: KalmanFilter<T, N>,
    is_identified: bool,
    start: Option<Diffuse<T, N>>,
    /// −2 times the log-likelihood, once there is no `start`.
    deviance: LogSum,
}

impl<T: Real, N: Size> DiffuseFilter<T, N> {
    /// The listed components are unknown, and the others have their law under the prior.
    ///
    /// # Errors
    /// If a component does not exist.
    pub fn new(prior: Gaussian<T, N>, components: impl IntoIterator<Item = usize>) -> Result<Self> {
        let open = mask(prior.covariance().size(), components)?;
        let mut filter = Self::proper(State::new(&prior), LogSum::default());
        if open.iter().any(|&open| open > T::zero()) {
            filter.commit(&Diffuse::new(&prior, &open))?;
        }
        Ok(filter)
    }

    fn proper(state: State<T, N>, deviance: LogSum) -> Self {
        Self { filter: KalmanFilter { state }, is_identified: true, start: None, deviance }
    }

    /// Takes this as the estimate, and ends the diffuse phase if it can.
    fn commit(&mut self, diffuse: &Diffuse<T, N>) -> Result<()> {
        let mut resolved = diffuse.clone();
        resolved.resolve()?;
        self.is_identified = resolved.is_proper();
        match diffuse.is_proper().then(|| resolved.conclude(&mut NoTrace)) {
            Some(Ok(deviance)) => (self.start, self.deviance) = (None, deviance),
            _ => self.start = Some(diffuse.clone()),
        }
        self.filter.state = resolved.state;
        Ok(())
    }

    /// The state that carries on.
    #[cfg(feature = "serde")]
    fn state(&self) -> &State<T, N> {
        self.start.as_ref().map_or(&self.filter.state, |start| &start.state)
    }

    /// As [`KalmanFilter::predict`].
    ///
    /// # Errors
    /// The same.
    pub fn predict(&mut self, transition: &Transition<T, N>) -> Result<()> {
        let Some(start) = &self.start else { return self.filter.predict(transition) };
        check::count("transition", "rows", self.filter.mean().len(), transition.dim())?;
        let mut next = start.clone();
        next.predict(transition.affine.linear(), transition.offset(), &mut NoTrace)?;
        self.commit(&next)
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
        let innovation = start.innovation(&sensor.affine, &sensor.gate, y)?;
        if !innovation.as_ref().is_some_and(Innovation::is_rejected) {
            let mut next = start.clone();
            next.learn_now(&sensor.affine);
            next.update(&sensor.affine, y, &mut NoTrace)?;
            self.commit(&next)?;
        }
        Ok(innovation)
    }

    /// Whether the observations so far determine the whole state.
    pub fn is_identified(&self) -> bool {
        self.is_identified
    }

    /// Fails unless the loadings of the state on what is still unknown pass this test.
    fn check(&self, is_defined: impl Fn(&Loadings<T, N, N>) -> bool) -> Result<()> {
        let Some(start) = self.start.as_ref().filter(|_| !self.is_identified) else {
            return Ok(());
        };
        let mut resolved = start.clone();
        resolved.resolve()?;
        if is_defined(&resolved.loadings) { Ok(()) } else { Err(resolved.undefined()) }
    }

    /// The ordinary filter with the same estimate.
    ///
    /// A state that is only just identified can be very ill conditioned. This filter then keeps digits that
    /// a copy of the ordinary one would lose.
    ///
    /// # Errors
    /// [`RankDeficient`](crate::ErrorKind::RankDeficient) until the state is identified.
    pub fn filter(&self) -> Result<&KalmanFilter<T, N>> {
        self.check(Loadings::are_free).map(|()| &self.filter)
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
        self.check(|known| components.entries().iter().all(|&i| known.is_free(i)))?;
        Ok(law)
    }

    /// As [`KalmanFilter::expected`]. A sum of components can be determined before any of them is.
    ///
    /// # Errors
    /// The same, and [`RankDeficient`](crate::ErrorKind::RankDeficient) if the reading is not yet determined.
    pub fn expected<M: Size>(&self, sensor: &Sensor<T, N, M>) -> Result<Gaussian<T, M>> {
        let law = self.filter.expected(sensor)?;
        self.check(|known| known.through(sensor.matrix()).are_free())?;
        Ok(law)
    }

    /// The [diffuse log-likelihood](LinearModel::with_diffuse_start) of the observations so far.
    ///
    /// # Errors
    /// [`IllConditioned`](crate::ErrorKind::IllConditioned) if they see part of the start too weakly to
    /// tell it from rounding error.
    pub fn log_likelihood(&self) -> Result<T> {
        match &self.start {
            Some(start) => from_deviance(&start.clone().conclude(&mut NoTrace)?),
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
        Self::with_zeros(model, &[])
    }
}

impl<T: Real, N: Size> DiffuseFilter<T, N> {
    /// The filter at the start of a model, but with these of its diffuse components known to be zero.
    #[doc(hidden)]
    pub fn with_zeros<M: Size>(model: &LinearModel<T, N, M>, components: &[usize]) -> Self {
        let mut filter = Self::proper(State::new(model.prior()), LogSum::default());
        filter.start = model.diffuse_start();
        filter.start.iter_mut().for_each(|start| components.iter().for_each(|&i| start.close(i)));
        filter.is_identified = filter.start.is_none();
        filter.start.iter().for_each(|start| filter.filter.state.clone_from(&start.state));
        filter
    }
}
