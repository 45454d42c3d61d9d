//! A series and its regressors, differenced and made orthonormal, so that the search sees no units.

use super::filled::Filled;
use super::orders::Orders;
use crate::nalgebra::{DMatrix, Dyn};
use crate::observations::{NAME, differenced, largest, observed, rows};
use crate::process::Process;
use crate::regressors::Regressor;
use crate::{Error, ErrorKind, Result};
use kalman::diagnostics::innovations;
use linalg_types::internal::{LogSum, check, decompose};

/// Each list of columns has the constant, the regressors and then the series.
pub struct Data {
    /// The differenced columns. With gaps they only stand in for those, and are 0 in a gap.
    pub differenced: Vec<Vec<f64>>,
    /// With gaps, the columns before differencing.
    pub levels: Option<Vec<Vec<f64>>>,
    /// With few gaps, the columns of a series that has none.
    pub filled: Option<Filled>,
    /// A row of the user's columns is this triangle times a row of these.
    pub basis: DMatrix<f64>,
    /// The number of observations that the likelihood is of.
    pub count: usize,
}

impl Data {
    pub fn new(
        series: &[f64],
        orders: Orders,
        has_constant: bool,
        regressors: &[Regressor],
    ) -> Result<Self> {
        let first = usize::from(has_constant);
        regressors.iter().zip(first..).try_for_each(|(it, i)| it.check(i, series, 0))?;
        check::holdable("regressor", [series.len(), regressors.len()])?;
        let mut columns = Vec::from_iter(regressors.iter().map(|it| it.beside(series)));
        columns.push(series.to_vec());

        // Gaps at the ends change no likelihood.
        let start = series.iter().take_while(|y| y.is_nan()).count();
        let end = series.len() - series.iter().rev().take_while(|y| y.is_nan()).count();
        columns.iter_mut().for_each(|column| *column = column[start..end].to_vec());
        if has_constant {
            columns.insert(0, constant(&series[start..end], orders));
        }
        let sizes = Vec::from_iter(columns.iter().map(|column| largest(column)));

        let (mut data, log_determinant) = match observed(series).count() == end - start {
            true => (Self::complete(columns, orders), 0.0),
            false => Self::with_gaps(columns, orders)?,
        };
        data.basis = triangle(&data.differenced);
        check::representable(NAME, data.basis.as_slice())?;
        match data.first_dependent(&sizes, orders) {
            Some(i) if i + 1 == sizes.len() => {
                return Err(Error::new(NAME, ErrorKind::NoVariation));
            }
            Some(i) => {
                let error = check::rank_deficient("regressors", i, sizes.len() - 1);
                return Err(i
                    .checked_sub(first)
                    .map_or(error, |own| regressors[own].blame(i, error)));
            }
            None => {}
        }
        for columns in core::iter::once(&mut data.differenced).chain(&mut data.levels) {
            divide(columns, &data.basis);
        }
        if let Some(levels) = &data.levels {
            data.filled = Filled::new(levels, orders, data.count, log_determinant);
        }
        Ok(data)
    }

    /// Whether the rough values of the likelihood are only those of a like series.
    pub fn is_stand_in(&self) -> bool {
        self.levels.is_some() && self.filled.is_none()
    }

    fn complete(mut columns: Vec<Vec<f64>>, orders: Orders) -> Self {
        difference(&mut columns, orders);
        Self {
            count: columns[0].len(),
            differenced: columns,
            levels: None,
            filled: None,
            basis: DMatrix::zeros(0, 0),
        }
    }

    /// The innovations under the differences alone are the differences themselves, wherever those exist. It also
    /// gives the sum of the logs of their variances.
    fn with_gaps(mut columns: Vec<Vec<f64>>, orders: Orders) -> Result<(Self, f64)> {
        if orders.lost() > 0 {
            for column in &mut columns {
                let origin = column[0];
                column.iter_mut().for_each(|value| *value -= origin);
            }
        }
        let white = Whitened::new(&orders.process(&vec![0.0; orders.len()]), &columns)?;
        let data = Self {
            count: white.count,
            differenced: white.columns,
            levels: Some(columns),
            filled: None,
            basis: DMatrix::zeros(0, 0),
        };
        Ok((data, white.log_determinant))
    }

    /// The first column of which the earlier ones leave no more than the rounding of numbers of these sizes.
    fn first_dependent(&self, sizes: &[f64], orders: Orders) -> Option<usize> {
        let terms = 2_f64.powi(orders.lags().count() as i32);
        let rounding = 4.0 * f64::EPSILON * terms * (self.count as f64).sqrt();
        let inverse = decompose::inverse::<f64, Dyn>(&self.basis);
        let doubt =
            |i: usize| (0..=i).map(|j| inverse[(i, j)].abs() * sizes[j] * rounding).sum::<f64>();
        (0..sizes.len()).find(|&i| !(self.basis[(i, i)] > 0.0 && doubt(i) < 1.0))
    }
}

/// The column whose differences are all 1, with the gaps of a series.
fn constant(series: &[f64], orders: Orders) -> Vec<f64> {
    let mut column = vec![1.0; series.len()];
    for lag in orders.lags() {
        (lag..column.len()).for_each(|step| column[step] += column[step - lag]);
    }
    column.iter().zip(series).map(|(&x, &y)| if y.is_nan() { y } else { x }).collect()
}

pub fn difference(columns: &mut [Vec<f64>], orders: Orders) {
    for lag in orders.lags() {
        columns.iter_mut().for_each(|column| *column = differenced(column, lag));
    }
}

/// The lower triangle L with L L' = A' A, for the matrix A that has these columns.
pub fn triangle(columns: &[Vec<f64>]) -> DMatrix<f64> {
    decompose::triangle_of_columns(&Vec::from_iter(columns.iter().map(Vec::as_slice))).into_matrix()
}

/// Replaces each row by L⁻¹ times it.
pub fn divide(columns: &mut [Vec<f64>], l: &DMatrix<f64>) {
    for i in 0..columns.len() {
        let (earlier, rest) = columns.split_at_mut(i);
        for (j, other) in earlier.iter().enumerate() {
            rest[0].iter_mut().zip(other).for_each(|(own, other)| *own -= l[(i, j)] * other);
        }
        rest[0].iter_mut().for_each(|own| *own /= l[(i, i)]);
    }
}

/// The standardised innovations of columns that share their gaps, from the Kalman filter.
pub struct Whitened {
    /// They are 0 at a step that has none.
    pub columns: Vec<Vec<f64>>,
    pub count: usize,
    /// The sum of the logs of their variances.
    pub log_determinant: f64,
}

impl Whitened {
    pub fn new(process: &Process, columns: &[Vec<f64>]) -> Result<Self> {
        let model = process.model()?;
        let (mut white, mut count, mut variances) = (Vec::new(), 0, LogSum::default());
        for column in columns {
            let all = innovations(&model, &rows(column, 1))?;
            if white.is_empty() {
                for innovation in all.iter().flatten().filter(|it| it.degrees_of_freedom() > 0) {
                    variances.add_log(innovation.covariance()[(0, 0)]);
                    count += 1;
                }
            }
            let each = all
                .iter()
                .map(|innovation| innovation.as_ref().map_or(0.0, |it| it.standardised()[0]));
            white.push(each.collect());
        }
        Ok(Self { columns: white, count, log_determinant: variances.value() })
    }
}
