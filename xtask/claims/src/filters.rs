//! The Kalman filter, the smoother and the multiple-model filter, on a position and a velocity.

use crate::lab::RUNS;
use crate::{Lab, Mark, Plot};
use kalman::diagnostics::{self, ChiSquared};
use kalman::{KalmanFilter, LinearModel, MultipleModelFilter, Sensor, Transition};
use sim::nalgebra::{self, U1, U2, matrix};
use sim::rand::RngExt;
use sim::{Comparison, Covariance, Gaussian, Means, Result, Track, Tracking, Trial};

const STEPS: usize = 20;

/// The density of the acceleration, the variance of a reading, and whether the two are correlated.
fn tracker(density: f64, variance: f64, correlated: bool) -> Result<LinearModel<f64, U2, U1>> {
    let prior = Gaussian::new([0.0, 1.0], Covariance::from_variances([4.0, 1.0])?)?;
    let sensor = Sensor::new(matrix![1.0, 0.0], Covariance::from_variances([variance])?)?;
    let model = LinearModel::new(prior, Transition::constant_velocity(1.0, density)?, sensor)?;
    if correlated { model.with_correlation(matrix![-0.45; -0.9]) } else { Ok(model) }
}

/// NEES and NIS are χ², and the innovations are white, with correlated noise too. Ignoring the
/// correlation costs accuracy.
pub fn consistency(lab: &mut Lab) -> Result<()> {
    let (ignoring, runs) = (tracker(1.0, 1.0, false)?, RUNS / 3);
    let inside = |test: ChiSquared| f64::from(test.p_value() > 0.1);
    // The faults: both noises are taken too small, and the correlation is ignored.
    for (name, correlated, wrong) in
        [("independent", false, tracker(0.5, 0.8, false)?), ("correlated", true, ignoring.clone())]
    {
        let truth = tracker(1.0, 1.0, correlated)?;
        let model = lab.pick(&truth, &wrong);
        let tallies = (
            Means::default(),
            (Tracking::default(), Comparison::new(["the filter", "one that ignores it"])),
        );
        let study = lab.study(runs, tallies, |rng| {
            let sample = sim::series(&truth, STEPS, rng)?;
            let estimates =
                kalman::filter(model, &sample.observations)?.iter().collect::<Result<Vec<_>>>()?;
            let innovations = Vec::from_iter(
                diagnostics::innovations(model, &sample.observations)?.into_iter().flatten(),
            );
            let (last, state) = (&estimates[STEPS - 1], &sample.states[STEPS - 1]);
            let (nees, nis) = (diagnostics::nees(last, state)?, diagnostics::nis(&innovations));
            let white =
                Vec::from_iter(innovations.iter().map(|innovation| innovation.standardised().x));
            let lagged = |lag: usize| {
                white.iter().zip(&white[lag..]).map(|(a, b)| a * b).sum::<f64>()
                    / (STEPS - lag) as f64
            };
            let figures = vec![
                nees.statistic(),
                inside(nees),
                nis.statistic() / STEPS as f64,
                inside(nis),
                lagged(1),
                lagged(2),
                lagged(3),
            ];
            let plain = kalman::filter(&ignoring, &sample.observations)?.at(STEPS - 1)?;
            let trials = [last, &plain].map(|law| Ok(Trial::new(law.mean(), state)));
            Ok((figures, (Track::new(estimates, &sample.states)?, trials.into())))
        })?;
        let (means, (tracking, comparison)) = &*study;
        lab.agree(
            &format!("{name}/nees"),
            [("mean NEES", means.mean(0)?, 2.0), ("below its 90% point", means.mean(1)?, 0.9)],
        );
        lab.agree(
            &format!("{name}/nis"),
            [("mean NIS", means.mean(2)?, 1.0), ("below its 90% point", means.mean(3)?, 0.9)],
        );
        let lags = [
            ("lag 1", means.mean(4)?, 0.0),
            ("lag 2", means.mean(5)?, 0.0),
            ("lag 3", means.mean(6)?, 0.0),
        ];
        lab.agree(&format!("{name}/whiteness"), lags);
        if correlated {
            lab.beats("correlation-matters", comparison, ["the filter", "one that ignores it"])?;
            lab.plots.push(nees_plot(tracking, runs)?);
        }
    }
    Ok(())
}

fn nees_plot(tracking: &Tracking, runs: u64) -> Result<Plot> {
    let [low, high] = [0.025, 0.975].map(|p| {
        linalg_types::internal::fitting::quantile::chi_squared(2.0 * runs as f64, p) / runs as f64
    });
    let points = (0..STEPS)
        .map(|step| Ok((step as f64, tracking.nees(step)?.value)))
        .collect::<Result<Vec<_>>>()?;
    let plot = Plot::new(
        "Does the filter know its own error?",
        ["step", "mean NEES over the runs"],
        "Under correlated noise the normalised error stays at 2, the number of states, and leaves its band about one step in twenty.",
    );
    let ends = [0.0, STEPS as f64 - 1.0];
    Ok(plot
        .band("95% band", ends.map(|x| (x, (low, high))))
        .layer("theory", Mark::Line, ends.map(|x| (x, 2.0)))
        .layer("measured", Mark::Dots, points))
}

/// The smoother's error matches its covariance, and is below the filter's.
pub fn smoother(lab: &mut Lab) -> Result<()> {
    // The fault reports the filter's mean with the smoother's covariance.
    let (model, middle, faulty) = (tracker(1.0, 1.0, true)?, STEPS / 2, lab.faulty);
    let study = lab.study(RUNS, Comparison::new(["the smoother", "the filter"]), |rng| {
        let sample = sim::series(&model, STEPS, rng)?;
        let record = kalman::filter(&model, &sample.observations)?;
        let laws = [
            if faulty { record.at(middle)? } else { smoothing::rts(&record)?.at(middle)? },
            record.at(middle)?,
        ];
        Ok(laws.map(|law| Ok(Trial::new(law.mean(), sample.states[middle]))).into())
    })?;
    // The covariance does not depend on the readings.
    let any = sim::series(&model, STEPS, &mut lab.generator())?.observations;
    let (stated, errors) = (
        smoothing::rts(&kalman::filter(&model, &any)?)?.at(middle)?,
        study.errors("the smoother")?,
    );
    let entries = [(0, 0), (0, 1), (1, 1)]
        .map(|(i, j)| Ok(("covariance", errors.covariance(i, j)?, stated.covariance()[(i, j)])));
    lab.agree("covariance", entries.into_iter().collect::<Result<Vec<_>>>()?);
    lab.beats("beats-filter", &study, ["the smoother", "the filter"])
}

/// On a target that switches between cruising and swerving, the multiple-model filter beats each of its modes alone.
pub fn modes(lab: &mut Lab) -> Result<()> {
    const NAMES: [&str; 2] = ["cruising", "swerving"];
    const INITIAL: [f64; 2] = [0.8, 0.2];
    const SWITCHING: [[f64; 2]; 2] = [[0.96, 0.04], [0.16, 0.84]];
    let parts = tracker(1.0, 1.0, false)?;
    let (prior, sensor) = (parts.prior(), &parts.sensors().values()[0]);
    let modes =
        [Transition::constant_velocity(1.0, 0.002)?, Transition::constant_velocity(1.0, 2.0)?];
    let mut plot = Plot::new(
        "Do several models beat one?",
        ["step", "RMS error of the position"],
        "On a target that cruises and swerves, the multiple-model filter does better than either of its modes alone.",
    );
    for (alone, name) in NAMES.into_iter().enumerate() {
        // The fault is a filter that never leaves this mode.
        let stuck = [0, 1].map(|mode| f64::from(mode == alone));
        let (initial, switching) = lab.pick((INITIAL, SWITCHING), (stuck, [stuck; 2]));
        let tallies = (Comparison::new(["both modes", name]), Means::default());
        let study = lab.study(RUNS, tallies, |rng| {
            let mut squares = Vec::new();
            let mut both = MultipleModelFilter::new(prior.clone(), initial)?;
            let mut single = KalmanFilter::new(prior.clone());
            let (mut state, mut mode) =
                (prior.sample(rng), usize::from(rng.random_bool(INITIAL[1])));
            for _ in 0..STEPS {
                mode = usize::from(rng.random_bool(SWITCHING[mode][1]));
                state = Gaussian::new(modes[mode].matrix() * state, modes[mode].noise().clone())?
                    .sample(rng);
                let reading =
                    Gaussian::new(sensor.matrix() * state, sensor.noise().clone())?.sample(rng);
                both.predict(switching, &modes)?;
                both.update(sensor, reading)?;
                single.predict(&modes[alone])?;
                single.update(sensor, reading)?;
                squares
                    .extend([both.mean(), *single.mean()].map(|mean| (mean.x - state.x).powi(2)));
            }
            let trials = [both.mean(), *single.mean()].map(|mean| Ok(Trial::new(mean, state)));
            Ok((trials.into(), squares))
        })?;
        lab.beats(&format!("beats-{name}"), &study.0, ["both modes", name])?;
        let errors = |which: usize| {
            let point = |step| Ok((step as f64, study.1.mean(2 * step + which)?.value.sqrt()));
            (0..STEPS).map(point).collect::<Result<Vec<_>>>()
        };
        if alone == 0 {
            plot = plot.layer("both modes", Mark::Line, errors(0)?);
        }
        plot = plot.layer(name, Mark::Dots, errors(1)?);
    }
    lab.plots.push(plot);
    Ok(())
}
