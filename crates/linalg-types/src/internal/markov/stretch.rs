//! The recursion of a dense chain: weigh a vector, then pass it through a matrix, step after step.

use super::padded_len;
use crate::internal::simd::{Lanes, Registers};

/// A stretch of steps. Each stores x = state ∘ weights in `out`, and then sets state ← x M.
pub struct Stretch<'a> {
    /// The number of states. Every vector here has its padded length.
    pub states: usize,
    /// M, row by row, with padded rows as well as columns.
    pub matrix: &'a [f64],
    /// The state, then as much scratch space.
    pub state: &'a mut [f64],
    /// One vector for each step.
    pub weights: &'a [f64],
    pub out: &'a mut [f64],
}

/// Sums of products, from the first step to the last.
pub const FORWARD: u8 = 0;
/// Sums of products, from the last step to the first.
pub const BACKWARD: u8 = 1;
/// Maxima of sums, from the first step to the last.
pub const BEST: u8 = 2;

impl Stretch<'_> {
    /// Returns the number of steps taken. `FORWARD` stops before a step that would leave an entry
    /// of the state strictly within the `forbidden` range.
    pub fn run<const MODE: u8>(self, forbidden: (f64, f64)) -> usize {
        let width = padded_len(self.states);
        assert!(self.matrix.len() == width * width && self.state.len() == 2 * width);
        assert!(self.weights.len() == self.out.len() && self.out.len().is_multiple_of(width));
        crate::dispatch!(|isa| self.run_on::<_, MODE>(isa, forbidden))
    }

    #[inline(always)]
    fn run_on<I: Registers, const MODE: u8>(self, _: I, forbidden: (f64, f64)) -> usize {
        // SAFETY: `run` has checked the lengths, and `I` vouches for the instructions.
        unsafe {
            match padded_len(self.states) {
                2 => self.narrow::<I, 2, MODE>(forbidden),
                4 => self.narrow::<I, 4, MODE>(forbidden),
                8 => self.narrow::<I, 8, MODE>(forbidden),
                _ => self.in_memory::<I::Wide<f64>, MODE>(forbidden),
            }
        }
    }

    #[inline(always)]
    unsafe fn narrow<I: Registers, const P: usize, const MODE: u8>(self, ban: (f64, f64)) -> usize {
        // SAFETY: the register is the widest that fits in a vector, and so divides it.
        unsafe {
            if const { <I::Wide<f64>>::WIDTH <= P } {
                self.in_registers::<I::Wide<f64>, P, MODE>(ban)
            } else if const { <I::Half<f64>>::WIDTH <= P } {
                self.in_registers::<I::Half<f64>, P, MODE>(ban)
            } else {
                self.in_registers::<I::Quarter<f64>, P, MODE>(ban)
            }
        }
    }

    /// For a state of one or two registers, which then never waits on memory.
    #[inline(always)]
    unsafe fn in_registers<V: Lanes<f64>, const P: usize, const MODE: u8>(
        self,
        (low, high): (f64, f64),
    ) -> usize {
        let (steps, mut taken) = (self.out.len() / P, 0);
        let (matrix, weights) = (self.matrix.as_ptr(), self.weights.as_ptr());
        let (mut state, mut x) = ([0.0; P], [0.0; P]);
        state.copy_from_slice(&self.state[..P]);
        // SAFETY: each offset is that of a register within a vector of P numbers.
        unsafe {
            while taken < steps {
                let at = P * if MODE == BACKWARD { steps - 1 - taken } else { taken };
                let (mut next, mut stop) = ([0.0; P], false);
                for r in 0..P / V::WIDTH {
                    let i = r * V::WIDTH;
                    let weight = V::load(weights.add(at + i));
                    let weighed = times::<V, MODE>(V::load(state.as_ptr().add(i)), weight);
                    weighed.store(x.as_mut_ptr().add(i));
                    weighed.store(self.out.as_mut_ptr().add(at + i));
                }
                for r in 0..P / V::WIDTH {
                    let (x, columns) = (x.as_ptr(), matrix.add(r * V::WIDTH));
                    let [sum] = match P {
                        2 => panel::<V, 1, 1, MODE>(x, columns, P, P),
                        _ => panel::<V, 1, 2, MODE>(x, columns, P, P),
                    };
                    stop |= MODE == FORWARD && sum.any_between(low, high);
                    sum.store(next.as_mut_ptr().add(r * V::WIDTH));
                }
                if stop {
                    break;
                }
                (state, taken) = (next, taken + 1);
            }
        }
        self.state[..P].copy_from_slice(&state);
        taken
    }

    #[inline(always)]
    unsafe fn in_memory<V: Lanes<f64>, const MODE: u8>(self, (low, high): (f64, f64)) -> usize {
        let width = padded_len(self.states);
        let (steps, mut taken) = (self.out.len() / width, 0);
        let home = self.state.as_mut_ptr();
        // SAFETY: each offset is that of a register within a vector. The rows that a panel reads are
        // rounded up to a divisor of 8, and so stay within the padding.
        unsafe {
            let (mut state, mut next) = (home, home.add(width));
            while taken < steps {
                let at = width * if MODE == BACKWARD { steps - 1 - taken } else { taken };
                let (x, weights) = (self.out.as_mut_ptr().add(at), self.weights.as_ptr().add(at));
                for i in (0..width / V::WIDTH).map(|r| r * V::WIDTH) {
                    times::<V, MODE>(V::load(state.add(i)), V::load(weights.add(i)))
                        .store(x.add(i));
                }
                let (mut j, mut stop) = (0, false);
                macro_rules! panels {
                    ($($height:literal by $split:literal),*) => {$(
                        while j + $height * V::WIDTH <= width {
                            let (columns, rows) = (self.matrix.as_ptr().add(j), self.states);
                            for sum in panel::<V, $height, $split, MODE>(x, columns, rows, width) {
                                stop |= MODE == FORWARD && sum.any_between(low, high);
                                sum.store(next.add(j));
                                j += V::WIDTH;
                            }
                        }
                    )*};
                }
                panels!(8 by 1, 4 by 2, 2 by 4, 1 by 4);
                if stop {
                    break;
                }
                (state, next, taken) = (next, state, taken + 1);
            }
            home.copy_from(state, width);
        }
        taken
    }
}

#[inline(always)]
unsafe fn times<V: Lanes<f64>, const MODE: u8>(a: V, b: V) -> V {
    // SAFETY: the caller vouches for the instructions.
    unsafe { if MODE == BEST { a.add(b) } else { a.mul(b) } }
}

/// `HEIGHT` registers of x M. The rows go to `SPLIT` sums in turn, which then do not wait on each other.
#[inline(always)]
unsafe fn panel<V: Lanes<f64>, const HEIGHT: usize, const SPLIT: usize, const MODE: u8>(
    x: *const f64,
    columns: *const f64,
    rows: usize,
    stride: usize,
) -> [V; HEIGHT] {
    // SAFETY: the caller supplies the rows, rounded up to a multiple of SPLIT.
    unsafe {
        let mut sums = [[V::splat(0.0); HEIGHT]; SPLIT];
        macro_rules! rows_from {
            ($first:expr, |$sum:pat, $entry:ident, $weight:ident| $new:expr) => {
                for s in 0..SPLIT {
                    let (i, $weight) = ($first + s, V::splat(*x.add($first + s)));
                    for r in 0..HEIGHT {
                        let $entry = V::load(columns.add(i * stride + r * V::WIDTH));
                        let $sum = sums[s][r];
                        sums[s][r] = $new;
                    }
                }
            };
        }
        rows_from!(0, |_, entry, weight| times::<V, MODE>(entry, weight));
        for group in 1..rows.div_ceil(SPLIT) {
            rows_from!(group * SPLIT, |sum, entry, weight| match MODE {
                BEST => sum.max(entry.add(weight)),
                _ => sum.add_product(entry, weight),
            });
        }
        let mut left = SPLIT;
        while left > 1 {
            left /= 2;
            for s in 0..left {
                for r in 0..HEIGHT {
                    let (a, b) = (sums[s][r], sums[s + left][r]);
                    sums[s][r] = if MODE == BEST { a.max(b) } else { a.add(b) };
                }
            }
        }
        sums[0]
    }
}
