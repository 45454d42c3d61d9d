//! Accelerated Baum-Welch, against closed forms and the textbook's updates.

mod common;

use common::*;
use hmm::{
    BaumWelch, Categorical, Covariance, DiagonalNormal, Emission, Fit, Gaussian, Hmm, Learn,
    Mixture, MultivariateNormal, Normal, Parameters, Poisson, Result, Rules, Stop,
};
use std::f64::consts::TAU;

/// Runs of ten steps around 0 and around a level, in unit noise.
fn overlapping(seed: u64, steps: usize, level: f64) -> Vec<f64> {
    let mut rng = Lcg(seed);
    (0..steps).map(|k| level * (k / 10 % 2) as f64 + rng.normal()).collect()
}

fn sticky<E: Emission>(laws: [E; 2]) -> Hmm<E> {
    chain([0.5; 2], [[0.7, 0.3], [0.3, 0.7]], laws)
}

#[track_caller]
fn converged<E>(fit: Result<Fit<E>>, most_iterations: usize) -> Fit<E> {
    let fit = fit.unwrap();
    assert!(fit.stop() == Stop::Converged && fit.iterations() <= most_iterations, "{fit}");
    assert!(fit.history().windows(2).all(|pair| pair[1] > pair[0] - 1e-11), "{:?}", fit.history());
    fit
}

/// The log-likelihood before each of the textbook's updates, from `sticky` with unit normals at 0 and 1.
fn textbook(y: &[f64], iterations: usize) -> Vec<f64> {
    let (mut initial, mut moves) = ([0.5; 2], [[0.7, 0.3], [0.3, 0.7]]);
    let (mut means, mut variances) = ([0.0, 1.0], [1.0; 2]);
    let update = |_| {
        let density = |k: usize, i: usize| normal_log_density(y[k], means[i], variances[i]).exp();
        let mut forward = vec![[0, 1].map(|i| initial[i] * density(0, i))];
        let mut backward = vec![[1.0; 2]; y.len()];
        for k in 1..y.len() {
            let ([a, b], at) = (forward[k - 1], y.len() - k);
            forward.push([0, 1].map(|j| (a * moves[0][j] + b * moves[1][j]) * density(k, j)));
            let [a, b] = [0, 1].map(|j| density(at, j) * backward[at][j]);
            backward[at - 1] = moves.map(|row| row[0] * a + row[1] * b);
        }
        let total: f64 = forward[y.len() - 1].iter().sum();
        let weight = |k: usize, i: usize| forward[k][i] * backward[k][i] / total;
        let count = |i: usize, j: usize| -> f64 {
            let term = |k: usize| forward[k - 1][i] * moves[i][j] * density(k, j) * backward[k][j];
            (1..y.len()).map(term).sum()
        };
        moves = [0, 1].map(|i| [count(i, 0), count(i, 1)]).map(|[a, b]| [a / (a + b), b / (a + b)]);
        for i in 0..2 {
            let sum = |power| (0..y.len()).map(|k| weight(k, i) * y[k].powi(power)).sum::<f64>();
            initial[i] = weight(0, i);
            means[i] = sum(1) / sum(0);
            variances[i] = sum(2) / sum(0) - means[i] * means[i];
        }
        total.ln()
    };
    (0..=iterations).map(update).collect()
}

#[test]
fn overlapping_states_reach_the_top_of_many_plain_updates_in_any_unit() {
    let y = overlapping(6, 100, 0.9);
    let plain = textbook(&y, 1000);
    assert!(plain[1000] - plain[200] > 1e-6 && plain[1000] - plain[900] < 1e-10);
    for unit in [1.0, 1e-20, 1e20] {
        let start = sticky([0.0, unit].map(|mean| normal(mean, unit * unit)));
        let scaled = Vec::from_iter(y.iter().map(|y| y * unit));
        let fit = converged(BaumWelch::new().fit(&start, &[scaled]), 60);
        assert!((fit.log_likelihood() + 100.0 * unit.ln() - plain[1000]).abs() < 1e-8, "{fit}");
    }
}

#[test]
fn a_cap_or_no_tolerance_means_plain_updates_unless_asked_otherwise() {
    let (y, start) = (overlapping(6, 100, 0.9), sticky([normal(0.0, 1.0), normal(1.0, 1.0)]));
    let (plain, new) = (textbook(&y, 12), BaumWelch::new);
    let history = |options: BaumWelch| {
        let stop = |progress: hmm::Progress| match progress.iteration {
            12 => std::ops::ControlFlow::Break(()),
            _ => std::ops::ControlFlow::Continue(()),
        };
        options.on_iteration(stop).fit(&start, &[&y]).unwrap().history().to_vec()
    };
    for options in [new().max_iterations(1000), new().tolerance(0.0), new().accelerate(false)] {
        history(options).iter().zip(&plain).for_each(|(&found, &value)| close(found, value, 1e-12));
    }
    let accelerated = history(new());
    assert!(accelerated[12] > plain[12] + 1e-3);
    for options in [
        new().accelerate(true).max_iterations(12),
        new().max_iterations(12).accelerate(true),
        new().accelerate(true).tolerance(0.0),
        new().tolerance(0.0).tolerance(1e-9),
    ] {
        assert_eq!(history(options), accelerated);
    }
}

#[test]
fn a_full_covariance_with_many_gaps_reaches_the_closed_form() {
    // The second component is seen on 3 steps of 400, so each plain update closes under 1% of the gap.
    let row = |k: i32| [f64::from(k % 2), if k < 3 { f64::from(k * k) } else { f64::NAN }];
    let law = Gaussian::new([0.0; 2], Covariance::from_variances([1.0; 2]).unwrap()).unwrap();
    let start = alone(MultivariateNormal::new(law).unwrap());
    let fit = converged(BaumWelch::new().fit(&start, &[Vec::from_iter((0..400).map(row))]), 100);
    // The first has variance 1/4. The regression of 0, 1, 4 on 0, 1, 0 leaves 8/3.
    let top = |n: f64, variance: f64| -0.5 * n * (1.0 + (TAU * variance).ln());
    assert!((fit.log_likelihood() - top(400.0, 0.25) - top(3.0, 8.0 / 3.0)).abs() < 1e-8, "{fit}");
}

#[test]
fn pseudo_counts_lead_to_the_mode_of_the_posterior() {
    // Two coins that are nearly alike are picked afresh at each step, the second with probability w.
    let y = Vec::from_iter((0..100).map(|k| usize::from(k < 52)));
    let coins = [0.45, 0.55].map(|heads| Categorical::new([1.0 - heads, heads]).unwrap());
    let start = chain([0.9, 0.1], [[1.0, 0.0], [0.0, 1.0]], coins);
    let options = BaumWelch::new().hold(Parameters::Emissions).pseudo_count(0.05);
    let fit = options.fit(&start, &Vec::from_iter(y.chunks(1))).unwrap();
    let w = fit.model().initial()[1];
    let slope = 5.2 / (0.45 + 0.1 * w) - 4.8 / (0.55 - 0.1 * w) + 0.05 / w - 0.05 / (1.0 - w);
    assert!(fit.stop() == Stop::Converged && fit.iterations() < 60 && slope.abs() < 1e-5, "{fit}");
}

#[test]
fn zeros_held_groups_floors_and_constants_are_kept() {
    let y = Vec::from_iter(overlapping(1, 120, 1.5).into_iter().map(|y| [y, 7.0]));
    let law = |mean: f64| {
        let parts =
            [-0.5, 0.5, 9.0].map(|by| DiagonalNormal::new([mean + by, 7.0], [1.0; 2]).unwrap());
        Mixture::new([0.3, 0.7, 0.0], parts).unwrap()
    };
    let rows = [[0.8, 0.2, 0.0], [0.0, 0.8, 0.2], [0.2, 0.0, 0.8]];
    let start = chain([0.5, 0.5, 0.0], rows, [0.0, 1.0, 2.0].map(law));
    let options = BaumWelch::new().hold(Parameters::MixtureWeights).variance_floor(0.3);
    let fit = converged(options.fit(&start, &[&y]), 300);

    let (model, mean) = (fit.model(), y.iter().map(|y| y[0]).sum::<f64>() / 120.0);
    let floor = 0.3 * y.iter().map(|y| (y[0] - mean).powi(2)).sum::<f64>() / 120.0;
    assert_eq!((model.initial()[2], fit.constant_components()), (0.0, &[1][..]));
    assert!(!fit.floored_states().is_empty());
    for (state, law) in model.emissions().iter().enumerate() {
        assert_eq!(model.transition(0).unwrap()[(state, (state + 2) % 3)], 0.0);
        assert_eq!(law.weights(), start.emissions()[state].weights());
        let parts = law.components()[..2].iter().map(DiagonalNormal::components);
        assert!(parts.clone().all(|part| part[1] == normal(7.0, 1.0 / TAU)));
        let least = parts.map(|part| part[0].variance()).fold(f64::MAX, f64::min) / floor;
        assert!(least > 1.0 - 1e-12);
        assert_eq!(least < 1.0 + 1e-12, fit.floored_states().contains(&state));
    }
}

#[test]
fn a_state_with_next_to_no_weight_is_not_thrown_away() {
    // Bursts around 4 call for the third state, which starts all but out of reach.
    let mut rng = Lcg(16 * 104729 + 1);
    rng.uniform();
    let mut noise = || (-2.0 * rng.uniform().ln()).sqrt() * (TAU * rng.uniform()).cos();
    let level = |k: i32| if k % 60 > 52 { 4.0 } else { f64::from(k / 10 % 2) };
    let y = Vec::from_iter((0..300).map(|k| level(k) + noise()));
    let rows = [[0.7, 0.3, 1e-80], [0.3, 0.7, 1e-80], [0.3, 0.3, 0.4]];
    let start = chain([0.5, 0.5, 0.0], rows, [0.0, 1.0, -2.664].map(|mean| normal(mean, 2.0)));
    let fit = converged(BaumWelch::new().fit(&start, &[y]), 300);
    assert!(fit.unvisited_states().is_empty(), "{fit}");
}

/// A Poisson law that shows the fit nothing, and that refuses sums which no data could give.
#[derive(Clone)]
struct Opaque(Poisson);

impl Emission for Opaque {
    type Observation = usize;

    fn log_density(&self, count: &usize) -> Result<f64> {
        self.0.log_density(count)
    }
}

impl Learn for Opaque {
    fn statistics(&self) -> usize {
        3
    }

    fn parameters(&self, _: &Rules) -> usize {
        1
    }

    fn accumulate(&self, &count: &usize, weight: f64, sums: &mut [f64]) {
        sums[0] += weight;
        sums[1] += weight * count as f64;
        sums[2] = 1.0;
    }

    fn refit(&self, sums: &[f64], _: &mut Rules) -> Result<Self> {
        assert!(sums[0] > 0.0 && sums[1] >= 0.0 && sums[2] == 1.0);
        Poisson::new(sums[1] / sums[0]).map(Self)
    }
}

#[test]
fn a_family_of_your_own_reaches_the_same_top() {
    let y = [Vec::from_iter(overlapping(2, 100, 1.0).iter().map(|y| (4.0 + 2.0 * y) as usize))];
    let laws = [3.0, 6.0].map(|rate| Poisson::new(rate).unwrap());
    let top = BaumWelch::new().tolerance(0.0).max_iterations(300).fit(&sticky(laws), &y).unwrap();
    for found in [
        converged(BaumWelch::new().fit(&sticky(laws), &y), 50).log_likelihood(),
        converged(BaumWelch::new().fit(&sticky(laws.map(Wrapped)), &y), 50).log_likelihood(),
        converged(BaumWelch::new().fit(&sticky(laws.map(Opaque)), &y), 300).log_likelihood(),
    ] {
        assert!((found - top.log_likelihood()).abs() < 2e-8);
    }
}

#[test]
fn threads_change_no_bit() {
    let y = Vec::from_iter((0..4).map(|seed| overlapping(seed, 1024, 1.0)));
    let start = sticky([normal(0.0, 1.0), normal(1.0, 1.0)]);
    let [one, three]: [Hmm<Normal>; 2] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let options = BaumWelch::new().max_iterations(6).accelerate(true);
        pool.install(|| options.fit(&start, &y)).unwrap().model().clone()
    });
    assert_eq!(one, three);
}
