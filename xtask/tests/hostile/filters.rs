//! Scenarios for `kalman`, and for the Gaussian smoothers.

use crate::{Source, generator, source::Stored};
use kalman::nalgebra::Dyn;
use kalman::*;
use smoothing::gaussian::{self, Chain, Em, FixedLagSmoother, FixedPointSmoother, Parameters};

pub const SERIES: [[f64; 2]; 4] = [[0.4, 1.0], [1.5, 0.2], [2.0, f64::NAN], [1.1, 2.9]];

type Parts<T, N> = (Gaussian<T, N>, Transition<T, N>, Sensor<T, N, N>);

pub fn parts<T: Real, N: Size>(s: &Source) -> Result<Parts<T, N>> {
    let transition =
        Transition::new(s.matrix::<T, N>(&[[0.9, 0.2], [-0.1, 0.8]]), s.covariance(0.3)?)?;
    let sensor = Sensor::new(s.matrix::<T, N>(&[[1.0, 0.1], [0.5, 1.0]]), s.covariance(0.5)?)?;
    let offset = s.list(&[0.1, 0.2]);
    Ok((s.gaussian()?, transition.with_offset(&offset)?, sensor.with_offset(&offset)?))
}

pub fn see_innovation<T: Real, M: Size>(s: &Source, innovation: Result<Innovation<T, M>>) {
    s.see_log(innovation.map(|it| {
        (
            it.residual().clone(),
            it.standardised(),
            it.covariance(),
            it.nis(),
            it.log_likelihood(),
            it.log_density(),
        )
    }));
}

pub fn online<T: Stored, N: Size>(s: &Source) -> Result<()> {
    let (prior, transition, sensor) = parts::<T, N>(s)?;
    let (rows, square) = (s.rows::<T, 2>(&SERIES), s.matrix::<T, N>(&[[0.1, 0.0], [0.05, 0.1]]));
    let gated = sensor.clone().with_gate(s.number(0.999))?;
    let mut filter = KalmanFilter::new(prior.clone());
    let mut diffuse = DiffuseFilter::new(prior.clone(), s.reshaped(&[s.size(1)]))?;
    let mut fixed = FixedGainFilter::new(prior.mean(), &square)?;
    let mut information = Information::new(prior.mean().shape_generic().0)?;
    let mut lag = FixedLagSmoother::new(prior.clone(), s.size(2));
    let mut point = FixedPointSmoother::new(prior.clone());
    for y in &rows {
        s.store(&diffuse);
        s.see(filter.expected(&sensor));
        see_innovation(s, filter.update(&gated, y));
        see_innovation(s, lag.update(&sensor, y));
        see_innovation(s, point.update(&sensor, y));
        s.see(
            [
                diffuse.update(&sensor, y).map(drop),
                fixed.update(&sensor, y).map(drop),
                information.update(&sensor, y),
            ]
            .into_iter()
            .collect::<Result<()>>(),
        );
        s.see(filter.predict(&transition));
        s.see(
            [
                diffuse.predict(&transition),
                fixed.predict(&transition),
                lag.predict(&transition),
                point.predict(&transition),
            ]
            .into_iter()
            .collect::<Result<()>>(),
        );
    }
    s.see(Ok((filter.estimate(), fixed.mean(), information.matrix(), information.vector())));
    s.store(&(filter.clone(), diffuse.clone(), fixed, information.clone()));
    s.see(diffuse.estimate());
    s.see(diffuse.marginal([s.size(0)]));
    s.see(diffuse.expected(&sensor));
    s.see_log(diffuse.log_likelihood());
    s.see(lag.smoothed().map(|all| Vec::from_iter(all.iter())));
    s.see(point.smoothed());
    s.see(Information::from_prior(&prior).and_then(|other| information.merge(&other)));
    s.see(information.estimate());
    let (summary, y) = information.to_observation();
    see_innovation(s, filter.update(&summary, y.as_slice()));
    s.see_log(diagnostics::nees(&prior, s.list(&[1.0, 2.0])).map(|test| test.p_value()));

    s.see(transition.controlled::<N>(&square, s.list(&[1.0, 2.0])).map(|it| it.offset().clone()));
    s.see(transition.stationary());
    s.see(SteadyState::new(&transition, &sensor));
    let correlated = CorrelatedTransition::new(transition, sensor, &square)?;
    s.see(
        correlated.given(s.list(&[1.0, 2.0])).map(|it| (it.offset().clone(), it.noise().clone())),
    );
    s.see(SteadyState::correlated(&correlated));
    Ok(())
}

fn see_smoothed<T: Real, N: Size>(s: &Source, smoothed: Result<gaussian::Smoothed<T, N>>) {
    let numbers = |it: gaussian::Smoothed<T, N>| {
        (Vec::from_iter(it.iter()), it.lag_one_covariance(0).ok(), it.log_likelihood())
    };
    s.see(smoothed.map(numbers));
}

/// What every kind of model can do.
fn whole_series<T: Real, N: Size>(s: &Source, model: &impl Model<T, N, N>, rows: &[Vec<T>]) {
    s.see(log_likelihood(model, rows));
    s.see(filter(model, rows).map(|it| (Vec::from_iter(it.iter().flatten()), it.log_likelihood())));
    see_smoothed(s, filter(model, rows).and_then(|record| gaussian::rts(&record)));
    see_smoothed(s, smoothing::smooth(model, rows));
    see_smoothed(s, gaussian::backward_kernel(model, rows));
    s.see(Chain::backward(model, rows).map(|chain| chain.sample(&mut generator())));
    s.see(
        forecast(model, rows, s.size(2)).map(|it| (it.states().last(), it.observations().last())),
    );
    let (lags, probability) = (s.size(1), s.number(0.9));
    if let Ok(all) = diagnostics::innovations(model, rows) {
        let test = diagnostics::nis(all.iter().flatten());
        s.see_log(test.band(probability).map(|band| (band, test.p_value())));
        s.see(diagnostics::whiteness(all.iter().flatten(), lags).map(|test| test.p_value()));
    }
}

/// The smoothers that give less than whole laws of the states.
fn parts_alone<T: Real, N: Size>(s: &Source, model: &LinearModel<T, N, N>, rows: &[Vec<T>]) {
    // A diffuse start may leave a component undefined, which is NaN by design.
    if smoothing::smooth(model, rows).is_ok_and(|all| all.iter().len() < all.len()) {
        return;
    }
    s.see(smoothing::smooth_means(model, rows));
    s.see(
        smoothing::smooth_marginals(model, rows)
            .map(|it| (it.means().clone(), it.variances().clone())),
    );
    s.see(smoothing::smooth_noises(model, rows).map(|it| {
        [it.state(), it.observation()]
            .map(|noise| (noise.standardised(), noise.variances().clone()))
    }));
}

pub fn series<T: Stored, N: Size>(s: &Source) -> Result<()> {
    let (prior, transition, sensor) = parts::<T, N>(s)?;
    let (rows, square) = (s.rows::<T, 2>(&SERIES), s.matrix::<T, N>(&[[0.1, 0.0], [0.05, 0.1]]));
    let plain = LinearModel::new(prior.clone(), transition.clone(), sensor.clone())?;
    whole_series(s, &plain, &rows);
    see_smoothed(s, gaussian::forward_backward(&plain, &rows));
    see_smoothed(s, gaussian::forward_kernel(&plain, &rows));
    parts_alone(s, &plain, &rows);
    let (step, backward) = (s.size(1), gaussian::BackwardFunction::new(&plain, &rows));
    s.see_log(backward.and_then(|function| function.log_expectation(step, &prior)));
    s.see(
        Chain::forward(&plain, &rows)
            .and_then(|chain| Ok((chain.start()?, chain.kernel(step)?.noise().clone()))),
    );
    s.see(log_likelihood_many(&plain, &[&rows[..]; 9]).into_iter().collect::<Result<Vec<_>>>());

    let cross = sensor.noise().scaled(s.number(0.1))?.matrix().clone();
    let sensors = vec![sensor; s.effort(6)];
    let full = LinearModel::new(prior, transition, sensors)?
        .with_diffuse_start([s.size(0)])?
        .with_correlation(cross)?
        .with_control::<N>(&square, s.rows(&[[1.0, 2.0]; 5]))?;
    let longer = [&rows[..], &rows[..rows.len().min(2)]].concat();
    see_smoothed(s, smoothing::smooth(&full, &longer));
    s.see(log_likelihood(&full, &longer));
    parts_alone(s, &full, &longer);
    s.see(kalman::filter(&full, &longer).and_then(|all| all.marginal(s.size(1), [s.size(1)])));
    Ok(())
}

pub fn nonlinear<T: Stored, N: Size>(s: &Source) -> Result<()> {
    let (prior, rows) = (s.gaussian::<T, N>()?, s.rows::<T, 2>(&SERIES));
    let (gains, slopes) = (s.list::<T>(&[0.9, 0.8]), s.matrix::<T, N>(&[[0.9, 0.0], [0.0, 0.8]]));
    let bend = |x: &Vector<T, N>| {
        Vec::from_iter(
            gains.iter().zip(x.iter().cycle()).map(|(&a, &x)| a * x + T::of(0.01) * x * x),
        )
    };
    let transition =
        NonlinearTransition::new(bend, s.covariance(0.3)?).with_jacobian(|_: &_| &slopes);
    let sensor = NonlinearSensor::new(bend, s.covariance::<T, N>(0.5)?).with_angles([s.size(1)])?;
    let method = Unscented::new(s.number(0.8), s.number(2.0), s.number(1.0))?;

    let mut filter =
        UnscentedFilter::with_method(prior.clone(), method).with_angles([s.size(0)])?;
    for y in &rows {
        see_innovation(s, filter.update(&sensor, y));
        s.see(filter.predict(&transition));
        s.see(filter.expected(&sensor));
    }
    s.see(Ok(filter.estimate()));
    s.store(&filter);
    let model = NonlinearModel::new(prior, transition, sensor)?.extended();
    whole_series(s, &model, &rows);
    see_smoothed(s, smoothing::smooth(&model.with_method(method), &rows));
    Ok(())
}

pub fn builders<T: Real>(s: &Source) -> Result<()> {
    let see = |built: Result<Transition<T, Dyn>>| {
        s.see(built.map(|it| (it.matrix().clone(), it.offset().clone(), it.noise().clone())))
    };
    let (dt, densities) = (s.number(0.5), s.list(&[1.0, 2.0]));
    see(Transition::random_walk(dt, &densities));
    see(Transition::constant_velocity(dt, &densities));
    see(Transition::constant_acceleration(dt, &densities));
    s.see(Information::<T, _>::new(Dyn(s.size(2))).map(drop));
    for component in [
        Component::level(s.number(1.0)),
        Component::trend(s.number(1.0), s.number(0.1)),
        Component::seasonal(s.size(3), s.number(1.0)),
        Component::damped_trend(s.number(1.0), s.number(0.1), s.number(0.9)),
        Component::harmonics(s.number(4.5), 1..=s.size(2), s.number(1.0)),
        Component::cycle(s.number(5.0), s.number(0.9), s.number(1.0)),
        Component::regressor(s.list(&[1.0, 2.0, 3.0, 1.0]), s.number(0.1)),
        Transition::<T, Dyn>::random_walk(T::one(), [T::one()])
            .and_then(|own| Component::block(own, s.list(&[2.0]), None)),
        Component::arma(s.list(&[0.5, 0.2]), s.list(&[0.4]), s.number(1.0)),
    ] {
        let noise = s.number(0.5);
        let model = component.and_then(|component| component.model(noise));
        s.see(
            model
                .and_then(|model| log_likelihood(&model, [1.0, 3.0, 2.0, 5.0].map(|y| [T::of(y)]))),
        );
    }
    let matrix = s.rows(&[[0.0, 1.0], [-2.0, -0.3]]);
    let flow =
        ContinuousModel::new(matrix, s.covariance(1.0)?)?.with_offset(s.list(&[0.0, 1.0]))?;
    see(flow.transition(dt));
    s.see(flow.control_matrix::<Dyn>(s.rows(&[[1.0], [2.0]]), dt));
    Ok(())
}

pub fn fits(s: &Source) -> Result<()> {
    let (readings, cap) = (s.list::<f64>(&[0.0, 3.0, -1.0, 4.0, 0.0, 2.0]), s.effort(2));
    let search =
        MaximumLikelihood::new(|p| Component::level(1.0)?.model(*p.first().unwrap_or(&1.0)));
    let (search, series) =
        (search.bound(s.size(0), 0.0..).max_iterations(cap), s.reshaped(&[readings]));
    let (start, factors) = (s.list(&[3.0]), s.list::<f64>(&[1.0]));
    let slopes = |p: &[f64]| {
        let model = Component::level(1.0)?.model(*p.first().unwrap_or(&1.0))?;
        let each = series.iter().map(|one| log_likelihood_gradient(&model, one));
        each.map(|it| Ok(it?.sensors().values()[0].noise()[0])).sum::<Result<f64>>()
    };
    let supplied =
        |p: &[f64]| Vec::from_iter(factors.iter().map(|by| by * slopes(p).unwrap_or(f64::NAN)));
    s.see(search.clone().with_gradient(supplied).fit(&start, &series).map(drop));
    let fit = search.fit(&start, &series);
    s.see(fit.clone().map(|it| (it.parameters().clone(), it.aic(), it.bic(), it.to_string())));
    if let Ok(fit) = fit {
        s.see(search.sandwich(&fit, &series));
        s.see_log(search.profile_interval(&fit, &series, s.size(0), s.number(0.9)).map(|it| it.0));
    }

    let (prior, transition, sensor) = parts::<f64, Dyn>(s)?;
    let learned = s.reshaped(&[Parameters::TransitionMatrix, Parameters::SensorNoise]);
    let em = Em::new(learned).max_iterations(cap).tolerance(s.number(1e-6));
    let (model, rows) = (LinearModel::new(prior, transition, sensor)?, s.rows::<f64, 2>(&SERIES));
    s.see(log_likelihood_gradient(&model, &rows));
    let diffuse = model.clone().with_diffuse_start([s.size(1)]);
    s.see(diffuse.and_then(|model| log_likelihood_gradient(&model, &rows)));
    let held = em.clone().hold(Parameters::TransitionMatrix, [(s.size(1), s.size(0))]);
    s.see(held.accelerate(true).max_iterations(4).fit(&model, &[&rows]).map(|it| it.aic()));
    let fit = em.fit(&model, &[rows])?;
    s.see(Ok((fit.aic(), fit.bic(), fit.to_string(), fit.model().sensors().values()[0].noise())));
    Ok(())
}
