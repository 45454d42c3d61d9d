//! The fixed-lag smoother of a finite state.

use super::Smoothed;
use crate::{AsObservation, ProbabilityVector, Result, StochasticMatrix};
use hmm::internal::Weights;
use hmm::{Emission, IntoObservation};
use linalg_types::internal::{LogSum, check};
use std::collections::VecDeque;

/// A filter that also keeps the last few states smoothed, in memory that depends on the lag alone.
///
/// Each `predict` starts a new step. Its laws equal those of [`smooth`](super::smooth) on the data so
/// far. A call that fails leaves it as it was.
///
/// ```
/// use smoothing::finite::FixedLagSmoother;
/// use smoothing::hmm::{Categorical, ProbabilityVector, StochasticMatrix};
///
/// let mut smoother = FixedLagSmoother::new(ProbabilityVector::uniform(2)?, 1);
/// smoother.predict(&StochasticMatrix::from_rows([[0.8, 0.2], [0.4, 0.6]])?)?;
/// smoother.update(&[Categorical::new([1.0, 0.0])?, Categorical::new([0.0, 1.0])?], 1)?;
/// assert!((smoother.smoothed().at(0)?[0] - 0.25).abs() < 1e-15);
/// # Ok::<(), smoothing::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct FixedLagSmoother {
    law: Weights,
    lag: usize,
    /// The filtered law of each step before the current one, and the transition out of it.
    window: VecDeque<(Weights, StochasticMatrix)>,
    step: usize,
    log_likelihood: LogSum,
}

impl FixedLagSmoother {
    /// Keeps `lag` steps before the current one.
    pub fn new(initial: ProbabilityVector, lag: usize) -> Self {
        Self {
            law: Weights::new(&initial),
            lag,
            window: VecDeque::new(),
            step: 0,
            log_likelihood: LogSum::default(),
        }
    }

    /// As [`HmmFilter::predict`](hmm::HmmFilter::predict).
    ///
    /// # Errors
    /// The same.
    pub fn predict(&mut self, transition: &StochasticMatrix) -> Result<()> {
        check::count("transition", "states", self.law.states(), transition.dim())?;
        self.window.push_back((self.law.clone(), transition.clone()));
        self.window.drain(..self.window.len().saturating_sub(self.lag));
        self.law.advance(transition.moves(true));
        self.step += 1;
        Ok(())
    }

    /// As [`HmmFilter::update`](hmm::HmmFilter::update).
    ///
    /// # Errors
    /// The same.
    pub fn update<E: Emission>(
        &mut self,
        emissions: &[E],
        observation: impl IntoObservation<E::Observation>,
    ) -> Result<f64> {
        check::count("emissions", "states", self.law.states(), emissions.len())?;
        self.law
            .update(emissions, observation.into_held().observed())
            .inspect(|&log| self.log_likelihood.add(log))
    }

    /// The step of the series that is step 0 of [`smoothed`](Self::smoothed).
    pub fn first_step(&self) -> usize {
        self.step - self.window.len()
    }

    /// The laws of the kept steps, from the oldest to the current one. It takes time in proportion
    /// to the lag. Its log-likelihood is that of all the observations so far.
    pub fn smoothed(&self) -> Smoothed {
        let last = self.window.len();
        let mut smoothed =
            Smoothed::zeros(self.law.states(), last + 1, self.log_likelihood.value());
        self.law.write_to(smoothed.at_mut(last));
        for (step, (law, transition)) in self.window.iter().enumerate().rev() {
            let (next, out) = (smoothed.at_mut(step + 1).to_vec(), smoothed.at_mut(step));
            law.clone().smooth(transition.moves(true), &next, out, &mut []);
        }
        smoothed
    }
}
