//! The posterior law of a finite path, as a Markov chain.

use super::Smoothed;
use super::passes::{self, from_logs, held};
use crate::rand::Rng;
use crate::{ProbabilityVector, Result, StochasticMatrix};
use hmm::{Emission, Hmm, IntoObservation, Schedule};
use linalg_types::internal::markov::Compressed;
use linalg_types::internal::{check, draw};

/// A Markov chain whose law is that of the whole path given all the observations.
///
/// It is built once, and then drawn from any number of times. A draw never takes a move of
/// probability zero.
///
/// ```
/// use smoothing::finite::Chain;
/// use smoothing::hmm::{Categorical, Hmm, ProbabilityVector, StochasticMatrix};
/// use smoothing::rand::{SeedableRng, rngs::Xoshiro256PlusPlus};
///
/// // A machine breaks for good, and was found broken at step 2.
/// let wear = StochasticMatrix::from_rows([[0.5, 0.5], [0.0, 1.0]])?;
/// let check = [Categorical::new([1.0, 0.0])?, Categorical::new([0.0, 1.0])?];
/// let model = Hmm::new(ProbabilityVector::new([1.0, 0.0])?, wear, check)?;
///
/// let chain = Chain::forward(&model, [None, None, Some(1)])?;
/// assert!((chain.kernel(0)?[(0, 1)] - 2.0 / 3.0).abs() < 1e-15);
/// let path = chain.sample(&mut Xoshiro256PlusPlus::seed_from_u64(7));
/// assert!(path == [0, 0, 1] || path == [0, 1, 1]);
/// # Ok::<(), smoothing::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Chain {
    /// The logs of μₖ in a backward chain, and of gₖ vₖ in a forward one. Either way, a row of the
    /// kernel into step k is these weights times the transition's.
    logs: Vec<f64>,
    /// The matrices, transposed in a backward chain.
    transitions: Schedule<Compressed>,
    initial: ProbabilityVector,
    is_forward: bool,
    log_likelihood: f64,
}

impl Chain {
    /// The chain that starts at the last step and runs backwards.
    ///
    /// # Errors
    /// As for [`hmm::filter`].
    pub fn backward<E: Emission>(
        model: &Hmm<E>,
        observations: impl IntoIterator<Item: IntoObservation<E::Observation>>,
    ) -> Result<Self> {
        let observations = held(observations);
        check::recordable(&observations, 2 * model.states())?;
        Ok(Self::new(model, passes::forward(model, observations)?, false))
    }

    /// The chain that starts at step 0 and runs forwards.
    ///
    /// # Errors
    /// As for [`hmm::filter`].
    pub fn forward<E: Emission>(
        model: &Hmm<E>,
        observations: impl IntoIterator<Item: IntoObservation<E::Observation>>,
    ) -> Result<Self> {
        let (series, states) =
            (check::listed(held(observations), 2 * model.states())?, model.states());
        let mut logs = vec![0.0; series.len() * states];
        let log_likelihood = passes::backward(model, &series, |step, _, product, _| {
            logs[step * states..]
                .iter_mut()
                .zip(product.values())
                .for_each(|(log, value)| *log = value.ln());
        })?;
        Ok(Self::new(model, (logs, log_likelihood), true))
    }

    fn new<E>(model: &Hmm<E>, (logs, log_likelihood): (Vec<f64>, f64), is_forward: bool) -> Self {
        let table = |matrix: &StochasticMatrix| match is_forward {
            true => matrix.compressed().clone(),
            false => matrix.compressed().transposed(),
        };
        Self {
            logs,
            transitions: model.transitions().map(table),
            initial: model.initial().clone(),
            is_forward,
            log_likelihood,
        }
    }

    /// The number of steps.
    pub fn len(&self) -> usize {
        self.logs.len() / self.initial.len()
    }

    /// Whether there are no steps.
    pub fn is_empty(&self) -> bool {
        self.logs.is_empty()
    }

    /// The log-density of all the observations.
    pub fn log_likelihood(&self) -> f64 {
        self.log_likelihood
    }

    /// The steps, in the chain's order.
    fn steps(&self) -> impl Iterator<Item = usize> {
        (0..self.len()).map(|k| if self.is_forward { k } else { self.len() - 1 - k })
    }

    /// Writes the law of a step given the state before it in the chain, if there is one. It lists only the states that
    /// may follow.
    fn law(&self, step: usize, before: Option<usize>, out: &mut Row) {
        let (Row { states, probabilities }, count) = (out, self.initial.len());
        let logs = &self.logs[step * count..];
        states.clear();
        probabilities.clear();
        let add = |(state, weight): (usize, f64)| {
            states.push(state);
            probabilities.push(logs[state] + weight.ln());
        };
        match before {
            Some(before) => {
                let index =
                    self.transitions.steps().map_or(0, |_| step - usize::from(self.is_forward));
                self.transitions.values()[index].row(before).for_each(add);
            }
            None if self.is_forward => self.initial.iter().copied().enumerate().for_each(add),
            None => (0..count).map(|state| (state, 1.0)).for_each(add),
        }
        if !from_logs(probabilities) {
            (*states, *probabilities) = (vec![before.unwrap_or(0)], vec![1.0]);
        }
    }

    /// The law of the state at which the chain starts: the last if it runs backwards, else the first.
    ///
    /// # Errors
    /// If there are no steps.
    pub fn start(&self) -> Result<ProbabilityVector> {
        let (step, mut law) = (self.steps().next(), Row::default());
        self.law(step.ok_or(check::dimension("observations", "steps", 1, 0))?, None, &mut law);
        ProbabilityVector::new(law.probabilities)
    }

    /// The kernel between this step and the next. In a forward chain it gives the law of the next
    /// state from this one, and in a backward chain that of this state from the next. The row of a
    /// state that the chain cannot be in is arbitrary.
    ///
    /// # Errors
    /// If the series has no step after this one.
    pub fn kernel(&self, step: usize) -> Result<StochasticMatrix> {
        check::index("step", step, self.len().saturating_sub(1))
            .map_err(|error| error.at_step(step))?;
        let (states, mut row) = (self.initial.len(), Row::default());
        let mut table = Compressed::with_capacity(states, 0);
        for before in 0..states {
            self.law(step + usize::from(self.is_forward), Some(before), &mut row);
            table.push_row(row.entries());
        }
        Ok(StochasticMatrix::from_computed(table))
    }

    /// The chain's marginals, which are the smoothed laws.
    pub fn smoothed(&self) -> Smoothed {
        let mut smoothed = Smoothed::zeros(self.initial.len(), self.len(), self.log_likelihood);
        let (mut row, mut before) = (Row::default(), vec![(None, 1.0)]);
        for step in self.steps() {
            let law = smoothed.at_mut(step);
            for (state, weight) in before.drain(..) {
                self.law(step, state, &mut row);
                row.entries().for_each(|(state, p)| law[state] += weight * p);
            }
            let total: f64 = law.iter().sum();
            before.extend(
                (0..law.len()).filter(|&i| law[i] > 0.0).map(|i| (Some(i), law[i] / total)),
            );
        }
        smoothed
    }

    /// One path, drawn exactly. It is in the order of time, whichever way the chain runs.
    pub fn sample<R: Rng + ?Sized>(&self, rng: &mut R) -> Vec<usize> {
        let (mut row, mut path, mut before) = (Row::default(), vec![0; self.len()], None);
        for step in self.steps() {
            self.law(step, before, &mut row);
            path[step] = row.states[draw(&row.probabilities, rng)];
            before = Some(path[step]);
        }
        path
    }
}

/// A row of a kernel, by rising state.
#[derive(Default)]
struct Row {
    states: Vec<usize>,
    probabilities: Vec<f64>,
}

impl Row {
    fn entries(&self) -> impl Iterator<Item = (usize, f64)> {
        self.states.iter().copied().zip(self.probabilities.iter().copied())
    }
}
