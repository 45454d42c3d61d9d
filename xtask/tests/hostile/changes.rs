//! Scenarios for `change`.

use crate::Source;
use change::hmm::Normal;
use change::*;

const SERIES: [f64; 12] = [1.0, 2.0, 1.0, 0.0, 3.0, 1.0, 9.0, 8.0, 11.0, 9.0, 7.0, 10.0];

fn see(s: &Source, found: Result<&Segmentation>) {
    let Some(found) = s.see(found) else { return };
    s.see(Ok(found.to_string()));
    let first = &found.segments()[0];
    first.parameters().for_each(|(name, _)| _ = s.see(first.parameter(name)));
    found
        .changes()
        .iter()
        .take(1)
        .for_each(|_| _ = s.see(found.interval(s.size(0), s.number(0.9))));
}

fn search<C: Cost<Observation = f64> + Clone>(s: &Source, cost: C) -> Result<()> {
    let (series, min_length) = (s.list::<f64>(&SERIES), s.size(2));
    for search in [Partition::with_penalty(s.number(5.0)), Partition::with_changes(s.size(3))] {
        see(s, search.min_length(min_length).fit(&cost, &series).as_ref().map_err(|error| *error));
    }
    let rows = s.rows::<f64, 2>(&SERIES.map(|y| [y, 12.0 - y]));
    let found = Partition::with_penalty(5.0).fit(&Components::new(vec![cost; 2]), rows);
    see(s, found.as_ref().map_err(|error| *error));
    Ok(())
}

pub fn partitions(s: &Source) -> Result<()> {
    search(s, Mean::with_variance(s.number(1.0))?)?;
    search(s, Trend::with_variance(s.number(1.0))?)?;
    search(s, Robust::new(s.number(3.0))?)?;
    search(s, MeanAndVariance::new())?;
    search(s, Rate::new())
}

pub fn detection(s: &Source) -> Result<()> {
    for found in [
        detect(s.list::<f64>(&SERIES)),
        detect(s.rows::<f64, 2>(&SERIES.map(|y| [y, 0.3 * y * y]))),
    ] {
        see(s, found.as_deref().map_err(|error| *error));
    }
    Ok(())
}

pub fn two_models(s: &Source) -> Result<()> {
    let search = TwoModels::new(1).learner(hmm::BaumWelch::new().starts(1));
    let search = search.min_length(s.size(6)).replicates(s.effort(0)).seed(u64::MAX);
    let found = search.fit::<Normal>(s.list::<f64>(&SERIES))?;
    s.see(Ok((found.to_string(), found.changed().emissions())));
    s.see(found.interval(s.number(0.9)));
    Ok(())
}

/// Setting a threshold is slow in a debug build, so each input is spoiled alone.
#[test]
fn a_threshold_is_finite_or_refused() {
    let extremes = [f64::NAN, f64::INFINITY, -1.0, 0.0, 5e-324, 1e-300, 1.0 - 1e-16, 1e300];
    for (k, extreme) in extremes.into_iter().flat_map(|x| (0..3).map(move |k| (k, x))) {
        let mut inputs = [0.01, 3.0, 0.01];
        inputs[k] = extreme;
        let [hazard, mean, rate] = inputs;
        let rule = if k == 0 { Rule::Shiryaev { hazard } } else { Rule::Cusum };
        let monitor = Normal::new(mean, 1.0)
            .and_then(|up| Monitor::new(rule, Normal::new(0.0, 1.0)?, [up], rate));
        assert!(
            monitor.iter().flat_map(Monitor::thresholds).all(|h| (0.0..f64::MAX).contains(&h)),
            "{inputs:?}"
        );
    }
}

fn follow<P>(s: &Source, prior: P, series: &[P::Observation]) -> Result<()>
where
    P: Conjugate<Observation: Sized>
        + std::fmt::Debug
        + serde::Serialize
        + serde::de::DeserializeOwned,
{
    let mut filter = RunLength::new(prior, s.number(0.1))?
        .with_limit(s.size(4))?
        .with_confidence(s.number(0.9))?;
    series.iter().for_each(|y| _ = s.see(filter.update(y)));
    s.see(Ok((filter.law().collect::<Vec<_>>(), filter.most_probable(), filter.log_likelihood())));
    s.store(&filter);
    Ok(())
}

pub fn online(s: &Source) -> Result<()> {
    for rule in [Rule::Cusum, Rule::Shiryaev { hazard: s.number(0.1) }] {
        let changed = s.reshaped(&[Normal::new(s.number(9.0), s.number(2.0))?]);
        let mut monitor = Monitor::with_threshold(
            rule,
            Normal::new(1.0, s.number(1.0))?,
            changed,
            s.number(40.0),
        )?;
        s.list::<f64>(&SERIES).into_iter().for_each(|y| _ = s.see(monitor.update(y)));
        s.see(Ok(monitor.statistics().collect::<Vec<_>>()));
        s.store(&monitor);
    }
    let (numbers, counts) =
        (s.list::<f64>(&SERIES), s.reshaped(&[1, s.size(2), 0, 9, s.size(8), 11]));
    follow(
        s,
        NormalGamma::new(s.number(0.0), s.number(1.0), s.number(1.0), s.number(1.0))?,
        &numbers,
    )?;
    follow(s, PoissonGamma::new(s.number(1.0), s.number(1.0))?, &counts)?;
    s.see(NormalGamma::like(numbers).and_then(|law| law.with_resolution(s.number(0.1))));
    s.see(PoissonGamma::like(counts));
    Ok(())
}
