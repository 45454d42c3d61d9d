//! What newcomers get wrong. It must not compile, and the error at each line must have the words that follow it.

use kalman::nalgebra::{Dyn, U2};
use kalman::*;

fn filters(
    mut fixed: ExtendedFilter<f64, U2>,
    mut modes: MultipleModelFilter<f64, U2, U2>,
    sensor: Sensor<f64, U2, U2>,
    motion: Transition<f64, U2>,
    noise: Covariance<f64, U2>,
) {
    fixed.update(&sensor, [1, 2]); // write `1.0` for `1`
    fixed.update(&motion, [1.0, 2.0]); // `NonlinearSensor::new(function, noise)`
    fixed.predict(&|x: &Vector<f64, U2>| *x); // `NonlinearTransition::new(function, noise)`
    modes.predict([[0.5; 2]; 2], &sensor); // pass one transition for all the modes
    Sensor::<f64, U2, U2>::new([1.0, 0.0], noise); // such as `[[1.0, 0.0]]` for a single row
    Transition::<f64, U2>::constant_velocity(1.0, 1); // write `1.0` for `1`
    kalman::filter(&motion, [1.0, 2.0]); // pass a `&LinearModel`
}

fn sizes(_: KalmanFilter<f64, usize>) {} // write a size as `U4`
fn numbers(_: Gaussian<i32, U2>) {} // is not `f32` or `f64`

fn series(model: LinearModel<f64, Dyn, Dyn>, fit: timeseries::Fit, chain: hmm::Hmm<hmm::Poisson>) {
    kalman::filter(&model, [1.0, 2.0]); // `series.chunks(1)`
    sim::series(&fit, 9, &mut sim::MonteCarlo::new(1).generator(0)); // the `model()` of a fit
    timeseries::Many::new().fit(&fit, &[[1.0]]); // pass an `&Arima`
    timeseries::Arima::new(0, 1, 1).fit([1, 2, 3]); // write `1.0` for `1`
    hmm::viterbi(&chain, [1.0, 2.0]); // counts and symbols are `usize`
    hmm::fit::<hmm::Normal>(2, &[1.0, 2.0]); // wrap it as `&[&sequence]`
    hmm::fit::<hmm::Poisson>(2, &[[1.0]]); // counts and symbols are `usize`
    hmm::fit::<f64>(2, &[[1.0]]); // as in `hmm::fit::<Normal>`
    change::Partition::with_penalty(1.0).fit(&[1.0], [1.0]); // another cost first
    change::RunLength::new(chain.emissions()[0], 0.1); // pass a `NormalGamma`
}

fn main() {}
