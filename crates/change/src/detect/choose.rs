//! Chooses the cost of one component, and its scale. `docs/change.md` gives the reasons.

use super::cut::{self, price};
use super::memory::{Memory, mean_square};
use super::shape::{Noise, Shape};
use super::survey::{differences, median, roughness, stretches};
use crate::Result;
use crate::cost::{normal_cost, summarise};
use crate::points::{Point, rounding_variance};
use crate::search::curve::segments;

/// The ratio of one scale that is tried to the next.
const STRIDE: f64 = 2.5;
/// The 5% point of n (1 − ρ) for a random walk about its mean, and what a fitted slope adds to it (Dickey and Fuller).
const UNIT_ROOT: [f64; 2] = [14.1, 7.7];
/// The least share of a wandering series' variance that a change must explain.
const VISIBLE: f64 = 0.01;
/// Counts whose median is larger are as good as normal.
const SMALL_COUNT: f64 = 10.0;

/// Values of about 1 that differ by less than this are equal but for rounding.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// A cost, and the partition that goes with it.
pub struct Choice {
    pub shape: Shape,
    pub ends: Vec<usize>,
    pub wanders: bool,
}

/// A partition under even noise, and how well it explains the series.
struct Trial {
    shape: Shape,
    ends: Vec<usize>,
    slopes: usize,
    residuals: Vec<f64>,
    variance: f64,
    memory: Memory,
    /// −2 ln L with autoregressive noise, and the prices of the changes and the slopes.
    score: f64,
}

struct Series<'a> {
    points: &'a [Point<'a, f64>],
    values: Vec<f64>,
    unit: f64,
    /// The variance of rounding, to the data's resolution or to a double's.
    floor: f64,
}

/// The largest of the values is about 1, in this unit.
pub fn choose(points: &[Point<f64>], unit: f64) -> Result<Choice> {
    let values = Vec::from_iter(points.iter().map(|point| *point.1));
    let series = Series { points, floor: floor(&values), values, unit };
    let floor = series.floor;
    let best = series.best_trial()?;
    let Trial { variance, memory, .. } = best;
    let (n, pieces) = (points.len(), best.ends.len());
    let even = Shape { true_scale: variance * memory.inflation, ..best.shape };

    let wanders = series.wanders(&best);
    let scaled = |noise, excess: f64| {
        let scale = memory.inflation * excess;
        Shape { noise, scale, true_scale: scale, ..even }
    };
    let (shape, changes) = if wanders {
        (Shape { scale: series.wandering_scale(), ..even }, 1)
    } else if let Some((mean, dispersion)) = series.small_counts() {
        (scaled(Noise::Counts { mean }, dispersion.max(1.0) / unit), 1)
    } else if let Some(kurtosis) = series.uneven_spread(&best.residuals)? {
        (
            scaled(Noise::Uneven { pooled: variance, floor }, 0.5 * (kurtosis.max(3.0) - 1.0)),
            pieces - 1,
        )
    } else {
        return Ok(Choice { shape: even, ends: best.ends, wanders });
    };
    let ends = cut::ends(&shape, points, price(n, changes, shape.freedom()))?;
    Ok(Choice { shape, ends, wanders })
}

/// The values of a steep trend are all far apart, and there it is their differences that show the resolution.
fn floor(values: &[f64]) -> f64 {
    let both = [
        rounding_variance(values.iter().copied(), ROUNDING),
        rounding_variance(differences(values, 1), ROUNDING),
    ];
    both.into_iter().flatten().reduce(f64::min).unwrap_or(0.0).max(ROUNDING * ROUNDING)
}

impl Series<'_> {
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
        Ok(self.judge(shape, cut::ends(&shape, self.points, penalty)?))
    }

    /// The best of the partitions for ever smaller scales, down to the roughness of the series.
    fn best_trial(&self) -> Result<Trial> {
        let n = self.points.len();
        // No change pays at a larger scale than this.
        let ceiling = |trial: &Trial| n as f64 * trial.variance / price(n, 1, 1);
        let mut best = self.judge(self.shape(f64::MAX), vec![n]);
        let mut scale = ceiling(&best);
        best.shape = self.shape(scale);
        let least = (roughness(differences(&self.values, 1)) / STRIDE).max(self.floor / STRIDE);
        while scale > least {
            scale /= STRIDE;
            let trial = self.trial(scale, 1)?;
            scale = scale.min(ceiling(&trial));
            best = if trial.score <= best.score { trial } else { best };
        }
        // The scale that the winner's own residuals call for may lie between two that were tried.
        let trial = self.trial(best.variance * best.memory.inflation, best.ends.len() - 1)?;
        Ok(if trial.score <= best.score { trial } else { best })
    }

    /// If these are small counts that scatter about as much as Poisson's or more: their mean, and their variance over it.
    fn small_counts(&self) -> Option<(f64, f64)> {
        let counts = Vec::from_iter(self.values.iter().map(|y| y * self.unit));
        let mean = counts.iter().sum::<f64>() / counts.len() as f64;
        let dispersion = 0.5 * mean_square(&Vec::from_iter(differences(&counts, 1))) / mean;
        let are_counts = counts.iter().all(|&y| y >= 0.0 && y.fract() == 0.0);
        (are_counts && dispersion >= 0.5 && median(counts) <= SMALL_COUNT)
            .then_some((mean / self.unit, dispersion))
    }

    /// If the spread of the noise changes: the kurtosis of the residuals, each over the spread of its stretch.
    fn uneven_spread(&self, residuals: &[f64]) -> Result<Option<f64>> {
        let stretches = stretches(&self.values)?;
        let fourth_powers = stretches.iter().map(|stretch| {
            let stretch = &residuals[stretch.clone()];
            let variance = mean_square(stretch).max(self.floor);
            stretch.iter().map(|residual| (residual * residual / variance).powi(2)).sum::<f64>()
        });
        Ok((stretches.len() > 1).then(|| fourth_powers.sum::<f64>() / residuals.len() as f64))
    }

    /// Whether the variance of a difference within a segment doubles from a lag of one to a lag of four, and a random walk that was cut in the
    /// same way could have left these residuals. The time of a change is counted like a slope.
    fn wanders(&self, trial: &Trial) -> bool {
        let (n, pieces) = (self.values.len() as f64, trial.ends.len());
        let limit =
            UNIT_ROOT[0] * pieces as f64 + UNIT_ROOT[1] * (trial.slopes + pieces - 1) as f64;
        let within =
            |lag| segments(&trial.ends).flat_map(move |span| differences(&self.values[span], lag));
        let [near, far] = [1, 4].map(|lag| roughness(within(lag)).max(12.0 * self.floor));
        far > 2.0 * near && n * (1.0 - trial.memory.correlation) < limit
    }

    /// The scale for a series that wanders: its variance with no change, or more if a change would then be too slight to see.
    fn wandering_scale(&self) -> f64 {
        let (n, line) = (self.values.len(), summarise(&self.shape(1.0), self.points));
        (line.squares / n as f64)
            .max(VISIBLE * line.flat().squares / price(n, 1, 1))
            .max(self.floor)
    }
}
