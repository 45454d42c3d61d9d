//! The iterations from one start.

use super::counts::Sums;
use super::fit::{Refit, free_parameters};
use super::task::Notes;
use super::{Fit, Learn, Levels, Rules, Survey, Task, Update, unbounded};
use crate::{AsObservation, Hmm, Observation, Result, Series};
use linalg_types::internal::check;
use linalg_types::internal::fitting::{Bar, Climb, History, Next, Step};

/// What stays the same from one iteration to the next.
pub(super) struct Ascent<'a, E, S> {
    pub rules: Rules,
    pub sequences: &'a [S],
    /// The expectation step. It is told whether more than the log-likelihood is needed.
    pub expect: &'a dyn Fn(&Hmm<E>, bool) -> Result<Sums>,
    /// Whether a collapse ends the fit with an error, as when a better one is being sought.
    pub shuns_collapse: bool,
}

/// A fit, and whether a variance has shrunk to nothing in it, whatever floor then held it.
pub(super) struct Outcome<E> {
    pub fit: Fit<E>,
    pub collapsed: bool,
}

impl<E: Learn, S: Series<Item: AsObservation<E::Observation>>> Ascent<'_, E, S> {
    pub fn run(mut self, mut start: Hmm<E>, mut climb: Climb<'_>) -> Result<Outcome<E>> {
        let mut sums = (self.expect)(&start, true)?;
        check::not_empty("observations", sums.observations)?;
        let all = free_parameters(&start, &self.rules);
        let parameters = all.saturating_sub(self.set_aside(&mut start, &mut sums)?);
        let observations = sums.observations.saturating_sub(self.blank_steps()).max(1);
        let mut last = Refit { update: Update::none(start, &self.rules), collapsed: false };
        loop {
            let model = last.update.model();
            let look = |bar| self.leap(model, &sums, bar);
            let mut counted = None;
            last = match climb.after(sums.log_likelihood.value(), look) {
                Next::Update if climb.mixes() => {
                    let refit;
                    (refit, counted) = self.mixed(model, &sums, &mut climb)?;
                    refit
                }
                Next::Update => Refit::of(model, &sums, self.rules.to(Task::Fit))?,
                Next::Leap(refit) => refit,
                Next::Stop(stop) => {
                    let history = History { values: climb.values, stop, parameters, observations };
                    let fit = Fit::new(last.update, history, &self.rules);
                    return Ok(Outcome { fit, collapsed: last.collapsed });
                }
            };
            if last.collapsed && self.shuns_collapse {
                return Err(unbounded());
            }
            drop(sums);
            sums =
                counted.map_or_else(|| (self.expect)(last.update.model(), climb.has_room()), Ok)?;
        }
    }

    /// The update as mixed with those before it, and its sums, if that is a gain. If not, the plain update.
    fn mixed(
        &self,
        model: &Hmm<E>,
        sums: &Sums,
        climb: &mut Climb<'_>,
    ) -> Result<(Refit<E>, Option<Sums>)> {
        let refit = |shifts| {
            let rules = self.rules.to(Task::Mix);
            rules.notes().chart.shifts = shifts;
            let refit = Refit::of(model, sums, rules.clone());
            refit.map(|refit| (refit, std::mem::take(&mut *rules.notes())))
        };
        let (plain, Notes { chart, floors_hit, .. }) = refit(Vec::new())?;
        let whiten =
            |change: &[f64]| change.iter().zip(&chart.weights).map(|(x, w)| x * w).collect();
        let has_room = climb.has_room();
        let height = sums.log_likelihood.value() + chart.old_prior;
        let step = Step { from: chart.from, to: chart.to, height, whiten: &whiten };
        let mixed = climb.mix(step, |shifts| {
            // Only a plain update may reach a floor, so that a collapse is never the mixer's doing.
            let (mixed, notes) =
                refit(shifts).ok().filter(|(_, it)| it.floors_hit == floors_hit)?;
            let sums = (self.expect)(mixed.update.model(), has_room).ok()?;
            let reached = sums.log_likelihood.value() + notes.chart.new_prior;
            Some(((mixed, Some(sums)), reached))
        });
        Ok(mixed.unwrap_or((plain, None)))
    }

    fn data(&self) -> impl Iterator<Item = &E::Observation> {
        self.sequences.iter().flat_map(Series::steps).filter_map(AsObservation::observed)
    }

    /// Takes the constant components out of the start before they can sway the first update, and returns
    /// the number of parameters that go with them.
    fn set_aside(&mut self, start: &mut Hmm<E>, sums: &mut Sums) -> Result<usize> {
        let mut spared = 0;
        // From a distant mean a value is seen with few digits, and from the new one with all.
        for _ in 0..2 {
            let (laws, visits) = (start.emissions(), &sums.visits);
            let levels = Levels::of(laws, visits, &sums.emissions, self.data());
            let survey = Survey::of(laws, visits, &sums.emissions);
            self.rules.constants = levels.constants(&survey, &self.rules);
            if self.rules.constants.is_empty() {
                return Ok(0);
            }
            let mut rules = self.rules.to(Task::SetAside);
            let laws = rules.refit_alike(laws, visits, &sums.emissions)?;
            let laws = laws.into_iter().map(|(law, _)| law);
            *start = Hmm::new(start.initial().clone(), start.transitions().clone(), laws)?;
            *sums = (self.expect)(start, true)?;
            spared = rules.notes().spared;
            if levels.are_exact() {
                break;
            }
        }
        Ok(spared)
    }

    /// The number of steps at which only constant components were observed.
    fn blank_steps(&self) -> usize {
        let mut values = Vec::new();
        let is_blank = |y: &&E::Observation| {
            values.clear();
            y.coordinates(&mut values);
            let is_void = |j: usize| values[j].is_nan() || self.rules.constant(j).is_some();
            values.iter().any(|y| y.is_nan()) && (0..values.len()).all(is_void)
        };
        if self.rules.constants.is_empty() { 0 } else { self.data().filter(is_blank).count() }
    }

    /// An update that clears the bar by raising the tiny probabilities that are growing. Each grows by a
    /// steady factor, and can take thousands of iterations to show in the likelihood.
    fn leap(&self, model: &Hmm<E>, sums: &Sums, bar: Bar) -> Option<Refit<E>> {
        let recounted;
        let sums = if sums.is_complete {
            sums
        } else {
            recounted = (self.expect)(model, true).ok()?;
            &recounted
        };
        for power in 1..=12 {
            let rules =
                self.rules.to(Task::Lift { level: 0.1_f64.powi(power), margin: bar.margin });
            let refit = Refit::of(model, sums, rules.clone()).ok()?;
            if !rules.notes().lifted {
                break;
            }
            let reached = (self.expect)(refit.update.model(), false);
            if reached.is_ok_and(|sums| bar.is_cleared_by(sums.log_likelihood.value())) {
                return Some(refit);
            }
        }
        None
    }
}
