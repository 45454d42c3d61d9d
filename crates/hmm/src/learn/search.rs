//! The choice among starts.
//!
//! Rounded data have ties, and a state that shrinks onto one has an infinite likelihood. Where that draws
//! in most starts, further ones first settle under a high variance floor, which hides the ties, and are
//! then let go.

use super::ascent::{Ascent, Outcome};
use super::counts::Sums;
use super::fit::free_parameters;
use super::{Data, Fit, Guess, Rules, Starter, Survey, unbounded};
use crate::{AsObservation, ErrorKind, Hmm, Result, Series, Stop};
use linalg_types::internal::check;
use linalg_types::internal::fitting::Climb;
use std::{f64::consts::TAU, ops::Range};

/// The most starts that are added in place of collapsed ones, and the most while there is no sound fit.
const FURTHER_STARTS: usize = 50;
const LAST_STARTS: usize = 250;

/// The floors under which those settle, as fractions of the data's variance. Less hides no ties, and more
/// hides the states.
const SETTLING_FLOORS: Range<f64> = 0.06..0.25;

/// A variance floor, as a fraction, at which values that were rounded even to a whole standard deviation
/// gain nothing from their ties.
const COARSE_FLOOR: f64 = 1.0 / TAU;

/// A fit from a number of states alone.
pub(super) struct Search<'a, E: Guess, S> {
    pub sequences: &'a [S],
    pub data: &'a Data<'a, E::Observation>,
    pub rules: &'a Rules,
    pub starter: Starter,
    pub spacings: Vec<f64>,
}

/// The likeliest fit of each kind so far.
struct Best<E> {
    sound: Option<Fit<E>>,
    /// With a state on a tie and a neighbour or two, which is all but a collapse.
    narrow: Option<Fit<E>>,
    collapsed: Option<Fit<E>>,
}

impl<E: Guess, S: Series<Item: AsObservation<E::Observation>>> Search<'_, E, S> {
    pub fn run(mut self, states: usize, starts: usize, climb: &Climb<'_>) -> Result<Fit<E>> {
        let mut best = Best { sound: None, narrow: None, collapsed: None };
        let mut failure = check::out_of_range("starts", "more than zero");
        let (mut sound, mut has_collapsed) = (0, false);
        for attempt in 0..starts.saturating_add(LAST_STARTS) {
            let is_further = attempt >= starts;
            let is_late = attempt >= starts.saturating_add(FURTHER_STARTS);
            let has_tried = is_late && sound > 0;
            let is_done = is_further && (!has_collapsed || sound >= starts || has_tried);
            if is_done || climb.is_interrupted() {
                break;
            }
            // With very few distinct values, only starts from windows keep the states off them.
            let settles = is_further && !(is_late && attempt % 2 == 1);
            let labels = match settles {
                false => self.starter.labels(self.data, states, attempt),
                true => self.starter.rough_labels(self.data, states),
            };
            let outcome = self.starter.model(self.data, &labels, states).and_then(|start| {
                // A probability that underflows while a start settles is still a parameter.
                let all = free_parameters(&start, self.rules);
                let start = if settles { self.settled(start, climb)? } else { start };
                let lost = all.saturating_sub(free_parameters(&start, self.rules));
                let mut outcome = self.ascend(start, self.rules, climb.clone(), is_further)?;
                outcome.fit.history.parameters += lost;
                Ok(outcome)
            });
            match outcome {
                Ok(Outcome { fit, collapsed: true }) => {
                    has_collapsed = true;
                    keep_likelier(&mut best.collapsed, fit);
                }
                Ok(Outcome { fit, .. }) if self.has_spike(fit.model()) => {
                    has_collapsed = true;
                    keep_likelier(&mut best.narrow, fit);
                }
                Ok(Outcome { fit, .. }) => {
                    sound += 1;
                    keep_likelier(&mut best.sound, fit);
                }
                Err(error) => {
                    has_collapsed |= error.kind() == ErrorKind::Unbounded;
                    failure = error;
                }
            }
        }
        let kinds = [best.sound, best.narrow, best.collapsed].into_iter().flatten();
        let choose =
            |sound, tied| if self.only_ties_fit(&sound, &tied, climb) { tied } else { sound };
        let mut fit = kinds.reduce(choose).ok_or(failure)?;
        if climb.is_interrupted() {
            fit.history.stop = Stop::Interrupted;
        }
        let location = |&state: &usize| fit.model().emissions()[state].location();
        let mut order = Vec::from_iter(0..states);
        order.sort_by(|a, b| location(a).total_cmp(&location(b)));
        Ok(Fit { update: fit.reordered(&order)?, ..fit })
    }

    fn ascend(
        &self,
        start: Hmm<E>,
        rules: &Rules,
        climb: Climb<'_>,
        shuns_collapse: bool,
    ) -> Result<Outcome<E>> {
        let sequences = self.sequences;
        let expect = |model: &Hmm<E>, complete| Sums::expected(model, sequences, complete);
        Ascent { rules: rules.clone(), sequences, expect: &expect, shuns_collapse }
            .run(start, climb)
    }

    fn survey(&self, model: &Hmm<E>) -> Result<Survey> {
        let sums = Sums::expected(model, self.sequences, true)?;
        Ok(Survey::of(model.emissions(), &sums.visits, &sums.emissions))
    }

    /// Roughly fits a start under a random floor.
    fn settled(&mut self, start: Hmm<E>, climb: &Climb<'_>) -> Result<Hmm<E>> {
        // Where clusters lie far apart, the variance between them is no measure of the states.
        let scale = (50.0 * self.survey(&start)?.share_within()).min(1.0);
        let floor = scale * self.starter.factor(SETTLING_FLOORS);
        let floor = floor.max(self.rules.relative_floor.unwrap_or(0.0));
        let rules = Rules { relative_floor: Some(floor), ..self.rules.clone() };
        let fit = self.ascend(start, &rules, climb.rough(), true)?.fit;
        // An interrupted start is dropped, like one that collapses.
        if climb.is_interrupted() { Err(unbounded()) } else { Ok(fit.update.model) }
    }

    /// Whether a law within the bulk of another is so narrow that it gives one rounded value more than
    /// probability 1.
    fn has_spike(&self, model: &Hmm<E>) -> bool {
        let Ok(survey) = self.survey(model) else { return false };
        survey.moments().any(|(component, [weight, centre, scatter])| {
            let least = self.spacings.get(component).map_or(0.0, |gap| gap * gap / TAU);
            let surrounds = |(other, [weight, mean, scatter]): (usize, [f64; 3])| {
                let variance = scatter / weight;
                other == component && variance > least && (centre - mean).powi(2) < 9.0 * variance
            };
            scatter / weight < least && survey.moments().any(surrounds)
        })
    }

    /// Whether a state is truly constant, as is a meter that is off. The fit with no collapse is then no
    /// better than a single state, while the collapsed one is better even with no credit for its ties.
    fn only_ties_fit(&mut self, sound: &Fit<E>, collapsed: &Fit<E>, climb: &Climb<'_>) -> bool {
        let single = self.starter.model(self.data, &vec![0; self.data.values.len()], 1);
        let bic = |start, rules| {
            let outcome = self.ascend(start, rules, climb.aside().rough(), false);
            outcome.map(|outcome| outcome.fit.bic())
        };
        let Ok(bar) = single.and_then(|start| bic(start, self.rules)) else { return false };
        let coarse = Rules { relative_floor: Some(COARSE_FLOOR), ..self.rules.clone() };
        sound.bic() >= bar && bic(collapsed.model().clone(), &coarse).is_ok_and(|bic| bic < bar)
    }
}

fn keep_likelier<E>(best: &mut Option<Fit<E>>, fit: Fit<E>) {
    if best.as_ref().is_none_or(|best| fit.log_likelihood() > best.log_likelihood()) {
        *best = Some(fit);
    }
}
