//! Draws from the emission families of hidden Markov models.

use crate::nalgebra::DVector;
use crate::rand::Rng;
use crate::{Error, ErrorKind, Result};
use hmm::internal::{Entries, side_by_side};
use hmm::{
    Bernoulli, Categorical, DiagonalNormal, Emission, Gamma, Mixture, MultivariateNormal,
    NegativeBinomial, Normal, Poisson, Product, StudentT, Symbols, VonMises,
};

/// An emission family that can be drawn from. A regression needs covariates, which
/// [`SwitchingRegression`](crate::SwitchingRegression) brings.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be drawn from",
    note = "implement `sim::Draw` for it, or draw a regression through `SwitchingRegression`"
)]
pub trait Draw: Emission {
    /// An owned observation.
    type Value: Clone;

    /// Draws one.
    ///
    /// # Errors
    /// If it is too large to represent, as is a count above `usize::MAX`.
    fn draw<R: Rng + ?Sized>(&self, rng: &mut R) -> Result<Self::Value>;
}

/// The samplers are in `hmm`, where `change` finds them too.
macro_rules! families {
    ($($(#[$doc:meta])* $family:ty => $value:ty,)*) => {$(
        $(#[$doc])*
        impl Draw for $family {
            type Value = $value;

            fn draw<R: Rng + ?Sized>(&self, rng: &mut R) -> Result<$value> {
                hmm::internal::Draw::draw(self, rng)
            }
        }
    )*};
}
families! {
    Bernoulli => usize,
    Categorical => usize,
    Poisson => usize,
    NegativeBinomial => usize,
    Normal => f64,
    StudentT => f64,
    Gamma => f64,
    /// The angle is from −π to π.
    VonMises => f64,
    DiagonalNormal => DVector<f64>,
    MultivariateNormal => DVector<f64>,
}

impl<S: TryFrom<usize> + Clone> Draw for Symbols<S>
where
    Self: Emission,
{
    type Value = S;

    fn draw<R: Rng + ?Sized>(&self, rng: &mut R) -> Result<S> {
        S::try_from(self.probabilities().sample(rng))
            .map_err(|_| Error::new("symbol", ErrorKind::Overflow))
    }
}

impl<E: Draw> Draw for Mixture<E> {
    type Value = E::Value;

    fn draw<R: Rng + ?Sized>(&self, rng: &mut R) -> Result<E::Value> {
        self.components()[self.weights().sample(rng)].draw(rng)
    }
}

impl<A: Draw<Value: Entries>, B: Draw<Value: Entries>> Draw for Product<A, B>
where
    Self: Emission,
{
    type Value = DVector<f64>;

    fn draw<R: Rng + ?Sized>(&self, rng: &mut R) -> Result<DVector<f64>> {
        Ok(side_by_side(self.first().draw(rng)?, self.second().draw(rng)?))
    }
}
