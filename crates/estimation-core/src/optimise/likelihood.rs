use super::ascent::{self, Summit};
use super::curvature::{NAME, UNBOUNDED};
use crate::estimate::number;
use crate::information::covariance;
use crate::nalgebra::{DVector, Dyn};
use crate::{AsSlice, Estimate, Gaussian, Result, Stop};
use core::fmt;
use core::ops::{Bound, RangeBounds};
use linalg_types::internal::{Temp, check};

/// Maximises any log-likelihood (ML) or log-posterior (MAP), with bounds on the parameters.
///
/// The covariance is the inverse of the observed information, −∇² ln p at the maximum. The function
/// should be smooth, and a sum over the data rather than a mean, since steps are sized by its unit.
///
/// ```
/// use estimation_core::MaximumLikelihood;
///
/// // The mean and the variance of normal readings.
/// let readings = [1.0, 2.0, 4.0, 5.0];
/// let log_likelihood = |p: &[f64]| readings.iter().map(|x| -0.5 * ((x - p[0]).powi(2) / p[1] + p[1].ln())).sum();
/// let fit = MaximumLikelihood::new(log_likelihood).bound(1, 0.0..).fit([0.0, 1.0])?;
///
/// assert!((fit.parameters()[1] - 2.5).abs() < 1e-8);
/// assert!((fit.estimate()?.covariance()[(1, 1)] - 2.0 * 2.5 * 2.5 / 4.0).abs() < 1e-5);
/// # Ok::<(), estimation_core::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct MaximumLikelihood<F> {
    log_likelihood: F,
    bounds: Vec<(usize, Range)>,
    max_iterations: usize,
}

/// The range of a parameter, as the image of a free one.
///
/// The maps fold at a bound instead of approaching it. A maximum on the bound is then an ordinary
/// maximum of the free parameter, and no plateau can trap the search.
#[derive(Clone, Copy, Debug)]
struct Range(f64, f64);

impl Range {
    /// The parameter, and its derivative.
    fn parameter(self, u: f64) -> (f64, f64) {
        match (self, self.0.is_finite(), self.1.is_finite()) {
            (_, false, false) => (u, 1.0),
            (Self(low, _), true, false) => (low + u * u, 2.0 * u),
            (Self(_, high), false, true) => (high - u * u, -2.0 * u),
            (Self(low, high), true, true) => {
                let (sin, cos) = u.sin_cos();
                (
                    (low * cos * cos + high * sin * sin).clamp(low, high),
                    2.0 * (high - low) * sin * cos,
                )
            }
        }
    }

    fn free(self, theta: f64) -> f64 {
        let (above, below) = ((theta - self.0).sqrt(), (self.1 - theta).sqrt());
        match (self.0.is_finite(), self.1.is_finite()) {
            (false, false) => theta,
            (true, true) => above.atan2(below),
            _ => above.min(below),
        }
    }

    /// How far a free parameter is from the nearest fold.
    fn clearance(self, u: f64) -> f64 {
        match (self.0.is_finite(), self.1.is_finite()) {
            (false, false) => f64::INFINITY,
            (true, true) => (2.0 * u).sin().abs() / 2.0,
            _ => u.abs(),
        }
    }
}

impl<F: Fn(&[f64]) -> f64> MaximumLikelihood<F> {
    /// From the function to maximise. Outside its domain it may return NaN or −∞, which shortens
    /// the step.
    pub fn new(log_likelihood: F) -> Self {
        Self { log_likelihood, bounds: Vec::new(), max_iterations: 1000 }
    }

    /// Keeps a parameter within a range, such as `0.0..` or `-1.0..=1.0`. The ends count as inside.
    pub fn bound(mut self, parameter: usize, range: impl RangeBounds<f64>) -> Self {
        let end = |bound: Bound<&f64>, none: f64| match bound {
            Bound::Included(&end) | Bound::Excluded(&end) => end,
            Bound::Unbounded => none,
        };
        self.bounds.push((
            parameter,
            Range(end(range.start_bound(), -f64::INFINITY), end(range.end_bound(), f64::INFINITY)),
        ));
        self
    }

    /// Caps the number of steps. The default is 1,000.
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self { max_iterations, ..self }
    }

    /// Searches from a start for the nearest maximum.
    ///
    /// # Errors
    /// If the start is not strictly inside the bounds, the function is not finite there, or it has
    /// no maximum ([`Unbounded`](crate::ErrorKind::Unbounded)).
    pub fn fit(&self, start: impl AsSlice<f64>) -> Result<LikelihoodFit> {
        let (start, n) = (start.entries(), start.entries().len());
        check::not_empty("start", n).and(check::holdable("start", [n; 2]))?;
        check::finite("start", start)?;
        let mut ranges = vec![Range(-f64::INFINITY, f64::INFINITY); n];
        for &(i, range) in &self.bounds {
            check::index("bounded parameter", i, n)?;
            if !(range.0 < start[i] && start[i] < range.1) {
                return Err(check::out_of_range("start", "strictly inside its bounds"));
            }
            ranges[i] = Range(ranges[i].0.max(range.0), ranges[i].1.min(range.1));
        }
        let parameters = |u: &DVector<f64>| u.map_with_location(|i, _, u| ranges[i].parameter(u).0);
        let origin = DVector::from_fn(n, |i, _| ranges[i].free(start[i]));
        check::finite(NAME, &[(self.log_likelihood)(parameters(&origin).as_slice())])?;
        let objective = |u: &DVector<f64>| {
            let theta = parameters(u);
            match check::all_finite(theta.as_slice())
                .then(|| (self.log_likelihood)(theta.as_slice()))
            {
                Some(f64::INFINITY) => Err(UNBOUNDED),
                value => Ok(value.filter(|value| !value.is_nan()).unwrap_or(-f64::INFINITY)),
            }
        };

        let Summit { x, value, shape, stop, iterations } =
            ascent::climb(&objective, &origin, self.max_iterations)?;
        let on_bound: Vec<bool> =
            (0..n).map(|i| ranges[i].clearance(x[i]) < 1e-3 * shape.axes.row(i).norm()).collect();
        let estimate = (shape.rank == n).then(|| {
            let slope = |i: usize| if on_bound[i] { 0.0 } else { ranges[i].parameter(x[i]).1 };
            let root = Temp::from_fn(Dyn(n), Dyn(n), |i, j| slope(i) * shape.axes[(i, j)]);
            let law = Gaussian::new(parameters(&x), covariance(&root).ok()?).ok()?;
            Some(Estimate { law, student: None })
        });
        Ok(LikelihoodFit {
            parameters: parameters(&x),
            log_likelihood: value,
            estimate: estimate.flatten(),
            rank: shape.rank,
            on_bound,
            stop,
            iterations,
        })
    }
}

impl<F> fmt::Debug for MaximumLikelihood<F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MaximumLikelihood").field("bounds", &self.bounds).finish_non_exhaustive()
    }
}

/// The result of [`MaximumLikelihood`]. It prints as a table.
#[derive(Clone, Debug, PartialEq)]
pub struct LikelihoodFit {
    parameters: DVector<f64>,
    log_likelihood: f64,
    estimate: Option<Estimate<f64>>,
    /// That of the observed information.
    rank: usize,
    on_bound: Vec<bool>,
    stop: Stop,
    iterations: usize,
}

impl LikelihoodFit {
    /// The best parameters found.
    pub fn parameters(&self) -> &DVector<f64> {
        &self.parameters
    }

    /// The value of the function there.
    pub fn log_likelihood(&self) -> f64 {
        self.log_likelihood
    }

    /// The parameters with their covariance, standard errors and intervals.
    ///
    /// # Errors
    /// [`RankDeficient`](crate::ErrorKind::RankDeficient) if the function does not bend down in every
    /// direction: the parameters are not identified, or the search stopped short of a maximum.
    pub fn estimate(&self) -> Result<&Estimate<f64>> {
        let (name, n) = ("observed information", self.parameters.len());
        self.estimate.as_ref().ok_or(match self.rank < n {
            true => check::rank_deficient(name, self.rank, n),
            false => crate::Error::new(name, crate::ErrorKind::Overflow),
        })
    }

    /// The parameters that ended on a bound. The normal law does not describe their error: the
    /// covariance treats them as fixed, with variance zero.
    pub fn on_bounds(&self) -> Vec<usize> {
        (0..self.on_bound.len()).filter(|&i| self.on_bound[i]).collect()
    }

    /// Why the search stopped.
    pub fn stop(&self) -> Stop {
        self.stop
    }

    /// The number of steps that it took.
    pub fn iterations(&self) -> usize {
        self.iterations
    }
}

impl fmt::Display for LikelihoodFit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.estimate() {
            Ok(estimate) => write!(f, "{estimate}")?,
            Err(error) => writeln!(f, "parameters {:?}\n{error}", self.parameters.as_slice())?,
        }
        if self.on_bound.contains(&true) {
            writeln!(f, "on a bound: parameters {:?}", self.on_bounds())?;
        }
        write!(
            f,
            "log-likelihood {}, {} after {} iterations",
            number(self.log_likelihood),
            self.stop,
            self.iterations
        )
    }
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [] LikelihoodFit, |this| {
        parameters: List<f64> = this.parameters.as_slice(),
        log_likelihood: f64 = this.log_likelihood,
        covariance: Option<crate::Covariance<f64, Dyn>> = this.estimate.as_ref().map(Estimate::covariance),
        rank: usize = this.rank,
        on_bound: List<bool> = &this.on_bound,
        stop: Stop = this.stop,
        iterations: usize = this.iterations,
    } => {
        let n = parameters.len();
        check::finite("parameters", &parameters).and(check::finite("log_likelihood", &[log_likelihood]))?;
        check::count("on_bound", "entries", n, on_bound.len())?;
        expect(rank == n || rank < n && covariance.is_none(), "rank", "full if there is a covariance")?;
        let law = covariance.map(|covariance| Gaussian::new(&parameters[..], covariance)).transpose()?;
        let (parameters, estimate) = (parameters.0.into(), law.map(|law| Estimate { law, student: None }));
        Ok(Self { parameters, log_likelihood, estimate, rank, on_bound: on_bound.0, stop, iterations })
    }
}
