//! The cost of a change in the rate of Poisson counts.

use super::{Cost, named};
use crate::Result;
use linalg_types::internal::check;

/// A change in the rate of Poisson counts, which are passed as `f64`, as they are to [`detect`](crate::detect). A segment has the parameter `rate`.
///
/// It costs its deviance, 2 Σ y ln(y / ȳ). That is −2 ln L, less what it would be if each count had a rate of its own.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Rate {}

impl Rate {
    /// The cost. It has no options.
    pub fn new() -> Self {
        Self {}
    }
}

/// Sums about a rate near a segment's first count, so that large counts cancel nothing.
#[derive(Clone, Copy, Debug, Default)]
pub struct Counts {
    origin: f64,
    count: f64,
    excess: f64,
    deviance: f64,
}

/// 2 (y ln(y / rate) − y + rate), where y is the rate plus the excess.
#[inline]
pub fn deviance(rate: f64, excess: f64) -> f64 {
    match excess / rate {
        ..=-1.0 => 2.0 * rate,
        share => 2.0 * ((rate + excess) * share.ln_1p() - excess),
    }
}

impl Cost for Rate {
    type Observation = f64;
    type Summary = Counts;

    #[inline]
    fn add(&self, sums: &mut Counts, _: usize, &y: &f64) {
        if sums.count == 0.0 {
            sums.origin = y.max(1.0);
        }
        sums.count += 1.0;
        sums.excess += y - sums.origin;
        sums.deviance += deviance(sums.origin, y - sums.origin);
    }

    #[inline]
    fn cost(&self, sums: &Counts) -> f64 {
        match sums.count {
            0.0 => 0.0,
            count => sums.deviance - count * deviance(sums.origin, sums.excess / count),
        }
    }

    fn slack(&self) -> f64 {
        0.0
    }

    fn parameters(&self, sums: &Counts, _: usize) -> Vec<(String, f64)> {
        named([("rate", (sums.origin * sums.count + sums.excess) / sums.count)])
    }

    fn check(&self, &y: &f64) -> Result<()> {
        match (0.0..=u64::MAX as f64).contains(&y) && y.fract() == 0.0 {
            true => Ok(()),
            false => Err(check::out_of_range(
                "observations",
                "a count: a whole number that is not negative",
            )),
        }
    }
}
