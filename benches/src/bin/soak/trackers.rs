//! What trackers do beyond a plain step, and a model whose structure is used.

use crate::PERIOD;
use crate::filters::numbers;
use anyhow::Result;
use estimation_benches::problems::state_space::Problem;
use kalman::nalgebra::{Dyn, U4};
use kalman::{
    Component, Covariance, Gaussian, KalmanFilter, Lockout, MultipleModelFilter, Real, Sensor,
    Timeline, Transition,
};

fn problem() -> Result<Problem<4, 2>> {
    Ok(Problem::new(PERIOD, 0.1)?)
}

pub fn modes<T: Real>(steps: usize) -> Result<Vec<f64>> {
    let (start, calm, sensor, series) = problem()?.cast::<T>()?;
    let transitions = [calm.with_noise(calm.noise().scaled(T::of(9.0))?)?, calm];
    let switching = [[0.75, 0.25], [0.125, 0.875]].map(|row| row.map(T::of));
    let mut filter = MultipleModelFilter::new(start, [T::of(0.5); 2])?;
    for y in series.iter().cycle().take(steps) {
        filter.predict(switching, &transitions)?;
        filter.update(&sensor, y)?;
    }
    numbers(&filter.estimate()?)
}

/// The readings of each pair come in the wrong order.
pub fn late<T: Real>(steps: usize) -> Result<Vec<f64>> {
    let (start, transition, sensor, series) = problem()?.cast::<T>()?;
    let take = |filter: &mut KalmanFilter<T, U4>, dt: f64, &step: &usize| {
        (0..dt as usize).try_for_each(|_| filter.predict(&transition))?;
        filter.update(&sensor, series[step % PERIOD])
    };
    let mut timeline = Timeline::new(KalmanFilter::new(start), -1.0, 3.0)?;
    for step in (0..steps).map(|step| step ^ 1) {
        timeline.insert(step as f64, step, take)?;
    }
    numbers(&timeline.filter().estimate())
}

/// The readings jump for half of each period, so the gate shuts and lets go again.
pub fn gated<T: Real>(steps: usize) -> Result<Vec<f64>> {
    let (start, transition, sensor, mut series) = problem()?.cast::<T>()?;
    series[..PERIOD / 2].iter_mut().for_each(|y| y.x += T::of(50.0));
    let (sensor, mut lockout) = (sensor.with_gate(T::of(0.999))?, Lockout::new(3));
    let mut filter = KalmanFilter::new(start);
    for y in series.iter().cycle().take(steps) {
        filter.predict(&transition)?;
        filter.update_or_recover(&sensor, y, &mut lockout)?;
    }
    numbers(&filter.estimate())
}

/// A position on a line is seen against eight landmarks in turn. At every tenth step the oldest makes way for a new one.
pub fn landmarks<T: Real>(steps: usize) -> Result<Vec<f64>> {
    let (series, one) = (problem()?.cast::<T>()?.3, T::one());
    let unit = Covariance::from_variances([one])?;
    let drive = Transition::new([[T::of(0.5)]], unit.clone())?;
    let sight = Sensor::new([[-one, one]], unit.clone())?;
    let placing = Sensor::new([[one]], unit)?;
    let prior =
        Gaussian::<T, Dyn>::new(vec![T::zero(); 9], Covariance::from_variances(vec![one; 9])?)?;
    let mut filter = KalmanFilter::new(prior);
    for (step, y) in series.iter().cycle().take(steps).enumerate() {
        filter.predict_block([0], &drive)?;
        filter.update_block([0, 1 + step % 8], &sight, [y.x])?;
        if step % 10 == 0 {
            filter.remove([1])?;
            filter.append_from([0], &placing)?;
            filter.update_block([0], &placing, [y.y])?;
        }
    }
    numbers(&filter.estimate())
}

/// A level and ten seasons. With noise in the sensor it runs on a bound on P⁻¹, and with none on a wide factor.
pub fn seasonal<T: Real, const HAS_NOISE: bool>(steps: usize) -> Result<Vec<f64>> {
    let (series, one) = (problem()?.cast::<T>()?.3, T::one());
    let noise = if HAS_NOISE { T::of(0.1) } else { T::zero() };
    let model = (Component::level(one)? + Component::seasonal(10, T::of(0.1))?).model(one)?;
    let (transition, sensor) = (&model.transitions().values()[0], &model.sensors().values()[0]);
    let sensor = sensor.with_noise(Covariance::from_variances([noise])?)?;
    let prior =
        Gaussian::<T, Dyn>::new(vec![T::zero(); 10], Covariance::from_variances(vec![one; 10])?)?;
    let mut filter = KalmanFilter::new(prior);
    for y in series.iter().cycle().take(steps) {
        filter.update(&sensor, [y.x])?;
        filter.predict(transition)?;
    }
    numbers(&filter.estimate())
}
