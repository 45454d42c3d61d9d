//! The emission of a mixture of laws from one family.

use super::{check_alike, checked_log_density, log_add, log_densities};
use crate::learn::{self, Starter, Task, parts_mut};
use crate::{
    AsObservation, AsSlice, Emission, Guess, Learn, Parameters, ProbabilityVector, Result, Rules,
};
use linalg_types::dispatch;
use linalg_types::internal::check;
use linalg_types::internal::dense::elementwise::exp;

/// An observation that comes from one of several laws of a family, chosen afresh at each step.
#[derive(Clone, Debug, PartialEq)]
pub struct Mixture<E> {
    weights: ProbabilityVector,
    components: Vec<E>,
}

impl<E: Emission> Mixture<E> {
    /// From the probability of each component, and its law.
    ///
    /// # Errors
    /// If the weights are no probability law, there is not one for each component, or the components
    /// disagree on the size of an observation.
    pub fn new(
        weights: impl AsSlice<f64>,
        components: impl IntoIterator<Item = E>,
    ) -> Result<Self> {
        let (weights, components) = (ProbabilityVector::new(weights)?, Vec::from_iter(components));
        check::count("components", "entries", weights.len(), components.len())?;
        check_alike("components", &components)?;
        Ok(Self { weights, components })
    }

    /// The probability of each component.
    pub fn weights(&self) -> &ProbabilityVector {
        &self.weights
    }

    /// The law of each component.
    pub fn components(&self) -> &[E] {
        &self.components
    }

    /// Each component's part of the density of each observation, over the largest part. `tops` gets
    /// the log of the largest, and `totals` the sum.
    fn shares(
        &self,
        block: &[impl AsObservation<E::Observation>],
        tops: &mut [f64],
        totals: &mut [f64],
    ) -> Result<Vec<f64>> {
        let mut shares = vec![0.0; self.components.len() * block.len()];
        log_densities(&self.components, 0, block, &mut shares)?;
        tops.fill(f64::MIN);
        totals.fill(0.0);
        dispatch!(|_isa| {
            for (logs, weight) in shares.chunks_exact_mut(block.len()).zip(self.weights.iter()) {
                let ln_weight = weight.ln();
                for (log, top) in logs.iter_mut().zip(&mut *tops) {
                    *log += ln_weight;
                    *top = top.max(*log);
                }
            }
            for logs in shares.chunks_exact_mut(block.len()) {
                for ((share, top), total) in logs.iter_mut().zip(&*tops).zip(&mut *totals) {
                    *share = exp(*share - top);
                    *total += *share;
                }
            }
        });
        Ok(shares)
    }
}

impl<E: Learn> Mixture<E> {
    /// What a guess, which has one component, becomes while a start is made, given that component's sums.
    fn started(&self, sums: &[f64], rules: &Rules) -> Result<Self> {
        let mut notes = rules.notes();
        let (index, first) = (notes.mixtures.len(), notes.component);
        notes.mixtures.push(sums.to_vec());
        drop(notes);
        let parts = match &rules.task {
            Task::Split(parts) => {
                parts.iter().map(|all| all.get(index).map_or(sums, |own| own)).collect()
            }
            _ => vec![sums],
        };
        let mut plain = rules.clone();
        plain.task = Task::Fit;
        let components = parts.iter().map(|sums| {
            plain.notes().component = first;
            self.components[0].refit(sums, &mut plain)
        });
        Self::new(ProbabilityVector::uniform(parts.len())?, components.collect::<Result<Vec<_>>>()?)
    }
}

impl<E: Emission> Emission for Mixture<E> {
    type Observation = E::Observation;

    fn log_density(&self, y: &E::Observation) -> Result<f64> {
        let mut parts = self.weights.iter().zip(&self.components);
        parts.try_fold(f64::NEG_INFINITY, |sum, (weight, law)| {
            Ok(log_add(sum, weight.ln() + checked_log_density(law, Some(y))?))
        })
    }

    fn size(&self) -> usize {
        self.components[0].size()
    }

    fn is_blank(y: &E::Observation) -> bool {
        E::is_blank(y)
    }

    fn block(laws: &[Self], block: &[impl AsObservation<E::Observation>], out: &mut [f64]) {
        let mut totals = vec![0.0; block.len()];
        for (law, out) in laws.iter().zip(out.chunks_exact_mut(block.len())) {
            let valid = law.shares(block, out, &mut totals).is_ok();
            for ((out, total), y) in out.iter_mut().zip(&totals).zip(block) {
                *out += if valid && y.observed().is_some() { total.ln() } else { f64::NAN };
            }
        }
    }
}

/// The statistics are the weight of each component, and then the components' own.
impl<E: Learn> Learn for Mixture<E> {
    fn statistics(&self) -> usize {
        self.components.iter().map(|law| 1 + law.statistics()).sum()
    }

    fn accumulate(&self, y: &E::Observation, weight: f64, sums: &mut [f64]) {
        Self::accumulate_block(std::slice::from_ref(self), &[y], &[weight], sums);
    }

    fn refit(&self, sums: &[f64], rules: &mut Rules) -> Result<Self> {
        let (counts, sums) = sums.split_at(self.components.len());
        if counts.len() == 1 && matches!(rules.task, Task::Collect | Task::Split(_)) {
            return self.started(sums, rules);
        }
        let weights = match rules.holds(Parameters::MixtureWeights) {
            true => self.weights.clone(),
            false => rules.frequencies(&self.weights, counts)?,
        };
        let components = rules.refit_alike(&self.components, counts, sums)?;
        Ok(Self { weights, components: components.into_iter().map(|(law, _)| law).collect() })
    }

    fn parameters(&self, rules: &Rules) -> usize {
        let own =
            rules.unless_held(Parameters::MixtureWeights, learn::free_probabilities(&self.weights));
        own + self.components.iter().map(|law| law.parameters(rules)).sum::<usize>()
    }

    fn accumulate_block(
        laws: &[Self],
        block: &[impl AsObservation<E::Observation>],
        weights: &[f64],
        sums: &mut [f64],
    ) {
        let (mut tops, mut scales) = (vec![0.0; block.len()], vec![0.0; block.len()]);
        for ((law, sums), weights) in parts_mut(laws, sums).zip(weights.chunks_exact(block.len())) {
            let Ok(mut shares) = law.shares(block, &mut tops, &mut scales) else { continue };
            for ((scale, weight), y) in scales.iter_mut().zip(weights).zip(block) {
                *scale = if *scale > 0.0 && y.observed().is_some() { weight / *scale } else { 0.0 };
            }
            let (counts, sums) = sums.split_at_mut(law.components.len());
            for (shares, count) in shares.chunks_exact_mut(block.len()).zip(counts) {
                shares.iter_mut().zip(&scales).for_each(|(share, scale)| *share *= scale);
                *count += shares.iter().sum::<f64>();
            }
            E::accumulate_block(&law.components, block, &shares, sums);
        }
    }
}

/// [`BaumWelch::components`](crate::BaumWelch::components) sets the size of a guessed mixture.
impl<E: Guess> Guess for Mixture<E> {
    const EXPECTS_OUTLIERS: bool = E::EXPECTS_OUTLIERS;

    fn guess(data: &[&E::Observation]) -> Result<Self> {
        Self::guess_within(data, None)
    }

    fn guess_within(data: &[&E::Observation], symbols: Option<usize>) -> Result<Self> {
        Self::new([1.0], [E::guess_within(data, symbols)?])
    }

    fn location(&self) -> f64 {
        self.weights.iter().zip(&self.components).map(|(weight, law)| weight * law.location()).sum()
    }

    fn start(data: &[&E::Observation], members: &[usize], starter: &mut Starter) -> Result<Self> {
        let groups = starter.components(data, members);
        let components: Vec<E> = starter.laws("components", data, &groups)?;
        Self::new(ProbabilityVector::uniform(groups.len())?, components)
    }
}

#[cfg(feature = "serde")]
linalg_types::stored! {
    [] [E: Emission] Mixture<E>, |this| {
        weights: List<f64> = &this.weights[..],
        components: List<E> = &this.components,
    } => Self::new(weights, components.0)
}
