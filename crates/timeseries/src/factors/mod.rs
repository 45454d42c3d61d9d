//! Dynamic factor models: several series that a few hidden ones drive.

mod parameters;
mod start;

use crate::many::Fits;
use crate::nalgebra::{DVector, Dyn};
use crate::observations::{NAME, Observations, check_series, moments, observed};
use crate::result::{Counts, spread};
use crate::system::{Dynamics, Part, System};
use crate::{AsSlice, Error, ErrorKind, Fit, LikelihoodFit, MAX_ITERATIONS, Result};
use estimation_core::internal::Restated;
use kalman::MaximumLikelihood;
use linalg_types::internal::check;
use parameters::Shape;
use start::Start;

/// The search goes on from a start only if EM has brought it this near to the best maximum so far.
const REACH: f64 = 20.0;

/// Several series, each a mix of a few common factors, with a mean and white noise of its own.
///
/// ```text
/// yₖ = μ + Λ fₖ + vₖ                       Cov v is diagonal
/// fₖ = A₁ fₖ₋₁ + … + Aₚ fₖ₋ₚ + wₖ          Cov w = I, and f is stationary
/// ```
///
/// The series may have any units, and start and end at different steps. Difference those that have a trend first.
///
/// ```
/// use timeseries::Factors;
///
/// // Three gauges of one wave. The last has not yet reported the final step.
/// let noise = |k: usize, prime: usize| (k * k * k % prime) as f64 / prime as f64 - 0.5;
/// let wave = |k: usize| 3.0 * (k as f64 / 3.0).sin();
/// let mut rows = Vec::from_iter((0..60).map(|k| {
///     [wave(k) + noise(k, 23), 5.0 - wave(k) + noise(k, 29), 100.0 * (wave(k) + noise(k, 41))]
/// }));
/// let late = std::mem::replace(&mut rows[59][2], f64::NAN);
///
/// let fit = Factors::new(1).names(["north", "south", "east"]).fit(&rows)?;
/// let (low, high) = fit.interpolated()?.series(2)?.interval(59, 0.95)?;
/// assert!(low < late && late < high && high - low < 200.0);
/// # Ok::<(), timeseries::Error>(())
/// ```
///
/// The parameters of a series named `north` are `north mean`, `north loading 0` for each factor, and `north variance`.
/// Entry (i, j) of A₁ is `ar1[i,j]`. The [components](Fit::components) are `factor 0` and so on, and the state of
/// [`Fit::model`] is the factors and then their lags.
///
/// Any rotation of the factors fits as well. To fix one, the series with the most of the factors in it loads on factor 0
/// alone, the series with the most of what remains on factors 0 and 1, and so on, each with a positive last loading. The
/// table shows those zeros as held.
///
/// The search starts from principal components, takes some steps of EM, and ends on the exact gradient. With up to 8
/// series there are often several maxima, and it also starts from each series in turn as the last factor.
#[derive(Clone, Debug)]
#[must_use]
pub struct Factors {
    factors: usize,
    order: usize,
    names: Option<Vec<String>>,
    max_iterations: usize,
}

impl Factors {
    /// With this many factors, which follow an autoregression of order 1.
    pub fn new(factors: usize) -> Self {
        Self { factors, order: 1, names: None, max_iterations: MAX_ITERATIONS }
    }

    /// The order p of the factors' autoregression. With 0 they are white.
    pub fn order(self, order: usize) -> Self {
        Self { order, ..self }
    }

    /// Names the series, in order, for the table. The default is `series 0` and so on.
    pub fn names(self, names: impl IntoIterator<Item: AsRef<str>>) -> Self {
        Self { names: Some(names.into_iter().map(|name| name.as_ref().into()).collect()), ..self }
    }

    /// Caps the number of steps after those of EM. The default is 1,000.
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self { max_iterations, ..self }
    }

    /// Fits it to a row for each step, which has a number for each series.
    ///
    /// # Errors
    /// - [`NothingObserved`](ErrorKind::NothingObserved),
    ///   [`TooFewObservations`](ErrorKind::TooFewObservations) or
    ///   [`NoVariation`](ErrorKind::NoVariation). If one [series](crate::Error::series) is at fault, the error has it.
    /// - [`Unbounded`](ErrorKind::Unbounded) if the factors can fit some series exactly, as when one is given twice.
    /// - If there is no factor or more than there are series, the rows or the names differ in length, a name is given
    ///   twice, a number is infinite, or the model is too large to hold.
    pub fn fit(&self, rows: impl IntoIterator<Item: AsSlice<f64>>) -> Result<Fit> {
        self.fit_to(Observations::read(rows, None)?)
    }

    /// The highest of the maxima that the guesses lead to, and its anchors.
    fn maximise(
        &self,
        shape: Shape,
        names: &[String],
        standard: &Observations,
    ) -> Result<(LikelihoodFit, Vec<usize>)> {
        let rows = [standard.rows()];
        let mut best: Option<(LikelihoodFit, Vec<usize>)> = None;
        for guess in start::guesses(shape, standard)? {
            let Start { parameters, anchors } = start::refine(shape, guess, standard)?;
            let record = best.as_ref().map_or(-f64::INFINITY, |best| best.0.log_likelihood());
            if kalman::log_likelihood(&parameters.model()?, &rows[0])? < record - REACH {
                continue;
            }
            let search = MaximumLikelihood::new(|p| shape.read(p).model()).names(names);
            let search = shape.zeros(&anchors).into_iter().fold(search, |search, i| search.hold(i));
            let search =
                (0..shape.series).fold(search, |search, i| search.bound(shape.variance(i), 0.0..));
            let fit = search
                .max_iterations(self.max_iterations)
                .fit::<Dyn, Dyn, _>(parameters.to_vec(), &rows)?;
            // The same top, reached again, differs by rounding.
            if fit.log_likelihood() > record + 1e-6 {
                best = Some(((*fit).clone(), anchors));
            }
        }
        best.ok_or(Error::new(NAME, ErrorKind::Overflow))
    }

    fn shape(&self, observations: &Observations) -> Result<Shape> {
        let shape = Shape { series: observations.width, factors: self.factors, order: self.order };
        let count = observed(&observations.values).count();
        check::enough(NAME, count, 1)?;
        if !(1..=shape.series).contains(&shape.factors) {
            return Err(check::out_of_range("factors", "from 1 to the number of series"));
        }
        check::holdable("order", [shape.factors, shape.factors, shape.order, shape.order, 8])?;
        check::holdable("factors", [shape.len(); 2])?;
        for series in 0..shape.series {
            let checked = check_series(&observations.column(series), shape.factors + 3);
            checked.map_err(|error| error.in_series(series))?;
        }
        check::enough(NAME, count, shape.len().max(shape.series * (shape.order + 1)) + 1)
            .map(|()| shape)
    }
}

impl Fits for Factors {
    fn fit_to(&self, observations: Observations) -> Result<Fit> {
        let shape = self.shape(&observations)?;
        let m = shape.series;
        let series =
            self.names.clone().unwrap_or_else(|| (0..m).map(|i| format!("series {i}")).collect());
        check::count("names", "entries", m, series.len())?;
        let names = shape.names(&series);

        // The search sees each series with mean 0 and variance 1.
        let columns = Vec::from_iter((0..m).map(|i| observations.column(i)));
        let means = DVector::from_fn(m, |i, _| moments(&columns[i]).0);
        let scales = DVector::from_fn(m, |i, _| moments(&columns[i]).1.sqrt());
        let standard =
            observations.values.iter().zip((0..m).cycle()).map(|(y, i)| (y - means[i]) / scales[i]);
        let standard = Observations { values: standard.collect(), width: m };
        let (search, anchors) = self.maximise(shape, &names, &standard)?;
        let held = shape.zeros(&anchors);

        let signs = shape.read(search.parameters().as_slice()).signs(&anchors);
        let in_units = |p: &[f64], means| shape.read(p).rotated(&signs).in_units(means, &scales);
        let found = in_units(search.parameters().as_slice(), &means);
        let stretch: f64 =
            (0..m).map(|i| observed(&columns[i]).count() as f64 * scales[i].ln()).sum();
        let origin = DVector::zeros(m);
        let counts = Counts {
            parameters: shape.len() - held.len(),
            values: observed(&observations.values).count(),
            steps: observations.rows().iter().filter(|row| observed(row).next().is_some()).count(),
            whitening: 0,
        };
        let table = Restated {
            names,
            parameters: found.to_vec(),
            held,
            on_bounds: search.on_bounds(),
            log_likelihood: search.log_likelihood() - stretch,
            root: spread(Some(&search), shape.len(), |p| in_units(p, &origin).to_vec()),
        };
        let parts = (0..shape.factors).map(|j| Part::of_state(format!("factor {j}"), j)).collect();
        Ok(Fit {
            title: format!(
                "Dynamic factors: {} of order {}, behind {m} series",
                shape.factors, shape.order
            ),
            orders: None,
            search: table.after(Some(&search))?,
            counts,
            system: System {
                dynamics: Dynamics::Matrices(Box::new(found.model()?)),
                effects: Vec::new(),
                parts,
            },
            observations,
        })
    }
}
