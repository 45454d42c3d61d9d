//! Smoothers that run beside a filter.

use super::Smoothed;
use super::chain::{Affine, with_factor};
use super::rts::{Recorded, backwards};
use crate::nalgebra::U1;
use crate::{Gaussian, Real, Result, Size};
use kalman::internal::{Ended, Link, Recording};
use kalman::{
    AsVector, Dynamics, Extended, ExtendedFilter, Innovation, Method, NonlinearFilter, Observer,
};
use linalg_types::internal::{LogSum, Spread, Temp, mul};
use std::collections::VecDeque;

/// A filter that also keeps the last few states smoothed, in memory that depends on the lag alone.
///
/// Each `predict` starts a new step. Its laws equal those of [`smooth`](super::smooth) on the data so
/// far. It takes linear and nonlinear parts, and a call that fails leaves it as it was.
///
/// ```
/// use smoothing::gaussian::FixedLagSmoother;
/// use smoothing::kalman::{Covariance, Gaussian, Sensor, Transition};
///
/// let sensor = Sensor::new([[1.0]], Covariance::from_variances([1.0])?)?;
/// let mut smoother = FixedLagSmoother::new(Gaussian::scalar(0.0_f64, 1.0)?, 1);
/// smoother.predict(&Transition::random_walk(1.0, 1.0)?)?;
/// smoother.update(&sensor, 3.0)?;
/// assert!((smoother.smoothed()?.at(0)?.mean()[0] - 1.0).abs() < 1e-14); // Cov 1, Var 3.
/// # Ok::<(), smoothing::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct FixedLagSmoother<T: Real, N: Size, K = Extended> {
    filter: Recording<T, N, K>,
    lag: usize,
    /// The steps before the current one, and which of the steps from the first of them on had an
    /// observation rejected.
    window: VecDeque<Ended<T, N>>,
    rejected: VecDeque<bool>,
    step: usize,
    log_likelihood: LogSum,
}

impl<T: Real, N: Size> FixedLagSmoother<T, N> {
    /// Keeps `lag` steps before the current one.
    pub fn new(prior: Gaussian<T, N>, lag: usize) -> Self {
        Self::from_filter(ExtendedFilter::new(prior), lag)
    }
}

impl<T: Real, N: Size, K: Method> FixedLagSmoother<T, N, K> {
    /// The same, going on from a filter with its method and its angles.
    pub fn from_filter(filter: NonlinearFilter<T, N, K>, lag: usize) -> Self {
        let (filter, window, rejected) =
            (Recording::new(filter), VecDeque::new(), VecDeque::from([false]));
        Self { filter, lag, window, rejected, step: 0, log_likelihood: LogSum::default() }
    }

    /// As [`NonlinearFilter::predict`].
    ///
    /// # Errors
    /// The same.
    pub fn predict(&mut self, transition: &impl Dynamics<T, N>) -> Result<()> {
        self.window.push_back(self.filter.predict(transition)?);
        self.rejected.push_back(false);
        if self.window.len() > self.lag {
            self.window.pop_front();
            self.rejected.pop_front();
        }
        self.step += 1;
        Ok(())
    }

    /// As [`NonlinearFilter::update`].
    ///
    /// # Errors
    /// The same.
    pub fn update<M: Size>(
        &mut self,
        sensor: &impl Observer<T, N, M>,
        observation: impl AsVector<T, M>,
    ) -> Result<Innovation<T, M>> {
        let innovation = self.filter.update(sensor, observation)?;
        self.log_likelihood.add(innovation.log_likelihood().as_f64());
        self.rejected[self.window.len()] |= innovation.is_rejected();
        Ok(innovation)
    }

    /// The step of the series that is step 0 of [`smoothed`](Self::smoothed).
    pub fn first_step(&self) -> usize {
        self.step - self.window.len()
    }

    /// The laws of the kept steps, from the oldest to the current one. It takes time in proportion
    /// to the lag. Its log-likelihood is that of all the observations so far.
    ///
    /// # Errors
    /// If a value is too large to represent.
    pub fn smoothed(&self) -> Result<Smoothed<T, N>> {
        let (now, last) = (self.filter.current(), self.window.len());
        let mut smoothed = Smoothed { summary: self.filter.summary(), ..Smoothed::default() };
        smoothed.summary.log_likelihood = T::of(self.log_likelihood.value());
        smoothed.summary.rejected = (0..=last).filter(|&step| self.rejected[step]).collect();
        smoothed.resize(now.mean.rows(), last + 1);
        smoothed.estimates.set(last, &now.mean, &now.spread);
        backwards(&mut smoothed, |_, step| {
            let (Ended { mean, spread, .. }, next) =
                (&self.window[step], self.window.get(step + 1).unwrap_or(&now));
            let link = next.link.clone().expect("every step but the first has a link into it");
            Recorded { mean: mean.clone(), factor: spread.factored.then(|| spread.factor()), link }
        })?;
        smoothed.summary.finish(&mut smoothed.estimates).map(|()| smoothed)
    }
}

/// A filter that also keeps refining one past state, in constant memory.
///
/// That state is the one whose law it is built from. To refine a later one, build it from a filter's
/// estimate at that step.
///
/// ```
/// use smoothing::gaussian::FixedPointSmoother;
/// use smoothing::kalman::{Covariance, Gaussian, Sensor, Transition};
///
/// let sensor = Sensor::new([[1.0]], Covariance::from_variances([1.0])?)?;
/// let mut smoother = FixedPointSmoother::new(Gaussian::scalar(0.0_f64, 1.0)?);
/// smoother.predict(&Transition::random_walk(1.0, 1.0)?)?;
/// smoother.predict(&Transition::random_walk(1.0, 1.0)?)?;
/// smoother.update(&sensor, 8.0)?;
/// assert!((smoother.smoothed()?.mean()[0] - 2.0).abs() < 1e-14); // Cov 1, Var 4.
/// # Ok::<(), smoothing::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct FixedPointSmoother<T: Real, N: Size, K = Extended> {
    filter: Recording<T, N, K>,
    /// The point's state in terms of the coordinates of the step before the current one, and that
    /// step's spread.
    point: Option<(Link<T, N>, Spread<T, N>)>,
}

impl<T: Real, N: Size> FixedPointSmoother<T, N> {
    /// From the law of the state to be refined.
    pub fn new(prior: Gaussian<T, N>) -> Self {
        Self::from_filter(ExtendedFilter::new(prior))
    }
}

impl<T: Real, N: Size, K: Method> FixedPointSmoother<T, N, K> {
    /// Refines a filter's current state, and goes on with its method and its angles.
    pub fn from_filter(filter: NonlinearFilter<T, N, K>) -> Self {
        Self { filter: Recording::new(filter), point: None }
    }

    /// As [`NonlinearFilter::predict`].
    ///
    /// # Errors
    /// The same.
    pub fn predict(&mut self, transition: &impl Dynamics<T, N>) -> Result<()> {
        let ended = self.filter.predict(transition)?;
        self.point = Some((self.extended_to(&ended), ended.spread));
        Ok(())
    }

    /// As [`NonlinearFilter::update`].
    ///
    /// # Errors
    /// The same.
    pub fn update<M: Size>(
        &mut self,
        sensor: &impl Observer<T, N, M>,
        observation: impl AsVector<T, M>,
    ) -> Result<Innovation<T, M>> {
        self.filter.update(sensor, observation)
    }

    /// The point's state in terms of a step's coordinates.
    fn extended_to(&self, step: &Ended<T, N>) -> Link<T, N> {
        let n = step.mean.rows();
        let Some(((point, spread), link)) = self.point.as_ref().zip(step.link.clone()) else {
            let [frame, _] = Affine::of_estimate(step.mean.clone(), &step.spread);
            return Link { gain: frame.factor, offset: frame.mean, noise: Temp::zeros(n, n) };
        };
        let Link { gain, offset, noise } = with_factor(link, spread);
        let rest = Affine { mean: offset, factor: noise }.through(point);
        Link { gain: mul(&point.gain, &gain), offset: rest.mean, noise: rest.factor }
    }

    /// The law of the point given the observations so far.
    ///
    /// # Errors
    /// If a value is too large to represent.
    pub fn smoothed(&self) -> Result<Gaussian<T, N>> {
        let now = self.filter.current();
        let [_, coordinates] = Affine::of_estimate(Temp::zeros(now.mean.rows(), U1), &now.spread);
        let law = coordinates.through(&self.extended_to(&now));
        Affine { mean: self.filter.summary().wrapped(law.mean), ..law }.gaussian()
    }
}
