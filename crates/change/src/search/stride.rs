//! Many steps of the search for a change in mean at once, through a stretch in which nothing happens.
//!
//! Suppose that the best last segment, the *holder*, stays the best through a block. That can be proved in a few passes over
//! the block's partial sums S. Every start s in the block then follows the holder, and for any two levels the cost of
//! changing at s is linear in (s, Sₛ). So only the vertices of the convex hull of those points can ever be best: about 12 of 256.

use super::parabola::Parabola;
use linalg_types::dispatch;

/// The fewest steps that are worth a proof, and the most that one covers.
pub const LENGTHS: [usize; 2] = [16, 256];

/// A block of values, about the centre of the holder. Entry j of each list is for the first j of them.
#[derive(Default)]
pub struct Block {
    holder: Parabola,
    counts: Vec<f64>,
    sums: Vec<f64>,
    squares: Vec<f64>,
    /// What the holder saves of those squares by moving its centre.
    savings: Vec<f64>,
    vertices: Vec<usize>,
    chords: Vec<(usize, usize, f64)>,
}

/// The largest of 0 and a function of three lists, of which the first is the shortest.
#[inline(always)]
fn largest([a, b, c]: [&[f64]; 3], of: impl Fn(f64, f64, f64) -> f64) -> f64 {
    let larger = |a: f64, b: f64| if b > a { b } else { a };
    let [(a, a_rest), (b, b_rest), (c, c_rest)] =
        [a, &b[..a.len()], &c[..a.len()]].map(<[f64]>::as_chunks::<8>);
    let mut lanes = [0.0; 8];
    for ((a, b), c) in a.iter().zip(b).zip(c) {
        for i in 0..8 {
            lanes[i] = larger(lanes[i], of(a[i], b[i], c[i]));
        }
    }
    let rest = a_rest.iter().zip(b_rest).zip(c_rest).map(|((&a, &b), &c)| of(a, b, c));
    larger(lanes.into_iter().fold(0.0, larger), rest.fold(0.0, larger))
}

/// The first place at which that function reaches a level.
#[inline(always)]
fn first_at(
    [a, b, c]: [&[f64]; 3],
    of: impl Fn(f64, f64, f64) -> f64,
    level: f64,
) -> Option<usize> {
    a.iter().zip(b).zip(c).position(|((&a, &b), &c)| of(a, b, c) >= level)
}

/// The first place at which it is positive. The usual pass, in which it never is, has no branch.
#[inline(always)]
fn first_positive(lists: [&[f64]; 3], of: impl Fn(f64, f64, f64) -> f64) -> Option<usize> {
    if largest(lists, &of) > 0.0 { first_at(lists, of, f64::MIN_POSITIVE) } else { None }
}

impl Block {
    /// Takes in the values, and returns the number through which the holder stays the best. Each rival's `low` is what its
    /// whole partition costs beyond the holder's.
    pub fn prove(
        &mut self,
        values: impl ExactSizeIterator<Item = f64>,
        holder: Parabola,
        rivals: impl Iterator<Item = Parabola>,
        penalty: f64,
    ) -> usize {
        let Self { counts, sums, squares, savings, .. } = self;
        let mut len = values.len();
        counts.extend((counts.len()..=len).map(|j| j as f64));
        [&mut *sums, squares, savings].into_iter().for_each(|list| list.resize(len + 1, 0.0));
        let (mut sum, mut square) = (0.0, 0.0);
        for ((y, sums), squares) in values.zip(&mut sums[1..]).zip(&mut squares[1..]) {
            sum += y - holder.centre;
            square += (y - holder.centre).powi(2);
            (*sums, *squares) = (sum, square);
        }
        self.holder = holder;

        let (counts, sums, savings) = (&counts[..], &sums[..], &mut savings[..]);
        dispatch!(|_isa| {
            for ((saving, sum), j) in savings.iter_mut().zip(sums).zip(counts) {
                *saving = sum * sum / (holder.weight + j);
            }
            for Parabola { weight, centre, low } in rivals {
                let pull = weight * (centre - holder.centre);
                let behind = low + pull * (centre - holder.centre);
                let lead = |sum: f64, j: f64, saved: f64| {
                    (pull + sum).powi(2) - (weight + j) * (behind + saved)
                };
                len = first_positive([&sums[1..=len], &counts[1..], &savings[1..]], lead)
                    .unwrap_or(len);
            }
            // A start in the block pays the penalty, and gives up what the holder had saved by then.
            let mut lag = 1;
            loop {
                let lists = [&sums[..=len], sums, savings];
                let width = largest(lists, |sum, _, _| sum) + largest(lists, |sum, _, _| -sum);
                let (margin, before) = (penalty - largest(lists, |_, _, saved| saved), len);
                while len == before {
                    if lag > len || width * width <= lag as f64 * margin {
                        return len;
                    }
                    let span = lag as f64;
                    let lead = |late: f64, early: f64, saved: f64| {
                        (late - early).powi(2) - span * (penalty - saved)
                    };
                    len = first_positive([&sums[lag..=len], sums, savings], lead)
                        .map_or(len, |s| s + lag - 1);
                    lag += 1;
                }
            }
        })
    }

    /// The holder's cost after this many of the values.
    pub fn cost(&self, len: usize) -> f64 {
        self.holder.low + (self.squares[len] - self.savings[len])
    }

    /// The sum of the squares of the values from one place to another.
    pub fn curve(&self, from: usize, to: usize) -> Parabola {
        let (weight, sum) = ((to - from) as f64, self.sums[to] - self.sums[from]);
        let low = (self.squares[to] - self.squares[from]) - sum * (sum / weight);
        Parabola { weight, centre: self.holder.centre + sum / weight, low }
    }

    /// Finds the vertices of the hull of the first `len` values. They rise from 0 to `len`.
    pub fn find_hull(&mut self, len: usize) {
        let Self { counts, sums, vertices, chords, .. } = self;
        vertices.clear();
        vertices.extend([0, len]);
        chords.extend([(0, len, 1.0), (0, len, -1.0)]);
        // The point that is furthest beyond a chord, on one side, is a vertex.
        dispatch!(|_isa| while let Some((from, to, side)) = chords.pop() {
            if to - from < 2 {
                continue;
            }
            let slope = side * (sums[to] - sums[from]) / (to - from) as f64;
            let chord = side * sums[from] - slope * counts[from];
            let lists = [&sums[from + 1..to], &counts[from + 1..], &counts[from + 1..]];
            let beyond = |sum: f64, j: f64, _| side * sum - (chord + slope * j);
            let furthest = largest(lists, beyond);
            if furthest > 0.0
                && let Some(place) = first_at(lists, beyond, furthest)
            {
                let vertex = from + 1 + place;
                vertices.push(vertex);
                chords.extend([(from, vertex, side), (vertex, to, side)]);
            }
        });
        vertices.sort_unstable();
        vertices.dedup();
    }

    pub fn vertices(&self) -> &[usize] {
        &self.vertices
    }
}
