//! The threshold that gives a rate of false alarms.
//!
//! The statistic is a Markov chain, and the rate is one over its mean time from 0 to the threshold. The chain is put on a grid.
//! A move that ends between two nodes is shared between them so as to keep the mean of eˢ, on which the rate of rare
//! alarms depends. The nodes are then eliminated one by one, with no subtraction, so a rate of 1e-12 keeps its digits.

use super::Rule;
use crate::rand::{SeedableRng, rngs::Xoshiro256PlusPlus};
use crate::{AsObservation, Draw, Result};
use hmm::internal::checked_log_density;
use linalg_types::internal::check;

/// The draws from each law.
const DRAWS: usize = 1 << 15;
/// The cells of the grid to a standard deviation of ln Λ, and the bounds on their number.
const FINENESS: f64 = 8.0;
const CELLS: [usize; 2] = [32, 512];
/// Where Λ has few values the run length jumps with the threshold, and the grid blurs a jump over a cell or two.
const DISCRETE_CELLS: usize = 256;
const BLUR: f64 = 3.0;
/// Beyond this, eˢ overflows.
const REACH: f64 = 700.0;

/// The law of Λ under the nominal law.
pub struct Ratios {
    /// The values, rising.
    values: Vec<f64>,
    /// For each k, the probability of the values from k on, and the mean of Λ over those before k.
    above: Vec<f64>,
    mean_below: Vec<f64>,
    /// The standard deviation of ln Λ, while that is small.
    spread: f64,
}

impl Ratios {
    /// Half of the draws are from the changed law, and are weighted down, which resolves the far tail that alarms come from.
    pub fn draw<E: Draw, C: Draw<Observation = E::Observation>>(
        nominal: &E,
        changed: &C,
    ) -> Result<Self> {
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(0);
        let mut ratios = Vec::with_capacity(2 * DRAWS);
        for _ in 0..DRAWS {
            let draws = (nominal.draw(rng)?, changed.draw(rng)?);
            for y in [draws.0.observed(), draws.1.observed()] {
                ratios.push(
                    (checked_log_density(changed, y)? - checked_log_density(nominal, y)?).exp(),
                );
            }
        }
        Self::weighted(ratios)
    }

    fn weighted(mut ratios: Vec<f64>) -> Result<Self> {
        ratios.retain(|ratio| !ratio.is_nan());
        ratios.sort_unstable_by(f64::total_cmp);
        // t = (Λ − 1) / (Λ + 1) has mean 0 under the mixture. Tilting the weights to make it so gives Λ its mean of 1.
        let count = ratios.len() as f64;
        let t = |ratio: f64| 1.0 - 2.0 / (1.0 + ratio);
        let mean = ratios.iter().map(|&ratio| t(ratio)).sum::<f64>() / count;
        let variance = ratios.iter().map(|&ratio| (t(ratio) - mean).powi(2)).sum::<f64>() / count;
        if !(variance > 0.0) {
            return Err(check::out_of_range("changed", "different from the nominal law"));
        }
        let (mut values, mut above, mut mean_below) = (Vec::new(), Vec::new(), vec![0.0]);
        for ties in ratios.chunk_by(|a, b| a == b).filter(|ties| ties[0].is_finite()) {
            let tilt = (1.0 - mean * (t(ties[0]) - mean) / variance).max(0.0);
            let probability = tilt * ties.len() as f64 / count * 2.0 / (1.0 + ties[0]);
            mean_below.push(mean_below[values.len()] + probability * ties[0]);
            values.push(ties[0]);
            above.push(probability);
        }
        above.push(0.0);
        (0..values.len()).rev().for_each(|k| above[k] += above[k + 1]);
        Ok(Self { values, above, mean_below, spread: 2.0 * variance.sqrt() })
    }

    fn is_discrete(&self, rule: Rule) -> bool {
        rule == Rule::Cusum && self.values.len() < DRAWS
    }

    fn cells(&self, rule: Rule, threshold: f64) -> usize {
        let fewest = if self.is_discrete(rule) { DISCRETE_CELLS } else { CELLS[0] };
        ((FINENESS * threshold / self.spread) as usize).clamp(fewest, CELLS[1])
    }

    /// The probabilities of the moves from a statistic to each node, and last to an alarm.
    fn moves(&self, rule: Rule, from: f64, nodes: &[f64]) -> Vec<f64> {
        let factor = (-from - rule.drift()).exp();
        let ratio_to =
            |node: f64| factor * if rule == Rule::Cusum { node.exp() } else { node.exp_m1() };
        let edges = nodes.iter().map(|&node| ratio_to(node));
        let edges = Vec::from_iter(
            edges.map(|edge| (edge, self.values.partition_point(|&ratio| ratio <= edge))),
        );
        let mut moves = vec![0.0; nodes.len() + 1];
        moves[0] = self.above[0] - self.above[edges[0].1];
        for (j, pair) in edges.windows(2).enumerate().filter(|(_, pair)| pair[0].1 < pair[1].1) {
            let [(low, first), (high, end)] = [pair[0], pair[1]];
            let probability = self.above[first] - self.above[end];
            let excess = self.mean_below[end] - self.mean_below[first] - probability * low;
            let upper = (excess / (high - low)).clamp(0.0, probability);
            moves[j] += probability - upper;
            moves[j + 1] += upper;
        }
        moves[nodes.len()] = self.above[edges[nodes.len() - 1].1];
        moves
    }

    /// The false alarms for each observation.
    fn rate(&self, rule: Rule, threshold: f64) -> f64 {
        let cells = self.cells(rule, threshold);
        let nodes = Vec::from_iter((0..=cells).map(|j| threshold * j as f64 / cells as f64));
        let mut rows = Vec::from_iter(nodes.iter().map(|&from| self.moves(rule, from, &nodes)));
        let (mut times, alarm) = (vec![1.0; cells + 1], cells + 1);
        // A move to node k becomes the moves by which k is left for a lower node or for an alarm, and the time that it takes.
        for k in (1..=cells).rev() {
            let (lower, [row, ..]) = rows.split_at_mut(k) else { continue };
            let first = row[..k].iter().position(|&p| p > 0.0).unwrap_or(k);
            let leaves = (row[alarm] + row[first..k].iter().sum::<f64>()).max(f64::MIN_POSITIVE);
            for (i, other) in lower.iter_mut().enumerate().filter(|(_, other)| other[k] > 0.0) {
                let visits = other[k] / leaves;
                other[first..k].iter_mut().zip(&row[first..k]).for_each(|(p, q)| *p += visits * q);
                other[alarm] += visits * row[alarm];
                times[i] += visits * times[k];
            }
        }
        rows[0][alarm] / times[0]
    }

    /// The least threshold that gives no more than this rate.
    pub fn threshold(&self, rule: Rule, rate: f64) -> Result<f64> {
        // The log of the rate is nearly linear in x = ln(eʰ − 1).
        let threshold = |x: f64| x.exp().ln_1p();
        let at =
            |x: f64| (x, self.rate(rule, threshold(x)).max(f64::MIN_POSITIVE).ln() - rate.ln());
        let (mut low, mut stride) = (at((-rate.ln()).min(REACH)), 2.0);
        let mut high = low;
        while high.1 > 0.0 {
            if high.0 >= REACH {
                return Err(check::out_of_range(
                    "false_alarm_rate",
                    "within reach of this hazard and these laws",
                ));
            }
            (low, high, stride) = (high, at((high.0 + stride).min(REACH)), 2.0 * stride);
        }
        while low.1 <= 0.0 {
            if low.0 <= -REACH {
                return Ok(0.0);
            }
            (high, low, stride) = (low, at((low.0 - stride).max(-REACH)), 2.0 * stride);
        }
        // The secant, kept off the ends so that the bracket always shrinks.
        while high.1 < -2e-3 && high.0 - low.0 > 2e-3 {
            let share = ((low.1 + 1e-3) / (low.1 - high.1)).clamp(0.1, 0.9);
            let next = at(low.0 + share * (high.0 - low.0));
            *(if next.1 > 0.0 { &mut low } else { &mut high }) = next;
        }
        let found = threshold(high.0);
        let blur = if self.is_discrete(rule) { BLUR / self.cells(rule, found) as f64 } else { 0.0 };
        Ok(found * (1.0 + blur))
    }
}
