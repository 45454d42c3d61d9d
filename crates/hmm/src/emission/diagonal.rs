//! The emission of a vector of independent normal components.

use super::{columns, moments};
use crate::learn::{NEUTRAL_VARIANCE, unbounded};
use crate::{AsObservation, AsSlice, Emission, Guess, Learn, Normal, Result, Rules};
use linalg_types::dispatch;
use linalg_types::internal::check;
use linalg_types::internal::simd::{Both, Doubles};

/// A vector of independent normal components. A NaN is a missing component.
#[derive(Clone, Debug, PartialEq)]
pub struct DiagonalNormal(Vec<Normal>);

impl DiagonalNormal {
    /// From the mean and the variance of each component.
    ///
    /// # Errors
    /// If the lists are empty or differ in length, and as for [`Normal::new`].
    pub fn new(means: impl AsSlice<f64>, variances: impl AsSlice<f64>) -> Result<Self> {
        let (means, variances) = (means.entries(), variances.entries());
        check::not_empty("means", means.len())?;
        check::count("variances", "entries", means.len(), variances.len())?;
        let laws =
            means.iter().zip(variances).map(|(&mean, &variance)| Normal::new(mean, variance));
        laws.collect::<Result<_>>().map(Self)
    }

    /// The law of each component.
    pub fn components(&self) -> &[Normal] {
        &self.0
    }

    /// The log-densities of a block's columns, a register of steps at a time. The last may overlap the one before.
    #[inline(always)]
    fn fill<V: Doubles>(&self, zero: V, columns: &[f64], out: &mut [f64]) {
        let (len, peak) =
            (out.len(), zero.splat(self.0.iter().map(|law| law.at(law.mean())).sum()));
        for register in 0..len.div_ceil(V::WIDTH) {
            let (first, mut squares) = ((register * V::WIDTH).min(len - V::WIDTH), zero);
            for (law, column) in self.0.iter().zip(columns.chunks_exact(len)) {
                let distance = law.distance(zero.load(&column[first..]));
                squares = squares.add_product(distance, distance);
            }
            (peak - squares).store(&mut out[first..]);
        }
    }

    /// Adds long rows to the sums, many components at a time, unless they have gaps. The scratch space has three rows.
    fn add_rows(&self, rows: &[(&[f64], f64)], scratch: &mut [f64], sums: &mut [f64]) -> bool {
        let (dim, weight) = (self.0.len(), rows.iter().map(|(_, weight)| weight).sum());
        let (origins, rest) = scratch.split_at_mut(dim);
        let (means, scatters) = rest.split_at_mut(dim);
        origins.iter_mut().zip(&self.0).for_each(|(origin, law)| *origin = law.mean());
        dispatch!(|isa| {
            let eight = Both(isa.four(), isa.four());
            match dim {
                16.. => {
                    moments::of_rows(Both(eight, eight), rows, weight, origins, [means, scatters])
                }
                _ => moments::of_rows(eight, rows, weight, origins, [means, scatters]),
            }
        });
        let is_whole = check::all_finite(means);
        for (j, sums) in sums.chunks_exact_mut(EACH).enumerate().take_while(|_| is_whole) {
            moments::merge(sums, &[weight, means[j], scatters[j]], 1);
        }
        is_whole || rows.is_empty()
    }
}

impl Emission for DiagonalNormal {
    type Observation = [f64];

    fn log_density(&self, y: &[f64]) -> Result<f64> {
        check::count("observation", "entries", self.0.len(), y.len())?;
        self.0.iter().zip(y).map(|(law, y)| law.log_density(y)).sum()
    }

    fn size(&self) -> usize {
        self.0.len()
    }

    fn block(laws: &[Self], block: &[impl AsObservation<[f64]>], out: &mut [f64]) {
        let (values, len) = (columns(block, laws[0].size(), |y| y), block.len());
        dispatch!(|isa| for (law, out) in laws.iter().zip(out.chunks_exact_mut(len)) {
            let eight = Both(isa.four(), isa.four());
            match len {
                16.. => law.fill(Both(eight, eight), &values, out),
                4.. => law.fill(isa.four(), &values, out),
                _ => law.fill(0.0, &values, out),
            }
        });
    }
}

const EACH: usize = moments::len(1);

impl Learn for DiagonalNormal {
    fn statistics(&self) -> usize {
        EACH * self.0.len()
    }

    fn accumulate(&self, y: &[f64], weight: f64, sums: &mut [f64]) {
        for ((law, y), sums) in self.0.iter().zip(y).zip(sums.chunks_exact_mut(EACH)) {
            law.accumulate(y, weight, sums);
        }
    }

    fn refit(&self, sums: &[f64], rules: &mut Rules) -> Result<Self> {
        let parts = self.0.iter().zip(sums.chunks_exact(EACH));
        parts.map(|(law, sums)| law.refit(sums, rules)).collect::<Result<_>>().map(Self)
    }

    fn parameters(&self, rules: &Rules) -> usize {
        self.0.iter().map(|law| law.parameters(rules)).sum()
    }

    fn accumulate_block(
        laws: &[Self],
        block: &[impl AsObservation<[f64]>],
        weights: &[f64],
        sums: &mut [f64],
    ) {
        let (dim, len) = (laws[0].size(), block.len());
        let each =
            laws.iter().zip(weights.chunks_exact(len)).zip(sums.chunks_exact_mut(EACH * dim));
        let mut each = each.peekable();
        if dim >= 8 {
            let (mut rows, mut scratch) = (Vec::with_capacity(len), vec![0.0; 3 * dim]);
            while let Some(((law, weights), sums)) = each.peek_mut() {
                // In a left-to-right chain most steps have no weight.
                let weighed = block.iter().zip(*weights).filter(|(_, weight)| **weight > 0.0);
                rows.clear();
                rows.extend(weighed.filter_map(|(y, &weight)| Some((y.observed()?, weight))));
                if rows.iter().any(|(y, _)| y.len() != dim)
                    || !law.add_rows(&rows, &mut scratch, sums)
                {
                    break;
                }
                each.next();
            }
            if each.peek().is_none() {
                return;
            }
        }
        let values = columns(block, dim, |y| y);
        dispatch!(|isa| for ((law, weights), sums) in each {
            for ((law, values), sums) in
                law.0.iter().zip(values.chunks_exact(len)).zip(sums.chunks_exact_mut(EACH))
            {
                moments::merge(sums, &moments::of(isa.four(), values, weights, law.mean()), 1);
            }
        });
    }
}

/// States are ordered by the mean of the first component that is not set aside as constant.
impl Guess for DiagonalNormal {
    fn guess(data: &[&[f64]]) -> Result<Self> {
        let dim = data.first().map_or(0, |y| y.len());
        check::not_empty("observation", dim)?;
        let values = columns(data, dim, |y: &[f64]| y);
        let spreads = values.chunks_exact(data.len()).map(Normal::spread);
        let spreads: Vec<[f64; 2]> = spreads.collect::<Result<_>>()?;
        if spreads.iter().all(|&[_, variance]| variance == 0.0) {
            return Err(unbounded());
        }
        let law = |[mean, variance]: [f64; 2]| {
            Normal::new(mean, if variance > 0.0 { variance } else { NEUTRAL_VARIANCE })
        };
        spreads.into_iter().map(law).collect::<Result<_>>().map(Self)
    }

    fn location(&self) -> f64 {
        let varying = self.0.iter().find(|law| law.variance() != NEUTRAL_VARIANCE);
        varying.unwrap_or(&self.0[0]).mean()
    }
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [] DiagonalNormal, |this| {
        means: List<f64> = Vec::from_iter(this.0.iter().map(Normal::mean)),
        variances: List<f64> = Vec::from_iter(this.0.iter().map(Normal::variance)),
    } => Self::new(means, variances)
}
