//! Maximum likelihood for any function.

mod ascent;
mod frame;
mod line;
mod model;
mod section;
mod surface;
mod survey;

use super::region::Bounds;
use crate::estimate::number;
use crate::information::covariance;
use crate::nalgebra::{DVector, Dyn};
use crate::{AsSlice, Error, ErrorKind, Estimate, Gaussian, Result, Stop};
use ascent::Summit;
use core::fmt;
use core::ops::RangeBounds;
use linalg_types::internal::{Temp, check};

const NAME: &str = "log-likelihood";
const UNBOUNDED: Error = Error::new(NAME, ErrorKind::Unbounded);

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
    bounds: Bounds,
    max_iterations: usize,
}

impl<F: Fn(&[f64]) -> f64> MaximumLikelihood<F> {
    /// From the function to maximise. Outside its domain it may return NaN or −∞, which shortens
    /// the step.
    pub fn new(log_likelihood: F) -> Self {
        Self { log_likelihood, bounds: Bounds::default(), max_iterations: 1000 }
    }

    /// Keeps a parameter within a range, such as `0.0..` or `-1.0..=1.0`. The ends count as inside,
    /// and equal ends fix the parameter. The function is never called outside the range.
    pub fn bound(mut self, parameter: usize, range: impl RangeBounds<f64>) -> Self {
        self.bounds.add(parameter, range);
        self
    }

    /// Caps the number of steps. The default is 1,000.
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self { max_iterations, ..self }
    }

    /// Searches from a start for the nearest maximum.
    ///
    /// It has [converged](Stop::Converged) if the curvature shows next to nothing left to gain, and
    /// no higher point lies across any direction that is level. That includes a function that only
    /// approaches its highest value, as a log-variance goes to −∞. A maximum on the edge of the
    /// domain is approached but reported as [stalled](Stop::Stalled): declare the edge as a bound.
    ///
    /// # Errors
    /// If the start is outside the bounds, the function is not finite there, or it has no maximum
    /// ([`Unbounded`](crate::ErrorKind::Unbounded)): it rises without end, or toward 0 as it does
    /// for classes that are perfectly separated.
    pub fn fit(&self, start: impl AsSlice<f64>) -> Result<LikelihoodFit> {
        search(&self.log_likelihood, &self.bounds, start.entries(), self.max_iterations)
    }
}

fn search(
    log_likelihood: &dyn Fn(&[f64]) -> f64,
    bounds: &Bounds,
    start: &[f64],
    cap: usize,
) -> Result<LikelihoodFit> {
    let n = start.len();
    let region = bounds.around(start)?;
    let value = log_likelihood(start);
    check::finite(NAME, &[value])?;

    // The climb sees only the parameters that have room to move.
    let movable: Vec<usize> = (0..n).filter(|&i| region.width(i) > 0.0).collect();
    let spread = |x: &DVector<f64>, mut all: DVector<f64>| {
        movable.iter().zip(x).for_each(|(&i, &x)| all[i] = x);
        all
    };
    let start = DVector::from_column_slice(start);
    let objective = |x: &DVector<f64>| {
        let theta = spread(x, start.clone());
        match region.contains(theta.as_slice()).then(|| log_likelihood(theta.as_slice())) {
            Some(f64::INFINITY) => Err(UNBOUNDED),
            value => Ok(value.filter(|value| !value.is_nan()).unwrap_or(-f64::INFINITY)),
        }
    };
    let x = start.select_rows(&movable);
    let Summit { x, value, axes, stop, iterations } = if movable.is_empty() {
        Summit { x, value, axes: Vec::new(), stop: Stop::Converged, iterations: 0 }
    } else {
        ascent::climb(&objective, &region.select(&movable), (x, value), cap)?
    };

    let parameters = spread(&x, start.clone());
    let on_bound: Vec<bool> =
        (0..n).map(|i| region.is_on_bound(parameters.as_slice(), i)).collect();
    let rank = (axes.len() + on_bound.iter().filter(|&&is| is).count()).min(n);
    let estimate = (rank == n && stop != Stop::Stalled).then(|| {
        let axes = Vec::from_iter(axes.iter().map(|axis| spread(axis, DVector::zeros(n))));
        let root = Temp::from_fn(Dyn(n), Dyn(n), |i, j| axes.get(j).map_or(0.0, |axis| axis[i]));
        let law = Gaussian::new(&parameters, covariance(&root).ok()?).ok()?;
        Some(Estimate { law, student: None })
    });
    let estimate = estimate.flatten();
    Ok(LikelihoodFit {
        parameters,
        log_likelihood: value,
        estimate,
        rank,
        on_bound,
        stop,
        iterations,
    })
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
    /// [`RankDeficient`](crate::ErrorKind::RankDeficient) if the function does not bend down
    /// measurably in every direction: the parameters are not identified, one has gone as far as
    /// makes no difference, or the search stopped short of a maximum.
    /// [`IllConditioned`](crate::ErrorKind::IllConditioned) if it does, but the search stalled.
    pub fn estimate(&self) -> Result<&Estimate<f64>> {
        let name = "observed information";
        let n = self.parameters.len();
        self.estimate.as_ref().ok_or(match self.stop {
            _ if self.rank < n => check::rank_deficient(name, self.rank, n),
            Stop::Stalled => Error::new(name, ErrorKind::IllConditioned),
            _ => Error::new(name, ErrorKind::Overflow),
        })
    }

    /// The parameters that ended exactly on a bound. The normal law does not describe their error:
    /// the covariance treats them as fixed, with variance zero.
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
mod stored {
    use super::*;
    use linalg_types::internal::stored::{List, expect};

    linalg_types::stored! {
        [] LikelihoodFit, |this| {
            parameters: List<f64> = this.parameters.as_slice(),
            log_likelihood: f64 = this.log_likelihood,
            covariance: Option<crate::Covariance<f64, Dyn>> = this.estimate.as_ref().map(Estimate::covariance),
            rank: usize = this.rank,
            on_bound: List<bool> = &this.on_bound,
            stop: Stop = this.stop,
            iterations: usize = this.iterations,
        } => struct Fields
    }

    impl Fields {
        fn load(self) -> Result<LikelihoodFit> {
            let Self { parameters, log_likelihood, covariance, rank, on_bound, stop, iterations } =
                self;
            let n = parameters.len();
            check::finite("parameters", &parameters)
                .and(check::finite("log_likelihood", &[log_likelihood]))?;
            check::count("on_bound", "entries", n, on_bound.len())?;
            expect(
                rank == n || rank < n && covariance.is_none(),
                "rank",
                "full if there is a covariance",
            )?;
            let law = covariance
                .map(|covariance| Gaussian::new(&parameters[..], covariance))
                .transpose()?;
            let parameters = parameters.0.into();
            let estimate = law.map(|law| Estimate { law, student: None });
            Ok(LikelihoodFit {
                parameters,
                log_likelihood,
                estimate,
                rank,
                on_bound: on_bound.0,
                stop,
                iterations,
            })
        }
    }
}
