//! A curve fit without the types of its closures, so that it is compiled once.

use super::squares::{Point, Prior, Search};
use super::{Data, Jacobian};
use crate::fit::{Solved, check_prior, count_observed, log_likelihood};
use crate::information::Information;
use crate::linear::finite_rows;
use crate::nalgebra::{DMatrix, DVector, Dyn};
use crate::noise::Whitener;
use crate::optimise::options::{Course, Plan};
use crate::optimise::profile::Refitted;
use crate::optimise::region::Region;
use crate::optimise::trust_region::{self, Minimum, Squares, Trial};
use crate::optimise::{Function, constrained, profile};
use crate::robust::{Loss, Robust};
use crate::{ErrorKind, Estimate, Fit, Result, Stop, sandwich};
use linalg_types::internal::fitting::quantile;
use linalg_types::internal::{Temp, check, mul};

pub(super) struct Problem<'a> {
    pub model: &'a Function<'a>,
    pub jacobian: Option<&'a Jacobian<'a>>,
    pub measurements: &'a [f64],
    pub whitener: Whitener<f64>,
    pub prior: Option<Prior>,
    plan: &'a Plan<'a>,
    loss: Option<Loss>,
    observed: usize,
    is_estimated: bool,
    /// ln det R.
    volume: f64,
}

impl<'a> Problem<'a> {
    pub fn new(
        (model, jacobian): (&'a Function<'a>, Option<&'a Jacobian<'a>>),
        data: &'a Data,
        plan: &'a Plan<'a>,
    ) -> Result<Self> {
        let Data { measurements, noise, prior, loss } = data;
        let observed = count_observed(measurements)?;
        check_prior(prior.as_ref(), plan.start.len(), noise.estimated)?;
        let whitener = noise.whitener(measurements)?;
        Ok(Self {
            model,
            jacobian,
            measurements,
            volume: whitener.log_determinant(observed),
            whitener,
            prior: prior.as_ref().map(Prior::new),
            plan,
            loss: *loss,
            observed,
            is_estimated: noise.estimated,
        })
    }

    pub fn robust(&self, parameters: usize) -> Result<Option<Robust<f64>>> {
        let rows = (self.measurements, &self.whitener);
        self.loss.map(|loss| Robust::new(loss, rows, self.is_estimated, parameters)).transpose()
    }

    pub fn log_likelihood(&self, sum: f64) -> f64 {
        log_likelihood(sum, self.volume, self.observed, self.is_estimated)
    }

    pub fn fit(&self) -> Result<Fit<f64>> {
        let is_inside = |x: &[f64]| (self.model)(x).is_ok_and(|values| check::all_finite(&values));
        let (mut fit, is_stopped) =
            self.plan.best(is_inside, |x, course| self.fit_from(x, course))?;
        if is_stopped {
            fit.stop = Stop::Interrupted;
        }
        Ok(fit)
    }

    /// A search within a region, with its first point, and the bounds on the components that a prior leaves free.
    fn begin<'s>(
        &'s self,
        region: &'s Region,
        start: &[f64],
    ) -> Result<(Search<'s>, Trial<Point>, Region)> {
        let (search, mut bounds) = (Search::new(self, region, start)?, region.clone());
        let mut x = DVector::from_column_slice(start);
        for (prior, i) in
            self.prior.iter().flat_map(|prior| (0..start.len()).map(move |i| (prior, i)))
        {
            if prior.pins(i) {
                // Its bounds are a wall to the components that it follows.
                (x[i], bounds.low[i], bounds.high[i]) =
                    (prior.mean[i], -f64::INFINITY, f64::INFINITY);
            }
        }
        let first = Trial::new(&search, x)?;
        Ok((search, first, bounds))
    }

    /// The fit from one start, after a number that is higher for a better one.
    fn fit_from(&self, start: &[f64], course: &mut Course) -> Result<(f64, Result<Fit<f64>>)> {
        let (mut search, mut at, bounds) = self.begin(&self.plan.region, start)?;
        let Point { theta, values, .. } = &at.point;
        if !self.plan.region.contains(theta) {
            return Err(check::out_of_range("start", "inside its bounds, as the prior pins it"));
        }
        if !check::all_finite(values) {
            if values.iter().filter(|value| !value.is_finite()).count() == self.observed {
                // The fault is the start's, and no row's.
                check::finite("model", values)?;
            }
            finite_rows("model", values, values.len())?;
        }
        check::representable("model", &[at.sum])?;

        course.last = self.log_likelihood(at.sum);
        let mut stages = self.loss.into_iter().flat_map(Loss::stages).peekable();
        let mut escapes = 0..start.len();
        loop {
            search.robust.iter_mut().zip(stages.next()).for_each(|(it, loss)| it.loss = loss);
            let minimum = trust_region::minimise(&mut search, &bounds, at, course)?;
            if stages.peek().is_none() {
                if minimum.stop == Stop::Converged
                    && escapes.next().is_some()
                    && let Some(lower) = self.below(&search, &minimum, &bounds)?
                {
                    at = lower;
                    continue;
                }
                // Sums under different scales cannot be compared, but the scales can.
                let robust = search.robust.as_ref().filter(|_| self.is_estimated);
                let height = -robust.map_or(minimum.at.sum, |robust| robust.scale);
                return match self.finish(&search, minimum, &bounds, course.iterations) {
                    Err(error) if !matches!(error.kind(), ErrorKind::RankDeficient { .. }) => {
                        Err(error)
                    }
                    fit => Ok((height, fit)),
                };
            }
            at = minimum.at;
        }
    }

    /// A point with a lower loss, if a robust search has come to rest where the loss is level but no minimum.
    fn below(
        &self,
        search: &Search,
        Minimum { at, information, .. }: &Minimum<Point>,
        bounds: &Region,
    ) -> Result<Option<Trial<Point>>> {
        let Some(robust) = &search.robust else { return Ok(None) };
        let held = bounds.on_bounds(at.x.as_slice());
        let root = free_root(&holding(information.clone(), &held), &held);
        let slopes = || match &self.prior {
            Some(prior) => &search.jacobian * (&prior.expand * &*root),
            None => &search.jacobian * &*root,
        };
        let Some(step) = robust.way_down(&robust.residuals(&at.point.values), &root, slopes) else {
            return Ok(None);
        };
        Ok(Some(Trial::new(search, bounds.clamp(&at.x + step))?).filter(|trial| trial.sum < at.sum))
    }

    fn finish(
        &self,
        search: &Search,
        minimum: Minimum<Point>,
        bounds: &Region,
        iterations: usize,
    ) -> Result<Fit<f64>> {
        let Minimum { at: Trial { x, point, .. }, mut information, stop } = minimum;
        let Point { theta, residuals, prior_misfit, .. } = point;
        let (n, held) = (x.len(), bounds.on_bounds(x.as_slice()));
        let used = if self.prior.is_some() { 0 } else { n - held.len() };
        let robust = search.robust.as_ref();
        let weighted = robust.map(|robust| robust.weighted(&residuals, used));
        let reweighted = robust.zip(weighted.as_ref()).map(|(it, of)| it.whitener(&of.weights));
        let whitener = reweighted.as_ref().unwrap_or(&self.whitener);
        if robust.is_some() && self.is_estimated {
            information =
                search.information((x.as_slice(), &vec![0.0; residuals.len()]), &self.whitener)?;
        }

        let information = holding(information, &held);
        let mut root = free_root(&information, &held);
        if let Some(prior) = &self.prior {
            root = mul(&prior.expand, &root);
        } else if !information.is_identified()
            || (self.jacobian.is_none() && information.condition(&information.root()) > 1e13)
        {
            // Differences leave collinear columns apart by their rounding.
            return Err(check::rank_deficient("jacobian", information.spectrum(1e-13).0, n));
        }
        let (on_bounds, misfit) =
            (self.plan.on_bounds(&theta), whitener.squared_length(&residuals));
        let solved = Solved { parameters: theta, root, residuals, misfit, prior_misfit, used };
        let rows = (self.measurements, whitener);
        let mut fit = Fit::new(solved, rows, self.observed, self.is_estimated, weighted)?;
        (fit.stop, fit.iterations, fit.linear) = (stop, iterations, false);
        (fit.on_bounds, fit.estimate.labels) = (on_bounds, self.plan.labels.clone());
        Ok(fit)
    }

    /// The plan must start at the fit.
    pub fn profile_interval(
        &self,
        fit: &Fit<f64>,
        parameter: usize,
        probability: f64,
    ) -> Result<(f64, f64)> {
        let Plan { labels, region, start, .. } = self.plan;
        labels.check_index("profile", parameter, start.len())?;
        if self.prior.as_ref().is_some_and(|prior| prior.pins(parameter)) {
            let pinned =
                check::out_of_range("profile", "of a parameter that the prior leaves free");
            return Err(labels.blame(parameter, pinned));
        }
        let (level, freedom) = (check::level(probability)?, fit.degrees_of_freedom());
        let width = match fit.student {
            Some(freedom) => quantile::studentised(1.0, freedom as f64, level).sqrt(),
            None => quantile::normal_central(level),
        };
        // The scale stays that of the fit, so that the sums can be compared.
        let settle = |search: &mut Search| {
            search.robust.iter_mut().for_each(|robust| robust.settle(fit.noise_scale().sqrt()))
        };
        let (mut search, mut bottom, _) = self.begin(region, start)?;
        settle(&mut search);
        check::finite("model", &[bottom.sum])?;
        let unit = match search.robust.as_ref().filter(|_| self.is_estimated) {
            Some(robust) => {
                let [pull, bend, _] = robust.moments(&bottom.point.residuals, freedom);
                pull / bend
            }
            None => fit.noise_scale(),
        };
        // Exact data leave a deviance that is mere rounding. So short an interval is that of the tangent.
        let rounding = search.linearise(&mut bottom, false)?.rounding;
        let blur = rounding * (2.0 * bottom.sum.sqrt() + rounding) / unit;
        if !(blur < 1.0) {
            let ((low, high), [least, most]) =
                (fit.interval(parameter, probability)?, self.plan.ranges()[parameter]);
            return Ok((low.max(least), high.min(most)));
        }
        let refit = |region: &Region, start: &[f64]| {
            let (mut search, at, bounds) = self.begin(region, start)?;
            settle(&mut search);
            if !at.sum.is_finite() {
                return Ok(None);
            }
            let course = &mut self.plan.quiet_course();
            let Minimum { at, stop, .. } =
                trust_region::minimise(&mut search, &bounds, at, course)?;
            let deviance = (at.sum - search.sum(&bottom.point)) / unit;
            let deviance = if deviance < -blur { deviance } else { deviance.max(0.0) };
            Ok(Some(Refitted { deviance, parameters: at.point.theta, stop }))
        };
        profile::interval(self.plan, &refit, parameter, Some(fit), width)
    }

    /// The plan must start at the fit.
    pub fn sandwich(&self, fit: &Fit<f64>) -> Result<Estimate<f64>> {
        let mut search = Search::new(self, &self.plan.region, &self.plan.start)?;
        let (sum, point) = search.evaluate(&self.plan.start)?;
        check::finite("model", &[sum])?;
        search.differentiate(&point, false)?;
        let rows = (search.jacobian, &self.whitener);
        sandwich::of_rows(fit, rows, self.loss, self.observed, self.prior.is_some())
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

/// A factor of the covariance, from what [`holding`] gives. The held parameters have no variance.
fn free_root(information: &Information<f64, Dyn>, held: &[usize]) -> Temp<f64, Dyn, Dyn> {
    let mut root = information.root();
    root.zero_rows(|i| held.contains(&i));
    root
}
