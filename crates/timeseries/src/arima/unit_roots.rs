//! The tests that choose how often a series is differenced.

use crate::observations::{column, differenced, moments, observed};
use linalg_types::internal::fitting::quantile;

/// The 5% point of the KPSS statistic about a level (Kwiatkowski, Phillips, Schmidt and Shin, 1992).
const KPSS_LIMIT: f64 = 0.463;

/// The level of the test for a seasonal pattern.
const SEASONAL_LEVEL: f64 = 0.01;

/// A season that keeps more than this of itself from one period to the next counts as lasting. The test has no power there.
const LASTING: f64 = 0.8;

/// Whether the KPSS test rejects that a series is stationary about a level. Its gaps are closed up.
pub fn wanders(series: &[f64]) -> bool {
    let mean = moments(series).0;
    let e = Vec::from_iter(observed(series).map(|y| y - mean));
    let n = e.len() as f64;
    let sums = e.iter().scan(0.0, |sum, e| {
        *sum += e;
        Some(*sum)
    });
    // The short window of Hyndman and Khandakar. It errs toward a difference, which harms a forecast least.
    let lags = (3.0 * n.sqrt() / 13.0) as usize;
    let weighted = |lag: usize| (1.0 - lag as f64 / (lags + 1) as f64) * products(&e, lag);
    let long_run = products(&e, 0) + 2.0 * (1..=lags).map(weighted).sum::<f64>();
    sums.map(|sum| sum * sum).sum::<f64>() > KPSS_LIMIT * n * long_run
}

/// Whether an F test finds a pattern that lasts, fixed or wandering: the changes have other means in some seasons.
///
/// The changes are first whitened at lag 1. A season that is only correlated with the one before makes the means
/// scatter more, and the statistic is divided by that.
pub fn has_season(series: &[f64], period: usize) -> bool {
    let changes = differenced(series, 1);
    let first = correlation(&less_seasonal_means(&changes, period), 1);
    let white = Vec::from_iter(changes.windows(2).map(|pair| pair[1] - first * pair[0]));
    let rest = less_seasonal_means(&white, period);

    let n = observed(&white).count() as f64;
    let seasons =
        (0..period).filter(|&season| observed(&column(&white, season, period)).next().is_some());
    let seasons = seasons.count() as f64;
    if seasons < 2.0 || n <= seasons {
        return false;
    }
    let (all, within) = (n * moments(&white).1, products(&rest, 0));
    // Taking out the means biases the correlation down by about one over the number of periods.
    let persistence = (correlation(&rest, period) + seasons / n).max(0.0);
    if persistence > LASTING {
        return true;
    }
    let inflation = ((1.0 + persistence) / (1.0 - persistence)).min(n / seasons);
    let statistic = (all - within) / (within / (n - seasons)) / inflation;
    quantile::studentised_tail(seasons - 1.0, n - seasons, statistic) < SEASONAL_LEVEL
}

fn less_seasonal_means(series: &[f64], period: usize) -> Vec<f64> {
    let means =
        Vec::from_iter((0..period).map(|season| moments(&column(series, season, period)).0));
    series.iter().zip(means.iter().cycle()).map(|(y, mean)| y - mean).collect()
}

/// The sum of the products of the values that are `lag` steps apart, and both observed.
fn products(series: &[f64], lag: usize) -> f64 {
    series.iter().skip(lag).zip(series).map(|(a, b)| a * b).filter(|x| !x.is_nan()).sum()
}

/// That of a series of mean zero. It is 0 if the series does not vary.
fn correlation(series: &[f64], lag: usize) -> f64 {
    products(series, lag) / products(series, 0).max(f64::MIN_POSITIVE)
}
