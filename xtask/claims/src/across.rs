//! Different crates, on problems where they must agree.

use crate::Lab;
use estimation_core::{Measurement, RecursiveLeastSquares};
use hmm::{Hmm, Normal, ProbabilityVector, StochasticMatrix};
use kalman::{KalmanFilter, LinearModel, Sensor, Transition};
use sim::nalgebra::{Matrix1, RowVector2, U1};
use sim::{Covariance, Gaussian, Means, Measurements, Result};
use smoothing::particles::Bootstrap;

/// X ← φ X + W, read with a variance of ½. The parameters are φ and the variance of W.
pub fn decay(parameters: &[f64]) -> Result<LinearModel<f64, U1, U1>> {
    let transition =
        Transition::new(Matrix1::new(parameters[0]), Covariance::from_variances(parameters[1])?)?;
    LinearModel::new(
        Gaussian::scalar(0.0, 1.0)?,
        transition,
        Sensor::new(Matrix1::new(1.0), Covariance::from_variances(0.5)?)?,
    )
}

const READINGS: [f64; 6] = [0.4, f64::NAN, 2.1, 1.2, -0.7, 0.3];

pub fn same_answers(lab: &mut Lab) -> Result<()> {
    let prior = Gaussian::new([0.0; 2], Covariance::from_variances([4.0, 1.0])?)?;
    let (mut filter, mut recursive) =
        (KalmanFilter::new(prior.clone()), RecursiveLeastSquares::from_prior(prior));
    let (still, noise, mut worst) =
        (Transition::random_walk(1.0, [0.0; 2])?, Covariance::from_variances([2.0])?, 0.0_f64);
    for (k, &z) in Measurements::level(50, 2.0)?.draw(1.0, &mut lab.generator())?.iter().enumerate()
    {
        let row = RowVector2::new(1.0, (k as f64).sin());
        filter.predict(&still).and(filter.update(&Sensor::new(row, noise.clone())?, z))?;
        recursive.update(&Measurement::new(row, z, &noise)?)?;
        let (a, b) = (filter.estimate(), recursive.estimate()?);
        worst = crate::worst(
            worst,
            (a.mean() - b.mean()).norm()
                + (a.covariance().matrix() - b.covariance().matrix()).norm(),
        );
    }
    lab.exact("kalman-is-recursive-least-squares", worst, 1e-12, "the largest gap over 50 steps");

    let model = decay(&[0.8, 0.5])?;
    let exact = smoothing::smooth(&model, READINGS)?;
    let [coarse, fine] = [grid_error(9, &exact)?, grid_error(65, &exact)?];
    lab.exact(
        "hmm-on-a-grid",
        fine,
        1e-9,
        &format!("the smoothed means on 65 points; on 9 they are {coarse:.1e} off"),
    );

    // The fault takes the particle filter's mean for the smoother's.
    let faulty = lab.faulty;
    let study = lab.study(64, Means::default(), |rng| {
        let filtered = Bootstrap::new(1000).filter(&model, READINGS, rng)?;
        let paths = filtered.sample_paths(&model, 250, rng)?;
        let mean = |k: usize| {
            Ok(if faulty {
                filtered.at(k)?.mean(|x| x.x)
            } else {
                paths.iter().map(|path| path[k].x).sum::<f64>() / 250.0
            })
        };
        (0..4).map(mean).collect()
    })?;
    lab.agree(
        "particle-smoother",
        (0..4)
            .map(|k| Ok(("smoothed mean", study.mean(k)?, exact.means()[k])))
            .collect::<Result<Vec<_>>>()?,
    );
    Ok(())
}

/// The largest error of the means when the state is confined to this many points between ±8.
fn grid_error(points: usize, exact: &smoothing::Smoothed<f64, U1>) -> Result<f64> {
    let grid = Vec::from_iter((0..points).map(|i| 16.0 * i as f64 / (points - 1) as f64 - 8.0));
    let bell = |mean: f64, variance: f64| {
        ProbabilityVector::from_weights(Vec::from_iter(
            grid.iter().map(|x| (-(x - mean).powi(2) / (2.0 * variance)).exp()),
        ))
    };
    let moves = StochasticMatrix::from_rows(
        grid.iter().map(|x| bell(0.8 * x, 0.5)).collect::<Result<Vec<_>>>()?,
    )?;
    let model = Hmm::new(
        bell(0.0, 1.0)?,
        moves,
        grid.iter().map(|&x| Normal::new(x, 0.5)).collect::<Result<Vec<_>>>()?,
    )?;
    let smoothed = hmm::smooth(&model, READINGS)?;
    let means = smoothed.iter().map(|law| law.iter().zip(&grid).map(|(p, x)| p * x).sum::<f64>());
    Ok(means
        .zip(exact.means().iter())
        .map(|(found, exact)| (found - exact).abs())
        .fold(0.0, crate::worst))
}
