//! The program of the guide to tracking, and its picture.

use kalman::fixed_size::{AnySensor, Covariance, ExtendedFilter, Gaussian, Sensor, Transition};
use kalman::nalgebra::{Matrix2x4, Vector2, Vector4};
use kalman::rand::{SeedableRng, rngs::Xoshiro256PlusPlus};
use kalman::{NonlinearSensor, Result, Timeline, diagnostics};

pub fn run() -> Result<claims::Plot> {
    // The state is (x, y, ẋ, ẏ). A fix is good to 5 m, and the range to a beacon to 0.5 m.
    let range = |at: Vector2<f64>| (at - Vector2::new(200.0, 300.0)).norm();
    let gps = Sensor::new(Matrix2x4::identity(), Covariance::from_std_devs([5.0, 5.0])?)?;
    let ranging = move |state: &Vector4<f64>| range(state.xy());
    let radio = NonlinearSensor::new(ranging, Covariance::from_std_devs([0.5])?);
    let sensors = [AnySensor::from(gps.with_gate(0.9999)?), AnySensor::from(radio)];

    // A made-up log, in the order of arrival: (when it was measured, the sensor, the reading).
    // Each fix is 1.5 s old. One is wild, and a tunnel hides fifteen.
    let truth = |time: f64| Vector2::new(4.0 * time, 60.0 * (time / 15.0).sin());
    let (normal, rng) = (Gaussian::scalar(0.0, 1.0)?, &mut Xoshiro256PlusPlus::seed_from_u64(1));
    let mut noise = |std_dev: f64| std_dev * normal.sample(rng)[0];
    let mut log = Vec::new();
    for second in 2..=100 {
        let (now, then) = (f64::from(second), f64::from(second) - 1.5);
        let fix = truth(then) + Vector2::new(0.0, if second == 45 { 60.0 } else { 0.0 });
        if !(60..75).contains(&second) {
            log.push((then, 0, vec![fix.x + noise(5.0), fix.y + noise(5.0)]));
        }
        log.push((now, 1, vec![range(truth(now)) + noise(0.5)]));
    }

    // One step: move on by dt, and take a reading. The timeline puts late ones in their place.
    let step = |filter: &mut ExtendedFilter<f64, 4>, dt, (sensor, reading): &(usize, Vec<f64>)| {
        filter.predict(&Transition::constant_velocity(dt, 0.1)?)?;
        filter.update(&sensors[*sensor], reading)
    };
    let prior = Gaussian::new([0.0; 4], Covariance::from_std_devs([50.0, 50.0, 10.0, 10.0])?)?;
    let mut timeline = Timeline::new(ExtendedFilter::new(prior), 0.0, 3.0)?;
    let (mut track, mut innovations) = (Vec::new(), Vec::new());
    for (time, sensor, reading) in &log {
        innovations.push(timeline.insert(*time, (*sensor, reading.clone()), step)?);
        track.push(timeline.filter().mean().xy());
    }

    // The gate caught the wild fix alone, and the other readings were as far off as foretold.
    assert_eq!(innovations.iter().filter(|innovation| innovation.is_rejected()).count(), 1);
    let surprise = diagnostics::nis(&innovations);
    let (low, high) = surprise.band(0.99)?;
    assert!(low < surprise.statistic() && surprise.statistic() < high, "{surprise}");
    assert!(timeline.filter().marginal([0, 1])?.ellipsoid(0.99)?.contains(truth(100.0))?);

    // The picture.
    use claims::{Mark, Plot};
    let point = |at: Vector2<f64>| (at.x, at.y);
    let fixes = log.iter().filter(|entry| entry.1 == 0).map(|entry| (entry.2[0], entry.2[1]));
    Ok(Plot::new("", ["east, m", "north, m"], "")
        .layer("the track", Mark::Line, track.into_iter().map(point))
        .layer("fixes", Mark::Dots, fixes)
        .layer("the truth", Mark::Line, (0..=100).map(|time| point(truth(time.into())))))
}
