//! What allocates, and how much, under a counting allocator.

use estimation_core::{Measurement, RecursiveLeastSquares};
use kalman::nalgebra::{Const, Dyn, Matrix2x4, Vector4};
use kalman::{
    CorrelatedTransition, Covariance, Gaussian, KalmanFilter, LinearModel, Result, Sensor, Size,
    Transition,
};
use linalg_types::internal::Temp;

fn model<N: Size, M: Size>(n: N, m: M) -> Result<LinearModel<f64, N, M>> {
    let entry = |i: usize, j: usize| ((i * 3 + j * j + 1) as f64).sin() / 3.0;
    let unit = Covariance::new(Temp::<f64, N, N>::identity(n).to_matrix())?;
    let transition =
        Transition::new(Temp::<f64, N, N>::from_fn(n, n, entry).to_matrix(), unit.clone())?;
    let noise = Covariance::new(Temp::<f64, M, M>::identity(m).to_matrix())?;
    let sensor = Sensor::new(Temp::<f64, M, N>::from_fn(m, n, entry).to_matrix(), noise)?;
    LinearModel::new(Gaussian::new(vec![0.0; n.value()], unit.scaled(1e12)?)?, transition, sensor)
}

/// Rows that are whole, partly missing and wholly missing, between stretches long enough to settle.
fn series(steps: usize) -> impl Iterator<Item = &'static [f64]> {
    (0..steps).map(|k| match k % 100 {
        4 => &[f64::NAN, 1.0][..],
        5 => &[f64::NAN, f64::NAN],
        _ => &[0.5, -1.0],
    })
}

/// The allocations of two runs of an online filter, each through both of its forms.
fn online<N: Size, M: Size>(model: LinearModel<f64, N, M>) -> Result<[u64; 2]> {
    let (transition, sensor) = (&model.transitions().values()[0], &model.sensors().values()[0]);
    let (m, n) = sensor.matrix().shape_generic();
    let cross = Temp::<f64, N, M>::from_fn(n, m, |_, _| 0.1).to_matrix();
    let correlated = CorrelatedTransition::new(transition.clone(), sensor.clone(), cross)?;
    let run = || {
        let mut filter = KalmanFilter::new(model.prior().clone());
        for y in series(10) {
            assert!(filter.update(sensor, y).unwrap().log_likelihood() <= 0.0);
            filter.predict(&correlated.given(y).unwrap()).unwrap();
            filter.predict(transition).unwrap();
            assert_eq!(filter.estimate().dim(), n.value());
        }
    };
    Ok([(); 2].map(|()| allocation_counter::measure(run).count_total))
}

#[test]
fn a_fixed_size_step_allocates_nothing() -> Result<()> {
    assert_eq!(online(model(Const::<4>, Const::<2>)?)?, [0, 0]);
    let model = model(Const::<4>, Const::<2>)?;
    let counted = allocation_counter::measure(|| {
        assert!(kalman::log_likelihood(&model, series(300)).is_ok())
    });
    assert_eq!(counted.count_total, 0);
    Ok(())
}

#[test]
fn a_tracker_of_fixed_size_allocates_nothing() {
    let track = || -> Result<()> {
        let prior = Gaussian::new([0.0; 4], Covariance::from_variances([1.0; 4])?)?;
        let noise = Covariance::new([[1.0, 0.2], [0.2, 1.0]])?;
        let gps = Sensor::new(Matrix2x4::identity(), noise)?.with_gate(0.99)?;
        let modes = [
            Transition::constant_velocity_piecewise(0.1, 1.0)?,
            Transition::coordinated_turn(0.1, 0.3, 1.0)?,
        ];
        let mut bank = kalman::MultipleModelFilter::new(prior.clone(), [0.5, 0.5])?;
        bank.predict([[0.9, 0.1], [0.1, 0.9]], &modes)?;
        bank.update(&gps, [1.0, f64::NAN])?;

        let mut filter = kalman::IteratedFilter::new(bank.estimate()?);
        let range = |x: &Vector4<f64>| x[0].hypot(x[1] - 5.0);
        filter.update(
            &kalman::NonlinearSensor::new(range, Covariance::from_variances([1.0])?),
            4.0,
        )?;
        assert!(!filter.preview(&gps)?.innovation([0.0; 2])?.is_rejected());
        filter.reset(filter.gain(&gps, [0.0; 2])?.column(0).into_owned(), filter.covariance())?;
        let lockout = &mut kalman::Lockout::new(0);
        assert!(filter.update_or_recover(&gps, [50.0; 2], lockout)?.is_recovery());
        Ok(())
    };
    assert_eq!(allocation_counter::measure(|| track().unwrap()).count_total, 0);
}

#[test]
fn recursive_least_squares_allocates_nothing_at_fixed_size() {
    let counted = allocation_counter::measure(|| {
        let mut line =
            RecursiveLeastSquares::new(Const::<2>).unwrap().with_forgetting(0.9).unwrap();
        for x in [0.0, 1.0, 2.0] {
            line.update(&Measurement::scalar([1.0, x], x, 1.0).unwrap()).unwrap();
            assert_eq!(line.estimate().is_ok(), x > 0.0);
        }
    });
    assert_eq!(counted.count_total, 0);
}

#[test]
fn a_run_time_size_step_allocates_only_at_first() -> Result<()> {
    let [first, second] = online(model(Dyn(4), Dyn(2))?)?;
    assert!(first > 0 && second == 0, "{first}, then {second}");
    Ok(())
}

#[test]
fn a_wide_factor_allocates_only_at_first() -> Result<()> {
    let model =
        (kalman::Component::trend(0.3, 0.1)? + kalman::Component::seasonal(12, 0.2)?).model(1.0)?;
    let (transition, sensor) = (&model.transitions().values()[0], &model.sensors().values()[0]);
    let run = || {
        let mut filter = KalmanFilter::new(model.prior().clone());
        for k in 0..30 {
            filter.predict(transition).and(filter.update(sensor, f64::from(k))).unwrap();
            assert_eq!(filter.estimate().dim(), 13);
        }
    };
    let [first, _, last] = [(); 3].map(|()| allocation_counter::measure(run).count_total);
    assert!(first > 0 && last == 0, "{first}, then {last}");
    Ok(())
}

#[test]
fn a_smoother_peaks_below_three_times_its_result() -> Result<()> {
    let (model, steps) = (model(Const::<4>, Const::<2>)?, 1000);
    let result = (steps * (4 + 16 + 16) * size_of::<f64>()) as f64;
    let peak = |work: &dyn Fn() -> Result<usize>| {
        allocation_counter::measure(|| assert_eq!(work(), Ok(steps))).bytes_max as f64 / result
    };
    let two_calls = peak(&|| Ok(smoothing::rts(&kalman::filter(&model, series(steps))?)?.len()));
    let one_call = peak(&|| Ok(smoothing::smooth(&model, series(steps))?.len()));
    assert!(two_calls < 3.0 && one_call < 1.2, "{two_calls} and {one_call}");
    Ok(())
}

#[test]
fn a_hidden_markov_filter_allocates_nothing_and_its_passes_stay_within_their_budgets() -> Result<()>
{
    use hmm::{Hmm, HmmFilter, MultivariateNormal, ProbabilityVector, StochasticMatrix};
    let law = |mean| {
        MultivariateNormal::new(Gaussian::new([mean; 2], Covariance::from_variances([1.0; 2])?)?)
    };
    let peak = |work: &dyn Fn()| allocation_counter::measure(work).bytes_max;
    // The second chain never leaves its extended steps.
    for (leave, far) in [(0.1, 1.0), (0.0, 50.0)] {
        let moves = StochasticMatrix::from_rows([[1.0 - leave, leave], [leave, 1.0 - leave]])?;
        let model =
            Hmm::new(ProbabilityVector::uniform(2)?, moves.clone(), [law(0.0)?, law(far)?])?;
        let mut filter = HmmFilter::new(model.initial().clone());
        let mut run = || {
            let steps =
                series(10).map(|y| filter.update(model.emissions(), y).and(filter.predict(&moves)));
            steps.for_each(Result::unwrap)
        };
        run();
        assert_eq!(allocation_counter::measure(run).count_total, 0);

        let likelihood =
            |steps| peak(&|| assert!(hmm::log_likelihood(&model, series(steps)).is_ok()));
        assert!(likelihood(1000) >= likelihood(10_000));
        let result = 20_000 * 2 * 8;
        assert!(peak(&|| assert!(hmm::smooth(&model, series(20_000)).is_ok())) <= 3 * result);
    }
    Ok(())
}

#[test]
fn the_other_online_filters_allocate_nothing_at_fixed_sizes() -> Result<()> {
    use kalman::nalgebra::Vector4;
    use kalman::{
        DiffuseFilter, ExtendedFilter, Information, NonlinearSensor, NonlinearTransition,
        SteadyState, UnscentedFilter,
    };
    let model = model(Const::<4>, Const::<2>)?;
    let (transition, sensor) = (&model.transitions().values()[0], &model.sensors().values()[0]);
    let bent =
        NonlinearTransition::new(|x: &Vector4<f64>| x.map(f64::atan), transition.noise().clone());
    let radar =
        NonlinearSensor::new(|x: &Vector4<f64>| [x.x.exp().min(9.0), x.y], sensor.noise().clone())
            .with_gate(0.9)?;
    let run = || -> Result<()> {
        let prior = transition.stationary()?;
        let (mut extended, mut unscented) =
            (ExtendedFilter::new(prior.clone()), UnscentedFilter::new(prior.clone()));
        let (mut diffuse, mut information) =
            (DiffuseFilter::new(prior, 0..4)?, Information::new(Const::<4>)?);
        for y in series(10) {
            extended.predict(&bent).and(extended.update(&radar, y))?;
            unscented.predict(&bent).and(unscented.update(&radar, y))?;
            diffuse
                .predict(transition)
                .and(diffuse.update(sensor, y))
                .and(information.update(sensor, y))?;
        }
        SteadyState::new(transition, sensor).map(drop)
    };
    assert_eq!(allocation_counter::measure(|| run().unwrap()).count_total, 0);
    Ok(())
}

#[test]
fn each_form_peaks_within_three_times_its_result_and_online_smoothers_stay_flat() -> Result<()> {
    use smoothing::{finite, gaussian};
    let peak = |work: &dyn Fn() -> bool| allocation_counter::measure(|| assert!(work())).bytes_max;
    let (linear, steps) = (model(Const::<4>, Const::<2>)?, 500);
    let limit = 3 * steps as u64 * 8 * (4 + 2 * 16);
    assert!(peak(&|| gaussian::forward_backward(&linear, series(steps)).is_ok()) <= limit);
    assert!(peak(&|| gaussian::backward_kernel(&linear, series(steps)).is_ok()) <= limit);
    assert!(peak(&|| gaussian::forward_kernel(&linear, series(steps)).is_ok()) <= limit);

    let (even, law) = (hmm::ProbabilityVector::uniform(2)?, hmm::Poisson::new(1.0)?);
    let chain =
        hmm::Hmm::new(even.clone(), hmm::StochasticMatrix::from_rows([&even; 2])?, [law; 2])?;
    let limit = 3 * 2000 * 8 * 2;
    assert!(peak(&|| finite::forward_backward(&chain, 0..2000).is_ok()) <= limit);
    assert!(peak(&|| finite::backward_kernel(&chain, 0..2000).is_ok()) <= limit);
    assert!(peak(&|| finite::forward_kernel(&chain, 0..2000).is_ok()) <= limit);

    let online = |steps| {
        peak(&|| {
            let (mut lag, mut finite) = (
                gaussian::FixedLagSmoother::new(linear.prior().clone(), 5),
                finite::FixedLagSmoother::new(even.clone(), 5),
            );
            let (transition, sensor) =
                (&linear.transitions().values()[0], &linear.sensors().values()[0]);
            series(steps).all(|y| {
                lag.update(sensor, y)
                    .and(lag.predict(transition))
                    .and(finite.predict(&chain.transitions().values()[0]))
                    .is_ok()
            })
        })
    };
    assert_eq!(online(20), online(200));
    Ok(())
}

/// Everything is in proportion, so a million such states take less than 1 GiB.
#[test]
fn a_sparse_chain_takes_memory_for_its_entries_alone() {
    use hmm::{BaumWelch, Hmm, Normal, ProbabilityVector, StochasticMatrix};
    const STATES: usize = 20_000;
    let work = || -> Result<()> {
        let moves =
            (0..STATES).flat_map(|i| (0..10).map(move |k| (i, (i + k * k * 37) % STATES, 0.1)));
        let laws = (0..STATES).map(|i| Normal::new(i as f64, 25.0).unwrap());
        let model = Hmm::new(
            ProbabilityVector::uniform(STATES)?,
            StochasticMatrix::from_entries(STATES, moves)?,
            laws,
        )?;
        let series = [100.0, 137.0, 285.0, 322.0];
        assert_eq!(hmm::viterbi(&model, series)?.states(), [100, 137, 285, 322]);
        assert_eq!(hmm::smooth(&model, series)?.pointwise_states(), [100, 137, 285, 322]);
        BaumWelch::new()
            .hold(hmm::Parameters::Emissions)
            .max_iterations(1)
            .fit(&model, &[series])
            .map(drop)
    };
    let peak = allocation_counter::measure(|| work().unwrap()).bytes_max;
    assert!(peak as usize / STATES * 1_000_000 < 1 << 30, "{peak}");
}

#[test]
fn a_detector_of_changes_stops_allocating_and_a_partition_is_linear() -> Result<()> {
    use change::{Mean, Monitor, NormalGamma, Partition, Rule, RunLength, hmm::Normal};
    let values = |steps: usize| (0..steps).map(|k| (k as f64).powi(2).sin() + (k / 100 % 3) as f64);

    let (nominal, changed) = (Normal::new(0.0, 1.0)?, Normal::new(1.0, 1.0)?);
    let mut monitor = Monitor::with_threshold(Rule::Cusum, nominal, [changed], 5.0)?;
    let mut filter = RunLength::new(NormalGamma::like(values(9))?, 0.01)?.with_limit(16)?;
    let mut run =
        || values(2000).for_each(|y| assert!(monitor.update(y).and(filter.update(y)).is_ok()));
    run();
    assert_eq!(allocation_counter::measure(run).count_total, 0);

    // No penalty gives 40 changes where there are 19, so this search takes a table for each number.
    for search in [Partition::with_penalty(10.0), Partition::with_changes(40).min_length(45)] {
        let peak =
            allocation_counter::measure(|| assert!(search.fit(&Mean::new(), values(2000)).is_ok()));
        assert!(peak.bytes_max < 150 * 2000, "{search:?} takes {} bytes", peak.bytes_max);
    }
    Ok(())
}
