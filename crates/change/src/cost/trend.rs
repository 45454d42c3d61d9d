//! The cost of a change in a straight line.

use super::{Cost, mean, named, pooled_precision};
use crate::Result;

/// The least-squares line through some points. The sum of squares grows by each point's error of prediction, so
/// neither an offset nor a steep slope cancels anything.
#[derive(Clone, Copy, Debug, Default)]
pub struct Line {
    origin: f64,
    pub count: f64,
    mean_step: f64,
    /// Less the origin.
    mean: f64,
    /// Σ (step − mean step)².
    spread: f64,
    pub slope: f64,
    /// The sum of the squared residuals.
    pub squares: f64,
}

impl Line {
    #[inline]
    pub fn add(&mut self, step: usize, y: f64) {
        if self.count == 0.0 {
            *self = Self { origin: y, count: 1.0, mean_step: step as f64, ..*self };
            return;
        }
        let (dx, dy) = (step as f64 - self.mean_step, (y - self.origin) - self.mean);
        let error = dy - self.slope * dx;
        let share = (self.count + 1.0).recip();
        let weight = self.count * share;
        let spread = self.spread + weight * dx * dx;
        let gain = weight * error / spread;
        self.squares += gain * self.spread * error;
        self.slope += gain * dx;
        self.spread = spread;
        self.mean_step += share * dx;
        self.mean += share * dy;
        self.count += 1.0;
    }

    /// The best line that has no slope.
    #[inline]
    pub fn flat(&self) -> Self {
        Self { slope: 0.0, squares: self.squares + self.slope * self.slope * self.spread, ..*self }
    }

    #[inline]
    pub fn mean(&self) -> f64 {
        self.origin + self.mean
    }

    pub fn at(&self, step: usize) -> f64 {
        self.origin + self.rise(step)
    }

    pub fn residual(&self, step: usize, y: f64) -> f64 {
        (y - self.origin) - self.rise(step)
    }

    fn rise(&self, step: usize) -> f64 {
        self.mean + self.slope * (step as f64 - self.mean_step)
    }
}

/// A change in a linear trend. A segment costs the sum of squares about its own line, which need not meet the next.
///
/// Its parameters are `level`, the line's value at the segment's first step, and `slope`, for each step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Trend {
    precision: f64,
}

impl Trend {
    /// The plain sum of squares, so that a penalty is in the squared units of the data.
    pub fn new() -> Self {
        Self { precision: 1.0 }
    }

    /// The sum of squares over the variance of the noise, so that a penalty has no unit.
    ///
    /// # Errors
    /// If the variance is not positive and finite.
    pub fn with_variance(variance: f64) -> Result<Self> {
        mean::precision(variance).map(|precision| Self { precision })
    }
}

impl Default for Trend {
    fn default() -> Self {
        Self::new()
    }
}

impl Cost for Trend {
    type Observation = f64;
    type Summary = Line;

    #[inline]
    fn add(&self, line: &mut Line, step: usize, &y: &f64) {
        line.add(step, y);
    }

    #[inline]
    fn cost(&self, line: &Line) -> f64 {
        self.precision * line.squares
    }

    fn slack(&self) -> f64 {
        0.0
    }

    fn parameters(&self, line: &Line, first_step: usize) -> Vec<(String, f64)> {
        named([("level", line.at(first_step)), ("slope", line.slope)])
    }

    fn calibrated(&self, segments: &[&Line]) -> Option<Self> {
        let residuals = segments.iter().map(|line| (line.squares, line.count - 2.0));
        Some(Self { precision: pooled_precision(residuals) })
    }
}
