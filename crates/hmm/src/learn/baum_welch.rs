//! The calls that fit a model by Baum-Welch, and their options.

use super::ascent::Ascent;
use super::counts::Sums;
use super::fit::Refit;
use super::labelled::{self, Tally};
use super::search::Search;
use super::{
    Candidates, Data, ExpectedCounts, Fit, Guess, Learn, Parameters, Rules, Starter, Survey, Task,
    Update,
};
use crate::seen::held;
use crate::{AsObservation, Hmm, Progress, Result, Sequence, Series};
use linalg_types::internal::check;
use linalg_types::internal::fitting::{Climb, Iterations};
use std::ops::ControlFlow;

/// The numbers that acceleration keeps for each parameter.
const MIXER_ROOM: usize = 64;

/// Fits a model with this many states to one or more sequences, from the data alone.
///
/// It is [`BaumWelch::fit_states`] with the default options. The [crate's front page](crate) has an
/// example.
///
/// # Errors
/// As for [`BaumWelch::fit_states`].
pub fn fit<E: Guess>(states: usize, sequences: &[impl Sequence<E::Observation>]) -> Result<Fit<E>> {
    BaumWelch::new().fit_states(states, sequences)
}

/// Maximum likelihood by expectation-maximisation, on any number of sequences of any lengths.
///
/// Each iteration sets the parameters to their frequencies and moments under the smoothed laws,
/// which never lowers the likelihood. It finds a local maximum. A probability that starts at zero
/// stays zero. By default the updates are [accelerated](Self::accelerate).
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
    symbols: Option<usize>,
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
            symbols: None,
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
    ///
    /// A fit on the default floor has an infinite [AIC](Fit::aic) and BIC. One on a floor that you chose,
    /// such as the square of the data's resolution, is a maximum under that constraint, and has finite ones.
    pub fn variance_floor(mut self, fraction: f64) -> Self {
        self.rules.relative_floor = Some(fraction);
        self
    }

    /// The number of starts that [`fit_states`](Self::fit_states) tries. The default is 10. If some
    /// collapse, it may try more.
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

    /// The size of the alphabet of each [`Categorical`](crate::Categorical) in a fit with no start. By default it ends
    /// at the largest symbol in the data. A [pseudo-count](Self::pseudo_count) keeps the unseen symbols possible.
    pub fn symbols(self, symbols: usize) -> Self {
        Self { symbols: Some(symbols), ..self }
    }

    /// Fits from a start of your own. Its time and memory follow the moves that the start allows. Beyond 2²¹ of them,
    /// the updates are accelerated only on request.
    ///
    /// # Errors
    /// - If an option is out of range, or nothing is observed.
    /// - If the start has a transition for each step, and they are not held.
    /// - If a variance collapses and there is no floor, or the data do not vary at all. It is enough that
    ///   [one component](Update::constant_components) does.
    /// - As for [`filter`](crate::filter). The error names the sequence and the step.
    pub fn fit<E: Learn>(
        &self,
        start: &Hmm<E>,
        sequences: &[impl Sequence<E::Observation>],
    ) -> Result<Fit<E>> {
        self.check()?;
        let sequences = &held(sequences);
        let expect = |model: &Hmm<E>, complete| Sums::expected(model, sequences, complete);
        self.ascend(start.clone(), sequences, &expect)
    }

    /// Fits from the data and a number of states alone.
    ///
    /// It starts from several seeded clusterings of the data, and keeps the likeliest result in which no
    /// state has collapsed onto repeated values. In place of starts that collapse it tries up to 250 more,
    /// most first fitted under a high variance floor. A collapsed fit is returned only if those fail too, or
    /// if a state is truly constant, so that no other fit is better than a single state.
    /// [`Update::floored_states`] then says so. To fit a constant state among others, give a start.
    ///
    /// The states come in the order of their [`location`](Guess::location). The order of the sequences does
    /// not matter.
    ///
    /// # Errors
    /// If there are no states or too many to hold, or a group is held, since there is no start to
    /// hold it at. As for [`fit`](Self::fit) if every start fails.
    pub fn fit_states<E: Guess>(
        &self,
        states: usize,
        sequences: &[impl Sequence<E::Observation>],
    ) -> Result<Fit<E>> {
        self.check_states(states)?;
        check::holdable("states", [states, states, 8])?;
        let sequences = &held(sequences);
        let data = Data::new::<E, _>(sequences, self.symbols, |_| ())?;
        let starter = self.starter::<E>(&data)?;
        let sequences = &data.sorted(sequences);
        let search = Search::<E, _> {
            sequences,
            data: &data,
            rules: &self.rules,
            starter,
            spacings: data.spacings(),
        };
        let fit = search.run(states, self.starts, &Climb::new(&self.iterations));
        fit.map_err(|error| data.unsorted(error))
    }

    /// [Fits](Self::fit_states) each of these numbers of states, to compare them by AIC and BIC.
    ///
    /// ```
    /// use hmm::{BaumWelch, Poisson};
    ///
    /// let counts = [1, 3, 2, 2, 31, 29, 33, 27, 0, 4, 2, 2];
    /// let table = BaumWelch::new().compare_states::<Poisson>(1..=3, &[counts])?;
    /// println!("{table}");
    /// assert_eq!(table.best_by_bic().model().states(), 2);
    /// # Ok::<(), hmm::Error>(())
    /// ```
    ///
    /// # Errors
    /// If there are no numbers, and as for [`fit_states`](Self::fit_states).
    pub fn compare_states<E: Guess>(
        &self,
        states: impl IntoIterator<Item = usize>,
        sequences: &[impl Sequence<E::Observation>],
    ) -> Result<Candidates<E>> {
        let fits = states.into_iter().map(|states| self.fit_states(states, sequences));
        let fits: Vec<_> = fits.collect::<Result<_>>()?;
        check::not_empty("states", fits.len()).map(|()| Candidates(fits))
    }

    /// Fits from sequences whose states are known, one path for each.
    ///
    /// The log-likelihood is that of the observations and the paths together. The moves are counted once, and so
    /// are symbols. Only mixtures, shapes and vectors with gaps need more than one iteration.
    ///
    /// A state that is never left may move to any other, or with more than 4,096 states it stays.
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
        sequences: &[impl Sequence<E::Observation>],
        paths: &[impl Series<Item = usize>],
    ) -> Result<Fit<E>> {
        self.check_states(states)?;
        let sequences = &held(sequences);
        let tally = Tally::new::<E>(states, self.symbols, sequences, paths)?;
        let ascend = |laws, expect: &dyn Fn(&Hmm<E>, bool) -> Result<Sums>| {
            let start = tally.start(laws, &self.rules)?;
            // A move that was never made has a probability too, which is estimated as zero.
            let unseen = states.saturating_mul(states) - start.possible_moves();
            let mut fit = self.ascend(start, sequences, expect)?;
            fit.history.parameters = fit.history.parameters.saturating_add(unseen);
            Ok(fit)
        };
        if E::COUNTS_SYMBOLS {
            return ascend(tally.pooled_laws(self.symbols, &self.rules)?, &|it, _| {
                tally.symbol_sums(it)
            });
        }
        let data = Data::new::<E, _>(sequences, self.symbols, |index| paths[index].steps())?;
        let members = labelled::members::<E>(&data, paths, states);
        let laws = labelled::leaning_laws(&data.values, &members, &mut self.starter::<E>(&data)?)?;
        ascend(laws, &|model, _| tally.sums(model, &members))
    }

    /// One maximisation step, from counts that may have been merged from several shards.
    ///
    /// # Errors
    /// As for [`fit`](Self::fit).
    pub fn update<E: Learn>(&self, counts: &ExpectedCounts<E>) -> Result<Update<E>> {
        self.check()?;
        let ExpectedCounts { model, sums, levels } = counts;
        let survey = Survey::of(model.emissions(), &sums.visits, &sums.emissions);
        let constants = levels.constants(&survey, &self.rules);
        let rules = Rules { constants, ..self.rules.to(Task::Fit) };
        Refit::of(model, sums, rules).map(|refit| refit.update)
    }

    fn check(&self) -> Result<()> {
        check::non_negative("pseudo_count", self.rules.pseudo_count)?;
        check::non_negative("variance_floor", self.rules.relative_floor.unwrap_or(0.0))?;
        self.iterations.check()
    }

    fn check_states(&self, states: usize) -> Result<()> {
        self.check()?;
        if !self.rules.held.is_empty() {
            return Err(check::out_of_range("hold", "used with a start of your own"));
        }
        check::not_empty("states", states).and(check::not_empty("components", self.components))?;
        check::not_empty("symbols", self.symbols.unwrap_or(1))?;
        check::holdable("states", [states, self.components, 8])
    }

    fn starter<E: Guess>(&self, data: &Data<'_, E::Observation>) -> Result<Starter> {
        Starter::new::<E>(&data.values, self.seed, self.components, self.symbols, &self.rules)
    }

    fn ascend<E: Learn>(
        &self,
        start: Hmm<E>,
        sequences: &[impl Series<Item: AsObservation<E::Observation>>],
        expect: &dyn Fn(&Hmm<E>, bool) -> Result<Sums>,
    ) -> Result<Fit<E>> {
        let ascent = Ascent { rules: self.rules.clone(), sequences, expect, shuns_collapse: false };
        let mut iterations = self.iterations.clone();
        if check::holdable("moves", [start.possible_moves(), MIXER_ROOM]).is_err() {
            iterations.accelerate.get_or_insert(false);
        }
        ascent.run(start, Climb::new(&iterations)).map(|outcome| outcome.fit)
    }
}
