//! What the differences of neighbouring values say about the noise. Changes hardly affect them, and no fit comes into them.

use super::cut::price;
use super::memory::mean_square;
use crate::{Mean, Partition, Result};
use std::ops::Range;

/// A value is judged against the median of this many around it. A burst of up to half of them is outliers.
const WINDOW: usize = 7;
/// The standard deviations at which a value is an outlier. A normal one is that far once in 16,000 times.
const REACH: f64 = 4.0;
/// The median size of the difference of two standard normal numbers.
const MEDIAN_DIFFERENCE: f64 = 0.953_872_552_408_94;

/// The lower median, or 0 of nothing.
pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    match values.len() {
        0 => 0.0,
        len => *values.select_nth_unstable_by((len - 1) / 2, f64::total_cmp).1,
    }
}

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
        .min_length(WINDOW.min(scores.len()));
    Ok(found.fit(&Mean::new(), scores)?.segments().iter().map(|segment| segment.steps()).collect())
}

/// The places of the values that are far from the median of their neighbours, which follows steps and ramps exactly.
pub fn outliers(values: &[f64]) -> Result<Vec<usize>> {
    if values.len() < WINDOW {
        return Ok(Vec::new());
    }
    let (drift, sizes) = drift_and_sizes(differences(values, 1));
    let distance = |place: usize| {
        let first = place.saturating_sub(WINDOW / 2).min(values.len() - WINDOW);
        let gap = |k: usize| (values[k] - values[place]) - drift * (k as f64 - place as f64);
        let mut gaps: [f64; WINDOW] = std::array::from_fn(|k| gap(first + k));
        gaps.select_nth_unstable_by(WINDOW / 2, f64::total_cmp).1.abs()
    };
    // Differences of zero are left out, so that rounded and sparse data have a spread too.
    let spread = |sizes: &[f64]| {
        median(sizes.iter().copied().filter(|&size| size > 0.0)) / MEDIAN_DIFFERENCE
    };
    let (overall, mut found) = (spread(&sizes), Vec::new());
    for stretch in stretches(values)? {
        let limit =
            REACH * spread(&sizes[stretch.start..stretch.end.min(sizes.len())]).max(overall);
        found.extend(stretch.filter(|&place| distance(place) > limit));
    }
    Ok(found)
}
