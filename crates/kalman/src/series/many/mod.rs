//! Many series under one model.

mod group;

use crate::{
    AsSlice, AsVector, Filtered, LinearModel, Model, Real, Result, Series, Size, filter,
    log_likelihood,
};
use alloc::vec::Vec;

/// The series that one thread takes at a time: a multiple of every register's width.
const SHARD: usize = 32;
/// From this length on, a constant model with no gaps is faster on its own, by reusing its gain.
const LONG: usize = 2048;

/// The log-likelihood of each of many series, which may differ in their gaps and lengths.
///
/// The answers are those of [`log_likelihood`], to rounding. Each series takes one lane of the vector
/// registers, and faces the same test of accuracy at each step. One that fails it is done on its own,
/// as are those of a model with correlated or singular observation noise. With the `rayon` feature the
/// series also spread over threads.
///
/// ```
/// use kalman::Component;
///
/// let series = [vec![1.0, 3.0], vec![1.0, f64::INFINITY], vec![1.0, f64::NAN, 3.0]];
/// let each = kalman::log_likelihood_many(&Component::level(0.0)?.model(1.0)?, &series);
/// assert!((each[0]? + 3.184451).abs() < 1e-6 && (each[2]? + 3.184451).abs() < 1e-6);
/// assert_eq!(each[1].unwrap_err().step(), Some(1)); // A bad series spoils no other.
/// # Ok::<(), kalman::Error>(())
/// ```
pub fn log_likelihood_many<T: Real, N: Size, M: Size, S: Series<Item: AsVector<T, M>>>(
    model: &LinearModel<T, N, M>,
    series: &[S],
) -> Vec<Result<T>> {
    let is_complete =
        |steps: &[S::Item]| steps.iter().flat_map(AsSlice::entries).all(|y| !y.is_missing());
    let coasts =
        |steps: &[S::Item]| steps.len() >= LONG && model.is_constant() && is_complete(steps);
    let fits = |steps: &[S::Item]| model.check_steps(Some(steps.len())).is_ok() && !coasts(steps);
    in_shards(series, |shard| {
        let mut chosen: Vec<usize> = (0..shard.len()).filter(|&i| fits(shard[i].steps())).collect();
        chosen.sort_by_key(|&i| shard[i].steps().len());
        let mut answers = alloc::vec![None; shard.len()];
        let found = group::log_likelihoods(
            model,
            &Vec::from_iter(chosen.iter().map(|&i| shard[i].steps())),
        );
        chosen.into_iter().zip(found).for_each(|(i, answer)| answers[i] = answer);
        let alone = |series: &S| log_likelihood(model, series.steps().iter());
        answers
            .into_iter()
            .zip(shard)
            .map(|(answer, series)| answer.map_or_else(|| alone(series), Ok))
            .collect()
    })
}

/// The [`filter`] of each of many series, on several threads with the `rayon` feature.
pub fn filter_many<T: Real, N: Size, M: Size, S: Series<Item: AsVector<T, M>>>(
    model: &(impl Model<T, N, M> + Sync),
    series: &[S],
) -> Vec<Result<Filtered<T, N>>> {
    in_shards(series, |shard| shard.iter().map(|series| filter(model, series.steps())).collect())
}

/// The results for all the series in order, each error marked with its series.
fn in_shards<S: Sync, O: Send>(
    series: &[S],
    work: impl Fn(&[S]) -> Vec<Result<O>> + Send + Sync,
) -> Vec<Result<O>> {
    // Shards depend on the data alone, so the number of threads changes no result.
    #[cfg(feature = "rayon")]
    let shards = {
        use rayon::prelude::*;
        series.par_chunks(SHARD).map(work).collect::<Vec<_>>().into_iter()
    };
    #[cfg(not(feature = "rayon"))]
    let shards = series.chunks(SHARD).map(work);
    shards
        .flatten()
        .enumerate()
        .map(|(index, one)| one.map_err(|error| error.in_series(index)))
        .collect()
}
