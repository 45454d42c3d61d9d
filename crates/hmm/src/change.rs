//! The time at which one model gave way to another.

use crate::pass::impossible;
use crate::weights::Weights;
use crate::{AsObservation, AsSlice, Emission, Hmm, IntoObservation, ProbabilityVector, Result};
use linalg_types::internal::markov::ExtendedRange;
use linalg_types::internal::{LogSum, check, most_probable};
use std::ops::Range;

/// The likelihood of each time of change, from one forward and one backward pass.
///
/// **A time t is the last nominal step.** The nominal model holds through observation t. The
/// transition into step t + 1, and everything after it, follow the changed model, whose initial law
/// is not used. So the last step of the series stands for "no change".
///
/// ```
/// use hmm::{Hmm, Poisson, ProbabilityVector, StochasticMatrix};
///
/// let steady = |rate| {
///     Hmm::new(ProbabilityVector::uniform(1)?, StochasticMatrix::from_rows([[1.0]])?, [Poisson::new(rate)?])
/// };
/// let change = hmm::change_point(&steady(4.0)?, &steady(1.0)?, [5, 3, 6, 0, 1, 0])?;
/// assert_eq!((change.last_nominal_step(), change.first_changed_step()), (2, Some(3)));
/// assert!((change.log_likelihood_ratio() - (9.0 - 4.0_f64.ln())).abs() < 1e-13);
/// assert_eq!(change.posterior([1.0; 6])?.credible_set(0.9)?, [2]);
/// # Ok::<(), hmm::Error>(())
/// ```
///
/// # Errors
/// If the models differ in their number of states, there are no observations, no time of change can
/// produce the series, and as for [`log_likelihood`](crate::log_likelihood).
pub fn change_point<E: Emission, C: Emission<Observation = E::Observation>>(
    nominal: &Hmm<E>,
    changed: &Hmm<C>,
    observations: impl IntoIterator<Item: IntoObservation<E::Observation>>,
) -> Result<ChangePoint> {
    let observations = observations.into_iter().map(IntoObservation::into_held);
    let (series, states) =
        (check::listed(observations, 2 * nominal.states() + 5)?, nominal.states());
    check::count("changed", "states", states, changed.states())?;
    check::not_empty("observations", series.len())?;
    nominal.check_steps(series.len()).and(changed.check_steps(series.len()))?;

    // L(t) = pₜ · vₜ. An entry of p that is negligible under one model may matter under the other,
    // so both passes use extended numbers throughout.
    let (mut law, mut laws) =
        (Weights::new(nominal.initial()), Vec::with_capacity(series.len() * states));
    let mut steps = Vec::with_capacity(series.len());
    for (t, y) in series.iter().enumerate() {
        if t > 0 {
            law.advance(nominal.moves(t - 1)?);
        }
        let nominal =
            law.weigh(nominal.emissions(), y.observed()).map_err(|error| error.at_step(t))?;
        laws.extend(law.values());
        steps.push(Step { nominal, changed: 0.0, overlap: 0.0 });
    }
    let mut rest = Weights::new(&vec![1.0; states]);
    for (t, y) in series.iter().enumerate().rev() {
        steps[t].overlap = log_dot(laws[t * states..].iter().copied(), rest.values());
        steps[t].changed =
            rest.weigh(changed.emissions(), y.observed()).map_err(|error| error.at_step(t))?;
        if t > 0 {
            rest.retreat(changed.moves(t - 1)?);
        }
    }
    let start = log_dot(Weights::new(nominal.initial()).values(), rest.values());
    let before_start = start + total(steps.iter().map(|step| step.changed));

    // The times that neither model rules out on its own.
    let first = steps.iter().rposition(|step| step.changed.is_infinite()).unwrap_or(0);
    let allowed = first..steps.iter().take_while(|step| step.nominal.is_finite()).count();
    let Some(best) = likeliest(&steps, allowed.clone()) else {
        return Err(impossible(first_impossible_step(nominal, changed, &series)?));
    };
    let mut relative = vec![f64::NEG_INFINITY; steps.len()];
    let [mut later, mut earlier] = [LogSum::default(); 2];
    for t in best..allowed.end {
        later.add(if t > best { steps[t].gain() } else { 0.0 });
        relative[t] = later.value() + (steps[t].overlap - steps[best].overlap);
    }
    for t in (first..best).rev() {
        earlier.add(-steps[t + 1].gain());
        relative[t] = earlier.value() + (steps[t].overlap - steps[best].overlap);
    }
    let terms = steps
        .iter()
        .enumerate()
        .map(|(t, step)| if t <= best { step.nominal } else { step.changed });
    let top = total(terms) + steps[best].overlap;
    check::representable("observations", &[top])?;
    Ok(ChangePoint {
        curve: relative.iter().map(|log| top + log).collect(),
        relative,
        best,
        before_start,
    })
}

/// ln L(t) is the sum of `nominal` through t, of `changed` after it, and of `overlap` at t.
///
/// Times are compared by the terms in which they differ. An outlier that they share then cannot round
/// their difference away.
struct Step {
    nominal: f64,
    changed: f64,
    overlap: f64,
}

impl Step {
    fn gain(&self) -> f64 {
        self.nominal - self.changed
    }
}

fn likeliest(steps: &[Step], allowed: Range<usize>) -> Option<usize> {
    let (mut best, mut lead) = (None::<usize>, LogSum::default());
    for t in allowed {
        lead.add(steps[t].gain());
        let ahead = |best: usize| lead.value() + (steps[t].overlap - steps[best].overlap) > 0.0;
        if steps[t].overlap.is_finite() && best.is_none_or(ahead) {
            (best, lead) = (Some(t), LogSum::default());
        }
    }
    best
}

fn total(terms: impl Iterator<Item = f64>) -> f64 {
    let mut sum = LogSum::default();
    terms.for_each(|term| sum.add(term));
    sum.value()
}

fn log_dot(a: impl Iterator<Item = ExtendedRange>, b: impl Iterator<Item = ExtendedRange>) -> f64 {
    a.zip(b).map(|(a, b)| a * b).sum::<ExtendedRange>().ln()
}

/// Follows the states that are possible before a change, and after one, until there are none.
fn first_impossible_step<E: Emission, C: Emission<Observation = E::Observation>>(
    nominal: &Hmm<E>,
    changed: &Hmm<C>,
    series: &[impl AsObservation<E::Observation>],
) -> Result<usize> {
    let mut laws = [Weights::new(nominal.initial()), Weights::new(&vec![0.0; nominal.states()])];
    for (step, y) in series.iter().enumerate() {
        let [before, after] = &mut laws;
        if step > 0 {
            let either = before.values().zip(after.values()).map(|(a, b)| a + b);
            after.set(either.collect::<Vec<_>>());
            before.advance(nominal.moves(step - 1)?);
            after.advance(changed.moves(step - 1)?);
        }
        let y = y.observed();
        let possible =
            [before.weigh(nominal.emissions(), y)?, after.weigh(changed.emissions(), y)?];
        match possible.map(f64::is_finite) {
            [false, false] => return Ok(step),
            [false, _] => before.set(std::iter::repeat(ExtendedRange::ZERO)),
            [_, false] => after.set(std::iter::repeat(ExtendedRange::ZERO)),
            _ => {}
        }
    }
    Ok(series.len() - 1)
}

/// The result of [`change_point`]. Every time in it is a last nominal step, unless named otherwise.
#[derive(Clone, Debug, PartialEq)]
pub struct ChangePoint {
    curve: Vec<f64>,
    /// The curve less its maximum, to more digits.
    relative: Vec<f64>,
    best: usize,
    before_start: f64,
}

impl ChangePoint {
    /// ln L(t) for each last nominal step t. It is −∞ where the series rules t out.
    pub fn log_likelihoods(&self) -> &[f64] {
        &self.curve
    }

    /// The t with the largest likelihood, or the first of them. The series' last step means no change.
    pub fn last_nominal_step(&self) -> usize {
        self.best
    }

    /// The step after [`last_nominal_step`](Self::last_nominal_step), or `None` if no change is likeliest.
    pub fn first_changed_step(&self) -> Option<usize> {
        Some(self.best + 1).filter(|&step| step < self.curve.len())
    }

    /// The log-likelihood if the nominal model held throughout. It is the curve's last entry.
    pub fn log_likelihood_of_no_change(&self) -> f64 {
        self.curve[self.curve.len() - 1]
    }

    /// The log-likelihood if only the initial law was nominal, so that observation 0 is already
    /// changed. This hypothesis is not on the curve.
    pub fn log_likelihood_of_change_before_start(&self) -> f64 {
        self.before_start
    }

    /// The log of the largest likelihood on the curve over that of no change. It is never negative.
    pub fn log_likelihood_ratio(&self) -> f64 {
        self.relative[self.relative.len() - 1].abs()
    }

    /// The law of the last nominal step, from a prior weight for each. The last weight is that of no
    /// change. [`ProbabilityVector::credible_set`] gives a credible set.
    ///
    /// # Errors
    /// If there is not one weight for each step, one is negative or not finite, or all the weight is
    /// on times that the series rules out.
    pub fn posterior(&self, prior: impl AsSlice<f64>) -> Result<ProbabilityVector> {
        check::count("prior", "steps", self.curve.len(), prior.entries().len())?;
        let prior = ProbabilityVector::from_weights(prior)?;
        let logs: Vec<f64> =
            prior.iter().zip(&self.relative).map(|(p, log)| p.ln() + log).collect();
        let top = logs[most_probable(&logs)];
        if top == f64::NEG_INFINITY {
            return Err(check::out_of_range("prior", "positive at a time that the series allows"));
        }
        ProbabilityVector::from_weights(
            logs.iter().map(|log| (log - top).exp()).collect::<Vec<_>>(),
        )
    }
}
