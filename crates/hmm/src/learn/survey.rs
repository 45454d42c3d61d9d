//! Where the normal laws within a family keep their sums.
//!
//! Those sums are a weight, a mean and a scatter, which lose no digits far from the origin but do not
//! simply add. All other sums do.

use super::{Learn, Rules, Task, add};
use crate::emission::{Moments, moments};
use std::ops::Range;

/// One normal law, as it described itself.
#[derive(Debug)]
pub(crate) struct Piece {
    /// The number of its first component.
    pub first: usize,
    /// The law's mean, from which the mean in its sums is measured. The sums of a regression have further entries,
    /// which are no components.
    pub origin: Vec<f64>,
    sums: Vec<f64>,
    address: usize,
}

impl Piece {
    pub fn new(first: usize, origin: &[f64], sums: &[f64]) -> Self {
        Self { first, origin: origin.to_vec(), sums: sums.to_vec(), address: sums.as_ptr().addr() }
    }

    fn dim(&self) -> usize {
        self.sums.len().isqrt()
    }

    /// The moments of its component j, in sums like its own.
    pub fn component(&self, j: usize, sums: &[f64]) -> Moments {
        let dim = self.dim();
        [sums[0], sums[1 + j], sums[1 + dim + j * dim + j]]
    }

    /// Where it lies in all the sums. A copy is known by its values, and goes to a place not yet taken.
    fn place(&self, all: &[f64], taken: &[(&Piece, Range<usize>)]) -> Option<Range<usize>> {
        let len = self.sums.len();
        let is_here = |&at: &usize| {
            let same = |(a, b): (&f64, &f64)| a.to_bits() == b.to_bits();
            at <= all.len() && all.len() - at >= len && all[at..].iter().zip(&self.sums).all(same)
        };
        let offset = self.address.wrapping_sub(all.as_ptr().addr()) / size_of::<f64>();
        let is_taken = |at: &usize| taken.iter().any(|(_, place)| place.start == *at);
        let copied_from = || (0..all.len()).filter(is_here).min_by_key(is_taken);
        Some(offset).filter(is_here).or_else(copied_from).map(|at| at..at + len)
    }
}

/// The normal laws that have gathered some weight.
pub(crate) struct Survey(Vec<Piece>);

impl Survey {
    pub fn of<E: Learn>(laws: &[E], weights: &[f64], sums: &[f64]) -> Self {
        let mut rules = Rules::new().to(Task::Survey);
        // A survey passes over a law that cannot be refitted, so it has no error.
        drop(rules.refit_alike(laws, weights, sums));
        let mut pieces = std::mem::take(&mut rules.notes().pieces);
        pieces.retain(|piece| piece.sums[0] > 0.0);
        Self(pieces)
    }

    pub fn pieces(&self) -> &[Piece] {
        &self.0
    }

    /// The number of components of an observation.
    pub fn components(&self) -> usize {
        self.0.iter().map(|piece| piece.first + piece.origin.len()).max().unwrap_or(0)
    }

    /// Each piece with its place in the surveyed sums, unless the family altered one before passing it on.
    pub fn places(&self, sums: &[f64]) -> Option<Vec<(&Piece, Range<usize>)>> {
        let mut places = Vec::with_capacity(self.0.len());
        for piece in &self.0 {
            places.push((piece, piece.place(sums, &places)?));
        }
        Some(places)
    }

    /// For each component of each law, its number, and its weight, mean and scatter.
    pub fn moments(&self) -> impl Iterator<Item = (usize, Moments)> {
        self.0.iter().flat_map(|piece| {
            piece.origin.iter().enumerate().map(|(j, origin)| {
                let [weight, offset, scatter] = piece.component(j, &piece.sums);
                (piece.first + j, [weight, origin + offset, scatter])
            })
        })
    }

    /// The moments of each component over all the laws.
    pub fn pooled(&self) -> Vec<Moments> {
        let mut pooled = vec![[0.0; 3]; self.components()];
        self.moments().for_each(|(j, own)| moments::merge(&mut pooled[j], &own, 1));
        pooled
    }

    /// The least share of a component's scatter that lies within the laws, and not between them.
    pub fn share_within(&self) -> f64 {
        let mut within = vec![0.0; self.components()];
        self.moments().for_each(|(j, [_, _, scatter])| within[j] += scatter);
        let shares = within.iter().zip(self.pooled()).map(|(within, [_, _, all])| within / all);
        // That of a constant is NaN, or 1 if it has gaps, and so never counts.
        shares.fold(1.0, f64::min)
    }
}

/// The sums of all the shards together, given each law's weight in all, if the pieces can be placed.
pub(super) fn merged<E: Learn>(laws: &[E], weights: &[f64], shards: &[&[f64]]) -> Option<Vec<f64>> {
    let mut total = shards[0].to_vec();
    shards[1..].iter().for_each(|shard| add(&mut total, shard));
    // The family's own sums are now right, so it takes the same course as in the refit to come.
    for (piece, place) in Survey::of(laws, weights, &total).places(&total)? {
        let sums = &mut total[place.clone()];
        sums.fill(0.0);
        for shard in shards {
            moments::merge(sums, &shard[place.clone()], piece.dim());
        }
    }
    Some(total)
}
