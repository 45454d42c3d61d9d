//! False alarms, and the intervals and tests of changes whose laws are not known.

use crate::plot::{LEVELS, Points, coverages};
use crate::{Lab, Mark, Plot};
use change::{
    Cost, Mean, MeanAndVariance, Monitor, Partition, Rate, Robust, Rule, Trend, TwoModels,
};
use hmm::{Gamma, Normal, Poisson};
use sim::rand::RngExt;
use sim::{Draw, Generator, Means, Measured, Result};

const RUN_LENGTH: f64 = 150.0;
const STEPS: usize = 80;

/// The mean time to a false alarm, over the one that was asked for, and the share of runs that outlast each of some times.
/// The fault takes the textbook's bound for the threshold.
fn run_length<E>(lab: &mut Lab, rule: Rule, nominal: E, changed: &[E]) -> Result<(Measured, Points)>
where
    E: Draw<Observation = f64, Value = f64> + change::Draw + Clone + Sync,
{
    let monitor = match lab.faulty {
        false => Monitor::new(rule, nominal.clone(), changed.to_vec(), RUN_LENGTH.recip())?,
        true => Monitor::with_threshold(rule, nominal.clone(), changed.to_vec(), RUN_LENGTH.ln())?,
    };
    let times = (1..=12).map(|k| f64::from(k) * RUN_LENGTH / 3.0);
    let study = lab.study(3000, Means::default(), |rng| {
        let mut monitor = monitor.clone();
        while monitor.update(Draw::draw(&nominal, rng)?)?.is_none() {}
        let steps = monitor.steps() as f64;
        Ok([steps / RUN_LENGTH]
            .into_iter()
            .chain(times.clone().map(|time| f64::from(steps > time)))
            .collect())
    })?;
    let shares = times.zip(1..).map(|(time, index)| Ok((time, study.mean(index)?.value)));
    Ok((study.mean(0)?, shares.collect::<Result<_>>()?))
}

/// False alarms come at the stated rate.
pub fn alarms(lab: &mut Lab) -> Result<()> {
    let [down, usual, up] =
        [Normal::new(-1.0, 1.0)?, Normal::new(0.0, 1.0)?, Normal::new(0.5, 1.0)?];
    let (waits, longer) = (Gamma::new(2.0, 1.0)?, Gamma::new(2.0, 2.0)?);
    let shiryaev = Rule::Shiryaev { hazard: 0.002 };
    let figures = [
        ("run length over the stated one, CUSUM", run_length(lab, Rule::Cusum, usual, &[up])?),
        ("the same, two-sided CUSUM", run_length(lab, Rule::Cusum, usual, &[down, up])?),
        ("the same, Shiryaev on waits", run_length(lab, shiryaev, waits, &[longer])?),
        ("the same, two-sided Shiryaev", run_length(lab, shiryaev, usual, &[down, up])?),
    ];
    lab.agree("rate", figures.iter().map(|(name, found)| (*name, found.0, 1.0)));

    let plot = Plot::new(
        "Do false alarms come at the stated rate?",
        ["steps with no change", "share of runs with no alarm yet"],
        "Asked for one false alarm in 150 steps, each monitor waits about as long as a coin with that chance would.",
    );
    let coin =
        (0..=600).step_by(10).map(|step| (f64::from(step), (1.0 - RUN_LENGTH.recip()).powi(step)));
    let [_, (_, cusum), (_, shiryaev), _] = figures;
    let plot =
        plot.layer("one in 150", Mark::Line, coin).layer("two-sided CUSUM", Mark::Dots, cusum.1);
    lab.plots.push(plot.layer("Shiryaev's rule", Mark::Dots, shiryaev.1));
    Ok(())
}

fn noise(rng: &mut Generator) -> Result<f64> {
    Normal::new(0.0, 1.0)?.draw(rng)
}

/// How much more often than 90% the 90% interval holds the change, and the coverage at each level.
/// The fault takes the estimate for certain.
fn coverage(
    lab: &mut Lab,
    cost: impl Cost<Observation = f64> + Sync,
    draw: impl Fn(bool, f64, &mut Generator) -> Result<f64> + Sync,
) -> Result<(Measured, Points)> {
    let probability = lab.pick(0.9, 0.01);
    let study = lab.study(600, Means::default(), |rng| {
        let last = rng.random_range(STEPS / 4..3 * STEPS / 4);
        let series = (0..STEPS)
            .map(|step| draw(step > last, step as f64, rng))
            .collect::<Result<Vec<_>>>()?;
        let found = Partition::with_changes(1).min_length(5).fit(&cost, series)?;
        let covers = |level| {
            found.interval(0, level).map(|(low, high)| f64::from((low..=high).contains(&last)))
        };
        [covers(probability).map(|covers| covers - 0.9)]
            .into_iter()
            .chain(LEVELS.map(covers))
            .collect()
    })?;
    Ok((study.mean(0)?, coverages(&study, 1)?))
}

/// Intervals cover, noise has no changes, and the bootstrap's p-value is uniform.
pub fn offline(lab: &mut Lab) -> Result<()> {
    let shifted = |is_late, rng: &mut Generator| Ok(noise(rng)? + 1.5 * f64::from(is_late));
    let wild = |rng: &mut Generator| if rng.random_bool(0.03) { 50.0 } else { 0.0 };
    let figures = [
        coverage(lab, Mean::new(), |is_late, _, rng| Ok(100.0 * shifted(is_late, rng)?))?,
        coverage(lab, Trend::new(), |is_late, step, rng| {
            Ok(shifted(is_late, rng)? + f64::from(is_late) + step)
        })?,
        coverage(lab, Robust::new(3.0)?, |is_late, _, rng| Ok(shifted(is_late, rng)? + wild(rng)))?,
        coverage(lab, MeanAndVariance::new(), |is_late, _, rng| {
            Ok(noise(rng)? * if is_late { 3.0 } else { 1.0 })
        })?,
        coverage(lab, Rate::new(), |is_late, _, rng| {
            Ok(Poisson::new(if is_late { 1.0 } else { 3.0 })?.draw(rng)? as f64)
        })?,
    ];
    let excesses = figures.iter().map(|found| found.0);
    lab.none_negative("intervals", "coverage less 90%, for the worst of five costs, is", excesses);
    let plot = Plot::of_coverage(
        "Does the interval of a change hold it?",
        "An interval is made of whole steps and always has the estimate, so it holds the true time at least as often as it says.",
    );
    let [(_, mean), _, _, (_, spread), (_, rate)] = figures;
    let plot =
        plot.layer("a change in mean", Mark::Dots, mean).layer("in variance", Mark::Dots, spread);
    lab.plots.push(plot.layer("in rate", Mark::Dots, rate));

    // The fault has Akaike's penalty.
    let faulty = lab.faulty;
    let study = lab.study(300, Means::default(), |rng| {
        let series = (0..STEPS).map(|_| noise(rng)).collect::<Result<Vec<_>>>()?;
        let changes = match faulty {
            false => change::detect(series)?.changes().len(),
            true => Partition::with_penalty(4.0).fit(&Mean::new(), series)?.changes().len(),
        };
        Ok(vec![0.02 - f64::from(changes > 0)])
    })?;
    // Most studies see no change at all, so the standard error is that of a share of 2%.
    let mut margin = study.mean(0)?;
    margin.std_error = (0.02 * 0.98 / 300.0_f64).sqrt();
    lab.none_negative("noise", "2% less the share of noise with a change is", [margin]);

    // The fault takes twice the ratio for χ² with 2 degrees of freedom.
    let study = lab.study(150, Means::default(), |rng| {
        let series = (0..30).map(|_| noise(rng)).collect::<Result<Vec<_>>>()?;
        let found = TwoModels::new(1)
            .replicates(if faulty { 0 } else { 2 })
            .seed(rng.random())
            .fit::<Normal>(&series)?;
        let p_value = if faulty { (-found.log_likelihood_ratio()).exp() } else { found.p_value() };
        Ok(vec![f64::from(p_value < 0.34)])
    })?;
    lab.agree("bootstrap", [("the share of p-values of at most 1/3", study.mean(0)?, 1.0 / 3.0)]);
    Ok(())
}
