//! Seeded k-means on observations, or on short windows of them.

use crate::rand::{RngExt, rngs::Xoshiro256PlusPlus};
use crate::{Observation, ProbabilityVector};
use linalg_types::internal::most_probable;
use std::ops::Range;

/// A label for each observation. The windows cover the data in order, and each gets one label. The first
/// centres are drawn far apart. If it `clips`, the outer fiftieth on each side of a coordinate is first drawn in.
pub fn cluster<O: Observation + ?Sized>(
    data: &[&O],
    windows: &[Range<usize>],
    clusters: usize,
    rounds: usize,
    clips: bool,
    rng: &mut Xoshiro256PlusPlus,
) -> Vec<usize> {
    let points = features(data, windows, clips);
    let (mut centres, mut nearest) = (Vec::new(), vec![f64::MAX; points.len()]);
    while centres.len() < clusters {
        // The weights are all zero once the distinct points run out.
        let Ok(law) = ProbabilityVector::from_weights(&nearest) else { break };
        let centre = points[law.sample(rng)].clone();
        nearest.iter_mut().zip(&points).for_each(|(d, point)| *d = d.min(distance(point, &centre)));
        centres.push(centre);
    }
    let mut labels: Vec<usize> = points.iter().map(|_| rng.random_range(0..clusters)).collect();
    let passes = if centres.len() == clusters { rounds + 1 } else { 0 };
    for _ in 0..passes {
        for (label, point) in labels.iter_mut().zip(&points) {
            *label = most_probable(&Vec::from_iter(centres.iter().map(|c| -distance(point, c))));
        }
        for (centre, members) in centres.iter_mut().zip(groups(&labels, clusters, |k| k)) {
            for j in (0..centre.len()).filter(|_| !members.is_empty()) {
                centre[j] =
                    members.iter().map(|&k| points[k][j]).sum::<f64>() / members.len() as f64;
            }
        }
    }
    windows
        .iter()
        .zip(labels)
        .flat_map(|(window, label)| window.clone().map(move |_| label))
        .collect()
}

/// The members that have each label.
pub fn groups(labels: &[usize], count: usize, member: impl Fn(usize) -> usize) -> Vec<Vec<usize>> {
    let mut groups = vec![Vec::new(); count];
    labels.iter().enumerate().for_each(|(k, &label)| groups[label].push(member(k)));
    groups
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b) * (a - b)).sum()
}

fn clip(values: &mut [f64], j: usize, dim: usize) {
    let mut sorted =
        Vec::from_iter(values[j..].iter().step_by(dim).copied().filter(|y| !y.is_nan()));
    sorted.sort_by(f64::total_cmp);
    let outer = sorted.len().div_ceil(50).min(sorted.len() / 4);
    if let [low, .., high] = sorted[outer..sorted.len() - outer] {
        values[j..].iter_mut().step_by(dim).for_each(|y| *y = y.clamp(low, high));
    }
}

/// For each window, the means of the standardised coordinates, and of their sizes if windows are long.
fn features<O: Observation + ?Sized>(
    data: &[&O],
    windows: &[Range<usize>],
    clips: bool,
) -> Vec<Vec<f64>> {
    let mut values = Vec::new();
    data.iter().for_each(|y| y.coordinates(&mut values));
    let dim = values.len() / data.len().max(1);
    let mut points =
        vec![vec![0.0; if windows.len() < data.len() { 2 * dim } else { dim }]; windows.len()];
    for j in 0..dim {
        if clips {
            clip(&mut values, j, dim);
        }
        let seen = |steps: Range<usize>| steps.map(|k| values[k * dim + j]).filter(|y| !y.is_nan());
        let all = || seen(0..data.len());
        // From one of the values, so that a constant has no spread at all.
        let (origin, count) = (all().next().unwrap_or(0.0), all().count() as f64);
        let mean = all().map(|y| (y - origin) / count).sum::<f64>();
        let spread = all().map(|y| (y - origin - mean).abs() / count).sum::<f64>();
        if !(spread > f64::EPSILON * origin.abs()) {
            continue;
        }
        for (point, window) in points.iter_mut().zip(windows) {
            for y in seen(window.clone()) {
                let term = (y - origin - mean) / spread / window.len() as f64;
                point[j] += term;
                point.get_mut(dim + j).into_iter().for_each(|size| *size += term.abs());
            }
        }
    }
    points
}
