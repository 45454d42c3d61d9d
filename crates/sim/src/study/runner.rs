//! Runs the experiments of a study, each from its own seed.

use super::{Errors, Study, Sweep, Tally, Trial};
use crate::Result;
use crate::rand::{SeedableRng, rngs::Xoshiro256PlusPlus};
use linalg_types::internal::check;
use linalg_types::internal::fitting::Callback;
use std::fmt;
use std::ops::{ControlFlow, Range};

/// The generator of a run: xoshiro256++, which gives the same numbers on every platform.
pub type Generator = Xoshiro256PlusPlus;

/// Runs are tallied in blocks that depend on their indices alone, and the blocks are merged in order.
/// So the number of threads changes no bit.
const BLOCK: u64 = 16;
/// The blocks that are in memory at once.
const WAVE: u64 = 256;

/// Repeats an experiment, each run with a generator of its own.
///
/// A run that returns an error, or an estimate that is not finite, is counted as failed and reported.
/// If all fail, the study has that count and no figures.
/// The [crate's front page](crate) has an example.
#[derive(Clone)]
#[must_use]
pub struct MonteCarlo<'a> {
    runs: Range<u64>,
    seed: u64,
    callback: Option<Callback<'a, (u64, u64)>>,
}

impl<'a> MonteCarlo<'a> {
    /// This many runs, numbered from 0.
    pub fn new(runs: u64) -> Self {
        Self::part(0..runs)
    }

    /// Only the runs with these numbers. Parts that are run anywhere [merge](Study::merge) into the whole.
    pub fn part(runs: Range<u64>) -> Self {
        Self { runs, seed: 0, callback: None }
    }

    /// The seed of the whole study. The default is 0.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Calls a function now and then with the number of runs that are done, and the number in all.
    ///
    /// Studies that share these options take turns in the function, which may itself use threads or start
    /// a study. A study does not wait for a call that may be waiting for it: one on its own thread, or one
    /// that has kept it waiting for half a second. Its progress is delivered in order when that call ends.
    pub fn on_progress(self, mut callback: impl FnMut(u64, u64) + Send + 'a) -> Self {
        let callback = Callback::new(move |(done, all)| {
            callback(done, all);
            ControlFlow::Continue(())
        });
        Self { callback: Some(callback), ..self }
    }

    /// The generator that a run gets. Pass it to the experiment to replay that run.
    pub fn generator(&self, run: u64) -> Generator {
        // SplitMix64's finaliser. Every word depends on all bits of both numbers.
        let mix = |z: u64| {
            let z = (z ^ z >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
            let z = (z ^ z >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
            z ^ z >> 31
        };
        let mut state = [0; 32];
        for (word, bytes) in (1_u64..).zip(state.chunks_exact_mut(8)) {
            let key = mix(self.seed.wrapping_add(word.wrapping_mul(0x9E37_79B9_7F4A_7C15)));
            bytes.copy_from_slice(&mix(mix(run ^ key).wrapping_add(key)).to_le_bytes());
        }
        Generator::from_seed(state)
    }

    /// Studies the errors of an estimator.
    ///
    /// The truth may be fixed, or drawn from a prior in each run. The figures are then averages over it.
    ///
    /// # Errors
    /// As for [`tally`](Self::tally).
    pub fn run(
        &self,
        experiment: impl Fn(&mut Generator) -> Result<Trial> + Sync,
    ) -> Result<Study<Errors>> {
        self.tally(Errors::default(), experiment)
    }

    /// Studies the errors at each sample size, with the same generators.
    ///
    /// # Errors
    /// As for [`tally`](Self::tally).
    pub fn sweep(
        &self,
        sizes: impl IntoIterator<Item = usize>,
        experiment: impl Fn(usize, &mut Generator) -> Result<Trial> + Sync,
    ) -> Result<Sweep> {
        let studies =
            sizes.into_iter().map(|size| Ok((size, self.run(|rng| experiment(size, rng))?)));
        studies.collect::<Result<_>>().map(Sweep)
    }

    /// Gathers the outcomes in a tally, which must be empty.
    ///
    /// # Errors
    /// If there are no runs, or outcomes differ in size.
    pub fn tally<T: Tally>(
        &self,
        empty: T,
        experiment: impl Fn(&mut Generator) -> Result<T::Outcome> + Sync,
    ) -> Result<Study<T>> {
        let Range { start, end } = self.runs;
        if start >= end {
            return Err(check::out_of_range("runs", "more than zero"));
        }
        let attempt = |run| {
            experiment(&mut self.generator(run))
                .and_then(|outcome| empty.check(&outcome).map(|()| outcome))
        };
        let block = |index: u64| {
            let runs = (index * BLOCK).max(start)..(index * BLOCK).saturating_add(BLOCK).min(end);
            let mut study = Study::new(self.seed, runs.clone(), empty.clone());
            runs.into_iter().try_for_each(|run| study.record(run, attempt(run))).map(|()| study)
        };
        let (mut whole, blocks) = (
            Study::new(self.seed, start..start, empty.clone()),
            start / BLOCK..end.div_ceil(BLOCK),
        );
        // A short study takes smaller waves, so that its progress can be seen.
        let len = ((blocks.end - blocks.start) / 16).clamp(WAVE / 8, WAVE);
        let caller = self.callback.as_ref().map(Callback::caller);
        for first in blocks.clone().step_by(len as usize) {
            let wave = first..(first + len).min(blocks.end);
            #[cfg(feature = "rayon")]
            let parts = {
                use rayon::prelude::*;
                Vec::from_iter(wave).into_par_iter().with_max_len(1).map(block).collect::<Vec<_>>()
            };
            #[cfg(not(feature = "rayon"))]
            let parts = wave.map(block);
            for part in parts {
                whole.absorb(&part?)?;
            }
            if let Some(caller) = &caller {
                caller.tell((whole.runs(), end - start));
            }
        }
        Ok(whole)
    }
}

impl fmt::Debug for MonteCarlo<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MonteCarlo")
            .field("runs", &self.runs)
            .field("seed", &self.seed)
            .finish_non_exhaustive()
    }
}
