//! Running means, and the Monte Carlo error of each.

use super::Tally;
use crate::{Error, ErrorKind, Result};
use linalg_types::internal::check;
use std::fmt;

/// A figure from a study, with its Monte Carlo standard error. That is infinite after a single run,
/// or after two for a covariance.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Measured {
    /// The estimate.
    pub value: f64,
    /// Its standard deviation from one seed to the next.
    pub std_error: f64,
}

impl Measured {
    /// The mean of `count` terms whose squared deviations have this sum.
    pub(super) fn mean(value: f64, scatter: f64, count: f64) -> Self {
        let std_error = if count > 1.0 {
            (scatter.max(0.0) / (count - 1.0) / count).sqrt()
        } else {
            f64::INFINITY
        };
        Self { value, std_error }
    }

    /// The share of `count` runs in which something happened.
    pub(super) fn share(hits: u64, count: u64) -> Result<Self> {
        check::not_empty("runs", count.min(1) as usize)?;
        let share = hits as f64 / count as f64;
        Ok(Self::mean(share, hits as f64 * (1.0 - share), count as f64))
    }

    /// The same figure in another unit.
    #[must_use]
    pub fn times(self, factor: f64) -> Self {
        let std_error = if factor == 0.0 { 0.0 } else { self.std_error * factor.abs() };
        Self { value: self.value * factor, std_error }
    }
}

/// Prints the value to the second digit of its standard error.
impl fmt::Display for Measured {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { value, std_error } = *self;
        let [size, error] = [value.abs(), std_error].map(|x| x.log10().floor());
        f.pad(&match 1.0 - error {
            decimals @ -4.0..=7.0 => {
                format!("{value:.0$} ± {std_error:.0$}", decimals.max(0.0) as usize)
            }
            _ if std_error == 0.0 && (value == 0.0 || (-4.0..6.0).contains(&size)) => {
                format!("{value} ± 0")
            }
            _ if std_error == 0.0 || std_error.is_infinite() => {
                format!("{value:.4e} ± {std_error}")
            }
            _ => format!(
                "{value:.0$e} ± {std_error:.1e}",
                (size - error + 1.0).clamp(0.0, 16.0) as usize
            ),
        })
    }
}

/// The means of some numbers that each run returns. Return 1 or 0 for a probability.
///
/// ```
/// use sim::{Means, MonteCarlo, rand::RngExt};
///
/// let study = MonteCarlo::new(4000).tally(Means::default(), |rng| Ok(vec![rng.random::<f64>().powi(2)]))?;
/// assert!((study.mean(0)?.value - 1.0 / 3.0).abs() < 3.0 * study.mean(0)?.std_error);
/// # Ok::<(), sim::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Means {
    count: u64,
    /// The mean of each number, and the sum of its squared deviations.
    terms: Vec<[f64; 2]>,
}

impl Means {
    /// The mean of the number at this index.
    ///
    /// # Errors
    /// If the runs returned no such number.
    pub fn mean(&self, index: usize) -> Result<Measured> {
        check::index("index", index, self.len())?;
        Ok(Measured::mean(self.terms[index][0], self.terms[index][1], self.count as f64))
    }

    pub(super) fn len(&self) -> usize {
        self.terms.len()
    }

    #[cfg(feature = "serde")]
    pub(super) fn count(&self) -> u64 {
        self.count
    }

    fn combine(
        &mut self,
        count: u64,
        terms: impl ExactSizeIterator<Item = [f64; 2]>,
    ) -> Result<()> {
        if self.count == 0 {
            self.terms = vec![[0.0; 2]; terms.len()];
        }
        check::count("outcome", "entries", self.len(), terms.len())?;
        let (own, share) = (self.count as f64, count as f64 / (self.count as f64 + count as f64));
        for ([mean, scatter], [other, added]) in self.terms.iter_mut().zip(terms) {
            let gap = other - *mean;
            (*mean, *scatter) = (*mean + share * gap, *scatter + added + own * share * gap * gap);
        }
        self.count = self.count.saturating_add(count);
        Ok(())
    }
}

/// Refuses numbers whose given power could overflow in a long sum.
pub(super) fn summable(name: &'static str, values: &[f64], power: i32) -> Result<()> {
    check::finite(name, values)?;
    let fits = values.iter().all(|value| value.abs().powi(power) < 1e280);
    if fits { Ok(()) } else { Err(Error::new(name, ErrorKind::Overflow)) }
}

impl Tally for Means {
    type Outcome = Vec<f64>;

    fn check(&self, outcome: &Vec<f64>) -> Result<()> {
        summable("outcome", outcome, 2)
    }

    fn add(&mut self, outcome: Vec<f64>) -> Result<()> {
        self.combine(1, outcome.into_iter().map(|value| [value, 0.0]))
    }

    fn merge(&mut self, other: &Self) -> Result<()> {
        if other.count == 0 {
            Ok(())
        } else {
            self.combine(other.count, other.terms.iter().copied())
        }
    }
}

impl fmt::Display for Means {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (0..self.len())
            .flat_map(|i| Some((i, self.mean(i).ok()?)))
            .try_for_each(|(i, mean)| writeln!(f, "{i:>5} {mean:>24}"))
    }
}

#[cfg(feature = "serde")]
mod stored {
    use super::*;
    use linalg_types::internal::stored::{List, expect};

    linalg_types::stored! {
        [] Means, |this| {
            count: u64 = this.count,
            means: List<f64> = Vec::from_iter(this.terms.iter().map(|term| term[0])),
            squared_deviations: List<f64> = Vec::from_iter(this.terms.iter().map(|term| term[1])),
        } => struct Fields
    }

    impl Fields {
        fn load(self) -> Result<Means> {
            let Self { count, means, squared_deviations } = self;
            summable("means", &means, 2)?;
            expect(count > 0 || means.is_empty(), "means", "empty if nothing was counted")?;
            let scatters = squared_deviations.amounts("squared_deviations", means.len())?;
            Ok(Means {
                count,
                terms: means.iter().zip(scatters).map(|(&mean, scatter)| [mean, scatter]).collect(),
            })
        }
    }
}
