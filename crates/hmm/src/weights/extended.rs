//! The steps with an exponent for each state, which keep all their digits however small a weight gets.

use super::plain::largest_log;
use super::{FLOOR, FLOOR_EXPONENT, Parts, Weights, by_width};
use linalg_types::dispatch;
use linalg_types::internal::dense::elementwise::power_of_two;
use linalg_types::internal::markov::extended::HEADROOM;
use linalg_types::internal::markov::{ExtendedRange, Moves};
use linalg_types::internal::simd::Doubles;
use std::f64::consts::LN_2;

/// The first state of each register's worth.
#[inline(always)]
pub(super) fn firsts<V: Doubles>(_: V, vector: &[f64]) -> impl Iterator<Item = usize> + use<V> {
    (0..vector.len() / V::WIDTH).map(|register| register * V::WIDTH)
}

#[inline(always)]
pub(super) fn read<V: Doubles>(
    zero: V,
    mantissas: &[f64],
    exponents: &[f64],
    i: usize,
) -> ExtendedRange<V> {
    ExtendedRange { mantissa: zero.load(&mantissas[i..]), exponent: zero.load(&exponents[i..]) }
}

#[inline(always)]
pub(super) fn write<V: Doubles>(
    value: ExtendedRange<V>,
    mantissas: &mut [f64],
    exponents: &mut [f64],
    i: usize,
) {
    value.mantissa.store(&mut mantissas[i..]);
    value.exponent.store(&mut exponents[i..]);
}

/// The nearest doubles.
pub fn flatten(mantissas: &[f64], exponents: &[f64], out: &mut [f64]) {
    let values = mantissas.iter().zip(exponents);
    dispatch!(|_isa| for (out, (&mantissa, &exponent)) in out.iter_mut().zip(values) {
        *out = ExtendedRange { mantissa, exponent }.to_f64();
    });
}

/// Takes up numbers of any size with their exponents, lowered by `drop`. It says whether they could be made plain.
#[inline(always)]
fn take_up<V: Doubles>(zero: V, parts: Parts, drop: f64) -> bool {
    let Parts { values, next, exponents, next_exponents } = parts;
    let mut least = zero;
    for i in firsts(zero, values) {
        let given = read(zero, next, next_exponents, i);
        let new = ExtendedRange::lowered(given.mantissa, given.exponent, drop);
        least = least.smaller(new.mantissa.if_above(zero, new.exponent, zero));
        write(new, values, exponents, i);
    }
    let fits = least.across(V::smaller).first() >= FLOOR_EXPONENT;
    if fits {
        for i in firsts(zero, values) {
            let value = read(zero, values, exponents, i);
            (value.mantissa * power_of_two(value.exponent)).store(&mut values[i..]);
        }
    }
    fits
}

impl Weights {
    /// Gives each weight an exponent.
    pub(super) fn widen(&mut self) {
        if std::mem::replace(&mut self.is_plain, false) {
            by_width!(self.states, |zero| {
                let Parts { values, exponents, .. } = self.parts::<W>();
                for i in firsts(zero, values) {
                    write(zero.load(&values[i..]).into(), values, exponents, i);
                }
            });
        }
    }

    /// Makes the weights those in `next`, with their exponents lowered by `drop`.
    pub(super) fn take_up(&mut self, drop: f64) {
        self.is_plain = by_width!(self.states, |zero| take_up(zero, self.parts::<W>(), drop));
    }

    /// The padded mantissas and exponents, which [`load`](Self::load) takes back. Only a step may follow either.
    pub(crate) fn widened(&mut self) -> (&[f64], &[f64]) {
        self.widen();
        let Parts { values, exponents, .. } = self.whole_parts();
        (values, exponents)
    }

    pub(crate) fn load(&mut self, mantissas: &[f64], their_exponents: &[f64]) {
        let Parts { values, exponents, .. } = self.whole_parts();
        values.copy_from_slice(&mantissas[..exponents.len()]);
        exponents.copy_from_slice(their_exponents);
        self.is_plain = false;
    }

    /// The densities are in `next`.
    pub(super) fn weigh_extended(&mut self, are_logs: bool) -> f64 {
        let log_sum = by_width!(self.states, |zero| {
            let is_plain = self.is_plain;
            weigh(zero, self.parts::<W>(), is_plain, are_logs)
        });
        if log_sum.is_some_and(|log| log > f64::NEG_INFINITY) {
            self.take_up(0.0);
        }
        log_sum.unwrap_or(f64::NAN)
    }

    pub(super) fn advance_extended(&mut self, moves: Moves) {
        // In a dense chain the states that are likely soon feed all the others.
        if !self.is_plain && moves.slices().is_none() && self.advance_flattened(moves) {
            return;
        }
        self.widen();
        let Parts { values, next, exponents, next_exponents } = self.whole_parts();
        moves.multiply_extended([values, exponents], [next, next_exponents]);
        self.take_up(HEADROOM);
    }

    fn advance_flattened(&mut self, moves: Moves) -> bool {
        let states = self.states;
        self.is_plain = by_width!(states, |zero| {
            let Parts { values, next, exponents, next_exponents: flat } = self.parts::<W>();
            for i in firsts(zero, values) {
                // Smaller weights would only make subnormal products, which are slow.
                let (value, least) =
                    (read(zero, values, exponents, i), zero.splat(1.5 * FLOOR_EXPONENT));
                let factor = value.exponent.if_above(least, power_of_two(value.exponent), zero);
                (value.mantissa * factor).store(&mut flat[i..]);
            }
            moves.multiply(flat, next);
            let holds = next[..states].iter().fold(true, |all, &sum| all & (sum >= FLOOR));
            if holds {
                values.copy_from_slice(next);
            }
            holds
        });
        self.is_plain
    }

    /// v ← π v.
    pub fn retreat(&mut self, moves: Moves) {
        self.widen();
        let Parts { values, next, exponents, next_exponents } = self.whole_parts();
        moves.multiply_extended_back([values, exponents], [next, next_exponents]);
        self.take_up(HEADROOM);
    }

    /// From this filtered law and the smoothed law of the next state, writes the smoothed law of this one. It adds
    /// each P(now = i, next = j | all the data) to `pairs`, in the order of the entries, unless that is empty.
    ///
    /// The weights are of no further use.
    pub fn smooth(&mut self, moves: Moves, later: &[f64], out: &mut [f64], pairs: &mut [f64]) {
        self.widen();
        let states = self.states;
        let Parts { values, next: ratios, exponents, next_exponents: tops } = self.whole_parts();
        moves.multiply_extended([values, exponents], [ratios, tops]);
        divide(&later[..states], ratios);
        for (i, out) in out[..states].iter_mut().enumerate() {
            let weight = ExtendedRange { mantissa: values[i], exponent: exponents[i] };
            let share = |j: usize, pi: f64| weight.aligned(tops[j]) * pi * ratios[j];
            *out = if weight.mantissa > 0.0 { moves.sum_row(i, pairs, share) } else { 0.0 };
        }
    }
}

/// Replaces each predicted probability by the smoothed one over it.
pub fn divide(smoothed: &[f64], predicted: &mut [f64]) {
    dispatch!(|_isa| for (p, &smoothed) in predicted.iter_mut().zip(smoothed) {
        *p = if *p > 0.0 { smoothed / *p } else { 0.0 };
    });
}

/// Replaces g, in `next`, by p ∘ g / total, and returns the log of the total. There is none if a log is NaN or +∞.
#[inline(always)]
fn weigh<V: Doubles>(zero: V, parts: Parts, is_plain: bool, are_logs: bool) -> Option<f64> {
    let Parts { values, next, exponents, next_exponents } = parts;
    let (none, mut shift) = (zero.splat(f64::NEG_INFINITY), zero);
    if are_logs {
        (largest_log(zero, next).first() < f64::INFINITY).then_some(())?;
        // A state that is ruled out must not set the scale, since it could round the others away.
        for i in firsts(zero, values) {
            zero.load(&values[i..])
                .if_above(zero, zero.load(&next[i..]), none)
                .store(&mut next[i..]);
        }
        shift = largest_log(zero, next);
    }
    let mut top = none;
    for i in firsts(zero, values) {
        let (mut p, g) = (read(zero, values, exponents, i), zero.load(&next[i..]));
        if is_plain {
            p.exponent = zero;
        }
        let x = p * if are_logs { ExtendedRange::exp(g - shift) } else { g.into() };
        top = top.larger(x.exponent);
        write(x, next, next_exponents, i);
    }
    let (top, mut total) = (top.across(V::larger), zero);
    if top.first() == f64::NEG_INFINITY {
        return Some(f64::NEG_INFINITY);
    }
    for i in firsts(zero, values) {
        let x = read(zero, next, next_exponents, i);
        total = total.add_product(x.mantissa, power_of_two(x.exponent - top));
        (x.exponent - top).store(&mut next_exponents[i..]);
    }
    let total = total.total();
    for i in firsts(zero, values) {
        (zero.load(&next[i..]) / total).store(&mut next[i..]);
    }
    let (shift, top, total) = (shift.first(), top.first(), total.first());
    Some(match top > FLOOR_EXPONENT {
        true => shift + (total * power_of_two(top)).ln(),
        false => shift + top * LN_2 + total.ln(),
    })
}
