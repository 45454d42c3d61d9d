//! The maximisation step, and the results of fitting.

use super::counts::Sums;
use super::{Learn, NEGLIGIBLE_WEIGHT, Parameters, Rules, Survey, free_probabilities};
use crate::{Hmm, ProbabilityVector, Result, Schedule, StochasticMatrix};
use linalg_types::internal::check;
use linalg_types::internal::fitting::History;
use linalg_types::internal::markov::Compressed;
use std::{fmt, ops::Deref};

/// A refitted model, with what the data could not settle.
#[derive(Clone, Debug)]
pub struct Update<E> {
    pub(super) model: Hmm<E>,
    floored: Vec<usize>,
    unvisited: Vec<usize>,
    constant: Vec<usize>,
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

    /// The components of a normal vector that have one value wherever they are observed.
    ///
    /// They say nothing of the states, and would make the likelihood infinite, so the rest is fitted as if
    /// they were not there. In every state such a component has that value as its mean, no correlation, and
    /// the variance 1 / 2π, with which it adds nothing to the log-likelihood. It counts for no parameter.
    ///
    /// Nothing is set aside if the covariances are held, or the means are held at another value. If a family
    /// of your own holds several normal laws, their components are numbered in the order of their refits.
    ///
    /// ```
    /// use hmm::DiagonalNormal;
    ///
    /// let fit = hmm::fit::<DiagonalNormal>(1, &[[[1.0, 7.0], [3.0, 7.0]]])?;
    /// assert_eq!((fit.constant_components(), fit.free_parameters()), (&[1][..], 2));
    /// assert!((fit.log_likelihood() + 1.0 + std::f64::consts::TAU.ln()).abs() < 1e-14);
    /// # Ok::<(), hmm::Error>(())
    /// ```
    pub fn constant_components(&self) -> &[usize] {
        &self.constant
    }
}

/// An update, and whether a variance has shrunk to nothing in it, whatever floor then held it.
pub(super) struct Refit<E> {
    pub update: Update<E>,
    pub collapsed: bool,
}

impl<E: Learn> Refit<E> {
    pub fn of(model: &Hmm<E>, sums: &Sums, mut rules: Rules) -> Result<Self> {
        check::not_empty("observations", sums.observations)?;
        check::representable("observations", &sums.emissions)?;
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
            let old = matrix.compressed();
            let mut new = Compressed::with_capacity(old.dim(), old.values().len());
            for state in 0..old.dim() {
                let counts = &sums.moves[old.span(state)];
                unvisited.extend((counts.iter().sum::<f64>() < NEGLIGIBLE_WEIGHT).then_some(state));
                let law = rules.frequencies(old.row_values(state), counts)?;
                new.push_row(old.row(state).zip(law.iter()).map(|((j, _), &p)| (j, p)));
            }
            *matrix = StochasticMatrix::from_computed(new);
        }

        let mut emissions = model.emissions().to_vec();
        if !rules.holds(Parameters::Emissions) {
            rules.scale_to(&Survey::of(&emissions, &sums.visits, &sums.emissions))?;
            let refitted = rules.refit_alike(&emissions, &sums.visits, &sums.emissions)?;
            for (state, (law, is_floored)) in refitted.into_iter().enumerate() {
                emissions[state] = law;
                unvisited.extend((sums.visits[state] < NEGLIGIBLE_WEIGHT).then_some(state));
                floored.extend(is_floored.then_some(state));
            }
        }
        unvisited.sort_unstable();
        unvisited.dedup();
        let blank = Update::none(Hmm::new(initial, transitions, emissions)?, &rules);
        let collapsed = rules.notes().collapsed;
        Ok(Self { update: Update { floored, unvisited, ..blank }, collapsed })
    }
}

impl<E: Learn> Update<E> {
    pub(super) fn none(model: Hmm<E>, rules: &Rules) -> Self {
        let constant = rules.constants.iter().map(|&(component, _)| component).collect();
        Self { model, floored: Vec::new(), unvisited: Vec::new(), constant }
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
            constant: self.constant.clone(),
        })
    }
}

/// The number of parameters that a fit from this start may change.
pub(super) fn free_parameters<E: Learn>(start: &Hmm<E>, rules: &Rules) -> usize {
    let rows = start.states() * start.transitions().values().len();
    let emissions = start.emissions().iter().map(|law| law.parameters(rules));
    rules.unless_held(Parameters::Initial, free_probabilities(start.initial()))
        + rules.unless_held(Parameters::Transitions, start.possible_moves() - rows)
        + rules.unless_held(Parameters::Emissions, emissions.sum())
}

/// The result of a fit. It dereferences to the last [`Update`], which holds the model.
#[derive(Clone, Debug)]
pub struct Fit<E> {
    pub(super) update: Update<E>,
    pub(super) history: History,
    /// Whether some state is floored, and the caller chose that floor.
    pub(super) on_chosen_floor: bool,
}

impl<E> Fit<E> {
    pub(super) fn new(update: Update<E>, history: History, rules: &Rules) -> Self {
        let on_chosen_floor = rules.relative_floor.is_some() && !update.floored.is_empty();
        Self { update, history, on_chosen_floor }
    }

    linalg_types::history_methods!();

    /// Akaike's criterion, 2 p − 2 ln L. Lower is better.
    ///
    /// It is +∞ if a state has collapsed onto the default [floor](crate::BaumWelch::variance_floor), since
    /// ln L then measures that floor. A floor that you chose is part of the model, and the criterion can be
    /// compared with those of other fits under the same floor.
    pub fn aic(&self) -> f64 {
        self.criteria()[0]
    }

    /// Schwarz's criterion, p ln N − 2 ln L, where N steps were observed. Lower is better. It is +∞ where
    /// [`aic`](Self::aic) is.
    pub fn bic(&self) -> f64 {
        self.criteria()[1]
    }

    fn criteria(&self) -> [f64; 2] {
        let comparable = self.floored.is_empty() || self.on_chosen_floor;
        if comparable { self.history.criteria() } else { [f64::INFINITY; 2] }
    }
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
        write!(f, "{} states, ", self.model.states())?;
        self.history.summary(self.criteria(), f)?;
        let meaning = match self.on_chosen_floor {
            true => " (compare AIC and BIC only under the same floor)",
            false => {
                " (they have collapsed, so the likelihood measures the floor, and AIC and BIC are infinite)"
            }
        };
        let warnings = [
            ("states on the variance floor", &self.floored, meaning),
            ("states unvisited", &self.unvisited, ""),
            ("constant components", &self.constant, " (left out of the fit)"),
        ];
        let mut warnings = warnings.into_iter().filter(|(_, list, _)| !list.is_empty());
        warnings
            .try_for_each(|(warning, list, meaning)| write!(f, "\n{warning}: {list:?}{meaning}"))
    }
}

#[cfg(feature = "serde")]
mod stored {
    use super::*;
    use linalg_types::internal::stored::{List, expect};

    linalg_types::stored! {
        [] [E: crate::Emission] Update<E>, |this| {
            model: Hmm<E> = &this.model,
            floored_states: List<usize> = &this.floored,
            unvisited_states: List<usize> = &this.unvisited,
        } formats {
            [2..=2] constant_components: List<usize> = Some(&this.constant).filter(|list| !list.is_empty()),
        } => struct Fields
    }

    impl<E: crate::Emission> Fields<E> {
        fn load(self) -> Result<Update<E>> {
            let Self { model, floored_states, unvisited_states, constant_components } = self;
            floored_states
                .iter()
                .chain(&unvisited_states[..])
                .try_for_each(|&state| check::index("state", state, model.states()))?;
            let constant = constant_components.map_or(Vec::new(), |list| list.0);
            expect(constant.is_sorted_by(|a, b| a < b), "constant_components", "in rising order")?;
            Ok(Update { model, floored: floored_states.0, unvisited: unvisited_states.0, constant })
        }
    }

    linalg_types::stored! {
        [] [E: crate::Emission] Fit<E>, |this| {
            result: Update<E> = &this.update,
            history: History = &this.history,
        } formats {
            [2..=2] on_chosen_floor: bool = this.on_chosen_floor.then_some(true),
        } => Ok(Self { update: result, history, on_chosen_floor: on_chosen_floor == Some(true) })
    }
}
