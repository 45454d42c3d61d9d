//! The emission of a number that depends on covariates.

use super::moments;
use crate::learn::parts_mut;
use crate::nalgebra::{DMatrix, DVector, Dyn};
use crate::{AsObservation, AsSlice, Emission, Guess, Learn, Normal, Parameters, Result, Rules};
use linalg_types::dispatch;
use linalg_types::internal::{check, decompose};

/// How far rounding may have moved a sum over the data, relative to its terms.
const ROUNDING: f64 = 64.0 * f64::EPSILON;

/// y = intercept + slopes · x + normal noise. An observation is the row `[y, x₁, x₂, …]`.
///
/// A row with a NaN anywhere in it is missing. With [`lagged`](Self::lagged) rows it is a switching autoregression.
/// A covariate that is constant or repeats others keeps the slope that it started with.
///
/// ```
/// use hmm::Regression;
///
/// // Rows of y and x, with y = 1 + 2 x ± 0.5.
/// let fit = hmm::fit::<Regression>(1, &[[[0.5, 0.0], [1.5, 0.0], [2.5, 1.0], [3.5, 1.0]]])?;
/// let law = &fit.model().emissions()[0];
/// assert!((law.slopes()[0] - 2.0).abs() < 1e-12 && (law.given([10.0])?.mean() - 21.0).abs() < 1e-11);
/// # Ok::<(), hmm::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Regression {
    /// The law of y − slopes · x.
    rest: Normal,
    slopes: Vec<f64>,
}

impl Regression {
    /// From the intercept, a slope for each covariate, and the variance of the noise.
    ///
    /// # Errors
    /// If a number is not finite, or the variance is not positive.
    pub fn new(intercept: f64, slopes: impl AsSlice<f64>, variance: f64) -> Result<Self> {
        check::finite("intercept", &[intercept]).and(check::finite("slopes", slopes.entries()))?;
        Ok(Self { rest: Normal::new(intercept, variance)?, slopes: slopes.entries().to_vec() })
    }

    /// The rows `[yₖ, yₖ₋₁, …]` of an autoregression, for each step k from `order` on. The likelihood is then that given
    /// the first `order` values.
    ///
    /// # Errors
    /// If the series is no longer than the order, or the rows are too many to hold.
    pub fn lagged(series: impl AsSlice<f64>, order: usize) -> Result<Vec<Vec<f64>>> {
        let (series, width) = (series.entries(), order.saturating_add(1));
        check::enough("series", series.len(), width)?;
        check::holdable("series", [series.len() - order, width])?;
        Ok(series.windows(width).map(|row| row.iter().rev().copied().collect()).collect())
    }

    /// The mean of y where every covariate is zero.
    pub fn intercept(&self) -> f64 {
        self.rest.mean()
    }

    /// The slope on each covariate.
    pub fn slopes(&self) -> &[f64] {
        &self.slopes
    }

    /// The variance of the noise.
    pub fn variance(&self) -> f64 {
        self.rest.variance()
    }

    /// The law of y at these covariates.
    ///
    /// # Errors
    /// If there is not one for each slope, or one is not finite.
    pub fn given(&self, covariates: impl AsSlice<f64>) -> Result<Normal> {
        let x = covariates.entries();
        check::count("covariates", "entries", self.slopes.len(), x.len())?;
        check::finite("covariates", x)?;
        Normal::new(self.intercept() + self.explained(x), self.variance())
    }

    #[inline]
    fn explained(&self, x: &[f64]) -> f64 {
        self.slopes.iter().zip(x).map(|(slope, x)| slope * x).sum()
    }

    /// The number of entries in (y, x, residual).
    fn dim(&self) -> usize {
        self.slopes.len() + 2
    }

    /// The change in the slopes that best fits the residuals, and the sum of squares that it explains.
    fn correction(&self, count: f64, means: &[f64], scatter: &[f64]) -> (Vec<f64>, f64) {
        let (p, dim) = (self.slopes.len(), self.dim());
        let varies = |i: usize| scatter[i * dim + i] > count * (ROUNDING * means[i]).powi(2);
        let entry =
            |i, j| if varies(i) && (j > p || varies(j)) { scatter[i * dim + j] } else { 0.0 };
        let spread = DMatrix::from_fn(p, p, |i, j| entry(i + 1, j + 1));
        let scale = DVector::from_fn(p, |i, _| (spread[(i, i)] * ROUNDING / f64::EPSILON).sqrt());
        let factor = decompose::cholesky::<f64, Dyn>(&spread, &scale).0;
        let mut change = Vec::from_iter((1..=p).map(|i| entry(i, p + 1)));
        decompose::solve::<f64, Dyn>(&factor, &mut change);
        let explained = change.iter().map(|x| x * x).sum();
        decompose::solve_transposed::<f64, Dyn>(&factor, &mut change);
        (change, explained)
    }
}

impl Emission for Regression {
    type Observation = [f64];

    #[inline]
    fn log_density(&self, row: &[f64]) -> Result<f64> {
        check::observation("observation", row, self.size())?;
        Ok(if Self::is_blank(row) { 0.0 } else { self.rest.at(row[0] - self.explained(&row[1..])) })
    }

    fn size(&self) -> usize {
        1 + self.slopes.len()
    }

    fn is_blank(row: &[f64]) -> bool {
        row.iter().any(|entry| entry.is_nan())
    }

    fn block(laws: &[Self], block: &[impl AsObservation<[f64]>], out: &mut [f64]) {
        let values = super::columns(block, laws[0].size(), |row| row);
        dispatch!(|_isa| for (law, out) in laws.iter().zip(out.chunks_exact_mut(block.len())) {
            unexplained(law, &values, out);
            out.iter_mut().for_each(|out| *out = law.rest.at(*out));
        });
    }
}

/// Writes y − slopes · x for a block's columns.
#[inline(always)]
fn unexplained(law: &Regression, values: &[f64], out: &mut [f64]) {
    let (responses, covariates) = values.split_at(out.len());
    out.copy_from_slice(responses);
    for (slope, column) in law.slopes.iter().zip(covariates.chunks_exact(out.len())) {
        out.iter_mut().zip(column).for_each(|(out, x)| *out -= slope * x);
    }
}

/// The statistics are the moments of (y, x, residual). A refit regresses the residuals, so each also refines the digits
/// of the one before.
impl Learn for Regression {
    fn statistics(&self) -> usize {
        moments::len(self.dim())
    }

    fn accumulate(&self, row: &[f64], weight: f64, sums: &mut [f64]) {
        Self::accumulate_block(std::slice::from_ref(self), &[row], &[weight], sums);
    }

    fn refit(&self, sums: &[f64], rules: &mut Rules) -> Result<Self> {
        let Some(component) = rules.enter_to_fit(0.0, &sums[..self.statistics()]) else {
            return Ok(self.clone());
        };
        let (count, dim, (means, scatter)) = (sums[0], self.dim(), sums[1..].split_at(self.dim()));
        let (bias, squares) = (means[dim - 1], scatter[dim * dim - 1]);
        let (mut intercept, mut slopes) = (self.intercept(), self.slopes.clone());
        let mut left = squares + count * bias * bias;
        if !rules.holds(Parameters::Means) {
            let (change, explained) = self.correction(count, means, scatter);
            left = (squares - explained).max(ROUNDING * squares);
            intercept += bias - change.iter().zip(&means[1..]).map(|(b, x)| b * x).sum::<f64>();
            // The noise of the intercept grows with the distance of the covariates from zero.
            let (noise, mut leverage) = (self.variance().sqrt(), 1.0);
            for (j, (slope, change)) in (1..).zip(slopes.iter_mut().zip(change)) {
                let spread = (scatter[j * dim + j] / count).sqrt().max(ROUNDING * means[j].abs());
                leverage += if change == 0.0 { 0.0 } else { (means[j] / spread).powi(2) };
                *slope = rules.mixed(*slope, *slope + change, count, noise / spread);
            }
            intercept = rules.mixed(self.intercept(), intercept, count, noise * leverage.sqrt());
        }
        let variance = rules.variance(component, means[0], self.variance(), left / count, count)?;
        Self::new(intercept, slopes, variance)
    }

    fn parameters(&self, rules: &Rules) -> usize {
        rules.unless_held(Parameters::Means, self.size())
            + rules.unless_held(Parameters::Covariances, 1)
    }

    fn accumulate_block(
        laws: &[Self],
        block: &[impl AsObservation<[f64]>],
        weights: &[f64],
        sums: &mut [f64],
    ) {
        let (len, dim) = (block.len(), laws[0].dim());
        let mut values = super::columns(block, dim - 1, |row| row);
        let gaps = moments::fill_gaps(&mut values, len);
        let (mut columns, mut own) = (vec![0.0; dim * len], vec![0.0; moments::len(dim)]);
        let (mut whole, mut scratch) = (vec![0.0; len], vec![0.0; len]);
        for ((law, sums), weights) in parts_mut(laws, sums).zip(weights.chunks_exact(len)) {
            whole.copy_from_slice(weights);
            gaps.iter().for_each(|&k| whole[k] = 0.0);
            dispatch!(|_isa| {
                let (given, residuals) = columns.split_at_mut(values.len());
                given.copy_from_slice(&values);
                unexplained(law, &values, residuals);
                residuals.iter_mut().for_each(|residual| *residual -= law.intercept());
                moments::of_columns(&mut columns, &whole, &mut scratch, &mut own);
            });
            moments::merge(sums, &own, dim);
        }
    }
}

/// States are ordered by their intercept.
impl Guess for Regression {
    fn guess(data: &[&[f64]]) -> Result<Self> {
        let width = data.first().map_or(0, |row| row.len());
        check::not_empty("observation", width).and(check::holdable("observation", [width; 2]))?;
        let whole = data.iter().filter(|row| !row.is_empty() && !Self::is_blank(row));
        let responses = Vec::from_iter(whole.map(|row| &row[0]));
        check::enough("observations", responses.len(), 1)?;
        let law = Normal::guess(&responses)?;
        Self::new(law.mean(), vec![0.0; width - 1], law.variance())
    }

    fn location(&self) -> f64 {
        self.intercept()
    }
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [] Regression, |this| {
        intercept: f64 = this.intercept(),
        slopes: List<f64> = &this.slopes,
        variance: f64 = this.variance(),
    } => Self::new(intercept, slopes, variance)
}
