//! The χ² gate that rejects outliers.

use crate::{Real, Result};
use linalg_types::internal::check;
use linalg_types::internal::fitting::quantile;

/// The test that an observation's NIS must pass.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gate<T> {
    /// Any NIS below this passes, whatever its degrees of freedom.
    pub safe: T,
    /// The same, for an observation with nothing missing.
    pub whole: T,
    /// The chance of passing a good observation, or infinity if there is no gate.
    pub probability: T,
}

impl<T: Real> Gate<T> {
    /// It passes every finite NIS.
    pub const OPEN: Self = Self { safe: T::INF, whole: T::INF, probability: T::INF };

    /// For a sensor with this many components.
    pub fn new(probability: T, components: usize) -> Result<Self> {
        let level = check::level(probability)?;
        let (safe, whole) = (
            T::of(quantile::normal_central(level)).powi(2),
            quantile::chi_squared(components as f64, level),
        );
        Ok(Self { safe, whole: T::of(whole), probability })
    }

    pub fn is_open(&self) -> bool {
        self.probability == T::INF
    }

    pub fn admits(&self, nis: T, freedom: usize) -> bool {
        nis < self.safe
            || nis < T::INF
                && quantile::chi_squared_tail(freedom as f64, nis.as_f64())
                    >= 1.0 - self.probability.as_f64()
    }
}
