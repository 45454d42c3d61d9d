//! Nonlinear least squares.

mod problem;
mod squares;

use super::options::Options;
use crate::nalgebra::{DMatrix, Dim, Dyn};
use crate::{AsMatrix, AsSlice, Estimate, Fit, Gaussian, Loss, Noise, Result, Size};
use core::fmt;
use linalg_types::internal::check;
use problem::Problem;

type Jacobian<'a> = dyn Fn(&[f64]) -> Result<DMatrix<f64>> + 'a;

/// The model z = h(θ) + noise, fitted by Levenberg-Marquardt: ML, or MAP under a prior.
///
/// It minimises (z − h(θ))' R⁻¹ (z − h(θ)), and the covariance is (J' R⁻¹ J)⁻¹ with J = ∂h/∂θ. The
/// search goes on to the limit of precision, so it has no tolerance to set. The
/// [crate's front page](crate) has an example, and here is one with a bound.
///
/// ```
/// use estimation_core::{Noise, NonlinearLeastSquares};
///
/// // A line whose intercept may not be negative. Through the origin, the slope is Σxy / Σx².
/// let line = |p: &[f64]| [1.0, 2.0, 3.0].map(|x| p[0] + p[1] * x);
/// let search = NonlinearLeastSquares::new(line, [1.0, 3.0, 7.0], Noise::std_dev(1.0));
/// let fit = search.bound(0, 0.0..).fit([1.0, 1.0])?;
/// assert_eq!(fit.on_bounds(), [0]);
/// assert!((fit.parameters()[1] - 2.0).abs() < 1e-10);
/// # Ok::<(), estimation_core::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct NonlinearLeastSquares<F, J = fn(&[f64]) -> DMatrix<f64>, O = Options<'static>> {
    model: F,
    jacobian: Option<J>,
    data: Data,
    options: O,
}

#[derive(Clone)]
struct Data {
    measurements: Vec<f64>,
    noise: Noise<f64>,
    prior: Option<Gaussian<f64, Dyn>>,
    loss: Option<Loss>,
}

impl<'a, V: AsSlice<f64>, F: Fn(&[f64]) -> V>
    NonlinearLeastSquares<F, fn(&[f64]) -> DMatrix<f64>, Options<'a>>
{
    /// From h, which returns one value for each measurement, and z. A NaN in z is a missing value,
    /// and its row of h, of J and of the noise may hold anything.
    ///
    /// Outside its domain h may return NaN, and the search slides along the edge. Where the edge
    /// is a limit on one parameter, [`bound`](Self::bound) is quicker, and is reported.
    pub fn new(model: F, measurements: impl AsSlice<f64>, noise: Noise<f64>) -> Self {
        let measurements = measurements.entries().to_vec();
        let data = Data { measurements, noise, prior: None, loss: None };
        Self { model, jacobian: None, data, options: Options::new(2000) }
    }

    /// Supplies J, as a matrix or as rows, with a row for each measurement. Without it, J is found by
    /// differences: one call of h for each parameter, and four or more near the end. A fit with a wrong J stalls.
    pub fn with_jacobian<M, J: Fn(&[f64]) -> M>(
        self,
        jacobian: J,
    ) -> NonlinearLeastSquares<F, J, Options<'a>> {
        let Self { model, data, options, .. } = self;
        NonlinearLeastSquares { model, jacobian: Some(jacobian), data, options }
    }
}

impl<'a, V: AsSlice<f64>, M, F: Fn(&[f64]) -> V, J: Fn(&[f64]) -> M>
    NonlinearLeastSquares<F, J, Options<'a>>
{
    /// Adds a Gaussian prior, which may be singular.
    pub fn with_prior<N: Size>(mut self, prior: &Gaussian<f64, N>) -> Self {
        self.data.prior = Some(prior.to_run_time_size());
        self
    }

    /// Minimises a robust loss in place of the squares. The rows' noises must be independent.
    pub fn with_loss(mut self, loss: Loss) -> Self {
        self.data.loss = Some(loss);
        self
    }

    crate::search_options!("2,000");

    /// Searches from a start for the nearest optimum. [`Fit::stop`] says whether it was reached, and
    /// [`Fit::on_bounds`] lists the parameters that end on a bound.
    ///
    /// # Errors
    /// - If the start is outside the bounds, every parameter is held, or a name is given twice.
    ///   [`Error::parameter`](crate::Error::parameter) says which is at fault.
    /// - If h or J is not finite at the start or has the wrong size, or the columns of J are collinear at the end.
    /// - As for [`LeastSquares::fit`](crate::LeastSquares::fit).
    pub fn fit<R: Dim, C: Dim>(&self, start: impl AsSlice<f64>) -> Result<Fit<f64>>
    where
        M: AsMatrix<f64, R, C>,
    {
        self.with_problem(start.entries(), |problem| problem.fit())
    }

    /// The values of one parameter at which the best sum is not significantly above the fit's.
    ///
    /// It is [`MaximumLikelihood::profile_interval`](crate::MaximumLikelihood::profile_interval), with Student's t
    /// if the noise was estimated. For a model that is linear and has no bounds, it is [`Estimate::interval`].
    ///
    /// # Errors
    /// If the parameter does not exist or a singular prior pins it, the probability is outside (0, 1), or a
    /// better point than the fit's turns up.
    pub fn profile_interval<R: Dim, C: Dim>(
        &self,
        fit: &Fit<f64>,
        parameter: usize,
        probability: f64,
    ) -> Result<(f64, f64)>
    where
        M: AsMatrix<f64, R, C>,
    {
        let at = fit.parameters().as_slice();
        self.with_problem(at, |problem| problem.profile_interval(fit, parameter, probability))
    }

    /// The fit's estimate with the sandwich covariance, as for [`LeastSquares::sandwich`](crate::LeastSquares::sandwich).
    ///
    /// # Errors
    /// The same.
    pub fn sandwich<R: Dim, C: Dim>(&self, fit: &Fit<f64>) -> Result<Estimate<f64>>
    where
        M: AsMatrix<f64, R, C>,
    {
        self.with_problem(fit.parameters().as_slice(), |problem| problem.sandwich(fit))
    }

    fn with_problem<R: Dim, C: Dim, O>(
        &self,
        start: &[f64],
        work: impl FnOnce(Problem) -> Result<O>,
    ) -> Result<O>
    where
        M: AsMatrix<f64, R, C>,
    {
        let z = &self.data.measurements;
        let missing = Vec::from_iter((0..z.len()).filter(|&row| z[row].is_nan()));
        let model = |theta: &[f64]| {
            let mut values = (self.model)(theta).take_entries();
            check::count("model", "entries", z.len(), values.len())?;
            missing.iter().for_each(|&row| values[row] = 0.0);
            Ok(values)
        };
        let jacobian = self.jacobian.as_ref().map(|jacobian| {
            move |theta: &[f64]| {
                let found = jacobian(theta);
                let (rows, columns) = found.checked_shape("jacobian")?;
                check::count("jacobian", "rows", z.len(), rows)?;
                check::count("jacobian", "columns", theta.len(), columns)?;
                let seen = |i: usize, j| if z[i].is_nan() { 0.0 } else { found.entry(i, j) };
                Ok(DMatrix::from_fn(rows, columns, seen))
            }
        });
        let plan = self.options.plan(start)?;
        work(Problem::new((&model, jacobian.as_ref().map(|j| j as _)), &self.data, &plan)?)
    }
}

impl<F, J> fmt::Debug for NonlinearLeastSquares<F, J, Options<'_>> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("NonlinearLeastSquares")
            .field("noise", &self.data.noise)
            .field("prior", &self.data.prior)
            .field("loss", &self.data.loss)
            .field("options", &self.options)
            .finish_non_exhaustive()
    }
}
