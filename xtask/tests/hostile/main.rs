//! Whatever it is fed, a public call gives finite numbers or a typed error, and never panics.
//!
//! A scenario is ordinary use of the API that takes its inputs from a [`Source`]. It is run as written,
//! then with each input spoiled in each way, then with several spoiled at once.

mod chains;
mod changes;
mod filters;
mod forecasts;
mod laws;
mod parameters;
mod source;
mod studies;
mod trackers;

use kalman::nalgebra::{Dyn, U2};
use kalman::rand::{RngExt, SeedableRng};
use source::Source;

type Scenario = fn(&Source) -> kalman::Result<()>;

fn generator() -> sim::Generator {
    sim::Generator::seed_from_u64(1)
}

fn survives(scenario: Scenario) {
    let sane = Source::default();
    scenario(&sane).unwrap();
    assert_eq!((sane.refusals(), sane.faults()), (vec![], vec![]), "with nothing spoiled");

    let (singles, mut rng) = (sane.ways_to_spoil(), generator());
    let mut pick = || singles[rng.random_range(0..singles.len())];
    let several = (0..300).map(|round| Vec::from_iter((0..2 + round % 3).map(|_| pick())));
    let mut faults = Vec::new();
    for spoiled in singles.iter().map(|&one| vec![one]).chain(several) {
        let source = Source::spoiling(spoiled);
        let run = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| scenario(&source)));
        let found = source.faults().into_iter().chain(run.is_err().then(|| "a panic".into()));
        faults.extend(found.map(|fault| format!("{fault} <- {}", source.history())));
    }
    assert!(faults.is_empty(), "{} faults:\n{}", faults.len(), faults.join("\n"));
}

macro_rules! scenarios {
    ($($name:ident: $scenario:expr,)*) => {$(
        #[test]
        fn $name() {
            survives($scenario);
        }
    )*};
}

scenarios! {
    covariances: laws::covariances::<f64, Dyn>,
    covariances_f32: laws::covariances::<f32, U2>,
    gaussians: laws::gaussians::<f64, Dyn>,
    gaussians_f32: laws::gaussians::<f32, U2>,
    finite_laws: laws::finite,
    least_squares: parameters::least_squares::<f64>,
    least_squares_f32: parameters::least_squares::<f32>,
    recursive: parameters::recursive::<f64, Dyn>,
    recursive_f32: parameters::recursive::<f32, U2>,
    searches: parameters::searches,
    bounds: parameters::bounds,
    posteriors: parameters::posteriors,
    online: filters::online::<f64, Dyn>,
    online_f32: filters::online::<f32, U2>,
    series: filters::series::<f64, Dyn>,
    series_f32: filters::series::<f32, U2>,
    nonlinear: filters::nonlinear::<f64, Dyn>,
    nonlinear_f32: filters::nonlinear::<f32, U2>,
    builders: filters::builders::<f64>,
    builders_f32: filters::builders::<f32>,
    editing: trackers::editing::<f64, Dyn>,
    editing_f32: trackers::editing::<f32, U2>,
    lists: trackers::lists::<f64, Dyn>,
    lists_f32: trackers::lists::<f32, U2>,
    modes: trackers::modes::<f64, Dyn>,
    modes_f32: trackers::modes::<f32, U2>,
    blocks: trackers::blocks::<f64>,
    blocks_f32: trackers::blocks::<f32>,
    motions: trackers::motions::<f64>,
    motions_f32: trackers::motions::<f32>,
    state_space_fits: filters::fits,
    arima: forecasts::arima,
    chosen_orders: forecasts::chosen_orders,
    structural: forecasts::structural,
    factors: forecasts::factors,
    fitted: forecasts::fitted,
    normal_chains: chains::normal,
    vector_chains: chains::vectors,
    counting_chains: chains::counts,
    tabulated_chains: chains::tabulated,
    student_chains: chains::student,
    amounts_and_angles: chains::amounts_and_angles,
    scattered_counts: chains::scattered_counts,
    switching_regressions: chains::regressions,
    covariates: chains::covariates,
    direct_search: chains::direct,
    sparse_chains: chains::sparse,
    detection: chains::detection,
    particles: chains::particles,
    partitions: changes::partitions,
    changes_with_no_options: changes::detection,
    two_models: changes::two_models,
    online_changes: changes::online,
    data: studies::data,
    tallies: studies::tallies,
}

#[test]
#[should_panic(expected = "NaN <- 4 as -1")]
fn a_careless_function_is_caught() {
    survives(|source| {
        source.see(Ok(source.number::<f64>(4.0).sqrt()));
        Ok(())
    });
}
