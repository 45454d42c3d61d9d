use super::counts::Sums;
use super::fit::free_parameters;
use super::start::{Starter, observed};
use super::{ExpectedCounts, Fit, Guess, Learn, Parameters, Rules, Update};
use crate::{AsObservation, Hmm, Progress, Result, Series, Stop};
use linalg_types::internal::{History, Iterations, check};
use std::ops::ControlFlow;

/// Fits a model with this many states to one or more sequences, from the data alone.
///
/// It is [`BaumWelch::fit_states`] with the default options. The [crate's front page](crate) has an
/// example.
///
/// # Errors
/// As for [`BaumWelch::fit_states`].
pub fn fit<E: Guess>(
    states: usize,
    sequences: &[impl Series<Item: AsObservation<E::Observation>>],
) -> Result<Fit<E>> {
    BaumWelch::new().fit_states(states, sequences)
}

/// Maximum likelihood by expectation-maximisation, on any number of sequences of any lengths.
///
/// Each iteration sets the parameters to their frequencies and moments under the smoothed laws,
/// which never lowers the likelihood. It finds a local maximum. A probability that starts at zero
/// stays zero.
///
/// ```
/// use hmm::{BaumWelch, Hmm, Normal, Parameters, ProbabilityVector, StochasticMatrix, Stop};
///
/// // A level that steps up once, in noise of known variance.
/// let once = StochasticMatrix::from_rows([[0.5, 0.5], [0.0, 1.0]])?;
/// let levels = [Normal::new(0.0, 1.0)?, Normal::new(15.0, 1.0)?];
/// let start = Hmm::new(ProbabilityVector::new([1.0, 0.0])?, once, levels)?;
///
/// let runs = [vec![1.0, 2.0, 3.0, 19.0], vec![2.0, 21.0, 20.0]];
/// let fit = BaumWelch::new().hold(Parameters::Covariances).fit(&start, &runs)?;
/// assert_eq!(fit.stop(), Stop::Converged);
/// assert!((fit.model().emissions()[1].mean() - 20.0).abs() < 1e-12);
/// assert!((fit.model().transition(0)?[(0, 1)] - 0.5).abs() < 1e-12);
/// # Ok::<(), hmm::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct BaumWelch<'a> {
    iterations: Iterations<'a>,
    rules: Rules,
    seed: u64,
    starts: usize,
    components: usize,
}

impl Default for BaumWelch<'_> {
    fn default() -> Self {
        Self::new()
    }
}

impl<'a> BaumWelch<'a> {
    /// The default options.
    pub fn new() -> Self {
        Self {
            iterations: Iterations::default(),
            rules: Rules::new(),
            seed: 0,
            starts: 10,
            components: 2,
        }
    }

    linalg_types::iteration_options!();

    /// Keeps a group of parameters as they are at the start. Call it once for each group.
    pub fn hold(mut self, group: Parameters) -> Self {
        self.rules.held.push(group);
        self
    }

    /// Adds this to the count behind each probability that is not a structural zero, so that what
    /// was never seen stays possible. The likelihood itself may then fall. The default is 0.
    pub fn pseudo_count(mut self, pseudo_count: f64) -> Self {
        self.rules.pseudo_count = pseudo_count;
        self
    }

    /// The least variance of a normal emission, as a fraction of the variance of all the data.
    /// [`Update::floored_states`] reports where it is hit.
    ///
    /// A state that shrinks onto one value has an infinite likelihood. With 0, that is an error. The
    /// default is 1e-24, which binds only on a collapse. A full covariance cannot hold so thin a
    /// direction between its components, and there the default is up to 1e-12.
    pub fn variance_floor(mut self, fraction: f64) -> Self {
        self.rules.relative_floor = Some(fraction);
        self
    }

    /// The number of starts that [`fit_states`](Self::fit_states) tries. The default is 10.
    pub fn starts(self, starts: usize) -> Self {
        Self { starts, ..self }
    }

    /// The seed of those starts. The default is 0.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// The number of components of each [`Mixture`](crate::Mixture) in a fit with no start. The
    /// default is 2.
    pub fn components(self, components: usize) -> Self {
        Self { components, ..self }
    }

    /// Fits from a start of your own.
    ///
    /// # Errors
    /// - If an option is out of range, or nothing is observed.
    /// - If the start has a transition for each step, and they are not held.
    /// - If a variance collapses and there is no floor, or the data do not vary at all.
    /// - As for [`filter`](crate::filter). The error names the sequence and the step.
    pub fn fit<E: Learn>(
        &self,
        start: &Hmm<E>,
        sequences: &[impl Series<Item: AsObservation<E::Observation>>],
    ) -> Result<Fit<E>> {
        self.climb(start.clone(), |model, complete| Sums::expected(model, sequences, complete))
    }

    /// Fits from the data and a number of states alone.
    ///
    /// It starts from several seeded clusterings of the data, and keeps the likeliest result. One in
    /// which a variance has collapsed gives way to any that has no collapse and a better BIC than a
    /// single state. The states come in the order of
    /// their [`location`](Guess::location).
    ///
    /// # Errors
    /// If there are no states or too many to hold, or a group is held, since there is no start to
    /// hold it at. As for [`fit`](Self::fit) if every start fails.
    pub fn fit_states<E: Guess>(
        &self,
        states: usize,
        sequences: &[impl Series<Item: AsObservation<E::Observation>>],
    ) -> Result<Fit<E>> {
        let (mut starter, data) = (self.starter(states)?, observed::<E>(sequences)?);
        // A start can end with all its states alike. That has no collapse, but is no fit either.
        let one_state = starter.model::<E>(&data, &vec![0; data.len()], 1).and_then(|start| {
            Self { iterations: Iterations::default(), ..self.clone() }
                .max_iterations(20)
                .fit(&start, sequences)
        });
        let bar = one_state.map_or(f64::INFINITY, |fit| fit.bic());
        let rank = |fit: &Fit<E>| {
            (fit.floored_states().is_empty() && fit.bic() < bar, fit.log_likelihood())
        };
        let mut best = Err(check::out_of_range("starts", "more than zero"));
        for attempt in 0..self.starts {
            let labels = starter.labels(&data, states, attempt);
            let outcome =
                starter.model(&data, &labels, states).and_then(|start| self.fit(&start, sequences));
            let interrupted = outcome.as_ref().is_ok_and(|fit| fit.stop() == Stop::Interrupted);
            best = match (best, outcome) {
                (Ok(best), Ok(new)) if rank(&new) > rank(&best) => Ok(new),
                (Ok(best), _) => Ok(best),
                (Err(_), outcome) => outcome,
            };
            if interrupted {
                best.iter_mut().for_each(|best| best.history.stop = Stop::Interrupted);
                break;
            }
        }
        let best = best?;
        let location = |&state: &usize| best.model().emissions()[state].location();
        let mut order = Vec::from_iter(0..states);
        order.sort_by(|a, b| location(a).total_cmp(&location(b)));
        Ok(Fit { update: best.reordered(&order)?, ..best })
    }

    /// Fits from sequences whose states are known, one path for each.
    ///
    /// The log-likelihood is that of the observations and the paths together. Only mixtures and
    /// vectors with gaps need more than one iteration.
    ///
    /// ```
    /// use hmm::{BaumWelch, Poisson};
    ///
    /// let fit = BaumWelch::new().fit_labelled::<Poisson>(2, &[[1, 3, 9, 2]], &[[0, 0, 1, 0]])?;
    /// assert_eq!(fit.model().emissions()[0].rate(), 2.0);
    /// assert_eq!(fit.model().transition(0)?[(0, 1)], 0.5);
    /// # Ok::<(), hmm::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the paths do not match the sequences or name a state that does not exist, and as for
    /// [`fit_states`](Self::fit_states).
    pub fn fit_labelled<E: Guess>(
        &self,
        states: usize,
        sequences: &[impl Series<Item: AsObservation<E::Observation>>],
        paths: &[impl Series<Item = usize>],
    ) -> Result<Fit<E>> {
        let (mut starter, mut labels) = (self.starter(states)?, Vec::new());
        check::count("paths", "sequences", sequences.len(), paths.len())?;
        for (index, (series, path)) in sequences.iter().zip(paths).enumerate() {
            let (series, path) = (series.steps(), path.steps());
            check::count("paths", "steps", series.len(), path.len())
                .map_err(|e| e.in_series(index))?;
            for (step, (y, &state)) in series.iter().zip(path).enumerate() {
                check::index("paths", state, states)
                    .map_err(|e| e.at_step(step).in_series(index))?;
                labels.extend(y.observed().map(|_| state));
            }
        }
        let start = starter.model(&observed::<E>(sequences)?, &labels, states)?;
        self.climb(start, |model, _| Sums::known(model, sequences, paths))
    }

    /// One maximisation step, from counts that may have been merged from several shards.
    ///
    /// # Errors
    /// As for [`fit`](Self::fit).
    pub fn update<E: Learn>(&self, counts: &ExpectedCounts<E>) -> Result<Update<E>> {
        self.check()?;
        Update::of(&counts.model, &counts.sums, &self.rules)
    }

    fn check(&self) -> Result<()> {
        check::non_negative("pseudo_count", self.rules.pseudo_count)?;
        check::non_negative("variance_floor", self.rules.relative_floor.unwrap_or(0.0))?;
        self.iterations.check()
    }

    fn starter(&self, states: usize) -> Result<Starter> {
        self.check()?;
        if !self.rules.held.is_empty() {
            return Err(check::out_of_range("hold", "used with a start of your own"));
        }
        check::not_empty("states", states).and(check::not_empty("components", self.components))?;
        check::holdable("states", [states, states.max(self.components), 8])?;
        Ok(Starter::new(self.seed, self.components, &self.rules))
    }

    /// `expect` is told whether more than the log-likelihood is needed.
    fn climb<E: Learn>(
        &self,
        start: Hmm<E>,
        expect: impl Fn(&Hmm<E>, bool) -> Result<Sums>,
    ) -> Result<Fit<E>> {
        self.check()?;
        let (parameters, mut sums) = (free_parameters(&start, &self.rules), expect(&start, true)?);
        let (mut update, mut history, observations) =
            (Update::none(start), Vec::new(), sums.observations);
        check::not_empty("observations", observations)?;
        loop {
            history.push(sums.log_likelihood.value());
            if let Some(stop) = self.iterations.verdict(&history) {
                return Ok(Fit {
                    update,
                    history: History { values: history, stop, parameters, observations },
                });
            }
            update = Update::of(update.model(), &sums, &self.rules)?;
            sums = expect(update.model(), history.len() < self.iterations.cap)?;
        }
    }
}
