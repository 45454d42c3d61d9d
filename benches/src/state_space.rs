//! A dense, random, stable state-space model, with data drawn from it.

use crate::{generator, normal};
use kalman::nalgebra::{Const, SMatrix, SVector};
use kalman::{Covariance, Gaussian, KalmanFilter, LinearModel, Real, Result, Sensor, Transition};
use rand::{RngExt, rngs::StdRng};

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

pub(crate) fn noise<const N: usize>(rng: &mut StdRng) -> Result<Gaussian<f64, Const<N>>> {
    let root = normal::<N, N>(rng);
    let matrix = root * root.transpose() / N as f64 + SMatrix::identity() * 0.1;
    Gaussian::new([0.0; N], Covariance::new(matrix)?)
}

impl<const N: usize, const M: usize> Problem<N, M> {
    /// A series of `steps` rows, each missing with the given probability.
    pub fn new(steps: usize, missing: f64) -> Result<Self> {
        let rng = &mut generator();
        let f = normal::<N, N>(rng);
        // The norm of the 64th power estimates the spectral radius, which is then set to 0.9.
        let f = f * (0.9 / (0..6).fold(f, |power, _| power * power).norm().powf(1.0 / 64.0));
        let (h, start, w, v) = (normal::<M, N>(rng), noise(rng)?, noise(rng)?, noise(rng)?);
        let mut state = start.sample(rng);
        let series = (0..steps)
            .map(|_| {
                state = f * state + w.sample(rng);
                let y = h * state + v.sample(rng);
                if rng.random_bool(missing) { SVector::repeat(f64::NAN) } else { y }
            })
            .collect();
        let transition = Transition::new(f, w.covariance().clone())?;
        let sensor = Sensor::new(h, v.covariance().clone())?;
        let prior = start.affine(f, [0.0; N])?.plus(&w)?;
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
