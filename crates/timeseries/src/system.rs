//! A model with known parameters, whatever its kind, for a series of any length.

use crate::process::Process;
use crate::regressors::Regressor;
use crate::{Linear, Result};
use linalg_types::internal::check;

#[derive(Clone, Debug)]
pub struct System {
    pub dynamics: Dynamics,
    pub effects: Vec<Effect>,
    pub parts: Vec<Part>,
}

/// All of a model that is the same at every step.
#[derive(Clone, Debug)]
pub enum Dynamics {
    /// Far smaller than its matrices, and quicker to make.
    Arima(Process),
    Matrices(Box<Linear>),
}

/// What a regressor adds to the one observed series.
#[derive(Clone, Debug)]
pub struct Effect {
    pub regressor: Regressor,
    pub coefficient: Coefficient,
    /// The parameter that errors are placed at.
    pub parameter: usize,
}

#[derive(Clone, Copy, Debug)]
pub enum Coefficient {
    Known(f64),
    State(usize),
}

/// A named sum of states.
#[derive(Clone, Debug)]
pub struct Part {
    pub name: String,
    pub states: Vec<usize>,
    pub weights: Vec<f64>,
    /// The effect whose regressor multiplies it.
    pub effect: Option<usize>,
}

impl Part {
    pub fn of_state(name: impl Into<String>, state: usize) -> Self {
        Self { name: name.into(), states: vec![state], weights: vec![1.0], effect: None }
    }
}

impl System {
    /// Checks that the regressors cover a series, and this many steps after it.
    pub fn check(&self, series: &[f64], horizon: usize) -> Result<()> {
        self.effects.iter().try_for_each(|it| it.regressor.check(it.parameter, series, horizon))
    }

    /// Whether every regressor has a value at a step.
    pub fn is_known_at(&self, step: usize) -> bool {
        self.effects.iter().all(|effect| !effect.regressor.at(step).is_nan())
    }

    /// The model for this many steps. A regressor counts as 0 where it is not known.
    pub fn model(&self, steps: usize) -> Result<Linear> {
        let base = match &self.dynamics {
            Dynamics::Arima(process) => process.model()?,
            Dynamics::Matrices(model) => (**model).clone(),
        };
        if self.effects.is_empty() {
            return Ok(base);
        }
        check::holdable("regressor", [steps, base.prior().dim()])?;
        let plain = base.sensor(0)?;
        let sensor = |step: usize| {
            let (mut h, mut offset) = (plain.matrix().clone(), plain.offset().clone());
            for Effect { regressor, coefficient, .. } in &self.effects {
                let x = Some(regressor.at(step)).filter(|x| !x.is_nan()).unwrap_or(0.0);
                match *coefficient {
                    Coefficient::Known(beta) => offset[0] += beta * x,
                    Coefficient::State(state) => h[state] = x,
                }
            }
            plain.with_matrix(h)?.with_offset(offset)
        };
        let sensors = kalman::Schedule::try_from_fn(Some(steps), sensor)?;
        Ok(base.with_parts(base.prior().clone(), base.transitions().clone(), sensors))
    }
}
