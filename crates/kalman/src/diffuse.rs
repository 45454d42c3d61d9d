use crate::recursion::{Diffuse, NoTrace, mask};
use crate::{
    AsVector, Gaussian, Innovation, KalmanFilter, LinearModel, Real, Result, Sensor, Size,
    Transition,
};
use linalg_types::internal::{add_mul, check, kernel::Portable};

/// An online filter that starts with no knowledge at all of some components.
///
/// It is the exact limit of a growing prior variance. It has no estimate until the observations
/// have determined the state, and is an ordinary [`KalmanFilter`] from then on. For a whole series,
/// see [`LinearModel::with_diffuse_start`].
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
/// filter.predict(&Transition::constant_velocity(2.0, 0.0)?)?;
/// filter.update(&gps, 7.0)?;
/// assert_eq!(filter.estimate()?.mean().as_slice(), [7.0, 2.0]);
/// # Ok::<(), kalman::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct DiffuseFilter<T: Real, N: Size> {
    filter: KalmanFilter<T, N>,
    diffuse: Diffuse<T, N>,
}

impl<T: Real, N: Size> DiffuseFilter<T, N> {
    /// The listed components are unknown, and the others have their law under the prior.
    ///
    /// # Errors
    /// If a component does not exist.
    pub fn new(prior: Gaussian<T, N>, components: impl IntoIterator<Item = usize>) -> Result<Self> {
        let (state, diffuse) =
            Diffuse::start(&prior, &mask(prior.covariance().size(), components)?);
        Ok(Self { filter: KalmanFilter { state }, diffuse })
    }

    /// As [`KalmanFilter::predict`].
    ///
    /// # Errors
    /// The same.
    pub fn predict(&mut self, transition: &Transition<T, N>) -> Result<()> {
        if self.is_identified() {
            return self.filter.predict(transition);
        }
        let Self { filter: KalmanFilter { mut state }, mut diffuse } = self.clone();
        check::count("transition", "rows", state.mean.len(), transition.dim())?;
        let mean = add_mul(transition.offset(), transition.matrix(), &state.mean);
        diffuse.predict(&mut state, transition.linear(), mean, &mut NoTrace)?;
        (self.filter.state, self.diffuse) = (state, diffuse);
        Ok(())
    }

    /// As [`KalmanFilter::update`]. Before the state is identified there is no innovation, and no
    /// gate applies.
    ///
    /// # Errors
    /// The same.
    pub fn update<M: Size>(
        &mut self,
        sensor: &Sensor<T, N, M>,
        observation: impl AsVector<T, M>,
    ) -> Result<Option<Innovation<T, M>>> {
        if self.is_identified() {
            let innovation = self.filter.update(sensor, observation)?;
            innovation.add_to(&mut self.diffuse.deviance);
            return Ok(Some(innovation));
        }
        let (Self { filter: KalmanFilter { mut state }, mut diffuse }, y) =
            (self.clone(), observation.entries());
        sensor.check_state(state.mean.len())?;
        check::observation("observation", y, sensor.dim())?;
        let residual = sensor.residual(Portable, y, &state.mean);
        diffuse.update(&mut state, sensor.linear(), y, residual, &mut NoTrace)?;
        (self.filter.state, self.diffuse) = (state, diffuse);
        Ok(None)
    }

    /// Whether the diffuse phase has ended.
    pub fn is_identified(&self) -> bool {
        self.diffuse.is_over()
    }

    /// The ordinary filter that this one has become.
    ///
    /// # Errors
    /// [`RankDeficient`](crate::ErrorKind::RankDeficient) until the state is identified.
    pub fn filter(&self) -> Result<&KalmanFilter<T, N>> {
        if self.is_identified() { Ok(&self.filter) } else { Err(self.diffuse.unidentified()) }
    }

    /// The law of the state given the observations so far.
    ///
    /// # Errors
    /// As for [`filter`](Self::filter).
    pub fn estimate(&self) -> Result<Gaussian<T, N>> {
        self.filter().map(KalmanFilter::estimate)
    }

    /// The diffuse log-likelihood of the observations so far.
    ///
    /// # Errors
    /// [`RankDeficient`](crate::ErrorKind::RankDeficient) until they have determined all of the start.
    pub fn log_likelihood(&self) -> Result<T> {
        self.diffuse.check_pinned()?;
        crate::series::from_deviance(&self.diffuse.deviance)
    }
}

/// The filter at the start of a model.
///
/// Prefer this to [`DiffuseFilter::new`] if a sensor changes from step to step and may hold a rounded
/// zero, such as sin π. Only the later sensors can show that such an entry is negligible.
impl<T: Real, N: Size, M: Size> From<&LinearModel<T, N, M>> for DiffuseFilter<T, N> {
    fn from(model: &LinearModel<T, N, M>) -> Self {
        let (state, diffuse) = Diffuse::of_model(model);
        Self { filter: KalmanFilter { state }, diffuse }
    }
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [N: Size] [T: Real] DiffuseFilter<T, N>, |this| {
        estimate: crate::recursion::State<T, N> = &this.filter.state,
        start: Diffuse<T, N> = &this.diffuse,
    } => Ok(Self { filter: KalmanFilter { state: start.check(estimate)? }, diffuse: start })
}
