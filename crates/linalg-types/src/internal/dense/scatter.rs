//! Signs and sizes at random, for the estimates of rounding error that go along with a computation.

use crate::Real;

/// Numbers from −1 to 1, the same in every run, with no pattern that a model could share.
#[derive(Default)]
pub struct Scatter(u64);

impl Scatter {
    /// Another sequence for each seed, unlike those of the seeds beside it.
    pub fn seeded(seed: u64) -> Self {
        let mix = |bits: u64, _| (bits ^ (bits >> 29)).wrapping_mul(0x5851_f42d_4c95_7f2d);
        Self((0..3).fold(seed, mix))
    }

    #[inline(always)]
    pub fn draw<T: Real>(&mut self) -> T {
        self.0 = self.0.wrapping_mul(0x5851_f42d_4c95_7f2d).wrapping_add(0x1405_7b7e_f767_814f);
        T::of(f64::from((self.0 >> 32) as i32) * (1.0 / f64::from(i32::MAX)))
    }
}
