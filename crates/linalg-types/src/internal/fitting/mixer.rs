//! Anderson mixing, which foresees where a slow iteration is going from its last few updates.
//!
//! An update takes x to x + r(x). The last changes of x and of r, the columns of ΔX and ΔR, show how r
//! varies: near x + ΔX γ it is r + ΔR γ. Anderson's method asks for a point where that is zero, but a saddle
//! is one too. So this asks where the flow dx/dt = r is after a time 1/μ, by one implicit step:
//!
//! ```text
//! μ ΔX γ ≈ r + ΔR γ    by least squares
//! ```
//!
//! It proposes the update of that point, x + r + (ΔX + ΔR) γ. With μ = 1 that is about two updates, and
//! with μ = 0 it is Anderson's. The damping μ falls while the proposals succeed, and rises when one fails.
//! Above 1 a proposal is not worth its pass over the data, and the mixer rests until μ has fallen again.

use crate::internal::check;
use alloc::{collections::VecDeque, vec::Vec};

/// The number of changes that are remembered.
pub(super) const MEMORY: usize = 16;

/// A change that differs by less than this fraction from a combination of newer ones is left out.
const DEPENDENT: f64 = 1e-5;

/// One plain update, in coordinates of the fit's choice.
pub struct Step<'a> {
    pub from: Vec<f64>,
    pub to: Vec<f64>,
    /// What the updates raise, at `from`: the log-likelihood, plus the log of any prior.
    pub height: f64,
    /// Turns a change of the coordinates into standard errors, as they would be if nothing were hidden.
    /// Lengths then depend on no unit.
    pub whiten: &'a dyn Fn(&[f64]) -> Vec<f64>,
}

/// An update, or the difference of two.
#[derive(Clone)]
struct Update {
    /// x, which is whitened in a difference.
    from: Vec<f64>,
    /// x + r.
    to: Vec<f64>,
    /// r, whitened.
    residual: Vec<f64>,
}

#[derive(Clone)]
pub(super) struct Mixer {
    last: Option<Update>,
    /// The newest comes first.
    changes: VecDeque<Update>,
    damping: f64,
    /// The height to beat. It is the greatest so far, which rounding noise cannot beat again and again.
    record: f64,
}

impl Mixer {
    pub fn new() -> Self {
        Self { last: None, changes: VecDeque::new(), damping: 1.0, record: f64::MIN }
    }

    /// Takes in an update, and returns what to add to its end, if there is anything to go by.
    pub fn propose(&mut self, Step { from, to, height, whiten }: Step<'_>) -> Option<Vec<f64>> {
        check::holdable("parameters", [to.len(), MEMORY, 5]).ok()?;
        self.record = self.record.max(height);
        let residual = whiten(&difference(&to, &from));
        match self.last.take().filter(|last| last.to.len() == to.len()) {
            Some(last) => self.changes.push_front(Update {
                from: whiten(&difference(&from, &last.from)),
                to: difference(&to, &last.to),
                residual: difference(&residual, &last.residual),
            }),
            None => self.changes.clear(),
        }
        self.changes.truncate(MEMORY);
        let mut shift = alloc::vec![0.0; to.len()];
        if self.damping > 1.0 {
            self.damping *= 0.5;
        } else {
            for (column, image) in self.basis() {
                add_scaled(&mut shift, dot(&column, &residual), &image);
            }
        }
        self.last = Some(Update { from, to, residual });
        (check::all_finite(&shift) && shift.iter().any(|&entry| entry != 0.0)).then_some(shift)
    }

    /// Whether to take the last proposal, given its height if it is valid.
    pub fn takes(&mut self, height: Option<f64>) -> bool {
        let is_taken = height.is_some_and(|height| height > self.record);
        self.damping = (self.damping * if is_taken { 0.5 } else { 4.0 }).max(f64::EPSILON);
        is_taken
    }

    /// Orthonormal combinations of the columns of μ ΔX − ΔR, by Gram-Schmidt, each with the same
    /// combination of those of ΔX + ΔR.
    fn basis(&self) -> Vec<(Vec<f64>, Vec<f64>)> {
        let mut basis: Vec<(Vec<f64>, Vec<f64>)> = Vec::new();
        for change in &self.changes {
            let pairs = change.from.iter().zip(&change.residual);
            let mut column = Vec::from_iter(pairs.map(|(x, r)| self.damping * x - r));
            let (mut image, whole) = (change.to.clone(), dot(&column, &column).sqrt());
            for (newer, its_image) in &basis {
                let along = dot(newer, &column);
                add_scaled(&mut column, -along, newer);
                add_scaled(&mut image, -along, its_image);
            }
            let length = dot(&column, &column).sqrt();
            if length > DEPENDENT * whole {
                column.iter_mut().chain(&mut image).for_each(|entry| *entry /= length);
                basis.push((column, image));
            }
        }
        basis
    }
}

fn difference(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn add_scaled(sum: &mut [f64], scale: f64, terms: &[f64]) {
    sum.iter_mut().zip(terms).for_each(|(sum, term)| *sum += scale * term);
}
