//! Judges the kind of noise in one component, and so its cost and its scale. `docs/change.md` gives the reasons.

use super::cut::{self, price};
use super::ladder::{Series, Trial};
use super::memory::mean_square;
use super::shape::{Noise, Shape};
use super::survey::{differences, roughness, stretches};
use crate::Result;
use crate::cost::summarise;
use crate::points::median;
use crate::search::curve::segments;

/// The 5% point of n (1 − ρ) for a random walk about its mean, and what a fitted slope adds to it (Dickey and Fuller).
const UNIT_ROOT: [f64; 2] = [14.1, 7.7];
/// The least share of a wandering series' variance that a change must explain.
const VISIBLE: f64 = 0.01;
/// Counts whose median is larger are as good as normal.
const SMALL_COUNT: f64 = 10.0;

/// A cost, and the partition that goes with it.
pub struct Choice {
    pub shape: Shape,
    pub ends: Vec<usize>,
    pub wanders: bool,
}

pub fn choose(series: &Series) -> Result<Choice> {
    let best = series.best_trial()?;
    let even = Shape { true_scale: best.variance * best.memory.inflation, ..best.shape };
    let scaled = |noise, excess: f64| {
        let scale = best.memory.inflation * excess;
        Shape { noise, scale, true_scale: scale, ..even }
    };
    // The cost, and the number of changes by which each is priced.
    let wanders = wanders(series, &best);
    let (shape, changes) = if wanders {
        (Shape { scale: wandering_scale(series, &even), ..even }, 1)
    } else if let Some((noise, excess)) = small_counts(series) {
        (scaled(noise, excess), 1)
    } else if let Some((noise, excess)) = uneven_spread(series, &best)? {
        (scaled(noise, excess), best.ends.len() - 1)
    } else {
        return Ok(Choice { shape: even, ends: best.ends, wanders });
    };
    let penalty = price(series.points.len(), changes, shape.freedom());
    Ok(Choice { shape, ends: cut::ends(&shape, series.points, penalty)?, wanders })
}

/// Whether the variance of a difference within a segment doubles from a lag of one to a lag of four, and a random walk that
/// was cut in the same way could have left these residuals. The time of a change is counted like a slope.
fn wanders(Series { values, floor, .. }: &Series, trial: &Trial) -> bool {
    let within = |lag| segments(&trial.ends).flat_map(move |span| differences(&values[span], lag));
    let [near, far] = [1, 4].map(|lag| roughness(within(lag)).max(12.0 * floor));
    let pieces = trial.ends.len();
    let limit = UNIT_ROOT[0] * pieces as f64 + UNIT_ROOT[1] * (trial.slopes + pieces - 1) as f64;
    far > 2.0 * near && values.len() as f64 * (1.0 - trial.memory.correlation) < limit
}

/// The variance about one line, or more if a change would then be too slight to see.
fn wandering_scale(Series { points, floor, .. }: &Series, shape: &Shape) -> f64 {
    let line = summarise(shape, points);
    let visible = VISIBLE * line.flat().squares / price(points.len(), 1, 1);
    (line.squares / line.count).max(visible).max(*floor)
}

/// Poisson noise and its scale, if these are small counts that scatter about as much as that or more.
fn small_counts(Series { values, unit, .. }: &Series) -> Option<(Noise, f64)> {
    let counts = Vec::from_iter(values.iter().map(|y| y * unit));
    let mean = counts.iter().sum::<f64>() / counts.len() as f64;
    let dispersion = 0.5 * mean_square(&Vec::from_iter(differences(&counts, 1))) / mean;
    let are_counts = counts.iter().all(|&y| y >= 0.0 && y.fract() == 0.0);
    (are_counts && dispersion >= 0.5 && median(counts) <= SMALL_COUNT)
        .then_some((Noise::Counts { mean: mean / unit }, dispersion.max(1.0) / unit))
}

/// Noise with a variance for each segment, if the spread changes. Its scale is (kurtosis − 1) / 2, by which heavy tails
/// inflate the likelihood ratio of two variances.
fn uneven_spread(
    Series { values, floor, .. }: &Series,
    trial: &Trial,
) -> Result<Option<(Noise, f64)>> {
    let stretches = stretches(values)?;
    if stretches.len() == 1 {
        return Ok(None);
    }
    let fourth_powers = stretches.into_iter().map(|stretch| {
        let residuals = &trial.residuals[stretch];
        let variance = mean_square(residuals).max(*floor);
        residuals.iter().map(|residual| (residual * residual / variance).powi(2)).sum::<f64>()
    });
    let n = values.len() as f64;
    let kurtosis = (fourth_powers.sum::<f64>() / n).max(3.0);
    // Where neighbours are often equal, a constant run earns no more than its rarity.
    let ties = differences(values, 1).filter(|&difference| difference == 0.0).count() as f64 / n;
    let noise =
        Noise::Uneven { pooled: trial.variance, floor: floor.max(trial.variance * ties * ties) };
    Ok(Some((noise, 0.5 * (kurtosis - 1.0))))
}
