//! At the largest fixed sizes that the manual allows, a debug build fits the stack of an ordinary thread.
#![cfg(feature = "kalman")]

use smoothing::gaussian::{self, Chain, Em, FixedLagSmoother, FixedPointSmoother, Parameters};
use smoothing::kalman::{
    self, DiffuseFilter, ExtendedFilter, KalmanFilter, LinearModel, NonlinearSensor,
    NonlinearTransition, Sensor, SteadyState, Transition, UnscentedFilter,
};
use smoothing::nalgebra::{Const, SMatrix, SVector};
use smoothing::{Covariance, Gaussian, Result};

const N: usize = 30;
const M: usize = 10;
const SERIES: [[f64; M]; 5] = [[1.0; M]; 5];

type Model = LinearModel<f64, Const<N>, Const<M>>;

/// White noise, of which the first components are read in as much noise again.
fn white() -> Result<Model> {
    let unit = Covariance::from_variances([1.0; N])?;
    let sensor =
        Sensor::new(SMatrix::<f64, M, N>::identity(), Covariance::from_variances([1.0; M])?)?;
    let forget = Transition::new(SMatrix::<f64, N, N>::zeros(), unit.clone())?;
    LinearModel::new(Gaussian::new([0.0; N], unit)?, forget, sensor)
}

fn parts(model: &Model) -> (&Transition<f64, Const<N>>, &Sensor<f64, Const<N>, Const<M>>) {
    (&model.transitions().values()[0], &model.sensors().values()[0])
}

macro_rules! online {
    ($filter:expr, $parts:expr) => {{
        let (mut filter, (transition, sensor)) = ($filter, $parts);
        for y in SERIES {
            filter.predict(transition)?;
            filter.update(sensor, y)?;
        }
        filter
    }};
}

/// Each gives one half: the weight of a reading.
type Job = fn(&Model) -> Result<f64>;

const JOBS: &[(&str, Job)] = &[
    ("smooth", |model| Ok(smoothing::smooth(model, SERIES)?.at(0)?.mean()[0])),
    ("rts", |model| Ok(smoothing::rts(&kalman::filter(model, SERIES)?)?.at(0)?.mean()[0])),
    ("two filters", |model| Ok(gaussian::forward_backward(model, SERIES)?.at(0)?.mean()[0])),
    ("forward kernel", |model| Ok(gaussian::forward_kernel(model, SERIES)?.at(0)?.mean()[0])),
    ("chain", |model| Ok(Chain::backward(model, SERIES)?.kernel(0)?.offset()[0])),
    ("forecast", |model| {
        Ok(kalman::forecast(model, SERIES, 2)?.observations().at(1)?.covariance()[(0, 0)] / 4.0)
    }),
    ("many", |model| {
        Ok(-kalman::log_likelihood_many(model, &[SERIES])[0]? / 50.0 - 1.015_512_123_484_645_4)
    }),
    ("steady", |model| {
        Ok(SteadyState::new(parts(model).0, parts(model).1)?.filtered_covariance()[(0, 0)])
    }),
    ("online", |model| {
        Ok(online!(KalmanFilter::new(model.prior().clone()), parts(model)).mean()[0])
    }),
    ("fixed lag", |model| {
        Ok(online!(FixedLagSmoother::new(model.prior().clone(), 1), parts(model))
            .smoothed()?
            .means()[0])
    }),
    ("fixed point", |model| {
        Ok(online!(FixedPointSmoother::new(model.prior().clone()), parts(model)).smoothed()?.mean()
            [0]
            + 0.5)
    }),
    ("extended", |model| {
        let forget = NonlinearTransition::new(
            |_: &SVector<f64, N>| [0.0; N],
            parts(model).0.noise().clone(),
        );
        Ok(online!(ExtendedFilter::new(model.prior().clone()), (&forget, parts(model).1)).mean()[0])
    }),
    ("unscented", |model| {
        let first = |x: &SVector<f64, N>| x.fixed_rows::<M>(0).into_owned();
        let sensor = NonlinearSensor::new(first, parts(model).1.noise().clone());
        Ok(online!(UnscentedFilter::new(model.prior().clone()), (parts(model).0, &sensor)).mean()
            [0])
    }),
    ("diffuse", |model| {
        Ok(smoothing::smooth(&model.clone().with_diffuse_start(0..N)?, SERIES)?.at(1)?.mean()[0])
    }),
    ("diffuse online", |model| {
        Ok(online!(DiffuseFilter::new(model.prior().clone(), 0..N)?, parts(model))
            .estimate()?
            .mean()[0])
    }),
    ("em", |model| {
        let fit = Em::new([Parameters::PriorMean]).max_iterations(1).fit(model, &[SERIES])?;
        Ok(fit.model().prior().mean()[0])
    }),
    ("accelerated em", |model| {
        let em = Em::new([Parameters::PriorMean]).hold(Parameters::PriorMean, [(1, 0)]);
        let fit = em.max_iterations(3).accelerate(true).fit(model, &[SERIES])?;
        // It is on its way to 1.
        Ok(fit.model().prior().mean()[0].round() / 2.0)
    }),
];

/// That leaves the caller a quarter of a spawned thread's stack. At 24 states it is 1 MiB, which the main
/// thread has on Windows. An overflow aborts.
#[test]
fn thirty_states_fit_a_mebibyte_and_a_half() -> Result<()> {
    let model = &white()?;
    for (name, job) in JOBS {
        let thread = std::thread::Builder::new().name(name.to_string()).stack_size(3 << 19);
        let half = std::thread::scope(|scope| {
            thread.spawn_scoped(scope, || job(model)).expect("it starts").join().expect("it ends")
        })?;
        assert!((half - 0.5).abs() < 1e-12, "{name}: {half}");
    }
    Ok(())
}

#[test]
fn a_model_of_thirty_states_is_built_and_smoothed_on_a_default_stack() -> Result<()> {
    let smooth = || smoothing::smooth(&white()?, SERIES)?.at(0).map(|law| law.mean()[0]);
    let thread = std::thread::Builder::new().stack_size(2 << 20).spawn(smooth);
    assert!((thread.expect("it starts").join().expect("it ends")? - 0.5).abs() < 1e-12);
    Ok(())
}
