//! One series, or several side by side, once they have been checked.

use crate::{AsSlice, Result};
use linalg_types::internal::check;

/// The name that errors give them.
pub const NAME: &str = "observations";

/// Rows of one width, in which NaN is a missing value.
#[derive(Clone, Debug)]
pub struct Observations {
    pub values: Vec<f64>,
    pub width: usize,
}

impl Observations {
    /// With no `width`, it is that of the first row.
    pub fn read(rows: impl IntoIterator<Item: AsSlice<f64>>, width: Option<usize>) -> Result<Self> {
        let (rows, mut width, mut values) = (rows.into_iter(), width, Vec::new());
        check::holdable(NAME, [rows.size_hint().0])?;
        for (step, row) in rows.enumerate() {
            let (row, width) = (row.entries(), *width.get_or_insert(row.entries().len().max(1)));
            check::observation("observation", row, width).map_err(|error| error.at_step(step))?;
            check::holdable(NAME, [step + 1, width])?;
            values.extend_from_slice(row);
        }
        Ok(Self { values, width: width.unwrap_or(1) })
    }

    pub fn steps(&self) -> usize {
        self.values.len() / self.width
    }

    pub fn rows(&self) -> Vec<&[f64]> {
        rows(&self.values, self.width)
    }

    /// One of the series, with its gaps.
    pub fn column(&self, series: usize) -> Vec<f64> {
        column(&self.values, series, self.width)
    }
}

/// One column of rows of this width.
pub fn column(values: &[f64], index: usize, width: usize) -> Vec<f64> {
    values.iter().skip(index).step_by(width).copied().collect()
}

/// The form in which every series goes to the filter, by reference. The filter is compiled anew for each form.
pub fn rows(values: &[f64], width: usize) -> Vec<&[f64]> {
    values.chunks(width).collect()
}

/// The values that are not missing.
pub fn observed(values: &[f64]) -> impl Iterator<Item = f64> + Clone {
    values.iter().copied().filter(|value| !value.is_nan())
}

/// The mean of those values, and their mean square about it.
pub fn moments(values: &[f64]) -> (f64, f64) {
    let count = observed(values).count() as f64;
    let mean = observed(values).sum::<f64>() / count;
    (mean, observed(values).map(|value| (value - mean).powi(2)).sum::<f64>() / count)
}

/// The largest of them in size.
pub fn largest(values: &[f64]) -> f64 {
    observed(values).fold(0.0, |most, value| value.abs().max(most))
}

/// Each value less the one that is `lag` steps before it.
pub fn differenced(values: &[f64], lag: usize) -> Vec<f64> {
    values.iter().skip(lag).zip(values).map(|(now, before)| now - before).collect()
}

/// Refuses a series that has fewer than `needed` values, is constant, or has a variance that no number can hold.
pub fn check_series(values: &[f64], needed: usize) -> Result<()> {
    check::enough(NAME, observed(values).count(), needed)?;
    let first = observed(values).next();
    if observed(values).all(|value| Some(value) == first) {
        return Err(crate::Error::new(NAME, crate::ErrorKind::NoVariation));
    }
    let variance = moments(values).1;
    check::representable(NAME, &[variance, variance.recip()])
}
