//! The start, with a proper prior standing in for a diffuse one.
//!
//! Each unknown gets the law N(0, κ), and a copy δ that no transition moves. Once the data have determined δ, its
//! prior is divided out again. That is an ordinary update, with the observation δ = 0 and the variance −κ. So the
//! result is the diffuse limit whatever κ is, and the backward pass has no equations of its own for it.
//!
//! The copy's variance is kept less κ, so that what the data have taken from it has all its digits however small it is.

use super::digits::Digits;
use super::flat::{Flat, Place};
use super::moments::Moments;
use alloc::{vec, vec::Vec};

/// κ, in units of the variance that one observation would leave. A larger one costs digits, and under a smaller
/// one an unknown is held for longer.
const GENEROSITY: f64 = 100.0;

/// An unknown whose prior has yet to be divided out.
#[derive(Clone, Copy)]
pub struct Held {
    /// κ.
    pub variance: f64,
    /// The most that the data have taken from it.
    pub most_taken: f64,
}

/// κ of each unknown.
pub fn variances(model: &Flat) -> Vec<f64> {
    let (layout, n) = (&model.layout, model.layout.n);
    if layout.diffuse.is_empty() {
        return Vec::new();
    }
    let noise = |part: Place, i: usize| model.entries[part.noise()][i * (part.rows + 1)];
    let (mut spreads, mut squares) = (vec![0.0_f64; n], vec![0.0_f64; n * n]);
    for part in layout.all_transitions() {
        (0..n).for_each(|i| spreads[i] = spreads[i].max(noise(part, i)));
        let pairs = squares.iter_mut().zip(&model.entries[part.matrix()]);
        pairs.for_each(|(square, f)| *square = square.max(f * f));
    }
    for i in (0..n).filter(|i| !layout.diffuse.contains(i)) {
        spreads[i] = if spreads[i] > 0.0 { spreads[i] } else { noise(layout.prior(), i) };
    }
    let sent = |from: usize, to: usize| squares[from * n + to];
    spread_to_the_rest(&mut spreads, sent);

    // The most that one observed number tells of each component.
    let mut told = vec![0.0_f64; n];
    for part in layout.all_sensors() {
        for i in 0..layout.m {
            let entry = |j: usize| model.entries[part.matrix()][j * layout.m + i];
            let square = |j: usize| entry(j) * entry(j);
            let variance = (0..n).fold(noise(part, i), |sum, j| sum + square(j) * spreads[j]);
            let unit = if variance > 0.0 { variance } else { 1.0 };
            (0..n).for_each(|j| told[j] = told[j].max(square(j) / unit));
        }
    }
    spread_to_the_rest(&mut told, |from, to| sent(to, from));
    let usable = |variance: f64| if variance.is_normal() { variance } else { 1.0 };
    layout.diffuse.iter().map(|&j| usable(GENEROSITY / told[j])).collect()
}

/// Gives each value that is zero the first that reaches it, times the factor on the way.
fn spread_to_the_rest(values: &mut [f64], factor: impl Fn(usize, usize) -> f64) {
    let mut reached = Vec::from_iter((0..values.len()).filter(|&i| values[i] > 0.0));
    let mut next = 0;
    while let Some(&from) = reached.get(next) {
        for to in 0..values.len() {
            if values[to] == 0.0 && values[from] * factor(from, to) > 0.0 {
                values[to] = values[from] * factor(from, to);
                reached.push(to);
            }
        }
        next += 1;
    }
}

/// The law of the state at step 0, and of the copies.
pub fn moments<S: Digits>(model: &Flat, variances: &[f64]) -> Moments<S> {
    let (layout, n) = (&model.layout, model.layout.n);
    let mut start = Moments::zeros(n + variances.len());
    let height = start.height;
    let (matrix, vector) = start.parts();
    let (mean, covariance) =
        (&model.entries[layout.prior().offset()], &model.entries[layout.prior().noise()]);
    let proper = Vec::from_iter((0..n).filter(|i| !layout.diffuse.contains(i)));
    for &j in &proper {
        vector[j] = mean[j].into();
        proper.iter().for_each(|&i| matrix[j * height + i] = covariance[j * n + i].into());
    }
    for ((&own, copy), &variance) in layout.diffuse.iter().zip(n..).zip(variances) {
        for (i, j) in [(own, own), (own, copy), (copy, own)] {
            matrix[j * height + i] = variance.into();
        }
    }
    start
}

/// ∂m = r and ∂P = (r r' − N) / 2, on the components that are not diffuse.
pub fn add_slopes<S: Digits>(model: &Flat, adjoint: &Moments<S>, out: &mut [f64]) {
    let (layout, n, r) = (&model.layout, model.layout.n, adjoint.vector());
    let proper = Vec::from_iter((0..n).filter(|i| !layout.diffuse.contains(i)));
    for &j in &proper {
        out[layout.prior().offset()][j] += r[j].rounded();
        for &i in &proper {
            let twice = r[i] * r[j] - adjoint.column(i.min(j))[i.max(j)];
            out[layout.prior().noise()][j * n + i] += 0.5 * twice.rounded();
        }
    }
}
