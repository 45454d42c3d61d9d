//! The search for the parameters under which a model is likeliest.

mod result;

pub use result::Fit;

use crate::{AsSlice, AsVector, ErrorKind, Model, Result, Series, Size, log_likelihood};
use core::fmt;
use core::ops::{Bound, RangeBounds};
use linalg_types::internal::check;

/// Fits the parameters of a model by maximum likelihood, on one or many series.
///
/// You give a function from parameters to a model. Where it fails, or its model cannot take the
/// data, the search takes a shorter step. The maximum is a local one.
/// [`estimation_core::MaximumLikelihood::fit`] says when it counts as reached.
///
/// ```
/// use kalman::{Component, MaximumLikelihood};
///
/// // An unknown constant in noise of unknown variance. The diffuse likelihood divides by N − 1.
/// let fit = MaximumLikelihood::new(|p| Component::level(0.0)?.model(p[0]))
///     .bound(0, 0.0..)
///     .fit([1.0], &[[1.0, 2.0, 4.0, 5.0]])?;
/// assert!((fit.parameters()[0] - 10.0 / 3.0).abs() < 1e-7);
/// println!("{fit}"); // With standard errors, AIC and BIC.
/// # Ok::<(), kalman::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct MaximumLikelihood<F> {
    model: F,
    bounds: Vec<(usize, [Bound<f64>; 2])>,
    max_iterations: Option<usize>,
}

impl<F: Fn(&[f64]) -> Result<D>, D> MaximumLikelihood<F> {
    /// From the function that builds the model, linear or not.
    pub fn new(model: F) -> Self {
        Self { model, bounds: Vec::new(), max_iterations: None }
    }

    /// Keeps a parameter within a range, such as `0.0..` for a variance. The ends count as inside,
    /// and equal ends fix the parameter. No model is built outside the range.
    pub fn bound(mut self, parameter: usize, range: impl RangeBounds<f64>) -> Self {
        self.bounds.push((parameter, [range.start_bound().cloned(), range.end_bound().cloned()]));
        self
    }

    /// Caps the number of steps. The default is 1,000.
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self { max_iterations: Some(max_iterations), ..self }
    }

    /// Searches from a start. The series are independent, and each begins from the model's prior.
    ///
    /// # Errors
    /// - If the model at the start cannot be built or cannot take the data, or nothing is observed.
    /// - If the series are so short that a diffuse start takes all that they hold.
    /// - If a sensor has a gate, which would reward a model for rejecting data. Mark outliers as missing.
    /// - If the start is outside the bounds, or the likelihood has no maximum.
    pub fn fit<N: Size, M: Size, S: Series<Item: AsVector<f64, M>>>(
        &self,
        start: impl AsSlice<f64>,
        series: &[S],
    ) -> Result<Fit<D>>
    where
        D: Model<f64, N, M>,
    {
        let total = |parameters: &[f64]| -> Result<f64> {
            let model = (self.model)(parameters)?;
            if model.is_gated() {
                return Err(check::out_of_range("sensor", "without a gate"));
            }
            let each = series.iter().map(|series| log_likelihood(&model, series.steps()));
            each.enumerate().map(|(index, one)| one.map_err(|error| error.in_series(index))).sum()
        };
        let steps = series.iter().flat_map(Series::steps);
        let observations = steps.filter(|y| y.entries().iter().any(|y| !y.is_nan())).count();
        check::not_empty("observations", observations)
            .and(check::not_empty("start", start.entries().len()))?;

        let mut search =
            estimation_core::MaximumLikelihood::new(|p: &[f64]| total(p).unwrap_or(f64::NAN));
        search = self
            .bounds
            .iter()
            .fold(search, |search, &(i, [low, high])| search.bound(i, (low, high)));
        search =
            self.max_iterations.into_iter().fold(search, |search, cap| search.max_iterations(cap));
        // The search only sees that the start has no likelihood, and the model can say why.
        let fit = search.fit(start.entries()).map_err(|error| match error.kind() {
            ErrorKind::NotFinite => total(start.entries()).err().unwrap_or(error),
            _ => error,
        })?;
        let model = (self.model)(fit.parameters().as_slice())?;
        check_enough(model.diffuse_count(), series)?;
        let parameters = fit.parameters().len() + model.diffuse_count() * series.len();
        Ok(Fit { fit, model, parameters, observations })
    }
}

/// Refuses series that fall short of a diffuse start, unless some series has data left for the parameters.
fn check_enough(unknowns: usize, series: &[impl Series<Item: AsSlice<f64>>]) -> Result<()> {
    let observed = series.iter().map(|series| {
        series.steps().iter().flat_map(AsSlice::entries).filter(|y| !y.is_nan()).count()
    });
    match observed.clone().enumerate().find(|&(_, count)| count < unknowns) {
        Some((index, count)) if observed.max() <= Some(unknowns) => {
            Err(check::rank_deficient("observations", count, unknowns).in_series(index))
        }
        _ => Ok(()),
    }
}

impl<F> fmt::Debug for MaximumLikelihood<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MaximumLikelihood").field("bounds", &self.bounds).finish_non_exhaustive()
    }
}
