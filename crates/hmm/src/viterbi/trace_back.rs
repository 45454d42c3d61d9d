//! The second half of Viterbi's algorithm.

use core::hint::select_unpredictable;
use linalg_types::dispatch;

/// Walks back through the vectors that the forward pass stored, from the state that follows the last of them.
///
/// `arrivals` is M transposed. It fills `path`, and returns the state at the first step. Of equal
/// predecessors it takes the first.
pub fn trace_back(arrivals: &[f64], scores: &[f64], mut state: usize, path: &mut [usize]) -> usize {
    let Some(width) = scores.len().checked_div(path.len()) else { return state };
    dispatch!(|_isa| match width {
        2 => state = among_few::<2>(arrivals, scores, state, path),
        4 => state = among_few::<4>(arrivals, scores, state, path),
        _ => state = in_stretches(arrivals, scores, state, path),
    });
    state
}

/// First finds the predecessor of every state, which vectorises over the steps, and then picks one.
#[inline(always)]
fn among_few<const W: usize>(
    arrivals: &[f64],
    scores: &[f64],
    state: usize,
    path: &mut [usize],
) -> usize {
    let arrivals: [[f64; W]; W] = core::array::from_fn(|j| arrivals.as_chunks().0[j]);
    for (scores, packed) in scores.as_chunks::<W>().0.iter().zip(&mut *path) {
        *packed = 0;
        for j in 0..W {
            let (mut best, mut from) = (scores[0] + arrivals[j][0], 0);
            for i in 1..W {
                let score = scores[i] + arrivals[j][i];
                from = select_unpredictable(score > best, (8 * i) << (8 * j), from);
                best = if score > best { score } else { best };
            }
            *packed |= from;
        }
    }
    // Each state has a byte, which holds the place of its predecessor's byte.
    let mut place = 8 * state as u32;
    for slot in path.iter_mut().rev() {
        place = (*slot as u32).wrapping_shr(place);
        *slot = place as usize / 8 % W;
    }
    place as usize / 8 % W
}

/// Each step waits for the one after it, so several stretches are walked side by side, each from a
/// guess. The true path is then followed into each until the two meet, which is usually at once.
#[inline(always)]
fn in_stretches(arrivals: &[f64], scores: &[f64], mut state: usize, path: &mut [usize]) -> usize {
    const STRETCHES: usize = 4;
    let (width, len) = (scores.len() / path.len(), path.len() / STRETCHES);
    let mut guesses = [state; STRETCHES];
    for k in (0..len).rev() {
        for (stretch, guess) in guesses.iter_mut().enumerate() {
            let step = stretch * len + k;
            *guess = among_many(arrivals, &scores[step * width..][..width], *guess);
            path[step] = *guess;
        }
    }
    let mut step = path.len();
    while step > 0 {
        step -= 1;
        state = among_many(arrivals, &scores[step * width..][..width], state);
        if step < STRETCHES * len && path[step] == state {
            step -= step % len;
            state = path[step];
        }
        path[step] = state;
    }
    state
}

#[inline(always)]
fn among_many(arrivals: &[f64], scores: &[f64], state: usize) -> usize {
    let column = arrivals[state * scores.len()..][..scores.len()].as_chunks::<8>().0;
    let (pieces, mut top) = (scores.as_chunks::<8>().0.iter().zip(column), [f64::NEG_INFINITY; 8]);
    let larger = |a: f64, b: f64| if a > b { a } else { b };
    pieces.clone().for_each(|(a, b)| (0..8).for_each(|i| top[i] = larger(top[i], a[i] + b[i])));
    for half in [4, 2, 1] {
        (0..half).for_each(|i| top[i] = larger(top[i], top[i + half]));
    }
    pieces.enumerate().rev().fold(0, |from, (piece, (a, b))| {
        let hits = (0..8).fold(0_u8, |hits, i| hits | u8::from(a[i] + b[i] == top[0]) << i);
        select_unpredictable(hits != 0, piece * 8 + hits.trailing_zeros() as usize, from)
    })
}

#[cfg(test)]
mod tests {
    use super::trace_back;
    use crate::nalgebra::DMatrix;
    use linalg_types::internal::simd::InstructionSet;

    /// Small integers, so that paths tie.
    fn entries(rows: usize, columns: usize, seed: usize) -> DMatrix<f64> {
        DMatrix::from_fn(rows, columns, |i, j| {
            ((i * 7 + j * j * 3 + i * j + seed) % 11) as f64 - 5.0
        })
    }

    #[test]
    fn the_walk_back_is_that_of_a_plain_loop_even_if_paths_never_meet() {
        for (width, steps) in
            [2, 4, 8, 24].into_iter().flat_map(|w| [1, 3, 4, 41].map(|steps| (w, steps)))
        {
            let cycle = DMatrix::from_fn(width, width, |i, j| f64::from((i + 1) % width == j).ln());
            for arrivals in [entries(width, width, 5), cycle] {
                let scores = entries(width, steps, 2);
                let (mut expected, mut state) = (vec![0; steps], 1);
                for k in (0..steps).rev() {
                    state = (scores.column(k) + arrivals.column(state)).argmax().0;
                    expected[k] = state;
                }
                for set in InstructionSet::available() {
                    let mut path = vec![1; steps];
                    let first = set
                        .force(|| trace_back(arrivals.as_slice(), scores.as_slice(), 1, &mut path));
                    assert_eq!((first, &path), (state, &expected));
                }
            }
        }
    }
}
