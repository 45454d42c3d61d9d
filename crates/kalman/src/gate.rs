use crate::{Real, Result};
use linalg_types::internal::{check, quantile};

/// The test that an observation's NIS must pass.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gate<T> {
    /// Any NIS below this passes, whatever its degrees of freedom.
    pub safe: T,
    /// The chance of rejecting a good observation.
    risk: f64,
}

impl<T: Real> Gate<T> {
    /// It passes every finite NIS.
    pub const OPEN: Self = Self { safe: T::INF, risk: 0.0 };

    pub fn new(probability: T) -> Result<Self> {
        let level = check::level(probability)?;
        Ok(Self { safe: T::of(quantile::normal_central(level)).powi(2), risk: 1.0 - level })
    }

    pub fn is_open(&self) -> bool {
        self.risk == 0.0
    }

    #[inline(always)]
    pub fn admits(&self, nis: T, freedom: impl FnOnce() -> usize) -> bool {
        nis < self.safe || self.admits_large(nis, freedom())
    }

    #[cold]
    #[inline(never)]
    fn admits_large(&self, nis: T, freedom: usize) -> bool {
        nis < T::INF && quantile::chi_squared_tail(freedom as f64, nis.as_f64()) >= self.risk
    }
}
