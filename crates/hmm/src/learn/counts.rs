//! The expectation step.

#[cfg(feature = "serde")]
mod stored;

use super::{Learn, Levels, add, survey};
use crate::pass::{Backward, Forward, Record, block_len};
use crate::seen::{held, seen};
use crate::{AsObservation, Hmm, Result, Sequence, Series};
use linalg_types::internal::dense::elementwise::sum_over;
use linalg_types::internal::{LogSum, check};

/// The sequences are split into at most this many shards, whatever the number of threads.
const SHARDS: usize = 64;
/// The fewest steps that are worth a shard of their own.
const SHARD_STEPS: usize = 2048;
/// The most numbers that the shards hold between them.
const SHARD_NUMBERS: usize = 1 << 27;

/// All that one iteration of Baum-Welch needs to know of some sequences.
///
/// Counts of separate shards under one model [merge](Self::merge), and
/// [`BaumWelch::update`](crate::BaumWelch::update) turns them into the next model.
///
/// ```
/// use hmm::{BaumWelch, Hmm, Normal, ProbabilityVector, StochasticMatrix};
///
/// let stay = StochasticMatrix::from_rows([[1.0]])?;
/// let model = Hmm::new(ProbabilityVector::uniform(1)?, stay, [Normal::new(0.0, 1.0)?])?;
///
/// let mut counts = hmm::expected_counts(&model, &[[0.0, 2.0]])?;
/// counts.merge(&hmm::expected_counts(&model, &[[10.0, 12.0]])?)?;
/// let update = BaumWelch::new().update(&counts)?;
/// assert_eq!(update.model().emissions(), [Normal::new(6.0, 26.0)?]);
///
/// let last = hmm::expected_counts(&model, &[[6.0; 4]])?;
/// let update = BaumWelch::new().update(&hmm::ExpectedCounts::merged([counts, last])?)?;
/// assert_eq!(update.model().emissions(), [Normal::new(6.0, 13.0)?]);
/// # Ok::<(), hmm::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct ExpectedCounts<E> {
    pub(super) model: Hmm<E>,
    pub(super) sums: Sums,
    pub(super) levels: Levels,
}

/// The expected counts of the states, the moves and the emissions' statistics in some sequences.
///
/// # Errors
/// As for [`filter`](crate::filter). The error names the sequence and the step. Also if a sum
/// overflows.
pub fn expected_counts<E: Learn>(
    model: &Hmm<E>,
    sequences: &[impl Sequence<E::Observation>],
) -> Result<ExpectedCounts<E>> {
    let sequences = &held(sequences);
    let sums = Sums::expected(model, sequences, true)?;
    sums.check("observations")?;
    let data = sequences.iter().flat_map(Series::steps).filter_map(AsObservation::observed);
    let levels = Levels::of(model.emissions(), &sums.visits, &sums.emissions, data);
    Ok(ExpectedCounts { sums, levels, model: model.clone() })
}

impl<E: Learn> ExpectedCounts<E> {
    /// Adds the counts of other sequences.
    ///
    /// # Errors
    /// If they were taken under another model, or a sum overflows. Also if a family of your own alters the
    /// sums of a built-in normal law before it refits that law, since they can then not be found.
    pub fn merge(&mut self, other: &Self) -> Result<()>
    where
        E: PartialEq,
    {
        if self.model != other.model {
            return Err(check::out_of_range("other", "counted under the same model"));
        }
        let sums = Sums::merged(self.model.emissions(), &[&self.sums, &other.sums]);
        let sums = sums.ok_or(check::out_of_range("sums", "passed on unchanged, to be merged"))?;
        sums.check("other")?;
        if self.sums.observations == 0 {
            self.levels = other.levels.clone();
        } else if other.sums.observations > 0 {
            self.levels.merge(&other.levels);
        }
        self.sums = sums;
        Ok(())
    }

    /// The counts of all these parts. The same parts in the same order give the same bits.
    ///
    /// # Errors
    /// If there are none, and as for [`merge`](Self::merge).
    pub fn merged(parts: impl IntoIterator<Item = Self>) -> Result<Self>
    where
        E: PartialEq,
    {
        let mut parts = parts.into_iter();
        let mut whole = parts.next().ok_or(check::dimension("parts", "entries", 1, 0))?;
        parts.try_for_each(|part| whole.merge(&part)).map(|()| whole)
    }

    /// The log-likelihood of the sequences under the model that they were counted with.
    pub fn log_likelihood(&self) -> f64 {
        self.sums.log_likelihood.value()
    }
}

#[derive(Clone, Debug)]
pub struct Sums {
    pub log_likelihood: LogSum,
    /// Whether there is more than the log-likelihood.
    pub is_complete: bool,
    /// The steps that are not wholly missing.
    pub observations: usize,
    /// For each state, the sequences that start in it, and the observations that it emits.
    pub starts: Vec<f64>,
    pub visits: Vec<f64>,
    /// For each entry of a constant transition matrix that is not zero, row by row.
    pub moves: Vec<f64>,
    /// The statistics of each state's emission, end to end.
    pub emissions: Vec<f64>,
}

impl Sums {
    /// Zeros, with no moves.
    pub(super) fn new<E: Learn>(model: &Hmm<E>) -> Result<Self> {
        let (states, statistics) = (model.states(), statistics(model));
        check::holdable("statistics", [statistics])?;
        Ok(Self {
            log_likelihood: LogSum::default(),
            is_complete: true,
            observations: 0,
            starts: vec![0.0; states],
            visits: vec![0.0; states],
            moves: Vec::new(),
            emissions: vec![0.0; statistics],
        })
    }

    fn check(&self, name: &'static str) -> Result<()> {
        let all = [
            &[self.log_likelihood.value()],
            &self.starts[..],
            &self.visits,
            &self.moves,
            &self.emissions,
        ];
        all.into_iter().try_for_each(|sums| check::representable(name, sums))
    }

    /// The sums of one or more shards together, unless the family hides where its normal laws keep theirs.
    fn merged<E: Learn>(laws: &[E], shards: &[&Self]) -> Option<Self> {
        let mut total = shards[0].clone();
        for shard in &shards[1..] {
            total.log_likelihood.add(shard.log_likelihood.value());
            total.observations = total.observations.saturating_add(shard.observations);
            add(&mut total.starts, &shard.starts);
            add(&mut total.visits, &shard.visits);
            add(&mut total.moves, &shard.moves);
        }
        let emissions = Vec::from_iter(shards.iter().map(|shard| &shard.emissions[..]));
        total.emissions = survey::merged(laws, &total.visits, &emissions)?;
        Some(total)
    }

    /// The sums given the observations alone. Unless `complete`, it has only the log-likelihood.
    pub fn expected<E: Learn>(
        model: &Hmm<E>,
        sequences: &[impl Series<Item: AsObservation<E::Observation>>],
        complete: bool,
    ) -> Result<Self> {
        let steps: usize = sequences.iter().map(|sequence| sequence.steps().len()).sum();
        let numbers =
            (2 * model.states() + model.possible_moves()).saturating_add(statistics(model));
        let count = (steps / SHARD_STEPS).min(SHARD_NUMBERS / numbers).clamp(1, SHARDS);
        let len = sequences.len().div_ceil(count);
        let whole = || Self::of_shard(model, 0, sequences, complete);
        if len == sequences.len() {
            return whole();
        }
        let shard = |(index, sequences)| Self::of_shard(model, index * len, sequences, complete);
        #[cfg(feature = "rayon")]
        let shards = {
            use rayon::prelude::*;
            sequences.par_chunks(len).enumerate().map(shard).collect::<Vec<_>>().into_iter()
        };
        #[cfg(not(feature = "rayon"))]
        let shards = sequences.chunks(len).enumerate().map(shard);

        let shards: Vec<Self> = shards.collect::<Result<_>>()?;
        Self::merged(model.emissions(), &Vec::from_iter(&shards)).map_or_else(whole, Ok)
    }

    fn of_shard<E: Learn>(
        model: &Hmm<E>,
        first: usize,
        sequences: &[impl Series<Item: AsObservation<E::Observation>>],
        complete: bool,
    ) -> Result<Self> {
        let (mut sums, mut record) = (Self::new(model)?, Record::default());
        sums.is_complete = complete;
        let mut forward = Forward::new(model);
        let mut backward = Backward::new(model, complete && model.steps().is_none());
        for (index, sequence) in (first..).zip(sequences) {
            let series = sequence.steps();
            let outcome = forward.run(seen(sequence), complete.then_some(&mut record));
            sums.log_likelihood.add(outcome.map_err(|error| error.in_series(index))?);
            if complete {
                backward.run(&mut record)?;
                sums.observe(model, series, &record);
            }
        }
        sums.moves = backward.into_moves();
        Ok(sums)
    }

    /// Adds a series with its smoothed laws.
    fn observe<E: Learn>(
        &mut self,
        model: &Hmm<E>,
        series: &[impl AsObservation<E::Observation>],
        laws: &Record,
    ) {
        let (len, mut weights) = (block_len(model.states()), Vec::new());
        for (index, block) in series.chunks(len).enumerate() {
            let gaps: Vec<usize> =
                (0..block.len()).filter(|&k| block[k].observed().is_none_or(E::is_blank)).collect();
            self.observations += block.len() - gaps.len();
            weights.resize(block.len() * model.states(), 0.0);
            for (state, weights) in weights.chunks_exact_mut(block.len()).enumerate() {
                let steps = laws.values[index * len * laws.width()..].chunks_exact(laws.width());
                weights.iter_mut().zip(steps).for_each(|(weight, law)| *weight = law[state]);
                self.starts[state] += if index == 0 { weights[0] } else { 0.0 };
                gaps.iter().for_each(|&k| weights[k] = 0.0);
                self.visits[state] += sum_over(weights, weights, |weight, _| weight);
            }
            E::accumulate_block(model.emissions(), block, &weights, &mut self.emissions);
        }
    }
}

fn statistics<E: Learn>(model: &Hmm<E>) -> usize {
    model.emissions().iter().map(E::statistics).fold(0, usize::saturating_add)
}
