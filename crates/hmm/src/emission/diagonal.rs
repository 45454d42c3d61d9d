//! The emission of a vector of independent normal components.

use super::{columns, moments};
use crate::learn::{NEUTRAL_VARIANCE, unbounded};
use crate::{AsObservation, AsSlice, Emission, Guess, Learn, Normal, Result, Rules};
use linalg_types::dispatch;
use linalg_types::internal::check;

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
        let values = columns(block, laws[0].size(), |y| y);
        out.fill(0.0);
        dispatch!(|_isa| for (law, out) in laws.iter().zip(out.chunks_exact_mut(block.len())) {
            for (law, values) in law.0.iter().zip(values.chunks_exact(block.len())) {
                out.iter_mut().zip(values).for_each(|(out, &y)| *out += law.at(y));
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
        let (values, mut sums) =
            (columns(block, laws[0].size(), |y| y), sums.chunks_exact_mut(EACH));
        dispatch!(
            |_isa| for (law, weights) in laws.iter().zip(weights.chunks_exact(block.len())) {
                for ((law, values), sums) in
                    law.0.iter().zip(values.chunks_exact(block.len())).zip(&mut sums)
                {
                    moments::merge(sums, &moments::of(values, weights, law.mean()), 1);
                }
            }
        );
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
