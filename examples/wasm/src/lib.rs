//! A job of each crate, as a function that JavaScript can call. `run.mjs` calls them, and has the right answers.

use estimation_core::{Noise, gauss_markov};
use hmm::{BaumWelch, Hmm, Normal, Poisson, ProbabilityVector, StochasticMatrix};
use kalman::{Component, KalmanFilter, MaximumLikelihood, Sensor, Transition};
use linalg_types::{Covariance, Gaussian, Result};
use sim::{Measurements, MonteCarlo, Trial};
use timeseries::Arima;

/// Exports each function. An error becomes a NaN.
macro_rules! export {
    ($(fn $name:ident() $body:block)*) => {$(
        #[unsafe(no_mangle)]
        extern "C" fn $name() -> f64 {
            let job = || -> Result<f64> { $body };
            job().unwrap_or(f64::NAN)
        }
    )*};
}

fn numbers(text: &str) -> Vec<f64> {
    text.split_whitespace().map(|word| word.parse().unwrap_or(f64::NAN)).collect()
}

fn nile() -> Vec<f64> {
    numbers(include_str!("../../data/nile.txt"))
}

export! {
    fn normal_quantile() {
        Ok(Gaussian::scalar(0.0, 1.0)?.interval(0, 0.95)?.1)
    }

    fn line_slope() {
        let design = [0.0, 1.0, 2.0, 3.0].map(|load| [1.0, load]);
        Ok(gauss_markov(design, [0.1, 2.1, 3.9, 6.1], Noise::std_dev(0.1))?.parameters()[1])
    }

    fn settled_variance() {
        let mut filter = KalmanFilter::new(Gaussian::scalar(0.0, 1e12)?);
        let sensor = Sensor::new([[1.0]], Covariance::from_variances([1.0])?)?;
        for flow in nile() {
            filter.predict(&Transition::random_walk(1.0, 1.0)?)?;
            filter.update(&sensor, flow)?;
        }
        Ok(filter.covariance()[0])
    }

    fn nile_noise() {
        let search = MaximumLikelihood::new(|p| Component::level(p[1])?.model(p[0]));
        Ok(search.bound(0, 0.0..).bound(1, 0.0..).fit([1e4, 1e3], &[nile()])?.parameters()[0])
    }

    fn bridge_variance() {
        let readings = [2.0, f64::NAN, f64::NAN, f64::NAN, 6.0];
        let smoothed = smoothing::smooth(&Component::level(1.0)?.model(0.0)?, readings)?;
        Ok(smoothed.at(1)?.covariance()[(0, 0)])
    }

    fn chain_log_likelihood() {
        let rows = Vec::from_iter((0..11).map(|i| Vec::from_iter((0..11).map(|j| f64::from(1 + i * j)))));
        let laws = vec![Normal::new(900.0, 1e4)?; 11];
        let model = Hmm::new(ProbabilityVector::uniform(11)?, StochasticMatrix::from_weights(rows)?, laws)?;
        hmm::log_likelihood(&model, nile())
    }

    fn high_rate() {
        let counts = [1, 3, 2, 2, 131, 129, 133, 127, 0, 4, 2, 2];
        Ok(BaumWelch::new().fit_states::<Poisson>(2, &[counts])?.model().emissions()[1].rate())
    }

    fn airline_ma() {
        let counts = numbers(include_str!("../../data/airline.txt"));
        let logs = Vec::from_iter(counts.into_iter().map(f64::ln));
        Arima::new(0, 1, 1).seasonal(0, 1, 1, 12).fit(&logs)?.parameter("ma1")
    }

    fn nile_change() {
        let found = change::detect(nile())?;
        Ok(if let [step] = found.changes() { 1871.0 + *step as f64 } else { f64::NAN })
    }

    fn median_variance() {
        let readings = Measurements::level(3, 1.0)?;
        let study = MonteCarlo::new(100_000).seed(1).run(|rng| {
            let z = readings.draw(7.0, rng)?;
            Ok(Trial::new(z.sum() - z.min() - z.max(), 7.0))
        })?;
        Ok(study.mse()?.value)
    }
}
