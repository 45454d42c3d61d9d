//! Pieces of input that several kinds of case share.

use linalg_types::internal::{Temp, check};
use linalg_types::{Covariance, Gaussian, Matrix, Result, Schedule, Size};
use serde::de::{DeserializeOwned, Error};
use serde::{Deserialize, Deserializer};
use serde_json::Value;

/// Reads a case's input. An error names the field.
pub fn parse<T: DeserializeOwned>(input: &Value) -> anyhow::Result<T> {
    Ok(serde_path_to_error::deserialize(input)?)
}

/// A matrix, as a list of rows of one length.
#[derive(Deserialize)]
#[serde(try_from = "Vec<Vec<f64>>")]
pub struct Rows(Vec<Vec<f64>>);

impl TryFrom<Vec<Vec<f64>>> for Rows {
    type Error = &'static str;

    fn try_from(rows: Vec<Vec<f64>>) -> Result<Self, Self::Error> {
        let even = rows.iter().all(|row| row.len() == rows[0].len());
        even.then_some(Self(rows)).ok_or("the rows of a matrix differ in length")
    }
}

impl Rows {
    pub fn height(&self) -> usize {
        self.0.len()
    }

    pub fn width(&self) -> usize {
        self.0.first().map_or(0, Vec::len)
    }

    pub fn matrix<R: Size, C: Size>(&self) -> Result<Matrix<f64, R, C>> {
        let rows = check::size("matrix", self.height())?;
        let columns = check::size("matrix", self.width())?;
        Ok(Temp::<f64, R, C>::from_fn(rows, columns, |i, j| self.0[i][j]).to_matrix())
    }

    pub fn covariance<N: Size>(&self) -> Result<Covariance<f64, N>> {
        Covariance::new(self.matrix()?)
    }

    pub fn gaussian<N: Size>(&self, mean: &[f64]) -> Result<Gaussian<f64, N>> {
        Gaussian::new(mean, self.covariance()?)
    }
}

/// One value, whose lists nest `DEPTH` deep, or a list of them with one for each step.
pub struct Entry<V, const DEPTH: usize>(pub Schedule<V>);

pub type Vectors = Entry<Vec<f64>, 1>;
pub type Matrices = Entry<Rows, 2>;

impl<'de, V: DeserializeOwned, const DEPTH: usize> Deserialize<'de> for Entry<V, DEPTH> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let value = Value::deserialize(deserializer)?;
        let depth = std::iter::successors(Some(&value), |value| value.get(0)).count() - 1;
        let schedule = match depth > DEPTH || value.as_array().is_some_and(Vec::is_empty) {
            true => Vec::deserialize(&value).map(Schedule::PerStep),
            false => V::deserialize(&value).map(Schedule::Constant),
        };
        schedule.map(Self).map_err(D::Error::custom)
    }
}

impl<V, const DEPTH: usize> Entry<V, DEPTH> {
    /// The value at a step. A short list repeats its last, so that a longer one reaches the library.
    pub fn at(&self, step: usize) -> Result<&V> {
        let value = self.0.get(step).or(self.0.values().last());
        value.ok_or(check::dimension("model", "steps", step + 1, 0))
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Prior {
    pub mean: Vec<f64>,
    pub covariance: Rows,
}

/// A row of an observation, with NaN for what is missing.
pub fn with_gaps(row: Option<&[Option<f64>]>, len: usize) -> Vec<f64> {
    row.map_or(vec![f64::NAN; len], |row| row.iter().map(|y| y.unwrap_or(f64::NAN)).collect())
}
