//! Where a chain is after many steps, and in the end.

use super::StochasticMatrix;
use crate::internal::check;
use crate::internal::markov::{Compressed, ExtendedRange};
use crate::{ErrorKind, ProbabilityVector, Result};
use alloc::{collections::BinaryHeap, vec, vec::Vec};
use core::cmp::Reverse;

/// The most moves that an elimination may add to those of the chain.
const FILL: usize = 1 << 24;

impl StochasticMatrix {
    /// The law p with p π = p. The chain may be periodic, and may have states that it leaves for good.
    ///
    /// The method, of Grassmann, Taksar and Heyman, never subtracts, so small probabilities keep their digits. It
    /// removes the states with the fewest neighbours first. That takes linear time on a band or a tree, and more the
    /// more widely the states are linked.
    ///
    /// # Errors
    /// If there are several such laws, because the chain has more than one closed set of states. If removing states
    /// would add more than 2²⁴ moves: [`ProbabilityVector::forecast`] then approaches the law.
    pub fn stationary(&self) -> Result<ProbabilityVector> {
        let mut chain = Watched::new(self.compressed());
        let entry = |chain: &Watched, state: usize| Reverse((chain.cost(state), state));
        let mut queue = BinaryHeap::from_iter((0..self.dim()).map(|state| entry(&chain, state)));
        let (mut removed, mut last) = (Vec::new(), None);
        while let Some(Reverse((cost, state))) = queue.pop() {
            if chain.cost(state) > cost {
                queue.push(entry(&chain, state));
            } else if chain.departures[state] > 0 {
                removed.push((state, chain.remove(state)?));
            } else if last.replace(state).is_some() {
                return Err(check::out_of_range("transition", "a chain with one stationary law"));
            }
        }
        let mut weights = vec![ExtendedRange::ZERO; self.dim()];
        last.into_iter().for_each(|state| weights[state] = 1.0.into());
        for (state, shares) in removed.into_iter().rev() {
            weights[state] = shares.into_iter().map(|(i, share)| weights[i] * share).sum();
        }
        let total: ExtendedRange = weights.iter().copied().sum();
        ProbabilityVector::from_weights(Vec::from_iter(
            weights.iter().map(|&w| (w / total).to_f64()),
        ))
    }

    /// p πⁿ.
    pub(crate) fn advance(&self, mut law: Vec<f64>, mut steps: usize) -> Vec<f64> {
        let (dim, mut power) = (self.dim(), None);
        while steps > 0 {
            let table: &Compressed = power.as_ref().unwrap_or(self.compressed());
            let square_pays = steps.saturating_mul(table.values().len()) >= dim.saturating_pow(3)
                && check::holdable("steps", [dim; 2]).is_ok();
            if steps.is_multiple_of(2) && square_pays {
                let mut square = Compressed::with_capacity(dim, 0);
                for i in 0..dim {
                    square.push_row(step(table, &table.spread_row(i)).into_iter().enumerate());
                }
                (power, steps) = (Some(square), steps / 2);
            } else {
                let next = step(table, &law);
                // A change that is lost in one step may still show in a square.
                steps = if next == law && !square_pays { 0 } else { steps - 1 };
                law = next;
            }
        }
        law
    }
}

/// p π, scaled to sum to 1 so that rounding cannot build up.
fn step(table: &Compressed, law: &[f64]) -> Vec<f64> {
    let mut next = vec![0.0; law.len()];
    table.add_product(law, &mut next);
    let sum: f64 = next.iter().sum();
    next.iter_mut().for_each(|next| *next /= sum);
    next
}

/// A state with a probability, which may be that of a very long path.
type Move = (usize, ExtendedRange);

/// Within the chain, a number of ordinary size is its own mantissa, which is several times quicker.
fn plain(value: f64) -> ExtendedRange {
    ExtendedRange { mantissa: value, exponent: 0.0 }
}

fn exact(number: ExtendedRange) -> ExtendedRange {
    ExtendedRange::new(number.mantissa, number.exponent)
}

#[inline]
fn add_product(sum: ExtendedRange, a: ExtendedRange, b: ExtendedRange) -> ExtendedRange {
    let value = sum.mantissa + a.mantissa * b.mantissa;
    match [sum.exponent, a.exponent, b.exponent] == [0.0; 3] && value > 1e-250 {
        true => plain(value),
        false => exact(sum) + exact(a) * exact(b),
    }
}

/// A chain that is watched only on the states that are left, which is again a chain.
struct Watched {
    /// For each state, the moves that it has had to others, by rising target, and how many it still has.
    moves: Vec<Vec<Move>>,
    departures: Vec<usize>,
    /// The same for the states that have had a move to it.
    sources: Vec<Vec<usize>>,
    arrivals: Vec<usize>,
    is_removed: Vec<bool>,
    added: usize,
}

impl Watched {
    fn new(table: &Compressed) -> Self {
        let mut moves = vec![Vec::new(); table.dim()];
        let mut sources = vec![Vec::new(); table.dim()];
        for (i, j, probability) in table.entries().filter(|(i, j, _)| i != j) {
            moves[i].push((j, plain(probability)));
            sources[j].push(i);
        }
        Self {
            departures: moves.iter().map(Vec::len).collect(),
            arrivals: sources.iter().map(Vec::len).collect(),
            moves,
            sources,
            is_removed: vec![false; table.dim()],
            added: 0,
        }
    }

    /// The number of paths through a state.
    fn cost(&self, state: usize) -> usize {
        self.arrivals[state].saturating_mul(self.departures[state])
    }

    /// Sends the moves into a state on to where it leads. It returns each source with the time that is spent in
    /// the state for each step in that source.
    fn remove(&mut self, state: usize) -> Result<Vec<Move>> {
        self.is_removed[state] = true;
        let mut onward = core::mem::take(&mut self.moves[state]);
        onward.retain(|&(j, _)| !self.is_removed[j]);
        onward.iter().for_each(|&(j, _)| self.arrivals[j] -= 1);
        let outflow: ExtendedRange =
            onward.iter().map(|&(_, probability)| exact(probability)).sum();
        let mut shares = Vec::new();
        for i in core::mem::take(&mut self.sources[state]) {
            let row = &mut self.moves[i];
            let Ok(place) = row.binary_search_by_key(&state, |&(j, _)| j) else { continue };
            let share = exact(row[place].1) / outflow;
            shares.push((i, share));
            let share = if share.exponent.abs() < 300.0 { plain(share.to_f64()) } else { share };
            let (known, mut place) = (row.len(), 0);
            for &(j, probability) in onward.iter().filter(|&&(j, _)| j != i) {
                if row.get(place).is_none_or(|&(target, _)| target != j) {
                    place += row[place..known].partition_point(|&(target, _)| target < j);
                }
                if place < known && row[place].0 == j {
                    row[place].1 = add_product(row[place].1, share, probability);
                    place += 1;
                } else {
                    row.push((j, add_product(plain(0.0), share, probability)));
                    self.sources[j].push(i);
                    self.arrivals[j] += 1;
                }
            }
            self.departures[i] = self.departures[i] + (row.len() - known) - 1;
            if row.len() > known {
                self.added += row.len() - known;
                row.sort_by_key(|&(j, _)| j);
            }
        }
        // A matrix that could be held in full is never refused.
        if self.added > FILL && check::holdable("transition", [self.moves.len(); 2]).is_err() {
            return Err(crate::Error::new("transition", ErrorKind::TooLarge { limit: FILL }));
        }
        Ok(shares)
    }
}
