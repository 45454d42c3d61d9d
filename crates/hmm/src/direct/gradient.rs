//! The chain rule: from the derivatives by a model's probabilities and densities to those by its parameters.
//!
//! The likelihood is linear in each probability and each density. So its relative change is the sum of theirs, each
//! weighed by its expected count, and no pass over the chain is needed to difference it. Only a probability or a density
//! that leaves zero has no count to go by. For a parameter that moves one, the likelihood itself is differenced.

use super::problem::{Data, Expectation, Fitted};
use crate::emission::log_densities;
use crate::{Emission, Observation, Result};
use std::cell::OnceCell;

/// The first step, as a share of its parameter's size.
const STEP: f64 = 1e-4;
/// The share by which a slope may change over a step. The error is about its square.
const BEND: f64 = 5e-4;
/// A relative change below this has too few digits.
const FAINT: f64 = 1e-6;
/// What grows by more than this factor was as good as zero, and its count has underflowed.
const LEAP: f64 = 1e100;

pub struct Gradient<'a, M: Fitted> {
    pub build: &'a dyn Fn(&[f64]) -> Result<M>,
    pub data: &'a Data<'a, <M::Law as Emission>::Observation>,
    pub ranges: Vec<[f64; 2]>,
    pub start: &'a [f64],
}

/// The model at which the gradient is taken.
struct Base<'a, M> {
    theta: &'a [f64],
    model: M,
    expected: Expectation,
    /// For each state, its log-densities, once a parameter has moved them.
    logs: Vec<OnceCell<Option<Vec<f64>>>>,
    /// The same for the expected count of each symbol, if the laws list those.
    symbol_counts: Vec<OnceCell<Vec<f64>>>,
}

/// What two steps of one parameter show, as sums over the terms that they change.
#[derive(Default)]
struct Difference {
    steps: [f64; 2],
    slope: f64,
    /// The sums of the sizes of the terms' slopes, and of how those differ between the steps.
    size: f64,
    bend: f64,
    /// The sum of the counts.
    weight: f64,
    leaves_zero: bool,
}

impl Difference {
    /// Adds a term by the parabola through its changes.
    #[inline]
    fn add(&mut self, weight: f64, changes: [f64; 2]) {
        let [a, b] = self.steps;
        let (first, second) = (changes[0] * a.recip(), changes[1] * b.recip());
        self.slope += weight * (first * b - second * a) * (b - a).recip();
        self.size += (weight * first).abs();
        self.bend += (weight * (first - second)).abs();
    }

    /// Adds a probability or a density with this expected count, from its relative changes.
    #[inline]
    fn add_counted(&mut self, count: f64, changes: [f64; 2]) {
        if !(changes[0] < LEAP && changes[1] < LEAP) {
            self.leaves_zero = true;
        } else if changes != [0.0; 2] {
            self.add(count, changes);
            self.weight += count;
        }
    }

    fn add_probability(&mut self, count: f64, old: f64, new: [f64; 2]) {
        self.add_counted(count, new.map(|new| if new == old { 0.0 } else { (new - old) / old }));
    }

    fn curvature(&self) -> f64 {
        if self.size > 0.0 { self.bend / self.size } else { 0.0 }
    }

    /// The typical relative change of a term.
    fn change(&self) -> f64 {
        if self.size > 0.0 { self.size * self.steps[0].abs() / self.weight } else { 0.0 }
    }
}

impl<M: Fitted<Law: PartialEq>> Gradient<'_, M> {
    pub fn at(&self, theta: &[f64]) -> Option<Vec<f64>> {
        let model = (self.build)(theta).ok()?;
        let expected = self.data.expectation(&model).ok()?;
        let states = model.initial().len();
        let (logs, symbol_counts) = (vec![OnceCell::new(); states], vec![OnceCell::new(); states]);
        let base = Base { theta, model, expected, logs, symbol_counts };
        (0..theta.len()).map(|i| self.slope(&base, i).filter(|slope| slope.is_finite())).collect()
    }

    fn slope(&self, base: &Base<M>, i: usize) -> Option<f64> {
        if self.ranges[i][0] == self.ranges[i][1] {
            return Some(0.0);
        }
        let size = base.theta[i].abs().max(self.start[i].abs());
        let mut best = self.difference(base, i, STEP * if size > 0.0 { size } else { 1.0 })?;
        // A longer step is kept while it is straight. A shorter one is kept while it is straighter or has digits to spare:
        // steps that jump clear over a narrow law all look alike.
        for _ in 0..12 {
            let is_faint = best.change() < FAINT;
            let factor = match is_faint {
                true => (10.0 * FAINT / best.change()).min(1e3),
                false if best.curvature() > BEND => 1.0 / 30.0,
                false => break,
            };
            let is_better = |other: &Difference| match is_faint {
                true => other.curvature() <= best.curvature().max(BEND),
                false => other.curvature() <= 0.5 * best.curvature() || other.change() >= FAINT,
            };
            match self.difference(base, i, factor * best.steps[0].abs()) {
                Some(other) if is_better(&other) && other.steps != best.steps => best = other,
                _ => break,
            }
        }
        Some(best.slope)
    }

    /// From both sides if there is room, and otherwise from one.
    fn difference(&self, base: &Base<M>, i: usize, step: f64) -> Option<Difference> {
        let ([low, high], x) = (self.ranges[i], base.theta[i]);
        let step = step.min((high - low) / 4.0);
        let moved = |by: f64| {
            let mut point = base.theta.to_vec();
            point[i] += by;
            (point[i] != x && (low..=high).contains(&point[i]))
                .then(|| (self.build)(&point).ok())?
        };
        [[step, -step], [step, 2.0 * step], [-step, -2.0 * step]].into_iter().find_map(|steps| {
            let (models, steps) =
                ([moved(steps[0])?, moved(steps[1])?], steps.map(|by| (x + by) - x));
            let by_terms = self.of_terms(base, &models, steps).filter(|it| !it.leaves_zero);
            by_terms.or_else(|| self.of_likelihood(base, &models, steps))
        })
    }

    fn of_likelihood(
        &self,
        base: &Base<M>,
        models: &[M; 2],
        steps: [f64; 2],
    ) -> Option<Difference> {
        let change =
            |model| Some(self.data.log_likelihood(model).ok()? - base.expected.log_likelihood);
        let weight = self.data.observed.len() as f64;
        let mut difference = Difference { steps, weight, ..Difference::default() };
        difference.add(1.0, [change(&models[0])?, change(&models[1])?]);
        Some(difference)
    }

    /// There is none if the models differ in their states or in their possible moves.
    fn of_terms(
        &self,
        base: &Base<M>,
        [first, second]: &[M; 2],
        steps: [f64; 2],
    ) -> Option<Difference> {
        let Base { model, expected, .. } = base;
        let mut difference = Difference { steps, ..Difference::default() };
        [first, second]
            .iter()
            .all(|it| it.initial().len() == model.initial().len())
            .then_some(())?;
        for (state, (&count, &old)) in expected.starts.iter().zip(model.initial()).enumerate() {
            difference.add_probability(
                count,
                old,
                [first.initial()[state], second.initial()[state]],
            );
        }

        let mut chains = [first.chain(), second.chain()];
        for ((key, old), &weight) in model.chain().zip(&expected.moves) {
            let [a, b] = chains.each_mut().map(|chain| chain.next().filter(|new| new.0 == key));
            let new = [a?.1, b?.1];
            match M::HAS_PROBABILITIES {
                true => difference.add_probability(weight, old, new),
                false => difference.add(weight, new.map(|new| new - old)),
            }
        }
        chains.iter_mut().all(|chain| chain.next().is_none()).then_some(())?;

        for (state, law) in model.emissions().iter().enumerate() {
            let laws = [&first.emissions()[state], &second.emissions()[state]];
            if laws == [law; 2] {
                continue;
            }
            if let [Some(old), Some(a), Some(b)] =
                [law, laws[0], laws[1]].map(Emission::symbol_probabilities)
                && [a.len(), b.len()] == [old.len(); 2]
            {
                let counts = base.symbol_counts[state]
                    .get_or_init(|| self.symbol_counts(old.len(), &expected.laws[state]));
                (0..old.len())
                    .for_each(|s| difference.add_probability(counts[s], old[s], [a[s], b[s]]));
                continue;
            }
            let old = base.logs[state].get_or_init(|| self.log_densities(law)).as_ref()?;
            let new = [self.log_densities(laws[0])?, self.log_densities(laws[1])?];
            for (k, &count) in expected.laws[state].iter().enumerate() {
                difference
                    .add_counted(count, [0, 1].map(|side| growth(old[k], new[side][k], count)));
            }
        }
        Some(difference)
    }

    fn symbol_counts(&self, symbols: usize, weights: &[f64]) -> Vec<f64> {
        let mut counts = vec![0.0; symbols];
        for (y, weight) in self.data.observed.iter().zip(weights) {
            y.0.and_then(|y| counts.get_mut(y.symbol()))
                .into_iter()
                .for_each(|count| *count += weight);
        }
        counts
    }

    fn log_densities(&self, law: &M::Law) -> Option<Vec<f64>> {
        let mut logs = vec![0.0; self.data.observed.len()];
        for (block, logs) in self.data.observed.chunks(1024).zip(logs.chunks_mut(1024)) {
            log_densities(std::slice::from_ref(law), 0, block, logs).ok()?;
        }
        Some(logs)
    }
}

/// The relative change of a density, from its logs. One that is not zero and has no count is too small to matter.
#[inline]
fn growth(old: f64, new: f64, count: f64) -> f64 {
    match new - old {
        _ if new == old || count == 0.0 && old > f64::NEG_INFINITY => 0.0,
        x if x.abs() < 1e-3 => x * (1.0 + x * (0.5 + x * (1.0 / 6.0 + x / 24.0))),
        x => x.exp_m1(),
    }
}
