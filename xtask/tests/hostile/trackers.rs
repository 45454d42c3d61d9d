//! Scenarios for what trackers do: edit, preview, recover, mix modes, work on blocks, and take late readings.

use crate::filters::{SERIES, parts, see_innovation};
use crate::{Source, source::Stored};
use kalman::nalgebra::{Dyn, U2, U4};
use kalman::*;

/// The calls that the linear and the nonlinear filters share.
macro_rules! edit {
    ($s:ident, $filter:expr, $sensor:expr) => {{
        let (mut filter, mut lockout) = ($filter, Lockout::new($s.size(1)));
        for y in $s.rows::<T, 2>(&[[0.4, 1.0], [30.0, f64::NAN], [30.0, 1.0]]) {
            if let Some(preview) = $s.see_log(filter.preview($sensor)) {
                $s.see_log(preview.nis(&y).and(preview.log_density(&y)));
                see_innovation($s, preview.innovation(&y));
            }
            $s.see(filter.gain($sensor, &y));
            see_innovation($s, filter.update_or_recover($sensor, &y, &mut lockout));
        }
        $s.see(filter.set_mean($s.list(&[1.0, 2.0])));
        $s.see(filter.reset($s.list(&[1.0, 2.0]), $s.matrix::<T, N>(&[[1.0, 0.1], [0.0, 1.0]])));
        $s.see(
            filter.marginal([$s.size(1)]).map(|law| (law, filter.covariance(), filter.estimate())),
        );
        $s.store(&(filter, lockout));
    }};
}

pub fn editing<T: Stored, N: Size>(s: &Source) -> Result<()> {
    let (prior, transition, sensor) = parts::<T, N>(s)?;
    let sensor = sensor
        .with_noise(s.covariance(0.4)?)?
        .with_matrix(transition.matrix())?
        .with_gate(s.number(0.999))?;
    s.see(
        transition
            .with_noise(sensor.noise().clone())
            .and_then(|it| it.with_matrix(sensor.matrix()))
            .map(drop),
    );
    edit!(s, KalmanFilter::new(prior.clone()), &sensor);

    let bend = s.number::<T>(0.01);
    let curve = |x: &Vector<T, N>| Vec::from_iter(x.iter().map(|&x| x + bend * x * x));
    let curved = NonlinearSensor::new(curve, s.covariance::<T, N>(0.5)?).with_gate(T::of(0.999))?;
    edit!(
        s,
        IteratedFilter::with_method(prior, Iterated::new(s.effort(20))?),
        &curved.with_noise(sensor.noise().clone())?
    );
    Ok(())
}

pub fn lists<T: Stored, N: Size>(s: &Source) -> Result<()> {
    let (prior, transition, sensor) = parts::<T, N>(s)?;
    let gain = s.number::<T>(2.0);
    let curve = move |x: &Vector<T, N>| Vec::from_iter(x.iter().map(|&x| gain * x.sin()));
    let curved =
        NonlinearSensor::new(curve, s.covariance::<T, N>(0.5)?).with_angles([s.size(1)])?;
    let (noise, y) = (s.covariance::<T, Dyn>(0.4)?, s.list::<T>(&[0.4, 1.0]));
    see_innovation(s, KalmanFilter::new(prior.clone()).update(&sensor.to_run_time_rows(), &y));

    let sensors = [AnySensor::from(sensor), AnySensor::from(curved)];
    let mut filter = UnscentedFilter::new(prior);
    for sensor in &sensors {
        see_innovation(s, sensor.with_noise(noise.clone()).and_then(|it| filter.update(&it, &y)));
    }
    let mut modes = MultipleModelFilter::<T, N, Dyn, _>::from_filter(filter, s.list(&[0.5, 0.5]))?;
    s.see(modes.predict([[T::of(0.5); 2]; 2].map(Vec::from).to_vec(), &transition));
    s.see_log(modes.update(&sensors, &y).map(|it| it.log_likelihood()));
    s.see(modes.estimate());
    Ok(())
}

pub fn modes<T: Stored, N: Size>(s: &Source) -> Result<()> {
    let (prior, transition, sensor) = parts::<T, N>(s)?;
    let transitions = s.reshaped(&[transition.with_noise(s.covariance(5.0)?)?, transition]);
    let sensors = (sensor.with_noise(s.covariance(2.0)?)?.with_gate(s.number(0.99))?, &sensor);
    let (chain, rows) = (s.matrix::<T, N>(&[[0.9, 0.1], [0.0, 1.0]]), s.rows::<T, 2>(&SERIES));
    let weights = s.list::<T>(&[0.4, 0.6]);
    s.see(Gaussian::from_mixture(weights.iter().copied().zip([prior.clone(), s.gaussian()?])));

    let mut filter = MultipleModelFilter::<T, N, N>::new(prior, &weights)?;
    let whole = filter_modes(&filter, &chain, &transitions, &sensors, &rows);
    s.see(whole.map(|it| {
        (it.last(), Vec::from_iter(it.probabilities().iter().copied()), it.log_likelihood())
    }));
    for y in &rows {
        s.see_log(filter.update(&sensors, y).map(|it| (it.log_density(), it.modes()[0].nis())));
        s.see(filter.predict(&chain, &transitions));
    }
    s.see(filter.estimate().map(|law| (law, filter.mean(), filter.probabilities())));
    s.see_log(Ok(filter.log_probabilities()));
    s.store(&filter);
    Ok(())
}

pub fn blocks<T: Stored>(s: &Source) -> Result<()> {
    let (prior, transition, sensor) = parts::<T, Dyn>(s)?;
    let (block, y) = (s.reshaped(&[s.size(3), 0]), s.list::<T>(&[1.0, f64::NAN]));
    let (gone, law) = (s.size(1), s.gaussian::<T, U2>()?);
    macro_rules! run {
        ($filter:expr) => {{
            let mut filter = $filter;
            s.see(filter.append(&law));
            s.see(filter.append_from(&block, &sensor));
            s.see(filter.predict_block(&block, &transition));
            s.see_log(filter.preview_block(&block, &sensor).and_then(|it| it.log_density(&y)));
            see_innovation(s, filter.update_block(&block, &sensor, &y));
            s.store(&filter);
            s.see(filter.remove([gone]));
            s.see(Ok((filter.estimate(), filter.covariance())));
            s.store(&filter);
        }};
    }
    run!(KalmanFilter::new(prior.clone()));
    run!(UnscentedFilter::new(prior));
    Ok(())
}

pub fn motions<T: Stored>(s: &Source) -> Result<()> {
    let (dt, level) = (s.number::<T>(0.5), s.number::<T>(2.0));
    let parts = |it: Transition<T, U4>| (*it.matrix(), *it.noise().factor(), it.noise().clone());
    s.see(Transition::coordinated_turn(dt, s.number(0.1), level).map(parts));
    s.see(Transition::constant_velocity_piecewise(dt, s.list(&[1.0, 2.0])).map(parts));
    s.see(
        Transition::<T, Dyn>::constant_acceleration_piecewise(dt, [level])
            .map(|it| it.noise().clone()),
    );

    let prior =
        Gaussian::new(s.list(&[1.0, 2.0, 3.0, 4.0, 0.1]), Covariance::from_variances([level; 5])?)?;
    let turn = CoordinatedTurn::new(dt, level, s.number(0.01))?;
    let mut timeline = Timeline::new(ExtendedFilter::new(prior), s.number(0.0), s.number(5.0))?
        .with_limit(s.size(2));
    for time in s.list::<f64>(&[1.0, 3.0, 2.0]) {
        s.see(timeline.insert(time, (), |filter, _, ()| filter.predict(&turn)));
    }
    s.see(Ok((timeline.filter().estimate(), timeline.time(), timeline.earliest())));
    s.store(&timeline);
    Ok(())
}
