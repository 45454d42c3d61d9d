//! The maximisation step, and the results of fitting.

use super::counts::Sums;
use super::{Learn, NEGLIGIBLE_WEIGHT, Parameters, Rules, free_probabilities, parts};
use crate::{Hmm, ProbabilityVector, Result, Schedule, StochasticMatrix};
use linalg_types::internal::{History, check};
use std::{fmt, ops::Deref};

/// A refitted model, with what the data could not settle.
#[derive(Clone, Debug)]
pub struct Update<E> {
    pub(super) model: Hmm<E>,
    floored: Vec<usize>,
    unvisited: Vec<usize>,
}

impl<E> Update<E> {
    /// The new model.
    pub fn model(&self) -> &Hmm<E> {
        &self.model
    }

    /// The states in which a variance is held up by the [floor](crate::BaumWelch::variance_floor).
    /// Their likelihood reflects the floor more than the data.
    pub fn floored_states(&self) -> &[usize] {
        &self.floored
    }

    /// The states on whose emission, or on whose row of transitions, the data say nothing. Those
    /// parameters stay as they were, but for the effect of pseudo-counts on the row.
    pub fn unvisited_states(&self) -> &[usize] {
        &self.unvisited
    }
}

impl<E: Learn> Update<E> {
    pub(super) fn none(model: Hmm<E>) -> Self {
        Self { model, floored: Vec::new(), unvisited: Vec::new() }
    }

    pub(super) fn of(model: &Hmm<E>, sums: &Sums, rules: &Rules) -> Result<Self> {
        check::not_empty("observations", sums.observations)?;
        let mut rules = rules.scaled_to(model.emissions(), &sums.emissions)?;
        let (mut floored, mut unvisited) = (Vec::new(), Vec::new());
        let initial = match rules.holds(Parameters::Initial) {
            true => model.initial().clone(),
            false => rules.frequencies(model.initial(), &sums.starts)?,
        };

        let mut transitions = model.transitions().clone();
        if !rules.holds(Parameters::Transitions) {
            let Schedule::Constant(matrix) = &mut transitions else {
                return Err(check::out_of_range("transitions", "constant, or held fixed"));
            };
            let (counts, mut rows) = (sums.moves.chunks_exact(model.states()), Vec::new());
            for (state, (row, counts)) in matrix.rows().zip(counts).enumerate() {
                unvisited.extend((counts.iter().sum::<f64>() < NEGLIGIBLE_WEIGHT).then_some(state));
                rows.push(rules.frequencies(row, counts)?);
            }
            *matrix = StochasticMatrix::from_rows(rows)?;
        }

        let mut emissions = model.emissions().to_vec();
        if !rules.holds(Parameters::Emissions) {
            for (state, (law, own)) in parts(model.emissions(), &sums.emissions).enumerate() {
                emissions[state] = rules.refit(law, sums.visits[state], own)?;
                unvisited.extend((sums.visits[state] < NEGLIGIBLE_WEIGHT).then_some(state));
                floored.extend(std::mem::take(&mut rules.hit).then_some(state));
            }
        }
        unvisited.sort_unstable();
        unvisited.dedup();
        Ok(Self { model: Hmm::new(initial, transitions, emissions)?, floored, unvisited })
    }

    /// The same constant model, in which state i is the old state `order[i]`.
    pub(super) fn reordered(&self, order: &[usize]) -> Result<Self> {
        let (model, old) = (&self.model, self.model.transition(0)?);
        let rows = order.iter().map(|&i| Vec::from_iter(order.iter().map(|&j| old[(i, j)])));
        let initial =
            ProbabilityVector::new(Vec::from_iter(order.iter().map(|&i| model.initial()[i])))?;
        let emissions = order.iter().map(|&i| model.emissions()[i].clone());
        let renamed =
            |states: &[usize]| (0..order.len()).filter(|&i| states.contains(&order[i])).collect();
        Ok(Self {
            model: Hmm::new(initial, StochasticMatrix::from_rows(rows)?, emissions)?,
            floored: renamed(&self.floored),
            unvisited: renamed(&self.unvisited),
        })
    }
}

/// The number of parameters that a fit from this start may change.
pub(super) fn free_parameters<E: Learn>(start: &Hmm<E>, rules: &Rules) -> usize {
    let rows = start.transitions().values().iter().flat_map(StochasticMatrix::rows);
    let emissions = start.emissions().iter().map(|law| law.parameters(rules));
    rules.unless_held(Parameters::Initial, free_probabilities(start.initial()))
        + rules.unless_held(Parameters::Transitions, rows.map(free_probabilities).sum())
        + rules.unless_held(Parameters::Emissions, emissions.sum())
}

/// The result of a fit. It dereferences to the last [`Update`], which holds the model.
#[derive(Clone, Debug)]
pub struct Fit<E> {
    pub(super) update: Update<E>,
    pub(super) history: History,
}

impl<E> Fit<E> {
    linalg_types::history_methods!();
}

impl<E> Deref for Fit<E> {
    type Target = Update<E>;

    fn deref(&self) -> &Update<E> {
        &self.update
    }
}

/// Prints a summary, with any warnings.
impl<E> fmt::Display for Fit<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} states, {}", self.model.states(), self.history)?;
        let warnings = [("on the variance floor", &self.floored), ("unvisited", &self.unvisited)];
        let mut warnings = warnings.into_iter().filter(|(_, states)| !states.is_empty());
        warnings.try_for_each(|(warning, states)| write!(f, "\nstates {warning}: {states:?}"))
    }
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [] [E: crate::Emission] Update<E>, |this| {
        model: Hmm<E> = &this.model,
        floored_states: List<usize> = &this.floored,
        unvisited_states: List<usize> = &this.unvisited,
    } => {
        floored_states.iter().chain(&unvisited_states[..]).try_for_each(|&state| check::index("state", state, model.states()))?;
        Ok(Self { model, floored: floored_states.0, unvisited: unvisited_states.0 })
    }
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [] [E: crate::Emission] Fit<E>, |this| {
        result: Update<E> = &this.update,
        history: History = &this.history,
    } => Ok(Self { update: result, history })
}
