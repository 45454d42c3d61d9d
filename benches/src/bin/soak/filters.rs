//! Filters, smoothers and least squares on a dense model.

use crate::PERIOD;
use anyhow::{Result, ensure};
use estimation_benches::problems::state_space::Problem;
use estimation_core::{Measurement, RecursiveLeastSquares};
use kalman::nalgebra::{DMatrix, Dyn, SVector, U2, U4, Vector4};
use kalman::{
    AnySensor, Covariance, DiffuseFilter, ExtendedFilter, FixedGainFilter, Gaussian,
    IteratedFilter, KalmanFilter, NonlinearSensor, Real, Sensor, Size, SteadyState, Transition,
    UnscentedFilter,
};
use smoothing::gaussian;

/// The mean and the covariance, which must pass the constructor's test and have full rank.
pub fn numbers<T: Real, N: Size>(law: &Gaussian<T, N>) -> Result<Vec<f64>> {
    ensure!(
        Covariance::new(law.covariance().matrix())?.rank() == law.dim(),
        "the covariance is singular"
    );
    Ok(law.mean().iter().chain(law.covariance().matrix().iter()).map(|x| x.as_f64()).collect())
}

/// Defines a run of a filter on a 4x2 model, with a tenth of the rows missing.
macro_rules! filters {
    ($($name:ident: |$start:ident, $transition:ident, $sensor:ident| $parts:expr, |$filter:ident| $end:expr;)*) => {$(
        pub fn $name<T: Real>(steps: usize) -> Result<Vec<f64>> {
            let ($start, $transition, $sensor, series) = Problem::<4, 2>::new(PERIOD, 0.1)?.cast::<T>()?;
            let (mut $filter, transition, sensor) = $parts;
            for y in series.iter().cycle().take(steps) {
                $filter.predict(&transition)?;
                $filter.update(&sensor, y.as_slice())?;
            }
            $end
        }
    )*};
}

fn bent<T: Real>(
    sensor: Sensor<T, U4, U2>,
) -> NonlinearSensor<T, U4, U2, impl Fn(&Vector4<T>) -> SVector<T, 2>> {
    let h = *sensor.matrix();
    let function = move |x: &Vector4<T>| -> SVector<T, 2> {
        h * x.map(|x| x + T::of(0.1) * x / (T::one() + x * x))
    };
    NonlinearSensor::new(function, sensor.noise().clone())
}

filters! {
    linear: |start, f, h| (KalmanFilter::new(start), f, h), |filter| numbers(&filter.estimate());
    factored: |start, f, h| (KalmanFilter::new(start), f, Sensor::new(h.matrix(), h.noise().scaled(T::of(1e-5))?)?),
        |filter| numbers(&filter.estimate());
    run_time_size: |start, f, h| (
        KalmanFilter::new(start.to_run_time_size()),
        Transition::<T, Dyn>::new(DMatrix::from_column_slice(4, 4, f.matrix().as_slice()), f.noise().to_run_time_size())?,
        Sensor::<T, Dyn, Dyn>::new(DMatrix::from_column_slice(2, 4, h.matrix().as_slice()), h.noise().to_run_time_size())?,
    ), |filter| numbers(&filter.estimate());
    diffuse: |start, f, h| (DiffuseFilter::new(start, 0..4)?, f, h), |filter| numbers(&filter.estimate()?);
    extended: |start, f, h| (ExtendedFilter::new(start), f, bent(h)), |filter| numbers(&filter.estimate());
    unscented: |start, f, h| (UnscentedFilter::new(start), f, bent(h)), |filter| numbers(&filter.estimate());
    iterated: |start, f, h| (IteratedFilter::new(start), f, bent(h)), |filter| numbers(&filter.estimate());
    any_sensor: |start, f, h| (ExtendedFilter::new(start), f, AnySensor::from(bent(h))), |filter| numbers(&filter.estimate());
    fixed_gain: |start, f, h| (FixedGainFilter::new(start.mean(), SteadyState::new(&f, &h)?.filter_gain())?, f, h),
        |filter| Ok(filter.mean().iter().map(|x| x.as_f64()).collect());
    fixed_lag: |start, f, h| (gaussian::FixedLagSmoother::new(start, 5), f, h), |filter| numbers(&filter.smoothed()?.at(0)?);
    fixed_point: |start, f, h| (gaussian::FixedPointSmoother::new(start), f, h), |filter| numbers(&filter.smoothed()?);
}

/// With no forgetting, the covariance is given for one period's worth of data.
pub fn least_squares<T: Real, const FORGETS: bool>(steps: usize) -> Result<Vec<f64>> {
    let (series, factor) =
        (Problem::<4, 2>::new(PERIOD, 0.0)?.series, if FORGETS { 0.99 } else { 1.0 });
    let mut line = RecursiveLeastSquares::new(U2)?.with_forgetting(T::of(factor))?;
    for y in series.iter().cycle().take(steps) {
        line.update(&Measurement::scalar(
            [T::one(), T::of(y.x)],
            T::of(y.y),
            T::of(PERIOD as f64),
        )?)?;
    }
    let (law, periods) = (line.estimate()?, if FORGETS { 1 } else { steps / PERIOD });
    numbers(&Gaussian::new(law.mean(), law.covariance().scaled(T::of(periods as f64))?)?)
}
