//! What the differences of neighbouring values say about the noise. Changes hardly affect them, and no fit comes into them.

use super::cut::{min_length, price};
use super::memory::mean_square;
use crate::points::{Point, median};
use crate::{Mean, Partition, Result};
use std::ops::Range;

/// The standard deviations at which a value is an outlier. A normal one is that far once in 16,000 times.
const REACH: f64 = 4.0;
/// The fewest values that have a spread of their own. A cluster of outliers is shorter.
const STRETCH: usize = 20;
/// Each round judges every value against those that the last round kept.
const ROUNDS: usize = 4;
/// Values that differ by less than this share of their size are equal but for rounding.
const ROUNDING: f64 = 16.0 * f64::EPSILON;
/// The median size of the difference of two standard normal numbers.
const MEDIAN_DIFFERENCE: f64 = 0.953_872_552_408_94;

pub fn differences(values: &[f64], lag: usize) -> impl Iterator<Item = f64> + Clone {
    values.iter().zip(values.iter().skip(lag)).map(|(earlier, later)| later - earlier)
}

/// The typical difference, and how far each is from it.
fn drift_and_sizes(differences: impl Iterator<Item = f64> + Clone) -> (f64, Vec<f64>) {
    let drift = median(differences.clone());
    (drift, differences.map(|difference| (difference - drift).abs()).collect())
}

/// The variance that white noise would need to give these differences.
pub fn roughness(differences: impl Iterator<Item = f64> + Clone) -> f64 {
    (median(drift_and_sizes(differences).1) / MEDIAN_DIFFERENCE).powi(2)
}

/// The gap below which values are equal but for rounding. A run of fill values does not affect it.
pub fn rounding(values: &[f64]) -> f64 {
    let mut sizes = Vec::from_iter(values.iter().map(|y| y.abs()).filter(|&size| size > 0.0));
    sizes.sort_unstable_by(f64::total_cmp);
    sizes.dedup();
    ROUNDING * median(sizes)
}

/// The values whose median follows any segment, and ignores anything shorter.
fn window(len: usize) -> usize {
    2 * min_length(len) - 1
}

/// The stretches within which the noise has one spread.
///
/// They are the changes in the squared ranks of the differences' sizes, which have one law whatever that of the noise.
pub fn stretches(values: &[f64]) -> Result<Vec<Range<usize>>> {
    let mut sizes = drift_and_sizes(differences(values, 1)).1;
    sizes.push(sizes.last().copied().unwrap_or(0.0));
    let mut order = Vec::from_iter(0..sizes.len());
    order.sort_unstable_by(|&a, &b| sizes[a].total_cmp(&sizes[b]));
    let (mut scores, mut below) = (vec![0.0; sizes.len()], 0.0);
    for ties in order.chunk_by(|&a, &b| sizes[a] == sizes[b]) {
        let rank = below + 0.5 * ties.len() as f64;
        ties.iter().for_each(|&place| scores[place] = rank * rank);
        below += ties.len() as f64;
    }
    let mean = scores.iter().sum::<f64>() / below;
    scores.iter_mut().for_each(|score| *score -= mean);

    // Neighbouring differences share a value, and so their scores have a correlation, of a half at most.
    let [near, far] = [1, 2].map(|lag| differences(&scores, lag).map(|d| d * d).sum::<f64>());
    let correlation = (1.0 - near / far.max(1.0)).clamp(0.0, 0.5);
    let scale = mean_square(&scores).max(1.0) * (1.0 + 2.0 * correlation);
    let found = Partition::with_penalty(scale * price(scores.len(), 1, 1))
        .min_length(STRETCH.min(scores.len()));
    Ok(found.fit(&Mean::new(), scores)?.segments().iter().map(|segment| segment.steps()).collect())
}

/// The standard deviation of the noise, from the sizes of the differences that are not ties, so that rounded and sparse data
/// have one too. Where those are rare they may all be jumps and outliers, and only the least is trusted, if it recurs.
fn spread(sizes: &[f64], rounding: f64) -> f64 {
    let moves = Vec::from_iter(sizes.iter().copied().filter(|&size| size > rounding));
    let typical = match moves.len() {
        count if 4 * count >= sizes.len() => median(moves),
        ..=2 => 0.0,
        _ => moves.into_iter().fold(f64::INFINITY, f64::min),
    };
    typical.max(rounding) / MEDIAN_DIFFERENCE
}

/// The places of the values that are far from the median of their neighbours, which follows steps and ramps exactly.
/// A ramp may pause over a gap or go on, so a value is far only if it is so either way.
pub fn outliers(points: &[Point<f64>]) -> Result<Vec<usize>> {
    let values = &Vec::from_iter(points.iter().map(|point| *point.1));
    if values.len() < 3 {
        return Ok(Vec::new());
    }
    let (len, rounding) = (values.len(), rounding(values));
    let (drift, sizes) = drift_and_sizes(differences(values, 1));
    // The spread of a short series is itself uncertain.
    let (overall, reach) = (spread(&sizes, rounding), REACH * (1.0 + 10.0 / len as f64));
    let mut limits = Vec::with_capacity(len);
    for stretch in stretches(values)? {
        let own = spread(&sizes[stretch.start..stretch.end.min(sizes.len())], rounding);
        limits.resize(stretch.end, reach * own.max(overall));
    }

    let (mut found, mut gaps) = (Vec::new(), Vec::new());
    for _ in 0..ROUNDS {
        let kept = Vec::from_iter((0..len).filter(|place| found.binary_search(place).is_err()));
        let width = window(len).min(kept.len());
        let is_far = |&place: &usize| {
            let first = kept
                .partition_point(|&k| k < place)
                .saturating_sub(width / 2)
                .min(kept.len() - width);
            let clocks: [&dyn Fn(usize) -> f64; 2] = [&|k| k as f64, &|k| points[k].0 as f64];
            clocks.into_iter().all(|time| {
                let gap =
                    |&k: &usize| (values[k] - values[place]) - drift * (time(k) - time(place));
                gaps.clear();
                gaps.extend(kept[first..first + width].iter().map(gap));
                gaps.select_nth_unstable_by(width / 2, f64::total_cmp).1.abs() > limits[place]
            })
        };
        let next = Vec::from_iter((0..len).filter(is_far));
        if next == found || 2 * next.len() >= len {
            break;
        }
        found = next;
    }
    Ok(found)
}
