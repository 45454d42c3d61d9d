//! A hidden Markov model of regressions as a process.

use super::finite::next_state;
use super::{Draw, Process};
use crate::Result;
use crate::rand::Rng;
use hmm::{AsSlice, Hmm, Regression};
use linalg_types::internal::check;

/// A model whose emissions are regressions on the values before, on given covariates, or on both in that order.
///
/// An observation is the row `[y, lags…, covariates…]`, as the model reads it. A state is the hidden one with the lags.
///
/// ```
/// use sim::hmm::{Hmm, Regression, StochasticMatrix};
/// use sim::{MonteCarlo, SwitchingRegression};
///
/// // yₖ = 1 + yₖ₋₁ / 2, with next to no noise, from y₋₁ = 10.
/// let model = Hmm::stationary(StochasticMatrix::from_rows([[1.0]])?, [Regression::new(1.0, [0.5], 1e-20)?])?;
/// let process = SwitchingRegression::new(&model).with_past([10.0]);
/// let rows = sim::series(&process, 2, &mut MonteCarlo::new(1).generator(0))?.observations;
/// assert!((rows[1][0] - 4.0).abs() < 1e-8 && rows[1][1] == rows[0][0]);
/// # Ok::<(), sim::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct SwitchingRegression<'a> {
    model: &'a Hmm<Regression>,
    past: Vec<f64>,
    covariates: Option<Vec<Vec<f64>>>,
}

impl<'a> SwitchingRegression<'a> {
    /// With no lags and no covariates yet. Between them they must be as many as the slopes, or a draw is an error.
    pub fn new(model: &'a Hmm<Regression>) -> Self {
        Self { model, past: Vec::new(), covariates: None }
    }

    /// The values before step 0, the latest first. Their number is the order of the autoregression.
    pub fn with_past(self, values: impl AsSlice<f64>) -> Self {
        Self { past: values.entries().to_vec(), ..self }
    }

    /// The covariates, a row for each step.
    pub fn with_covariates(self, rows: &[impl AsSlice<f64>]) -> Self {
        Self { covariates: Some(rows.iter().map(|row| row.entries().to_vec()).collect()), ..self }
    }
}

impl Process for SwitchingRegression<'_> {
    type State = (usize, Vec<f64>);
    type Observation = Vec<f64>;

    fn draw_initial<R: Rng + ?Sized>(&self, rng: &mut R) -> Result<Self::State> {
        self.steps().into_iter().try_for_each(|steps| self.model.check_steps(steps))?;
        Ok((self.model.initial().sample(rng), self.past.clone()))
    }

    fn draw_observation<R: Rng + ?Sized>(
        &self,
        step: usize,
        (state, lags): &Self::State,
        rng: &mut R,
    ) -> Result<Vec<f64>> {
        check::index("state", *state, self.model.states())?;
        let mut row = [&[0.0], &lags[..]].concat();
        if let Some(rows) = &self.covariates {
            check::index("step", step, rows.len())?;
            row.extend(&rows[step]);
        }
        row[0] = self.model.emissions()[*state].given(&row[1..])?.draw(rng)?;
        Ok(row)
    }

    fn draw_next<R: Rng + ?Sized>(
        &self,
        step: usize,
        ((state, lags), row): &(Self::State, Vec<f64>),
        rng: &mut R,
    ) -> Result<Self::State> {
        Ok((
            next_state(self.model, step, *state, rng)?,
            row.iter().copied().take(lags.len()).collect(),
        ))
    }

    fn steps(&self) -> Option<usize> {
        self.covariates.as_ref().map(Vec::len).or(self.model.steps())
    }
}
