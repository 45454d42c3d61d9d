//! One value of each stored type, with something to do once it is loaded.

use crate::Sample;
use estimation_core as core;
use hmm::{BaumWelch, Categorical, Hmm, Normal, Poisson, ProbabilityVector, StochasticMatrix};
use kalman::nalgebra::{DMatrix, Dyn, Matrix2x1, U1, U2, Vector2};
use kalman::rand::SeedableRng;
use kalman::{Covariance, Gaussian, LinearModel, Real, Result, Sensor, Size, Transition};
use sim::{MonteCarlo, Trial};
use smoothing::particles::{Bootstrap, Generator};

const SERIES: [f64; 6] = [0.3, 1.9, f64::NAN, 2.7, 4.4, 4.9];

fn numbers<T: Real, N: Size>(law: &Gaussian<T, N>) -> Vec<f64> {
    law.mean().iter().chain(law.covariance().matrix().iter()).map(|x| x.as_f64()).collect()
}

fn prior<T: Real>() -> Result<Gaussian<T, U2>> {
    Gaussian::new(
        [T::of(0.1), T::one()],
        Covariance::new([[4.0, 1.0], [1.0, 3.0]].map(|row| row.map(T::of)))?,
    )
}

fn motion<T: Real>() -> Result<Transition<T, U2>> {
    Transition::constant_velocity(T::one(), [T::of(0.3)])?.with_offset([T::of(0.1), T::zero()])
}

fn gauge<T: Real>(variance: f64) -> Result<Sensor<T, U2, U1>> {
    Sensor::new([[T::one(), T::zero()]], Covariance::from_variances([T::of(variance)])?)
}

fn plain() -> Result<LinearModel<f64, U2, U1>> {
    LinearModel::new(prior()?, motion()?, gauge(0.5)?)
}

fn chain<E: hmm::Emission>(emissions: [E; 2]) -> Result<Hmm<E>> {
    let moves = StochasticMatrix::from_rows([[0.9, 0.1], [0.3, 0.7]])?;
    Hmm::new(ProbabilityVector::new([0.6, 0.4])?, moves, emissions)
}

fn levels() -> Result<Hmm<Normal>> {
    chain([Normal::new(1.0, 1.0)?, Normal::new(4.0, 2.0)?])
}

/// The filter after the first few steps of the series.
macro_rules! run {
    ($filter:expr, $steps:expr, $variance:expr) => {{
        let mut filter = $filter;
        for &y in &SERIES[..$steps] {
            filter.update(&gauge($variance)?, [Real::of(y)])?;
            filter.predict(&motion()?)?;
        }
        filter
    }};
}

macro_rules! samples {
    ($($name:literal: $value:expr, $carry_on:expr;)*) => {
        Ok(vec![$(Sample::new($name, $value, $carry_on)?),*])
    };
}

pub fn all() -> anyhow::Result<Vec<Sample>> {
    Ok([
        laws()?,
        families()?,
        parameters()?,
        filters()?,
        trackers()?,
        chains()?,
        studies()?,
        crate::forecasts::all()?,
        crate::changes::all()?,
    ]
    .into_iter()
    .flatten()
    .collect())
}

fn laws() -> anyhow::Result<Vec<Sample>> {
    samples! {
        "covariance": Covariance::<f64, Dyn>::from_factor(vec![[1.0, 0.0], [1.0, 1e-12], [2.0, 1e-12]])?,
            |it| Ok(vec![it.rank() as f64, it.plus(&it)?.std_devs().sum()]);
        "gaussian": prior::<f32>()?, |it| Ok(numbers(&it.given([0], [2.0])?));
        "probability-vector": ProbabilityVector::from_weights([1.0, 2.0, 4.0])?, |it| Ok(it.to_vec());
        "stochastic-matrix": levels()?.transition(0)?.clone(), |it| Ok(it.stationary()?.to_vec());
        "stops": {
            use kalman::Stop::*;
            [Converged, ReachedCap, Stalled, Interrupted]
        }, |it| Ok(it.map(|stop| f64::from(stop == kalman::Stop::Converged)).to_vec());
    }
}

fn parameters() -> anyhow::Result<Vec<Sample>> {
    let design = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0].map(|t| [1.0, t]);
    let fit = core::gauss_markov(design, SERIES, core::Noise::estimated())?;
    let row = |t: f64| core::Measurement::scalar([1.0, t], t.sin(), 0.5);
    let mut line = core::RecursiveLeastSquares::from_prior(prior()?).with_forgetting(0.999)?;
    (0..4100).try_for_each(|k| line.update(&row(f64::from(k % 7))?))?;
    let straight = |p: &[f64]| design.map(|[_, t]| p[0] + p[1] * t);
    let bounded = core::NonlinearLeastSquares::new(straight, SERIES, core::Noise::estimated())
        .bound(0, 1.0..);
    let robust = core::LeastSquares::new(&design, SERIES, core::Noise::std_dev(0.1))
        .with_loss(core::Loss::huber())
        .names(["intercept", "slope"]);
    let named = core::MaximumLikelihood::new(|p| 3.0 * p[1].ln() - p[0] * p[1])
        .names(["hours", "rate"])
        .hold(0);
    samples! {
        "least-squares-fit-on-a-bound": bounded.fit([2.0, 1.0])?, |it| {
            let held = it.on_bounds().into_iter().map(|i| i as f64);
            Ok(numbers(it.gaussian()).into_iter().chain(held).collect())
        };
        "least-squares-fit-robust": robust.fit()?, |it| {
            let weights = it.weights().into_iter().flatten().copied();
            Ok(weights.chain([it.to_string().find("slope").unwrap_or(0) as f64]).collect())
        };
        "likelihood-fit-named": named.fit([2.0, 1.0])?, |it| Ok(vec![it.to_string().find("held").unwrap_or(0) as f64]);
        "estimate-named": named.fit([2.0, 1.0])?.estimate()?.clone(),
            |it| Ok(vec![it.to_string().find("rate").unwrap_or(0) as f64]);
        "estimate": fit.predict([1.0, 9.0])?, |it| Ok(vec![it.interval(0, 0.9)?.1]);
        "least-squares-fit": fit, |it| {
            let _ = it.to_string();
            Ok([numbers(it.predict_measurement([1.0, 9.0], 1.0)?.gaussian()), vec![it.log_likelihood()]].concat())
        };
        "likelihood-fit": core::MaximumLikelihood::new(|p| 3.0 * p[0].ln() - p[0]).bound(0, 0.0..).fit(1.0)?, |it| {
            let _ = (it.to_string(), it.on_bounds());
            Ok(numbers(it.estimate()?.gaussian()))
        };
        "recursive-least-squares": line, move |mut it| {
            it.update(&row(9.0)?)?;
            Ok(numbers(&it.estimate()?))
        };
        "fisher-information": core::FisherInformation::from_jacobian(design, &core::Noise::variance(2.0))?,
            |it| Ok(it.plus(&it)?.cramer_rao()?.variances().as_slice().to_vec());
        "linear-estimator": core::LinearEstimator::new(&prior()?, &Gaussian::scalar(1.0, 9.0)?, [[2.0], [1.0]])?,
            |it| Ok(it.estimate(3.0)?.as_slice().to_vec());
    }
}

/// Takes a filter of run-time size through exact readings, which keep its factor wide.
fn wide_filter(
    mut filter: kalman::KalmanFilter<f64, Dyn>,
    steps: usize,
) -> kalman::Result<kalman::KalmanFilter<f64, Dyn>> {
    let transition = Transition::new(
        DMatrix::from_row_slice(2, 2, &[1.0, 1.0, 0.0, 0.9]),
        Covariance::from_variances(vec![0.3, 0.2])?,
    )?;
    let exact = Sensor::new(
        DMatrix::from_row_slice(1, 2, &[1.0, 0.5]),
        Covariance::from_variances(vec![0.0])?,
    )?;
    for step in 0..steps {
        filter.predict(&transition)?;
        filter.update(&exact, vec![(step as f64).sin()])?;
    }
    Ok(filter)
}

/// A trend and a season of 4, after these steps, which end with a prediction. Its precisions are then bounded.
fn seasonal_filter(
    filter: Option<kalman::KalmanFilter<f64, Dyn>>,
    steps: usize,
) -> kalman::Result<kalman::KalmanFilter<f64, Dyn>> {
    let model =
        (kalman::Component::trend(0.3, 0.1)? + kalman::Component::seasonal(4, 0.2)?).model(1.0)?;
    let prior = Gaussian::new(vec![0.0; 5], Covariance::from_variances(vec![1.0; 5])?)?;
    let mut filter = filter.unwrap_or_else(|| kalman::KalmanFilter::new(prior));
    for step in 0..steps {
        filter.update(&model.sensors().values()[0], (step as f64).sin())?;
        filter.predict(&model.transitions().values()[0])?;
    }
    Ok(filter)
}

fn filters() -> anyhow::Result<Vec<Sample>> {
    use kalman::{DiffuseFilter, ExtendedFilter, KalmanFilter, Unscented, UnscentedFilter};
    let gated = gauge::<f64>(0.5)?.with_offset(0.2)?.with_gate(0.999)?;
    let cross = Matrix2x1::new(0.1, 0.1);
    let full = LinearModel::new(prior()?, motion()?, vec![gated.clone(); 2])?
        .with_diffuse_start([0])?
        .with_correlation(cross)?
        .with_control([[0.5], [1.0]], [2.0])?;
    let mut information = kalman::Information::from_prior(&prior::<f64>()?)?;
    information.update(&gauge(0.5)?, 2.0)?;
    let search = kalman::MaximumLikelihood::new(|p| kalman::Component::level(1.0)?.model(p[0]));
    let wave = [0.0, 3.0, -1.0, 4.0, 0.0, 2.0];
    samples! {
        "transition": motion::<f64>()?, |it| Ok(numbers(&prior()?.affine(it.matrix(), it.offset())?));
        "sensor": gated.clone(), |it| Ok(vec![KalmanFilter::new(prior()?).update(&it, 2.0)?.nis()]);
        "correlated-transition": kalman::CorrelatedTransition::new(motion()?, gated, cross)?,
            |it| Ok(it.given(1.0)?.offset().as_slice().to_vec());
        "continuous-model": kalman::ContinuousModel::new([[-0.5]], Covariance::from_variances([2.0])?)?.with_offset(1.0)?,
            |it| Ok(numbers(&it.transition(0.5)?.stationary()?));
        "linear-model": full, |it| Ok(vec![kalman::log_likelihood(&it, [1.0, 4.0])?]);
        "kalman-filter": run!(KalmanFilter::<f64, U2>::new(prior()?), 4, 0.5), |it| Ok(numbers(&run!(it, 6, 0.5).estimate()));
        "kalman-filter-factored": run!(KalmanFilter::<f32, U2>::new(prior()?), 2, 0.0), |it| Ok(numbers(&run!(it, 6, 0.5).estimate()));
        "kalman-filter-wide": wide_filter(KalmanFilter::new(prior::<f64>()?.to_run_time_size()), 2)?,
            |it| Ok(numbers(&wide_filter(it, 12)?.estimate()));
        "kalman-filter-seasonal": seasonal_filter(None, 6)?, |it| Ok(numbers(&seasonal_filter(Some(it), 12)?.estimate()));
        "diffuse-filter": run!(DiffuseFilter::<f64, U2>::new(prior()?, 0..2)?, 1, 0.5), |it| {
            let filter = run!(it, 6, 0.5);
            Ok([numbers(&filter.estimate()?), vec![filter.log_likelihood()?]].concat())
        };
        "extended-filter": run!(ExtendedFilter::<f64, U2>::new(prior()?).with_angles([0])?, 2, 0.5), |it| Ok(numbers(&run!(it, 6, 0.5).estimate()));
        "unscented-filter": run!(UnscentedFilter::<f64, U2>::with_method(prior()?, Unscented::new(0.5, 2.0, 1.0)?), 2, 0.5), |mut it| {
            it.update(&kalman::NonlinearSensor::new(|x: &Vector2<f64>| x.norm(), Covariance::from_variances([1.0])?), 3.0)?;
            Ok(numbers(&it.estimate()))
        };
        "fixed-gain-filter": run!(kalman::FixedGainFilter::new([0.0_f64, 1.0], [[0.5], [0.25]])?, 2, 0.5),
            |it| Ok(run!(it, 6, 0.5).mean().as_slice().to_vec());
        "information": information, |mut it| it.update(&gauge(2.0)?, 1.0).and(it.estimate()).map(|law| numbers(&law));
        "state-space-fit": search.bound(0, 0.0..).fit(1.0, &[wave])?, |it| {
            let _ = it.to_string();
            Ok(vec![it.aic(), it.bic(), kalman::log_likelihood(it.model(), SERIES)?])
        };
        "em-fit": smoothing::gaussian::Em::new([smoothing::gaussian::Parameters::SensorNoise]).max_iterations(2).fit(&plain()?, &[SERIES])?, |it| {
            let _ = it.to_string();
            Ok(vec![it.aic(), it.bic(), kalman::log_likelihood(it.model(), SERIES)?])
        };
    }
}

fn trackers() -> anyhow::Result<Vec<Sample>> {
    use kalman::{
        ExtendedFilter, IteratedFilter, KalmanFilter, Lockout, MultipleModelFilter, Timeline,
    };
    fn step(filter: &mut KalmanFilter<f64, U2>, dt: f64, y: &f64) -> Result<()> {
        filter.predict(&Transition::constant_velocity(dt, 0.3)?)?;
        filter.update(&gauge(0.5)?, y).map(drop)
    }
    let mut timeline = Timeline::new(KalmanFilter::new(prior()?), 0.0, 2.0)?.with_limit(9);
    [1.0, 2.5, 3.5].into_iter().try_for_each(|time| timeline.insert(time, time, step))?;

    // One mode is far less probable than the least number, and one is impossible.
    let sensors = [gauge(0.5)?, gauge(0.5)?.with_offset(200.0)?, gauge(2.0)?];
    let mut modes = MultipleModelFilter::new(prior::<f64>()?, [0.5, 0.5, 0.0])?;
    modes.update(&sensors, 1.0)?;

    let gated = gauge::<f64>(0.5)?.with_gate(0.9)?;
    let mut lockout = Lockout::new(1);
    KalmanFilter::new(prior()?).update_or_recover(&gated, 50.0, &mut lockout)?;

    let copy = || Sensor::new([[1.0]], Covariance::from_variances([0.0])?);
    let mut map = ExtendedFilter::new(prior::<f64>()?.to_run_time_size());
    map.append_from([1], &copy()?)?;
    samples! {
        "timeline": timeline, |mut it| it.insert(2.0, 1.0, step).map(|()| numbers(&it.filter().estimate()));
        "multiple-model-filter": modes, |mut it| {
            it.predict([[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]], motion()?)?;
            it.update(gauge(0.5)?, 2.0)?;
            Ok([numbers(&it.estimate()?), vec![it.log_probabilities()[1]]].concat())
        };
        "lockout": lockout, |mut it| {
            let mut filter = KalmanFilter::new(prior::<f64>()?);
            filter.update_or_recover(&gauge(0.5)?.with_gate(0.9)?, 50.0, &mut it)?;
            Ok(numbers(&filter.estimate()))
        };
        "iterated-filter": run!(IteratedFilter::<f64, U2>::new(prior()?), 2, 0.5), |mut it| {
            it.update(&kalman::NonlinearSensor::new(|x: &Vector2<f64>| x.norm(), Covariance::from_variances([1.0])?), 3.0)?;
            Ok(numbers(&it.estimate()))
        };
        "extended-filter-wide": map, |mut it| {
            it.predict_block([0, 1], &motion()?)?;
            it.update_block([2, 0], &gauge(0.5)?, 2.0)?;
            Ok(numbers(&it.estimate()))
        };
    }
}

fn chains() -> anyhow::Result<Vec<Sample>> {
    use hmm::{DiagonalNormal, Emission, Mixture, MultivariateNormal};
    let mut filter = hmm::HmmFilter::new(levels()?.initial().clone());
    // This leaves a probability too small for an `f64`.
    filter.update(levels()?.emissions(), 100.0)?;
    let mut detector = hmm::BinaryDetector::level_in_noise(2.0, 1.0)?.with_persistence(0.9, 0.8)?;
    detector.update(1.5)?;
    let mut particles = Bootstrap::new(4).start(&levels()?, &mut Generator::seed_from_u64(1))?;
    particles.update(&levels()?, 2.0)?;
    let counts = hmm::expected_counts(&levels()?, &[SERIES])?;
    let flat = [[[0.3, 7.0], [1.9, 7.0], [2.7, f64::NAN]]];
    let flat_fit = hmm::fit::<DiagonalNormal>(1, &flat)?;
    let flat_counts = hmm::expected_counts(flat_fit.model(), &flat)?;
    samples! {
        "hmm-update-constant": BaumWelch::new().update(&flat_counts)?, |it| Ok(vec![it.constant_components().len() as f64]);
        "expected-counts-constant": flat_counts, |mut it| {
            it.merge(&it.clone())?;
            Ok(vec![hmm::log_likelihood(BaumWelch::new().update(&it)?.model(), [[1.0, 7.0]])?])
        };
        "hmm-fit-floored": BaumWelch::new().variance_floor(0.9).max_iterations(2).fit(&levels()?, &[SERIES])?,
            |it| Ok(vec![it.aic(), it.bic()]);
        "categorical": Categorical::new([0.25, 0.75])?, |it| Ok(vec![it.log_density(&1)?]);
        "poisson": Poisson::new(2.5)?, |it| Ok(vec![it.log_density(&3)?]);
        "normal": Normal::new(1.0, 3.0)?, |it| Ok(vec![it.log_density(&2.0)?]);
        "diagonal-normal": DiagonalNormal::new([1.0, 2.0], [3.0, 4.0])?, |it| Ok(vec![it.log_density(&[0.0, 0.0])?]);
        "multivariate-normal": MultivariateNormal::new(prior()?)?, |it| Ok(vec![it.log_density(&[0.0, 0.0])?]);
        "mixture": Mixture::new([0.3, 0.7], [Poisson::new(1.0)?, Poisson::new(9.0)?])?, |it| Ok(vec![it.log_density(&3)?]);
        "hmm": levels()?, |it| Ok(vec![hmm::smooth(&it, SERIES)?.at(2)?[0], hmm::viterbi(&it, SERIES)?.log_probability()]);
        "hmm-tabulated": Hmm::tabulated(levels()?.initial().clone(), vec![levels()?.transition(0)?.clone()])?,
            |it| Ok(vec![hmm::log_likelihood(&it, [[-1.0, -2.0], [-3.0, 0.0]])?]);
        "hmm-filter": filter, |mut it| {
            let evidence = it.update(&[Normal::new(0.0, 1.0)?, Normal::new(70.0, 1.0)?], 0.0)?;
            it.predict(levels()?.transition(0)?).map(|()| vec![evidence, it.probabilities()[0]])
        };
        "binary-detector": detector, |mut it| it.update(0.2).map(|_| vec![it.log_odds(), it.probabilities()[0]]);
        "hmm-update": BaumWelch::new().update(&counts)?, |it| Ok(vec![hmm::log_likelihood(it.model(), SERIES)?]);
        "expected-counts": counts, |mut it| {
            it.merge(&it.clone())?;
            Ok(vec![it.log_likelihood(), hmm::log_likelihood(BaumWelch::new().update(&it)?.model(), SERIES)?])
        };
        "hmm-fit": BaumWelch::new().max_iterations(2).fit(&levels()?, &[SERIES])?, |it| {
            let _ = it.to_string();
            Ok(vec![it.aic(), it.bic(), hmm::log_likelihood(it.model(), SERIES)?])
        };
        "particle-filter": particles, |mut it| {
            let model = levels()?;
            SERIES.iter().try_for_each(|y| it.predict(&model).and(it.update(&model, y)).map(drop))?;
            Ok(vec![it.log_likelihood(), it.estimate().mean(|&state| state as f64)])
        };
    }
}

fn families() -> anyhow::Result<Vec<Sample>> {
    use hmm::{
        Bernoulli, Emission, Gamma, NegativeBinomial, Product, Regression, StudentT, Symbols,
        VonMises,
    };
    let ring = StochasticMatrix::from_entries(
        17,
        (0..17).flat_map(|i| [(i, i, 0.25), (i, (i + 1) % 17, 0.75)]),
    )?;
    let sparse = Hmm::new(
        ProbabilityVector::uniform(17)?,
        ring.clone(),
        (0..17).flat_map(|i| Poisson::new(i.into())),
    )?;
    let direct = hmm::Refinement::new()
        .stationary()
        .hold("move")
        .tie("variance")
        .fit(&levels()?, &[SERIES])?;
    samples! {
        "stochastic-matrix-entries": ring, |it| Ok(it.stationary()?.to_vec());
        "expected-counts-entries": hmm::expected_counts(&sparse, &[[3, 5, 4]])?,
            |it| Ok(vec![hmm::log_likelihood(BaumWelch::new().update(&it)?.model(), [4, 4])?]);
        "student-t": StudentT::new(1.0, 2.0, 3.5)?, |it| Ok(vec![it.log_density(&9.0)?]);
        "gamma": Gamma::new(2.5, 3.0)?, |it| Ok(vec![it.log_density(&2.0)?]);
        "bernoulli": Bernoulli::new(0.3)?, |it| Ok(vec![it.log_density(&0)?]);
        "negative-binomial": NegativeBinomial::new(4.0, 1.5)?, |it| Ok(vec![it.log_density(&7)?]);
        "von-mises": VonMises::new(-3.0, 2.0)?, |it| Ok(vec![it.log_density(&3.0)?]);
        "regression": Regression::new(1.0, [0.5, -2.0], 3.0)?, |it| Ok(vec![it.log_density(&[1.0, 2.0, 3.0])?]);
        "product": Product::new(Poisson::new(2.0)?, Normal::new(1.0, 3.0)?), |it| Ok(vec![it.log_density(&[1.0, 2.0])?]);
        "symbols": Symbols::<u8>::new([0.25, 0.75])?, |it| Ok(vec![it.log_density(&1)?]);
        "logit": hmm::Logit::new(2, [(0, 1, [-1.0, 0.5])])?, |it| Ok(vec![it.at([3.0])?[(0, 0)]]);
        "covariate-hmm": levels()?.with_covariates(1)?, |it| Ok(vec![hmm::log_likelihood(&it.given([1.0; 6])?, SERIES)?]);
        "hmm-direct-fit": direct, |it| Ok(vec![it.bic(), it.std_error("mean[1]")?, hmm::log_likelihood(it.model(), SERIES)?]);
    }
}

/// A number in [0, 1).
fn uniform(rng: &mut sim::Generator) -> f64 {
    (sim::rand::Rng::next_u64(rng) >> 11) as f64 / 2_f64.powi(53)
}

fn trial(rng: &mut sim::Generator) -> Result<Trial> {
    let x = uniform(rng);
    // Some runs fail.
    Covariance::from_variances([x - 0.2])?;
    Ok(Trial::new(x, 0.5).with_intervals([(x - 0.3, x + 0.3)]).with_region(x < 0.9))
}

fn studies() -> anyhow::Result<Vec<Sample>> {
    let (first, rest) = (|| MonteCarlo::part(0..8).seed(3), || MonteCarlo::part(8..16).seed(3));
    macro_rules! tallies {
        ($($name:literal: $empty:expr, $experiment:expr, |$it:ident| $figure:expr;)*) => {
            samples! {$(
                $name: first().tally($empty, $experiment)?, move |mut $it| {
                    $it.merge(&rest().tally($empty, $experiment)?)?;
                    let figure: sim::Measured = $figure;
                    Ok(vec![figure.value, figure.std_error, $it.runs() as f64])
                };
            )*
            "sweep": first().sweep([1, 2], |_, rng| trial(rng))?, |it| {
                let _ = it.to_string();
                it.studies().iter().map(|(_, study)| Ok(study.mse()?.value)).collect()
            };
            }
        };
    }
    tallies! {
        "study-errors": sim::Errors::default(), trial, |it| (it.to_string(), it.covariance(0, 0)?).1;
        "study-comparison": sim::Comparison::new(["one", "two"]), |rng| Ok(vec![trial(rng), trial(rng)]),
            |it| (it.to_string(), it.mse_difference("one", "two")?).1;
        "study-histogram": sim::Histogram::new(0.0..0.8, 2)?, |rng| Ok(uniform(rng)), |it| it.densities().last().unwrap().1;
        "study-roc": sim::Roc::new([0.3, 0.6])?, |rng| Ok((uniform(rng) < 0.5, uniform(rng))), |it| (it.curve()?, it.error_rate(1)?).1;
        "study-means": sim::Means::default(), |rng| Ok(vec![uniform(rng), 1.0]), |it| it.mean(0)?;
        "study-tracking": sim::Tracking::default(), |rng| sim::Track::new([Gaussian::scalar(uniform(rng), 1.0)?], &[0.5]), |it| it.rmse(0)?;
        "study-draws": (sim::Draws::default(), sim::Means::default()), |rng| Ok((uniform(rng), vec![1.0, uniform(rng)])), |it| it.1.mean(1)?;
    }
}
