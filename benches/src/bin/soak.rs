//! Ten million steps of each online estimator.
//!
//! The data repeat, so the last estimate should be that of a short run in `f64`, which has had no time
//! to drift. The covariance must be valid, and the long run must need no more memory than a short one.

use anyhow::{Result, ensure};
use estimation_benches::problems::{finite::Regimes, generator, state_space::Problem};
use estimation_core::{Measurement, RecursiveLeastSquares};
use hmm::{BinaryDetector, Hmm, HmmFilter, Normal};
use kalman::nalgebra::{DMatrix, Dyn, SVector, U4, Vector4};
use kalman::{
    Covariance, DiffuseFilter, ExtendedFilter, FixedGainFilter, Gaussian, KalmanFilter,
    NonlinearSensor, Real, Sensor, Size, SteadyState, Transition, UnscentedFilter,
};
use smoothing::{finite, gaussian, particles::Bootstrap};

const PERIOD: usize = 1000;
const SHORT: usize = 10 * PERIOD;
const LONG: usize = 10_000_000;

/// The numbers that a run of this many steps ends on.
type Run = fn(usize) -> Result<Vec<f64>>;

/// The mean and the covariance, which must pass the constructor's test and have full rank.
fn numbers<T: Real, N: Size>(law: &Gaussian<T, N>) -> Result<Vec<f64>> {
    ensure!(
        Covariance::new(law.covariance().matrix())?.rank() == law.dim(),
        "the covariance is singular"
    );
    Ok(law.mean().iter().chain(law.covariance().matrix().iter()).map(|x| x.as_f64()).collect())
}

/// Defines a run of a filter on a 4x2 model, with a tenth of the rows missing.
macro_rules! filters {
    ($($name:ident: |$start:ident, $transition:ident, $sensor:ident| $parts:expr, |$filter:ident| $end:expr;)*) => {$(
        fn $name<T: Real>(steps: usize) -> Result<Vec<f64>> {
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
    sensor: Sensor<T, U4, kalman::nalgebra::U2>,
) -> impl kalman::Observer<T, U4, kalman::nalgebra::U2> {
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
    fixed_gain: |start, f, h| (FixedGainFilter::new(start.mean(), SteadyState::new(&f, &h)?.filter_gain())?, f, h),
        |filter| Ok(filter.mean().iter().map(|x| x.as_f64()).collect());
    fixed_lag: |start, f, h| (gaussian::FixedLagSmoother::new(start, 5), f, h), |filter| numbers(&filter.smoothed()?.at(0)?);
    fixed_point: |start, f, h| (gaussian::FixedPointSmoother::new(start), f, h), |filter| numbers(&filter.smoothed()?);
}

/// With no forgetting, the covariance is given for one period's worth of data.
fn least_squares<T: Real, const FORGETS: bool>(steps: usize) -> Result<Vec<f64>> {
    let (series, factor) =
        (Problem::<4, 2>::new(PERIOD, 0.0)?.series, if FORGETS { 0.99 } else { 1.0 });
    let mut line =
        RecursiveLeastSquares::new(kalman::nalgebra::U2)?.with_forgetting(T::of(factor))?;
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

/// Defines a run on a chain of three states.
macro_rules! chains {
    ($($name:ident: |$model:ident| $start:expr, |$filter:ident, $y:ident| $step:expr, $end:expr;)*) => {$(
        fn $name(steps: usize) -> Result<Vec<f64>> {
            let Regimes { initial, moves, start, series } = Regimes::<1>::new(3, PERIOD)?;
            let laws = start.iter().map(|law| Normal::new(law.mean()[0], 1.0)).collect::<Result<Vec<_>, _>>()?;
            let $model = Hmm::new(initial, moves, laws)?;
            let mut $filter = $start;
            for $y in series.iter().cycle().take(steps).map(|y| y[0]) {
                $step?;
            }
            Ok($end)
        }
    )*};
}

chains! {
    chain: |model| HmmFilter::new(model.initial().clone()),
        |filter, y| filter.predict(model.transition(0)?).and(filter.update(model.emissions(), y)),
        filter.probabilities().to_vec();
    chain_lag: |model| finite::FixedLagSmoother::new(model.initial().clone(), 5),
        |filter, y| filter.predict(model.transition(0)?).and(filter.update(model.emissions(), y)),
        filter.smoothed().at(0)?.to_vec();
    detector: |model| BinaryDetector::new([model.emissions()[0], model.emissions()[1]])?.with_persistence(0.9, 0.8)?,
        |filter, y| filter.update(y), vec![filter.log_odds()];
    particles: |model| (Bootstrap::new(32).start(&model, &mut generator())?, 0.0),
        |filter, y| filter.0.predict(&model).and(filter.0.update(&model, y)).map(|_| filter.1 += 1.0),
        vec![filter.0.log_likelihood() / filter.1];
}

fn main() -> Result<()> {
    let mut rows: Vec<(&str, &str, Run, Run, f64)> = Vec::new();
    macro_rules! both {
        ($($name:literal $run:ident $(<$flag:literal>)?,)*) => {$(
            rows.push(($name, "f64", $run::<f64 $(, $flag)?>, $run::<f64 $(, $flag)?>, 1e-9));
            rows.push(($name, "f32", $run::<f32 $(, $flag)?>, $run::<f64 $(, $flag)?>, 1e-3));
        )*};
    }
    both! {
        "Kalman" linear, "Kalman, precise sensor" factored, "Kalman, run-time size" run_time_size, "diffuse start" diffuse,
        "extended" extended, "unscented" unscented, "fixed gain" fixed_gain, "fixed lag" fixed_lag, "fixed point" fixed_point,
        "least squares" least_squares<false>, "least squares, forgetting" least_squares<true>,
    }
    let finite: [(_, Run, _); 4] = [
        ("HMM", chain, 1e-9),
        ("HMM, fixed lag", chain_lag, 1e-9),
        ("binary detector", detector, 1e-9),
        ("32 particles", particles, 1e-2),
    ];
    rows.extend(finite.map(|(name, run, tolerance)| (name, "f64", run, run, tolerance)));

    println!(
        "{:32} {:>9} {:>9} {:>12} {:>12}",
        "estimator", "drift", "limit", "short, bytes", "long, bytes"
    );
    let mut fine = true;
    for (name, precision, run, reference, tolerance) in rows {
        let (expected, mut found) = (reference(SHORT)?, run(SHORT));
        let [short, long] =
            [SHORT, LONG].map(|steps| allocation_counter::measure(|| found = run(steps)).bytes_max);
        let scale = expected.iter().fold(0.0, |most, x| x.abs().max(most));
        let drift = found?
            .iter()
            .zip(&expected)
            .map(|(a, b)| (a - b).abs() / scale)
            .max_by(f64::total_cmp)
            .unwrap_or(f64::NAN);
        let passed = drift <= tolerance && long <= short;
        println!(
            "{name:28} {precision} {drift:9.1e} {tolerance:9.0e} {short:12} {long:12}{}",
            if passed { "" } else { "  failed" }
        );
        fine &= passed;
    }
    ensure!(fine, "an estimator drifted, or grew");
    Ok(())
}
