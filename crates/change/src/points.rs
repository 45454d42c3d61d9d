//! The steps of a series that were observed, and the order statistics of their values.

use crate::{AsObservation, Observation, Result};
use linalg_types::internal::check;

/// A step and its observation. Everything but a result counts in points, so that a gap has no length.
pub type Point<'a, O> = (usize, &'a O);

/// Refuses an infinity, and whatever `accept` does.
pub fn observed<O: Observation + ?Sized>(
    series: &[impl AsObservation<O>],
    accept: impl Fn(&O) -> Result<()>,
) -> Result<Vec<Point<'_, O>>> {
    let (mut points, mut numbers) = (Vec::with_capacity(series.len()), Vec::new());
    for (step, y) in series.iter().enumerate() {
        let Some(y) = y.observed() else { continue };
        numbers.clear();
        y.coordinates(&mut numbers);
        let checked = check::observation("observations", &numbers, numbers.len());
        checked.and_then(|()| accept(y)).map_err(|error| error.at_step(step))?;
        points.push((step, y));
    }
    Ok(points)
}

/// The points of a column in which NaN is a gap.
pub fn numbers(column: &[f64]) -> Vec<Point<'_, f64>> {
    column.iter().enumerate().filter(|(_, y)| !y.is_nan()).collect()
}

/// The points of one component of some vectors.
pub fn component<'a>(points: &[Point<'a, [f64]>], index: usize) -> Vec<Point<'a, f64>> {
    points.iter().map(|&(step, y)| (step, &y[index])).filter(|(_, y)| !y.is_nan()).collect()
}

/// The least gap between two values that is above the `noise`.
pub fn resolution(values: impl Iterator<Item = f64>, noise: f64) -> Option<f64> {
    let mut values = Vec::from_iter(values);
    values.sort_unstable_by(f64::total_cmp);
    let gaps = values.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > noise);
    gaps.reduce(f64::min)
}

/// The lower median, or 0 of nothing.
pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    match values.len() {
        0 => 0.0,
        len => *values.select_nth_unstable_by((len - 1) / 2, f64::total_cmp).1,
    }
}
