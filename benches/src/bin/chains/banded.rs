//! A chain whose states move only to their neighbours, against loops over sparse rows.

use crate::by_hand::update;
use anyhow::Result;
use estimation_benches::harness::{Contest, Side};
use estimation_benches::problems::generator;
use hmm::{Hmm, ProbabilityVector, StochasticMatrix, Tabulated};
use rand::RngExt;
use std::hint::black_box;
use std::rc::Rc;

const STEPS: usize = 200;
/// How far a state can move either way, so that a row has 21 entries.
const REACH: usize = 10;

struct Banded {
    model: Hmm<Tabulated>,
    /// For each step, the log-density in each state.
    table: Vec<Vec<f64>>,
}

impl Banded {
    fn new(states: usize) -> Result<Rc<Self>> {
        let rng = &mut generator();
        let mut rows = vec![vec![0.0; states]; states];
        for (i, row) in rows.iter_mut().enumerate() {
            for j in i.saturating_sub(REACH)..states.min(i + REACH + 1) {
                row[j] = rng.random_range(0.05..1.0);
            }
            let total: f64 = row.iter().sum();
            row.iter_mut().for_each(|weight| *weight /= total);
        }
        let moves = StochasticMatrix::from_rows(rows)?;
        let model = Hmm::tabulated(ProbabilityVector::uniform(states)?, moves)?;
        let row = |_| Vec::from_iter((0..states).map(|_| rng.random_range(-5.0..0.0)));
        Ok(Rc::new(Self { model, table: (0..STEPS).map(row).collect() }))
    }
}

/// The rows of π', compressed: for each state, the states that lead to it and a weight for each.
struct Sparse {
    /// Where each row begins, and where the last one ends.
    bounds: Vec<usize>,
    entries: Vec<(u32, f64)>,
}

impl Sparse {
    fn new(pi: &StochasticMatrix, weight: fn(f64) -> f64) -> Self {
        let mut bounds = vec![0];
        let mut entries = Vec::new();
        for j in 0..pi.dim() {
            let sources = (0..pi.dim()).filter(|&i| pi[(i, j)] > 0.0);
            entries.extend(sources.map(|i| (i as u32, weight(pi[(i, j)]))));
            bounds.push(entries.len());
        }
        Self { bounds, entries }
    }

    fn rows(&self) -> impl Iterator<Item = &[(u32, f64)]> {
        self.bounds.windows(2).map(|bounds| &self.entries[bounds[0]..bounds[1]])
    }
}

/// The scaled forward recursion.
fn forward(initial: &[f64], moves: &Sparse, table: &[Vec<f64>]) -> f64 {
    let mut p = initial.to_vec();
    let mut next = initial.to_vec();
    let mut sum = 0.0;
    for (step, logs) in table.iter().enumerate() {
        if step > 0 {
            for (next, row) in next.iter_mut().zip(moves.rows()) {
                *next = row.iter().map(|&(i, pi)| p[i as usize] * pi).sum();
            }
            std::mem::swap(&mut p, &mut next);
        }
        sum += update(&mut p, logs.iter().map(|log| log.exp())).ln();
    }
    sum
}

/// δ(j) ← maxᵢ (δ(i) + ln π(i, j)) + ln g(j). It returns the best score and its path.
fn viterbi(initial: &[f64], log_moves: &Sparse, table: &[Vec<f64>]) -> (f64, Vec<usize>) {
    let states = initial.len();
    let mut delta = Vec::from_iter(initial.iter().zip(&table[0]).map(|(p, log)| p.ln() + log));
    let mut next = delta.clone();
    let mut back = vec![0_u32; (table.len() - 1) * states];
    for (logs, back) in table[1..].iter().zip(back.chunks_exact_mut(states)) {
        for (j, row) in log_moves.rows().enumerate() {
            let mut best = f64::NEG_INFINITY;
            let mut source = 0;
            for &(i, log_pi) in row {
                let score = delta[i as usize] + log_pi;
                if score > best {
                    best = score;
                    source = i;
                }
            }
            next[j] = best + logs[j];
            back[j] = source;
        }
        std::mem::swap(&mut delta, &mut next);
    }
    let last = (0..states).max_by(|&i, &j| delta[i].total_cmp(&delta[j])).unwrap_or(0);
    let mut path = vec![last; table.len()];
    for (step, back) in back.chunks_exact(states).enumerate().rev() {
        path[step] = back[path[step + 1]] as usize;
    }
    (delta[last], path)
}

pub fn likelihood(states: usize) -> Result<Contest> {
    let problem = Banded::new(states)?;
    let moves = Sparse::new(problem.model.transition(0)?, |pi| pi);
    let own = Rc::clone(&problem);
    let work = move || Ok(forward(own.model.initial(), &moves, black_box(&own.table)));
    let peer = Side::new("by hand", work, |sum| Ok(vec![sum]))?;
    let work = move || Ok(hmm::log_likelihood(&problem.model, black_box(&problem.table))?);
    Ok(Contest::new(STEPS, Side::new("ours", work, |sum| Ok(vec![sum]))?, vec![peer]))
}

pub fn best_path(states: usize) -> Result<Contest> {
    let answer = |score: f64, path: &[usize]| {
        Ok(path.iter().map(|&state| state as f64).chain([score]).collect())
    };
    let problem = Banded::new(states)?;
    let log_moves = Sparse::new(problem.model.transition(0)?, f64::ln);
    let own = Rc::clone(&problem);
    let work = move || Ok(viterbi(own.model.initial(), &log_moves, black_box(&own.table)));
    let peer = Side::new("by hand", work, |(score, path)| answer(score, &path))?;
    let work = move || Ok(hmm::viterbi(&problem.model, black_box(&problem.table))?);
    let ours = Side::new("ours", work, |path| answer(path.log_probability(), path.states()))?;
    Ok(Contest::new(STEPS, ours, vec![peer]))
}
