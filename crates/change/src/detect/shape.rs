//! The cost that `detect` uses: a level or a line, whichever pays, in one of three kinds of noise.

use crate::Cost;
use crate::cost::{Line, deviance, named, normal_cost};

/// A segment with fewer values than this has the variance of the whole series.
const VARIANCE_LENGTH: f64 = 6.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Noise {
    /// Normal, with one variance.
    Even,
    /// Normal, with a variance for each segment.
    Uneven { pooled: f64, floor: f64 },
    /// Poisson. The deviance is taken from the mean of the series.
    Counts { mean: f64 },
}

#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub noise: Noise,
    /// What the misfit is divided by in the search, and for the intervals.
    pub scale: f64,
    pub true_scale: f64,
    pub slope_price: f64,
    /// The series' unit. The values that come here have been divided by it.
    pub unit: f64,
}

impl Shape {
    #[inline]
    fn misfit(&self, line: &Line) -> f64 {
        match self.noise {
            Noise::Even => line.squares,
            Noise::Uneven { pooled, .. } if line.count < VARIANCE_LENGTH => {
                line.count * (pooled.ln() - 1.0) + line.squares / pooled
            }
            Noise::Uneven { floor, .. } => normal_cost(line.count, line.squares, floor),
            Noise::Counts { mean } => -line.count * deviance(mean, line.mean() - mean),
        }
    }

    /// The costs of the segment with no slope and with one, times the scale.
    #[inline]
    fn costs(&self, line: &Line) -> [f64; 2] {
        let flat = line.flat();
        let cost = self.misfit(&flat);
        let sloped = match self.noise {
            // The score statistic stands in for a Poisson regression.
            Noise::Counts { .. } => {
                cost - (flat.squares - line.squares) / line.mean().max(f64::MIN_POSITIVE)
            }
            _ => self.misfit(line),
        };
        [cost, sloped + self.scale * self.slope_price]
    }

    /// The line, with its slope if that pays.
    pub fn fitted(&self, line: &Line) -> Line {
        let [flat, sloped] = self.costs(line);
        if sloped < flat { *line } else { line.flat() }
    }

    /// The parameters that a change brings, other than its time and a slope.
    pub fn freedom(&self) -> usize {
        1 + usize::from(matches!(self.noise, Noise::Uneven { .. }))
    }
}

impl Cost for Shape {
    type Observation = f64;
    type Summary = Line;

    #[inline]
    fn add(&self, line: &mut Line, step: usize, &y: &f64) {
        line.add(step, y);
    }

    #[inline]
    fn cost(&self, line: &Line) -> f64 {
        let [flat, sloped] = self.costs(line);
        (if sloped < flat { sloped } else { flat }) / self.scale
    }

    fn slack(&self) -> f64 {
        self.slope_price
    }

    fn parameters(&self, line: &Line, first_step: usize) -> Vec<(String, f64)> {
        let line = self.fitted(line);
        let spread = (line.squares / line.count).sqrt();
        let parameters =
            [("level", line.at(first_step)), ("slope", line.slope), ("std_dev", spread)];
        named(parameters.map(|(name, value)| (name, value * self.unit)))
    }

    fn calibrated(&self, _: &[&Line]) -> Option<Self> {
        Some(Self { scale: self.true_scale, ..*self })
    }
}
