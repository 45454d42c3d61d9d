//! Draws from the families, for the crates that simulate.

use super::von_mises::{versine, wrapped};
use crate::nalgebra::DVector;
use crate::rand::{Rng, RngExt};
use crate::{
    AsObservation, Bernoulli, Categorical, DiagonalNormal, Emission, Error, ErrorKind, Gamma,
    Mixture, MultivariateNormal, NegativeBinomial, Normal, Observation, Poisson, Product, Result,
    StudentT, Symbols, VonMises,
};
use linalg_types::internal::check;
use rand_distr::StandardNormal;
use std::f64::consts::PI;

/// An emission family that can be drawn from, as every built-in one can that needs no covariates.
///
/// Implement it to give a family of your own to `change`. It is not `sim::Draw`, which has the same shape.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be drawn from",
    note = "implement `change::Draw` for it, or give a monitor its threshold with `Monitor::with_threshold`"
)]
pub trait Draw: Emission {
    /// An owned observation.
    type Value: AsObservation<Self::Observation>;

    /// Draws one.
    ///
    /// # Errors
    /// If it is too large to represent, as is a count above `usize::MAX`.
    fn draw<R: Rng + ?Sized>(&self, rng: &mut R) -> Result<Self::Value>;
}

impl Draw for Categorical {
    type Value = usize;

    fn draw<R: Rng + ?Sized>(&self, rng: &mut R) -> Result<usize> {
        Ok(self.probabilities().sample(rng))
    }
}

impl Draw for Poisson {
    type Value = usize;

    fn draw<R: Rng + ?Sized>(&self, rng: &mut R) -> Result<usize> {
        poisson(self.rate(), rng)
    }
}

/// A Poisson count in an integer type of any width.
fn poisson<C: TryFrom<u64>, R: Rng + ?Sized>(rate: f64, rng: &mut R) -> Result<C> {
    let count = match rand_distr::Poisson::new(rate) {
        Ok(counts) if rate < 1e15 => rng.sample(counts) as u64,
        _ if rate == 0.0 => 0,
        _ => return Err(check::out_of_range("rate", "less than 1e15, to be drawn from")),
    };
    C::try_from(count).map_err(|_| Error::new("rate", ErrorKind::Overflow))
}

impl Draw for Normal {
    type Value = f64;

    fn draw<R: Rng + ?Sized>(&self, rng: &mut R) -> Result<f64> {
        Ok(self.mean() + self.variance().sqrt() * rng.sample::<f64, _>(StandardNormal))
    }
}

impl Draw for DiagonalNormal {
    type Value = DVector<f64>;

    fn draw<R: Rng + ?Sized>(&self, rng: &mut R) -> Result<DVector<f64>> {
        let components = self.components().iter().map(|one| one.draw(rng));
        components.collect::<Result<_>>().map(DVector::from_vec)
    }
}

impl Draw for MultivariateNormal {
    type Value = DVector<f64>;

    fn draw<R: Rng + ?Sized>(&self, rng: &mut R) -> Result<DVector<f64>> {
        Ok(self.gaussian().sample(rng))
    }
}

impl<E: Draw> Draw for Mixture<E> {
    type Value = E::Value;

    fn draw<R: Rng + ?Sized>(&self, rng: &mut R) -> Result<E::Value> {
        self.components()[self.weights().sample(rng)].draw(rng)
    }
}

impl<S: TryFrom<usize> + Observation> Draw for Symbols<S>
where
    Self: Emission<Observation = S>,
{
    type Value = S;

    fn draw<R: Rng + ?Sized>(&self, rng: &mut R) -> Result<S> {
        S::try_from(self.probabilities().sample(rng))
            .map_err(|_| Error::new("symbol", ErrorKind::Overflow))
    }
}

impl Draw for Bernoulli {
    type Value = usize;

    fn draw<R: Rng + ?Sized>(&self, rng: &mut R) -> Result<usize> {
        Ok(usize::from(rng.random::<f64>() < self.probability()))
    }
}

/// A gamma number of this shape and mean 1, which is never zero.
fn gamma<R: Rng + ?Sized>(shape: f64, rng: &mut R) -> Result<f64> {
    let law =
        rand_distr::Gamma::new(shape, 1.0).map_err(|_| Error::new("shape", ErrorKind::Overflow))?;
    Ok((rng.sample::<f64, _>(law) / shape).max(f64::MIN_POSITIVE))
}

fn representable(value: f64) -> Result<f64> {
    check::representable("observation", &[value]).map(|()| value)
}

impl Draw for Gamma {
    type Value = f64;

    fn draw<R: Rng + ?Sized>(&self, rng: &mut R) -> Result<f64> {
        representable(
            (self.shape() * self.scale() * gamma(self.shape(), rng)?).max(f64::MIN_POSITIVE),
        )
    }
}

impl Draw for NegativeBinomial {
    type Value = usize;

    fn draw<R: Rng + ?Sized>(&self, rng: &mut R) -> Result<usize> {
        poisson(self.mean() * gamma(self.shape(), rng)?, rng)
    }
}

impl Draw for StudentT {
    type Value = f64;

    fn draw<R: Rng + ?Sized>(&self, rng: &mut R) -> Result<f64> {
        let precision = gamma(self.degrees_of_freedom() / 2.0, rng)?;
        representable(
            self.centre() + self.scale() * rng.sample::<f64, _>(StandardNormal) / precision.sqrt(),
        )
    }
}

/// The angle is from −π to π.
impl Draw for VonMises {
    type Value = f64;

    /// By rejection, under a normal curve or a flat line, whichever is the closer. At least two tries in five succeed.
    fn draw<R: Rng + ?Sized>(&self, rng: &mut R) -> Result<f64> {
        let kappa = self.concentration();
        loop {
            // Within half a turn, 1 − cos d is at least 2 (d / π)².
            let z: f64 = rng.sample(StandardNormal);
            let (d, log_envelope) = match kappa > 0.4 {
                true => (0.5 * PI * z / kappa.sqrt(), -0.5 * z * z),
                false => (rng.random_range(-PI..PI), 0.0),
            };
            let log_density = -kappa * versine(d);
            if d.abs() <= PI && rng.random::<f64>() < (log_density - log_envelope).exp() {
                return Ok(wrapped(self.direction() + d));
            }
        }
    }
}

/// A value that can be written into a row.
pub trait Entries {
    /// Writes it at the end.
    fn append_to(self, row: &mut Vec<f64>);
}

impl Entries for f64 {
    fn append_to(self, row: &mut Vec<f64>) {
        row.push(self);
    }
}

impl Entries for usize {
    fn append_to(self, row: &mut Vec<f64>) {
        row.push(self as f64);
    }
}

impl Entries for DVector<f64> {
    fn append_to(self, row: &mut Vec<f64>) {
        row.extend(self.iter());
    }
}

/// The observation of a [`Product`].
pub fn side_by_side(first: impl Entries, second: impl Entries) -> DVector<f64> {
    let mut row = Vec::new();
    first.append_to(&mut row);
    second.append_to(&mut row);
    DVector::from_vec(row)
}

impl<A: Draw<Value: Entries>, B: Draw<Value: Entries>> Draw for Product<A, B>
where
    Self: Emission<Observation = [f64]>,
{
    type Value = DVector<f64>;

    fn draw<R: Rng + ?Sized>(&self, rng: &mut R) -> Result<DVector<f64>> {
        Ok(side_by_side(self.first().draw(rng)?, self.second().draw(rng)?))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rand::SeedableRng;

    #[test]
    fn a_count_is_exact_in_32_bits_or_is_an_error() {
        let rng = |seed| crate::rand::rngs::Xoshiro256PlusPlus::seed_from_u64(seed);
        let (rate, mut refused) = (f64::from(u32::MAX), 0);
        for seed in 0..40 {
            let wide: u64 = poisson(rate, &mut rng(seed)).unwrap();
            assert!((wide as f64 - rate).abs() < 5.0 * rate.sqrt());
            let narrow = poisson::<u32, _>(rate, &mut rng(seed)).map_err(|error| error.kind());
            assert_eq!(narrow, u32::try_from(wide).or(Err(ErrorKind::Overflow)));
            refused += usize::from(narrow.is_err());
        }
        assert!((10..30).contains(&refused));
    }
}
