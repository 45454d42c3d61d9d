//! Running detectors of changes, with something to do once they are loaded.

use crate::Sample;
use change::hmm::Normal;
use change::{
    Alarm, Conjugate, IntoObservation, Monitor, NormalGamma, PoissonGamma, Result, Rule, RunLength,
};

const EARLY: [f64; 6] = [1.0, 0.0, f64::NAN, 2.0, 1.0, 3.0];
const LATE: [f64; 4] = [4.0, 9.0, 12.0, 11.0];

fn times(alarm: Option<Alarm>) -> impl Iterator<Item = f64> {
    alarm.into_iter().flat_map(|alarm| [alarm.step() as f64, alarm.first_changed_step() as f64])
}

fn monitor(name: &'static str, rule: Rule) -> anyhow::Result<Sample> {
    let around = |mean| Normal::new(mean, 2.0);
    let mut monitor =
        Monitor::with_threshold(rule, around(1.0)?, [around(-1.0)?, around(3.0)?], 6.0)?;
    EARLY.iter().try_for_each(|y| monitor.update(y).map(drop))?;
    Sample::new(name, monitor, |mut it| {
        let mut numbers = Vec::new();
        for y in LATE {
            numbers.extend(times(it.update(y)?).chain(it.statistics()));
        }
        Ok(numbers)
    })
}

fn running<P: Conjugate>(
    prior: P,
    early: [impl IntoObservation<P::Observation>; 6],
) -> Result<RunLength<P>> {
    let mut filter = RunLength::new(prior, 0.05)?.with_limit(4)?.with_confidence(0.8)?;
    early.into_iter().try_for_each(|y| filter.update(y).map(drop)).map(|()| filter)
}

fn carry_on<P: Conjugate>(
    mut filter: RunLength<P>,
    late: [impl IntoObservation<P::Observation>; 4],
) -> Result<Vec<f64>> {
    let mut numbers = Vec::new();
    for y in late {
        numbers.extend(times(filter.update(y)?));
    }
    numbers.extend(filter.law().flat_map(|(length, probability)| [length as f64, probability]));
    numbers.push(filter.log_likelihood());
    Ok(numbers)
}

pub fn all() -> anyhow::Result<Vec<Sample>> {
    let counts = EARLY.map(|y| (!y.is_nan()).then_some(y as usize));
    Ok(vec![
        monitor("monitor-cusum", Rule::Cusum)?,
        monitor("monitor-shiryaev", Rule::Shiryaev { hazard: 0.01 })?,
        Sample::new("run-length-normal", running(NormalGamma::like(EARLY)?, EARLY)?, |it| {
            carry_on(it, LATE)
        })?,
        Sample::new("run-length-poisson", running(PoissonGamma::like(counts)?, counts)?, |it| {
            carry_on(it, LATE.map(|y| y as usize))
        })?,
    ])
}
