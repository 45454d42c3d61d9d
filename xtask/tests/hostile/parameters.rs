//! Scenarios for `estimation-core`.

use crate::{Source, generator, source::Stored};
use estimation_core::nalgebra::Dyn;
use estimation_core::*;

const DESIGN: [[f64; 2]; 4] = [[1.0, 0.5], [1.0, 1.0], [1.0, 2.0], [1.0, 4.0]];
const READINGS: [f64; 4] = [1.1, 1.9, 4.2, 7.9];

fn see_fit<T: Stored>(s: &Source, fit: Result<Fit<T>>) {
    let Some(()) = s.see(fit.as_ref().map(drop).map_err(Clone::clone)) else { return };
    let fit = fit.unwrap();
    s.store(&fit);
    s.see(Ok((
        fit.gaussian(),
        fit.std_errors(),
        fit.residuals(),
        fit.chi_squared(),
        fit.p_value(),
        fit.noise_scale(),
    )));
    s.see(Ok((fit.on_bounds(), fit.weights())));
    s.see_log(Ok((fit.log_likelihood(), fit.to_string())));
    fit.names().iter().for_each(|name| _ = s.see(fit.parameter(name).and(fit.std_error(name))));
    s.see(fit.interval(s.size(1), s.number(0.9)));
    s.see(fit.ellipsoid(s.number(0.9)));
    if fit.iterations() == 0 {
        s.see(fit.predict_measurement(s.list(&[1.0, 3.0]), s.number(1.0)));
    }
}

pub fn least_squares<T: Stored>(s: &Source) -> Result<()> {
    let (design, readings) = (s.rows::<T, 2>(&DESIGN), s.list(&READINGS));
    let (prior, spreads) = (s.gaussian::<T, Dyn>()?, s.list(&[1.0, 2.0, 3.0, 4.0]));
    let noises = [
        Noise::estimated(),
        Noise::std_dev(s.number(0.5)),
        Noise::std_devs(&spreads).up_to_scale(),
        Noise::variances(&spreads),
    ];
    for noise in noises {
        see_fit(s, gauss_markov::<T, Dyn, Dyn>(&design, &readings, noise));
    }
    let problem = || LeastSquares::new::<Dyn, Dyn>(&design, &readings, Noise::variances(&spreads));
    see_fit(s, problem().with_prior(&prior).fit());
    see_fit(s, problem().minimum_norm().fit());
    let loss = Loss::cauchy().with_threshold(s.number(0.5));
    see_fit(s, problem().with_loss(loss).names(s.reshaped(&["offset", "gain"])).fit());
    let unscaled = LeastSquares::new::<Dyn, Dyn>(&design, &readings, Noise::estimated());
    for problem in [problem(), unscaled.with_loss(Loss::huber())] {
        s.see(problem.fit().and_then(|fit| problem.sandwich(&fit)));
    }
    let (square, pair) = (s.rows(&[[1.0, 2.0], [3.0, 4.0]]), s.list(&[1.0, 2.0]));
    see_fit(s, gauss_markov::<T, Dyn, Dyn>(square, pair, Noise::covariance(prior.covariance())));
    Ok(())
}

pub fn recursive<T: Stored, N: Size>(s: &Source) -> Result<()> {
    s.see(RecursiveLeastSquares::<T, _>::new(Dyn(s.size(2))).map(drop));
    let (prior, noise) = (s.gaussian::<T, N>()?, s.covariance::<T, N>(0.5)?);
    let block = Measurement::new(s.matrix::<T, N>(&DESIGN[..2]), s.list(&[1.0, 2.0]), &noise)?
        .with_noise_mean(s.list(&[0.1, 0.2]))?;
    let row = Measurement::scalar(s.list(&[1.0, 3.0]), s.number(2.0), s.number(0.5))?;
    see_fit(s, LeastSquares::from_blocks([&block, &block]).and_then(|problem| problem.fit()));

    let factor = s.number(0.9);
    let mut first = RecursiveLeastSquares::from_prior(prior.clone()).with_forgetting(factor)?;
    let mut second =
        RecursiveLeastSquares::new(prior.mean().shape_generic().0)?.with_forgetting(factor)?;
    for estimator in [&mut first, &mut second] {
        s.see(estimator.update(&block));
        s.see(estimator.update(&row));
        s.see(estimator.estimate());
        s.see(estimator.parameters());
    }
    s.see(first.merge(&second));
    s.see(first.estimate());
    s.store(&(first, second));

    let linear = LinearEstimator::new(
        &prior,
        &s.gaussian::<T, N>()?,
        s.matrix::<T, N>(&[[0.5, 0.0], [0.1, 0.4]]),
    )?;
    s.see(Ok((linear.gain(), linear.error_covariance())));
    s.see(linear.estimate(s.list(&[1.0, 2.0])));
    Ok(())
}

pub fn searches(s: &Source) -> Result<()> {
    let (start, readings, gain) = (s.list(&[1.0, 0.5]), s.list(&READINGS), s.number::<f64>(1.0));
    let at = |p: &[f64], k: usize| p.get(k).copied().unwrap_or(1.0);
    let curve = |p: &[f64]| DESIGN.map(|[_, t]| gain * at(p, 0) * (at(p, 1) * t).exp());
    let (noise, cap) = (Noise::variance(s.number(0.5)), s.effort(20));
    let problem =
        || NonlinearLeastSquares::new(curve, &readings, noise.clone()).max_iterations(cap);
    let slopes = s.rows(&DESIGN);
    see_fit(s, problem().with_prior(&s.gaussian::<f64, Dyn>()?).fit(&start));
    see_fit(s, problem().with_jacobian(|_| &slopes).fit(&start));
    let range = s.number::<f64>(0.5)..=s.number(2.0);
    see_fit(s, problem().bound(s.size(1), range).fit(&start));
    if let Ok(fit) = problem().fit(&start) {
        s.see(fit.propagate_measurement(|p| gain * at(p, 0).sqrt(), s.number(1.0)));
        s.see(problem().sandwich(&fit));
        s.see_log(problem().profile_interval(&fit, s.size(1), s.number(0.9)).map(|it| it.0));
    }
    let loss = Loss::soft_l1().with_threshold(s.number(1.0));
    see_fit(
        s,
        problem().with_loss(loss).hold(s.size(0)).starts(s.effort(2)).seed(u64::MAX).fit(&start),
    );

    let misfit = |p: &[f64]| readings.iter().map(|y| (y - at(p, 0)).powi(2)).sum::<f64>();
    let value = |p: &[f64]| -gain * (4.0 * at(p, 1).ln() + misfit(p) / at(p, 1));
    let search = MaximumLikelihood::new(value)
        .bound(s.size(1), s.number::<f64>(0.0)..s.number(100.0))
        .names(s.reshaped(&["mean", "variance"]))
        .max_iterations(cap);
    let slopes = |p: &[f64]| {
        let pull = readings.iter().map(|y| y - at(p, 0)).sum::<f64>();
        [2.0 * pull, misfit(p) / at(p, 1) - 4.0].map(|slope| gain * slope / at(p, 1))
    };
    s.see(search.clone().with_gradient(slopes).fit(&start));
    let fit = search.fit(&start)?;
    s.see(search.sandwich(&fit, |p| [value(p), gain * at(p, 0)]));
    s.see_log(search.profile_interval(&fit, s.size(0), s.number(0.9)).map(|it| it.0));
    s.see(Ok((fit.parameters(), fit.log_likelihood(), fit.on_bounds(), fit.to_string())));
    s.see(fit.estimate());
    s.see(fit.parameter("mean").and(fit.std_error("variance")));
    s.store(&fit);
    Ok(())
}

pub fn bounds(s: &Source) -> Result<()> {
    let (variance, weight) = (s.number::<f64>(2.0), s.number(0.5));
    let law = |p: &[f64]| {
        Gaussian::scalar(*p.first().unwrap_or(&0.0), variance * p.last().unwrap_or(&1.0))
    };
    let prior = FisherInformation::from_prior(&s.gaussian::<f64, Dyn>()?)?;
    let (rows, slope) = (s.rows(&DESIGN), s.rows(&[[0.1, 0.0], [0.0, -0.2]]));
    for information in [
        FisherInformation::from_jacobian::<Dyn, Dyn>(&rows, &Noise::variance(variance)),
        FisherInformation::from_gaussian_model(law, s.list(&[1.0, 2.0])),
        FisherInformation::from_scores(&rows),
        FisherInformation::from_weighted_scores(rows.iter().map(|score| (weight, score))),
    ] {
        let Some(information) = s.see(information) else { continue };
        s.see(Ok(information.matrix()));
        s.store(&information);
        s.see(
            information
                .repeated(s.size(5))
                .and_then(|more| more.plus(&prior))
                .map(|sum| sum.matrix()),
        );
        s.see(information.cramer_rao());
        s.see(information.biased_cramer_rao::<Dyn>(&slope));
        s.see(information.van_trees(&prior));
    }
    Ok(())
}

pub fn posteriors(s: &Source) -> Result<()> {
    let (weight, level) = (s.number::<f64>(0.5), s.number::<f64>(1.0));
    let log_density = |p: &[f64]| level - weight * p.iter().map(|x| x * x).sum::<f64>();
    let ranges = s.reshaped(&[s.number(-6.0)..=s.number(6.0)]);
    let proposal = s.gaussian::<f64, Dyn>()?;
    for posterior in [
        Posterior::on_grid(ranges, s.size(12), log_density),
        Posterior::by_importance(&proposal, s.size(30), &mut generator(), log_density),
    ] {
        let Some(it) = s.see_log(posterior) else { continue };
        s.see(Ok((
            it.mean(),
            it.median(),
            it.mode(),
            it.log_evidence(),
            it.effective_sample_size(),
        )));
        s.see(it.covariance());
        s.see(it.interval(s.size(0), s.number(0.9)));
        s.see(it.minimise(|guess, truth| weight * (guess[0] - truth[0]).abs()));
    }
    Ok(())
}
