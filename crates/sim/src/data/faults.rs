//! Gaps and outliers, put into simulated observations.

use super::probability;
use crate::nalgebra::{self, Dim, RawStorageMut};
use crate::rand::{Rng, RngExt};
use crate::{Real, Result};
use linalg_types::internal::check;

/// What went wrong with an observation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Fault {
    /// It is missing.
    Gap,
    /// It is far off.
    Outlier,
}

/// How often observations are spoiled, independently from step to step. By default, never.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Faults {
    gaps: f64,
    outliers: f64,
    size: f64,
}

impl Faults {
    /// An observation is wholly missing with this probability.
    ///
    /// # Errors
    /// If the probability is outside [0, 1].
    pub fn with_gaps(self, chance: f64) -> Result<Self> {
        Ok(Self { gaps: probability("gaps", chance)?, ..self })
    }

    /// With this probability, an observation that is not missing has each component moved up or down
    /// by `size`. A count is only moved up, and no further than `usize::MAX`.
    ///
    /// # Errors
    /// If the probability is outside [0, 1], or the size is negative or not finite.
    pub fn with_outliers(self, chance: f64, size: f64) -> Result<Self> {
        check::non_negative("size", size)?;
        Ok(Self { outliers: probability("outliers", chance)?, size, ..self })
    }

    /// One observation as it arrives, and its fault if it has one.
    pub fn apply<Y: Faulty, R: Rng + ?Sized>(
        &self,
        observation: Y,
        rng: &mut R,
    ) -> (Y::Spoiled, Option<Fault>) {
        let (fault, size) = match [self.gaps, self.outliers].map(|chance| rng.random_bool(chance)) {
            [true, _] => (Some(Fault::Gap), f64::NAN),
            [_, true] => (Some(Fault::Outlier), self.size),
            _ => (None, 0.0),
        };
        (observation.moved(|| if rng.random() { size } else { -size }), fault)
    }
}

/// An observation that can be spoiled: a number, a vector, or a count or a symbol, which becomes an `Option`.
pub trait Faulty {
    /// The same kind of observation, with a way to be missing.
    type Spoiled;

    /// Adds an amount to each component. NaN makes it missing.
    fn moved(self, amount: impl FnMut() -> f64) -> Self::Spoiled;
}

impl Faulty for f64 {
    type Spoiled = Self;

    fn moved(self, mut amount: impl FnMut() -> f64) -> Self {
        self + amount()
    }
}

impl Faulty for usize {
    type Spoiled = Option<Self>;

    fn moved(self, mut amount: impl FnMut() -> f64) -> Option<Self> {
        let amount = amount().abs().round();
        (!amount.is_nan()).then(|| self.saturating_add(amount as usize))
    }
}

impl<T: Real, N: Dim, S: RawStorageMut<T, N>> Faulty for nalgebra::Vector<T, N, S> {
    type Spoiled = Self;

    fn moved(mut self, mut amount: impl FnMut() -> f64) -> Self {
        self.apply(|y| *y += T::of(amount()));
        self
    }
}
