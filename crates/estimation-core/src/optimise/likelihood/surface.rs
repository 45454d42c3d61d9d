//! A log-likelihood as seen from one point, with the noise in its values.

use super::section::forward_differences;
use crate::Result;
use crate::optimise::Column;
use crate::optimise::region::Region;
use crate::optimise::wall::Trail;

/// A log-likelihood, which is −∞ outside its domain and its bounds.
pub(super) type Objective<'a> = dyn Fn(&Column) -> Result<f64> + 'a;

/// Its gradient, where that is known and finite.
pub(super) type Gradient<'a> = dyn Fn(&Column) -> Result<Option<Column>> + 'a;

pub(super) struct Surface<'a> {
    pub f: &'a Objective<'a>,
    pub gradient: &'a Gradient<'a>,
    pub region: Region,
    pub x: Column,
    pub value: f64,
    pub trail: Trail,
    /// How many times the noise exceeds the rounding of the value itself.
    loudness: f64,
}

impl<'a> Surface<'a> {
    pub fn new(
        (f, gradient): (&'a Objective<'a>, &'a Gradient<'a>),
        region: Region,
        (x, value): (Column, f64),
    ) -> Self {
        Self { f, gradient, region, x, value, trail: Trail::default(), loudness: 1.0 }
    }

    pub fn slope(&self, x: &Column) -> Result<Option<Column>> {
        (self.gradient)(x)
    }

    pub fn move_to(&mut self, (x, value): (Column, f64)) {
        // The noise may be less somewhere else. If it is not, it will be heard again.
        if value - self.value > 1.0 {
            self.loudness = (self.loudness / 4.0).max(1.0);
        }
        self.trail.add(self.x.as_slice());
        self.x = x;
        self.value = value;
    }

    pub fn rise(&self, step: &Column) -> Result<f64> {
        Ok((self.f)(&(&self.x + step))? - self.value)
    }

    pub fn has_room(&self, step: &Column) -> bool {
        self.region.contains((&self.x + step).as_slice())
    }

    /// The nearest step that x can take without rounding.
    pub fn representable(&self, step: &Column) -> Column {
        (&self.x + step) - &self.x
    }

    fn size(&self) -> f64 {
        self.value.abs().max(1.0)
    }

    /// The error to expect in one value.
    pub fn noise(&self) -> f64 {
        f64::EPSILON * self.size() * self.loudness
    }

    /// The gain that may be left at the top.
    pub fn negligible(&self) -> f64 {
        (100.0 * self.noise()).clamp(1e-8, 1e-3)
    }

    /// Anything larger is a feature of the function.
    pub fn loudest(&self) -> f64 {
        1e-5 * self.size()
    }

    /// A change that is as far above the noise as it is below the value.
    fn moderate(&self) -> f64 {
        (self.noise().sqrt() * self.size().sqrt()).max(1e-6)
    }

    /// The second difference that a step aims for. It makes the step a thousandth of a standard
    /// error if there is little noise, and more than a tenth only if there is very much.
    pub fn target(&self) -> f64 {
        self.moderate().min((1e5 * self.noise()).max(0.01))
    }

    /// The largest first difference that a step needs.
    pub fn steep(&self) -> f64 {
        1e5 * self.moderate()
    }

    /// Measures the noise, which terms that cancel can make far larger than the value's rounding.
    ///
    /// `fourth` is the fourth difference over `step`. Over a 32nd of that, noise stays as large,
    /// while a smooth function's falls a millionfold and a kink's in proportion. Says whether it stays.
    pub fn listen(&mut self, step: &Column, fourth: f64) -> Result<bool> {
        let step = self.representable(&(step / 32.0));
        let mut rises = [0.0; 8];
        for (k, rise) in rises.iter_mut().enumerate() {
            *rise = self.rise(&(&step * (k + 1) as f64))?;
        }
        let fourths =
            rises.windows(5).map(|r| forward_differences([r[0], r[1], r[2], r[3], r[4]])[4]);
        // Each of the four has 70 times the variance of a value.
        let heard = crate::optimise::norm(fourths) / (4.0 * 70.0_f64).sqrt();
        let is_noise = fourth < 64.0 * heard && heard < self.loudest();
        if is_noise {
            // So few values can understate it, and `fourth` is one more sample.
            let noise = heard.max(fourth / 8.0);
            self.loudness *= (noise / self.noise()).max(1.0);
        }
        Ok(is_noise)
    }
}
