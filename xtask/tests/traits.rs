//! Models, filters and results can be printed, copied and shared between threads.

use kalman::nalgebra::{Dyn, U2};
use std::fmt::Debug;

#[test]
fn one_question_mark_takes_the_errors_of_every_crate_across_threads() {
    fn fail(which: usize) -> kalman::Result<()> {
        match which {
            0 => drop(estimation_core::Measurement::scalar([1.0], 1.0, -1.0)?),
            1 => _ = hmm::Poisson::new(-1.0)?,
            _ => drop(sim::Histogram::new(1.0..0.0, 3)?),
        }
        Ok(())
    }
    for (which, argument) in ["variance", "rate", "range"].into_iter().enumerate() {
        let error = std::thread::spawn(move || fail(which)).join().unwrap().unwrap_err();
        let boxed: Box<dyn std::error::Error + Send + Sync> = error.into();
        assert!(boxed.to_string().contains(argument), "{boxed}");
    }
}

const fn ordinary<V: Clone + Debug + Send + Sync>() {}

macro_rules! ordinary {
    ($($name:ty,)*) => {$(const _: () = ordinary::<$name>();)*};
}

// The compiler checks these. `tests/storage` covers the stored types.
ordinary! {
    kalman::Ellipsoid<f32, U2>,
    kalman::AnySensor<f64, U2>,
    kalman::Filtered<f64, Dyn>,
    kalman::Forecast<f64, Dyn, U2>,
    kalman::Innovation<f64, Dyn>,
    kalman::CoordinatedTurn<f32>,
    kalman::FilteredModes<f64, Dyn, U2>,
    kalman::ModeInnovations<f64, U2, Dyn>,
    kalman::Preview<f64, Dyn>,
    kalman::SteadyState<f64, Dyn, U2>,
    kalman::Component<f64>,
    kalman::diagnostics::ChiSquared,
    estimation_core::LeastSquares<'static, f64>,
    estimation_core::Measurement<f64, Dyn, U2>,
    estimation_core::Noise<f32>,
    estimation_core::NonlinearLeastSquares<fn(&[f64]) -> Vec<f64>>,
    estimation_core::Posterior,
    hmm::ChangePoint,
    hmm::Candidates<hmm::Gamma>,
    hmm::MaximumLikelihood<'static, fn(&[f64]) -> hmm::Result<hmm::Hmm<hmm::Normal>>>,
    hmm::Refinement<'static>,
    sim::SwitchingRegression<'static>,
    hmm::Filtered,
    hmm::Pairwise,
    hmm::Path,
    hmm::Smoothed,
    smoothing::finite::BackwardFunction,
    smoothing::finite::Chain,
    smoothing::finite::FixedLagSmoother,
    smoothing::gaussian::BackwardFunction<f64, Dyn>,
    smoothing::gaussian::Chain<f64, Dyn>,
    smoothing::gaussian::FixedLagSmoother<f64, Dyn>,
    smoothing::gaussian::FixedPointSmoother<f32, U2>,
    smoothing::gaussian::Marginals<f64, Dyn>,
    smoothing::gaussian::Noises<f64, Dyn, U2>,
    smoothing::gaussian::Smoothed<f64, Dyn>,
    smoothing::particles::Bootstrap,
    smoothing::particles::Filtered<f64>,
    sim::Faults,
    sim::Measurements,
    sim::Sample<usize, f64>,
    sim::Track,
    sim::Trial,
    change::Components<change::Robust>,
    change::Detection,
    change::ModelChange<hmm::Normal>,
    change::Partition,
    change::TwoModels<'static>,
    timeseries::Arima,
    timeseries::AutoArima,
    timeseries::Band,
    timeseries::Factors,
    timeseries::Many,
    timeseries::Residuals,
    timeseries::Structural,
}
