//! Nonlinear least squares: the problem, and its sum of squares.

use super::region::{Bounds, Region};
use super::trust_region::{self, Minimum, Squares};
use super::{Differences, Function, constrained, norm};
use crate::fit::{Solved, check_prior, count_observed};
use crate::information::Information;
use crate::linear::{finite_rows, reduce};
use crate::nalgebra::{DMatrix, DVector, Dim, Dyn, U1};
use crate::noise::Whitener;
use crate::{AsMatrix, AsSlice, Fit, Gaussian, Noise, Result, Size};
use core::fmt;
use core::ops::RangeBounds;
use linalg_types::internal::{Temp, check, decompose, mul};

type Jacobian<'a> = dyn Fn(&[f64]) -> Result<DMatrix<f64>> + 'a;

/// The model z = h(θ) + noise, fitted by Levenberg-Marquardt: ML, or MAP under a prior.
///
/// It minimises (z − h(θ))' R⁻¹ (z − h(θ)), and the covariance is (J' R⁻¹ J)⁻¹ with J = ∂h/∂θ. The
/// search goes on to the limit of precision, so it has no tolerance to set. The
/// [crate's front page](crate) has an example.
#[derive(Clone)]
#[must_use]
pub struct NonlinearLeastSquares<F, J = fn(&[f64]) -> DMatrix<f64>> {
    model: F,
    jacobian: Option<J>,
    problem: Problem,
}

/// All but the closures, so that the search is compiled once.
#[derive(Clone)]
struct Problem {
    measurements: Vec<f64>,
    noise: Noise<f64>,
    prior: Option<Gaussian<f64, Dyn>>,
    bounds: Bounds,
    max_iterations: usize,
}

impl<V: AsSlice<f64>, F: Fn(&[f64]) -> V> NonlinearLeastSquares<F> {
    /// From h, which returns one value for each measurement, and z. A NaN in z is a missing value,
    /// and its row of h, of J and of the noise may hold anything.
    ///
    /// Outside its domain h may return NaN, and the search slides along the edge. Where the edge
    /// is a limit on one parameter, [`bound`](Self::bound) is quicker, and is reported.
    pub fn new(model: F, measurements: impl AsSlice<f64>, noise: Noise<f64>) -> Self {
        let measurements = measurements.entries().to_vec();
        let problem = Problem {
            measurements,
            noise,
            prior: None,
            bounds: Bounds::default(),
            max_iterations: 2000,
        };
        Self { model, jacobian: None, problem }
    }

    /// Supplies J, as a matrix or as rows, with a row for each measurement. Without it, J is found by
    /// extrapolated differences, at four or more calls of h for each parameter.
    pub fn with_jacobian<M, J: Fn(&[f64]) -> M>(self, jacobian: J) -> NonlinearLeastSquares<F, J> {
        NonlinearLeastSquares { model: self.model, jacobian: Some(jacobian), problem: self.problem }
    }
}

impl<V: AsSlice<f64>, M, F: Fn(&[f64]) -> V, J: Fn(&[f64]) -> M> NonlinearLeastSquares<F, J> {
    /// Adds a Gaussian prior, which may be singular.
    pub fn with_prior<N: Size>(mut self, prior: &Gaussian<f64, N>) -> Self {
        self.problem.prior = Some(prior.to_run_time_size());
        self
    }

    /// Keeps a parameter within a range, such as `0.0..` or `-1.0..=1.0`. The ends count as inside,
    /// and equal ends fix the parameter. h is never called outside the range.
    /// [`Fit::on_bounds`] lists the parameters that end on a bound.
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
    pub fn bound(mut self, parameter: usize, range: impl RangeBounds<f64>) -> Self {
        self.problem.bounds.add(parameter, range);
        self
    }

    /// Caps the number of steps. The default is 2,000.
    pub fn max_iterations(mut self, max_iterations: usize) -> Self {
        self.problem.max_iterations = max_iterations;
        self
    }

    /// Searches from a start for the nearest optimum. [`Fit::stop`] says whether it was reached.
    ///
    /// # Errors
    /// If the start is outside the bounds, h or J is not finite there or has the wrong size, or the
    /// columns of J are collinear at the end. Also as for [`LeastSquares::fit`](crate::LeastSquares::fit).
    pub fn fit<R: Dim, C: Dim>(&self, start: impl AsSlice<f64>) -> Result<Fit<f64>>
    where
        M: AsMatrix<f64, R, C>,
    {
        let z = &self.problem.measurements;
        let seen = |row: usize, entry: f64| if z[row].is_nan() { 0.0 } else { entry };
        let model = |theta: &[f64]| {
            let values = (self.model)(theta);
            check::count("model", "entries", z.len(), values.entries().len())?;
            Ok(values.entries().iter().enumerate().map(|(i, &value)| seen(i, value)).collect())
        };
        let jacobian = self.jacobian.as_ref().map(|jacobian| {
            move |theta: &[f64]| {
                let found = jacobian(theta);
                let (rows, columns) = found.checked_shape("jacobian")?;
                check::count("jacobian", "rows", z.len(), rows)?;
                check::count("jacobian", "columns", theta.len(), columns)?;
                Ok(DMatrix::from_fn(rows, columns, |i, j| seen(i, found.entry(i, j))))
            }
        });
        self.problem.solve(&model, jacobian.as_ref().map(|j| j as _), start.entries().to_vec())
    }
}

impl Problem {
    fn solve(
        &self,
        model: &Function,
        jacobian: Option<&Jacobian>,
        mut x: Vec<f64>,
    ) -> Result<Fit<f64>> {
        let observed = count_observed(&self.measurements)?;
        let mut bounds = self.bounds.around(&x)?;
        check_prior(self.prior.as_ref(), x.len(), self.noise.estimated)?;
        let whitener = self.noise.whitener(&self.measurements)?;
        let mut search = Search {
            model,
            jacobian,
            measurements: &self.measurements,
            whitener,
            differences: Differences::new("model", model, &x).within(bounds.clone()),
            bounds: bounds.clone(),
            has_started: false,
            prior: None,
        };
        if let Some(prior) = &self.prior {
            // The search is over the components that the prior leaves free.
            let free = decompose::inverse(prior.covariance().factor());
            let basis = prior.covariance().factor();
            let pinned = |i: usize| basis[(i, i)] == 0.0;
            let expand = DMatrix::from_fn(x.len(), x.len(), |i, j| f64::from(i == j && !pinned(i)));
            let follow = basis * &*free;
            let expand =
                expand.map_with_location(|i, j, own| if pinned(i) { follow[(i, j)] } else { own });
            for i in (0..x.len()).filter(|&i| pinned(i)) {
                x[i] = prior.mean()[i];
                // Its bounds are a wall to the components that it follows.
                bounds.low[i] = -f64::INFINITY;
                bounds.high[i] = f64::INFINITY;
            }
            search.prior =
                Some(Prior { mean: prior.mean().clone(), whitener: free.to_matrix(), expand });
        }
        let first = search.evaluate(&x)?;
        if !search.bounds.contains(&first.1.theta) {
            return Err(check::out_of_range("start", "inside its bounds, as the prior pins it"));
        }
        let values = &first.1.values;
        if values.iter().filter(|value| !value.is_finite()).count() == observed {
            // The fault is the start's, and no row's.
            check::finite("model", values)?;
        }
        finite_rows("model", values, values.len())?;
        check::representable("model", &[first.0])?;

        let Minimum { point, held, information, stop, iterations } =
            trust_region::minimise(&mut search, &bounds, &x, self.max_iterations)?;
        let information = holding(information, &held);
        let mut root = information.root();
        root.zero_rows(|i| held.contains(&i));
        if let Some(prior) = &search.prior {
            root = mul(&prior.expand, &root);
        } else if !information.is_identified()
            || (jacobian.is_none() && information.condition(&information.root()) > 1e13)
        {
            // Differences leave collinear columns apart by their rounding.
            return Err(check::rank_deficient("jacobian", information.spectrum(1e-13).0, x.len()));
        }
        let used = if self.prior.is_some() { 0 } else { x.len() - held.len() };
        let on_bounds = search.bounds.on_bounds(&point.theta);
        let Point { theta, residuals, misfit, prior_misfit, .. } = point;
        let solved = Solved { parameters: theta, root, residuals, misfit, prior_misfit, used };
        let mut fit =
            Fit::new(solved, &self.measurements, &search.whitener, observed, self.noise.estimated)?;
        (fit.stop, fit.iterations, fit.linear) = (stop, iterations, false);
        fit.on_bounds = on_bounds;
        Ok(fit)
    }
}

/// The information on the other parameters when these are held, beside a unit for each of these.
fn holding(information: Information<f64, Dyn>, held: &[usize]) -> Information<f64, Dyn> {
    if held.is_empty() {
        return information;
    }
    let n = information.size().0;
    let rows = DMatrix::from_fn(2 * n, n, |i, j| match held.contains(&j) {
        true => f64::from(i == n + j),
        false if i < n => information.triangle[(j, i)],
        false => 0.0,
    });
    Information {
        rows: information.rows,
        ..constrained::information(&rows, &DVector::zeros(2 * n))
    }
}

impl<F, J> fmt::Debug for NonlinearLeastSquares<F, J> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("NonlinearLeastSquares")
            .field("noise", &self.problem.noise)
            .field("bounds", &self.problem.bounds)
            .field("prior", &self.problem.prior)
            .finish_non_exhaustive()
    }
}

/// A prior as extra rows. If it is singular, the components that it pins follow the free ones.
struct Prior {
    mean: DVector<f64>,
    /// L₀⁻¹, which is zero in the rows and columns of pinned components.
    whitener: DMatrix<f64>,
    /// ∂θ/∂x.
    expand: DMatrix<f64>,
}

struct Search<'a> {
    model: &'a Function<'a>,
    jacobian: Option<&'a Jacobian<'a>>,
    measurements: &'a [f64],
    whitener: Whitener<f64>,
    differences: Differences<'a>,
    bounds: Region,
    has_started: bool,
    prior: Option<Prior>,
}

struct Point {
    theta: Vec<f64>,
    values: Vec<f64>,
    residuals: Vec<f64>,
    misfit: f64,
    prior_misfit: f64,
}

impl Prior {
    fn offset(&self, x: &[f64]) -> DVector<f64> {
        DVector::from_column_slice(x) - &self.mean
    }
}

impl Search<'_> {
    fn white_length(&self, mut column: Vec<f64>) -> f64 {
        self.whitener.apply(&mut column);
        norm(column)
    }

    fn jacobian(&mut self, Point { theta, values, .. }: &Point) -> Result<DMatrix<f64>> {
        let is_start = !core::mem::replace(&mut self.has_started, true);
        if let Some(supplied) = self.jacobian {
            let jacobian = supplied(theta)?;
            match finite_rows("jacobian", jacobian.as_slice(), values.len()) {
                Ok(()) => return Ok(jacobian),
                Err(error) if is_start => return Err(error),
                // The search has come to an edge where a slope is infinite, as that of √θ is at 0.
                Err(_) => {}
            }
        }
        let whiten = |column: &mut [f64]| self.whitener.apply(column);
        self.differences.jacobian((theta, values), &whiten)
    }
}

impl Squares for Search<'_> {
    type Point = Point;

    fn evaluate(&self, x: &[f64]) -> Result<(f64, Point)> {
        let (mut theta, mut prior_misfit, z) = (x.to_vec(), 0.0, self.measurements);
        if let Some(prior) = &self.prior {
            let moved = &prior.expand * prior.offset(x);
            (0..x.len())
                .filter(|&i| prior.whitener[(i, i)] == 0.0)
                .for_each(|i| theta[i] = prior.mean[i] + moved[i]);
            prior_misfit = (&prior.whitener * prior.offset(x)).norm_squared();
        }
        let is_inside = self.bounds.contains(&theta);
        let values = if is_inside { (self.model)(&theta)? } else { vec![f64::NAN; z.len()] };
        let residuals: Vec<f64> =
            z.iter().zip(&values).map(|(z, h)| if z.is_nan() { 0.0 } else { z - h }).collect();
        let misfit = if check::all_finite(&values) {
            self.white_length(residuals.clone()).powi(2)
        } else {
            f64::NAN
        };
        Ok((misfit + prior_misfit, Point { theta, values, residuals, misfit, prior_misfit }))
    }

    fn linearise(&mut self, x: &[f64], point: &Point) -> Result<(Information<f64, Dyn>, f64)> {
        let (n, Point { theta, values, residuals, .. }) = (Dyn(x.len()), point);
        let mut jacobian = self.jacobian(point)?;
        // The values are rounded, and so are the parameters that they come from.
        let terms = jacobian.abs() * DVector::from_column_slice(theta).abs();
        let rounding = f64::EPSILON
            * self.white_length(terms.iter().zip(values).map(|(t, h)| t + h.abs()).collect());

        self.prior.iter().for_each(|prior| jacobian *= &prior.expand);
        let mut information = reduce("jacobian", jacobian.as_slice(), residuals, &self.whitener)?;
        if let Some(prior) = &self.prior {
            let pull = -(&prior.whitener * prior.offset(x));
            // A pinned component gets a row that keeps it where it is.
            let rows = Temp::from_fn(n, n, |j, i| {
                prior.whitener[(i, j)] + f64::from(i == j && prior.whitener[(i, i)] == 0.0)
            });
            information.absorb(rows, Temp::from_slice(U1, n, pull.as_slice()));
        }
        Ok((information, rounding))
    }
}
