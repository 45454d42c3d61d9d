//! The laws of the states of a whole series.

use crate::nalgebra::{DMatrix, DMatrixView};
use crate::pass::{Backward, Forward, Record};
use crate::seen::seen;
use crate::weights::Weights;
use crate::{
    Emission, ErrorKind, Hmm, IntoObservation, ProbabilityVector, Result, Schedule, Sequence,
    StochasticMatrix,
};
use linalg_types::internal::markov::padded_len;
use linalg_types::internal::{check, most_probable};
use std::ops::Deref;

/// The log-likelihood of a series, in memory that does not grow with its length.
///
/// It is −∞ for a series that the model cannot produce, so that models can still be compared.
///
/// # Errors
/// If an emission refuses an observation, or the model's list of transitions does not suit the
/// number of observations.
pub fn log_likelihood<E: Emission>(
    model: &Hmm<E>,
    observations: impl IntoIterator<Item: IntoObservation<E::Observation>>,
) -> Result<f64> {
    score(&mut Forward::new(model), observations)
}

/// The [`log_likelihood`] of each of several sequences, which all start from the initial law.
///
/// ```
/// use hmm::{Categorical, Hmm, StochasticMatrix};
///
/// let model = Hmm::stationary(StochasticMatrix::from_rows([[1.0]])?, [Categorical::new([0.25, 0.75])?])?;
/// let scores = hmm::log_likelihood_many(&model, [0, 0, 1, 0, 1].chunks(2))?;
/// assert!(scores.len() == 3 && (scores[1] - 0.1875_f64.ln()).abs() < 1e-15);
/// # Ok::<(), hmm::Error>(())
/// ```
///
/// # Errors
/// The same. The error names the sequence.
pub fn log_likelihood_many<E: Emission>(
    model: &Hmm<E>,
    sequences: impl IntoIterator<Item: Sequence<E::Observation>>,
) -> Result<Vec<f64>> {
    let mut forward = Forward::new(model);
    let scores = sequences.into_iter().map(|sequence| score(&mut forward, seen(&sequence.held())));
    scores.enumerate().map(|(index, score)| score.map_err(|error| error.in_series(index))).collect()
}

fn score<E: Emission>(
    forward: &mut Forward<E>,
    observations: impl IntoIterator<Item: IntoObservation<E::Observation>>,
) -> Result<f64> {
    match forward.run(observations.into_iter().map(IntoObservation::into_held), None) {
        Err(error) if error.kind() == ErrorKind::ImpossibleObservation => Ok(f64::NEG_INFINITY),
        outcome => outcome,
    }
}

/// The law of each state given the observations up to and including its own step.
///
/// # Errors
/// As for [`log_likelihood`], and if the model cannot produce the series. The error names the step.
pub fn filter<E: Emission>(
    model: &Hmm<E>,
    observations: impl IntoIterator<Item: IntoObservation<E::Observation>>,
) -> Result<Filtered> {
    let (mut record, log_likelihood) = forward(model, observations)?;
    record.normalise();
    Ok(Filtered(Marginals::new(record, log_likelihood)))
}

/// The law of each state given all the observations.
///
/// # Errors
/// As for [`filter`].
pub fn smooth<E: Emission>(
    model: &Hmm<E>,
    observations: impl IntoIterator<Item: IntoObservation<E::Observation>>,
) -> Result<Smoothed> {
    let (record, log_likelihood) = forward(model, observations)?;
    backward(model, record, log_likelihood)
}

/// The joint law of each two consecutive states given all the observations.
///
/// # Errors
/// As for [`filter`].
pub fn pairwise<E: Emission>(
    model: &Hmm<E>,
    observations: impl IntoIterator<Item: IntoObservation<E::Observation>>,
) -> Result<Pairwise> {
    let (filtered, log_likelihood) = forward(model, observations)?;
    let smoothed = backward(model, filtered.clone(), log_likelihood)?;
    Ok(Pairwise { filtered, smoothed, transitions: model.transitions().clone() })
}

fn forward<E: Emission>(
    model: &Hmm<E>,
    observations: impl IntoIterator<Item: IntoObservation<E::Observation>>,
) -> Result<(Record, f64)> {
    let mut record = Record::default();
    let observations = observations.into_iter().map(IntoObservation::into_held);
    let log_likelihood = Forward::new(model).run(observations, Some(&mut record))?;
    Ok((record, log_likelihood))
}

fn backward<E>(model: &Hmm<E>, mut record: Record, log_likelihood: f64) -> Result<Smoothed> {
    Backward::new(model, false).run(&mut record)?;
    Ok(Smoothed(Marginals::new(record, log_likelihood)))
}

/// A law of the state for each step of a series. [`Filtered`] and [`Smoothed`] dereference to it.
#[derive(Clone, Debug)]
pub struct Marginals {
    /// One padded vector for each step.
    values: Vec<f64>,
    states: usize,
    log_likelihood: f64,
}

impl Marginals {
    fn new(record: Record, log_likelihood: f64) -> Self {
        Self { values: record.values, states: record.states, log_likelihood }
    }

    /// The number of steps.
    pub fn len(&self) -> usize {
        self.iter().len()
    }

    /// Whether there are no steps.
    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    /// The probability of each state at a step.
    ///
    /// # Errors
    /// If the series has no such step.
    pub fn at(&self, step: usize) -> Result<&[f64]> {
        check::index("step", step, self.len()).map_err(|error| error.at_step(step))?;
        Ok(&self.values[step * padded_len(self.states)..][..self.states])
    }

    /// The law at the last step, if there is one. It is where a
    /// [forecast](ProbabilityVector::forecast) starts.
    pub fn last(&self) -> Option<ProbabilityVector> {
        self.iter().next_back().map(|law| ProbabilityVector::from_computed(law.to_vec()))
    }

    /// The laws, in order.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = &[f64]> + ExactSizeIterator {
        self.values.chunks_exact(padded_len(self.states)).map(|law| &law[..self.states])
    }

    /// The probabilities, one column for each step, without a copy.
    pub fn probabilities(&self) -> DMatrixView<'_, f64> {
        use crate::nalgebra::{Dyn, U1};
        let (rows, columns) = (Dyn(if self.is_empty() { 0 } else { self.states }), Dyn(self.len()));
        let stride = Dyn(padded_len(self.states));
        DMatrixView::from_slice_with_strides_generic(&self.values, rows, columns, U1, stride)
    }

    /// The most probable state at each step, taken alone.
    ///
    /// This makes the fewest errors on average, but the list **may be an impossible path**. For the
    /// most probable path, use [`viterbi`](crate::viterbi).
    pub fn pointwise_states(&self) -> Vec<usize> {
        self.iter().map(most_probable).collect()
    }

    /// The log-likelihood of the series.
    pub fn log_likelihood(&self) -> f64 {
        self.log_likelihood
    }
}

/// P(Xₖ | Y₀ … Yₖ) for each step k: the result of [`filter`].
#[derive(Clone, Debug)]
pub struct Filtered(Marginals);

/// P(Xₖ | all the observations) for each step k: the result of [`smooth`].
#[derive(Clone, Debug)]
pub struct Smoothed(Marginals);

/// For the other smoothers to fill in.
#[doc(hidden)]
impl Smoothed {
    pub fn zeros(states: usize, steps: usize, log_likelihood: f64) -> Self {
        Self(Marginals { values: vec![0.0; steps * padded_len(states)], states, log_likelihood })
    }

    pub fn at_mut(&mut self, step: usize) -> &mut [f64] {
        &mut self.0.values[step * padded_len(self.0.states)..][..self.0.states]
    }
}

impl Deref for Filtered {
    type Target = Marginals;

    fn deref(&self) -> &Marginals {
        &self.0
    }
}

impl Deref for Smoothed {
    type Target = Marginals;

    fn deref(&self) -> &Marginals {
        &self.0
    }
}

/// P(Xₖ, Xₖ₊₁ | all the observations) for each transition k: the result of [`pairwise`].
///
/// Each matrix is worked out when it is asked for, so the memory is twice that of a [`Smoothed`].
#[derive(Clone, Debug)]
pub struct Pairwise {
    filtered: Record,
    smoothed: Smoothed,
    transitions: Schedule<StochasticMatrix>,
}

impl Pairwise {
    /// The matrix whose entry (i, j) is the probability of state i at this step and j at the next.
    ///
    /// # Errors
    /// If the series has no step after this one, or there are too many states to hold the matrix.
    pub fn at(&self, step: usize) -> Result<DMatrix<f64>> {
        let (entries, states) = (self.entries(step)?, self.filtered.states);
        check::holdable("states", [states; 2])?;
        let mut joint = DMatrix::zeros(states, states);
        entries.for_each(|(i, j, probability)| joint[(i, j)] = probability);
        Ok(joint)
    }

    /// The same as `(i, j, probability)`, for just the moves that the chain can make.
    ///
    /// # Errors
    /// If the series has no step after this one.
    pub fn entries(&self, step: usize) -> Result<impl Iterator<Item = (usize, usize, f64)>> {
        let next = self.smoothed.at(step.saturating_add(1)).map_err(|error| error.at_step(step))?;
        let transition = &self.transitions.values()[self.transitions.steps().map_or(0, |_| step)];
        let (mut law, moves) = (Weights::new(next), transition.moves(false));
        let mut pairs = vec![0.0; moves.entries.values().len()];
        self.filtered.read(step, &mut law);
        law.smooth(moves, next, &mut next.to_vec(), &mut pairs);
        Ok(transition.entries().zip(pairs).map(|((i, j, _), pair)| (i, j, pair)))
    }

    /// The laws of the single states.
    pub fn smoothed(&self) -> &Smoothed {
        &self.smoothed
    }
}
