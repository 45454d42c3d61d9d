//! The update with a few rows, and its adjoint.
//!
//! ```text
//! forward   Σ = H P H' + R     K = P H' Σ⁻¹     a ← a + K e     P ← P − K Σ K'
//! back      u = Σ⁻¹ e − K' r   G = N K          D = Σ⁻¹ + K' G
//!           r ← r + H' u       N ← N − G H − H' G' + H' D H
//! ```
//!
//! Elimination first makes the innovations independent, so Σ is diagonal in those equations.

use super::columns::{In, add_sums, column, dot, nonzeros, set_sums, times};
use super::digits::Digits;
use super::moments::Moments;
use super::tally::Tally;
use alloc::vec::Vec;
use linalg_types::internal::Isa;

/// A piece of the tape. The caller sets the rows, the residuals e, and the lower half of R in `noise`.
pub struct Block<'a, S> {
    pub count: usize,
    pub height: usize,
    /// H'.
    pub rows: &'a mut [S],
    /// It ends as Σ⁻¹ e, and then as u.
    pub residuals: &'a mut [S],
    /// It ends with Σ⁻¹ on its diagonal, and the multiples of the elimination below.
    pub noise: &'a mut [S],
    gains: &'a mut [S],
    /// The size of the terms in each entry of Σ, and the variances before the update.
    terms: &'a mut [S],
    variances: &'a mut [S],
}

/// What the adjoint of a block leaves beside u.
#[derive(Default)]
pub struct Pulls<S> {
    /// D.
    pub spread: Vec<S>,
    /// (K − P G)', for the columns of the updated P that were kept.
    pub links: Vec<S>,
    work: Vec<S>,
}

impl<'a, S: Digits> Block<'a, S> {
    #[inline(always)]
    pub fn len(count: usize, height: usize) -> usize {
        (2 * count + 1) * height + (count * (count + 2)).next_multiple_of(4)
    }

    #[inline(always)]
    pub fn on(tape: &'a mut [S], count: usize, height: usize) -> Self {
        let (rows, tape) = tape.split_at_mut(count * height);
        let (gains, tape) = tape.split_at_mut(count * height);
        let (variances, tape) = tape.split_at_mut(height);
        let (residuals, tape) = tape.split_at_mut(count);
        let (terms, tape) = tape.split_at_mut(count);
        let noise = &mut tape[..count * count];
        Self { count, height, rows, residuals, noise, gains, terms, variances }
    }

    #[inline(always)]
    pub fn row(&mut self, i: usize) -> &mut [S] {
        &mut self.rows[i * self.height..][..self.height]
    }

    /// Updates a and P. Every innovation's variance must have this sign.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn update(self, isa: impl Isa, moments: &mut Moments<S>, sign: f64, tally: &mut Tally) {
        let Self { count: k, height, rows, residuals, noise, gains, terms, variances } = self;
        let size = moments.size;
        for i in 0..size {
            variances[i] = moments.all[i * (height + 1)];
        }
        let h = (&*rows, height);
        set_sums(isa, (gains, height), moments.matrix(), |j| nonzeros(&column(h, j)[..size]));
        for j in 0..k {
            let own = S::from(noise[j * k + j].rounded().abs());
            terms[j] = nonzeros(column(h, j)).fold(own, |sum, (i, h)| sum + h * h * variances[i]);
            for i in j..k {
                let shared = dot(isa, column(h, i), column((gains, height), j));
                noise[j * k + i] = noise[j * k + i] + shared;
            }
        }
        for j in 0..k {
            let (variance, residual) = (noise[j * k + j], residuals[j]);
            let inverse = S::from(1.0) / variance;
            for i in (j + 1..k).rev() {
                let share = noise[j * k + i] * inverse;
                for other in j + 1..=i {
                    noise[other * k + i] = noise[other * k + i] - share * noise[j * k + other];
                }
                for columns in [&mut *rows, &mut *gains] {
                    let (earlier, later) = columns.split_at_mut(i * height);
                    let out = (&mut later[..height], height);
                    add_sums(isa, out, (earlier, height), |_| [(j, -share)].into_iter());
                }
                residuals[i] = residuals[i] - share * residual;
                terms[i] = terms[i] + share * share * terms[j];
                noise[j * k + i] = share;
            }
            (noise[j * k + j], residuals[j]) = (inverse, residual * inverse);
            tally.add(sign * variance.rounded(), (residual * residuals[j]).rounded());
        }

        let (matrix, vector) = moments.parts();
        let crosses = (&*gains, height);
        add_sums(isa, (vector, height), crosses, |_| times(residuals));
        let gain = |i: usize, j: usize| crosses.0[j * height + i] * noise[j * k + j];
        add_sums(isa, (matrix, height), crosses, |i| (0..k).map(move |j| (j, -gain(i, j))));
        for j in 0..k {
            let inverse = noise[j * k + j];
            gains[j * height..][..height].iter_mut().for_each(|cross| *cross = *cross * inverse);
        }
    }

    /// Takes r and N back through the update. `kept` has some columns of the updated P, whose indices are `which`.
    ///
    /// It returns the factor by which the update has magnified rounding errors. An error in Pᵢᵢ changes the later
    /// innovations' variances by at most Nᵢᵢ times itself, as a fraction of them.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn undo(
        &mut self,
        isa: impl Isa,
        adjoint: &mut Moments<S>,
        (kept, which): (In<S>, &[usize]),
        pulls: &mut Pulls<S>,
    ) -> f64 {
        let (k, height, size) = (self.count, self.height, adjoint.size);
        let Pulls { spread, links, work } = pulls;
        spread.resize(k * k, S::default());
        links.resize(k * which.len(), S::default());
        work.resize(3 * k * height, S::default());
        let (gains, rows) = ((&*self.gains, height), (&*self.rows, height));
        let (before, rest) = work.split_at_mut(k * height);
        let (g, after) = rest.split_at_mut(k * height);

        set_sums(isa, (g, height), adjoint.matrix(), |j| times(&column(gains, j)[..size]));
        let weighed =
            |i: usize| (adjoint.all[i * (height + 1)] * self.variances[i]).rounded().abs();
        let mut magnification: f64 = (0..size).map(weighed).sum();
        for j in 0..k {
            let (gain, g) = (column(gains, j), column((g, height), j));
            self.residuals[j] = self.residuals[j] - dot(isa, gain, adjoint.vector());
            for i in 0..k {
                spread[j * k + i] = dot(isa, column(gains, i), g);
            }
            spread[j * k + j] = spread[j * k + j] + self.noise[j * k + j];
            magnification += (spread[j * k + j] * self.terms[j]).rounded().abs();
            for (c, &i) in which.iter().enumerate() {
                links[c * k + j] = gain[i] - dot(isa, column(kept, c), g);
            }
        }

        // With W = G − H' D / 2, N falls by [H' W] [W H']'.
        let half = |j: usize| times(&spread[j * k..][..k]).map(|(i, d)| (i, d * S::from(-0.5)));
        add_sums(isa, (g, height), rows, half);
        before.copy_from_slice(rows.0);
        after.copy_from_slice(rows.0);
        let (matrix, vector) = adjoint.parts();
        let swapped = &work[k * height..];
        let terms = |i: usize| (0..2 * k).map(move |j| (j, -swapped[j * height + i]));
        add_sums(isa, (matrix, height), (work, height), terms);
        add_sums(isa, (vector, height), rows, |_| times(self.residuals));

        if k > 1 {
            restore(self.noise, self.residuals, k, 1);
            links.chunks_exact_mut(k).for_each(|link| restore(self.noise, link, k, 1));
            (0..k).for_each(|j| restore(self.noise, &mut spread[j * k..], k, 1));
            (0..k).for_each(|i| restore(self.noise, &mut spread[i..], k, k));
        }
        magnification
    }
}

/// From derivatives by the `k` independent innovations to those by the rows as they were given.
#[inline(always)]
fn restore<S: Digits>(shares: &[S], values: &mut [S], k: usize, stride: usize) {
    for j in (0..k).rev() {
        for i in j + 1..k {
            values[j * stride] = values[j * stride] - shares[j * k + i] * values[i * stride];
        }
    }
}
