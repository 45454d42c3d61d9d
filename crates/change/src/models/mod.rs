//! One change between two hidden Markov models that are not known.

mod climb;

use crate::rand::{SeedableRng, rngs::Xoshiro256PlusPlus};
use crate::time::Time;
use crate::{AsObservation, Draw, Result, Sequence};
use climb::Climb;
use hmm::internal::Seen;
use hmm::{BaumWelch, Guess, Hmm, Series};
use linalg_types::internal::check;
use std::fmt;

/// The bootstrap stops once this many replicates have matched the data, since the p-value is then plainly large.
const MATCHES: usize = 10;

/// Fits one change between two hidden Markov models, and tests whether there is one.
///
/// From several times of change it fits a model to each side, moves the time to the top of [`hmm::change_point`]'s curve, and
/// repeats while the likelihood rises. Each side is fitted to its own steps, which leaves out the one move between them.
///
/// The ratio to a single model has no χ² law. So series are drawn from that single model, with the same gaps, and each is
/// fitted in the same way. The p-value is the share whose ratio is as large. It supposes that the family suits the data:
/// readings that take only a few values are `Categorical`, not `Normal`. Counts and symbols are `usize`, as in `hmm`.
///
/// ```
/// use change::{TwoModels, hmm::Poisson};
///
/// // Calm and busy spells alternate throughout, but after step 59 the busy ones are busier.
/// let busy = |k: usize| if k < 60 { 20 } else { 45 };
/// let counts = Vec::from_iter((0..120).map(|k| k % 3 + if k % 10 < 5 { busy(k) } else { 1 }));
/// let found = TwoModels::new(2).replicates(19).fit::<Poisson>(&counts)?;
///
/// let (first, last) = found.interval(0.95)?;
/// assert!(54 <= first && last <= 59 && found.p_value() == 0.05);
/// assert!((found.changed().emissions()[1].rate() - 46.0).abs() < 0.1);
/// # Ok::<(), change::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct TwoModels<'a> {
    states: usize,
    learner: BaumWelch<'a>,
    min_length: Option<usize>,
    replicates: usize,
    seed: u64,
}

impl<'a> TwoModels<'a> {
    /// Both models have this many states. With one, it is a change between two laws of any family.
    pub fn new(states: usize) -> Self {
        Self { states, learner: BaumWelch::new(), min_length: None, replicates: 99, seed: 0 }
    }

    /// The options of every fit, such as a variance floor or the size of a mixture.
    pub fn learner(self, learner: BaumWelch<'a>) -> Self {
        Self { learner, ..self }
    }

    /// The fewest observations on either side. The default is a tenth of them, and at least twice a model's parameters.
    pub fn min_length(self, min_length: usize) -> Self {
        Self { min_length: Some(min_length.max(1)), ..self }
    }

    /// The most series that the bootstrap draws. The default is 99, for a p-value of at least 0.01. With 0 there is no test,
    /// and the p-value is 1. Each costs as much as the fit itself.
    pub fn replicates(self, replicates: usize) -> Self {
        Self { replicates, ..self }
    }

    /// The seed of the bootstrap. The default is 0.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Fits and tests.
    ///
    /// # Errors
    /// `TooFewObservations`, if there are not enough for two sides. As for [`BaumWelch::fit_states`], on the whole series or
    /// on a side of every time that is tried.
    pub fn fit<E>(&self, observations: impl Sequence<E::Observation>) -> Result<ModelChange<E>>
    where
        E: Guess<Observation: Sync> + Draw,
    {
        let held = observations.held();
        let series = &Vec::from_iter(held.steps().iter().map(|y| Seen(y.observed())));
        let single = self.learner.fit_states::<E>(self.states, &[series])?;
        let observed = Vec::from_iter((0..series.len()).filter(|&step| series[step].0.is_some()));
        let usual = (observed.len() / 10).max(single.free_parameters().saturating_mul(2)).max(1);
        let min_length = self.min_length.unwrap_or(usual);
        check::enough("observations", observed.len(), min_length.saturating_mul(2))?;
        let times = &observed[min_length - 1..=observed.len() - min_length];

        let climb = Climb::new(&self.learner, series, times, &single);
        let mut pair = climb.search()?;
        let p_value = self.bootstrap(single.model(), series, times, climb.ratio(&pair))?;

        let runs =
            (times[0]..).zip(climb.profile(&mut pair)).map(|(step, log)| (step..step + 1, log));
        let (time, log_likelihood_ratio) = (Time::new(pair.time, runs), climb.ratio(&pair));
        let ([nominal, changed], unchanged) = (pair.models, single.model().clone());
        let edges = [(times[0], 0), (times[times.len() - 1] - 1, series.len() - 2)];
        Ok(ModelChange { nominal, changed, unchanged, time, edges, log_likelihood_ratio, p_value })
    }

    /// Besag and Clifford's sequential p-value of the ratio that the search found.
    fn bootstrap<E: Guess<Observation: Sync> + Draw>(
        &self,
        model: &Hmm<E>,
        series: &[Seen<E::Observation>],
        times: &[usize],
        ratio: f64,
    ) -> Result<f64> {
        let ratio_of = |copy: &[Seen<E::Observation>]| {
            let single = self.learner.fit_states::<E>(self.states, &[copy])?;
            let climb = Climb::new(&self.learner, copy, times, &single);
            climb.search().map(|pair| climb.ratio(&pair))
        };
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(self.seed);
        let (mut drawn, mut matches) = (0, 0);
        while drawn < self.replicates && matches < MATCHES {
            let values = simulate(model, series.len(), rng)?;
            let copy = values.iter().zip(series).map(|(value, y)| Seen(y.0.and(value.observed())));
            // A replicate that cannot be fitted counts against a change.
            matches +=
                usize::from(!ratio_of(&Vec::from_iter(copy)).is_ok_and(|found| found < ratio));
            drawn += 1;
        }
        let itself = usize::from(matches < MATCHES);
        Ok((matches + itself) as f64 / (drawn + itself) as f64)
    }
}

fn simulate<E: Draw>(
    model: &Hmm<E>,
    steps: usize,
    rng: &mut Xoshiro256PlusPlus,
) -> Result<Vec<E::Value>> {
    let (transition, mut state) = (model.transition(0)?, model.initial().sample(rng));
    let draw = |_| {
        let value = model.emissions()[state].draw(rng);
        state = transition.draw_after(state, rng);
        value
    };
    (0..steps).map(draw).collect()
}

/// The result of [`TwoModels::fit`]. It prints as a sentence.
#[derive(Clone, Debug)]
pub struct ModelChange<E> {
    nominal: Hmm<E>,
    changed: Hmm<E>,
    unchanged: Hmm<E>,
    time: Time,
    /// The first and the last time that were allowed, each with the furthest that the series has on that side.
    edges: [(usize, usize); 2],
    log_likelihood_ratio: f64,
    p_value: f64,
}

impl<E> ModelChange<E> {
    /// The likeliest last step of the nominal model. There is always one, so look at the [p-value](Self::p_value) first.
    pub fn last_nominal_step(&self) -> usize {
        self.time.estimate()
    }

    /// The first and the last step of a credible interval for it, from a flat prior. Each time is weighted by its
    /// likelihood with both models fitted again. If it reaches the [minimum length](TwoModels::min_length), the change may
    /// lie beyond, and it goes on to that end of the series.
    ///
    /// # Errors
    /// If the probability is outside (0, 1).
    pub fn interval(&self, probability: f64) -> Result<(usize, usize)> {
        let (first, last) = self.time.interval(probability)?;
        let opened = |step, (edge, furthest)| if step == edge { furthest } else { step };
        Ok((opened(first, self.edges[0]), opened(last, self.edges[1])))
    }

    /// The model up to the change.
    pub fn nominal(&self) -> &Hmm<E> {
        &self.nominal
    }

    /// The model after it. Its initial law is not used.
    pub fn changed(&self) -> &Hmm<E> {
        &self.changed
    }

    /// The single model that best fits the whole series.
    pub fn unchanged(&self) -> &Hmm<E> {
        &self.unchanged
    }

    /// The log of the likelihood with the change over that of the single model. It is never negative.
    pub fn log_likelihood_ratio(&self) -> f64 {
        self.log_likelihood_ratio
    }

    /// The chance of so large a ratio if there is no change.
    pub fn p_value(&self) -> f64 {
        self.p_value
    }
}

impl<E> fmt::Display for ModelChange<E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (first, last) = self.interval(0.95).map_err(|_| fmt::Error)?;
        write!(
            f,
            "the likeliest change is after step {} (95%: {first} to {last}), ",
            self.last_nominal_step()
        )?;
        write!(
            f,
            "log-likelihood ratio {:.2}, p-value {:.3}",
            self.log_likelihood_ratio, self.p_value
        )
    }
}
