//! The filter against closed forms, and on bad input.

use approx::assert_relative_eq;
use kalman::nalgebra::{self, DMatrix, Dyn, U1, dmatrix, matrix, vector};
use kalman::{
    CorrelatedTransition, Covariance, ErrorKind, Gaussian, KalmanFilter, LinearModel, Real, Result,
    Sensor, Transition,
};

fn walk<T: Real>(f: T, q: T) -> Transition<T, U1> {
    Transition::new(matrix![f], Covariance::from_variances([q]).unwrap()).unwrap()
}

fn gauge<T: Real>(r: T) -> Sensor<T, U1, U1> {
    Sensor::new(matrix![T::one()], Covariance::from_variances([r]).unwrap()).unwrap()
}

fn standard() -> Gaussian<f64, U1> {
    Gaussian::scalar(0.0, 1.0).unwrap()
}

#[test]
fn the_likelihood_is_taken_before_the_update() -> Result<()> {
    let innovation = KalmanFilter::new(standard()).update(&gauge(1.0), 2.0)?;
    assert_relative_eq!(innovation.log_likelihood(), -2.265512, epsilon = 1e-6);
    assert_relative_eq!(innovation.covariance()[(0, 0)], 2.0, epsilon = 1e-15);
    assert_eq!(innovation.residual()[0], 2.0);
    Ok(())
}

#[test]
fn sensors_of_different_sizes_share_a_filter() -> Result<()> {
    let pair = Sensor::new(matrix![1.0; 1.0], Covariance::from_variances([1.0, 1.0])?)?;
    let mut filter = KalmanFilter::new(standard());
    filter.update(&pair, [1.0, 1.0])?;
    assert_relative_eq!(filter.mean()[0], 2.0 / 3.0, epsilon = 1e-15);
    filter.update(&gauge(1.0), 4.0)?;
    let partial = filter.update(&pair, [f64::NAN, 4.0])?;
    assert_relative_eq!(filter.mean()[0], 10.0 / 5.0, epsilon = 1e-15);
    assert_eq!((partial.degrees_of_freedom(), partial.residual()[0]), (1, 0.0));
    assert_relative_eq!(
        partial.covariance().matrix(),
        &matrix![0.0, 0.0; 0.0, 1.25],
        epsilon = 1e-15
    );
    Ok(())
}

/// With no process noise, the estimate is the precision-weighted mean.
fn weighted_mean<T: Real>(variances: &[f64], tolerance: f64) -> Result<()> {
    let mut filter = KalmanFilter::new(Gaussian::scalar(T::zero(), T::one())?);
    let (mut information, mut moment) = (1.0, 0.0);
    for (k, &r) in variances.iter().enumerate() {
        let y = 1.0 + k as f64;
        filter.update(&gauge(T::of(r)), [T::of(y)])?;
        filter.predict(&walk(T::one(), T::zero()))?;
        (information, moment) = (information + 1.0 / r, moment + y / r);
        assert_relative_eq!(
            filter.mean()[0].as_f64(),
            moment / information,
            max_relative = tolerance
        );
        assert_relative_eq!(
            filter.estimate().covariance()[(0, 0)].as_f64() * information,
            1.0,
            max_relative = tolerance
        );
    }
    Ok(())
}

#[test]
fn a_precise_sensor_after_ordinary_ones_loses_nothing() -> Result<()> {
    weighted_mean::<f64>(&[1.0, 2.0, 1e-20, 1e-20, 1e-24, 1e-28, 1e-32, 1e-100], 1e-10)?;
    weighted_mean::<f32>(&[1.0, 2.0, 1e-10, 1e-10, 1e-12, 1e-25], 1e-4)
}

#[test]
fn the_shortcut_agrees_with_the_online_filter() -> Result<()> {
    let f = matrix![0.5, 1.0; -0.25, 0.0];
    let (b, cross) = (matrix![1.0; -2.0], matrix![0.3; 0.1]);
    let inputs: Vec<f64> = (0..399).map(|k| f64::from(k).cos()).collect();
    let series: Vec<f64> =
        (0..400).map(|k| if k % 170 == 169 { f64::NAN } else { f64::from(k * k).sin() }).collect();
    // The second pair of noises keeps the filter in its factored form.
    for (q, r, cross) in
        [([[1.0, 0.2], [0.2, 2.0]], 1.0, cross), ([[1.0, 0.5], [0.5, 0.25]], 0.0, cross * 0.0)]
    {
        let transition = Transition::new(f, Covariance::new(q)?)?.with_offset([0.5, 1.0])?;
        let sensor =
            Sensor::new(matrix![1.0, 0.0], Covariance::from_variances([r])?)?.with_offset(-3.0)?;
        let prior = Gaussian::new([0.0, 0.0], Covariance::from_variances([1.0, 1.0])?)?;
        let model = LinearModel::new(prior.clone(), transition.clone(), sensor.clone())?;
        let model = model.with_correlation(cross)?.with_control(&b, &inputs)?;
        let filtered = kalman::filter(&model, &series)?;

        let correlated = CorrelatedTransition::new(transition, sensor.clone(), cross)?;
        let (mut filter, mut sum) = (KalmanFilter::new(prior), 0.0);
        for (k, y) in series.iter().enumerate() {
            sum += filter.update(&sensor, y)?.log_likelihood();
            assert_relative_eq!(filtered.at(k)?.mean(), filter.mean(), epsilon = 1e-11);
            filter.predict(&correlated.given(y)?.controlled(b, inputs.get(k).unwrap_or(&0.0))?)?;
        }
        assert_relative_eq!(kalman::log_likelihood(&model, &series)?, sum, max_relative = 1e-12);
    }
    Ok(())
}

#[test]
fn a_slow_filter_in_single_precision_does_not_settle_early() -> Result<()> {
    // The variance starts 1% above its limit, and closes the gap by 0.02% a step.
    let (q, steps) = (1e-8_f64, 20_000);
    let model =
        LinearModel::new(Gaussian::scalar(0f32, 1.01e-4)?, walk(1.0, q as f32), gauge(1.0))?;
    let last = kalman::filter(&model, std::iter::repeat_n(0f32, steps))?.at(steps - 1)?;
    let limit = (q * q / 4.0 + q).sqrt() - q / 2.0;
    assert_relative_eq!(
        f64::from(last.covariance()[(0, 0)]),
        limit,
        max_relative = 2e-3,
        epsilon = 0.0
    );
    Ok(())
}

#[test]
fn an_exact_sensor_may_repeat_itself_but_not_contradict_itself() -> Result<()> {
    let prior = Gaussian::new([0.3, 1e3], Covariance::new([[2.0, 0.7], [0.7, 3.0]])?)?;
    for h in [matrix![1.0, 0.0], matrix![0.3, 0.7]] {
        let exact = Sensor::new(h, Covariance::from_variances([0.0])?)?;
        let mut filter = KalmanFilter::new(prior.clone());
        filter.update(&exact, 0.0)?;
        let again = filter.update(&exact, 0.0)?;
        assert_eq!((again.degrees_of_freedom(), again.log_likelihood()), (0, 0.0));
        assert_eq!(
            filter.update(&exact, 0.1).unwrap_err().kind(),
            ErrorKind::ImpossibleObservation
        );
    }
    Ok(())
}

#[test]
fn a_failed_call_leaves_the_filter_as_it_was() -> Result<()> {
    let unit = |n| Covariance::<f64, Dyn>::new(DMatrix::identity(n, n));
    let sensor = Sensor::new(dmatrix![1.0, 0.5], unit(1)?)?;
    let mut filter = KalmanFilter::new(Gaussian::new(vec![1.0, 2.0], unit(2)?)?);
    // Once in each form.
    for _ in 0..2 {
        let before = format!("{filter:?}");
        let failures = [
            filter.update(&sensor, vec![f64::INFINITY]).map(drop),
            filter.update(&sensor, vec![1e300]).map(drop),
            filter.update(&sensor, vec![1.0, 2.0]).map(drop),
            filter.update(&Sensor::new(dmatrix![1.0], unit(1)?)?, vec![1.0]).map(drop),
            filter.predict(&Transition::new(dmatrix![1.0], unit(1)?)?),
            filter.predict(&Transition::new(DMatrix::identity(2, 2) * 1e200, unit(2)?)?),
        ];
        assert_eq!(
            failures.map(|failure| failure.unwrap_err().to_string()),
            [
                "observation: holds an infinity or a NaN",
                "observation: leads to a number too large to represent",
                "observation: has 2 entries, expected 1",
                "sensor: has 1 columns, expected 2",
                "transition: has 1 rows, expected 2",
                "transition: leads to a number too large to represent",
            ]
        );
        assert_eq!(format!("{filter:?}"), before);
        filter.update(&sensor, vec![1.0])?;
    }
    Ok(())
}

#[test]
fn errors_in_a_series_name_the_step() -> Result<()> {
    let constant = LinearModel::new(standard(), walk(1.0, 1.0), gauge(1.0))?;
    for step in [0, 3, 150] {
        let series = (0..200).map(|k| if k == step { f64::INFINITY } else { 1.0 });
        let error = kalman::log_likelihood(&constant, series).unwrap_err();
        assert_eq!(
            (error.argument(), error.step(), error.kind()),
            ("observation", Some(step), ErrorKind::NotFinite)
        );
    }
    let unstable = LinearModel::new(standard(), walk(1e100, 1.0), gauge(1.0))?;
    let error = kalman::filter(&unstable, [f64::NAN; 5]).unwrap_err();
    assert_eq!((error.step(), error.kind()), (Some(1), ErrorKind::Overflow));

    let error = constant.with_correlation(vec![matrix![0.5], matrix![1.5]]).unwrap_err();
    assert_eq!(
        error.to_string(),
        "correlation at step 1: is not a covariance: [Q S; S' R] has a negative eigenvalue"
    );
    Ok(())
}

#[test]
fn lists_must_suit_the_series() -> Result<()> {
    let model = LinearModel::new(standard(), vec![walk(1.0, 1.0); 3], gauge(1.0))?;
    let error = kalman::filter(&model, [1.0; 3]).unwrap_err();
    assert_eq!(error.to_string(), "transitions: has 3 steps, expected 2");
    // Iterators of unknown length are checked too, even an endless one.
    for series in [
        Box::new([1.0; 3].into_iter().filter(|_| true)) as Box<dyn Iterator<Item = f64>>,
        Box::new(std::iter::repeat(1.0).filter(|_| true)),
    ] {
        assert!(matches!(
            kalman::filter(&model, series).unwrap_err().kind(),
            ErrorKind::Dimension { .. }
        ));
    }
    assert!(LinearModel::new(standard(), vec![walk(1.0, 1.0); 3], vec![gauge(1.0); 3]).is_err());
    assert!(model.with_control(matrix![1.0], [vector![1.0]]).is_err());
    Ok(())
}

#[test]
fn noise_cannot_be_correlated_with_a_sensor_that_has_none() {
    let error = CorrelatedTransition::new(walk(1.0, 1.0), gauge(0.0), matrix![1e-9]).unwrap_err();
    assert!(matches!(error.kind(), ErrorKind::NotACovariance { .. }));
}

#[test]
fn an_empty_series_has_likelihood_one() -> Result<()> {
    let filtered =
        kalman::filter(&LinearModel::new(standard(), walk(1.0, 1.0), gauge(1.0))?, [0.0; 0])?;
    assert_eq!((filtered.len(), filtered.log_likelihood(), filtered.last()), (0, 0.0, None));
    assert!(filtered.at(0).is_err());
    Ok(())
}

#[test]
fn rounding_does_not_build_up_in_what_is_known_exactly() -> Result<()> {
    // Left uncorrected, the error in the determined component would triple at every step.
    let motion =
        Transition::new(matrix![1.0, 1.0; 0.0, 1.0], Covariance::from_factor(matrix![1.0; 4.0])?)?;
    let exact = Sensor::new(matrix![1.0, 0.0; 0.0, 1.0], Covariance::from_variances([0.0, 0.0])?)?;
    let prior = Gaussian::new([0.0, 0.0], Covariance::from_variances([1.0, 1.0])?)?;
    let series = (0..200).map(|k| [f64::from(k) / 10.0, 0.1]);
    let filtered = kalman::filter(&LinearModel::new(prior, motion, exact)?, series)?;
    assert_relative_eq!(filtered.at(199)?.mean(), &vector![19.9, 0.1], epsilon = 1e-13);
    Ok(())
}
