//! The jobs that are shaped like real ones, each from its usual size.

use crate::{Table, jobs};
use anyhow::Result;
use change::{Mean, Monitor, NormalGamma, Partition, Rule, RunLength};
use estimation_benches::problems::{draw, generator, normal_matrix};
use estimation_core::{LeastSquares, Loss, Noise, NonlinearLeastSquares, gauss_markov};
use hmm::{BaumWelch, Categorical, Hmm, Normal, ProbabilityVector, Refinement, StochasticMatrix};
use kalman::fixed_size::{Covariance, Gaussian, KalmanFilter, MultipleModelFilter};
use kalman::nalgebra::{DMatrix, Dyn, Matrix2x4, U1};
use kalman::{Component, MaximumLikelihood, Sensor, Timeline, Transition};
use rand::RngExt;
use timeseries::{Arima, Factors, Structural};

/// A trend and a season, with the variances of the noise, the level, the slope and the season.
fn seasonal(period: usize, p: &[f64]) -> kalman::Result<kalman::LinearModel<f64, Dyn, U1>> {
    (Component::trend(p[1], p[2])? + Component::seasonal(period, p[3])?).model(p[0])
}

const VARIANCES: [f64; 4] = [1.0, 0.5, 0.001, 0.1];

fn seasons(period: usize, steps: usize) -> Result<Vec<f64>> {
    let model = seasonal(period, &VARIANCES)?.with_diffuse_start([])?;
    Ok(sim::series(&model, steps, &mut generator())?.observations.iter().map(|y| y[0]).collect())
}

/// 26 series with one factor.
fn panel(steps: usize) -> Result<Vec<Vec<f64>>> {
    let (rng, mut factor) = (&mut generator(), 0.0);
    let row = |_| {
        factor = 0.8 * factor + draw(rng);
        Vec::from_iter((0..26).map(|i| (0.5 + 0.02 * f64::from(i)) * factor + draw(rng)))
    };
    Ok((0..steps).map(row).collect())
}

/// Noise whose mean changes every 1,000 steps.
fn levels(steps: usize) -> Result<Vec<f64>> {
    let rng = &mut generator();
    Ok((0..steps).map(|step| 2.0 * (step / 1000 % 2) as f64 + draw(rng)).collect())
}

fn structured(table: &mut Table) -> Result<()> {
    let monthly = || seasonal(12, &VARIANCES);
    jobs! { table, 240, |steps| seasons(12, steps),
        "structured/likelihood" Flat |y| kalman::log_likelihood(&monthly()?, y);
        "structured/smooth" Smoother |y| smoothing::smooth(&monthly()?, y);
        "structured/smooth-means" Linear |y| smoothing::smooth_means(&monthly()?, y);
        "structured/smooth-noises" Linear |y| smoothing::smooth_noises(&monthly()?, y);
        "fit/gradient" Linear |y| kalman::log_likelihood_gradient(&monthly()?, y);
        "fit/state-space" Linear |y| {
            let search = MaximumLikelihood::new(|p| seasonal(12, p));
            (0..4).fold(search, |search, i| search.bound(i, 0.0..)).fit([0.5, 0.5, 0.1, 0.5], &[y])
        };
    }
    jobs! { table, 120, |steps| seasons(12, steps),
        "timeseries/sarima/airline" Linear |y| Arima::new(0, 1, 1).seasonal(0, 1, 1, 12).fit(y);
        "timeseries/sarima/212" Linear |y| Arima::new(2, 1, 2).seasonal(0, 1, 1, 12).fit(y);
    }
    jobs! { table, 1040, |steps| seasons(52, steps),
        "timeseries/structural" Linear |y| Structural::new().trend().seasonal(52).fit(y);
    }
    jobs! { table, 300, panel, "timeseries/factors" Linear |rows| Factors::new(1).fit(rows); }
    Ok(())
}

fn tracking(table: &mut Table) -> Result<()> {
    let prior = Gaussian::new([0.0; 4], Covariance::from_variances([100.0; 4])?)?;
    let gps = Sensor::new(Matrix2x4::identity(), Covariance::from_variances([1.0; 2])?)?;
    let modes =
        [Transition::constant_velocity(0.1, 0.01)?, Transition::constant_velocity(0.1, 5.0)?];
    let step = |filter: &mut KalmanFilter<f64, 4>, dt: f64, &y: &f64| {
        filter.predict(&Transition::constant_velocity(dt, 0.5)?)?;
        filter.update(&gps, [y, y])
    };
    jobs! { table, 10_000, levels,
        "tracking/rebuilt" Flat |all| {
            let mut filter = KalmanFilter::new(prior.clone());
            all.iter().try_for_each(|y| step(&mut filter, 0.1, y).map(drop)).map(|()| filter)
        };
        "tracking/late" Flat |all| {
            let mut timeline = Timeline::new(KalmanFilter::new(prior.clone()), 0.0, 5.0)?;
            all.iter().enumerate().try_for_each(|(k, &y)| timeline.insert((k ^ 1) as f64, y, step).map(drop)).map(|()| timeline)
        };
        "tracking/multiple-model" Flat |all| {
            let mut filter = MultipleModelFilter::new(prior.clone(), [0.5, 0.5])?;
            for &y in all {
                filter.predict([[0.9, 0.1], [0.1, 0.9]], &modes)?;
                filter.update(&gps, [y, y])?;
            }
            Ok(filter)
        };
    }
    Ok(())
}

fn fits(table: &mut Table) -> Result<()> {
    let curve = |points: usize, p: &[f64]| {
        Vec::from_iter(
            (0..points).map(|i| p[0] * (-p[1] * 4.0 * i as f64 / points as f64).exp() + p[2]),
        )
    };
    let decay = |points| -> Result<Vec<f64>> {
        let rng = &mut generator();
        Ok(curve(points, &[2.5, 1.3, 0.5]).iter().map(|y| y + 0.2 * draw(rng)).collect())
    };
    jobs! { table, 100_000, decay,
        "fit/curve" Linear |y| NonlinearLeastSquares::new(|p| curve(y.len(), p), y, Noise::estimated()).fit([1.0; 3]);
    }
    let regression = |columns: usize| {
        move |rows| -> Result<(DMatrix<f64>, Vec<f64>)> {
            Ok((normal_matrix(rows, columns, &mut generator()), levels(rows)?))
        }
    };
    jobs! { table, 5000, regression(500), "estimation/wide" Linear |(h, z)| gauss_markov(h, z, Noise::estimated()); }
    jobs! { table, 20_000, regression(5),
        "estimation/robust" Linear |(h, z)| LeastSquares::new(h, z, Noise::estimated()).with_loss(Loss::huber()).fit();
    }
    Ok(())
}

/// A ring of states with 21 moves each, and 200 observations.
fn band(states: usize) -> Result<(Hmm<Normal>, Vec<f64>)> {
    let entries =
        (0..states).flat_map(|i| (0..21).map(move |k| (i, (i + k) % states, 1.0 + k as f64)));
    let moves = StochasticMatrix::from_weighted_entries(states, entries)?;
    let laws =
        (0..states).map(|i| Normal::new((i as f64).sin(), 1.0)).collect::<hmm::Result<Vec<_>>>()?;
    Ok((Hmm::new(ProbabilityVector::uniform(states)?, moves, laws)?, levels(200)?))
}

/// Sequences of 20 symbols, and as many paths.
fn labelled(sequences: usize) -> Result<[Vec<[usize; 20]>; 2]> {
    let rng = &mut generator();
    Ok([16, 17].map(|kinds| {
        (0..sequences).map(|_| [(); 20].map(|()| rng.random_range(0..kinds))).collect()
    }))
}

fn chains(table: &mut Table) -> Result<()> {
    jobs! { table, 2000, band,
        "hmm/banded/likelihood, by states" Linear |(model, y)| hmm::log_likelihood(model, y);
        "hmm/banded/viterbi, by states" Linear |(model, y)| hmm::viterbi(model, y);
    }
    jobs! { table, 100_000, labelled,
        "hmm/labelled, by sequences" Linear |[symbols, paths]| BaumWelch::new().fit_labelled::<Categorical>(17, symbols, paths);
    }
    let sticky = StochasticMatrix::from_rows([[0.99, 0.01], [0.01, 0.99]])?;
    let start = Hmm::stationary(sticky, [Normal::new(0.0, 1.0)?, Normal::new(2.0, 1.0)?])?;
    jobs! { table, 10_000, levels, "hmm/refinement" Linear |y| Refinement::new().stationary().fit(&start, &[y]); }
    Ok(())
}

fn changes(table: &mut Table) -> Result<()> {
    let monitor =
        Monitor::new(Rule::Cusum, Normal::new(0.0, 1.0)?, [Normal::new(2.0, 1.0)?], 1e-4)?;
    jobs! { table, 100_000, levels,
        "change/mean" Linear |y| Partition::with_penalty(2.0 * (y.len() as f64).ln()).fit(&Mean::new(), y);
        "change/monitor" Flat |y| {
            let mut monitor = monitor.clone();
            y.iter().try_for_each(|y| monitor.update(y).map(drop)).map(|()| monitor)
        };
    }
    jobs! { table, 10_000, levels,
        "change/detect" Linear |y| change::detect(y);
        "change/online" Flat |y| {
            let mut filter = RunLength::new(NormalGamma::like(&y[..20])?, 1e-3)?;
            y.iter().try_for_each(|y| filter.update(y).map(drop)).map(|()| filter)
        };
    }
    Ok(())
}

pub fn run(table: &mut Table) -> Result<()> {
    [structured, tracking, fits, chains, changes].iter().try_for_each(|jobs| jobs(table))
}
