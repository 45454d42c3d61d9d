//! The hidden Markov model, checked when it is built.

use crate::pass::Tables;
use crate::{Emission, ProbabilityVector, Result, Schedule, StochasticMatrix, Tabulated};
use linalg_types::internal::{check, markov::Moves};

/// A hidden Markov model: an initial law, transitions, and an emission for each state.
///
/// The initial law is that of the state at step 0, before observation 0. Transition k leads from
/// step k to step k + 1. The [crate's front page](crate) has an example.
#[derive(Clone, Debug, PartialEq)]
pub struct Hmm<E> {
    initial: ProbabilityVector,
    transitions: Schedule<StochasticMatrix>,
    emissions: Vec<E>,
    pub(crate) tables: Tables,
}

impl<E: Emission> Hmm<E> {
    /// From the initial law, one transition matrix or a `Vec` of T − 1, and the states' emissions.
    ///
    /// # Errors
    /// If the parts disagree on the number of states, or the emissions on the size of an observation.
    pub fn new(
        initial: ProbabilityVector,
        transitions: impl Into<Schedule<StochasticMatrix>>,
        emissions: impl IntoIterator<Item = E>,
    ) -> Result<Self> {
        let (transitions, emissions) = (transitions.into(), Vec::from_iter(emissions));
        transitions
            .check(|each| check::count("transition", "states", initial.len(), each.dim()))?;
        check::count("emissions", "states", initial.len(), emissions.len())?;
        crate::emission::check_alike("emissions", &emissions)?;
        Ok(Self { initial, transitions, emissions, tables: Tables::default() })
    }

    /// A model that starts in the [stationary law](StochasticMatrix::stationary) of its chain.
    ///
    /// # Errors
    /// If there is not just one such law, and as for [`new`](Self::new).
    pub fn stationary(
        transition: StochasticMatrix,
        emissions: impl IntoIterator<Item = E>,
    ) -> Result<Self> {
        Self::new(transition.stationary()?, transition, emissions)
    }
}

impl Hmm<Tabulated> {
    /// A model whose "observations" are log-densities computed elsewhere, one row for each step.
    ///
    /// ```
    /// use hmm::{Hmm, ProbabilityVector, StochasticMatrix};
    ///
    /// let stay = StochasticMatrix::from_rows([[1.0, 0.0], [0.0, 1.0]])?;
    /// let model = Hmm::tabulated(ProbabilityVector::uniform(2)?, stay)?;
    /// let smoothed = hmm::smooth(&model, [[0.0, -5000.0], [-5000.0, 0.0]])?;
    /// assert!((smoothed.at(0)?[0] - 0.5).abs() < 1e-15);
    /// # Ok::<(), hmm::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the parts disagree on the number of states.
    pub fn tabulated(
        initial: ProbabilityVector,
        transitions: impl Into<Schedule<StochasticMatrix>>,
    ) -> Result<Self> {
        let states = initial.len();
        Self::new(initial, transitions, (0..states).map(|state| Tabulated { state, states }))
    }
}

impl<E> Hmm<E> {
    /// The number of states.
    pub fn states(&self) -> usize {
        self.initial.len()
    }

    /// The law of the state at step 0.
    pub fn initial(&self) -> &ProbabilityVector {
        &self.initial
    }

    /// The transition matrices.
    pub fn transitions(&self) -> &Schedule<StochasticMatrix> {
        &self.transitions
    }

    /// The matrix that leads from this step to the next. For a constant model any step will do.
    ///
    /// # Errors
    /// If the model's list ends before this step.
    #[inline]
    pub fn transition(&self, step: usize) -> Result<&StochasticMatrix> {
        let listed = self.transitions.values().len();
        let too_short = || check::dimension("transitions", "steps", step.saturating_add(1), listed);
        self.transitions.get(step).ok_or_else(too_short)
    }

    /// The emission of each state.
    pub fn emissions(&self) -> &[E] {
        &self.emissions
    }

    /// The number of observations that the model's list of transitions calls for, if it has one.
    pub fn steps(&self) -> Option<usize> {
        self.transitions.steps().map(|transitions| transitions + 1)
    }

    /// Checks that the transitions suit a series of this many observations.
    #[doc(hidden)]
    pub fn check_steps(&self, steps: usize) -> Result<()> {
        let between = steps.saturating_sub(1);
        check::count("transitions", "steps", between, self.transitions.steps().unwrap_or(between))
    }

    /// The matrix that leaves a step, for the kernels.
    #[doc(hidden)]
    #[inline(always)]
    pub fn moves(&self, step: usize) -> Result<Moves<'_>> {
        Ok(self.transition(step)?.moves(self.transitions.steps().is_none()))
    }

    /// The number of entries that are not zero, in all the matrices.
    pub(crate) fn possible_moves(&self) -> usize {
        self.transitions.values().iter().map(|matrix| matrix.compressed().values().len()).sum()
    }
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [] [E: Emission] Hmm<E>, |this| {
        initial: List<f64> = &this.initial[..],
        transitions: Schedule<StochasticMatrix> = &this.transitions,
        emissions: List<E> = &this.emissions,
    } => Self::new(ProbabilityVector::new(initial)?, transitions, emissions.0)
}
