//! The extended and unscented filters, against kfilter and bayes_estimate.
//!
//! The model is the linear one with each component bent first. The bend is cheap, so the time is
//! that of the filters. Every side gets the same inlined functions and Jacobians.

use anyhow::{Result, anyhow};
use bayes_estimate::estimators::unscented::UnscentedState;
use bayes_estimate::models::*;
use bayes_estimate::noise::CorrelatedNoise;
use estimation_benches::harness::{Contest, Side, serve, unknown};
use estimation_benches::problems::{STEPS, state_space::Problem};
use kalman::nalgebra::{SMatrix, Vector4};
use kalman::{Extended, Method, NonlinearFilter, NonlinearSensor, NonlinearTransition, Unscented};
use kalman_peers::loops::{flat, moments, older};
use kfilter::measurement::{LinearisableMeasurement, Measurement};
use kfilter::system::{LinearisableSystem, NoInputSystem, System};
use kfilter::{KalmanFilter, KalmanPredict, KalmanUpdate, UKFParameters, UnscentedKalman};
use kfilter_nalgebra as old;
use std::hint::black_box;

fn main() -> Result<()> {
    serve(|job, size| match (job, size) {
        ("kalman/extended", "4x2") => extended(),
        ("kalman/unscented", "4x2") => unscented(),
        _ => unknown(job, size),
    })
}

#[inline(always)]
fn value<const R: usize>(matrix: &SMatrix<f64, R, 4>, x: &Vector4<f64>) -> SMatrix<f64, R, 1> {
    matrix * x.map(|x| x + 0.1 * x * x / (1.0 + x * x))
}

#[inline(always)]
fn slope<const R: usize>(matrix: &SMatrix<f64, R, 4>, x: &Vector4<f64>) -> SMatrix<f64, R, 4> {
    let scales = x.map(|x| 1.0 + 0.2 * x / ((1.0 + x * x) * (1.0 + x * x)));
    SMatrix::from_fn(|i, j| matrix[(i, j)] * scales[j])
}

fn ours(problem: &Problem<4, 2>, method: impl Method + Copy + 'static) -> Result<Side> {
    let (f, h, problem) = (*problem.transition.matrix(), *problem.sensor.matrix(), problem.clone());
    let transition =
        NonlinearTransition::new(move |x| value(&f, x), problem.transition.noise().clone());
    let sensor = NonlinearSensor::new(move |x| value(&h, x), problem.sensor.noise().clone());
    let parts = (
        transition.with_jacobian(move |x| slope(&f, x)),
        sensor.with_jacobian(move |x| slope(&h, x)),
    );
    let work = move || {
        let ((transition, sensor), mut filter) =
            (black_box(&parts), NonlinearFilter::with_method(problem.start.clone(), method));
        for y in &problem.series {
            filter.predict(transition)?;
            filter.update(sensor, y)?;
        }
        Ok(filter)
    };
    Side::new("ours", work, |filter| flat([moments(&filter.estimate())]))
}

/// Either of kfilter's two models: its vector, its noise, and the Jacobian where it was last asked for.
struct Part<const R: usize> {
    matrix: SMatrix<f64, R, 4>,
    vector: old::SVector<f64, R>,
    noise: old::SMatrix<f64, R, R>,
    jacobian: old::SMatrix<f64, R, 4>,
    transposed: old::SMatrix<f64, 4, R>,
}

impl<const R: usize> Part<R> {
    fn new(
        matrix: &SMatrix<f64, R, 4>,
        vector: &SMatrix<f64, R, 1>,
        noise: &SMatrix<f64, R, R>,
    ) -> Self {
        let (jacobian, transposed) = (older(matrix), older(&matrix.transpose()));
        Self { matrix: *matrix, vector: older(vector), noise: older(noise), jacobian, transposed }
    }

    #[inline(always)]
    fn at(&self, x: &old::Vector4<f64>) -> old::SVector<f64, R> {
        older(&value(&self.matrix, &x.data.0.into()))
    }

    #[inline(always)]
    fn linearise(&mut self, x: old::Vector4<f64>) {
        self.jacobian = older(&slope(&self.matrix, &x.data.0.into()));
        self.transposed = self.jacobian.transpose();
    }
}

impl System<f64, 4, 0> for Part<4> {
    fn covariance(&self) -> &old::Matrix4<f64> {
        &self.noise
    }
    fn state(&self) -> &old::Vector4<f64> {
        &self.vector
    }
    fn state_mut(&mut self) -> &mut old::Vector4<f64> {
        &mut self.vector
    }
}

impl NoInputSystem<f64, 4> for Part<4> {
    fn step(&mut self) -> &old::Vector4<f64> {
        self.linearise(self.vector);
        self.vector = self.at(&self.vector);
        &self.vector
    }
    fn predict(&self, x: &old::Vector4<f64>) -> old::Vector4<f64> {
        self.at(x)
    }
}

impl LinearisableSystem<f64, 4, 0> for Part<4> {
    fn transition(&self) -> &old::Matrix4<f64> {
        &self.jacobian
    }
    fn transition_transpose(&self) -> &old::Matrix4<f64> {
        &self.transposed
    }
}

impl Measurement<f64, 4, 2> for Part<2> {
    fn covariance(&self) -> &old::Matrix2<f64> {
        &self.noise
    }
    fn measurement(&self) -> &old::Vector2<f64> {
        &self.vector
    }
    fn set_measurement(&mut self, z: old::Vector2<f64>) {
        self.vector = z;
    }
    fn predict(&self, x: &old::Vector4<f64>) -> old::Vector2<f64> {
        self.at(x)
    }
}

impl LinearisableMeasurement<f64, 4, 2> for Part<2> {
    fn observation(&self) -> &old::Matrix2x4<f64> {
        &self.jacobian
    }
    fn observation_transpose(&self) -> &old::Matrix4x2<f64> {
        &self.transposed
    }
}

fn kfilter<F, const EXTENDED: bool>(
    problem: &Problem<4, 2>,
    new: fn(Part<4>, old::Matrix4<f64>) -> F,
) -> Result<Side>
where
    F: KalmanFilter<f64, 4, Part<4>>
        + KalmanPredict<f64, 4>
        + KalmanUpdate<f64, 4, 2, Part<2>>
        + 'static,
{
    let problem = problem.clone();
    let work = move || {
        let Problem { start, transition, sensor, series, .. } = black_box(&problem);
        let system = Part::new(transition.matrix(), start.mean(), transition.noise().matrix());
        let mut measurement = Part::new(sensor.matrix(), &series[0], sensor.noise().matrix());
        let mut filter = new(system, older(start.covariance().matrix()));
        for y in series {
            let predicted = *filter.predict().map_err(|_| anyhow!("the prediction failed"))?;
            if EXTENDED {
                measurement.linearise(predicted);
            }
            measurement.set_measurement(older(y));
            filter.update(&measurement).map_err(|_| anyhow!("the update failed"))?;
        }
        Ok((filter.state().data.0.into(), filter.covariance().data.0.into()))
    };
    Side::new("kfilter", work, |last| flat::<4>([last]))
}

fn failed(reason: &str) -> anyhow::Error {
    anyhow!("{reason}")
}

fn bayes_estimate<const EXTENDED: bool>(problem: &Problem<4, 2>) -> Result<Side> {
    let problem = problem.clone();
    let work = move || {
        let Problem { start, transition, sensor, series, .. } = black_box(&problem);
        let (f, q) = (transition.matrix(), CorrelatedNoise { Q: *transition.noise().matrix() });
        let (h, r) = (sensor.matrix(), CorrelatedNoise { Q: *sensor.noise().matrix() });
        let start = KalmanState { x: *start.mean(), X: *start.covariance().matrix() };
        let mut filter = UnscentedState::from_kalman_state(start, 1.0, 2.0).map_err(failed)?;
        for y in series {
            if EXTENDED {
                let state = &mut filter.kalman;
                state.predict(&value(f, &state.x), &slope(f, &state.x), &q).map_err(failed)?;
                state
                    .observe_innovation(&(y - value(h, &state.x)), &slope(h, &state.x), &r)
                    .map_err(failed)?;
            } else {
                filter.predict(|x| value(f, x), &q).map_err(failed)?;
                filter.observe(y, |x| value(h, x), &r).map_err(failed)?;
            }
        }
        Ok((filter.kalman.x, filter.kalman.X))
    };
    Side::new("bayes_estimate", work, |last| flat([last]))
}

fn extended() -> Result<Contest> {
    let problem = Problem::new(STEPS, 0.0)?;
    let peers = vec![
        kfilter::<_, true>(&problem, kfilter::Kalman::new_custom)?,
        bayes_estimate::<true>(&problem)?,
    ];
    Ok(Contest::new(STEPS, ours(&problem, Extended)?, peers))
}

fn unscented() -> Result<Contest> {
    let problem = Problem::new(STEPS, 0.0)?;
    let new = |system, covariance| {
        let points = UKFParameters { alpha: 1.0, beta: 2.0, kappa: 0.0 };
        UnscentedKalman::<f64, 4, 0, 9, _>::new_custom_with_params(system, covariance, points)
    };
    let peers = vec![kfilter::<_, false>(&problem, new)?, bayes_estimate::<false>(&problem)?];
    Ok(Contest::new(STEPS, ours(&problem, Unscented::default())?, peers))
}
