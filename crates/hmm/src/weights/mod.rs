//! The forward and backward steps, in arithmetic that cannot underflow.

mod extended;
mod plain;
mod run;

pub(crate) use extended::{divide, flatten};
pub(crate) use run::Densities;

use crate::buffer::Buffer;
use crate::emission::refusal;
use crate::{Emission, Error, ErrorKind, Observation, Result};
use linalg_types::dispatch;
use linalg_types::internal::markov::{ExtendedRange, Moves, padded_len};
use linalg_types::internal::simd::{Both, Doubles};

/// About 1e-150. A sum of probabilities that reaches this is not changed by the terms that underflowed, and the product
/// of two such numbers does not underflow.
pub(crate) const FLOOR: f64 = f64::from_bits(((1023.0 + FLOOR_EXPONENT) as u64) << 52);
const FLOOR_EXPONENT: f64 = -498.0;

/// Evaluates an expression with a register of zeros that suits the number of states. `W` is their padded number if one
/// register holds them all, and otherwise 8.
macro_rules! by_width {
    ($states:expr, |$zero:ident| $body:expr) => {
        match $states {
            0..=2 => by_width!(@ 2, |isa| isa.two(), $zero, $body),
            3..=4 => by_width!(@ 4, |isa| isa.four(), $zero, $body),
            _ => by_width!(@ 8, |isa| linalg_types::internal::simd::Both(isa.four(), isa.four()), $zero, $body),
        }
    };
    (@ $width:literal, |$isa:ident| $register:expr, $zero:ident, $body:expr) => {{
        const W: usize = $width;
        linalg_types::dispatch!(|$isa| {
            let $zero = $register;
            $body
        })
    }};
}
use by_width;

/// A weight of at most about 1 for each state: a forward variable p or a backward variable v.
///
/// The weights are plain numbers just when each is zero or reaches `FLOOR`. Otherwise each has an exponent of its
/// own. So what happens next depends on their values alone.
#[derive(Clone, Debug)]
pub struct Weights {
    states: usize,
    is_plain: bool,
    numbers: Buffer,
}

/// The padded vectors of a [`Weights`]. The padding of the values is zero.
struct Parts<'a> {
    /// The weights, or their mantissas.
    values: &'a mut [f64],
    next: &'a mut [f64],
    exponents: &'a mut [f64],
    next_exponents: &'a mut [f64],
}

impl<'a> Parts<'a> {
    #[inline(always)]
    fn new(numbers: &'a mut [f64], width: usize) -> Self {
        let (values, rest) = numbers[..4 * width].split_at_mut(width);
        let (next, rest) = rest.split_at_mut(width);
        let (exponents, next_exponents) = rest.split_at_mut(width);
        Self { values, next, exponents, next_exponents }
    }
}

impl Weights {
    pub fn new(values: &[f64]) -> Self {
        let numbers = Buffer::filled(4 * padded_len(values.len()), 0.0);
        let mut weights = Self { states: values.len(), is_plain: true, numbers };
        weights.reset(values);
        weights
    }

    #[inline]
    pub fn states(&self) -> usize {
        self.states
    }

    #[inline(always)]
    fn parts<const W: usize>(&mut self) -> Parts<'_> {
        Parts::new(&mut self.numbers, if W < 8 { W } else { self.states.next_multiple_of(8) })
    }

    fn whole_parts(&mut self) -> Parts<'_> {
        Parts::new(&mut self.numbers, padded_len(self.states))
    }

    pub(crate) fn reset(&mut self, values: &[f64]) {
        self.numbers[..self.states].copy_from_slice(values);
        self.is_plain = true;
        self.resume();
    }

    /// The plain weights and as much scratch space, for a kernel to work on. [`resume`](Self::resume) must follow.
    pub(crate) fn lend(&mut self) -> Option<&mut [f64]> {
        self.is_plain.then(|| &mut self.numbers[..2 * padded_len(self.states)])
    }

    /// Takes up plain numbers that were written from outside.
    pub(crate) fn resume(&mut self) {
        let states = self.states;
        if by_width!(states, |zero| {
            let values = self.parts::<W>().values;
            values[states..].iter_mut().for_each(|padding| *padding = 0.0);
            plain::least_positive(zero, values) < FLOOR
        }) {
            self.widen();
        }
    }

    /// The weights, and their exponents unless those are all zero.
    #[inline]
    pub(crate) fn raw(&self) -> (&[f64], Option<&[f64]>) {
        let width = padded_len(self.states);
        (&self.numbers[..width], (!self.is_plain).then(|| &self.numbers[2 * width..3 * width]))
    }

    pub fn values(&self) -> impl Iterator<Item = ExtendedRange> + Clone {
        let (values, exponents) = self.raw();
        (0..self.states)
            .map(move |i| ExtendedRange::new(values[i], exponents.map_or(0.0, |e| e[i])))
    }

    pub fn set(&mut self, values: impl IntoIterator<Item = ExtendedRange>) {
        let states = self.states;
        let Parts { next, next_exponents, .. } = self.whole_parts();
        next.fill(0.0);
        for (i, value) in values.into_iter().take(states).enumerate() {
            (next[i], next_exponents[i]) = (value.mantissa, value.exponent);
        }
        self.take_up(0.0);
    }

    #[inline]
    pub fn write_to(&self, out: &mut [f64]) {
        match self.raw() {
            (values, None) => out[..self.states].copy_from_slice(&values[..self.states]),
            (values, Some(exponents)) => {
                extended::flatten(values, exponents, &mut out[..self.states])
            }
        }
    }

    /// Multiplies by the densities of an observation and scales the sum to 1. It returns the log of
    /// that sum. If this is −∞, or there is an error, nothing changes.
    ///
    /// # Errors
    /// If an emission refuses the observation.
    pub fn weigh<E: Emission>(&mut self, laws: &[E], y: Option<&E::Observation>) -> Result<f64> {
        match y.and_then(|y| self.weigh_ordinary(laws, y)) {
            Some(total) => Ok(total.ln()),
            None => self.finish_weighing(laws, y),
        }
    }

    /// The same, for which an impossible observation is an error.
    ///
    /// # Errors
    /// If it is impossible, or an emission refuses it.
    pub fn update<E: Emission>(&mut self, laws: &[E], y: Option<&E::Observation>) -> Result<f64> {
        self.weigh(laws, y).and_then(possible)
    }

    /// The first half of that. It returns the sum itself if the step is an ordinary one, and otherwise leaves the densities
    /// in `next`.
    #[inline(always)]
    pub(crate) fn weigh_ordinary<E: Emission>(
        &mut self,
        laws: &[E],
        y: &E::Observation,
    ) -> Option<f64> {
        let listed = |law: &E| {
            law.symbol_probabilities().and_then(|law| law.get(y.symbol())).map_or(0.0, |&p| p)
        };
        match is_listed(laws, y) {
            true => self.try_ordinary::<false, _>(laws, listed),
            false => {
                self.try_ordinary::<true, _>(laws, |law| law.log_density(y).unwrap_or(f64::NAN))
            }
        }
    }

    /// The second half.
    pub(crate) fn finish_weighing<E: Emission>(
        &mut self,
        laws: &[E],
        y: Option<&E::Observation>,
    ) -> Result<f64> {
        let Some(y) = y else { return Ok(self.weigh_with(false, |densities| densities.fill(1.0))) };
        let log_sum = self.weigh_next(!is_listed(laws, y));
        if log_sum.is_nan() { Err(refusal(laws, y)) } else { Ok(log_sum) }
    }

    #[inline(always)]
    fn try_ordinary<const LOGS: bool, T>(
        &mut self,
        items: &[T],
        density: impl Fn(&T) -> f64,
    ) -> Option<f64> {
        by_width!(self.states, |zero| {
            let is_plain = self.is_plain;
            plain::weigh_ordinary::<_, T, W, LOGS>(
                zero,
                self.parts::<W>(),
                items,
                density,
                is_plain,
            )
        })
    }

    /// [`weigh`](Self::weigh), where a function writes the densities or their logs. A density must be at most 1, and zero
    /// only if it truly is.
    pub(crate) fn weigh_with(&mut self, are_logs: bool, write: impl FnOnce(&mut [f64])) -> f64 {
        let states = self.states;
        let (given, padding) = self.whole_parts().next.split_at_mut(states);
        write(given);
        padding.iter_mut().for_each(|g| *g = if are_logs { f64::NEG_INFINITY } else { 0.0 });
        self.weigh_next(are_logs)
    }

    /// The densities are in `next`. The result is NaN if a log is NaN or +∞.
    fn weigh_next(&mut self, are_logs: bool) -> f64 {
        let outcome = self.is_plain.then(|| {
            by_width!(self.states, |zero| {
                let Parts { values, next, next_exponents: products, .. } = self.parts::<W>();
                plain::weigh(zero, values, next, products, are_logs)
            })
        });
        outcome
            .flatten()
            .map_or_else(|| self.weigh_extended(are_logs), |(shift, total)| shift + total.ln())
    }

    /// p ← p π. It returns the sum of the new weights, if they are plain and it is at hand.
    #[inline(always)]
    pub fn advance(&mut self, moves: Moves) -> Option<f64> {
        let total = match self.states {
            _ if !self.is_plain => None,
            0..=2 => self.advance_few::<2>(Both(0.0, 0.0), &moves),
            3..=4 => dispatch!(|isa| self.advance_few::<4>(isa.four(), &moves)),
            _ => self.advance_many(&moves),
        };
        if total.is_none() {
            self.advance_extended(moves);
        }
        total
    }

    #[inline(always)]
    fn advance_few<const W: usize>(&mut self, zero: impl Doubles, moves: &Moves) -> Option<f64> {
        let (values, mut next) = (self.parts::<W>().values, [0.0; W]);
        moves.of_corner(zero, values).store(&mut next);
        plain::accept(zero, values, &next, moves)
    }

    fn advance_many(&mut self, moves: &Moves) -> Option<f64> {
        dispatch!(|isa| {
            let (zero, Parts { values, next, .. }) =
                (Both(isa.four(), isa.four()), self.parts::<8>());
            moves.multiply_many(zero, values, next);
            plain::accept(zero, values, next, moves)
        })
    }
}

/// Whether the densities can be read from lists, with no logs.
#[inline(always)]
fn is_listed<E: Emission>(laws: &[E], y: &E::Observation) -> bool {
    laws.first().and_then(E::symbol_probabilities).is_some_and(|law| y.symbol() < law.len())
}

pub(crate) fn possible(log_sum: f64) -> Result<f64> {
    match log_sum {
        f64::NEG_INFINITY => Err(Error::new("observation", ErrorKind::ImpossibleObservation)),
        _ => Ok(log_sum),
    }
}
