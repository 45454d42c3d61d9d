//! What can be asked of a log-likelihood, whichever crate supplies it.
#![allow(missing_docs, clippy::missing_errors_doc)]

use super::ascent::{self, Summit};
use super::result::LikelihoodFit;
use super::section::{FARTHEST, Section};
use super::surface::Surface;
use super::{NAME, UNBOUNDED, frame, secant};
use crate::optimise::options::{Course, Options, Plan};
use crate::optimise::profile::Refitted;
use crate::optimise::region::Region;
use crate::optimise::{Column, Differences, Function, Table, profile};
use crate::{Error, ErrorKind, Estimate, Result, Stop, sandwich};
use linalg_types::internal::check;
use linalg_types::internal::fitting::quantile;

/// Where a gradient comes from.
#[derive(Clone, Copy)]
pub enum Slopes<'a> {
    None,
    /// The user's, which is checked.
    Supplied(&'a dyn Fn(&[f64]) -> Vec<f64>),
    /// Our own, where it applies.
    Exact(&'a dyn Fn(&[f64]) -> Option<Vec<f64>>),
}

pub struct Likelihood<'a> {
    /// It is NaN or −∞ outside the domain.
    pub value: &'a dyn Fn(&[f64]) -> f64,
    pub slopes: Slopes<'a>,
}

impl Likelihood<'_> {
    pub fn fit(&self, plan: &Plan) -> Result<LikelihoodFit> {
        if let Slopes::Supplied(_) = self.slopes {
            self.check_gradient(plan, &plan.start)?;
        }
        let run = |start: &[f64], course: &mut Course| {
            let summit = self.climb(plan, &plan.region, start, course)?;
            Ok((summit.value, Ok((summit, course.iterations))))
        };
        let ((mut summit, iterations), is_stopped) =
            plan.best(|x| (self.value)(x).is_finite(), run)?;
        if is_stopped {
            summit.stop = Stop::Interrupted;
        } else if matches!(self.slopes, Slopes::Supplied(_)) && summit.stop == Stop::Converged {
            // A term that is wrong may have been zero at the start.
            self.check_gradient(plan, summit.x.as_slice())?;
        }
        Ok(LikelihoodFit::new(summit, iterations, plan))
    }

    /// The plan must start at the fit.
    pub fn profile_interval(
        &self,
        plan: &Plan,
        fit: &LikelihoodFit,
        parameter: usize,
        probability: f64,
    ) -> Result<(f64, f64)> {
        plan.labels.check_index("profile", parameter, plan.start.len())?;
        let width = quantile::normal_central(check::level(probability)?);
        let top = (self.value)(&plan.start);
        check::finite(NAME, &[top])?;
        let refit = |region: &Region, start: &[f64]| {
            if !(self.value)(start).is_finite() {
                return Ok(None);
            }
            let summit = self.climb(plan, region, start, &mut plan.quiet_course())?;
            let (deviance, parameters) = (2.0 * (top - summit.value), summit.x.as_slice().to_vec());
            Ok(Some(Refitted { deviance, parameters, stop: summit.stop }))
        };
        profile::interval(plan, &refit, parameter, fit.estimate().ok(), width)
    }

    /// Calls `work` with the function as it is seen from a start, over the parameters that have room to move.
    fn on_surface<O>(
        &self,
        (plan, region): (&Plan, &Region),
        start: &[f64],
        work: impl FnOnce(Surface, &[usize]) -> Result<O>,
    ) -> Result<O> {
        let value = (self.value)(start);
        check::finite(NAME, &[value])?;
        let movable = Vec::from_iter((0..start.len()).filter(|&i| region.width(i) > 0.0));
        let inside = |x: &Column| {
            Some(spread(x, &movable, start.to_vec())).filter(|theta| region.contains(theta))
        };
        let objective = |x: &Column| match inside(x).map(|theta| (self.value)(&theta)) {
            Some(f64::INFINITY) => Err(UNBOUNDED),
            value => Ok(value.filter(|value| !value.is_nan()).unwrap_or(-f64::INFINITY)),
        };
        let gradient = |x: &Column| {
            let all = inside(x).map_or(Ok(None), |theta| self.gradient(plan, &theta, &movable))?;
            let slopes = all.map(|all| Column::from_vec(all).select_rows(&movable));
            Ok(slopes.filter(|slopes| check::all_finite(slopes.as_slice())))
        };
        let x = Column::from_column_slice(start).select_rows(&movable);
        work(Surface::new((&objective, &gradient), region.select(&movable), (x, value)), &movable)
    }

    fn gradient(&self, plan: &Plan, theta: &[f64], movable: &[usize]) -> Result<Option<Vec<f64>>> {
        let slopes = match self.slopes {
            Slopes::None => return Ok(None),
            Slopes::Exact(gradient) => return Ok(gradient(theta)),
            Slopes::Supplied(gradient) => gradient(theta),
        };
        check::count("gradient", "entries", theta.len(), slopes.len())?;
        // On a bound a slope may be infinite, as that of √θ is at 0, and may make a NaN of the others.
        let is_excused = || {
            theta != plan.start && movable.iter().any(|&i| plan.region.is_on_bound(theta, i))
                || !(self.value)(theta).is_finite()
        };
        match movable.iter().find(|&&i| slopes[i].is_nan()) {
            Some(&i) if !is_excused() => {
                Err(plan.labels.blame(i, Error::new("gradient", ErrorKind::NotFinite)))
            }
            _ => Ok(Some(slopes)),
        }
    }

    /// Compares each slope that was supplied with the one that the values show.
    fn check_gradient(&self, plan: &Plan, at: &[f64]) -> Result<()> {
        self.on_surface((plan, &plan.region), at, |mut surface, movable| {
            let Some(supplied) = self.gradient(plan, at, movable)? else { return Ok(()) };
            let guesses = frame::first(&surface.x);
            for (k, &i) in movable.iter().enumerate() {
                if plan.region.is_on_bound(at, i) && !supplied[i].is_finite() {
                    continue;
                }
                check::finite("gradient", &supplied[i..=i]).map_err(|e| plan.labels.blame(i, e))?;
                let section = Section::measure(&mut surface, &guesses.column(k).into(), FARTHEST)?;
                if section.contradicts(supplied[i] * section.step[k])
                    && !adds_up(&surface, &section.step)?
                {
                    let wrong = check::out_of_range("gradient", "the slope of the function");
                    return Err(plan.labels.blame(i, wrong));
                }
            }
            Ok(())
        })
    }

    fn climb(
        &self,
        plan: &Plan,
        region: &Region,
        start: &[f64],
        course: &mut Course,
    ) -> Result<Summit> {
        self.on_surface((plan, region), start, |mut surface, movable| {
            let origin = (surface.x.clone(), surface.value);
            course.last = surface.value;
            let summit = if movable.is_empty() {
                Summit { x: origin.0, value: origin.1, axes: Vec::new(), stop: Stop::Converged }
            } else if let Some(peak) = secant::climb(&mut surface, course)? {
                peak
            } else {
                ascent::climb(surface, &origin, course)?
            };
            let whole = |x: &Column, rest: Vec<f64>| Column::from_vec(spread(x, movable, rest));
            Ok(Summit {
                x: whole(&summit.x, start.to_vec()),
                axes: summit.axes.iter().map(|axis| whole(axis, vec![0.0; start.len()])).collect(),
                ..summit
            })
        })
    }
}

/// Whether the gradient adds up to the rise over a far longer step, as it does if the values are only rounded coarsely.
fn adds_up(surface: &Surface, step: &Column) -> Result<bool> {
    for power in 1..=12 {
        let step = step * 4_f64.powi(power);
        let mut sum = 0.0;
        for (share, weight) in [(0.0, 1.0), (0.5, 4.0), (1.0, 1.0)] {
            let Some(slope) = surface.slope(&(&surface.x + &step * share))? else {
                return Ok(false);
            };
            sum += weight / 6.0 * slope.dot(&step);
        }
        let rise = surface.rise(&step)?;
        if (sum - rise).abs() < 1e-3 * rise.abs() {
            return Ok(true);
        } else if !(rise.abs() < 0.01 * surface.value.abs().clamp(1.0, 100.0)) {
            break;
        }
    }
    Ok(false)
}

/// All the parameters, with x in the places of the movable ones.
fn spread(x: &Column, movable: &[usize], mut all: Vec<f64>) -> Vec<f64> {
    movable.iter().zip(x).for_each(|(&i, &x)| all[i] = x);
    all
}

/// The estimate of a fit, with the covariance that the scatter of these terms' slopes gives it.
pub fn sandwich(options: &Options, fit: &LikelihoodFit, terms: &Function) -> Result<Estimate<f64>> {
    let (estimate, at) = (fit.estimate()?, fit.parameters().as_slice());
    let mut region = options.plan(at)?.region;
    region.on_bounds(at).into_iter().for_each(|i| region.fix(i, at[i]));
    let values = terms(at)?;
    check::finite("terms", &values).and(check::not_empty("terms", values.len()))?;
    let axes: Table = estimate.covariance().factor().clone_owned();
    let mut differences = Differences::new("terms", terms, at).within(region);
    sandwich::around(estimate, &axes, &differences.jacobian_times((at, &values), &axes)?)
}
