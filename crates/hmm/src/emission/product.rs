//! The emission of a row whose entries are independent, and come from different families.

use super::{checked_log_density, log_densities};
use crate::learn::parts_mut;
use crate::seen::Seen;
use crate::{AsObservation, Emission, Guess, Learn, Observation, Result, Rules};
use linalg_types::internal::check;
use std::slice;

/// Two laws that are independent given the state. An observation is a row: its first entry is for the first law, and
/// the rest for the second.
///
/// The second may take a vector, or be a product itself. A count or a symbol is written as a whole `f64`. Any entry may
/// be NaN, and the others still count.
///
/// ```
/// use hmm::{Emission, Gamma, Product, VonMises};
///
/// // The length of a step, and the angle of a turn.
/// let foraging = Product::new(Gamma::new(1.0, 2.0)?, VonMises::new(0.0, 0.0)?);
/// let expected = -0.5 - 2.0_f64.ln() - std::f64::consts::TAU.ln();
/// assert!((foraging.log_density(&[1.0, 0.3])? - expected).abs() < 1e-14);
/// # Ok::<(), hmm::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Product<A, B>(A, B);

impl<A, B> Product<A, B> {
    /// From the law of the first entry, and that of the rest.
    pub fn new(first: A, second: B) -> Self {
        Self(first, second)
    }

    /// The law of the first entry.
    pub fn first(&self) -> &A {
        &self.0
    }

    /// The law of the rest.
    pub fn second(&self) -> &B {
        &self.1
    }
}

/// An observation that can be read from entries of a row.
pub trait Part: Observation {
    type Read<'a>: AsObservation<Self>;

    /// # Errors
    /// If the entries are no such observation.
    fn read(entries: &[f64]) -> Result<Self::Read<'_>>;
}

impl Part for f64 {
    type Read<'a> = f64;

    fn read(entries: &[f64]) -> Result<f64> {
        check::count("observation", "entries", 2, 1 + entries.len()).map(|()| entries[0])
    }
}

impl Part for usize {
    type Read<'a> = Option<usize>;

    fn read(entries: &[f64]) -> Result<Option<usize>> {
        match f64::read(entries)? {
            y if y.is_nan() => Ok(None),
            y if y == (y as usize) as f64 && y < usize::MAX as f64 => Ok(Some(y as usize)),
            _ => Err(check::out_of_range(
                "observation",
                "a whole number from 0, for a count or a symbol",
            )),
        }
    }
}

impl Part for [f64] {
    type Read<'a> = &'a [f64];

    fn read(entries: &[f64]) -> Result<&[f64]> {
        Ok(entries)
    }
}

/// The entries of a row for the first law, or for the second.
fn side<const IS_FIRST: bool>(row: &[f64]) -> &[f64] {
    let (first, rest) = row.split_at(row.len().min(1));
    if IS_FIRST { first } else { rest }
}

/// One law's part of each row of a block, if there is one and it is valid.
fn read<const IS_FIRST: bool, O: Part + ?Sized>(
    block: &[impl AsObservation<[f64]>],
) -> Vec<Option<O::Read<'_>>> {
    block.iter().map(|row| O::read(side::<IS_FIRST>(row.observed()?)).ok()).collect()
}

fn seen<O: ?Sized>(parts: &[Option<impl AsObservation<O>>]) -> Vec<Seen<'_, O>> {
    parts.iter().map(|part| Seen(part.as_ref().and_then(AsObservation::observed))).collect()
}

/// Adds one factor's log-densities to a block's. They are NaN where a row is missing or refused.
fn add_logs<'a, const IS_FIRST: bool, E: Emission<Observation: Part> + 'a>(
    laws: impl Iterator<Item = &'a E>,
    block: &[impl AsObservation<[f64]>],
    out: &mut [f64],
) {
    let parts = read::<IS_FIRST, E::Observation>(block);
    let (values, mut logs) = (seen(&parts), vec![0.0; block.len()]);
    for (law, out) in laws.zip(out.chunks_exact_mut(block.len())) {
        let valid = log_densities(slice::from_ref(law), 0, &values, &mut logs).is_ok();
        for ((out, log), part) in out.iter_mut().zip(&logs).zip(&parts) {
            *out += if valid && part.is_some() { *log } else { f64::NAN };
        }
    }
}

impl<A: Emission<Observation: Part>, B: Emission<Observation: Part>> Emission for Product<A, B> {
    type Observation = [f64];

    fn log_density(&self, row: &[f64]) -> Result<f64> {
        check::not_empty("observation", row.len())?;
        let first = A::Observation::read(side::<true>(row))?;
        let second = B::Observation::read(side::<false>(row))?;
        Ok(checked_log_density(&self.0, first.observed())?
            + checked_log_density(&self.1, second.observed())?)
    }

    fn size(&self) -> usize {
        self.0.size() + self.1.size()
    }

    fn block(laws: &[Self], block: &[impl AsObservation<[f64]>], out: &mut [f64]) {
        out.fill(0.0);
        add_logs::<true, _>(laws.iter().map(Self::first), block, out);
        add_logs::<false, _>(laws.iter().map(Self::second), block, out);
    }
}

/// Adds a block to the statistics of one factor: the weight of its observations, and then its own.
fn add_sums<E: Learn>(law: &E, values: &[Seen<E::Observation>], weights: &[f64], sums: &mut [f64]) {
    let weight = |(y, &weight): (&Seen<_>, &f64)| if y.0.is_some() { weight } else { 0.0 };
    let weights = Vec::from_iter(values.iter().zip(weights).map(weight));
    sums[0] += weights.iter().sum::<f64>();
    E::accumulate_block(slice::from_ref(law), values, &weights, &mut sums[1..]);
}

fn refit<E: Learn>(law: &E, sums: &[f64], rules: &mut Rules) -> Result<E> {
    Ok(rules.refit_alike(slice::from_ref(law), &sums[..1], &sums[1..])?.remove(0).0)
}

impl<A: Learn<Observation: Part>, B: Learn<Observation: Part>> Learn for Product<A, B> {
    fn statistics(&self) -> usize {
        2 + self.0.statistics() + self.1.statistics()
    }

    fn accumulate(&self, row: &[f64], weight: f64, sums: &mut [f64]) {
        Self::accumulate_block(slice::from_ref(self), &[row], &[weight], sums);
    }

    fn refit(&self, sums: &[f64], rules: &mut Rules) -> Result<Self> {
        let (first, second) = sums.split_at(1 + self.0.statistics());
        Ok(Self(refit(&self.0, first, rules)?, refit(&self.1, second, rules)?))
    }

    fn parameters(&self, rules: &Rules) -> usize {
        self.0.parameters(rules) + self.1.parameters(rules)
    }

    fn accumulate_block(
        laws: &[Self],
        block: &[impl AsObservation<[f64]>],
        weights: &[f64],
        sums: &mut [f64],
    ) {
        let parts = (read::<true, A::Observation>(block), read::<false, B::Observation>(block));
        let values = (seen(&parts.0), seen(&parts.1));
        for ((law, sums), weights) in parts_mut(laws, sums).zip(weights.chunks_exact(block.len())) {
            let (first, second) = sums.split_at_mut(1 + law.0.statistics());
            add_sums(&law.0, &values.0, weights, first);
            add_sums(&law.1, &values.1, weights, second);
        }
    }
}

fn guess<const IS_FIRST: bool, E: Guess<Observation: Part>>(
    data: &[&[f64]],
    symbols: Option<usize>,
) -> Result<E> {
    let parts = read::<IS_FIRST, E::Observation>(data);
    let values = Vec::from_iter(seen(&parts).into_iter().filter_map(|y| y.0));
    if values.is_empty() {
        data.iter().try_for_each(|row| E::Observation::read(side::<IS_FIRST>(row)).map(drop))?;
    }
    check::enough("observations", values.len(), 1)?;
    E::guess_within(&values, symbols)
}

/// States are ordered by their first law.
impl<A: Guess<Observation: Part>, B: Guess<Observation: Part>> Guess for Product<A, B> {
    const EXPECTS_OUTLIERS: bool = A::EXPECTS_OUTLIERS || B::EXPECTS_OUTLIERS;

    fn guess(data: &[&[f64]]) -> Result<Self> {
        Self::guess_within(data, None)
    }

    fn location(&self) -> f64 {
        self.0.location()
    }

    fn guess_within(data: &[&[f64]], symbols: Option<usize>) -> Result<Self> {
        Ok(Self(guess::<true, A>(data, symbols)?, guess::<false, B>(data, symbols)?))
    }
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [] [A: Sized, B: Sized] Product<A, B>, |this| {
        first: A = &this.0,
        second: B = &this.1,
    } => Ok(Self(first, second))
}
