//! The filter and the backward function, stored as logs.

use crate::{AsObservation, Result};
use hmm::internal::{Seen, Weights};
use hmm::{Emission, Hmm, IntoObservation};
use linalg_types::internal::markov::ExtendedRange;
use linalg_types::internal::{LogSum, check};

/// The observations in a form that can be read.
pub fn held<O: ?Sized>(
    observations: impl IntoIterator<Item: IntoObservation<O>>,
) -> impl Iterator<Item: AsObservation<O>> {
    observations.into_iter().map(IntoObservation::into_held)
}

/// Turns logs into the law that is proportional to their exponentials, and says whether there is one.
pub fn from_logs(law: &mut [f64]) -> bool {
    let top = law.iter().copied().fold(f64::MIN, f64::max);
    law.iter_mut().for_each(|log| *log = (*log - top).exp());
    let total: f64 = law.iter().sum();
    law.iter_mut().for_each(|weight| *weight /= total.max(1.0));
    total > 0.0
}

pub fn checked(sum: &LogSum) -> Result<f64> {
    check::representable("observations", &[sum.value()]).map(|()| sum.value())
}

/// The logs of the filtered laws, step after step, and the log-likelihood.
pub fn forward<E: Emission>(
    model: &Hmm<E>,
    observations: impl Iterator<Item: AsObservation<E::Observation>>,
) -> Result<(Vec<f64>, f64)> {
    let (mut law, mut scale, mut logs) =
        (Weights::new(model.initial()), LogSum::default(), Vec::new());
    linalg_types::internal::storage::reserve(
        &mut logs,
        observations.size_hint().0.saturating_mul(model.states()),
    );
    for (step, y) in observations.enumerate() {
        if step > 0 {
            law.advance(model.moves(step - 1)?);
        }
        scale
            .add(law.update(model.emissions(), y.observed()).map_err(|error| error.at_step(step))?);
        logs.extend(law.values().map(|value| value.ln()));
    }
    model.check_steps(logs.len() / model.states())?;
    Ok((logs, checked(&scale)?))
}

/// From the last step to the first, shows `visit` a multiple of vₖ, one of gₖ vₖ, and the log of what
/// vₖ was divided by. It returns the log-likelihood.
pub fn backward<E: Emission>(
    model: &Hmm<E>,
    series: &[impl AsObservation<E::Observation>],
    mut visit: impl FnMut(usize, &Weights, &Weights, f64),
) -> Result<f64> {
    model.check_steps(series.len())?;
    let mut pass = || {
        let (mut function, mut scale) =
            (Weights::new(&vec![1.0; model.states()]), LogSum::default());
        let mut product = function.clone();
        for (step, y) in series.iter().enumerate().rev() {
            let before = scale.value();
            scale.add(product.update(model.emissions(), y.observed())?);
            visit(step, &function, &product, before);
            if step > 0 {
                product.retreat(model.moves(step - 1)?);
                function.set(product.values());
            }
        }
        let terms =
            product.values().zip(model.initial().iter()).map(|(value, &p)| value * p.into());
        scale.add(terms.sum::<ExtendedRange>().ln());
        checked(&scale)
    };
    // Only a forward pass can say at which step the trouble starts.
    pass().map_err(|error| {
        hmm::filter(model, series.iter().map(|y| Seen(y.observed()))).err().unwrap_or(error)
    })
}

/// vₖ(i), the density of the observations after step k given that the state there is i.
///
/// For any step, the log-likelihood of the observations through it, plus
/// [`log_expectation`](Self::log_expectation) of its filtered law, is the log-likelihood of the series.
#[derive(Clone, Debug, PartialEq)]
pub struct BackwardFunction {
    logs: Vec<f64>,
    states: usize,
}

impl BackwardFunction {
    /// Runs the backward pass over a series.
    ///
    /// # Errors
    /// As for [`hmm::filter`].
    pub fn new<E: Emission>(
        model: &Hmm<E>,
        observations: impl IntoIterator<Item: IntoObservation<E::Observation>>,
    ) -> Result<Self> {
        let states = model.states();
        let series = check::listed(held(observations), states)?;
        let mut logs = vec![0.0; series.len() * states];
        backward(model, &series, |step, function, _, scale| {
            let slots = logs[step * states..].iter_mut().zip(function.values());
            slots.for_each(|(log, value)| *log = value.ln() + scale);
        })?;
        Ok(Self { logs, states })
    }

    /// ln ⟨law, vₖ⟩. A law that is certain of a state gives ln vₖ there. It may be −∞.
    ///
    /// # Errors
    /// If the series has no such step, or the law is not one on the model's states.
    pub fn log_expectation(&self, step: usize, law: &[f64]) -> Result<f64> {
        check::index("step", step, self.logs.len() / self.states)?;
        let law = crate::ProbabilityVector::new(law)?;
        check::count("law", "states", self.states, law.len())?;
        let terms =
            self.logs[step * self.states..].iter().zip(law.iter()).map(|(log, p)| log + p.ln());
        let top = terms.clone().fold(f64::MIN, f64::max);
        Ok(top + terms.map(|term| (term - top).exp()).sum::<f64>().ln())
    }
}
