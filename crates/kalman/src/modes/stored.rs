//! The stored form of a multiple-model filter.

use super::MultipleModelFilter;
use super::filter::total;
use super::weight::Weight;
use crate::{Method, NonlinearFilter, Real, Result, Size};
use alloc::vec::Vec;
use linalg_types::internal::check;
use linalg_types::internal::storage::Several;
use linalg_types::internal::stored::{Number, expect};

// The probability of mode j is `probabilities[j]` × exp(`times_exp_of[j]`).
linalg_types::stored! {
    [N: Size, K: Size] [T: Real, A: Method] MultipleModelFilter<T, N, K, A>, |this| {
        modes: List<NonlinearFilter<T, N, A>> = &*this.filters,
        probabilities: List<T> = Vec::from_iter(this.weights.iter().map(|weight| weight.factor)),
        times_exp_of: List<Number> = Vec::from_iter(this.weights.iter().map(|weight| Number(weight.exponent.as_f64()))),
    } => load(modes.0, &probabilities, &times_exp_of)
}

fn load<T: Real, N: Size, K: Size, A: Method>(
    modes: Vec<NonlinearFilter<T, N, A>>,
    factors: &[T],
    exponents: &[Number],
) -> Result<MultipleModelFilter<T, N, K, A>> {
    let k = check::size::<K>("modes", modes.len())?;
    check::count("probabilities", "entries", k.value(), factors.len())?;
    check::count("times_exp_of", "entries", k.value(), exponents.len())?;
    factors.iter().try_for_each(|&factor| check::non_negative("probabilities", factor))?;
    let weights = Several::from_fn(k, |j| {
        Weight { factor: T::one(), exponent: T::of(exponents[j].0) }.times(factors[j])
    });
    total("probabilities", weights.iter().map(|weight| weight.value()))?;
    for mode in &modes {
        check::count("modes", "components", modes[0].mean().len(), mode.mean().len())?;
        expect(mode.angles == modes[0].angles, "modes", "alike in their angles")?;
    }
    let mut modes = modes.into_iter();
    let filters = Several::from_fn(k, |_| modes.next().expect("there are k modes"));
    Ok(MultipleModelFilter::from_parts(filters, weights))
}
