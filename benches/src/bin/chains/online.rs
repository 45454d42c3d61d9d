//! The online filter with normal emissions, whose probabilities are read at every step.

use crate::by_hand::{predict, update};
use anyhow::Result;
use estimation_benches::harness::{Contest, Side};
use estimation_benches::problems::finite::Regimes;
use hmm::{HmmFilter, Normal};
use std::hint::black_box;

const STEPS: usize = 10_000;

/// g(y) = height × exp(curvature × (y − mean)²), but for a factor that all states share.
struct Bell {
    mean: f64,
    height: f64,
    curvature: f64,
}

impl Bell {
    fn new(law: &Normal) -> Self {
        let variance = law.variance();
        Self { mean: law.mean(), height: 1.0 / variance.sqrt(), curvature: -0.5 / variance }
    }

    fn at(&self, y: f64) -> f64 {
        self.height * (self.curvature * (y - self.mean) * (y - self.mean)).exp()
    }
}

/// The answer is the last law, and the sum over all steps of the first state's probability.
pub fn contest(states: usize) -> Result<Contest> {
    let Regimes { initial, moves, start, series } = Regimes::<1>::new(states, STEPS)?;
    let series = Vec::from_iter(series.iter().map(|y| y[0]));
    let laws = start.iter().map(|law| Normal::new(law.mean()[0], law.covariance()[(0, 0)]));
    let laws = laws.collect::<hmm::Result<Vec<_>>>()?;

    let bells = Vec::from_iter(laws.iter().map(Bell::new));
    let pi = Vec::from_iter(moves.rows().flatten().copied());
    let first = initial.to_vec();
    let own = series.clone();
    let work = move || {
        let mut p = first.clone();
        let mut next = first.clone();
        let mut total = 0.0;
        for &y in black_box(&own) {
            predict(&p, &pi, &mut next);
            std::mem::swap(&mut p, &mut next);
            update(&mut p, bells.iter().map(|bell| bell.at(y)));
            total += black_box(p.as_slice())[0];
        }
        Ok([&p[..], &[total]].concat())
    };
    let peer = Side::new("by hand", work, Ok)?;

    let work = move || {
        let mut filter = HmmFilter::new(initial.clone());
        let mut total = 0.0;
        for &y in black_box(&series) {
            filter.predict(&moves)?;
            filter.update(&laws, y)?;
            total += black_box(filter.probabilities())[0];
        }
        Ok([filter.probabilities(), &[total]].concat())
    };
    Ok(Contest::new(STEPS, Side::new("ours", work, Ok)?, vec![peer]))
}
