//! One change between two hidden Markov models that are not known.

use crate::rand::{SeedableRng, rngs::Xoshiro256PlusPlus};
use crate::time::Time;
use crate::{AsObservation, Draw, Result};
use hmm::internal::Seen;
use hmm::{BaumWelch, Fit, Guess, Hmm, Parameters, ProbabilityVector, Sequence, Series};
use linalg_types::internal::{check, most_probable};
use std::{fmt, ops::Range};

/// The times from which the search starts, the starts of each of its first fits, and the most times that it moves.
const SPLITS: usize = 5;
const STARTS: usize = 2;
const MOVES: usize = 20;
/// The bootstrap stops once this many replicates have matched the data, since the p-value is then plainly large.
const MATCHES: usize = 10;

/// Fits one change between two hidden Markov models, and tests whether there is one.
///
/// From several times of change it fits a model to each side, moves the time to the top of [`hmm::change_point`]'s curve, and
/// repeats while the likelihood rises. Each side is fitted to its own steps, which leaves out the one move between them.
///
/// The ratio to a single model has no χ² law. So series are drawn from that single model, with the same gaps, and each is
/// fitted in the same way. The p-value is the share whose ratio is as large.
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

/// A nominal and a changed model, with their curve over the times that are allowed.
struct Pair<E> {
    models: [Hmm<E>; 2],
    curve: Vec<f64>,
    time: usize,
    log_likelihood: f64,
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
        let single = self.single::<E>(series)?;
        let observed = Vec::from_iter((0..series.len()).filter(|&step| series[step].0.is_some()));
        let usual = (observed.len() / 10).max(single.free_parameters().saturating_mul(2)).max(1);
        let min_length = self.min_length.unwrap_or(usual);
        check::enough("observations", observed.len(), min_length.saturating_mul(2))?;
        let times = &observed[min_length - 1..=observed.len() - min_length];

        let ratio = |single: &Fit<E>, pair: &Pair<E>| {
            (pair.log_likelihood - single.log_likelihood()).max(0.0)
        };
        let pair = self.search(&single, series, times)?;
        let log_likelihood_ratio = ratio(&single, &pair);
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(self.seed);
        let (mut drawn, mut matches) = (0, 0);
        while drawn < self.replicates && matches < MATCHES {
            let values = simulate(single.model(), series.len(), rng)?;
            let copy = values.iter().zip(series).map(|(value, y)| Seen(y.0.and(value.observed())));
            let copy = &Vec::from_iter(copy);
            let found = self
                .single(copy)
                .and_then(|single| Ok(ratio(&single, &self.search(&single, copy, times)?)));
            // A replicate that cannot be fitted counts against a change.
            matches += usize::from(!found.is_ok_and(|found| found < log_likelihood_ratio));
            drawn += 1;
        }
        // Besag and Clifford's sequential p-value.
        let itself = usize::from(matches < MATCHES);
        let p_value = (matches + itself) as f64 / (drawn + itself) as f64;

        let runs = (times[0]..)
            .zip(&pair.curve)
            .map(|(step, log)| (step..step + 1, log - pair.log_likelihood));
        let (time, [nominal, changed]) = (Time::new(pair.time, runs), pair.models);
        let unchanged = single.model().clone();
        Ok(ModelChange { nominal, changed, unchanged, time, log_likelihood_ratio, p_value })
    }

    fn single<E: Guess<Observation: Sync>>(
        &self,
        series: &[Seen<E::Observation>],
    ) -> Result<Fit<E>> {
        self.learner.fit_states(self.states, &[series])
    }

    /// The likeliest pair. The `times` are the observed steps from the first time that is allowed to just past the last.
    fn search<E: Guess<Observation: Sync>>(
        &self,
        single: &Fit<E>,
        series: &[Seen<E::Observation>],
        times: &[usize],
    ) -> Result<Pair<E>> {
        let mut afresh = self.learner.clone().starts(STARTS);
        if E::COUNTS_SYMBOLS {
            afresh = afresh.symbols(single.model().emissions()[0].size());
        }
        let climb = Climb {
            learner: &self.learner,
            series,
            allowed: times[0]..times[times.len() - 1],
            may_collapse: !single.floored_states().is_empty(),
        };
        let middle = times[(times.len() - 1) / 2];
        let mut best = climb.refit([single.model(); 2], middle).map(|pair| climb.run(pair));
        for split in 0..SPLITS {
            let time = times[(times.len() - 1) * (2 * split + 1) / (2 * SPLITS)];
            let sides = [&series[..=time], &series[time + 1..]];
            let Ok(pair) = climb.pair(sides.map(|side| afresh.fit_states(self.states, &[side])))
            else {
                continue;
            };
            let pair = climb.run(pair);
            if !best.as_ref().is_ok_and(|best| best.log_likelihood >= pair.log_likelihood) {
                best = Ok(pair);
            }
        }
        best
    }
}

/// The ascent of the likelihood, by turns in the models and in the time.
struct Climb<'a, 'b, O: ?Sized> {
    learner: &'a BaumWelch<'b>,
    series: &'a [Seen<'a, O>],
    allowed: Range<usize>,
    /// Whether the single model has a state on its variance floor too.
    may_collapse: bool,
}

impl<O: ?Sized + Sync> Climb<'_, '_, O> {
    fn pair<E: Guess<Observation = O>>(
        &self,
        [nominal, changed]: [Result<Fit<E>>; 2],
    ) -> Result<Pair<E>> {
        let fits = [nominal?, changed?];
        if !self.may_collapse && fits.iter().any(|fit| fit.aic().is_infinite()) {
            return Err(crate::Error::new("likelihood", crate::ErrorKind::Unbounded));
        }
        let models = fits.map(|fit| fit.model().clone());
        let whole =
            hmm::change_point(&models[0], &models[1], self.series.iter().map(|y| Seen(y.0)))?;
        let curve = whole.log_likelihoods()[self.allowed.clone()].to_vec();
        let best = most_probable(&curve);
        check::representable("observations", &[curve[best]])?;
        Ok(Pair { models, time: self.allowed.start + best, log_likelihood: curve[best], curve })
    }

    fn refit<E: Guess<Observation = O>>(
        &self,
        models: [&Hmm<E>; 2],
        time: usize,
    ) -> Result<Pair<E>> {
        let restarted = |model: &Hmm<E>| {
            let anywhere = ProbabilityVector::uniform(model.states())?;
            Hmm::new(anywhere, model.transitions().clone(), model.emissions().to_vec())
        };
        let nominal = self.learner.fit(&restarted(models[0])?, &[&self.series[..=time]]);
        // The changed model takes over in whatever state the chain is in.
        let learner = self.learner.clone().hold(Parameters::Initial);
        self.pair([nominal, learner.fit(&restarted(models[1])?, &[&self.series[time + 1..]])])
    }

    fn run<E: Guess<Observation = O>>(&self, mut pair: Pair<E>) -> Pair<E> {
        for _ in 0..MOVES {
            let next = self.refit(pair.models.each_ref(), pair.time).ok();
            let Some(next) = next.filter(|next| next.log_likelihood > pair.log_likelihood) else {
                break;
            };
            if std::mem::replace(&mut pair, next).time == pair.time {
                break;
            }
        }
        pair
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
    log_likelihood_ratio: f64,
    p_value: f64,
}

impl<E> ModelChange<E> {
    /// The likeliest last step of the nominal model. There is always one, so look at the [p-value](Self::p_value) first.
    pub fn last_nominal_step(&self) -> usize {
        self.time.estimate()
    }

    /// The first and the last step of a credible interval for it, from a flat prior. It takes the two models as known, so it is
    /// too narrow for a slight change.
    ///
    /// # Errors
    /// If the probability is outside (0, 1).
    pub fn interval(&self, probability: f64) -> Result<(usize, usize)> {
        self.time.interval(probability)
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
        write!(f, "a change after step {} (95%: {first} to {last}), ", self.last_nominal_step())?;
        write!(
            f,
            "log-likelihood ratio {:.2}, p-value {:.3}",
            self.log_likelihood_ratio, self.p_value
        )
    }
}
