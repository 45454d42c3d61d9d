//! Noisy position fixes matched to a grid of streets.
//!
//! A state is a block that is driven in one direction. The town has 39,600 of them, and each leads to at most four, so
//! the matrix is built from its entries. Written out in full it would take 12 GB.

use anyhow::{Result, ensure};
use hmm::{DiagonalNormal, Hmm, ProbabilityVector, StochasticMatrix};
use std::collections::HashMap;

/// The crossings along a side of the town, and the metres between them.
const SIDE: i32 = 100;
const BLOCK: f64 = 80.0;
/// The standard deviation of a fix, in metres.
const NOISE: f64 = 25.0;

type Crossing = (i32, i32);

fn neighbours((x, y): Crossing) -> impl Iterator<Item = Crossing> {
    let is_in_town = |&(x, y): &Crossing| (0..SIDE).contains(&x) && (0..SIDE).contains(&y);
    [(x + 1, y), (x - 1, y), (x, y + 1), (x, y - 1)].into_iter().filter(is_in_town)
}

fn main() -> Result<()> {
    let crossings = (0..SIDE).flat_map(|x| (0..SIDE).map(move |y| (x, y)));
    let blocks =
        Vec::from_iter(crossings.flat_map(|from| neighbours(from).map(move |to| (from, to))));
    let number: HashMap<_, _> = blocks.iter().copied().zip(0..).collect();

    // Between two fixes a car stays on its block or takes the next. It mostly drives straight on, and never turns back.
    let mut moves = Vec::new();
    for (state, &(from, to)) in blocks.iter().enumerate() {
        moves.push((state, state, 1.0));
        for next in neighbours(to).filter(|&next| next != from) {
            let is_straight = next.0 == from.0 || next.1 == from.1;
            moves.push((state, number[&(to, next)], if is_straight { 8.0 } else { 1.0 }));
        }
    }
    let moves = StochasticMatrix::from_weighted_entries(blocks.len(), moves)?;
    let middles = Vec::from_iter(
        blocks.iter().map(|(a, b)| [a.0 + b.0, a.1 + b.1].map(|sum| BLOCK * f64::from(sum) / 2.0)),
    );
    let fixes = middles.iter().map(|middle| DiagonalNormal::new(middle, [NOISE * NOISE; 2]));
    let town = Hmm::new(
        ProbabilityVector::uniform(blocks.len())?,
        moves,
        fixes.collect::<hmm::Result<Vec<_>>>()?,
    )?;

    let drive = sim::series(&town, 60, &mut sim::MonteCarlo::new(1).generator(0))?;
    let matched = hmm::viterbi(&town, &drive.observations)?;
    let nearest = drive.observations.iter().map(|fix| {
        let distance = |middle: &&[f64; 2]| (fix[0] - middle[0]).hypot(fix[1] - middle[1]);
        *middles.iter().min_by(|a, b| distance(a).total_cmp(&distance(b))).unwrap_or(&[0.0; 2])
    });
    let snapped =
        nearest.zip(&drive.states).filter(|(middle, state)| *middle == middles[**state]).count();
    let right = matched.states().iter().zip(&drive.states).filter(|(a, b)| a == b).count();
    println!(
        "Of 60 fixes, the nearest block is right for {snapped}, and the likeliest route for {right}."
    );

    // A beam follows only the blocks near the best route.
    let quick = hmm::viterbi_beam(&town, &drive.observations, 30.0)?;
    println!(
        "A beam finds the same route: {}. It may have cut a better one: {}.",
        quick.states() == matched.states(),
        quick.may_be_cut()
    );
    ensure!(right >= 54 && right > snapped && quick.states() == matched.states());
    Ok(())
}
