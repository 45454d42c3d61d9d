//! The models, against published fits, closed forms and one dense normal law.

mod arima;
mod factors;
mod oracle;
mod refusals;
mod results;
mod structural;

use timeseries::kalman::Gaussian;
use timeseries::kalman::rand::{SeedableRng, rngs::Xoshiro256PlusPlus};
use timeseries::{Arima, Fit, Stop};

fn numbers(text: &str) -> Vec<f64> {
    text.split_whitespace().map(|word| word.parse().unwrap()).collect()
}

fn passengers() -> Vec<f64> {
    numbers(include_str!("../../../../examples/data/airline.txt"))
}

fn logged_passengers() -> Vec<f64> {
    passengers().iter().map(|count| count.ln()).collect()
}

fn airline() -> Arima {
    Arima::new(0, 1, 1).seasonal(0, 1, 1, 12)
}

/// Standard normal draws.
fn noise(seed: u64, len: usize) -> Vec<f64> {
    let (law, rng) =
        (Gaussian::scalar(0.0, 1.0).unwrap(), &mut Xoshiro256PlusPlus::seed_from_u64(seed));
    (0..len).map(|_| law.sample(rng)[0]).collect()
}

/// Each value plus φ times the result of `lag` steps before.
fn recursive(mut values: Vec<f64>, phi: f64, lag: usize) -> Vec<f64> {
    (lag..values.len()).for_each(|k| values[k] += phi * values[k - lag]);
    values
}

fn with_gaps(mut values: Vec<f64>, gaps: impl IntoIterator<Item = usize>) -> Vec<f64> {
    gaps.into_iter().for_each(|step| values[step] = f64::NAN);
    values
}

#[track_caller]
fn assert_near(found: &[f64], right: &[f64], tolerance: f64) {
    let is_near = |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance * b.abs();
    assert!(
        found.len() == right.len() && found.iter().zip(right).all(is_near),
        "{found:?} is not {right:?}"
    );
}

/// The standard errors of a fit that has converged.
#[track_caller]
fn std_errors(fit: &Fit) -> Vec<f64> {
    assert_eq!(fit.stop(), Stop::Converged);
    fit.estimate().unwrap().std_errors().as_slice().to_vec()
}
