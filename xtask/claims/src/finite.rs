//! Detection, calibration, learning and change time.

use crate::across::decay;
use crate::lab::RUNS;
use crate::{Lab, Mark, Plot};
use hmm::{BaumWelch, BinaryDetector, Hmm, Normal, ProbabilityVector, StochasticMatrix};
use linalg_types::internal::fitting::quantile::chi_squared_tail;
use sim::rand::RngExt;
use sim::{Changing, Errors, Generator, Means, Result, Roc, Trial};
use smoothing::gaussian::{Em, Parameters};

/// P(Z > x) for a standard normal Z.
fn tail(x: f64) -> f64 {
    let half = chi_squared_tail(1.0, x * x) / 2.0;
    if x > 0.0 { half } else { 1.0 - half }
}

/// At a = b = 1 the error rate has a closed form, and no other threshold does better.
pub fn detector(lab: &mut Lab) -> Result<()> {
    // Four readings put the levels d = 2 standard deviations apart. The fault ignores the prior.
    let (model, prior_odds) = (sim::level_in_noise(1.0, 1.0, 0.75, [1.0; 2])?, 3.0_f64.ln());
    let start = BinaryDetector::level_in_noise(1.0, 1.0)?.with_prior(lab.pick(0.75, 0.5))?;
    let (others, thresholds) =
        ([-2.0, -1.0, -0.5, 0.5, 1.0, 2.0], (-12..=8).map(|k| f64::from(k) / 2.0));
    let study = lab.study(5 * RUNS, (Roc::new(thresholds)?, Means::default()), |rng| {
        let (sample, mut detector) = (sim::series(&model, 4, rng)?, start.clone());
        sample.observations.iter().try_for_each(|y| detector.update(y).map(drop))?;
        let (present, score) = (sample.states[0] == 1, -detector.log_odds());
        let wrong = |says_present: bool| f64::from(says_present != present);
        Ok((
            (present, score),
            others.map(|other| wrong(score > other) - wrong(detector.decision() == 1)).into(),
        ))
    })?;
    let rates = |threshold: f64| {
        (tail((threshold + prior_odds) / 2.0 + 1.0), tail((threshold + prior_odds) / 2.0 - 1.0))
    };
    let (alarm, detection) = rates(0.0);
    lab.agree(
        "error-rate",
        [("error rate", study.0.error_rate(12)?, 0.75 * alarm + 0.25 * (1.0 - detection))],
    );
    let costs = (0..others.len()).map(|k| study.1.mean(k)).collect::<Result<Vec<_>>>()?;
    lab.none_negative(
        "best-threshold",
        "the least that another threshold adds to the error rate is",
        costs,
    );

    let plot = Plot::new(
        "The detector's ROC curve",
        ["false-alarm rate", "detection rate"],
        "Each dot is one threshold on the log-odds, and all lie on the curve that no detector can rise above.",
    );
    let plot =
        plot.layer("closed form", Mark::Line, (-120..=100).map(|k| rates(f64::from(k) / 10.0)));
    lab.plots.push(plot.layer("measured", Mark::Dots, study.0.curve()?));
    Ok(())
}

fn regimes([a, b]: [f64; 2], means: [f64; 2], variance: f64) -> Result<Hmm<Normal>> {
    let laws = [Normal::new(means[0], variance)?, Normal::new(means[1], variance)?];
    Hmm::new(
        ProbabilityVector::uniform(2)?,
        StochasticMatrix::from_rows([[a, 1.0 - a], [1.0 - b, b]])?,
        laws,
    )
}

/// HMM posteriors are calibrated. Baum-Welch, EM and the ML fit recover the parameters.
pub fn learning(lab: &mut Lab) -> Result<()> {
    // In each fifth of the range, the state must be 1 as often as the posterior says.
    let (truth, assumed) = (
        regimes([0.9, 0.8], [0.0, 1.0], 1.0)?,
        regimes([0.9, 0.8], [0.0, 1.0], lab.pick(1.0, 0.5))?,
    );
    let study = lab.study(RUNS, Means::default(), |rng| {
        let sample = sim::series(&truth, 9, rng)?;
        let p = hmm::smooth(&assumed, &sample.observations)?.at(4)?[1];
        Ok((0..5)
            .map(
                |fifth| {
                    if fifth == (4.999 * p) as usize { sample.states[4] as f64 - p } else { 0.0 }
                },
            )
            .collect())
    })?;
    lab.agree(
        "calibration",
        (0..5)
            .map(|fifth| Ok(("excess in a fifth", study.mean(fifth)?, 0.0)))
            .collect::<Result<Vec<_>>>()?,
    );

    // Each fit starts far off. The fault stops it after one iteration.
    let (truth, start, cap) = (
        regimes([0.9, 0.8], [0.0, 3.0], 1.0)?,
        regimes([0.5, 0.5], [1.0, 2.0], 2.0)?,
        lab.pick(500, 1),
    );
    recovers(lab, "baum-welch", |rng| {
        let fit = BaumWelch::new()
            .tolerance(1e-3)
            .max_iterations(cap)
            .fit(&start, &[sim::series(&truth, 1000, rng)?.observations])?;
        let (moves, laws) = (fit.model().transition(0)?, fit.model().emissions());
        Ok(Trial::new(
            [moves[(0, 0)], moves[(1, 1)], laws[0].mean(), laws[1].mean(), laws[1].variance()],
            [0.9, 0.8, 0.0, 3.0, 1.0],
        ))
    })?;
    let (truth, start) = (decay(&[0.6, 1.0])?, [0.1, 4.0]);
    recovers(lab, "em", |rng| {
        let em = Em::new([Parameters::TransitionMatrix, Parameters::TransitionNoise])
            .tolerance(1e-3)
            .max_iterations(cap);
        let fit = em.fit(&decay(&start)?, &[sim::series(&truth, 1500, rng)?.observations])?;
        let step = &fit.model().transitions().values()[0];
        Ok(Trial::new([step.matrix().x, step.noise()[(0, 0)]], [0.6, 1.0]))
    })?;
    recovers(lab, "maximum-likelihood", |rng| {
        let search = kalman::MaximumLikelihood::new(decay).bound(1, 0.0..).max_iterations(cap);
        Ok(Trial::new(
            search.fit(start, &[sim::series(&truth, 1500, rng)?.observations])?.parameters(),
            [0.6, 1.0],
        ))
    })
}

/// The series are long enough that a fit's own bias is a small part of the standard error.
fn recovers(
    lab: &mut Lab,
    name: &str,
    fit: impl Fn(&mut Generator) -> Result<Trial> + Sync,
) -> Result<()> {
    let study = lab.study(64, Errors::default(), fit)?;
    lab.agree(
        name,
        (0..study.dim()).map(|i| Ok(("bias", study.bias(i)?, 0.0))).collect::<Result<Vec<_>>>()?,
    );
    Ok(())
}

/// The credible set for the time of change covers at its rate.
pub fn change_time(lab: &mut Lab) -> Result<()> {
    const STEPS: usize = 30;
    let pair = |variance| {
        Ok::<_, sim::Error>([
            regimes([0.9, 0.8], [0.0, 1.0], variance)?,
            regimes([0.6, 0.9], [1.5, 2.0], variance)?,
        ])
    };
    let ([nominal, changed], assumed) = (pair(1.0)?, pair(lab.pick(1.0, 0.5))?);
    let find = |time: usize, rng: &mut Generator| {
        let sample = sim::series(&Changing::new(&nominal, &changed, time)?, STEPS, rng)?;
        hmm::change_point(&assumed[0], &assumed[1], &sample.observations)
    };
    // A set of whole steps holds a little more than the 90% that is asked for, and must cover that much.
    let study = lab.study(RUNS / 2, Means::default(), |rng| {
        let time = rng.random_range(0..STEPS);
        let law = find(time, rng)?.posterior([1.0; STEPS])?;
        let set = law.credible_set(0.9)?;
        let covered = f64::from(set.contains(&time));
        Ok(vec![covered - set.iter().map(|&t| law[t]).sum::<f64>(), covered - 0.9])
    })?;
    lab.agree("coverage", [("coverage less the set's probability", study.mean(0)?, 0.0)]);
    lab.none_negative("at-least-the-level", "coverage less 90% is", [study.mean(1)?]);

    let change = find(17, &mut lab.generator())?;
    let (curve, set) =
        (change.log_likelihoods(), change.posterior([1.0; STEPS])?.credible_set(0.9)?);
    let (low, high) =
        curve.iter().fold((f64::MAX, f64::MIN), |(low, high), &y| (low.min(y), high.max(y)));
    let plot = Plot::new(
        "When did the model change?",
        ["last nominal step t", "ln L(t)"],
        "The likelihood of one simulated series peaks near the true change, and the dots are the times that stay plausible.",
    );
    let plot = plot
        .layer("likelihood", Mark::Line, (0..STEPS).map(|t| (t as f64, curve[t])))
        .layer("true change", Mark::Line, [(17.0, low), (17.0, high)]);
    lab.plots.push(plot.layer(
        "90% credible set",
        Mark::Dots,
        set.into_iter().map(|t| (t as f64, curve[t])),
    ));
    Ok(())
}
