//! Many series at once give what each gives alone.

mod common;

use common::*;
use kalman::nalgebra::{self, U4, matrix};
use kalman::{
    Component, Covariance, Gaussian, LinearModel, Real, Result, Sensor, Size, Transition,
};
use linalg_types::internal::simd::InstructionSet;

/// A forced instruction set holds for one thread, so the shards must stay on that thread.
fn forced<O: Send>(set: InstructionSet, work: impl FnOnce() -> O + Send) -> O {
    let work = || set.force(work);
    #[cfg(feature = "rayon")]
    let work = || rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap().install(work);
    work()
}

fn agrees<T: Real, N: Size, M: Size>(model: &LinearModel<T, N, M>, tolerance: f64) {
    let width = model.sensors().values()[0].dim();
    let rows = |seed: usize| series(seed, model.steps().unwrap_or([70, 33, 1, 0, 64][seed % 5]));
    let mut all = Vec::from_iter((0..37).map(|seed| {
        Vec::from_iter(
            rows(seed).iter().map(|y| Vec::from_iter(y[..width].iter().map(|&y| T::of(y)))),
        )
    }));
    // An infinity, a short row, an outlier, an overflow, and a gap that makes the covariance huge.
    all[0][40][0] = T::INF;
    all[5][9].pop();
    all[10][20][0] = T::of(60.0);
    all[15][20][0] = T::of(1e200);
    all[20][5..65].iter_mut().for_each(|y| y.fill(T::of(NAN)));

    let alone =
        |i: usize| kalman::log_likelihood(model, &all[i]).map_err(|error| error.in_series(i));
    assert!((0..all.len()).filter(|&i| alone(i).is_ok()).count() >= 20);
    let many = || kalman::log_likelihood_many(model, &all);
    assert_eq!(many(), forced(InstructionSet::current(), many));
    for set in InstructionSet::available() {
        for (i, found) in forced(set, many).into_iter().enumerate() {
            let expected = set.force(|| alone(i));
            match (found, expected) {
                (Ok(found), Ok(expected)) => {
                    close(&[found.as_f64()], &[expected.as_f64()], tolerance)
                }
                _ => assert_eq!(found, expected),
            }
        }
    }
    assert_eq!(kalman::filter_many(model, &all)[5].as_ref().err(), alone(5).as_ref().err());
}

#[test]
fn ordinary_vague_diffuse_and_correlated_models() -> Result<()> {
    agrees(&model::<f64>()?, 1e-12);
    agrees(&model::<f32>()?, 1e-4);
    agrees(&LinearModel::new(prior::<f64>(1e14)?, transition()?, sensor()?)?, 1e-12);
    agrees(&model::<f64>()?.with_diffuse_start([0, 1, 2])?, 1e-12);
    agrees(&model()?.with_correlation(cross())?, 1e-12);
    agrees(&(Component::trend(0.0, 0.1)? + Component::seasonal(3, 0.2)?).model(1.0)?, 1e-12);
    Ok(())
}

#[test]
fn gates_inputs_and_parts_that_change() -> Result<()> {
    let sensors = (0..70).map(|k| {
        let plain = sensor::<f64>()?;
        Sensor::new(*plain.matrix(), plain.noise().scaled(1.0 + f64::from(k))?)?
            .with_offset([0.5, 0.0])?
            .with_gate(0.99)
    });
    let model = LinearModel::new(prior(1.0)?, transition()?, sensors.collect::<Result<Vec<_>>>()?)?;
    agrees(
        &model.with_control(matrix![1.0; 0.0; 0.0], (0..69).map(|k| f64::from(k).cos()))?,
        1e-12,
    );
    Ok(())
}

#[test]
fn lanes_give_way_where_the_covariance_form_would_lose_digits() -> Result<()> {
    // With no process noise the covariance becomes ever thinner, and then a very precise reading comes.
    let f = matrix![1.0, 1.0, 0.0, 0.0; 0.0, 0.5, 1.0, 0.0; 0.3, 0.0, 0.2, 1.0; 0.0, 0.0, 0.0, 0.9];
    let prior = Gaussian::<f64, U4>::new([0.0; 4], Covariance::from_variances([1.0; 4])?)?;
    let sensors = (0..70).map(|k| {
        Sensor::new(
            matrix![1.0, 0.0, 0.0, 1.0],
            Covariance::from_variances([if k == 30 { 1e-13 } else { 1.0 }])?,
        )
    });
    let sensors = sensors.collect::<Result<Vec<_>>>()?;
    for noise in [0.0, 1e-3] {
        let transition = Transition::new(f, Covariance::from_variances([noise; 4])?)?;
        agrees(&LinearModel::new(prior.clone(), transition, sensors.clone())?, 1e-11);
    }
    Ok(())
}
