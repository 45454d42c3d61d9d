//! Components that come and go, and steps on a few of them.

use crate::oracle::{Dense, Textbook, arbitrary, definite};
use approx::assert_relative_eq;
use kalman::nalgebra::{DVector, Dyn, Vector1, Vector2};
use kalman::*;

/// The matrix that picks a block out of n components.
fn picking(block: &[usize], n: usize) -> Dense {
    Dense::from_fn(block.len(), n, |i, j| f64::from(block[i] == j))
}

/// A noise of this rank.
fn noise(n: usize, rank: usize, seed: usize) -> Dense {
    let g = arbitrary(n, rank, seed);
    if rank >= n { definite(n, seed) } else { &g * g.transpose() }
}

/// Runs a filter beside the textbook, through steps that the seed picks. Most seeds have singular noises.
macro_rules! wander {
    ($filter:ident, $seed:expr, $transition:expr, $sensor:expr, $tolerance:expr) => {{
        let seed: usize = $seed;
        let mut textbook =
            Textbook { m: arbitrary(4, 1, seed), p: noise(4, [4, 4, 0][seed % 3], seed) };
        let mut filter = $filter::new(textbook.law());
        for step in 0..60 {
            let (n, key) = (textbook.m.len(), seed * 100 + step);
            let roll =
                |count: usize, i: usize| (arbitrary(4, 1, key)[i].abs() * 1e6) as usize % count;
            let block = Vec::from_iter((0..1 + roll(3, 0)).rev().map(|i| (i + roll(n, 1)) % n));
            let (k, pick) = (block.len(), picking(&block, n));
            let rank = if seed % 3 == 0 { 9 } else { roll(4, 2) };
            match roll(8, 3) {
                0..3 => {
                    let (f, q) = (
                        Dense::identity(k, k) * 0.8 + arbitrary(k, k, key) * 0.2,
                        noise(k, rank, key),
                    );
                    filter.predict_block(&block, &$transition(&f, Covariance::new(&q)?)?)?;
                    let whole = Dense::identity(n, n)
                        + pick.transpose() * (f - Dense::identity(k, k)) * &pick;
                    textbook.predict(&whole, &(pick.transpose() * q * &pick));
                }
                3..5 => {
                    let (h, r) = (arbitrary(3, k, key), definite(3, key));
                    let y = vec![0.5, if step % 3 == 0 { f64::NAN } else { -1.0 }, 0.2];
                    let sensor = $sensor(&h, Covariance::new(&r)?)?;
                    let tried = filter.preview_block(&block, &sensor)?.log_density(&y)?;
                    let taken = filter.update_block(&block, &sensor, &y)?.log_density();
                    let expected = textbook.update(&(h * pick), &r, &y).log_density;
                    assert_relative_eq!(
                        [tried, taken][..],
                        [expected; 2][..],
                        max_relative = $tolerance
                    );
                }
                5 => {
                    let (h, r) = (arbitrary(2, k, key), noise(2, rank, key));
                    assert_eq!(
                        filter.append_from(&block, &$sensor(&h, Covariance::new(&r)?)?)?,
                        n..n + 2
                    );
                    let (old, new) =
                        (Dense::identity(n + 2, n), picking(&[n, n + 1], n + 2).transpose());
                    textbook.predict(&(old + &new * h * pick), &(&new * r * new.transpose()));
                }
                6 if n > 5 => {
                    filter.remove(block.iter().copied())?;
                    let kept = Vec::from_iter((0..n).filter(|i| !block.contains(i)));
                    textbook.predict(&picking(&kept, n), &Dense::zeros(n - k, n - k));
                }
                6 => {
                    filter.append(&Gaussian::scalar(3.0, 2.0)?)?;
                    textbook.predict(&Dense::identity(n + 1, n), &Dense::zeros(n + 1, n + 1));
                    (textbook.m[n], textbook.p[(n, n)]) = (3.0, 2.0);
                }
                // Steps on the whole state may come in between.
                _ if step % 2 == 0 => {
                    let (f, q) = (Dense::identity(n, n) * 0.9, noise(n, rank * 3, key));
                    filter.predict(&$transition(&f, Covariance::new(&q)?)?)?;
                    textbook.predict(&f, &q);
                }
                _ => {
                    let (h, r) = (arbitrary(1, n, key), definite(1, key));
                    filter.update(&$sensor(&h, Covariance::new(&r)?)?, vec![0.3])?;
                    textbook.update(&h, &r, &[0.3]);
                }
            }
            textbook.is(&filter.estimate(), $tolerance);
        }
    }};
}

fn times(matrix: &Dense) -> impl Fn(&DVector<f64>) -> DVector<f64> + use<> {
    let matrix = matrix.clone();
    move |x| &matrix * x
}

#[test]
fn any_run_of_block_steps_is_the_textbook_s() -> Result<()> {
    for seed in 0..9 {
        wander!(KalmanFilter, seed, Transition::new, Sensor::new, 1e-10);
    }
    Ok(())
}

#[test]
fn so_it_is_with_functions() -> Result<()> {
    let transition = |f: &Dense, q| Result::<_>::Ok(NonlinearTransition::new(times(f), q));
    let sensor =
        |h: &Dense, r| Result::<_>::Ok(NonlinearSensor::<f64, Dyn, Dyn, _>::new(times(h), r));
    for seed in 0..3 {
        wander!(UnscentedFilter, seed, transition, sensor, 1e-9);
        wander!(IteratedFilter, seed, transition, sensor, 1e-6);
    }
    Ok(())
}

/// Nothing is known of where the map is, and the distance to a landmark is known to a millionth.
#[test]
fn a_precise_map_in_a_vague_place_keeps_its_digits() -> Result<()> {
    let small = Covariance::from_variances([1e-12])?;
    let mut map = KalmanFilter::new(Gaussian::scalar(0.0, 1e6)?.to_run_time_size());
    map.append_from([0], &Sensor::new([[1.0]], small.clone())?)?;
    let (drift, ranger) =
        (Transition::new([[1.0]], small.clone())?, Sensor::new([[-1.0, 1.0]], small)?);
    let mut variance = 1e-12;
    for _ in 0..40 {
        map.predict_block([0], &drift)?;
        variance += 1e-12;
        let innovation = map.update_block([0, 1], &ranger, 0.0)?;
        assert_relative_eq!(
            innovation.covariance()[(0, 0)],
            variance + 1e-12,
            epsilon = 0.0,
            max_relative = 1e-5
        );
        variance *= 1e-12 / (variance + 1e-12);
    }
    Ok(())
}

/// Each of many readings tells little, but together they pin a difference far below the rounding of P.
#[test]
fn ever_finer_readings_of_a_difference_are_not_lost() -> Result<()> {
    let mut map = KalmanFilter::new(
        Gaussian::new([0.0; 3], Covariance::from_variances([1.0; 3])?)?.to_run_time_size(),
    );
    let mut variance = 2.0;
    for _ in 0..60 {
        map.predict_block([2], &Transition::random_walk(1.0, 1.0)?)?;
        let ranger = Sensor::new([[-1.0, 1.0]], Covariance::from_variances([variance])?)?;
        assert_relative_eq!(
            map.update_block([0, 1], &ranger, 0.0)?.covariance()[(0, 0)],
            2.0 * variance,
            epsilon = 0.0,
            max_relative = 1e-6
        );
        variance /= 2.0;
    }
    Ok(())
}

#[test]
fn a_state_may_be_empty() -> Result<()> {
    let mut tracks =
        KalmanFilter::new(Gaussian::new(vec![], Covariance::<f64, Dyn>::from_variances(vec![])?)?);
    for mean in [1.0, 2.0] {
        assert_eq!(tracks.append(&Gaussian::scalar(mean, 4.0)?)?, 0..1);
        tracks.predict_block([0], &Transition::random_walk(1.0, 5.0)?)?;
        assert_eq!(tracks.marginal([0])?, Gaussian::scalar(mean, 9.0)?);
        tracks.remove([0])?;
        assert_eq!(tracks.estimate().dim(), 0);
    }
    Ok(())
}

#[test]
fn angles_follow_their_components() -> Result<()> {
    let unit = Covariance::from_variances([1.0])?;
    let prior = Gaussian::new([9.0, 3.0], Covariance::from_variances([1.0; 2])?)?;
    let mut map = ExtendedFilter::new(prior.to_run_time_size()).with_angles([1])?;
    map.append_from(
        [1],
        &NonlinearSensor::new(|x: &Vector1<f64>| x[0] + 1.0, unit.clone()).with_angles([0])?,
    )?;
    map.append(&Gaussian::scalar(9.0, 1.0)?)?;
    map.remove([0])?;
    map.predict_block(
        [2, 0],
        &NonlinearTransition::new(
            |x: &Vector2<f64>| x.add_scalar(1.0),
            Covariance::from_variances([1.0; 2])?,
        ),
    )?;
    let wrapped = 4.0 - std::f64::consts::TAU;
    assert_relative_eq!(map.mean().as_slice(), &[wrapped, wrapped, 10.0][..], max_relative = 1e-14);
    assert!(map.update_block([1], &Sensor::new([[1.0]], unit)?, 4.0)?.nis() < 1e-20);
    Ok(())
}

#[test]
fn a_step_that_fails_or_is_rejected_changes_nothing() -> Result<()> {
    for (mut filter, textbook) in crate::editing::forms()? {
        let unit = Covariance::from_variances([1.0; 2])?;
        let (drift, sensor) = (
            Transition::new([[1.0, 0.0], [0.0, 1.0]], unit.clone())?,
            Sensor::new([[1.0, 0.0], [0.0, 1.0]], unit)?,
        );
        let huge = [[1e200, 0.0], [0.0, 1.0]];
        filter.set_mean(vec![0.0; 5])?;
        let before = format!("{filter:?}");
        let errors = [
            filter.predict_block([1, 1], &drift),
            filter.predict_block([1, 5], &drift),
            filter.predict_block(vec![1], &drift),
            filter.remove([0, 5]),
            filter.predict_block([0, 1], &drift.with_matrix(huge)?),
            filter.append_from([0, 1], &sensor.with_matrix(huge)?).map(drop),
            filter.update_block([0, 1], &sensor, [f64::INFINITY, 0.0]).map(drop),
            filter.update_block([0, 1], &sensor, [1e200, 0.0]).map(drop),
        ];
        assert_eq!(format!("{filter:?}"), before);
        let names = errors.map(|error| error.unwrap_err().argument());
        assert_eq!(
            (&names[..4], &names[4..]),
            (&["components"; 4][..], &["transition", "sensor", "observation", "observation"][..])
        );
        assert!(filter.update_block([0, 1], &sensor.with_gate(0.99)?, [50.0, 0.0])?.is_rejected());
        Textbook { m: Dense::zeros(5, 1), ..textbook }.is(&filter.estimate(), 1e-13);
    }
    Ok(())
}
