//! Readings that arrive out of order.

use crate::oracle::arbitrary;
use kalman::nalgebra::U2;
use kalman::*;

#[derive(Clone, Copy, Debug)]
enum Reading {
    Position(f64),
    Both([f64; 2]),
}

type Filter = KalmanFilter<f64, U2>;

/// Unix time, whose differences need all the digits of an `f64`.
const START: f64 = 1.7e9;

fn start() -> Result<Filter> {
    Ok(KalmanFilter::new(Gaussian::new([0.0; 2], Covariance::from_variances([9.0; 2])?)?))
}

fn step(filter: &mut Filter, dt: f64, reading: &Reading) -> Result<f64> {
    filter.predict(&Transition::constant_velocity(dt, 0.5)?)?;
    Ok(match reading {
        Reading::Position(y) => filter
            .update(
                &Sensor::new([[1.0, 0.0]], Covariance::from_variances([0.1])?)?.with_gate(0.9)?,
                y,
            )?
            .nis(),
        Reading::Both(y) => filter
            .update(
                &Sensor::new([[1.0, 0.0], [0.0, 1.0]], Covariance::from_variances([2.0; 2])?)?,
                y,
            )?
            .nis(),
    })
}

#[test]
fn any_order_within_the_window_gives_the_bits_of_the_right_one() -> Result<()> {
    // Pairs of readings share a time, and each is delayed by up to a second.
    let mut arrivals = Vec::from_iter((0..200).map(|k| {
        let [delay, x, v] = [0, 1, 2].map(|i| arbitrary(3, 1, k)[i]);
        let time = START + 0.1 * (k / 2) as f64;
        (
            time + delay.abs(),
            time,
            if k % 3 == 0 { Reading::Both([x, v]) } else { Reading::Position(x) },
        )
    }));
    arrivals.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut timeline = Timeline::new(start()?, START, 1.0)?;
    for &(_, time, reading) in &arrivals {
        timeline.insert(time, reading, step)?;
        assert!(format!("{timeline:?}").matches("reading").count() <= 22);
    }

    arrivals.sort_by(|a, b| a.1.total_cmp(&b.1));
    let (mut filter, mut then) = (start()?, START);
    for (_, time, reading) in arrivals {
        step(&mut filter, time - then, &reading)?;
        then = time;
    }
    assert_eq!((timeline.filter().estimate(), timeline.time()), (filter.estimate(), then));
    Ok(())
}

#[test]
fn a_reading_that_is_too_late_or_fails_changes_nothing() -> Result<()> {
    let mut timeline = Timeline::new(start()?, 0.0, 2.0)?;
    let fix = Reading::Position(0.0);
    assert_eq!(timeline.insert(-0.5, fix, step).unwrap_err().kind(), ErrorKind::TooLate);
    for time in [1.0, 4.0, 5.0] {
        timeline.insert(time, fix, step)?;
    }
    let before = format!("{timeline:?}");
    let fails_later = |filter: &mut Filter, dt, reading: &Reading| {
        step(filter, if dt == 1.0 { f64::NAN } else { dt }, reading)
    };
    let errors = [
        timeline.insert(2.9, fix, step),
        timeline.insert(f64::NAN, fix, step),
        timeline.insert(3.5, Reading::Position(f64::INFINITY), step),
        timeline.insert(3.5, fix, fails_later),
    ];
    let kinds =
        [ErrorKind::TooLate, ErrorKind::NotFinite, ErrorKind::NotFinite, ErrorKind::NotFinite];
    assert_eq!(
        (errors.map(|error| error.unwrap_err().kind()), format!("{timeline:?}")),
        (kinds, before)
    );
    timeline.insert(3.0, fix, step).map(drop)
}

#[test]
fn the_limit_shortens_the_window() -> Result<()> {
    let mut timeline = Timeline::new(start()?, 0.0, 100.0)?.with_limit(3);
    for time in 1..=10 {
        timeline.insert(f64::from(time), Reading::Position(0.0), step)?;
    }
    assert_eq!(timeline.earliest(), 7.0);
    assert_eq!(
        timeline.insert(6.5, Reading::Position(0.0), step).unwrap_err().kind(),
        ErrorKind::TooLate
    );
    Ok(())
}

#[test]
fn a_reading_at_the_edge_of_the_window_is_taken() -> Result<()> {
    for epoch in [0.0, 1.7e9] {
        let time = |tick: i32| epoch + f64::from(tick) / 10.0;
        let mut timeline = Timeline::new(start()?, epoch, 0.1)?;
        for tick in 1..100 {
            timeline.insert(time(tick), Reading::Position(0.0), step)?;
            timeline.insert(time(tick - 1), Reading::Position(0.0), step)?;
            let beyond = timeline.insert(time(tick - 1) - 1e-5, Reading::Position(0.0), step);
            assert_eq!(beyond.unwrap_err().kind(), ErrorKind::TooLate);
        }
    }
    Ok(())
}
