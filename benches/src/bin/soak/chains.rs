//! Filters and detectors on a series that moves among three levels.

use crate::PERIOD;
use anyhow::Result;
use change::{Monitor, NormalGamma, Rule, RunLength};
use estimation_benches::problems::{finite::Regimes, generator};
use hmm::{BinaryDetector, Hmm, HmmFilter, Normal};
use smoothing::{finite, particles::Bootstrap};

/// Defines a run on a chain of three states.
macro_rules! chains {
    ($($name:ident: |$model:ident| $start:expr, |$filter:ident, $y:ident| $step:expr, $end:expr;)*) => {$(
        pub fn $name(steps: usize) -> Result<Vec<f64>> {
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
    monitor: |model| Monitor::new(Rule::Shiryaev { hazard: 0.0 }, model.emissions()[0], model.emissions()[1..].to_vec(), 1e-3)?,
        |filter, y| filter.update(y), filter.statistics().chain(filter.thresholds()).collect();
    particles: |model| (Bootstrap::new(32).start(&model, &mut generator())?, 0.0),
        |filter, y| filter.0.predict(&model).and(filter.0.update(&model, y)).map(|_| filter.1 += 1.0),
        vec![filter.0.log_likelihood() / filter.1];
}

/// The level jumps twice in each period, so that no segment lasts.
pub fn run_length(steps: usize) -> Result<Vec<f64>> {
    let series = Regimes::<1>::new(3, PERIOD)?.series;
    let mut filter = RunLength::new(NormalGamma::new(0.0, 0.1, 1.0, 1.0)?, 0.01)?;
    for (step, y) in series.iter().enumerate().cycle().take(steps) {
        filter.update(y[0] + if step < PERIOD / 2 { 50.0 } else { 0.0 })?;
    }
    let length = filter.law().map(|(length, probability)| length as f64 * probability).sum();
    Ok(vec![length, filter.most_probable().1.mean()])
}
