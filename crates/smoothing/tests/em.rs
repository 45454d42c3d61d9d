//! Expectation-maximisation, against closed forms and the likelihood's own slope.
#![cfg(feature = "kalman")]

use approx::assert_abs_diff_eq;
use smoothing::gaussian::{Em, Parameters, Parameters::*};
use smoothing::kalman::{self, Component, LinearModel, Sensor, Transition};
use smoothing::nalgebra::{self, Matrix2, U2, Vector2, matrix};
use smoothing::{Covariance, ErrorKind, Gaussian, Result, Stop};
use std::ops::ControlFlow;

const NAN: f64 = f64::NAN;
const ALL: [Parameters; 8] = [
    TransitionMatrix,
    TransitionOffset,
    TransitionNoise,
    SensorMatrix,
    SensorOffset,
    SensorNoise,
    PriorMean,
    PriorCovariance,
];

/// A model's groups in that order, with each vector as a first column.
fn groups(model: &LinearModel<f64, U2, U2>) -> [Matrix2<f64>; 8] {
    let (t, s, p) = (&model.transitions().values()[0], &model.sensors().values()[0], model.prior());
    let wide = |v: &Vector2<f64>| v * matrix![1.0, 0.0];
    [
        *t.matrix(),
        wide(t.offset()),
        *t.noise().matrix(),
        *s.matrix(),
        wide(s.offset()),
        *s.noise().matrix(),
        wide(p.mean()),
        *p.covariance().matrix(),
    ]
}

fn build([f, a, q, h, b, r, m, p]: [Matrix2<f64>; 8]) -> Result<LinearModel<f64, U2, U2>> {
    let transition = Transition::new(f, Covariance::new(q)?)?.with_offset(a.column(0))?;
    let sensor = Sensor::new(h, Covariance::new(r)?)?.with_offset(b.column(0))?;
    LinearModel::new(Gaussian::new(m.column(0), Covariance::new(p)?)?, transition, sensor)
}

fn start() -> LinearModel<f64, U2, U2> {
    let (offset, noise) = (matrix![0.2, 0.0; -0.1, 0.0], matrix![1.0, 0.4; 0.4, 0.7]);
    build([
        matrix![0.7, 0.3; -0.2, 0.5],
        offset,
        noise,
        matrix![1.0, 0.5; 0.2, -1.0],
        -offset,
        noise * 0.5,
        offset * 3.0,
        noise * 2.0,
    ])
    .unwrap()
}

fn data() -> Vec<Vec<[f64; 2]>> {
    let value = |k: usize, period: usize| {
        if k % period == 2 { NAN } else { ((k * k + period) as f64).sin() + (k as f64 / 3.0).cos() }
    };
    [0..14, 20..21, 30..39, 0..0]
        .map(|steps| steps.map(|k| [value(k, 5), value(k, 3)]).collect())
        .into()
}

/// By Fisher's identity, one update of one group fixes the slope of the likelihood along it. For an
/// offset with n terms it is n Σ⁻¹ Δ, and for a covariance (n/2) Σ⁻¹ Δ Σ⁻¹.
#[test]
fn one_update_follows_the_slope_of_the_likelihood_through_partial_gaps() -> Result<()> {
    let (old, data) = (groups(&start()), data());
    let likelihood = |groups| {
        data.iter()
            .map(|series| kalman::log_likelihood(&build(groups)?, series))
            .sum::<Result<f64>>()
    };
    let rows = data.iter().flatten().filter(|y| !(y[0].is_nan() && y[1].is_nan())).count() as f64;
    for (index, noise, count) in
        [(1, 2, 21.0), (2, 2, 21.0), (4, 5, rows), (5, 5, rows), (6, 7, 3.0), (7, 7, 3.0)]
    {
        let new = groups(Em::new([ALL[index]]).max_iterations(1).fit(&start(), &data)?.model());
        assert!((0..8).all(|other| other == index || new[other] == old[other]));
        let (change, s) = (new[index] - old[index], old[noise]);
        let inverse = matrix![s.m22, -s.m12; -s.m21, s.m11] / s.determinant();
        let (slope, along) = match index == noise {
            true => (inverse * change * inverse * count / 2.0, matrix![1.0, 0.3; 0.3, -0.5]),
            false => (inverse * change * count, matrix![1.0, 0.0; -0.7, 0.0]),
        };
        let moved = |by: f64| {
            likelihood(std::array::from_fn(
                |i| if i == index { old[i] + along * by } else { old[i] },
            ))
        };
        assert_abs_diff_eq!(
            (moved(1e-5)? - moved(-1e-5)?) / 2e-5,
            slope.dot(&along),
            epsilon = 1e-6
        );
    }
    Ok(())
}

#[test]
fn no_subset_ever_lowers_the_likelihood() -> Result<()> {
    for subset in (1..256_usize).step_by(18).chain([255]) {
        let learned = (0..8).filter(|bit| subset >> bit & 1 == 1).map(|bit| ALL[bit]);
        let fit = Em::new(learned).max_iterations(5).fit(&start(), &data())?;
        assert!(
            fit.history().windows(2).all(|pair| pair[1] > pair[0]),
            "{subset}: {:?}",
            fit.history()
        );
    }
    let fit = Em::new(ALL).diagonal(SensorNoise).max_iterations(5).fit(&start(), &data())?;
    assert!(
        fit.history()[1..].windows(2).all(|pair| pair[1] > pair[0])
            && groups(fit.model())[5].m12 == 0.0
    );
    assert_eq!(fit.free_parameters(), 9 + 8 + 5);
    Ok(())
}

#[test]
fn an_exactly_seen_state_gives_least_squares_far_from_the_origin() -> Result<()> {
    // The pairs (0, 1), (1, 3), (3, 2), (2, 6) have slope 0.6, intercept 2.1 and residual variance 3.05.
    let series = [0.0, 1.0, 3.0, 2.0, 6.0].map(|y| y + 1e9);
    let fit = Em::new(ALL[..3].to_vec())
        .max_iterations(1)
        .fit(&Component::level(1.0)?.model(0.0)?, &[series])?;
    let step = &fit.model().transitions().values()[0];
    let next = step.matrix()[0] * 1e9 + step.offset()[0] - 1e9;
    assert_abs_diff_eq!(
        &[step.matrix()[0], next, step.noise()[(0, 0)]][..],
        &[0.6, 2.1, 3.05][..],
        epsilon = 1e-6
    );
    Ok(())
}

#[test]
fn a_zero_variance_stays_zero_and_a_callback_can_stop() -> Result<()> {
    let (start, series) =
        (Component::trend(0.0, 1.0)?.model(1.0)?, [[1.0, 3.0, 2.0, 6.0, 5.0, 9.0]]);
    let stop = |progress: smoothing::Progress| {
        if progress.iteration == 2 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let fit = Em::new([TransitionNoise, SensorNoise]).on_iteration(stop).fit(&start, &series)?;
    assert_eq!((fit.stop(), fit.iterations()), (Stop::Interrupted, 2));
    assert_eq!(fit.model().transitions().values()[0].noise()[(0, 0)], 0.0);
    Ok(())
}

#[test]
fn what_cannot_be_learned_is_refused() -> Result<()> {
    let (plain, series) = (start(), [[[1.0, 2.0], [0.0, 1.0], [3.0, 1.0]]]);
    let moves = [0.5, 0.9].map(|f| {
        Transition::new(Matrix2::identity() * f, plain.prior().covariance().clone()).unwrap()
    });
    let changing =
        LinearModel::new(plain.prior().clone(), moves.to_vec(), plain.sensors().clone())?;
    assert!(
        Em::new([TransitionNoise, SensorMatrix]).max_iterations(2).fit(&changing, &series).is_ok()
    );
    for (error, argument) in [
        (Em::new([TransitionMatrix]).fit(&changing, &series).err(), "transitions"),
        (Em::new([TransitionNoise]).fit(&plain, &[[[1.0, 2.0]]]).err(), "transitions"),
        (Em::new([SensorNoise]).fit(&plain, &[[[NAN; 2]]]).err(), "observations"),
        (Em::new([SensorNoise]).diagonal(SensorMatrix).fit(&plain, &series).err(), "diagonal"),
        (Em::new([PriorMean]).fit(&plain.clone().with_diffuse_start([0])?, &series).err(), "prior"),
        (
            Em::new([SensorNoise])
                .fit(&plain.with_correlation(Matrix2::identity() * 0.1)?, &series)
                .err(),
            "model",
        ),
    ] {
        assert_eq!(error.map(|error| error.argument()), Some(argument));
    }
    let exact = [
        Em::new([TransitionNoise, SensorNoise])
            .fit(&Component::level(1.0)?.model(1.0)?, &[[3.0; 6]]),
        Em::new(ALL[..3].to_vec()).fit(&Component::level(1e-4)?.model(0.0)?, &[[0.01, 0.03, 0.02]]),
    ];
    assert_eq!(exact.map(|fit| fit.unwrap_err().kind()), [ErrorKind::Unbounded; 2]);
    assert!(
        Em::new([TransitionOffset])
            .fit(&Component::level(0.0)?.model(1.0)?, &[[0.0, 1.0, 2.0]])
            .is_err()
    );
    let flat =
        Em::new(ALL[..2].to_vec()).fit(&Component::level(1.0)?.model(0.0)?, &[[2.0, 2.0, 5.0]]);
    assert!(matches!(flat.unwrap_err().kind(), ErrorKind::RankDeficient { .. }));
    Ok(())
}
