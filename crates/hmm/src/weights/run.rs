//! Many forward steps in a row with an exponent for each state, as a band or a left-to-right chain needs.
//!
//! Exponents cannot overflow, so nothing is scaled on the way, and no step waits for a sum or a division.

use super::extended::{firsts, read, write};
use super::{Parts, Weights, by_width};
use linalg_types::internal::markov::extended::HEADROOM;
use linalg_types::internal::markov::{ExtendedRange, Moves};
use linalg_types::internal::simd::Doubles;
use std::f64::consts::LN_2;

/// If the largest weight falls by this many powers of two in a step, the shift of the logs came from a state that does
/// not matter, and has cost digits.
const STEEP: f64 = 1000.0;

/// The densities of some steps.
#[derive(Clone, Copy)]
pub(crate) struct Densities<'a> {
    pub numbers: &'a [f64],
    /// The distances from one state to the next, and from one step to the next.
    pub strides: [usize; 2],
    /// If the numbers are logs, what to take from those of each step.
    pub shifts: Option<&'a [f64]>,
    pub steps: usize,
}

impl Weights {
    /// Takes x = p ∘ g and p ← x π for as many of the steps as it can, and shows `each` the mantissas and exponents of
    /// every x. It returns their number, and the log of what p was then divided by, which brings its largest near 1.
    pub(crate) fn run(
        &mut self,
        moves: Moves,
        g: Densities,
        mut each: impl FnMut((&[f64], &[f64])),
    ) -> (usize, f64) {
        let states = self.states;
        if self.is_plain || states > 4 && moves.slices().is_none() {
            return (0, 0.0);
        }
        let (taken, top) = by_width!(states, |zero| {
            let (mut taken, mut top) = (0, 0.0);
            while taken < g.steps {
                let Parts { values, next, exponents, next_exponents } = self.parts::<W>();
                let reached =
                    weigh(zero, states, g, taken, [values, exponents], [next, next_exponents]);
                if !(reached > top - STEEP) {
                    break;
                }
                each((next, next_exponents));
                if W < 8 {
                    let (sums, tops) = moves.extended_of_corner(zero, [next, next_exponents]);
                    write(ExtendedRange::lowered(sums, tops, HEADROOM), values, exponents, 0);
                } else {
                    moves.multiply_extended([next, next_exponents], [values, exponents]);
                    for i in firsts(zero, values) {
                        let sum = read(zero, values, exponents, i);
                        write(
                            ExtendedRange::lowered(sum.mantissa, sum.exponent, HEADROOM),
                            values,
                            exponents,
                            i,
                        );
                    }
                }
                (taken, top) = (taken + 1, reached);
            }
            (taken, top)
        });
        if taken == 0 {
            return (0, 0.0);
        }
        // The weights then sum to less than 1.
        let drop = top + f64::from(2 + states.next_power_of_two().ilog2());
        let Parts { values, next, exponents, next_exponents } = self.whole_parts();
        next.copy_from_slice(values);
        next_exponents.iter_mut().zip(exponents).for_each(|(new, old)| *new = *old - drop);
        self.take_up(0.0);
        (taken, drop * LN_2)
    }
}

/// Writes x = p ∘ g, with mantissas below 4, and returns its largest exponent.
#[inline(always)]
fn weigh<V: Doubles>(
    zero: V,
    states: usize,
    g: Densities,
    step: usize,
    [values, exponents]: [&[f64]; 2],
    [next, next_exponents]: [&mut [f64]; 2],
) -> f64 {
    let (numbers, mut top) = (&g.numbers[step * g.strides[1]..], zero.splat(f64::NEG_INFINITY));
    for first in firsts(zero, values) {
        // The padding has no weight, so any density will do there.
        let given = match g.strides[0] == 1 && first + V::WIDTH <= states {
            true => zero.load(&numbers[first..]),
            false => zero.of_lanes(|lane| numbers[(first + lane).min(states - 1) * g.strides[0]]),
        };
        let density = match g.shifts {
            Some(shifts) => ExtendedRange::exp(given - zero.splat(shifts[step])),
            None => given.into(),
        };
        let p = read(zero, values, exponents, first);
        let x = ExtendedRange {
            mantissa: p.mantissa * density.mantissa,
            exponent: p.exponent + density.exponent,
        };
        top = top.larger(x.exponent);
        write(x, next, next_exponents, first);
    }
    top.across(V::larger).first()
}
