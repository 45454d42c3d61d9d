//! The call with no options.

mod choose;
mod cut;
mod ladder;
mod memory;
mod shape;
mod survey;

use crate::points::{self, Point, numbers};
use crate::{Components, IntoObservation, Result, Segmentation};
use choose::{Choice, choose};
use ladder::Series;
use linalg_types::internal::check;
use shape::Shape;
use std::{fmt, ops::Deref};

/// Finds the changes in a series of numbers or of vectors, with no options. NaN is a gap.
///
/// Each segment has the parameters `level`, at its first step, `slope`, which is 0 unless a trend pays for itself, and
/// `std_dev`, that of its residuals. For vectors they carry the component's index, as in `level[1]`.
///
/// ```
/// // A level that drops, with a gap and a wild value.
/// let mut series = Vec::from_iter((0..80).map(|k| (k as f64).powi(2).sin() + if k < 50 { 1e9 } else { 1e9 - 4.0 }));
/// series[10] = f64::NAN;
/// series[30] = -999.0;
///
/// let found = change::detect(&series)?;
/// println!("{found}");
/// assert_eq!((found.changes(), found.outliers()), (&[49][..], &[30][..]));
/// # Ok::<(), change::Error>(())
/// ```
///
/// # How it chooses
///
/// 1. A value that is four standard deviations from the median of the seven around it is an outlier, and is set aside.
///    So a segment has at least four values, and a new level in the last three shows as [outliers](Detection::outliers).
/// 2. The series is cut into levels and lines for a range of penalties. The partition that wins has the least −2 ln L with
///    autoregressive noise, plus 3 ln(n / k) + 2 for each of its k changes. So noise that is merely slow is not cut up.
/// 3. If the winner's residuals cannot be told from a random walk, the series [wanders](Detection::wanders), and the variance of
///    the whole series takes the place of the noise's.
/// 4. Otherwise small counts are cut again with a Poisson cost. So is noise whose spread changes, by a test on ranks, with a
///    variance for each segment. Both penalties grow with the noise's memory and with its tails.
///
/// Each component of a vector has its cost chosen so, and their sum is cut once more. No step depends on the unit, but for
/// what counts as a count. Time is nearly linear: beyond 1,448 values the search is no longer exhaustive.
///
/// A season of more than some 30 steps is cut at its turns, so remove it first. For a cost and a penalty of your own, use
/// [`Partition`](crate::Partition).
///
/// # Errors
/// If nothing is observed, a value is infinite, or the vectors differ in length.
pub fn detect(observations: impl IntoIterator<Item: IntoObservation<[f64]>>) -> Result<Detection> {
    let series = check::listed(observations.into_iter().map(IntoObservation::into_held), 16)?;
    let rows = points::observed(&series, |y| check::not_empty("observations", y.len()))?;
    check::enough("observations", rows.len(), 1)?;
    let width = rows[0].1.len();
    for &(step, y) in &rows {
        check::count("observations", "entries", width, y.len())
            .map_err(|error| error.at_step(step))?;
    }

    let mut outliers = Vec::new();
    let columns = (0..width)
        .map(|index| Column::new(&points::component(&rows, index), series.len(), &mut outliers));
    let columns = columns.collect::<Result<Vec<_>>>()?;
    outliers.sort_unstable();
    outliers.dedup();
    let choices = columns.iter().map(Column::choice).collect::<Result<Vec<_>>>()?;
    let wanders = choices.iter().any(|choice| choice.wanders);
    let segmentation = match &choices[..] {
        [Choice { shape, ends, .. }] => {
            let points = numbers(&columns[0].values);
            Segmentation::new(shape, &points, series.len(), cut::min_length(points.len()), ends)?
        }
        _ => together(&columns, &choices)?,
    };
    Ok(Detection { segmentation, outliers, wanders })
}

/// One component, with NaN for its gaps and its outliers.
struct Column {
    values: Vec<f64>,
    /// A power of two, by which the values have been divided so that no square overflows or vanishes.
    unit: f64,
}

impl Column {
    fn new(points: &[Point<f64>], steps: usize, outliers: &mut Vec<usize>) -> Result<Self> {
        let mut values = vec![f64::NAN; steps];
        points.iter().for_each(|&(step, &y)| values[step] = y);
        for place in survey::outliers(points)? {
            values[points[place].0] = f64::NAN;
            outliers.push(points[place].0);
        }
        let largest = values.iter().fold(f64::MIN_POSITIVE, |largest, y| largest.max(y.abs()));
        let unit = f64::from_bits(largest.to_bits() & f64::INFINITY.to_bits());
        values.iter_mut().for_each(|y| *y /= unit);
        Ok(Self { values, unit })
    }

    fn choice(&self) -> Result<Choice> {
        let points = numbers(&self.values);
        // A component that is never observed never meets its cost, so any will do.
        choose(&Series::new(if points.is_empty() { &[(0, &0.0)] } else { &points }, self.unit))
    }
}

/// Cuts all the components at once.
fn together(columns: &[Column], choices: &[Choice]) -> Result<Segmentation> {
    let steps = columns[0].values.len();
    let table = Vec::from_iter(
        (0..steps).flat_map(|step| columns.iter().map(move |column| column.values[step])),
    );
    let rows = table.chunks(columns.len()).enumerate();
    let points = Vec::from_iter(rows.filter(|(_, row)| row.iter().any(|y| !y.is_nan())));
    check::enough("observations", points.len(), 1)?;

    let cautious = |&Choice { shape, wanders, .. }: &Choice| match wanders {
        true => shape,
        false => Shape { scale: shape.scale.max(shape.true_scale), ..shape },
    };
    let cost = Components::new(choices.iter().map(cautious));
    let freedom = choices.iter().map(|choice| choice.shape.freedom()).sum();
    let changes = choices.iter().map(|choice| choice.ends.len() - 1).max().unwrap_or(0);
    let ends = cut::ends(&cost, &points, cut::price(points.len(), changes, freedom))?;
    Segmentation::new(&cost, &points, steps, cut::min_length(points.len()), &ends)
}

/// The result of [`detect`]. It has all the methods of a [`Segmentation`], and prints as its table.
#[derive(Clone, Debug, PartialEq)]
pub struct Detection {
    segmentation: Segmentation,
    outliers: Vec<usize>,
    wanders: bool,
}

impl Detection {
    /// The steps at which a value was set aside as an outlier.
    pub fn outliers(&self) -> &[usize] {
        &self.outliers
    }

    /// Whether the series, or one of its components, moves like a random walk or a smooth curve even within its segments, as
    /// prices and populations do.
    ///
    /// The changes are then its main jumps and turns. They describe it, and are no evidence that its law has changed. For
    /// that, pass its differences.
    pub fn wanders(&self) -> bool {
        self.wanders
    }
}

impl Deref for Detection {
    type Target = Segmentation;

    fn deref(&self) -> &Segmentation {
        &self.segmentation
    }
}

impl fmt::Display for Detection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.segmentation.fmt(f)?;
        if !self.outliers.is_empty() {
            write!(f, "\nOutliers set aside: {}.", self.outliers.len())?;
        }
        if self.wanders {
            f.write_str(
                "\nThe series wanders, so these are its main turns, and not tested changes.",
            )?;
        }
        Ok(())
    }
}
