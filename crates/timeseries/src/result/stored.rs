//! The stored form of a fit.

use super::{Counts, Fit};
use crate::observations::Observations;
use crate::process::Process;
use crate::regressors::{Regressor, Source};
use crate::system::{Coefficient, Dynamics, Effect, Part, System};
use crate::{Intervention, LikelihoodFit, Linear, Result};
use linalg_types::internal::check;
use linalg_types::internal::stored::{List, expect};

/// Text has no NaN, so a missing value is stored as none.
fn with_gaps(values: &[f64]) -> Vec<Option<f64>> {
    values.iter().map(|&value| Some(value).filter(|value| !value.is_nan())).collect()
}

fn from_gaps(name: &'static str, values: &[Option<f64>]) -> Result<Vec<f64>> {
    values.iter().flatten().try_for_each(|&value| check::finite(name, &[value]))?;
    Ok(values.iter().map(|value| value.unwrap_or(f64::NAN)).collect())
}

linalg_types::stored! {
    [] Fit, |this| {
        title: String = &this.title,
        orders: Option<[usize; 7]> = this.orders,
        search: LikelihoodFit = &this.search,
        counts: Counts = this.counts,
        arima: Option<Process> = this.system.dynamics.process(),
        model: Option<Linear> = this.system.dynamics.matrices(),
        regressors: List<Effect> = &this.system.effects,
        components: List<Part> = &this.system.parts,
        observations: List<Option<f64>> = with_gaps(&this.observations.values),
    } => struct Fields
}

impl Fields {
    fn load(self) -> Result<Fit> {
        let Self {
            title,
            orders,
            search,
            counts,
            arima,
            model,
            regressors,
            components,
            observations,
        } = self;
        let (dynamics, states, width) = match (arima, model) {
            (Some(process), None) => (Dynamics::Arima(process), 0, 1),
            (None, Some(model)) if model.steps().is_none() && !model.is_correlated() => {
                let (states, width) = (model.prior().dim(), model.sensor(0)?.dim());
                (Dynamics::Matrices(Box::new(model)), states, width)
            }
            _ => {
                return Err(check::out_of_range(
                    "model",
                    "constant, and given just if `arima` is not",
                ));
            }
        };
        let values = from_gaps("observations", &observations)?;
        expect(
            !values.is_empty() && values.len().is_multiple_of(width),
            "observations",
            "whole rows",
        )?;
        expect(regressors.is_empty() || width == 1, "regressors", "those of a single series")?;
        for effect in regressors.iter() {
            if let Coefficient::State(state) = effect.coefficient {
                check::index("state", state, states)?;
            }
        }
        for part in components.iter() {
            part.states.iter().try_for_each(|&state| check::index("states", state, states))?;
            part.effect
                .map_or(Ok(()), |effect| check::index("regressor", effect, regressors.len()))?;
        }
        let system = System { dynamics, effects: regressors.0, parts: components.0 };
        system.check(&values, 0)?;
        Ok(Fit {
            title,
            orders,
            search,
            counts,
            system,
            observations: Observations { values, width },
        })
    }
}

impl Dynamics {
    fn process(&self) -> Option<&Process> {
        if let Self::Arima(process) = self { Some(process) } else { None }
    }

    fn matrices(&self) -> Option<&Linear> {
        if let Self::Matrices(model) = self { Some(model) } else { None }
    }
}

linalg_types::stored! {
    [] Counts, |this| {
        free_parameters: usize = this.parameters,
        values: usize = this.values,
        steps: usize = this.steps,
        whitening_parameters: usize = this.whitening,
    } => struct CountFields
}

impl CountFields {
    fn load(self) -> Result<Counts> {
        let Self { free_parameters: parameters, values, steps, whitening_parameters: whitening } =
            self;
        expect((1..=values).contains(&steps), "steps", "from 1 to the number of values")?;
        expect(
            whitening <= parameters && parameters <= values,
            "free_parameters",
            "between the other counts",
        )?;
        check::holdable("values", [values]).map(|()| Counts {
            parameters,
            values,
            steps,
            whitening,
        })
    }
}

linalg_types::stored! {
    [] Process, |this| {
        differences: List<f64> = &this.differences,
        autoregressive: List<f64> = &this.autoregressive,
        moving_average: List<f64> = &this.moving_average,
        constant: f64 = this.constant,
        variance: f64 = this.variance,
    } => struct ProcessFields
}

impl ProcessFields {
    fn load(self) -> Result<Process> {
        let polynomial = |name, List(a): List<f64>| {
            check::finite(name, &a).and(check::holdable(name, [a.len(), a.len(), 2]))?;
            expect(a.first() == Some(&1.0), name, "a polynomial that starts with 1").map(|()| a)
        };
        let Self { differences, autoregressive, moving_average, constant, variance } = self;
        check::finite("constant", &[constant]).and(check::positive("variance", variance))?;
        let autoregressive = polynomial("autoregressive", autoregressive)?;
        expect(
            crate::polynomial::reflections(&autoregressive).is_some(),
            "autoregressive",
            "stationary",
        )?;
        Ok(Process {
            differences: polynomial("differences", differences)?,
            autoregressive,
            moving_average: polynomial("moving_average", moving_average)?,
            constant,
            variance,
        })
    }
}

linalg_types::stored! {
    [] Effect, |this| {
        name: String = &this.regressor.name,
        parameter: usize = this.parameter,
        values: Option<List<Option<f64>>> = this.values(),
        intervention: Option<(String, usize)> = this.intervention(),
        coefficient: Option<f64> = this.known(),
        state: Option<usize> = this.state(),
    } => struct EffectFields
}

impl Effect {
    fn values(&self) -> Option<Vec<Option<f64>>> {
        if let Source::Values(values) = &self.regressor.source {
            Some(with_gaps(values))
        } else {
            None
        }
    }

    fn intervention(&self) -> Option<(&str, usize)> {
        if let Source::Event(event) = self.regressor.source {
            Some(event.kind_and_step())
        } else {
            None
        }
    }

    fn known(&self) -> Option<f64> {
        if let Coefficient::Known(beta) = self.coefficient { Some(beta) } else { None }
    }

    fn state(&self) -> Option<usize> {
        if let Coefficient::State(state) = self.coefficient { Some(state) } else { None }
    }
}

impl EffectFields {
    fn load(self) -> Result<Effect> {
        let Self { name, parameter, values, intervention, coefficient, state } = self;
        let source = match (values, intervention) {
            (Some(values), None) => Source::Values(from_gaps("values", &values)?),
            (None, Some((kind, step))) => {
                let all = [Intervention::Pulse, Intervention::Shift, Intervention::Ramp];
                let event = all.iter().map(|at| at(step)).find(|it| it.kind_and_step().0 == kind);
                Source::Event(
                    event
                        .ok_or(check::out_of_range("intervention", "a pulse, a shift or a ramp"))?,
                )
            }
            _ => return Err(check::out_of_range("values", "given just if `intervention` is not")),
        };
        let coefficient = match (coefficient, state) {
            (Some(beta), None) if beta.is_finite() => Coefficient::Known(beta),
            (None, Some(state)) => Coefficient::State(state),
            _ => {
                return Err(check::out_of_range(
                    "coefficient",
                    "finite, and given just if `state` is not",
                ));
            }
        };
        Ok(Effect { regressor: Regressor { name, source }, coefficient, parameter })
    }
}

linalg_types::stored! {
    [] Part, |this| {
        name: String = &this.name,
        states: List<usize> = &this.states,
        weights: List<f64> = &this.weights,
        regressor: Option<usize> = this.effect,
    } => check::count("weights", "entries", states.len(), weights.len())
        .and(check::finite("weights", &weights))
        .map(|()| Self { name, states: states.0, weights: weights.0, effect: regressor })
}
