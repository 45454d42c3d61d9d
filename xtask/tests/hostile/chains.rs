//! Scenarios for `hmm`, and for the finite and particle smoothers.

use crate::{Source, generator};
use hmm::*;
use kalman::nalgebra::Dyn;
use serde::{Serialize, de::DeserializeOwned};
use smoothing::finite;
use smoothing::particles::{Bootstrap, Closures};

const SERIES: [f64; 6] = [0.3, 1.9, f64::NAN, 2.7, 4.4, 4.9];

pub fn chain<E: Emission>(s: &Source, emissions: [E; 2]) -> Result<Hmm<E>> {
    // Rows are normalised, so that extreme entries get past the constructor.
    let rows = s
        .rows::<f64, 2>(&[[9.0, 1.0], [3.0, 7.0]])
        .into_iter()
        .map(ProbabilityVector::from_weights);
    let moves = StochasticMatrix::from_rows(
        rows.map(|row| Ok(row?.to_vec())).collect::<Result<Vec<_>>>()?,
    )?;
    Hmm::new(ProbabilityVector::from_weights(s.list(&[3.0, 2.0]))?, moves, emissions)
}

pub fn levels(s: &Source) -> Result<[Normal; 2]> {
    Ok([Normal::new(s.number(1.0), s.number(1.0))?, Normal::new(s.number(4.0), s.number(2.0))?])
}

fn infer<E: Emission, Y>(s: &Source, model: &Hmm<E>, series: &[Y])
where
    for<'a> &'a Y: AsObservation<E::Observation>,
{
    let step = s.size(1);
    s.see_log(log_likelihood(model, series));
    s.see(filter(model, series));
    s.see(smooth(model, series));
    s.see(pairwise(model, series).and_then(|all| all.at(step)));
    s.see(viterbi(model, series));
    s.see_log(path_log_probability(model, series, &s.reshaped(&vec![step; series.len()])));
    s.see(finite::forward_backward(model, series));
    s.see(finite::backward_kernel(model, series));
    s.see(finite::forward_kernel(model, series));
    let law = s.list(&[0.5, 0.5]);
    s.see_log(
        finite::BackwardFunction::new(model, series).and_then(|it| it.log_expectation(step, &law)),
    );
    s.see(
        finite::Chain::forward(model, series)
            .and_then(|it| Ok((it.sample(&mut generator()), it.start()?, it.kernel(step)?))),
    );

    let mut online = HmmFilter::new(model.initial().clone());
    let mut lag = finite::FixedLagSmoother::new(model.initial().clone(), s.size(2));
    let moves = model.transition(0).unwrap();
    for y in series {
        s.see(online.update(model.emissions(), y).and(lag.update(model.emissions(), y)));
        s.see(online.predict(moves).and(lag.predict(moves)));
    }
    s.see(Ok((online.estimate(), lag.smoothed())));
    s.store(&online);
}

fn learn<
    E: Guess + PartialEq + std::fmt::Debug + Serialize + DeserializeOwned,
    Y: AsObservation<E::Observation> + Sync,
>(
    s: &Source,
    model: &Hmm<E>,
    series: &[Y],
) where
    for<'a> &'a Y: AsObservation<E::Observation>,
{
    infer(s, model, series);
    let fitter = BaumWelch::new()
        .max_iterations(s.effort(2))
        .starts(s.effort(1))
        .components(s.size(2))
        .pseudo_count(s.number(0.1))
        .variance_floor(s.number(1e-3));
    let path = s.reshaped(&Vec::from_iter((0..series.len()).map(|k| k % 2)));
    let states = s.size(2);
    for fit in [
        fitter.fit(model, &[series]),
        fitter.clone().accelerate(true).max_iterations(4).fit(model, &[series]),
        fitter.fit_states(states, &[series]),
        fitter.fit_labelled(states, &[series], &[path]),
    ] {
        fit.iter().for_each(|fit| s.store(fit));
        s.see_log(fit.map(|fit| (fit.aic(), fit.bic(), fit.to_string(), fit)));
    }
    s.see_log(expected_counts(model, &[series]).and_then(|mut counts| {
        counts.merge(&counts.clone())?;
        s.store(&hmm::ExpectedCounts::merged([counts.clone(), counts.clone()])?);
        fitter.update(&counts)
    }));
}

pub fn normal(s: &Source) -> Result<()> {
    let ([low, high], series) = (levels(s)?, s.list::<f64>(&SERIES));
    learn(s, &chain(s, [low, high])?, &series);
    let mixture = Mixture::new(s.list(&[0.5, 0.5]), s.reshaped(&[low, high]))?;
    learn(s, &chain(s, [mixture, Mixture::new([0.2, 0.8], [low, high])?])?, &series);
    Ok(())
}

pub fn vectors(s: &Source) -> Result<()> {
    let series = s.rows::<f64, 2>(&[
        [0.4, 1.0],
        [1.5, 0.2],
        [2.0, f64::NAN],
        [1.1, 2.9],
        [-1.0, 0.0],
        [3.0, 1.0],
    ]);
    let diagonal = DiagonalNormal::new(s.list(&[0.0, 1.0]), s.list(&[1.0, 2.0]))?;
    learn(s, &chain(s, [diagonal, DiagonalNormal::new([2.0, 2.0], [1.0, 1.0])?])?, &series);
    let full = || MultivariateNormal::new(s.gaussian::<f64, Dyn>()?);
    learn(s, &chain(s, [full()?, full()?])?, &series);
    Ok(())
}

pub fn counts(s: &Source) -> Result<()> {
    let symbols = s.reshaped(&[0, 1, s.size(2), 1, 0]);
    let laws = [Categorical::new(s.list(&[0.5, 0.5, 0.0]))?, Categorical::new([0.1, 0.2, 0.7])?];
    learn(s, &chain(s, laws)?, &symbols);
    learn(s, &chain(s, [Poisson::new(s.number(1.0))?, Poisson::new(3.0)?])?, &symbols);
    Ok(())
}

pub fn tabulated(s: &Source) -> Result<()> {
    let model = chain(s, [Poisson::new(1.0)?; 2])?;
    let moves = vec![model.transition(0)?.clone(); s.effort(2)];
    let table = s.rows::<f64, 2>(&[[-1.0, -2.0], [-3.0, 0.5], [-1.0, -0.5]]);
    let model = Hmm::tabulated(model.initial().clone(), moves)?;
    model.transition(0)?;
    infer(s, &model, &table);
    Ok(())
}

pub fn detection(s: &Source) -> Result<()> {
    let series = s.list::<f64>(&SERIES);
    let mut detector = BinaryDetector::level_in_noise(s.number(2.0), s.number(1.0))?
        .with_prior(s.number(0.5))?
        .with_persistence(s.number(0.9), s.number(0.8))?;
    for y in &series {
        s.see(detector.update(y));
        s.see_log(Ok((detector.log_odds(), detector.probabilities())));
    }
    s.store(&detector);
    let change = change_point(&chain(s, levels(s)?)?, &chain(s, levels(s)?)?, &series)?;
    s.see_log(Ok((&change, change.log_likelihood_ratio(), change.last_nominal_step())));
    s.see(change.posterior(s.list(&[1.0; 6])));
    Ok(())
}

pub fn particles(s: &Source) -> Result<()> {
    use kalman::rand::RngExt;
    let (series, stride, weight) =
        (s.list::<f64>(&SERIES), s.number::<f64>(1.0), s.number::<f64>(0.5));
    let model = Closures::<f64, f64, _, _, _>::new(
        |rng| rng.random(),
        |_, x, rng| x + stride * rng.random::<f64>(),
        |_, x, y| -weight * (y - x).powi(2),
    )
    .with_density(|_, from, to| -weight * (to - from).powi(2));
    let bootstrap = Bootstrap::new(s.size(9)).resample_below(s.number(0.9));
    s.see_log(bootstrap.log_likelihood(&model, &series, &mut generator()));
    s.see_log(bootstrap.log_likelihood(&chain(s, levels(s)?)?, &series, &mut generator()));
    let (prior, transition, sensor) = crate::filters::parts::<f64, Dyn>(s)?;
    let linear = kalman::LinearModel::new(prior, transition, sensor)?;
    s.see_log(bootstrap.log_likelihood(
        &linear,
        s.rows::<f64, 2>(&[[1.0, 2.0]; 2]),
        &mut generator(),
    ));

    // The states are the caller's, and may hold anything. The weights are ours.
    let (filtered, step) = (bootstrap.filter(&model, &series, &mut generator())?, s.size(1));
    s.see(filtered.at(step).map(|cloud| (cloud.weights(), cloud.effective_sample_size())));
    s.see(filtered.smooth(&model).and_then(|all| Ok(all.at(step)?.weights().to_vec())));
    s.see(filtered.sample_paths(&model, s.size(2), &mut generator()).map(|paths| paths.len()));
    Ok(())
}

/// What a law of one number has beyond that.
fn judge<
    E: Guess + Univariate + Parametric + std::fmt::Debug + sim::Draw<Value: std::fmt::Debug>,
    Y,
>(
    s: &Source,
    model: &Hmm<E>,
    series: &[Y],
) where
    for<'a> &'a Y: AsObservation<E::Observation>,
{
    let (probability, x) = (s.number(0.9), s.number::<f64>(1.0));
    for law in s.see(forecast(model, series, s.size(2))).iter().flatten().take(1) {
        s.see_log(Ok((
            law.mean(),
            law.variance(),
            if x.is_nan() { None } else { Some((law.tails(x), law.cdf(x))) },
        )));
        s.see(law.interval(probability));
        s.see(law.quantile(probability));
    }
    s.see_log(pseudo_residuals(model, series.iter().filter(|y| y.observed().is_some())));
    s.see(sim::series(model, 3, &mut generator()));
}

fn refine<E: Parametric + std::fmt::Debug + Serialize + DeserializeOwned>(
    s: &Source,
    model: &Hmm<E>,
    series: impl Sequence<E::Observation>,
) {
    let fit = Refinement::new()
        .stationary()
        .hold("move")
        .max_iterations(s.effort(1))
        .fit(model, &[series]);
    fit.iter().for_each(|fit| s.store(fit));
    s.see(fit.map(|fit| (fit.bic(), fit.to_string())));
}

pub fn student(s: &Source) -> Result<()> {
    let laws = [
        StudentT::new(s.number(1.0), s.number(1.0), s.number(4.0))?,
        StudentT::new(4.0, 1.0, 3.0)?,
    ];
    let (model, series) = (chain(s, laws)?, s.list::<f64>(&SERIES));
    learn(s, &model, &series);
    judge(s, &model, &series);
    Ok(())
}

pub fn amounts_and_angles(s: &Source) -> Result<()> {
    let steps = [Gamma::new(s.number(2.0), s.number(0.5))?, Gamma::new(4.0, 1.0)?];
    let turns = [VonMises::new(s.number(1.0), s.number(2.0))?, VonMises::new(3.0, 1.0)?];
    let series = s.list::<f64>(&SERIES);
    let moves = StochasticMatrix::from_rows([[0.9, 0.1], [0.3, 0.7]])?;
    judge(s, &Hmm::stationary(moves.clone(), steps)?, &series);
    judge(s, &Hmm::stationary(moves.clone(), turns)?, &series);
    let rows = Vec::from_iter(
        series.iter().zip(SERIES.iter().rev()).flat_map(|(&y, &z)| [[y, z], [z, y]]),
    );
    learn(s, &Hmm::stationary(moves, [0, 1].map(|i| Product::new(steps[i], turns[i])))?, &rows);
    Ok(())
}

pub fn scattered_counts(s: &Source) -> Result<()> {
    let counts = s.reshaped(&[0, 1, s.size(9), 4, 0]);
    let model = chain(
        s,
        [NegativeBinomial::new(s.number(1.0), s.number(2.0))?, NegativeBinomial::new(5.0, 3.0)?],
    )?;
    learn(s, &model, &counts);
    judge(s, &model, &counts);
    refine(s, &model, &counts);
    let outcomes = s.reshaped(&[0, 1, s.size(1), 0]);
    let model = chain(s, [Bernoulli::new(s.number(0.2))?, Bernoulli::new(0.7)?])?;
    learn(s, &model, &outcomes);
    judge(s, &model, &outcomes);
    Ok(())
}

pub fn regressions(s: &Source) -> Result<()> {
    let rows = Regression::lagged(s.list(&[0.3, 1.9, 0.8, 2.7, 4.4, 4.9, 1.0, 0.2]), s.size(1))?;
    let law = Regression::new(s.number(1.0), s.list(&[0.5]), s.number(1.0))?;
    s.see(law.given(s.list(&[2.0])));
    let model = chain(s, [law, Regression::new(0.0, [0.9], 2.0)?])?;
    learn(s, &model, &rows);
    s.see_log(
        pseudo_residuals_of(&model, &rows[..1], |law, row| Ok((law.given(&row[1..])?, 1.0)))
            .map(|all| all.len()),
    );
    s.see(sim::series(
        &sim::SwitchingRegression::new(&model).with_past(s.list(&[1.0])),
        s.effort(3),
        &mut generator(),
    ));
    Ok(())
}

pub fn covariates(s: &Source) -> Result<()> {
    let logit =
        Logit::new(s.size(2), [(0, s.size(1), s.list(&[-1.0, 0.5])), (1, 0, vec![0.0, 1.0])])?;
    let model = CovariateHmm::new(ProbabilityVector::uniform(2)?, logit, levels(s)?)?;
    s.store(&model);
    let rows = s.list::<f64>(&[0.0, 1.0, -1.0, 2.0, 0.5, 0.1]);
    s.see(model.given(&rows).and_then(|given| smooth(&given, SERIES)));
    let search = Refinement::new().hold("initial").tie("variance").hold("mean");
    let search = search.on_iteration(|_| std::ops::ControlFlow::Break(()));
    s.see(search.fit_with_covariates(&model, &[SERIES], &[rows]).map(|fit| fit.to_string()));
    s.see(
        Hmm::stationary(model.logit().at([1.0])?, model.emissions().to_vec())?
            .with_covariates(s.size(2))
            .map(|it| it.logit().states()),
    );
    Ok(())
}

pub fn direct(s: &Source) -> Result<()> {
    let (moves, variance) = (StochasticMatrix::from_rows([[0.9, 0.1], [0.3, 0.7]])?, s.number(1.0));
    let model = |p: &[f64]| {
        let law = |state: usize| Normal::new(p.get(state).copied().unwrap_or(0.0), variance);
        Hmm::stationary(moves.clone(), [law(0)?, law(1)?])
    };
    let search = MaximumLikelihood::new(model).names(s.reshaped(&["low", "high"])).hold(s.size(0));
    let search =
        search.bound(s.size(1), s.number::<f64>(2.0)..).starts(s.effort(1)).max_iterations(8);
    let fit = search.fit(s.list(&[1.0, 4.0]), &s.reshaped(&[s.list::<f64>(&SERIES)]))?;
    s.store(&fit);
    s.see(Ok((fit.aic(), fit.to_string())));
    s.see(fit.parameter("low").and(fit.std_error("high")));
    Ok(())
}

pub fn sparse(s: &Source) -> Result<()> {
    let mut entries = Vec::from_iter((0..20).flat_map(|i| [(i, i, 1.0), (i, (i + 1) % 20, 2.0)]));
    entries.push((s.size(3), s.size(9), s.number(0.5)));
    let moves = StochasticMatrix::from_weighted_entries(s.size(20), entries)?;
    s.store(&moves);
    let laws =
        (0..20).map(|i| Normal::new(f64::from(i), if i == 3 { s.number(0.01) } else { 0.01 }));
    let model = Hmm::stationary(moves, laws.collect::<Result<Vec<_>>>()?)?;
    let series = s.list::<f64>(&[0.3, 1.9, f64::NAN, 9.0]);
    s.see(viterbi_beam(&model, &series, s.number(1e4)));
    s.see(viterbi_many(&model, [&series]));
    s.see_log(log_likelihood_many(&model, series.chunks(3)));
    s.see(pairwise(&model, &series).and_then(|all| Ok(Vec::from_iter(all.entries(s.size(1))?))));
    s.see(finite::backward_kernel(&model, &series));
    expected_counts(&model, &[&series]).iter().for_each(|counts| s.store(counts));
    let options = BaumWelch::new().starts(1).max_iterations(1).symbols(s.size(3));
    s.see_log(
        options
            .compare_states::<Symbols<u8>>(1..=s.effort(2), &[[0, 2, 1]])
            .map(|table| table.to_string()),
    );
    s.see(options.fit_labelled::<Symbols<u8>>(2, &[[0, 2, 1]], &[[0, 1, 1]]));
    Ok(())
}
