//! The dense state-space problem at fixed sizes.

use super::dense::Dense;
use kalman::nalgebra::{Const, SMatrix, SVector};
use kalman::{Covariance, Gaussian, KalmanFilter, LinearModel, Real, Result, Sensor, Transition};

/// A model of N states and M observed components, and a series.
#[derive(Clone)]
#[allow(missing_docs)]
pub struct Problem<const N: usize, const M: usize> {
    /// The law of the state one step before the first observation, where online loops start.
    pub start: Gaussian<f64, Const<N>>,
    pub transition: Transition<f64, Const<N>>,
    pub sensor: Sensor<f64, Const<N>, Const<M>>,
    /// The same model for whole-series calls: its prior is `start` after one prediction.
    pub model: LinearModel<f64, Const<N>, Const<M>>,
    pub series: Vec<SVector<f64, M>>,
}

type Parts<T, const N: usize, const M: usize> = (
    Gaussian<T, Const<N>>,
    Transition<T, Const<N>>,
    Sensor<T, Const<N>, Const<M>>,
    Vec<SVector<T, M>>,
);

impl<const N: usize, const M: usize> Problem<N, M> {
    /// A series of `steps` rows, each missing with the given probability.
    pub fn new(steps: usize, missing: f64) -> Result<Self> {
        let dense = Dense::new(N, M, steps, missing)?;
        let f = SMatrix::<f64, N, N>::from_column_slice(dense.transition.matrix().as_slice());
        let h = SMatrix::<f64, M, N>::from_column_slice(dense.sensor.matrix().as_slice());
        let transition = Transition::new(f, dense.transition.noise().to_fixed_size()?)?;
        let sensor = Sensor::new(h, dense.sensor.noise().to_fixed_size()?)?;
        let series = dense.series.as_slice().chunks(M).map(SVector::from_column_slice).collect();
        let start = dense.start.to_fixed_size()?;
        let prior = dense.prior.to_fixed_size()?;
        let model = LinearModel::new(prior, transition.clone(), sensor.clone())?;
        Ok(Self { start, transition, sensor, model, series })
    }

    /// The start, the transition, the sensor and the series in another precision.
    pub fn cast<T: Real>(&self) -> Result<Parts<T, N, M>> {
        let Self { start, transition, sensor, series, .. } = self;
        Ok((
            Gaussian::new(
                start.mean().map(T::of),
                Covariance::new(start.covariance().matrix().map(T::of))?,
            )?,
            Transition::new(
                transition.matrix().map(T::of),
                Covariance::new(transition.noise().matrix().map(T::of))?,
            )?,
            Sensor::new(
                sensor.matrix().map(T::of),
                Covariance::new(sensor.noise().matrix().map(T::of))?,
            )?,
            series.iter().map(|y| y.map(T::of)).collect(),
        ))
    }

    /// Runs the online filter over the series.
    pub fn online(&self) -> Result<KalmanFilter<f64, Const<N>>> {
        let mut filter = KalmanFilter::new(self.start.clone());
        for y in &self.series {
            filter.predict(&self.transition)?;
            filter.update(&self.sensor, y)?;
        }
        Ok(filter)
    }
}
