//! The diffuse start gives whatever is defined, and refuses the rest. The smoothers' tests hold it against
//! dense least squares on random models.

mod common;

use common::{NAN, close, flat};
use kalman::nalgebra::{DMatrix, Dyn, U1};
use kalman::{
    Component, Covariance, DiffuseFilter, ErrorKind, Gaussian, LinearModel, Real, Result, Sensor,
    Transition, diagnostics,
};
use std::f64::consts::TAU;

/// A model whose start is wholly unknown. It has one sensor, or one for each step.
fn unknown<T: Real>(
    f: DMatrix<f64>,
    q: &[f64],
    sensors: impl IntoIterator<Item = DMatrix<f64>>,
    r: f64,
) -> Result<LinearModel<T, Dyn, Dyn>> {
    let diagonal =
        |all: &[f64]| Covariance::from_variances(Vec::from_iter(all.iter().map(|&x| T::of(x))));
    let sensor = |h: DMatrix<f64>| Sensor::new(h.map(T::of), diagonal(&vec![r; h.nrows()])?);
    let mut sensors = sensors.into_iter().map(sensor).collect::<Result<Vec<_>>>()?;
    let prior = Gaussian::new(vec![T::zero(); q.len()], diagonal(q)?)?;
    let transition = Transition::new(f.map(T::of), diagonal(q)?)?;
    let model = match sensors.len() {
        1 => LinearModel::new(prior, transition, sensors.remove(0))?,
        _ => LinearModel::new(prior, transition, sensors)?,
    };
    model.with_diffuse_start(0..q.len())
}

fn rows(count: usize, entries: &[f64]) -> DMatrix<f64> {
    DMatrix::from_row_slice(count, entries.len() / count, entries)
}

/// A constant and the coefficient of a regressor, in unit noise.
fn regression<T: Real>(x: impl IntoIterator<Item = f64>) -> Result<LinearModel<T, Dyn, Dyn>> {
    unknown(DMatrix::identity(2, 2), &[0.0; 2], x.into_iter().map(|x| rows(1, &[1.0, x])), 1.0)
}

/// Its slope and its diffuse log-likelihood, by centred sums.
fn straight_line(x: &[f64], y: &[f64]) -> [f64; 2] {
    let n = x.len() as f64;
    let centred =
        |all: &[f64]| Vec::from_iter(all.iter().map(|one| one - all.iter().sum::<f64>() / n));
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let (x, y) = (centred(x), centred(y));
    let misfit = dot(&y, &y) - dot(&x, &y).powi(2) / dot(&x, &x);
    [dot(&x, &y) / dot(&x, &x), -0.5 * (n * TAU.ln() + (n * dot(&x, &x)).ln() + misfit)]
}

fn column<T: Real>(y: &[f64]) -> Vec<Vec<T>> {
    y.iter().map(|&y| vec![T::of(y)]).collect()
}

fn wobble(k: usize) -> f64 {
    ((k * k) as f64).sin()
}

fn is_undefined<V>(result: Result<V>) -> bool {
    result.is_err_and(|error| matches!(error.kind(), ErrorKind::RankDeficient { .. }))
}

#[test]
fn a_diffuse_step_has_no_whole_estimate() -> Result<()> {
    let filtered = kalman::filter(&Component::trend(0.0, 0.0)?.model(1.0)?, [1.0, NAN, 5.0])?;
    assert_eq!(filtered.diffuse_steps(), 2);
    assert_eq!(Vec::from_iter(filtered.iter().map(|law| law.is_ok())), [false, false, true]);
    assert!(filtered.means().is_err());
    close(&flat(&filtered.at(2)?), &[5.0, 2.0, 1.0, 0.5, 0.5, 0.5], 1e-15);
    close(&flat(&filtered.marginal(0, [0])?), &[1.0, 1.0], 1e-15);
    assert!(is_undefined(filtered.marginal(0, [1])) && is_undefined(filtered.marginal(1, [0])));
    assert!(filtered.marginal(2, [2]).is_err() && filtered.marginal(3, [0]).is_err());
    Ok(())
}

#[test]
fn a_start_that_is_never_determined_has_a_likelihood_and_no_estimate() -> Result<()> {
    let short = kalman::filter(&Component::trend(1.0, 1.0)?.model(1.0)?, [1.0, NAN])?;
    assert!(short.diffuse_steps() == 2 && short.last().is_none());
    close(&[short.log_likelihood()], &[-0.5 * TAU.ln()], 1e-15);

    // Two levels are one of their summed variance, whose prior variance is 2κ.
    let y = Vec::from_iter((0..200).map(wobble));
    let twice =
        kalman::filter(&(Component::level(0.3)? + Component::trend(0.7, 0.1)?).model(1.0)?, &y)?;
    let once = kalman::filter(&Component::trend(1.0, 0.1)?.model(1.0)?, &y)?;
    close(&[twice.log_likelihood()], &[once.log_likelihood() - 0.5 * 2_f64.ln()], 1e-13);
    close(&flat(&twice.marginal(199, [2])?), &flat(&once.marginal(199, [1])?), 1e-12);
    assert!(twice.last().is_none() && is_undefined(twice.marginal(199, [0])));

    // A start that is forgotten unseen leaves white noise.
    let forgetful = unknown(rows(1, &[0.0]), &[1.0], [rows(1, &[1.0])], 1.0)?;
    let filtered = kalman::filter(&forgetful, column(&[NAN, 1.0]))?;
    close(&[filtered.log_likelihood()], &[-0.5 * ((2.0 * TAU).ln() + 0.5)], 1e-15);
    close(&flat(&filtered.at(1)?), &[0.5, 0.5], 1e-15);

    assert!(is_undefined(kalman::forecast(&Component::level(1.0)?.model(1.0)?, [NAN], 2)));
    assert!(common::model::<f64>()?.with_diffuse_start([3]).is_err());
    Ok(())
}

/// A level and a fixed season, as harmonics.
fn harmonics<T: Real>(period: usize) -> Result<LinearModel<T, Dyn, Dyn>> {
    let (mut f, mut h) = (DMatrix::identity(period, period), DMatrix::zeros(1, period));
    h[0] = 1.0;
    for first in (1..period).step_by(2) {
        let (sin, cos) = (TAU * first.div_ceil(2) as f64 / period as f64).sin_cos();
        let size = 2.min(period - first);
        let turn = rows(2, &[cos, sin, -sin, cos]);
        f.view_mut((first, first), (size, size)).copy_from(&turn.view((0, 0), (size, size)));
        h[first] = 1.0;
    }
    unknown(f, &vec![0.0; period], [h], 0.01)
}

#[test]
fn a_day_that_is_never_observed_spoils_no_other() -> Result<()> {
    fn check<T: Real, M: kalman::Size>(
        model: &LinearModel<T, Dyn, M>,
        (period, weeks): (usize, usize),
        within: f64,
    ) -> Result<()> {
        // The forecast of each day is the mean of its readings.
        let reading =
            |k: usize| if k % period == 2 { NAN } else { (k % period) as f64 + wobble(k) / 8.0 };
        let y = Vec::from_iter((0..period * weeks).map(reading));
        let forecast = kalman::forecast(model, column::<T>(&y), period)?;
        let days = forecast.observations();
        for day in (0..period).filter(|&day| day != 2) {
            let mean = y.iter().skip(day).step_by(period).sum::<f64>() / weeks as f64;
            let law = days.at(day)?;
            let found = [law.mean()[0], law.covariance()[(0, 0)], days.means()[day]].map(T::as_f64);
            close(&found, &[mean, 0.01 + 0.01 / weeks as f64, mean], within);
        }
        assert!(is_undefined(days.at(2)) && days.means()[2].as_f64().is_nan());
        assert!(days.iter().len() == 2 && is_undefined(forecast.states().at(0)));
        Ok(())
    }
    fn dummies<T: Real>(period: usize) -> Result<LinearModel<T, Dyn, U1>> {
        (Component::level(T::zero())? + Component::seasonal(period, T::zero())?).model(T::of(0.01))
    }
    for size @ (period, _) in [(7, 3), (12, 1), (12, 10), (4, 500)] {
        check(&dummies::<f64>(period)?, size, 1e-12)?;
        check(&harmonics::<f64>(period)?, size, 1e-11)?;
        check(&dummies::<f32>(period)?, size, 1e-4)?;
    }
    check(&harmonics::<f32>(7)?, (7, 3), 1e-4)
}

#[test]
fn a_quarter_turn_that_is_seen_at_even_steps_hides_its_sine() -> Result<()> {
    let (sin, cos) = (TAU / 4.0).sin_cos();
    let model = unknown(rows(2, &[cos, sin, -sin, cos]), &[0.0; 2], [rows(1, &[1.0, 0.0])], 1.0)?;
    let filtered = kalman::filter(&model, column::<f64>(&[1.0, NAN, -3.0]))?;
    close(&[filtered.log_likelihood()], &[-TAU.ln() - 0.5 * 2_f64.ln() - 1.0], 1e-15);
    assert!(is_undefined(filtered.marginal(2, [1])));
    Ok(())
}

#[test]
fn innovations_and_the_level_exist_before_an_intervention() -> Result<()> {
    // The dummy is on from step 4. Step 2 is predicted by the mean of 1 and 3.
    let model = regression::<f64>((0..6).map(|k| f64::from(k >= 4)))?;
    let y = column(&[1.0, 3.0, 5.0, 3.0, 9.0, 8.0]);
    let all = diagnostics::innovations(&model, &y)?;
    assert_eq!(
        Vec::from_iter(all.iter().map(Option::is_some)),
        [false, true, true, true, false, true]
    );
    let third = all[2].as_ref().expect("it is there");
    close(&[third.residual()[0], third.covariance()[(0, 0)]], &[3.0, 1.5], 1e-14);
    close(&flat(&kalman::filter(&model, &y)?.marginal(3, [0])?), &[3.0, 0.25], 1e-14);
    Ok(())
}

#[test]
fn a_series_is_read_and_gated_before_another_starts() -> Result<()> {
    let plain = unknown::<f64>(DMatrix::identity(2, 2), &[0.0; 2], [DMatrix::identity(2, 2)], 1.0)?;
    let (still, both) = (&plain.transitions().values()[0], &plain.sensors().values()[0]);
    let gated = both.clone().with_gate(0.999)?;
    let model = LinearModel::new(plain.prior().clone(), still.clone(), gated.clone())?;
    let model = model.with_diffuse_start(0..2)?;
    let y = [[1.0, NAN], [2.0, NAN], [50.0, NAN], [3.0, 700.0]].map(Vec::from);
    let filtered = kalman::filter(&model, &y)?;
    assert_eq!(filtered.rejected(), [2]);
    close(&flat(&filtered.at(3)?), &[2.0, 700.0, 1.0 / 3.0, 0.0, 0.0, 1.0], 1e-14);

    let mut filter = DiffuseFilter::from(&model);
    assert!(filter.update(&gated, &y[0])?.is_none());
    close(&[filter.update(&gated, &y[1])?.expect("it is defined").nis()], &[0.5], 1e-14);
    assert!(filter.update(&gated, &y[2])?.is_some_and(|innovation| innovation.is_rejected()));
    close(&flat(&filter.marginal([0])?), &[1.5, 0.5], 1e-14);
    let first =
        Sensor::new(rows(1, &[2.0, 0.0]), Covariance::<f64, Dyn>::from_variances(vec![1.0])?)?;
    close(&flat(&filter.expected(&first)?), &[3.0, 3.0], 1e-14);
    assert!(is_undefined(filter.expected(both)) && is_undefined(filter.marginal([1])));
    close(&[filter.log_likelihood()?], &[-TAU.ln() - 0.5 * 2_f64.ln() - 0.25], 1e-14);
    Ok(())
}

#[test]
fn regressors_in_raw_units_keep_their_digits() -> Result<()> {
    let y = Vec::from_iter((0..90).map(|k| wobble(k) + f64::from(k > 60)));
    type Regressor = fn(f64) -> f64;
    let regressors: [(Regressor, f64); 5] = [
        (|k| 2.46e6 + k, 1e-9),
        (|k| 1.7e9 + 60.0 * k, 1e-8),
        (|k| 1.0 / (1.0 + (120.0 - 2.0 * k).exp()), 1e-13),
        (|k| if k < 60.0 { 1e-14 * k } else { 1.0 }, 1e-13),
        (|k| 1e-120 * k, 1e-13),
    ];
    for (regressor, within) in regressors {
        let x = Vec::from_iter((0..90).map(|k| regressor(f64::from(k))));
        let ([slope, log_likelihood], model) = (straight_line(&x, &y), regression::<f64>(x)?);
        let filtered = kalman::filter(&model, column(&y))?;
        let mut online = DiffuseFilter::from(&model);
        for (sensor, &y) in model.sensors().values().iter().zip(&y) {
            online.update(sensor, vec![y])?;
        }
        let slopes = [filtered.at(89)?, online.estimate()?].map(|law| law.mean()[1] / slope);
        close(&slopes, &[1.0; 2], within);
        close(&[filtered.log_likelihood(), online.log_likelihood()?], &[log_likelihood; 2], within);
    }
    Ok(())
}

#[test]
fn single_precision_is_right_or_says_that_it_cannot_be() -> Result<()> {
    let y = Vec::from_iter((0..60).map(|k| wobble(k) + k as f64 / 32.0));
    for (origin, is_possible) in [(0.0, true), (1990.0, true), (2.46e6, false)] {
        let x = Vec::from_iter((0..60).map(|k| origin + f64::from(k)));
        let expected = straight_line(&x, &y);
        match kalman::filter(&regression::<f32>(x)?, column(&y)) {
            Ok(filtered) => {
                let found = [filtered.at(59)?.mean()[1], filtered.log_likelihood()].map(f64::from);
                close(&[found[0] / expected[0], found[1]], &[1.0, expected[1]], 1e-4);
            }
            Err(error) => assert!(!is_possible && error.kind() == ErrorKind::IllConditioned),
        }
    }
    Ok(())
}

#[test]
fn a_long_gap_at_the_start_costs_only_the_determinant() -> Result<()> {
    // Nothing is known at either time, and F⁴⁰⁰ has the determinant 0.8⁴⁰⁰.
    let y = Vec::from_iter((0..20).map(wobble));
    for f in [[1.0, 1.0, 0.0, 0.8], [1.8, -0.8, 1.0, 0.0]] {
        let model = unknown::<f64>(rows(2, &f), &[0.1, 0.01], [rows(1, &[1.0, 0.0])], 1.0)?;
        let prompt = kalman::filter(&model, column(&y))?;
        let late = kalman::filter(&model, column(&[&[NAN; 400], &y[..]].concat()))?;
        close(&flat(&late.at(419)?), &flat(&prompt.at(19)?), 1e-11);
        close(&[late.log_likelihood()], &[prompt.log_likelihood() - 400.0 * 0.8_f64.ln()], 1e-11);
    }
    Ok(())
}

#[test]
fn an_unstable_mode_is_folded_while_a_dummy_waits() -> Result<()> {
    // Carried to the end, its loading of 2¹¹⁰⁰ would overflow. The two never meet.
    let sensors = [DMatrix::identity(2, 2)];
    let model = unknown::<f64>(rows(2, &[2.0, 0.0, 0.0, 1.0]), &[0.0; 2], sensors, 1.0)?;
    let y = (0..1100).map(|k| vec![0.0, if k < 1099 { NAN } else { 5.0 }]);
    let last = kalman::filter(&model, y)?.at(1099)?;
    close(&flat(&last), &[0.0, 5.0, 0.75, 0.0, 0.0, 1.0], 1e-14);
    Ok(())
}

#[test]
fn a_reading_with_a_faint_noise_of_its_own_is_like_one_with_none() -> Result<()> {
    // The n-th differences of the readings are white noise, but for a term in `faint`.
    let y = Vec::from_iter((0..20).map(|k| f64::from(k * k).sin()));
    for n in [2, 3, 5] {
        let differences =
            (0..n).fold(y.clone(), |y, _| y.windows(2).map(|two| two[1] - two[0]).collect());
        let squares: f64 = differences.iter().map(|w| w * w).sum();
        let expected = -0.5 * (20.0 * TAU.ln() + squares);
        for (faint, r) in [(1e-16, 0.0), (1e-16, 1e-32), (1e-12, 0.0), (1e-9, 0.0), (1e-9, 1e-20)] {
            let last = |i: usize| f64::from(i == n - 1);
            let unit = Covariance::from_variances(Vec::from_iter((0..n).map(last)))?;
            let f = DMatrix::from_fn(n, n, |i, j| f64::from(j == i || j == i + 1));
            let h = DMatrix::from_fn(1, n, |_, j| f64::from(j == 0) + faint * last(j));
            let model = LinearModel::new(
                Gaussian::new(vec![0.0; n], unit.clone())?,
                Transition::new(f, unit)?,
                Sensor::new(h, Covariance::from_variances(vec![r])?)?,
            )?;
            let (model, rows) = (model.with_diffuse_start(0..n)?, || y.iter().map(|&y| vec![y]));
            let found = [
                kalman::log_likelihood(&model, rows())?,
                kalman::filter(&model, rows())?.log_likelihood(),
            ];
            close(&found, &[expected; 2], 1e-7);
        }
    }
    Ok(())
}
