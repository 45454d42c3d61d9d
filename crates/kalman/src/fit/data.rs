//! The series of a fit, and the sums over them.

use crate::gradient::{Flat, Job, Readings, Wanted};
use crate::recursion::NoTrace;
use crate::{AsSlice, AsVector, Innovation, Model, Result, Series, Size, log_likelihood};
use core::ops::Range;
use linalg_types::internal::check;

/// The series are cut into at most this many shards, whatever the number of threads,
const SHARDS: usize = 64;
/// and into no more than gives each this many steps.
const SHARD_STEPS: usize = 256;

pub struct Data<'a, S> {
    series: &'a [S],
    shards: Vec<Range<usize>>,
    /// The steps at which anything is observed.
    pub observations: usize,
}

impl<'a, S: Series<Item: AsSlice<f64>>> Data<'a, S> {
    pub fn new(series: &'a [S]) -> Result<Self> {
        let steps = || series.iter().flat_map(Series::steps);
        let observations = steps().filter(|y| y.entries().iter().any(|y| !y.is_nan())).count();
        check::not_empty("observations", observations)?;
        let len = series.len().div_ceil((steps().count() / SHARD_STEPS).clamp(1, SHARDS));
        let shards =
            (0..series.len()).step_by(len).map(|first| first..series.len().min(first + len));
        Ok(Self { series, shards: shards.collect(), observations })
    }

    /// The result for each shard, in order.
    fn each_shard<O: Send>(&self, work: impl Fn(Range<usize>) -> O + Send + Sync) -> Vec<O> {
        #[cfg(feature = "rayon")]
        if self.shards.len() > 1 {
            use rayon::prelude::*;
            return self.shards.par_iter().cloned().map(work).collect();
        }
        self.shards.iter().cloned().map(work).collect()
    }

    pub fn log_likelihood<N: Size, M: Size>(&self, model: &impl Model<f64, N, M>) -> Result<f64>
    where
        S: Series<Item: AsVector<f64, M>>,
    {
        if model.is_gated() {
            return Err(check::out_of_range("sensor", "without a gate"));
        }
        let all = self.series;
        // The closures of a nonlinear model need not be shared between threads.
        let each = match model.linear() {
            Some(model) => self.each_shard(|shard| {
                Vec::from_iter(all[shard].iter().map(|one| log_likelihood(model, one.steps())))
            }),
            None => vec![all.iter().map(|one| log_likelihood(model, one.steps())).collect()],
        };
        let each = each.into_iter().flatten().enumerate();
        each.map(|(index, one)| one.map_err(|error| error.in_series(index))).sum()
    }

    /// The series as a gradient reads them, if they suit an observation of this length.
    pub fn readings<M: Size>(&self, m: usize) -> Option<Vec<Readings>>
    where
        S: Series<Item: AsVector<f64, M>>,
    {
        self.series.iter().map(|one| Readings::new(m, one.steps().iter()).ok()).collect()
    }

    /// The gradient by a model's entries, if the wanted ones are the likelihood's.
    pub fn gradient(
        &self,
        model: &Flat,
        readings: &[Readings],
        wanted: &Wanted,
    ) -> Option<Vec<f64>> {
        let one = |readings: &Readings| {
            let (slopes, tally) = Job::new(model, readings, wanted).run()?;
            let is_doubtful = tally.has_faint || tally.has_oblique && !wanted.columns.is_empty();
            (!is_doubtful).then_some(slopes)
        };
        total(self.each_shard(|shard| total(readings[shard].iter().map(one))))
    }

    /// What each step adds to the log-likelihood. The steps of a series that have no innovation count as one.
    pub fn terms<N: Size, M: Size>(&self, model: &impl Model<f64, N, M>) -> Result<Vec<f64>>
    where
        S: Series<Item: AsVector<f64, M>>,
    {
        let mut terms = Vec::new();
        for (index, one) in self.series.iter().enumerate() {
            let mut innovations = Vec::<Option<Innovation<f64, M>>>::new();
            let outcome = model.run(one.steps().iter(), &mut NoTrace, &mut innovations);
            let mut rest = outcome.map_err(|error| error.in_series(index))?.log_likelihood;
            for innovation in innovations {
                terms.push(innovation.map_or(0.0, |it| it.log_likelihood()));
                rest -= terms[terms.len() - 1];
            }
            terms.push(rest);
        }
        Ok(terms)
    }

    /// Refuses series that fall short of a diffuse start, unless some series has data left for the parameters.
    pub fn check_enough(&self, unknowns: usize) -> Result<()> {
        let observed = self.series.iter().map(|series| {
            series.steps().iter().flat_map(AsSlice::entries).filter(|y| !y.is_nan()).count()
        });
        match observed.clone().enumerate().find(|&(_, count)| count < unknowns) {
            Some((index, count)) if observed.max() <= Some(unknowns) => {
                Err(check::rank_deficient("observations", count, unknowns).in_series(index))
            }
            _ => Ok(()),
        }
    }
}

/// The sum of one or more lists, in their order, unless one is missing.
fn total(lists: impl IntoIterator<Item = Option<Vec<f64>>>) -> Option<Vec<f64>> {
    let mut lists = lists.into_iter();
    let first = lists.next()??;
    lists.try_fold(first, |mut sum, next| {
        sum.iter_mut().zip(next?).for_each(|(sum, next)| *sum += next);
        Some(sum)
    })
}
