//! The coordinates in which a whole model is searched.
//!
//! A model shows its numbers once, and is then rebuilt from new ones that it reads in the same order. Each dial of the
//! search has a plain range, so that a maximum on the edge is found exactly, and the rest still get standard errors.

use super::visitor::{Range, Row, Visitor};
use crate::emission::LIMITING_SHAPE;
use crate::nalgebra::DMatrix;
use linalg_types::internal::most_probable;

/// A share that starts below this is raised to it, from where the search can see which way it should go.
const LEAST_SHARE: f64 = 1e-6;

/// A number of the model.
pub struct Shown {
    name: &'static str,
    owner: Vec<usize>,
    /// Its place among its owner's numbers of that name, and the outcome whose probability it is.
    rank: usize,
    outcome: Option<usize>,
    value: f64,
    /// There is none if it is held. A probability has the first dial of its law.
    pub dial: Option<usize>,
    range: Range,
}

/// A law whose outcomes in turn take a share of what is left, and whose likeliest outcome takes the rest.
struct Law {
    /// The places of the outcomes among the numbers, the likeliest last.
    numbers: Vec<usize>,
    first_dial: usize,
}

/// An intercept whose dial is the value of its line at the means of the covariates. Far from zero, the intercept itself
/// would be too closely tied to the slopes for their curvature to be measured.
struct Line {
    intercept: usize,
    means: Vec<f64>,
}

/// What is settled before a model shows its numbers.
#[derive(Clone, Default)]
pub struct Choices {
    /// Names without indices.
    pub held: Vec<String>,
    pub tied: Vec<String>,
    /// The places of single numbers that are held.
    pub held_numbers: Vec<usize>,
    /// The mean of each entry of each kind of [`Row`].
    pub means: [Vec<f64>; 2],
}

#[derive(Default)]
pub struct Dials {
    choices: Choices,
    pub shown: Vec<Shown>,
    pub start: Vec<f64>,
    pub bounds: Vec<[f64; 2]>,
    laws: Vec<Law>,
    lines: Vec<Line>,
    owner: Vec<usize>,
}

impl Dials {
    pub fn new(choices: Choices) -> Self {
        Self { choices, ..Self::default() }
    }

    fn add_dial(&mut self, start: f64, bounds: [f64; 2]) -> usize {
        self.start.push(start.clamp(bounds[0], bounds[1]));
        self.bounds.push(bounds);
        self.start.len() - 1
    }

    fn next_rank(&self, name: &str) -> usize {
        let mut own = self.shown.iter().rev().take_while(|it| it.owner == self.owner);
        own.find(|it| it.name == name).map_or(0, |it| it.rank + 1)
    }

    /// Whether some number has this name. A probability of a law counts only if `laws_too`.
    pub fn has(&self, name: &str, laws_too: bool) -> bool {
        self.shown.iter().any(|it| it.name == name && (laws_too || it.outcome.is_none()))
    }

    /// The place of the number that has this name with its indices, unless it is a probability of a law.
    pub fn place(&self, name: &str) -> Option<usize> {
        self.names()
            .iter()
            .position(|own| own == name)
            .filter(|&at| self.shown[at].outcome.is_none())
    }

    /// The model's numbers at these settings.
    pub fn values(&self, theta: &[f64]) -> Vec<f64> {
        let value = |it: &Shown| match (it.dial, it.range) {
            (Some(dial), Range::Shape) => theta[dial].recip(),
            (Some(dial), _) => theta[dial],
            (None, _) => it.value,
        };
        let mut values = Vec::from_iter(self.shown.iter().map(value));
        for Law { numbers, first_dial } in &self.laws {
            let mut left = 1.0;
            let shares = theta[*first_dial..][..numbers.len() - 1].iter().chain(&[1.0]);
            for (&number, share) in numbers.iter().zip(shares) {
                values[number] = left * share;
                left *= 1.0 - share;
            }
        }
        for Line { intercept, means } in &self.lines {
            values[*intercept] -=
                values[intercept + 1..].iter().zip(means).map(|(b, x)| b * x).sum::<f64>();
        }
        values
    }

    /// The derivative of each number by each dial.
    pub fn jacobian(&self, theta: &[f64]) -> DMatrix<f64> {
        let mut jacobian = DMatrix::zeros(self.shown.len(), theta.len());
        for dial in 0..theta.len() {
            // All but a shape is linear in any one dial.
            let [low, high] = [0.0, 1.0].map(|setting| {
                let mut point = theta.to_vec();
                point[dial] = setting;
                self.values(&point)
            });
            for (number, it) in self.shown.iter().enumerate() {
                jacobian[(number, dial)] = match it.range == Range::Shape && it.dial == Some(dial) {
                    true => -theta[dial].powi(-2),
                    false => high[number] - low[number],
                };
            }
        }
        jacobian
    }

    /// Such as `rate[2]` or `move[0,1]`. The rank is left out where an owner has only one number of a name.
    pub fn names(&self) -> Vec<String> {
        let repeated = Vec::from_iter(
            self.shown.iter().filter(|it| it.rank > 0).map(|it| (it.name, it.outcome.is_some())),
        );
        let name = |it: &Shown| {
            let rank = repeated.contains(&(it.name, it.outcome.is_some())).then_some(it.rank);
            let indices = it.owner.iter().copied().chain(rank).chain(it.outcome);
            format!("{}[{}]", it.name, Vec::from_iter(indices.map(|i| i.to_string())).join(","))
        };
        self.shown.iter().map(name).collect()
    }

    /// Whether a number has ended on the edge of its range, given its value and the dials that have.
    pub fn is_on_bound(&self, number: usize, value: f64, dials: &[usize]) -> bool {
        let Shown { dial, outcome, .. } = &self.shown[number];
        dial.is_some_and(|dial| {
            if outcome.is_some() { value == 0.0 || value == 1.0 } else { dials.contains(&dial) }
        })
    }
}

impl Visitor for Dials {
    fn owner(&mut self, indices: &[usize]) {
        self.owner = indices.to_vec();
    }

    fn number(&mut self, name: &'static str, value: f64, range: Range) -> f64 {
        let rank = self.next_rank(name);
        let (start, bounds) = match range {
            Range::Any | Range::Fixed => (value, [f64::NEG_INFINITY, f64::INFINITY]),
            Range::Positive => (value, [0.0, f64::INFINITY]),
            Range::Probability => (value.clamp(LEAST_SHARE, 1.0 - LEAST_SHARE), [0.0, 1.0]),
            Range::Shape => {
                (value.recip(), [(LIMITING_SHAPE * LIMITING_SHAPE).recip(), f64::INFINITY])
            }
        };
        let is_fellow =
            |it: &&Shown| (it.name, it.rank, it.range, it.outcome) == (name, rank, range, None);
        let is_tied = self.choices.tied.iter().any(|tied| tied == name);
        let fellows = Vec::from_iter(
            self.shown.iter().take_while(|_| is_tied).filter(is_fellow).filter_map(|it| it.dial),
        );
        let dial = match fellows.first() {
            _ if self.choices.held_numbers.contains(&self.shown.len()) => None,
            _ if range == Range::Fixed || self.choices.held.iter().any(|held| held == name) => None,
            Some(&dial) => {
                self.start[dial] += (start - self.start[dial]) / (fellows.len() + 1) as f64;
                Some(dial)
            }
            None => Some(self.add_dial(start, bounds)),
        };
        self.shown.push(Shown {
            name,
            owner: self.owner.clone(),
            rank,
            outcome: None,
            value,
            dial,
            range,
        });
        value
    }

    fn line(&mut self, slopes: usize, on: Row) {
        let (all, intercept) = (&self.choices.means[on as usize], self.shown.len() - slopes - 1);
        let Shown { name, dial, .. } = self.shown[intercept];
        let is_own = !self.choices.tied.iter().any(|tied| tied == name);
        if let Some(dial) = dial.filter(|_| is_own && all.len() >= slopes) {
            let means = all[all.len() - slopes..].to_vec();
            self.start[dial] += self.shown[intercept + 1..]
                .iter()
                .zip(&means)
                .map(|(b, x)| b.value * x)
                .sum::<f64>();
            self.lines.push(Line { intercept, means });
        }
    }

    fn law(&mut self, name: &'static str, law: &[(usize, f64)]) -> Vec<f64> {
        let (first, rank, first_dial) = (self.shown.len(), self.next_rank(name), self.start.len());
        let possible = Vec::from_iter(law.iter().filter(|&&(_, p)| p > 0.0));
        let is_free = possible.len() > 1 && !self.choices.held.iter().any(|held| held == name);
        for &&(outcome, value) in &possible {
            let (owner, dial) = (self.owner.clone(), is_free.then_some(first_dial));
            self.shown.push(Shown {
                name,
                owner,
                rank,
                outcome: Some(outcome),
                value,
                dial,
                range: Range::Probability,
            });
        }
        if is_free {
            let mut numbers = Vec::from_iter(first..self.shown.len());
            let likeliest =
                numbers.remove(most_probable(&Vec::from_iter(possible.iter().map(|it| it.1))));
            let mut left = 1.0;
            for &number in &numbers {
                let p = self.shown[number].value;
                self.add_dial((p / left).max(LEAST_SHARE), [0.0, 1.0]);
                left -= p;
            }
            numbers.push(likeliest);
            self.laws.push(Law { numbers, first_dial });
        }
        law.iter().map(|&(_, p)| p).collect()
    }
}
