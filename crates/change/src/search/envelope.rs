//! The search for a change in level, pruned by function (Maidstone and others 2017; Fearnhead and Rigaill 2019).
//!
//! Let Q(μ) be the least cost of the points so far if the last segment has the level μ. It is made of parabolas, each from one
//! start. A step is Q ← min(Q, entry) + loss(y, μ), and a start that is lowest for no μ is gone for good.
//!
//! With a minimum length m, Q stays m points behind, so that it holds only the starts that are allowed. F is then the minimum
//! of Q plus the loss of those m points.

use super::parabola::{Parabola, Window, capped_squares, offset, within};
use super::stride::{Block, LENGTHS};
use super::table::{Best, Table, Total};
use crate::Result;
use crate::points::Point;
use linalg_types::internal::check;

/// Q from where the piece before ends, to `end`. It is the entry of its start, plus the curve.
#[derive(Clone, Copy)]
struct Piece {
    end: f64,
    start: usize,
    entry: Total,
    curve: Parabola,
}

/// The pieces of Q, from left to right.
#[derive(Default)]
struct Envelope {
    pieces: Vec<Piece>,
    spare: Vec<Piece>,
}

impl Envelope {
    /// Q ← min(Q, entry). Where the entry is lower, the piece is a new one from this start.
    #[inline]
    fn cap(&mut self, entry: Total, start: usize) {
        let out = &mut self.spare;
        out.clear();
        let fresh = |end| Piece { end, start, entry, curve: Parabola::default() };
        // `out` reaches to `covered`, and the pieces so far to `reached`.
        let (mut covered, mut reached) = (f64::NEG_INFINITY, f64::NEG_INFINITY);
        for piece in &self.pieces {
            let Parabola { weight, centre, low } = piece.curve;
            let (room, from) = (entry.above(piece.entry) - low, reached);
            reached = piece.end;
            // Most pieces are below the entry at both ends, which takes no root to see.
            let is_below = |level: f64| weight * (level - centre).powi(2) < room;
            if covered == from && is_below(from) && is_below(reached) {
                out.push(*piece);
                covered = reached;
                continue;
            }
            let half_width = (room / weight).sqrt();
            let from = if centre - half_width > from { centre - half_width } else { from };
            let to = if centre + half_width < reached { centre + half_width } else { reached };
            if room > 0.0 && from <= to {
                if covered < from {
                    out.push(fresh(from));
                }
                out.push(Piece { end: to, ..*piece });
                covered = to;
            }
        }
        if covered < f64::INFINITY {
            out.push(fresh(f64::INFINITY));
        }
        std::mem::swap(&mut self.pieces, out);
    }

    #[inline]
    fn add(&mut self, curve: Parabola) {
        self.pieces.iter_mut().for_each(|piece| piece.curve = piece.curve.plus(curve));
    }

    #[inline]
    fn offer(&self, best: &mut Best, cost: impl Fn(Parabola) -> f64) {
        self.pieces
            .iter()
            .for_each(|piece| best.offer(piece.start, piece.entry, cost(piece.curve)));
    }

    /// Goes through as many of the values as the last best start stays the best for, and returns their number. The first is at
    /// this place. The minimum length must be 1.
    fn stride(
        &mut self,
        block: &mut Block,
        place: usize,
        values: impl ExactSizeIterator<Item = f64>,
        penalty: f64,
        table: &mut Table,
    ) -> usize {
        let start = table.holder().0;
        let Some(&Piece { entry, curve, .. }) =
            self.pieces.iter().find(|piece| piece.start == start)
        else {
            return 0;
        };
        let rivals =
            self.pieces.iter().filter(|piece| piece.start != start).map(|piece| Parabola {
                low: piece.entry.above(entry) + (piece.curve.low - curve.low),
                ..piece.curve
            });
        let len = block.prove(values, curve, rivals, penalty);
        block.find_hull(len);
        for pair in block.vertices().windows(2) {
            self.cap(entry.plus(block.cost(pair[0])).plus(penalty), place + pair[0]);
            self.add(block.curve(pair[0], pair[1]));
        }
        table.push_run(len, entry.plus(block.cost(len)));
        len
    }
}

/// The least and the largest value.
fn extremes(points: &[Point<f64>]) -> (f64, f64) {
    points.iter().fold((f64::INFINITY, f64::NEG_INFINITY), |(least, most), &(_, &y)| {
        (if y < least { y } else { least }, if y > most { y } else { most })
    })
}

/// Fills the table for the loss precision (y − μ)².
pub fn fill_squares(points: &[Point<f64>], precision: f64, table: &mut Table) -> Result<()> {
    let (least, most) = extremes(points);
    let (origin, factor) = (offset(least, most), precision.sqrt());
    let largest_sum = (most - least) * factor * points.len() as f64;
    check::representable("observations", &[(2.0 * largest_sum).powi(2)])?;
    let value = |point: &Point<f64>| (point.1 - origin) * factor;

    let min_length = table.min_length;
    let striding_penalty = table.penalty().filter(|_| min_length == 1);
    let (mut envelope, mut block) = (Envelope::default(), Block::default());
    let mut ahead = Window::default();
    points[..min_length - 1].iter().for_each(|point| ahead.push(value(point)));
    // A stride hopes that the best start will last twice as long again. After one that falls short, it waits for as
    // many steps as the shortest takes.
    let (mut place, mut resume) = (0, 0);
    while let Some(last) = points.get(place + min_length - 1) {
        let hope = (2 * table.holder().1).min(LENGTHS[1]).min(points.len() - place);
        if let Some(penalty) = striding_penalty.filter(|_| hope >= LENGTHS[0] && place >= resume) {
            let values = points[place..][..hope].iter().map(value);
            let len = envelope.stride(&mut block, place, values, penalty, table);
            place += len;
            resume = if len < hope { place + LENGTHS[0] } else { place };
            continue;
        }
        envelope.cap(table.entry(place), place);
        let (mut best, next) = (Best::NONE, Parabola::of(value(&points[place])));
        if min_length == 1 {
            envelope.add(next);
            envelope.offer(&mut best, |curve| curve.low);
        } else {
            ahead.push(value(last));
            let sum = ahead.sum();
            envelope.offer(&mut best, |curve| curve.plus(sum).low);
            ahead.pop();
            envelope.add(next);
        }
        table.push(best);
        place += 1;
    }
    Ok(())
}

/// Calls `each` on the pieces of Q plus another function that comes in pieces.
fn sum(
    pieces: &[Piece],
    mut other: impl Iterator<Item = (f64, Parabola)>,
    mut each: impl FnMut(Piece),
) {
    let mut term = other.next();
    for piece in pieces {
        while let Some((end, curve)) = term {
            each(Piece { end: end.min(piece.end), curve: piece.curve.plus(curve), ..*piece });
            if end <= piece.end {
                term = other.next();
            }
            if end >= piece.end {
                break;
            }
        }
    }
}

/// Fills the table for the loss min((y − μ)², reach²).
pub fn fill_capped(points: &[Point<f64>], reach: f64, table: &mut Table) -> Result<()> {
    check::representable("reach", &[reach * reach * points.len() as f64])?;
    let (least, most) = extremes(points);
    let origin = offset(least, most);
    let values = Vec::from_iter(points.iter().map(|point| point.1 - origin));
    let (mut envelope, mut sorted) = (Envelope::default(), values[..table.min_length - 1].to_vec());
    sorted.sort_unstable_by(f64::total_cmp);
    for (place, window) in values.windows(table.min_length).enumerate() {
        envelope.cap(table.entry(place), place);
        let Envelope { pieces, spare } = &mut envelope;
        let (first, last, mut best) = (window[0], window[window.len() - 1], Best::NONE);
        sorted.insert(sorted.partition_point(|&y| y < last), last);
        sum(pieces, capped_squares(&sorted, reach), |piece| {
            best.offer(piece.start, piece.entry, piece.curve.low)
        });
        sorted.remove(sorted.partition_point(|&y| y < first));
        table.push(best);

        let (far, [from, to]) = (Parabola::flat(reach * reach), within(first, reach));
        let loss = [(from, far), (to, Parabola::of(first)), (f64::INFINITY, far)];
        spare.clear();
        sum(pieces, loss.into_iter(), |piece| spare.push(piece));
        std::mem::swap(pieces, spare);
    }
    Ok(())
}
