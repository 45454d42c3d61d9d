//! The products of a vector and a transition matrix, in time that follows its nonzeros.

use super::{Compressed, ExtendedRange, Slices, padded_len};
use crate::internal::simd::{Both, Doubles};
use crate::internal::storage::Aligned;

/// A matrix of more than four states, laid out for vector registers.
pub struct Layout {
    /// The padded rows, if most entries are not zero.
    table: Option<Aligned>,
    /// They serve if some entries are zero.
    slices: Option<Slices>,
}

impl Layout {
    pub fn new(entries: &Compressed) -> Self {
        let (states, width) = (entries.dim(), padded_len(entries.dim()));
        let table = (entries.values().len() / states >= states / 2).then(|| {
            let mut table = Aligned::default();
            table.resize(states * width, 0.0);
            entries.entries().for_each(|(i, j, pi)| table[i * width + j] = pi);
            table
        });
        Self { table, slices: (!entries.is_full()).then(|| Slices::new(entries)) }
    }
}

/// A transition matrix as the recursions see it. Vectors are padded, and the padding is left at zero.
#[derive(Clone, Copy)]
pub struct Moves<'a> {
    pub entries: &'a Compressed,
    /// One is worth making only for a matrix that is used again and again.
    pub layout: Option<&'a Layout>,
    /// The corner of the first four states, with its zeros.
    pub corner: &'a [[f64; 4]; 4],
    /// The least probability that is not zero.
    pub least: f64,
    /// Whether every move has a probability above 1e-100, so that no state can be very improbable after one.
    pub mixes: bool,
}

impl<'a> Moves<'a> {
    #[inline(always)]
    pub fn slices(&self) -> Option<&'a Slices> {
        self.layout?.slices.as_ref()
    }

    /// out ← x π.
    #[inline]
    pub fn multiply(&self, x: &[f64], out: &mut [f64]) {
        crate::dispatch!(|isa| match x.len() {
            2 => self.of_corner(isa.two(), x).store(out),
            4 => self.of_corner(isa.four(), x).store(out),
            _ => self.multiply_many(Both(isa.four(), isa.four()), x, out),
        })
    }

    /// x π, if one register holds all the states.
    #[inline(always)]
    pub fn of_corner<V: Doubles>(&self, v: V, x: &[f64]) -> V {
        let rows = self.corner;
        let low = (v.splat(x[0]) * v.load(&rows[0])).add_product(v.splat(x[1]), v.load(&rows[1]));
        match V::WIDTH {
            2 => low,
            _ => {
                low + (v.splat(x[2]) * v.load(&rows[2]))
                    .add_product(v.splat(x[3]), v.load(&rows[3]))
            }
        }
    }

    /// out ← x π for more than four states, given eight zeros.
    #[inline(always)]
    pub fn multiply_many<V: Doubles>(&self, eight: V, x: &[f64], out: &mut [f64]) {
        match self.layout {
            Some(Layout { table: Some(table), .. }) => {
                let (x, sixteen) = (&x[..self.entries.dim()], Both(eight, eight));
                let mut first = 0;
                while V::IS_NATIVE && first + 32 <= out.len() {
                    first = panel::<_, 1>(Both(sixteen, sixteen), table, first, x, out);
                }
                while !V::IS_NATIVE && first + 16 <= out.len() {
                    first = panel::<_, 1>(sixteen, table, first, x, out);
                }
                if first + 16 <= out.len() {
                    first = panel::<_, 2>(sixteen, table, first, x, out);
                }
                if first < out.len() {
                    panel::<_, 2>(eight, table, first, x, out);
                }
            }
            Some(Layout { slices: Some(slices), .. }) => slices.multiply(x, out),
            _ => {
                out.fill(0.0);
                self.entries.add_product(x, out);
            }
        }
    }

    /// x π for mantissas and exponents. Each state gets the largest exponent among its sources, and the sum of their
    /// terms, [aligned](ExtendedRange::aligned) to that.
    pub fn multiply_extended(self, x: [&[f64]; 2], [sums, tops]: [&mut [f64]; 2]) {
        if let Some(slices) = self.slices() {
            return slices.multiply_extended(x, [sums, tops]);
        }
        let [mantissas, exponents] = x;
        let alive = (0..self.entries.dim()).filter(|&i| mantissas[i] > 0.0);
        tops.fill(f64::MIN);
        sums.fill(0.0);
        for i in alive.clone() {
            self.entries.row(i).for_each(|(j, _)| tops[j] = tops[j].larger(exponents[i]));
        }
        for i in alive {
            let weight = ExtendedRange { mantissa: mantissas[i], exponent: exponents[i] };
            self.entries.row(i).for_each(|(j, pi)| sums[j] += weight.aligned(tops[j]) * pi);
        }
    }

    /// The same sums and exponents, if one register holds all the states.
    #[inline(always)]
    pub fn extended_of_corner<V: Doubles>(
        &self,
        zero: V,
        [mantissas, exponents]: [&[f64]; 2],
    ) -> (V, V) {
        let (mut sums, mut tops) = (zero, zero.splat(f64::MIN));
        for i in 0..V::WIDTH {
            let exponent =
                zero.load(&self.corner[i]).if_above(zero, zero.splat(exponents[i]), tops);
            tops = tops.larger(exponent);
        }
        for i in 0..V::WIDTH {
            let weight = ExtendedRange {
                mantissa: zero.splat(mantissas[i]),
                exponent: zero.splat(exponents[i]),
            };
            sums = sums.add_product(weight.aligned(tops), zero.load(&self.corner[i]));
        }
        (sums, tops)
    }

    /// The same for π x.
    pub fn multiply_extended_back(self, x: [&[f64]; 2], [sums, tops]: [&mut [f64]; 2]) {
        let [mantissas, exponents] = x;
        let weight = |j: usize| ExtendedRange { mantissa: mantissas[j], exponent: exponents[j] };
        sums.fill(0.0);
        for i in 0..self.entries.dim() {
            let row = self.entries.row(i);
            tops[i] = row.clone().map(|(j, _)| exponents[j]).fold(f64::MIN, f64::larger);
            sums[i] = row.map(|(j, pi)| weight(j).aligned(tops[i]) * pi).sum();
        }
    }

    /// out(j) ← maxᵢ x(i) + ln π(i, j). Each choice names the first i that gives it, for [`source`](Self::source).
    pub fn maximise(self, x: &[f64], out: &mut [f64], choices: &mut [u32]) {
        if let Some(slices) = self.slices() {
            return slices.maximise(x, out, choices);
        }
        out.fill(f64::NEG_INFINITY);
        for i in (0..self.entries.dim()).filter(|&i| x[i] > f64::NEG_INFINITY) {
            // No logarithm is needed where even a certain move would lose.
            for (j, pi) in self.entries.row(i) {
                if x[i] + 1e-8 > out[j] && x[i] + pi.ln() > out[j] {
                    (out[j], choices[j]) = (x[i] + pi.ln(), i as u32);
                }
            }
        }
    }

    /// The sum of a term for each entry of a row, given its column and its value. Each term is also added to its
    /// place in `totals`, unless that is empty.
    #[inline(always)]
    pub fn sum_row(self, i: usize, totals: &mut [f64], term: impl Fn(usize, f64) -> f64) -> f64 {
        let terms = self.entries.row(i).map(|(j, pi)| term(j, pi));
        let Some(totals) = totals.get_mut(self.entries.span(i)) else { return terms.sum() };
        let mut sum = 0.0;
        for (total, term) in totals.iter_mut().zip(terms) {
            *total += term;
            sum += term;
        }
        sum
    }

    /// The number of different choices.
    pub fn choices(self) -> usize {
        self.slices().map_or(self.entries.dim(), Slices::most_slots)
    }

    pub fn source(self, target: usize, choice: usize) -> usize {
        self.slices().map_or(choice, |slices| slices.source(target, choice))
    }
}

/// One register's worth of x π from column `first`, whose end it returns. The rows go to `SPLIT` sums in turn, which then
/// do not wait on each other.
#[inline(always)]
fn panel<V: Doubles, const SPLIT: usize>(
    zero: V,
    table: &[f64],
    first: usize,
    x: &[f64],
    out: &mut [f64],
) -> usize {
    let width = out.len();
    assert!(first + V::WIDTH <= width && x.len() * width <= table.len());
    // SAFETY: the panel lies within each row.
    let row =
        |i: usize| unsafe { table.get_unchecked(i * width + first..i * width + first + V::WIDTH) };
    let (mut sum, mut other) = (zero, zero);
    let (groups, rest) = x.as_chunks::<SPLIT>();
    for (group, weights) in groups.iter().enumerate() {
        sum = sum.add_product(zero.splat(weights[0]), zero.load(row(SPLIT * group)));
        if SPLIT == 2 {
            other = other.add_product(zero.splat(weights[1]), zero.load(row(2 * group + 1)));
        }
    }
    if let Some(&weight) = rest.first() {
        other = other.add_product(zero.splat(weight), zero.load(row(x.len() - 1)));
    }
    (if SPLIT == 2 { sum + other } else { sum }).store(&mut out[first..]);
    first + V::WIDTH
}
