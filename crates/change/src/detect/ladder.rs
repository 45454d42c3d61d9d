//! Cuts one component for a ladder of scales, and keeps the partition that best explains it.

use super::cut::{self, price};
use super::memory::{Memory, mean_square};
use super::shape::{Noise, Shape};
use super::survey::{differences, roughness, rounding};
use crate::Result;
use crate::cost::{normal_cost, summarise};
use crate::points::{Point, resolution};
use crate::search::curve::segments;

/// The ratio of one scale that is tried to the next.
const RUNG: f64 = 2.5;
/// Its reciprocal leaves room for a sum of squares.
const LEAST_VARIANCE: f64 = 1e-280;
/// The steps by which slow noise may have displaced a change.
const DISPLACEMENT: usize = 30;

/// A partition under even noise, and how well it explains the series.
pub struct Trial {
    pub shape: Shape,
    pub ends: Vec<usize>,
    pub slopes: usize,
    pub residuals: Vec<f64>,
    pub variance: f64,
    pub memory: Memory,
    /// −2 ln L with autoregressive noise, and the prices of the changes and the slopes.
    score: f64,
}

impl Trial {
    fn or_better(self, other: Self) -> Self {
        if other.score <= self.score { other } else { self }
    }
}

/// One component, whose largest value is about 1 in its unit.
pub struct Series<'a> {
    pub points: &'a [Point<'a, f64>],
    pub values: Vec<f64>,
    pub unit: f64,
    /// The variance of rounding, to the data's resolution or to a double's.
    pub floor: f64,
}

/// The values of a steep trend are all far apart, and there it is their differences that show the resolution.
fn floor(values: &[f64]) -> f64 {
    let noise = rounding(values);
    let both =
        [resolution(values.iter().copied(), noise), resolution(differences(values, 1), noise)];
    let gap = both.into_iter().flatten().reduce(f64::min).unwrap_or(0.0);
    (gap * gap / 12.0).max(noise * noise).max(LEAST_VARIANCE)
}

impl<'a> Series<'a> {
    pub fn new(points: &'a [Point<'a, f64>], unit: f64) -> Self {
        let values = Vec::from_iter(points.iter().map(|point| *point.1));
        Self { points, floor: floor(&values), values, unit }
    }

    fn shape(&self, scale: f64) -> Shape {
        let slope_price = (self.points.len() as f64).ln() + 2.0;
        Shape { noise: Noise::Even, scale, true_scale: scale, slope_price, unit: self.unit }
    }

    fn judge(&self, shape: Shape, ends: Vec<usize>) -> Trial {
        let (n, changes) = (self.points.len(), ends.len() - 1);
        let (mut residuals, mut slopes) = (Vec::with_capacity(n), 0);
        for span in segments(&ends) {
            let line = shape.fitted(&summarise(&shape, &self.points[span.clone()]));
            slopes += usize::from(line.slope != 0.0);
            residuals.extend(self.points[span].iter().map(|&(step, &y)| line.residual(step, y)));
        }
        let (variance, memory) = (mean_square(&residuals), Memory::of(&residuals, self.floor));
        let prices = changes as f64 * price(n, changes, 1) + slopes as f64 * shape.slope_price;
        // As in AICc, the prices grow as the parameters use up the data.
        let used = (2 * changes + slopes + 1).min(n - 1);
        let prices = prices * n as f64 / (n - used) as f64;
        let score = normal_cost(n as f64, n as f64 * variance, self.floor) - memory.gain + prices;
        Trial { shape, ends, slopes, residuals, variance: variance.max(self.floor), memory, score }
    }

    fn trial(&self, scale: f64, changes: usize) -> Result<Trial> {
        let (shape, penalty) = (self.shape(scale), price(self.points.len(), changes, 1));
        let trial = self.judge(shape, cut::ends(&shape, self.points, penalty)?);
        if trial.memory.correlation <= 0.0 || trial.ends.len() == 1 {
            return Ok(trial);
        }
        let moved = self.judge(shape, self.at_jumps(&trial));
        Ok(trial.or_better(moved))
    }

    /// In slow noise a change shows as a jump between neighbours, and least squares puts it some way off. This moves each to
    /// the largest jump nearby in its direction.
    fn at_jumps(&self, trial: &Trial) -> Vec<usize> {
        let (mut ends, mut start) = (trial.ends.clone(), 0);
        let (values, residuals) = (&self.values, &trial.residuals);
        let min_length = cut::min_length(values.len());
        for k in 0..ends.len() - 1 {
            let end = ends[k];
            let fitted = |place: usize| values[place] - residuals[place];
            let direction = (fitted(end) - fitted(end - 1)).signum();
            let jump = |place: usize| direction * (values[place] - values[place - 1]);
            let first = (start + min_length).max(end.saturating_sub(DISPLACEMENT));
            let places = first..=(ends[k + 1] - min_length).min(end + DISPLACEMENT);
            start = places.max_by(|&a, &b| jump(a).total_cmp(&jump(b))).unwrap_or(end);
            ends[k] = start;
        }
        ends
    }

    /// The best of the partitions for ever smaller scales, down to the roughness of the series.
    pub fn best_trial(&self) -> Result<Trial> {
        let n = self.points.len();
        // No change pays at a larger scale than this.
        let ceiling = |trial: &Trial| n as f64 * trial.variance / price(n, 1, 1);
        let mut best = self.judge(self.shape(f64::MAX), vec![n]);
        let mut scale = ceiling(&best);
        best.shape = self.shape(scale);
        let least = roughness(differences(&self.values, 1)).max(self.floor) / RUNG;
        while scale > least {
            scale /= RUNG;
            let trial = self.trial(scale, 1)?;
            scale = scale.min(ceiling(&trial));
            best = best.or_better(trial);
        }
        // The scale that the winner's own residuals call for may lie between two that were tried.
        let trial = self.trial(best.variance * best.memory.inflation, best.ends.len() - 1)?;
        Ok(best.or_better(trial))
    }
}
